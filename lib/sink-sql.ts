// The sink for an SQL database.

import { Outage, Refusal, type Sink } from "./sink.ts";
import type { SinkItem } from "./sink-item.ts";
import type { Database } from "./sink-sql-database.ts";
import { columnNames, ensureSchema, rowValues, TABLES } from "./sink-sql-schema.ts";

/** The server keeps a prepared statement for each number of rows, so only powers of two are used. */
function* inRuns(items: SinkItem[]): Generator<SinkItem[]> {
  for (let at = 0; at < items.length; ) {
    const count = 2 ** Math.floor(Math.log2(items.length - at));
    yield items.slice(at, at + count);
    at += count;
  }
}

const marks = (count: number): string => `(${Array(count).fill("?").join(",")})`;

/** MySQL can skip a stored row only by hiding every other refusal too, or with the right to overwrite rows. */
async function notYetStored(
  database: Database,
  table: string,
  items: SinkItem[],
  signal: AbortSignal,
): Promise<SinkItem[]> {
  const missing = new Map(items.map((item) => [item.id, item]));
  for (const run of inRuns(items)) {
    const ids = run.map(({ id }) => id);
    const rows = await database.query(`SELECT id FROM ${table} WHERE id IN ${marks(ids.length)}`, ids, signal);
    for (const { id } of rows) missing.delete(String(id));
  }
  return [...missing.values()];
}

async function insert(database: Database, items: SinkItem[], signal: AbortSignal): Promise<void> {
  const table = TABLES[items[0]?.log ?? "plain"];
  const names = columnNames(table);
  const isMysql = database.dialect === "mysql";
  for (const run of inRuns(isMysql ? await notYetStored(database, table.name, items, signal) : items)) {
    const rows = Array(run.length).fill(marks(names.length)).join(",");
    const sql = `INSERT INTO ${table.name} (${names.join(", ")}) VALUES ${rows}`;
    const values = run.flatMap((item) => rowValues(item, database));
    await database.query(isMysql ? sql : `${sql} ON CONFLICT DO NOTHING`, values, signal);
  }
}

/** PostgreSQL, MySQL or SQLite. A record that is sent again is stored once. */
export function sqlSink(database: Database): Sink {
  let ready = false;
  return {
    limits: { records: 512, bytes: 1_000_000 },
    close: database.close,
    async send(items, signal) {
      if (!ready) {
        await ensureSchema(database, signal).catch((error: unknown) => {
          throw error instanceof Refusal ? new Outage(`cannot create its tables: ${error.message}`) : error;
        });
      }
      ready = true;
      await insert(database, items, signal);
    },
  };
}
