// Keeps track of the calls under way, so that each ends in one logged result even when jc stops.

import { JcError } from "./base-errors.ts";
import type { Door } from "./caller.ts";
import type { CallRecord } from "./gate-call.ts";
import type { Result } from "./gate-result.ts";
import type { Recorder } from "./gate-send.ts";

/** Hears of each call of a batch as it is planned, and as it ends. */
export interface Watcher {
  onPlanned(index: number): void;
  onResult(index: number, result: Result): void;
}

/** Throws if the caller has cancelled, or the gate is closing. */
export function stopIfCancelled({ signal }: Door): void {
  if (signal.aborted) throw new JcError("INTERRUPTED", "the call was cancelled before anything was sent");
}

/** Takes calls through the gate's steps, so that each ends in exactly one result, which is logged. */
export class CallResults {
  /** In the order of the calls. */
  readonly results: Result[] = [];

  constructor(
    private readonly recorder: Recorder,
    private readonly watcher: Watcher | undefined,
  ) {}

  /** Runs a step of the call at `index`. A result or an error ends that call; with neither it goes on. */
  async run(index: number, entry: CallRecord, step: () => Promise<Result | undefined>): Promise<void> {
    let result: Result | undefined;
    try {
      stopIfCancelled(entry.door);
      result = await step();
    } catch (error) {
      result = { kind: "error", error: entry.errorOf(error) };
    }
    if (!result) return this.watcher?.onPlanned(index);
    const logged = await this.recorder.close(entry, result);
    this.results[index] = logged;
    this.watcher?.onResult(index, logged);
  }
}

/** The calls that are under way, so that none is left unrecorded when the program ends. */
export class CallsUnderWay {
  private readonly underWay = new Map<Promise<unknown>, AbortController>();
  private readonly hangUp = new AbortController();
  private closed = false;
  /** Aborts when the caller has hung up, and is only waiting for its replies. */
  readonly hungUp = this.hangUp.signal;

  /** Runs `work` with a door whose signal also aborts on `close`. */
  async track<T>(door: Door, work: (door: Door) => Promise<T>): Promise<T> {
    const stop = new AbortController();
    const cancel = (): void => stop.abort();
    if (this.closed || door.signal.aborted) cancel();
    door.signal.addEventListener("abort", cancel);
    const working = work({ ...door, signal: stop.signal });
    this.underWay.set(working, stop);
    try {
      return await working;
    } finally {
      this.underWay.delete(working);
      door.signal.removeEventListener("abort", cancel);
    }
  }

  /** Notes that the caller has hung up, and waits for the calls under way. */
  async drain(): Promise<void> {
    this.hangUp.abort();
    await Promise.allSettled(this.underWay.keys());
  }

  /** Cancels the calls under way and all later ones, and waits for them to end. */
  async close(): Promise<void> {
    this.closed = true;
    for (const stop of this.underWay.values()) stop.abort();
    await Promise.allSettled(this.underWay.keys());
  }
}
