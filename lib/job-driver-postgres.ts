// Keeps the job store in PostgreSQL, where nothing outlasts a transaction, so that a pooler may stand in between.

import { asJcError, JcError } from "./base-errors.ts";
import { isPostgresUrl, STORE_DEMAND } from "./config-jobs.ts";
import type { Workspace } from "./config-workspace.ts";
import { type Driver, NO_EVIDENCE_LOST, type StoreTimeouts, Unavailable } from "./job-driver.ts";
import { resolveSecret } from "./keychain-secret.ts";
import { openDatabase } from "./sink-sql-database.ts";

const SETTING = "jobs.store";
const NAME = `the job store in PostgreSQL (${SETTING})`;
/** "jcjobs" in ASCII. */
const SCHEMA_LOCK = 0x6a_63_6a_6f_62_73;
/** A firewall may drop an idle connection without a word, and the next change would then wait for nothing. */
const LONGEST_IDLE_MS = 60_000;
const GRANT = "Let its user create tables in that database and write to them, and name a server that is not a standby.";

/** By SQLSTATE, which the message holds in brackets. */
const REMEDIES: [RegExp, string][] = [
  [/\((55P03|40P01)\)/, "Another session holds a lock on jc's tables. Wait for it, or end it."],
  [/\(53100\)/, "Make room on the database server."],
  [/\((42501|25006|3F000)\)/, GRANT],
  [/\((42P01|42P07|42703|XX00\d)\)/, `Restore the database, or name an empty one. ${NO_EVIDENCE_LOST}`],
];

/** What each workspace has been told of its URL, so that no new connection says it again. */
const WARNED = new WeakMap<Workspace, Set<string>>();

function trouble(thrown: unknown): JcError {
  const error = asJcError(thrown);
  if (error instanceof Unavailable) return error;
  const remedy = REMEDIES.find(([pattern]) => pattern.test(error.message))?.[1];
  const usual = `Check that the server is running, and that ${SETTING} is right. Then try again.`;
  return new Unavailable(`${NAME} cannot be used: ${error.message}`, remedy ?? usual);
}

const worded = <T>(result: Promise<T>): Promise<T> => result.catch((error: unknown) => Promise.reject(trouble(error)));

/** Reads the setting. The connection is made at the first query. */
export async function openPostgres(workspace: Workspace, setting: string, waits: StoreTimeouts): Promise<Driver> {
  const url = await resolveSecret(setting, SETTING, workspace);
  if (!isPostgresUrl(url)) {
    throw new JcError("CONFIG_ERROR", `${SETTING} does not lead to a PostgreSQL URL`, `Write ${STORE_DEMAND}.`);
  }
  const { config, env } = workspace;
  const warn = (message: string): void => {
    const said = WARNED.getOrInsertComputed(workspace, () => new Set());
    if (!said.has(message)) workspace.warn(message);
    said.add(message);
  };
  const database = openDatabase(url, { setting: SETTING, folder: config.folder, env, warn }, false);
  // The server ends the transaction of a replica that has frozen, before the others give up waiting for it.
  const opening = `SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
    SET LOCAL lock_timeout = ${waits.lockMs};
    SET LOCAL idle_in_transaction_session_timeout = ${Math.round(waits.lockMs * 0.8)}`;
  let usedAt = performance.now();
  return {
    name: NAME,
    clock: "(extract(epoch FROM clock_timestamp()) * 1000)",
    findTable: "SELECT 1 FROM pg_class WHERE relname = ? AND pg_table_is_visible(oid)",
    lockSchema: `SELECT pg_advisory_xact_lock(${SCHEMA_LOCK})`,
    query: (sql, values, signal) => worded(database.query(sql, values, signal)),
    transaction(work, signal) {
      const whole = async () => {
        await database.query(opening, [], signal);
        return work((sql, values) => database.query(sql, values, signal));
      };
      return worded(database.transaction("write", whole, signal));
    },
    sync: async () => {},
    scrub: async () => {},
    async inspect(signal) {
      const sql = `SELECT current_setting('transaction_read_only') = 'off'
        AND (to_regclass('jc_job_store') IS NOT NULL OR has_schema_privilege(current_schema(), 'CREATE')) AS may`;
      const [row] = await worded(database.query(sql, [], signal));
      if (!row?.may) throw new Unavailable(`${NAME} cannot be written to`, GRANT);
    },
    isStale() {
      const idleMs = performance.now() - usedAt;
      usedAt += idleMs;
      return idleMs > LONGEST_IDLE_MS;
    },
    close: database.close,
  };
}
