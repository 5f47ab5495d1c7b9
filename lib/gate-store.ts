// Puts a run into the job store, with no value that the logs do not show.

import { asJcError } from "./base-errors.ts";
import { asText } from "./base-json.ts";
import { REDACTED, redactorFor } from "./base-redact.ts";
import { counted } from "./base-text.ts";
import { planHeadline } from "./define-plan-view.ts";
import type { Effect } from "./directory-effect.ts";
import { soughtAs } from "./directory-resolve.ts";
import { isEmpty } from "./directory-values.ts";
import type { CallRecord } from "./gate-call.ts";
import type { Recalled } from "./gate-find-stored-job.ts";
import { jobDraft } from "./gate-job-record.ts";
import type { Change } from "./gate-plan.ts";
import { type Result, statusOf } from "./gate-result.ts";
import type { JobRun } from "./gate-run.ts";
import type { Services } from "./gate-steps.ts";
import { hasEndedAlready, isRunning, jobInFull } from "./job-json.ts";
import { isOver, keyOfCall, withRealIds } from "./job-steps.ts";
import type { HeldJob, StepStatus, StoredCall, StoredJob, StoredStep } from "./job-stored.ts";
import { type Org, originOf } from "./jumpcloud-org.ts";

const LONGEST_ERROR = 2000;

/** Free text without the secrets of the job's calls, or any that shows what it is. */
const masked = (text: string, run: JobRun): string => asText(redactorFor({}).value(run.mask(text)));

/** A call with the real IDs that are known so far. What a secret or a hash stands for in its records is masked. */
function storedCall(entry: CallRecord, run: JobRun): StoredCall {
  const { hasSecret, loggedArguments } = entry;
  const logged = JSON.stringify([loggedArguments, entry.view?.plan]);
  const isLogged = (value: unknown): boolean => logged.includes(JSON.stringify(value).replace(/^"|"$/g, ""));
  const kept = (field: string, value: unknown, isGiven = false): unknown => {
    // A plain value that a call without secrets gives is one of its arguments, an ID, or a word of the tool's own.
    const isPlain = isGiven && !hasSecret && typeof value !== "object";
    if (isEmpty(value) || typeof value === "boolean") return value;
    return (isPlain || isLogged(value)) && !entry.masks(field, value) ? value : REDACTED;
  };
  const stored = (effect: Effect): Effect => {
    if (effect.is === "delete") return { ...effect, was: {} };
    if (effect.is === "create")
      return {
        ...effect,
        fields: Object.fromEntries(Object.entries(effect.fields).map(([field, value]) => [field, kept(field, value)])),
      };
    if (effect.is !== "set")
      return "other" in effect && entry.masks("", effect.attributes) ? { ...effect, attributes: undefined } : effect;
    const changes = effect.changes.map(({ field, before, after }) => ({
      field,
      before: kept(field, before),
      after: kept(field, after, true),
    }));
    return { ...effect, changes };
  };
  const names = Object.entries(entry.names).filter(([key]) => !hasSecret || isLogged(soughtAs(key).identifier));
  // What a step is skipped with comes from the store, and is masked already.
  const effects = entry.view?.action === "skip" || entry.isPast ? entry.effects : entry.effects.map(stored);
  return {
    tool: entry.name,
    arguments: loggedArguments,
    hasSecret: hasSecret || undefined,
    ...withRealIds({ names: Object.fromEntries(names), effects }, run.made),
  };
}

/** A step as it stands. A doubt that an earlier run left is kept until the step is known to be in force. */
export function storedStep(entry: CallRecord, run: JobRun): StoredStep {
  const { step = 0, label, origin, keepGoing, takesAway, view, past, sent, isPast } = entry;
  if (past && isPast) return past;
  const result = entry.result as Result | undefined;
  const status = result ? (statusOf(result) as StepStatus) : sent ? "unknown" : "not_run";
  const own: StoredStep = {
    ...storedCall(entry, run),
    step,
    origin,
    status,
    keepGoing,
    takesAway,
    label: /^\w+ \d+$/.test(label) ? label : masked(label, run),
    change: view ? planHeadline(view) : past?.change,
    target: view ? { ...view.plan.target, about: undefined } : past?.target,
    error: result?.kind === "error" ? run.mask(result.error.message).slice(0, LONGEST_ERROR) : undefined,
    ...(sent && status !== "failed" && status !== "not_run" && { sentAt: sent.at, provenance: sent.provenance }),
    inDoubt: status === "unknown" || undefined,
    kept: entry.kept ?? past?.kept,
  };
  if (!past?.inDoubt || status === "done" || status === "unknown") return own;
  const { sentAt, provenance, effects } = past;
  if (status !== "unchanged")
    return { ...own, status: status === "not_run" ? "unknown" : status, sentAt, provenance, effects, inDoubt: true };
  return { ...own, status: "done", sentAt, provenance, change: past.change };
}

/** Whether a run has anything for the store to remember. A single call with nothing to do has not, nor has a finished job. */
export function isWorthStoring({ form, steps, resumed }: JobRun, changes: Change[]): boolean {
  return resumed ? resumed.status !== "done" : form === "call" ? changes.length > 0 : steps.length > 0;
}

