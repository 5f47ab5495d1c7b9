// Words a signed plan for those who are shown it.

import { asText } from "./base-json.ts";
import { printable, quoted } from "./base-text.ts";
import { idInWords } from "./define-job.ts";
import { described } from "./define-plan.ts";
import type { SealedPlan } from "./define-plan-signed.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import type { NamedResource, SignedPlan } from "./record-plan.ts";
import { isAmongValues, isDigest, withNames } from "./record-plan.ts";
import { ruleInWords } from "./record-quorum.ts";

/** A plan as people and agents are shown it, with secrets masked. Its texts are not yet safe for a terminal or page. */
export interface PlanView {
  tool: string;
  action: string;
  resource: string;
  /** As the caller named it. */
  target: string;
  /** What that resolved to. The ID is empty for a resource yet to be created. */
  targetName: string;
  targetId: string;
  changes: { field: string; before: unknown; after: unknown }[];
  /** The warnings, scripts, notes and impact, a sentence each. */
  effects: string[];
  irreversible: boolean;
  /** The scripts that it runs, whole. */
  scripts: { name: string; text: string }[];
  /** The value that is signed, from which all of the above comes. */
  plan: SignedPlan;
}

/** The view of a sealed plan. It is made from nothing else, so that nothing is shown that is not signed. */
export function viewOf(tool: string, target: string, { plan, hashed }: SealedPlan): PlanView {
  const shown = (value: unknown): unknown => (isDigest(value) ? (hashed.get(value.sha256) ?? value) : value);
  const scripts = (plan.scripts ?? []).map(({ name, sha256 }) => ({ name, text: asText(shown({ sha256 })) }));
  return {
    tool,
    action: plan.action,
    resource: plan.resource,
    target,
    targetName: plan.target.name,
    targetId: plan.target.id,
    changes: plan.changes.map(({ field, before, after }) => ({ field, before: shown(before), after: shown(after) })),
    effects: [
      ...(plan.warnings ?? []).map((warning) => `WARNING: ${warning}`),
      ...(plan.rules ?? []).map(ruleInWords),
      ...scriptLines(scripts),
      ...plan.notes,
      ...(plan.impact ?? []),
    ],
    irreversible: plan.irreversible,
    scripts,
    plan,
  };
}

const othersOf = ({ plan: { resources } }: PlanView): NamedResource[] =>
  Array.isArray(resources) ? resources.slice(1) : [];

/** The one other party to a change, such as the member that a group gains. A field's value, such as a manager, is none. */
export function otherOf(view: PlanView): NamedResource | undefined {
  const [other, another] = othersOf(view).filter(({ id }) => !isAmongValues(view.changes, id));
  // A deleted manager's report must not seem to be deleted with them.
  return another || (view.action === "delete" && other?.type === view.plan.target.type) ? undefined : other;
}

/** A value's JSON with a name for each ID that the plan knows: `"alice"`, or where there is room `"alice" (5f9c…)`. */
export function namedIn(json: string, view: PlanView, roomy: boolean): string {
  return withNames(json, othersOf(view), ({ id, name }) => JSON.stringify(name) + (roomy ? ` (${idInWords(id)})` : ""));
}

/** The note that says whose ID a field holds, for those who get the changes as data. */
export function valueNote(field: string, tense: "was" | "will be", named: NamedResource): string {
  return `The ${field} ${tense} ${described({ ...named, data: {} })}.`;
}

/** A plan's sentences without those notes, for where its changes are shown with names. */
export function besideChanges(view: PlanView, sentences: string[]): string[] {
  const said = view.changes.flatMap(({ field, before, after }) =>
    othersOf(view).flatMap((each) => [
      each.id === before && valueNote(field, "was", each),
      each.id === after && valueNote(field, "will be", each),
    ]),
  );
  return sentences.filter((sentence) => !said.includes(sentence));
}

/** A resource's kind as a sentence has it: `user group`. */
export function nounOf({ type }: NamedResource): string {
  return type.replaceAll("_", " ");
}

/** What a plan does, to which kind of thing: `delete user`, `reset MFA of user`. */
export function deedOf({ action, resource }: Pick<SignedPlan, "action" | "resource">): string {
  return `${action}${action.startsWith("reset ") ? " of" : ""} ${resource}`;
}

/** A plan in one line: `delete user "alice" (5f9c…)`. A membership or a link has both of its ends. */
export function planHeadline(view: PlanView, about?: string): string {
  const { action, resource, targetId, targetName } = view;
  const id = targetId && targetId !== targetName ? ` (${idInWords(targetId)})` : "";
  const target = `${quoted(targetName)}${id}${about ? `, ${about}` : ""}`;
  const other = otherOf(view);
  const preposition = ["add", "bind"].includes(action) ? "to" : "from";
  const end = other && `${nounOf(other)} ${quoted(other.name)}`;
  if (end && resource.startsWith("member of "))
    return printable(`${action} ${end} ${preposition} ${nounOf(view.plan.target)} ${target}`);
  const link = end && ["bind", "unbind"].includes(action) ? `${about ? "," : ""} ${preposition} ${end}` : "";
  // What has no name, such as a scheduled change, is known by whose it is and what it holds.
  const held =
    end && targetId === targetName && onlyDescribes(view) ? view.changes.map(({ before }) => asText(before)) : [];
  return printable(`${deedOf(view)} ${target}${held.length > 0 ? ` of ${end}: ${held.join(", ")}` : link}`);
}

/** Whether an approval rule would refuse a plan. */
export const isRefused = ({ plan }: PlanView): boolean => plan.rules?.some(({ refuse }) => refuse) === true;

/** Each script as one line, quoted in full. */
export function scriptLines(scripts: PlanView["scripts"]): string[] {
  return scripts.map(({ name, text }) => `The script of ${quoted(name)} is ${JSON.stringify(text)}`);
}

/** Whether a plan's changes only say what the thing that it deletes held, such as the state that a schedule would set. */
export function onlyDescribes({ action, changes }: PlanView): boolean {
  return action === "delete" && changes.every(({ after }) => after === null);
}

/** Each field that a plan sets, as `department: "Sales" -> "Legal"`. */
export function changeLines(view: PlanView, roomy: boolean): string[] {
  const shown = (value: unknown): string => namedIn(JSON.stringify(value ?? null), view, roomy);
  if (onlyDescribes(view))
    return view.changes.map(({ field, before }) => `${field} of the ${view.resource}: ${shown(before)}`);
  return view.changes.map(
    ({ field, before, after }) => `${field}: ${before === null ? "" : `${shown(before)} -> `}${shown(after)}`,
  );
}

/** A plan as lines for a terminal. Values are quoted in full and hold no line break, so none can pose as a prompt. */
export function planLines(view: PlanView): string[] {
  const details = [
    ...changeLines(view, true),
    ...besideChanges(view, view.effects),
    ...(view.irreversible ? [`This ${lastingOf(view)}.`] : []),
  ];
  return [planHeadline(view, view.plan.target.about), ...details.map((line) => `  ${printable(line)}`)];
}

/** What is said of an irreversible change. Of some kinds, an undo makes a deleted object again, though not as the same one. */
export function lastingOf({ plan }: PlanView): string {
  const kind = kindOf(plan.target.type);
  const comesBack = plan.request?.method === "DELETE" && plan.resource === kind?.noun && kind.settings?.needs;
  return comesBack ? "cannot be fully undone" : "cannot be undone";
}
