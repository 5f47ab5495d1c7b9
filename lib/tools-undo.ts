// The tool that undoes a signed change or set, by the inverse that each of its tools declares.

import type { OwnLog, PastRecord } from "./audit-history.ts";
import { changesWithId, isChange, latest } from "./audit-history.ts";
import { JcError, Problems } from "./base-errors.ts";
import { asText, valueAt } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import type { Job } from "./define-job.ts";
import { described } from "./define-plan.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { tool } from "./define-tool.ts";
import type { Inverse, Undoing } from "./define-undo.ts";
import { plannedValue, restorable } from "./define-undo.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import type { Resolver, Resource, Subject } from "./jumpcloud-resolve.ts";
import { resolveIfAny } from "./jumpcloud-resolve.ts";
import * as resources from "./jumpcloud-resources.ts";
import type { Caller } from "./record-caller.ts";
import { SETTINGS_TOOL, UNKNOWN_TOOL } from "./record-manifest.ts";
import type { Named, SignedPlan } from "./record-plan.ts";

const MOST_NOTES = 200;
const KINDS = Object.values<Resource>(resources);

const isOwn = ({ provenance: { actor } }: PastRecord, { id, auth, tenant }: Caller): boolean =>
  actor.id === id && actor.auth === auth && actor.tenant === tenant;

/** The ID of the caller's latest change or set. Where signing has been off since, the log cannot tell which that is. */
function latestId(own: OwnLog, caller: Caller): string {
  const isOff = ({ tool, args }: PastRecord): boolean => tool === SETTINGS_TOOL && args.why === "unsigned_change";
  const last = latest(own, (record) => isOff(record) || (isChange(record) && isOwn(record, caller)));
  if (last && !isOff(last)) return last.provenance.set?.id ?? last.provenance.request_id;
  const why = last
    ? "changes have been made with signing off, so your latest is not known"
    : "the signed log has no change of yours";
  throw new JcError(
    "RESOURCE_NOT_FOUND",
    `there is nothing to undo: ${why}`,
    "Only signed changes can be undone. Find an ID with jc audit show.",
  );
}

async function recordsToUndo(
  id: string | undefined,
  { home }: ToolContext,
): Promise<{ id: string; records: PastRecord[] }> {
  const own = await home.log();
  const wanted = id?.trim() || latestId(own, home.caller);
  const mayUndo = (record: PastRecord): boolean => home.namedInFull !== false || isOwn(record, home.caller);
  const inThisOrg = ({ provenance: { org_id } }: PastRecord): boolean =>
    !org_id || !home.orgId || org_id === home.orgId;
  const records = changesWithId(own, wanted).filter((record) => mayUndo(record) && inThisOrg(record));
  if (records.length > 0) return { id: wanted, records };
  const remedy =
    "Give a set's ID or a change's request ID, from jc audit show. A change that was archived cannot be undone.";
  throw new JcError(
    "RESOURCE_NOT_FOUND",
    `the signed log has no change ${quoted(wanted, 64)} that you can undo`,
    remedy,
  );
}

/** The plan of a record, with the real IDs of what it and earlier steps made. */
function planOf({ provenance: { plan, result } }: PastRecord): SignedPlan | undefined {
  const real = (named: Named): Named => ({
    ...named,
    id: (named.id ? result?.made?.[named.id] : result?.id) ?? named.id,
  });
  if (!plan) return undefined;
  const changes = plan.changes.map((change) => ({
    ...change,
    after: valueAt(result?.made, [asText(change.after)]) ?? change.after,
  }));
  const listed = Array.isArray(plan.resources) ? plan.resources.map(real) : plan.resources;
  return { ...plan, changes, target: real(plan.target), resources: listed };
}

/** Looks each resource up once. Null stands for one that no longer exists. */
function lookUp(context: Resolver): (named: Named) => Promise<Subject | null> {
  const found = new Map<string, Promise<Subject | null>>();
  return async ({ type, id, name }) => {
    const kind = KINDS.find((each) => each.type === type);
    if (!kind || !id) return { type, id, name, data: {} };
    if (!found.has(id))
      found.set(
        id,
        resolveIfAny(context, kind, id).then((subject) => subject ?? null),
      );
    return found.get(id) ?? null;
  };
}

