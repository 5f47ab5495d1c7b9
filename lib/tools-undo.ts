// The tool that undoes a change or a job, by the inverse that each of its tools declares.

import type { PastRecord } from "./audit-history.ts";
import { Problems } from "./base-errors.ts";
import { counted, quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import type { Job, Step } from "./define-job.ts";
import { deedOf } from "./define-plan-view.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import {
  attributesOf,
  type Done,
  type Inverse,
  isGone,
  LINK_ATTRIBUTES,
  NO_ID,
  notPutBack,
  notUndone,
  restorable,
  type Undoing,
} from "./define-undo.ts";
import { isAlias } from "./directory-effect.ts";
import { mentionsIn, typesOf } from "./directory-references.ts";
import { isEmpty, valueOfField } from "./directory-values.ts";
import { TOPICS } from "./directory-writes.ts";
import { presentDirectory } from "./job-recent-writes.ts";
import { withRealIds } from "./job-steps.ts";
import { type Kind, type Subject, uniqueFields } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { USER } from "./jumpcloud-kinds-plain.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import { UNKNOWN_TOOL } from "./record-format.ts";
import type { NamedResource, SignedPlan } from "./record-plan.ts";
import type { Reviving } from "./tools-undo-deleted.ts";

const MOST_NOTES = 200;

/** A record with its tool's inverse, and its plan with the real IDs of what it and earlier steps made. */
interface UndoableRecord {
  record: PastRecord;
  inverse: Inverse | undefined;
  plan: SignedPlan | undefined;
  /** The target, and then the other resources. */
  named: NamedResource[];
}

