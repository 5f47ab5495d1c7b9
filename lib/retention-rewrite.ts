// Replaces the beginning of a log while others go on writing to it.

import * as fs from "node:fs";
import { dirname } from "node:path";
import { LogFile, type LogKind, logPath } from "./audit-file.ts";
import { linesAfter, locate, rotatedCopies } from "./audit-rotation.ts";
import { JcError } from "./base-errors.ts";
import { syncFolder } from "./base-files.ts";
import { lockOf, withLock } from "./base-lock.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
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
    using position = locate(file.path, cursor[log].places);
    return { sink, cursor, offset: position?.file.inode === file.inode ? position.offset : 0 };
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

/** The lines of the plain log's rotated copies that a sink has yet to be sent, or rejected. No edit reaches them. */
export function* waitingInCopies({ config }: Workspace): Generator<string> {
  const log = logPath(config.folder, "plain");
  const cursors = config.audit.sinks.map((sink) => readCursor(config.folder, sink));
  const rejected = new Set(cursors.flatMap((cursor) => cursor.rejected.map(({ digest }) => digest)));
  const firstWaiting = new Map<string, number>();
  for (const { plain } of cursors) {
    for (const { path, lines } of linesAfter(log, plain.places)) {
      if (path === log) break;
      firstWaiting.set(path, Math.min(firstWaiting.get(path) ?? Infinity, lines[0]?.end ?? Infinity));
    }
  }
  for (const path of rejected.size + firstWaiting.size > 0 ? rotatedCopies(log) : []) {
    using copy = LogFile.open(path);
    const first = firstWaiting.get(path) ?? Infinity;
    for (const { text, end } of copy ?? []) if (end >= first || rejected.has(digestOf(text))) yield text;
  }
}

/** The other processes that have a file open for writing, where the system tells. */
function writersOf(path: string): string[] {
  const attempt = <T>(read: () => T): T | undefined => {
    try {
      return read();
    } catch {
      return undefined;
    }
  };
  const writes = (link: string): boolean => fs.readlinkSync(link) === path && (fs.lstatSync(link).mode & 0o200) !== 0;
  return (attempt(() => fs.readdirSync("/proc")) ?? [])
    .filter((pid) => /^\d+$/.test(pid) && Number(pid) !== process.pid)
    .filter((pid) =>
      attempt(() => fs.readdirSync(`/proc/${pid}/fd`))?.some((fd) => attempt(() => writes(`/proc/${pid}/fd/${fd}`))),
    );
}

/** Throws if replacing a log would cut a writer off from it: its owner, or a program that keeps it open. */
export async function checkReplaceable(path: string): Promise<void> {
  if (fs.statSync(path).uid !== (process.getuid?.() ?? 0)) {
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

/** Gives each cursor its place in the new file beside that in the old, so that it is right whichever a crash leaves. */
function carryCursors(workspace: Workspace, log: LogKind, old: LogFile, draft: string, shift: number): void {
  using next = LogFile.open(draft) as LogFile;
  for (const { sink, cursor, offset } of cursorsIn(workspace, log, old)) {
    cursor[log].places = [old.placeAt(offset), next.placeAt(offset + shift)];
    writeCursor(workspace.config.folder, sink, cursor);
  }
}

/**
 * Replaces the shipped beginning of a log, atomically. Shipping must be paused. Writers wait only while the lines that
 * they added meanwhile are copied.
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
  const output = fs.openSync(draft, "ax", 0o600);
  let copied = change.end;
  const copyRest = (): void => {
    for (const chunk of old.chunks(copied, old.size)) {
      fs.writeFileSync(output, chunk);
      copied += chunk.length;
    }
    fs.fdatasyncSync(output);
  };
  try {
    for (const bytes of change.start) fs.writeFileSync(output, bytes);
    const shift = fs.fstatSync(output).size - change.end;
    copyRest();
    const seen = old.placeAt(copied);
    carryCursors(workspace, log, old, draft, shift);
    await withLock(lockOf(path), async () => {
      await change.beforeSwap?.();
      const { ino, mode, gid } = fs.statSync(real, { bigint: true });
      if (String(ino) !== old.inode || !old.holds(seen)) {
        throw new JcError("AUDIT_UNAVAILABLE", `${path} was rotated meanwhile, and is left as it is`, "Try again.");
      }
      // A log collector may have been given leave to read it.
      if (fs.fstatSync(output).gid !== Number(gid)) fs.fchownSync(output, -1, Number(gid));
      fs.fchmodSync(output, Number(mode) & 0o777);
      copyRest();
      fs.renameSync(draft, real);
      syncFolder(dirname(real));
      // The Go jc takes no lock, and may have opened the old file at the last moment.
      copyRest();
    });
  } finally {
    fs.closeSync(output);
    fs.rmSync(draft, { force: true });
  }
}
