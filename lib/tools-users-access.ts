// The tools that say what a user is in and can reach, and who can reach a device or an application.

import type { Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import { leftOut, noted, SIFTED } from "./define-reach.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { resolve } from "./directory-resolve.ts";
import { type Grant, grantsAt, subjectsAt } from "./jumpcloud-grants.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import { APPLICATION, DEVICE, USER } from "./jumpcloud-kinds-plain.ts";
import { inParallel } from "./jumpcloud-parallel.ts";
import { idOf } from "./jumpcloud-reply.ts";
import { isActive } from "./jumpcloud-standing.ts";
import type { Page, Window } from "./jumpcloud-window.ts";

const WITHHELD = "(withheld)";
const USER_COLUMNS = ["name", "email", "state", "through", "id"];

/** A resource's groups and applications are facts about it. People and devices are held to `where` themselves. */
const belongs = ({ type }: Subject): boolean => type !== USER.type && type !== DEVICE.type;

/** The resources that grants lead to and through, by ID, of those that the caller may see. */
async function visible(context: ToolContext, grants: Grant[]): Promise<Map<string, Subject>> {
  const found = await subjectsAt(context.api, [...grants, ...grants.flatMap(({ ways }) => ways.flat())]);
  const sifted = await context.reach().sift([...found.values()], belongs);
  return new Map(sifted.map((subject) => [subject.id, subject]));
}

function grantRow({ type, id, ways, sudo }: Grant, subject: Subject, seen: Map<string, Subject>): Row {
  const nameOf = (group: { id: string }): string =>
    seen.has(group.id) ? seen.get(group.id)?.name || group.id : WITHHELD;
  const groups = new Map(ways.flat().flatMap((group) => (seen.has(group.id) ? [[group.id, group] as const] : [])));
  return {
    ...{ type, id, name: subject.name || null },
    ...(type === USER.type && { email: subject.data.email, state: subject.data.state }),
    through: [...new Set(ways.map((way) => way.map(nameOf).join(" > ") || "direct"))].join("; "),
    groups: [...groups.values()].map((group) => ({ ...group, name: nameOf(group) })),
    ...(sudo && { sudo }),
  };
}

function groupRow({ type, id }: Grant, { name, data }: Subject): Row {
  return { type, id, name: name || null, description: data.description, membershipMethod: data.membershipMethod };
}

/** A window of grants as rows. Only those in the window are looked up. */
async function grantPage(context: ToolContext, all: Grant[], window: Window, rowOf = grantRow): Promise<Page> {
  const grants = all.slice(window.skip, window.limit ? window.skip + window.limit : undefined);
  const seen = await visible(context, grants);
  const rows = grants.flatMap((grant) => {
    const subject = seen.get(grant.id);
    return subject ? [rowOf(grant, subject, seen)] : [];
  });
  return noted({ rows, total: all.length }, leftOut(rows.length, grants.length));
}

/** Devices, each with the names of the users who can sign in to it. */
export async function withUsers(context: ToolContext, devices: Row[]): Promise<Row[]> {
  const grants = await inParallel(context.api, devices, (device, api) =>
    grantsAt(api, "systems", idOf(device), "users"),
  );
  const seen = await visible(
    context,
    grants.flat().map((grant) => ({ ...grant, ways: [] })),
  );
  return devices.map((device, index) => {
    const names = (grants[index] ?? []).map(({ id }) => (seen.has(id) ? seen.get(id)?.name || id : WITHHELD));
    return { ...device, users: [...new Set(names)] };
  });
}

function about(
  resource: Kind,
  own: Pick<Tool, "name" | "description" | "example" | "columns"> & { operand: string; knownBy: string },
  list: (subject: Subject, context: ToolContext, window: Window) => Promise<Page>,
): Tool {
  const { operand, knownBy, ...declared } = own;
  return tool({
    ...declared,
    command: own.name.replace("_", " "),
    toolset: "answers",
    subjectType: resource.type,
    rowType: SIFTED,
    sensitivity: "personal",
    kind: "list",
    input: { identifier: arg.string(`The ${resource.noun}'s ${knownBy} or ID.`, { required: true, operand }) },
    list: async ({ identifier }, context, window) =>
      list(await resolve(context, resource, identifier), context, window),
  });
}

const OF_A_USER = { operand: "username-or-id", knownBy: "username, email", example: "alice -t" };

export const ACCESS_TOOLS: Tool[] = [
  about(
    USER,
    {
      ...OF_A_USER,
      name: "users_groups",
      description: "List the groups that a user is a member of, by name.",
      columns: ["name", "description", "id"],
    },
    async ({ id }, context, window) =>
      grantPage(context, await grantsAt(context.api, "users", id, "memberof"), window, groupRow),
  ),
  about(
    USER,
    {
      ...OF_A_USER,
      name: "users_access",
      description:
        "List everything that a user can access, and the group that grants each. That is applications, devices, RADIUS networks and directories (LDAP, Active Directory, Google, Microsoft).",
      columns: ["type", "name", "through", "id"],
    },
    async ({ id, name, data }, context, window) => {
      const routes = ["applications", "systems", "radiusservers", "directories"];
      const grants = await inParallel(context.api, routes, (route, api) => grantsAt(api, "users", id, route));
      const page = await grantPage(context, grants.flat(), window);
      const barred = !isActive(data) && `${quoted(name)} is suspended, locked or not yet activated.`;
      return noted(page, barred);
    },
  ),
  about(
    DEVICE,
    {
      name: "devices_users",
      description: "List who can sign in to a device, and the group that lets each in.",
      ...{ operand: "hostname-or-id", knownBy: "hostname", example: "build-01 -t", columns: USER_COLUMNS },
    },
    async ({ id }, context, window) => grantPage(context, await grantsAt(context.api, "systems", id, "users"), window),
  ),
  about(
    APPLICATION,
    {
      name: "apps_users",
      description: "List who has access to an application, and the group that grants it.",
      ...{ operand: "name-or-id", knownBy: "label", example: "Wiki -t", columns: USER_COLUMNS },
    },
    async ({ id }, context, window) =>
      grantPage(context, await grantsAt(context.api, "applications", id, "users"), window),
  ),
];
