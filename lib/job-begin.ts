// Stores a job as running, unless another got there first, and drops the jobs that have been kept long enough.

import { DAY_MS } from "./base-time.ts";
import type { JobDatabase, Writing } from "./job-database.ts";
import { marks } from "./job-driver.ts";
import type { Holders } from "./job-holders.ts";
import { JobHolder } from "./job-progress.ts";
import { dropJobs, type JobRow, jobRow, keyOf, putSteps, STILL_DUE, stepRow } from "./job-rows.ts";
import type { HeldJob, StoredJob, StoredStep } from "./job-stored.ts";

/** So that no one change pays for months of them. */
const MOST_DROPPED = 100;

/** Whether the jobs of this fingerprint are still as they were seen. */
async function isAsSeen(
  { query }: Writing,
  status: string,
  job: JobRow,
  seen: StoredJob | undefined,
): Promise<boolean> {
  const alike = "FROM jc_jobs WHERE profile = ? AND fingerprint = ?";
  const values = [job.profile, job.fingerprint];
  if (seen && keyOf(seen.id) === job.id) {
    const [own] = await query(`SELECT ${status} AS status, runs FROM jc_jobs WHERE id = ?`, [job.id]);
    const isFree = own?.status === "stopped" || (own?.status === "scheduled" && seen.status === "scheduled");
    if (!isFree || Number(own.runs) !== seen.runs) return false;
    // Two jobs that are alike may be due together, as when one grant follows another.
    if (own.status === "scheduled") return true;
    return (await query(`SELECT 1 ${alike} AND ${status} = 'running'`, values)).length === 0;
  }
  const [last] = await query(`SELECT id, runs ${alike} ORDER BY begun_tick DESC LIMIT 1`, values);
  return !last || (seen !== undefined && last.id === keyOf(seen.id) && Number(last.runs) === seen.runs);
}

/** A holder that was only silent must not go on beside the job that takes the place of its own. */
async function dismissDead({ query }: Writing, status: string, job: JobRow): Promise<void> {
  await query(
    `UPDATE jc_jobs SET status = 'stopped', holder = NULL
    WHERE profile = ? AND fingerprint = ? AND status = 'running' AND ${status} = 'stopped'`,
    [job.profile, job.fingerprint],
  );
}

/** A stopped job stays, since it can be resumed at any age, unless it is one call that is known not to have been made. */
async function dropOld({ query }: Writing, before: number): Promise<void> {
  const ended = "status IN ('done', 'cancelled', 'denied', 'expired', 'stale')";
  const failedCall = `status = 'stopped' AND body LIKE '%"about":{"form":"call"%' AND NOT EXISTS
    (SELECT 1 FROM jc_job_steps s WHERE s.job = jc_jobs.id AND (s.status = 'unknown' OR s.body LIKE '%"inDoubt":true%'))`;
  const old = (which: string): string => `SELECT id FROM jc_jobs WHERE ${which} AND updated_at < ?`;
  const sql = `${old(ended)} AND NOT EXISTS (${STILL_DUE} AND job = id) UNION ALL ${old(failedCall)} LIMIT ${MOST_DROPPED}`;
  const ids = (await query(sql, [before, before])).map(({ id }) => String(id));
  await dropJobs(query, ids);
}

/** As `JobStore.begin`. With `file`, which ends the same write, the job is left to wait, and nobody holds it. */
export async function beginJob(
  database: JobDatabase,
  holders: Holders,
  job: StoredJob,
  steps: StoredStep[],
  seen: StoredJob | undefined | "alone",
  file?: (writing: Writing) => Promise<void>,
): Promise<HeldJob | undefined> {
  const { config, now } = database.workspace;
  const row = jobRow(job);
  const stepRows = steps.map(stepRow);
  const holder = holders.take();

  async function store(writing: Writing): Promise<boolean> {
    const { query, tick, leaseEnd } = writing;
    if (seen !== "alone") {
      const status = await holders.statusColumn(writing);
      if (!(await isAsSeen(writing, status, row, seen))) return false;
      if (status !== "status") await dismissDead(writing, status, row);
    }
    const [earlier] = await query("DELETE FROM jc_jobs WHERE id = ? RETURNING runs", [row.id]);
    if (earlier) await query("DELETE FROM jc_job_steps WHERE job = ?", [row.id]);
    const columns = {
      ...row,
      status: "running",
      runs: file ? 0 : Math.max(job.runs, Number(earlier?.runs ?? 0) + 1),
      begun_tick: tick,
      sent_tick: stepRows.some(({ sentAt }) => sentAt !== null) ? tick : null,
      holder: file ? null : holder,
    };
    const values = Object.values(columns);
    const names = Object.keys(columns).join(", ");
    await query(`INSERT INTO jc_jobs (${names}, lease_until) VALUES (${marks(values)}, ${leaseEnd})`, values);
    await putSteps(writing, row, stepRows);
    await file?.(writing);
    if (config.jobs.retentionDays) await dropOld(writing, now().getTime() - config.jobs.retentionDays * DAY_MS);
    return true;
  }

  const isBegun = await database.write(store).catch((error: unknown) => {
    holders.release(holder, true);
    throw error;
  });
  if (!isBegun || file) holders.release(holder, false);
  holders.sweep();
  return isBegun ? new JobHolder(database, holders, row, holder) : undefined;
}
