// Turns a draft into a signed record that the verifier would accept.

import { randomBytes } from "node:crypto";
import { JcError } from "./base-errors.ts";
import { timestamp } from "./base-time.ts";
import type { Checkpoint } from "./record-checkpoint.ts";
import { canonicalLine, type Draft, FIRST_HEAD, MAX_DEPTH, signedText } from "./record-format.ts";
import { type ParsedRecord, parseRecord } from "./record-parse.ts";
import type { SigningKey } from "./signer-key.ts";

/** The place that takes the most room in a record. */
const LAST_PLACE: Checkpoint = { key: `${"A".repeat(43)}=`, seq: Number.MAX_SAFE_INTEGER - 1, head: FIRST_HEAD };

/** What to do about a record that cannot be signed as it is. */
function remedyFor({ provenance }: Draft): string {
  const count = provenance.resources?.length;
  return count
    ? `It names ${count} resources. Split it into smaller changes.`
    : "Give it smaller or simpler arguments.";
}

function unfit(draft: Draft, reason: string): JcError {
  const message = `${draft.tool} cannot be signed: its record ${reason}`;
  return new JcError("INVALID_INPUT", message, remedyFor(draft));
}

function textOf(draft: Draft, { key, seq, head }: Checkpoint, now: Date): string {
  if (Object.hasOwn(draft.args, "_jc")) throw unfit(draft, 'has the argument "_jc", which is reserved');
  try {
    return signedText({
      tool: draft.tool,
      args_redacted: { ...draft.args, _jc: { ...draft.provenance, v: 1, seq: seq + 1, prev: head } },
      target: draft.target,
      timestamp: timestamp(now),
      nonce: randomBytes(32).toString("base64"),
      operator_pubkey: key,
    });
  } catch (error) {
    throw error instanceof RangeError ? unfit(draft, `is nested deeper than ${MAX_DEPTH} levels`) : error;
  }
}

/** Every line goes through the verifier's own parser, so that none is written which it would refuse. */
function accepted(draft: Draft, signed: string, signature: string): ParsedRecord {
  const { record, flaw } = parseRecord(canonicalLine(signed, signature));
  if (flaw) throw unfit(draft, flaw.reason);
  return record;
}

/** The most bytes that a draft's record can take. Throws if it would break a limit of the format. */
export function recordSize(draft: Draft, now: Date): number {
  return Buffer.byteLength(accepted(draft, textOf(draft, LAST_PLACE, now), `${"A".repeat(86)}==`).line);
}

/** The record that follows `head`, signed. */
export async function signRecord(draft: Draft, head: Checkpoint, key: SigningKey, now: Date): Promise<ParsedRecord> {
  const signed = textOf(draft, head, now);
  return accepted(draft, signed, await key.sign(signed));
}
