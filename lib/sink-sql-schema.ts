// The tables of an SQL sink.

import { outcomeOf, timeOf } from "./audit-record.ts";
import { valueAt } from "./base-json.ts";
import { Outage } from "./sink.ts";
import { type SinkItem, seqOf } from "./sink-item.ts";
import type { Database, Dialect } from "./sink-sql-database.ts";
import { NoSuchTable } from "./sink-sql-errors.ts";

const SCHEMA_VERSION = 1;
/** Short enough for an index in any of the databases. The `record` column has the whole value. */
const LONGEST_VALUE = 255;

type ColumnType = "text" | "time" | "number" | "record";
type SqlColumn = [name: string, kind: ColumnType, value: (item: SinkItem) => unknown];

const TYPES: Record<Dialect, Record<ColumnType | "serial", string>> = {
  postgres: {
    serial: "BIGINT GENERATED ALWAYS AS IDENTITY",
    text: "TEXT",
    time: "TIMESTAMPTZ",
    number: "BIGINT",
    record: "TEXT",
  },
  mysql: {
    serial: "BIGINT AUTO_INCREMENT",
    text: "VARCHAR(255)",
    time: "DATETIME",
    number: "BIGINT",
    record: "LONGTEXT",
  },
  sqlite: { serial: "INTEGER", text: "TEXT", time: "TEXT", number: "INTEGER", record: "TEXT" },
};

const field = (name: string, ...path: string[]): SqlColumn => [name, "text", ({ record }) => valueAt(record, path)];
const COMMON: SqlColumn[] = [
  ["id", "text", ({ id }) => id],
  ["occurred_at", "time", ({ record }) => timeOf(record)],
  field("tool", "tool"),
  // As text, since a JSON column would reorder the record, and refuse one that holds \u0000.
  ["record", "record", ({ text }) => text],
];

/** Each log's table. Every table also has `n`, which counts rows in the order of their arrival. */
export const TABLES = {
  plain: {
    name: "audit_log",
    columns: [
      ...COMMON,
      field("event_type", "event_type"),
      ["outcome", "text", ({ record }) => outcomeOf(record)],
      field("user_id", "user", "id"),
      field("user_email", "user", "email"),
      field("tenant_id", "user", "tenant_id"),
      field("request_id", "request", "id"),
      field("client_ip", "request", "client_ip"),
    ] as SqlColumn[],
    indexes: { time: "occurred_at", user: "user_id, occurred_at", tenant: "tenant_id, occurred_at" },
  },
  signed: {
    name: "audit_manifests",
    columns: [
      ...COMMON,
      field("operator_pubkey", "operator_pubkey"),
      ["seq", "number", ({ record }) => seqOf(record)],
      ["place", "number", ({ place }) => place],
      field("request_id", "args_redacted", "_jc", "request_id"),
    ] as SqlColumn[],
    indexes: { place: "place, n", time: "occurred_at" },
  },
};
type SqlTable = (typeof TABLES)[keyof typeof TABLES];

/** The names of a table's columns, in the order of `rowValues`. */
export function columnNames({ columns }: SqlTable): string[] {
  return columns.map(([name]) => name);
}

/** The values of an item's row. */
export function rowValues(item: SinkItem, database: Database): unknown[] {
  return TABLES[item.log].columns.map(([, kind, read]) => {
    const value = read(item);
    if (kind === "time") return typeof value === "number" ? database.time(value) : null;
    if (kind !== "text") return value ?? null;
    return typeof value === "string" ? value.slice(0, LONGEST_VALUE).replaceAll("\0", "\uFFFD").toWellFormed() : null;
  });
}

function definition(table: SqlTable, dialect: Dialect): string[] {
  const { name } = table;
  const types = TYPES[dialect];
  const columns = table.columns.map(([column, kind]) => `${column} ${types[kind]}`);
  const create = `CREATE TABLE IF NOT EXISTS ${name} (n ${types.serial} PRIMARY KEY, ${columns.join(", ")}, UNIQUE (id)`;
  // A table of that name may be someone else's, which must never be taken for ours, and pruned.
  const probe = `SELECT n, ${columnNames(table).join(", ")} FROM ${name} LIMIT 0`;
  const indexes = Object.entries(table.indexes);
  if (dialect === "mysql") {
    const keys = indexes.map(([index, on]) => `INDEX ${name}_${index} (${on})`).join(", ");
    return [`${create}, ${keys}) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin`, probe];
  }
  const separate = indexes.map(([index, on]) => `CREATE INDEX IF NOT EXISTS ${name}_${index} ON ${name} (${on})`);
  return [`${create})`, probe, ...separate];
}

/** Whether the database has jc's tables. Throws for those of a newer jc. */
export async function hasSchema(database: Database, signal?: AbortSignal): Promise<boolean> {
  try {
    const [row] = await database.query("SELECT MAX(version) AS version FROM audit_schema", [], signal);
    const version = Number(row?.version ?? 0);
    if (version <= SCHEMA_VERSION) return version > 0;
    throw new Outage(`its tables are version ${version}, and this jc knows version ${SCHEMA_VERSION}: upgrade jc`);
  } catch (error) {
    if (error instanceof NoSuchTable) return false;
    throw error;
  }
}

/** Creates the tables unless they exist, so a user that may only insert will do afterwards. Servers may race here. */
export async function ensureSchema(database: Database, signal: AbortSignal): Promise<void> {
  if (await hasSchema(database, signal)) return;
  const { dialect } = database;
  const unlessPresent = dialect === "mysql" ? "ON DUPLICATE KEY UPDATE version = version" : "ON CONFLICT DO NOTHING";
  const statements = [
    ...Object.values(TABLES).flatMap((table) => definition(table, dialect)),
    "CREATE TABLE IF NOT EXISTS audit_schema (version INTEGER PRIMARY KEY)",
    `INSERT INTO audit_schema (version) VALUES (${SCHEMA_VERSION}) ${unlessPresent}`,
  ];
  const run = async (...first: string[]): Promise<void> => {
    for (const statement of [...first, ...statements]) await database.query(statement, [], signal);
  };
  if (dialect !== "postgres") return run();
  // In PostgreSQL, two of CREATE TABLE IF NOT EXISTS at once can both try to create.
  await database.transaction("write", () => run("SELECT pg_advisory_xact_lock(27235)"), signal);
}
