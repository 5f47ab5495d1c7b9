// Reads either log by whole lines, from places that can be found again.

import * as fs from "node:fs";
import { plainLogPath, signedLogPath } from "./audit-record.ts";
import { fileTrouble, JcError, systemCode } from "./base-errors.ts";

/** The two logs, in the order in which they are shipped. */
export const LOG_KINDS = ["signed", "plain"] as const;
export type LogKind = (typeof LOG_KINDS)[number];

/** Where one of a config folder's logs is. */
export function logPath(folder: string, log: LogKind): string {
  return log === "plain" ? plainLogPath(folder) : signedLogPath(folder);
}

/** One whole line. */
export interface LogLine {
  /** As stored, with its line end. */
  bytes: Buffer;
  /** Without a byte-order mark or white space around it. */
  text: string;
  /** The offset of the next line. */
  end: number;
}

/** A place between two lines, which can be recognised in a file that was moved, copied or replaced. */
export interface LogPosition {
  inode: string;
  offset: number;
  /** A digest of the bytes before it. */
  anchor: string;
  /** A digest of its file's first line, by which that file is known under any name. Absent while there is none. */
  head?: string;
}

/** So much of a file's start decides its `head`. */
export const HEAD_BYTES = 4096;

/** The `head` of a file that starts with these bytes. */
export function firstLineDigest(start: Buffer): string | undefined {
  const text = start.toString("utf8", 0, HEAD_BYTES).trimStart();
  const end = text.indexOf("\n");
  if (end < 0 && start.length < HEAD_BYTES) return undefined;
  return Bun.CryptoHasher.hash("sha256", end < 0 ? text : text.slice(0, end).trimEnd(), "base64url").slice(0, 22);
}

const ANCHOR_BYTES = 4096;
const CHUNK_BYTES = 256 * 1024;
/** A longer line comes out in pieces, none of which is a record. */
export const LONGEST_LINE = 16 * 1024 * 1024;

/** A log that is open for reading. It stays the same file whatever happens to its name. */
export class LogFile implements Disposable {
  private isClosed = false;

  constructor(
    readonly path: string,
    private readonly descriptor: number,
  ) {}

  /** Undefined when there is no such file. */
  static open(path: string): LogFile | undefined {
    try {
      return new LogFile(path, fs.openSync(path, "r"));
    } catch (error) {
      if (systemCode(error) === "ENOENT") return undefined;
      throw new JcError("AUDIT_UNAVAILABLE", `cannot read ${path}: ${fileTrouble(error)}`, "Check its permissions.");
    }
  }

  get size(): number {
    return fs.fstatSync(this.descriptor).size;
  }

  get inode(): string {
    return String(fs.fstatSync(this.descriptor, { bigint: true }).ino);
  }

  get head(): string | undefined {
    return firstLineDigest(this.read(0, HEAD_BYTES));
  }

  private read(start: number, end: number): Buffer {
    const bytes = Buffer.allocUnsafe(Math.max(0, end - start));
    return bytes.subarray(0, fs.readSync(this.descriptor, bytes, 0, bytes.length, start));
  }

  /** The bytes between two offsets, a piece at a time. */
  *chunks(start: number, end: number): Generator<Buffer> {
    for (let at = start; at < end; at += CHUNK_BYTES) yield this.read(at, Math.min(at + CHUNK_BYTES, end));
  }

  placeAt(offset: number): LogPosition {
    const before = this.read(Math.max(0, offset - ANCHOR_BYTES), offset);
    return { inode: this.inode, offset, anchor: Bun.CryptoHasher.hash("sha256", before, "base64url"), head: this.head };
  }

  /** Whether the text before a place is still what it was. */
  holds({ offset, anchor }: LogPosition): boolean {
    return offset <= this.size && this.placeAt(offset).anchor === anchor;
  }

  /** The one of some places that is in this file. Every file holds offset 0, so there it must be the very same file. */
  placeAmong(places: LogPosition[]): LogPosition | undefined {
    const held = places.filter((place) => this.holds(place));
    const place = held.find(({ inode }) => inode === this.inode) ?? held.find(({ offset }) => offset > 0);
    return place && this.placeAt(place.offset);
  }

  /** The next lines within the limits, but at least one. A last line that is still being written is left out. */
  lines(start: number, end: number, mostBytes = CHUNK_BYTES, mostLines = Number.POSITIVE_INFINITY): LogLine[] {
    let chunk = this.read(start, Math.min(end, start + mostBytes));
    let most = mostLines;
    if (chunk.length === mostBytes && !chunk.includes(0x0a)) {
      chunk = this.read(start, Math.min(end, start + LONGEST_LINE));
      most = 1;
    }
    const lines: LogLine[] = [];
    for (let at = 0; lines.length < most; ) {
      const next = chunk.indexOf(0x0a, at) + 1 || (at === 0 && chunk.length === LONGEST_LINE ? LONGEST_LINE : 0);
      if (next === 0) break;
      const bytes = chunk.subarray(at, next);
      lines.push({ bytes, text: bytes.toString().trim(), end: start + next });
      at = next;
    }
    return lines;
  }

  /** Every whole line between two offsets, in bounded memory. */
  *batches(start = 0, end = this.size): Generator<LogLine[]> {
    for (let lines = this.lines(start, end); lines.length > 0; lines = this.lines(lines.at(-1)?.end ?? end, end)) {
      yield lines;
    }
  }

  *[Symbol.iterator](): Generator<LogLine> {
    for (const lines of this.batches()) yield* lines;
  }

  /** Closes it, if it is still open. */
  [Symbol.dispose](): void {
    if (!this.isClosed) fs.closeSync(this.descriptor);
    this.isClosed = true;
  }
}
