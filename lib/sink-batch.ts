// Sends a sink its next batch of each log, and moves its cursor past what it took.

import { LOG_KINDS, LogFile, type LogKind, type LogPosition, logPath } from "./audit-file.ts";
import { folderKey } from "./audit-key.ts";
import { stampOf } from "./audit-rotation.ts";
import { type OpenCopy, openCopy, unreadable } from "./audit-unpack.ts";
import { asJcError } from "./base-errors.ts";
import { tryLock } from "./base-lock.ts";
import { quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { Outage, REQUEST_TIMEOUT_MS, Refusal, type Sink } from "./sink.ts";
import { type Backlog, noteBacklog, offsetIn } from "./sink-backlog.ts";
import type { Match } from "./sink-backlog-rotated-logs.ts";
import { type Cursor, cursorLock, isShippingPaused, readCursor, rewound, writeCursor } from "./sink-cursor.ts";
import { digestOf, itemOf, type SinkItem } from "./sink-item.ts";
import { openSink } from "./sink-open.ts";

/** A sink that has rejected this many is taken to be wrongly set up, and its cursor waits. */
const MOST_REJECTED = 1000;
const FIRST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 60_000;

/** `more` and `done` say whether records are left. `busy` means that another process is at work. */
type BatchResult = { state: "more" | "done" | "busy" } | { state: "failed"; error: string; waitMs: number };

/** Where the next batch is read, and the part of the cursor that then moves on. */
interface BatchSource {
  file: LogFile;
  offset: number;
  progress: { places: LogPosition[] };
}

function backoff(failures: number, error: unknown): number {
  const wait = Math.min(FIRST_WAIT_MS * 2 ** (failures - 1), LONGEST_WAIT_MS) * (0.75 + Math.random() / 4);
  return Math.round(Math.max(wait, error instanceof Outage ? error.waitMs : 0));
}

/** Moves one sink along both logs. The cursor passes a record only once the sink has taken it or rejected it alone. */
export class Shipper {
  /** How many records the sink has taken from this shipper. */
  shipped = 0;
  private sink: (Sink & { destination: string }) | undefined;
  private key: string | undefined;
  private failures = 0;
  /** Lines for the next batch: fewer after a refusal, until the record to blame goes alone. */
  private readonly most = { plain: Number.POSITIVE_INFINITY, signed: Number.POSITIVE_INFINITY };
  private readonly folder: string;
  /** The rotated copy that is being sent of each log, since unpacking one takes a while. */
  private readonly copies = new Map<LogKind, OpenCopy & { stamp: string }>();

  constructor(
    private readonly workspace: Workspace,
    readonly settings: SinkSettings,
  ) {
    this.folder = workspace.config.folder;
  }

  /** Sends at most one batch of each log. It never throws. */
  async step(signal: AbortSignal): Promise<BatchResult> {
    let release: (() => void) | undefined;
    try {
      release = isShippingPaused(this.folder) ? undefined : tryLock(cursorLock(this.folder, this.settings));
      if (!release) return { state: "busy" };
      // Before anything can fail, so that each file is known again if it is rotated while the sink is down.
      const noted = await noteBacklog(this.workspace, this.settings, { signal });
      this.sink ??= await openSink(this.workspace, this.settings);
      const { cursor, waiting } = await this.backlogFor(this.sink.destination, noted);
      let more = false;
      for (const log of LOG_KINDS) {
        const [next] = waiting[log];
        if (next) await this.batchOfCopy(this.sink, cursor, log, next, signal);
        more = (next ? true : await this.batchOfLog(this.sink, cursor, log, signal)) || more;
      }
      if (!more && cursor.trouble) writeCursor(this.folder, this.settings, { ...cursor, trouble: undefined });
      this.failures = 0;
      return { state: more ? "more" : "done" };
    } catch (error) {
      // Running out of time while records were flowing is no fault of the sink's.
      if (release && !(signal.aborted && this.shipped > 0)) this.noteFailure(error);
      this.disconnect();
      return { state: "failed", error: asJcError(error).sentence, waitMs: backoff(++this.failures, error) };
    } finally {
      release?.();
    }
  }

  /** Lets go of everything. */
  close(): void {
    this.disconnect();
    for (const log of LOG_KINDS) this.closeCopy(log);
  }

  private closeCopy(log: LogKind): void {
    this.copies.get(log)?.[Symbol.dispose]();
    this.copies.delete(log);
  }

  /** The next step looks up the secrets again. */
  private disconnect(): void {
    this.sink?.close?.();
    this.sink = undefined;
  }

  private warn(message: string): void {
    this.workspace.warn(`audit sink ${this.settings.name}: ${message}`);
  }

  private async backlogFor(destination: string, backlog: Backlog): Promise<Backlog> {
    backlog.cursor.destination ??= destination;
    if (backlog.cursor.destination === destination) return backlog;
    this.warn("its address has changed, so both logs are sent from the start");
    writeCursor(this.folder, this.settings, { ...rewound(backlog.cursor), destination });
    return noteBacklog(this.workspace, this.settings);
  }

  /** Returns whether the log may have more. */
  private async batchOfLog(sink: Sink, cursor: Cursor, log: LogKind, signal: AbortSignal): Promise<boolean> {
    this.closeCopy(log);
    using file = LogFile.open(logPath(this.folder, log));
    const [place] = cursor[log].places;
    if (!file || !place) return false;
    // It was rotated, or got its first line, a moment ago.
    if (file.head !== place.head || !file.holds(place)) return true;
    return this.batch(sink, cursor, log, { file, offset: place.offset, progress: cursor[log] }, signal);
  }

  private async batchOfCopy(
    sink: Sink,
    cursor: Cursor,
    log: LogKind,
    { copy, entry }: Match,
    signal: AbortSignal,
  ): Promise<void> {
    const { path, stamp } = copy;
    if (this.copies.get(log)?.stamp !== stamp) this.closeCopy(log);
    const opened = this.copies.get(log) ?? { ...(await openCopy(path, signal)), stamp };
    // logrotate has just given that name to another file.
    if (!this.copies.has(log) && stampOf(path) !== stamp) return opened[Symbol.dispose]();
    this.copies.set(log, opened);
    const { file, trouble } = opened;
    if (file && (await this.batch(sink, cursor, log, { file, offset: offsetIn(file, entry), progress: entry }, signal)))
      return;
    if (trouble) {
      entry.lost = { why: unreadable(path, trouble), noticed: timestamp(this.workspace.now()) };
      this.warn(`${entry.lost.why}, so records may be lost`);
    } else entry.finished = stamp;
    writeCursor(this.folder, this.settings, cursor);
    this.closeCopy(log);
  }

  /** Returns whether the file may have more. */
  private async batch(
    sink: Sink,
    cursor: Cursor,
    log: LogKind,
    { file, offset, progress }: BatchSource,
    signal: AbortSignal,
  ): Promise<boolean> {
    const { size } = file;
    const lines = file.lines(offset, size, sink.limits.bytes, Math.min(sink.limits.records, this.most[log]));
    const end = lines.at(-1)?.end;
    if (end === undefined) return false;
    const place = file.placeAt(end);
    this.key ??= await folderKey(this.folder);
    const key = this.key;
    const memory = structuredClone(cursor[log].memory);
    const texts = lines.map(({ text }) => text).filter(Boolean);
    const items = texts.flatMap((text) => itemOf(log, text, memory, key) ?? []);
    if (!(await this.deliver(sink, cursor, items, signal))) return true;
    const passedOver = texts.length - items.length;
    if (passedOver > 0) this.warn(`${passedOver} line(s) of ${file.path} are not records, and were not sent`);
    [progress.places, cursor[log].memory, cursor.trouble] = [[place], memory, undefined];
    cursor.unreadable += passedOver;
    writeCursor(this.folder, this.settings, cursor);
    return end < size;
  }

  /** Returns whether the cursor may pass these items. */
  private async deliver(sink: Sink, cursor: Cursor, items: SinkItem[], signal: AbortSignal): Promise<boolean> {
    const [first] = items;
    if (!first) return true;
    const { log, text, record } = first;
    try {
      await sink.send(items, AbortSignal.any([signal, AbortSignal.timeout(REQUEST_TIMEOUT_MS)]));
      this.shipped += items.length;
      this.most[log] *= 2;
      return true;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (items.length > 1) {
        this.most[log] = Math.max(1, Math.min(error.index ?? items.length >> 1, items.length - 1));
        return false;
      }
      if (cursor.rejected.length >= MOST_REJECTED) {
        throw new Outage(`${error.message}, after ${MOST_REJECTED} rejected records: see jc audit ship --help`);
      }
      const time = String(record.timestamp).slice(0, 40);
      const tool = String(record.tool).slice(0, 128);
      cursor.rejected.push({ log, digest: digestOf(text), timestamp: time, tool, why: error.message });
      this.warn(`it rejected the ${log} record ${quoted(tool)} of ${time}: ${error.message}`);
      return true;
    }
  }

  private noteFailure(error: unknown): void {
    try {
      const cursor = readCursor(this.folder, this.settings);
      const failures = (cursor.trouble?.failures ?? 0) + 1;
      // A secret that this process lacks is no reason for another to wait.
      const retryAt = error instanceof Outage ? this.workspace.now().getTime() + backoff(failures, error) : 0;
      const trouble = { error: asJcError(error).sentence, failures, retryAt };
      writeCursor(this.folder, this.settings, { ...cursor, trouble });
    } catch {
      // The caller reports the failure itself.
    }
  }
}
