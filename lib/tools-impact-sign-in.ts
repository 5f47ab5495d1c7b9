// Says whom an authentication policy reaches, and warns where one could lock the administrators out.

import { JcError } from "./base-errors.ts";
import { asText, fieldOf, type Row, rowsIn } from "./base-json.ts";
import { beforeAndAfter } from "./define-effect.ts";
import type { PlanSentences } from "./define-family.ts";
import { howMany, ifKnown, inWords, type Links, linksAt, mayName, once } from "./define-impact.ts";
import { described, type Plan } from "./define-plan.ts";
import type { ToolContext } from "./define-tool.ts";
import { refersTo } from "./directory-references.ts";
import { isEmpty, isSame } from "./directory-values.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { AUTH_POLICY, USER, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { readPages } from "./jumpcloud-pages.ts";

const MOST_RULES = 5;
const MOST_GROUPS = 20;
const PLACES = new Map([
  ["admin_portal", "the admin portal"],
  ["application", "applications"],
  ["ldap", "LDAP"],
]);

const listAt = (rule: Row, field: string): string[] => [fieldOf(rule, `targets.${field}`) ?? []].flat().map(asText);
const isAll = (id: string): boolean => id.toUpperCase() === "ALL";
const isInForce = (rule: Row | undefined): rule is Row => rule !== undefined && !rule.disabled && !rule.monitorOnly;
const guardsConsole = (rule: Row): boolean =>
  [rule, ...rowsIn(fieldOf(rule, "targets.resources"))].some(({ type }) => type === "admin_portal");
const denies = (rule: Row): boolean => fieldOf(rule, "effect.action") === "deny";
const canBlock = (rule: Row): boolean =>
  denies(rule) ||
  fieldOf(rule, "effect.obligations.mfa.required") === true ||
  fieldOf(rule, "effect.obligations.userVerification.requirement") === "required";

/** `denies sign-in to the admin portal`. */
function whatItDoes(rule: Row): string {
  const place = PLACES.get(guardsConsole(rule) ? "admin_portal" : asText(rule.type)) ?? "the user portal";
  const verb = denies(rule) ? "denies" : canBlock(rule) ? "demands MFA for" : "allows";
  return `${verb} sign-in to ${place}${isEmpty(rule.conditions) ? "" : " under its conditions"}`;
}

/** The members of a user group or a device group. */
export function membersOf(context: ToolContext, { type, id }: Pick<Subject, "type" | "id">): Promise<Links> {
  return linksAt(context, { api: "v2", path: [...(kindOf(type)?.path ?? []), id, "members"] });
}

/** How many members each of the first groups that a rule includes has. A group that is gone has none. */
function groupSizes(context: ToolContext, rule: Row): Promise<Omit<Links, "ends">[]> {
  const sizes = listAt(rule, "userGroups.inclusions")
    .slice(0, MOST_GROUPS)
    .map((id) => membersOf(context, { type: USER_GROUP.type, id }).catch(noneIfAbsent({ total: 0 })));
  return Promise.all(sizes);
}

function noneIfAbsent<T>(none: T): (error: unknown) => T {
  return (error) => {
    if (error instanceof JcError && error.code === "RESOURCE_NOT_FOUND") return none;
    throw error;
  };
}

const namesAll = (rule: Row): boolean =>
  [...listAt(rule, "users.inclusions"), ...listAt(rule, "userGroups.inclusions")].some(isAll);

/** Whether a rule covers all users, by saying so or through a group that has them all. */
async function coversAll(context: ToolContext, rule: Row): Promise<boolean> {
  if (namesAll(rule)) return true;
  const sizes = await groupSizes(context, rule);
  if (sizes.length === 0) return false;
  const users = await once(context, "count users", () => readPages(context.api, USER, { skip: 0, limit: 1 }));
  return sizes.some(({ total, more }) => more || total >= users.total);
}

async function whom(context: ToolContext, rule: Row): Promise<string> {
  const some = (type: string, ids: string[]): Promise<string> | undefined =>
    ids.length > 0 ? inWords(context, type, ids) : undefined;
  const users = listAt(rule, "users.inclusions");
  const groups = listAt(rule, "userGroups.inclusions");
  const exempt = await some(USER_GROUP.type, listAt(rule, "userGroups.exclusions"));
  const except = exempt ? `, except the members of ${exempt}` : "";
  if (namesAll(rule)) return `all users${except}`;
  const sizes = await groupSizes(context, rule);
  const total = sizes.reduce((sum, size) => sum + size.total, 0);
  const more = groups.length > sizes.length || sizes.some((size) => size.more);
  const size = howMany(groups.length > 1 ? "membership" : "member", { total, more });
  const parts = [
    await some(USER.type, users),
    groups.length > 0 && `those in ${await some(USER_GROUP.type, groups)} (${size})`,
    !isEmpty(fieldOf(rule, "targets.userAttributes.inclusions")) && "users whose attributes match",
  ].filter(Boolean);
  return parts.length > 0 ? parts.join(" and ") + except : "no user or group that it names";
}

