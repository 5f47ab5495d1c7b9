// The tools for Directory Insights, JumpCloud's own log of events.

import { JcError } from "./base-errors.ts";
import { defined, fieldOf, type Row } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { type Clock, localDay, parseMoment } from "./base-time.ts";
import { arg, type Values } from "./define-args.ts";
import { noted } from "./define-reach.ts";
import { type Tool, tool } from "./define-tool.ts";
import { addressIn, beyondKept, countEvents, distinctValues, readEvents } from "./jumpcloud-events.ts";

const SERVICES = `all directory sso systems ldap radius mdm software alerts access_management asset_management
  notifications object_storage password_manager password_vault reports saas_app_management workflows genai aigw
  ai_admin generic_di`.split(/\s+/);

/** The arguments that say which time's events are wanted. */
export const PERIOD = {
  last: arg.string("How far back from now: 24h, 7d, or 1m for a MONTH. Give either this or start."),
  start: arg.string("The start: a date, today or yesterday, or an RFC 3339 time. Events are kept for 90 days."),
  end: arg.string("The end, now by default."),
};

const SELECTION = {
  service: arg.string(`One or more, separated by commas: ${SERVICES.join(", ")}.`, { required: true }),
  ...PERIOD,
  event_type: arg.string("Only events of this type, such as user_login_attempt. Separate several with commas."),
  user: arg.string("Only what this username, email or ID did, or what was done to it."),
};

/** The fields in which an event names who acted, or what was acted on. */
const NAMING = [
  "username",
  ...["initiated_by", "resource"].flatMap((part) => ["id", "username", "email"].map((field) => `${part}.${field}`)),
  ...["from", "to"].flatMap((end) => ["object_id", "name"].map((field) => `association.connection.${end}.${field}`)),
];

const COMMON = { toolset: "insights", core: true, subjectType: "event", sensitivity: "personal" } as const;
const ORDERS: Record<string, string> = { ASC: "ASC", DESC: "DESC", timestamp: "ASC", "-timestamp": "DESC" };

function words(text = ""): string[] {
  return text
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean);
}

function services(text: string): string[] {
  const asked = words(text).map((service) => (service === "alert" ? "alerts" : service));
  const unknown = asked.length === 0 ? text : asked.find((service) => !SERVICES.includes(service));
  if (unknown === undefined) return asked;
  const remedy = `${didYouMean(unknown, SERVICES)}Portal and console sign-ins are under directory. The services are ${SERVICES.join(", ")}.`;
  throw new JcError("USAGE_ERROR", `there is no service ${quoted(unknown)}`, remedy);
}

/** As in the Go jc, `m` here is a calendar month, not a minute. A model may not know the date, so two days have names. */
function moment(name: string, text: string, clock: Clock): Date {
  const daysAgo = ["today", "yesterday"].indexOf(text.trim().toLowerCase());
  if (daysAgo >= 0) return parseMoment(localDay(clock, daysAgo), clock, name);
  return parseMoment(text.replace(/^(\d{1,3})m$/, "$1mo"), clock, name);
}

/** The part of a query that says when. */
export function period({ last, start, end }: Values<typeof PERIOD>, clock: Clock): Row {
  const since = last || start;
  if (!since || (last && start)) {
    throw new JcError("USAGE_ERROR", "exactly one of last and start is needed", "For the past day, give last as 24h.");
  }
  const now = clock.now();
  const stopped = { now: () => now, timezone: clock.timezone };
  const from = moment(last ? "last" : "start", since, stopped);
  const to = end ? moment("end", end, stopped) : now;
  if (from > now || from > to) {
    throw new JcError(
      "USAGE_ERROR",
      `the start is ${from > now ? "in the future" : "after the end"}`,
      "Give an earlier one.",
    );
  }
  return { start_time: from.toISOString(), end_time: to.toISOString() };
}

/** The part of a query that says which events, and when. Throws for a service or a time that cannot be. */
export function selection({ service, event_type, user, ...times }: Values<typeof SELECTION>, clock: Clock): Row {
  const types = words(event_type);
  const and = [
    ...(types.length > 0 ? [{ event_type: types.length > 1 ? types : types[0] }] : []),
    ...(user ? [{ or: NAMING.map((field) => ({ [field]: user.trim().toLowerCase() })) }] : []),
  ];
  return {
    service: services(service),
    ...period(times, clock),
    ...(and.length > 0 && { search_term: { and } }),
  };
}

/** Events as a person reads them: who did what, and to what. A changed field is named without its value. */
async function inShort(events: Row[]): Promise<Row[]> {
  const { seenIn } = await import("./audit-reconcile-event.ts");
  return events.map((event) => {
    const { actor, target, fields } = seenIn(event).row;
    const first = (...names: string[]): unknown => names.map((name) => fieldOf(event, name)).find(Boolean);
    return {
      timestamp: event.timestamp,
      event_type: event.event_type,
      by: first("initiated_by.username", "username") ?? actor,
      on: target || first("application.display_label", "application.name", "system.hostname"),
      changed: [fields].flat().join(", "),
      success: event.success ?? event.sso_token_success,
      from: addressIn(event),
    };
  });
}

export const INSIGHT_TOOLS: Tool[] = [
  tool({
    ...COMMON,
    name: "insights_query",
    description:
      "List events from JumpCloud's activity log, such as sign-ins and changes. They come oldest first unless sort is DESC. For failed sign-ins, use insights_failed_sign_ins.",
    command: "insights query",
    kind: "list",
    input: { ...SELECTION, sort: arg.string("The order in time; ASC by default.", { choices: Object.keys(ORDERS) }) },
    example: "--service sso --last 24h -t",
    columns: ["timestamp", "event_type", "initiated_by.username", "client_ip", "success"],
    optionalColumns: ["src_ip"],
    table: { columns: ["timestamp", "event_type", "by", "on", "changed", "success", "from"], rowsOf: inShort },
    async list(args, context, window) {
      const query = selection(args, context);
      return noted(
        await readEvents(context.api, query, ORDERS[args.sort ?? ""] ?? "ASC", window),
        beyondKept(query, context.now()),
      );
    },
  }),
  tool({
    ...COMMON,
    name: "insights_count",
    description: "Count events in JumpCloud's activity log without fetching them.",
    command: "insights count",
    kind: "read",
    input: SELECTION,
    example: "--service all --last 7d --event-type user_login_attempt",
    columns: ["count"],
    optionalColumns: ["note"],
    async read(args, context) {
      const query = selection(args, context);
      return {
        json: defined({ count: await countEvents(context.api, query), note: beyondKept(query, context.now()) }),
      };
    },
  }),
  tool({
    ...COMMON,
    name: "insights_distinct",
    core: false,
    description:
      "List the values that one field takes in JumpCloud's activity log. Each comes with its number of events.",
    command: "insights distinct",
    kind: "list",
    input: { ...SELECTION, field: arg.string("The field, such as event_type or client_ip.", { required: true }) },
    example: "--service all --last 7d --field event_type -t",
    columns: ["key", "doc_count"],
    async list(args, context, window) {
      const query = selection(args, context);
      return noted(await distinctValues(context.api, query, args.field, window), beyondKept(query, context.now()));
    },
  }),
];
