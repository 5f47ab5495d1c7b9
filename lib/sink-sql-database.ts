// Runs queries on PostgreSQL, MySQL or SQLite, in the same way for each.

import { closeSync, existsSync, openSync } from "node:fs";
import { resolve } from "node:path";
import { JcError, systemCode } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { bracketed, Outage } from "./sink.ts";
import { connector, type UrlSource } from "./sink-sql-connect.ts";
import { translated } from "./sink-sql-errors.ts";

export type Dialect = "postgres" | "mysql" | "sqlite";

/**
 * One connection. Values reach the database only as parameters, written `?`. It may lead to a pooler, so nothing may
 * outlast a transaction: no `SET`, session lock, temporary table or named statement.
 */
export interface Database {
  dialect: Dialect;
  query(sql: string, values?: unknown[], signal?: AbortSignal): Promise<Row[]>;
  /** Runs the queries of `work` as one transaction, which fails if the connection is lost. A snapshot only reads. */
  transaction<T>(kind: "write" | "snapshot", work: () => Promise<T>, signal?: AbortSignal): Promise<T>;
  /** A moment as a value for the `occurred_at` columns. */
  time(ms: number): string;
  close(): void;
}

const DIALECTS = new Map<string, Dialect>([
  ["postgres", "postgres"],
  ["postgresql", "postgres"],
  ["mysql", "mysql"],
  ["mariadb", "mysql"],
  ["sqlite", "sqlite"],
]);

/** For a query that is given no signal. Retention may have to go through a large table. */
const QUERY_TIMEOUT_MS = 10 * 60_000;

function sqliteFile(url: string, folder: string, create: boolean): Bun.SQL {
  const filename = resolve(folder, url.replace(/^sqlite:(\/\/)?|\?.*/gi, ""));
  try {
    if (!existsSync(filename)) closeSync(openSync(filename, create ? "a" : "r", 0o600));
  } catch (error) {
    throw new Outage(`cannot open its file${bracketed(systemCode(error))}`);
  }
  return new Bun.SQL({ adapter: "sqlite", filename });
}

/** Opens a database, connecting at the first query. A relative SQLite path starts at the config folder. */
export function openDatabase(url: string, origin: UrlSource, create: boolean): Database {
  const { setting, folder } = origin;
  const dialect = DIALECTS.get(/^\w+(?=:)/.exec(url)?.[0].toLowerCase() ?? "");
  const parsed = URL.parse(url);
  // The driver would fill a missing host or database from the environment.
  const whole =
    dialect === "sqlite" ? !/^sqlite:\/*(:memory:)?$/i.test(url) : parsed?.host && parsed.pathname.length > 1;
  if (!dialect || !whole) {
    const remedy = "Write postgres://USER:PASSWORD@HOST/DATABASE (or mysql://), percent-encoded, or sqlite://FILE.";
    throw new JcError("CONFIG_ERROR", `${setting} is not the URL of a database`, remedy);
  }
  const server = (dialect !== "sqlite" && parsed) || undefined;
  const connect = server
    ? connector(server, dialect === "postgres", origin)
    : async () => sqliteFile(url, folder, create);
  const closing = new AbortController();
  let connection: Promise<Bun.SQL> | undefined;
  let inTransaction: Bun.TransactionSQL | undefined;
  const close = (): void => {
    closing.abort();
    connection?.then((sql) => sql.close({ timeout: 0 })).catch(() => {});
  };
  async function run<T>(work: (sql: Bun.SQL) => Promise<T>, values: unknown[], signal?: AbortSignal): Promise<T> {
    const { promise: aborted, reject } = Promise.withResolvers<never>();
    signal?.addEventListener("abort", reject);
    try {
      signal?.throwIfAborted();
      connection ??= connect(closing.signal);
      return await Promise.race([connection.then((sql) => work(inTransaction ?? sql)), aborted]);
    } catch (error) {
      if (!signal?.aborted) throw translated(error, server, values);
      close();
      throw new Outage("no answer in time");
    } finally {
      signal?.removeEventListener("abort", reject);
    }
  }
  return {
    dialect,
    close,
    time: (ms) => new Date(ms).toISOString().slice(0, 19).replace("T", " ") + (dialect === "postgres" ? "+00" : ""),
    query(text, values = [], signal = AbortSignal.timeout(QUERY_TIMEOUT_MS)) {
      let count = 0;
      const numbered = dialect === "postgres" ? text.replace(/\?/g, () => `$${++count}`) : text;
      return run((sql) => sql.unsafe<Row[]>(numbered, values), values, signal);
    },
    async transaction<T>(kind: string, work: () => Promise<T>, signal?: AbortSignal) {
      const mode = kind === "snapshot" && dialect === "postgres" ? "ISOLATION LEVEL REPEATABLE READ READ ONLY" : "";
      const within = (transaction: Bun.TransactionSQL): Promise<T> => {
        inTransaction = transaction;
        return work();
      };
      try {
        return (await run((sql) => (mode ? sql.begin(mode, within) : sql.begin(within)), [], signal)) as T;
      } finally {
        inTransaction = undefined;
      }
    },
  };
}
