// The tools for groups of device policies.

import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { reaching } from "./define-family-impact.ts";
import type { Plan } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { POLICY_GROUP } from "./jumpcloud-kinds-plain.ts";
import { LIFT_POLICY } from "./tools-twins.ts";

const groups: Family = {
  kind: POLICY_GROUP,
  prefix: "policy_groups",
  toolset: "policies",
  about: "A policy group bundles device policies, so that they are applied together.",
  columns: ["id", "name", "description"],
  sample: "Baseline",
  does: { delete: [LIFT_POLICY] },
  impact: reaching("device"),
};

const DESCRIPTION = arg.string("What the group is for.", MAY_BE_EMPTY);

function caveat({ description }: { description?: string }): Partial<Plan> {
  const effect = "JumpCloud documents only a policy group's name. Check in the result that it kept the description.";
  return description === undefined ? {} : { notes: [effect] };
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
];
