// Prunes or anonymizes the plain records in an SQL sink.

import { recordIn } from "./audit-record.ts";
import type { Row } from "./base-json.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { changedText, type PlainRecordStore } from "./retention-log.ts";
import { Outage } from "./sink.ts";
import type { SinkItem } from "./sink-item.ts";
import { databaseOf } from "./sink-open.ts";
import type { Database } from "./sink-sql-database.ts";
import { columnNames, hasSchema, rowValues, TABLES } from "./sink-sql-schema.ts";

const PAGE = 500;
const { name: TABLE } = TABLES.plain;
const UPDATE = `UPDATE ${TABLE} SET ${columnNames(TABLES.plain).join(" = ?, ")} = ? WHERE id = ? AND record = ?`;

type StoredRow = { n: number; id: string; text: string; record: Row };

function stored({ n, id, record: text }: Row): StoredRow {
  return { n: Number(n), id: String(id), text: String(text), record: recordIn(String(text)) ?? {} };
}

/** The rows, or those before a time, in bounded memory. */
async function* pages(database: Database, before?: number): AsyncGenerator<StoredRow[]> {
  const [older, time] = before === undefined ? ["", []] : ["AND occurred_at < ?", [database.time(before)]];
  const sql = `SELECT n, id, record FROM ${TABLE} WHERE n > ? ${older} ORDER BY n LIMIT ${PAGE}`;
  for (let last = 0; ; ) {
    const page = (await database.query(sql, [last, ...time])).map(stored);
    yield page;
    if (page.length < PAGE) return;
    last = page.at(-1)?.n ?? last;
  }
}

/** Deletes in short statements, so that the servers which are writing never wait long. */
async function prune(database: Database, before: number, really: boolean): Promise<number> {
  const time = database.time(before);
  const older = `FROM ${TABLE} WHERE occurred_at < ?`;
  const count = Number((await database.query(`SELECT COUNT(*) AS count ${older}`, [time]))[0]?.count);
  const limited = `${older} LIMIT 5000`;
  const sql =
    database.dialect === "mysql" ? `DELETE ${limited}` : `DELETE FROM ${TABLE} WHERE n IN (SELECT n ${limited})`;
  for (let done = 0; really && done < count; done += 5000) await database.query(sql, [time]);
  return count;
}

/** Rows are replaced only if they are still as they were read, so that two erasures at once do not undo each other. */
async function update(database: Database, rows: StoredRow[], change: (record: Row) => Row): Promise<void> {
  for (let pending = rows, round = 0; pending.length > 0; round++) {
    if (round === 5) throw new Outage("its rows do not take the change");
    const missed: StoredRow[] = [];
    await database.transaction("write", async () => {
      for (const { id, text: old, record } of pending) {
        const text = changedText(record, change);
        if (text === undefined) continue;
        const item: SinkItem = { log: "plain", id, text, record: JSON.parse(text), place: 0 };
        const result = await database.query(UPDATE, [...rowValues(item, database), id, old]);
        const { count, affectedRows } = result as { count?: number; affectedRows?: number };
        if (count || affectedRows) continue;
        missed.push(...(await database.query(`SELECT n, id, record FROM ${TABLE} WHERE id = ?`, [id])).map(stored));
      }
    });
    pending = missed;
  }
}

async function rewrite(
  database: Database,
  before: number | undefined,
  change: (record: Row) => Row,
  really: boolean,
): Promise<number> {
  let count = 0;
  for await (const page of pages(database, before)) {
    const due = page.filter(({ record }) => changedText(record, change) !== undefined);
    if (really) await update(database, due, change);
    count += due.length;
  }
  return count;
}

/** The plain records in an SQL sink, whichever server wrote them. */
export function sqlStore(workspace: Workspace, sink: SinkSettings): PlainRecordStore {
  let opened: Database | undefined;
  const open = async (): Promise<Database | undefined> => {
    opened ??= await databaseOf(workspace, sink.url, `${sink.setting}.url`);
    // SQLite would fail at once beside a server that is writing.
    if (opened.dialect === "sqlite") await opened.query("PRAGMA busy_timeout = 10000");
    return (await hasSchema(opened, AbortSignal.timeout(30_000))) ? opened : undefined;
  };
  return {
    name: `sink ${sink.name}`,
    close() {
      opened?.close();
      opened = undefined;
    },
    async *records() {
      const database = await open();
      for await (const page of database ? pages(database) : []) yield page.map(({ record }) => record);
    },
    async apply({ before, change }, really) {
      const database = await open();
      if (!database) return { records: 0, unshipped: 0 };
      const records = await (change ? rewrite(database, before, change, really) : prune(database, before ?? 0, really));
      // The old text would stay in the file's unused space.
      if (really && records > 0 && database.dialect === "sqlite") await database.query("VACUUM");
      return { records, unshipped: 0 };
    },
  };
}
