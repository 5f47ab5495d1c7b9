// The tools for the templates that device policies are made from.

import { type Family, listTool, readTool } from "./define-family.ts";
import type { Tool } from "./define-tool.ts";
import { POLICY_TEMPLATE } from "./jumpcloud-kinds-plain.ts";

const templates: Family = {
  kind: POLICY_TEMPLATE,
  prefix: "policy_templates",
  toolset: "policies",
  about: "A template is a kind of device policy; its configFields are the settings that policies_create takes.",
  columns: ["id", "name", "displayName", "osMetaFamily"],
  sample: "lock_screen_darwin",
};

export const POLICY_TEMPLATE_TOOLS: Tool[] = [listTool(templates), readTool(templates)];
