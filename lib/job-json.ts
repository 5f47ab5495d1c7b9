// Words a stored job for its callers, the same on the command line and over MCP.

import { JcError } from "./base-errors.ts";
import { defined, type Row } from "./base-json.ts";
import { type Clock, timeInWords, timestamp } from "./base-time.ts";
import type { ListedJob, Order, StatusWithReason, StoredJob, StoredStep } from "./job-stored.ts";
import { isWaiting } from "./job-waiting.ts";
import { isYetToBeMade } from "./record-plan.ts";
import { needsInWords, requiredBy, stillNeeded } from "./record-quorum.ts";

/** The command that takes a stopped job up again. */
export const resumeCommand = (id: string): string => `jc jobs resume ${id}`;

/** A job in one row. */
export function jobSummary({ id, status, about, caller, runs, createdAt, updatedAt, why, counts }: ListedJob): Row {
  return defined({
    set_id: id,
    status,
    title: about.title,
    caller: caller.id,
    created: timestamp(new Date(createdAt)),
    updated: timestamp(new Date(updatedAt)),
    runs,
    counts,
    progress: countsOfStatuses(counts),
    undoes: about.undoes,
    why,
    resume: status === "stopped" ? resumeCommand(id) : undefined,
  });
}

/** The status of a job whose order is open, and what it waits for. */
export function statusOfOrder(order: Order, zone: Pick<Clock, "timezone">): StatusWithReason {
  const { request, ending, at, drafts, caller, dueAt = 0 } = order;
  if (request?.denied !== undefined) return { status: "denied", why: `It was ${request.denied}.` };
  if (request && isWaiting(order)) {
    const people = request.answers.map(({ approver }) => ({ name: approver }));
    const needs = needsInWords(stillNeeded(requiredBy(drafts), people, caller));
    return {
      status: "waiting",
      why: `It waits for approval until ${timeInWords(dueAt, zone)}${needs && `: ${needs}`}.`,
    };
  }
  if (ending) return { status: "scheduled", why: `The access is taken back at ${timeInWords(ending.at, zone)}.` };
  return { status: "scheduled", why: `It runs at ${timeInWords(Math.max(at ?? 0, dueAt), zone)}.` };
}

/** `3 done, 1 failed, 2 not run`. */
export function countsOfStatuses(counts: Partial<Record<string, number>>): string {
  return (
    Object.entries(counts)
      .map(([status, count]) => `${count} ${status.replace("_", " ")}`)
      .join(", ") || "nothing to do"
  );
}

/** How many steps have each status, in the order in which those first appear. */
export function countByStatus(steps: readonly { status: string }[]): Record<string, number> {
  return Object.fromEntries(
    [...Map.groupBy(steps, ({ status }) => status)].map(([status, { length }]) => [status, length]),
  );
}

/** A job with all of its steps. */
export function jobInFull(job: StoredJob, steps: StoredStep[]): Row {
  const rows = steps.map(({ step, label, tool, change, status, effects: [effect], error, ...rest }) =>
    defined({
      step,
      source: label === `step ${step}` || label === tool ? undefined : label,
      tool,
      arguments: rest.arguments,
      change,
      status,
      id:
        status === "done" && effect?.is === "create" && !isYetToBeMade(effect.target.id) ? effect.target.id : undefined,
      error,
    }),
  );
  const { notes } = job.about;
  return { ...jobSummary({ ...job, counts: countByStatus(steps) }), ...(notes.length > 0 && { notes }), steps: rows };
}

/** The refusal of a job that a live process holds. */
export function isRunning(id?: string): JcError {
  const message = id ? `this job is running already, as ${id}` : "this job is running already, or has just run";
  return new JcError(
    "JOB_RUNNING",
    message,
    `Nothing was sent. To see how far it is, run jc jobs ${id ? `show ${id}` : "list"}.`,
  );
}

/** The refusal to cancel a job that is over. */
export function hasEndedAlready(id: string): JcError {
  return new JcError(
    "INVALID_INPUT",
    `job ${id} has ended, so there is nothing to cancel`,
    `To take it back, run jc undo ${id}.`,
  );
}
