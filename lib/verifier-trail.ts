// Keeps the little that must be remembered of every record: its head, its time and how it was approved.

/**
 * Of each head, 96 bits are kept. To pass off another history as one that was stamped or noted takes a second preimage of
 * that size. A collision gains nothing: whoever plans two histories ahead can have both stamped.
 */
const MARK_BYTES = 12;
const [TIME_AT, TAG_AT, ENTRY_BYTES] = [MARK_BYTES, MARK_BYTES + 8, MARK_BYTES + 12];

const digitOf = (code: number): number => (code > 57 ? code - 87 : code - 48);

/** A packed list with an entry for each record of a run, so that a million of them take 24 MB. */
export class Trail {
  length = 0;
  private view: DataView<ArrayBuffer>;

  constructor(room = 1) {
    this.view = new DataView(new ArrayBuffer(room * ENTRY_BYTES));
  }

  /** What `append` takes, for passing between threads. */
  get bytes(): Uint8Array {
    return new Uint8Array(this.view.buffer, 0, this.length * ENTRY_BYTES);
  }

  /** `head` is in lowercase hex. `time` is in milliseconds, or NaN. */
  add(head: string, time: number): void {
    const at = this.grow(1);
    for (let byte = 0; byte < MARK_BYTES; byte++) {
      this.view.setUint8(at + byte, digitOf(head.charCodeAt(2 * byte)) * 16 + digitOf(head.charCodeAt(2 * byte + 1)));
    }
    this.view.setFloat64(at + TIME_AT, time);
  }

  append(bytes: Uint8Array): void {
    const at = this.grow(bytes.length / ENTRY_BYTES);
    this.bytes.set(bytes, at);
  }

  /** Gives the last entry a number of the caller's. Without one it has 0. */
  tagLast(tag: number): void {
    this.view.setUint32((this.length - 1) * ENTRY_BYTES + TAG_AT, tag);
  }

  tagAt(offset: number): number {
    return this.view.getUint32(offset * ENTRY_BYTES + TAG_AT);
  }

  timeAt(offset: number): number {
    return this.view.getFloat64(offset * ENTRY_BYTES + TIME_AT);
  }

  /** The start of an entry's head, in hex. */
  markAt(offset: number): string {
    return Buffer.from(this.view.buffer, offset * ENTRY_BYTES, MARK_BYTES).toString("hex");
  }

  hasHead(offset: number, head: string): boolean {
    return head.startsWith(this.markAt(offset));
  }

  /** Makes room for more entries, and returns where they go. */
  private grow(count: number): number {
    const at = this.length * ENTRY_BYTES;
    this.length += count;
    const needed = this.length * ENTRY_BYTES;
    // `transfer` frees the old memory at once.
    if (needed > this.view.byteLength) this.view = new DataView(this.view.buffer.transfer(Math.ceil(1.25 * needed)));
    return at;
  }
}
