// A group's rule and attributes: how they are given, what is said of them, and how they are put back.

import { JcError } from "./base-errors.ts";
import { defined, isRow, type Row, rowsIn, valueAt } from "./base-json.ts";
import { arg, jsonArg, jsonObject, MAY_BE_EMPTY, type Values } from "./define-args.ts";
import type { PuttingBack } from "./define-family-inverse.ts";
import { described, type Plan } from "./define-plan.ts";
import { RULE_FIELDS } from "./directory-dynamic.ts";
import { isEmpty, isSame } from "./directory-values.ts";
import { isDynamic, sudoIn, theirs } from "./jumpcloud-graph.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import { rightsOf } from "./tools-impact-links.ts";

const AUTOMATED = "DYNAMIC_AUTOMATED";
const REVIEWED = "DYNAMIC_REVIEW_REQUIRED";

/** The arguments that a create and an update share. */
export const GROUP_SETTINGS = {
  rule: jsonArg("The whole rule that picks its members, as JSON: a memberQuery, as a dynamic group shows one.", {
    empty: "{}",
  }),
  membership_method: arg.string("Whether the rule decides its members, suggests them for review, or is not used.", {
    choices: [AUTOMATED, REVIEWED, "STATIC", "NOTSET"],
  }),
  exemptions: arg.strings("All those for whom the rule does not decide, by name or ID.", {
    ...MAY_BE_EMPTY,
    byName: true,
  }),
  attributes: jsonArg(
    'Attributes as JSON: {"sudo": {"enabled": true, "withoutPassword": false}}. Others stay, and null removes one.',
  ),
};

const posixOf = (attributes: unknown): unknown => valueAt(attributes, ["posixGroups"]);

function attributesOf(text: string | undefined, held: unknown): Row | undefined {
  const given = jsonObject("attributes", text);
  if (!given) return undefined;
  const all = Object.entries({ ...(isRow(held) && held), ...given });
  return Object.fromEntries(all.filter(([, value]) => value !== null));
}

/** Fields that are to be set on a group, once it is known that JumpCloud can take them. */
export function checkedGroupFields(fields: Row, current: Row): Row {
  const { memberQuery, membershipMethod, attributes } = fields;
  const after = { ...current, ...defined(fields) };
  if ((memberQuery !== undefined || membershipMethod) && isDynamic(after) && isEmpty(after.memberQuery)) {
    const remedy = "Give a rule (--rule), or make it static (--membership-method STATIC).";
    throw new JcError("USAGE_ERROR", "a dynamic group needs a rule", remedy);
  }
  const posix = posixOf(current.attributes);
  if (!attributes || isEmpty(posix) || isSame(posix, posixOf(attributes))) return fields;
  throw new JcError("INVALID_INPUT", "JumpCloud does not let a group's posixGroups change once set", "Leave it out.");
}

/** The fields that those arguments set on a group of these members, as it is now. */
export function groupFields(member: Kind, args: Values<typeof GROUP_SETTINGS>, current: Row): Row {
  const rule = jsonObject("rule", args.rule);
  // `clear` leaves an empty text in place of the list.
  const exempt = args.exemptions === undefined ? undefined : [args.exemptions].flat().filter(Boolean);
  const fields = {
    memberQuery: rule && (isEmpty(rule) ? null : rule),
    membershipMethod: args.membership_method,
    memberQueryExemptions: exempt?.map((id) => ({ id, type: theirs(member.type).toUpperCase() })),
    attributes: attributesOf(args.attributes, current.attributes),
  };
  return checkedGroupFields(fields, current);
}

export const PUTTING_SETTINGS_BACK: PuttingBack = {
  argumentFor: { memberQuery: "rule", memberQueryExemptions: "exemptions" },
  earlier({ field, before, after }) {
    if (field === "membershipMethod") return { value: before ?? "STATIC" };
    if (field === "memberQueryExemptions") return { value: rowsIn(before).map(({ id }) => id) };
    if (field !== "attributes") return undefined;
    if (!isSame(posixOf(before), posixOf(after))) return "gained posixGroups, which JumpCloud does not let change";
    const removed = Object.keys(after ?? {}).map((name) => [name, null]);
    return { value: { ...Object.fromEntries(removed), ...(isRow(before) && before) } };
  },
};

function howMembersAreChosen(before: Row, after: Row): string[] {
  if (after.membershipMethod === AUTOMATED)
    return [
      "JumpCloud adds those who match the rule and removes those who do not, but for the exemptions. An undo puts back the rule, and not the members.",
    ];
  if (after.membershipMethod === REVIEWED)
    return ["The rule suggests who joins and leaves, for review in the console."];
  return isDynamic(before) ? ["No rule decides its members from now on."] : [];
}

/** What follows from a patch that gives a group another rule, or other sudo among its attributes. */
export function ofGroupSettings(before: Row, patch: Row): Pick<Plan, "impact" | "warnings"> {
  const after = { ...before, ...patch };
  const isRuled = RULE_FIELDS.some((field) => field in patch);
  const sudo = sudoIn(after.attributes);
  const hasOtherSudo = !isSame(sudo, sudoIn(before.attributes));
  const isUnused = !isEmpty(patch.memberQuery) && !isDynamic(after);
  return {
    impact: [
      ...(isRuled ? howMembersAreChosen(before, after) : []),
      ...(hasOtherSudo ? [`From now on the group itself gives ${rightsOf(sudo)} on the devices that it reaches.`] : []),
    ],
    warnings: isUnused ? ["The rule has no effect until the group has a dynamic membership_method."] : [],
  };
}

/** Whether a group's rule decides if this one is a member, so that JumpCloud does not heed an addition. */
export function ruleDecides({ data }: Subject, memberId: string): boolean {
  return data.membershipMethod === AUTOMATED && !rowsIn(data.memberQueryExemptions).some(({ id }) => id === memberId);
}

/** The refusal to add someone for whom a rule decides. */
export function decidedByRule(group: Subject, member: Subject): JcError {
  const remedy = `Change what the rule reads, or first add them to the group's exemptions, with groups_${member.type}_update (jc groups ${member.type} update --exemptions).`;
  const message = `a rule decides the members of ${described(group)}, so JumpCloud would not add ${described(member)}`;
  return new JcError("INVALID_INPUT", message, remedy);
}
