// The tools for groups of device policies.

import { arg, MAY_BE_EMPTY } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import type { Tool } from "./define-tool.ts";
import { POLICY_GROUP } from "./jumpcloud-resources.ts";
import { LIFT_POLICY } from "./tools-twins.ts";

const groups: Family = {
  resource: POLICY_GROUP,
  prefix: "policy_groups",
  toolset: "policies",
  about: "A policy group bundles device policies, so that they are applied together.",
  columns: ["id", "name", "description"],
  sample: "Baseline",
  does: { delete: [LIFT_POLICY] },
};

const DESCRIPTION = arg.string("What the group is for.", MAY_BE_EMPTY);

export const POLICY_GROUP_TOOLS: Tool[] = [
  listTool(groups),
  readTool(groups),
  createTool(groups, {
    input: { name: arg.string("The group's name.", { required: true }), description: DESCRIPTION },
    example: "--name Kiosks",
  }),
  updateTool(groups, {
    input: { name: arg.string("The new name."), description: DESCRIPTION },
    example: "--description 'Reviewed in June'",
    send: { replaceWithout: ["type", "organizationObjectId"] },
  }),
  deleteTool(groups, "Its policies stay, but no longer apply through it."),
];
