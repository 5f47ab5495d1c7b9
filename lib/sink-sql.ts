import type { Item } from "./audit-item.ts";
import { Outage, Refusal, type Sink } from "./sink.ts";
import type { Database } from "./sink-sql-database.ts";
import { columnNames, ensureSchema, TABLES, unlessPresent, valuesOf } from "./sink-sql-schema.ts";

function insert(database: Database, items: Item[], signal: AbortSignal): Promise<unknown> {
  const table = TABLES[items[0]?.log ?? "plain"];
  const names = columnNames(table);
  const rows = Array(items.length).fill(`(${names.map(() => "?").join(",")})`);
  const sql = `INSERT INTO ${table.name} (${names.join(", ")}) VALUES ${rows.join(",")} ${unlessPresent(database, "id")}`;
  return database.query(
    sql,
    items.flatMap((item) => valuesOf(item, database)),
    signal,
  );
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
      // The server keeps a prepared statement for each number of rows, so only powers of two are used.
      for (let at = 0; at < items.length; ) {
        const count = 2 ** Math.floor(Math.log2(items.length - at));
        await insert(database, items.slice(at, at + count), signal);
        at += count;
      }
    },
  };
}
