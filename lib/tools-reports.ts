// The tools for reports: JumpCloud's templates, an org's own reports, their schedules, and exports.

import { JcError } from "./base-errors.ts";
import { asText, isRow, type Row, rowsIn } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { arg, jsonArg, jsonObject } from "./define-args.ts";
import { acting, beforeAndAfter } from "./define-effect.ts";
import { below, type Family, heading, listed, listTool, readTool } from "./define-family.ts";
import { actionTool, deleteTool } from "./define-family-changes.ts";
import { createDocumentTool, type DocumentFamily, updateDocumentTool } from "./define-family-documents.ts";
import { orFromFile } from "./define-file-flags.ts";
import { dependents } from "./define-impact-dependents.ts";
import { changesTo, described, type Plan } from "./define-plan.ts";
import { type Tool, type ToolContext, tool } from "./define-tool.ts";
import { resolve } from "./directory-resolve.ts";
import {
  BUILDER_REPORT,
  CUSTOM_REPORT,
  REPORT_RUN,
  REPORT_TEMPLATE,
  SAVED_REPORT,
  SCHEDULED_REPORT,
  type Wrapped,
} from "./jumpcloud-kinds-wrapped.ts";
import { PLAIN } from "./jumpcloud-query.ts";
import { SEND_REPORT } from "./tools-same-effect.ts";

function reports(kind: Wrapped, word: string, about: string, sample: string): Family & { kind: Wrapped } {
  const columns = ["id", "displayName", "description"];
  const names = { prefix: `reports_${word}`, command: `reports ${word}`, knownBy: "name" };
  return { kind, ...names, toolset: "reports", about, columns, sample };
}

/** The schedules that send a report, and so send it as it is changed, or have none to send. */
async function schedules({ subject }: Plan, context: ToolContext): Promise<string[]> {
  const sending = await dependents(context, SCHEDULED_REPORT, ({ reportId }) => reportId === subject.id);
  return sending ? [`It is sent out by ${sending}.`] : [];
}

function ownReportTools(own: DocumentFamily, example: string): Tool[] {
  const family = { ...own, impact: { update: schedules, delete: schedules }, does: { update: [SEND_REPORT] } };
  return [
    listTool(family),
    readTool(family),
    createDocumentTool(family, example),
    updateDocumentTool(family, '{"description": "For the quarterly review"}'),
    deleteTool(family),
  ];
}

const recipientsOf = (schedule: Row | undefined): string[] =>
  rowsIn(schedule?.recipients).flatMap(({ value }) => [value ?? []].flat().map(asText));

const sentences = (start: string, recipients: string[]): string[] =>
  recipients.length > 0 ? [`${start} ${recipients.map((each) => quoted(each)).join(", ")}.`] : [];

/** Who is sent a schedule's data from now on, and who no longer is. */
async function recipients(plan: Plan): Promise<string[]> {
  const { before, after } = beforeAndAfter(plan);
  const [was = [], will = []] = [before, after].map((each) => (each?.isActive ? recipientsOf(each) : []));
  const dropped = was.filter((each) => !will.includes(each));
  return [...sentences("Its data is sent to", will), ...sentences("It is no longer sent to", dropped)];
}

const QUERY = '"searchRequest": {"fields": {"include": ["user.email"]}}';

const templates = reports(REPORT_TEMPLATE, "templates", "They are JumpCloud's own.", "'Users to devices'");
const saved = reports(SAVED_REPORT, "saved", "These are the custom and builder reports together.", "Leavers");
const custom: DocumentFamily = {
  ...reports(CUSTOM_REPORT, "custom", "Each is a saved search.", "Leavers"),
  word: "report",
  fields: "Give displayName, and a searchRequest such as a template has.",
  needs: ["displayName"],
};
const builder: DocumentFamily = {
  ...reports(BUILDER_REPORT, "builder", "Each joins a primary object to others.", "'Laptops by owner'"),
  columns: ["id", "displayName", "description", "primaryObject", "updatedAt"],
  word: "report",
  fields: "Give displayName, primaryObject and searchRequest.",
  needs: ["displayName", "primaryObject", "searchRequest"],
};
const SCHEDULE_NEEDS = "displayName exportType isActive recipients scheduleFrequency scheduleTime timeZone";
const scheduled: DocumentFamily = {
  ...reports(SCHEDULED_REPORT, "scheduled", "Each sends a report to its recipients.", "'Weekly leavers'"),
  sensitivity: "personal",
  columns: ["id", "displayName", "exportType", "cronExpression", "isActive", "lastRunStatus", "nextRunAt"],
  does: { create: [SEND_REPORT], update: [SEND_REPORT], trigger: [SEND_REPORT] },
  word: "report",
  fields: `Give reportId (a report's name or ID), reportType, ${SCHEDULE_NEEDS.replaceAll(" ", ", ")}. A recipient is {channelType, value: [...]}.`,
  needs: SCHEDULE_NEEDS.split(" "),
  impact: { create: recipients, update: recipients, delete: recipients },
};
const runs: Family = {
  ...scheduled,
  kind: REPORT_RUN,
  find: undefined,
  columns: ["id", "displayName", "status", "startedAt", "completedAt", "rowCount"],
  sample: "RUN_ID",
  operand: "run-id",
};

