// Gives the caller of a job that waits its result, from the store.

import type { JobResult } from "./gate-result.ts";
import type { JobStore } from "./job-stored.ts";

const NO_RUNNER =
  "WARNING: No runner has been seen lately, and nothing more happens without one. Keep jc jobs run --watch, or a server on HTTP, running.";

/** A job as the store has it now. `isRunning` is set where this process is a runner. */
export async function storedResult(id: string, store: JobStore, isRunning: boolean): Promise<JobResult | undefined> {
  const job = await store.get(id);
  if (!job) return undefined;
  const { isOpen: isPending = false, isRetried = false } = (await store.orders.stateOf(id)) ?? {};
  const isUnattended = isPending && !isRunning && !(await store.orders.hasRunner(job.profile));
  const steps = (await store.steps(id)).map(({ step, label, origin, tool, status, change, target, error }) => ({
    step,
    label,
    origin,
    tool,
    status,
    change,
    target,
    view: undefined,
    error,
    result: { kind: "answer", answer: { json: undefined } } as const,
  }));
  return {
    id,
    steps,
    status: job.status,
    title: job.about.title,
    executed: true,
    needsRepeating: false,
    obstacle: undefined,
    readings: [],
    checkpoint: undefined,
    notes: [...job.about.notes, ...(isUnattended ? [NO_RUNNER] : [])],
    later: { isPending, isRetried, why: job.why },
  };
}
