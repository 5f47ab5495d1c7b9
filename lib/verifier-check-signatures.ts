// Step 3 of verifying: checks each record by itself, for its form and its signature.

import { isUtf8 } from "node:buffer";
import { valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { parseDate } from "./base-time.ts";
import { MAX_RECORD_BYTES } from "./record-format.ts";
import type { ChainLink } from "./record-parse.ts";
import { type Flaw, type ParsedRecord, parseRecord, TOO_LARGE } from "./record-parse.ts";
import { isWeakKey, signatureChecker, WEAK_KEY } from "./record-signature.ts";
import { codePageTrouble } from "./verifier-code-pages.ts";
import { FastParser } from "./verifier-fast-parse.ts";
import { SealedRecords, type SealedRun } from "./verifier-skip-sealed.ts";
import { pieceBytes, type RecordBatch } from "./verifier-split-records.ts";
import { packed } from "./verifier-trail.ts";

/** What one piece of a log is, taken by itself; or several that follow each other in a chain, folded into one. */
export interface CheckedRecord {
  /** The first piece. `link` is its link, and all else describes the last. */
  piece: number;
  tool: string;
  time: string;
  /** `time` in milliseconds; NaN where it is no time. */
  at: number;
  nonce: string;
  key: string;
  link: ParsedRecord["link"];
  hasApproval: boolean;
  /** Its org and origin, its job and the chains that it names, as a text that is only compared. Empty if it has none. */
  traits: string;
  /** Whether its own `key` signed it, trusted or not. */
  authentic: boolean;
  flaw: Flaw | { kind: "altered"; reason: string } | undefined;
  /** For a chained record, the head after it; for an unchained one, its canonical line. */
  headOrLine: string;
  /** How many records it stands for. */
  count: number;
  /** For folded records, their entries for a `Trail`. */
  trail: Uint8Array | undefined;
}

/** How to inspect a batch. */
export interface CheckMethod {
  /** Skip the signature of a record whose hash a later, authentic record of the same key has signed. */
  quick: boolean;
  /** Fold records of which there is nothing to say but that they follow each other, and have the same traits. */
  fold: boolean;
}

/** For each key, the link of its nearest later record that is authentic. */
type LaterLinks = Map<string, ChainLink>;

/** Whether a record is no change to the directory, as a key rotation or a denial is not. */
export const isUpkeep = ({ tool }: { tool: string }): boolean => tool.startsWith("audit_");

/** A match outside `_jc` only keeps two records from being folded together. */
const TRAITS =
  /"org_id":"[^"]*",(?:"org_name":"(?:[^"\\]|\\.)*",)?"origin":"[^"]*|"origin":"[^"]*|"set":\{"id":"[^"]*|"peers":\[[^\]]*/g;

function entryOf(
  piece: number,
  tool: string,
  key: string,
  link: CheckedRecord["link"],
  hasApproval: boolean,
): CheckedRecord {
  return {
    piece,
    tool,
    time: "",
    at: Number.NaN,
    nonce: "",
    key,
    link,
    hasApproval,
    traits: "",
    authentic: false,
    flaw: undefined,
    headOrLine: "",
    count: 1,
    trail: undefined,
  };
}

const entryOfRun = ({ piece, key, link, at, head, count, trail, traits }: SealedRun): CheckedRecord =>
  Object.assign(entryOf(piece, "", key, link, false), { at, headOrLine: head, count, trail, traits, authentic: true });

