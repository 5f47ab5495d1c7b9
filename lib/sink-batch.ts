// Sends a sink its next batch of each log, and moves its cursor past what it took.

import { LOG_KINDS, LogFile, type LogKind, logPath } from "./audit-file.ts";
import { folderKey } from "./audit-key.ts";
import { locate } from "./audit-rotation.ts";
import { asJcError } from "./base-errors.ts";
import { tryLock } from "./base-lock.ts";
import { quoted } from "./base-text.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { Outage, REQUEST_TIMEOUT_MS, Refusal, type Sink } from "./sink.ts";
import { type Cursor, cursorLock, freshCursor, isShippingPaused, readCursor, writeCursor } from "./sink-cursor.ts";
import { digestOf, freshMemory, type Item, itemOf } from "./sink-item.ts";
import { openSink } from "./sink-open.ts";

/** A sink that has rejected this many is taken to be wrongly set up, and its cursor waits. */
const MOST_REJECTED = 1000;
const FIRST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 60_000;

/** `more` and `done` say whether records are left. `busy` means that another process is at work. */
type Step = { state: "more" | "done" | "busy" } | { state: "failed"; error: string; waitMs: number };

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

  constructor(
    private readonly workspace: Workspace,
    readonly settings: SinkSettings,
  ) {
    this.folder = workspace.config.folder;
  }

  /** Sends at most one batch of each log. It never throws. */
  async step(signal: AbortSignal): Promise<Step> {
    let release: (() => void) | undefined;
    try {
      release = isShippingPaused(this.folder) ? undefined : tryLock(cursorLock(this.folder, this.settings));
      if (!release) return { state: "busy" };
      this.noteStarts();
      this.sink ??= await openSink(this.workspace, this.settings);
      const cursor = this.cursorFor(this.sink.destination);
      let more = false;
      for (const log of LOG_KINDS) more = (await this.batch(this.sink, cursor, log, signal)) || more;
      if (!more && cursor.trouble) writeCursor(this.folder, this.settings, { ...cursor, trouble: undefined });
      this.failures = 0;
      return { state: more ? "more" : "done" };
    } catch (error) {
      // Running out of time while records were flowing is no fault of the sink's.
      if (release && !(signal.aborted && this.shipped > 0)) this.noteFailure(error);
      this.close();
      return { state: "failed", error: asJcError(error).sentence, waitMs: backoff(++this.failures, error) };
    } finally {
      release?.();
    }
  }

  /** Lets go of the connection. The next step looks up the secrets again. */
  close(): void {
    this.sink?.close?.();
    this.sink = undefined;
  }

  private warn(message: string): void {
    this.workspace.warn(`audit sink ${this.settings.name}: ${message}`);
  }

  /** Notes which file each log begins in before anything can fail, so that it is found again after a rotation. */
  private noteStarts(): void {
    const cursor = readCursor(this.folder, this.settings);
    for (const log of LOG_KINDS.filter((log) => cursor[log].places.length === 0)) {
      using file = LogFile.open(logPath(this.folder, log));
      if (!file) continue;
      cursor[log].places = [file.placeAt(0)];
      writeCursor(this.folder, this.settings, cursor);
    }
  }

  private cursorFor(destination: string): Cursor {
    const stored = readCursor(this.folder, this.settings);
    if ((stored.destination ?? destination) === destination) return { ...stored, destination };
    this.warn("its address has changed, so both logs are sent from the start");
    const cursor = { ...freshCursor(), destination };
    writeCursor(this.folder, this.settings, cursor);
    return cursor;
  }

  /** Returns whether the log may have more. */
  private async batch(sink: Sink, cursor: Cursor, log: LogKind, signal: AbortSignal): Promise<boolean> {
    const path = logPath(this.folder, log);
    using position = locate(path, cursor[log].places);
    if (!position) return false;
    const { file, offset, lost } = position;
    if (lost) this.warn(`${path} was cut or rewritten by something else, so it is sent from its start`);
    const start = file.placeAt(offset);
    // Stored first, so that the file can be found again if it is rotated while the sink is down.
    if (!Bun.deepEquals(cursor[log].places, [start])) {
      cursor[log] = { places: [start], memory: lost ? freshMemory() : cursor[log].memory };
      writeCursor(this.folder, this.settings, cursor);
    }
    const { size } = file;
    const lines = file.lines(offset, size, sink.limits.bytes, Math.min(sink.limits.records, this.most[log]));
    const end = lines.at(-1)?.end;
    if (end === undefined) return false;
    const place = file.placeAt(end);
    this.key ??= await folderKey(this.folder);
    const [key, memory] = [this.key, structuredClone(cursor[log].memory)];
    const texts = lines.map(({ text }) => text).filter(Boolean);
    const items = texts.flatMap((text) => itemOf(log, text, memory, key) ?? []);
    if (!(await this.deliver(sink, cursor, items, signal))) return true;
    const unreadable = texts.length - items.length;
    if (unreadable > 0) this.warn(`${unreadable} line(s) of ${file.path} are not records, and were not sent`);
    Object.assign(cursor, { [log]: { places: [place], memory }, trouble: undefined });
    cursor.unreadable += unreadable;
    writeCursor(this.folder, this.settings, cursor);
    return end < size || file.path !== path;
  }

  /** Returns whether the cursor may pass these items. */
  private async deliver(sink: Sink, cursor: Cursor, items: Item[], signal: AbortSignal): Promise<boolean> {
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
      const [timestamp, tool] = [String(record.timestamp).slice(0, 40), String(record.tool).slice(0, 128)];
      cursor.rejected.push({ log, digest: digestOf(text), timestamp, tool, why: error.message });
      this.warn(`it rejected the ${log} record ${quoted(tool)} of ${timestamp}: ${error.message}`);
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
