// Plans one step, and tells whether two plans of it are the same.

import type { Operation } from "./approval-channel.ts";
import { asJcError, JcError } from "./base-errors.ts";
import { type Row, without } from "./base-json.ts";
import type { Plan } from "./define-plan.ts";
import type { ChangeTool, ToolContext } from "./define-tool.ts";
import type { Admitted, Authorized } from "./gate-admit.ts";
import { refuseHiddenEffect, refuseHiddenRuleInput } from "./gate-masked-effect.ts";
import { GATE_ARGUMENTS } from "./job-steps.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";

/** A plan, and every object that was resolved to make it. */
export interface Planned {
  plan: Plan;
  touched: Subject[];
}

/** A call that is planned, and whose target the caller may touch. */
export type Change = Admitted<ChangeTool> & Planned;

/** A change with the operation that is shown and approved, and whether that is to be signed. */
export type Ready = Change & { operation: Operation; signs: boolean };

/** Gives what a call's tool works with. */
export type ContextOf = (call: Omit<Authorized, "tool">) => ToolContext;

/** A call's arguments without those that the gate handles. */
export function ownArguments({ args }: Admitted): Row {
  return without(args, GATE_ARGUMENTS);
}

/** Plans a change, and checks that the caller may touch its target. `amend` has the last word on the plan. */
export async function planOne(
  call: Admitted<ChangeTool>,
  given: ToolContext,
  amend: (plan: Plan, context: ToolContext) => Promise<Plan> = async (plan) => plan,
): Promise<Planned> {
  const touched: Subject[] = [];
  const touch: ToolContext["touch"] = async (subject) => {
    await given.touch(subject);
    touched.push(subject);
  };
  const context = { ...given, touch };
  const plan = await amend(await (call.entry.declared as ChangeTool).plan(ownArguments(call), context), context);
  await call.scope.admitPlan(plan);
  refuseHiddenEffect(call.tool, call.args, plan, touched, call.entry.redactors);
  await refuseHiddenRuleInput(plan, call.entry.redactors, context.directory);
  return { plan, touched };
}

/** All that must stay the same between a plan that is shown and the change that is made. */
function comparable({ plan, touched }: Planned): unknown {
  const { subject, answer: _answer, madeUp: _madeUp, failure: _failure, narrowed: _narrowed, ...rest } = plan;
  const { type, id, name, data } = subject;
  const state = kindOf(type)?.steady?.map((field) => data[field]) ?? data;
  return [id, name, state, rest, new Set(touched.map((each) => each.id))];
}

export function isSamePlan(shown: Planned, current: Planned): boolean {
  return Bun.deepEquals(comparable(shown), comparable(current));
}

/** The refusal of a plan that no longer holds. */
export function targetChanged(how = ""): JcError {
  const message = `the target has changed since the plan was shown${how}`;
  return new JcError("TARGET_CHANGED", message, "Nothing was sent. Ask again.");
}

/** An error from planning again. A target that is gone, or out of the caller's reach, has changed. */
export function moved({ scope }: Pick<Authorized, "scope">, thrown: unknown): JcError {
  const error = asJcError(thrown);
  const hasMoved = /_NOT_FOUND$|^AMBIGUOUS_NAME$/.test(error.code) || scope.refused.length > 0;
  return hasMoved ? targetChanged(`: ${error.message}`) : error;
}
