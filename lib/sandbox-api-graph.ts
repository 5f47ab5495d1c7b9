// The sandbox's routes for memberships and other links between resources.

import { type Row, valueAt } from "./base-json.ts";
import { REACH_ROUTES } from "./sandbox-api-reach.ts";
import { ApiRefusal, accept, findById, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { associated, graphNode, memberIds, pathOf } from "./sandbox-links.ts";
import { page } from "./sandbox-list.ts";
import { ruleDecides } from "./sandbox-rules.ts";

const USER_TARGETS =
  "active_directory|application|g_suite|idp_routing_policy|ldap_server|office_365|password_manager_item|policy|policy_group|radius_server|system|system_group";
const SYSTEM_TARGETS = "command|policy|policy_group|user|user_group";

/** Path segment, node type, and the types it may be associated with. */
const SOURCES = [
  ["users", "user", USER_TARGETS],
  ["usergroups", "user_group", USER_TARGETS],
  ["systems", "system", SYSTEM_TARGETS],
  ["systemgroups", "system_group", `${SYSTEM_TARGETS}|radius_server`],
  ["applications", "application", "agent_group|user|user_group"],
  ["commands", "command", "password_manager_item|system|system_group"],
  ["softwareapps", "software_app", "system|system_group"],
  ["policies", "policy", "system|system_group|user|user_group"],
  ["policygroups", "policy_group", "system|system_group|user|user_group"],
  ["radiusservers", "radius_server", "system_group|user|user_group"],
  ["ldapservers", "ldap_server", "user|user_group"],
  ["gsuites", "g_suite", "user|user_group"],
  ["office365s", "office_365", "user|user_group"],
  ["activedirectories", "active_directory", "user|user_group"],
] as const;

function paged({ query }: RouteCall, rows: unknown[]): Response {
  return reply(200, page(rows, query.get("limit"), query.get("skip")));
}

/** Adding a link twice is a 409; removing or updating one that is absent is a 404. */
function changeLink<T>(links: T[], op: unknown, link: T, isSame: (other: T) => boolean): Response {
  const at = links.findIndex(isSame);
  if (op === "add" && at >= 0) throw new ApiRefusal(409, "Already Exists");
  if (op !== "add" && at < 0) throw new ApiRefusal(404, "Not Found");
  if (op === "add") links.push(link);
  else if (op === "update") links[at] = link;
  else links.splice(at, 1);
  return reply(204);
}

function associationRoutes([segment, type, targets]: (typeof SOURCES)[number]): Routes {
  return {
    [`GET /api/v2/${segment}/:id/associations`]: (call) => {
      const from = graphNode(call.org, type, call.params.id);
      const wanted = call.query.getAll("targets").join(",").split(",");
      for (const target of wanted) accept({ targets: target }, `targets!:${targets}`);
      return paged(
        call,
        associated(call.org, from.id).filter(({ to }) => wanted.includes(to.type)),
      );
    },
    [`POST /api/v2/${segment}/:id/associations`]: ({ org, params, body }) => {
      const from = graphNode(org, type, params.id);
      const asked = accept(body, `op!:add|remove|update type!:${targets} id! attributes:object`);
      const to = graphNode(org, String(asked.type), asked.id);
      const sudo = valueAt(asked, ["attributes", "sudo"]);
      if (sudo !== undefined) accept(sudo, "enabled!:boolean withoutPassword!:boolean");
      return changeLink(org.associations, asked.op, { from, to, attributes: asked.attributes ?? null }, (other) =>
        [from.id, to.id].every((id) => id === other.from.id || id === other.to.id),
      );
    },
  };
}

function membershipRoutes(type: "user" | "system" | "policy"): Routes {
  const groupType = `${type}_group`;
  const members =
    (row: (id: string, groupId: string) => Row) =>
    (call: RouteCall): Response => {
      const group = graphNode(call.org, groupType, call.params.id);
      const ids = memberIds(call.org, group.id);
      const shown = page(ids, call.query.get("limit"), call.query.get("skip"));
      return reply(
        200,
        shown.map((id) => (id === null ? null : row(id, group.id))),
      );
    };
  return {
    [`GET /api/v2/${type}groups/:id/members`]: members((id) => ({
      to: { id, type, attributes: null },
      attributes: null,
    })),
    [`GET /api/v2/${type}groups/:id/membership`]: members((id, groupId) => ({
      id,
      type,
      compiledAttributes: {},
      paths: [pathOf({ type: groupType, id: groupId }, [{ to: { type, id } }])],
    })),
    [`POST /api/v2/${type}groups/:id/members`]: ({ org, params, body }) => {
      const groupId = graphNode(org, groupType, params.id).id;
      const asked = accept(body, `op!:add|remove|update type!:${type} id!`);
      const memberId = graphNode(org, type, asked.id).id;
      const group = findById<Row>(org[`${type}Groups`], groupId);
      if (asked.op === "add" && ruleDecides(group, memberId)) return reply(204);
      return changeLink(
        org.memberships,
        asked.op,
        { groupId, memberId },
        (other) => other.groupId === groupId && other.memberId === memberId,
      );
    },
    [`GET /api/v2/${type === "policy" ? "policies" : `${type}s`}/:id/memberof`]: (call) => {
      const { id } = graphNode(call.org, type, call.params.id);
      const links = call.org.memberships.filter((link) => link.memberId === id);
      return paged(
        call,
        links.map((link) => ({
          id: link.groupId,
          type: groupType,
          compiledAttributes: {},
          paths: [pathOf({ type, id }, [{ to: { type: groupType, id: link.groupId } }])],
        })),
      );
    },
  };
}

/** Associations and group membership, which are separate things, and what the two reach together. */
export const GRAPH_ROUTES: Routes = Object.assign(
  {},
  ...SOURCES.map(associationRoutes),
  membershipRoutes("user"),
  membershipRoutes("system"),
  membershipRoutes("policy"),
  REACH_ROUTES,
);
