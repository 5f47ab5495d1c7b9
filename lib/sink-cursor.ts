// Keeps how far each sink has come in both logs.

import { join } from "node:path";
import type { LogKind, Place } from "./audit-file.ts";
import { fileTrouble } from "./base-decode.ts";
import { JcError } from "./base-errors.ts";
import { readIfPresent, writeAtomically } from "./base-files.ts";
import { isRow, tryParse, valueAt } from "./base-json.ts";
import { isLocked, lockOf, withLock } from "./base-lock.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { freshMemory, type Memory } from "./sink-item.ts";

/** A record that a sink would not take. It stays in the log, where its digest finds it again. */
interface Rejected {
  log: LogKind;
  digest: string;
  timestamp: string;
  tool: string;
  why: string;
}

/** How far one sink has come in both logs. It holds no secret, and nothing of a record that could name a person. */
export interface Cursor extends Record<LogKind, { places: Place[]; memory: Memory }> {
  v: 1;
  destination?: string;
  rejected: Rejected[];
  /** Lines that were passed over because they are not JSON objects. */
  unreadable: number;
  /** The failures since the last success. `retryAt` is in milliseconds. */
  trouble?: { error: string; failures: number; retryAt: number };
}

const cursorPath = (folder: string, { id }: SinkSettings): string => join(folder, "sinks", `${id}.json`);
const upkeepLock = (folder: string): string => join(folder, "audit-upkeep.lock");

/** The cursor of a sink that has been sent nothing. */
export function freshCursor(): Cursor {
  const start = (): Cursor[LogKind] => ({ places: [], memory: freshMemory() });
  return { v: 1, signed: start(), plain: start(), rejected: [], unreadable: 0 };
}

function isCursor(value: unknown): value is Cursor {
  const isPlace = (place: unknown): boolean =>
    isRow(place) && Number.isSafeInteger(place.offset) && Number(place.offset) >= 0;
  const isPart = (part: unknown): boolean =>
    isRow(part) && Array.isArray(part.places) && part.places.every(isPlace) && isRow(valueAt(part, ["memory", "seqs"]));
  return isRow(value) && value.v === 1 && isPart(value.plain) && isPart(value.signed) && Array.isArray(value.rejected);
}

/** A sink's cursor. A damaged one counts as none, so that everything is sent again. */
export function readCursor(folder: string, sink: SinkSettings): Cursor {
  const path = cursorPath(folder, sink);
  let value: unknown;
  try {
    value = tryParse(readIfPresent(path) ?? "");
  } catch (error) {
    throw new JcError("AUDIT_UNAVAILABLE", `cannot read ${path}: ${fileTrouble(error)}`, "Check its permissions.");
  }
  if (Number(valueAt(value, ["v"])) > 1) {
    throw new JcError("AUDIT_UNAVAILABLE", `${path} was written by a newer jc`, "Upgrade jc.");
  }
  return isCursor(value) ? value : freshCursor();
}

/** Stores a cursor durably. The caller holds its lock. */
export function writeCursor(folder: string, sink: SinkSettings, cursor: Cursor): void {
  writeAtomically(cursorPath(folder, sink), `${JSON.stringify(cursor)}\n`);
}

/** The lock that is held from reading a batch until the cursor has passed it, so that one process sends it. */
export function cursorLock(folder: string, sink: SinkSettings): string {
  return lockOf(cursorPath(folder, sink));
}

/** Whether some process wants the logs and cursors to stand still. */
export function isShippingPaused(folder: string): boolean {
  return isLocked(upkeepLock(folder));
}

/** Runs `work` while no process ships, nor does any other such work. Calls go on being logged. */
export function withShippingPaused<T>({ config }: Workspace, work: () => Promise<T>): Promise<T> {
  const locks = [upkeepLock(config.folder), ...config.audit.sinks.map((sink) => cursorLock(config.folder, sink))];
  return locks.reduceRight((inner, lock) => () => withLock(lock, inner), work)();
}
