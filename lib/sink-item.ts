// Turns a line of a log into what a sink is sent, with an ID that stays the same.

import type { LogKind } from "./audit-file.ts";
import { keyedDigest } from "./audit-key.ts";
import { recordIn, timeOf } from "./audit-record.ts";
import { type Row, valueAt } from "./base-json.ts";
import { isPublicKey } from "./record-signature.ts";

/** One record on its way to a sink. */
export interface SinkItem {
  log: LogKind;
  /** The same each time that the record is sent, also after it was anonymized. */
  id: string;
  /** The line as it is in the log. */
  text: string;
  record: Row;
  /** For a signed record, its order in its chain: twice its `seq`, or if unchained, one more than the last chained. */
  place: number;
}

/** What must be remembered of earlier lines, since the Go jc's records carry neither an ID nor a `seq`. */
export interface Memory {
  /** The latest second of a plain record without an ID, and how many such records have come since it began. */
  second: number;
  count: number;
  /** Each key's last `seq`. */
  seqs: Record<string, number>;
}

/** The memory at the start of a log. */
export function freshMemory(): Memory {
  return { second: 0, count: 0, seqs: {} };
}

/** 128 bits of a text's SHA-256, in hex. */
export function digestOf(text: string): string {
  return Bun.CryptoHasher.hash("sha256", text, "hex").slice(0, 32);
}

function plainId(record: Row, text: string, memory: Memory, key: string): string {
  const request = valueAt(record, ["request", "id"]);
  if (typeof request === "string") return digestOf(`${request} ${record.timestamp} ${record.tool} ${record.outcome}`);
  // Two equal lines are two calls, and this pair is different for each line of a log.
  const second = Math.floor((timeOf(record) ?? 0) / 1000);
  if (second > memory.second) [memory.second, memory.count] = [second, 0];
  memory.count++;
  if (typeof record.record_id === "string" && /^[0-9a-f]{32}$/.test(record.record_id)) return record.record_id;
  return keyedDigest(key, "record", `${memory.second} ${memory.count} ${text}`).slice(0, 32);
}

/** The `seq` that a signed record claims. */
export function seqOf(record: Row): number | undefined {
  const seq = valueAt(record, ["args_redacted", "_jc", "seq"]);
  return typeof seq === "number" && Number.isInteger(seq) && seq > 0 && seq < 2 ** 50 ? seq : undefined;
}

function placeOf(record: Row, { seqs }: Memory): number {
  const seq = seqOf(record);
  const key = record.operator_pubkey;
  if (!isPublicKey(key)) return 2 * (seq ?? 0);
  if (seq === undefined) return 2 * (seqs[key] ?? 0) + 1;
  seqs[key] = seq;
  const successor = valueAt(record, ["args_redacted", "next_pubkey"]);
  if (isPublicKey(successor)) seqs[successor] ??= seq;
  return 2 * seq;
}

/** The next line of a log as an item, which updates `memory`. Undefined for a line that is no record. */
export function itemOf(log: LogKind, text: string, memory: Memory, key: string): SinkItem | undefined {
  const record = recordIn(text);
  if (!record) return undefined;
  if (log === "plain") return { log, id: plainId(record, text, memory, key), text, record, place: 0 };
  return { log, id: digestOf(text), text, record, place: placeOf(record, memory) };
}
