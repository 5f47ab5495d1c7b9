// Plans a whole job, and sorts its steps into those that send something and those with nothing to do.

import type { CallRecord } from "./gate-call.ts";
import type { Recalled } from "./gate-find-stored-job.ts";
import { joinedAndBound } from "./gate-joined-and-bound.ts";
import { planWithMemory } from "./gate-overlapping-jobs.ts";
import { type Change, isSamePlan, moved, type Ready, targetChanged } from "./gate-plan.ts";
import type { Planner } from "./gate-planner.ts";
import { endPastSteps } from "./gate-resume.ts";
import type { JobRun } from "./gate-run.ts";
import { givesSteps, type Services } from "./gate-steps.ts";
import { isYetToBeMade, madeInStep } from "./record-plan.ts";

/** A job as it is planned: its calls, and those of its steps that have a plan. */
export interface PlannedJob {
  entries: CallRecord[];
  planner: Planner;
  changes: Change[];
}

const failuresIn = ({ outcomes }: Planner): { entry: CallRecord; error: unknown }[] =>
  [...outcomes].flatMap(([entry, outcome]) => (outcome.is === "failed" ? { entry, error: outcome.error } : []));

/** Plans the calls, and makes them the steps of the run. Those that cannot be planned end. */
export async function planJob(recalled: Recalled, services: Services): Promise<PlannedJob> {
  const { run } = services;
  const { entries } = recalled;
  const planner = await planWithMemory(recalled, services);

  const changes: Change[] = [];
  for (const [entry, outcome] of planner.outcomes) {
    if (givesSteps(entry)) run.givers.push(entry);
    else entry.step = run.steps.push(entry);
    if ("names" in outcome) entry.names = outcome.names;
    if (outcome.is === "steps") entry.effects = outcome.effects;
    if (outcome.is !== "step") continue;
    entry.effects = outcome.change.plan.effects;
    changes.push(outcome.change);
    const [effect] = entry.effects;
    // Later steps may have been bound, in an earlier run, to what this one was to make.
    if (effect?.is === "create" && !isYetToBeMade(effect.target.id))
      run.made.set(madeInStep(entry.step ?? 0), effect.target.id);
  }
  run.note(...joinedAndBound(changes));
  await run.endAll(failuresIn(planner), ({ entry, error }) => ({ kind: "error", error: entry.errorOf(error) }));
  return { entries, planner, changes };
}

/** Plans the job again, and ends each step whose plan is no longer the one that was shown. Gives when that began. */
export async function checkSamePlans(
  { entries, planner, changes }: PlannedJob,
  { run, known }: Services,
): Promise<Date> {
  const { outcomes, began } = await planner.again().plan(entries);
  const refusals = [...changes, ...run.givers.flatMap((entry) => known.get(entry) ?? [])].flatMap((shown) => {
    const now = outcomes.get(shown.entry);
    if (now?.is === "failed") return { entry: shown.entry, error: moved(shown, now.error) };
    return now?.is === "step" && !isSamePlan(shown as Change, now.change)
      ? { entry: shown.entry, error: targetChanged() }
      : [];
  });
  await run.endAll(refusals, ({ entry, error }) => ({ kind: "error", error: entry.errorOf(error) }));
  return began;
}

/** Ends every step with its plan. */
export async function showOnly(run: JobRun, changes: Change[]): Promise<void> {
  await endPastSteps(run);
  await run.endAll(changes, ({ entry, plan, touched }) => ({
    kind: "plan",
    view: entry.operation(plan, touched).view,
  }));
}

/** The steps that send something, each with its operation. What was said of the job as a whole goes with the first. */
export function readied(changes: Change[], org: { id: string; name: string } | undefined, signs: boolean): Ready[] {
  const sending = changes.filter(({ plan }) => plan.request);
  return sending.map((change, index) => {
    change.entry.identity = org;
    return { ...change, signs, operation: change.entry.operation(change.plan, change.touched, index === 0) };
  });
}

/** Ends the steps that have nothing to do. */
export async function endIdleSteps(run: JobRun, changes: Change[]): Promise<void> {
  await endPastSteps(run);
  const idle = changes.filter(({ plan }) => !plan.request);
  await run.endAll(idle, ({ entry, plan, touched }) => {
    entry.operation(plan, touched);
    const answer = plan.answer(undefined);
    return { kind: "answer", answer: run.job && "json" in answer ? { json: undefined } : answer, unchanged: true };
  });
}
