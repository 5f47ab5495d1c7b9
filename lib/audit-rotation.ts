// Finds where a reader left off in a log that has since been rotated or rewritten.

import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Line, LogFile, type Place } from "./audit-file.ts";

/** Where reading goes on. The caller disposes of it. */
interface Position extends Disposable {
  file: LogFile;
  offset: number;
  /** Set when the place was in no file, so that reading starts over. */
  lost: boolean;
}

const NOT_A_LOG = /\.(lock|tmp|torn|reserve|archived|gz|bz2|xz|zst)$/;

function at(file: LogFile, offset: number, lost = false): Position {
  return { file, offset, lost, [Symbol.dispose]: () => file[Symbol.dispose]() };
}

/** The files that a log may have been rotated to, such as `mcp-audit.log.1`, oldest first. */
export function rotatedCopies(log: string): string[] {
  const folder = dirname(log);
  return (existsSync(folder) ? readdirSync(folder) : [])
    .filter((name) => name.startsWith(basename(log)) && name !== basename(log) && !NOT_A_LOG.test(name))
    .map((name) => ({ path: join(folder, name), stat: statSync(join(folder, name), { throwIfNoEntry: false }) }))
    .filter(({ stat }) => stat?.isFile())
    .sort((a, b) => (a.stat?.mtimeMs ?? 0) - (b.stat?.mtimeMs ?? 0) || b.path.localeCompare(a.path))
    .map(({ path }) => path);
}

/** The first of the places that a file holds. Every file holds offset 0, so there the file must be the very same. */
function placeIn(file: LogFile, places: Place[]): Place | undefined {
  const held = places.filter((place) => file.holds(place));
  return held.find(({ inode }) => inode === file.inode) ?? held.find(({ offset }) => offset > 0);
}

/** The rest of the rotated copy that holds the place, or the start of a later numbered one. */
function inRotatedCopy(log: string, places: Place[]): Position | "finished" | undefined {
  let passed = false;
  for (const path of rotatedCopies(log)) {
    const file = LogFile.open(path);
    if (!file) continue;
    const offset: number | undefined = placeIn(file, places)?.offset ?? (passed && /\d$/.test(path) ? 0 : undefined);
    passed ||= offset !== undefined;
    if (offset !== undefined && file.lines(offset, file.size, 4096, 1).length > 0) return at(file, offset);
    file[Symbol.dispose]();
  }
  return passed ? "finished" : undefined;
}

/**
 * Finds where a reader left off. `places` has two items around a replacement of the log: one for the old file and one
 * for the new. A place that is nowhere to be found means starting over, so lines may repeat but none is skipped.
 */
export function locate(log: string, places: Place[]): Position | undefined {
  const live = LogFile.open(log);
  const place = live && placeIn(live, places);
  if (live && (place || places.length === 0)) return at(live, place?.offset ?? 0);
  const rotated = places.length > 0 ? inRotatedCopy(log, places) : undefined;
  if (typeof rotated !== "object") return live && at(live, 0, !rotated && places.some(({ offset }) => offset > 0));
  live?.[Symbol.dispose]();
  return rotated;
}

/** The lines that follow the places, in batches, through the log's rotated copies and then the log. */
export function* linesAfter(log: string, start: Place[]): Generator<{ path: string; lines: Line[] }> {
  const seen = new Set<string>();
  for (let places = start; ; ) {
    using position = locate(log, places);
    if (!position || seen.has(position.file.path)) return;
    const { file } = position;
    seen.add(file.path);
    let end = position.offset;
    for (const lines of file.batches(end)) {
      yield { path: file.path, lines };
      end = lines.at(-1)?.end ?? end;
    }
    places = [file.placeAt(end)];
  }
}
