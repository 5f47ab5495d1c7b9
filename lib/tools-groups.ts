// The tools for user groups, device groups and their members.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { linking } from "./define-effect.ts";
import { type Family, FILTER, listed, listTool, partsTool, readTool, SORT } from "./define-family.ts";
import { createTool, deleteTool, IF_NOT_EXISTS, updateTool } from "./define-family-changes.ts";
import { takeTurn } from "./define-impact.ts";
import { described, nothingToDo, saying } from "./define-plan.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { withOther } from "./define-undo.ts";
import { resolve } from "./directory-resolve.ts";
import { DEVICE, DEVICE_GROUP, USER, USER_GROUP } from "./jumpcloud-kinds-plain.ts";
import { memberIds, rowsWithIds } from "./jumpcloud-members.ts";
import { EVERYTHING, windowOf } from "./jumpcloud-pages.ts";
import { inParallel } from "./jumpcloud-parallel.ts";
import { sortedBy } from "./jumpcloud-query.ts";
import { idOf } from "./jumpcloud-reply.ts";
import {
  checkedGroupFields,
  decidedByRule,
  GROUP_SETTINGS,
  groupFields,
  ofGroupSettings,
  PUTTING_SETTINGS_BACK,
  ruleDecides,
} from "./tools-groups-rules.ts";
import { ofGroupDeletion, ofMembership } from "./tools-impact-links.ts";
import { rulesThroughGroup } from "./tools-impact-sign-in.ts";
import { GRANT_ACCESS, LIFT_POLICY, REMOVE_ACCESS } from "./tools-same-effect.ts";

const KINDS = {
  user: {
    group: USER_GROUP,
    member: USER,
    sample: "Sales",
    about: "A user group gives its members access to applications, devices and networks.",
    memberColumns: ["_id", "username", "email", "department", "state"],
  },
  device: {
    group: DEVICE_GROUP,
    member: DEVICE,
    sample: "Servers",
    about: "A device group applies policies, commands and software to its members.",
    memberColumns: ["_id", "hostname", "os", "active", "lastContact"],
  },
};

type MemberType = keyof typeof KINDS;

const COLUMNS = ["id", "name", "description", "type"];
const DESCRIPTION = arg.string("What the group is for.", MAY_BE_EMPTY);

function groupTools(kind: MemberType): Tool[] {
  const { group, member, sample, about, memberColumns } = KINDS[kind];
  const ending = kind === "user" ? REMOVE_ACCESS : LIFT_POLICY;
  const family: Family = {
    kind: group,
    prefix: `groups_${kind}`,
    command: `groups ${kind}`,
    toolset: "groups",
    core: ["list", "get", "create", "members"],
    about,
    columns: COLUMNS,
    sample,
    operand: "group-name-or-id",
    // A rule adds and removes members.
    does: { update: [GRANT_ACCESS, ending], delete: [ending] },
    impact: { delete: ofGroupDeletion },
    carried: { fields: checkedGroupFields, amend: ofGroupSettings },
    warnings: {
      delete: async ({ subject }, context) =>
        (await rulesThroughGroup(context, subject, "its members", false)).warnings,
    },
  };
  return [
    listTool(family, {
      input: { members: arg.boolean("Add each group's memberCount, at the cost of more requests.") },
      example: "--members -t",
      optionalColumns: ["memberCount"],
      async list(args, context, window) {
        const page = await listed(context, group, args, window);
        if (!args.members) return page;
        const rows = await inParallel(context.api, page.rows, async (row, api) => ({
          ...row,
          memberCount: (await memberIds(api, group, idOf(row))).length,
        }));
        return { ...page, rows };
      },
    }),
    readTool(family),
    partsTool(family, "members", {
      description: `List the ${kind}s in a ${kind} group, each in full.`,
      subjectType: member.type,
      asOf: true,
      sensitivity: "personal",
      columns: memberColumns,
      async list({ id }, { api }, window) {
        const all = (await memberIds(api, group, id)).sort().map((_id) => ({ _id }));
        const page = windowOf(all, window);
        const full = await rowsWithIds(api, member, page.rows.map(idOf));
        return { ...page, rows: page.rows.map((row, index) => full[index] ?? row) };
      },
    }),
    createTool(family, {
      input: {
        name: arg.string("The group's name.", { required: true }),
        description: DESCRIPTION,
        ...GROUP_SETTINGS,
        if_not_exists: IF_NOT_EXISTS,
      },
      example: "--name Contractors",
      body: (args) => ({ name: args.name, description: args.description, ...groupFields(member, args, {}) }),
      amend: (body) => ofGroupSettings({}, body),
    }),
    updateTool(family, {
      description: `Rename a ${kind} group, or change its description, rule or attributes. What is left out is kept.`,
      input: { name: arg.string("The new name."), description: DESCRIPTION, ...GROUP_SETTINGS },
      example: "--description 'Reviewed in June'",
      ...PUTTING_SETTINGS_BACK,
      amend: (current, _, patch) => ofGroupSettings(current, patch),
      fields: (args, current) => ({
        name: args.name,
        description: args.description,
        ...groupFields(member, args, current),
      }),
    }),
    deleteTool(family, `Its ${kind}s stay, but lose whatever they had through the group.`),
  ];
}