/** Whom an authentication policy reaches, before and after a change to it. */
export const ofRule: PlanSentences = async (plan, context) => {
  const { before, after } = beforeAndAfter(plan);
  const said = async (when: string, rule: Row | undefined): Promise<string[]> =>
    isInForce(rule) ? [`${when} it ${whatItDoes(rule)}, for ${await whom(context, rule)}.`] : [];
  const sentences = (await Promise.all([said("Until now", before), said("From now on", after)])).flat();
  if (sentences.length === 0) return ["It is not in force, so nobody's sign-in changes."];
  return isInForce(after) ? sentences : [...sentences, "From now on it reaches nobody."];
};

/** Whom a rule could lock out, if administrators are among them. */
async function atRisk(context: ToolContext, rule: Row): Promise<string | undefined> {
  if (guardsConsole(rule)) return "administrators";
  return canBlock(rule) && (await coversAll(context, rule)) ? "all users, administrators among them" : undefined;
}

/** Warns of a rule that starts to keep administrators out, or stops letting them in. */
export const ruleWarnings: PlanSentences = async (plan, context) => {
  const { before, after } = beforeAndAfter(plan);
  const moves =
    isInForce(before) !== isInForce(after) ||
    ["targets", "conditions", "effect"].some((field) => !isSame(before?.[field], after?.[field]));
  if (!moves) return [];
  const who = isInForce(after) && canBlock(after) && (await atRisk(context, after));
  if (who) return [`This can lock out ${who}: the policy ${whatItDoes(after)}.`];
  if (!isInForce(before) || !guardsConsole(before) || denies(before)) return [];
  return ["This can lock out administrators: the policy lets them in to the admin portal, and the default may not."];
};

/** The rules that will be in force once the earlier steps are done. An org without the feature has none. */
async function rulesInForce(context: ToolContext, bearing: (rule: Row) => boolean): Promise<Subject[]> {
  const listed = await context.directory.list(AUTH_POLICY).catch(noneIfAbsent([]));
  return listed.filter(({ data }) => isInForce(data) && bearing(data));
}

const called = (context: ToolContext, rule: Subject): string =>
  `${mayName(context) ? described(rule).replace("auth ", "authentication ") : "an authentication policy"}, which ${whatItDoes(rule.data)}`;

function andMore(rules: Subject[]): string[] {
  const total = rules.length - MOST_RULES;
  return total > 0 ? [`It bears on ${total} more of the authentication policies.`] : [];
}

const rulesUsing = ({ subject }: Plan, context: ToolContext): Promise<Subject[]> =>
  rulesInForce(context, (rule) => refersTo(AUTH_POLICY, rule, subject.id));

/** The rules that use an IP list, and whom they reach. */
export const ofIpList: PlanSentences = async (plan, context) => {
  const rules = await rulesUsing(plan, context);
  if (rules.length === 0) return ["No authentication policy that is in force uses it at present."];
  const uses = rules
    .slice(0, MOST_RULES)
    .map(async (rule) => `It is used by ${called(context, rule)}, for ${await whom(context, rule.data)}.`);
  return [...(await Promise.all(uses)), ...andMore(rules)];
};

/** Warns of a change to an IP list that decides whether administrators can sign in. */
export const ipListWarnings: PlanSentences = async (plan, context) => {
  for (const rule of await rulesUsing(plan, context)) {
    const who = await atRisk(context, rule.data);
    if (who) return [`This can lock out ${who}: the list is used by ${called(context, rule)}.`];
  }
  return [];
};

/** The rules that `who` comes under, or out from under, by joining or leaving a group. */
export async function rulesThroughGroup(
  context: ToolContext,
  group: Subject,
  who: string,
  joins: boolean,
): Promise<{ impact: string[]; warnings: string[] }> {
  const warnings: string[] = [];
  if (group.type !== USER_GROUP.type) return { impact: [], warnings };
  const has = (rule: Row, side: string): boolean => listAt(rule, `userGroups.${side}`).includes(group.id);
  const comesUnder = ({ data }: Subject): boolean => has(data, "exclusions") !== joins;
  const finding = rulesInForce(context, (rule) => has(rule, "inclusions") || has(rule, "exclusions")).then((rules) => {
    const barring = rules.find((rule) => comesUnder(rule) && guardsConsole(rule.data) && canBlock(rule.data));
    if (barring)
      warnings.push(`This can lock out an administrator: the group decides who is under ${called(context, barring)}.`);
    const said = (rule: Subject): string =>
      `This may ${comesUnder(rule) ? `put ${who} under` : `free ${who} from`} ${called(context, rule)}.`;
    return [...rules.slice(0, MOST_RULES).map(said), ...andMore(rules)];
  });
  return { impact: await ifKnown("Which authentication policies name the group", finding), warnings };
}
