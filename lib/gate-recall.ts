// Finds what the store knows of a job that is sent: that it is running, is to be resumed, or has run before.

import { JcError } from "./base-errors.ts";
import type { CallRecord } from "./gate-call.ts";
import { EarlierRun } from "./gate-repeat.ts";
import { resumedCalls } from "./gate-resume.ts";
import type { Services } from "./gate-steps.ts";
import { isRunning } from "./job-json.ts";
import { presentDirectory } from "./job-present.ts";
import { isOver, keyOfCall, settled } from "./job-steps.ts";
import type { ListedJob, StoredCall, StoredJob, StoredStep } from "./job-stored.ts";
import { readerOf } from "./jumpcloud.ts";
import { type Org, originOf } from "./jumpcloud-org.ts";

/** A job that stopped longer ago is resumed only by its ID. */
const RESUMED_WITHIN_MS = 12 * 3_600_000;
/** The same job may have gone to several orgs through one profile. */
const MOST_ALIKE = 50;
/** How far back a step is looked for among the caller's other jobs. */
const SEARCHED = { jobs: 1000, steps: 50_000 };

/** The calls to plan, and what is known of an earlier run of them. */
export interface Recalled {
  entries: CallRecord[];
  earlier?: EarlierRun;
  fingerprint: string;
  /** The latest job with that fingerprint. */
  seen?: StoredJob;
}

async function isInOrg({ about }: StoredJob, org: Org): Promise<boolean> {
  const id = org.id ?? (await org.identify())?.id;
  return id && about.orgId ? id === about.orgId : about.origin === (await originOf(org));
}

async function settledSteps({ id }: StoredJob, org: Org, services: Services): Promise<StoredStep[]> {
  const directory = await presentDirectory(
    services.store,
    org.profile.name,
    readerOf(org.connect, services.run.door.signal),
    services.now(),
  );
  return settled(await services.store.steps(id), directory);
}

/** Whether sending a job again takes up this one. The lines of a batch stand alone, so only one that was cut short is. */
function isResumedByRepeat({ status, updatedAt, about, counts }: ListedJob, now: Date): boolean {
  const isCutShort = about.form === "job" || Boolean(counts.unknown || counts.not_run);
  return status === "stopped" && isCutShort && now.getTime() - updatedAt < RESUMED_WITHIN_MS;
}

/** Looks a job up by what its caller asked for. A single call is never taken for a repeat. */
export async function recall(listed: CallRecord[], services: Services): Promise<Recalled> {
  const { run, store, admission, now } = services;
  const { caller, lapsed } = run.door;
  const org = admission.orgOf(caller);
  const resumes = run.job?.resumes;
  const { form } = run;
  const asked = [caller.id, caller.auth, caller.tenant, form, run.job?.source ?? listed.map(({ key }) => key)];
  const fingerprint = resumes?.fingerprint ?? Bun.CryptoHasher.hash("sha256", JSON.stringify(asked), "hex");
  const isEmpty = listed.length === 0 && !resumes && !run.job?.source;
  if (!org || lapsed || form === "call" || isEmpty) return { entries: listed, fingerprint };

  const resuming = async (job: StoredJob): Promise<Recalled> => {
    const entries = await resumedCalls(job, await settledSteps(job, org, services), listed, services);
    return { entries, fingerprint, seen: job };
  };
  if (resumes) {
    if (await isInOrg(resumes, org)) return resuming(resumes);
    const remedy = "Resume it with that organization's credential and org ID.";
    throw new JcError("INVALID_INPUT", `job ${resumes.id} was begun in another organization`, remedy);
  }
  const { jobs } = await store.list({ profile: org.profile.name, fingerprint, limit: MOST_ALIKE });
  const afresh = { entries: listed, fingerprint, seen: jobs[0] };
  for (const job of jobs) {
    if (!(await isInOrg(job, org))) continue;
    if (job.status === "running") throw isRunning(job.id);
    if (run.again) break;
    if (isResumedByRepeat(job, now())) return resuming(job);
    if (form !== "job") break;
    return { ...afresh, earlier: new EarlierRun(job.about.calls, await settledSteps(job, org, services)) };
  }
  return afresh;
}

/** The caller's latest job that made each of these calls, all as one run, if any did. */
export async function runWithOneOf(calls: CallRecord[], services: Services): Promise<EarlierRun | undefined> {
  const { run, store, admission } = services;
  const { caller } = run.door;
  const org = admission.orgOf(caller);
  if (!org || run.again || run.resumed || run.form !== "job") return undefined;
  const keys = new Set(calls.map(({ key }) => key));
  const { jobs } = await store.list({ profile: org.profile.name, caller, limit: SEARCHED.jobs });
  let searched = 0;
  let found: { calls: StoredCall[]; steps: StoredStep[] } | undefined;
  for (const job of jobs.filter(({ about, status }) => about.form === "job" && status !== "running")) {
    const steps = await store.steps(job.id);
    const made = [...job.about.calls, ...steps.filter((step) => isOver(step.status) || step.inDoubt)];
    if (made.some((call) => keys.has(keyOfCall(call))) && (await isInOrg(job, org))) {
      // An older job is taken whole, since its steps explain each other, but for what a later one did again.
      const later = found ?? { calls: [], steps: [] };
      const known = new Set([...later.calls, ...later.steps.filter(({ status }) => isOver(status))].map(keyOfCall));
      const isNew = (call: StoredCall): boolean => !known.has(keyOfCall(call));
      found = {
        calls: [...job.about.calls.filter(isNew), ...later.calls],
        steps: [...(await settledSteps(job, org, services)).filter(isNew), ...later.steps],
      };
      for (const call of made) keys.delete(keyOfCall(call));
    }
    searched += steps.length;
    if (keys.size === 0 || searched > SEARCHED.steps) break;
  }
  return found && new EarlierRun(found.calls, found.steps);
}
