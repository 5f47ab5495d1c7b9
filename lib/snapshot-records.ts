// Finds a profile's signed records in its log and in that log's archives and rotated copies.

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { genuineReader, type OwnLog, type PastRecord } from "./audit-history.ts";
import { signedLogPath } from "./audit-record.ts";
import { copiesOf } from "./audit-rotation.ts";
import { openCopy } from "./audit-unpack.ts";
import type { Provenance } from "./record-format.ts";
import { readArchiveNote } from "./retention-archive-note.ts";

/** The files that may hold signed records, the latest first. Each is named only once the one before it has been read. */
function* logFiles(folder: string): Generator<string> {
  const log = signedLogPath(folder);
  yield log;
  const archives = readArchiveNote(folder).archives.map(({ file }) => resolve(folder, file));
  const rotated = copiesOf(log).flatMap(({ path, isRotation }) => (isRotation ? path : []));
  yield* [...new Set([...archives, ...rotated])].reverse();
}

/** The genuine records of the profile on the lines that `mayBe` lets through. */
export async function* signedRecords(
  own: OwnLog,
  mayBe: (line: string) => boolean,
): AsyncGenerator<PastRecord & { trusted: boolean }> {
  const genuine = genuineReader();
  for (const path of logFiles(own.folder)) {
    if (!existsSync(path)) continue;
    using copy = await openCopy(path);
    for (const { text } of copy.file ?? []) {
      const record = mayBe(text) ? genuine(text) : undefined;
      if (!record?.link) continue;
      const { tool, args_redacted, operator_pubkey: key, timestamp: time } = record.signedRecord;
      const { _jc, ...args } = args_redacted;
      const provenance = _jc as Provenance;
      if (provenance.profile === own.profile) yield { tool, args, provenance, time, trusted: own.keys.includes(key) };
    }
  }
}

/** The time of the record on a line, without parsing it. The record's own time is the last on it. */
export function timeOnLine(line: string): number {
  const key = '"timestamp":"';
  const start = line.lastIndexOf(key) + key.length;
  return Date.parse(line.slice(start, line.indexOf('"', start)));
}
