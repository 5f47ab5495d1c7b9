// Notes each change on disk before it is sent, so that a crash leaves a record of unknown outcome.

import * as fs from "node:fs";
import { join } from "node:path";
import { LogFile } from "./audit-file.ts";
import { type AuditRecord, plainLogPath, signedLogPath } from "./audit-record.ts";
import { fileTrouble, JcError } from "./base-errors.ts";
import { appendLine, makePrivateFolder, readIfPresent, syncFolder } from "./base-files.ts";
import { defined, isRow, type Row, tryParse, valueAt } from "./base-json.ts";
import { isLocked, lockOf, tryLock, withLock } from "./base-lock.ts";
import { type Draft, UNKNOWN_TOOL } from "./record-format.ts";

/** An intent of version 1 may lack `unknown` although its profile signs, since the first release wrote none. */
const VERSION = 2;

/** A change that is about to be sent: its line for the plain log, and that log's size when it was noted. */
interface Intent {
  v: 1 | typeof VERSION;
  offset: number;
  record: AuditRecord;
  /** For a profile that has a key: the record to sign should the outcome stay unknown, and the signed log's size. */
  unknown?: { draft: Draft; offset: number };
}

/** An intent that is on the disk. Neither method throws. */
export interface NotedIntent {
  settle(): void;
  abandon(): void;
}

/** How recovery signs. */
interface Signing {
  hasKey(profile: string): boolean;
  /** Signs an interrupted change, unless the signed log has its record after `offset`. True if that says it was done. */
  sign(draft: Draft, offset: number): Promise<boolean>;
}

/** Hears, once, of an interrupted change that has just been logged as unknown. */
type TellUnknown = (record: AuditRecord) => void;

/** A lock with no intent is one whose owner is about to write it, or was killed first. Only age tells which. */
const STRAY_LOCK_MS = 3_600_000;

const intentsIn = (folder: string): string => join(folder, "intents");
const sizeOf = (path: string): number => fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0;

function unavailable(what: string, error: unknown): JcError {
  if (error instanceof JcError) return error;
  const remedy = "Make the config folder writable, with room to spare.";
  return new JcError("AUDIT_UNAVAILABLE", `cannot ${what}: ${fileTrouble(error)}`, remedy);
}

function filesOf(folder: string): string[] {
  if (!fs.existsSync(intentsIn(folder))) return [];
  const names = fs.readdirSync(intentsIn(folder)).sort();
  return names.map((name) => join(intentsIn(folder), name));
}

/** The file's value. Undefined if it is gone, or was never written whole, in which case nothing was sent. */
function readIntent(path: string): unknown {
  return tryParse(readIfPresent(path) ?? "");
}

function isIntent(value: unknown): value is Intent {
  return (
    isRow(value) && (value.v === 1 || value.v === VERSION) && typeof value.offset === "number" && isRow(value.record)
  );
}

function remove(path: string): void {
  fs.rmSync(path, { force: true });
  fs.rmSync(lockOf(path), { force: true });
}

/**
 * Notes on the disk that a change is about to be sent. `record` is its line for the plain log, with the outcome
 * "unknown". Call `settle` once the real outcome is logged, or `abandon` if it could not be; neither throws. The
 * intent is locked until then, and the system frees the lock of a process that dies.
 */
export async function noteIntent(folder: string, record: AuditRecord, draft?: Draft): Promise<NotedIntent> {
  const path = join(intentsIn(folder), `${Bun.randomUUIDv7()}.json`);
  let release: (() => void) | undefined;
  const abandon = (): void => {
    release?.();
    release = undefined;
  };
  const settle = (): void => {
    try {
      if (release) remove(path);
    } catch {
      // Recovery finds the outcome in the log, and removes the intent.
    }
    abandon();
  };
  try {
    if (!fs.existsSync(intentsIn(folder))) {
      makePrivateFolder(intentsIn(folder));
      syncFolder(folder);
    }
    release = tryLock(lockOf(path));
    const unknown = draft && { draft, offset: sizeOf(signedLogPath(folder)) };
    const intent: Intent = { v: VERSION, offset: sizeOf(plainLogPath(folder)), record, unknown };
    fs.writeFileSync(path, JSON.stringify(intent), { mode: 0o600, flag: "wx", flush: true });
    syncFolder(intentsIn(folder));
  } catch (error) {
    settle();
    throw unavailable(`note the change in ${intentsIn(folder)}`, error);
  }
  return { settle, abandon };
}

