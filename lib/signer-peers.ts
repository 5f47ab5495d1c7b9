// Has a record name the other chains that write to its file, so that their lines cannot all be removed unnoticed.

import { statSync } from "node:fs";
import { readRange } from "./base-files.ts";
import { type Checkpoint, formatCheckpoint } from "./record-checkpoint.ts";
import { type Draft, FIRST_HEAD, MAX_RECORD_BYTES, nextHead } from "./record-format.ts";
import { parseRecord, successorOf } from "./record-parse.ts";
import { signatureChecker } from "./record-signature.ts";
import type { Head } from "./signer-head.ts";

const MOST_PEERS = 16;
/** The second is read only if the first does not reach back to the chain's last change. */
const WINDOWS = [16 * 1024, 2 * MAX_RECORD_BYTES];
const SIGNER = /"operator_pubkey":"([^"]{44})","signature":"[^"]*"\}\s*$/;

/** The state after a genuine record. An unchained one does not tell it, and so gives only its key. */
function stateAfter(line: string): Checkpoint | undefined {
  const { record, flaw } = parseRecord(line);
  if (!record || flaw) return undefined;
  const { link, signed, signedRecord } = record;
  const key = signedRecord.operator_pubkey;
  if (!signatureChecker()(key, signed, signedRecord.signature)) return undefined;
  if (!link) return { key, seq: 0, head: FIRST_HEAD };
  return { key: successorOf(record) ?? key, seq: link.seq, head: nextHead(link.prev, record.line) };
}

/** A change that has an origin has named the chains before it. Those of earlier releases have not. */
const hasNamedPeers = (line: string): boolean => !line.startsWith('{"tool":"audit_') && line.includes('"origin":');

/**
 * The checkpoints of the chains that have written since this one's last change. Only the end of the log is read: a
 * chain that lies further back is named by those that followed it. The caller holds the log's lock.
 */
export function peersIn(log: string, { key, former }: Head): string[] {
  const size = statSync(log, { throwIfNoEntry: false })?.size ?? 0;
  const own = [key, ...former];
  const lastLines = new Map<string, string>();
  for (const window of size > 0 ? WINDOWS : []) {
    const lines = readRange(log, Math.max(0, size - window), size)
      .toString()
      .split("\n");
    if (window < size) lines.shift();
    const reached = lines.reverse().some((line) => {
      const signer = SIGNER.exec(line.slice(-200))?.[1];
      if (signer && own.includes(signer)) return hasNamedPeers(line);
      if (signer && lastLines.size < MOST_PEERS) lastLines.getOrInsert(signer, line);
      return false;
    });
    if (reached || window >= size) break;
  }
  const states = [...lastLines.values()].flatMap((line) => stateAfter(line) ?? []);
  return [...Map.groupBy(states, (state) => state.key)].flatMap(([peer, [latest]]) =>
    latest && !own.includes(peer) ? formatCheckpoint(latest) : [],
  );
}

/** A passkey's proof is older than the record, and covers all of `_jc` but `result`, so with a proof they go there. */
export function withPeers(draft: Draft, peers: string[]): Draft {
  const { provenance } = draft;
  if (peers.length === 0) return draft;
  if (!provenance.approval?.proof) return { ...draft, provenance: { ...provenance, peers } };
  return provenance.result
    ? { ...draft, provenance: { ...provenance, result: { ...provenance.result, peers } } }
    : draft;
}
