// Replaces the beginning of a log while others go on writing to it.

import * as fs from "node:fs";
import { LogFile, type LogKind, logPath } from "./audit-file.ts";
import { copiesOf, readUnmoved } from "./audit-rotation.ts";
import { openCopy } from "./audit-unpack.ts";
import { JcError, unlessItThrows } from "./base-errors.ts";
import { renameOver } from "./base-files.ts";
import { lockOf, withLock } from "./base-lock.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { backlogOf, offsetIn } from "./sink-backlog.ts";
import { type Cursor, readCursor, writeCursor } from "./sink-cursor.ts";
import { digestOf } from "./sink-item.ts";

/** The part of a log that every sink has. */
interface Shipped {
  /** Where the slowest sink stands, or the end of the file. */
  end: number;
  /** Whether a line before that was rejected by a sink, which therefore lacks it. */
  isRejected(text: string): boolean;
}

/** How a log's beginning is replaced. What follows `end` is kept byte for byte. */
interface Replacement {
  end: number;
  start: Iterable<Uint8Array>;
  /** Runs under the log's lock, just before the new file takes the old one's place. */
  beforeSwap?(): Promise<void>;
}

/** Each sink's cursor, and its offset in this file: 0 while it is still in a rotated copy. */
function cursorsIn(
  { config }: Workspace,
  log: LogKind,
  file: LogFile,
): { sink: SinkSettings; cursor: Cursor; offset: number }[] {
  return config.audit.sinks.map((sink) => {
    const cursor = readCursor(config.folder, sink);
    return { sink, cursor, offset: file.placeAmong(cursor[log].places)?.offset ?? 0 };
  });
}

/** How much of a log has been shipped. */
export function shippedPart(workspace: Workspace, log: LogKind, file: LogFile): Shipped {
  const cursors = cursorsIn(workspace, log, file);
  const rejected = new Set(cursors.flatMap(({ cursor }) => cursor.rejected.map(({ digest }) => digest)));
  return {
    end: Math.min(file.size, ...cursors.map(({ offset }) => offset)),
    isRejected: (text) => rejected.size > 0 && rejected.has(digestOf(text)),
  };
}

/** Counts such lines of the plain log's rotated copies as a sink has yet to be sent, or rejected. No edit reaches them. */
export function waitingInCopies(workspace: Workspace, counts: (text: string) => boolean): Promise<number> {
  const { folder, audit } = workspace.config;
  const log = logPath(folder, "plain");
  const folders = audit.sinks.flatMap((sink) => readCursor(folder, sink).folders ?? []);
  return readUnmoved([log], folders, async () => {
    const backlogs = await Promise.all(audit.sinks.map((sink) => backlogOf(workspace, sink)));
    const rejected = new Set(backlogs.flatMap(({ cursor }) => cursor.rejected.map(({ digest }) => digest)));
    const waiting = backlogs.flatMap((backlog) => backlog.waiting.plain);
    let count = 0;
    for (const { path, stamp } of copiesOf(log, folders)) {
      const lacking = waiting.filter(({ copy }) => copy.stamp === stamp);
      if (lacking.length + rejected.size === 0) continue;
      using opened = await openCopy(path);
      const { file } = opened;
      if (!file) continue;
      const sent = Math.min(...lacking.map(({ entry }) => offsetIn(file, entry)));
      for (const { text, end } of file) if ((end > sent || rejected.has(digestOf(text))) && counts(text)) count++;
    }
    return count;
  });
}

/** The other processes that have a file open for writing, where the system tells. */
function writersOf(path: string): string[] {
  const writes = (link: string): boolean => fs.readlinkSync(link) === path && (fs.lstatSync(link).mode & 0o200) !== 0;
  return (unlessItThrows(() => fs.readdirSync("/proc")) ?? [])
    .filter((pid) => /^\d+$/.test(pid) && Number(pid) !== process.pid)
    .filter((pid) =>
      unlessItThrows(() => fs.readdirSync(`/proc/${pid}/fd`))?.some((fd) =>
        unlessItThrows(() => writes(`/proc/${pid}/fd/${fd}`)),
      ),
    );
}

