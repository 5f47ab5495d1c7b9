// Adds to a family's plan the names for its IDs, its impact and its warnings.

import type { Family, PlanSentences } from "./define-family.ts";
import { countedInWords, ifKnown, linksAt, mayName, NOT_WORKED_OUT, takeTurn, whyUnread } from "./define-impact.ts";
import { described, type Plan } from "./define-plan.ts";
import { valueNote } from "./define-plan-view.ts";
import type { ToolContext } from "./define-tool.ts";
import { mentionsIn } from "./directory-references.ts";
import { changesNothing } from "./directory-values.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { isUpdate } from "./jumpcloud-request.ts";

const MOST_REFERENCES = 20;

/** The fields to which a plan gives another value. */
export function fieldsChanged({ changes = [] }: Plan): string[] {
  return changes.flatMap((change) => (changesNothing(change) ? [] : change.field));
}

/** Whether an update changes no more than what a resource is called. */
function onlyRelabels({ kind }: Family, plan: Plan): boolean {
  const updates = isUpdate(plan.request);
  return updates && fieldsChanged(plan).every((field) => [kind.nameField, "description"].includes(field));
}

/** The names of the resources that a plan knows only by ID, and a sentence for each that is among its changes. */
async function withNames({ kind }: Family, plan: Plan, context: ToolContext, touched: Set<string>): Promise<Plan> {
  const shown = (plan.changes ?? [])
    .flatMap(({ field, before, after }) => mentionsIn(kind, { [field]: [before, after] }))
    .flatMap(({ named, reference }) => (reference.unnoted ? [] : named));
  const bare = [...shown, ...(plan.others ?? [])].filter(
    ({ type, id, name }) => id === name && kindOf(type) && !touched.has(id),
  );
  const distinct = [...new Map(bare.map((each) => [each.id, each])).values()].slice(0, MOST_REFERENCES);
  const names = new Map<string, string>();
  const sentences = distinct.map(async ({ type, id }) => {
    const found = await context.present.get({ type, id }).catch(() => null);
    if (found) names.set(id, found.name);
    if (found === null || !shown.some((each) => each.id === id)) return [];
    if (!found) return `No ${kindOf(type)?.noun} has the ID ${id}.`;
    const whole = plan.changes?.find(({ before, after }) => before === id || after === id);
    if (whole) return valueNote(whole.field, whole.after === id ? "will be" : "was", found);
    return `The change mentions ${described(found)}.`;
  });
  const notes = [...(plan.notes ?? []), ...(await Promise.all(sentences)).flat()];
  // What a field held before is not in the request, and is added so that it can be shown by name.
  const all = [...(plan.others ?? []), ...distinct.filter(({ id }) => names.has(id))];
  const others = all.map((each) => ({ ...each, name: names.get(each.id) ?? each.name }));
  return distinct.length > 0 ? { ...plan, notes, others } : plan;
}

/** Plans a change to `target` with `make`, and adds what the family declares for that verb. No failed read stops it. */
export async function withImpact(
  family: Family,
  verb: string,
  target: string,
  context: ToolContext,
  make: (context: ToolContext) => Promise<Plan>,
): Promise<Plan> {
  const findImpact = family.impact?.[verb];
  const findWarnings = family.warnings?.[verb];
  // Those that only have IDs to name take their turns apart, so that they use up none of the others'.
  const hasTurn = takeTurn(context, findImpact ? "impact" : "names", `${family.prefix} ${target}`);
  const touched = new Set<string>();
  const touch: ToolContext["touch"] = (subject) => {
    touched.add(subject.id);
    return context.touch(subject);
  };
  const plan = await make({ ...context, touch });
  if (!plan.request || context.survey.mostTargets === 0) return plan;
  const matters = !onlyRelabels(family, plan);
  const [named, impact, warnings] = await Promise.all([
    hasTurn && mayName(context) ? withNames(family, plan, context, touched) : plan,
    matters && findImpact ? (hasTurn ? ifKnown("The impact", findImpact(plan, context)) : [NOT_WORKED_OUT]) : [],
    matters ? findWarnings?.(plan, context).catch((error: unknown) => [unchecked(error)]) : [],
  ]);
  return {
    ...named,
    impact: [...(plan.impact ?? []), ...impact],
    warnings: [...(plan.warnings ?? []), ...(warnings ?? [])],
  };
}

function unchecked(error: unknown): string {
  return `This may lock out administrators. jc could not check what that depends on: ${whyUnread(error)}.`;
}

/** The impact of updating or deleting what is bound to users or devices, directly or through their groups. */
export function reaching(...types: ("user" | "device")[]): Record<"update" | "delete", PlanSentences> {
  const finding: PlanSentences = async ({ subject }, context) => {
    const path = [kindOf(subject.type)?.path.at(-1) ?? "", subject.id];
    const reached = types.map(async (type) => {
      const links = await linksAt(context, { api: "v2", path: [...path, type === "user" ? "users" : "systems"] });
      return links.total > 0 ? `It reaches ${await countedInWords(context, type, links)}.` : [];
    });
    const sentences = (await Promise.all(reached)).flat();
    return sentences.length > 0 ? sentences : [`It reaches no ${types.join(" or ")} at present.`];
  };
  return { update: finding, delete: finding };
}
