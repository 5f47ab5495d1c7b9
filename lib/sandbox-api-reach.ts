// The sandbox's routes for all that a resource reaches, directly or through groups, with the paths that lead there.

import { type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { associated, type GraphEdge, graphNode, memberIds, pathOf } from "./sandbox-links.ts";
import { page } from "./sandbox-list.ts";
import type { GraphNode, SandboxOrg } from "./sandbox-org.ts";

/** The node types that a path segment stands for. */
const TYPES: Record<string, string[]> = {
  users: ["user"],
  usergroups: ["user_group"],
  systems: ["system"],
  systemgroups: ["system_group"],
  applications: ["application"],
  commands: ["command"],
  policies: ["policy"],
  policygroups: ["policy_group"],
  softwareapps: ["software_app"],
  ldapservers: ["ldap_server"],
  radiusservers: ["radius_server"],
  directories: ["active_directory", "g_suite", "ldap_server", "office_365"],
};

const OF_PEOPLE = "applications directories ldapservers policies radiusservers systemgroups systems";
const OF_DEVICES = "commands policies usergroups users";
const REACHES = {
  users: OF_PEOPLE,
  usergroups: OF_PEOPLE,
  systems: OF_DEVICES,
  systemgroups: OF_DEVICES,
  applications: "usergroups users",
  commands: "systemgroups systems",
  policies: "systemgroups systems usergroups users",
  policygroups: "systems",
  softwareapps: "systems",
  ldapservers: "users",
  radiusservers: "users",
};

/** Each way from a node to one of these types: up into a group or not, along one link, and down to a member or not. */
function waysFrom(org: SandboxOrg, from: GraphNode, types: string[]): GraphEdge[][] {
  const groups = org.memberships.filter((link) => link.memberId === from.id);
  const starts = [[], ...groups.map(({ groupId }) => [{ to: { type: `${from.type}_group`, id: groupId } }])];
  return starts.flatMap((up) =>
    associated(org, up[0]?.to.id ?? from.id).flatMap((link) => {
      if (types.includes(link.to.type)) return [[...up, link]];
      const type = types.find((each) => link.to.type === `${each}_group`);
      if (!type) return [];
      return memberIds(org, link.to.id).flatMap((id) => (id === null ? [] : [[...up, link, { to: { type, id } }]]));
    }),
  );
}

function reached({ org, params, query }: RouteCall, source: string, target: string): Response {
  const from = graphNode(org, TYPES[source]?.[0] ?? "", params.id);
  const byEnd = Map.groupBy(waysFrom(org, from, TYPES[target] ?? []), (way) => way.at(-1)?.to.id);
  const rows = page([...byEnd.values()], query.get("limit"), query.get("skip")).map((ways) => ({
    ...ways[0]?.at(-1)?.to,
    compiledAttributes: {},
    paths: ways.map((way) => pathOf(from, way)),
  }));
  return reply(200, rows);
}

/** `/users/{id}/applications`, `/systems/{id}/users` and their like. */
export const REACH_ROUTES: Routes = Object.fromEntries(
  Object.entries(REACHES).flatMap(([source, targets]) =>
    targets
      .split(" ")
      .map((target) => [`GET /api/v2/${source}/:id/${target}`, (call: RouteCall) => reached(call, source, target)]),
  ),
);
