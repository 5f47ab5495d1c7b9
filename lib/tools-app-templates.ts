// The tools for the templates that single sign-on applications are made from.

import { type Family, listTool, readTool } from "./define-family.ts";
import type { Tool } from "./define-tool.ts";
import { APP_TEMPLATE } from "./jumpcloud-kinds-plain.ts";

const templates: Family = {
  kind: APP_TEMPLATE,
  prefix: "app_templates",
  toolset: "apps",
  about: "A template is a ready-made single sign-on connector, and shows the config that apps_create takes.",
  columns: ["_id", "name", "displayName", "active"],
  sample: "saml2",
};

export const APP_TEMPLATE_TOOLS: Tool[] = [listTool(templates), readTool(templates)];
