import { isUtf8 } from "node:buffer";
import { valueAt } from "./json.ts";
import { MAX_RECORD_BYTES } from "./manifest.ts";
import { type Flaw, parseRecord, TOO_LARGE } from "./manifest-parse.ts";
import { signatureChecker } from "./manifest-signature.ts";
import { quoted } from "./text-safe.ts";
import { codePageTrouble } from "./verifier-codepage.ts";
import { type Scanned, Scanner } from "./verifier-scan.ts";
import { type Batch, pieceBytes } from "./verifier-split.ts";

/** What one piece of a log is, taken by itself; or several that follow each other in a chain, folded into one. */
export interface Entry extends Omit<Scanned, "signature"> {
  /** The first piece. `link` is its link, and all else describes the last. */
  piece: number;
  /** Whether its own `key` signed it, trusted or not. */
  authentic: boolean;
  flaw: Flaw | { kind: "altered"; reason: string } | undefined;
  /** For a chained record, the head after it; for an unchained one, its canonical line. */
  headOrLine: string;
  /** For folded records, `markOf` each one's head. */
  marks: number[] | undefined;
}

/** How to inspect a batch. */
export interface Method {
  /** Skip the signature of a record whose hash a later, authentic record of the same key has signed. */
  quick: boolean;
  /** Fold records of which there is nothing to say but that they follow each other. */
  fold: boolean;
}

/** A short fingerprint of a head. It only chooses the words for a fault, and proves nothing. */
export const markOf = (head: string): number => Number.parseInt(head.slice(0, 7), 16);

/** Whether a record is about the log itself, as a key rotation is. */
export const isUpkeep = (entry: Entry): boolean => entry.tool.startsWith("audit_");

function entryOf(piece: number, { tool, time, nonce, key, link, hasApproval }: Omit<Scanned, "signature">): Entry {
  const unknown = { authentic: false, flaw: undefined, headOrLine: "", marks: undefined };
  return { piece, tool, time, nonce, key, link, hasApproval, ...unknown };
}

/** What can still be read of a piece that is no record, to help find it. */
function remains(piece: number, text: string, flaw: Flaw): Entry {
  const field = (name: string): string => new RegExp(`"${name}":\\s*"([^"\\\\]{1,100})"`).exec(text)?.[1] ?? "";
  const known = { tool: field("tool"), time: field("timestamp"), nonce: field("nonce"), key: "" };
  return { ...entryOf(piece, { ...known, link: undefined, hasApproval: false }), flaw };
}

function foldRuns(entries: Entry[]): Entry[] {
  const folded: Entry[] = [];
  let run: Entry | undefined;
  for (const entry of entries) {
    const { link } = entry;
    const plain = link && entry.authentic && !entry.flaw && !entry.hasApproval && !isUpkeep(entry);
    const count = run?.marks?.length ?? 1;
    if (
      plain &&
      run?.link &&
      run.key === entry.key &&
      run.headOrLine === link.prev &&
      run.link.seq + count === link.seq
    ) {
      run.marks ??= [markOf(run.headOrLine)];
      run.marks.push(markOf(entry.headOrLine));
      run.headOrLine = entry.headOrLine;
      run.tool = entry.tool;
      run.time = entry.time;
      run.nonce = entry.nonce;
    } else {
      folded.push(entry);
      run = plain ? entry : undefined;
    }
  }
  return folded;
}

/** Does all the checking that needs no knowledge of other batches, so that threads can share it. */
export class Inspector {
  private readonly signatureHolds = signatureChecker();
  /** A record's `prev` and then its line, as the chain hashes them. */
  private readonly scratch = Buffer.allocUnsafe(64 + MAX_RECORD_BYTES);

  /** The entries for the pieces from `first` up to `end`. */
  inspect(batch: Batch, { quick, fold }: Method, first = 0, end = batch.pieces.length / 3): Entry[] {
    const scanner = new Scanner(batch.bytes);
    const entries: Entry[] = [];
    // Going backwards, each key's nearest authentic record says which earlier one needs no signature check.
    const sealed = quick ? new Map<string, string>() : undefined;
    for (let piece = end - 1; piece >= first; piece--) {
      const entry = this.fast(batch, piece, scanner, sealed) ?? this.thorough(batch, piece, sealed);
      if (entry.authentic && entry.link) sealed?.set(entry.key, entry.link.prev);
      entries.push(entry);
    }
    entries.reverse();
    return fold ? foldRuns(entries) : entries;
  }

  private fast(batch: Batch, piece: number, scanner: Scanner, sealed?: Map<string, string>): Entry | undefined {
    const start = batch.pieces[3 * piece] as number;
    const end = batch.pieces[3 * piece + 1] as number;
    const scanned = scanner.scan(start, end);
    if (!scanned) return undefined;
    const entry = entryOf(piece, scanned);
    this.scratch.set(batch.bytes.subarray(start, end), 64);
    this.authenticate(entry, 64 + end - start, scanned.signature, sealed);
    return entry.authentic ? entry : undefined;
  }

  /** Hashes and checks the canonical line that lies in `scratch` up to `end`. */
  private authenticate(entry: Entry, end: number, signature: string, sealed?: Map<string, string>): void {
    const { scratch } = this;
    if (entry.link) {
      scratch.write(entry.link.prev, 0, "latin1");
      entry.headOrLine = Bun.SHA256.hash(scratch.subarray(0, end), "hex");
      entry.authentic = sealed?.get(entry.key) === entry.headOrLine;
      if (entry.authentic) return;
    } else entry.headOrLine = scratch.toString("utf8", 64, end);
    const signedEnd = end - ',"signature":""}'.length - signature.length;
    scratch[signedEnd] = "}".charCodeAt(0);
    entry.authentic = this.signatureHolds(entry.key, scratch.subarray(64, signedEnd + 1), signature);
  }

  private thorough(batch: Batch, piece: number, sealed?: Map<string, string>): Entry {
    const bytes = pieceBytes(batch, piece);
    const text = bytes.toString();
    if (!text) return remains(piece, text, { kind: "unreadable", reason: TOO_LARGE });
    const { record, flaw } = parseRecord(text);
    if (!record) {
      const fragment = flaw.kind === "unreadable" && !text.startsWith("{");
      return remains(
        piece,
        text,
        fragment ? { kind: "unreadable", reason: `is stray text: ${quoted(text.trim(), 40)}` } : flaw,
      );
    }
    const { manifest, link, line } = record;
    const hasApproval = valueAt(manifest.args_redacted, ["_jc", "approval"]) !== undefined;
    const { tool, timestamp: time, nonce, operator_pubkey: key } = manifest;
    const entry = entryOf(piece, { tool, time, nonce, key, link, hasApproval });
    if (isUtf8(bytes)) this.authenticate(entry, 64 + this.scratch.write(line, 64), manifest.signature, sealed);
    entry.flaw = flaw;
    if (entry.authentic) entry.authentic = flaw?.kind !== "newer";
    else if (flaw?.kind !== "unsigned") {
      const reason = codePageTrouble(bytes, (original) => this.verifies(original));
      entry.flaw = { kind: "altered", reason: reason ?? "does not match its signature: it was altered or forged" };
    }
    return entry;
  }

  private verifies(text: string): boolean {
    const { record } = parseRecord(text);
    return !!record && this.signatureHolds(record.manifest.operator_pubkey, record.signed, record.manifest.signature);
  }
}
