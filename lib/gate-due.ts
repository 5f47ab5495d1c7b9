// Holds one run of a job that has waited to its sealed order: which steps are due, and whether they are still approved.

import { checkStored } from "./approval-stored-check.ts";
import { JcError } from "./base-errors.ts";
import { defined } from "./base-json.ts";
import { printable } from "./base-text.ts";
import { planHeadline } from "./define-plan-view.ts";
import { LiveDirectory } from "./directory-live.ts";
import type { Admission } from "./gate-admit.ts";
import type { CallRecord } from "./gate-call.ts";
import { needsApproval } from "./gate-consent.ts";
import { directoryNow } from "./gate-find-stored-job.ts";
import { isTakenBack, outlasting, owedFor } from "./gate-grants.ts";
import { waitDraft } from "./gate-job-record.ts";
import type { Change, Ready } from "./gate-plan.ts";
import type { DueRun } from "./gate-run.ts";
import type { Rules } from "./gate-safeguards.ts";
import type { Services } from "./gate-steps.ts";
import { fallsShort } from "./gate-tightened.ts";
import { isRunning } from "./job-json.ts";
import { LAG_MS } from "./job-recent-writes.ts";
import { isOver } from "./job-steps.ts";
import type { Order, Orders, StoredStep } from "./job-stored.ts";
import { readerOf } from "./jumpcloud.ts";
import type { Org } from "./jumpcloud-org.ts";
import { canonical, type Draft } from "./record-format.ts";
import type { SignedPlan } from "./record-plan.ts";

/** JumpCloud's timers, the job's own steps, or the ends of its grants. */
export type JobPhase = "timers" | "own" | "ends";

const stale = (why: string): JcError => new JcError("TARGET_CHANGED", why);

/** Whether planning failed for what the directory now holds. */
const hasMoved = ({ code }: JcError): boolean => /_NOT_FOUND$|^(AMBIGUOUS_NAME|INVALID_INPUT)$/.test(code);

function partOf({ timers, grants }: Order, step: number): JobPhase {
  return timers.includes(step) ? "timers" : grants.some(({ end }) => end === step) ? "ends" : "own";
}

export class Due implements DueRun {
  /** The steps that are not sent, because they are no longer what was approved. */
  readonly leftOut: CallRecord[] = [];
  /** The end steps that another job's grant has taken over. */
  private readonly handedOn = new Set<number>();
  /** The end steps that JumpCloud has accepted before, and whose approval is therefore spent. */
  private readonly spent = new Set<number>();
  private readonly wasBegun: boolean;

  constructor(
    public order: Order,
    readonly part: JobPhase,
    readonly admission: Admission,
    private readonly org: Org,
    private readonly orders: Orders,
  ) {
    this.wasBegun = order.isBegun === true;
  }

  get isEnding(): boolean {
    return this.part === "ends";
  }

  holdsBack({ step, status }: StoredStep): boolean {
    return !isOver(status) && partOf(this.order, step) !== this.part;
  }

  /** The sealed steps, each as far as the store says that it has got. Until the job begins, only timers can have. */
  stepsFrom(stored: StoredStep[]): StoredStep[] {
    const believed = stored.filter(({ step }) => this.wasBegun || this.order.timers.includes(step));
    const byNumber = new Map(believed.map((each) => [each.step, each]));
    return this.order.steps.map((filed) => {
      const { status = "not_run", effects = filed.effects, ...own } = byNumber.get(filed.step) ?? ({} as StoredStep);
      const { sentAt, inDoubt, provenance, error } = own;
      return defined({ ...filed, status, effects, sentAt, inDoubt, provenance, error });
    });
  }

  /** Marks the steps that are no longer needed, and opens again each end that JumpCloud does not show. */
  async reviewed(steps: StoredStep[], services: Services): Promise<StoredStep[]> {
    const { order, part } = this;
    const now = services.now().getTime();
    const directory = await directoryNow(this.org, services);
    const needless = (step: StoredStep, change: string): StoredStep =>
      isOver(step.status) ? step : { ...step, status: "unchanged", change, error: undefined, inDoubt: undefined };
    const reviewed = steps.map((step) =>
      part !== "timers" && order.timers.includes(step.step) ? needless(step, "JumpCloud's timer was not set") : step,
    );
    for (const grant of part === "ends" ? order.grants : []) {
      const step = reviewed[grant.end - 1] as StoredStep;
      const heir = await outlasting(order, grant, this.orders, now);
      const filed = order.steps[grant.end - 1] as StoredStep;
      if (heir || !order.ending?.owed.includes(grant.end)) {
        this.handedOn.add(grant.end);
        reviewed[grant.end - 1] = needless(step, heir ? `job ${heir} grants it for longer` : "it was there before");
      } else if (isOver(step.status) && Math.abs(now - (step.sentAt ?? 0)) < LAG_MS) {
        // JumpCloud has accepted it, and its lists may only be behind.
      } else if (isOver(step.status) || filed.effects[0]?.is === "link") {
        // Taking sudo from a link that is gone would bind it again. A removal is sent whatever the lists say.
        if (isOver(step.status) && step.sentAt !== undefined) this.spent.add(grant.end);
        const isGone = await isTakenBack(filed, directory);
        reviewed[grant.end - 1] = isGone ? needless(step, "it is gone already") : { ...step, status: "not_run" };
      }
    }
    return reviewed;
  }

