// What a verdict holds.

import type { Row } from "./base-json.ts";
import type { Checkpoint } from "./record-checkpoint.ts";
import type { FileSummary } from "./verifier-open-file.ts";

export type FaultKind =
  | "altered"
  | "missing"
  | "reordered"
  | "replayed"
  | "rewritten"
  | "unreadable"
  | "unsigned_content"
  | "untrusted_key"
  | "cut_short"
  | "approval";

/** Where a record is, and how to recognise it. What could not be read is empty. */
export interface RecordPlace {
  /** Its position among all the pieces read, from 0. */
  index: number;
  file: string;
  line: number;
  nonce: string;
  tool: string;
  time: string;
}

/** One thing that is wrong, at the record where it shows. A gap shows at the record after it, a cut at the last. */
export interface Fault extends RecordPlace {
  kind: FaultKind;
  /** A plain sentence. It may hold text from the log, so it must be made printable. */
  message: string;
  key?: string;
  /** The first and last `seq` concerned, where that is known. */
  seq?: [number, number];
  /** How many records are concerned, when not one. */
  count?: number;
  /** For a gap, the time of the record before it. */
  since?: string;
}

/** One chain: the records of a trusted key and of the keys it handed on to. */
export interface ChainSummary {
  /** Oldest first. */
  keys: string[];
  /** The profile that its first chained record names. */
  profile: string | undefined;
  verified: number;
  /** Records at its start that were archived, and so not checked. */
  notAtHand: number;
  unchained: number;
  /** Unchained records that neither a later record nor a checkpoint seals. */
  unsealed: number;
  /** Its state at the end of the log. */
  end: Checkpoint;
  /** The highest `seq` that a checkpoint confirms, if any does. */
  confirmed: number | undefined;
}

export type ApprovalStatus = "none" | "asserted" | "proven";

/** A record as listed: what it says, and how far that can be believed. */
export interface Listed extends RecordPlace {
  /** `unsealed`: authentic, but nothing would show that a neighbour of it was removed. */
  status: "verified" | "unsealed" | "ignored" | FaultKind;
  key: string;
  seq: number | undefined;
  target: string;
  /** Without `_jc`. */
  args: Row;
  /** `_jc`, or nothing. */
  provenance: Row;
  approval: ApprovalStatus;
}

/** All that a check of a log found. */
export interface Verdict {
  ok: boolean;
  verified: number;
  /** Whether there are no faults, and every trusted key's chain ends exactly at a checkpoint. */
  complete: boolean;
  chains: ChainSummary[];
  /** In the order of the log. */
  faults: Fault[];
  /** Authentic records of untrusted keys that were skipped. */
  ignored: number;
  approvals: { proven: number; asserted: number };
  files: FileSummary[];
  /** The records that `keep` asked for. */
  records: Listed[];
}

/** A fault at a place. */
export function faultAt(place: RecordPlace, kind: FaultKind, message: string, more?: Partial<Fault>): Fault {
  const { index, file, line, nonce, tool, time } = place;
  return { index, file, line, nonce, tool, time, kind, message, ...more };
}

/** `seq 4`, `seq 4 to 9`. */
export function seqRange(first: number, last: number): string {
  return first === last ? `seq ${first}` : `seq ${first} to ${last}`;
}
