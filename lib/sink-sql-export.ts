// Reads the signed log back out of an SQL sink.

import { JcError } from "./base-errors.ts";
import { tryParse, valueAt } from "./base-json.ts";
import { isPublicKey } from "./record-signature.ts";
import type { Database } from "./sink-sql-database.ts";
import { hasSchema, TABLES } from "./sink-sql-schema.ts";
import { verifyLog } from "./verifier.ts";
import type { Verdict } from "./verifier-verdict.ts";

const PAGE = 500;
/** A record with its plan can be as large as a thousand others. */
const PAGE_BYTES = 1_000_000;
const { name: TABLE } = TABLES.signed;

/**
 * The stored lines, ordered by their place in their chains, so that chains interleave and each is in order, across a
 * change of key too. Nothing is judged here: both sides of a fork come out, and nothing fills a gap.
 */
async function* storedLines(database: Database, keys: Set<string>, all: boolean): AsyncGenerator<string> {
  const later = "place >= ? AND (place > ? OR n > ?)";
  const next = `FROM ${TABLE} WHERE ${later} ORDER BY place, n LIMIT`;
  const length = database.dialect === "postgres" ? "OCTET_LENGTH" : "LENGTH";
  for (let [place, n] = [-1, 0]; ; ) {
    const sizes = await database.query(`SELECT ${length}(record) AS size ${next} ${PAGE}`, [place, place, n]);
    if (sizes.length === 0) return;
    let count = 0;
    let bytes = 0;
    while (count < sizes.length && bytes < PAGE_BYTES) bytes += Number(sizes[count++]?.size);
    const rows = await database.query(`SELECT n, place, operator_pubkey, record ${next} ${count}`, [place, place, n]);
    let text = "";
    for (const row of rows) {
      place = Number(row.place);
      n = Number(row.n);
      if (!all && !keys.has(String(row.operator_pubkey))) continue;
      const line = String(row.record);
      const successor = line.includes("next_pubkey") && valueAt(tryParse(line), ["args_redacted", "next_pubkey"]);
      if (isPublicKey(successor)) keys.add(successor);
      text += `${line}\n`;
    }
    yield text;
  }
}

function noRecords(only: string[]): JcError {
  const message = `the database holds no signed records${only.length > 0 ? " by that key" : ""}`;
  return new JcError("RESOURCE_NOT_FOUND", message, "Check the address, and that jc audit ship has run.");
}

async function writeOut(database: Database, only: string[], write: (text: string) => unknown): Promise<Verdict> {
  const stored = await database.query(`SELECT DISTINCT operator_pubkey FROM ${TABLE}`);
  const keys = stored.map((row) => row.operator_pubkey).filter(isPublicKey);
  const wanted = only.length > 0 ? only : keys;
  if (stored.length === 0 || !wanted.every((key) => keys.includes(key))) throw noRecords(only);
  let trouble: unknown;
  async function* bytes(): AsyncGenerator<Buffer> {
    try {
      for await (const text of storedLines(database, new Set(wanted), only.length === 0)) {
        await write(text);
        yield Buffer.from(text);
      }
    } catch (error) {
      trouble = error;
    }
  }
  return verifyLog({ logs: [{ name: "the export", bytes: bytes() }], keys: wanted }).finally(() => {
    if (trouble) throw trouble;
  });
}

/**
 * Writes out the signed records of a database: all, or the chains of some keys. The verdict says whether those chains
 * are whole. It takes the keys on the database's word, so it does not say whose they are.
 */
export async function exportSigned(
  database: Database,
  only: string[],
  write: (text: string) => unknown,
): Promise<Verdict> {
  if (!(await hasSchema(database, AbortSignal.timeout(30_000)))) throw noRecords(only);
  // One snapshot, or a batch that arrives meanwhile could look like a gap.
  return database.transaction("snapshot", () => writeOut(database, only, write));
}
