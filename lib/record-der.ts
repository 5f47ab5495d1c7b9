// Reads and writes DER (X.690), the encoding of timestamps and certificates.

/** One value. Its buffers are views of the input. */
export interface Der {
  tag: number;
  /** The whole encoding, with its tag and length. */
  bytes: Buffer;
  content: Buffer;
  /** Empty for a primitive value. */
  children: Der[];
}

export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  bits: 0x03,
  octets: 0x04,
  null: 0x05,
  oid: 0x06,
  generalizedTime: 0x18,
  sequence: 0x30,
  set: 0x31,
  /** Add n for `[n]` on a primitive value. */
  implicit: 0x80,
  /** Add n for `[n]` on a constructed value. */
  explicit: 0xa0,
};

/** Real replies take 1 to 8 KiB, and nest about 20 deep. */
export const MAX_DER_BYTES = 64 * 1024;
const DEEPEST = 32;
const CONSTRUCTED = 0x20;

/** Bytes that are not the DER that was expected. The message is a clause that says how. */
export class Malformed extends Error {}

function valueAtStart(input: Buffer, depth: number): Der {
  const tag = input[0];
  const first = input[1];
  if (tag === undefined || first === undefined) throw new Malformed("it is cut short");
  if (depth > DEEPEST) throw new Malformed(`it is nested deeper than ${DEEPEST} levels`);
  if (tag === 0 || (tag & 0x1f) === 0x1f) throw new Malformed("it has an unknown tag");
  if (first === 0x80) throw new Malformed("it has an open-ended length, which is BER and not DER");
  const width = first < 0x80 ? 0 : first - 0x80;
  if (width > 4 || 2 + width > input.length) throw new Malformed("it is cut short");
  const length = width === 0 ? first : input.readUIntBE(2, width);
  if (width > 0 && (length < 0x80 || input[2] === 0)) throw new Malformed("a length is not in its shortest form");
  if (2 + width + length > input.length) throw new Malformed("it is cut short");
  const bytes = input.subarray(0, 2 + width + length);
  const content = bytes.subarray(2 + width);
  const children: Der[] = [];
  for (let at = 0; tag & CONSTRUCTED && at < length; ) {
    const child = valueAtStart(content.subarray(at), depth + 1);
    children.push(child);
    at += child.bytes.length;
  }
  return { tag, bytes, content, children };
}

/** The one value that fills `input`. Real authorities leave a SET unsorted, so its order is not checked. */
export function readDer(input: Buffer): Der {
  if (input.length > MAX_DER_BYTES) throw new Malformed(`it is larger than ${MAX_DER_BYTES / 1024} KiB`);
  const value = valueAtStart(input, 1);
  if (value.bytes.length < input.length) throw new Malformed("other bytes follow its end");
  return value;
}

/** The value, provided that it is there and has this tag. */
export function tagged(value: Der | undefined, tag: number): Der {
  if (value?.tag !== tag) throw new Malformed("a field is missing or of the wrong kind");
  return value;
}

/** Takes the fields of a structure in their order. */
export interface Fields {
  next(tag: number): Der;
  /** The next field if it has this tag. */
  optional(tag: number): Der | undefined;
  /** Throws if a field is left. */
  end(): void;
}

export function fieldsOf(value: Der | undefined, tag = TAG.sequence): Fields {
  const { children } = tagged(value, tag);
  let at = 0;
  return {
    next: (wanted) => tagged(children[at++], wanted),
    optional: (wanted) => (children[at]?.tag === wanted ? children[at++] : undefined),
    end() {
      if (at < children.length) throw new Malformed("it has a field too many");
    },
  };
}

/** The value inside a wrapper that must hold exactly one. */
export function onlyChild({ children: [child, another] }: Der): Der {
  if (!child || another) throw new Malformed("a field does not hold exactly one value");
  return child;
}

/** An INTEGER from 0 to 2³¹ − 1, under whichever tag. */
export function countOf({ content }: Der): number {
  const [first = 0x80, second = 0x80] = content;
  if (content.length > 4 || first >= 0x80) throw new Malformed("a number is out of range");
  if (first === 0 && second < 0x80) throw new Malformed("a number is not in its shortest form");
  return content.readUIntBE(0, content.length);
}

/** A BOOLEAN that is false when left out. */
export function isTrue(value: Der | undefined): boolean {
  const hex = value?.content.toString("hex") ?? "00";
  if (hex !== "00" && hex !== "ff") throw new Malformed("a flag is neither true nor false");
  return hex === "ff";
}

/** Whether a BIT STRING has a bit set, counting from its first. */
export function hasBit({ content }: Der, bit: number): boolean {
  return ((content[1 + (bit >> 3)] ?? 0) & (0x80 >> (bit & 7))) !== 0;
}

/** An OBJECT IDENTIFIER with dots. */
export function oidOf(value: Der | undefined): string {
  const { content } = tagged(value, TAG.oid);
  if (content.length > 64 || (content.at(-1) ?? 0x80) >= 0x80) throw new Malformed("an identifier is malformed");
  const arcs: bigint[] = [];
  let arc = 0n;
  for (const byte of content) {
    if (arc === 0n && byte === 0x80) throw new Malformed("an identifier is not in its shortest form");
    arc = (arc << 7n) | BigInt(byte & 0x7f);
    if (byte >= 0x80) continue;
    const top = arc < 80n ? arc / 40n : 2n;
    arcs.push(...(arcs.length === 0 ? [top, arc - 40n * top] : [arc]));
    arc = 0n;
  }
  return arcs.join(".");
}

/** A GeneralizedTime in UTC. What is finer than a millisecond is dropped. */
export function momentOf({ content }: Der): Date {
  const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?:\.(\d{1,20}))?Z$/.exec(content.toString("latin1")) ?? [];
  const [, year, month, day, hour, minute, second, fraction = ""] = parts;
  const text = `${year}-${month}-${day}T${hour}:${minute}:${second}.${fraction.padEnd(3, "0").slice(0, 3)}Z`;
  const moment = new Date(text);
  if (moment.toJSON() !== text) throw new Malformed("its time is not a time in UTC");
  return moment;
}

/** The encoding of a value with this content. */
export function writeDer(tag: number, ...parts: Uint8Array[]): Buffer {
  const content = Buffer.concat(parts);
  const digits: number[] = [];
  for (let rest = content.length; rest > 0; rest >>= 8) digits.unshift(rest & 0xff);
  const length = content.length < 0x80 ? [content.length] : [0x80 + digits.length, ...digits];
  return Buffer.concat([Buffer.from([tag, ...length]), content]);
}
