// The tool that lists failed sign-ins, which JumpCloud logs under several types and marks in two ways.

import { defined, fieldOf, type Row } from "./base-json.ts";
import { arg } from "./define-args.ts";
import { noted } from "./define-reach.ts";
import { type Tool, tool } from "./define-tool.ts";
import { addressIn, beyondKept, readEvents } from "./jumpcloud-events.ts";
import { unknownShape } from "./jumpcloud-reply.ts";
import { PERIOD, period } from "./tools-insights.ts";

/** The event types of each kind of sign-in. JumpCloud's description says `radius_auth`, and real events the other. */
const KINDS: Record<string, string[]> = {
  portal: ["user_login_attempt"],
  console: ["admin_login_attempt"],
  application: ["sso_auth"],
  device: ["login_attempt"],
  ldap: ["ldap_bind"],
  radius: ["radius_auth_attempt", "radius_auth"],
};
const SERVICES = ["directory", "sso", "systems", "ldap", "radius"];
/** Single sign-on has the second, and no `success`. */
const SUCCESS = ["success", "sso_token_success"];
const WHO = ["initiated_by.username", "username", "initiated_by.email", "initiated_by.id"];
const WHERE = ["application.display_label", "application.name", "application.sso_url", "system.hostname"];
const FIELDS = "timestamp kind user user_id to client_ip country error event_type id".split(" ");

function signInRow(event: Row): Row {
  if (!SUCCESS.some((field) => String(event[field]) === "false")) {
    throw unknownShape({ api: "insights", path: ["events"] }, "a list of failed sign-ins only");
  }
  const first = (fields: string[]): unknown => fields.map((field) => fieldOf(event, field)).find(Boolean);
  return defined({
    timestamp: event.timestamp,
    kind: Object.keys(KINDS).find((kind) => KINDS[kind]?.includes(String(event.event_type))),
    user: first(WHO) ?? null,
    user_id: first(["initiated_by.id"]),
    to: first(WHERE),
    client_ip: addressIn(event),
    country: first(["geoip.country_code"]),
    error: first(["error_message", "message"]),
    event_type: event.event_type,
    id: event.id,
  });
}

export const SIGN_INS_TOOL: Tool = tool({
  name: "insights_failed_sign_ins",
  description:
    "List failed sign-ins of every kind, newest first. That is failed logins to the user portal, the admin console, SSO applications, devices, LDAP and RADIUS. With no time given, it covers the last 24 hours. For the calendar day before, give start as yesterday and end as today.",
  command: "insights failed-sign-ins",
  toolset: "answers",
  subjectType: "event",
  sensitivity: "personal",
  kind: "list",
  input: {
    ...PERIOD,
    user: arg.string("Only under this username, as it was typed, or this administrator's email."),
    kind: arg.string("Only this kind.", { choices: Object.keys(KINDS) }),
  },
  example: "--last 7d -t",
  columns: ["timestamp", "kind", "user", "to", "client_ip", "error"],
  async list({ user, kind, ...times }, context, window) {
    const and = [
      { event_type: kind ? KINDS[kind] : Object.values(KINDS).flat() },
      { or: SUCCESS.map((field) => ({ [field]: false })) },
      ...(user ? [{ or: WHO.map((field) => ({ [field]: user.trim().toLowerCase() })) }] : []),
    ];
    const when = period(times.last || times.start ? times : { ...times, last: "24h" }, context);
    const page = await readEvents(context.api, { service: SERVICES, ...when, search_term: { and } }, "DESC", window);
    return noted(
      { ...page, rows: page.rows.map(signInRow), fields: FIELDS },
      beyondKept(when, context.now()) ?? `This covers ${when.start_time} to ${when.end_time}.`,
    );
  },
});
