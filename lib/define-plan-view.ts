// Masks a plan and words it, for those who are shown it.

import type { Redactor } from "./base-redact.ts";
import { printable, quoted } from "./base-text.ts";
import type { Plan } from "./define-plan.ts";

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
  effects: string[];
  irreversible: boolean;
}

/** Masks a plan. */
export function viewOf(tool: string, plan: Omit<Plan, "answer">, redactor: Redactor): PlanView {
  return {
    tool,
    action: plan.action,
    resource: plan.resource,
    target: plan.target,
    targetName: plan.subject.name || plan.target,
    targetId: plan.subject.id,
    changes: (plan.changes ?? []).map(({ field, before, after }) => ({
      field,
      before: redactor.value(before, field) ?? null,
      after: redactor.value(after, field) ?? null,
    })),
    effects: (plan.effects ?? []).map((effect) => redactor.text(effect)),
    irreversible: plan.irreversible ?? false,
  };
}

/** A plan in one line: `delete user "alice" (5f9c…)`. */
export function planHeadline(view: PlanView): string {
  const id = view.targetId && view.targetId !== view.targetName ? ` (${view.targetId})` : "";
  return printable(`${view.action} ${view.resource} ${quoted(view.targetName)}${id}`);
}

/** A plan as lines for a terminal. Values are quoted in full and hold no line break, so none can pose as a prompt. */
export function planLines(view: PlanView): string[] {
  const details = [
    ...view.changes.map(({ field, before, after }) => {
      const was = before === null ? "" : `${JSON.stringify(before)} -> `;
      return `${field}: ${was}${JSON.stringify(after)}`;
    }),
    ...view.effects,
    ...(view.irreversible ? ["This cannot be undone."] : []),
  ];
  return [planHeadline(view), ...details.map((line) => `  ${printable(line)}`)];
}
