// Which types of object JumpCloud links to which, what it calls them, and where it lists the links.

import { fieldOf, type Row } from "./base-json.ts";
import type { ListRoute } from "./jumpcloud-pages.ts";

const OF_PEOPLE = `active_directory application g_suite idp_routing_policy ldap_server office_365 password_manager_item
  policy policy_group radius_server system system_group`;
const OF_DEVICES = "command policy policy_group user user_group";

/** The types that a link can start from, as JumpCloud names them: the route of each, and what it may link to. */
const SOURCES = new Map([
  ["user", { route: "users", targets: OF_PEOPLE }],
  ["user_group", { route: "usergroups", targets: OF_PEOPLE }],
  ["system", { route: "systems", targets: OF_DEVICES }],
  ["system_group", { route: "systemgroups", targets: `${OF_DEVICES} radius_server` }],
  ["application", { route: "applications", targets: "user user_group" }],
]);

/** The routes of the types whose links are listed, and are made from their other end. */
const LISTED_ONLY = new Map([
  ["command", "commands"],
  ["policy", "policies"],
  ["policy_group", "policygroups"],
  ["radius_server", "radiusservers"],
  ["ldap_server", "ldapservers"],
  ["g_suite", "gsuites"],
  ["office_365", "office365s"],
  ["active_directory", "activedirectories"],
]);

/** A type as JumpCloud names it. */
export const theirs = (type: string): string =>
  type
    .trim()
    .toLowerCase()
    .replace(/^device/, "system");

/** Types as jc names them. */
export const ours = (types: string): string => types.replaceAll("system", "device");

/** The types that a link can start from. */
export const SOURCE_TYPES = [...SOURCES.keys()];

/** The route of a type that a link can start from, and the types that it may link to. */
export function sourceOf(type: string): { route: string; targets: string[] } | undefined {
  const source = SOURCES.get(theirs(type));
  return source && { route: source.route, targets: source.targets.split(/\s+/) };
}

/** Whether the first type is the group of which the second is a member. */
export const isGroupOf = (group: string, member: string): boolean => group === `${member}_group`;

/** Whether a group has a rule that picks or suggests its members. */
export const isDynamic = ({ membershipMethod }: Row): boolean =>
  membershipMethod === "DYNAMIC_AUTOMATED" || membershipMethod === "DYNAMIC_REVIEW_REQUIRED";

/** The route that lists an object's direct links to one type, membership included, if JumpCloud has one. */
export function linkRoute(from: { type: string; id: string }, type: string): ListRoute | undefined {
  const route = LISTED_ONLY.get(from.type);
  const leadHere = (each: string): boolean => sourceOf(each)?.targets.includes(from.type) === true;
  const source = route ? { route, targets: SOURCE_TYPES.filter(leadHere) } : sourceOf(from.type);
  if (!source) return undefined;
  const below = (segment: string): ListRoute => ({ api: "v2", path: [source.route, from.id, segment] });
  if (isGroupOf(from.type, type)) return below("members");
  if (isGroupOf(type, from.type)) return below("memberof");
  if (!source.targets.includes(theirs(type))) return undefined;
  return { ...below("associations"), query: [["targets", theirs(type)]] };
}

/** The administrator rights that a link or a user group gives on devices. */
export interface Sudo {
  enabled: boolean;
  withoutPassword: boolean;
}

/** The sudo among some attributes. JumpCloud may leave out what is off. */
export function sudoIn(attributes: unknown): Sudo {
  const enabled = fieldOf(attributes, "sudo.enabled") === true;
  return { enabled, withoutPassword: enabled && fieldOf(attributes, "sudo.withoutPassword") === true };
}

/** Whether a link between two types joins people to devices, and so can carry sudo. */
export function carriesSudo(...types: [string, string]): boolean {
  return ["user", "device"].every((end) => types.some((type) => type === end || isGroupOf(type, end)));
}
