// Reads and moves on the order of a job that waits: what decides whether and when it may run.

import { DAY_MS } from "./base-time.ts";
import type { Order } from "./job-stored.ts";

/** A job that is later than this is not run, unless it only takes access away. */
export const LATEST_MS = DAY_MS;

/** An order that nothing more will come of. It keeps no plan, and no approver's name. */
export function closed(order: Order): Order {
  const request = order.request && { ...order.request, answers: [], denied: undefined };
  const emptied = { steps: [], drafts: [], timers: [], grants: [], approvals: undefined, ending: undefined };
  return { ...order, ...emptied, request, dueAt: undefined, retry: undefined };
}

/** Whether people have yet to decide on it. */
export function isWaiting({ request, approvals, dueAt }: Order): boolean {
  return request !== undefined && request.denied === undefined && !approvals && dueAt !== undefined;
}

/** When the job's own steps are due: at its time, or else once it is approved. */
export function startOf({ at, approvals, job }: Order): number {
  return at ?? (Date.parse(approvals?.[0]?.time ?? "") || job.createdAt);
}

/** An order that needs nobody's answer any more, due as soon as any of it may be sent. */
export function released(order: Order, now: number): Order {
  return { ...order, dueAt: order.timers.length > 0 ? now : Math.max(order.at ?? 0, now) };
}
