// Files a job that is to wait: for people's answers, for its time, or for the end of what it grants.

import { JcError } from "./base-errors.ts";
import { defined } from "./base-json.ts";
import { DAY_MS, timeInWords, timestamp } from "./base-time.ts";
import { keysIn } from "./caller-keys.ts";
import { readConfigFile } from "./config-file.ts";
import type { Step } from "./define-job.ts";
import { planHeadline } from "./define-plan-view.ts";
import type { Timing } from "./define-timing.ts";
import { takesAccessAway } from "./directory-effect.ts";
import type { CallRecord } from "./gate-call.ts";
import type { Recalled } from "./gate-find-stored-job.ts";
import { type PlannedGrant, plannedGrant } from "./gate-grants.ts";
import { waitDraft } from "./gate-job-record.ts";
import type { Change, Ready } from "./gate-plan.ts";
import { Planner } from "./gate-planner.ts";
import type { Rules } from "./gate-safeguards.ts";
import { type Services, stepsOf } from "./gate-steps.ts";
import { storedJob, storedStep } from "./gate-store.ts";
import { isRunning, statusOfOrder } from "./job-json.ts";
import type { Order, Request } from "./job-stored.ts";
import { closed, LATEST_MS, released } from "./job-waiting.ts";
import type { Org } from "./jumpcloud-org.ts";
import { type Approval, canonical, type Draft } from "./record-format.ts";
import { isDigest } from "./record-plan.ts";

/** A removal of access is made however late it is, so its approval must outlast a long outage. */
const LATEST_REMOVAL_MS = 366 * DAY_MS;

/** One caller cannot bury the approvers in requests. */
const MOST_REQUESTS = 50;

const cannotWait = (why: string, remedy = "Run it now instead."): JcError =>
  new JcError("INVALID_INPUT", `this job cannot be left to wait: ${why}`, remedy);

const takesAway = ({ entry, plan }: Change): boolean => entry.takesAway === true || plan.effects.every(takesAccessAway);

export class Filing {
  private timers: CallRecord[] = [];
  private grants: (PlannedGrant & { entry: CallRecord })[] = [];
  private request: Request | undefined;
  /** The job's own steps, as the first planning had them. */
  private own: CallRecord[] = [];
  private window = { from: new Date(0), until: new Date(0) };
  private onlyTakesAway = false;
  private readonly now: number;

  constructor(
    private readonly timing: Timing,
    private readonly services: Services,
    private readonly rules: Rules,
  ) {
    this.now = services.now().getTime();
  }

  /** Adds the steps that follow from the timing: JumpCloud's own timers before the others, and the ends of grants after. */
  async withOwnSteps(recalled: Recalled): Promise<Recalled> {
    const { timing, services } = this;
    const { run, store, admission, executes, entryOf } = services;
    if (run.job?.undoes) throw cannotWait("it is an undo");
    const { outcomes } = await new Planner(services, undefined).plan(recalled.entries);
    // The gate's own planning meets the same failure, and reports it.
    if (outcomes.values().some(({ is }) => is === "failed")) return recalled;
    const changes = [...outcomes.values()].flatMap((outcome) => (outcome.is === "step" ? outcome.change : []));
    const common = { execute: executes || undefined, reason: changes[0]?.args.reason };
    const entryFor = (step: Step, label: string): CallRecord =>
      entryOf(stepsOf({ steps: [{ ...step, label }] }, common)[0] as Step);
    const [only] = changes;
    if (run.job && !run.job.title && only) {
      const headline = planHeadline(only.entry.operation(only.plan, only.touched).view).replace(
        / \([0-9a-f]{24}\)/,
        "",
      );
      run.job = { ...run.job, title: headline.charAt(0).toUpperCase() + headline.slice(1) };
    }
    const sending = changes.filter(({ plan }) => plan.request);
    this.onlyTakesAway = sending.every(takesAway);

    const leavers = sending.flatMap(({ entry, plan: { effects } }) =>
      entry.takesAway ? effects.filter((effect) => effect.is === "set" && takesAccessAway(effect)) : [],
    );
    if (timing.at !== undefined && leavers.length > 0) {
      const tool = "user_states_create";
      const start_date = timestamp(new Date(timing.at));
      const maySet = admission.toolsFor(run.door.caller).some(({ name }) => name === tool);
      this.timers = (maySet ? leavers : []).map(({ target }) =>
        entryFor({ tool, arguments: { user: target.id, state: "SUSPENDED", start_date } }, "once approved"),
      );
      run.stepsAhead = this.timers.length;
      run.note(
        maySet
          ? "JumpCloud is told to suspend them at that time too, so that happens even while jc is off."
          : `The caller may not use ${tool}, so the suspension happens only if jc is running.`,
      );
    }
    for (const change of timing.for ? changes : []) {
      const grant = await plannedGrant(change, run.id, store.orders);
      if (grant.end) this.grants.push({ ...grant, entry: entryFor(grant.end, `after ${timing.for?.text}`) });
      else run.note(`What ${change.entry.label} grants is there already with no end, and is not taken away.`);
    }
    this.onlyTakesAway &&= !timing.for;
    run.note(...this.notes(sending.length + this.grants.length > 0));
    this.own = [...outcomes].flatMap(([entry, { is }]) => (is === "step" ? entry : []));
    return { ...recalled, entries: [...this.timers, ...recalled.entries, ...this.grants.map(({ entry }) => entry)] };
  }

