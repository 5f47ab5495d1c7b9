// The kinds of object that JumpCloud's newer services hold, whose replies come inside a wrapper.

import { asText, isRow, type Row } from "./base-json.ts";
import { redactorFor } from "./base-redact.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import { PLAIN } from "./jumpcloud-query.ts";

/** A kind one of which may come in an envelope, which `shape` takes off. */
export interface Wrapped extends Kind {
  shape(row: Row): Row;
}

/** A v2 kind whose list is under `wrapper`, and one of which may come under `envelope`. */
function wrapped(route: string, type: string, [wrapper, envelope]: string[], quirks: Partial<Kind> = {}): Wrapped {
  const shape = (reply: Row): Row => {
    const inner = envelope && reply[envelope];
    const row = isRow(inner) ? inner : reply;
    // Whatever reads rows, such as `--ids` and a role's conditions, knows an ID as `id`.
    const known = typeof row.objectId === "string" ? { ...row, id: row.objectId } : row;
    return quirks.shape?.(known) ?? known;
  };
  const noun = type.replaceAll("_", " ");
  return { api: "v2", path: route.split("/"), type, noun, nameField: "name", wrapper, envelope, ...quirks, shape };
}

/** JumpCloud is said to give a credential only once. Should it give one again, no read passes that on. */
function withoutCredentials(account: Row): Row {
  const { authConfigList } = account;
  return authConfigList ? { ...account, authConfigList: redactorFor({}).value(authConfigList) } : account;
}

/** A saved report has its ID and name inside the custom or builder report that it stands for. */
function namedAtTop(row: Row): Row {
  const { id, displayName, description } = [row.reportView, row.customReport].find(isRow) ?? row;
  return { id, displayName, description, ...row };
}

const SET_BY_SERVER = `id objectId organizationObjectId createdAt createdBy createdByObjectId updatedAt updatedBy
  updatedBySource lastUpdatedAt lastUpdatedBy cronExpression nextRunAt lastRunAt lastRunStatus`.split(/\s+/);

/** What a kind has whose objects a caller gives as JSON, and which are sent back whole in their envelope. */
function document(method: "PUT" | "PATCH", envelope: string): Partial<Kind> {
  const body = (fields: Row): Row => ({ [envelope]: fields });
  return { update: { method, replaces: true, body }, setByServer: SET_BY_SERVER, atomic: "all" };
}

const BY_OBJECT_ID = { idField: "objectId" };
const REPORT = { nameField: "displayName" };

export const ROLE = wrapped("roles", "role", ["results"], {
  update: { method: "PUT", replaces: true },
  writable: ["name", "scopes", "description", "providerId", "organizationIds"],
});
export const SERVICE_ACCOUNT = wrapped("service-accounts", "service_account", ["results", "serviceAccount"], {
  ...BY_OBJECT_ID,
  operators: [],
  shape: withoutCredentials,
  references: [{ at: "roleId", to: "role" }],
});
export const SAVED_VIEW = wrapped("saved-views", "saved_view", ["views", "savedView"], {
  paging: "none",
  listed: "only",
  update: { method: "PUT", replaces: true, body: (fields, { id }) => ({ savedView: { id, ...fields } }) },
  setByServer: ["adminId"],
});
export const CHANNEL = wrapped("notifications/channels", "notification_channel", ["channels", "channel"], {
  ...BY_OBJECT_ID,
  update: { method: "PATCH", replaces: true, body: (fields, { objectId }) => ({ channel: { ...fields, objectId } }) },
  setByServer: SET_BY_SERVER,
});
export const ALERT = wrapped("alerts", "alert", ["alerts", "alert"], { ...BY_OBJECT_ID, nameField: "title" });
export const HEALTH_RULE = wrapped("healthmonitoring/rules", "health_rule", ["rules", "rule"], {
  ...BY_OBJECT_ID,
  ...document("PATCH", "rule"),
  references: [
    { at: "templateObjectId", to: "health_rule_template", unnoted: true },
    { at: "notificationChannelObjectIds", to: "notification_channel", unnoted: true },
    { at: "groupObjectIds", to: "group", among: ["device_group", "user_group"] },
  ],
});
export const HEALTH_RULE_TEMPLATE = wrapped(
  "healthmonitoring/ruletemplates",
  "health_rule_template",
  ["templates", "template"],
  BY_OBJECT_ID,
);
export const REPORT_TEMPLATE = wrapped(
  "reports/jumpcloud",
  "report_template",
  ["reportTemplates", "reportTemplate"],
  REPORT,
);
export const SAVED_REPORT = wrapped("reports/saved-reports", "saved_report", ["savedReports"], {
  ...REPORT,
  ...PLAIN,
  listed: "only",
  shape: namedAtTop,
});
export const CUSTOM_REPORT = wrapped("reports/custom", "custom_report", ["reportViews", "reportView"], {
  ...REPORT,
  ...document("PUT", "reportView"),
});
export const BUILDER_REPORT = wrapped("reports/custom-reports", "builder_report", ["customReports", "customReport"], {
  ...REPORT,
  ...document("PUT", "customReport"),
});
/** Its ID is a UUID, which only a reading of the list tells from a name. The list's rows are whole. */
export const SCHEDULED_REPORT = wrapped(
  "reports/scheduled",
  "scheduled_report",
  ["scheduledReports", "scheduledReport"],
  {
    ...REPORT,
    ...document("PUT", "scheduledReport"),
    listed: "only",
    references: [
      { at: "reportId", to: "report", among: ["custom_report", "builder_report", "report_template"] },
      {
        at: "recipients.value",
        to: "notification_channel",
        // JumpCloud does not list the types. An email's recipients are addresses.
        where: ({ channelType }) => /^(webhook|notification_channel)$/i.test(asText(channelType)),
        isWord: (text) => text.includes("://"),
      },
    ],
  },
);
export const REPORT_RUN = wrapped("reports/scheduled/runs", "report_run", ["runs", "run"], { ...REPORT, idOnly: true });
