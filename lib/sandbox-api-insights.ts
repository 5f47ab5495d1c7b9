// The sandbox's routes for Directory Insights and System Insights.

import type { Row } from "./base-json.ts";
import { bodyFilter, reader } from "./sandbox-filter.ts";
import { ApiRefusal, accept, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { listReply, shown, sorted, wholeNumber } from "./sandbox-list.ts";

const EVENTS = "/insights/directory/v1/events";
const RETENTION_MS = 90 * 86_400_000;

const SERVICES = `all access_management alert alerts asset_management directory ldap mdm notifications object_storage
  password_manager password_vault radius reports saas_app_management software sso systems workflows genai aigw
  ai_admin generic_di`.split(/\s+/);

/** The tables of System Insights. */
export const INSIGHTS_TABLES = `alf alf_exceptions alf_explicit_auths appcompat_shims apps authorized_keys
  azure_instance_metadata azure_instance_tags battery bitlocker_info browser_plugins certificates chassis_info
  chrome_extensions connectivity crashes cups_destinations disk_encryption disk_info dns_resolvers etc_hosts
  firefox_addons groups ie_extensions interface_addresses interface_details kernel_info launchd linux_packages
  logged_in_users logical_drives managed_policies mounts os_version patches programs python_packages
  safari_extensions scheduled_tasks secureboot services shadow shared_folders shared_resources sharing_preferences
  sip_config startup_items system_controls system_info tpm_info uptime usb_devices user_groups user_ssh_keys
  userassist users wifi_networks wifi_status windows_security_center windows_security_products`.split(/\s+/);

const timeOf = (event: Row): number => Date.parse(String(event.timestamp));

/** The events a query selects. Search terms match lower-cased values, so one with a capital matches nothing. */
function matching({ org, body }: RouteCall): Row[] {
  const asked = accept(body, "service!:strings start_time!:time end_time:time search_term:object");
  const services = asked.service as string[];
  if (services.length === 0 || services.some((service) => !SERVICES.includes(service))) {
    throw new ApiRefusal(400, `service must list some of: ${SERVICES.join(" ")}`);
  }
  const now = Date.now();
  const start = Date.parse(String(asked.start_time));
  const end = asked.end_time ? Date.parse(String(asked.end_time)) : now;
  if (start > Math.min(now, end)) throw new ApiRefusal(400, "start_time is in the future or after end_time");
  const passes = bodyFilter(asked.search_term ?? {}, (value) =>
    typeof value === "string" ? value.toLowerCase() : value,
  );
  const inRange = (time: number): boolean => time >= Math.max(start, now - RETENTION_MS) && time <= end;
  return org.events.filter(
    (event) =>
      (services.includes("all") || services.includes(String(event.service))) && inRange(timeOf(event)) && passes(event),
  );
}

function events(call: RouteCall): Response {
  const { body } = call;
  const asked = accept(body, "search_after:array fields:strings");
  const limit = wholeNumber("limit", body.limit, 1000, 10_000) || 1000;
  const skip = wholeNumber("skip", body.skip, 0);
  const sign = body.sort === "DESC" ? -1 : 1;
  let rows = sorted(matching(call), sign < 0 ? ["-timestamp", "-id"] : ["timestamp", "id"]);
  if (asked.search_after) {
    const [time, id] = asked.search_after as unknown[];
    if (typeof time !== "number" || typeof id !== "string") throw new ApiRefusal(400, "search_after is invalid");
    rows = rows.filter((event) => sign * (timeOf(event) - time || String(event.id).localeCompare(id)) > 0);
  }
  rows = rows.slice(skip, skip + limit);
  const last = rows.at(-1);
  return reply(
    200,
    rows.map((row) => shown(row, asked.fields as string[] | undefined)),
    {
      "X-Limit": String(limit),
      "X-Result-Count": String(rows.length),
      "X-Search_after": JSON.stringify(last ? [timeOf(last), last.id] : []),
    },
  );
}

function distinct(call: RouteCall): Response {
  const field = String(accept(call.body, "field!").field);
  const groups = Map.groupBy(matching(call), reader(field));
  groups.delete(undefined);
  const buckets = [...groups].map(([key, rows]) => ({ key, doc_count: rows.length }));
  return reply(200, { [field]: sorted(buckets, ["-doc_count"]) });
}

function systemInsights(call: RouteCall): Response {
  const { table = "" } = call.params;
  if (!INSIGHTS_TABLES.includes(table)) throw new ApiRefusal(404, "Not Found");
  const rows = call.org.systemInsights.filter((row) => row.parentId === table);
  return listReply(call, rows, { takes: "limit skip sort filter", maxLimit: 10_000, operators: ["eq", "in"] });
}

/** Directory Insights and System Insights. */
export const INSIGHTS_ROUTES: Routes = {
  [`POST ${EVENTS}`]: events,
  [`POST ${EVENTS}/count`]: (call) => reply(200, { count: matching(call).length }),
  [`POST ${EVENTS}/distinct`]: distinct,
  "GET /api/v2/systeminsights/:table": systemInsights,
};
