// The format of the approvers file, which an examiner needs in order to check approvals.

import { JcError } from "./base-errors.ts";
import { isRow, tryParse } from "./base-json.ts";
import { printable } from "./base-text.ts";
import { parseDate } from "./base-time.ts";
import { fromBase64Url, type PublicKey, publicKeyOf } from "./record-webauthn.ts";

/** One person's passkey, as the approvers file holds it. */
export interface Passkey {
  name: string;
  /** Other IDs under which this person calls jc, for `mcp.require_distinct_approver`. */
  callers: string[];
  credential_id: string;
  algorithm: string;
  /** SubjectPublicKeyInfo in DER, as base64url. */
  public_key: string;
  /** The host name that the passkey answers to. */
  rp_id: string;
  added: string;
  /** A removed passkey stays in the file, so that what it approved before then can still be proven. */
  removed?: string;
}

/** A passkey with its key decoded. */
export interface Enrolled {
  passkey: Passkey;
  key: PublicKey;
}

/** The passkeys of an approvers file, by credential ID. */
export type Approvers = ReadonlyMap<string, Enrolled>;

const FORMAT = "jc-approvers";
const MOST_PASSKEYS = 10_000;

/** Whether text can be an approver's name: one short line that reads the same everywhere. */
export function isApproverName(text: unknown): text is string {
  if (typeof text !== "string" || text === "" || text.length > 128) return false;
  return text === printable(text.trim().toWellFormed());
}

/** The entry, or the name of its first wrong field. */
function enrolledOf(entry: unknown): Enrolled | string {
  const row = isRow(entry) ? entry : {};
  const der = fromBase64Url(row.public_key);
  const key = der && publicKeyOf(der);
  const isTime = (value: unknown): boolean => typeof value === "string" && parseDate(value) !== undefined;
  const callers = row.callers ?? [];
  const valid = {
    name: isApproverName(row.name),
    callers: Array.isArray(callers) && callers.every(isApproverName),
    credential_id: fromBase64Url(row.credential_id) !== undefined,
    public_key: key !== undefined,
    algorithm: row.algorithm === key?.algorithm,
    rp_id: typeof row.rp_id === "string" && /^[a-z0-9._-]{1,253}$/.test(row.rp_id),
    added: isTime(row.added),
    removed: row.removed === undefined || isTime(row.removed),
  };
  const wrong = Object.entries(valid).find(([, ok]) => !ok)?.[0];
  return wrong ?? { passkey: { ...row, callers } as Passkey, key: key as PublicKey };
}

/** Reads an approvers file's text. `name` is the file's, for errors. */
export function parseApprovers(text: string, name: string): Approvers {
  const refuse = (why: string, remedy = "Use the file that jc approvers export prints."): JcError =>
    new JcError("INVALID_INPUT", `${name} ${why}`, remedy);
  const file = tryParse(text.replace(/^\uFEFF/, ""));
  if (file === undefined) throw refuse("is not valid JSON");
  if (!isRow(file) || file.format !== FORMAT) throw refuse("is not a list of approvers");
  if (typeof file.v === "number" && file.v > 1) {
    throw refuse(`is in version ${file.v} of the format, and this jc reads version 1`, "Use a newer jc.");
  }
  if (file.v !== 1 || !Array.isArray(file.approvers)) throw refuse('has no valid "v" and "approvers"');
  if (file.approvers.length > MOST_PASSKEYS) throw refuse(`has more than ${MOST_PASSKEYS} passkeys`);
  const approvers = new Map<string, Enrolled>();
  for (const [index, entry] of file.approvers.entries()) {
    const enrolled = enrolledOf(entry);
    if (typeof enrolled === "string") throw refuse(`has no valid "${enrolled}" in approver ${index + 1}`);
    if (approvers.has(enrolled.passkey.credential_id)) throw refuse(`repeats a passkey in approver ${index + 1}`);
    approvers.set(enrolled.passkey.credential_id, enrolled);
  }
  return approvers;
}

/** The text of an approvers file. It holds no secret. */
export function formatApprovers(passkeys: readonly Passkey[]): string {
  return `${JSON.stringify({ format: FORMAT, v: 1, approvers: passkeys }, null, 2)}\n`;
}
