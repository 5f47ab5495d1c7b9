// Keeps a call from one request to the next: while the client shows its dialog, and after its reply was lost.

import { ElicitResultSchema } from "@modelcontextprotocol/sdk/types.js";
import { notApproved } from "./approval-channel.ts";
import { asJcError } from "./base-errors.ts";
import { type Row, valueAt } from "./base-json.ts";
import { type Door, identityOf, RESENT_WITHIN_MS } from "./caller.ts";
import type { Gate } from "./gate.ts";
import type { Ending } from "./gate-result.ts";
import { canonical } from "./record-format.ts";

/** The name of the one input that a client is asked for. */
export const INPUT = "approval";

const REPEATED = "This call arrived twice and was made once. This is its result.";

/** A request that waits for a call. */
type Waiter = Pick<Door, "signal" | "progress">;

/** How a call has ended, or the dialog that must come first. Undefined for a request that is cancelled. */
type CallProgress = Ending | { kind: "dialog"; params: Row; state: string | undefined } | undefined;

interface Dialog {
  params: Row;
  answer(reply: { action: string; content?: Row }): void;
}

/** One call of the gate, which several requests may wait for in turn, or at once. */
interface Call {
  /** The same for the same caller's same call. */
  key: string;
  owner: string;
  stop: AbortController;
  /** Each with the means to wake it. */
  waiters: Map<Waiter, () => void>;
  ending?: Ending;
  /** Its latest dialog's `requestState`. It is a random name that holds nothing, so there is nothing in it to forge. */
  state?: string;
  /** Set until the dialog is answered, or no answer counts any more. */
  dialog?: Dialog;
  expiry?: Timer;
}

/** Arguments that are nested too deeply to compare still go to the gate, which refuses and logs them. */
function keyOf(call: unknown): string {
  try {
    return Bun.CryptoHasher.hash("sha256", canonical(call), "hex");
  } catch {
    return crypto.randomUUID();
  }
}

/** Whether the gate is to be called anew. It is not where something may have been done, or a dialog awaits its verdict. */
function isWorthRepeating(ending: Ending, answersDialog: boolean): boolean {
  if (ending.kind !== "error") return false;
  const { code } = ending.error;
  if (ending.mustShow || code === "OUTCOME_UNKNOWN") return false;
  return !answersDialog || code === "APPROVAL_PENDING" || code === "INTERRUPTED";
}

/** The calls of revision 2026-07-28. An answer goes only to the question that the gate has open, for the plan in it. */
export class KeptCalls {
  private readonly kept = new Map<string, Call>();

  constructor(private readonly gate: Gate) {}

  /** Makes the call of a `tools/call`, or takes it up where an earlier request left it. */
  async answer(params: Row, door: Door, showsForms: boolean): Promise<CallProgress> {
    const { name, arguments: args, requestState: state } = params;
    const { caller, lapsed, signal } = door;
    const callGate = (through: Door): Promise<Ending> =>
      this.gate.call(typeof name === "string" ? name : "", args, through);
    const owner = identityOf(door);
    const key = keyOf([owner, caller.roles, name, args]);
    const known = this.kept.get(key);
    if (lapsed || (state !== undefined && state !== known?.state)) {
      const stale = notApproved("that answer is to no dialog that is open for this call", "Call again to ask anew.");
      return callGate({ ...door, lapsed: lapsed ?? stale });
    }

    const reply = ElicitResultSchema.safeParse(valueAt(params, ["inputResponses", INPUT])).data;
    const dialog = state === undefined ? undefined : known?.dialog;
    if (reply) dialog?.answer(reply);
    if (known) {
      const isCancelled = known.stop.signal.aborted;
      const isOver = known.ending !== undefined;
      await this.wait(known, door);
      const isSpent = known.ending && (isOver || isCancelled) && isWorthRepeating(known.ending, state !== undefined);
      if (known.dialog || !isSpent || signal.aborted) return this.outcomeOf(known, door, !dialog);
      // Another request may have begun it anew meanwhile.
      if ((this.kept.get(key) ?? known) !== known) return this.answer(params, door, showsForms);
      this.forget(known);
    }

    const call: Call = { key, owner, state: known?.state, stop: new AbortController(), waiters: new Map() };
    if (String(valueAt(args, ["execute"])).toLowerCase() === "true") this.keepChange(call);
    const waiting = this.wait(call, door);
    this.begin(call, callGate(this.doorOf(call, door, showsForms)));
    await waiting;
    return this.outcomeOf(call, door, false);
  }

