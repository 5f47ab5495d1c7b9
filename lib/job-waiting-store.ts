// Stores the orders of the jobs that wait, finds those that are due, and knows when a runner was last seen.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { beginJob } from "./job-begin.ts";
import type { JobDatabase, Writing } from "./job-database.ts";
import { marks, type SqlValue } from "./job-driver.ts";
import type { Holders } from "./job-holders.ts";
import { keyOf, parsed } from "./job-rows.ts";
import { Seals } from "./job-seal.ts";
import type { Order, Orders, StatusWithReason } from "./job-stored.ts";
import { sameSecret } from "./keychain-secret.ts";

/** A runner that cron starts every five minutes is never this late. */
export const OVERDUE_MS = 10 * 60_000;

const hashOf = (token: string): string => Bun.CryptoHasher.hash("sha256", token, "hex");

async function putStatus(
  { query }: Writing,
  id: string,
  { status, why }: StatusWithReason,
  now: number,
): Promise<void> {
  const values = [status, why === undefined ? null : JSON.stringify(why), now, keyOf(id)];
  await query("UPDATE jc_jobs SET status = ?, why = ?, updated_at = ? WHERE id = ?", values);
}

export function jobOrders(database: JobDatabase, holders: Holders): Orders {
  const seals = new Seals(database.workspace);
  const clock = (): number => database.workspace.now().getTime();
  const rows = async (sql: string, values: SqlValue[]): Promise<Row[]> =>
    (await database.read(({ query }) => query(sql, values))) ?? [];

  async function opened({ job, body, seal }: Row): Promise<Order> {
    const remedy = `It is not run. Every runner needs the same jobs.secret. To drop it, run jc jobs cancel ${job}.`;
    const refusal = (why: string): JcError => new JcError("CONFIG_ERROR", `job ${job} ${why}`, remedy);
    const order = sameSecret(String(seal), await seals.of("order", String(body))) ? parsed<Order>(body) : undefined;
    if (!order || keyOf(order.job.id) !== job) throw refusal("was altered in the store, or sealed with another key");
    if (order.v !== 1) throw refusal("was filed by a newer jc");
    if (!seals.isSuperseded(order.job.id, order.revision)) return order;
    // Another process may have moved it on since this row was read.
    const [newer] = await rows("SELECT job, body, seal FROM jc_job_orders WHERE job = ?", [String(job)]);
    if (newer && newer.body !== body) return opened(newer);
    throw refusal("has ended or granted access, and the store has an older copy");
  }

  /** The values of due_at, try_at, revision, body and seal. */
  async function columns(order: Order): Promise<SqlValue[]> {
    const body = JSON.stringify(order);
    const { dueAt = null, retry, revision } = order;
    return [dueAt, retry?.at ?? dueAt, revision, body, await seals.of("order", body, true)];
  }

  const one = async (column: string, value: string): Promise<Order | undefined> => {
    const [row] = await rows(`SELECT job, body, seal FROM jc_job_orders WHERE ${column} = ?`, [value]);
    return row && opened(row);
  };

  return {
    get: (id) => one("job", keyOf(id)),
    tokenOf: (id) => seals.of("link", id, true),
    isTokenOf: async (id, token) => sameSecret(token, await seals.of("link", id).catch(() => "")),
    async byToken(token) {
      const order = await one("link", hashOf(token));
      return order && sameSecret(token, await seals.of("link", order.job.id)) ? order : undefined;
    },
    async stateOf(id) {
      const [row] = await rows("SELECT due_at, try_at, grants FROM jc_job_orders WHERE job = ?", [keyOf(id)]);
      return row && { isOpen: row.due_at !== null, isRetried: row.try_at !== row.due_at, grants: Number(row.grants) };
    },
    async file(order, newStatus, seen) {
      const { job, steps, grants } = order;
      const id = keyOf(job.id);
      const link = hashOf(await seals.of("link", job.id, true));
      const values = [id, keyOf(job.profile), link, grants.length, ...(await columns(order))];
      const isFiled = await beginJob(database, holders, job, steps, seen, async (writing) => {
        const names = "job, profile, link, grants, due_at, try_at, revision, body, seal";
        await writing.query(`INSERT INTO jc_job_orders (${names}) VALUES (${marks(values)})`, values);
        for (const { link } of grants)
          await writing.query("INSERT INTO jc_job_grants VALUES (?, ?) ON CONFLICT DO NOTHING", [hashOf(link), id]);
        await putStatus(writing, job.id, newStatus, clock());
      });
      await database.sync();
      return isFiled !== undefined;
    },
    async put(changed, newStatus) {
      const order = { ...changed, revision: changed.revision + 1 };
      const { id } = order.job;
      const values = [...(await columns(order)), keyOf(id), changed.revision];
      const isPut = await database.write(async (writing) => {
        const change = "due_at = ?, try_at = ?, revision = ?, body = ?, seal = ?";
        const sql = `UPDATE jc_job_orders SET ${change} WHERE job = ? AND revision = ? RETURNING job`;
        if ((await writing.query(sql, values)).length === 0) return false;
        if (order.dueAt === undefined) await writing.query("DELETE FROM jc_job_grants WHERE job = ?", [keyOf(id)]);
        if (newStatus) await putStatus(writing, id, newStatus, clock());
        return true;
      });
      await database.sync();
      // A copy from before a grant was made would take the access for the person's own, and leave it for good.
      const hasGranted = order.ending !== undefined && !order.retry;
      if (isPut && (order.dueAt === undefined || order.request?.denied || hasGranted)) seals.mark(id, order.revision);
      return isPut ? order : undefined;
    },
    async discard(id, why) {
      await database.write(async (writing) => {
        await writing.query("UPDATE jc_job_orders SET due_at = NULL, try_at = NULL WHERE job = ?", [keyOf(id)]);
        await writing.query("DELETE FROM jc_job_grants WHERE job = ?", [keyOf(id)]);
        await putStatus(writing, id, { status: "cancelled", why }, clock());
      });
      seals.mark(id, Number.MAX_SAFE_INTEGER);
    },
    async due(profiles) {
      const sql = `SELECT job FROM jc_job_orders o JOIN jc_jobs j ON j.id = o.job
        WHERE try_at <= ? AND o.profile IN (${marks(profiles)})
        ORDER BY CASE WHEN grants > 0 AND runs > 0 THEN 0 ELSE 1 END, try_at`;
      return (await rows(sql, [clock(), ...profiles.map(keyOf)])).map(({ job }) => String(job));
    },
    async granting(link) {
      const sql =
        "SELECT o.job, body, seal FROM jc_job_grants g JOIN jc_job_orders o ON o.job = g.job WHERE g.link = ?";
      return Promise.all((await rows(sql, [hashOf(link)])).map(opened));
    },
    async waiting() {
      const sql = `SELECT job, o.body, seal FROM jc_jobs j JOIN jc_job_orders o ON o.job = j.id
        WHERE status = 'waiting' ORDER BY due_at`;
      const all = await Promise.allSettled((await rows(sql, [])).map(opened));
      return all.flatMap((each) => (each.status === "fulfilled" ? each.value : []));
    },
    isAnyWaiting: async () => (await rows("SELECT 1 FROM jc_jobs WHERE status = 'waiting' LIMIT 1", [])).length > 0,
    async tally() {
      const sql = `SELECT (SELECT COUNT(*) FROM jc_jobs WHERE status = 'waiting') AS waiting,
        (SELECT COUNT(*) FROM jc_jobs WHERE status = 'scheduled') AS scheduled,
        (SELECT COUNT(*) FROM jc_job_orders WHERE due_at < ?) AS overdue`;
      const [row] = await rows(sql, [clock() - OVERDUE_MS]);
      const count = (name: string): number => Number(row?.[name] ?? 0);
      return { waiting: count("waiting"), scheduled: count("scheduled"), overdue: count("overdue") };
    },
    async noteRunner(profiles, create) {
      if (!create && !(await database.read(async () => true))) return false;
      const sql = "INSERT INTO jc_job_runners VALUES (?, ?) ON CONFLICT (profile) DO UPDATE SET seen_at = ?";
      await database.write(async ({ query }) => {
        for (const profile of profiles) await query(sql, [keyOf(profile), clock(), clock()]);
      });
      return true;
    },
    async hasRunner(profile) {
      const sql = "SELECT 1 FROM jc_job_runners WHERE profile = ? AND seen_at > ?";
      return (await rows(sql, [keyOf(profile), clock() - OVERDUE_MS])).length > 0;
    },
  };
}