function chosenMember({ user, device }: Row): { member: string; member_type: MemberType } {
  if ((user === undefined) === (device === undefined)) {
    throw new JcError(
      "USAGE_ERROR",
      "exactly one of --user and --device is needed",
      "Add --user NAME or --device NAME.",
    );
  }
  return { member: String(user ?? device), member_type: user === undefined ? "device" : "user" };
}

/** For `--all`: one removal for each group that the member is in. */
function everyMembership(flags: Row): ((context: ToolContext) => Promise<Row[]>) | undefined {
  if (!flags.all) return undefined;
  if (flags.group !== undefined) {
    throw new JcError("USAGE_ERROR", "--all removes the member from every group", "Give a group or --all, not both.");
  }
  const { member, member_type } = chosenMember(flags);
  const kind = KINDS[member_type];
  return async (context) => {
    const subject = await resolve(context, kind.member, member);
    const groups = await context.directory.links(subject, kind.group.type);
    return groups.map(({ id }) => ({ group: id, member: subject.id, member_type }));
  };
}

function membershipTool(op: "add" | "remove"): Tool {
  const adding = op === "add";
  const preposition = adding ? "to" : "from";
  const unchanged = adding ? 409 : 404;
  const group = arg.string("The group's name or ID.", { operand: "group-name-or-id", byName: true });
  return tool({
    name: `groups_${op}_member`,
    description: `${adding ? "Add" : "Remove"} a user or a device ${preposition} a group. The member ${adding ? "gains" : "loses"} whatever the group grants.`,
    command: `groups ${op}-member`,
    toolset: "groups",
    core: true,
    subjectType: "group",
    sensitivity: "personal",
    kind: "change",
    additive: adding,
    does: adding ? [GRANT_ACCESS] : [REMOVE_ACCESS, LIFT_POLICY],
    idempotent: true,
    inverse: withOther(({ type, id }, { target }) => ({
      steps: [
        {
          tool: `groups_${adding ? "remove" : "add"}_member`,
          arguments: { group: target.id, member: id, member_type: type },
        },
      ],
    })),
    input: {
      group: { ...group, required: true },
      member: arg.string("The user's username or email, or the device's hostname, or the ID of either.", {
        byName: true,
        required: true,
      }),
      member_type: arg.string("What the member is.", { required: true, choices: ["user", "device"] }),
    },
    example: "Sales --user alice",
    commandLine: {
      flags: {
        ...(!adding && { group, all: arg.boolean("Remove the member from every group that it is in.") }),
        user: arg.string("The user's username, email or ID."),
        device: arg.string("The device's hostname or ID."),
      },
      replaces: adding ? ["member", "member_type"] : ["group", "member", "member_type"],
      toArguments: (flags) => ({ ...(flags.group !== undefined && { group: flags.group }), ...chosenMember(flags) }),
      expand: adding ? undefined : everyMembership,
    },
    async plan(args, context) {
      const kind = KINDS[args.member_type as MemberType];
      const hasTurn = takeTurn(context, "impact", `${kind.group.type}:${args.group}`);
      const subject = await resolve(context, kind.group, args.group);
      const member = await resolve(context, kind.member, args.member);
      const who = described(member);
      const where = described(subject);
      const common = { action: op, resource: `member of ${kind.group.noun}`, target: args.group, subject };
      const { effects, request } = linking(adding ? "link" : "unlink", subject, member);
      const byRule = ruleDecides(subject, member.id);
      if (adding && byRule) {
        const link = await context.directory.link(subject, member);
        if (!link || link.lagging === "removed") throw decidedByRule(subject, member);
      }
      const returns =
        byRule && !adding
          ? ["The group's rule puts them back if they still match it. Exempt them to keep them out."]
          : [];
      return {
        ...common,
        notes: [
          `${adding ? "Adds" : "Removes"} ${who} ${preposition} the group.`,
          ...returns,
          ...(adding && member.data.state === "SUSPENDED"
            ? ["The user is suspended, and gains this access once activated."]
            : []),
        ],
        ...(await ofMembership(context, subject, member, adding, hasTurn)),
        effects,
        request: { ...request, accept: [unchanged] },
        ifSo: `${who} is ${adding ? "already" : "not"} in ${where}.`,
        answer: (reply) =>
          saying(
            reply?.status === unchanged
              ? `${who} was ${adding ? "already" : "not"} in ${where}.`
              : [`${adding ? "added" : "removed"} ${who} ${preposition} ${where}.`, ...returns].join(" "),
          )(),
        ...(adding && byRule && nothingToDo(`${who} is already in ${where}.`)),
      };
    },
  });
}

export const GROUP_TOOLS: Tool[] = [
  tool({
    name: "groups_list",
    description: "List user groups and device groups together. Each row's type says which it is.",
    command: "groups list",
    asOf: true,
    toolset: "groups",
    subjectType: "group",
    sensitivity: "ordinary",
    kind: "list",
    input: { sort: SORT, filter: FILTER },
    example: "-t",
    columns: COLUMNS,
    async list({ filter, sort }, context, window) {
      const pages = await Promise.all(
        [USER_GROUP, DEVICE_GROUP].map((kind) => listed(context, kind, { filter }, EVERYTHING)),
      );
      return windowOf(
        sortedBy(
          pages.flatMap((page) => page.rows),
          sort,
        ),
        window,
      );
    },
  }),
  membershipTool("add"),
  membershipTool("remove"),
  ...groupTools("user"),
  ...groupTools("device"),
];
