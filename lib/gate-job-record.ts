// Makes the signed record of how a job has ended, stopped or been cancelled, and those of a job that waits.

import { defined } from "./base-json.ts";
import { timestamp } from "./base-time.ts";
import type { Door } from "./caller.ts";
import type { JobRun } from "./gate-run.ts";
import { isOver } from "./job-steps.ts";
import type { Order, StepEnd, StoredJob, StoredStep } from "./job-stored.ts";
import { type Draft, JOB_TOOL, type Provenance, WAIT_TOOL } from "./record-format.ts";
import type { JobEnd, Settled, WaitEvent } from "./record-plan.ts";

const MOST_SETTLED = 1000;
const LONGEST_WHY = 1000;

/** A step is stored with the status 0 until JumpCloud has answered. */
const isAnswered = ({ provenance }: StepEnd): boolean => Boolean(provenance?.result?.status);

/** How the doubt about a step was ended, if it had one. `past` is the step as this run found it. */
function settlement(step: StepEnd, past: StoredStep | undefined): Settled[] {
  if (!isOver(step.status)) return [];
  const wasLookedUp = step.provenance !== undefined && !isAnswered(step);
  const request_id = (wasLookedUp ? step : past?.inDoubt ? past : undefined)?.provenance?.request_id;
  return request_id ? [{ step: step.step, request_id, by: wasLookedUp ? "looking" : "sending_again" }] : [];
}

/**
 * The record of a job as it stands, in the name of the run that ended or cancelled it. A job of one step has none, since
 * that step's own record says all, unless its outcome was unknown and no longer is.
 */
export function jobDraft(job: StoredJob, steps: StepEnd[], run: JobRun): Draft | undefined {
  const pastOf = (index: number): StoredStep | undefined => (run.id === job.id ? run.steps[index]?.past : undefined);
  const settled = steps.flatMap((step, index) => settlement(step, pastOf(index))).slice(0, MOST_SETTLED);
  if (steps.length < 2 && settled.length === 0) return undefined;
  const counts = { done: 0, unchanged: 0, failed: 0, unknown: 0, not_run: 0 };
  for (const { status } of steps) counts[status]++;
  const args = defined({
    ended: job.status === "done" || job.status === "cancelled" ? job.status : "stopped",
    run: job.runs,
    counts,
    answered: steps.filter(isAnswered).length,
    settled: settled.length > 0 ? settled : undefined,
    why: job.why,
  } satisfies JobEnd);
  return { tool: JOB_TOOL, args, target: "", provenance: provenanceOf(job, steps.length, run.door, run.id) };
}

/** The record of something that has happened to a job that waits, in the name of the door's caller. */
export function waitDraft(order: Order, event: WaitEvent, door: Door, why?: string): Draft {
  const { job, steps, at, request, forMs, ending, approvals } = order;
  const time = (ms: number | undefined): string | undefined => (ms === undefined ? ms : timestamp(new Date(ms)));
  const args = defined({
    event,
    why: why?.slice(0, LONGEST_WHY),
    at: time(at),
    expires: time(request?.expiresAt),
    for_s: forMs && Math.round(forMs / 1000),
    ends: time(ending?.at),
    approved_by: approvals?.[0]?.approver,
  });
  return { tool: WAIT_TOOL, args, target: "", provenance: provenanceOf(job, steps.length, door, job.id) };
}

function provenanceOf(job: StoredJob, steps: number, door: Door, requestId: string): Provenance {
  const { title, titledByCaller, undoes, orgId } = job.about;
  const { id, auth, email, names, tenant, client } = door.caller;
  return defined({
    profile: job.profile,
    org_id: orgId,
    via: door.via,
    actor: defined({ id, auth, email, names, tenant, client }),
    request_id: requestId,
    set: defined({
      id: job.id,
      step: 0,
      of: steps,
      title,
      title_by: titledByCaller ? ("caller" as const) : undefined,
      undoes,
    }),
  });
}
