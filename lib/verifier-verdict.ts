// What a verdict holds.

import { type Row, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Checkpoint } from "./record-checkpoint.ts";
import type { Statement } from "./record-extract.ts";
import type { FileSummary } from "./verifier-open-file.ts";

export type FaultKind =
  | "altered"
  | "missing"
  | "reordered"
  | "replayed"
  | "rewritten"
  | "unreadable"
  | "malformed"
  | "unsigned_content"
  | "untrusted_key"
  | "cut_short"
  | "approval"
  | "timestamp";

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

export type CaveatKind =
  | "extract"
  | "signing_off"
  | "unknown_outcome"
  | "unfinished_job"
  | "open_grant"
  | "missing_chain"
  | "several_origins"
  | "no_approval"
  | "asserted_approval"
  | "own_approval"
  | "end_not_proven"
  | "no_records"
  | "not_at_hand"
  | "clock"
  | "untrusted_stamp"
  | "not_covered";

/** Something that the log does not prove, though it may be intact. */
export interface Caveat {
  kind: CaveatKind;
  /** Plain sentences. They may hold text from the log, so they must be made printable. */
  message: string;
  /** The key of the chain concerned. */
  key?: string;
  file?: string;
  line?: number;
  /** The first and last `seq` concerned. */
  seq?: [number, number];
  /** How many records or cases it stands for, when not one. */
  count?: number;
  /** The stretch of time concerned. */
  from?: string;
  to?: string;
  /** The call whose outcome is unknown. */
  request_id?: string;
  /** The ID of the job concerned. */
  job?: string;
}

/** An unknown outcome that a later record of its job has settled. */
export type SettledOutcome = Pick<Caveat, "message" | "file" | "line" | "request_id" | "job">;

/** Where some of an org's changes were sent. The org's ID is empty where the records lack it. */
export interface Destination {
  origin: string;
  org_id: string;
  changes: number;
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
  /** When its last record says that it was signed. */
  endTime?: string;
  /** The highest `seq` that a checkpoint of the examiner's confirms, if any does. */
  confirmed: number | undefined;
}

export type ApprovalStatus = "none" | "asserted" | "proven";

/** How the changes were approved. Each is one of `proven`, `asserted`, `faulty` and `none`. */
export interface Approvals {
  changes: number;
  proven: number;
  /** Those of the proven whose proof covers the call's arguments, and not its plan. */
  arguments_only: number;
  asserted: number;
  /** Changes whose approval is a fault. */
  faulty: number;
  none: number;
  /** Most approvals first. */
  by: { approver: string; proven: number; asserted: number }[];
}

/** The times between which a record was made, as far as timestamps prove. Null where none does. */
export interface Bounds {
  earliest: string | null;
  latest: string | null;
}

/** What the timestamps prove. */
export interface ProvenTimes {
  /** How many hold, and by which authorities. */
  stamps: number;
  authorities: string[];
  /** For each chain that has one, the time of its last stamp. */
  last: { key: string; time: string; age_seconds: number }[];
  ranges: ({ key: string; seq: [number, number] } & Bounds)[];
  /** Each stretch without a stamp that is longer than the examiner allows. */
  gaps: { key: string; from: string; to: string }[];
}

/** A record as listed: what it says, and how far that can be believed. */
export interface ListedRecord extends RecordPlace {
  /** `unsealed`: authentic, but nothing would show that a neighbour of it was removed. */
  status: "verified" | "unsealed" | "ignored" | FaultKind;
  key: string;
  seq: number | undefined;
  target: string;
  /** Without `_jc`. */
  args: Row;
  /** `_jc`, or nothing. */
  provenance: Row;
  signature?: string;
  approval: ApprovalStatus;
  /** The size of its text. */
  bytes: number;
  /** What a passkey's proof covers. */
  binds?: "plan" | "arguments";
  /** Present once its status is final, when timestamps were checked. */
  bounds?: Bounds;
  /** For an authentic record, its segment and its place in the chain, by which its final status is found. */
  inSegment?: [segment: number, seq: number];
}

/** All that a check of a log found. */
export interface Verdict {
  ok: boolean;
  verified: number;
  /**
   * Whether there are no faults, every trusted key's chain ends exactly at a checkpoint of the examiner's, no archive or
   * other chain is lacking, and signing was never off.
   */
  complete: boolean;
  chains: ChainSummary[];
  /** In the order of the log. */
  faults: Fault[];
  /** The gravest kinds first. Of a kind that has many, the latest few stand for the rest. */
  caveats: Caveat[];
  /** Every caveat about a job or an unknown outcome, however many there are. */
  ofJobs: Caveat[];
  /** Present when the file is an extract. Its statement counts only if there is no fault. */
  extract?: Statement;
  /** Authentic records of untrusted keys that were skipped. */
  ignored: number;
  approvals: Approvals;
  /** Records of earlier releases name none. */
  origins: Destination[];
  settled: SettledOutcome[];
  /** Undefined unless the examiner named the authorities to trust. */
  timing: ProvenTimes | undefined;
  /** Timestamps that went unchecked for want of that. */
  uncheckedStamps: number;
  files: FileSummary[];
  /** The records that `keep` asked for. */
  records: ListedRecord[];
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

/** A chain in a sentence: by its profile where that is known, and by enough of its key to tell it from the others. */
export function chainName({ profile, end }: ChainSummary): string {
  return profile ? `profile ${quoted(profile, 60)} (${keyName(end.key)})` : keyName(end.key);
}

/** `key YMryfBjD…`. */
export const keyName = (key: string): string => `key ${key.slice(0, 8)}…`;

/** The text at a path in a part of a record, whose shape is anyone's choice; empty when there is none. */
export function textAt(value: unknown, ...path: string[]): string {
  const found = valueAt(value, path);
  return typeof found === "string" ? found : "";
}

/** A field of a record, cut to a length that fits a line. */
export const clipped = (text: string, longest = 80): string =>
  text.length > longest ? `${text.slice(0, longest).toWellFormed()}…` : text;