  private notes(hasWork: boolean): string[] {
    const { at, request, for: length, follows } = this.timing;
    const { config } = this.rules.workspace;
    if (!hasWork) return ["There is nothing to do now, so nothing is left to wait."];
    const zone = config.timezone ? "" : " The config sets no timezone, so a time with no zone is read as UTC.";
    return [
      follows && `This is what is left of job ${follows}, whose plan did not show it.`,
      at !== undefined && `It runs at ${timeInWords(at, config)}${request ? ", if it is approved" : ""}.${zone}`,
      at === undefined && request && "It runs as soon as it is approved.",
      length && this.grants.length > 0 && `The access is taken back ${length.text} after it is granted.`,
    ].filter((note) => typeof note === "string");
  }

  /** The same job, if it has been filed before and has yet to begin. Clients repeat calls. */
  async twin({ seen }: Recalled, changes: Ready[]): Promise<string | undefined> {
    const order = seen && (await this.services.store.orders.get(seen.id).catch(() => undefined));
    if (order?.dueAt === undefined || order.isBegun || order.request?.denied) return undefined;
    // One whose plan has changed since would go stale. A timer that it has set has no plan now.
    const plans = (drafts: Draft[]): string =>
      canonical(drafts.flatMap(({ provenance: { plan, set } }) => (order.timers.includes(set?.step ?? 0) ? [] : plan)));
    return plans(order.drafts) === plans(changes.map(({ operation }) => operation.draft)) ? order.job.id : undefined;
  }

  /** Whether people answer later, so that nobody is asked now. */
  get isRequest(): boolean {
    return this.request !== undefined;
  }

  /** Refuses a job that could not be kept or answered, before anybody is asked. Gives when an approval may be used. */
  async prepare(changes: Ready[], needsApproval: boolean): Promise<{ from: Date; until: Date }> {
    const { timing, now } = this;
    const { run, store } = this.services;
    const { approver, workspace } = this.rules;
    const secret = [...run.givers, ...run.steps].find(
      (entry) => !(entry.tool && "lists" in entry.tool && entry.tool.lists) && entry.hasSecret,
    );
    if (secret) throw cannotWait(`${secret.label} has a secret, which the store does not keep`);
    const reveals = changes.find(({ plan }) => plan.madeUp || plan.showsOnce);
    if (reveals)
      throw cannotWait(`${reveals.entry.label} gives a secret only once, and nobody would be there to see it`);
    await store.orders.tokenOf(run.id);

    if (timing.request || (timing.follows && needsApproval)) {
      const hidden = changes.find(
        ({ operation: { view } }) =>
          view.scripts.length > 0 || view.plan.changes.some(({ before, after }) => isDigest(before) || isDigest(after)),
      );
      if (hidden) {
        const why = `approvers must see a script or a value of ${hidden.entry.label} that the store does not keep`;
        throw cannotWait(why, "Leave the request out, and have it approved now.");
      }
      const { profile } = (changes[0] as Ready).org;
      const own = await store.list({ profile: profile.name, caller: run.door.caller, status: "waiting", limit: 1 });
      if (own.total >= MOST_REQUESTS)
        throw cannotWait(`${MOST_REQUESTS} requests of this caller wait already`, "Wait for answers, or cancel some.");
      const operations = changes.map(({ operation }) => operation);
      const method = await approver.methodForRequest(operations, run.door);
      const tooLate = timing.at === undefined || this.onlyTakesAway ? Number.POSITIVE_INFINITY : timing.at + LATEST_MS;
      const expiresAt = Math.min(now + workspace.config.jobs.requestTimeoutMs, tooLate);
      this.request = { method, seed: crypto.randomUUID(), expiresAt, answers: [] };
    }
    const answered = this.request?.expiresAt ?? now + workspace.config.approval.timeoutMs;
    const late = timing.for || this.onlyTakesAway ? LATEST_REMOVAL_MS + (timing.for?.ms ?? 0) : LATEST_MS;
    // A step that begins at the last moment is signed a little later.
    const until = Math.max(timing.at ?? 0, answered) + late + 3_600_000;
    this.window = { from: new Date(this.timers.length > 0 ? now : (timing.at ?? now)), until: new Date(until) };
    return this.window;
  }

