// Finds the copies that a log was rotated to, and where a reader left off in them.

import { type BigIntStats, type Dirent, existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { LogFile, type LogPosition } from "./audit-file.ts";
import { JcError, unlessItThrows } from "./base-errors.ts";
import { pause } from "./base-time.ts";

/** Where reading goes on. The caller disposes of it. */
interface Position extends Disposable {
  file: LogFile;
  offset: number;
  /** Set when the place was in no file, so that reading starts over. */
  lost: boolean;
}

/** A file that a log may have been rotated to. */
export interface Copy {
  path: string;
  /** Changes when its content does, but not with its name. */
  stamp: string;
  inode: string;
  size: number;
  /** When it was last written, in milliseconds. */
  written: number;
  isPacked: boolean;
  /** Whether it has a number or a date in its name. Any other, such as a `.bak`, may repeat what a log holds. */
  isRotation: boolean;
  /** The 2 of `mcp-audit.log.2.gz`. */
  number?: number;
}

const OUR_OWN = /\.(lock|tmp|torn|reserve|archived)$|-\d{8}-[\da-f]{8}\.log\.gz$/;
const PACKED = /\.(gz|bz2|xz|lzma|zstd?|lz[4o]?|zip|Z)$/;
/** How often a reading that a rotation has spoilt is begun, and how long logrotate is given in between. */
const MOST_READINGS = 50;
const BETWEEN_READINGS_MS = 20;

function at(file: LogFile, offset: number, lost = false): Position {
  return { file, offset, lost, [Symbol.dispose]: () => file[Symbol.dispose]() };
}

/** A folder that cannot be listed has no copies to offer. */
function entriesOf(folder: string): Dirent[] {
  return unlessItThrows(() => readdirSync(folder, { withFileTypes: true })) ?? [];
}

/** Beside the log, and one folder down, for logrotate's `olddir`. A folder with such a log of its own is another's. */
function foldersAround(log: string): string[] {
  const below = entriesOf(dirname(log))
    .filter((entry) => !entry.isFile())
    .map(({ name }) => join(dirname(log), name));
  return [dirname(log), ...below.filter((folder) => !existsSync(join(folder, basename(log))))];
}

const stampFrom = ({ ino, size, mtimeNs }: BigIntStats): string => `${ino}:${size}:${mtimeNs}`;

/** The `stamp` of the file that now has this name. */
export function stampOf(path: string): string | undefined {
  const stat = statSync(path, { bigint: true, throwIfNoEntry: false });
  return stat && stampFrom(stat);
}

function copyAt(path: string, suffix: string): Copy[] {
  const stat = statSync(path, { bigint: true, throwIfNoEntry: false });
  if (!stat?.isFile()) return [];
  const number = /^\.(\d{1,4})(?:\.[a-z]\w*)*$/i.exec(suffix)?.[1];
  const copy = {
    path,
    stamp: stampFrom(stat),
    inode: String(stat.ino),
    size: Number(stat.size),
    written: Number(stat.mtimeNs) / 1e6,
    isPacked: PACKED.test(path),
    isRotation: /^[._-]?\d/.test(suffix),
  };
  return [number ? { ...copy, number: Number(number) } : copy];
}

/** The copies of a log around it and in some more folders, oldest first: `mcp-audit.log.1`, `mcp-audit-20260601.log.gz`… */
export function copiesOf(log: string, folders: string[] = []): Copy[] {
  const names = [...new Set([log, unlessItThrows(() => realpathSync(log)) ?? log])];
  const stems = names.map((name) => RegExp.escape(basename(name, ".log"))).join("|");
  const pattern = new RegExp(`^(?:${stems})(?:\\.log(.+)|([._-]\\d.*))$`);
  const copies = [...new Set([...names.flatMap(foldersAround), ...folders])].flatMap((folder) =>
    entriesOf(folder).flatMap(({ name }) => {
      const [, after, within] = pattern.exec(name) ?? [];
      const suffix = after ?? within;
      return suffix && !OUR_OWN.test(name) ? copyAt(join(folder, name), suffix) : [];
    }),
  );
  // A folder may be reached under two names.
  return [...new Map(copies.map((copy) => [copy.stamp, copy])).values()].sort(
    (a, b) => a.written - b.written || (b.number ?? 0) - (a.number ?? 0) || a.path.localeCompare(b.path),
  );
}

/** Which file has which name. It changes with each step of a rotation, but not as a log grows. */
function layoutOf(logs: string[], folders: string[]): string {
  const layouts = logs.map((log) => {
    using file = LogFile.open(log);
    return [
      file?.inode,
      file?.head,
      ...copiesOf(log, folders)
        .map(({ path, inode }) => `${path} ${inode}`)
        .sort(),
    ];
  });
  return JSON.stringify(layouts);
}

/**
 * Reads logs and their copies as they stood at one moment. logrotate renames them one after another, so a reading that
 * it overtakes can miss a file, or take one for another. Such a reading is dropped, and `read` runs again.
 */
export async function readUnmoved<T>(logs: string[], folders: string[], read: () => Promise<T>): Promise<T> {
  for (let readings = 0; readings < MOST_READINGS; readings++) {
    const before = layoutOf(logs, folders);
    const [reading] = await Promise.allSettled([read()]);
    if (layoutOf(logs, folders) !== before) await pause(BETWEEN_READINGS_MS);
    else if (reading.status === "fulfilled") return reading.value;
    else throw reading.reason;
  }
  const message = `the logs in ${dirname(logs[0] ?? "")} were rotated each time that they were read`;
  throw new JcError("AUDIT_UNAVAILABLE", message, "Try again, or rotate them less often.");
}

/** The rest of the rotated copy that holds the place, or the start of a later numbered one. */
function inRotatedCopy(log: string, places: LogPosition[]): Position | "finished" | undefined {
  let passed = false;
  for (const { path } of copiesOf(log).filter(({ isPacked }) => !isPacked)) {
    const file = LogFile.open(path);
    if (!file) continue;
    const offset: number | undefined = file.placeAmong(places)?.offset ?? (passed && /\d$/.test(path) ? 0 : undefined);
    passed ||= offset !== undefined;
    if (offset !== undefined && file.lines(offset, file.size, 4096, 1).length > 0) return at(file, offset);
    file[Symbol.dispose]();
  }
  return passed ? "finished" : undefined;
}

/**
 * Finds where a reader who keeps up with a log left off. A place that is nowhere to be found means starting over.
 */
export function locate(log: string, places: LogPosition[]): Position | undefined {
  const live = LogFile.open(log);
  const place = live?.placeAmong(places);
  if (live && (place || places.length === 0)) return at(live, place?.offset ?? 0);
  const rotated = places.length > 0 ? inRotatedCopy(log, places) : undefined;
  if (typeof rotated !== "object") return live && at(live, 0, !rotated && places.some(({ offset }) => offset > 0));
  live?.[Symbol.dispose]();
  return rotated;
}
