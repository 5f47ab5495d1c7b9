// The tools for JumpCloud's links to Active Directory.

import { arg } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import type { Tool } from "./define-tool.ts";
import { ACTIVE_DIRECTORY } from "./jumpcloud-kinds-plain.ts";

const activeDirectory: Family = {
  kind: ACTIVE_DIRECTORY,
  prefix: "ad",
  toolset: "directories",
  about: "Each is JumpCloud's link to an Active Directory domain, not the domain itself.",
  columns: ["id", "domain", "useCase", "groupsEnabled"],
  sample: "corp.example.com",
  operand: "domain-or-id",
};

const USE_CASE = arg.string("Which side is the authority.", {
  choices: ["UNSET", "TWOWAYSYNC", "JCASAUTHORITY", "ADASAUTHORITY"],
});

export const AD_TOOLS: Tool[] = [
  listTool(activeDirectory),
  readTool(activeDirectory),
  createTool(activeDirectory, {
    input: { domain: arg.string("The domain's name.", { required: true }), use_case: USE_CASE },
    example: "--domain lab.example.com --use-case ADASAUTHORITY",
    body: ({ domain, use_case }) => ({ domain, useCase: use_case }),
  }),
  updateTool(activeDirectory, {
    input: { use_case: USE_CASE, groups_enabled: arg.boolean("Whether groups are synced.") },
    example: "--use-case TWOWAYSYNC",
    fields: ({ use_case, groups_enabled }) => ({ useCase: use_case, groupsEnabled: groups_enabled }),
  }),
  deleteTool(activeDirectory, "Only JumpCloud's link to it goes, and syncing stops."),
];
