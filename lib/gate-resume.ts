// Makes the calls of a job that is taken up again from its stored steps, with what the store may not hold from the caller.

import { JcError } from "./base-errors.ts";
import { defined, valueAt } from "./base-json.ts";
import { counted } from "./base-text.ts";
import type { ChangeTool, JobTool } from "./define-tool.ts";
import { changesNothing, isEmpty } from "./directory-values.ts";
import type { Admitted } from "./gate-admit.ts";
import type { CallRecord } from "./gate-call.ts";
import { ownArguments, planOne } from "./gate-plan.ts";
import type { JobRun } from "./gate-run.ts";
import { admitted, entriesOf, givesSteps, type Services } from "./gate-steps.ts";
import { isOver, keyOfCall, madeBy } from "./job-steps.ts";
import type { StoredCall, StoredJob, StoredStep } from "./job-stored.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { madeInStep } from "./record-plan.ts";

const NOT_COMPARED = "Its secrets were not compared, and stay as that run set them.";

/** Whether looking cannot tell if a step was done. Such a step is never sent again. */
const staysUnknown = ({ inDoubt, effects }: StoredStep): boolean => inDoubt === true && effects[0]?.is === "action";

/** The calls that the caller has sent this time, with the steps of those that have a secret, by their keys. */
async function givenAgain(listed: CallRecord[], services: Services): Promise<Map<string, CallRecord[]>> {
  const inner: CallRecord[] = [];
  for (const entry of listed.filter((each) => givesSteps(each) && each.hasSecret)) {
    const call = admitted(entry, services) as Admitted<JobTool>;
    const job = await call.tool.job(ownArguments(call), services.contextOf(call));
    inner.push(...entriesOf({ call, job }, services));
  }
  return Map.groupBy([...listed, ...inner], ({ key }) => key);
}

/** The store cannot tell two values of a secret apart. JumpCloud can, where it gives the value back. */
async function refuseOtherSecrets(entries: CallRecord[], services: Services): Promise<void> {
  const last = new Map(entries.map((entry) => [entry.past?.effects[0]?.target.id, entry]));
  for (const entry of last.values()) {
    const { isPast, past, names, label } = entry;
    if (!isPast || !past?.hasSecret || past.effects[0]?.is !== "set" || entry.isStored) continue;
    const call = admitted(entry, services) as Admitted<ChangeTool>;
    const { plan } = await planOne(call, { ...services.contextOf(call), names: { ...names } });
    const changes = plan.effects.flatMap((effect) => (effect.is === "set" ? effect.changes : []));
    if (changes.every((change) => isEmpty(change.before) || changesNothing(change))) continue;
    const message = `${label} has another value than when job ${services.run.id} made it`;
    throw new JcError("INVALID_INPUT", message, "To plan the whole job afresh, add --again (again: true).");
  }
}

/** Throws unless the caller may make a call that gave steps, on all that it named and that still exists. */
async function reachAgain(entry: CallRecord, { admission, contextOf }: Services): Promise<void> {
  const { directory, touch } = contextOf(admission.authorize(entry));
  for (const subject of await sideBySide(Object.values(entry.names), (ref) => directory.get(ref)))
    if (subject) await touch(subject);
}

/** The calls for the stored steps of a job, in their order. `listed` is what the caller sent, if they repeat it. */
export async function resumedCalls(
  job: StoredJob,
  steps: StoredStep[],
  listed: CallRecord[],
  services: Services,
): Promise<CallRecord[]> {
  const { run, entryOf, executes } = services;
  const { form, title, titledByCaller, notes, keepGoing, undoes, calls } = job.about;
  const given = await givenAgain(listed, services);
  const reason = valueAt((run.givers[0] ?? listed[0])?.args, ["reason"]);
  const entryFor = (stored: StoredCall & Partial<StoredStep>): CallRecord => {
    const args = defined({
      ...stored.arguments,
      execute: executes || undefined,
      reason: reason ?? stored.arguments.reason,
    });
    const step = {
      tool: stored.tool,
      arguments: args,
      label: stored.label,
      origin: stored.origin,
      keepGoing: stored.keepGoing,
      isStored: true,
    };
    const entry = given.get(keyOfCall(stored))?.shift() ?? entryOf(step);
    return Object.assign(entry, { names: stored.names, takesAway: stored.takesAway });
  };

  run.resumed = job;
  if (run.job ? run.job.resumes : form === "job")
    run.job = { ...run.job, title, titledByCaller, keepGoing, undoes, steps: [] };
  const over = steps.filter(({ status }) => isOver(status)).length;
  if (run.job)
    run.job = {
      ...run.job,
      ...(run.job.source !== undefined && { title }),
      notes: [...notes, `This resumes job ${job.id}, with ${over} of ${counted(steps.length, "step")} done.`],
    };
  for (const [standIn, id] of madeBy(steps)) run.made.set(standIn, id);

  // The calls that gave the steps must still be allowed, and still decide whether a person is asked.
  const givers = calls
    .filter(({ tool }) => !run.givers.some(({ name }) => name === tool))
    .map((stored) => {
      const entry = entryFor(stored);
      return Object.assign(entry, { effects: stored.effects, logged: entry.isStored });
    });
  run.givers.push(...givers);
  await sideBySide(givers, (entry) => run.attempt(entry, () => reachAgain(entry, services)));
  const entries = steps.map((past) => {
    const isPast = isOver(past.status) || staysUnknown(past) || run.due?.holdsBack(past) === true;
    const entry = Object.assign(entryFor(past), { past, isPast, logged: isPast });
    if (staysUnknown(past))
      run.note(`WARNING: Nobody knows whether ${past.label} was done, and it is not sent again: ${past.change}.`);
    if (isPast || !past.hasSecret || !entry.isStored) return entry;
    const message = `${past.label} of job ${job.id} has a secret, which the store does not keep`;
    throw new JcError("INVALID_INPUT", message, "Send the same job again, as you did the first time.");
  });
  await refuseOtherSecrets(entries, services);
  return entries;
}

/** Ends the steps that an earlier run has seen to their end. To a caller who repeats the job, those are already so. */
export function endPastSteps(run: JobRun): Promise<void> {
  const steps = run.steps.flatMap((entry) => (entry.isPast && entry.past ? { entry, past: entry.past } : []));
  return run.endAll(steps, ({ entry, past }) => {
    if (run.due?.holdsBack(past)) return { kind: "error", error: new JcError("NOT_RUN", "it is not due") };
    if (staysUnknown(past)) {
      const remedy = `Look at the target. If it was not done, call ${past.tool} by itself. Then close the job with jc jobs cancel ${run.id}.`;
      return {
        kind: "error",
        error: new JcError("OUTCOME_UNKNOWN", "an earlier run sent it, and got no clear answer", remedy),
      };
    }
    const text = `An earlier run ${past.status === "done" ? "made this step" : "found this already so"}.`;
    return {
      kind: "answer",
      answer: { text: past.hasSecret && !entry.isStored ? `${text} ${NOT_COMPARED}` : text },
      unchanged: past.status !== "done" || !run.job?.resumes,
      id: run.made.get(madeInStep(past.step)),
    };
  });
}
