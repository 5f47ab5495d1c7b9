// Reads single files out of a ZIP archive, and never unpacks more than a stated size.

import { inflateRawSync } from "node:zlib";
import { encodingOf } from "./base-decode.ts";
import { JcError, unlessItThrows } from "./base-errors.ts";

const MOST_UNPACKED = 64 * 1024 * 1024;
const MOST_FILES = 10_000;
const END_MARK = Buffer.from("PK\x05\x06", "latin1");
const ENTRY_MARK = 0x02014b50;
/** Stands for a number that is given in 64 bits elsewhere. */
const IN_ZIP64 = 0xffffffff;

interface ZippedFile {
  method: number;
  checksum: number;
  size: number;
  packedSize: number;
  start: number;
}

/** The error for a workbook that is not as its format says. */
export function damaged(name: string): JcError {
  const remedy = "Download it again, or open it in a spreadsheet program and save it again.";
  return new JcError("INVALID_INPUT", `${name} is a damaged or incomplete workbook`, remedy);
}

/** The 64-bit numbers among an entry's extra fields. */
function wideNumbers(extra: Buffer): number[] {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== 1) continue;
    const length = Math.min(3, extra.readUInt16LE(at + 2) >> 3);
    return Array.from({ length }, (_, index) => Number(extra.readBigUInt64LE(at + 4 + 8 * index)));
  }
  return [];
}

/** The archive's directory, by path in lower case. It throws where that points outside the archive. */
function entriesOf(bytes: Buffer): Map<string, ZippedFile> {
  const end = bytes.lastIndexOf(END_MARK);
  if (end < 0) throw new RangeError("no directory");
  let at = bytes.readUInt32LE(end + 16);
  if (at === IN_ZIP64) at = Number(bytes.readBigUInt64LE(Number(bytes.readBigUInt64LE(end - 12)) + 48));
  const entries = new Map<string, ZippedFile>();
  while (bytes.readUInt32LE(at) === ENTRY_MARK) {
    const extraAt = at + 46 + bytes.readUInt16LE(at + 28);
    const commentAt = extraAt + bytes.readUInt16LE(at + 30);
    const wide = wideNumbers(bytes.subarray(extraAt, commentAt));
    const [size = 0, packedSize = 0, header = 0] = [24, 20, 42]
      .map((offset) => bytes.readUInt32LE(at + offset))
      .map((number) => (number === IN_ZIP64 ? wide.shift() : number));
    const start = header + 30 + bytes.readUInt16LE(header + 26) + bytes.readUInt16LE(header + 28);
    const path = bytes
      .toString("utf8", at + 46, extraAt)
      .replaceAll("\\", "/")
      .toLowerCase();
    if (entries.has(path) || entries.size >= MOST_FILES) throw new RangeError("a file twice, or too many");
    const method = bytes.readUInt16LE(at + 10);
    entries.set(path, { method, checksum: bytes.readUInt32LE(at + 16), size, packedSize, start });
    at = commentAt + bytes.readUInt16LE(at + 32);
  }
  return entries;
}

/** An archive. `Bun.Archive` is of no use here, since it cannot be told where to stop unpacking. */
export class Zip {
  private readonly entries: Map<string, ZippedFile>;
  private unpacked = 0;

  constructor(
    private readonly bytes: Buffer,
    readonly name: string,
  ) {
    const entries = unlessItThrows(() => entriesOf(bytes));
    if (!entries) throw damaged(name);
    this.entries = entries;
  }

  has(path: string): boolean {
    return this.entries.has(path.toLowerCase());
  }

  /** One file's text. The size that the directory gives is checked first, and the data is then held to it. */
  text(path: string): string {
    const entry = this.entries.get(path.toLowerCase());
    if (!entry) throw damaged(this.name);
    this.unpacked += entry.size;
    if (this.unpacked > MOST_UNPACKED) {
      const remedy = "Copy the rows that you need into a new workbook, or save them as CSV.";
      throw new JcError("INVALID_INPUT", `${this.name} unpacks to more than 64 MiB`, remedy);
    }
    const packed = this.bytes.subarray(entry.start, entry.start + entry.packedSize);
    const bound = { maxOutputLength: entry.size + 1, chunkSize: entry.size + 1024 };
    const data = entry.method === 0 ? packed : unlessItThrows(() => inflateRawSync(packed, bound));
    if (data?.length !== entry.size || Bun.hash.crc32(data) !== entry.checksum) throw damaged(this.name);
    const text = unlessItThrows(() => new TextDecoder(encodingOf(data) as "utf-8", { fatal: true }).decode(data));
    if (text === undefined) throw damaged(this.name);
    return text;
  }
}
