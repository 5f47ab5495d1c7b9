// Which types of resource JumpCloud links to which, and what it calls them.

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
