// The fields that HR keeps of a user, and how they become a patch and a plan.

import { JcError } from "./base-errors.ts";
import { asText, isRow, type Row, rowsIn, without } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { quoted } from "./base-text.ts";
import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { beforeAndAfter } from "./define-effect.ts";
import { fieldsChanged } from "./define-family-impact.ts";
import { changesTo, described, type Plan } from "./define-plan.ts";
import { valueNote } from "./define-plan-view.ts";
import type { ChangeTool, Tool, ToolContext } from "./define-tool.ts";
import type { FieldChange } from "./directory-effect.ts";
import { type Resolver, resolve } from "./directory-resolve.ts";
import { PHONE_TYPES } from "./jumpcloud-fields.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { USER } from "./jumpcloud-kinds-plain.ts";
import { idOf } from "./jumpcloud-reply.ts";
import { hasMfa } from "./jumpcloud-user-status.ts";

/** The argument for each of a user's labelled lists. */
export const LIST_ARGUMENTS: Record<string, string> = { phoneNumbers: "phones", attributes: "attributes" };

/** The arguments that a create, an update and an onboarding share. */
export const PROFILE = {
  firstname: arg.string("First name.", MAY_BE_EMPTY),
  middlename: arg.string("Middle name.", MAY_BE_EMPTY),
  lastname: arg.string("Last name.", MAY_BE_EMPTY),
  displayname: arg.string("The name to show.", MAY_BE_EMPTY),
  department: arg.string("Department.", MAY_BE_EMPTY),
  jobTitle: arg.string("Job title.", MAY_BE_EMPTY),
  manager: arg.string("Their manager's username, email or ID.", { ...MAY_BE_EMPTY, byName: true }),
  company: arg.string("Company.", MAY_BE_EMPTY),
  costCenter: arg.string("Cost centre.", MAY_BE_EMPTY),
  employeeIdentifier: arg.string("Employee ID, which no two users may share.", MAY_BE_EMPTY),
  employeeType: arg.string("Employee type, such as Contractor.", MAY_BE_EMPTY),
  location: arg.string("Location.", MAY_BE_EMPTY),
  alternateEmail: arg.string("A second email address.", MAY_BE_EMPTY),
  description: arg.string("A note on the user.", MAY_BE_EMPTY),
  phones: arg.map(
    "Phone numbers by type: work, mobile, work_mobile, home or work_fax. Other types stay.",
    MAY_BE_EMPTY,
  ),
  attributes: arg.map("Custom attributes by name. Other attributes stay.", MAY_BE_EMPTY),
};

/** The arguments that name a new user. */
export const NEW_USER = {
  username: arg.string("The name they sign in with.", { required: true }),
  email: arg.string("Their work email address.", { required: true }),
};

/** The entries that a call sets, as `attributes.costCode`, each under the label that the user has for it in any letter case. */
function entriesOf(args: Row, current: Row): Row {
  const entries = Object.entries(USER.labelled ?? {}).flatMap(([list, { label }]) => {
    const argument = LIST_ARGUMENTS[list] ?? list;
    const given = args[argument];
    const labels = rowsIn(current[list]).map((entry) => asText(entry[label]));
    return Object.entries(isRow(given) ? given : {}).map(([name, value]) => {
      if (!name.trim() || value instanceof Object) {
        const message = `each of ${argument} needs a name and a text`;
        throw new JcError("USAGE_ERROR", message, `Write it like {"name": "text"}.`);
      }
      const held = labels.includes(name) ? name : labels.find((each) => folded(each) === folded(name));
      return [`${list}.${held ?? name}`, asText(value ?? "") || null];
    });
  });
  return Object.fromEntries(entries);
}

