// Turns jobs and steps into the rows of the job store, and back.

import { defined, type Row } from "./base-json.ts";
import type { Writing } from "./job-database.ts";
import { marks, NO_EVIDENCE_LOST, type SqlQuery, type SqlValue, Unavailable } from "./job-driver.ts";
import type { JobQuery, StoredJob, StoredStep } from "./job-stored.ts";

const LONGEST_KEY = 200;
const ROWS_AT_ONCE = 250;

/** A text as a column that is compared. JSON's escapes get NUL and lone surrogates through, and an index has a limit. */
export function keyOf(text: string): string {
  const key = JSON.stringify(text).slice(1, -1);
  return key.length > LONGEST_KEY ? `"${Bun.CryptoHasher.hash("sha256", key, "hex")}` : key;
}

/** The same for two callers exactly when `isSameCaller` holds. */
export function callerKey({ id, auth, tenant }: NonNullable<JobQuery["caller"]>): string {
  return keyOf(JSON.stringify([id, auth, tenant]));
}

/** The value in a column of JSON. */
export function parsed<T>(column: unknown): T {
  try {
    return JSON.parse(String(column));
  } catch {
    const remedy = `Restore it from a backup, or move it aside, and jc starts an empty one. ${NO_EVIDENCE_LOST}`;
    throw new Unavailable("the job store is damaged: a job in it cannot be read", remedy);
  }
}

/** The columns of a job that do not depend on who runs it, or when. */
export function jobRow({ status, runs, updatedAt, why, ...body }: StoredJob) {
  return {
    id: keyOf(body.id),
    profile: keyOf(body.profile),
    caller: callerKey(body.caller),
    tenant: body.caller.tenant === undefined ? null : keyOf(body.caller.tenant),
    fingerprint: keyOf(body.fingerprint),
    updated_at: updatedAt,
    why: why === undefined ? null : JSON.stringify(why),
    body: JSON.stringify(body),
  };
}

export type JobRow = ReturnType<typeof jobRow>;

export function jobIn(row: Row): StoredJob {
  const why = row.why === null ? undefined : parsed(row.why);
  const changing = defined({ status: row.status, runs: Number(row.runs), updatedAt: Number(row.updated_at), why });
  return Object.assign(parsed<StoredJob>(row.body), changing);
}

/** A step as it is at this moment, whatever becomes of the object while it waits to be written. */
export function stepRow({ effects, ...body }: StoredStep) {
  const target = effects[0]?.target.id;
  return {
    step: body.step,
    status: body.status,
    target: target === undefined ? null : keyOf(target),
    sentAt: body.sentAt ?? null,
    effects: JSON.stringify(effects),
    body: JSON.stringify(body),
  };
}

export type StepRow = ReturnType<typeof stepRow>;

export function stepIn(row: Row): StoredStep {
  return Object.assign(parsed<StoredStep>(row.body), { effects: parsed(row.effects) });
}

/** SQL for a job's `sent_tick`, in an update of its row. */
export const LAST_SENT = `(SELECT MAX(s.sent_tick) FROM jc_job_steps s
  WHERE s.job = jc_jobs.id AND s.sent_tick IS NOT NULL)`;

/** SQL for the keys of the jobs for which a runner still has work. */
export const STILL_DUE = "SELECT job FROM jc_job_orders WHERE due_at IS NOT NULL";

/** Stores steps in place of those with the same numbers. Of two with one number, the later holds. */
export async function putSteps({ query, tick }: Writing, job: JobRow, steps: StepRow[]): Promise<void> {
  const latest = [...new Map(steps.map((row) => [row.step, row])).values()];
  for (let start = 0; start < latest.length; start += ROWS_AT_ONCE) {
    const rows = latest.slice(start, start + ROWS_AT_ONCE).map(({ step, status, target, sentAt, effects, body }) => {
      const sentTick = sentAt === null ? null : tick;
      return [job.id, step, status, job.profile, target, sentAt, sentTick, effects, body] satisfies SqlValue[];
    });
    await query(
      `INSERT INTO jc_job_steps (job, step, status, profile, target, sent_at, sent_tick, effects, body)
      VALUES ${rows.map((row) => `(${marks(row)})`).join(", ")}
      ON CONFLICT (job, step) DO UPDATE SET status = excluded.status, target = excluded.target,
        sent_at = excluded.sent_at, sent_tick = excluded.sent_tick, effects = excluded.effects, body = excluded.body`,
      rows.flat(),
    );
  }
}

/** Deletes the jobs with these keys, and their steps. */
export async function dropJobs(query: SqlQuery, ids: string[]): Promise<void> {
  for (let start = 0; start < ids.length; start += ROWS_AT_ONCE) {
    const some = ids.slice(start, start + ROWS_AT_ONCE);
    for (const table of ["jc_job_steps", "jc_job_orders", "jc_job_grants"])
      await query(`DELETE FROM ${table} WHERE job IN (${marks(some)})`, some);
    await query(`DELETE FROM jc_jobs WHERE id IN (${marks(some)})`, some);
  }
}
