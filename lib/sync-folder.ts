// Reads the files of a folder of configuration. Whatever might be one and cannot be read stops everything.

import { type Dirent, readdirSync } from "node:fs";
import { join } from "node:path";
import { readTextFile } from "./base-decode.ts";
import { asJcError, fileTrouble, JcError } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { type Mistakes, readFile, type SyncFile } from "./sync-file.ts";
import { FOLDERS } from "./sync-kinds.ts";

export const YAML_NAME = /\.ya?ml$/i;
/** What editors, file managers and people leave beside the files. */
const BESIDE = /\.md$|~$|^(Thumbs\.db|desktop\.ini)$/i;

/** Lies in a folder while an export is writing it. */
export const UNFINISHED = "EXPORT-UNFINISHED";

/** The folder that was given, or the one below it for a profile. */
export function folderFor(given: string, profile: string | undefined): string {
  if (!given.trim()) throw new JcError("USAGE_ERROR", "the folder's name is blank", "Give . for the present folder.");
  const folder = given.replace(/(?<=.)\/+$/, "");
  return profile === undefined ? folder : join(folder, encodeURIComponent(profile).replace(/^\./, "%2E"));
}

function entriesOf(folder: string): Dirent[] {
  try {
    const entries = readdirSync(folder, { withFileTypes: true }).filter(({ name }) => !name.startsWith("."));
    return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  } catch (error) {
    const remedy = "Give a folder that jc export has written.";
    throw new JcError("INVALID_INPUT", `cannot read the folder ${quoted(folder)}: ${fileTrouble(error)}`, remedy);
  }
}

/** Every file, by kind and then by name. It throws for any mistake, and where there is no file at all. */
export function readFolder(folder: string, mistakes: Mistakes): SyncFile[] {
  const files: SyncFile[] = [];
  const known = [...FOLDERS.values()];
  for (const top of entriesOf(folder)) {
    const [kind] = [...FOLDERS].find(([, name]) => name === top.name) ?? [];
    const inner = top.isDirectory() ? entriesOf(join(folder, top.name)) : [];
    if (top.name === UNFINISHED) mistakes.add(top.name, 1, "an export to this folder did not finish. Run it again.");
    if (!kind || !top.isDirectory()) {
      if (kind || [top, ...inner].some(({ name }) => YAML_NAME.test(name)))
        mistakes.add(
          top.name,
          1,
          `files belong in the folders ${known.join(", ")}. ${didYouMean(top.name, known)}`.trim(),
        );
      continue;
    }
    for (const entry of inner.filter(({ name }) => !BESIDE.test(name))) {
      const path = `${top.name}/${entry.name.normalize()}`;
      try {
        // A link could lead to a file of the machine that plans a stranger's pull request.
        if (!entry.isFile() || !YAML_NAME.test(path)) throw new Error("only plain files that end in .yaml belong here");
        const file = readFile(path, kind, readTextFile(join(folder, top.name, entry.name)), mistakes);
        if (file) files.push(file);
      } catch (error) {
        mistakes.add(path, 1, asJcError(error).sentence);
      }
    }
  }
  mistakes.refuseIfAny();
  if (files.length > 0) return files;
  throw new JcError("INVALID_INPUT", `${quoted(folder)} has no files to sync`, "Write some with jc export.");
}