/** Throws if replacing a log would cut a writer off from it: its owner, or a program that keeps it open. */
export async function checkReplaceable(path: string): Promise<void> {
  if (fs.statSync(path).uid !== (process.geteuid?.() ?? 0)) {
    throw new JcError("AUDIT_UNAVAILABLE", `${path} belongs to another user`, "Run this as that user.");
  }
  const real = fs.realpathSync(path);
  let writers = writersOf(real);
  // Our own writers open the file for an instant.
  for (let look = 0; look < 5 && writers.length > 0; look++) {
    await Bun.sleep(20);
    const still = writersOf(real);
    writers = writers.filter((pid) => still.includes(pid));
  }
  if (writers.length === 0) return;
  const message = `process ${writers.join(", ")} keeps ${path} open, and what it logs next would be lost`;
  throw new JcError("AUDIT_UNAVAILABLE", message, "Stop it first. It may be a server of the Go jc.");
}

/**
 * Gives each cursor its place in the new file beside that in the old, so that it is right whichever a crash leaves.
 * Returns how to drop the old ones.
 */
function carryCursors(workspace: Workspace, log: LogKind, old: LogFile, draft: string, shift: number): () => void {
  using next = LogFile.open(draft) as LogFile;
  const carried = cursorsIn(workspace, log, old).map(({ sink, cursor, offset }) => {
    cursor[log].places = [old.placeAt(offset), next.placeAt(offset + shift)];
    writeCursor(workspace.config.folder, sink, cursor);
    return { sink, cursor };
  });
  return () => {
    for (const { sink, cursor } of carried) {
      cursor[log].places.shift();
      writeCursor(workspace.config.folder, sink, cursor);
    }
  };
}

/** Appends to a file (mode 0600), durably, and closes it. Returns how many bytes that was. */
function appendAll(path: string, chunks: Iterable<Uint8Array>): number {
  const output = fs.openSync(path, "a", 0o600);
  try {
    let count = 0;
    for (const chunk of chunks) {
      fs.writeFileSync(output, chunk);
      count += chunk.length;
    }
    fs.fdatasyncSync(output);
    return count;
  } finally {
    fs.closeSync(output);
  }
}

/**
 * Renames a draft over a log. The Go jc takes no lock, and may write to the old file at the last moment, so that keeps
 * a second name until what follows `copied` has been carried over.
 */
function swap(draft: string, log: string, copied: number): void {
  const former = `${log}.former.tmp`;
  fs.rmSync(former, { force: true });
  try {
    fs.linkSync(log, former);
  } catch {
    // Not every file system has hard links.
  }
  try {
    renameOver(draft, log);
    using old = LogFile.open(former);
    if (old && old.size > copied) appendAll(log, old.chunks(copied, old.size));
  } finally {
    fs.rmSync(former, { force: true });
  }
}

/**
 * Replaces the shipped beginning of a log, atomically, and closes `old`. Shipping must be paused. Writers wait only
 * while the lines that they added meanwhile are copied.
 */
export async function replaceStart(
  workspace: Workspace,
  log: LogKind,
  old: LogFile,
  change: Replacement,
): Promise<void> {
  const path = logPath(workspace.config.folder, log);
  await checkReplaceable(path);
  const real = fs.realpathSync(path);
  const draft = `${real}.rewrite.tmp`;
  fs.rmSync(draft, { force: true });
  fs.writeFileSync(draft, "", { flag: "wx", mode: 0o600 });
  try {
    const shift = appendAll(draft, change.start) - change.end;
    let copied = change.end + appendAll(draft, old.chunks(change.end, old.size));
    const seen = old.placeAt(copied);
    const forgetOld = carryCursors(workspace, log, old, draft, shift);
    await withLock(lockOf(path), async () => {
      await change.beforeSwap?.();
      const { ino, mode, gid } = fs.statSync(real, { bigint: true });
      if (String(ino) !== old.inode || !old.holds(seen)) {
        throw new JcError("AUDIT_UNAVAILABLE", `${path} was rotated meanwhile, and is left as it is`, "Try again.");
      }
      copied += appendAll(draft, old.chunks(copied, old.size));
      // A log collector may have been given leave to read it.
      if (fs.statSync(draft).gid !== Number(gid)) fs.chownSync(draft, -1, Number(gid));
      fs.chmodSync(draft, Number(mode) & 0o777);
      old[Symbol.dispose]();
      swap(draft, real, copied);
    });
    forgetOld();
  } finally {
    fs.rmSync(draft, { force: true });
  }
}
