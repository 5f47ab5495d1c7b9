// The sandbox's routes for reports and saved views. A report is stored and scheduled, but its search is never run.

import type { Row } from "./base-json.ts";
import { ApiRefusal, accept, findById, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { listReply } from "./sandbox-list.ts";
import { newId, type SandboxOrg } from "./sandbox-org.ts";
import { resourceRoutes, type ServedResource } from "./sandbox-resource.ts";

const REPORTS = "/api/v2/reports";
const RUNS = { takes: "limit skip sort filter", wrap: "runs" };
const DAYS: Record<string, string> = { daily: "* * *", weekly: "* * 1", monthly: "1 * *", quarterly: "1 */3 *" };
const WRITTEN = { create: 200, put: "replace", remove: "empty" } as const;

/** Schedules and their runs have UUIDs. This makes one of an ID, in the same order. */
export function asUuid(id: unknown): string {
  return String(id).replace(/^(.{8})(.{4})(.{12})$/, "$1-$2-4000-8000-$3");
}

/** A link such as JumpCloud gives to a report's data. It leads nowhere. */
export function presignedLink(id: unknown): string {
  return `https://reports.example.com/${id}?X-Amz-Signature=sandbox-link-${id}`;
}

function prepareSchedule(schedule: Row, _call: RouteCall, before?: Row): void {
  const recipients = schedule.recipients as unknown[];
  if (recipients.length === 0) throw new ApiRefusal(400, "at least one recipient is required");
  for (const recipient of recipients) accept(recipient, "channelType! value!:strings");
  const [, hour, minute] = /^([01]\d|2[0-3]):([0-5]\d)$/.exec(String(schedule.scheduleTime)) ?? [];
  if (!hour) throw new ApiRefusal(400, "scheduleTime is invalid");
  schedule.cronExpression = `${Number(minute)} ${Number(hour)} ${DAYS[String(schedule.scheduleFrequency)]}`;
  if (!before) schedule.id = asUuid(schedule.id);
}

const RESOURCES: ServedResource[] = [
  {
    path: `${REPORTS}/jumpcloud`,
    rows: "reportTemplates",
    list: { wrap: "reportTemplates" },
    wrapped: { name: "reportTemplate", in: "get" },
  },
  {
    ...WRITTEN,
    path: `${REPORTS}/custom`,
    rows: "customReports",
    list: { wrap: "reportViews" },
    wrapped: { name: "reportView", in: "get createBody updateBody" },
    body: "displayName description resources:strings configuration:object searchRequest:object",
  },
  {
    ...WRITTEN,
    path: `${REPORTS}/custom-reports`,
    rows: "builderReports",
    list: { wrap: "customReports" },
    wrapped: { name: "customReport", in: "get update createBody updateBody" },
    body: "displayName! primaryObject! searchRequest!:object description secondaryObjects:strings columns:strings filters:array",
  },
  {
    ...WRITTEN,
    path: `${REPORTS}/scheduled`,
    rows: "scheduledReports",
    list: { wrap: "scheduledReports" },
    wrapped: { name: "scheduledReport", in: "get update createBody updateBody" },
    body: `displayName! exportType! isActive!:boolean recipients!:array scheduleTime! timeZone! description days:strings
      scheduleFrequency!:${Object.keys(DAYS).join("|")} reportId reportType:report_view|report_template startDate endDate`,
    prepare: prepareSchedule,
  },
  {
    ...WRITTEN,
    path: "/api/v2/saved-views",
    rows: "savedViews",
    list: { takes: "sort filter", wrap: "views" },
    get: false,
    wrapped: { name: "savedView", in: "updateBody" },
    body: "name source columns:strings configuration:object shared:boolean isDefault:boolean",
    defaults: { columns: [], configuration: {}, shared: false, isDefault: false },
    prepare: (view, { org }) => Object.assign(view, { adminId: view.adminId ?? org.admins[0]?._id }),
  },
];

function savedReports({ customReports, builderReports }: SandboxOrg): Row[] {
  return [
    ...customReports.map((reportView) => ({ reportType: "report_view", reportView })),
    ...builderReports.map((customReport) => ({ reportType: "custom_report", customReport })),
  ];
}

function trigger({ org, params }: RouteCall): Response {
  const { id: scheduledReportId, displayName } = findById(org.scheduledReports, params.id);
  const id = asUuid(newId(org, "reportRuns"));
  const startedAt = new Date().toISOString();
  const ended = { status: "completed", completedAt: startedAt, rowCount: "0", artifactUrl: presignedLink(id) };
  org.reportRuns.push({ id, scheduledReportId, displayName, startedAt, ...ended });
  return reply(200, { runId: id, startedAt });
}

function runsOfOne(call: RouteCall): Response {
  const { id } = findById(call.org.scheduledReports, call.params.id);
  const runs = call.org.reportRuns.filter(({ scheduledReportId }) => scheduledReportId === id);
  return listReply(call, runs, RUNS);
}

function exportReport({ org, body }: RouteCall): Response {
  accept(body, "reportName exportType:csv|json notifyByEmail:boolean searchRequest!:object");
  return reply(200, { downloadUrl: presignedLink(newId(org, "reportRuns")), status: "completed" });
}

/** Reports and saved views. The runs come first, or `runs` would be taken for a schedule's ID. */
export const REPORT_ROUTES: Routes = {
  ...resourceRoutes([{ path: `${REPORTS}/scheduled/runs`, rows: "reportRuns", list: RUNS }, ...RESOURCES]),
  [`GET ${REPORTS}/scheduled/:id/runs`]: runsOfOne,
  [`POST ${REPORTS}/scheduled/:id/trigger`]: trigger,
  [`GET ${REPORTS}/saved-reports`]: (call) => listReply(call, savedReports(call.org), { wrap: "savedReports" }),
  [`POST ${REPORTS}/export`]: exportReport,
};
