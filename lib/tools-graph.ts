// The tools for the links that give users access and apply things to devices.

import { JcError } from "./base-errors.ts";
import { isRow, type Row, without } from "./base-json.ts";
import { redactorFor } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { arg, refuseUnsupported, type Values } from "./define-args.ts";
import { linking } from "./define-effect.ts";
import { takeTurn, whyUnread } from "./define-impact.ts";
import { described, type Plan, saying } from "./define-plan.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { attributesOf, type Inverse, LINK_ATTRIBUTES, withOther } from "./define-undo.ts";
import { looksLikeId } from "./directory-references.ts";
import { resolve } from "./directory-resolve.ts";
import { isEmpty } from "./directory-values.ts";
import { carriesSudo, ours, SOURCE_TYPES, type Sudo, sourceOf, sudoIn, theirs } from "./jumpcloud-graph.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { farEnd } from "./jumpcloud-members.ts";
import { type Collection, queryRows } from "./jumpcloud-query.ts";
import { setOffBy } from "./tools-commands.ts";
import { ofLink, rightsOf } from "./tools-impact-links.ts";
import { END_DEVICE_ACCESS, GRANT_ACCESS, LIFT_POLICY, REMOVE_ACCESS, RUN_SCRIPT } from "./tools-same-effect.ts";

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
const LONGEST_ATTRIBUTES = 500;
const SUDO = {
  sudo: arg.boolean("From people to devices: grant administrator rights. False takes them away."),
  sudo_nopasswd: arg.boolean("Grant administrator rights that need no password."),
};
const ENDS = {
  from: FROM,
  to: arg.string(`type:name-or-id, with a type such as ${TYPES_HELP}.`, { required: true, byName: true }),
};
const COMMON = { toolset: "graph", core: true, subjectType: "association", sensitivity: "ordinary" } as const;

function split(name: string, text: string): [type: string, identifier: string] {
  const [, type, identifier] = /^([^:]+):(.*\S.*)$/s.exec(text) ?? [];
  if (type && identifier) return [theirs(type), identifier];
  throw new JcError("USAGE_ERROR", `${name} is not type:name-or-id: ${quoted(text)}`, "Write it like user:alice.");
}

