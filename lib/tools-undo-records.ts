// Finds the changes that an undo is for: in the signed log, and in the job store where the log lacks them or is in doubt.

import { changesWithId, type PastRecord } from "./audit-history.ts";
import { JcError } from "./base-errors.ts";
import { asText, isRow, type Row } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import type { Home, ToolContext } from "./define-tool.ts";
import type { Directory } from "./directory.ts";
import { isInForce, lookFor } from "./directory-compare.ts";
import { idsIn } from "./directory-effect.ts";
import { isOver, settled } from "./job-steps.ts";
import type { StoredJob, StoredStep } from "./job-stored.ts";
import { ORGANIZATION } from "./jumpcloud-kinds-plain.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { isSameCaller } from "./record-caller.ts";
import { UNKNOWN_TOOL } from "./record-format.ts";
import { isYetToBeMade } from "./record-plan.ts";
import { FIND_ONE } from "./tools-undo-latest.ts";

/** What is to be undone. `cannot` says what is left out, and `notes` how the rest is known. */
export interface ToUndo {
  records: PastRecord[];
  cannot: string[];
  notes: string[];
}

/** The orgs that the call may be for. Where JumpCloud will not say, only the IDs in a record keep it to its own org. */
async function orgIds(context: ToolContext): Promise<string[] | undefined> {
  if (context.home.orgId) return [context.home.orgId];
  const listed = await context.present.list(ORGANIZATION).catch(() => undefined);
  return listed?.map(({ id }) => id);
}

/** What became of a step that got no clear answer. Only a job has looked beforehand whether an object or a link was there. */
async function verdictOn(step: StoredStep, job: StoredJob, directory: Directory): Promise<"done" | "no" | "unsure"> {
  const [effect] = step.effects;
  const isLink = effect !== undefined && "other" in effect;
  if (job.about.form !== "job" && (isLink || effect?.is === "create")) return "unsure";
  // Taking back a link that was never changed changes nothing, and a list may not show one that was.
  if (isLink) return effect.unlisted ? "no" : "done";
  const found = step.inDoubt ? await lookFor(directory, step.effects) : "done";
  return typeof found === "string" ? found : "done";
}

/** The steps of the timed grants that have ended. To undo an end would give the access back for good. */
async function grantsOver({ id }: StoredJob, steps: StoredStep[], { jobs }: Home): Promise<Set<number>> {
  const grants = (await jobs.orders.stateOf(id))?.grants ?? 0;
  const linkOf = ({ effects }: StoredStep): string => effects.flatMap(idsIn).sort().join();
  // A job's last steps are the ends of its grants.
  const ends = steps.slice(steps.length - grants);
  const ended = new Set(ends.filter(({ status }) => isOver(status)).map(linkOf));
  return new Set([...ends, ...steps.filter((step) => ended.has(linkOf(step)))].map(({ step }) => step));
}

/** A record for each step of a stored job that was sent. The signed one counts, where the log has it. */
async function recordsOf(job: StoredJob, signed: PastRecord[], context: ToolContext): Promise<Omit<ToUndo, "cannot">> {
  const { directory, home } = context;
  const answered = new Map(
    signed.filter(({ tool }) => tool !== UNKNOWN_TOOL).map((each) => [each.provenance.request_id, each]),
  );
  const found: Omit<ToUndo, "cannot"> = { records: [], notes: [] };
  const steps = await settled(await home.jobs.steps(job.id), directory);
  const over = await grantsOver(job, steps, home);
  for (const step of steps) {
    const { provenance, tool, label, effects } = step;
    if (!provenance) continue;
    const stored = { tool, args: step.arguments, provenance, time: "" };
    const record =
      answered.get(provenance.request_id) ??
      (provenance.result?.status && step.status !== "unknown" ? stored : undefined);
    answered.delete(provenance.request_id);
    if (over.has(step.step)) continue;
    if (record) {
      found.records.push(record);
      continue;
    }
    const verdict = await verdictOn(step, job, directory);
    const id = effects[0]?.is === "create" && !isYetToBeMade(effects[0].target.id) ? effects[0].target.id : undefined;
    const result = { status: 0, made: provenance.result?.made, id };
    if (verdict !== "no")
      found.records.push({
        ...stored,
        tool: verdict === "done" ? tool : UNKNOWN_TOOL,
        provenance: { ...provenance, result },
      });
    if (verdict !== "unsure") {
      const how =
        verdict === "done" ? "is taken back too" : "JumpCloud does not show it, so there is nothing of it to take back";
      found.notes.push(`${job.about.form === "call" ? "The change" : `Its ${label}`} got no clear answer, and ${how}.`);
    }
  }
  return { ...found, records: [...found.records, ...answered.values()] };
}

