// Finds the signed records of earlier changes. Only a record whose signature holds under the profile's keys counts.

import { LogFile } from "./audit-file.ts";
import { signedLogPath } from "./audit-record.ts";
import type { Row } from "./base-json.ts";
import type { Provenance } from "./record-manifest.ts";
import { NOT_CHANGES, UNKNOWN_TOOL } from "./record-manifest.ts";
import { parseRecord } from "./record-parse.ts";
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
}

function* genuine({ profile, keys }: OwnLog, log: LogFile, start: number, holding: string): Generator<PastRecord> {
  const holds = signatureChecker();
  for (const lines of log.batches(start)) {
    for (const { text } of lines) {
      const { record, flaw } = (text.includes(holding) && parseRecord(text)) || {};
      if (!record?.link || flaw) continue;
      const { tool, args_redacted, operator_pubkey: key, signature } = record.manifest;
      const { _jc, ...args } = args_redacted;
      const provenance = _jc as Provenance;
      if (provenance.profile === profile && keys.includes(key) && holds(key, record.signed, signature))
        yield { tool, args, provenance };
    }
  }
}

/** Whether a record is of a change that was made, or may have been. */
export function isChange({ tool }: PastRecord): boolean {
  return tool === UNKNOWN_TOOL || !NOT_CHANGES.has(tool);
}

/** The changes of the set with this ID, or the one with this request ID, in the order in which they were signed. */
export function changesWithId(own: OwnLog, id: string): PastRecord[] {
  using log = LogFile.open(signedLogPath(own.folder));
  const found = [...(log ? genuine(own, log, 0, JSON.stringify(id)) : [])].filter(
    (record) => isChange(record) && [record.provenance.set?.id, record.provenance.request_id].includes(id),
  );
  return [...new Map(found.map((record) => [record.provenance.request_id, record])).values()];
}

/** The last record that `wanted` accepts. The log is read from its end, in ever larger parts. */
export function latest(own: OwnLog, wanted: (record: PastRecord) => boolean): PastRecord | undefined {
  using log = LogFile.open(signedLogPath(own.folder));
  for (let window = FIRST_WINDOW_BYTES; log; window *= 8) {
    let last: PastRecord | undefined;
    for (const record of genuine(own, log, Math.max(0, log.size - window), "_jc")) if (wanted(record)) last = record;
    if (last || window >= log.size) return last;
  }
  return undefined;
}
