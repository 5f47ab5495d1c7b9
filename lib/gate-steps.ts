import { JcError } from "./base-errors.ts";
import type { Door, Result } from "./gate-call.ts";
import type { Entry } from "./gate-entry.ts";
import type { Ledger } from "./gate-ledger.ts";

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
export class Steps {
  /** In the order of the calls. */
  readonly results: Result[] = [];

  constructor(
    private readonly ledger: Ledger,
    private readonly watcher: Watcher | undefined,
  ) {}

  /** Runs a step of the call at `index`. A result or an error ends that call; with neither it goes on. */
  async run(index: number, entry: Entry, step: () => Promise<Result | undefined>): Promise<void> {
    let result: Result | undefined;
    try {
      stopIfCancelled(entry.door);
      result = await step();
    } catch (error) {
      result = { kind: "error", error: entry.errorOf(error) };
    }
    if (!result) return this.watcher?.onPlanned(index);
    const logged = await this.ledger.close(entry, result);
    this.results[index] = logged;
    this.watcher?.onResult(index, logged);
  }
}
