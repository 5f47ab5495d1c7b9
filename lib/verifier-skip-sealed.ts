// For `--quick`: passes over records whose very bytes a later record has sealed, by hashing them and nothing more.

import { MAX_RECORD_BYTES } from "./record-format.ts";
import type { ChainLink } from "./record-parse.ts";
import type { FastParser } from "./verifier-fast-parse.ts";
import type { RecordBatch } from "./verifier-split-records.ts";
import { PackedEntries } from "./verifier-trail.ts";

/** Records of one key that follow each other, each sealed by the next. */
export interface SealedRun {
  key: string;
  /** The first record's piece and link. */
  piece: number;
  link: ChainLink;
  /** The last record's time, and the head after it. */
  at: number;
  head: string;
  count: number;
  trail: Uint8Array;
  /** The org and origin that they all have. */
  traits: string;
}

const HEAD_DIGITS = 64;
const PREV = Buffer.from('"prev":"');
/** A record with an approval, of a job, or about the log itself, has more to say than that it is sealed. */
const MUST_BE_READ = ['"approval":', '{"tool":"audit_', '"set":{', '"peers":['].map((mark) => Buffer.from(mark));
const ORG = Buffer.from('"org_id":"');
const ORIGIN = Buffer.from('"origin":"');
const NOTHING = Buffer.alloc(0);
const DIGITS = Buffer.from("0123456789abcdef");
/** Views of lines up to this long are kept, since making one for each record costs more than hashing it. */
const LONGEST_KEPT = 4096;

const mustBeRead = (bytes: Buffer): boolean => MUST_BE_READ.some((mark) => bytes.includes(mark));

/** A copy of the stretch of a line from its org to its origin. */
function destinationIn(line: Buffer): Buffer {
  const origin = line.indexOf(ORIGIN, HEAD_DIGITS);
  if (origin < 0) return NOTHING;
  const org = line.indexOf(ORG, HEAD_DIGITS);
  const end = line.indexOf('"', origin + ORIGIN.length) + 1;
  return Buffer.from(line.subarray(org >= 0 && org < origin ? org : origin, end));
}

const hasDestination = (line: Buffer, destination: Buffer): boolean =>
  destination.length > 0 ? line.includes(destination, HEAD_DIGITS) : !line.includes(ORIGIN, HEAD_DIGITS);

/** A wrong guess at a record's key or `prev` gives another hash than the sealed one, so none can pass. */
export class SealedRecords {
  /** A record's `prev` and then its line, as the chain hashes them. */
  private readonly hashed = Buffer.alloc(HEAD_DIGITS + MAX_RECORD_BYTES);
  private readonly views = new Map<number, Buffer>();
  private readonly digest = new Uint8Array(32);
  /** The head that the record in hand must have, in hex. */
  private readonly wanted = new Uint8Array(HEAD_DIGITS);

  /**
   * For one batch, finds the longest run that ends at the piece `last` and starts no earlier than `first`. `seals`
   * has, for each key, the link of its next record that is authentic.
   */
  finder(
    { pieces }: RecordBatch,
    bytes: Buffer,
    parser: FastParser,
    seals: Map<string, ChainLink>,
  ): (first: number, last: number) => SealedRun | undefined {
    const hasAnyToRead = mustBeRead(bytes);
    const hasAnyOrigin = bytes.includes(ORIGIN);
    const entries = new PackedEntries(pieces.length / 3);
    const scan = (piece: number): boolean =>
      parser.scanEnding(pieces[3 * piece] as number, pieces[3 * piece + 1] as number);
    return (first, last) => {
      const seal = scan(last) ? seals.get(parser.key) : undefined;
      if (!seal) return undefined;
      const { key, at } = parser;
      for (let digit = 0; digit < HEAD_DIGITS; digit++) this.wanted[digit] = seal.prev.charCodeAt(digit);
      const lowest = Math.max(first, last + 2 - seal.seq);
      let piece = last;
      let destination: Buffer | undefined;
      for (; piece >= lowest && scan(piece) && parser.key === key; piece--) {
        const line = this.lineOf(bytes, pieces[3 * piece] as number, pieces[3 * piece + 1] as number);
        if (!line || (hasAnyToRead && mustBeRead(line))) break;
        destination ??= destinationIn(line);
        if ((hasAnyOrigin && !hasDestination(line, destination)) || !this.isSealed(line)) break;
        entries.put(piece, this.digest, parser.at);
      }
      const count = last - piece;
      if (count === 0) return undefined;
      const link = { seq: seal.seq - count, prev: Buffer.from(this.wanted).toString("latin1") };
      const trail = entries.part(piece + 1, count);
      return { key, piece: piece + 1, link, at, head: seal.prev, count, trail, traits: String(destination) };
    };
  }

  /** A copy of a piece, after room for its `prev`. */
  private lineOf(bytes: Buffer, start: number, end: number): Buffer | undefined {
    const length = end - start;
    if (length > MAX_RECORD_BYTES) return undefined;
    bytes.copy(this.hashed, HEAD_DIGITS, start, end);
    const kept = this.views.get(length);
    if (kept) return kept;
    const view = this.hashed.subarray(0, HEAD_DIGITS + length);
    if (length <= LONGEST_KEPT) this.views.set(length, view);
    return view;
  }

  /** If the line has the wanted head, its own `prev` becomes the wanted one. */
  private isSealed(line: Buffer): boolean {
    const { digest, wanted } = this;
    const prevAt = line.indexOf(PREV, HEAD_DIGITS) + PREV.length;
    if (prevAt < HEAD_DIGITS || prevAt + HEAD_DIGITS > line.length) return false;
    for (let digit = 0; digit < HEAD_DIGITS; digit++) line[digit] = line[prevAt + digit] as number;
    Bun.SHA256.hash(line, digest);
    for (let index = 0; index < digest.length; index++) {
      const byte = digest[index] as number;
      if (wanted[2 * index] !== DIGITS[byte >> 4] || wanted[2 * index + 1] !== DIGITS[byte & 15]) return false;
    }
    for (let digit = 0; digit < HEAD_DIGITS; digit++) wanted[digit] = line[digit] as number;
    return true;
  }
}