/** A run's job as the store is to have it. */
export async function storedJob({ fingerprint }: Recalled, org: Org, { run, now }: Services): Promise<StoredJob> {
  const { id, form, resumed, door, job } = run;
  const { id: callerId, auth, tenant, email, names } = door.caller;
  const at = now().getTime();
  const first = run.steps[0];
  const untitled =
    form === "call" && first?.view
      ? planHeadline(first.view)
      : `${first?.name}, for ${counted(run.steps.length, "line")}`;
  const givers = run.givers.filter(({ tool }) => !(job?.resumes && !run.due && tool === run.givers[0]?.tool));
  const calls = givers.map((entry) => {
    const lists = entry.tool && "job" in entry.tool && entry.tool.lists;
    return lists ? { tool: entry.name, arguments: {}, names: {}, effects: [] } : storedCall(entry, run);
  });
  const about: StoredJob["about"] = {
    form,
    title: masked(job?.title ?? untitled, run),
    titledByCaller: job?.titledByCaller,
    notes: resumed?.about.notes ?? (job?.notes ?? []).map((note) => masked(note, run)),
    keepGoing: job?.keepGoing,
    undoes: job?.undoes,
    via: door.via,
    origin: await originOf(org),
    orgId: org.id ?? (form === "call" ? first?.identity?.id : (await org.identify())?.id),
    calls: [...new Map(calls.map((call) => [keyOfCall(call), call])).values()],
  };
  return {
    id,
    fingerprint,
    about,
    status: "running",
    updatedAt: at,
    profile: org.profile.name,
    caller: resumed?.caller ?? { id: callerId, auth, tenant, email, names },
    runs: (resumed?.runs ?? 0) + 1,
    createdAt: resumed?.createdAt ?? at,
  };
}

/** Stores a job as running. Throws if that cannot be done, or if another process has begun the same job meanwhile. */
export async function hold(recalled: Recalled, org: Org, services: Services): Promise<HeldJob> {
  const { run, store } = services;
  const { form, resumed } = run;
  const stored = await storedJob(recalled, org, services);
  const steps = run.steps.map((entry) => storedStep(entry, run));
  const held = await store.begin(
    stored,
    steps,
    form === "call" && !resumed && !run.door.resends ? "alone" : recalled.seen,
  );
  run.stored = stored;
  if (held) return held;
  throw isRunning(resumed?.id);
}

/** Stores how a step that was sent has ended. If that fails it is tried again at the end, and the next step is not sent. */
export async function storeEnd(entry: CallRecord, held: HeldJob, run: JobRun): Promise<void> {
  const ended = storedStep(entry, run);
  const { step, status, provenance } = ended;
  entry.storedEnd = await held.ended(ended).then(
    () => ({ step, status, provenance }),
    () => undefined,
  );
}

/** Gives the job as it then stands, or undefined if it had ended already. */
async function cancelAndSign(
  id: string,
  why: string,
  services: Services,
  undoing = false,
): Promise<{ job: StoredJob; steps: StoredStep[] } | undefined> {
  const { run, store, admission } = services;
  if ((await store.orders.stateOf(id))?.isOpen) {
    await (await import("./gate-withdraw.ts")).withdraw(id, why, services, undoing);
    const withdrawn = await store.get(id);
    return withdrawn && { job: withdrawn, steps: await store.steps(id) };
  }
  const job = (await store.cancel(id, why)) && (await store.get(id));
  if (!job) return undefined;
  const steps = await store.steps(id);
  await run.recorder.noteJob(admission.orgOf(run.door.caller), jobDraft(job, steps, run));
  return { job, steps };
}

/** Cancels a job, and ends the call that asked for that with the job as it now stands. */
export async function cancel({ id }: StoredJob, services: Services): Promise<void> {
  const { run } = services;
  const cancelled = await cancelAndSign(id, `${run.door.caller.id} cancelled it.`, services);
  if (!cancelled) throw hasEndedAlready(id);
  run.ending = { kind: "answer", answer: { json: jobInFull(cancelled.job, cancelled.steps) } };
}

/** A stopped job that is being undone must not be resumed, as if its first steps still stood. */
export async function closeUndone(id: string, services: Services): Promise<void> {
  await cancelAndSign(id, `It was undone by job ${services.run.id}.`, services, true);
}

/** Stores and signs how the run has ended. What has been done stands, so a store that fails now draws only a warning. */
export async function release(
  held: HeldJob,
  { run, admission }: Services,
  warn: (message: string) => void,
): Promise<void> {
  const isWhole = run.steps.every(({ result }) => result && isOver(statusOf(result as Result)));
  const status = run.due ? "scheduled" : isWhole ? "done" : "stopped";
  const unstored: StoredStep[] = [];
  const steps = run.steps.map((entry) => {
    if (entry.storedEnd) return entry.storedEnd;
    const step = storedStep(entry, run);
    if (!entry.isPast) unstored.push(step);
    return step;
  });
  run.status = await held.end(status, unstored).catch((error: unknown) => {
    warn(asJcError(error).sentence);
    return status;
  });
  if (run.due) return;
  // A job that never had anything to send has left nothing in the signed log to account for.
  if (!run.stored || !(run.resumed || run.steps.some(({ view }) => view?.plan.request))) return;
  const draft = jobDraft({ ...run.stored, status: run.status }, steps, run);
  run.checkpoint = (await run.recorder.noteJob(admission.orgOf(run.door.caller), draft)) ?? run.checkpoint;
}
