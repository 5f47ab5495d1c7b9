// Reads the spreadsheet or list that a command is handed.

import { createReadStream } from "node:fs";
import { fileTrouble, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { readUpTo } from "./base-stream.ts";
import type { Given } from "./cli-command.ts";
import { type SavedText, savedText } from "./recipe-csv-text.ts";

const MOST_BYTES = 16 * 1024 * 1024;

/** The text of a file, or with `-` of standard input, which is a workbook or text in any encoding. */
export async function readSaved(file: string, given: Given, host: Host, readsHidden = false): Promise<SavedText> {
  const name = file === "-" ? "standard input" : file;
  const bytes = await readUpTo(file === "-" ? host.stdin : createReadStream(file), MOST_BYTES).catch((error) => {
    throw new JcError(
      "INVALID_INPUT",
      `cannot read ${name}: ${fileTrouble(error)}`,
      "Check the path and its permissions.",
    );
  });
  if (!bytes)
    throw new JcError(
      "INVALID_INPUT",
      `${name} is larger than 16 MiB`,
      "Check that it is the right file, or split it.",
    );
  const sheet = given.string("sheet");
  if (bytes.toString("latin1", 0, 4) === "PK\x03\x04")
    return (await import("./recipe-xlsx.ts")).workbookText(bytes, name, sheet, readsHidden);
  const saved = savedText(bytes, name, given.string("encoding"));
  if (sheet === undefined) return saved;
  throw new JcError("USAGE_ERROR", `--sheet is for a workbook, and ${name} is text`, "Leave it out.");
}
