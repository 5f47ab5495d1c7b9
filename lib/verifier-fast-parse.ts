// Reads a record that is already in canonical form without building its value, which keeps verifying fast.

import { parseDate } from "./base-time.ts";
import { MAX_DEPTH, MAX_RECORD_BYTES, ROTATE_TOOL } from "./record-format.ts";

const bytesOf = (text: string): Uint8Array => new TextEncoder().encode(text);

const TOOL = bytesOf('{"tool":"');
const ARGS = bytesOf('","args_redacted":{');
const TARGET = bytesOf(',"target":"');
const TIME = bytesOf(',"timestamp":"');
const TIME_SHAPE = bytesOf("0000-00-00T00:00:00");
const NONCE = bytesOf('Z","nonce":"');
const KEY = bytesOf('=","operator_pubkey":"');
const SIGNATURE = bytesOf('","signature":"');
const END = bytesOf('"}');
const JC = bytesOf('_jc"');
const VERSION = bytesOf('v":1');
const SEQ = bytesOf('seq":');
const PREV = bytesOf('prev":"');
const APPROVAL = bytesOf('approval"');
const WORDS = ["true", "false", "null", "0"].map(bytesOf);
const ESCAPES = [...'"\\bfnrt', "u003c", "u003e", "u0026", "u2028", "u2029"].map(bytesOf);
const QUOTE = 34;
const COMMA = 44;
const MINUS = 45;
const ZERO = 48;
const COLON = 58;
const OPEN_LIST = 91;
const BACKSLASH = 92;
const CLOSE_LIST = 93;
const OPEN = 123;
const CLOSE = 125;

const tableOf = (characters: string): Uint8Array => {
  const table = new Uint8Array(256);
  for (const byte of bytesOf(characters)) table[byte] = 1;
  return table;
};
const DIGIT = tableOf("0123456789");
const HEX = tableOf("0123456789abcdef");
const BASE64 = tableOf("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/");
/** The digits whose two spare bits are zero, with which 32 bytes in base64 end. */
const LAST_OF_32_BYTES = tableOf("AEIMQUYcgkosw048");
/** The bytes that stand for themselves in a canonical string. 0xE2 may begin U+2028 or U+2029. */
const LITERAL = tableOf('"\\<>&').map((special, byte) => Number(!special && byte >= 32 && byte !== 0xe2));

/** The position that a failed step returns. No byte is there, so every later step fails too. */
const NO = 2 ** 30;

/** What follows a record's arguments and target has fixed lengths: its time, nonce, key and signature. */
const TIME_LENGTH = TIME_SHAPE.length;
const NONCE_LENGTH = 43;
const KEY_LENGTH = 44;
const SIGNATURE_LENGTH = 88;
const KEY_FROM_END = KEY_LENGTH + SIGNATURE.length + SIGNATURE_LENGTH + END.length;
const NONCE_FROM_END = NONCE_LENGTH + KEY.length + KEY_FROM_END;
const TIME_FROM_END = TIME_LENGTH + NONCE.length + NONCE_FROM_END;

/**
 * The fast way to read a record: it recognises a line that is already in canonical form, building no value and next
 * to no strings. It accepts only what `parseRecord` accepts unchanged, and leaves all else, rare forms included, to that.
 */
export class FastParser {
  /** Of the record last accepted, as are the methods below `scan`. */
  tool = "";
  key = "";
  /** Its time, in milliseconds. */
  at = 0;
  hasApproval = false;
  private chained = false;
  private hasVersion = false;
  private seq = 0;
  private prevAt = 0;
  private end = 0;
  /** The last day that was read, as YYYYMMDD, and when it began. */
  private day = 0;
  private midnight = Number.NaN;

  /** `bytes` must be valid UTF-8. */
  constructor(private readonly bytes: Buffer) {}