/** The log's records of a job, without an unknown outcome whose step a later run has made. */
function withoutRetried(records: PastRecord[]): PastRecord[] {
  const made = new Set(
    records.filter(({ tool }) => tool !== UNKNOWN_TOOL).map(({ provenance }) => provenance.set?.step),
  );
  return records.filter(({ tool, provenance }) => tool !== UNKNOWN_TOOL || !made.has(provenance.set?.step));
}

/** Records of which an unknown outcome counts as done, where it set fields and JumpCloud shows all that it wrote. */
async function lookedAt(records: PastRecord[], directory: Directory): Promise<Omit<ToUndo, "cannot">> {
  const notes: string[] = [];
  const looked = await sideBySide(records, async (record) => {
    const { plan, set } = record.provenance;
    if (record.tool !== UNKNOWN_TOOL || !plan?.changes.length || !isRow(record.args.arguments)) return record;
    if (!(await isInForce(directory, { is: "set", target: plan.target, changes: plan.changes }))) return record;
    notes.push(`${set ? `Its step ${set.step}` : "The change"} got no clear answer, and is taken back too.`);
    return { ...record, tool: asText(record.args.tool), args: record.args.arguments };
  });
  return { records: looked, notes: notes.sort() };
}

/** The changes of all the runs of the job with this ID, or the one change with this request ID. */
export async function recordsToUndo(id: string, context: ToolContext): Promise<ToUndo> {
  const { caller, namedInFull, jobs, profile } = context.home;
  // Whoever may not undo a change learns nothing of it, not even that it was made.
  const mayUndo = (actor: Row): boolean => namedInFull !== false || isSameCaller(actor, caller);
  const { records: all, doubted } = changesWithId(await context.home.log(), id);
  const stored = await jobs.get(id);
  // The store never stands in for a record that has been altered, nor overrules the log on whose job it is.
  const isTheirs =
    stored && mayUndo(stored.caller) && (!all[0] || all.some(({ provenance }) => mayUndo(provenance.actor)));
  const job = isTheirs && stored.profile === profile && doubted === 0 ? stored : undefined;
  const signed = all.filter(({ provenance }) => job || mayUndo(provenance.actor));
  if (job?.status === "running")
    throw new JcError(
      "JOB_RUNNING",
      `job ${id} is still running`,
      `Wait for it to end, or run jc jobs cancel ${id} first.`,
    );
  if (!job && signed.length === 0) {
    const why = doubted > 0 ? "A record with that ID fails its check: run jc audit verify." : FIND_ONE;
    const message = `neither the job store nor the signed log has a change ${quoted(id, 64)} that you can undo`;
    throw new JcError("RESOURCE_NOT_FOUND", message, why);
  }
  const orgs = await orgIds(context);
  const foreign = [job?.about.orgId, ...signed.map(({ provenance }) => provenance.org_id)].find(
    (each) => each && orgs && !orgs.includes(each),
  );
  if (foreign) {
    const remedy = "Undo it with that organization's credential and org ID.";
    throw new JcError("INVALID_INPUT", `that change was made in another organization (${foreign})`, remedy);
  }
  const leftOut = `Cannot undo ${counted(doubted)} with this ID whose signature does not hold. Run jc audit verify.`;
  const found = job ? await recordsOf(job, signed, context) : await lookedAt(withoutRetried(signed), context.directory);
  return { ...found, cannot: doubted > 0 ? [leftOut] : [] };
}