/** The fields that a call sets on a user as they are now. A manager is looked up even by ID, since the plan tells of them. */
export async function profileFields(args: Row, current: Row, context: ToolContext): Promise<Row> {
  const fields = without(args, [
    "identifier",
    "clear",
    "if_not_exists",
    "require_mfa",
    ...Object.values(LIST_ARGUMENTS),
  ]);
  if (typeof args.email === "string" && !args.email.includes("@"))
    throw new JcError(
      "USAGE_ERROR",
      `${quoted(args.email, 60)} is not an email address`,
      "Write it like zoe@example.com.",
    );
  if (typeof args.manager === "string") {
    fields.manager = args.manager.trim() ? (await resolve(context, USER, args.manager)).id : null;
    if (fields.manager === idOf(current))
      throw new JcError("USAGE_ERROR", "nobody can be their own manager", "Name someone else.");
  }
  return { ...fields, enable_user_portal_multifactor: args.require_mfa, ...entriesOf(args, current) };
}

/** The changes of a create, with the entries of each list one by one. */
export function newProfileChanges(body: Row, args: Row): FieldChange[] {
  return changesTo({}, { ...without(body, Object.keys(LIST_ARGUMENTS)), ...entriesOf(args, {}) });
}

/** A note for each phone that a plan adds under a type that JumpCloud does not list, such as `cell`. */
function oddPhones({ changes = [] }: Plan): string[] {
  return changes.flatMap(({ field, before, after }) => {
    const type = /^phoneNumbers\.(.+)$/s.exec(field)?.[1];
    if (!type || before || !after || PHONE_TYPES.includes(type)) return [];
    return `JumpCloud may not show a phone of type ${quoted(type, 60)}. Its types are ${PHONE_TYPES.join(", ")}.`;
  });
}

/** What must not be missed of a change to how a user signs in. */
function signInWarnings(plan: Plan): string[] {
  const changed = fieldsChanged(plan);
  const { after = {} } = beforeAndAfter(plan);
  const mustEnrol = changed.includes("enable_user_portal_multifactor") && after.enable_user_portal_multifactor === true;
  return [
    changed.includes("username") &&
      "JumpCloud changes a username only once the user is unbound from every resource, such as devices, and may refuse.",
    mustEnrol && !hasMfa(after) && "The user has no second factor, and may be unable to sign in until they enrol one.",
  ].filter((sentence) => sentence !== false);
}

/** Whether a user is below another, directly or through the managers between them. */
export async function isBelow(context: Resolver, user: Subject, id: string): Promise<boolean> {
  const seen = new Set<string>();
  let above = user.data.manager;
  while (typeof above === "string" && above !== id && !seen.has(above)) {
    seen.add(above);
    above = (await context.directory.get({ type: USER.type, id: above }))?.data.manager;
  }
  return above === id;
}

/** A create or an update whose plan says who the manager is, since that is only an ID. */
export function showingProfile(declared: Tool): Tool {
  const inner = declared as ChangeTool;
  const plan: ChangeTool["plan"] = async (args, context) => {
    const seen = new Map<unknown, Subject>();
    const touch: ToolContext["touch"] = (subject) => {
      seen.set(subject.id, subject);
      return context.touch(subject);
    };
    const planned = await inner.plan(args, { ...context, touch });
    const body = planned.request?.body;
    if (!isRow(body)) return planned;
    const manager = seen.get(body.manager);
    const current = planned.subject.id ? planned.subject.data : {};
    const notes = [
      ...(manager ? [valueNote("manager", "will be", manager)] : []),
      ...oddPhones(planned),
      ...(planned.notes ?? []),
    ];
    const isAway = manager?.data.state === "SUSPENDED" && manager.id !== current.manager;
    const circles = manager && planned.subject.id && (await isBelow(context, manager, planned.subject.id));
    const warnings = [
      ...(planned.warnings ?? []),
      ...(planned.subject.id ? signInWarnings(planned) : []),
      ...(isAway ? [`The new manager, ${described(manager)}, is suspended.`] : []),
      ...(circles
        ? [`The new manager, ${described(manager)}, is below this user, so each would report to the other.`]
        : []),
    ];
    return { ...planned, notes, warnings };
  };
  return { ...inner, plan };
}
