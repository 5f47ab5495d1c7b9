// The tables of the job store, in SQL that both databases take, and the way from one version of them to the next.

import { type Driver, NO_EVIDENCE_LOST, type SqlQuery, Unavailable } from "./job-driver.ts";

/**
 * The statements that lead to each version. A released entry never changes: add another.
 *
 * Every write first raises the one `tick`, so writes go one at a time, and a tick says which came later.
 */
const MIGRATIONS: string[][] = [
  [
    "CREATE TABLE jc_job_store (version INTEGER NOT NULL, tick BIGINT NOT NULL)",
    "INSERT INTO jc_job_store VALUES (0, 0)",
    `CREATE TABLE jc_jobs (
      id TEXT PRIMARY KEY, profile TEXT NOT NULL, caller TEXT NOT NULL, tenant TEXT, fingerprint TEXT NOT NULL,
      status TEXT NOT NULL, runs INTEGER NOT NULL, updated_at DOUBLE PRECISION NOT NULL,
      begun_tick BIGINT NOT NULL, sent_tick BIGINT, holder TEXT, lease_until DOUBLE PRECISION,
      why TEXT, body TEXT NOT NULL)`,
    "CREATE INDEX jc_jobs_begun ON jc_jobs (profile, begun_tick)",
    "CREATE INDEX jc_jobs_sent ON jc_jobs (profile, sent_tick) WHERE sent_tick IS NOT NULL",
    "CREATE INDEX jc_jobs_fingerprint ON jc_jobs (profile, fingerprint, begun_tick)",
    "CREATE INDEX jc_jobs_status ON jc_jobs (status, updated_at)",
    `CREATE TABLE jc_job_steps (
      job TEXT NOT NULL, step INTEGER NOT NULL, status TEXT NOT NULL, profile TEXT NOT NULL, target TEXT,
      sent_at DOUBLE PRECISION, sent_tick BIGINT, effects TEXT NOT NULL, body TEXT NOT NULL,
      PRIMARY KEY (job, step))`,
    "CREATE INDEX jc_job_steps_last ON jc_job_steps (job, sent_tick) WHERE sent_tick IS NOT NULL",
    "CREATE INDEX jc_job_steps_sent ON jc_job_steps (profile, sent_at) WHERE sent_at IS NOT NULL",
    "CREATE INDEX jc_job_steps_target ON jc_job_steps (profile, target, sent_at) WHERE sent_at IS NOT NULL",
    `CREATE TABLE jc_job_turns (
      holder TEXT PRIMARY KEY, object TEXT NOT NULL, tick BIGINT NOT NULL, lease_until DOUBLE PRECISION)`,
  ],
  [
    `CREATE TABLE jc_rule_counts (
      counter TEXT NOT NULL, job TEXT NOT NULL, changes INTEGER NOT NULL,
      counted_at DOUBLE PRECISION NOT NULL, kept_until DOUBLE PRECISION NOT NULL, PRIMARY KEY (counter, job))`,
    "CREATE INDEX jc_rule_counts_kept ON jc_rule_counts (kept_until)",
  ],
  [
    `CREATE TABLE jc_job_orders (
      job TEXT PRIMARY KEY, profile TEXT NOT NULL, link TEXT NOT NULL UNIQUE, grants INTEGER NOT NULL,
      due_at DOUBLE PRECISION, try_at DOUBLE PRECISION, revision INTEGER NOT NULL,
      body TEXT NOT NULL, seal TEXT NOT NULL)`,
    "CREATE INDEX jc_job_orders_due ON jc_job_orders (due_at) WHERE due_at IS NOT NULL",
    "CREATE INDEX jc_job_orders_try ON jc_job_orders (try_at) WHERE try_at IS NOT NULL",
    "CREATE TABLE jc_job_grants (link TEXT NOT NULL, job TEXT NOT NULL, PRIMARY KEY (link, job))",
    "CREATE INDEX jc_job_grants_job ON jc_job_grants (job)",
    "CREATE TABLE jc_job_runners (profile TEXT PRIMARY KEY, seen_at DOUBLE PRECISION NOT NULL)",
  ],
];

export const VERSION = MIGRATIONS.length;

function checked(driver: Driver, stored: unknown): number {
  const version = Number(stored);
  if (version <= VERSION) return version;
  const otherwise = `Or move the store aside, and jc starts an empty one. ${NO_EVIDENCE_LOST}`;
  if (!(version > VERSION)) {
    throw new Unavailable(`${driver.name} is damaged: it has no version`, `Restore it from a backup. ${otherwise}`);
  }
  const message = `${driver.name} is from a newer jc: its version is ${version}, and this jc knows ${VERSION}`;
  throw new Unavailable(message, `Upgrade jc. ${otherwise}`);
}

/** The version of the tables, or 0 if there are none. Throws if it is one that this jc does not know. */
export async function versionOf(driver: Driver, query: SqlQuery): Promise<number> {
  if ((await query(driver.findTable, ["jc_job_store"])).length === 0) return 0;
  const [row] = await query("SELECT version FROM jc_job_store");
  return checked(driver, row?.version);
}

/** Makes the tables or brings them up to date, within a transaction. Several processes may do so at once. */
export async function migrate(driver: Driver, query: SqlQuery): Promise<void> {
  await query(driver.lockSchema);
  const version = await versionOf(driver, query);
  if (version > 0) await nextTick(driver, query);
  for (const statement of MIGRATIONS.slice(version).flat()) await query(statement);
  await query("UPDATE jc_job_store SET version = ?", [VERSION]);
}

/** Starts a write, once no other is under way. Throws if a newer jc has changed the tables meanwhile. */
export async function nextTick(driver: Driver, query: SqlQuery): Promise<number> {
  const [row] = await query("UPDATE jc_job_store SET tick = tick + 1 RETURNING version, tick");
  checked(driver, row?.version);
  return Number(row?.tick);
}
