// Holds the calls of one run of a job, so that each ends in exactly one result, which is logged.

import { newRequestId } from "./audit-log.ts";
import type { AuditRecord } from "./audit-record.ts";
import { asJcError, JcError, Problems } from "./base-errors.ts";
import { type Redactor, redactorFor } from "./base-redact.ts";
import { counted, printable } from "./base-text.ts";
import type { Door } from "./caller.ts";
import { type Job, Unplannable } from "./define-job.ts";
import type { Timing } from "./define-timing.ts";
import { Writes } from "./directory-writes.ts";
import type { Admission } from "./gate-admit.ts";
import type { CallRecord, RunOfCall } from "./gate-call.ts";
import type { Recorder } from "./gate-recorder.ts";
import { type Ending, type JobResult, type Result, statusOf } from "./gate-result.ts";
import { isOver } from "./job-steps.ts";
import type { JobStatus, StoredJob, StoredStep } from "./job-stored.ts";

const ENDED_TOGETHER = 250;

/** Hears of each step of a job as it is planned, and as it ends. */
export interface Watcher {
  onPlanned(step: number, of: number): void;
  onResult(step: number, of: number, result: Result): void;
}

/** What binds the run of a job that has waited. */
export interface DueRun {
  readonly order: { timers: number[] };
  readonly admission: Admission;
  /** Whether a step belongs to another part of the job than the one that is due. */
  holdsBack(step: StoredStep): boolean;
  /** Whether the job goes on although these calls cannot be planned. */
  excuses(failed: CallRecord[]): boolean;
}

/** What is known of a run before its calls are. */
export interface RunOptions {
  door: Door;
  /** The ID that it had when it was first put to a person, if this call takes up that question again. */
  id?: string;
  askedAt: Date;
  form: StoredJob["about"]["form"];
  /** For a read that a tool makes, whose result is for that tool and not for a model. */
  inner?: boolean;
  /** Whether earlier runs of the same job are to be forgotten. */
  again?: boolean;
  watcher?: Watcher;
  timing?: Timing;
  due?: DueRun;
}

/** Throws if the caller has cancelled, or the gate is closing. */
export function stopIfCancelled({ signal }: Door): void {
  if (signal.aborted) throw new JcError("INTERRUPTED", "the call was cancelled before anything was sent");
}

/** The calls that are planned, approved and made together. A single call is a job of one step. */
export class JobRun implements RunOfCall {
  readonly door: Door;
  readonly inner: boolean;
  readonly askedAt: Date;
  again: boolean;
  /** The job as a whole, unless this is a single call or a batch. */
  job: Job | undefined;
  /** The stored job that this run takes up again. */
  resumed: StoredJob | undefined;
  /** The calls that gave steps, and the steps in their order. */
  readonly givers: CallRecord[] = [];
  readonly steps: CallRecord[] = [];
  /** The real ID of what each step has created, by its stand-in. */
  readonly made = new Map<string, string>();
  /** What JumpCloud has done for it so far. */
  readonly writes = new Writes();
  /** Masks the secrets of all the calls, where there are several and any has one. */
  shared: Redactor | undefined;
  checkpoint: string | undefined;
  /** The job as this run put it into the store. */
  stored: StoredJob | undefined;
  /** How the store has it, once it has ended there. */
  status: JobStatus | undefined;
  /** Why the job could not be executed as it is planned. */
  obstacle: string | undefined;
  /** How it has ended, if that was before any step was sent. */
  ending: Result | undefined;
  /** Tells whoever approved it that it has ended. */
  onFinished: (() => void) | undefined;
  /** When it is to run, if not at once. */
  timing: Timing | undefined;
  readonly due: DueRun | undefined;
  /** How many steps of jc's own come before those that were asked for. */
  stepsAhead = 0;
  /** The same job, where it has been scheduled before. A rule does not count the two as separate changes. */
  repeats: string | undefined;
  /** The ID under which it has been left to wait. */
  filed: string | undefined;
  /** The ID of a job that it has made due. */
  nowDue: string | undefined;
  private ownId: string;

  constructor(
    readonly recorder: Recorder,
    private readonly options: RunOptions,
  ) {
    this.ownId = options.id ?? newRequestId();
    this.door = options.door;
    this.askedAt = options.askedAt;
    this.inner = options.inner ?? false;
    this.again = options.again ?? false;
    this.timing = options.timing;
    this.due = options.due;
  }

  /** The same in every run of a job. */
  get id(): string {
    return this.resumed?.id ?? this.ownId;
  }

  /** Gives up the ID of the question that it takes up, where that was about a stored job which it no longer resumes. */
  renewId(): void {
    this.ownId = newRequestId();
  }

  get form(): StoredJob["about"]["form"] {
    return this.resumed?.about.form ?? this.options.form;
  }

  /** It follows from the job's ID and the call's place, so a question that is taken up again has the same IDs. */
  requestIdOf(entry: CallRecord): string {
    if (entry.isOutermost && !this.resumed) return this.id;
    const place = entry.step ?? `call ${this.givers.indexOf(entry)} ${entry.label}`;
    return Bun.CryptoHasher.hash("sha256", `${this.id} ${this.resumed?.runs ?? 0} ${place}`, "hex").slice(0, 24);
  }

