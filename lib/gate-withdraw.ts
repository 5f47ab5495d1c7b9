// Cancels a job that waits, with the timers that it has set in JumpCloud. What it has granted is taken back now.

import { JcError } from "./base-errors.ts";
import { directoryNow } from "./gate-find-stored-job.ts";
import { waitDraft } from "./gate-job-record.ts";
import type { Services } from "./gate-steps.ts";
import { isRunning, statusOfOrder } from "./job-json.ts";
import { settled } from "./job-steps.ts";
import type { Order } from "./job-stored.ts";
import { closed } from "./job-waiting.ts";
import type { Org } from "./jumpcloud-org.ts";

/** Each is a change of the caller's own, which keeps someone's access, so it is checked and approved like any other. */
async function cancelTimers(order: Order, org: Org, reason: unknown, services: Services): Promise<void> {
  const { store, call } = services;
  const directory = await directoryNow(org, services);
  const steps = (await store.steps(order.job.id)).filter(({ step }) => order.timers.includes(step));
  for (const { status, effects } of await settled(steps, directory)) {
    const timer = status === "done" ? effects[0]?.target : undefined;
    if (!timer || !(await directory.get(timer))) continue;
    const result = await call("user_states_delete", {
      identifier: timer.id,
      execute: true,
      ...(!!reason && { reason }),
    });
    if (result.kind !== "error") continue;
    const message = `job ${order.job.id} is not cancelled, since JumpCloud would still suspend the user: ${result.error.message}`;
    throw new JcError(result.error.code, message, result.error.suggestion);
  }
}

/** `undoing` is set where an undo takes back the steps that were sent, the timers among them. */
export async function withdraw(id: string, why: string, services: Services, undoing: boolean): Promise<void> {
  const { run, store, admission, now, rules } = services;
  const org = admission.orgOf(run.door.caller) as Org;
  const work = async (): Promise<true> => {
    const order = await store.orders.get(id).catch((error: unknown) => {
      if (error instanceof JcError && error.code === "CONFIG_ERROR") return undefined;
      throw error;
    });
    if (!order) {
      await store.orders.discard(id, `${why} Its seal did not hold, so look for any access or timer that it left.`);
      return true;
    }
    if (order.dueAt === undefined) return true;
    const { reason } = (run.givers[0]?.args ?? {}) as { reason?: unknown };
    if (!undoing && order.timers.length > 0) await cancelTimers(order, org, reason, services);
    const at = now().getTime();
    const ended = order.ending && {
      ...order,
      isMade: true,
      ending: { ...order.ending, at },
      dueAt: at,
      retry: undefined,
    };
    const newStatus = ended ? statusOfOrder(ended, rules.workspace.config) : ({ status: "cancelled", why } as const);
    // An answer has come in between.
    if (!(await store.orders.put(ended ?? closed(order), newStatus))) return work();
    await run.recorder.noteJob(org, waitDraft(order, "cancelled", run.door, why));
    if (undoing && !ended) run.note(`Job ${id} was still to run, and is cancelled.`);
    if (ended) run.nowDue = id;
    else if (order.request) await rules.approver.tellEnd(order, "cancelled", why);
    return true;
  };
  if (await store.ifFree(`job ${id}`, work)) return;
  // A runner has it. Only a job that leaves nothing behind can be stopped under its hands.
  const order = await store.orders.get(id);
  if (order?.grants.length || order?.timers.length) throw isRunning(id);
  await work();
}