async function undoJob({ id: given }: { id?: string }, context: ToolContext): Promise<Job> {
  const { id, records } = await recordsToUndo(given, context);
  const now = lookUp(context);
  const lastFirst = records.toSorted((a, b) => (b.provenance.set?.step ?? 0) - (a.provenance.set?.step ?? 0));
  const inverseOf = ({ tool }: PastRecord): Inverse | undefined => {
    const declared = context.catalogue.find(({ name }) => name === tool);
    return declared && "plan" in declared ? declared.inverse : undefined;
  };
  const namedIn = (plan: SignedPlan | undefined): Named[] =>
    Array.isArray(plan?.resources) ? plan.resources : plan ? [plan.target] : [];
  const reversible = lastFirst.filter((record) => typeof inverseOf(record) === "function");
  await sideBySide(
    reversible.flatMap((record) => namedIn(planOf(record))),
    now,
  );
  /** By resource and field: what the steps so far will have put back. */
  const restored = new Map<string, unknown>();

  async function undoing(record: PastRecord): Promise<Undoing> {
    const [plan, inverse] = [planOf(record), inverseOf(record)];
    const what = plan ? `${plan.action} ${plan.resource} ${quoted(plan.target.name)}` : record.tool;
    const cannot = (why: string): Undoing => ({ cannot: [`Cannot undo ${what}: ${why}.`] });
    if (record.provenance.result?.changed === false) return {};
    if (record.tool === UNKNOWN_TOOL) return cannot("it is not known whether it was done");
    if (!plan) return cannot("it was signed before records held their plans");
    if (typeof inverse !== "function") return cannot(inverse ?? "it has no inverse");
    if (!plan.target.id) return cannot("JumpCloud did not say what it made");
    const named = namedIn(plan);
    const present = await Promise.all(named.map(now));
    const [target, gone] = [present[0], named[present.indexOf(null)]];
    if (!target || gone) return cannot(`${described({ ...(gone ?? plan.target), data: {} })} no longer exists`);
    const key = (field: string): string => `${target.id} ${field}`;
    const valueNow = (field: string): unknown =>
      restored.has(key(field)) ? restored.get(key(field)) : plannedValue(target.data, field);
    // What a POST lists is what it made or asked for, unless it is a field of the target itself.
    const created =
      record.provenance.plan?.target.id === "" ||
      (record.provenance.result?.id !== undefined && record.provenance.result.id !== target.id);
    const fields = created ? { changes: [], cannot: [] } : restorable(plan, valueNow);
    for (const { field, before } of fields.changes) restored.set(key(field), before);
    const done = {
      args: record.args,
      plan,
      target,
      others: named.slice(1),
      changes: fields.changes,
      madeId: record.provenance.result?.id,
    };
    const { steps, cannot: own = [] } = await inverse(done, context);
    return { steps, cannot: [...fields.cannot.map((why) => `Cannot put back a value: ${why}`), ...own] };
  }

  const parts: Undoing[] = [];
  for (const record of lastFirst) parts.push(await undoing(record));
  const [first] = records as [PastRecord];
  const { plan, set } = first.provenance;
  const one = plan ? `${plan.action} ${plan.resource} ${plan.target.name}` : first.tool;
  const several = set?.title && !set.title_by ? set.title : counted(records.length, "change");
  const notes = parts.flatMap(({ cannot = [] }) => cannot);
  const steps = parts.flatMap(({ steps = [] }) => steps);
  if (steps.length === 0 && notes.length > 0) {
    throw new Problems(
      "INVALID_INPUT",
      "nothing of this can be undone",
      notes,
      "What is lost has to be made again by hand.",
    );
  }
  const shown =
    notes.length > MOST_NOTES
      ? [...notes.slice(0, MOST_NOTES), `${notes.length - MOST_NOTES} more things cannot be undone.`]
      : notes;
  return { title: `Undo: ${set?.id === id ? several : one}`, steps, notes: shown, undoes: id };
}

export const UNDO_TOOL: Tool = tool({
  name: "changes_undo",
  description:
    "Undo an earlier signed change or job, last step first. It says first what it cannot bring back, such as a deleted user, and leaves alone what has changed since.",
  command: "undo",
  toolset: "jobs",
  sensitivity: "personal",
  kind: "change",
  input: {
    id: arg.string("A set's ID or a change's request ID. If left out, your latest change or set.", { operand: "id" }),
  },
  job: undoJob,
});
