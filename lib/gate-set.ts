// Holds the calls of one set, so that each ends in exactly one result, which is logged.

import { newRequestId } from "./audit-log.ts";
import type { AuditRecord } from "./audit-record.ts";
import { asJcError, JcError, Problems } from "./base-errors.ts";
import { sparingMemory } from "./base-memory.ts";
import type { Redactor } from "./base-redact.ts";
import { redactorFor } from "./base-redact.ts";
import { counted, printable } from "./base-text.ts";
import type { Door } from "./caller.ts";
import type { Job } from "./define-job.ts";
import type { CallRecord, SetOfCall } from "./gate-call.ts";
import type { Recorder } from "./gate-recorder.ts";
import type { Ending, Result, StepResult } from "./gate-result.ts";

const ENDED_TOGETHER = 250;

/** Hears of each step of a set as it is planned, and as it ends. */
export interface Watcher {
  onPlanned(step: number, of: number): void;
  onResult(step: number, of: number, result: Result): void;
}

/** What is known of a set before its calls are. */
export interface SetOptions {
  door: Door;
  /** The ID that it had when it was first put to a person, if this call takes up that question again. */
  id?: string;
  /** For a batch: a step that cannot be planned fails by itself, and the others go on. */
  lenient?: boolean;
  /** For a read that a tool makes, whose result is for that tool and not for a model. */
  inner?: boolean;
  watcher?: Watcher;
}

/** Throws if the caller has cancelled, or the gate is closing. */
export function stopIfCancelled({ signal }: Door): void {
  if (signal.aborted) throw new JcError("INTERRUPTED", "the call was cancelled before anything was sent");
}

/** The calls that are planned, approved and made together. A single call is a set of one. */
export class ChangeSet implements SetOfCall {
  readonly id: string;
  readonly door: Door;
  readonly lenient: boolean;
  readonly inner: boolean;
  /** The job as a whole, unless this is a single call or a batch. */
  job: Job | undefined;
  /** The calls that gave steps, and the steps in their order. */
  readonly jobs: CallRecord[] = [];
  readonly steps: CallRecord[] = [];
  /** The real ID of what each step has created, by its stand-in. */
  readonly made = new Map<string, string>();
  checkpoint: string | undefined;
  /** Why the whole set ended before anything was sent. */
  refusal: JcError | undefined;
  private calls = 0;
  private readonly spare = sparingMemory();
  private secrets: { calls: number; redactor?: Redactor } = { calls: 0 };

  constructor(
    private readonly recorder: Recorder,
    private readonly options: SetOptions,
  ) {
    this.id = options.id ?? newRequestId();
    this.door = options.door;
    this.lenient = options.lenient ?? false;
    this.inner = options.inner ?? false;
  }

  /** The request ID of the next call. It follows from the set's, so a set that is taken up again has the same IDs. */
  nextRequestId(): string {
    const number = this.calls++;
    return number === 0 ? this.id : Bun.CryptoHasher.hash("sha256", `${this.id} ${number}`, "hex").slice(0, 24);
  }

  /** Masks the secrets of all the calls, where there are several and any has one. */
  get shared(): Redactor | undefined {
    const calls = this.jobs.length + this.steps.length;
    if (calls > 1 && calls !== this.secrets.calls) {
      const secret = [...this.jobs, ...this.steps].flatMap((call) => [...call.secrets]);
      this.secrets = { calls, redactor: secret.length > 0 ? redactorFor({ secret }) : undefined };
    }
    return this.secrets.redactor;
  }

  /** Text that all the calls share, such as the title, without the secrets of any of them. */
  mask(text: string): string {
    return this.shared?.text(text) ?? text;
  }

  /** What the records of a call say of its set; nothing for a single call. */
  placeOf(step: number | undefined): AuditRecord["set"] {
    return this.job || this.steps.length > 1 ? { id: this.id, step, of: this.steps.length } : undefined;
  }

  /** Does some work for a call, and ends the call if that throws. */
  async attempt<T>(entry: CallRecord, work: () => T | Promise<T>): Promise<T | undefined> {
    try {
      stopIfCancelled(this.door);
      this.spare();
      return await work();
    } catch (error) {
      await this.end(entry, { kind: "error", error: entry.errorOf(error) });
      return undefined;
    }
  }

