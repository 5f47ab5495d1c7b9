// Plans a change, and checks later that the plan is still the same.

import { asJcError, JcError } from "./base-errors.ts";
import type { Plan } from "./define-plan.ts";
import type { ChangeTool, ToolContext } from "./define-tool.ts";
import type { Admitted } from "./gate-admit.ts";

/** A device's record changes with every check-in, so only these fields say whether it is still the same device. */
const DEVICE_IDENTITY = ["hostname", "displayName", "serialNumber", "os"];

/** A call that is planned, and whose target the caller may touch. */
export interface Change extends Admitted<ChangeTool> {
  plan: Plan;
}

/** Plans a change, and checks that the caller may touch its target. */
export async function plan(call: Admitted<ChangeTool>, context: ToolContext): Promise<Change> {
  const { execute: _execute, reason: _reason, ...args } = call.args;
  const planned = await call.tool.plan(args, context);
  await call.scope.admitPlan(planned);
  return { ...call, plan: planned };
}

/** A check for the plans of one batch: two spellings of one name must not restart or erase the same device twice. */
export function refuseRepeats(): (planned: Plan) => void {
  const seen = new Set<string>();
  return ({ subject, request }) => {
    const key = JSON.stringify([subject.id, request]);
    if (request && seen.has(key))
      throw new JcError("INVALID_INPUT", "an earlier line names the same target", "List each target once.");
    seen.add(key);
  };
}

function essence({ subject: { type, id, name, data }, request, changes, effects }: Plan): unknown {
  return [id, name, type === "device" ? DEVICE_IDENTITY.map((field) => data[field]) : data, request, changes, effects];
}

/** Plans again after a person has answered, and refuses unless their answer was to this very plan. */
export async function checkUnchanged(shown: Change, context: ToolContext): Promise<void> {
  const changed = (how: string): JcError =>
    new JcError(
      "TARGET_CHANGED",
      `the target has changed since the plan was shown${how}`,
      "Nothing was sent. Ask again.",
    );
  let current: Change;
  try {
    current = await plan(shown, context);
  } catch (thrown) {
    const error = asJcError(thrown);
    const moved = /_NOT_FOUND$|^AMBIGUOUS_NAME$/.test(error.code) || shown.scope.refused.length > 0;
    throw moved ? changed(`: ${error.message}`) : error;
  }
  if (!Bun.deepEquals(essence(current.plan), essence(shown.plan))) throw changed("");
}
