// Plans the calls of a job in their order, each against the directory as the earlier ones will leave it.

import { JcError } from "./base-errors.ts";
import { MOST_TARGETS } from "./define-impact.ts";
import { described, type Plan } from "./define-plan.ts";
import { unlessSo } from "./define-plan-unchanged.ts";
import type { ChangeTool, JobTool, Survey, ToolContext } from "./define-tool.ts";
import type { Directory } from "./directory.ts";
import { areInForce } from "./directory-compare.ts";
import type { Effect } from "./directory-effect.ts";
import { Overlay } from "./directory-overlay.ts";
import { bearersOf, type Names, NotFound } from "./directory-resolve.ts";
import { Writes } from "./directory-writes.ts";
import type { Admitted } from "./gate-admit.ts";
import type { CallRecord } from "./gate-call.ts";
import { type BoundNames, type EarlierRun, idlePlan, jobDoneBefore } from "./gate-earlier-run.ts";
import { refuseRepeatedSecrets } from "./gate-masked-effect.ts";
import { type Change, ownArguments, planOne } from "./gate-plan.ts";
import { stopIfCancelled } from "./gate-run.ts";
import { admitted, entriesOf, type Giver, givesSteps, otherSteps, refuseTooMany, type Services } from "./gate-steps.ts";
import { presentDirectory } from "./job-recent-writes.ts";
import type { StoredCall } from "./job-stored.ts";
import { sideBySide, watched } from "./jumpcloud-parallel.ts";
import { madeInStep } from "./record-plan.ts";

/** What a call comes to. `past` is a step that an earlier run has seen to its end. */
export type PlannedCall =
  | { is: "step"; change: Change; names: Names }
  | { is: "steps"; giver: Giver; entries: CallRecord[]; names: Names; effects: Effect[] }
  | { is: "past" }
  | { is: "failed"; error: unknown };

/** An outcome, and the overlay that knows whether it still holds. */
interface Attempt {
  outcome: Promise<PlannedCall>;
  overlay(): Overlay | undefined;
}

/** One planning of a job. It ends no call and logs nothing, so that it can be thrown away. */
export class Planner {
  /** By call, in their order. A call that gives steps comes before them. */
  readonly outcomes = new Map<CallRecord, PlannedCall>();
  /** When its reading of JumpCloud began. */
  readonly began: Date;
  private readonly writes = new Writes();
  private readonly survey: Survey;
  private readonly requests = new Set<string>();
  private readonly pastEffects = new Set<string>();
  private present: Promise<Directory> | undefined;
  private slowDown = (): void => {};
  private steps = 0;
  private expected = 0;

  /** With `shown`, it is a second planning, which must come to the same steps. */
  constructor(
    private readonly services: Services,
    private readonly earlier: EarlierRun | undefined,
    private readonly shown?: Planner,
  ) {
    this.began = services.now();
    const mostTargets = services.run.form === "job" ? MOST_TARGETS : Number.POSITIVE_INFINITY;
    this.survey = { mostTargets, turns: shown?.survey.turns ?? new Map(), kept: new Map() };
  }

  /** A second planning of the same calls, on a new reading. */
  again(): Planner {
    return new Planner(this.services, this.earlier, this);
  }

  /** Plans side by side. A plan on which an earlier step turns out to bear is made again, on top of that step. */
  async plan(entries: CallRecord[]): Promise<this> {
    this.expected += entries.length;
    let turn: Promise<unknown> = Promise.resolve();
    await sideBySide(entries, (entry, slowDown) => {
      this.slowDown = slowDown;
      const ahead = this.begin(entry);
      turn = Promise.all([turn, ahead.outcome]).then(async () => {
        const { outcome } = ahead.overlay()?.isOutdated ? this.begin(entry) : ahead;
        await this.take(entry, await outcome);
      });
      return turn;
    });
    return this;
  }

  private begin(entry: CallRecord): Attempt {
    const before = this.earlier?.of(entry);
    let overlay: Overlay | undefined;
    const work = async (): Promise<PlannedCall> => {
      stopIfCancelled(entry.door);
      if (entry.isPast) return { is: "past" };
      const call = admitted(entry, this.services);
      refuseRepeatedSecrets(call.tool, call.args, entry.redactors);
      const own = this.services.contextOf(call);
      const api = watched(own.api, () => this.slowDown());
      this.present ??= presentDirectory(
        this.services.store,
        call.org.profile.name,
        api,
        this.began,
        () => this.expected,
      );
      const present = await this.present;
      overlay = new Overlay(present, this.writes);
      const context = { ...own, api, present, directory: overlay, survey: this.survey, names: { ...entry.names } };
      return this.outcomeOf(call, context, before).catch((error: unknown) => this.explained(call, context, error));
    };
    return { outcome: work().catch((error: unknown) => ({ is: "failed", error })), overlay: () => overlay };
  }

