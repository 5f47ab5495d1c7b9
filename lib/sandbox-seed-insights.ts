// The events and device facts that the invented org starts with.

import { INSIGHTS_TABLES } from "./sandbox-api-insights.ts";
import { idFor, type SandboxOrg } from "./sandbox-org.ts";

const HOUR = 3_600_000;
const EVENT_COUNT = 1200;

const EVENT_KINDS = [
  ["directory", "user_login_attempt"],
  ["sso", "sso_auth"],
  ["systems", "login_attempt"],
  ["directory", "user_update"],
  ["ldap", "ldap_bind"],
  ["radius", "radius_auth_attempt"],
] as const;

/** Two events an hour for the last 25 days, more than one default page, and rows in every System Insights table. */
export function seedInsights(org: SandboxOrg): void {
  const latest = Date.now() - HOUR / 2;
  for (let index = 0; index < EVENT_COUNT; index++) {
    const [service, eventType] = EVENT_KINDS[index % EVENT_KINDS.length] ?? [];
    const user = org.users[index % 5];
    org.events.push({
      id: idFor("events", index + 1),
      timestamp: new Date(latest - Math.floor((EVENT_COUNT - 1 - index) / 2) * HOUR).toISOString(),
      service,
      event_type: eventType,
      success: index % 7 !== 0,
      client_ip: `192.0.2.${(index % 5) + 1}`,
      initiated_by: { type: "user", id: user?._id, username: user?.username },
      organization: org.id,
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
