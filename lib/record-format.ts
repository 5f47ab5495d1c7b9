// The format of a signed record, and its one canonical spelling.

import type { Row } from "./base-json.ts";
import type { NamedResource, PlaceInJob, SignedPlan, SignedResult } from "./record-plan.ts";

/** One record of the signed log. */
export interface SignedRecord {
  tool: string;
  args_redacted: Row;
  target?: string;
  timestamp: string;
  nonce: string;
  operator_pubkey: string;
  signature: string;
}

/** `args_redacted._jc`, but for the version and the place in the chain. */
export interface Provenance {
  profile?: string;
  org_id?: string;
  /** Present when a person was shown it. */
  org_name?: string;
  /** Where the request was sent, such as `https://console.jumpcloud.com`. */
  origin?: string;
  /** The checkpoints of other chains in the same file. The signer adds them. */
  peers?: string[];
  target_id?: string;
  via: string;
  actor: { id: string; auth: string; email?: string; names?: string[]; tenant?: string; client?: string };
  request_id: string;
  plan?: SignedPlan;
  /** The list behind the hash in `plan.resources`: only the IDs, where the names would not fit. */
  resources?: NamedResource[] | string[];
  set?: PlaceInJob;
  approval?: Approval;
  result?: SignedResult;
}

/** Who approved a change and how, with the proof where there is one. */
export interface Approval {
  method: string;
  approver: string;
  time: string;
  [detail: string]: unknown;
}

/** A change as the gate hands it to the signer. */
export interface Draft {
  tool: string;
  /** Already redacted. */
  args: Row;
  target: string;
  provenance: Provenance;
}

/** The largest record, in bytes of its canonical line, and the deepest nesting. */
export const MAX_RECORD_BYTES = 1024 * 1024;
export const MAX_DEPTH = 64;

/** The tool whose `next_pubkey` argument hands the chain to another key. */
export const ROTATE_TOOL = "audit_rotate_key";
/** The tool of the first record of a chain that was started because a key was lost. It hands on no trust. */
export const RESTART_TOOL = "audit_restart_chain";
/** The tool of the record that vouches for an archive. */
export const ARCHIVE_TOOL = "audit_archive";

/** A request was sent, and its outcome is not known: `{tool, arguments, why}`, with the change's own `_jc`. */
export const UNKNOWN_TOOL = "audit_unknown";
/**
 * A person was asked, and did not say yes: `{tool, arguments, steps, asked, ended, why}`. `steps` has the `tool`,
 * `action`, `resource` and `target` of each change, `asked` the `method` and perhaps `approvers`, and `ended` is
 * `denied`, `timed_out` or `cancelled`. A single change has its `_jc.plan` too.
 */
export const DENIED_TOOL = "audit_denied";
/**
 * Safeguards changed: `{why, before, after}`, each side by the settings' dotted names. `why` is `changed`, or
 * `unsigned_change` when one is about to be made. Signing is off where `after` has `SIGNING_SETTING` as false.
 */
export const SETTINGS_TOOL = "audit_settings";
export const SIGNING_SETTING = "mcp.sign_destructive_ops";
/** A `passkey` or `caller_key` was added or removed: `{action, kind, name, fingerprints}`, and who agreed in `_jc`. */
export const ACCESS_TOOL = "audit_access";
/** A snapshot was taken: `{id, sha256, started, ended, not_read}`. */
export const SNAPSHOT_TOOL = "audit_snapshot";
/** An access review was opened or closed: an `Opening` or a `Closing`. */
export const REVIEW_TOOL = "audit_review";
/** A secret was read under approval: `{tool, arguments}`, with the plan and the approval in `_jc`. */
export const READ_TOOL = "audit_read";
/** The chain's state at some time: `{checkpoint, reply, peers}`, where the last two may be absent. */
export const TIMESTAMP_TOOL = "audit_timestamp";
/** A job has ended, stopped or been cancelled: a `JobEnd`, with the job in `_jc.set`. */
export const JOB_TOOL = "audit_job";
/** Something has happened to a job that waits: `{event, at, expires, for_s, ends, why}`, with the job in `_jc.set`. */
export const WAIT_TOOL = "audit_wait";
/** The tools of the records that are no change to the directory, and so need no approval. */
export const NOT_CHANGES: ReadonlySet<string> = new Set([
  ...[ROTATE_TOOL, RESTART_TOOL, ARCHIVE_TOOL, SNAPSHOT_TOOL, REVIEW_TOOL, READ_TOOL],
  ...[UNKNOWN_TOOL, DENIED_TOOL, SETTINGS_TOOL, ACCESS_TOOL, TIMESTAMP_TOOL, JOB_TOOL, WAIT_TOOL],
]);

/** Whether a record is of a change that was sent: one that was made, or may have been. */
export function isSentChange({ tool }: { tool: string }): boolean {
  return tool === UNKNOWN_TOOL || !NOT_CHANGES.has(tool);
}

/** `head(0)`. */
export const FIRST_HEAD = "0".repeat(64);

const SURROGATE = /[\ud800-\udfff]/;

function canonicalString(text: string): string {
  return JSON.stringify(text.toWellFormed()).replace(
    /[<>&\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Below the surrogates, UTF-16 and UTF-8 put text in the same order. */
function inByteOrder(a: string, b: string): number {
  if (SURROGATE.test(a) || SURROGATE.test(b)) return Buffer.compare(Buffer.from(a), Buffer.from(b));
  return a < b ? -1 : 1;
}

/** A JSON value as Go's `encoding/json` writes it: no white space, keys sorted by their UTF-8 bytes. */
export function canonical(value: unknown): string {
  if (typeof value === "string") return canonicalString(value);
  if (typeof value !== "object" || value === null) return JSON.stringify(value) ?? "null";
  if (Array.isArray(value)) return `[${value.map(canonical).join(",")}]`;
  const fields = Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .sort(([a], [b]) => inByteOrder(a, b));
  return `{${fields.map(([key, item]) => `${canonicalString(key)}:${canonical(item)}`).join(",")}}`;
}

/** The time of what a record tells of. After a crash, an unknown outcome is signed only at the next start. */
export function happenedAt({ tool, time, args: { sent } }: { tool: string; time: string; args: Row }): string {
  return tool === UNKNOWN_TOOL && typeof sent === "string" && Date.parse(sent) < Date.parse(time) ? sent : time;
}

/** The text that the signature covers. */
export function signedText(record: Omit<SignedRecord, "signature">): string {
  const target = record.target ? `"target":${canonical(record.target)},` : "";
  return (
    `{"tool":${canonical(record.tool)},"args_redacted":${canonical(record.args_redacted)},${target}` +
    `"timestamp":${canonical(record.timestamp)},"nonce":${canonical(record.nonce)},` +
    `"operator_pubkey":${canonical(record.operator_pubkey)}}`
  );
}

/** The line on disk, without its newline. */
export function canonicalLine(signed: string, signature: string): string {
  return `${signed.slice(0, -1)},"signature":${canonical(signature)}}`;
}

/** `head(n)` from `head(n-1)` and record n's canonical line. */
export function nextHead(head: string, line: string): string {
  return Bun.CryptoHasher.hash("sha256", head + line, "hex");
}
