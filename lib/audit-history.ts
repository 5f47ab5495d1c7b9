// Finds the signed records of earlier changes. Only a record whose signature holds under the profile's keys counts.

import { LogFile } from "./audit-file.ts";
import { pendingDrafts } from "./audit-intent.ts";
import { signedLogPath } from "./audit-record.ts";
import { asText, type Row } from "./base-json.ts";
import type { Provenance } from "./record-format.ts";
import { isSentChange } from "./record-format.ts";
import { type ParsedRecord, parseRecord } from "./record-parse.ts";
import { signatureChecker } from "./record-signature.ts";

const FIRST_WINDOW_BYTES = 1024 * 1024;

/** Whose log, and the keys that it has been signed with. */
export interface OwnLog {
  folder: string;
  profile: string;
  keys: string[];
}

/** A genuine record, with its `_jc` apart from its arguments. */
export interface PastRecord {
  tool: string;
  args: Row;
  provenance: Provenance;
  time: string;
}

/** Gives the reader of a line: its record, if that has no flaw and its signature holds. Whose key that is, is not asked. */
export function genuineReader(): (text: string) => ParsedRecord | undefined {
  const holds = signatureChecker();
  return (text) => {
    const { record, flaw } = parseRecord(text);
    if (!record || flaw) return undefined;
    return holds(record.signedRecord.operator_pubkey, record.signed, record.signedRecord.signature)
      ? record
      : undefined;
  };
}

/** The profile's records on the lines that hold a text. Undefined stands for a line that should be one, and is not. */
function* recordsIn(own: OwnLog, log: LogFile, start: number, holding: string): Generator<PastRecord | undefined> {
  const genuine = genuineReader();
  for (const lines of log.batches(start)) {
    for (const { text } of lines) {
      if (text === "" || !text.includes(holding)) continue;
      const record = genuine(text);
      if (!record) {
        yield undefined;
        continue;
      }
      const { tool, args_redacted, operator_pubkey: key, timestamp: time } = record.signedRecord;
      const { _jc, ...args } = args_redacted;
      const provenance = _jc as Provenance;
      if (record.link && provenance.profile === own.profile)
        yield own.keys.includes(key) ? { tool, args, provenance, time } : undefined;
    }
  }
}

/** The records that the next change will sign for those that a crash interrupted, oldest first. */
export function interruptedChanges({ folder, profile }: OwnLog): PastRecord[] {
  return pendingDrafts(folder)
    .filter(({ provenance }) => provenance?.profile === profile)
    .map(({ tool, args, provenance }) => ({
      tool,
      args,
      provenance: provenance as Provenance,
      time: asText(args.sent),
    }));
}

/** The changes of the job with this ID, or the one with this request ID, and how many lines with it fail their check. */
export function changesWithId(own: OwnLog, id: string): { records: PastRecord[]; doubted: number } {
  using log = LogFile.open(signedLogPath(own.folder));
  const found = new Map<string, PastRecord>();
  let doubted = 0;
  for (const record of [...interruptedChanges(own), ...(log ? recordsIn(own, log, 0, JSON.stringify(id)) : [])]) {
    if (!record) doubted++;
    else if (isSentChange(record) && [record.provenance.set?.id, record.provenance.request_id].includes(id))
      found.set(record.provenance.request_id, record);
  }
  return { records: [...found.values()], doubted };
}

/** The last record that `wanted` accepts, and whether a later line fails its check. The log is read from its end. */
export function latest(
  own: OwnLog,
  wanted: (record: PastRecord) => boolean,
): { record?: PastRecord; doubted: boolean } {
  using log = LogFile.open(signedLogPath(own.folder));
  for (let window = FIRST_WINDOW_BYTES; log; window *= 8) {
    let last: ReturnType<typeof latest> = { doubted: false };
    for (const record of recordsIn(own, log, Math.max(0, log.size - window), "")) {
      if (!record) last.doubted = true;
      else if (wanted(record)) last = { record, doubted: false };
    }
    if (last.record || window >= log.size) return last;
  }
  return { doubted: false };
}
