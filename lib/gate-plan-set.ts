// Plans a whole set, and sorts its steps into those that send something and those with nothing to do.

import { sparingMemory } from "./base-memory.ts";
import { refuseRepeats, refuseStaleJobs, refuseStaleReach, refuseStaleSkips } from "./gate-order.ts";
import type { Change, ContextOf, Ready } from "./gate-plan.ts";
import { checkUnchanged, essenceOf, planInOrder } from "./gate-plan.ts";
import { doneBefore } from "./gate-rerun.ts";
import type { ChangeSet } from "./gate-set.ts";
import type { Unfolded } from "./gate-steps.ts";

/** Plans the admitted steps. Those that cannot be planned end, and are left out. */
export async function planSet(
  set: ChangeSet,
  { steps, jobs }: Unfolded,
  contextOf: ContextOf,
  folder: string,
): Promise<Change[]> {
  const [planned, orDoneBefore] = [[] as Change[], doneBefore(folder, steps, contextOf)];
  const checks = [refuseRepeats(), refuseStaleReach(), refuseStaleSkips()];
  await planInOrder(steps, contextOf, (call, planning) =>
    set.attempt(call.entry, async () => {
      const made = await (set.job ? orDoneBefore(call, planning) : planning);
      const change = { ...call, ...made, essence: essenceOf(made) };
      for (const check of checks) check(change);
      planned.push(change);
      set.planned(call.entry);
      return change;
    }),
  );
  const later = jobs.filter((job) => job.after > 0);
  if (later.length === 0) return planned;
  const refuseStaleJob = refuseStaleJobs(planned);
  for (const { call, after } of later)
    await set.attempt(call.entry, () => refuseStaleJob(call.scope.touched[0], after));
  return planned;
}

/** Plans the set again, and ends each step whose plan is no longer the one that was shown. */
export function checkSamePlans(set: ChangeSet, planned: Change[], contextOf: ContextOf, folder: string): Promise<void> {
  const orDoneBefore = doneBefore(folder, planned, contextOf);
  return planInOrder(planned, contextOf, (change, planning) =>
    set.attempt(change.entry, () =>
      checkUnchanged(change, set.job && !change.plan.request ? orDoneBefore(change, planning) : planning),
    ),
  );
}

/** Ends every step with its plan. */
export async function showOnly(set: ChangeSet, planned: Change[]): Promise<void> {
  await set.endAll(planned, ({ entry, plan, touched }) => ({
    kind: "plan",
    view: entry.operation(plan, touched).view,
  }));
}

/** The steps that send something, each with its operation. What was said of the job as a whole goes with the first. */
export function readied(planned: Change[], org: { id: string; name: string } | undefined, signs: boolean): Ready[] {
  const sending = planned.filter(({ plan }) => plan.request);
  const spare = sparingMemory();
  return sending.map((change, index) => {
    spare();
    change.entry.identity = org;
    return { ...change, signs, operation: change.entry.operation(change.plan, change.touched, index === 0) };
  });
}

/** Ends the steps that have nothing to do. */
export async function endIdleSteps(set: ChangeSet, planned: Change[]): Promise<void> {
  const idle = planned.filter(({ plan }) => !plan.request);
  await set.endAll(idle, ({ entry, plan, touched }) => {
    entry.operation(plan, touched);
    const answer = plan.answer(undefined);
    return { kind: "answer", answer: set.job && "json" in answer ? { json: undefined } : answer, unchanged: true };
  });
}
