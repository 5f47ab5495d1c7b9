// Keeps track of the calls under way, so that none is left unrecorded when jc stops.

import type { Door } from "./caller.ts";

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
