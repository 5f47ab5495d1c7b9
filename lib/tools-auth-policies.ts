// The tools for authentication policies.

import { fieldOf, isRow, type Row, without } from "./base-json.ts";
import { arg, jsonArg, jsonObject, refuseUnsupported, type Values } from "./define-args.ts";
import { updating } from "./define-effect.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { actionTool, createTool, deleteTool, echoed, updateTool } from "./define-family-changes.ts";
import { updatingBack } from "./define-family-inverse.ts";
import { merged } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { type Inverse, notPutBack } from "./define-undo.ts";
import { isSame } from "./directory-values.ts";
import { AUTH_POLICY } from "./jumpcloud-kinds-plain.ts";
import { ofRule, ruleWarnings } from "./tools-impact-sign-in.ts";
import { MOVE_SIGN_IN_RULE, START_SIGN_IN_RULE, STOP_SIGN_IN_RULE } from "./tools-same-effect.ts";

const VERBS = ["create", "update", "delete", "enable", "disable"];

const authPolicies: Family = {
  kind: AUTH_POLICY,
  prefix: "auth_policies",
  plural: "authentication policies",
  toolset: "access",
  about: "An authentication policy (conditional access) allows a sign-in, denies it or demands MFA.",
  columns: ["id", "name", "type", "disabled", "effect.action"],
  sample: "'Require MFA'",
  does: {
    create: [START_SIGN_IN_RULE],
    enable: [START_SIGN_IN_RULE],
    update: [START_SIGN_IN_RULE, STOP_SIGN_IN_RULE, MOVE_SIGN_IN_RULE],
    disable: [STOP_SIGN_IN_RULE],
    delete: [STOP_SIGN_IN_RULE],
  },
  impact: Object.fromEntries(VERBS.map((verb) => [verb, ofRule])),
  warnings: Object.fromEntries(VERBS.map((verb) => [verb, ruleWarnings])),
};

const CONDITIONS = jsonArg(
  'When it applies, as JSON: {"not": {"ipAddressIn": ["Office"]}}, with IP lists by name or ID.',
  { empty: "{}" },
);
const TARGETS = jsonArg(
  'To whom it applies, as JSON: {"users": {"inclusions": ["ALL"]}}, or users and userGroups by name or ID.',
);

/** The kinds of sign-in that a policy can guard. */
export const GUARDED = ["user_portal", "application", "ldap", "admin_portal"];

/** The arguments that say what a new policy does. */
export const POLICY_SETTINGS = {
  type: arg.string("What it guards; user_portal by default.", { choices: GUARDED }),
  conditions: CONDITIONS,
  targets: TARGETS,
  action: arg.string("What happens to a matching sign-in; allow by default.", { choices: ["allow", "deny"] }),
  mfa: arg.boolean("Demand MFA of a sign-in that is allowed."),
};

type PolicySettings = Partial<Values<typeof POLICY_SETTINGS>> & { name?: string; disabled?: boolean };

const demandsMfa = (effect: unknown): boolean => fieldOf(effect, "obligations.mfa.required") === true;

/** A policy's `effect`, with whatever the arguments leave of its present one. A denial has no obligations. */
function effectOf(args: PolicySettings, present: unknown = {}): Row {
  const held = isRow(present) ? present : {};
  const action = args.action ?? held.action ?? "allow";
  const remedy = "Leave it out, or give the action allow.";
  refuseUnsupported("mfa", args.mfa && action === "deny", "the policy denies the sign-in", remedy);
  if (action === "deny") return { ...without(held, ["obligations"]), action };
  return merged(held, { action, obligations: { mfa: { required: args.mfa ?? demandsMfa(held) } } });
}

/** The policy that a create's arguments stand for. */
export function newPolicy({ name, type = "user_portal", action, mfa, disabled = false, ...rest }: PolicySettings): Row {
  return {
    name,
    type,
    disabled,
    effect: effectOf({ action, mfa }),
    targets: { resources: [{ type }], ...jsonObject("targets", rest.targets) },
    conditions: jsonObject("conditions", rest.conditions),
  };
}

