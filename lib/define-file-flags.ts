// Lets a command take an argument's JSON text from a file. Over MCP there is only the text.

import { readTextFile } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { type Arg, arg } from "./define-args.ts";
import type { Tool } from "./define-tool.ts";

/** The text that a command line gives either as the flag `name` or in the file that the flag `file` names. */
function givenOrRead(flags: Row, name: string, file: string): unknown {
  const text = flags[name];
  const path = flags[file];
  if (typeof path !== "string") return text;
  if (text === undefined) return readTextFile(path);
  const both = [name, file].map((each) => `--${each.replaceAll("_", "-")}`).join(" and ");
  throw new JcError("USAGE_ERROR", `${both} are both given`, "Give one of them.");
}

/** The `commandLine` of a tool whose argument `name` may come from the file that the flag `file` names. */
export function orFromFile(name: string, declared: Arg, file: string): Tool["commandLine"] {
  return {
    flags: {
      [name]: { ...declared, required: false },
      [file]: arg.string(`A file that holds the JSON, in place of --${name.replaceAll("_", "-")}.`),
    },
    replaces: [name],
    toArguments: (flags) => ({ [name]: givenOrRead(flags, name, file) }),
  };
}
