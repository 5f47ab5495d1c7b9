import { Database } from "bun:sqlite";
import { join } from "node:path";
import { openSnapshot } from "../../lib/snapshot.ts";

/** Runs a command in this process, and gives its JSON as `result`. */
export async function ask(jc, ...args) {
  const { code, stdout, stderr } = await jc.runHere([...args, "-o", "json"]);
  return { code, stderr, result: /^[[{]/.test(stdout) ? JSON.parse(stdout) : undefined };
}

/** Takes a whole snapshot, and gives its ID. */
export async function take(jc) {
  const { code, stderr, result } = await ask(jc, "snapshot", "take");
  if (code !== 0) throw new Error(stderr);
  return result.id;
}

export const storeOf = ({ folder }) => join(folder, "snapshots.db");

/** Runs SQL on a machine's snapshots, and gives the rows. */
export function sql(jc, statement, ...values) {
  using store = new Database(storeOf(jc));
  return store.query(statement).values(...values);
}

/** Opens a snapshot as a tool would. */
export function opened(jc, when = undefined) {
  const keys = jc.signedRecords().map((record) => record.operator_pubkey);
  const log = async () => ({ folder: jc.folder, profile: "default", keys });
  return openSnapshot({ now: () => new Date(), home: { orgId: undefined, log } }, when);
}

/** Changes the org as someone in JumpCloud's console would. */
export async function inConsole({ sandbox }, method, path, body = undefined) {
  const headers = { "x-api-key": sandbox.apiKey, "content-type": "application/json" };
  const reply = await fetch(`${sandbox.url}/api/${path}`, { method, headers, body: JSON.stringify(body) });
  if (!reply.ok) throw new Error(`${method} ${path}: ${await reply.text()}`);
  return reply.json().catch(() => undefined);
}
