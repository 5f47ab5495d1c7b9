// Turns the effects of a comparison into the steps of a job, each a call of the tool that makes such a change.

import { asText } from "./base-json.ts";
import { carrying } from "./define-family-any-setting.ts";
import type { Step } from "./define-job.ts";
import type { Effect } from "./directory-effect.ts";
import { isGroupOf, sourceOf, sudoIn } from "./jumpcloud-graph.ts";
import { POLICY, USER } from "./jumpcloud-kinds-plain.ts";
import { toolFor } from "./sync-kinds.ts";

/** A user's state has tools of its own, and so safeguards of its own. */
export const STATE_TOOLS: Record<string, string> = { SUSPENDED: "users_suspend", ACTIVATED: "users_activate" };

function linkStep({ is, target, other, attributes }: Extract<Effect, { other: unknown }>): Step {
  const op = is === "link" ? "add" : "remove";
  const isTurned = isGroupOf(other.type, target.type) || !(isGroupOf(target.type, other.type) || sourceOf(target.type));
  const [from, to] = isTurned ? [other, target] : [target, other];
  if (isGroupOf(from.type, to.type)) {
    return to.type === POLICY.type
      ? { tool: toolFor(from.type, `${op}_policy`), arguments: { identifier: from.id, policy: to.id } }
      : { tool: `groups_${op}_member`, arguments: { group: from.id, member: to.id, member_type: to.type } };
  }
  const { enabled, withoutPassword } = sudoIn(attributes);
  const rights = attributes && { sudo: enabled, sudo_nopasswd: withoutPassword };
  const ends = { from: `${from.type}:${from.id}`, to: `${to.type}:${to.id}` };
  return { tool: is === "link" ? "graph_bind" : "graph_unbind", arguments: { ...ends, ...rights } };
}

export function stepsFor(effect: Effect): Step[] {
  if ("other" in effect) return [linkStep(effect)];
  const { type, id: identifier } = effect.target;
  if (effect.is === "create") return [carrying(toolFor(type, "create"), { made_for: effect.madeFor }, effect.fields)];
  if (effect.is !== "set") return [{ tool: toolFor(type, "delete"), arguments: { identifier } }];
  const state = type === USER.type ? effect.changes.find(({ field }) => field === "state") : undefined;
  const others = effect.changes.flatMap((change) => (change === state ? [] : [[change.field, change.after]]));
  return [
    ...(others.length > 0 ? [carrying(toolFor(type, "update"), { identifier }, Object.fromEntries(others))] : []),
    ...(state ? [{ tool: STATE_TOOLS[asText(state.after)] ?? "", arguments: { identifier } }] : []),
  ];
}
