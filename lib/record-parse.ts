// Reads a signed record strictly, so that nothing a reader sees lies outside its signature.

import { isRow, type Row, tryParse } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { parseDate } from "./base-time.ts";
import {
  canonicalLine,
  MAX_DEPTH,
  MAX_RECORD_BYTES,
  ROTATE_TOOL,
  type SignedRecord,
  signedText,
} from "./record-format.ts";
import { BYTES_32, isPublicKey } from "./record-signature.ts";

/** A record's place in its chain: its number, and the head before it. */
export interface ChainLink {
  seq: number;
  prev: string;
}

/** A record that has the right form. Its signature is yet to be checked. */
export interface ParsedRecord {
  signedRecord: SignedRecord;
  /** The text that the signature covers. */
  signed: string;
  /** The canonical line, which the chain hashes. */
  line: string;
  /** Undefined for an unchained record. */
  link: ChainLink | undefined;
}

/** Why a text is not a record. */
export interface Flaw {
  /**
   * `unsigned`: a record with text that no signature covers. `malformed`: a chained record with a field that breaks the
   * format. `plain`: an entry of the plain log.
   */
  kind: "unreadable" | "unsigned" | "malformed" | "newer" | "plain";
  /** A clause to follow "The record …". */
  reason: string;
}

/** A record, a flaw, or for the flaws `unsigned`, `malformed` and `newer` both. Accept a record only when `flaw` is undefined. */
type Parsed =
  | { record: ParsedRecord; flaw?: undefined }
  | { record: ParsedRecord; flaw: Flaw }
  | { record?: undefined; flaw: Flaw };

/** The longest text of one record, leaving room for the white space of a pretty-printed copy. */
export const MAX_TEXT_BYTES = 16 * MAX_RECORD_BYTES;

export const TOO_LARGE = "is larger than 1 MiB";

const TEXT_FIELDS = ["tool", "timestamp", "nonce", "operator_pubkey", "signature"];
const FIELDS = new Set([...TEXT_FIELDS, "args_redacted", "target"]);

const TIME = /^\d{4}-\d\d-\d\dT(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\dZ$/;

const unreadable = (reason: string): Parsed => ({ flaw: { kind: "unreadable", reason } });

function significantDigits(number: string): string {
  const digits = number.replace(/e.*|[-.]/gi, "");
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end).replace(/^0+/, "");
}

/** Finds what `JSON.parse` would hide: nesting past the limit, a repeated key, digits that a number cannot hold. */
export function survey(text: string): { tooDeep?: true; hidden?: string } {
  const open: (Set<string> | undefined)[] = [];
  const number = /-?[\d.]+(?:e[-+]?\d+)?/iy;
  let hidden: string | undefined;
  let lastString = "";
  for (let at = 0; at < text.length; at++) {
    const character = text[at] as string;
    if (character === '"') {
      const start = at;
      for (at++; at < text.length && text[at] !== '"'; at++) if (text[at] === "\\") at++;
      lastString = text.slice(start, at + 1);
    } else if (character === ":") {
      const key = lastString.includes("\\") ? String(tryParse(lastString)) : lastString.slice(1, -1);
      if (open.at(-1)?.has(key)) hidden ??= `repeats the key ${quoted(key, 60)}`;
      open.at(-1)?.add(key);
      lastString = "";
    } else if (character === "{" || character === "[") {
      if (open.push(character === "{" ? new Set() : undefined) > MAX_DEPTH) return { tooDeep: true };
    } else if (character === "}" || character === "]") open.pop();
    else if (character >= "0" && character <= "9") {
      number.lastIndex = at;
      const token = number.exec(text)?.[0] ?? character;
      if (significantDigits(token) !== significantDigits(String(Number(token)))) {
        hidden ??= `has the number ${quoted(token, 60)}, which is not the one that was signed`;
      }
      at += token.length - 1;
    }
  }
  return { hidden };
}