  /** Whether a read shows that every grant is taken back. */
  async isConfirmed(signal: AbortSignal): Promise<boolean> {
    const directory = new LiveDirectory(readerOf(this.org.connect, signal));
    for (const end of this.order.ending?.owed ?? [])
      if (!this.handedOn.has(end) && !(await isTakenBack(this.order.steps[end - 1] as StoredStep, directory)))
        return false;
    return true;
  }

  /** Whether the job goes on although these steps cannot be planned. */
  excuses(failed: CallRecord[]): boolean {
    if (this.isEnding) return true;
    const isMoved = ({ step, result }: CallRecord): boolean =>
      step !== undefined && result?.kind === "error" && hasMoved(result.error);
    if (!this.order.takesAway || this.part !== "own" || !failed.every(isMoved)) return false;
    this.leftOut.push(...failed);
    return true;
  }

  /** Whether a plan is the approved one, and falls under no rule that the approvers were not shown. */
  private isApproved({ operation: { draft } }: Ready, approved: Draft | undefined): boolean {
    const { rules = [], ...now } = draft.provenance.plan as SignedPlan;
    const { rules: shown = [], ...then } = approved?.provenance.plan ?? ({} as SignedPlan);
    if (!approved || draft.provenance.origin !== approved.provenance.origin) return false;
    if (!rules.every((rule) => shown.some((each) => canonical(each) === canonical(rule)))) return false;
    // Whom a removal affects does not make it wrong, and the earlier steps of a job alter what the later ones say.
    if (this.order.takesAway || this.isEnding) return canonical(now.request) === canonical(then.request);
    const core = ({ request, changes, scripts }: typeof now): unknown => [request, changes, scripts];
    return this.wasBegun ? canonical(core(now)) === canonical(core(then)) : canonical(now) === canonical(then);
  }

  private checkApprovals({ run, now }: Services, { workspace: { config }, approver }: Rules): void {
    const { approvals, asked } = this.order;
    const [first] = approvals ?? [];
    if (!first && needsApproval([...run.givers, ...run.steps], approver))
      throw stale("it now needs an approval, and has none");
    if (first && fallsShort(first.method, { ...config.approval, ...asked } as typeof config.approval, config.approval))
      throw stale("the settings now ask for a stronger approval than it has");
    if (first) checkStored(this.order, config.folder, now());
  }

  /** Gives the changes that may be sent, each with the record that was approved. Throws if the job is stale. */
  async approved(planned: Change[], changes: Ready[], services: Services, rules: Rules): Promise<Ready[]> {
    const { order, isEnding } = this;
    const { run, now } = services;
    const places = new Map(order.drafts.map(({ provenance }, at) => [provenance.set?.step, at]));
    const placeOf = ({ entry }: Ready): number => places.get(entry.step) ?? -1;
    const differing = changes.filter((change) => !this.isApproved(change, order.drafts[placeOf(change)]));
    const [other] = isEnding ? [] : differing;
    if (other && !(order.takesAway && this.part === "own"))
      throw stale(`the plan of ${other.entry.label} has changed: ${printable(planHeadline(other.operation.view))}`);
    if (!isEnding) {
      const isWhole = !other && this.leftOut.length === 0;
      const dropped = changes.filter((each) => differing.includes(each) || (!isWhole && each.plan.irreversible));
      this.leftOut.push(...dropped.map(({ entry }) => entry));
      if (changes.length > dropped.length) this.checkApprovals(services, rules);
      const error = new JcError("NOT_RUN", "not run, because the plan has changed since it was approved");
      await run.endAll(dropped, () => ({ kind: "error", error }));
    }
    if (this.part === "own" && !order.isBegun) await this.begin(planned, services);

    const isInWindow = now() <= new Date(order.window.until);
    return changes.flatMap((change) => {
      const { entry, operation } = change;
      if (entry.result) return [];
      // A grant ends in any case. An end that its approval does not cover is signed as having none.
      if (isEnding && (differing.includes(change) || this.spent.has(entry.step ?? 0) || !isInWindow)) return change;
      entry.approval = order.approvals?.[placeOf(change)];
      const draft = order.drafts[placeOf(change)] as Draft;
      entry.approvedId = draft.provenance.request_id;
      return { ...change, operation: { ...operation, draft } };
    });
  }

  /** Stores, before anything of the job's own is sent, that it has begun and when its grants end. */
  private async begin(planned: Change[], { run, now }: Services): Promise<void> {
    const { order, orders } = this;
    const owed = await owedFor(order, planned, orders);
    if (!owed) throw stale("what the person had before has changed, so the approved end no longer fits");
    const ending = order.forMs && order.grants.length > 0 ? { at: now().getTime() + order.forMs, owed } : undefined;
    const begun = await orders.put({ ...order, isBegun: true, ending });
    if (!begun) throw isRunning(order.job.id);
    this.order = begun;
    if (ending) await run.recorder.noteJob(this.org, waitDraft(begun, "granted", run.door));
  }
}
