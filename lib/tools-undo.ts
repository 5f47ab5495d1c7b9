// The tool that undoes a signed change or set, by the inverse that each of its tools declares.

import type { PastRecord } from "./audit-history.ts";
import { Problems } from "./base-errors.ts";
import { asText, valueAt } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import { referencesIn } from "./define-family-references.ts";
import type { Job, Step } from "./define-job.ts";
import { deedOf } from "./define-plan-view.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { tool } from "./define-tool.ts";
import type { Done, Inverse, Undoing } from "./define-undo.ts";
import { isGone, NO_ID, notPutBack, notUndone, plannedValue, restorable } from "./define-undo.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import type { Subject } from "./jumpcloud-resolve.ts";
import { lookUp } from "./jumpcloud-set-reads.ts";
import { UNKNOWN_TOOL } from "./record-manifest.ts";
import type { Named, SignedPlan } from "./record-plan.ts";

const MOST_NOTES = 200;

/** A record with its tool's inverse, and its plan with the real IDs of what it and earlier steps made. */
interface Past {
  record: PastRecord;
  inverse: Inverse | undefined;
  plan: SignedPlan | undefined;
  /** The target, and then the other resources. */
  named: Named[];
}

function pastOf(record: PastRecord, catalogue: readonly Tool[]): Past {
  const declared = catalogue.find(({ name }) => name === record.tool);
  const inverse = declared && "plan" in declared ? declared.inverse : undefined;
  const { plan, result } = record.provenance;
  if (!plan) return { record, inverse, plan, named: [] };
  const real = <T>(value: T): T => (valueAt(result?.made, [asText(value)]) ?? value) as T;
  const found = (each: Named): Named => {
    const kind = kindOf(each.type);
    // A custom email is addressed by its type, whatever ID it has.
    if (kind && kind.idField === kind.nameField) return { ...each, id: each.name };
    return { ...each, id: each.id ? real(each.id) : (result?.id ?? "") };
  };
  const target = found(plan.target);
  const others = Array.isArray(plan.resources) ? plan.resources.slice(1).map(found) : [];
  const changes = plan.changes.map(({ field, before, after }) => ({ field, before: real(before), after: real(after) }));
  return { record, inverse, plan: { ...plan, target, changes }, named: [target, ...others] };
}

/** Works out the undoing of one record after another, last first, each on top of what the later ones put back. */
class Unwinding {
  /** By resource and field: what the steps so far will have put back. */
  private readonly restored = new Map<string, unknown>();
  /** The IDs of what these records created. If one of those is gone, nothing is left to undo about it. */
  private readonly made: Set<string | undefined>;

  constructor(
    private readonly context: ToolContext,
    all: Past[],
  ) {
    const creates = all.filter(({ record }) => record.provenance.plan?.target.id === "");
    this.made = new Set(creates.map(({ plan }) => plan?.target.id));
  }

  /** A resource as it is now. One of a kind that jc cannot look up is taken to exist. */
  async now(named: Named): Promise<Subject | undefined> {
    return kindOf(named.type) && named.id ? lookUp(this.context, named) : { ...named, data: {} };
  }

  /** The target's own fields that can be put back. What a create or a change to a part lists is not among them. */
  private async fields({ record }: Past, plan: SignedPlan, target: Subject): Promise<ReturnType<typeof restorable>> {
    const changes: Done["changes"] = [];
    if (!record.provenance.plan?.target.id || plan.resource !== kindOf(target.type)?.noun)
      return { changes, cannot: [] };
    const key = (field: string): string => `${target.id} ${field}`;
    const { changes: held, cannot } = restorable(plan, (field) =>
      this.restored.has(key(field)) ? this.restored.get(key(field)) : plannedValue(target.data, field),
    );
    for (const change of held) {
      const { field, before } = change;
      const named = referencesIn({ [field]: before });
      const gone = named[(await sideBySide(named, (each) => this.now(each))).indexOf(undefined)];
      if (gone) cannot.push(notPutBack(target, field, `named what has been deleted: ${isGone(gone)}`));
      else changes.push(change);
    }
    for (const { field, before } of changes) this.restored.set(key(field), before);
    return { changes, cannot };
  }

