// Turns the calls of a set into its steps: a job gives steps, and each is admitted under its own tool's name.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { asText, defined, isRow } from "./base-json.ts";
import type { Job, Step } from "./define-job.ts";
import type { ChangeTool, JobTool } from "./define-tool.ts";
import type { Admission, Admitted } from "./gate-admit.ts";
import type { CallRecord } from "./gate-call.ts";
import type { ContextOf } from "./gate-plan.ts";
import { ownArguments, replanned, targetChanged } from "./gate-plan.ts";
import { jobDoneBefore } from "./gate-rerun.ts";
import type { ChangeSet } from "./gate-set.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";

/** The most steps in one set. */
export const MOST_STEPS = { mcp: 500, cli: 10_000 };
const DEEPEST_JOB = 2;

/** What a set comes to: the steps that were admitted, and the jobs that gave them. */
export interface Unfolded {
  steps: Admitted<ChangeTool>[];
  /** `after` is how many steps come before the job's own. */
  jobs: { call: Admitted<JobTool>; job: Job; after: number }[];
}

/** What unfolding needs of the gate. */
interface Means {
  admission: Admission;
  contextOf: ContextOf;
  entryOf(step: Step): CallRecord;
  /** Where the plain log is. */
  folder: string;
}

/** The steps of a job, with what the call that asked for it said of executing, and why. */
export function stepsOf({ steps }: Job, { execute, reason }: Row): Step[] {
  return steps.map((step, index) => {
    const own = isRow(step.arguments) ? step.arguments : undefined;
    // A step that says anything but yes to executing it is refused.
    const withheld = execute && !["true", ""].includes(asText(own?.execute ?? ""));
    const args = own
      ? defined({ ...own, execute: withheld ? false : execute, reason: own.reason || reason })
      : step.arguments;
    return { ...step, arguments: args, label: step.label ?? `step ${index + 1}` };
  });
}

/** Admits the calls, and puts the steps of each job in its place. A call that is refused ends, and is left out. */
export async function unfold(set: ChangeSet, calls: CallRecord[], executes: boolean, means: Means): Promise<Unfolded> {
  const found: Unfolded = { steps: [], jobs: [] };
  const most = set.door.via === "cli" ? MOST_STEPS.cli : MOST_STEPS.mcp;
  const [scans, orDoneBefore] = [new Map(), jobDoneBefore(means.folder)];
  const admit = (entry: CallRecord): Admitted<ChangeTool | JobTool> => {
    if (entry.tool && entry.tool.kind !== "change") {
      throw new JcError("USAGE_ERROR", `${entry.name} only reads, and a set holds changes`, "Call it by itself.");
    }
    const call = means.admission.admit(entry) as Admitted<ChangeTool | JobTool>;
    if (executes && !call.args.execute) {
      throw new JcError("USAGE_ERROR", "a step of a set that is executed has execute: false", "Leave the step out.");
    }
    return call;
  };

  async function take(entries: CallRecord[], depth: number): Promise<void> {
    const isJob = ({ tool }: CallRecord): boolean => tool !== undefined && "job" in tool;
    const jobs = await sideBySide(entries.filter(isJob), (entry) => {
      set.jobs.push(entry);
      return set.attempt(entry, async () => {
        const call = admit(entry) as Admitted<JobTool>;
        if (depth > DEEPEST_JOB)
          throw new JcError("USAGE_ERROR", "jobs are nested too deep", "List the steps themselves.");
        const context = { ...means.contextOf(call), scans };
        return call.tool.job(ownArguments(call), context).then(
          (job) => ({ call, job, isOver: false }),
          (error: unknown) => ({ call, job: orDoneBefore(call, context.catalogue, error), isOver: true }),
        );
      });
    });
    for (const entry of entries) {
      const given = isJob(entry) ? jobs.shift() : undefined;
      if (set.steps.length + (isJob(entry) ? (given?.job.steps.length ?? 0) : 1) > most) {
        throw new JcError("INVALID_INPUT", `a set takes at most ${most} steps`, "Split it into smaller sets.");
      }
      if (!isJob(entry)) entry.step = set.steps.push(entry);
      if (!given) continue;
      if (!given.isOver) found.jobs.push({ ...given, after: set.steps.length });
      const inner = stepsOf(given.job, given.call.args);
      const notes = (given.job.notes ?? []).filter((note) => !set.job?.notes?.includes(note));
      const labelled = set.job
        ? inner.map((step) => ({ ...step, label: `${entry.label}, ${step.label}`, keepGoing: entry.keepGoing }))
        : inner;
      set.job = set.job ? { ...set.job, notes: [...(set.job.notes ?? []), ...notes] } : given.job;
      await take(labelled.map(means.entryOf), depth + 1);
    }
  }

  await take(calls, 0);
  for (const entry of set.steps) {
    const call = await set.attempt(entry, () => {
      const admitted = admit(entry) as Admitted<ChangeTool>;
      if (!entry.repeatsSecret) return admitted;
      throw new JcError(
        "INVALID_INPUT",
        "it holds another step's secret as ordinary text",
        "Leave the secret out of it.",
      );
    });
    if (call) found.steps.push(call);
  }
  return found;
}

/** Refuses unless each job still gives the steps that a person was shown. */
export async function checkSameSteps(
  { job: whole }: ChangeSet,
  { jobs }: Unfolded,
  contextOf: ContextOf,
): Promise<void> {
  if (whole?.stepsAgain && !Bun.deepEquals(await whole.stepsAgain(), whole.steps))
    throw targetChanged(": the job now has other steps");
  const scans = new Map();
  await sideBySide(jobs, async ({ call, job }) => {
    const again = await replanned(call, call.tool.job(ownArguments(call), { ...contextOf(call), scans }));
    if (!Bun.deepEquals([again.steps, again.notes], [job.steps, job.notes]))
      throw targetChanged(": the job now has other steps");
  });
}
