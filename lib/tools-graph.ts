// The tools for the links that give users access and apply things to devices.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { redactorFor } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import { linking } from "./define-effect.ts";
import { takeTurn, whyUnread } from "./define-impact.ts";
import { described, saying } from "./define-plan.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { withOther } from "./define-undo.ts";
import { resolve } from "./directory-resolve.ts";
import { isEmpty, isSame } from "./directory-values.ts";
import { ours, SOURCE_TYPES, sourceOf, theirs } from "./jumpcloud-graph.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { farEnd } from "./jumpcloud-members.ts";
import { type Collection, queryRows } from "./jumpcloud-query.ts";
import { ofLink } from "./tools-impact-links.ts";
import { END_DEVICE_ACCESS, GRANT_ACCESS, LIFT_POLICY, REMOVE_ACCESS, RUN_SCRIPT } from "./tools-twins.ts";

/** The routes that follow links through groups too, by the type that they lead to. */
const INDIRECT_ROUTES = new Map(
  Object.entries({
    user: "users",
    user_group: "usergroups",
    system: "systems",
    system_group: "systemgroups",
    application: "applications",
    command: "commands",
    policy: "policies",
    ldap_server: "ldapservers",
    radius_server: "radiusservers",
    active_directory: "directories",
    g_suite: "directories",
    office_365: "directories",
  }),
);

const FROM = arg.string("type:name-or-id, where type is user, device, user_group, device_group or application.", {
  byName: true,
  required: true,
});
const TYPES_HELP =
  "user, user_group, device, device_group, application, command, policy, policy_group, radius_server, ldap_server";
const ATTRIBUTES = "The link's attributes";
const LONGEST_ATTRIBUTES = 500;
const NO_SUDO = { sudo: { enabled: false, withoutPassword: false } };
const COMMON = { toolset: "graph", core: true, subjectType: "association", sensitivity: "ordinary" } as const;

function split(name: string, text: string): [type: string, identifier: string] {
  const [, type, identifier] = /^([^:]+):(.*\S.*)$/s.exec(text) ?? [];
  if (type && identifier) return [theirs(type), identifier];
  throw new JcError("USAGE_ERROR", `${name} is not type:name-or-id: ${quoted(text)}`, "Write it like user:alice.");
}

async function node(context: ToolContext, type: string, identifier: string): Promise<Subject> {
  const resource = kindOf(ours(type));
  if (resource) return resolve(context, resource, identifier);
  if (!/^[0-9a-f][0-9a-f-]{23,35}$/i.test(identifier)) {
    throw new JcError("USAGE_ERROR", `jc cannot look up the type ${type} by name`, "Give its ID.");
  }
  const subject = { type, id: identifier, name: identifier, data: {} };
  await context.touch(subject);
  return subject;
}

/** The start of a link and its route, once it is known that JumpCloud links that type to `target`. */
async function origin(
  context: ToolContext,
  from: string,
  target: string,
): Promise<{ subject: Subject; path: string[] }> {
  const [type, identifier] = split("from", from);
  const source = sourceOf(type);
  if (!source) {
    const remedy = `Use one of ${ours(SOURCE_TYPES.join(", "))}.`;
    throw new JcError("USAGE_ERROR", `a link cannot start from the type ${quoted(type)}`, remedy);
  }
  const { targets } = source;
  if (!targets.includes(target)) {
    const isMembership = type === `${target}_group` || target === `${type}_group`;
    throw new JcError(
      "USAGE_ERROR",
      `JumpCloud does not link the type ${ours(type)} to ${quoted(ours(target))}`,
      isMembership
        ? "That is membership: use users_groups, groups_add_member, groups_remove_member or the groups' members tools."
        : `Use one of ${ours(targets.join(", "))}.`,
    );
  }
  const subject = await node(context, type, identifier);
  return { subject, path: [source.route, subject.id] };
}

function throughGroups(from: Subject, path: string[], type: string): Collection {
  const route = INDIRECT_ROUTES.get(type);
  if (route && !(from.type === "device_group" && type === "radius_server")) {
    return {
      api: "v2",
      path: [...path, route],
      ...(route === "directories" && { only: (row: Row) => row.type === type }),
    };
  }
  const message = `JumpCloud lists only the direct links from the type ${from.type} to ${ours(type)}`;
  throw new JcError("USAGE_ERROR", message, "Leave indirect out.");
}

