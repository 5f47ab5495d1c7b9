// Keeps the little that must be remembered of every record: its head, its time and how it was approved.

/**
 * Of each head, 96 bits are kept. To pass off another history as one that was stamped or noted takes a second preimage of
 * that size. A collision gains nothing: whoever plans two histories ahead can have both stamped.
 */
const MARK_BYTES = 12;
const TIME_AT = MARK_BYTES;
const TAG_AT = MARK_BYTES + 8;
const ENTRY_BYTES = MARK_BYTES + 12;

const PAGE_ENTRIES = 4096;

const digitOf = (code: number): number => (code > 57 ? code - 87 : code - 48);
const startOf = (offset: number): number => (offset % PAGE_ENTRIES) * ENTRY_BYTES;

function write(page: DataView, start: number, head: string, time: number): void {
  for (let byte = 0; byte < MARK_BYTES; byte++) {
    page.setUint8(start + byte, digitOf(head.charCodeAt(2 * byte)) * 16 + digitOf(head.charCodeAt(2 * byte + 1)));
  }
  page.setFloat64(start + TIME_AT, time);
}

/** The entries of some chained records as `Trail.append` takes them, for passing between threads. */
export function packed(records: { headOrLine: string; at: number }[]): Uint8Array {
  const page = new DataView(new ArrayBuffer(records.length * ENTRY_BYTES));
  let start = 0;
  for (const { headOrLine, at } of records) {
    write(page, start, headOrLine, at);
    start += ENTRY_BYTES;
  }
  return new Uint8Array(page.buffer);
}

/** The same entries from digests, which may be put in any order. */
export class PackedEntries {
  private readonly page: DataView;

  constructor(count: number) {
    this.page = new DataView(new ArrayBuffer(count * ENTRY_BYTES));
  }

  put(index: number, digest: Uint8Array, time: number): void {
    const start = index * ENTRY_BYTES;
    for (let byte = 0; byte < MARK_BYTES; byte++) this.page.setUint8(start + byte, digest[byte] as number);
    this.page.setFloat64(start + TIME_AT, time);
  }

  part(first: number, count: number): Uint8Array {
    return new Uint8Array(this.page.buffer, first * ENTRY_BYTES, count * ENTRY_BYTES);
  }
}

/** A packed list with an entry for each record of a run, so that a million of them take 24 MB. */
export class Trail {
  length = 0;
  private readonly pages: DataView<ArrayBuffer>[] = [];

  /** `head` is in lowercase hex. `time` is in milliseconds, or NaN. */
  add(head: string, time: number): void {
    write(this.room(1), startOf(this.length++), head, time);
  }

  append(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; ) {
      const count = Math.min((bytes.length - at) / ENTRY_BYTES, PAGE_ENTRIES - (this.length % PAGE_ENTRIES));
      const part = bytes.subarray(at, at + count * ENTRY_BYTES);
      new Uint8Array(this.room(count).buffer).set(part, startOf(this.length));
      this.length += count;
      at += part.length;
    }
  }

  /** Gives the last entry a number of the caller's. Without one it has 0. */
  tagLast(tag: number): void {
    this.pageOf(this.length - 1).setUint32(startOf(this.length - 1) + TAG_AT, tag);
  }

  tagAt(offset: number): number {
    return this.pageOf(offset).getUint32(startOf(offset) + TAG_AT);
  }

  timeAt(offset: number): number {
    return this.pageOf(offset).getFloat64(startOf(offset) + TIME_AT);
  }

  /** The start of an entry's head, in hex. */
  markAt(offset: number): string {
    return Buffer.from(this.pageOf(offset).buffer, startOf(offset), MARK_BYTES).toString("hex");
  }

  private pageOf(offset: number): DataView<ArrayBuffer> {
    return this.pages[Math.floor(offset / PAGE_ENTRIES)] as DataView<ArrayBuffer>;
  }

  /** The page for the next entries. The first starts small, since a broken log has very many short runs. */
  private room(count: number): DataView<ArrayBuffer> {
    const number = Math.floor(this.length / PAGE_ENTRIES);
    const page = this.pages[number];
    if (page && page.byteLength >= startOf(this.length) + count * ENTRY_BYTES) return page;
    const size = Math.min(PAGE_ENTRIES, 2 * this.length + count) * ENTRY_BYTES;
    this.pages[number] = new DataView(page ? page.buffer.transfer(size) : new ArrayBuffer(size));
    return this.pageOf(this.length);
  }
}
