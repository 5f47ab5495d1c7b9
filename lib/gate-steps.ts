// Turns a call into the list of calls that its caller asked for, and admits each under its own tool's name.

import { JcError, unlessItThrows } from "./base-errors.ts";
import { asText, defined, isRow, type Row } from "./base-json.ts";
import type { Door } from "./caller.ts";
import type { Job, Step } from "./define-job.ts";
import { isTimed } from "./define-timing.ts";
import type { ChangeTool, JobTool } from "./define-tool.ts";
import type { Admission, Admitted } from "./gate-admit.ts";
import type { CallRecord } from "./gate-call.ts";
import { type ContextOf, moved, ownArguments, targetChanged } from "./gate-plan.ts";
import type { Ending } from "./gate-result.ts";
import type { JobRun } from "./gate-run.ts";
import type { Rules } from "./gate-safeguards.ts";
import type { JobStore } from "./job-stored.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";

/** The most steps in one job. */
export const MOST_STEPS = { mcp: 500, cli: 10_000 };
const DEEPEST_JOB = 2;

/** What the parts of the gate have of it, for one run. */
export interface Services {
  run: JobRun;
  executes: boolean;
  admission: Admission;
  /** The calls that have been admitted. */
  known: Map<CallRecord, Admitted<ChangeTool | JobTool>>;
  contextOf: ContextOf;
  entryOf(step: Step): CallRecord;
  store: JobStore;
  rules: Rules;
  /** Takes a further call of the same caller through the gate. */
  call(tool: string, args: Row): Promise<Ending>;
  now(): Date;
}

/** A call that has given steps. */
export interface Giver {
  call: Admitted<JobTool>;
  job: Job;
}

/** A job as a list or a recipe gave it, and how to work it out again. */
export interface GivenJob {
  job: Job;
  list(): Promise<Job>;
}

/** Whether a call stands for steps, and is none itself. */
export const givesSteps = ({ tool }: CallRecord): boolean => tool !== undefined && "job" in tool;

/** The steps of a job, with what the call that asked for it said of executing, and why. */
export function stepsOf({ steps }: Pick<Job, "steps">, { execute, reason }: Row, ahead = 0): Step[] {
  return steps.map((step, index) => {
    const own = isRow(step.arguments) ? step.arguments : undefined;
    // A step that says anything but yes to executing it is refused.
    const withheld = execute && !["true", ""].includes(asText(own?.execute ?? ""));
    const args = own
      ? defined({ ...own, execute: withheld ? false : execute, reason: own.reason || reason })
      : step.arguments;
    return { ...step, arguments: args, label: step.label ?? `step ${ahead + index + 1}` };
  });
}

/** Admits a call that changes something, once. */
export function admitted(entry: CallRecord, { admission, known, executes }: Services): Admitted<ChangeTool | JobTool> {
  if (entry.tool && entry.tool.kind !== "change")
    throw new JcError("USAGE_ERROR", `${entry.name} only reads, and a job holds changes`, "Call it by itself.");
  const call = known.getOrInsertComputed(entry, () => admission.admit(entry) as Admitted<ChangeTool | JobTool>);
  if (executes && !call.args.execute)
    throw new JcError("USAGE_ERROR", "a step of a job that is executed has execute: false", "Leave the step out.");
  if (!entry.isOutermost && !entry.isStored && isTimed(call.args))
    throw new JcError("USAGE_ERROR", "a step cannot have a request or a time of its own", "Give it to the whole job.");
  if (givesSteps(entry) && entry.depth > DEEPEST_JOB)
    throw new JcError("USAGE_ERROR", "jobs are nested too deep", "List the steps themselves.");
  return call;
}

/** Whether a call is admitted. One that is not is refused when it is planned. */
export function isAdmitted(entry: CallRecord, services: Services): boolean {
  return !entry.isPast && unlessItThrows(() => admitted(entry, services)) !== undefined;
}

export function refuseTooMany(steps: number, { via }: Door): void {
  const most = via === "cli" ? MOST_STEPS.cli : MOST_STEPS.mcp;
  if (steps > most)
    throw new JcError("INVALID_INPUT", `a job takes at most ${most} steps`, "Split it into smaller ones.");
}

/** The calls for the steps that a call has given. What the first call gives is the job as a whole. */
export function entriesOf({ call, job }: Giver, { run, entryOf }: Services): CallRecord[] {
  const { entry, tool, args } = call;
  const isWhole = entry.isOutermost;
  if (isWhole) run.job = { ...job, notes: run.job?.notes };
  run.note(...(job.notes ?? []));
  refuseTooMany(job.steps.length, run.door);
  return stepsOf(job, args, isWhole ? run.stepsAhead : 0).map((step) => {
    const { label, origin, keepGoing } = entry;
    const inner = entryOf(isWhole ? step : { ...step, label: `${label}, ${step.label}`, origin, keepGoing });
    return Object.assign(inner, { depth: entry.depth + 1, takesAway: tool.takesAway });
  });
}

/** Puts the steps of each list and recipe in its place. One that is refused ends, and is left out. */
export async function listCalls(calls: CallRecord[], services: Services, lists: GivenJob[]): Promise<CallRecord[]> {
  const { run, contextOf } = services;
  const listed: CallRecord[] = [];
  for (const entry of calls) {
    if (!(entry.tool && "job" in entry.tool && entry.tool.lists)) {
      listed.push(entry);
      continue;
    }
    run.givers.push(entry);
    const giver = await run.attempt(entry, async () => {
      const call = admitted(entry, services) as Admitted<JobTool>;
      const job = await call.tool.job(ownArguments(call), contextOf(call));
      if (entry.isOutermost || !(job.resumes ?? job.cancels)) return { call, job };
      throw new JcError("USAGE_ERROR", `${entry.name} cannot be a step of another job`, "Call it by itself.");
    });
    if (!giver) continue;
    const { call, job } = giver;
    const list = (): Promise<Job> =>
      call.tool.job(ownArguments(call), contextOf(call)).catch((error: unknown) => Promise.reject(moved(call, error)));
    lists.push({ job, list });
    listed.push(...(await listCalls(entriesOf(giver, services), services, lists)));
    refuseTooMany(listed.length, run.door);
  }
  refuseTooMany(listed.length, run.door);
  return listed;
}

/** The refusal of a job that no longer gives the steps that a person was shown. */
export const otherSteps = (): JcError => targetChanged(": the job now has other steps");

/** Refuses unless each list and recipe still gives the steps that a person was shown. */
export async function checkSameLists(lists: GivenJob[], { run }: Services): Promise<void> {
  if (run.resumed) return;
  await sideBySide(lists, async ({ job, list }) => {
    const again = await list();
    if (!Bun.deepEquals([again.steps, again.notes], [job.steps, job.notes])) throw otherSteps();
  });
}