  private stepOf({ entry }: Change): number {
    return this.timers.length + this.own.indexOf(entry) + 1;
  }

  private async orderFor(recalled: Recalled, changes: Ready[], org: Org): Promise<Order> {
    const { timing, request, services, window } = this;
    const { run, now } = services;
    const { config } = this.rules.workspace;
    const { caller } = run.door;
    const { authenticator, demandsAuto, distinct } = config.approval;
    const keys = caller.auth === "api_key" ? keysIn(readConfigFile(config.path), config.path) : [];
    const order: Order = defined({
      v: 1 as const,
      revision: 1,
      job: { ...(await storedJob(recalled, org, services)), runs: 0 },
      steps: run.steps.map((entry) => storedStep(entry, run)),
      caller,
      hasKey: keys.some(({ id }) => id === caller.id),
      signs: config.mcp.sign,
      drafts: changes.map(({ operation }) => operation.draft),
      approvals: changes[0]?.entry.approval && changes.map(({ entry }) => entry.approval as Approval),
      asked: { authenticator, demandsAuto, distinct },
      request,
      window: { from: timestamp(window.from), until: timestamp(window.until) },
      at: timing.at,
      takesAway: this.onlyTakesAway,
      follows: timing.follows,
      timers: this.timers.map(({ step = 0 }) => step),
      grants: this.grants.map(({ link, rights, change, entry }) => ({
        link,
        rights,
        step: this.stepOf(change),
        end: entry.step ?? 0,
      })),
      forMs: timing.for?.ms,
    });
    return request ? { ...order, dueAt: request.expiresAt } : released(order, now().getTime());
  }

  /** Stores the job, tells the approvers, and signs that. */
  async file(recalled: Recalled, changes: Ready[]): Promise<void> {
    const { run, store } = this.services;
    const { approver, workspace } = this.rules;
    const { org } = changes[0] as Ready;
    const ended = new Set(this.grants.flatMap(({ change, entry }) => [this.stepOf(change), entry.step]));
    const hasNoEnd = this.timing.for && changes.some(({ entry }) => !ended.has(entry.step));
    if (hasNoEnd || run.steps.length !== this.timers.length + this.own.length + this.grants.length)
      throw new JcError("TARGET_CHANGED", "the directory changed while the job was planned", "Ask again.");
    const order = await this.orderFor(recalled, changes, org);
    if (!(await store.orders.file(order, statusOfOrder(order, workspace.config), recalled.seen))) throw isRunning();
    if (order.request) {
      await approver.announce(order, run.door).catch(async (error: unknown) => {
        const why = "The approvers could not be told.";
        // If someone has answered, they were told after all.
        if (await store.orders.put(closed(order), { status: "cancelled", why })) throw error;
      });
    }
    const event = order.request ? "filed" : "scheduled";
    run.checkpoint = await run.recorder.noteJob(org, waitDraft(order, event, run.door));
  }
}
