// Tells from a step's effects whether it does what its tool can do, for the tools that can also do something else.

import { RULE_FIELDS } from "./directory-dynamic.ts";
import type { Effect } from "./directory-effect.ts";
import { carriesSudo } from "./jumpcloud-graph.ts";
import {
  ACTIVATE,
  END_DEVICE_ACCESS,
  GRANT_ACCESS,
  LIFT_POLICY,
  REMOVE_ACCESS,
  RUN_SCRIPT,
  SUSPEND,
} from "./tools-same-effect.ts";

type EffectTest = (effect: Effect) => boolean;

/** Now, or on a schedule. */
const entersState =
  (state: string): EffectTest =>
  (effect) =>
    effect.is === "create"
      ? effect.fields.state === state
      : effect.is === "set" && effect.changes.some(({ field, after }) => field === "state" && after === state);

/** A link counts by the types at its ends, and a group's update unless it only rewords the group. */
const byEnds =
  (fits: (ends: [string, string]) => boolean): EffectTest =>
  (effect) => {
    if ("other" in effect) return fits([effect.target.type, effect.other.type]);
    if (effect.is !== "set" || !effect.target.type.endsWith("_group")) return true;
    const isDecisive = effect.changes.some(({ field }) => field === "attributes" || RULE_FIELDS.includes(field));
    return isDecisive && fits([effect.target.type, effect.target.type]);
  };

const isOfPeople = (type: string): boolean => type === "user" || type === "user_group";
/** A device that joins a group is open to whoever has that group. */
const bearsOnAccess = byEnds((ends) => ends.some(isOfPeople) || ends.every((type) => type.startsWith("device")));

const TESTS: Record<string, EffectTest> = {
  [SUSPEND]: entersState("SUSPENDED"),
  [ACTIVATE]: entersState("ACTIVATED"),
  [GRANT_ACCESS]: bearsOnAccess,
  [REMOVE_ACCESS]: bearsOnAccess,
  [END_DEVICE_ACCESS]: byEnds((ends) => carriesSudo(...ends)),
  [RUN_SCRIPT]: byEnds((ends) => ends.includes("command")),
  [LIFT_POLICY]: byEnds((ends) => ends.some((type) => type.startsWith("policy")) || !ends.some(isOfPeople)),
};

/** Whether a step of a tool that `does` something does so this time. Where its effects cannot tell, it does. */
export function isShownBy(does: string, effects: readonly Effect[]): boolean {
  return effects.some(TESTS[does] ?? (() => true));
}
