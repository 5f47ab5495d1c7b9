// Says which kinds a restore and a sync work on, which links count, and which tools read and change them.

import { isGroupOf, linkRoute } from "./jumpcloud-graph.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import * as kinds from "./jumpcloud-kinds-plain.ts";

/** The kinds that are compared or named, each with what its tools' names begin with. None refers to a later one. */
const PREFIXES = new Map<Kind, string>([
  [kinds.ADMIN, "admins"],
  [kinds.POLICY_TEMPLATE, "policy_templates"],
  [kinds.LDAP_SERVER, "ldap"],
  [kinds.GSUITE, "gsuite"],
  [kinds.OFFICE_365, "office365"],
  [kinds.ACTIVE_DIRECTORY, "ad"],
  [kinds.RADIUS_SERVER, "radius"],
  [kinds.USER, "users"],
  [kinds.DEVICE, "devices"],
  [kinds.APPLICATION, "apps"],
  [kinds.IP_LIST, "iplists"],
  [kinds.POLICY, "policies"],
  [kinds.POLICY_GROUP, "policy_groups"],
  [kinds.COMMAND, "commands"],
  [kinds.DEVICE_GROUP, "groups_device"],
  [kinds.USER_GROUP, "groups_user"],
  [kinds.AUTH_POLICY, "auth_policies"],
]);

/** The tool that restores. A role that grants it lets steps carry any setting, as those of a sync do too. */
export const RESTORE_TOOL_NAME = "directory_restore";

export const KNOWN_KINDS: readonly Kind[] = [...PREFIXES.keys()];

/** The folder of each kind that is kept in files. */
export const FOLDERS = new Map<Kind, string>([
  [kinds.IP_LIST, "ip_lists"],
  [kinds.POLICY, "policies"],
  [kinds.POLICY_GROUP, "policy_groups"],
  [kinds.COMMAND, "commands"],
  [kinds.DEVICE_GROUP, "device_groups"],
  [kinds.USER_GROUP, "user_groups"],
  [kinds.AUTH_POLICY, "auth_policies"],
]);

/** The tool with this verb for a type: `groups_user_create`. */
export function toolFor(type: string, verb: string): string {
  return `${PREFIXES.get(KNOWN_KINDS.find((kind) => kind.type === type) as Kind)}_${verb}`;
}

/** The kinds to which an object of this one can be linked, its members and its groups among them. */
export function linkedKinds({ type }: Kind): Kind[] {
  return KNOWN_KINDS.filter((other) => linkRoute({ type, id: "" }, other.type));
}

/** What a group's members are. */
export function memberKind({ type }: Kind): Kind | undefined {
  return KNOWN_KINDS.find((other) => isGroupOf(type, other.type));
}

/** The kinds whose links a file lists under `bound_to`. A link between two groups is in the file of one of them. */
export function boundKinds(kind: Kind): Kind[] {
  const member = memberKind(kind);
  if (member !== kinds.USER && member !== kinds.DEVICE) return [];
  const ofPeople = [kinds.USER, kinds.USER_GROUP];
  return linkedKinds(kind).filter((other) => other !== member && !ofPeople.includes(other));
}

/** The kinds whose settings can refer to an object of one of these types. */
export function referringKinds(types: ReadonlySet<string>): Kind[] {
  return KNOWN_KINDS.filter(({ settings, references = [] }) =>
    references.some(
      ({ at, to, among = [to] }) => settings?.fields[at.split(".")[0] ?? ""] && among.some((type) => types.has(type)),
    ),
  );
}
