// Refuses a single change that has just been made, where its client may have sent it twice without meaning to.

import { JcError } from "./base-errors.ts";
import { timestamp } from "./base-time.ts";
import { RESENT_WITHIN_MS } from "./caller.ts";
import type { CallRecord } from "./gate-call.ts";
import type { Services } from "./gate-steps.ts";
import { isRunning } from "./job-json.ts";
import type { StoredJob } from "./job-stored.ts";

/**
 * Gives the latest job with that fingerprint, unless this call repeats it. Only an action or a creation can be made
 * twice: for anything else, planning finds what is already so.
 */
export async function unlessResent(
  entry: CallRecord | undefined,
  wanted: { profile: string; fingerprint: string },
  { store, now }: Services,
): Promise<StoredJob | undefined> {
  const [last] = (await store.list({ ...wanted, limit: 1 })).jobs;
  // A fingerprint does not tell one secret from another.
  if (!last || entry?.hasSecret) return last;
  if (last.status === "running") throw isRunning(last.id);
  const until = last.updatedAt + RESENT_WITHIN_MS;
  const [step] = now().getTime() < until ? await store.steps(last.id) : [];
  if (step?.sentAt === undefined) return last;
  const [effect] = step.effects;
  if (effect && effect.is !== "create" && effect.is !== "action") return last;
  const since = effect ? await store.written(wanted.profile, step.sentAt, effect.target.id) : [];
  if (since.length > 1) return last;
  const outcome = step.status === "done" ? "is done" : "has an unknown outcome";
  const message = `this call is taken for a repeat of job ${last.id}, which ${outcome}, so it was not sent again`;
  throw new JcError(
    "JOB_RUNNING",
    message,
    `To make the change twice, call after ${timestamp(new Date(until + 1000))}.`,
  );
}
