import type { Row } from "./base-json.ts";
import { REDACTED, redactorFor } from "./base-redact.ts";
import { arg, jsonRows } from "./define-args.ts";
import { type Family, listTool, partsTool, readTool, rowsBelow, SORT } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import type { Tool } from "./define-tool.ts";
import { checkedSettings, otherSettings } from "./jumpcloud-policy.ts";
import { resolve } from "./jumpcloud-resolve.ts";
import { POLICY, POLICY_GROUP, POLICY_TEMPLATE } from "./jumpcloud-resources.ts";

const policies: Family = {
  resource: POLICY,
  prefix: "policies",
  plural: "device policies",
  toolset: "policies",
  core: ["list"],
  about: "A policy enforces settings on devices; rules for signing in are authentication policies.",
  columns: ["id", "name", "template.displayName", "template.osMetaFamily"],
  sample: "'Screen lock'",
  operand: "policy-name-or-id",
};

const templates: Family = {
  resource: POLICY_TEMPLATE,
  prefix: "policy_templates",
  toolset: "policies",
  about: "A template is a kind of device policy; its configFields are the settings that policies_create takes.",
  columns: ["id", "name", "displayName", "osMetaFamily"],
  sample: "lock_screen_darwin",
};

const groups: Family = {
  resource: POLICY_GROUP,
  prefix: "policy_groups",
  toolset: "policies",
  about: "A policy group bundles device policies, so that they are applied together.",
  columns: ["id", "name", "description"],
  sample: "Baseline",
};

const VALUES_EXAMPLE = '[{"configFieldID": "ID", "value": 300}]';
// Only the template knows which settings are secrets, so none is logged until a plan has read it.
const VALUES = arg.string(`Settings as JSON: ${VALUES_EXAMPLE}. The IDs are those of the template's configFields.`, {
  conceal: () => REDACTED,
});
const DESCRIPTION = arg.string("What the group is for.");

function given(values: string | undefined, owner: Row): Row[] {
  return checkedSettings(jsonRows("values", values, VALUES_EXAMPLE) ?? [], owner);
}

/** The tools for device policies, their templates and their groups. */
export const POLICY_TOOLS: Tool[] = [
  listTool(policies),
  readTool(policies, "get", { read: async ({ data }) => redactorFor({}).value(data) }),
  createTool(policies, {
    input: {
      name: arg.string("The policy's name.", { required: true }),
      template_id: arg.string("The template's ID or name, from policy_templates_list.", { required: true }),
      values: VALUES,
    },
    example: "--name 'Kiosk lock' --template-id lock_screen_darwin",
    async body({ name, template_id, values }, context) {
      const template = await resolve(context, POLICY_TEMPLATE, template_id);
      return { name, template: { id: template.id }, values: values ? given(values, template.data) : undefined };
    },
    amend: ({ values }) => (values ? { vetted: { values: JSON.stringify(values) } } : {}),
  }),
  updateTool(policies, {
    description: "Rename a device policy or change some of its settings. Settings left out keep their values.",
    input: { name: arg.string("The new name."), values: VALUES },
    example: "--name 'Lock after five minutes'",
    send: { replaceKeeping: ["name", "notes", "values"] },
    fields({ name, values }, current) {
      const changed = given(values, current);
      const all = [...otherSettings(changed, current), ...changed];
      return { name, values: values ? all : undefined };
    },
    amend: (current, { values }) => (values ? { vetted: { values: JSON.stringify(given(values, current)) } } : {}),
  }),
  deleteTool(policies, "It is no longer enforced on any device."),
  partsTool(policies, "results", {
    description: "List whether a device policy applied, one row for each device.",
    input: { sort: SORT },
    rowType: "policy_result",
    columns: ["systemID", "state", "success", "exitStatus", "endedAt"],
    list: rowsBelow(POLICY, "policystatuses"),
  }),
  listTool(templates),
  readTool(templates),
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
