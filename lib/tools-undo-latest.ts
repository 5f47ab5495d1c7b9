// Finds the caller's latest change or job, for an undo that names none. Where there is a doubt, it asks for an ID.

import { changesWithId, interruptedChanges, latest, type OwnLog, type PastRecord } from "./audit-history.ts";
import { JcError } from "./base-errors.ts";
import { asText } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import type { Home } from "./define-tool.ts";
import type { FieldChange } from "./directory-effect.ts";
import { changesNothing } from "./directory-values.ts";
import type { StoredJob } from "./job-stored.ts";
import { isUpdate } from "./jumpcloud-request.ts";
import { type Caller, isSameCaller } from "./record-caller.ts";
import { isSentChange, type Provenance, SETTINGS_TOOL } from "./record-format.ts";
import { isDigest } from "./record-plan.ts";

export const FIND_ONE = "Give a job's ID from jc jobs list, or a change's request ID from jc audit show -o json.";
/** So many repeats of one call are looked past, for the one that made the change. */
const MOST_LOOKED_AT = 50;

/** A change or a job that may be the one to undo. */
interface Candidate {
  id: string;
  undoes: string | undefined;
  isFinished: boolean;
}

export const isOwn = ({ provenance }: PastRecord, caller: Caller): boolean => isSameCaller(provenance.actor, caller);

const turnsSigningOff = ({ tool, args }: PastRecord): boolean =>
  tool === SETTINGS_TOOL && args.why === "unsigned_change";

/** Whether a request only repeated what was so. Two masked or hashed values may differ, though they look the same. */
function changedNothing({ plan, result }: Partial<Provenance> = {}): boolean {
  if (!plan || !result?.status) return false;
  const isIdle = (change: FieldChange): boolean =>
    changesNothing(change) && !isDigest(change.after) && !asText(change.after).includes(REDACTED);
  return result.changed === false || (isUpdate(plan.request) && plan.changes.length > 0 && plan.changes.every(isIdle));
}

/** Whether a single change is the one that a later call, which changed nothing, has only repeated. */
function isRepeatedBy(made: Provenance | undefined, repeat: Provenance | undefined): boolean {
  return !made?.set && Bun.deepEquals(made?.plan?.request, repeat?.plan?.request);
}

function latestInLog(own: OwnLog, caller: Caller): ReturnType<typeof latest> {
  const counts = (each: PastRecord): boolean => turnsSigningOff(each) || (isSentChange(each) && isOwn(each, caller));
  const last = latest(own, counts);
  const interrupted = interruptedChanges(own).findLast(counts);
  if (interrupted && interrupted.time >= (last.record?.time ?? "")) return { ...last, record: interrupted };
  if (!last.record || !changedNothing(last.record.provenance)) return last;
  const made = latest(own, (each) => counts(each) && !changedNothing(each.provenance));
  return isRepeatedBy(made.record?.provenance, last.record.provenance) ? made : last;
}

async function latestInStore({ jobs: store, profile, caller }: Home): Promise<StoredJob | undefined> {
  const { jobs } = await store.list({ profile, caller, sent: true, limit: MOST_LOOKED_AT });
  let repeat: { job: StoredJob; provenance: Provenance | undefined } | undefined;
  for (const job of jobs) {
    if (job.about.form !== "call") {
      if (job.counts.done || job.counts.unknown || job.counts.failed) return repeat?.job ?? job;
      continue;
    }
    const provenance = (await store.steps(job.id))[0]?.provenance;
    if (!changedNothing(provenance)) return !repeat || isRepeatedBy(provenance, repeat.provenance) ? job : repeat.job;
    repeat ??= { job, provenance };
  }
  return repeat?.job;
}

/** Whether the store knows of all that the log does. It does not where it is new, or an older jc has been used since. */
async function isCoveredBy(job: StoredJob, record: PastRecord, { jobs }: Home): Promise<boolean> {
  const signedAt = Date.parse(record.time);
  if (turnsSigningOff(record)) return job.updatedAt >= signedAt;
  const { set, request_id } = record.provenance;
  return job.updatedAt >= signedAt + 1000 || (await jobs.get(set?.id ?? request_id)) !== undefined;
}

async function candidate(home: Home): Promise<Candidate> {
  const own = await home.log();
  const { record, doubted } = latestInLog(own, home.caller);
  if (doubted) {
    const message = "your latest change is not known: a record near the end of the signed log fails its check";
    throw new JcError("INVALID_INPUT", message, `Run jc audit verify. ${FIND_ONE}`);
  }
  const job = await latestInStore(home);
  if (job && (!record || (await isCoveredBy(job, record, home))))
    return { id: job.id, undoes: job.about.undoes, isFinished: job.status === "done" };
  if (!record) {
    const message = "there is nothing to undo: the job store and the signed log have no change of yours";
    throw new JcError("RESOURCE_NOT_FOUND", message, FIND_ONE);
  }
  if (turnsSigningOff(record)) {
    const message =
      "your latest change is not known: changes have been made with signing off, and are not in the job store";
    throw new JcError("RESOURCE_NOT_FOUND", message, FIND_ONE);
  }
  const { set, request_id } = record.provenance;
  const isFinished = !set?.undoes || changesWithId(own, set.id).records.length >= set.of;
  return { id: set?.id ?? request_id, undoes: set?.undoes, isFinished };
}

/** The ID of the caller's latest change or job. */
export async function latestId(home: Home): Promise<string> {
  if (!home.jobs.isShared && (await home.hasReplicas())) {
    const message = "your latest change is not known: other replicas ship to the same sink, and share no job store";
    throw new JcError("INVALID_INPUT", message, `${FIND_ONE} To let replicas undo each other's jobs, set jobs.store.`);
  }
  const { id, undoes, isFinished } = await candidate(home);
  if (undoes && !isFinished) {
    const remedy = `To finish it, give the ID ${undoes}. To take it back, give ${id}.`;
    throw new JcError("INVALID_INPUT", "your latest job is an undo that did not make all of its steps", remedy);
  }
  // A client may repeat a call whose answer it has lost.
  if (undoes && home.via !== "cli") {
    const message = `nothing was changed: your latest job is itself an undo, which has taken back ${undoes}`;
    throw new JcError("INVALID_INPUT", message, `To take that undo back, give the ID ${id}.`);
  }
  return id;
}
