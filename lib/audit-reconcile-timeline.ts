// Holds a great many rows outside the heap, and gives back those of a stretch of time.

import type { Row } from "./base-json.ts";
import { Spool } from "./base-spool.ts";

const BATCH_ROWS = 200;
/** Little is kept in memory, since several timelines are open at once. */
const BYTES_IN_MEMORY = 2 * 1024 * 1024;
/** Where a row is put whose time cannot be read. */
const LAST = Number.MAX_SAFE_INTEGER;

export const placed = (time: number): number => (Number.isNaN(time) ? LAST : time);

/** Rows by time. They may come in any order, and are read back fastest where they come in that of time. */
export class Timeline<T> implements Disposable {
  /** The time of each row. */
  readonly times: number[] = [];
  private readonly spool = new Spool(undefined, BYTES_IN_MEMORY);
  private readonly spans: [first: number, last: number][] = [];
  private waiting: T[] = [];

  add(row: T, time: number): void {
    this.times.push(placed(time));
    if (this.waiting.push(row) < BATCH_ROWS) return;
    const times = this.times.slice(-BATCH_ROWS);
    this.spans.push([Math.min(...times), Math.max(...times)]);
    this.spool.add(this.waiting as Row[]);
    this.waiting = [];
  }

  /** The rows from one time until just before another, in the order in which they came. */
  *between(from = Number.NEGATIVE_INFINITY, to = Number.POSITIVE_INFINITY): Generator<T> {
    for (let batch = 0; batch <= this.spans.length; batch++) {
      const span = this.spans[batch];
      if (span && (span[1] < from || span[0] >= to)) continue;
      for (const [index, row] of (span ? (this.spool.at(batch) as T[]) : this.waiting).entries()) {
        const time = this.times[batch * BATCH_ROWS + index] ?? LAST;
        if (time >= from && time < to) yield row;
      }
    }
  }

  [Symbol.dispose](): void {
    this.spool[Symbol.dispose]();
  }
}
