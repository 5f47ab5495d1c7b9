// The job store that a workspace's config names: a SQLite file, or a PostgreSQL database that replicas share.

import type { Workspace } from "./config-workspace.ts";
import { beginJob } from "./job-begin.ts";
import { ruleCounts } from "./job-counts.ts";
import { JobDatabase } from "./job-database.ts";
import { WAITS } from "./job-driver.ts";
import { findJob, findSteps, findWritten, listJobs } from "./job-find.ts";
import { Holders } from "./job-holders.ts";
import { keyOf } from "./job-rows.ts";
import type { JobStore } from "./job-stored.ts";
import { Turns } from "./job-turns.ts";
import { jobOrders } from "./job-waiting-store.ts";

async function cancelJob(database: JobDatabase, id: string, why: string): Promise<boolean> {
  const key = keyOf(id);
  // Only a write would create the store.
  const found = await database.read(({ query }) => query("SELECT 1 FROM jc_jobs WHERE id = ?", [key]));
  if (!found?.length) return false;
  const cancelled = await database.write(({ query }) =>
    query(
      `UPDATE jc_jobs SET status = 'cancelled', why = ?, updated_at = ?
      WHERE id = ? AND status IN ('running', 'stopped') RETURNING id`,
      [JSON.stringify(why), database.workspace.now().getTime(), key],
    ),
  );
  await database.sync();
  return cancelled.length > 0;
}

/** Opens nothing until it is used. Closing it lets go of whatever it holds, and a later use opens it again. */
export function jobStore(workspace: Workspace, waits = WAITS): JobStore {
  const database = new JobDatabase(workspace, waits);
  const holders = new Holders(database);
  const turns = new Turns(database, holders);
  return {
    isShared: database.isShared,
    get: (id) => database.read((session) => findJob(session, holders, id)),
    steps: async (id) => (await database.read((session) => findSteps(session, id))) ?? [],
    list: async (query) =>
      (await database.read((session) => listJobs(session, holders, query))) ?? { jobs: [], total: 0 },
    begin: (job, steps, seen) => beginJob(database, holders, job, steps, seen),
    cancel: (id, why) => cancelJob(database, id, why),
    written: async (profile, since, target) =>
      (await database.read((session) => findWritten(session, profile, since, target))) ?? [],
    inTurn: (object, signal, work) => turns.inTurn(object, signal, work),
    ifFree: (object, work) => turns.ifFree(object, work),
    counts: ruleCounts(database),
    orders: jobOrders(database, holders),
    async close() {
      await database.close();
      holders.close();
    },
  };
}
