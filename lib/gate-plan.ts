import { asJcError, JcError } from "./errors.ts";
import type { Admitted } from "./gate-admit.ts";
import type { ChangeTool, Plan, ToolContext } from "./tool.ts";

/** A device's record changes with every check-in, so only these fields say whether it is still the same device. */
const DEVICE_IDENTITY = ["hostname", "displayName", "serialNumber", "os"];

/** Plans a change, and checks that the caller may touch its target. */
export async function plan(call: Admitted<ChangeTool>, context: ToolContext): Promise<Plan> {
  const { execute: _execute, reason: _reason, ...args } = call.args;
  const planned = await call.tool.plan(args, context);
  await call.scope.admitPlan(planned);
  return planned;
}

function essence({ subject: { type, id, name, data }, request, changes, effects }: Plan): unknown {
  return [id, name, type === "device" ? DEVICE_IDENTITY.map((field) => data[field]) : data, request, changes, effects];
}

/** Plans again after a person has answered, and refuses unless their answer was to this very plan. */
export async function checkUnchanged(call: Admitted<ChangeTool>, shown: Plan, context: ToolContext): Promise<void> {
  const changed = (how: string): JcError =>
    new JcError(
      "TARGET_CHANGED",
      `the target has changed since the plan was shown${how}`,
      "Nothing was sent. Ask again.",
    );
  let current: Plan;
  try {
    current = await plan(call, context);
  } catch (thrown) {
    const error = asJcError(thrown);
    throw /_NOT_FOUND$|^AMBIGUOUS_NAME$/.test(error.code) ? changed(`: ${error.message}`) : error;
  }
  if (!Bun.deepEquals(essence(current), essence(shown))) throw changed("");
}
