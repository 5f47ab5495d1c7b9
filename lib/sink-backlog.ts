// Works out which rotated copies of a log a sink still lacks, and what can no longer be found.

import { LOG_KINDS, LogFile, type LogKind, type LogPosition, logPath } from "./audit-file.ts";
import { type Copy, copiesOf, readUnmoved } from "./audit-rotation.ts";
import { unreadable } from "./audit-unpack.ts";
import { pause, timestamp } from "./base-time.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { holderOf, isBeforeGap, type Match, matchCopies } from "./sink-backlog-rotated-logs.ts";
import {
  type Cursor,
  lastSuccess,
  lossesOf,
  type Rotated,
  readCursor,
  type Track,
  writeCursor,
} from "./sink-cursor.ts";

/** Between two steps of a rotation a file can seem to be missing, so a loss counts only if nothing moves for this long. */
const SETTLE_MS = 300;
/** Copies that were sent and have gone are remembered for a while, since they may only have been moved. */
const MOST_REMEMBERED = 100;
/** The place in a copy that was sent whole, where its length is not known. */
const PAST_THE_END = Number.MAX_SAFE_INTEGER;

/** How to look. */
interface Looking {
  /** Whether to try once more for what was lost. */
  again?: boolean;
  /** A folder of rotated copies, to be looked in from now on. */
  folder?: string;
  signal?: AbortSignal;
}

interface CopySearch extends Looking {
  path: string;
  folders: string[];
  /** For a cursor that lists no copies yet: those last written by this time were sent. */
  sentUpTo: number;
  noticed: string;
}

/** A cursor as it stands now, and the copies that still have lines for its sink, oldest first. */
export interface Backlog {
  cursor: Cursor;
  waiting: Record<LogKind, Match[]>;
  /** What has happened to the logs since the cursor was stored, in words. */
  news: string[];
}

/** The start of an empty file does not tell it from any other. */
const identifies = ({ offset, head }: LogPosition): boolean => offset > 0 || head !== undefined;
const hasLinesLeft = ({ stamp, finished }: Rotated): boolean =>
  finished === undefined || (stamp ?? finished) !== finished;

/** What has become of the file in which a cursor stood. */
type Fate = "same" | "rewritten" | "rotated" | "was empty";

function fateOf(places: LogPosition[], log: LogFile | undefined): Fate {
  const place = log?.placeAmong(places);
  const head = log?.head;
  const byHead = head ? places.filter((each) => each.head === head) : [];
  if (place?.offset || byHead.some(({ offset }) => offset === 0)) return "same";
  if (byHead.length > 0) return "rewritten";
  const wasEmpty = places.some((each) => !identifies(each) && each.inode === log?.inode) || !places.some(identifies);
  return wasEmpty ? "was empty" : "rotated";
}

/** For a cursor that lists no copies, as the first release wrote them: those that its sink already has. */
function sentBefore(copies: Copy[], holder: Copy | undefined, isInLog: boolean, { sentUpTo }: CopySearch): Copy[] {
  if (isInLog) return copies;
  return holder ? copies.slice(0, copies.indexOf(holder)) : copies.filter(({ written }) => written <= sentUpTo);
}

/** Brings a track up to date. Whatever file may have had lines for the sink, and cannot be read, is marked as lost. */
async function follow(track: Track, search: CopySearch): Promise<{ waiting: Match[]; fate: Fate }> {
  const { path, again = false, noticed, signal } = search;
  using log = LogFile.open(path);
  const { places } = track;
  const fate = fateOf(places, log);
  const start = log && ((fate === "same" && log.placeAmong(places)) || log.placeAt(0));
  track.places = start ? [start] : [];
  const isSought = (entry: Rotated): boolean => hasLinesLeft(entry) && (again || !entry.lost);
  const isInLog = fate === "same" || fate === "rewritten";
  if (isInLog && !again && track.rotated?.every((entry) => !isSought(entry))) return { waiting: [], fate };

  const copies = copiesOf(path, search.folders);
  const stamps = new Set(copies.map(({ stamp }) => stamp));
  const isUnread = ({ places, lost, stamp = "" }: Rotated): boolean =>
    places.length === 0 && !!lost && stamps.has(stamp);
  const known = (track.rotated ?? []).filter((entry) => !(again && isUnread(entry)));
  const hadCopies = known.some(({ stamp }) => stamp);
  if (fate === "rotated") known.push({ places });
  let holder = copies.find(
    ({ inode, isPacked }) => !isPacked && places.some((place) => place.offset === 0 && place.inode === inode),
  );
  for (const entry of known.filter((each) => isSought(each) && each.places.length > 0)) {
    const found = entry.places.some(({ head }) => head) ? undefined : await holderOf(entry.places, copies, signal);
    if (found) [entry.places, holder] = [[found.place], found.copy];
  }
  const sent = new Set(track.rotated ? [] : sentBefore(copies, holder, isInLog, search));
  const matches = await matchCopies(known, copies, start?.head, known.some(isSought));
  const old = new Set(known);
  const present = new Set(matches.map(({ entry }) => entry));
  const fresh = matches.filter(({ entry }) => !old.has(entry));

  const gaps: string[] = [];
  for (const { copy, entry, trouble } of matches) {
    if (entry.places.length > 0 && (again || entry.stamp !== copy.stamp)) entry.lost = undefined;
    if (sent.has(copy))
      Object.assign(entry, {
        places: entry.places.map((place) => ({ ...place, offset: PAST_THE_END })),
        finished: copy.stamp,
      });
    else if (trouble) entry.lost = { why: unreadable(copy.path, trouble), noticed };
    if (!entry.stamp && !entry.finished && isBeforeGap(copy, copies))
      gaps.push(`the copy after ${copy.path} is missing`);
    entry.stamp = copy.stamp;
  }
  const gone = known.filter((entry) => !present.has(entry));
  for (const entry of gone) {
    entry.stamp = undefined;
    if (!entry.finished)
      entry.lost ??= { why: `${path} was rotated, emptied or replaced, and no copy of it was found`, noticed };
  }
  if (fate === "was empty" && track.rotated) {
    const isReplaced = places.some(({ inode }) => inode !== log?.inode);
    const isOutrun = hadCopies && fresh.length === matches.length && fresh.some(({ entry }) => !entry.finished);
    if (isReplaced && fresh.length === 0) gaps.push(`${path} was rotated or replaced, and no copy of it was found`);
    if (isOutrun) gaps.push(`${path} may have been rotated more often than its copies are kept`);
  }
  const forgotten = new Set(
    gone
      .filter(({ lost }) => !lost)
      .filter((entry, at, all) => entry.places.length === 0 || at < all.length - MOST_REMEMBERED),
  );
  track.rotated = [
    ...known.filter((entry) => !forgotten.has(entry)),
    ...fresh.map(({ entry }) => entry),
    ...gaps.map((why) => ({ places: [], lost: { why, noticed } })),
  ];
  return { waiting: matches.filter(({ entry }) => hasLinesLeft(entry) && !entry.lost), fate };
}

