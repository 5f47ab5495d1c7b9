// The tools that say what a user is in and can reach, and who can reach a device or an application.

import { asText, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import { leftOut, noted, SIFTED } from "./define-reach.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { resolve } from "./directory-resolve.ts";
import { type Grant, grantsAt, subjectsAt } from "./jumpcloud-grants.ts";
import { carriesSudo, sudoIn } from "./jumpcloud-graph.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import { ACCESS_REQUEST, APPLICATION, DEVICE, USER, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { inParallel } from "./jumpcloud-parallel.ts";
import { idOf } from "./jumpcloud-reply.ts";
import type { Page, Window } from "./jumpcloud-skip-limit.ts";
import { openAmong, sourcesOfSudo } from "./jumpcloud-sudo.ts";
import { canSignIn } from "./jumpcloud-user-status.ts";

const WITHHELD = "(withheld)";
const GRANTS_UNLISTED = "The temporary grants could not be listed, so any sudo that one gives is not shown.";
const USER_COLUMNS = ["name", "email", "state", "through", "id"];

/** A resource's groups and applications are facts about it. People and devices are held to `where` themselves. */
const belongs = ({ type }: Subject): boolean => type !== USER.type && type !== DEVICE.type;

/** The resources that grants lead to and through, by ID: all that were `found`, and those that may be `seen`. */
interface Lookup {
  found: Map<string, Subject>;
  seen: Map<string, Subject>;
}

async function lookUp(context: ToolContext, grants: Grant[]): Promise<Lookup> {
  const found = await subjectsAt(context.api, [...grants, ...grants.flatMap(({ ways }) => ways.flat())]);
  const sifted = await context.reach().sift([...found.values()], belongs);
  return { found, seen: new Map(sifted.map((subject) => [subject.id, subject])) };
}

const nameIn = ({ seen }: Lookup, { id }: { id: string }): string =>
  seen.has(id) ? seen.get(id)?.name || id : WITHHELD;

/** A user or a device, with its temporary grants by their far ends. Those are undefined where they cannot be listed. */
interface Holder {
  type: string;
  data: Row;
  requests: Map<string, Subject[]> | undefined;
}

async function holderOf(context: ToolContext, { type, id, data }: Omit<Subject, "name">): Promise<Holder> {
  const [near, far] = type === USER.type ? ["requestorId", "resourceId"] : ["resourceId", "requestorId"];
  const open = await openAmong(context.directory.list(ACCESS_REQUEST), context.now());
  const own = open?.filter((request) => request.data[near] === id);
  return { type, data, requests: own && Map.groupBy(own, (request) => asText(request.data[far])) };
}

/** Grants, and one more for each user or device that is reached by a temporary grant alone. */
function withTemporary(grants: Grant[], { type, requests }: Holder): Grant[] {
  const far = type === USER.type ? DEVICE.type : USER.type;
  const others = [...(requests?.keys() ?? [])].filter((id) => !grants.some((grant) => grant.id === id));
  return [...grants, ...others.map((id) => ({ type: far, id, ways: [], sudo: false, sudoOnLink: false }))];
}

/** The sudo that goes with a grant between a user and a device. It is null where none is found, but some may be unseen. */
function sudoOf(grant: Grant, holder: Holder, lookup: Lookup): Row {
  if (!carriesSudo(holder.type, grant.type)) return {};
  const dataOf = ({ id }: { id: string }): Row => lookup.found.get(id)?.data ?? {};
  const groups = grant.ways.flat().filter(({ type }) => type === USER_GROUP.type);
  const sources = sourcesOfSudo({
    user: holder.type === USER.type ? holder.data : dataOf(grant),
    grant,
    groups: groups.map((group) => ({ name: nameIn(lookup, group), data: dataOf(group) })),
    requests: holder.requests?.get(grant.id) ?? [],
  });
  return sources.length > 0
    ? { sudo: true, sudo_through: sources.join("; ") }
    : { sudo: holder.requests ? false : null };
}

type RowOf = (grant: Grant, subject: Subject, lookup: Lookup) => Row;

const grantRow: RowOf = ({ type, id, ways }, subject, lookup) => {
  const nameOf = (group: { id: string }): string => nameIn(lookup, group);
  const groups = new Map(
    ways.flat().flatMap((group) => (lookup.seen.has(group.id) ? [[group.id, group] as const] : [])),
  );
  return {
    type,
    id,
    name: subject.name || null,
    ...(type === USER.type && { email: subject.data.email, state: subject.data.state }),
    through: [...new Set(ways.map((way) => way.map(nameOf).join(" > ") || "direct"))].join("; "),
    groups: [...groups.values()].map((group) => ({ ...group, name: nameOf(group) })),
  };
};

const groupRow: RowOf = ({ type, id }, { name, data }) => ({
  type,
  id,
  name: name || null,
  description: data.description,
  membershipMethod: data.membershipMethod,
  ...(sudoIn(data.attributes).enabled && { sudo: true }),
});

/** A window of grants as rows. Only those in the window are looked up. */
async function grantPage(context: ToolContext, all: Grant[], window: Window, rowOf = grantRow): Promise<Page> {
  const grants = all.slice(window.skip, window.limit ? window.skip + window.limit : undefined);
  const lookup = await lookUp(context, grants);
  const rows = grants.flatMap((grant) => {
    const subject = lookup.seen.get(grant.id);
    return subject ? [rowOf(grant, subject, lookup)] : [];
  });
  return noted({ rows, total: all.length }, leftOut(rows.length, grants.length));
}

/** As `grantPage`, for a user or a device: with sudo, and with what temporary grants give. */
async function sudoPage(context: ToolContext, own: Subject, grants: Grant[], window: Window): Promise<Page> {
  const holder = await holderOf(context, own);
  const page = await grantPage(context, withTemporary(grants, holder), window, (grant, subject, lookup) => {
    const row = grantRow(grant, subject, lookup);
    const through = row.through || (holder.requests?.has(grant.id) ? "temporary grant" : "");
    return { ...row, through, ...sudoOf(grant, holder, lookup) };
  });
  return noted(page, !holder.requests && GRANTS_UNLISTED);
}

/** Devices, each with the names of the users who can sign in to it, and of those among them who have sudo. */
export async function withUsers(context: ToolContext, devices: Row[]): Promise<Row[]> {
  const reached = await inParallel(context.api, devices, async (device, api) => {
    const holder = await holderOf(context, { type: DEVICE.type, id: idOf(device), data: device });
    return { holder, grants: withTemporary(await grantsAt(api, "systems", idOf(device), "users"), holder) };
  });
  const lookup = await lookUp(
    context,
    reached.flatMap(({ grants }) => grants),
  );
  const names = (grants: Grant[]): string[] => [...new Set(grants.map((grant) => nameIn(lookup, grant)))];
  return reached.map(({ holder, grants }) => ({
    ...holder.data,
    users: names(grants),
    sudo_users: names(grants.filter((grant) => sudoOf(grant, holder, lookup).sudo)),
    ...(!holder.requests && { sudo_note: GRANTS_UNLISTED }),
  }));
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
    asOf: true,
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
      columns: ["name", "description", "sudo", "id"],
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
        "List everything that a user can access, and the group that grants each. That is applications, devices (with any sudo), RADIUS networks and directories (LDAP, Active Directory, Google, Microsoft).",
      columns: ["type", "name", "through", "sudo", "id"],
    },
    async (user, context, window) => {
      const { id, name, data } = user;
      const routes = ["applications", "systems", "radiusservers", "directories"];
      const grants = await inParallel(context.api, routes, (route, api) => grantsAt(api, "users", id, route));
      const page = await sudoPage(context, user, grants.flat(), window);
      const barred = !canSignIn(data) && `${quoted(name)} is suspended, locked or not yet activated.`;
      return noted(page, barred);
    },
  ),
  about(
    DEVICE,
    {
      name: "devices_users",
      description: "List who can sign in to a device, through which group, and who has sudo.",
      operand: "hostname-or-id",
      knownBy: "hostname",
      example: "build-01 -t",
      columns: USER_COLUMNS.toSpliced(-1, 0, "sudo"),
    },
    async (device, context, window) =>
      sudoPage(context, device, await grantsAt(context.api, "systems", device.id, "users"), window),
  ),
  about(
    APPLICATION,
    {
      name: "apps_users",
      description: "List who has access to an application, and the group that grants it.",
      operand: "name-or-id",
      knownBy: "label",
      example: "Wiki -t",
      columns: USER_COLUMNS,
    },
    async ({ id }, context, window) =>
      grantPage(context, await grantsAt(context.api, "applications", id, "users"), window),
  ),
];
