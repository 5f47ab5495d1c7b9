// Reads from the SQL sinks where the other chains stand, believing no row without its signature.

import { genuineReader } from "./audit-history.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { type Checkpoint, formatCheckpoint } from "./record-checkpoint.ts";
import { MAX_RECORD_BYTES, nextHead } from "./record-format.ts";
import { type ParsedRecord, successorOf } from "./record-parse.ts";
import { isPublicKey } from "./record-signature.ts";
import { databaseOf } from "./sink-open.ts";
import type { Database } from "./sink-sql-database.ts";
import { hasSchema, TABLES } from "./sink-sql-schema.ts";

const { name: TABLE } = TABLES.signed;
const MOST_PEERS = 100;
/** No index has the keys, so they are sought among the newest rows only. A chain that is stamped is always there. */
const NEWEST_ROWS = 50_000;
/** How many false rows may lie above a key's last true one. */
const MOST_FALSE_ROWS = 20;
/** A checkpoint's count has at most 15 digits. */
const LAST_SEQ = 10 ** 15 - 1;
const PATIENCE_MS = 5000;

/** A key's last record: the state that it proves, and the key that it hands the chain to. */
interface End {
  state: Checkpoint;
  successor: string | undefined;
}

/** Anyone can name any key as their successor, so a rotation proves only the state before it, under its own key. */
function endAt(record: ParsedRecord): End | undefined {
  const { link, line, signedRecord } = record;
  const key = signedRecord.operator_pubkey;
  const successor = successorOf(record);
  if (!link || link.seq > LAST_SEQ || (successor && link.seq === 1)) return undefined;
  const [seq, head] = successor ? [link.seq - 1, link.prev] : [link.seq, nextHead(link.prev, line)];
  return { state: { key, seq, head }, successor };
}

async function* endsIn(database: Database, ownKeys: string[], signal: AbortSignal): AsyncGenerator<End> {
  if (!(await hasSchema(database, signal))) return;
  const keys = await database.query(
    `SELECT operator_pubkey, MAX(place) AS place FROM ${TABLE}
     WHERE n > (SELECT MAX(n) FROM ${TABLE}) - ${NEWEST_ROWS} AND seq IS NOT NULL
     GROUP BY operator_pubkey ORDER BY MAX(n) DESC LIMIT ${2 * MOST_PEERS}`,
    [],
    signal,
  );
  const latest = `SELECT place, record FROM ${TABLE}
    WHERE place <= ? AND operator_pubkey = ? AND seq IS NOT NULL AND LENGTH(record) <= ${MAX_RECORD_BYTES}
    ORDER BY place DESC, n DESC LIMIT 1 OFFSET`;
  const genuine = genuineReader();
  for (const { operator_pubkey: key, place } of keys) {
    if (!isPublicKey(key) || ownKeys.includes(key)) continue;
    for (let passed = 0; passed <= MOST_FALSE_ROWS; passed++) {
      // SQLite answers without ever yielding, to a server's callers or to the time limit.
      await new Promise(setImmediate);
      const [row] = await database.query(`${latest} ${passed}`, [String(place), key], signal);
      if (!row) break;
      const record = genuine(String(row.record));
      // An old record that is stored again under a later place is a false row too.
      if (!record || record.signedRecord.operator_pubkey !== key || record.link?.seq !== Number(row.place) / 2)
        continue;
      const end = endAt(record);
      if (!end) continue;
      yield end;
      break;
    }
  }
}

/** What a sink gives in time. One that may only be written to, or is down, gives nothing: shipping reports its faults. */
async function endsOf(workspace: Workspace, sink: SinkSettings, ownKeys: string[], stop: AbortSignal): Promise<End[]> {
  const ends: End[] = [];
  let database: Database | undefined;
  try {
    database = await databaseOf(workspace, sink.url, `${sink.setting}.url`);
    const signal = AbortSignal.any([stop, AbortSignal.timeout(PATIENCE_MS)]);
    for await (const end of endsIn(database, ownKeys, signal)) ends.push(end);
  } catch {
  } finally {
    database?.close();
  }
  return ends;
}

/** The latest checkpoint of each other chain, those that shipped last where there are too many. It never throws. */
export async function peersOf(workspace: Workspace, ownKeys: string[], stop: AbortSignal): Promise<string[]> {
  const sinks = workspace.config.audit.sinks.filter(({ type }) => type === "sql");
  const furthest = new Map<string, End>();
  for (const end of (await Promise.all(sinks.map((sink) => endsOf(workspace, sink, ownKeys, stop)))).flat()) {
    if (end.state.seq > (furthest.get(end.state.key)?.state.seq ?? 0)) furthest.set(end.state.key, end);
  }
  return [...furthest.values()]
    .filter(({ successor }) => !successor || !(furthest.has(successor) || ownKeys.includes(successor)))
    .slice(0, MOST_PEERS)
    .map(({ state }) => formatCheckpoint(state))
    .sort();
}
