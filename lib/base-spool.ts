// Holds rows that cannot be let out yet, in bounded memory.

import { closeSync, openSync, readSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Row } from "./base-json.ts";
import { freeSpentRows } from "./base-memory.ts";

const MOST_IN_MEMORY = 16 * 1024 * 1024;
const FREE_EVERY = 2 * 1024 * 1024;

/**
 * Batches of JSON rows, which can be read any number of times. Past 16 MB, or as given, they go to a temporary file that only this
 * user can open and whose name is removed at once, so that not even a crash leaves it behind. Where there is no room
 * for that file, they stay in memory.
 */
export class Spool implements Iterable<Row[]>, Disposable {
  private readonly batches: (Buffer | { start: number; length: number })[] = [];
  private inMemory = 0;
  private onDisk = 0;
  private file: number | undefined;
  private diskFailed = false;

  constructor(
    private readonly folder = tmpdir(),
    private readonly mostInMemory = MOST_IN_MEMORY,
  ) {}

  add(rows: readonly Row[]): void {
    const bytes = Buffer.from(JSON.stringify(rows));
    const { length } = bytes;
    if (this.inMemory + length > this.mostInMemory && this.stored(bytes)) {
      this.batches.push({ start: this.onDisk, length });
      this.onDisk += length;
    } else {
      this.batches.push(bytes);
      this.inMemory += length;
    }
  }

  /** One batch, by the order in which they were added. */
  at(index: number): Row[] {
    const batch = this.batches[index] ?? Buffer.from("[]");
    const bytes = Buffer.isBuffer(batch) ? batch : Buffer.alloc(batch.length);
    if (!Buffer.isBuffer(batch)) readSync(this.file as number, bytes, 0, batch.length, batch.start);
    return JSON.parse(bytes.toString());
  }

  *[Symbol.iterator](): Generator<Row[]> {
    let sinceFreed = 0;
    for (const [index, { length }] of this.batches.entries()) {
      sinceFreed += length;
      if (sinceFreed > FREE_EVERY) {
        freeSpentRows();
        sinceFreed = 0;
      }
      yield this.at(index);
    }
  }

  [Symbol.dispose](): void {
    if (this.file !== undefined) closeSync(this.file);
  }

  private stored(bytes: Buffer): boolean {
    if (this.diskFailed) return false;
    try {
      if (this.file === undefined) {
        const path = join(this.folder, `jc-${crypto.randomUUID()}`);
        this.file = openSync(path, "wx+", 0o600);
        rmSync(path);
      }
      writeFileSync(this.file, bytes);
    } catch {
      this.diskFailed = true;
    }
    return !this.diskFailed;
  }
}