async function look(workspace: Workspace, sink: SinkSettings, looking: Looking): Promise<Backlog> {
  const { folder } = workspace.config;
  const cursor = readCursor(folder, sink);
  if (looking.folder) cursor.folders = [...new Set([...(cursor.folders ?? []), looking.folder])];
  const search = {
    ...looking,
    folders: cursor.folders ?? [],
    noticed: timestamp(workspace.now()),
    sentUpTo: lastSuccess(folder, sink, cursor),
  };
  const backlog: Backlog = { cursor, waiting: { signed: [], plain: [] }, news: [] };
  const reported = new Set(lossesOf(cursor).map(({ why }) => why));
  for (const log of LOG_KINDS) {
    const path = logPath(folder, log);
    const { waiting, fate } = await follow(cursor[log], { ...search, path });
    backlog.waiting[log] = waiting;
    const lost = lossesOf(cursor).filter((loss) => loss.log === log && !reported.has(loss.why));
    const then = fate === "rotated" ? ". The log that is there now is sent from its start" : "";
    backlog.news.push(...lost.map(({ why }) => `${why}, so records may be lost${then}`));
    if (fate === "rewritten")
      backlog.news.push(`${path} was cut or rewritten by something else, so it is sent from its start`);
  }
  return backlog;
}

/** Works out what a sink lacks, from local files alone, and reads on from that before any of them is rotated. */
export function readBacklog<T>(
  workspace: Workspace,
  sink: SinkSettings,
  looking: Looking,
  read: (backlog: Backlog) => Promise<T>,
): Promise<T> {
  const { folder } = workspace.config;
  const stored = readCursor(folder, sink);
  const folders = [...(stored.folders ?? []), ...(looking.folder ? [looking.folder] : [])];
  const logs = LOG_KINDS.map((log) => logPath(folder, log));
  return readUnmoved(logs, folders, async () => {
    const backlog = await look(workspace, sink, looking);
    if (lossesOf(backlog.cursor).length > lossesOf(stored).length) await pause(SETTLE_MS);
    return read(backlog);
  });
}

/** What a sink lacks. Nothing is stored. */
export function backlogOf(workspace: Workspace, sink: SinkSettings, looking: Looking = {}): Promise<Backlog> {
  return readBacklog(workspace, sink, looking, async (backlog) => backlog);
}

/** As `backlogOf`, storing the cursor, so that each file is known again whatever becomes of it. The caller has its lock. */
export async function noteBacklog(workspace: Workspace, sink: SinkSettings, looking: Looking = {}): Promise<Backlog> {
  const { folder } = workspace.config;
  const backlog = await backlogOf(workspace, sink, looking);
  if (JSON.stringify(backlog.cursor) !== JSON.stringify(readCursor(folder, sink)))
    writeCursor(folder, sink, backlog.cursor);
  for (const message of backlog.news) workspace.warn(`audit sink ${sink.name}: ${message}`);
  return backlog;
}

/** Where the lines that a sink lacks begin in a copy. One that ends before its place has none. */
export function offsetIn(file: LogFile, { places }: Rotated): number {
  return file.placeAmong(places)?.offset ?? (places.every(({ offset }) => offset > file.size) ? file.size : 0);
}