  /** From here on, the secrets of any of these calls are masked in the records of all. */
  shareSecrets(calls: CallRecord[]): void {
    const secret = this.job || calls.length > 1 ? calls.flatMap((call) => [...call.secrets]) : [];
    this.shared = secret.length > 0 ? redactorFor({ secret }) : undefined;
    if (this.shared && this.job?.titledByCaller) this.job = { ...this.job, title: this.shared.prose(this.job.title) };
  }

  /** Text that all the calls share, such as the title, without the secrets of any of them. */
  mask(text: string): string {
    return this.shared?.text(text) ?? text;
  }

  /** Adds to what is said of the job as a whole. */
  note(...notes: string[]): void {
    if (this.job) this.job = { ...this.job, notes: [...new Set([...(this.job.notes ?? []), ...notes])] };
  }

  /** What the records of a call say of its job; nothing for a single call. */
  placeOf(step: number | undefined): AuditRecord["set"] {
    return this.job || this.steps.length > 1 ? { id: this.id, step, of: this.steps.length } : undefined;
  }

  /** Does some work for a call, and ends the call if that throws. */
  async attempt<T>(entry: CallRecord, work: () => T | Promise<T>): Promise<T | undefined> {
    try {
      stopIfCancelled(this.door);
      return await work();
    } catch (error) {
      await this.end(entry, { kind: "error", error: entry.errorOf(error) });
      return undefined;
    }
  }

  /** Notes that a step is planned, and has yet to end. */
  planned(step: number, of: number): void {
    this.options.watcher?.onPlanned(step, of);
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
    for (let at = 0; at < calls.length; at += ENDED_TOGETHER)
      await Promise.all(calls.slice(at, at + ENDED_TOGETHER).map((call) => this.end(call.entry, resultOf(call))));
  }

  /** Ends every step that is still open, and those of `calls` that never became one, since nothing will be sent. */
  async refuse(thrown: unknown, calls: CallRecord[]): Promise<void> {
    const refusal = asJcError(thrown).reworded((text) => this.mask(text));
    this.ending = { kind: "error", error: refusal };
    // A refusal that names other steps is not repeated on the line of each.
    const error =
      refusal instanceof Problems ? new JcError("NOT_RUN", "not run, because another step cannot be done") : refusal;
    const open = [...this.steps, ...calls.filter((call) => !call.step && !this.givers.includes(call))];
    await this.endAll(
      open.map((entry) => ({ entry })),
      ({ entry }) => ({ kind: "error", error: this.job ? error : entry.errorOf(refusal) }),
    );
  }

  /** Throws if a call has failed, naming each that did, unless the others may go on. Nothing has been sent yet. */
  stopIfAnyFailed(): void {
    if (this.form === "batch") return;
    const failed = [...this.givers, ...this.steps].flatMap(({ label, origin, name, result }) =>
      result?.kind === "error" ? [{ label, origin, name, error: result.error }] : [],
    );
    const [first] = failed;
    if (!first) return;
    if (this.due?.excuses([...this.givers, ...this.steps].filter(({ result }) => result?.kind === "error"))) return;
    // Whether a job that has waited is stale, or is tried again, goes by the cause.
    if (this.due)
      throw new JcError(
        first.error.code,
        `${first.label} cannot be done: ${first.error.message}`,
        undefined,
        first.error.http,
      );
    if (!this.job || ["INTERRUPTED", "STORE_UNAVAILABLE"].includes(first.error.code)) throw first.error;
    const alike = Map.groupBy(failed, ({ name, error }) => `(${printable(name.slice(0, 128))}): ${error.sentence}`);
    const lines = [...alike].map(([what, calls]) => `${calls.map(({ label }) => label).join(", ")} ${what}`);
    const code = failed.every(({ error }) => error.code === first.error.code) ? first.error.code : "INVALID_INPUT";
    const headline = `nothing was changed, because ${counted(failed.length, "step")} cannot be done`;
    const remedy = this.resumed
      ? `This would resume job ${this.id}, whose names stand for what they did then. To drop it, run jc jobs cancel ${this.id}.`
      : "Mend each of these, or leave it out.";
    throw new Unplannable(new Problems(code, headline, lines, remedy), failed, this.resumed !== undefined);
  }

  /** Once all the steps have ended: ends the calls that gave them, and says how the run as a whole has ended. */
  async finish(executed: boolean): Promise<Ending> {
    const result = this.ending ?? (await this.outcome(executed));
    for (const entry of this.givers) await this.end(entry, result);
    return result;
  }

  private async outcome(executed: boolean): Promise<Ending> {
    const { title = "", notes = [], readings = [], finish } = this.job ?? {};
    const steps = this.steps.map(({ step = 0, label, origin, name, view, result, past }) => ({
      step,
      label,
      origin,
      tool: name,
      view,
      result: result as Result,
      change: view ? undefined : past?.change,
      target: view?.plan.target ?? past?.target,
      status: statusOf(result as Result),
    }));
    const job: JobResult = {
      id: this.id,
      title: this.mask(title),
      notes: notes.map((note) => this.mask(note)),
      executed,
      status: this.status ?? "done",
      needsRepeating: this.steps.some((entry) => !isOver(statusOf(entry.result as Result)) && entry.hasSecret),
      obstacle: this.obstacle,
      steps,
      readings: executed && finish ? [...readings, ...(await finish(steps))] : readings,
      checkpoint: this.checkpoint,
    };
    return { kind: "job", job };
  }
}
