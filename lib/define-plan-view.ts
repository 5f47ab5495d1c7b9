// Words a signed plan for those who are shown it.

import { asText } from "./base-json.ts";
import { printable, quoted } from "./base-text.ts";
import { idInWords } from "./define-job.ts";
import type { Sealed } from "./define-plan-signed.ts";
import type { SignedPlan } from "./record-plan.ts";
import { isDigest } from "./record-plan.ts";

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
export function viewOf(tool: string, target: string, { plan, hashed }: Sealed): PlanView {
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
      ...scriptLines(scripts),
      ...plan.notes,
      ...(plan.impact ?? []),
    ],
    irreversible: plan.irreversible,
    scripts,
    plan,
  };
}

/** A plan in one line: `delete user "alice" (5f9c…)`. */
export function planHeadline(view: PlanView): string {
  const id = view.targetId && view.targetId !== view.targetName ? ` (${idInWords(view.targetId)})` : "";
  return printable(`${view.action} ${view.resource} ${quoted(view.targetName)}${id}`);
}

/** Each script as one line, quoted in full. */
export function scriptLines(scripts: PlanView["scripts"]): string[] {
  return scripts.map(({ name, text }) => `The script of ${quoted(name)} is ${JSON.stringify(text)}`);
}

/** Each field that a plan sets, as `department: "Sales" -> "Legal"`. */
export function changeLines({ changes }: PlanView): string[] {
  return changes.map(
    ({ field, before, after }) =>
      `${field}: ${before === null ? "" : `${JSON.stringify(before)} -> `}${JSON.stringify(after)}`,
  );
}

/** A plan as lines for a terminal. Values are quoted in full and hold no line break, so none can pose as a prompt. */
export function planLines(view: PlanView): string[] {
  const details = [...changeLines(view), ...view.effects, ...(view.irreversible ? ["This cannot be undone."] : [])];
  const { about } = view.plan.target;
  return [
    planHeadline(view) + (about ? printable(`, ${about}`) : ""),
    ...details.map((line) => `  ${printable(line)}`),
  ];
}
