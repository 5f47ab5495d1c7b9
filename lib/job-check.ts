// Finds out whether the job store can be used, without creating it.

import type { Workspace } from "./config-workspace.ts";
import { JobDatabase } from "./job-database.ts";
import { WAITS } from "./job-driver.ts";
import { Holders } from "./job-holders.ts";
import type { Orders } from "./job-stored.ts";
import { jobOrders } from "./job-waiting-store.ts";

const CHECK_WAITS = { ...WAITS, lockMs: 3000 };

/** Throws unless the store can be reached, and is of a version that this jc knows. It waits for no writer. */
export async function reachStore(workspace: Workspace): Promise<void> {
  // A server looks again and again, and its own use of the store gives any warning.
  await using database = new JobDatabase({ ...workspace, warn() {} }, CHECK_WAITS);
  await database.read(async () => {});
}

/** Also looks for damage, and tries to write. Gives the number of jobs, or undefined if there is no store yet. */
export async function inspectStore(workspace: Workspace): Promise<number | undefined> {
  await using database = new JobDatabase(workspace, CHECK_WAITS);
  await database.use(false, (driver, signal) => driver.inspect(signal));
  const counted = await database.read(({ query }) => query("SELECT COUNT(*) AS jobs FROM jc_jobs"));
  if (!counted) return undefined;
  await database.write(async () => {});
  return Number(counted[0]?.jobs);
}

/** How many jobs wait, and whether a profile's runner has been seen lately. */
export async function tallyJobs(
  workspace: Workspace,
  profile = "",
): Promise<Awaited<ReturnType<Orders["tally"]>> & { hasRunner: boolean }> {
  await using database = new JobDatabase({ ...workspace, warn() {} }, CHECK_WAITS);
  const orders = jobOrders(database, new Holders(database));
  return { ...(await orders.tally()), hasRunner: await orders.hasRunner(profile) };
}
