// The tools for device policies.

import { asText, fieldOf, type Row, rowsIn } from "./base-json.ts";
import { REDACTED, redactorFor } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { arg, jsonArg, jsonRows } from "./define-args.ts";
import { type Family, listTool, partsTool, readTool, rowsBelow, SORT } from "./define-family.ts";
import { createTool, deleteTool, updateTool } from "./define-family-changes.ts";
import { reaching } from "./define-family-impact.ts";
import { described } from "./define-plan.ts";
import type { Tool } from "./define-tool.ts";
import { resolve } from "./directory-resolve.ts";
import { POLICY, POLICY_TEMPLATE } from "./jumpcloud-kinds-plain.ts";
import { checkedSettings, hiddenOnRequest, otherSettings } from "./jumpcloud-policy.ts";
import { DEFINE_POLICY, LIFT_POLICY } from "./tools-same-effect.ts";

const MOST_SETTINGS_NAMED = 20;

/** The names for the IDs of these settings, from their policy or template. */
function settingNames(settings: unknown, owner: Row): string[] {
  const fields = rowsIn(owner.configFields).filter(({ id }) =>
    rowsIn(settings).some((each) => each.configFieldID === id),
  );
  return [
    ...fields
      .slice(0, MOST_SETTINGS_NAMED)
      .map(({ id, name }) => `The setting ${asText(id)} is ${quoted(asText(name))}.`),
    ...hiddenOnRequest(rowsIn(settings), owner).map(
      ({ configFieldID }) => `The value of ${asText(configFieldID)} is masked only because the caller marked it.`,
    ),
  ];
}

const policies: Family = {
  kind: POLICY,
  prefix: "policies",
  plural: "device policies",
  toolset: "policies",
  core: ["list"],
  about: "A policy enforces settings on devices; rules for signing in are authentication policies.",
  columns: ["id", "name", "template.displayName", "template.osMetaFamily"],
  sample: "'Screen lock'",
  operand: "policy-name-or-id",
  does: { create: [DEFINE_POLICY], delete: [LIFT_POLICY] },
  carried: {
    fields({ values, ...rest }, current) {
      const all = [...otherSettings(rowsIn(values), current), ...rowsIn(values)];
      return { ...rest, values: values ? all : undefined };
    },
  },
  impact: {
    ...reaching("device", "user"),
    async create({ subject: { data } }, context) {
      const template = await context.present.get({
        type: POLICY_TEMPLATE.type,
        id: asText(fieldOf(data, "template.id")),
      });
      const made = template
        ? [`It is made from ${described(template)}.`, ...settingNames(data.values, template.data)]
        : [];
      return [...made, "It reaches no device until it is bound to one."];
    },
  },
};

const VALUES_EXAMPLE = '[{"configFieldID": "ID", "value": 300}]';
// Only the template knows which settings are secrets, so none is logged until a plan has read it.
const VALUES = jsonArg(`Settings as JSON: ${VALUES_EXAMPLE}. The IDs are those of the template's configFields.`, {
  conceal: () => REDACTED,
});
function given(values: string | undefined, owner: Row): Row[] {
  return checkedSettings(jsonRows("values", values, VALUES_EXAMPLE) ?? [], owner);
}

export const POLICY_TOOLS: Tool[] = [
  listTool(policies),
  readTool(policies, "get", { asOf: true, read: async ({ data }) => redactorFor({}).value(data) }),
  createTool(policies, {
    input: {
      name: arg.string("The policy's name.", { required: true }),
      template_id: arg.string("The template's ID or name, from policy_templates_list.", {
        required: true,
        byName: true,
      }),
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
    fields({ name, values }, current) {
      const changed = given(values, current);
      const all = [...otherSettings(changed, current), ...changed];
      return { name, values: values ? all : undefined };
    },
    amend(current, { values }) {
      const changed = given(values, current);
      return values ? { vetted: { values: JSON.stringify(changed) }, notes: settingNames(changed, current) } : {};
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
];
