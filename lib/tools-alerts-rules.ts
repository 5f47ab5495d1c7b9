// The tools for the health rules that raise alerts, and for their templates.

import { asText, type Row } from "./base-json.ts";
import { arg } from "./define-args.ts";
import { beforeAndAfter, setting } from "./define-effect.ts";
import { below, type Family, listTool, readTool } from "./define-family.ts";
import { actionTool, deleteTool, echoed } from "./define-family-changes.ts";
import { createDocumentTool, type DocumentFamily, updateDocumentTool } from "./define-family-documents.ts";
import { inWords } from "./define-impact.ts";
import { changesTo, type Plan } from "./define-plan.ts";
import type { Tool, ToolContext } from "./define-tool.ts";
import { CHANNEL, HEALTH_RULE, HEALTH_RULE_TEMPLATE } from "./jumpcloud-kinds-wrapped.ts";
import { statsTool } from "./tools-alerts.ts";
import { ROUTE_ALERTS, SILENCE_RULE } from "./tools-same-effect.ts";

const ENABLED = "RULE_STATUS_ENABLED";
const DISABLED = "RULE_STATUS_DISABLED";

const raises = (rule: Row | undefined): boolean => rule?.status === ENABLED && rule.alertsEnabled !== false;

/** The channels that a rule's alerts go to. */
function notified(rule: Row | undefined): string[] {
  const ids = raises(rule) ? rule?.notificationChannelObjectIds : [];
  return Array.isArray(ids) ? ids.map(asText) : [];
}

/** What starts or stops. */
async function impact(plan: Plan, context: ToolContext): Promise<string[]> {
  const { before, after } = beforeAndAfter(plan);
  const turn = async (verb: string, from: Row | undefined, to: Row | undefined): Promise<string[]> => {
    const ids = notified(to).filter((id) => !notified(from).includes(id));
    return [
      ...(raises(to) && !raises(from) ? [`It ${verb} raising alerts.`] : []),
      ...(ids.length > 0 ? [`It ${verb} notifying ${await inWords(context, CHANNEL.type, ids)}.`] : []),
    ];
  };
  return [...(await turn("starts", before, after)), ...(await turn("stops", after, before))];
}

const rules: DocumentFamily = {
  kind: HEALTH_RULE,
  prefix: "health_rules",
  command: "alerts rules",
  toolset: "alerts",
  about: "A health rule watches devices or events, and raises alerts.",
  columns: ["objectId", "name", "category", "severity", "status", "ruleType"],
  sample: "'Low disk space'",
  does: {
    create: [ROUTE_ALERTS],
    update: [SILENCE_RULE, ROUTE_ALERTS],
    status: [SILENCE_RULE],
    delete: [SILENCE_RULE],
  },
  word: "rule",
  fields: "Model it on one from health_rules_get. Names will do for IDs.",
  needs: ["name"],
  impact: { create: impact, update: impact, status: impact, delete: impact },
};

const templates: Family = {
  kind: HEALTH_RULE_TEMPLATE,
  prefix: "health_rule_templates",
  command: "alerts rules templates",
  toolset: "alerts",
  about: "A health rule can be made from one.",
  columns: ["objectId", "name", "category", "type", "description"],
  sample: "'Disk use'",
};

export const HEALTH_RULE_TOOLS: Tool[] = [
  listTool(rules),
  readTool(rules),
  statsTool(rules, "Count the health rules that need System Insights.", ["systemInsightsRequiredCount"]),
  listTool(templates),
  readTool(templates),
  actionTool(rules, "status", {
    description: "Enable or disable a health rule.",
    input: {
      status: arg.string("The new status.", {
        required: true,
        operand: "enabled|disabled",
        choices: ["enabled", "disabled", "enable", "disable"],
      }),
    },
    example: "disabled",
    idempotent: true,
    inverse: ({ target, changes }) => ({
      steps: changes.map(({ before }) => ({
        tool: "health_rules_status",
        arguments: { identifier: target.id, status: before === ENABLED ? "enabled" : "disabled" },
      })),
    }),
    plan(rule, args) {
      const status = args.status.startsWith("enable") ? ENABLED : DISABLED;
      return {
        action: status === ENABLED ? "enable" : "disable",
        ...setting(rule, changesTo(rule.data, { status })),
        request: { method: "PATCH", ...below(HEALTH_RULE, rule, "status"), body: { status } },
        answer: echoed(rules),
      };
    },
  }),
  createDocumentTool(rules, `{"name": "Agent offline", "severity": "RULE_SEVERITY_HIGH", "status": "${ENABLED}"}`),
  updateDocumentTool(rules, '{"severity": "RULE_SEVERITY_HIGH"}'),
  deleteTool(rules, "The alerts that it has raised stay."),
];
