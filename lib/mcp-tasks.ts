// Shows a job that waits as an MCP task. The task's ID is the job's, and the store is all that is kept of it.

import type { Result } from "@modelcontextprotocol/sdk/types.js";
import { JcError } from "./base-errors.ts";
import { isRow, type Row, valueAt } from "./base-json.ts";
import { timestamp } from "./base-time.ts";
import type { Door } from "./caller.ts";
import type { Gate } from "./gate.ts";
import { contentOf, type Ending, endInWords, signedNotice } from "./gate-result.ts";
import type { JobStatus } from "./job-stored.ts";
import { toolResult } from "./mcp-result.ts";

export const TASKS = "io.modelcontextprotocol/tasks";

const SHOW = "jobs_show";
/** Each look is a logged call, which counts towards the rate limit. A job that waits is never dropped. */
const KEEPING = { ttlMs: null, pollIntervalMs: 15_000 };

/** `failed` is only for faults of the protocol, so a job that ends badly is `completed`, with an error as its result. */
const STATUS_OF: Record<JobStatus, "working" | "completed" | "cancelled"> = {
  waiting: "working",
  scheduled: "working",
  running: "working",
  done: "completed",
  stopped: "completed",
  denied: "completed",
  expired: "completed",
  stale: "completed",
  cancelled: "cancelled",
};

/** Whether a client with these capabilities takes a task in place of a result. */
export const takesTasks = (capabilities: unknown): boolean => isRow(valueAt(capabilities, ["extensions", TASKS]));

/**
 * The task for a call that has left a job waiting, if its caller may follow that job. A grant for a time is none,
 * because its job ends only when the access does.
 */
export async function taskFor(ending: Ending, args: unknown, gate: Gate, door: Door): Promise<Result | undefined> {
  if (ending.kind !== "job" || STATUS_OF[ending.job.status] !== "working" || valueAt(args, ["for"])) return undefined;
  if (!(await gate.describe(door, async ({ reached }) => reached.some(({ name }) => name === SHOW)))) return undefined;
  const { id, notes, checkpoint } = ending.job;
  const said = [endInWords(ending.job), ...notes, ...(ending.notes ?? []), checkpoint && signedNotice(checkpoint)];
  const now = timestamp(new Date());
  const task = { taskId: id, status: "working", statusMessage: said.filter(Boolean).join(" "), ...KEEPING };
  return { resultType: "task", ...task, createdAt: now, lastUpdatedAt: now };
}

/** A job as `jobs_show` gives it to this caller, whose rights to the task are therefore those to the job. */
async function shownJob(id: unknown, gate: Gate, door: Door): Promise<Ending> {
  if (typeof id !== "string")
    throw new JcError("USAGE_ERROR", "taskId is missing", "Give the one that the call returned.");
  const ending = await gate.call(SHOW, { id }, door);
  if (ending.kind !== "error") return ending;
  const { code, message, suggestion } = ending.error;
  throw code === "RESOURCE_NOT_FOUND" ? new JcError("USAGE_ERROR", message, suggestion) : ending.error;
}

/** Answers `tasks/get`, `tasks/cancel` and `tasks/update`. No job waits for the client's input, so that is ignored. */
export async function answerTask(method: string, id: unknown, gate: Gate, door: Door): Promise<Result> {
  const shown = await shownJob(id, gate, door);
  const job = (shown.kind === "answer" ? contentOf(shown.answer) : {}) as Row;
  const status = STATUS_OF[job.status as JobStatus];
  // The official client cancels its open tasks when it closes, which must not call off next Friday's offboarding.
  if (method === "tasks/cancel" && status === "working") {
    throw new JcError(
      "USAGE_ERROR",
      `job ${job.set_id} is NOT cancelled, because it outlives its client`,
      "To cancel it, call jobs_cancel.",
    );
  }
  if (method !== "tasks/get") return {};
  const result = { resultType: "complete", ...toolResult(shown), ...(job.status !== "done" && { isError: true }) };
  const task = { taskId: id, status, statusMessage: job.why ?? job.progress, ...KEEPING };
  return { ...task, createdAt: job.created, lastUpdatedAt: job.updated, ...(status === "completed" && { result }) };
}
