// Takes the jobs that are due through the gate, each as its stored caller, and stores, signs and tells what came of them.

import { Denial, notApproved } from "./approval-channel.ts";
import { deniedDraft } from "./approval-record.ts";
import { operationsOf } from "./approval-stored-question.ts";
import { asJcError, JcError } from "./base-errors.ts";
import { rateLimiter } from "./base-rate-limit.ts";
import type { Door } from "./caller.ts";
import { keysIn } from "./caller-keys.ts";
import { readConfigFile } from "./config-file.ts";
import type { Job, Step } from "./define-job.ts";
import { TIMING, type Timing } from "./define-timing.ts";
import { takesAccessAway } from "./directory-effect.ts";
import { soughtAs } from "./directory-resolve.ts";
import { type Admission, createAdmission, type GateOptions } from "./gate-admit.ts";
import { Due, type JobPhase } from "./gate-due.ts";
import { withGrantsMade } from "./gate-grants.ts";
import { jobDraft, waitDraft } from "./gate-job-record.ts";
import type { Recorder } from "./gate-recorder.ts";
import type { Ending } from "./gate-result.ts";
import type { JobRun } from "./gate-run.ts";
import type { Rules } from "./gate-safeguards.ts";
import { countByStatus, countsOfStatuses, statusOfOrder } from "./job-json.ts";
import { isOver } from "./job-steps.ts";
import type { JobStatus, JobStore, Order, StoredCall, StoredJob, StoredStep } from "./job-stored.ts";
import { closed, isWaiting, LATEST_MS, startOf } from "./job-waiting.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Caller } from "./record-caller.ts";
import type { WaitEvent } from "./record-plan.ts";

const RETRY_MS = { first: 15_000, longest: 15 * 60_000 };
/** The refusals that trying again cannot mend. */
const LASTING = /_NOT_FOUND$|^(AMBIGUOUS_NAME|INVALID_INPUT|USAGE_ERROR|TARGET_CHANGED|FORBIDDEN|NOT_APPROVED)$/;

/** What a runner has of its gate. */
export interface RunnerServices {
  store: JobStore;
  recorder: Recorder;
  options: GateOptions;
  rules(): Rules;
  resume(job: Job, door: Door, due: Due): Promise<JobRun>;
  file(job: Job, reason: unknown, door: Door, timing: Timing): Promise<Ending>;
}

const sentence = (text: string): string => `${text.charAt(0).toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`;

/** A stored call as a step, with the IDs that its names stood for. */
function boundStep({ tool, arguments: args, names }: StoredCall): Step {
  const ids = new Map(Object.entries(names).map(([key, { id }]) => [soughtAs(key).identifier, id]));
  const own = Object.entries(args).filter(([name]) => !Object.hasOwn(TIMING, name));
  const bound = own.map(([name, value]) => [name, (name !== "reason" && ids.get(value as string)) || value]);
  return { tool, arguments: Object.fromEntries(bound) };
}

export class Runner {
  private readonly admissions = new WeakMap<Rules, Map<string, Admission>>();

  constructor(private readonly gate: RunnerServices) {}

  private get now(): number {
    return this.gate.rules().workspace.now().getTime();
  }

  /**
   * Each job is held to the rules of the door that it came through, less the rate limit, which it has passed. The end of
   * a grant was allowed with that grant, and must not fail because its caller has lost a role since.
   */
  private admissionFor({ job }: Order, part: JobPhase): Admission {
    const rules = this.gate.rules();
    const { config, now } = rules.workspace;
    const kind = part === "ends" ? "end" : job.about.via === "cli" ? "cli" : "agent";
    const unlisted = { readOnly: false, allowed: [], blocked: [], toolsets: [] };
    const lifted = { agent: {}, cli: unlisted, end: { ...unlisted, roles: undefined, authzen: undefined } }[kind];
    const audit = kind === "end" ? { ...config.audit, requireReason: false } : config.audit;
    const own = { ...config, audit, access: { ...config.access, ...lifted }, mcp: { ...config.mcp, rateLimit: 0 } };
    return this.admissions
      .getOrInsertComputed(rules, () => new Map())
      .getOrInsertComputed(kind, () =>
        createAdmission({ ...rules.workspace, config: own }, this.gate.options, rateLimiter(0, now)),
      );
  }

