// Keeps how far each sink has come in both logs.

import { statSync } from "node:fs";
import { join } from "node:path";
import { LOG_KINDS, type LogKind, type LogPosition } from "./audit-file.ts";
import { fileTrouble, JcError } from "./base-errors.ts";
import { readIfPresent, writeAtomically } from "./base-files.ts";
import { isRow, tryParse, valueAt } from "./base-json.ts";
import { isLocked, lockOf, withLock } from "./base-lock.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { freshMemory, type Memory } from "./sink-item.ts";

/** Version 1 may lack `rotated`, `folders` and `destination`, and reads as it is. */
const VERSION = 2;

/** A record that a sink would not take. It stays in the log, where its digest finds it again. */
interface Rejected {
  log: LogKind;
  digest: string;
  timestamp: string;
  tool: string;
  why: string;
}

/** Records that a sink may lack, and that cannot be read. It is reported until someone acknowledges it. */
export interface Loss {
  why: string;
  noticed: string;
}

/** A file that a log was rotated to. One of which nothing could be read has no places. */
export interface Rotated {
  places: LogPosition[];
  /** The `stamp` of the copy that it was last seen as, and of the one that was read to its end. */
  stamp?: string;
  finished?: string;
  lost?: Loss;
}

/** How far one sink has come in one log. */
export interface Track {
  /** In the log itself. There are two around its replacement: one for the old file, and one for the new. */
  places: LogPosition[];
  memory: Memory;
  /** Absent until copies have been looked for. */
  rotated?: Rotated[];
}

/** How far one sink has come in both logs. It holds no secret, and nothing of a record that could name a person. */
export interface Cursor extends Record<LogKind, Track> {
  v: typeof VERSION;
  destination?: string;
  /** Where rotated copies are looked for, besides around the logs. */
  folders?: string[];
  rejected: Rejected[];
  /** Lines that were passed over because they are not JSON objects. */
  unreadable: number;
  /** The failures since the last success. `retryAt` is in milliseconds. */
  trouble?: { error: string; failures: number; retryAt: number };
}

const cursorPath = (folder: string, { id }: SinkSettings): string => join(folder, "sinks", `${id}.json`);
const upkeepLock = (folder: string): string => join(folder, "audit-upkeep.lock");

/** The cursor of a sink that has been sent nothing. */
function freshCursor(): Cursor {
  const start = (): Track => ({ places: [], memory: freshMemory() });
  return { v: VERSION, signed: start(), plain: start(), rejected: [], unreadable: 0 };
}

/** A cursor put back to the start of both logs and their copies. What was lost is still to be acknowledged. */
export function rewound(cursor: Cursor): Cursor {
  const start = (log: LogKind): Track => ({
    ...freshCursor()[log],
    rotated: cursor[log].rotated?.filter(({ lost, stamp }) => lost && !stamp) ?? [],
  });
  return { ...freshCursor(), folders: cursor.folders, signed: start("signed"), plain: start("plain") };
}

/** What a sink may have lost of both logs. */
export function lossesOf(cursor: Cursor): (Loss & { log: LogKind })[] {
  return LOG_KINDS.flatMap((log) => (cursor[log].rotated ?? []).flatMap(({ lost }) => (lost ? { log, ...lost } : [])));
}

/** When a sink last took a batch, in milliseconds; 0 where that is not known. */
export function lastSuccess(folder: string, sink: SinkSettings, { trouble, destination }: Cursor): number {
  return trouble || !destination ? 0 : (statSync(cursorPath(folder, sink), { throwIfNoEntry: false })?.mtimeMs ?? 0);
}

function isCursor(value: unknown): value is Cursor {
  const isPlace = (place: unknown): boolean =>
    isRow(place) && Number.isSafeInteger(place.offset) && Number(place.offset) >= 0;
  const isList = (list: unknown, isItem: (item: unknown) => boolean): boolean =>
    Array.isArray(list) && list.every(isItem);
  const hasPlaces = (part: unknown): boolean => isList(valueAt(part, ["places"]), isPlace);
  const isPart = (part: unknown): boolean =>
    hasPlaces(part) && isRow(valueAt(part, ["memory", "seqs"])) && isList(valueAt(part, ["rotated"]) ?? [], hasPlaces);
  if (!isList(valueAt(value, ["folders"]) ?? [], (folder) => typeof folder === "string")) return false;
  return (
    isRow(value) &&
    (value.v === 1 || value.v === VERSION) &&
    isPart(value.plain) &&
    isPart(value.signed) &&
    Array.isArray(value.rejected)
  );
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
  if (Number(valueAt(value, ["v"])) > VERSION) {
    throw new JcError("AUDIT_UNAVAILABLE", `${path} was written by a newer jc`, "Upgrade jc.");
  }
  return isCursor(value) ? { ...value, v: VERSION } : freshCursor();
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
