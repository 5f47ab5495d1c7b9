// The note beside the signed log that lists its archives.

import { existsSync } from "node:fs";
import { signedLogPath } from "./audit-record.ts";
import { readTextFile } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import { writeAtomically } from "./base-files.ts";
import { isRow, tryParse } from "./base-json.ts";

/** One gzip file of records that once began the signed log. */
export interface Archive {
  /** Absolute, or relative to the config folder. */
  file: string;
  records: number;
  sha256: string;
  /** The length and SHA-256 of its text, which show whether the log still begins with it. */
  text_bytes: number;
  text_sha256: string;
}

/** What lies beside the signed log once some of it is archived. It is unsigned, so it proves nothing by itself. */
export interface ArchiveNote {
  v: 1;
  /** Oldest first. */
  archives: Archive[];
  /** The checkpoint of each chain after the last archive. */
  after: string[];
}

const notePath = (folder: string): string => `${signedLogPath(folder)}.archived`;

/** The note, which is empty when nothing was archived. */
export function readArchiveNote(folder: string): ArchiveNote {
  const path = notePath(folder);
  if (!existsSync(path)) return { v: 1, archives: [], after: [] };
  const note = tryParse(readTextFile(path, "AUDIT_UNAVAILABLE"));
  const isArchive = (item: unknown): boolean =>
    isRow(item) && typeof item.file === "string" && Number.isInteger(item.records);
  if (isRow(note) && note.v === 1 && Array.isArray(note.archives) && Array.isArray(note.after)) {
    if (note.archives.every(isArchive) && note.after.every((text) => typeof text === "string")) {
      return note as unknown as ArchiveNote;
    }
  }
  throw new JcError("AUDIT_UNAVAILABLE", `${path} is damaged, or was written by a newer jc`, "Restore it, or upgrade.");
}

/** Replaces the note durably. */
export function writeArchiveNote(folder: string, note: ArchiveNote): void {
  writeAtomically(notePath(folder), `${JSON.stringify(note, null, 2)}\n`);
}