  /** The caller with the rights that they have now. A token cannot be asked again, so its roles are those that it had. */
  private callerNow({ caller, hasKey }: Order): Caller | string {
    const { path, server } = this.gate.rules().workspace.config;
    if (caller.auth === "none" && server.auth) return "its caller was not signed in, which mcp.auth now demands";
    if (!hasKey) return caller;
    const key = keysIn(readConfigFile(path), path).find(({ id }) => id === caller.id);
    return key && key.tenant === caller.tenant ? { ...caller, roles: key.roles } : "its caller's key has been removed";
  }

  /** Does what is due of one job, unless another process is doing so. False if nothing was tried. */
  async run(id: string, signal: AbortSignal): Promise<boolean> {
    const { store } = this.gate;
    const tried = await store.ifFree(`job ${id}`, async () => {
      const order = await store.orders.get(id);
      const job = await store.get(id);
      const dueAt = order?.retry?.at ?? order?.dueAt;
      if (!order || !job || dueAt === undefined || dueAt > this.now || job.status === "running") return false;
      await this.take(order, job, signal);
      return true;
    });
    return tried === true;
  }

  private async take(order: Order, job: StoredJob, signal: AbortSignal): Promise<void> {
    const { now } = this;
    const { ending, request, at = 0 } = order;
    const isEnding = ending !== undefined && (order.isMade || ending.at <= now);
    const part: JobPhase = isEnding ? "ends" : at > now ? "timers" : "own";
    const admission = this.admissionFor(order, part);
    const org = admission.orgOf(order.caller);
    if (org?.profile.name !== order.job.profile) {
      const remedy = `Run jc jobs run --org ${order.job.profile}, or put the tenant back into mcp.tenants.`;
      throw new JcError("CONFIG_ERROR", `the caller of job ${job.id} now leads to another profile`, remedy);
    }
    if (order.signs && !this.gate.rules().workspace.config.mcp.sign) {
      const remedy = "Add --sign-destructive, or set mcp.sign_destructive_ops.";
      throw new JcError("CONFIG_ERROR", `job ${job.id} is to be signed, and this runner does not sign`, remedy);
    }
    const door: Door = { via: order.job.about.via, caller: order.caller, signal };
    const stop = (status: JobStatus, event: WaitEvent | "denied", why: string, latest = order): Promise<void> =>
      this.giveUp(latest, { status, event, why }, org, door);

    if (request?.denied !== undefined) return stop("denied", "denied", request.denied);
    if (isWaiting(order)) return stop("expired", "expired", "nobody approved it in time");
    if (part === "own" && !order.takesAway && now > startOf(order) + LATEST_MS)
      return stop("expired", order.approvals ? "lapsed" : "expired", "it was over a day late, since nothing ran it");
    const caller = isEnding ? order.caller : this.callerNow(order);
    if (typeof caller === "string") return stop("stale", "stale", caller);

    const due = new Due(order, part, admission, org, this.gate.store.orders);
    const about = { ...order.job.about, keepGoing: order.job.about.keepGoing || part !== "own" };
    const resumes = { ...order.job, about, runs: job.runs, status: job.status };
    const run = await this.gate.resume({ title: about.title, steps: [], resumes }, { ...door, caller }, due);
    const refusal = run.ending?.kind === "error" ? run.ending.error : undefined;
    if (refusal && !isEnding && LASTING.test(refusal.code) && !refusal.http)
      return stop("stale", "stale", refusal.message, due.order);
    if (refusal) return this.retry(due.order, refusal.message);
    return this.conclude(due, run, org);
  }

  private async retry(order: Order, cause: string): Promise<void> {
    const tries = (order.retry?.tries ?? 0) + 1;
    const next = this.now + Math.min(RETRY_MS.first * 2 ** (tries - 1), RETRY_MS.longest);
    // Neither the job's time nor the end of its grants waits for a try.
    const at = Math.min(next, ...[order.at, order.ending?.at].flatMap((time) => (time && time > this.now ? time : [])));
    const why = `It is tried again, since the last try failed: ${cause.slice(0, 1000)}`;
    await this.gate.store.orders.put({ ...order, retry: { at, tries } }, { status: "scheduled", why });
  }

  private async goOn(order: Order): Promise<void> {
    const next = { ...order, retry: undefined };
    await this.gate.store.orders.put(next, statusOfOrder(next, this.gate.rules().workspace.config));
  }

