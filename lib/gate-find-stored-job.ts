// Finds what the store knows of a job that is sent: that it is running, is to be resumed, or has run before.

import { JcError } from "./base-errors.ts";
import type { Directory } from "./directory.ts";
import type { CallRecord } from "./gate-call.ts";
import { unlessResent } from "./gate-duplicate-call.ts";
import { resumedCalls } from "./gate-resume.ts";
import type { Services } from "./gate-steps.ts";
import { isRunning } from "./job-json.ts";
import { presentDirectory } from "./job-recent-writes.ts";
import { settled } from "./job-steps.ts";
import type { ListedJob, StoredCall, StoredJob, StoredStep } from "./job-stored.ts";
import { readerOf } from "./jumpcloud.ts";
import { type Org, originOf } from "./jumpcloud-org.ts";

/** A job that stopped longer ago is resumed only by its ID. */
const RESUMED_WITHIN_MS = 12 * 3_600_000;
/** The same job may have gone to several orgs through one profile. */
const MOST_ALIKE = 50;

/** What a run of a job has done. Its steps have their real IDs, and those that were in doubt are settled. */
export interface PastRun {
  calls: StoredCall[];
  steps: StoredStep[];
}

/** The calls to plan, and what is known of an earlier run of them. */
export interface Recalled {
  entries: CallRecord[];
  earlier?: PastRun;
  fingerprint: string;
  /** The latest job with that fingerprint. */
  seen?: StoredJob;
}

/** Has the last word on the steps of a job that has waited: before they are settled, and after. */
interface DueSteps {
  stepsFrom(stored: StoredStep[]): StoredStep[];
  reviewed(steps: StoredStep[], services: Services): Promise<StoredStep[]>;
}

/** Whether an ID is the org's. Undefined where either is not known. */
export async function isSameOrg(orgId: string | undefined, org: Org): Promise<boolean | undefined> {
  const id = orgId && (org.id ?? (await org.identify())?.id);
  return id ? id === orgId : undefined;
}

export async function isInOrg({ about }: StoredJob, org: Org): Promise<boolean> {
  return (await isSameOrg(about.orgId, org)) ?? about.origin === (await originOf(org));
}

/** The org as it is now, read for so many steps. */
export function directoryNow(org: Org, { store, run, now }: Services, steps = 1): Promise<Directory> {
  return presentDirectory(store, org.profile.name, readerOf(org.connect, run.door.signal), now(), () => steps);
}

async function settledSteps({ id }: StoredJob, org: Org, services: Services): Promise<StoredStep[]> {
  return settled(await services.store.steps(id), await directoryNow(org, services));
}

/** Whether sending a job again takes up this one. The lines of a batch stand alone, so only one that was cut short is. */
function isResumedByRepeat({ status, updatedAt, about, counts }: ListedJob, now: Date): boolean {
  const isCutShort = about.form === "job" || Boolean(counts.unknown || counts.not_run);
  return status === "stopped" && isCutShort && now.getTime() - updatedAt < RESUMED_WITHIN_MS;
}

/** The same for the same caller's same job. */
export function fingerprintOf({ id, auth, tenant }: StoredJob["caller"], form: string, asked: unknown): string {
  return Bun.CryptoHasher.hash("sha256", JSON.stringify([id, auth, tenant, form, asked]), "hex");
}

/** Looks a job up by what its caller asked for. A single call is taken for a repeat only if its door `resends`. */
export async function recall(listed: CallRecord[], services: Services, due?: DueSteps): Promise<Recalled> {
  const { run, store, admission, now } = services;
  const { caller, lapsed } = run.door;
  const org = admission.orgOf(caller);
  const resumes = run.job?.resumes;
  const { form } = run;
  const asked = run.job?.source ?? listed.map(({ key }) => key);
  const timing = run.timing?.delay ? { ...run.timing, at: undefined } : run.timing;
  const fingerprint =
    resumes?.fingerprint ?? fingerprintOf(caller, form, timing ? [asked, timing, run.door.via] : asked);
  const isEmpty = listed.length === 0 && !resumes && !run.job?.source;
  if (org && !lapsed && form === "call" && run.door.resends && services.executes) {
    const seen = await unlessResent(listed[0], { profile: org.profile.name, fingerprint }, services);
    return { entries: listed, fingerprint, seen };
  }
  if (!org || lapsed || form === "call" || isEmpty) return { entries: listed, fingerprint };

  const resuming = async (job: StoredJob): Promise<Recalled> => {
    const stored = await store.steps(job.id);
    const steps = await settled(due?.stepsFrom(stored) ?? stored, await directoryNow(org, services));
    const entries = await resumedCalls(job, (await due?.reviewed(steps, services)) ?? steps, listed, services);
    return { entries, fingerprint, seen: job };
  };
  if (resumes) {
    if (await isInOrg(resumes, org)) return resuming(resumes);
    const remedy = "Resume it with that organization's credential and org ID.";
    throw new JcError("INVALID_INPUT", `job ${resumes.id} was begun in another organization`, remedy);
  }
  const { jobs } = await store.list({ profile: org.profile.name, fingerprint, limit: MOST_ALIKE });
  if (jobs.some(({ id }) => id === run.id)) run.renewId();
  const afresh = { entries: listed, fingerprint, seen: jobs[0] };
  for (const job of jobs) {
    if (!(await isInOrg(job, org))) continue;
    if (job.status === "running") throw isRunning(job.id);
    if (run.again) break;
    if (isResumedByRepeat(job, now())) return resuming(job);
    if (form !== "job") break;
    return { ...afresh, earlier: { calls: job.about.calls, steps: await settledSteps(job, org, services) } };
  }
  return afresh;
}
