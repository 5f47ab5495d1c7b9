// Connects to PostgreSQL, MySQL or SQLite, and words their errors.

import { closeSync, existsSync, openSync } from "node:fs";
import { resolve } from "node:path";
import { JcError, systemCode } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { bracketed, Outage, Refusal } from "./sink.ts";

export type Dialect = "postgres" | "mysql" | "sqlite";

/** One connection. Values reach the database only as parameters, written `?`. */
export interface Database {
  dialect: Dialect;
  query(sql: string, values?: unknown[], signal?: AbortSignal): Promise<Row[]>;
  /** A moment as a value for the `occurred_at` columns. */
  time(ms: number): string;
  close(): void;
}

/** A query named a table that does not exist. */
export class NoSuchTable extends Outage {}

const DIALECTS = new Map<string, Dialect>([
  ["postgres", "postgres"],
  ["postgresql", "postgres"],
  ["mysql", "mysql"],
  ["mariadb", "mysql"],
  ["sqlite", "sqlite"],
]);

/** For a query that is given no signal. Retention may have to go through a large table. */
const QUERY_TIMEOUT_MS = 10 * 60_000;

/** By SQLSTATE for PostgreSQL, error number for MySQL, and code for SQLite and the driver. */
const BAD_RECORD = /^(2[23][0-9A-Z]{3}|54000|1153|1292|1366|1406|3819|4025|SQLITE_(CONSTRAINT|TOOBIG)\w*)$/;
const TROUBLE: [RegExp, string][] = [
  [/^(28[0-9A-Z]{3}|1045|1698)$/, "the user or password was not accepted"],
  [/^(3D000|1049)$/, "there is no such database"],
  [/^(42501|25006|1044|1142|1143|1290|SQLITE_READONLY\w*)$/, "permission denied"],
  [/^(42703|1054)$/, "the database has a table of the same name that is not jc's"],
  [/^(53100|1114|SQLITE_FULL)$/, "the database is full"],
  [/^SQLITE_(BUSY|LOCKED)/, "the database is locked"],
  [/TLS|SSL|CERT/, "no secure connection could be made"],
  [/AUTHENTICATION/, "the sign-in failed, so check its user and sslmode"],
  [/CONNECT|ENOTFOUND|^(57P0\d|1053)$/i, "cannot be reached"],
];

function translated(error: unknown, dialect: Dialect): JcError {
  const { errno, message } = error as { errno?: unknown; message?: unknown };
  const code = String(
    (dialect !== "sqlite" && /_SERVER_|_SYNTAX_/.test(systemCode(error) ?? "") && errno) || systemCode(error),
  );
  if (code === "42P01" || code === "1146" || String(message).startsWith("no such table")) {
    return new NoSuchTable("the database lacks jc's tables");
  }
  if (BAD_RECORD.test(code)) return new Refusal(`the database refused it${bracketed(code)}`);
  const trouble = TROUBLE.find(([pattern]) => pattern.test(code))?.[1] ?? "database error";
  return new Outage(trouble + (code === "undefined" ? "" : bracketed(code)));
}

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
export function openDatabase(url: string, setting: string, folder: string, create: boolean): Database {
  const dialect = DIALECTS.get(/^\w+(?=:)/.exec(url)?.[0].toLowerCase() ?? "");
  const parsed = URL.parse(url);
  // The driver would fill a missing host or database from the environment.
  const whole =
    dialect === "sqlite" ? !/^sqlite:\/*(:memory:)?$/i.test(url) : parsed?.host && parsed.pathname.length > 1;
  if (!dialect || !whole) {
    const remedy = "Write postgres://USER:PASSWORD@HOST/DATABASE (or mysql://), percent-encoded, or sqlite://FILE.";
    throw new JcError("CONFIG_ERROR", `${setting} is not the URL of a database`, remedy);
  }
  let sql: Bun.SQL;
  try {
    sql = dialect === "sqlite" ? sqliteFile(url, folder, create) : new Bun.SQL(url, { max: 1, connectionTimeout: 10 });
  } catch (error) {
    throw error instanceof JcError ? error : translated(error, dialect);
  }
  const close = (): void => void sql.close({ timeout: 0 }).catch(() => {});
  return {
    dialect,
    close,
    time: (ms) => new Date(ms).toISOString().slice(0, 19).replace("T", " ") + (dialect === "postgres" ? "+00" : ""),
    async query(text, values = [], signal = AbortSignal.timeout(QUERY_TIMEOUT_MS)) {
      let count = 0;
      const numbered = dialect === "postgres" ? text.replace(/\?/g, () => `$${++count}`) : text;
      const { promise: aborted, reject } = Promise.withResolvers<never>();
      signal.addEventListener("abort", reject);
      try {
        signal.throwIfAborted();
        return await Promise.race([sql.unsafe<Row[]>(numbered, values), aborted]);
      } catch (error) {
        if (!signal.aborted) throw translated(error, dialect);
        close();
        throw new Outage("no answer in time");
      } finally {
        signal.removeEventListener("abort", reject);
      }
    },
  };
}