async function node(context: ToolContext, type: string, identifier: string): Promise<Subject> {
  const kind = kindOf(ours(type));
  if (kind) return resolve(context, kind, identifier);
  if (!looksLikeId(identifier)) {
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

/** What a plan has to do with a link's attributes. */
interface Attributed extends Pick<Plan, "changes" | "notes"> {
  sent?: { attributes: Row; exists: boolean };
  sudo?: { before?: Sudo; after: Sudo };
}

/** What goes with a link besides the access itself, such as sudo. It is recorded, so that an undo can bring it back. */
async function attributesLost(context: ToolContext, from: Subject, to: Subject): Promise<Attributed> {
  try {
    const before = attributesOf(await context.directory.link(from, to));
    if (!before || (!sudoIn(before).enabled && isEmpty(without(before, ["sudo"])))) return {};
    const shown = JSON.stringify(redactorFor({}).value(before)).slice(0, LONGEST_ATTRIBUTES);
    return {
      changes: [{ field: LINK_ATTRIBUTES, before, after: null }],
      notes: [`The link's attributes go with it: ${shown}.`],
    };
  } catch (error) {
    return {
      notes: [`The link's attributes, such as sudo, are not known: ${whyUnread(error)}. Any that it has go with it.`],
    };
  }
}

/** The sudo that a bind asks for, if any. A link that exists keeps its other attributes. */
async function sudoGiven(
  context: ToolContext,
  from: Subject,
  to: Subject,
  { sudo, sudo_nopasswd }: Partial<Values<typeof SUDO>>,
): Promise<Attributed> {
  const withoutPassword = sudo_nopasswd === true;
  refuseUnsupported("sudo_nopasswd", withoutPassword && sudo === false, "sudo is false");
  if (!carriesSudo(from.type, to.type)) {
    refuseUnsupported("sudo", sudo || withoutPassword, "only a link between people and devices has it");
    return {};
  }
  if (sudo === undefined && sudo_nopasswd === undefined) return {};
  const before = attributesOf(await context.directory.link(from, to));
  const held = before ? sudoIn(before) : undefined;
  const after = { enabled: withoutPassword || (sudo ?? held?.enabled ?? false), withoutPassword };
  const attributes = { ...before, sudo: after };
  return {
    changes: [{ field: LINK_ATTRIBUTES, before, after: attributes }],
    sent: { attributes, exists: before !== null },
    sudo: { before: held, after },
  };
}

/** Puts a link back as it was: absent, plain, or with the sudo that the record has. */
function relinking(wasBound: boolean): Inverse {
  return withOther((other, { target, plan, changes: [change] }) => {
    const ends = { from: `${target.type}:${target.id}`, to: `${other.type}:${other.id}` };
    const link = `the link between ${described(target)} and ${described({ ...other, data: {} })}`;
    if (plan.changes.length > 0 && !change) return {};
    if (wasBound && !change?.before) return { steps: [{ tool: "graph_unbind", arguments: ends }] };
    if (!isRow(change?.before)) {
      // An older record has a link's attributes only among its notes, as has any whose link could not be read.
      const cannot = plan.notes.length > 0 ? [`Cannot bring back any attributes, such as sudo, that ${link} had.`] : [];
      return { steps: [{ tool: "graph_bind", arguments: ends }], cannot };
    }
    const { enabled, withoutPassword } = sudoIn(change.before);
    const lost = !wasBound && !isEmpty(without(change.before, ["sudo"]));
    return {
      steps: [{ tool: "graph_bind", arguments: { ...ends, sudo: enabled, sudo_nopasswd: withoutPassword } }],
      cannot: lost ? [`Cannot bring back the attributes other than sudo that ${link} had.`] : [],
    };
  });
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
    inverse: relinking(binding),
    input: { ...ENDS, ...(binding && SUDO) } as typeof ENDS & typeof SUDO,
    example: `--from user_group:${binding ? "Sales" : "Engineering"} --to application:wiki`,
    async plan({ from, to, ...rights }, context) {
      const [type, identifier] = split("to", to);
      const groups = [from, to].filter((end) => /^[^:]*_group\s*:/i.test(end));
      const hasTurn = groups.every((group) => takeTurn(context, "impact", group));
      const { subject } = await origin(context, from, type);
      const other = await node(context, type, identifier);
      const link = `${described(subject)} ${binding ? "to" : "from"} ${described(other)}`;
      const common = { action: verb, resource: subject.type.replaceAll("_", " "), target: from, subject };
      const {
        changes,
        notes = [],
        sent,
        sudo,
      } = binding ? await sudoGiven(context, subject, other, rights) : await attributesLost(context, subject, other);
      const impact = await ofLink(context, [subject, other], binding, hasTurn, sudo);
      const runs = binding ? await setOffBy(context, [subject, other]) : {};
      const terms = sudo ? `, with ${rightsOf(sudo.after)}` : "";
      const isSaid = impact.some((text) => [subject, other].every((end) => text.includes(described(end))));
      return {
        ...common,
        notes: [...(isSaid ? [] : [`${binding ? "Binds" : "Unbinds"} ${link}.`]), ...notes, ...(runs.notes ?? [])],
        scripts: runs.scripts,
        changes,
        impact,
        ...linking(binding ? "link" : "unlink", subject, other, sent),
        ifSo: `${described(subject)} is ${binding ? "already" : "not"} bound to ${described(other)}${terms}.`,
        answer: saying(`${binding ? "Bound" : "Unbound"} ${link}${terms}.`),
      };
    },
  });
}

export const GRAPH_TOOLS: Tool[] = [
  tool({
    ...COMMON,
    name: "graph_traverse",
    description:
      "List what a user, device, group or application is bound to directly. It gives IDs, and shows direct links only unless indirect is set. For all access, with names, sudo and the groups that grant it, use users_access, devices_users or apps_users.",
    command: "graph traverse",
    asOf: true,
    kind: "list",
    input: {
      from: FROM,
      to: arg.string(`The type to look for, such as ${TYPES_HELP}.`, { required: true, byName: true }),
      indirect: arg.boolean("Also follow links through groups. Each row then has the paths that lead to it."),
    },
    example: "--from user:alice --to device",
    columns: ["type", "id"],
    optionalColumns: ["attributes"],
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
