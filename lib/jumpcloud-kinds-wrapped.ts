// The kinds of resource that JumpCloud's newer services hold, whose replies come inside a wrapper.

import { isRow, type Row } from "./base-json.ts";
import { redactorFor } from "./base-redact.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import { PLAIN } from "./jumpcloud-query.ts";

/** A resource one of which comes, and is sent, as `{[envelope]: …}`. */
export interface Wrapped extends Kind {
  envelope: string | undefined;
  shape(row: Row): Row;
}

/** A v2 resource whose list is under `wrapper`, and one of which may come under `envelope`. */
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

const BY_OBJECT_ID = { idField: "objectId" };
const REPORT = { nameField: "displayName" };

export const ROLE = wrapped("roles", "role", ["results"]);
export const SERVICE_ACCOUNT = wrapped("service-accounts", "service_account", ["results", "serviceAccount"], {
  ...BY_OBJECT_ID,
  operators: [],
  shape: withoutCredentials,
});
export const SAVED_VIEW = wrapped("saved-views", "saved_view", ["views", "savedView"], {
  paging: "none",
  listed: "only",
});
export const CHANNEL = wrapped("notifications/channels", "notification_channel", ["channels", "channel"], BY_OBJECT_ID);
export const ALERT = wrapped("alerts", "alert", ["alerts", "alert"], { ...BY_OBJECT_ID, nameField: "title" });
export const HEALTH_RULE = wrapped("healthmonitoring/rules", "health_rule", ["rules", "rule"], BY_OBJECT_ID);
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
export const CUSTOM_REPORT = wrapped("reports/custom", "custom_report", ["reportViews", "reportView"], REPORT);
export const BUILDER_REPORT = wrapped(
  "reports/custom-reports",
  "builder_report",
  ["customReports", "customReport"],
  REPORT,
);
/** Its ID is a UUID, which only a reading of the list tells from a name. The list's rows are whole. */
export const SCHEDULED_REPORT = wrapped(
  "reports/scheduled",
  "scheduled_report",
  ["scheduledReports", "scheduledReport"],
  { ...REPORT, listed: "only" },
);
export const REPORT_RUN = wrapped("reports/scheduled/runs", "report_run", ["runs", "run"], { ...REPORT, idOnly: true });