  async undoing(past: Past): Promise<Undoing> {
    const { record, plan, inverse, named } = past;
    const { result } = record.provenance;
    if (result?.changed === false) return {};
    if (!plan) return { cannot: [`Cannot undo ${record.tool}: its record is older than undo, and holds no plan.`] };
    if (record.tool === UNKNOWN_TOOL) return notUndone(plan, "it is not known whether it was done");
    if (typeof inverse !== "function") return notUndone(plan, inverse ?? "it has no inverse");
    if (!plan.target.id) return notUndone(plan, NO_ID);
    if (!kindOf(plan.target.type)) return notUndone(plan, "jc cannot look up what it changed");
    const present = await Promise.all(named.map((each) => this.now(each)));
    // A link goes with either of its ends, and any other change only with its target.
    const bearers = plan.changes.length === 0 ? named : [plan.target];
    if (bearers.some(({ id }, index) => !present[index] && this.made.has(id))) return {};
    const target = present[0] ?? (plan.request?.method === "DELETE" ? { ...plan.target, data: {} } : undefined);
    if (!target) return notUndone(plan, isGone(plan.target));
    const { changes, cannot } = await this.fields(past, plan, target);
    const others = named.map((each, index) => ({ ...each, gone: !present[index] })).slice(1);
    const done = { args: record.args, plan, target, others, changes, madeId: result?.id };
    const own = await inverse({ ...done, isDeletedToo: this.made.has(target.id) }, this.context);
    return { steps: own.steps, cannot: [...cannot, ...(own.cannot ?? [])] };
  }
}

/** Of steps that are the same, as when a field was set back and forth, only the last matters. */
function lastOfEach(steps: Step[]): Step[] {
  return [...new Map(steps.toReversed().map((step) => [JSON.stringify(step), step])).values()].reverse();
}

/** A manager is activated before their reports are handed back, or the plan would warn that they are suspended. */
function managersFirst(steps: Step[]): Step[] {
  const values = (tool: string, name: string): Set<unknown> =>
    new Set(steps.filter((step) => step.tool === tool).map((step) => step.arguments[name]));
  const managers = values("users_update", "manager").difference(values("users_suspend", "identifier"));
  const leads = (step: Step): boolean => step.tool === "users_activate" && managers.has(step.arguments.identifier);
  return [...steps.filter(leads), ...steps.filter((step) => !leads(step))];
}

function titleOf(id: string, records: PastRecord[]): string {
  const [{ tool, provenance }] = records as [PastRecord];
  const { plan, set } = provenance;
  const changes = counted(records.length, "change");
  if (set?.id === id && set.title_by) return `${changes}, which the caller called ${quoted(set.title ?? "", 120)}`;
  if (set?.id === id) return set.title || changes;
  return plan ? `${deedOf(plan)} ${plan.target.name}` : tool;
}

async function undoJob({ id: given }: { id?: string }, reading: ToolContext): Promise<Job> {
  const context = { ...reading, scans: new Map() };
  const { id, records, notes } = await (await import("./tools-undo-records.ts")).recordsToUndo(given, context);
  const lastFirst = records
    .toSorted((a, b) => (b.provenance.set?.step ?? 0) - (a.provenance.set?.step ?? 0))
    .map((record) => pastOf(record, context.catalogue));
  const unwinding = new Unwinding(context, lastFirst);
  const needed = lastFirst.flatMap(({ inverse, named }) => (typeof inverse === "function" ? named : []));
  await sideBySide([...new Map(needed.map((each) => [each.id, each])).values()], async (each) => {
    const subject = await unwinding.now(each);
    if (subject) await context.touch(subject);
  });
  const steps: Step[] = [];
  for (const past of lastFirst) {
    const part = await unwinding.undoing(past);
    steps.push(...(part.steps ?? []));
    notes.push(...(part.cannot ?? []));
  }
  const more = notes.splice(MOST_NOTES).length;
  if (more > 0) notes.push(`${counted(more, "more thing")} cannot be undone.`);
  if (steps.length === 0 && notes.length > 0) {
    throw new Problems("INVALID_INPUT", "nothing of this can be undone", notes, "Make by hand what you need of it.");
  }
  return { title: `Undo: ${titleOf(id, records)}`, steps: managersFirst(lastOfEach(steps)), notes, undoes: id };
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
