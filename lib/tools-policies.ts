import { JcError } from "./errors.ts";
import { isRow, type Row } from "./json.ts";
import { resolve } from "./jumpcloud-resolve.ts";
import { POLICY, POLICY_GROUP, POLICY_TEMPLATE } from "./jumpcloud-resources.ts";
import { REDACTED } from "./redact.ts";
import { quoted } from "./text-safe.ts";
import type { Tool } from "./tool.ts";
import { arg } from "./tool-args.ts";
import { type Family, listTool, partsTool, readTool, rowsBelow, SORT } from "./tool-resource.ts";
import { createTool, deleteTool, updateTool } from "./tool-resource-change.ts";
import { jsonRows } from "./tool-values.ts";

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
  conceal,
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
const VALUES = arg.string(`Settings as JSON: ${VALUES_EXAMPLE}. Add "sensitive": true to one that is a secret.`);
const DESCRIPTION = arg.string("What the group is for.");

const rowsIn = (value: unknown): Row[] => (Array.isArray(value) ? value.filter(isRow) : []);

function isSensitive(setting: Row, owner: Row): boolean {
  const field = rowsIn(owner.configFields).find(({ id }) => id === setting.configFieldID);
  return setting.sensitive === true || field?.sensitive === true;
}

/** A policy without the settings that are secrets, such as a Wi-Fi password. */
function conceal(policy: Row): Row {
  const hidden = (setting: Row): Row => (isSensitive(setting, policy) ? { ...setting, value: REDACTED } : setting);
  return Array.isArray(policy.values) ? { ...policy, values: rowsIn(policy.values).map(hidden) } : policy;
}

/** The settings of a policy, or of a template's new one, with those in `text` laid over them. */
function settings(owner: Row, text: string | undefined): Row[] {
  const given = jsonRows("values", text, VALUES_EXAMPLE) ?? [];
  if (given.some((setting) => typeof setting.configFieldID !== "string" || setting.value === REDACTED)) {
    const remedy = "The IDs are those of the template's configFields. Leave a masked value out to keep it.";
    throw new JcError("USAGE_ERROR", "each of values needs a configFieldID and its real value", remedy);
  }
  const kept = rowsIn(owner.values).filter((old) => !given.some((each) => each.configFieldID === old.configFieldID));
  const withheld = kept.find((old) => isSensitive(old, owner) && /^\**$/.test(String(old.value ?? "")));
  if (withheld) {
    const message = `JumpCloud withholds the setting ${quoted(String(withheld.configFieldID))}, which an update would blank`;
    throw new JcError("INVALID_INPUT", message, "Give it again in values.");
  }
  return [...kept, ...given].map((each) => (isSensitive(each, owner) ? { ...each, sensitive: true } : each));
}

/** The tools for device policies, their templates and their groups. */
export const POLICY_TOOLS: Tool[] = [
  listTool(policies),
  readTool(policies),
  createTool(policies, {
    input: {
      name: arg.string("The policy's name.", { required: true }),
      template_id: arg.string("The template's ID or name, from policy_templates_list.", { required: true }),
      values: VALUES,
    },
    example: "--name 'Kiosk lock' --template-id lock_screen_darwin",
    async body({ name, template_id, values }, context) {
      const template = await resolve(context, POLICY_TEMPLATE, template_id);
      return { name, template: { id: template.id }, values: values ? settings(template.data, values) : undefined };
    },
  }),
  updateTool(policies, {
    description: "Rename a device policy or change some of its settings. Settings left out keep their values.",
    input: { name: arg.string("The new name."), values: VALUES },
    example: "--name 'Lock after five minutes'",
    send: { replaceKeeping: ["name", "notes", "values"] },
    fields({ name, values }, current) {
      const all = settings(current, values);
      return { name, values: values ? all : undefined };
    },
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
