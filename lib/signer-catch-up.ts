// Brings a remembered head up to date with the records that follow it in the log.

import { existsSync, statSync } from "node:fs";
import { readRange } from "./base-files.ts";
import { lineBatches } from "./base-stream.ts";
import { nextHead } from "./record-format.ts";
import { MAX_TEXT_BYTES, type ParsedRecord, parseRecord, successorOf } from "./record-parse.ts";
import { signatureChecker } from "./record-signature.ts";
import { type Head, handedTo } from "./signer-head.ts";

const CHUNK_BYTES = 256 * 1024;
/** Enough to cover a record's signature, which nothing else in the log repeats. */
const ANCHOR_BYTES = 256;

async function* chunksOf(path: string, start: number, end: number): AsyncGenerator<Buffer> {
  for (let at = start; at < end; at += CHUNK_BYTES) {
    // A server goes on answering during a long read.
    if (at > start) await new Promise(setImmediate);
    yield readRange(path, at, Math.min(at + CHUNK_BYTES, end));
  }
}

async function* linesOf(path: string, start: number, end: number): AsyncGenerator<string> {
  for await (const lines of lineBatches(chunksOf(path, start, end), MAX_TEXT_BYTES)) yield* lines;
}

/** The text of each record: one line, or the lines from `{` to `}` where the log was pretty-printed. */
async function* recordTexts(lines: AsyncIterable<string>): AsyncGenerator<string> {
  let open = "";
  for await (const line of lines) {
    if (line.trimEnd() === "{") open = line;
    else if (!open || line.startsWith("{") || open.length > MAX_TEXT_BYTES) {
      open = "";
      yield line;
    } else if (line.startsWith("}")) {
      yield open + line;
      open = "";
    } else open += line;
  }
}

/** The hint that lets the next scan start at `offset`, for as long as the bytes before it stay the same. */
export function placeAt(log: string, offset: number): Pick<Head, "offset" | "anchor"> {
  if (offset === 0) return { offset, anchor: "" };
  const before = readRange(log, Math.max(0, offset - ANCHOR_BYTES), offset);
  return { offset, anchor: Bun.CryptoHasher.hash("sha256", before, "base64url") };
}

/** The head after a record that is known to be genuine. A chained record's signed place outranks our own count. */
export function after(head: Head, record: ParsedRecord): Head {
  const { seq, prev } = record.link ?? { seq: head.seq + 1, prev: head.head };
  const moved = { ...head, seq, head: nextHead(prev, record.line), nonce: record.signedRecord.nonce };
  const successor = successorOf(record);
  return successor && successor !== head.key ? handedTo(moved, successor) : moved;
}

/**
 * Takes in the records that follow a head: those a crash left unremembered, and those of the Go jc or of a profile
 * with the same key. Only a valid signature moves the head, and only forwards, so no edit of the log can hide a cut.
 * A log that was rewritten is read once from its start; otherwise only what is new is read.
 */
export async function catchUp(log: string, start: Head, retiredKeys: string[]): Promise<Head> {
  if (!existsSync(log)) return start;
  const { size } = statSync(log);
  const inPlace = start.offset > 0 && start.offset <= size && placeAt(log, start.offset).anchor === start.anchor;
  const holds = signatureChecker();
  let head = start;
  // An unchained record does not say where it belongs, so it counts only once the head's own place has been passed.
  let passed = inPlace || start.seq === 0;
  let linked = false;
  for await (const text of recordTexts(linesOf(log, inPlace ? start.offset : 0, size))) {
    if (!text.includes(head.key) && !text.includes("\\/")) continue;
    const { record } = parseRecord(text);
    if (!record) continue;
    const { operator_pubkey: key, nonce, signature } = record.signedRecord;
    if (key !== head.key && !(retiredKeys.includes(key) && successorOf(record) === head.key)) continue;
    if (!linked && (nonce === start.nonce || record.link?.seq === start.seq)) [head, passed] = [start, true];
    else if ((record.link ? record.link.seq > head.seq : passed) && holds(key, record.signed, signature)) {
      head = after(head, record);
      linked ||= record.link !== undefined;
      passed = true;
    }
  }
  return { ...head, ...placeAt(log, size) };
}
