// The tools for groups of device policies.

import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { linking } from "./define-effect.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { actionTool, createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { reaching } from "./define-family-impact.ts";
import { described, type Plan, saying } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { withOther } from "./define-undo.ts";
import { resolve } from "./directory-resolve.ts";
import { POLICY, POLICY_GROUP } from "./jumpcloud-kinds-plain.ts";
import { LIFT_POLICY } from "./tools-same-effect.ts";

const REACHING = reaching("device");

const groups: Family = {
  kind: POLICY_GROUP,
  prefix: "policy_groups",
  toolset: "policies",
  about: "A policy group bundles device policies, so that they are applied together.",
  columns: ["id", "name", "description"],
  sample: "Baseline",
  does: { delete: [LIFT_POLICY], remove_policy: [LIFT_POLICY] },
  impact: { ...REACHING, add_policy: REACHING.update, remove_policy: REACHING.update },
};

const DESCRIPTION = arg.string("What the group is for.", MAY_BE_EMPTY);

function caveat({ description }: { description?: string }): Partial<Plan> {
  const effect = "JumpCloud documents only a policy group's name. Check in the result that it kept the description.";
  return description === undefined ? {} : { notes: [effect] };
}

function membershipTool(op: "add" | "remove"): Tool {
  const adding = op === "add";
  const preposition = adding ? "to" : "from";
  return actionTool(groups, `${op}_policy`, {
    description: `${adding ? "Add" : "Remove"} a device policy ${preposition} a policy group.`,
    input: { policy: arg.string("The policy's name or ID.", { required: true, byName: true }) },
    example: "--policy 'Screen lock'",
    additive: adding,
    idempotent: true,
    inverse: withOther(({ id }, { target }) => ({
      steps: [
        { tool: `policy_groups_${adding ? "remove" : "add"}_policy`, arguments: { identifier: target.id, policy: id } },
      ],
    })),
    async plan(group, args, context) {
      const policy = await resolve(context, POLICY, args.policy);
      const { effects, request } = linking(adding ? "link" : "unlink", group, policy);
      const unchanged = adding ? 409 : 404;
      const ifSo = `${described(policy)} is ${adding ? "already" : "not"} in ${described(group)}.`;
      const done = `${adding ? "added" : "removed"} ${described(policy)} ${preposition} ${described(group)}.`;
      return {
        action: op,
        resource: "member of policy group",
        notes: [`${adding ? "Adds" : "Removes"} ${described(policy)} ${preposition} the group.`],
        effects,
        request: { ...request, accept: [unchanged] },
        ifSo,
        answer: (reply) => saying(reply?.status === unchanged ? ifSo : done)(),
      };
    },
  });
}

export const POLICY_GROUP_TOOLS: Tool[] = [
  listTool(groups),
  readTool(groups),
  createTool(groups, {
    input: { name: arg.string("The group's name.", { required: true }), description: DESCRIPTION },
    example: "--name Kiosks",
    amend: (_, args) => caveat(args),
  }),
  updateTool(groups, {
    input: { name: arg.string("The new name."), description: DESCRIPTION },
    example: "--description 'Reviewed in June'",
    amend: (_, args) => caveat(args),
  }),
  deleteTool(groups, "Its policies stay, but no longer apply through it."),
  membershipTool("add"),
  membershipTool("remove"),
];