  /** Decides, from how a run has left the steps, what is still to come. */
  private async conclude(due: Due, run: JobRun, org: Org): Promise<void> {
    const { order, part, leftOut } = due;
    const { store } = this.gate;
    const steps = await store.steps(order.job.id);
    const open = steps.filter(
      (step) => !isOver(step.status) && !due.holdsBack(step) && !leftOut.some((entry) => entry.step === step.step),
    );
    const removes = ({ effects }: StoredStep): boolean => effects.length > 0 && effects.every(takesAccessAway);
    const again = open.find((step) => part !== "own" || run.door.signal.aborted || (order.takesAway && removes(step)));
    if (again) return this.retry(order, again.error ?? `${again.label} was not done`);
    if (part === "timers") return this.goOn({ ...order, dueAt: order.at });
    if (part === "own" && order.ending) return this.goOn(await withGrantsMade(order, steps, store.orders, this.now));
    if (part === "ends") {
      const doubt = await due.isConfirmed(run.door.signal).then(
        (isGone) => !isGone && "JumpCloud still shows the access",
        (error: unknown) => asJcError(error).message,
      );
      if (doubt) return this.retry(order, doubt);
    }

    const hasMore = order.takesAway && (leftOut.length > 0 || steps.length > order.steps.length);
    const rest = hasMore ? await this.fileRest(due, run) : undefined;
    const status = steps.every((step) => isOver(step.status)) ? "done" : "stopped";
    if (!(await store.orders.put(closed(order), { status, why: rest }))) return;
    const job = { ...order.job, status, runs: run.stored?.runs ?? 1, why: rest } satisfies StoredJob;
    if (part === "ends") await this.gate.recorder.noteJob(org, waitDraft(order, "taken_back", run.door));
    await this.gate.recorder.noteJob(org, jobDraft(job, steps, run));
    await this.tell(order, status, [sentence(countsOfStatuses(countByStatus(steps))), rest].filter(Boolean).join(" "));
  }

  /** Files what a removal of access has found besides its approved steps, and says what became of that. */
  private async fileRest({ order, leftOut }: Due, run: JobRun): Promise<string> {
    const { id, about } = order.job;
    if (order.follows) return "The plan changed once more, so some access may be left. Send the job again.";
    const own = leftOut.flatMap(({ step = 0, takesAway }) => (takesAway ? [] : (order.steps[step - 1] ?? [])));
    const steps = [...about.calls.filter(({ names }) => Object.keys(names).length > 0), ...own].map(boundStep);
    const job = { title: about.title, titledByCaller: about.titledByCaller, steps };
    const timing = { request: order.request !== undefined, follows: id };
    const filed = await this.gate.file(job, order.steps[0]?.arguments.reason, run.door, timing);
    if (filed.kind === "job") return `The plan had changed, and the rest is job ${filed.job.id}.`;
    return `The plan had changed, and the rest could not be filed: ${filed.kind === "error" && filed.error.message}`;
  }

  /** Ends a job whose own steps will not be sent. What it has granted is still taken back. */
  private async giveUp(
    order: Order,
    { status, event, why }: { status: JobStatus; event: WaitEvent | "denied"; why: string },
    org: Org,
    door: Door,
  ): Promise<void> {
    const { store, recorder } = this.gate;
    if (order.ending) return this.goOn({ ...order, isMade: true, dueAt: order.ending.at });
    const timer = order.timers.length > 0 && !isWaiting(order) && event !== "denied";
    const said = `${sentence(why)}${timer ? " Any suspension that JumpCloud was told of stands." : ""}`;
    const newStatus = { status: order.isBegun ? "stopped" : status, why: said } as const;
    if (!(await store.orders.put(closed(order), newStatus))) return;
    const asked = { method: order.request?.method ?? "" };
    const draft =
      event === "denied"
        ? deniedDraft(operationsOf(order), new Denial(notApproved(why), asked, "denied"))
        : waitDraft(order, event, door, said);
    await recorder.noteJob(org, draft);
    await this.tell(order, newStatus.status, said);
  }

  /** Nobody was there to see it end, so the webhook hears of a request, and of any job that went wrong. */
  private async tell(order: Order, status: JobStatus, why: string): Promise<void> {
    if (order.request || status !== "done") await this.gate.rules().approver.tellEnd(order, status, why);
  }
}
