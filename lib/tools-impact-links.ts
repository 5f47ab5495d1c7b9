// Says what is gained or lost with a membership, a link or a whole group.

import { JcError } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import type { PlanSentences } from "./define-family.ts";
import {
  countedInWords,
  howMany,
  ifKnown,
  inWords,
  type Links,
  linksAt,
  NOT_WORKED_OUT,
  whyUnread,
} from "./define-impact.ts";
import { described, type Plan } from "./define-plan.ts";
import type { ToolContext } from "./define-tool.ts";
import { ours, type Sudo, sourceOf, sudoIn } from "./jumpcloud-graph.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { idOf } from "./jumpcloud-reply.ts";
import { isYetToBeMade } from "./record-plan.ts";
import { membersOf, rulesThroughGroup } from "./tools-impact-sign-in.ts";

const UNLESS = "unless it also comes another way";
/** Of the two ends of a link, the one that is first here is the one that gains the other. */
const GAINERS = ["user", "user_group", "device", "device_group"];

const memberType = ({ type }: Subject): string => type.replace("_group", "");
const hasSudo = (holder: Row): boolean => sudoIn(holder.attributes).enabled;

/** What sudo comes to, in words. */
export function rightsOf({ enabled, withoutPassword }: Sudo): string {
  if (!enabled) return "no administrator rights (sudo)";
  return `administrator rights (sudo) ${withoutPassword ? "that need no password" : "that need a password"}`;
}

/** All that is bound to a group. JumpCloud describes `targets` as a list; should it refuse one, each is asked for. */
async function boundTo(context: ToolContext, group: Subject): Promise<Links[]> {
  const { route = "", targets = [] } = sourceOf(group.type) ?? {};
  const read = (types: string): Promise<Links> =>
    linksAt(context, { api: "v2", path: [route, group.id, "associations"], query: [["targets", types]] });
  try {
    return [await read(targets.join(","))];
  } catch (error) {
    if (!(error instanceof JcError) || error.http?.status !== 400) throw error;
    return Promise.all(targets.map(read));
  }
}

/** What a group gives its members, in words; empty if nothing. */
async function granted(context: ToolContext, group: Subject): Promise<string> {
  const all = await boundTo(context, group);
  if (all.some(({ ends, total }) => ends.length < total)) {
    const total = all.reduce((sum, links) => sum + links.total, 0);
    return howMany("bound_resource", { total, more: all.some(({ more }) => more) });
  }
  const ends = all.flatMap((links) => links.ends);
  const byType = [...Map.groupBy(ends, ({ type }) => ours(asText(type)))].sort(([a], [b]) => (a < b ? -1 : 1));
  const parts = await Promise.all(byType.map(([type, some]) => inWords(context, type, some.map(idOf))));
  const sudo = group.type === "user_group" && (hasSudo(group.data) || ends.some(hasSudo));
  return [...parts, ...(sudo ? ["administrator rights (sudo) on devices"] : [])].join("; ");
}

/** What `who` gains or loses through a group. */
function throughGroup(context: ToolContext, group: Subject, who: string, gains: boolean): Promise<string[]> {
  const nothing = group.type === "user_group" ? "Nothing" : "No policy, command or user";
  const sentence = (what: string): string => {
    if (!what) return `${nothing} is bound to the group at present.`;
    return gains
      ? `Through the group, ${who} will gain ${what}.`
      : `Unless it also comes another way, ${who} will lose ${what}.`;
  };
  return ifKnown(
    "What the group gives",
    granted(context, group).then((what) => [sentence(what)]),
  );
}

/** The impact of joining or leaving a group. Nothing is read for the member, so a thousand cost no more than one. */
export async function ofMembership(
  context: ToolContext,
  group: Subject,
  member: Subject,
  joins: boolean,
  hasTurn: boolean,
): Promise<Pick<Plan, "impact" | "warnings">> {
  if (isYetToBeMade(group.id)) return {};
  const [access, rules] = await Promise.all([
    hasTurn ? throughGroup(context, group, described(member), joins) : [NOT_WORKED_OUT],
    rulesThroughGroup(context, group, described(member), joins),
  ]);
  return { impact: [...access, ...rules.impact], warnings: rules.warnings };
}

/** The impact of deleting a group. */
export const ofGroupDeletion: PlanSentences = async ({ subject: group }, context) => {
  const members = await membersOf(context, group).catch((error: unknown) => whyUnread(error));
  const unread = typeof members === "string";
  if (!unread && members.total === 0) return ["It has no members at present."];
  const who = `its ${unread ? "members" : howMany(memberType(group), members)}`;
  const [count, access, rules] = await Promise.all([
    unread
      ? `Who is in it is not known: ${members}.`
      : countedInWords(context, memberType(group), members).then((text) => `It has ${text}.`),
    throughGroup(context, group, who, false),
    rulesThroughGroup(context, group, who, false),
  ]);
  return [count, ...access, ...rules.impact];
};

/**
 * The impact of binding or unbinding two resources. `sudo` is what a bind sets, and what the link had if it exists. Only
 * a group's members are read, once for a whole job.
 */
export async function ofLink(
  context: ToolContext,
  ends: [Subject, Subject],
  binds: boolean,
  hasTurn: boolean,
  sudo?: { before?: Sudo; after: Sudo },
): Promise<string[]> {
  const rank = ({ type }: Subject): number => (GAINERS.includes(type) ? GAINERS.indexOf(type) : GAINERS.length);
  const [gainer, gained] = ends.toSorted((a, b) => rank(a) - rank(b)) as [Subject, Subject];
  const isGroup = ({ type }: Subject): boolean => type.endsWith("_group") && GAINERS.includes(type);
  const whole = async (end: Subject): Promise<string> => {
    if (!isGroup(end)) return described(end);
    if (!hasTurn || isYetToBeMade(end.id)) return `the members of ${described(end)}`;
    return `the ${howMany(memberType(end), await membersOf(context, end))} now in ${described(end)}`;
  };
  const sentence = async (): Promise<string[]> => {
    const [who, what] = await Promise.all([whole(gainer), whole(gained)]);
    if (sudo?.before)
      return [`This link gives ${who} ${rightsOf(sudo.after)} on ${what}. Until now it gave ${rightsOf(sudo.before)}.`];
    if (sudo) return [`This gives ${who} access to ${what}, and ${rightsOf(sudo.after)}.`];
    if (!["command", "policy", "policy_group"].includes(gained.type))
      return [binds ? `This gives ${who} access to ${what}.` : `This ends the access of ${who} to ${what}, ${UNLESS}.`];
    const runs = gained.type === "command" && (gained.data.launchType || "manual") !== "manual";
    if (!binds) return [`This takes ${what} off ${who}, ${UNLESS}.`];
    return [`This applies ${what} to ${who}.${runs ? " It has a schedule or a trigger, so it will run there." : ""}`];
  };
  return ifKnown("The impact", sentence());
}