function shapeTrouble(value: Row): string | undefined {
  const lacking = TEXT_FIELDS.find((field) => typeof value[field] !== "string");
  if (lacking) return `has no text in "${lacking}"`;
  if (!isRow(value.args_redacted)) return 'has no object in "args_redacted"';
  if (value.target !== undefined && typeof value.target !== "string") return 'has no text in "target"';
  return undefined;
}

function isLink(jc: unknown): jc is { seq: number; prev: string } {
  if (!isRow(jc) || jc.v !== 1 || typeof jc.prev !== "string") return false;
  return Number.isSafeInteger(jc.seq) && (jc.seq as number) >= 1 && /^[0-9a-f]{64}$/.test(jc.prev);
}

/** The Go jc promises nothing of these fields, so only a chained record is held to them. */
function malformation({ tool, timestamp, nonce, args_redacted }: SignedRecord): string | undefined {
  if (!TIME.test(timestamp) || !parseDate(timestamp)) {
    return `has the time ${quoted(timestamp, 60)}, which is not a real time in the form 2026-06-01T09:00:00Z`;
  }
  if (!BYTES_32.test(nonce)) return "has a nonce that is not the base64 of 32 bytes";
  const isDeadEnd = tool === ROTATE_TOOL && !isPublicKey(args_redacted.next_pubkey);
  return isDeadEnd ? 'hands the chain on, but its "next_pubkey" is not a sound Ed25519 public key' : undefined;
}

/** Reads one record's text, in any JSON layout. Nothing that a reader would see may be left out of its signed text. */
export function parseRecord(text: string): Parsed {
  if (text.length > MAX_TEXT_BYTES) return unreadable(TOO_LARGE);
  const { tooDeep, hidden } = survey(text);
  if (tooDeep) return unreadable(`is nested deeper than ${MAX_DEPTH} levels`);
  const value = tryParse(text);
  if (!isRow(value)) return unreadable(value === undefined ? "is not valid JSON" : "is not a JSON object");
  if (value.signature === undefined && "parameters" in value && "success" in value) {
    return { flaw: { kind: "plain", reason: "is an entry of the plain audit log, which is not signed" } };
  }
  const trouble = shapeTrouble(value);
  if (trouble) return unreadable(trouble);

  const signedRecord = value as unknown as SignedRecord;
  const jc = signedRecord.args_redacted._jc;
  const newer = isRow(jc) && typeof jc.v === "number" && jc.v > 1 ? jc.v : undefined;
  const link = isLink(jc) ? { seq: jc.seq, prev: jc.prev } : undefined;
  if (jc !== undefined && !link && !newer) return unreadable('has no valid "v", "seq" and "prev" in "_jc"');
  const signed = signedText(signedRecord);
  const line = canonicalLine(signed, signedRecord.signature);
  if (Buffer.byteLength(line) > MAX_RECORD_BYTES) return unreadable(TOO_LARGE);

  const record = { signedRecord, signed, line, link };
  if (newer) {
    const reason = `is in version ${newer} of the format, and this jc reads version 1`;
    return { record, flaw: { kind: "newer", reason } };
  }
  const extra = Object.keys(value).find((field) => !FIELDS.has(field) || (field === "target" && !value.target));
  const reason = extra === undefined ? hidden : `has the field ${quoted(extra, 60)}, which no signature covers`;
  if (reason) return { record, flaw: { kind: "unsigned", reason } };
  const malformed = link && malformation(signedRecord);
  return malformed ? { record, flaw: { kind: "malformed", reason: malformed } } : { record };
}

/** The key that a rotation record hands the chain to; undefined for any other record. */
export function successorOf({ signedRecord, link }: ParsedRecord): string | undefined {
  const next = signedRecord.args_redacted.next_pubkey;
  return link && signedRecord.tool === ROTATE_TOOL && isPublicKey(next) ? next : undefined;
}