/** The link gives the report's data to whoever holds it. */
const withoutLink = (run: Row): Row => (run.artifactUrl ? { ...run, artifactUrl: REDACTED } : run);

const SEARCH_REQUEST = jsonArg("In place of from_template: a searchRequest as JSON.");

const EXPORT = tool({
  name: "reports_export",
  description: "Export a report. The result is a link that gives the data to whoever holds it, and is shown once.",
  command: "reports export",
  toolset: "reports",
  subjectType: "report_export",
  sensitivity: "personal",
  kind: "change",
  additive: true,
  does: [SEND_REPORT],
  input: {
    report_name: arg.string("The export's name.", { required: true, flag: "name" }),
    from_template: arg.string("A report template's name or ID.", { byName: true }),
    search_request_json: SEARCH_REQUEST,
    export_type: arg.string("The format: csv if left out.", { choices: ["csv", "json"], flag: "type" }),
    notify_by_email: arg.boolean("Whether JumpCloud sends an email when it is ready."),
  },
  commandLine: orFromFile("search_request_json", SEARCH_REQUEST, "search_request_file"),
  example: "--name Devices --from-template 'Users to devices'",
  inverse: "a link that has been given out cannot be taken back",
  async plan({ report_name: name, from_template, search_request_json, export_type, notify_by_email }, context) {
    const own = jsonObject("search_request_json", search_request_json);
    if (!own === !from_template) {
      const remedy = "Give either from_template (--from-template) or search_request_json (--search-request-file).";
      throw new JcError("USAGE_ERROR", "an export needs exactly one source", remedy);
    }
    const template = from_template ? await resolve(context, REPORT_TEMPLATE, from_template) : undefined;
    const searchRequest = template ? template.data.searchRequest : (own?.searchRequest ?? own);
    if (!isRow(searchRequest)) {
      const source = template ? described(template) : "search_request_json";
      throw new JcError("INVALID_INPUT", `${source} has no searchRequest`, "Choose another source.");
    }
    const body = {
      reportName: name,
      exportType: export_type ?? "csv",
      notifyByEmail: !!notify_by_email,
      searchRequest,
    };
    return {
      action: "export",
      resource: "report",
      target: name,
      subject: { type: "report_export", id: "", name, data: body },
      ...acting({ type: "report_export", id: "" }, `export ${name}`),
      changes: changesTo({}, body),
      impact: ["The caller is shown a link, which gives this data to whoever holds it. It is in no log."],
      irreversible: true,
      showsOnce: true,
      request: { method: "POST", api: "v2", path: ["reports", "export"], body },
      answer: (reply) => (isRow(reply?.body) ? { json: reply.body } : { text: "Done, but JumpCloud sent no link." }),
    };
  },
});

export const REPORT_TOOLS: Tool[] = [
  listTool(templates),
  readTool(templates),
  listTool(saved),
  readTool(saved),
  ...ownReportTools(custom, `{"displayName": "Emails", ${QUERY}}`),
  ...ownReportTools(builder, `{"displayName": "Emails", "primaryObject": "user", ${QUERY}}`),
  listTool(scheduled),
  readTool(scheduled),
  createDocumentTool(
    scheduled,
    '{"displayName": "Daily", "exportType": "csv", "isActive": true, "scheduleFrequency": "daily", "scheduleTime": "07:00", "timeZone": "UTC", "recipients": [{"channelType": "email", "value": ["it@example.com"]}]}',
  ),
  updateDocumentTool(scheduled, '{"isActive": false}'),
  deleteTool(scheduled),
  actionTool(scheduled, "trigger", {
    description: "Run a scheduled report now, and send it to its recipients.",
    columns: ["runId", "startedAt"],
    inverse: "a report that has been sent cannot be taken back",
    plan: (schedule) => ({
      impact: sentences("Its data is sent now to", recipientsOf(schedule.data)),
      irreversible: true,
      request: { method: "POST", ...below(SCHEDULED_REPORT, schedule, "trigger"), body: {} },
      answer: (reply) => (isRow(reply?.body) ? { json: reply.body } : { text: "The report has been started." }),
    }),
  }),
  tool({
    ...heading(runs, "runs", "List the runs of scheduled reports. Their links are masked.", {}),
    kind: "list",
    input: {
      schedule_id: arg.string("Only those of this schedule, by name or ID.", { operand: "schedule-id-or-name" }),
    },
    async list({ schedule_id }, context, window) {
      const schedule = schedule_id ? await resolve(context, SCHEDULED_REPORT, schedule_id) : undefined;
      const own = schedule && below(SCHEDULED_REPORT, schedule, "runs");
      return listed(context, { ...REPORT_RUN, ...PLAIN, ...own, shape: withoutLink }, {}, window);
    },
  }),
  readTool(runs, "run_get", {
    description: "Get one run of a scheduled report, with the link to its data.",
    word: "run",
    sensitivity: "secret",
    columns: [...runs.columns, "artifactUrl"],
  }),
  EXPORT,
];