/** The fields that an update's arguments set on a policy. */
export function changedFields({ name, conditions, targets, disabled, action, mfa }: PolicySettings, current: Row): Row {
  return {
    name,
    disabled,
    effect: action || mfa !== undefined ? effectOf({ action, mfa }, current.effect) : undefined,
    conditions: jsonObject("conditions", conditions),
    targets: targets ? { ...(current.targets as object), ...jsonObject("targets", targets) } : undefined,
  };
}

/** A value with each of its lists emptied. */
function emptied(value: unknown): unknown {
  return isRow(value) ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, emptied(item)])) : [];
}

const UPDATE = {
  name: arg.string("The new name."),
  conditions: CONDITIONS,
  targets: TARGETS,
  action: arg.string("What happens to a matching sign-in.", { choices: ["allow", "deny"] }),
  mfa: arg.boolean("Whether a sign-in that is allowed needs MFA.", { oppositeFlag: "no-mfa" }),
  disabled: arg.boolean("Whether it is switched off.", { oppositeFlag: "enabled" }),
};

const puttingBack = updatingBack(authPolicies, {
  input: UPDATE,
  // Targets are laid over the present ones, so a kind that the change added has to be emptied by name.
  earlier: ({ field, before, after }) =>
    field === "targets" ? { value: { ...(emptied(after) as Row), ...(before as Row) } } : undefined,
});

/** An effect is put back by two arguments, which do not hold the other obligations that a denial dropped. */
const updateUndone: Inverse = async (done, context) => {
  const effect = done.changes.find(({ field }) => field === "effect");
  if (!effect) return puttingBack(done, context);
  const { before, after } = effect;
  const changes = [
    ...done.changes.filter((change) => change !== effect),
    { field: "action", before: fieldOf(before, "action"), after },
    { field: "mfa", before: demandsMfa(before), after },
  ];
  const { steps, cannot = [] } = await puttingBack({ ...done, changes }, context);
  const lost = ["mfaFactors", "userVerification"]
    .map((name) => `obligations.${name}`)
    .filter((field) => !isSame(fieldOf(before, field), fieldOf(after, field)))
    .map((field) => notPutBack(done.target, `effect.${field}`, "is not a field that jc can set"));
  return { steps, cannot: [...cannot, ...lost] };
};

function switching(verb: "enable" | "disable", description: string): Tool {
  const body = { disabled: verb === "disable" };
  return actionTool(authPolicies, verb, {
    description,
    idempotent: true,
    inverse: ({ target, changes }) => ({
      steps: changes
        .filter(({ before }) => (before === true) !== body.disabled)
        .map(() => ({
          tool: `auth_policies_${body.disabled ? "enable" : "disable"}`,
          arguments: { identifier: target.id },
        })),
    }),
    plan: (policy) => ({
      ...updating(AUTH_POLICY, policy, body),
      answer: echoed(authPolicies),
    }),
  });
}

export const AUTH_POLICY_TOOLS: Tool[] = [
  listTool(authPolicies),
  readTool(authPolicies),
  createTool(authPolicies, {
    input: {
      name: arg.string("The policy's name.", { required: true }),
      ...POLICY_SETTINGS,
      disabled: arg.boolean("Create it switched off."),
      allow_mfa_enrollment: arg.boolean("Refused: JumpCloud has no such setting on a policy."),
    },
    example: `--name 'MFA for all' --mfa --targets '{"users": {"inclusions": ["ALL"]}}'`,
    body(args) {
      refuseUnsupported("allow_mfa_enrollment", args.allow_mfa_enrollment, "a policy has no such setting");
      return newPolicy(args);
    },
    amend: (_, { targets }) => (targets ? {} : { notes: ["It names no users or groups. Pass targets to name some."] }),
  }),
  updateTool(authPolicies, {
    input: UPDATE,
    example: "--disabled",
    inverse: updateUndone,
    fields: changedFields,
  }),
  deleteTool(authPolicies, "Sign-ins that it denied or challenged may then be let through."),
  switching("enable", "Switch an authentication policy on. It governs sign-ins at once, and can lock people out."),
  switching("disable", "Switch an authentication policy off without deleting it."),
];
