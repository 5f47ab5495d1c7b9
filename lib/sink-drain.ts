// Sends batches until a sink has everything, or for as long as a server runs.

import { LOG_KINDS, LogFile, logPath } from "./audit-file.ts";
import { openCopy, unreadable } from "./audit-unpack.ts";
import { asJcError } from "./base-errors.ts";
import { tryLock } from "./base-lock.ts";
import { pause, timestamp } from "./base-time.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { type Backlog, noteBacklog, offsetIn, readBacklog } from "./sink-backlog.ts";
import { Shipper } from "./sink-batch.ts";
import { cursorLock, lossesOf, readCursor } from "./sink-cursor.ts";

const POLL_MS = 1000;
const BUSY_MS = 50;
/** How long a command or a stopping server goes on shipping after its own work. */
const BRIEF_MS = 1500;
/** A drain gives up rather than wait longer than this for one more try. */
const PATIENCE_MS = 30_000;

/** How far behind one sink is. Nothing in it is secret. Where that cannot be read, it has only `lastError` to say why. */
export interface SinkStatus {
  name: string;
  lagRecords?: number;
  /** Records that it would not take, and lines that are not records. */
  rejected?: number;
  lastError?: string;
  /** What it may lack for good, until someone acknowledges that. */
  losses?: ReturnType<typeof lossesOf>;
}

function linesFrom(file: LogFile | undefined, offset: number): number {
  return file?.batches(offset).reduce((count, lines) => count + lines.filter(({ text }) => text).length, 0) ?? 0;
}

async function statusFrom(workspace: Workspace, { cursor, waiting }: Backlog): Promise<Omit<SinkStatus, "name">> {
  let lagRecords = 0;
  for (const log of LOG_KINDS) {
    for (const { copy, entry } of waiting[log]) {
      using opened = await openCopy(copy.path);
      const { file, trouble } = opened;
      lagRecords += linesFrom(file, file ? offsetIn(file, entry) : 0);
      if (trouble) entry.lost = { why: unreadable(copy.path, trouble), noticed: timestamp(workspace.now()) };
    }
    using file = LogFile.open(logPath(workspace.config.folder, log));
    lagRecords += linesFrom(file, cursor[log].places[0]?.offset ?? 0);
  }
  const rejected = cursor.rejected.length + cursor.unreadable;
  return { lagRecords, rejected, lastError: cursor.trouble?.error, losses: lossesOf(cursor) };
}

/** One sink's state, from local files alone. */
export async function statusOf(workspace: Workspace, sink: SinkSettings): Promise<SinkStatus> {
  const { name } = sink;
  try {
    return { name, ...(await readBacklog(workspace, sink, {}, (backlog) => statusFrom(workspace, backlog))) };
  } catch (error) {
    return { name, lastError: asJcError(error).sentence };
  }
}

/** Ships until nothing is left, the signal aborts, or `tries` in a row have failed. It never throws. */
export async function drain(
  workspace: Workspace,
  sink: SinkSettings,
  signal: AbortSignal,
  tries: number,
  onShipped?: (count: number) => void,
): Promise<{ shipped: number; error?: string }> {
  const shipper = new Shipper(workspace, sink);
  let error: string | undefined;
  for (let failures = 0; !signal.aborted; ) {
    const before = shipper.shipped;
    const step = await shipper.step(signal);
    onShipped?.(shipper.shipped - before);
    error = step.state === "failed" ? step.error : undefined;
    failures = error ? failures + 1 : 0;
    if (step.state === "done" || (step.state === "failed" && (failures >= tries || step.waitMs > PATIENCE_MS))) break;
    await pause(step.state === "failed" ? step.waitMs : step.state === "busy" ? BUSY_MS : 0, signal);
  }
  shipper.close();
  return { shipped: shipper.shipped, error };
}

/** One short try, unless the sink failed so lately that it is still to be left alone. */
export async function drainBriefly(workspace: Workspace, sink: SinkSettings): Promise<void> {
  const warn = (error: string): void => workspace.warn(`audit sink ${sink.name} is behind: ${error}`);
  try {
    const { trouble } = readCursor(workspace.config.folder, sink);
    const wait = (trouble?.retryAt ?? 0) - workspace.now().getTime();
    // No sink is left alone for over an hour, so a longer wait comes from a clock that was wrong.
    if (trouble && wait > 0 && wait <= 3_600_000) {
      const release = tryLock(cursorLock(workspace.config.folder, sink));
      if (release) await noteBacklog(workspace, sink, { signal: AbortSignal.timeout(BRIEF_MS) }).finally(release);
      return warn(trouble.error);
    }
    const { error } = await drain(workspace, sink, AbortSignal.timeout(BRIEF_MS), 1);
    if (error) warn(error);
  } catch (error) {
    warn(asJcError(error).sentence);
  }
}

/** Ships until `stop` aborts, and then briefly what is left. Each new kind of failure is reported once. */
export async function follow(workspace: Workspace, sink: SinkSettings, stop: AbortSignal): Promise<number> {
  const shipper = new Shipper(workspace, sink);
  const deadline = new AbortController();
  const windUp = (): void => void setTimeout(() => deadline.abort(), BRIEF_MS).unref();
  if (stop.aborted) windUp();
  else stop.addEventListener("abort", windUp);
  let reported: string | undefined;
  while (!deadline.signal.aborted) {
    const last = stop.aborted;
    const step = await shipper.step(deadline.signal);
    if (step.state === "failed") {
      if (step.error !== reported) workspace.warn(`audit sink ${sink.name} is behind: ${step.error}`);
      reported = step.error;
      await pause(step.waitMs, stop);
      if (stop.aborted) break;
    } else if (step.state === "done") {
      reported = undefined;
      if (last) break;
      await pause(POLL_MS, stop);
    } else await pause(step.state === "more" ? 0 : stop.aborted ? BUSY_MS : POLL_MS / 4);
  }
  shipper.close();
  return shipper.shipped;
}
