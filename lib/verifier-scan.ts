import { isUtf8 } from "node:buffer";
import { MAX_DEPTH, MAX_RECORD_BYTES } from "./manifest.ts";

/** The parts of a record that the chain needs. */
export interface Scanned {
  tool: string;
  time: string;
  nonce: string;
  key: string;
  signature: string;
  link: { seq: number; prev: string } | undefined;
  hasApproval: boolean;
}

const OPENING = /\{"tool":"(\w+)","args_redacted":(?=\{)/y;
const CLOSING =
  /,"timestamp":"([\w:.+-]*)","nonce":"([\w+/=]*)","operator_pubkey":"([\w+/=]*)","signature":"([\w+/=]*)"\}/y;
const SCALAR = /true|false|null|0|-?[1-9]\d{0,14}/y;
const ESCAPE = /\\(?:["\\bfnrt]|u(?:003[ce]|0026|202[89]))/y;
const PREV = /"[0-9a-f]{64}"/y;
const [QUOTE, COMMA, COLON, OPEN_LIST, BACKSLASH, CLOSE_LIST, OPEN, CLOSE] = [34, 44, 58, 91, 92, 93, 123, 125];

/** 1 for each byte that stands for itself in a canonical string. 0xE2 may begin U+2028 or U+2029. */
const LITERAL = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(byte >= 32 && byte !== 0xe2 && !'"\\<>&'.includes(String.fromCharCode(byte))),
);

/** The position that a failed step returns. No byte is there, so every later step fails too. */
const NO = 2 ** 30;

/**
 * The fast way to read a record: it recognises a line that is already in canonical form, without building its value.
 * It accepts only what `parseRecord` accepts unchanged, and leaves all else, rare forms included, to that.
 */
export class Scanner {
  /** One character for each byte. */
  private readonly text: string;
  private readonly usable: boolean;
  private chained = false;
  private version = false;
  private seq = 0;
  private prev = "";
  private hasApproval = false;

  constructor(private readonly bytes: Uint8Array) {
    this.text = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
    this.usable = isUtf8(bytes);
  }

  scan(start: number, end: number): Scanned | undefined {
    if (!this.usable || end - start > MAX_RECORD_BYTES) return undefined;
    this.chained = this.version = this.hasApproval = false;
    this.seq = 0;
    this.prev = "";
    OPENING.lastIndex = start;
    const opening = OPENING.exec(this.text);
    if (!opening) return undefined;
    let at = this.object(OPENING.lastIndex, 2, false);
    if (this.text.startsWith(',"target":"', at) && this.bytes[at + 11] !== QUOTE) at = this.string(at + 10);
    CLOSING.lastIndex = at;
    const closing = CLOSING.exec(this.text);
    if (!closing || CLOSING.lastIndex !== end) return undefined;
    if (this.chained && !(this.version && this.seq >= 1 && this.prev)) return undefined;
    return {
      tool: opening[1] as string,
      time: closing[1] as string,
      nonce: closing[2] as string,
      key: closing[3] as string,
      signature: closing[4] as string,
      link: this.chained ? { seq: this.seq, prev: this.prev } : undefined,
      hasApproval: this.hasApproval,
    };
  }

  private match(pattern: RegExp, at: number): number {
    pattern.lastIndex = at;
    return pattern.test(this.text) ? pattern.lastIndex : NO;
  }

  private literals(from: number): number {
    const { bytes } = this;
    let at = from;
    while (at < bytes.length && LITERAL[bytes[at] as number] === 1) at++;
    return at;
  }

  private string(start: number): number {
    const { bytes } = this;
    for (let at = this.literals(start + 1); ; at = this.literals(at)) {
      if (bytes[at] === QUOTE) return at + 1;
      if (bytes[at] === BACKSLASH) at = this.match(ESCAPE, at);
      else if (bytes[at] === 0xe2 && !(bytes[at + 1] === 0x80 && ((bytes[at + 2] as number) | 1) === 0xa9)) at++;
      else return NO;
    }
  }

  private value(at: number, depth: number, isChain: boolean): number {
    const byte = this.bytes[at];
    if (byte === QUOTE) return this.string(at);
    if (byte !== OPEN && byte !== OPEN_LIST) return this.match(SCALAR, at);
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
      const keyEnd = this.literals(key);
      if (bytes[at + 1] !== QUOTE || bytes[keyEnd] !== QUOTE || bytes[keyEnd + 1] !== COLON) return NO;
      if (earlier >= 0 && !this.ascends(earlier, key)) return NO;
      earlier = key;
      const opensChain = depth === 2 && keyEnd - key === 3 && this.text.startsWith("_jc", key);
      if (opensChain) this.chained = true;
      at = this.value(keyEnd + 2, depth + 1, opensChain);
      if (isChain) this.noteChainField(key, keyEnd, at);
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

  private noteChainField(key: number, keyEnd: number, end: number): void {
    const { text } = this;
    const length = keyEnd - key;
    const value = keyEnd + 2;
    if (length === 1 && text[key] === "v") this.version = end === value + 1 && text[value] === "1";
    else if (length === 3 && text.startsWith("seq", key)) this.seq = Number(text.slice(value, end));
    else if (length === 8 && text.startsWith("approval", key)) this.hasApproval = true;
    else if (length === 4 && text.startsWith("prev", key) && this.match(PREV, value) === end) {
      this.prev = text.slice(value + 1, end - 1);
    }
  }
}
