// The events and device facts that the invented org starts with.

import type { Row } from "./base-json.ts";
import { INSIGHTS_TABLES } from "./sandbox-api-insights.ts";
import { idFor, type SandboxOrg } from "./sandbox-org.ts";

const HOUR = 3_600_000;
const EVENT_COUNT = 1200;

/** Each kind's service and type, and its own fields, given how it went. Single sign-on has no `success`. */
const EVENT_KINDS: [service: string, type: string, fields: (success: boolean, org: SandboxOrg) => Row][] = [
  ["directory", "user_login_attempt", (success) => ({ success })],
  [
    "sso",
    "sso_auth",
    (success, { applications: [app] }) => ({
      sso_token_success: success,
      error_message: success ? "" : "not authorized",
      application: { id: app?._id, name: app?.name, display_label: app?.displayLabel },
    }),
  ],
  [
    "systems",
    "login_attempt",
    (success, { systems: [system] }) => ({ success, system: { id: system?._id, hostname: system?.hostname } }),
  ],
  ["directory", "user_update", (success) => ({ success })],
  ["ldap", "ldap_bind", (success) => ({ success })],
  ["radius", "radius_auth_attempt", (success) => ({ success, ...(!success && { error_message: "wrong password" }) })],
];
/** One in so many events is an administrator's sign-in to the console, in place of a user's to the portal. */
const ADMIN_EVERY = 30;

/** Two events an hour for the last 25 days, more than one default page, and rows in every System Insights table. */
export function seedInsights(org: SandboxOrg): void {
  const latest = Date.now() - HOUR / 2;
  for (let index = 0; index < EVENT_COUNT; index++) {
    const [service, eventType, fields] = EVENT_KINDS[index % EVENT_KINDS.length] ?? [];
    const user = org.users[index % 5];
    org.events.push({
      id: idFor("events", index + 1),
      timestamp: new Date(latest - Math.floor((EVENT_COUNT - 1 - index) / 2) * HOUR).toISOString(),
      service,
      event_type: eventType,
      ...fields?.(index % 7 !== 0, org),
      client_ip: `192.0.2.${(index % 5) + 1}`,
      initiated_by: { type: "user", id: user?._id, username: user?.username },
      organization: org.id,
      ...(index % ADMIN_EVERY === 0 && {
        event_type: "admin_login_attempt",
        initiated_by: { type: "admin", id: org.admins[1]?._id, email: org.admins[1]?.email },
      }),
    });
  }
  const collected = new Date(latest).toISOString();
  for (const table of INSIGHTS_TABLES) {
    for (const system of org.systems.slice(0, 3)) {
      const columns =
        table === "os_version" ? { name: system.os, version: system.version } : { name: `example ${table}` };
      org.systemInsights.push({ parentId: table, system_id: system._id, collection_time: collected, ...columns });
    }
  }
}
