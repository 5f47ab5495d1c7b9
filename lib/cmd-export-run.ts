// Writes the files of an export, once all of them have been read from JumpCloud.

import { existsSync, lstatSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { EXIT, fileTrouble, JcError, unlessItThrows } from "./base-errors.ts";
import { renameOver } from "./base-files.ts";
import type { Host } from "./base-host.ts";
import { printableLines, quoted } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import { wholeDirectory } from "./cli-directory.ts";
import { yamlText } from "./cli-formats.ts";
import { throughGate } from "./cli-tool-run.ts";
import { parseYaml } from "./config-yaml.ts";
import { type Exported, exported } from "./sync-export.ts";
import { folderFor, UNFINISHED, YAML_NAME } from "./sync-folder.ts";
import { SCHEMA_FILE, schemaText } from "./sync-format.ts";
import { FOLDERS } from "./sync-kinds.ts";

/** A key and its value. A script keeps its lines, where that reads back the same and no editor would trim it. */
function entryText(key: string, value: unknown): string {
  const text = typeof value === "string" ? value : "";
  const lines = text.replace(/\n$/, "").split("\n");
  const block = [`${key}: |${text.endsWith("\n") ? "" : "-"}`, ...lines.map((line) => line && `  ${line}`)].join("\n");
  const isFit = text.includes("\n") && printableLines(text) === text && !/[ \t]$|\r/m.test(text);
  const readsBack = isFit && unlessItThrows(() => Bun.deepEquals(parseYaml(`${block}\n`), { [key]: text }));
  return readsBack ? block : yamlText({ [key]: value });
}

export function fileText({ content, withheld }: Omit<Exported, "path">): string {
  const lines = [
    `# yaml-language-server: $schema=../${SCHEMA_FILE}`,
    ...withheld.map((field) => `# What is secret in ${field} is left out, and a sync leaves it alone.`),
    ...Object.entries(content).map(([key, value]) => entryText(key, value)),
  ];
  return `${lines.join("\n")}\n`;
}

/** The files that an export would replace or remove. Only the folder of an earlier export may have any. */
function presentIn(folder: string): string[] {
  const present = [...FOLDERS.values()].flatMap((name) => {
    const stats = lstatSync(join(folder, name), { throwIfNoEntry: false });
    if (stats && !stats.isDirectory()) throw new Error(`${name} in it is not a plain folder`);
    const names = stats ? readdirSync(join(folder, name)) : [];
    return names.filter((each) => YAML_NAME.test(each) && !each.startsWith(".")).map((each) => `${name}/${each}`);
  });
  if (present.length === 0 || existsSync(join(folder, SCHEMA_FILE))) return present;
  throw new Error(`it holds ${present[0]}, and no export has been made there`);
}

/** Until the last file is written, a mark keeps a sync from taking the folder for the whole. Gives what it has removed. */
function write(folder: string, files: Exported[]): string[] {
  const paths = new Set(files.map(({ path }) => path));
  const stale = presentIn(folder).filter((path) => !paths.has(path));
  const put = (path: string, text: string): void => {
    const draft = join(folder, ".jc-draft");
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    rmSync(draft, { force: true });
    writeFileSync(draft, text, { flag: "wx" });
    renameOver(draft, join(folder, path));
  };
  put(UNFINISHED, "jc export did not finish. Run it again.\n");
  put(SCHEMA_FILE, schemaText());
  for (const path of stale) rmSync(join(folder, path));
  for (const file of files) put(file.path, fileText(file));
  rmSync(join(folder, UNFINISHED));
  return stale;
}

export function runExport(given: Given, host: Host): Promise<number> {
  return throughGate(given, host, { changes: false }, async ({ gate, printer, door }) => {
    const { directory, home } = await wholeDirectory(gate, await door(false));
    const folder = folderFor(given.operands[0] ?? "", given.boolean("per-profile") ? home.profile : undefined);
    const onDisk = <T>(work: () => T): T => {
      try {
        return work();
      } catch (error) {
        const message = `cannot export to ${quoted(folder)}: ${fileTrouble(error)}`;
        throw new JcError("INVALID_INPUT", message, "Put that right, or give a new folder.");
      }
    };
    onDisk(() => presentIn(folder));
    const files = await exported(directory);
    const removed = onDisk(() => write(folder, files));
    const withheld = files.flatMap((file) => file.withheld.map((field) => `${file.path}: ${field}`));
    for (const place of withheld) host.warn(`a secret is left out of ${place}`);
    await printer.item({ folder, files: files.length, removed, withheld });
    return EXIT.ok;
  });
}
