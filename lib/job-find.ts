// Reads jobs, their steps and what they have sent from the job store.

import type { Row } from "./base-json.ts";
import type { StoreSession } from "./job-database.ts";
import { marks, type SqlValue } from "./job-driver.ts";
import type { Holders } from "./job-holders.ts";
import { callerKey, jobIn, keyOf, parsed, stepIn } from "./job-rows.ts";
import type { JobQuery, ListedJob, StepStatus, StoredJob, StoredStep, Written } from "./job-stored.ts";

const JOBS_AT_ONCE = 500;

const jobColumns = (status: string): string => `id, ${status} AS status, runs, updated_at, why, body`;

export async function findJob(session: StoreSession, holders: Holders, id: string): Promise<StoredJob | undefined> {
  const status = await holders.statusColumn(session);
  const [row] = await session.query(`SELECT ${jobColumns(status)} FROM jc_jobs WHERE id = ?`, [keyOf(id)]);
  return row && jobIn(row);
}

export async function findSteps({ query }: StoreSession, id: string): Promise<StoredStep[]> {
  return (await query("SELECT effects, body FROM jc_job_steps WHERE job = ? ORDER BY step", [keyOf(id)])).map(stepIn);
}

function conditions(wanted: JobQuery, status: string): { where: string; values: SqlValue[] } {
  const parts = ["profile = ?"];
  const values = [keyOf(wanted.profile)];
  const equal = (column: string, value: string): void => {
    parts.push(`${column} = ?`);
    values.push(value);
  };
  if (wanted.caller) equal("caller", callerKey(wanted.caller));
  if (wanted.tenant === null) parts.push("tenant IS NULL");
  else if (wanted.tenant !== undefined) {
    parts.push("(tenant IS NULL OR tenant = ?)");
    values.push(keyOf(wanted.tenant));
  }
  if (wanted.fingerprint !== undefined) equal("fingerprint", keyOf(wanted.fingerprint));
  if (wanted.status) equal(status, wanted.status);
  if (wanted.sent) parts.push("sent_tick IS NOT NULL");
  return { where: parts.join(" AND "), values };
}

async function withCounts({ query }: StoreSession, rows: Row[]): Promise<ListedJob[]> {
  const jobs = new Map<string, ListedJob>(rows.map((row) => [String(row.id), { ...jobIn(row), counts: {} }]));
  const ids = [...jobs.keys()];
  for (let start = 0; start < ids.length; start += JOBS_AT_ONCE) {
    const some = ids.slice(start, start + JOBS_AT_ONCE);
    const sql = `SELECT job, status, COUNT(*) AS steps FROM jc_job_steps WHERE job IN (${marks(some)}) GROUP BY job, status`;
    for (const { job, status, steps } of await query(sql, some)) {
      const counts = jobs.get(String(job))?.counts ?? {};
      counts[status as StepStatus] = Number(steps);
    }
  }
  return [...jobs.values()];
}

export async function listJobs(
  session: StoreSession,
  holders: Holders,
  wanted: JobQuery,
): Promise<{ jobs: ListedJob[]; total: number }> {
  const { limit, skip = 0 } = wanted;
  const status = await holders.statusColumn(session);
  const { where, values } = conditions(wanted, status);
  const rows = await session.query(
    `SELECT ${jobColumns(status)} FROM jc_jobs WHERE ${where}
    ORDER BY ${wanted.sent ? "sent_tick" : "begun_tick"} DESC LIMIT ? OFFSET ?`,
    [...values, Math.min(limit || Number.POSITIVE_INFINITY, Number.MAX_SAFE_INTEGER), skip],
  );
  const jobs = await withCounts(session, rows);
  if (skip === 0 && (limit === 0 || jobs.length < limit)) return { jobs, total: jobs.length };
  const [all] = await session.query(`SELECT COUNT(*) AS jobs FROM jc_jobs WHERE ${where}`, values);
  return { jobs, total: Number(all?.jobs) };
}

export async function findWritten(
  { query }: StoreSession,
  profile: string,
  since: number,
  target: string | undefined,
): Promise<Written[]> {
  const rows = await query(
    `SELECT effects, sent_at FROM jc_job_steps WHERE profile = ? AND sent_at >= ?
    ${target === undefined ? "" : "AND target = ?"} ORDER BY sent_at, sent_tick, step`,
    [keyOf(profile), since, ...(target === undefined ? [] : [keyOf(target)])],
  );
  return rows.map((row) => ({ effects: parsed(row.effects), sentAt: Number(row.sent_at) }));
}