  scan(start: number, end: number): boolean {
    if (end - start > MAX_RECORD_BYTES) return false;
    this.chained = this.hasVersion = this.hasApproval = false;
    this.seq = this.prevAt = 0;
    const tool = this.past(start, TOOL);
    const args = this.past(this.pastAll(tool, LITERAL), ARGS);
    if (args === NO) return false;
    let at = this.object(args - 1, 2, false);
    const target = this.past(at, TARGET);
    if (target !== NO && this.bytes[target] !== QUOTE) at = this.string(target - 1);
    if (at !== end - TIME_FROM_END - TIME.length || !this.scanEnding(start, end)) return false;
    const signature = this.past(this.pastAll(end - KEY_FROM_END, LITERAL), SIGNATURE);
    if (signature !== end - END.length - SIGNATURE_LENGTH) return false;
    if (this.past(this.pastAll(signature, LITERAL), END) !== end) return false;
    this.tool = this.textAt(tool, this.tool);
    // A rotation's next key needs the strict reading.
    if (this.tool === ROTATE_TOOL) return false;
    return !this.chained || (this.hasVersion && this.seq >= 1 && this.prevAt > 0);
  }

  /** Reads only `at` and `key`, from a record's end, and says whether its time and nonce are well formed. */
  scanEnding(start: number, end: number): boolean {
    const time = end - TIME_FROM_END;
    const nonce = end - NONCE_FROM_END;
    if (time - TIME.length < start || this.past(time - TIME.length, TIME) === NO) return false;
    if (this.past(time + TIME_LENGTH, NONCE) === NO || this.pastAll(nonce, BASE64) !== nonce + NONCE_LENGTH)
      return false;
    if (!LAST_OF_32_BYTES[this.bytes[nonce + NONCE_LENGTH - 1] as number]) return false;
    if (this.past(nonce + NONCE_LENGTH, KEY) === NO) return false;
    this.end = end;
    this.key = this.textAt(end - KEY_FROM_END, this.key);
    this.at = this.moment(time);
    return !Number.isNaN(this.at);
  }

  link(): { seq: number; prev: string } | undefined {
    return this.chained
      ? { seq: this.seq, prev: this.bytes.toString("latin1", this.prevAt, this.prevAt + 64) }
      : undefined;
  }

  label(): { tool: string; time: string; nonce: string } {
    const { tool, end } = this;
    return { tool, time: this.textAt(end - TIME_FROM_END, ""), nonce: this.textAt(end - NONCE_FROM_END, "") };
  }

  signature(): string {
    return this.textAt(this.end - END.length - SIGNATURE_LENGTH, "");
  }

  /** The number that two digits make. */
  private pair(at: number): number {
    return ((this.bytes[at] as number) - ZERO) * 10 + (this.bytes[at + 1] as number) - ZERO;
  }

  /** The milliseconds of `2026-06-01T09:00:00`; NaN for what is not a real time. */
  private moment(at: number): number {
    const { bytes } = this;
    for (let offset = 0; offset < TIME_LENGTH; offset++) {
      const byte = bytes[at + offset] as number;
      if (TIME_SHAPE[offset] === ZERO ? DIGIT[byte] !== 1 : byte !== TIME_SHAPE[offset]) return Number.NaN;
    }
    const day = ((this.pair(at) * 100 + this.pair(at + 2)) * 100 + this.pair(at + 5)) * 100 + this.pair(at + 8);
    if (day !== this.day) {
      this.day = day;
      this.midnight = parseDate(bytes.toString("latin1", at, at + 10))?.getTime() ?? Number.NaN;
    }
    const hour = this.pair(at + 11);
    const minute = this.pair(at + 14);
    const second = this.pair(at + 17);
    return hour < 24 && minute < 60 && second < 60
      ? this.midnight + ((hour * 60 + minute) * 60 + second) * 1000
      : Number.NaN;
  }

  /** A string without escapes. It is mostly the `usual` one, which saves making another. */
  private textAt(start: number, usual: string): string {
    let same = 0;
    while (same < usual.length && this.bytes[start + same] === usual.charCodeAt(same) && usual.charCodeAt(same) < 128)
      same++;
    const isUsual = same === usual.length && this.bytes[start + same] === QUOTE;
    return isUsual ? usual : this.bytes.toString("utf8", start, this.pastAll(start, LITERAL));
  }