/** What can still be read of a piece that is no record, to help find it. */
function remains(piece: number, text: string, flaw: Flaw): CheckedRecord {
  const field = (name: string): string => new RegExp(`"${name}":\\s*"([^"\\\\]{1,100})"`).exec(text)?.[1] ?? "";
  const entry = entryOf(piece, field("tool"), "", undefined, false);
  // An approval has a nonce too, earlier in the line. The record's own follows its time.
  const [, time = field("timestamp"), nonce = ""] =
    /"timestamp":\s*"([^"\\]{1,100})",\s*"nonce":\s*"([^"\\]{1,100})"/.exec(text) ?? [];
  return Object.assign(entry, { time, nonce, flaw });
}

function foldRuns(entries: CheckedRecord[]): CheckedRecord[] {
  const runs: CheckedRecord[][] = [];
  let before: CheckedRecord | undefined;
  for (const entry of entries) {
    const { link } = entry;
    const plain = link && entry.authentic && !entry.trail && !entry.flaw && !entry.hasApproval && !isUpkeep(entry);
    const follows =
      plain && before?.key === entry.key && before.headOrLine === link.prev && before.traits === entry.traits;
    if (follows && before?.link?.seq === link.seq - 1) runs.at(-1)?.push(entry);
    else runs.push([entry]);
    before = plain ? entry : undefined;
  }
  return runs.map((run) => {
    const [{ piece, link }, last] = [run[0] as CheckedRecord, run.at(-1) as CheckedRecord];
    if (run.length === 1) return last;
    return Object.assign(last, { piece, link, count: run.length, trail: packed(run) });
  });
}

/** Does all the checking that needs no knowledge of other batches, so that threads can share it. */
export class BatchChecker {
  private readonly signatureHolds = signatureChecker();
  private sealed: SealedRecords | undefined;
  private readonly memory = new ArrayBuffer(64 + MAX_RECORD_BYTES);
  /** A record's `prev` and then its line, as the chain hashes them. */
  private readonly scratch = Buffer.from(this.memory);

  /** The entries for the pieces from `first` up to `end`. */
  inspect(batch: RecordBatch, { quick, fold }: CheckMethod, first = 0, end = batch.pieces.length / 3): CheckedRecord[] {
    const bytes = Buffer.from(batch.bytes.buffer, batch.bytes.byteOffset, batch.bytes.length);
    const parser = isUtf8(bytes) ? new FastParser(bytes) : undefined;
    const startOf = (piece: number): number => batch.pieces[3 * piece] as number;
    const endOf = (piece: number): number => batch.pieces[3 * piece + 1] as number;
    const entries: CheckedRecord[] = [];
    // Going backwards, each key's nearest authentic record says which earlier one needs no signature check.
    const seals: LaterLinks | undefined = quick ? new Map() : undefined;
    if (seals && fold) this.sealed ??= new SealedRecords();
    const sealedRun = seals && fold && parser ? this.sealed?.finder(batch, bytes, parser, seals) : undefined;
    for (let piece = end - 1; piece >= first; piece--) {
      const run = sealedRun?.(first, piece);
      let entry = run && entryOfRun(run);
      if (run) piece = run.piece;
      else if (parser?.scan(startOf(piece), endOf(piece))) {
        const length = bytes.copy(this.scratch, 64, startOf(piece), endOf(piece));
        entry = entryOf(piece, parser.tool, parser.key, parser.link(), parser.hasApproval);
        entry.at = parser.at;
        this.authenticate(entry, length, parser, seals);
      }
      if (!entry?.authentic) entry = this.thorough(batch, piece, seals);
      if (entry.authentic && entry.link) seals?.set(entry.key, entry.link);
      entries.push(entry);
    }
    // Only the entries that are left after folding are worth labelling.
    return (fold ? foldRuns(entries.reverse()) : entries.reverse()).map((entry) => {
      const last = entry.piece + entry.count - 1;
      if (entry.nonce || entry.flaw) return entry;
      if (parser?.scan(startOf(last), endOf(last))) return Object.assign(entry, parser.label());
      const read = this.thorough(batch, last);
      return entry.trail ? Object.assign(entry, { tool: read.tool, time: read.time, nonce: read.nonce }) : read;
    });
  }

  /** Hashes and checks the canonical line, of this many bytes, that lies in `scratch`. */
  private authenticate(
    entry: CheckedRecord,
    length: number,
    record: { signature(): string },
    seals?: LaterLinks,
  ): void {
    const { scratch, memory } = this;
    if (entry.link) {
      entry.traits =
        scratch
          .toString("latin1", 64, 64 + length)
          .match(TRAITS)
          ?.join() ?? "";
      scratch.write(entry.link.prev, 0, "latin1");
      entry.headOrLine = Bun.SHA256.hash(new Uint8Array(memory, 0, 64 + length), "hex");
      entry.authentic = seals?.get(entry.key)?.prev === entry.headOrLine;
      if (entry.authentic) return;
    } else entry.headOrLine = scratch.toString("utf8", 64, 64 + length);
    const signature = record.signature();
    const signedLength = length - ',"signature":""'.length - signature.length;
    scratch[64 + signedLength - 1] = "}".charCodeAt(0);
    entry.authentic = this.signatureHolds(entry.key, new Uint8Array(memory, 64, signedLength), signature);
  }

  private thorough(batch: RecordBatch, piece: number, seals?: LaterLinks): CheckedRecord {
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
    const { signedRecord, link, line } = record;
    const hasApproval = valueAt(signedRecord.args_redacted, ["_jc", "approval"]) !== undefined;
    const { tool, timestamp: time, nonce, operator_pubkey: key, signature } = signedRecord;
    const entry = Object.assign(entryOf(piece, tool, key, link, hasApproval), { time, nonce });
    entry.at = parseDate(time)?.getTime() ?? Number.NaN;
    if (isUtf8(bytes)) this.authenticate(entry, this.scratch.write(line, 64), { signature: () => signature }, seals);
    entry.flaw = flaw;
    if (entry.authentic) entry.authentic = flaw?.kind !== "newer";
    else if (flaw?.kind !== "unsigned") {
      const reason = isWeakKey(key)
        ? `is signed by ${WEAK_KEY}`
        : codePageTrouble(bytes, (original) => this.verifies(original));
      entry.flaw = { kind: "altered", reason: reason ?? "does not match its signature: it was altered or forged" };
    }
    return entry;
  }

  private verifies(text: string): boolean {
    const { record } = parseRecord(text);
    return (
      !!record && this.signatureHolds(record.signedRecord.operator_pubkey, record.signed, record.signedRecord.signature)
    );
  }
}
