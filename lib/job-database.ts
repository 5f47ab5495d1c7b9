// Opens the job store's database when it is needed, asks it one thing at a time, and commits waiting writes together.

import { join } from "node:path";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import type { Workspace } from "./config-workspace.ts";
import { Busy, type Driver, type SqlQuery, type SqlValue, type StoreTimeouts } from "./job-driver.ts";
import { openSqlite } from "./job-driver-sqlite.ts";
import { migrate, nextTick, VERSION, versionOf } from "./job-schema.ts";

/** What a read or a write works with. */
export interface StoreSession {
  query: SqlQuery;
  /** SQL for the database's own time, in milliseconds. */
  clock: string;
}

/** No other write is under way, in any process. */
export interface Writing extends StoreSession {
  /** Greater than that of every earlier write. */
  tick: number;
  /** SQL for when a lease that starts now ends. */
  leaseEnd: string;
}

type Write = (writing: Writing) => Promise<unknown>;

/** The most writes that share a transaction, and so the ticks that one rise of the stored tick stands for. */
const LARGEST_GROUP = 256;

/** The SQLite file of a state folder. */
export const storePath = (folder: string): string => join(folder, "jobs.db");

export class JobDatabase {
  readonly isShared: boolean;
  private open: { driver: Driver; isCurrent: boolean } | undefined;
  /** It may have been closed since, and can still sync. */
  private lastWriter: Driver | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  /** The writes that have yet to start, and the end of the last ones. */
  private group: { writes: Write[]; results: Promise<unknown[]> } | undefined;
  private written: Promise<unknown> = Promise.resolve();

  constructor(
    readonly workspace: Workspace,
    readonly waits: StoreTimeouts,
  ) {
    this.isShared = workspace.config.jobs.store !== undefined;
  }

  /** Each query sees what is committed by then. Undefined if there is no store yet. */
  read<T>(work: (session: StoreSession) => Promise<T>): Promise<T | undefined> {
    return this.use(false, async (driver, signal) => {
      const query = (sql: string, values: SqlValue[] = []): Promise<Row[]> => driver.query(sql, values, signal);
      return this.open?.isCurrent ? work({ query, clock: driver.clock }) : undefined;
    });
  }

  /** Runs `work` in a transaction, in the order of the calls. Others may share that, so it refuses by its result. */
  async write<T>(work: (writing: Writing) => Promise<T>): Promise<T> {
    if (!this.group || this.group.writes.length === LARGEST_GROUP) {
      const writes: Write[] = [];
      const signal = this.deadline();
      const results = this.written.then(() => new Promise(setImmediate)).then(() => this.commit(writes, signal));
      this.group = { writes, results };
      this.written = results.catch(() => {});
    }
    const index = this.group.writes.push(work) - 1;
    return (await this.group.results)[index] as T;
  }

  /** Resolves once all that was written would outlast a power cut. Other work goes on meanwhile. */
  async sync(): Promise<void> {
    await this.lastWriter?.sync();
  }

  /** Gives `work` the driver, once it is free. Undefined if there is no file, and none is to be created. */
  async use<T>(
    create: boolean,
    work: (driver: Driver, signal: AbortSignal) => Promise<T>,
    signal = this.deadline(),
  ): Promise<T | undefined> {
    const giveUpAt = performance.now() + this.waits.lockMs;
    for (let tries = 1; ; tries++) {
      try {
        return await this.inOrder(async () => {
          const driver = await this.connect(create, signal);
          return driver && work(driver, signal);
        });
      } catch (error) {
        if (!(error instanceof Busy) || signal.aborted || performance.now() > giveUpAt) throw error;
      }
      await Bun.sleep(1 + Math.random() * Math.min(tries, 20));
    }
  }

  /** Waits for what is under way. The next use opens it again. */
  async close(): Promise<void> {
    await this.written;
    await this.inOrder(async () => this.disconnect());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private deadline(): AbortSignal {
    return AbortSignal.timeout(2 * this.waits.lockMs);
  }

  /** A failure may have been the connection's, so the next use starts afresh. */
  private inOrder<T>(work: () => Promise<T>): Promise<T> {
    const result = this.queue.then(work);
    this.queue = result.catch((error: unknown) => error instanceof Busy || this.disconnect());
    return result;
  }

  private disconnect(): void {
    this.open?.driver.close();
    this.open = undefined;
  }

  private async newDriver(create: boolean): Promise<Driver | undefined> {
    const { jobs, folder } = this.workspace.config;
    if (jobs.storeFault) {
      const remedy = "A server that is running must then be restarted.";
      throw new JcError("CONFIG_ERROR", `it is in doubt which job store is meant: ${jobs.storeFault}`, remedy);
    }
    if (jobs.store === undefined) return openSqlite(storePath(folder), create);
    return (await import("./job-driver-postgres.ts")).openPostgres(this.workspace, jobs.store, this.waits);
  }

  private async connect(create: boolean, signal: AbortSignal): Promise<Driver | undefined> {
    if (this.open?.driver.isStale()) this.disconnect();
    if (this.open?.isCurrent) return this.open.driver;
    const driver = this.open?.driver ?? (await this.newDriver(create));
    if (!driver) return undefined;
    this.open = { driver, isCurrent: false };
    const version = await versionOf(driver, (sql, values = []) => driver.query(sql, values, signal));
    if (version === 0 && !create) return driver;
    if (version < VERSION) await driver.transaction((query) => migrate(driver, query), signal);
    this.open.isCurrent = true;
    return driver;
  }

  private async commit(writes: Write[], signal: AbortSignal): Promise<unknown[]> {
    const closeGroup = (): void => {
      if (this.group?.writes === writes) this.group = undefined;
    };
    const runAll = async (driver: Driver, query: SqlQuery): Promise<unknown[]> => {
      this.lastWriter = driver;
      const { clock } = driver;
      const leaseEnd = `${clock} + ${this.waits.leaseMs}`;
      const firstTick = (await nextTick(driver, query)) * LARGEST_GROUP;
      closeGroup();
      const results: unknown[] = [];
      for (const write of writes)
        results.push(await write({ query, clock, leaseEnd, tick: firstTick + results.length }));
      return results;
    };
    try {
      const transact = (driver: Driver) => driver.transaction((query) => runAll(driver, query), signal);
      return (await this.use(true, transact, signal)) ?? [];
    } finally {
      closeGroup();
    }
  }
}
