// What a new job knows of an earlier run of the same steps, so that sending it again does not take that run's work apart.

import { JcError } from "./base-errors.ts";
import { asText, type Row, without } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { quoted } from "./base-text.ts";
import type { Job } from "./define-job.ts";
import { nothingToDo, type Plan } from "./define-plan.ts";
import { existsOtherwise } from "./define-plan-unchanged.ts";
import type { ChangeTool, JobTool, ToolContext } from "./define-tool.ts";
import type { Directory } from "./directory.ts";
import { differences, isInForce, shows } from "./directory-compare.ts";
import type { Effect, FieldChange, Ref } from "./directory-effect.ts";
import { bearersOf, type Names, soughtAs } from "./directory-resolve.ts";
import { changesNothing, withChanges } from "./directory-values.ts";
import { lastChanges, Writes } from "./directory-writes.ts";
import type { Admitted } from "./gate-admit.ts";
import type { CallRecord } from "./gate-call.ts";
import { isOver, keyOfCall } from "./job-steps.ts";
import type { StoredCall, StoredStep } from "./job-stored.ts";
import { nameFields, namesOf, type Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { isYetToBeMade } from "./record-plan.ts";

/** What a call works with, where its names are being bound. */
export type BoundNames = ToolContext & { names: Names };

/** Why a call has nothing to do, with the effects that are still in force and the name of their target. */
export interface LeftAlone {
  effects: Effect[];
  name: string;
  why: string;
}

/** The plan of a step that is left alone. */
export function idlePlan({ effects, name, why }: LeftAlone): Plan {
  const { type = "", id = "" } = effects[0]?.target ?? {};
  const subject = { type, id, name, data: {} };
  return { action: "skip", resource: type.replaceAll("_", " "), target: name, subject, effects, ...nothingToDo(why) };
}

/** What a call such as an offboarding comes to, where its target is one that it has deleted. */
export function jobDoneBefore({ tool }: Admitted<JobTool>, { name, why }: LeftAlone): Job {
  return { title: `Repeat ${tool.name} for ${quoted(name)}`, steps: [], notes: [why] };
}

/** Whether planning may have failed only because the step has been made before. */
export function mayBeDone(error: unknown): boolean {
  return (
    error instanceof JcError && !error.http && (error.code.endsWith("_NOT_FOUND") || error.code === "INVALID_INPUT")
  );
}

/** The steps that an earlier run has seen to their end, and how they left the directory. */
export class EarlierRun {
  private readonly left: Writes;
  private readonly waiting: Map<string, StoredCall[]>;
  private readonly matched = new Map<CallRecord, StoredCall | undefined>();

  /** The steps have their real IDs, and those that were in doubt are settled. */
  constructor(calls: StoredCall[], steps: StoredStep[]) {
    const all = [...calls, ...steps.map((step) => (isOver(step.status) ? step : { ...step, effects: [] }))];
    this.left = new Writes(all.flatMap(({ effects }) => effects));
    this.waiting = Map.groupBy(all, keyOfCall);
  }

  /** The same call in the earlier run. Of calls that are alike, the first is matched with the first. */
  of(entry: CallRecord): StoredCall | undefined {
    return this.matched.getOrInsertComputed(entry, () => this.waiting.get(entry.key)?.shift());
  }

  /**
   * Binds each name of a call that still stands for what it did. Gives why the call has nothing to do, if all that it
   * wrote is as the earlier run finally left it.
   */
  async recall(
    before: StoredCall,
    call: Admitted<ChangeTool | JobTool>,
    context: BoundNames,
  ): Promise<LeftAlone | undefined> {
    const names = Object.entries(before.names);
    const kept = await Promise.all(names.map(([key, ref]) => this.stillStandsFor(key, ref, context.directory)));
    for (const [key, ref] of names.filter((_, index) => kept[index])) context.names[key] ??= ref;
    if (!kept.every(Boolean)) return undefined;
    const [first] = names;
    const created = before.effects.find((effect) => effect.is === "create")?.fields;
    const kind = kindOf(before.effects[0]?.target.type);
    const name = (kind && created && namesOf(kind, created)[0]) || soughtAs(first?.[0] ?? "").identifier;
    if ("job" in call.tool) {
      if (!first || !this.left.to(first[1])?.deleted || (await context.directory.get(first[1]))) return undefined;
      const why = `An earlier run made this job's changes, and since then ${first[1].type} ${quoted(name)} is gone.`;
      return { effects: [{ is: "delete", target: first[1], was: {} }], name, why };
    }
    const { effects } = before;
    const asLeft = await Promise.all(
      effects.map((effect) => this.isAsLeft(effect, call as Admitted<ChangeTool>, context)),
    );
    // Where no later step came into it, planning afresh finds the same, and says more.
    const needsMemory = effects.some((effect) => effect.is === "unlink" || this.isOverwritten(effect));
    if (effects.length === 0 || !asLeft.every(Boolean) || !needsMemory) return undefined;
    for (const object of await Promise.all(effects.map(({ target }) => context.directory.get(target))))
      if (object && !object.owner) await context.touch(object);
    return { effects, name, why: "An earlier run made this step, and all is as that run left it." };
  }

  /** Whether the run took this name away from an object, by deleting or renaming it. */
  private tookName(ref: Ref, name?: string): boolean {
    const writes = this.left.to(ref);
    const kind = kindOf(ref.type, ref.owner);
    const renames = (change: FieldChange): boolean =>
      !!kind &&
      nameFields(kind).includes(change.field) &&
      !changesNothing(change) &&
      (name === undefined || folded(asText(change.before)) === folded(name));
    return !!writes && (writes.deleted === true || writes.changes.some(renames));
  }

  /** A name that the run took from an object still means that one, unless something that the run did not name bears it now. */
  private async stillStandsFor(key: string, ref: Ref, directory: Directory): Promise<boolean> {
    const { kinds, identifier } = soughtAs(key);
    if (isYetToBeMade(ref.id) || isYetToBeMade(identifier)) return false;
    const bearers = await bearersOf(directory, kinds, identifier);
    if (bearers.some(({ id }) => id === ref.id)) return true;
    const isNamedByRun = (bearer: Subject): boolean => !!this.left.to(bearer)?.created || this.tookName(bearer);
    return this.tookName(ref, identifier) && bearers.every(isNamedByRun);
  }

  /** Whether the run did more to what an effect is on, or took away a name by which the step would find it. */
  private isOverwritten(effect: Effect): boolean {
    const ends = "other" in effect ? [effect.target, effect.other] : [effect.target];
    if (ends.some((ref) => this.tookName(ref) || this.left.to({ id: ref.owner ?? "" })?.deleted)) return true;
    if ("other" in effect)
      return this.left.linksOf(effect.target, effect.other.type).get(effect.other.id)?.linked === false;
    return (this.left.to(effect.target)?.changes.length ?? 0) > (effect.is === "set" ? effect.changes.length : 0);
  }

  private async isAsLeft(effect: Effect, call: Admitted<ChangeTool>, context: BoundNames): Promise<boolean> {
    const { directory } = context;
    const ends = "other" in effect ? [effect.target, effect.other] : [effect.target];
    for (const ref of ends) {
      const isRemoved = this.left.to(ref)?.deleted || this.left.to({ id: ref.owner ?? "" })?.deleted;
      if ((isRemoved || (effect.is !== "create" && this.tookName(ref))) && !(await directory.get(ref))) return true;
    }
    if ("other" in effect) {
      const { linked, attributes } = this.left.linksOf(effect.target, effect.other.type).get(effect.other.id) ?? {};
      return isInForce(directory, { ...effect, is: linked ? "link" : "unlink", attributes });
    }
    const writes = this.left.to(effect.target);
    const object = await directory.get(effect.target);
    if (!writes || !object || effect.is === "action" || effect.is === "delete") return false;
    const last = lastChanges(writes);
    if (effect.is === "set") {
      const fields = new Set(effect.changes.map(({ field }) => field));
      return last.every((change) => !fields.has(change.field) || shows(object, change));
    }
    return this.isStillMade(effect.fields, object, last, call, context);
  }

  /** Whether what a create made is there. The fields that the run went on to set are for those later steps to see to. */
  private async isStillMade(
    fields: Row,
    made: Subject,
    later: FieldChange[],
    { tool, args }: Admitted<ChangeTool>,
    context: BoundNames,
  ): Promise<boolean> {
    const kind = kindOf(made.type, made.owner);
    const others = differences(
      kind,
      made,
      without(
        fields,
        later.map(({ field }) => field.split(".", 1)[0] ?? ""),
      ),
    );
    if (kind && others.includes(kind.nameField)) return false;
    if (!made.owner) await context.touch(made);
    const asCreated = later.flatMap((change) =>
      shows(made, change) ? { field: change.field, after: fields[change.field] } : [],
    );
    tool.vetTwin?.({ ...made, data: withChanges(kind, made.data, asCreated) }, args, context);
    if (others.length > 0) throw existsOtherwise(made, others);
    return true;
  }
}
