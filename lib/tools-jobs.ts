// The tools that list, show, resume and cancel the jobs in the store.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import { mayLearnOf, noted } from "./define-reach.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { hasEndedAlready, isRunning, jobInFull, jobSummary } from "./job-json.ts";
import { JOB_STATUSES, type JobStatus, type StoredJob } from "./job-stored.ts";
import { isSameCaller } from "./record-caller.ts";

const COMMON = { toolset: "jobs", sensitivity: "personal" } as const;
const WITH_STEPS = { rowsAt: "steps", columns: ["step", "change", "status", "error"] };
const ID = arg.string("The job's set_id, from its result or jobs_list.", { required: true, operand: "id" });

/** A job that the caller may see. Whoever may not learns nothing of it, not even that it exists. */
async function visibleJob(id: string, { home }: ToolContext): Promise<StoredJob> {
  const job = await home.jobs.get(id.trim());
  if (job?.profile === home.profile && mayLearnOf(home, job.caller)) return job;
  const remedy = "List the jobs to see their IDs. Finished jobs are dropped after jobs.retention_days.";
  throw new JcError("RESOURCE_NOT_FOUND", `there is no job ${quoted(id, 64)} that you can see`, remedy);
}

/** A job that the caller may resume or cancel, and that has not ended. */
async function openJob(id: string, tool: string, context: ToolContext): Promise<StoredJob> {
  const job = await visibleJob(id, context);
  const { caller, namedInFull } = context.home;
  if (namedInFull === false && !isSameCaller(job.caller, caller))
    throw new JcError(
      "FORBIDDEN",
      "forbidden: that job is another caller's",
      `Ask for a role that names ${tool} in full.`,
    );
  await context.touch({ type: "job", id: job.id, name: job.id, data: {} });
  if (!["cancelled", "denied", "expired", "stale"].includes(job.status)) return job;
  throw new JcError(
    "INVALID_INPUT",
    `job ${job.id} is ${job.status}. ${job.why}`,
    "To do what is left of it, send it again.",
  );
}

export const JOB_TOOLS: Tool[] = [
  tool({
    ...COMMON,
    name: "jobs_list",
    command: "jobs list",
    description:
      "List the jobs that jc remembers, the latest first. Each change is one. Use it to find a job that has stopped.",
    kind: "list",
    rowType: "job",
    input: {
      status: arg.string("Only jobs with this status.", { choices: [...JOB_STATUSES] }),
      waiting: arg.boolean("Only the requests that wait for approval, with any people that a rule demands."),
    },
    example: "--status stopped -t",
    columns: ["set_id", "status", "updated", "caller", "title", "progress"],
    optionalColumns: ["why"],
    async list({ status, waiting }, { home }, window) {
      const { profile, caller, seesOthers } = home;
      const whose = !seesOthers ? { caller } : caller.auth === "os" ? {} : { tenant: caller.tenant ?? null };
      const { jobs, total } = await home.jobs.list({
        profile,
        status: waiting ? "waiting" : (status as JobStatus),
        ...whose,
        skip: window.skip,
        limit: window.limit,
      });
      return noted({ rows: jobs.map(jobSummary), total }, !seesOthers && "These are only this caller's own jobs.");
    },
  }),
  tool({
    ...COMMON,
    ...WITH_STEPS,
    name: "jobs_show",
    command: "jobs show",
    description: "Show a job, and how each of its steps has ended. A step that is being sent reads as unknown.",
    kind: "read",
    input: { id: ID },
    example: "JOB_ID",
    async read({ id }, context) {
      const job = await visibleJob(id, context);
      return { json: jobInFull(job, await context.home.jobs.steps(job.id)) };
    },
  }),
  tool({
    ...COMMON,
    name: "jobs_resume",
    command: "jobs resume",
    description:
      "Carry on with a job that has stopped. Its names stand for what they did then, nothing that was done is sent again, and what is left is approved again.",
    kind: "change",
    lists: true,
    idempotent: true,
    input: { id: ID },
    example: "JOB_ID",
    async job({ id }, context) {
      const job = await openJob(id, "jobs_resume", context);
      if (job.status === "running") throw isRunning(job.id);
      const order = await context.home.jobs.orders.stateOf(job.id);
      if (job.status === "waiting")
        throw new JcError(
          "INVALID_INPUT",
          `job ${job.id} waits for approval`,
          "It runs by itself once it is approved.",
        );
      if (order?.isOpen)
        throw new JcError("INVALID_INPUT", `job ${job.id} is left to a runner`, "Run jc jobs run, or cancel the job.");
      if (order?.grants && job.status !== "done")
        throw new JcError("INVALID_INPUT", `job ${job.id} granted access for a time, which is over`, "Send it again.");
      return { title: job.about.title, steps: [], resumes: job };
    },
  }),
  tool({
    ...COMMON,
    ...WITH_STEPS,
    name: "jobs_cancel",
    command: "jobs cancel",
    description:
      "Cancel a job that waits, is running or has stopped. No more of it is sent, and what was done stays done, but a timed grant ends now.",
    kind: "change",
    lists: true,
    idempotent: true,
    input: { id: ID },
    example: "JOB_ID",
    async job({ id }, context) {
      const job = await openJob(id, "jobs_cancel", context);
      if (job.status === "done") throw hasEndedAlready(job.id);
      const order = await context.home.jobs.orders.stateOf(job.id);
      // One whose seal does not hold can still be cancelled.
      const timers = order?.isOpen ? (await context.home.jobs.orders.get(job.id).catch(() => {}))?.timers : [];
      const notes = [
        order?.isOpen && order.grants
          ? "Any access that it has granted for a time is taken back now."
          : "The steps that have not been sent never will be. What was done stays done, and can be undone.",
        ...(timers?.length ? ["The suspension that it has scheduled in JumpCloud is removed."] : []),
      ];
      return { title: `Cancel job ${job.id}: ${job.about.title}`, steps: [], notes, cancels: job };
    },
  }),
];
