// Follows the links between the sandbox's resources.

import type { Row } from "./base-json.ts";
import { findById } from "./sandbox-http.ts";
import { having, workedOut } from "./sandbox-index.ts";
import { type CollectionName, type GraphNode, idOf, type SandboxOrg } from "./sandbox-org.ts";

/** One step along a link or a membership. */
export interface GraphEdge {
  to: GraphNode;
  attributes?: unknown;
}

const COLLECTION_OF: Record<string, CollectionName> = {
  user: "users",
  user_group: "userGroups",
  system: "systems",
  system_group: "systemGroups",
  application: "applications",
  command: "commands",
  software_app: "softwareApps",
  policy: "policies",
  policy_group: "policyGroups",
  active_directory: "activeDirectories",
  g_suite: "gsuites",
  office_365: "office365s",
  ldap_server: "ldapServers",
  radius_server: "radiusServers",
};

/** The node of this type with this ID, or a 404. */
export function graphNode(org: SandboxOrg, type: string, id: unknown): GraphNode {
  const collection = COLLECTION_OF[type];
  return {
    type,
    id: idOf(findById<Row>(collection ? org[collection] : [], id)),
  };
}

/** The nodes directly associated with an ID, whichever end made the link. */
export function associated(org: SandboxOrg, id: string): GraphEdge[] {
  return having(org.associations, "ends", ({ from, to }) => [from.id, to.id], id).map(({ from, to, attributes }) => ({
    to: from.id === id ? to : from,
    attributes,
  }));
}

/** A group's member IDs, null rows included. */
export function memberIds(org: SandboxOrg, groupId: string): (string | null)[] {
  const links = having(org.memberships, "group", (link) => [link.groupId], groupId);
  return workedOut(links, "members", () => links.map((link) => link.memberId));
}

/** Steps from a node, as one of the `paths` in a reply. */
export function pathOf(from: GraphNode, steps: GraphEdge[]): Row[] {
  return steps.map(({ to, attributes = null }, index) => ({ attributes, from: steps[index - 1]?.to ?? from, to }));
}
