// Holds rows that cannot be let out yet, in bounded memory.

import { closeSync, openSync, readSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Row } from "./base-json.ts";
import { freeSpentRows } from "./base-memory.ts";

const MOST_IN_MEMORY = 16 * 1024 * 1024;
const FREE_EVERY = 2 * 1024 * 1024;

/**
 * Batches of JSON rows, which can be read any number of times. Past 16 MB they go to a temporary file that only this
 * user can open and whose name is removed at once, so that not even a crash leaves it behind. Where there is no room
 * for that file, they stay in memory.
 */
export class Spool implements Iterable<Row[]>, Disposable {
  private readonly batches: (Buffer | { start: number; length: number })[] = [];
  private inMemory = 0;
  private onDisk = 0;
  private file: number | undefined;
  private diskFailed = false;

  constructor(private readonly folder = tmpdir()) {}

  add(rows: readonly Row[]): void {
    const bytes = Buffer.from(JSON.stringify(rows));
    const { length } = bytes;
    if (this.inMemory + length > MOST_IN_MEMORY && this.stored(bytes)) {
      this.batches.push({ start: this.onDisk, length });
      this.onDisk += length;
    } else {
      this.batches.push(bytes);
      this.inMemory += length;
    }
  }

  *[Symbol.iterator](): Generator<Row[]> {
    let sinceFreed = 0;
    for (const batch of this.batches) {
      const bytes = Buffer.isBuffer(batch) ? batch : Buffer.alloc(batch.length);
      if (!Buffer.isBuffer(batch)) readSync(this.file as number, bytes, 0, batch.length, batch.start);
      sinceFreed += bytes.length;
      if (sinceFreed > FREE_EVERY) {
        freeSpentRows();
        sinceFreed = 0;
      }
      yield JSON.parse(bytes.toString());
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
