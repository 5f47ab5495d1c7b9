// Decides whether a step of a job has anything to do, from its effects and the directory as the earlier steps leave it.

import { JcError } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { printable, quoted } from "./base-text.ts";
import { statusIfSo } from "./define-effect.ts";
import { described, nothingToDo, type Plan } from "./define-plan.ts";
import type { ChangeTool, ToolContext } from "./define-tool.ts";
import { differences, isInForce, twinsIn } from "./directory-compare.ts";
import { type Effect, refTo } from "./directory-effect.ts";
import { changesNothing, hasSecret } from "./directory-values.ts";
import { TOPICS, type Writes } from "./directory-writes.ts";
import { nameFields, type Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { isYetToBeMade } from "./record-plan.ts";

const UNLISTED = "JumpCloud does not list this link. Its lists can lag, so the removal is sent all the same.";

/** The refusal of a create, since what bears its name has other values in some fields. */
export function existsOtherwise(existing: Subject, fields: string[]): JcError {
  const message = `${described(existing)} exists already, but differs in ${printable(fields.join(", "))}`;
  return new JcError("INVALID_INPUT", message, "Update it instead, or choose another name.");
}

/** The object that is there in place of what a create would make, if any. It is touched, unless its owner has been. */
export async function twinOf(context: ToolContext, effect: Effect & { is: "create" }): Promise<Subject | undefined> {
  const twins = await twinsIn(context.directory, effect);
  const [twin] = twins;
  if (!twin || kindOf(twin.type, twin.owner)?.isTwin || twin.owner) return twin;
  for (const each of twins) await context.touch(each);
  if (twins.length === 1) return twin;
  const message = `${quoted(twin.name)} matches more than one ${kindOf(twin.type)?.noun}`;
  throw new JcError("AMBIGUOUS_NAME", message, "Choose another name, or create it outside a job.");
}

/** Refuses a value that another object holds, before any step is sent. A name that is taken on an update is left to JumpCloud. */
async function refuseTaken(context: ToolContext, effect: Effect): Promise<void> {
  const kind = kindOf(effect.target.type, effect.target.owner);
  const changed = effect.is === "set" ? effect.changes.filter((change) => !changesNothing(change)) : [];
  const given: Row =
    effect.is === "create" ? effect.fields : Object.fromEntries(changed.map((each) => [each.field, each.after]));
  for (const [field, called] of Object.entries(kind?.unique ?? {})) {
    const value = given[field];
    if (!kind || typeof value !== "string" || value === "") continue;
    if (!nameFields(kind).includes(field)) {
      if ((await context.directory.where(kind, field, value)).length === 0) continue;
      // The caller may not be allowed to know whose it is.
      const remedy = `Give another, or list the ${kind.noun}s with a filter on ${field} to see whose it is.`;
      throw new JcError("INVALID_INPUT", `the ${called} ${quoted(value, 60)} belongs to another ${kind.noun}`, remedy);
    }
    const bearers = effect.is === "create" ? await context.directory.find(kind, value, false) : [];
    const holder = bearers.find(({ data }) => folded(asText(data[field])) === folded(value));
    if (!holder) continue;
    await context.touch(holder);
    const message = `the ${called} ${quoted(value)} belongs to ${described(holder)}`;
    throw new JcError("INVALID_INPUT", message, "Update that one instead, or give another.");
  }
}

/** What a step's effect comes to. `twin` is what a create has found in its place. */
interface Judged {
  effect: Effect;
  isSo: boolean;
  twin?: Subject;
}

async function judged(effect: Effect, context: ToolContext, earlier: Writes): Promise<Judged> {
  if (effect.is === "set") return { effect, isSo: effect.changes.every(changesNothing) };
  if (effect.is === "create") {
    const twin = await twinOf(context, effect);
    return twin ? { effect: { ...effect, target: refTo(twin) }, isSo: true, twin } : { effect, isSo: false };
  }
  if (!("other" in effect)) return { effect, isSo: false };
  const { target, other } = effect;
  const isSo = await isInForce(context.directory, effect);
  if (effect.is === "link" || !isSo) return { effect, isSo };
  // Only the job's own steps can show that a link is not there.
  const isKnown =
    [target.id, other.id].some(isYetToBeMade) || earlier.isWrittenSince(TOPICS.link(target.id, other.id), 0);
  return isKnown ? { effect, isSo } : { effect: { ...effect, unlisted: true }, isSo: false };
}

/** A plan as a step of a job has it: with nothing to do if it is so already, and refused if something is in its way. */
export async function unlessSo(
  plan: Plan,
  { tool, args }: { tool: ChangeTool; args: Row },
  context: ToolContext,
  earlier: Writes,
): Promise<Plan> {
  if (!plan.request) return plan;
  const all = await Promise.all(plan.effects.map((effect) => judged(effect, context, earlier)));
  for (const { effect, twin } of all) {
    if (!twin || effect.is !== "create") continue;
    tool.vetTwin?.(twin, args, context);
    const others = differences(kindOf(twin.type, twin.owner), twin, effect.fields);
    if (others.length > 0) throw existsOtherwise(twin, others);
  }
  const effects = all.map(({ effect }) => effect);
  const left = all.flatMap(({ effect, isSo }) => (isSo ? [] : effect));
  if (left.length === 0) {
    const [{ twin, effect } = {}] = all;
    const unchecked =
      effect?.is === "create" && hasSecret(effect.fields)
        ? " Its secrets were not compared, and stay as they are."
        : "";
    const why =
      plan.ifSo ??
      (twin ? `${described(twin)} exists already.${unchecked}` : `${described(plan.subject)} is already so.`);
    return { ...plan, effects, subject: plan.subject.id === "" && twin ? twin : plan.subject, ...nothingToDo(why) };
  }
  for (const effect of left) await refuseTaken(context, effect);
  const unlisted = left.some((effect) => effect.is === "unlink" && effect.unlisted);
  return {
    ...plan,
    effects,
    request: { ...plan.request, accept: left.flatMap(statusIfSo) },
    notes: unlisted ? [...(plan.notes ?? []), UNLISTED] : plan.notes,
    ...(left.length < all.length && plan.narrowed?.(all.map(({ isSo }) => !isSo))),
  };
}
