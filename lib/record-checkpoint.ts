// The format of a checkpoint, the short text that stands for a chain up to some record.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { FIRST_HEAD } from "./record-format.ts";
import { isPublicKey, isWeakKey, WEAK_KEY } from "./record-signature.ts";

/** The state of one chain after `seq` records. `key` is the key in force then: after a rotation, the new one. */
export interface Checkpoint {
  key: string;
  seq: number;
  head: string;
}

/** `jc1:<key>:<seq>:<head>`. */
export function formatCheckpoint({ key, seq, head }: Checkpoint): string {
  return `jc1:${key}:${seq}:${head}`;
}

/** Reads a checkpoint, ignoring white space that a ticket or an email wrapped into it. Throws a USAGE_ERROR. */
export function parseCheckpoint(text: string): Checkpoint {
  const compact = text.replace(/\s+/g, "");
  const [, key = "", digits, hex = ""] = /^jc1:([^:]+):(0|[1-9]\d{0,14}):([0-9a-fA-F]{64})$/.exec(compact) ?? [];
  const seq = Number(digits);
  const head = hex.toLowerCase();
  if (isPublicKey(key) && (seq > 0 || head === FIRST_HEAD)) return { key, seq, head };
  if (isWeakKey(key)) {
    const remedy = "No jc makes such a key: get the checkpoint again, from a source that you trust.";
    throw new JcError("USAGE_ERROR", `the key of the checkpoint ${quoted(text)} is ${WEAK_KEY}`, remedy);
  }
  const version = /^jc([2-9]|[1-9]\d+):/.exec(compact)?.[1];
  throw new JcError(
    "USAGE_ERROR",
    `${quoted(text)} is not a checkpoint${version ? " that this jc can read" : ""}`,
    version
      ? "It was written by a newer jc: upgrade."
      : "Copy the whole text, jc1:<key>:<count>:<64 hex digits>, as jc audit checkpoint prints it.",
  );
}