/** The call's line, if it has one already: its process, or an earlier recovery, died before removing the intent. */
function lineOf(log: string, { offset, record }: Intent): Row | undefined {
  using file = LogFile.open(log);
  const identity = (call: unknown): unknown[] =>
    [["request", "id"], ["tool"], ["parameters"]].map((path) => valueAt(call, path));
  for (const lines of file?.batches(offset <= file.size ? offset : 0) ?? []) {
    const line = lines
      .map(({ text }) => tryParse(text))
      .find((each) => Bun.deepEquals(identity(each), identity(record)));
    if (isRow(line)) return line;
  }
  return undefined;
}

/** The record of unknown outcome for an intent that holds only its line. That has no plan, and no proof of its approval. */
function draftFrom({ tool, parameters, error, timestamp, approval, user, request, ...record }: AuditRecord): Draft {
  const { id, auth, email, tenant_id: tenant, client } = user;
  const [target] = record.resources;
  const given = [parameters.identifier, target?.name, parameters.username, parameters.name];
  return {
    tool: UNKNOWN_TOOL,
    args: defined({ tool, arguments: parameters, why: error, sent: timestamp, approved_by: approval?.approver }),
    target: given.find((name) => typeof name === "string") ?? "",
    provenance: defined({
      profile: record.profile,
      org_id: record.org_id,
      target_id: target?.id,
      via: request.via,
      actor: defined({ id, auth, email, tenant, client }),
      request_id: request.id,
    }),
  };
}

/** What is to be signed for an intent. The first release did not note the signed log's size, so all of it is searched. */
function unknownOf(intent: Intent, log: string, { hasKey }: Signing): Intent["unknown"] {
  const { v, record, unknown } = intent;
  if (unknown || v !== 1 || record.event_type !== "change" || !hasKey(record.profile ?? "")) return unknown;
  const hasEnded = (lineOf(log, intent)?.outcome ?? "unknown") !== "unknown";
  return hasEnded ? undefined : { draft: draftFrom(record), offset: 0 };
}

function isSigned(folder: string, { draft, offset }: NonNullable<Intent["unknown"]>): boolean {
  using file = LogFile.open(signedLogPath(folder));
  const marks = [`{"tool":"${draft.tool}"`, `"request_id":"${draft.provenance.request_id}"`];
  for (const lines of file?.batches(offset <= file.size ? offset : 0) ?? []) {
    if (lines.some(({ text }) => marks.every((mark) => text.includes(mark)))) return true;
  }
  return false;
}

async function recover(folder: string, path: string, signing: Signing, tell: TellUnknown): Promise<void> {
  const log = plainLogPath(folder);
  const intent = readIntent(path);
  // An intent of a newer jc is left for that one.
  if (intent !== undefined && !isIntent(intent)) return;
  const unknown = intent && unknownOf(intent, log, signing);
  const done = unknown && (await signing.sign(unknown.draft, unknown.offset));
  await withLock(lockOf(log), () => {
    const ending = done && { outcome: "done", success: true, error: undefined, error_code: undefined };
    if (intent && !lineOf(log, intent)) {
      appendLine(log, JSON.stringify({ ...intent.record, ...ending }), true);
      if (!done) tell(intent.record);
    }
    // One that could not be signed, as when the keychain is locked after a restart, waits for a later try.
    if (!unknown || done || isSigned(folder, unknown)) remove(path);
  });
}

/** Records, once, the intents of processes that died or abandoned them. Those of a living process are left alone. */
export async function recoverIntents(folder: string, signing: Signing, tell: TellUnknown = () => {}): Promise<void> {
  try {
    for (const path of filesOf(folder)) {
      if (path.endsWith(".json") && !isLocked(lockOf(path))) {
        await withLock(lockOf(intentsIn(folder)), () => recover(folder, path, signing, tell));
      } else if (path.endsWith(".lock") && !isLocked(path)) {
        const made = fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
        if (Date.now() - made > STRAY_LOCK_MS) fs.rmSync(path, { force: true });
      }
    }
  } catch (error) {
    throw unavailable(`log an interrupted change in ${plainLogPath(folder)}`, error);
  }
}

function awaitingRecovery(folder: string): Intent[] {
  return filesOf(folder)
    .filter((path) => path.endsWith(".json") && !isLocked(lockOf(path)))
    .map(readIntent)
    .filter(isIntent);
}

/** The interrupted changes that await recovery. Writes nothing. */
export function pendingIntents(folder: string): AuditRecord[] {
  return awaitingRecovery(folder).map(({ record }) => record);
}

/** The records of unknown outcome that recovery will sign for them. */
export function pendingDrafts(folder: string): Draft[] {
  return awaitingRecovery(folder).flatMap(({ unknown }) => unknown?.draft ?? []);
}
