// The tools for the organization and its settings.

import { asText, defined, fieldOf, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { arg, jsonArg, jsonObject, refuseUnsupported } from "./define-args.ts";
import { type Family, listTool, readTool } from "./define-family.ts";
import { updateTool } from "./define-family-changes.ts";
import { fieldsChanged } from "./define-family-impact.ts";
import type { Tool } from "./define-tool.ts";
import { ORGANIZATION } from "./jumpcloud-kinds-plain.ts";

/** The settings that are known to have no bearing on signing in. */
const HARMLESS = `name contactName contactEmail logo emailDisclaimer showIntro growthData newSystemUserStateDefaults
  systemUserDefaults systemUsersCanEdit`.split(/\s+/);
const MOST_NAMED = 10;

const organizations: Family = {
  kind: ORGANIZATION,
  prefix: "org",
  toolset: "organization",
  about: "An organization is a JumpCloud tenant; most credentials see only one.",
  columns: ["_id", "displayName"],
  sample: "'Example Org'",
  operand: "org-id",
  warnings: {
    async update(plan) {
      const names = new Set(fieldsChanged(plan).map((field) => field.split(".")[1] ?? field));
      const risky = [...names].filter((name) => !HARMLESS.includes(name)).map((name) => quoted(name, 60));
      if (risky.length === 0) return [];
      return [
        `This can lock out users, administrators among them: ${risky.slice(0, MOST_NAMED).join(", ")} may bear on how everyone signs in.`,
      ];
    },
  },
};

export const ORG_TOOLS: Tool[] = [
  listTool(organizations),
  readTool(organizations),
  readTool(organizations, "settings", {
    description: "Get an organization with its settings, such as the password policy. The result is that of org_get.",
  }),
  updateTool(organizations, {
    description: "Rename the organization or change its settings, which affect every user. Settings left out are kept.",
    by: "id",
    input: {
      name: arg.string("The new name."),
      settings_json: jsonArg('The settings to change, as JSON: {"passwordPolicy": {"minLength": 14}}.'),
    },
    example: `--settings-json '{"passwordPolicy": {"minLength": 14}}'`,
    argumentFor: { settings: "settings_json" },
    fields({ name, settings_json }, current) {
      const settings = { ...jsonObject("settings_json", settings_json), ...defined({ name }) };
      const compliance = valueAt(settings, ["passwordCompliance"]) ?? fieldOf(current, "settings.passwordCompliance");
      refuseUnsupported(
        "passwordPolicy",
        "passwordPolicy" in settings && compliance && compliance !== "custom",
        `it has no effect while passwordCompliance is ${quoted(asText(compliance))}`,
        'Add "passwordCompliance": "custom" to the settings, which puts the whole passwordPolicy in force.',
      );
      return Object.keys(settings).length > 0 ? { settings } : {};
    },
  }),
];
