// Lets all who share a job store take turns on an object, in the order in which they asked.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import type { JobDatabase, StoreSession, Writing } from "./job-database.ts";
import { marks, Unavailable } from "./job-driver.ts";
import { type Holders, holderColumns } from "./job-holders.ts";

const LONGEST_PAUSE_MS = 100;

/** One wish for a turn. The object is hashed, so that a place that a crash leaves behind names nobody. */
interface QueuePlace {
  object: string;
  holder: string;
}

function interrupted(): JcError {
  return new JcError("INTERRUPTED", "interrupted while waiting for another change to the same object");
}

/** What `waiting` gives, unless the signal comes first. */
function unlessInterrupted<T>(waiting: Promise<T>, signal: AbortSignal): Promise<T> {
  const { promise, resolve, reject } = Promise.withResolvers<T>();
  const stop = (): void => reject(interrupted());
  if (signal.aborted) stop();
  signal.addEventListener("abort", stop);
  waiting.then(resolve, reject);
  return promise.finally(() => signal.removeEventListener("abort", stop));
}

function queueFor(session: StoreSession, { object }: QueuePlace): Promise<Row[]> {
  return session.query(`SELECT ${holderColumns(session)} FROM jc_job_turns WHERE object = ? ORDER BY tick`, [object]);
}

export class Turns {
  /** How to wake each waiter of this process, by object and then by holder, in the order in which they came. */
  private readonly waiters = new Map<string, Map<string, () => void>>();

  constructor(
    private readonly database: JobDatabase,
    private readonly holders: Holders,
  ) {}

  /** As `JobStore.inTurn`. */
  async inTurn<T>(object: string, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    if (signal.aborted) throw interrupted();
    const place = this.placeFor(object);
    try {
      await this.wait(place, signal);
    } catch (error) {
      // The store may be what is not answering.
      void this.leave(place);
      throw error;
    }
    try {
      return await work();
    } finally {
      await this.leave(place);
    }
  }

  /** As `JobStore.ifFree`. */
  async ifFree<T>(object: string, work: () => Promise<T>): Promise<T | undefined> {
    const place = this.placeFor(object);
    try {
      const takeIfFree = async (writing: Writing): Promise<boolean> =>
        !(await queueFor(writing, place)).some((row) => this.holders.isAlive(row)) && this.advance(writing, place);
      return (await this.database.write(takeIfFree)) ? await work() : undefined;
    } finally {
      await this.leave(place);
    }
  }

  private placeFor(object: string): QueuePlace {
    return { object: Bun.CryptoHasher.hash("sha256", object, "hex"), holder: this.holders.take() };
  }

  /** Joins the queue unless it is in it, and removes the dead. True if it is then at the front. */
  private async advance(writing: Writing, place: QueuePlace): Promise<boolean> {
    const { query, tick, leaseEnd } = writing;
    const queue = await queueFor(writing, place);
    const dead = queue.filter((row) => !this.holders.isAlive(row)).map(({ holder }) => String(holder));
    if (dead.length > 0) await query(`DELETE FROM jc_job_turns WHERE holder IN (${marks(dead)})`, dead);
    await query(
      `INSERT INTO jc_job_turns (holder, object, tick, lease_until) VALUES (?, ?, ?, ${leaseEnd})
      ON CONFLICT (holder) DO UPDATE SET lease_until = excluded.lease_until`,
      [place.holder, place.object, tick],
    );
    const first = queue.find(({ holder }) => !dead.includes(String(holder)));
    return !first || first.holder === place.holder;
  }

  /** Whether a living holder is ahead. Only reads, so that waiting keeps nobody from writing. */
  private async isBehind(place: QueuePlace): Promise<boolean> {
    const queue = (await this.database.read((session) => queueFor(session, place))) ?? [];
    const first = queue.find((row) => this.holders.isAlive(row));
    return first !== undefined && first.holder !== place.holder && queue.some(({ holder }) => holder === place.holder);
  }

  private async wait(place: QueuePlace, signal: AbortSignal): Promise<void> {
    const { turnMs } = this.database.waits;
    const giveUpAt = performance.now() + turnMs;
    const waiters = this.waiters.getOrInsertComputed(place.object, () => new Map());
    waiters.set(place.holder, () => {});
    let pauseMs = 2;
    const advance = (): Promise<boolean> => this.database.write((writing) => this.advance(writing, place));
    while (!(await unlessInterrupted(advance(), signal))) {
      do {
        if (performance.now() > giveUpAt) {
          const message = `another change to the same object has not ended after ${Math.ceil(turnMs / 1000)} s`;
          throw new Unavailable(message, "Try again once it has. See jc jobs list for the jobs that are running.");
        }
        const { promise, resolve } = Promise.withResolvers<void>();
        const timer = setTimeout(resolve, pauseMs);
        waiters.set(place.holder, resolve);
        pauseMs = Math.min(pauseMs * 1.5, LONGEST_PAUSE_MS);
        await unlessInterrupted(promise, signal).finally(() => clearTimeout(timer));
        // Only the first waiter of this process asks the database.
      } while (waiters.keys().next().value !== place.holder || (await unlessInterrupted(this.isBehind(place), signal)));
    }
  }

  /** Never throws: a place that could not be removed has a dead holder, and the next in line removes it. */
  private async leave({ object, holder }: QueuePlace): Promise<void> {
    const removal = this.database.write(({ query }) => query("DELETE FROM jc_job_turns WHERE holder = ?", [holder]));
    const mayBeNamed = await removal.then(
      () => false,
      () => true,
    );
    this.holders.release(holder, mayBeNamed);
    const waiters = this.waiters.get(object);
    waiters?.delete(holder);
    const wakeNext = waiters?.values().next().value;
    if (wakeNext) wakeNext();
    else this.waiters.delete(object);
  }
}