  /** Notes that a step is planned, and has yet to end. */
  planned({ step = 0 }: CallRecord): void {
    this.options.watcher?.onPlanned(step, this.steps.length);
  }

  /** Ends a call and logs it, unless it has ended. */
  async end(entry: CallRecord, result: Ending): Promise<void> {
    if (entry.result) return;
    entry.result = result;
    entry.result = { ...(await this.recorder.close(entry, result)), notes: entry.notes };
    if (entry.step) this.options.watcher?.onResult(entry.step, this.steps.length, entry.result as Result);
  }

  /** Ends many calls, a few hundred with each write to the log. */
  async endAll<T extends { entry: CallRecord }>(calls: T[], resultOf: (call: T) => Result): Promise<void> {
    for (let at = 0; at < calls.length; at += ENDED_TOGETHER) {
      const ending = calls.slice(at, at + ENDED_TOGETHER).map((call) => {
        this.spare();
        return this.end(call.entry, resultOf(call));
      });
      await Promise.all(ending);
    }
  }

  /** Ends every step that is still open, and those of `calls` that never became one, since nothing will be sent. */
  async refuse(thrown: unknown, calls: CallRecord[]): Promise<void> {
    const refusal = asJcError(thrown).reworded((text) => this.mask(text));
    this.refusal = refusal;
    // A refusal that names other steps is not repeated on the line of each.
    const error =
      refusal instanceof Problems ? new JcError("NOT_RUN", "not run, because another step cannot be done") : refusal;
    const open = [...this.steps, ...calls.filter((call) => !call.step && !this.jobs.includes(call))];
    await this.endAll(
      open.map((entry) => ({ entry })),
      ({ entry }) => ({ kind: "error", error: this.job ? error : entry.errorOf(refusal) }),
    );
  }

  /** Throws if a call has failed, naming each that did, unless the others may go on. Nothing has been sent yet. */
  stopIfAnyFailed(): void {
    if (this.lenient) return;
    const failed = [...this.jobs, ...this.steps].flatMap(({ label, name, result }) =>
      result?.kind === "error" ? [{ label, name, error: result.error }] : [],
    );
    const [first] = failed;
    if (!first) return;
    if (!this.job || first.error.code === "INTERRUPTED") throw first.error;
    const alike = Map.groupBy(failed, ({ name, error }) => `(${printable(name.slice(0, 128))}): ${error.sentence}`);
    const lines = [...alike].map(([what, calls]) => `${calls.map(({ label }) => label).join(", ")} ${what}`);
    const code = failed.every(({ error }) => error.code === first.error.code) ? first.error.code : "INVALID_INPUT";
    const headline = `nothing was changed, because ${counted(failed.length, "step")} cannot be done`;
    throw new Problems(code, headline, lines, "Mend each of these, or leave it out.");
  }

  /** Once all the steps have ended: ends the calls that gave them, and says how the set as a whole has ended. */
  async finish(executed: boolean): Promise<Ending> {
    const result = this.refusal ? { kind: "error" as const, error: this.refusal } : await this.outcome(executed);
    for (const entry of this.jobs) await this.end(entry, result);
    return result;
  }

  private async outcome(executed: boolean): Promise<Ending> {
    const { title = "", notes = [], readings = [], finish } = this.job ?? {};
    const steps = this.steps.map(({ step = 0, label, name, view, result }) => ({
      ...{ step, label, tool: name, view, result: result as Result },
      status: statusOf(result as Result),
    }));
    const texts = { title: this.mask(title), notes: notes.map((note) => this.mask(note)) };
    const set = { id: this.id, ...texts, executed, steps, readings, checkpoint: this.checkpoint };
    if (executed && finish) set.readings = [...readings, ...(await finish(steps))];
    return { kind: "set", set };
  }
}

/** How a step has ended, in a word. */
export function statusOf(result: Result): StepResult["status"] {
  if (result.kind === "plan") return result.view.plan.request ? "planned" : "unchanged";
  if (result.kind !== "error") return result.kind === "answer" && result.unchanged ? "unchanged" : "done";
  const { code } = result.error;
  return code === "OUTCOME_UNKNOWN" ? "unknown" : code === "NOT_RUN" || code === "INTERRUPTED" ? "not_run" : "failed";
}