  private past(at: number, expected: Uint8Array): number {
    if (at + expected.length > this.bytes.length) return NO;
    for (let offset = 0; offset < expected.length; offset++)
      if (this.bytes[at + offset] !== expected[offset]) return NO;
    return at + expected.length;
  }

  private pastOne(at: number, choices: Uint8Array[]): number {
    for (const choice of choices) if (this.past(at, choice) !== NO) return at + choice.length;
    return NO;
  }

  private pastAll(from: number, allowed: Uint8Array): number {
    const { bytes } = this;
    const { length } = bytes;
    let at = from;
    while (at < length && allowed[bytes[at] as number] === 1) at++;
    return at;
  }

  private string(start: number): number {
    const { bytes } = this;
    for (let at = this.pastAll(start + 1, LITERAL); ; at = this.pastAll(at, LITERAL)) {
      if (bytes[at] === QUOTE) return at + 1;
      if (bytes[at] === BACKSLASH) at = this.pastOne(at + 1, ESCAPES);
      else if (bytes[at] === 0xe2 && !(bytes[at + 1] === 0x80 && ((bytes[at + 2] as number) | 1) === 0xa9)) at++;
      else return NO;
    }
  }

  /** A word, or a whole number short enough to be exact. */
  private scalar(start: number): number {
    const first = this.bytes[start] === MINUS ? start + 1 : start;
    const end = this.pastAll(first, DIGIT);
    return end > first && end - first <= 15 && this.bytes[first] !== ZERO ? end : this.pastOne(start, WORDS);
  }

  private value(at: number, depth: number, isChain: boolean): number {
    const byte = this.bytes[at];
    if (byte === QUOTE) return this.string(at);
    if (byte !== OPEN && byte !== OPEN_LIST) return this.scalar(at);
    if (depth > MAX_DEPTH) return NO;
    return byte === OPEN ? this.object(at, depth, isChain) : this.list(at, depth);
  }

  private list(start: number, depth: number): number {
    if (this.bytes[start + 1] === CLOSE_LIST) return start + 2;
    let at = start;
    do at = this.value(at + 1, depth + 1, false);
    while (this.bytes[at] === COMMA);
    return this.bytes[at] === CLOSE_LIST ? at + 1 : NO;
  }

  /** Keys must strictly ascend, which also rules out a repeated one. */
  private object(start: number, depth: number, isChain: boolean): number {
    const { bytes } = this;
    if (bytes[start + 1] === CLOSE) return start + 2;
    let at = start;
    let earlier = -1;
    do {
      const key = at + 2;
      const keyEnd = this.pastAll(key, LITERAL);
      if (bytes[at + 1] !== QUOTE || bytes[keyEnd] !== QUOTE || bytes[keyEnd + 1] !== COLON) return NO;
      if (earlier >= 0 && !this.ascends(earlier, key)) return NO;
      earlier = key;
      const opensChain = depth === 2 && this.past(key, JC) !== NO;
      if (opensChain) this.chained = true;
      at = this.value(keyEnd + 2, depth + 1, opensChain);
      if (isChain) this.noteChainField(key, keyEnd + 2, at);
    } while (bytes[at] === COMMA);
    return bytes[at] === CLOSE ? at + 1 : NO;
  }

  private ascends(first: number, second: number): boolean {
    for (let offset = 0; ; offset++) {
      const a = this.bytes[first + offset] as number;
      const b = this.bytes[second + offset] as number;
      if (a === QUOTE || b === QUOTE) return b !== QUOTE;
      if (a !== b) return a < b;
    }
  }

  private noteChainField(key: number, value: number, end: number): void {
    if (end === NO) return;
    if (this.past(key, VERSION) === end) this.hasVersion = true;
    else if (this.past(key, APPROVAL) !== NO) this.hasApproval = true;
    else if (this.past(key, PREV) !== NO) {
      if (end === value + 66 && this.pastAll(value + 1, HEX) === end - 1) this.prevAt = value + 1;
    } else if (this.past(key, SEQ) !== NO && this.pastAll(value, DIGIT) === end) {
      for (let at = value; at < end; at++) this.seq = this.seq * 10 + (this.bytes[at] as number) - ZERO;
    }
  }
}