  /** A caller who makes another change has moved on, and a result that they missed may no longer be true. */
  private keepChange(call: Call): void {
    for (const other of this.kept.values()) {
      if (other.owner === call.owner && other.ending && !other.dialog) this.forget(other);
    }
    this.kept.set(call.key, call);
  }

  private doorOf(call: Call, door: Door, showsForms: boolean): Door {
    const progress = (message: string): void => {
      for (const waiter of call.waiters.keys()) waiter.progress?.(message);
    };
    const elicit: Door["elicit"] = (message, requestedSchema, signal) =>
      new Promise((resolve, reject) => {
        signal.throwIfAborted();
        const close = (): void => {
          call.dialog = undefined;
          signal.removeEventListener("abort", withdraw);
          this.changed(call);
        };
        const withdraw = (): void => {
          close();
          reject(signal.reason);
        };
        const answer: Dialog["answer"] = (reply) => {
          close();
          resolve(reply);
        };
        signal.addEventListener("abort", withdraw);
        call.state = crypto.randomUUID();
        call.dialog = { params: { mode: "form", message, requestedSchema }, answer };
        this.kept.set(call.key, call);
        this.changed(call);
      });
    return { ...door, resends: true, signal: call.stop.signal, progress, elicit: showsForms ? elicit : undefined };
  }

  private begin(call: Call, ending: Promise<Ending>): void {
    void ending
      .catch((error: unknown): Ending => ({ kind: "error", error: asJcError(error) }))
      .then((ended) => {
        call.ending = ended;
        this.changed(call);
      });
  }

  /** Wakes those who wait if there is something to tell them. A result that nobody takes is kept for a short while. */
  private changed(call: Call): void {
    clearTimeout(call.expiry);
    if (call.dialog || call.ending) for (const wake of call.waiters.values()) wake();
    if (call.ending && !call.dialog && this.kept.get(call.key) === call)
      call.expiry = setTimeout(() => this.forget(call), RESENT_WITHIN_MS).unref();
  }

  /** Waits for a dialog or a result. If the last request that waits is cancelled, so is the call. */
  private async wait(call: Call, waiter: Waiter): Promise<void> {
    if (call.dialog || call.ending) return;
    const { promise, resolve } = Promise.withResolvers<void>();
    const leave = (): void => {
      call.waiters.delete(waiter);
      if (call.waiters.size === 0) call.stop.abort();
      resolve();
    };
    call.waiters.set(waiter, resolve);
    waiter.signal.addEventListener("abort", leave);
    if (waiter.signal.aborted) leave();
    await promise;
    waiter.signal.removeEventListener("abort", leave);
    call.waiters.delete(waiter);
  }

  private outcomeOf(call: Call, { signal }: Waiter, isRepeat: boolean): CallProgress {
    const { dialog, ending, state } = call;
    if (signal.aborted) return undefined;
    if (dialog || !ending) return dialog && { kind: "dialog", params: dialog.params, state };
    this.forget(call);
    const isMade = isRepeat && ending.kind !== "error";
    return isMade ? { ...ending, notes: [...(ending.notes ?? []), REPEATED] } : ending;
  }

  private forget(call: Call): void {
    clearTimeout(call.expiry);
    if (this.kept.get(call.key) === call) this.kept.delete(call.key);
  }
}
