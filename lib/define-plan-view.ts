// Words a signed plan for those who are shown it.

import { asText } from "./base-json.ts";
import { printable, quoted } from "./base-text.ts";
import { idInWords } from "./define-job.ts";
import type { Sealed } from "./define-plan-signed.ts";
import type { Named, SignedPlan } from "./record-plan.ts";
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

/** The one other resource that a plan names, such as the member that a group gains. */
export function otherOf({ plan: { resources } }: PlanView): Named | undefined {
  return Array.isArray(resources) && resources.length === 2 ? resources[1] : undefined;
}

/** A resource's kind as a sentence has it: `user group`. */
export function nounOf({ type }: Named): string {
  return type.replaceAll("_", " ");
}

/** A plan in one line: `delete user "alice" (5f9c…)`. A membership or a link has both of its ends. */
export function planHeadline(view: PlanView, about?: string): string {
  const { action, resource, targetId, targetName } = view;
  const id = targetId && targetId !== targetName ? ` (${idInWords(targetId)})` : "";
  const target = `${quoted(targetName)}${id}${about ? `, ${about}` : ""}`;
  const [other, preposition] = [otherOf(view), ["add", "bind"].includes(action) ? "to" : "from"];
  const end = other && `${nounOf(other)} ${quoted(other.name)}`;
  if (end && resource.startsWith("member of "))
    return printable(`${action} ${end} ${preposition} ${nounOf(view.plan.target)} ${target}`);
  const link = end && ["bind", "unbind"].includes(action) ? `${about ? "," : ""} ${preposition} ${end}` : "";
  return printable(`${action} ${resource} ${target}${link}`);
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
  return [planHeadline(view, view.plan.target.about), ...details.map((line) => `  ${printable(line)}`)];
}
