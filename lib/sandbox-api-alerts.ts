// The sandbox's routes for alerts, the health rules that raise them, and the channels that they are sent to.

import type { Row } from "./base-json.ts";
import { v2Filter } from "./sandbox-filter.ts";
import { accept, findById, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { fieldNames, page, shown, sorted } from "./sandbox-list.ts";
import { newId, removeWhere, type SandboxOrg } from "./sandbox-org.ts";
import { resourceRoutes, type ServedResource } from "./sandbox-resource.ts";

const ALERTS = "/api/v2/alerts";
const RULES = "/api/v2/healthmonitoring/rules";
const TEMPLATES = "/api/v2/healthmonitoring/ruletemplates";
const CHANNELS = "/api/v2/notifications/channels";

const choices = (prefix: string, words: string): string => words.replace(/\w+/g, `${prefix}_$&`).replaceAll(" ", "|");
const ALERT_STATUS = `status!:${choices("ALERT_STATUS", "OPEN ACKNOWLEDGED RESOLVED")}`;
const RULE_STATUS = `status:${choices("RULE_STATUS", "ENABLED DISABLED")}`;
const RULE_FIELDS = `name description templateObjectId ${RULE_STATUS} labels ruleSubtype eventType scopeType
  severity:${choices("RULE_SEVERITY", "LOW MEDIUM HIGH CRITICAL")}
  category:${choices("RULE_CATEGORY", "DIRECTORY SYSTEM ADMIN ACCESS GENERAL CUSTOM")}
  ruleType:${choices("RULE_TYPE", "TEMPLATE_BASED EVENT_FILTER_BASED POLL_BASED")}
  osFamily:${choices("RULE_OS_FAMILY", "ALL WINDOWS DARWIN LINUX")}
  conditionsRelation:${choices("LOGICAL_OPERATOR", "AND OR")} conditions:array eventFilters:array pollConditions:array
  alertFrequencySettings:object groupObjectIds:strings notificationChannelObjectIds:strings selectedScopeValues:strings
  alertsEnabled:boolean notifyOnViolation:boolean notifyOnResolution:boolean notifyOnAcknowledgement:boolean
  notifyPrimaryUserOfDevice:boolean excludeSuspendedUsers:boolean postExpiryEnabled:boolean
  detectPreExistingAnamolies:boolean`;

/** These services state `count` where the others state `totalCount`. */
function countedList({ query }: RouteCall, name: string, all: Row[]): Response {
  const rows = sorted(all.filter(v2Filter(query)), fieldNames("sort", query.get("sort"), false));
  const some = page(rows, query.get("limit"), query.get("skip"));
  return reply(200, { [name]: some.map((row) => shown(row)), count: rows.length });
}

function prepareChannel({ type, config }: Row): void {
  const kind = String(type).replace("CHANNEL_TYPE_", "").toLowerCase();
  const settings = accept(config, `${kind}!:object`)[kind];
  if (kind === "webhook") accept(settings, `url! authType:${choices("WEBHOOK_AUTH_TYPE", "BASIC BEARER")}`);
}

const BY_OBJECT_ID = { idField: "objectId", list: false } as const;
const EVERYWHERE = "get create update createBody updateBody";

const RESOURCES: ServedResource[] = [
  { ...BY_OBJECT_ID, path: ALERTS, rows: "alerts", wrapped: { name: "alert", in: "get" }, remove: "empty" },
  { ...BY_OBJECT_ID, path: TEMPLATES, rows: "ruleTemplates", wrapped: { name: "template", in: "get" } },
  {
    ...BY_OBJECT_ID,
    path: RULES,
    rows: "healthRules",
    wrapped: { name: "rule", in: EVERYWHERE },
    body: RULE_FIELDS,
    create: 200,
    // Nothing shows that this PATCH keeps what it leaves out, and that of a channel does not.
    patch: "replace",
    remove: "empty",
  },
  {
    ...BY_OBJECT_ID,
    path: CHANNELS,
    rows: "channels",
    wrapped: { name: "channel", in: EVERYWHERE },
    body: `name! type!:${choices("CHANNEL_TYPE", "WEBHOOK EMAIL SLACK")} description enabled:boolean config!:object`,
    defaults: { enabled: false, description: "" },
    create: 201,
    patch: "replace",
    remove: "empty",
    prepare: prepareChannel,
  },
];

function below({ org, params }: RouteCall, rows: Row[]): Row[] {
  findById(org.alerts, params.id);
  return rows.filter(({ parentId }) => parentId === params.id);
}

function addNote({ org, params, body }: RouteCall): Response {
  const [{ objectId: parentId }, [admin]] = [findById(org.alerts, params.id), org.admins];
  const note = {
    alertNoteObjectId: newId(org, "alertNotes"),
    ...accept(body, "alertNote!"),
    authorEmail: admin?.email,
    authorId: admin?._id,
    createdAt: new Date().toISOString(),
  };
  org.alertNotes.push({ ...note, parentId });
  return reply(200, { note });
}

/** The alerts that a bulk request takes. With no filter, that is all of them. */
function matching({ org, body }: RouteCall): Row[] {
  const { filter = {}, excludeIds = [] } = accept(body, "filter:object excludeIds:strings");
  const { title, lastOccurredAtAfter, lastOccurredAtBefore, ...lists } = accept(
    filter,
    `category:strings severity:strings status:strings sourceType:strings sourceId:strings title
    lastOccurredAtAfter:time lastOccurredAtBefore:time`,
  );
  const time = (value: unknown): number => Date.parse(String(value));
  return org.alerts.filter(
    (alert) =>
      !(excludeIds as unknown[]).includes(alert.objectId) &&
      Object.entries(lists).every(([field, any]) => (any as unknown[]).includes(alert[field])) &&
      (!title || alert.title === title) &&
      (!lastOccurredAtAfter || time(alert.lastOccurredAt) > time(lastOccurredAtAfter)) &&
      (!lastOccurredAtBefore || time(alert.lastOccurredAt) < time(lastOccurredAtBefore)),
  );
}

function bulkDelete(call: RouteCall): Response {
  const ids = new Set(matching(call).map(({ objectId }) => objectId));
  for (const rows of [call.org.alerts, call.org.alertOccurrences, call.org.alertNotes]) {
    removeWhere(rows, (row) => ids.has(row.objectId ?? row.parentId));
  }
  return reply(200, { affectedCount: ids.size });
}

function bulkUpdate(call: RouteCall): Response {
  const fields = { ...accept(call.body.updateField, ALERT_STATUS), ...accept(call.body, "remark") };
  return reply(200, { affectedCount: matching(call).map((alert) => Object.assign(alert, fields)).length });
}

function needingInsights({ healthRules, ruleTemplates }: SandboxOrg): number {
  const needing = ruleTemplates.filter(({ siRequired }) => siRequired).map(({ objectId }) => objectId);
  return healthRules.filter(({ templateObjectId }) => needing.includes(templateObjectId)).length;
}

/** Alerts, health rules and notification channels. */
export const ALERT_ROUTES: Routes = {
  ...resourceRoutes(RESOURCES),
  [`GET ${ALERTS}`]: (call) => countedList(call, "alerts", call.org.alerts),
  [`GET ${RULES}`]: (call) => countedList(call, "rules", call.org.healthRules),
  [`GET ${TEMPLATES}`]: (call) => countedList(call, "templates", call.org.ruleTemplates),
  [`GET ${CHANNELS}`]: (call) => countedList(call, "channels", call.org.channels),
  [`GET ${ALERTS}-stats`]: ({ org: { alerts } }) =>
    reply(200, { context: { count: alerts.length }, totalCount: alerts.length }),
  [`GET ${RULES}-stats`]: ({ org }) => reply(200, { systemInsightsRequiredCount: needingInsights(org) }),
  [`GET ${ALERTS}/:id/occurrences`]: (call) =>
    countedList(call, "alertOccurrences", below(call, call.org.alertOccurrences)),
  [`GET ${ALERTS}/:id/notes`]: (call) =>
    reply(200, { notes: below(call, call.org.alertNotes).map((row) => shown(row)) }),
  [`POST ${ALERTS}/:id/notes`]: addNote,
  [`POST ${ALERTS}/:id/status`]: ({ org, params, body }) =>
    reply(200, { alert: Object.assign(findById(org.alerts, params.id), accept(body, `${ALERT_STATUS} remark`)) }),
  [`POST ${ALERTS}/bulk-delete`]: bulkDelete,
  [`POST ${ALERTS}/bulk-update`]: bulkUpdate,
  [`PATCH ${RULES}/:id/status`]: ({ org, params, body }) =>
    reply(200, { rule: Object.assign(findById(org.healthRules, params.id), accept(body, `${RULE_STATUS}!`)) }),
};
