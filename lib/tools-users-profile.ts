// The fields that HR keeps of a user, and how they become a request, a plan and an undo.

import { JcError } from "./base-errors.ts";
import { asText, isRow, type Row, rowsIn, without } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import { quoted } from "./base-text.ts";
import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { setting } from "./define-effect.ts";
import { changesTo, described, type Plan } from "./define-plan.ts";
import { valueNote } from "./define-plan-view.ts";
import type { ChangeTool, Tool, ToolContext } from "./define-tool.ts";
import type { Done, Undoing } from "./define-undo.ts";
import { type Resolver, resolve, resolveIfAny } from "./directory-resolve.ts";
import { valueOfField } from "./directory-values.ts";
import { PHONE_TYPES } from "./jumpcloud-fields.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { USER } from "./jumpcloud-kinds-plain.ts";
import { idOf } from "./jumpcloud-reply.ts";

/** JumpCloud keeps these as lists, and writes each list whole. By argument: the field, and an entry's label and value. */
const LISTS = {
  phones: { field: "phoneNumbers", label: "type", value: "number" },
  attributes: { field: "attributes", label: "name", value: "value" },
} as const;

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

type List = (typeof LISTS)[keyof typeof LISTS];

/** The entries that a map sets, each under the label that the user has for it already, whatever its letter case. */
function entriesOf(argument: string, given: unknown, held: Row[], { label }: List): [string, string][] {
  return Object.entries(isRow(given) ? given : {}).map(([name, value]) => {
    if (!name.trim() || value instanceof Object) {
      throw new JcError(
        "USAGE_ERROR",
        `each of ${argument} needs a name and a text`,
        `Write it like {"name": "text"}.`,
      );
    }
    const labels = held.map((entry) => asText(entry[label]));
    return [
      labels.includes(name) ? name : (labels.find((each) => folded(each) === folded(name)) ?? name),
      asText(value ?? ""),
    ];
  });
}

/** The body that sets a call's fields on a user as they are now. A manager becomes an ID, and each list is merged. */
export async function profileBody(args: Row, current: Row, context: ToolContext): Promise<Row> {
  const body = without(args, ["identifier", "clear", "if_not_exists", ...Object.keys(LISTS)]);
  if (typeof args.email === "string" && !args.email.includes("@"))
    throw new JcError(
      "USAGE_ERROR",
      `${quoted(args.email, 60)} is not an email address`,
      "Write it like zoe@example.com.",
    );
  if (typeof args.manager === "string") {
    body.manager = args.manager.trim() ? (await resolve(context, USER, args.manager)).id : null;
    if (body.manager === idOf(current))
      throw new JcError("USAGE_ERROR", "nobody can be their own manager", "Name someone else.");
  }
  for (const [argument, list] of Object.entries(LISTS)) {
    const held = rowsIn(current[list.field]);
    const given = new Map(entriesOf(argument, args[argument], held, list));
    if (given.size === 0) continue;
    // Of several entries with one label, the first is set and the others stay.
    const pairs = held.map((entry): [string, unknown] => {
      const label = asText(entry[list.label]);
      const value = given.get(label) ?? entry[list.value];
      return given.delete(label) && value === "" ? ["", undefined] : [label, value];
    });
    const kept = [
      ...pairs.filter(([, value]) => value !== undefined),
      ...[...given].filter(([, value]) => value !== ""),
    ];
    body[list.field] = kept.map(([label, value]) => ({ [list.label]: label, [list.value]: value }));
  }
  return body;
}

/** What a call changes, with the entries of each list one by one, as `attributes.costCode`. */
function profileChanges(args: Row, current: Row, body: Row): NonNullable<Plan["changes"]> {
  const entries = Object.entries(LISTS).flatMap(([argument, list]) =>
    entriesOf(argument, args[argument], rowsIn(current[list.field]), list).map(([label, value]) => {
      const field = `${list.field}.${label}`;
      return { field, before: valueOfField(USER, current, field), after: value || null };
    }),
  );
  return [...changesTo(current, without(body, [LISTS.phones.field, LISTS.attributes.field])), ...entries];
}

/** A note for each phone that a call adds under a type that JumpCloud does not list, such as `cell`. */
function oddPhones({ phones }: Row, current: Row): string[] {
  return entriesOf("phones", phones, rowsIn(current.phoneNumbers), LISTS.phones)
    .filter(
      ([type, number]) => number && !PHONE_TYPES.includes(type) && !valueOfField(USER, current, `phoneNumbers.${type}`),
    )
    .map(
      ([type]) =>
        `JumpCloud may not show a phone of type ${quoted(type, 60)}. Its types are ${PHONE_TYPES.join(", ")}.`,
    );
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

/** A create or an update whose plan shows lists entry by entry, and says who the manager is, since that is only an ID. */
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
      ...oddPhones(args, current),
      ...(planned.notes ?? []),
    ];
    const isAway = manager?.data.state === "SUSPENDED" && manager.id !== current.manager;
    const circles = manager && planned.subject.id && (await isBelow(context, manager, planned.subject.id));
    const warnings = [
      ...(planned.warnings ?? []),
      ...(isAway ? [`The new manager, ${described(manager)}, is suspended.`] : []),
      ...(circles
        ? [`The new manager, ${described(manager)}, is below this user, so each would report to the other.`]
        : []),
    ];
    const changes = profileChanges(args, current, body);
    return { ...planned, notes, warnings, ...(planned.subject.id ? setting(planned.subject, changes) : { changes }) };
  };
  return { ...inner, plan };
}

/** Puts back the fields of an update. */
export async function profileInverse({ target, changes: all }: Done, context: Resolver): Promise<Undoing> {
  const former = all.find(({ field }) => field === "manager")?.before;
  const isGone = Boolean(former) && !(await resolveIfAny(context, USER, asText(former)));
  const cannot = isGone ? [`Cannot give ${described(target)} their former manager, who no longer exists.`] : [];
  const changes = all.filter(({ field }) => field !== "manager" || !isGone);
  const [args, clear] = [{} as Row, [] as string[]];
  for (const { field, before } of changes) {
    const [argument, list] = Object.entries(LISTS).find(([, each]) => field.startsWith(`${each.field}.`)) ?? [];
    const label = list && field.slice(list.field.length + 1);
    if ((before ?? "") === "") clear.push(argument ? `${argument}.${label}` : field);
    else if (argument && label) args[argument] = { ...(args[argument] as Row), [label]: before };
    else args[field] = before;
  }
  const restoring = { identifier: target.id, ...args, ...(clear.length > 0 && { clear }) };
  return { steps: changes.length > 0 ? [{ tool: "users_update", arguments: restoring }] : [], cannot };
}