/** What goes with a link besides the access itself, such as sudo. Binding again does not bring that back. */
async function attributesLost(context: ToolContext, from: Subject, to: Subject): Promise<string[]> {
  try {
    const attributes = (await context.directory.link(from, to))?.attributes;
    if (isEmpty(attributes) || isSame(attributes, NO_SUDO)) return [];
    return [
      `${ATTRIBUTES} go with it: ${JSON.stringify(redactorFor({}).value(attributes)).slice(0, LONGEST_ATTRIBUTES)}.`,
    ];
  } catch (error) {
    return [`${ATTRIBUTES}, such as sudo, are not known: ${whyUnread(error)}. Any that it has go with it.`];
  }
}

function linkTool(verb: "bind" | "unbind", description: string): Tool {
  const binding = verb === "bind";
  return tool({
    ...COMMON,
    name: `graph_${verb}`,
    description: `${description} For group membership, use groups_${binding ? "add" : "remove"}_member.`,
    command: `graph ${verb}`,
    kind: "change",
    additive: binding,
    // A command with a schedule or a trigger runs on whatever is bound to it.
    does: binding ? [GRANT_ACCESS, RUN_SCRIPT] : [REMOVE_ACCESS, END_DEVICE_ACCESS, LIFT_POLICY],
    idempotent: true,
    inverse: withOther((other, { target, plan }) => {
      const ends = { from: `${target.type}:${target.id}`, to: `${other.type}:${other.id}` };
      const link = `${described(target)} and ${described({ ...other, data: {} })}`;
      const lost = plan.notes.filter((note) => note.startsWith(ATTRIBUTES));
      return {
        steps: [{ tool: `graph_${binding ? "unbind" : "bind"}`, arguments: ends }],
        cannot: lost.map((note) => `Cannot bring back more than a plain link between ${link}. ${note}`),
      };
    }),
    input: {
      from: FROM,
      to: arg.string(`type:name-or-id, with a type such as ${TYPES_HELP}.`, { required: true, byName: true }),
    },
    example: `--from user_group:${binding ? "Sales" : "Engineering"} --to application:wiki`,
    async plan({ from, to }, context) {
      const [type, identifier] = split("to", to);
      const groups = [from, to].filter((end) => /^[^:]*_group\s*:/i.test(end));
      const hasTurn = groups.every((group) => takeTurn(context, "impact", group));
      const { subject } = await origin(context, from, type);
      const other = await node(context, type, identifier);
      const link = `${described(subject)} ${binding ? "to" : "from"} ${described(other)}`;
      const common = { action: verb, resource: subject.type.replaceAll("_", " "), target: from, subject };
      const lost = binding ? [] : await attributesLost(context, subject, other);
      const impact = await ofLink(context, [subject, other], binding, hasTurn);
      const isSaid = impact.some((text) => [subject, other].every((end) => text.includes(described(end))));
      return {
        ...common,
        notes: [...(isSaid ? [] : [`${binding ? "Binds" : "Unbinds"} ${link}.`]), ...lost],
        impact,
        ...linking(binding ? "link" : "unlink", subject, other),
        ifSo: `${described(subject)} is ${binding ? "already" : "not"} bound to ${described(other)}.`,
        answer: saying(`${binding ? "Bound" : "Unbound"} ${link}.`),
      };
    },
  });
}

export const GRAPH_TOOLS: Tool[] = [
  tool({
    ...COMMON,
    name: "graph_traverse",
    description:
      "List what a user, device, group or application is bound to directly. It gives IDs, and shows direct links only unless indirect is set. For all access, with names and the groups that grant it, use users_access, devices_users or apps_users.",
    command: "graph traverse",
    kind: "list",
    input: {
      from: FROM,
      to: arg.string(`The type to look for, such as ${TYPES_HELP}.`, { required: true, byName: true }),
      indirect: arg.boolean("Also follow links through groups. Each row then has the paths that lead to it."),
    },
    example: "--from user:alice --to device",
    columns: ["type", "id"],
    async list({ from, to, indirect }, context, window) {
      const type = theirs(to);
      const { subject, path } = await origin(context, from, type);
      const direct = { api: "v2", path: [...path, "associations"], query: [["targets", type]], shape: farEnd } as const;
      return queryRows(context.api, indirect ? throughGroups(subject, path, type) : direct, {}, window);
    },
  }),
  linkTool("bind", "Bind two resources. Use it to give a user group an application, or a device a policy."),
  linkTool("unbind", "Remove the direct link between two resources. The access that it gave ends."),
];