  private async outcomeOf(
    call: Admitted<ChangeTool | JobTool>,
    context: BoundNames,
    before?: StoredCall,
  ): Promise<PlannedCall> {
    const { names } = context;
    const left = before && (await this.earlier?.recall(before, call, context));
    if ("job" in call.tool) {
      const giving = call as Admitted<JobTool>;
      const job = left ? jobDoneBefore(giving, left) : await call.tool.job(ownArguments(call), context);
      return { is: "steps", giver: { call: giving, job }, entries: [], names, effects: left?.effects ?? [] };
    }
    const changing = call as Admitted<ChangeTool>;
    if (left) return { is: "step", change: { ...changing, plan: idlePlan(left), touched: [] }, names };
    const { run } = this.services;
    // A call by itself, and each line of a batch, is sent although it may be so already.
    const amend =
      run.form === "job" || run.resumed
        ? (plan: Plan, own: ToolContext) => unlessSo(plan, changing, own, this.writes)
        : undefined;
    return { is: "step", change: { ...changing, ...(await planOne(changing, context, amend)) }, names };
  }

  /** What is not found may be what the step was to remove, or what an earlier step removes. */
  private async explained(
    call: Admitted<ChangeTool | JobTool>,
    context: BoundNames,
    error: unknown,
  ): Promise<PlannedCall> {
    if (!(error instanceof JcError) || !error.code.endsWith("_NOT_FOUND")) throw error;
    const { past, word } = call.entry;
    const effects = past?.effects ?? [];
    const removes = ["delete", "unlink"].includes(effects[0]?.is ?? "");
    if (removes && (await areInForce(context.directory, effects.slice(0, 1)))) {
      const plan = idlePlan({ effects, name: effects[0]?.target.id ?? "", why: "What it was to remove is gone." });
      return { is: "step", change: { ...(call as Admitted<ChangeTool>), plan, touched: [] }, names: context.names };
    }
    const [bearer] = error instanceof NotFound ? await bearersOf(context.present, error.kinds, error.identifier) : [];
    const writes = bearer && this.writes.to(bearer);
    if (!writes) throw error;
    const message = `an earlier ${word} ${writes.deleted ? "deletes" : "renames"} ${described(bearer)}`;
    throw new JcError("INVALID_INPUT", message, "Leave this one out, or put it first.");
  }

  /** Two spellings of one name must not restart or erase a device twice, and a batch names each target once. */
  private repeated({ entry, plan: { request, subject, effects } }: Change): JcError | undefined {
    if (!request || (this.services.run.form === "job" && effects[0]?.is !== "action")) return undefined;
    const key = JSON.stringify([subject.id, request]);
    // A line that an earlier run refused for this must not go through once its twin is over.
    const repeatsPast = entry.past?.effects.length === 0 && this.pastEffects.has(JSON.stringify(effects));
    if (!repeatsPast && !this.requests.has(key)) return void this.requests.add(key);
    return new JcError("INVALID_INPUT", `an earlier ${entry.word} names the same target`, "List each target once.");
  }

  private async take(entry: CallRecord, outcome: PlannedCall): Promise<void> {
    const { run } = this.services;
    if (outcome.is === "steps") {
      const shown = this.shown?.outcomes.get(entry);
      const { steps, notes } = outcome.giver.job;
      if (shown?.is === "steps" && !Bun.deepEquals([steps, notes], [shown.giver.job.steps, shown.giver.job.notes]))
        throw otherSteps();
      const entries = shown?.is === "steps" ? shown.entries : entriesOf(outcome.giver, this.services);
      this.outcomes.set(entry, { ...outcome, entries });
      this.expected--;
      await this.plan(entries);
      return;
    }
    if (outcome.is === "past") this.pastEffects.add(JSON.stringify(entry.past?.effects));
    const error = outcome.is === "step" && this.repeated(outcome.change);
    this.outcomes.set(entry, error ? { is: "failed", error } : outcome);
    if (givesSteps(entry)) return;
    refuseTooMany(++this.steps, run.door);
    if (outcome.is !== "step" || error) return;
    const { plan } = outcome.change;
    plan.effects = plan.effects.map((effect) =>
      effect.is === "create" && !effect.target.id
        ? { ...effect, target: { ...effect.target, id: madeInStep(this.steps) } }
        : effect,
    );
    for (const effect of plan.request ? plan.effects : []) this.writes.add(effect);
    if (!this.shown) run.planned(this.steps, this.expected);
  }
}
