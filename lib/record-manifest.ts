// The format of a signed record, and its one canonical spelling.

import type { Row } from "./base-json.ts";

/** One record of the signed log. */
export interface Manifest {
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
  target_id?: string;
  via: string;
  actor: { id: string; auth: string; email?: string; tenant?: string; client?: string };
  request_id: string;
  approval?: Approval;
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

/** `head(0)`. */
export const FIRST_HEAD = "0".repeat(64);

function canonicalString(text: string): string {
  return JSON.stringify(text.toWellFormed()).replace(
    /[<>&\u2028\u2029]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** A JSON value as Go's `encoding/json` writes it: no white space, keys sorted by their UTF-8 bytes. */
export function canonical(value: unknown): string {
  if (typeof value === "string") return canonicalString(value);
  if (typeof value !== "object" || value === null) return JSON.stringify(value) ?? "null";
  if (Array.isArray(value)) return `[${value.map(canonical).join(",")}]`;
  const fields = Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .sort(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
  return `{${fields.map(([key, item]) => `${canonicalString(key)}:${canonical(item)}`).join(",")}}`;
}

/** The text that the signature covers. */
export function signedText(record: Omit<Manifest, "signature">): string {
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
