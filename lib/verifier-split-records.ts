// Step 2 of verifying: cuts a log into records, however its JSON is laid out.

import { MAX_TEXT_BYTES } from "./record-parse.ts";

/** A stretch of a log, cut into pieces that should each be one record. */
export interface RecordBatch {
  /** In memory that worker threads share. */
  bytes: Uint8Array;
  /** Three numbers for each piece: its start, its end, and the line it starts on. An empty piece was too large. */
  pieces: Float64Array;
}

const BATCH_BYTES = 256 * 1024;
const TAB = 9;
const LF = 10;
const CR = 13;
const END_OF_FILE_MARK = 26;
const SPACE = 32;
const QUOTE = 34;
const COMMA = 44;
const COLON = 58;
const OPEN_LIST = 91;
const BACKSLASH = 92;
const CLOSE_LIST = 93;
const OPEN = 123;
const CLOSE = 125;
const UNFINISHED = -1;

const isBlank = (byte: number | undefined): boolean => byte === SPACE || byte === TAB || byte === CR || byte === LF;

/** Whether the line at `at` opens an object, indented no deeper than `indent`, as the next record would. */
function opensRecord(bytes: Uint8Array, at: number, indent: number): boolean {
  let first = at;
  while (first < at + indent && (bytes[first] === SPACE || bytes[first] === TAB)) first++;
  return bytes[first] === OPEN;
}

function awaitsValue(bytes: Uint8Array, at: number): boolean {
  let last = at;
  while (isBlank(bytes[last])) last--;
  return bytes[last] === OPEN_LIST || bytes[last] === COMMA || bytes[last] === COLON;
}

/**
 * Cuts a log into records, however its JSON is laid out: one a line, pretty-printed, or in an array. Every byte but
 * white space and an array's own punctuation lands in some piece, and a broken record never swallows the next.
 */
export class Splitter {
  /** Whether the text so far has opened an array and not closed it. */
  inArray = false;
  line = 1;
  private spare: Uint8Array[] = [];
  private slab = this.newSlab(0);
  private filled = 0;
  private indent = 0;
  /** Set while passing over the rest of a piece that is too large. */
  private skipping = false;
  private linesInPiece = 0;

  /** The batches that a log's bytes make. */
  async *split(chunks: AsyncIterable<Uint8Array>): AsyncIterable<RecordBatch> {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; ) {
        const part = chunk.subarray(at, at + this.slab.length - this.filled);
        this.slab.set(part, this.filled);
        this.filled += part.length;
        at += part.length;
        if (this.filled === this.slab.length) yield this.cut(false);
      }
    }
    yield this.cut(true);
  }

  /** Takes back the memory of a batch that is done with. */
  recycle({ bytes }: RecordBatch): void {
    if (bytes.buffer.byteLength === BATCH_BYTES) this.spare.push(new Uint8Array(bytes.buffer));
  }

  private newSlab(carried: number): Uint8Array {
    const size = Math.max(BATCH_BYTES, 2 * carried);
    return (size === BATCH_BYTES && this.spare.pop()) || new Uint8Array(new SharedArrayBuffer(size));
  }

  private cut(last: boolean): RecordBatch {
    const bytes = this.slab.subarray(0, this.filled);
    const pieces: number[] = [];
    let at = 0;
    while (at < bytes.length) {
      const byte = bytes[at];
      if (this.skipping) at = this.skip(bytes, at);
      else if (isBlank(byte) || byte === END_OF_FILE_MARK || (byte === COMMA && this.inArray)) {
        if (byte === LF) this.line++;
        this.indent = byte === LF ? 0 : this.indent + 1;
        at++;
      } else if (byte === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf) at += 3;
      else if (byte === (this.inArray ? CLOSE_LIST : OPEN_LIST)) {
        this.inArray = !this.inArray;
        at++;
      } else {
        const end = this.endOfPiece(bytes, at);
        if (end === UNFINISHED && !last) {
          if (bytes.length - at < MAX_TEXT_BYTES) break;
          pieces.push(at, at, this.line);
          this.skipping = true;
          continue;
        }
        pieces.push(at, end === UNFINISHED ? bytes.length : end, this.line);
        this.line += this.linesInPiece;
        at = end === UNFINISHED ? bytes.length : end;
        // A last piece with no end is a fault already, and may have taken the array's closing bracket with it.
        if (end === UNFINISHED) this.inArray = false;
      }
    }
    this.slab = this.newSlab(bytes.length - at);
    this.slab.set(bytes.subarray(at));
    this.filled = bytes.length - at;
    return { bytes: bytes.subarray(0, at), pieces: new Float64Array(pieces) };
  }

  private skip(bytes: Uint8Array, at: number): number {
    const end = bytes.indexOf(LF, at);
    if (end < 0) return bytes.length;
    this.line++;
    if (end + 1 === bytes.length || opensRecord(bytes, end + 1, this.indent)) this.skipping = false;
    return end + 1;
  }

  private endOfPiece(bytes: Uint8Array, start: number): number {
    this.linesInPiece = 0;
    const first = bytes[start];
    if (first === CLOSE_LIST || first === OPEN_LIST || first === COMMA) return start + 1;
    if (first !== OPEN) return this.endOfDebris(bytes, start);
    const { length } = bytes;
    let depth = 0;
    for (let at = start; at < length; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) {
        for (at++; at < length; at++) {
          const inner = bytes[at] as number;
          if (inner > QUOTE && inner !== BACKSLASH) continue;
          if (inner === QUOTE) break;
          if (inner === LF) return this.endOfDebris(bytes, at);
          if (inner === BACKSLASH && bytes[at + 1] !== LF) at++;
        }
      } else if (byte === OPEN) depth++;
      else if (byte === CLOSE && --depth === 0) return at + 1;
      else if (byte === LF) {
        const mayEnd = opensRecord(bytes, at + 1, this.indent);
        if (mayEnd && (this.linesInPiece === 0 || !awaitsValue(bytes, at))) return at;
        this.linesInPiece++;
      }
    }
    return UNFINISHED;
  }

  /** What cannot be JSON runs up to the next line that looks like the start of a record. */
  private endOfDebris(bytes: Uint8Array, from: number): number {
    for (let at = bytes.indexOf(LF, from); at >= 0; at = bytes.indexOf(LF, at + 1)) {
      if (opensRecord(bytes, at + 1, this.indent)) return at;
      this.linesInPiece++;
    }
    return UNFINISHED;
  }
}

/** The bytes of a batch's nth piece. */
export function pieceBytes({ bytes, pieces }: RecordBatch, piece: number): Buffer {
  const start = pieces[3 * piece] as number;
  const end = pieces[3 * piece + 1] as number;
  return Buffer.from(bytes.buffer, bytes.byteOffset + start, end - start);
}