function pastOf(record: PastRecord, catalogue: readonly Tool[]): UndoableRecord {
  const declared = catalogue.find(({ name }) => name === record.tool);
  const inverse = declared && "plan" in declared ? declared.inverse : undefined;
  const { plan, result } = record.provenance;
  if (!plan) return { record, inverse, plan, named: [] };
  const made = new Map(Object.entries(result?.made ?? {}));
  const real = <T>(value: T): T => withRealIds(value, made);
  const found = (each: NamedResource): NamedResource => {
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
  /** By resource and field: why it cannot be put back, unless an earlier record gives it a value that can. */
  private readonly stranded = new Map<string, { goneId: string; why: string }>();
  /** The links that the steps so far will have put back, and so will be as an earlier record left them. */
  private readonly relinked = new Set<string>();
  /** The IDs of what these records created. If one of those is gone, nothing is left to undo about it. */
  private readonly made: Set<string | undefined>;
  /** The IDs of what the steps so far will have deleted, or taken a name or an address from. */
  private readonly freed = new Set<string>();

  constructor(
    private readonly context: ToolContext,
    private readonly reviving: Reviving,
    all: UndoableRecord[],
  ) {
    const creates = all.filter(({ record }) => record.provenance.plan?.target.id === "");
    this.made = new Set(creates.map(({ plan }) => plan?.target.id));
  }

  /** The fields that named what is deleted, and stays so. Those that named what comes back are repaired with it. */
  get notPutBack(): string[] {
    return [...this.stranded.values()].flatMap(({ goneId, why }) =>
      this.reviving.renumbered(goneId) === goneId ? why : [],
    );
  }

  /** A resource as the steps so far will leave it. One of a kind that jc cannot look up is taken to exist. */
  async now(named: NamedResource): Promise<Subject | undefined> {
    return kindOf(named.type) && named.id ? this.context.directory.get(named) : { ...named, data: {} };
  }

  /** The target's own fields that can be put back. What a create or a change to a part lists is not among them. */
  private async fields(
    { record }: UndoableRecord,
    plan: SignedPlan,
    target: Subject,
  ): Promise<ReturnType<typeof restorable>> {
    const changes: Done["changes"] = [];
    if (!record.provenance.plan?.target.id || plan.resource !== kindOf(target.type)?.noun)
      return { changes, cannot: [] };
    const key = (field: string): string => `${target.id} ${field}`;
    const kind = kindOf(target.type);
    const now = new Map<string, unknown>();
    for (const { field, after } of plan.changes) {
      const value = valueOfField(kind, target.data, field);
      // Deleting something empties the fields that name it.
      now.set(field, isEmpty(value) && (await this.goneIn(kind, field, after)) ? after : value);
    }
    const { changes: held, cannot } = restorable(plan, (field) => now.get(field));
    for (const change of held) {
      const { field, before } = change;
      const gone = await this.goneIn(kind, field, before);
      const why = gone && notPutBack(target, field, `named what has been deleted: ${isGone(gone)}`);
      this.stranded.delete(key(field));
      if (why) this.stranded.set(key(field), { goneId: gone.id, why });
      else changes.push(change);
    }
    this.reviving.putBack(target, held);
    return { changes, cannot };
  }

  /** The attributes of the link between a record's two objects, if they can be put back. */
  private async linkFields(
    plan: SignedPlan,
    target: NamedResource,
    other?: NamedResource,
  ): Promise<ReturnType<typeof restorable>> {
    if (!other || plan.changes.length === 0) return { changes: [], cannot: [] };
    const now = this.relinked.has(TOPICS.link(target.id, other.id))
      ? plan.changes[0]?.after
      : attributesOf(await this.context.directory.link(target, other));
    return restorable(plan, () => now);
  }

  /** Something that a field's value names, and that no longer exists. */
  private async goneIn(kind: Kind | undefined, field: string, value: unknown): Promise<NamedResource | undefined> {
    const mentions = mentionsIn(kind, { [field]: value });
    const exist = await sideBySide(mentions, async ({ named, reference }) => {
      const types = named.type === reference.to ? typesOf(reference) : [named.type];
      return (await Promise.all(types.map((type) => this.now({ ...named, type })))).some(Boolean);
    });
    return mentions[exist.indexOf(false)]?.named;
  }

  /** The undoing of a record, on whatever stands now for the objects that it names. */
  async undoing(past: UndoableRecord): Promise<Undoing> {
    const { reviving, freed } = this;
    const { record } = past;
    const revived = await reviving.undoing(record, freed);
    if (revived) return revived;
    const plan = reviving.renumbered(past.plan);
    const undoing = await this.inverted({ ...past, plan, named: reviving.renumbered(past.named) });
    const kind = kindOf(plan?.target.type);
    const frees = kind && plan?.changes.some(({ field }) => uniqueFields(kind).includes(field));
    if (plan && frees && undoing.steps?.length) freed.add(plan.target.id);
    return undoing;
  }

  private async inverted(past: UndoableRecord): Promise<Undoing> {
    const { record, plan, inverse, named } = past;
    const { result } = record.provenance;
    if (result?.changed === false) return {};
    if (!plan) return { cannot: [`Cannot undo ${record.tool}: its record is older than undo, and holds no plan.`] };
    if (record.tool === UNKNOWN_TOOL) return notUndone(plan, "it is not known whether it was done");
    if (plan.request?.method === "DELETE" && this.made.has(plan.target.id) && kindOf(plan.target.type)?.settings?.needs)
      return {};
    if (typeof inverse !== "function") return notUndone(plan, inverse ?? "it has no inverse");
    if (!plan.target.id) return notUndone(plan, NO_ID);
    if (!kindOf(plan.target.type)) return notUndone(plan, "jc cannot look up what it changed");
    const present = await Promise.all(named.map((each) => this.now(each)));
    // A link goes with either of its ends, and any other change only with its target.
    const isOnLink = plan.changes.every(({ field }) => field === LINK_ATTRIBUTES);
    const bearers = isOnLink ? named : [plan.target];
    if (bearers.some(({ id }, index) => !present[index] && this.made.has(id))) return {};
    const target = present[0] ?? (plan.request?.method === "DELETE" ? { ...plan.target, data: {} } : undefined);
    if (!target) return notUndone(plan, isGone(plan.target));
    const other = isOnLink ? present[1] : undefined;
    const { changes, cannot } = isOnLink
      ? await this.linkFields(plan, target, other)
      : await this.fields(past, plan, target);
    const others = named.map((each, index) => ({ ...each, gone: !present[index] })).slice(1);
    const done = { args: record.args, plan, target, others, changes, madeId: result?.id };
    const own = await inverse({ ...done, isDeletedToo: this.made.has(target.id) }, this.context);
    if (other && own.steps?.length) this.relinked.add(TOPICS.link(target.id, other.id));
    return { steps: own.steps, cannot: [...cannot, ...(own.cannot ?? [])] };
  }
}

/**
 * The records whose undoing goes first. A manager is activated before their reports are handed back, or the plan would
 * warn that they are suspended.
 */
function suspensionsOfManagers(all: UndoableRecord[]): Set<UndoableRecord> {
  const changes = all.flatMap((past) =>
    past.plan?.target.type === USER.type
      ? past.plan.changes.map((change) => ({ ...change, past, id: past.plan?.target.id }))
      : [],
  );
  const from = (state: string): typeof changes =>
    changes.filter(({ field, before }) => field === "state" && before === state);
  const managers = new Set(changes.flatMap(({ field, before }) => (field === "manager" ? [before] : [])));
  for (const { id } of from("SUSPENDED")) managers.delete(id);
  return new Set(from("ACTIVATED").flatMap(({ id, past }) => (managers.has(id) ? past : [])));
}

function titleOf(id: string, records: PastRecord[]): string {
  const [first] = records;
  if (!first) return id;
  const { tool, provenance } = first;
  const { plan, set } = provenance;
  const changes = counted(records.length, "change");
  if (set?.id === id && set.title_by) return `${changes}, which the caller called ${quoted(set.title ?? "", 120)}`;
  if (set?.id === id) return set.title || changes;
  return plan ? `${deedOf(plan)} ${plan.target.name}` : tool;
}

async function undoJob({ id: given }: { id?: string }, reading: ToolContext): Promise<Job> {
  const { home, api } = reading;
  const id = given?.trim() || (await (await import("./tools-undo-latest.ts")).latestId(home));
  let records: PastRecord[] = [];
  const present = await presentDirectory(home.jobs, home.profile, api, reading.now(), () => records.length);
  const reviving = new (await import("./tools-undo-deleted.ts")).Reviving(present, home);
  const context = { ...reading, directory: reviving.directory, present };
  const { cannot, notes, ...found } = await (await import("./tools-undo-records.ts")).recordsToUndo(id, context);
  records = found.records;
  const lastFirst = records
    .toSorted((a, b) => (b.provenance.set?.step ?? 0) - (a.provenance.set?.step ?? 0))
    .map((record) => pastOf(record, context.catalogue));
  await reviving.recall(records);
  const unwinding = new Unwinding(context, reviving, lastFirst);
  const needed = lastFirst.flatMap(({ inverse, named, record }) =>
    typeof inverse === "function" ? named : named.slice(0, reviving.has(record) ? 1 : 0),
  );
  await sideBySide([...new Map(needed.map((each) => [each.id, each])).values()], async (each) => {
    const subject = (await unwinding.now(each)) ?? (await reviving.follow(each));
    if (subject) await context.touch(subject);
  });
  const leading = suspensionsOfManagers(lastFirst);
  const first: Step[] = [];
  const rest: Step[] = [];
  for (const past of lastFirst) {
    const part = await unwinding.undoing(past);
    const isRevived = isAlias(reviving.renumbered(past.plan?.target.id ?? ""));
    (leading.has(past) && !isRevived ? first : rest).push(...(part.steps ?? []));
    cannot.push(...(part.cannot ?? []));
  }
  const steps = [...first, ...rest];
  cannot.unshift(...unwinding.notPutBack);
  const more = cannot.splice(MOST_NOTES).length;
  if (more > 0) cannot.push(`${counted(more, "more thing")} cannot be undone.`);
  if (steps.length === 0 && cannot.length > 0)
    throw new Problems("INVALID_INPUT", "nothing of this can be undone", cannot, "Make by hand what you need of it.");
  const title = `Undo: ${titleOf(id, records)}`;
  return { title, steps, notes: [...cannot, ...notes], undoes: id, source: { undoes: id } };
}

export const UNDO_TOOL: Tool = tool({
  name: "changes_undo",
  description:
    "Undo an earlier change or job, last step first. It says first what it cannot bring back, such as a password, and leaves alone what has changed since.",
  command: "undo",
  toolset: "jobs",
  sensitivity: "personal",
  kind: "change",
  lists: true,
  input: {
    id: arg.string("A job's set_id or a change's request ID. If left out, your latest change or job.", {
      operand: "id",
    }),
  },
  job: undoJob,
});
