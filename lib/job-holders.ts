// Tells whether whoever holds a job or a turn is alive: by a lock file in the same state folder, or else by a lease.

import { existsSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { unlessItThrows } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { isLocked, tryLock } from "./base-lock.ts";
import type { JobDatabase, StoreSession } from "./job-database.ts";
import { marks } from "./job-driver.ts";
import { sqliteTrouble } from "./job-driver-sqlite.ts";

const HOLDER = /^[0-9a-f-]{36}$/;
/** By then the lease of a dead holder has run out too, so its file has nothing more to tell. */
const STRAY_FILE_MS = 3_600_000;

/** SQL for the columns that `isAlive` reads. */
export const holderColumns = ({ clock }: StoreSession): string => `holder, lease_until - ${clock} AS lease_left`;

/** Each job and each turn has a holder of its own, so that one can be given up without a word to the database. */
export class Holders {
  private readonly folder: string;
  private readonly unlocks = new Map<string, (() => void) | undefined>();
  private renewal: Timer | undefined;

  constructor(private readonly database: JobDatabase) {
    this.folder = join(database.workspace.config.folder, "job-holders");
  }

  /** A new holder, which is alive until it is released or the process dies. */
  take(): string {
    const holder = crypto.randomUUID();
    try {
      this.unlocks.set(holder, tryLock(join(this.folder, holder)));
    } catch (error) {
      throw sqliteTrouble(this.folder, error);
    }
    if (this.database.isShared) {
      this.renewal ??= setInterval(() => this.renew(), this.database.waits.leaseMs / 4).unref();
    }
    return holder;
  }

  /** Where the database may still name the holder, its file stays, to tell of its end before the lease does. */
  release(holder: string, mayBeNamed: boolean): void {
    if (!this.unlocks.has(holder)) return;
    this.unlocks.get(holder)?.();
    this.unlocks.delete(holder);
    if (!mayBeNamed || !this.database.isShared) unlessItThrows(() => rmSync(join(this.folder, holder)));
  }

  isAlive(row: Row): boolean {
    const holder = String(row.holder);
    if (this.unlocks.has(holder)) return true;
    if (!HOLDER.test(holder)) return false;
    const path = join(this.folder, holder);
    if (existsSync(path)) return isLocked(path);
    return this.database.isShared && Number(row.lease_left) > 0;
  }

  /**
   * SQL for a job's status, in which one whose holder is dead is stopped. The dead are found before the jobs are read,
   * so that a job which ends in between is not taken for one of theirs.
   */
  async statusColumn(session: StoreSession): Promise<string> {
    const running = await session.query(`SELECT ${holderColumns(session)} FROM jc_jobs WHERE status = 'running'`);
    const dead = running.filter((row) => !this.isAlive(row)).map(({ holder }) => String(holder));
    const listed = dead.filter((holder) => HOLDER.test(holder)).map((holder) => `'${holder}'`);
    if (listed.length === 0) return "status";
    return `CASE WHEN status = 'running' AND holder IN (${listed.join(", ")}) THEN 'stopped' ELSE status END`;
  }

  /** Removes the files that dead processes left long ago. */
  sweep(): void {
    for (const name of unlessItThrows(() => readdirSync(this.folder)) ?? []) {
      if (this.unlocks.has(name) || !HOLDER.test(name)) continue;
      const path = join(this.folder, name);
      unlessItThrows(() => Date.now() - statSync(path).mtimeMs > STRAY_FILE_MS && !isLocked(path) && rmSync(path));
    }
  }

  /** Releases every holder. */
  close(): void {
    clearInterval(this.renewal);
    this.renewal = undefined;
    for (const holder of this.unlocks.keys()) this.release(holder, true);
  }

  private renew(): void {
    const holders = [...this.unlocks.keys()];
    if (holders.length === 0) return;
    const renewed = this.database.write(async ({ query, leaseEnd }) => {
      const change = `SET lease_until = ${leaseEnd} WHERE holder IN (${marks(holders)})`;
      await query(`UPDATE jc_jobs ${change} AND status = 'running'`, holders);
      await query(`UPDATE jc_job_turns ${change}`, holders);
    });
    // A job meets the same trouble at its next step, and reports it.
    renewed.catch(() => {});
  }
}
