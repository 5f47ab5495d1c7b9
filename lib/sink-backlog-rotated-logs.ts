// Recognises a log's rotated copies as the files that a cursor knows, under whatever name they now have.

import { dirname } from "node:path";
import type { LogPosition } from "./audit-file.ts";
import type { Copy } from "./audit-rotation.ts";
import { headOfCopy, openCopy } from "./audit-unpack.ts";
import type { Rotated } from "./sink-cursor.ts";

/** A copy, and what the cursor has on it. */
export interface Match {
  copy: Copy;
  entry: Rotated;
  /** Why its start cannot be read. */
  trouble?: string;
}

/** The copy that holds a place with no `head`, as the first release wrote them, and that place with its head. */
export async function holderOf(
  places: LogPosition[],
  copies: Copy[],
  signal?: AbortSignal,
): Promise<{ copy: Copy; place: LogPosition } | undefined> {
  for (const copy of copies.toReversed()) {
    using opened = await openCopy(copy.path, signal);
    const place = opened.file?.placeAmong(places);
    if (place) return { copy, place };
  }
  return undefined;
}

/**
 * Gives each copy its entry, or a new one, oldest first. A second copy of one file, or of the log, gets none. A file
 * that is not named as a rotation, such as a backup, is opened only when `isSeeking`, and gets no new entry.
 */
export async function matchCopies(
  entries: Rotated[],
  copies: Copy[],
  logHead: string | undefined,
  isSeeking: boolean,
): Promise<Match[]> {
  const byStamp = new Map(entries.map((entry) => [entry.stamp, entry]));
  const byHead = new Map(entries.flatMap((entry) => entry.places.map(({ head }) => [head, entry] as const)));
  const matches = new Map<Rotated, Match>();
  const add = (match: Match): void => void (matches.has(match.entry) || matches.set(match.entry, match));
  const isHalfMade = ({ path }: Copy): boolean =>
    copies.some((other) => other.path === path.replace(/\.[a-z]\w*$/i, ""));
  // While logrotate compresses a copy there are two, and the plain one is whole.
  const order = (a: Copy, b: Copy): number =>
    Number(b.isRotation) - Number(a.isRotation) || Number(a.isPacked) - Number(b.isPacked) || b.size - a.size;
  for (const copy of copies.toSorted(order)) {
    const seen = byStamp.get(copy.stamp);
    if (seen) add({ copy, entry: seen });
    if (seen || !(copy.isRotation || isSeeking)) continue;
    const { head, trouble } = await headOfCopy(copy.path);
    if (head === undefined) {
      if (copy.isRotation && !isHalfMade(copy)) add({ copy, entry: { places: [], finished: copy.stamp }, trouble });
    } else if (head !== logHead) {
      if (copy.isRotation && !byHead.has(head))
        byHead.set(head, { places: [{ inode: "", offset: 0, anchor: "", head }] });
      const entry = byHead.get(head);
      if (entry) add({ copy, entry });
    }
  }
  const ranks = new Map(copies.map((copy, rank) => [copy, rank]));
  return [...matches.values()].sort((a, b) => (ranks.get(a.copy) ?? 0) - (ranks.get(b.copy) ?? 0));
}

/** Whether the copy that came after a numbered one is gone. With logrotate's `start`, the last need not be 1. */
export function isBeforeGap({ path, number = 0 }: Copy, copies: Copy[]): boolean {
  const numbers = copies.flatMap((other) => (dirname(other.path) === dirname(path) ? (other.number ?? []) : []));
  return number >= 2 && !numbers.includes(number - 1) && (number === 2 || number > Math.min(...numbers));
}
