// The Directory Insights events that the sandbox's changes leave. JumpCloud names the types, but ties none to a route
// and shows few in full, so the pairing and most shapes are guesses. A change with no listed type leaves nothing.

import { asText, type Row, valueAt } from "./base-json.ts";
import { isSecretName } from "./base-secret-names.ts";
import { type CollectionName, idFor, idOf, type SandboxOrg } from "./sandbox-org.ts";

/** Past this many, the oldest tenth is dropped. */
export const KEPT_EVENTS = 50_000;

/** A request that has been let in. */
interface AdmittedRequest {
  org: SandboxOrg;
  method: string;
  path: string;
  headers: Headers;
  body: Row;
}

/** Looks at the org before a request is handled, and returns what tells its events once it has succeeded. */
type Watch = (request: AdmittedRequest, ...params: string[]) => () => Row[];

/** The `resource.type` of a collection's rows, and the event types of a create, an update and a delete. */
type EventFamily = [route: string, rows: CollectionName, type: string, events: (string | null)[], service?: string];

const usual = (prefix: string): string[] => [`${prefix}_create`, `${prefix}_update`, `${prefix}_delete`];
const ASSET = usual("asset_management_asset");
const CHANNEL = ["notification_channel_created", "notification_channel_updated", "notification_channel_deleted"];
const SOFTWARE = ["software_add_request", "software_change_request", "software_remove_request"];
const SAAS = "v2/saas-management/applications";
const SAAS_SERVICE = "saas_app_management";

const FAMILIES: EventFamily[] = [
  ["systemusers", "users", "user", usual("user")],
  ["systems", "systems", "system", usual("system")],
  ["v2/usergroups", "userGroups", "user_group", usual("group")],
  ["v2/systemgroups", "systemGroups", "system_group", usual("group")],
  ["commands", "commands", "command", usual("command")],
  ["users", "admins", "admin", usual("admin")],
  ["organizations", "organizations", "organization", [null, "organization_update"]],
  ["v2/policies", "policies", "policy", usual("policy")],
  ["v2/iplists", "ipLists", "ip_list", usual("iplist")],
  ["v2/authn/policies", "authPolicies", "authn_policy", usual("authnpolicy").with(1, "authpolicy_update")],
  ["applications", "applications", "application", usual("application")],
  ["radiusservers", "radiusServers", "radius_server", usual("radiusserver")],
  ["v2/ldapservers/[^/]+/sambadomains", "sambaDomains", "samba_domain", usual("sambadomain")],
  [
    "v2/activedirectories",
    "activeDirectories",
    "active_directory",
    ["activedirectory_create", null, "activedirectory_delete"],
  ],
  ["v2/softwareapps", "softwareApps", "software_app", SOFTWARE, "software"],
  ["v2/asset[\\w-]+/devices", "deviceAssets", "device", ASSET, "asset_management"],
  ["v2/asset[\\w-]+/accessories", "accessoryAssets", "accessory", ASSET, "asset_management"],
  ["v2/asset[\\w-]+/locations", "locationAssets", "location", ASSET, "asset_management"],
  [SAAS, "saasApplications", "application", [null, ...usual("saas_management_application").slice(1)], SAAS_SERVICE],
  [`${SAAS}/[^/]+/accounts`, "saasAccounts", "account", [null, null, "saas_management_account_delete"], SAAS_SERVICE],
  ["v2/accessrequests", "accessRequests", "access_request", ["access_management_access_request"], "access_management"],
  ["v2/healthmonitoring/rules", "healthRules", "rule", ["rule_created", "rule_modified", "rule_deleted"], "alerts"],
  ["v2/notifications/channels", "channels", "channel", CHANNEL, "notifications"],
  ["v2/reports/custom", "customReports", "report", usual("report"), "reports"],
];

const USER_ACTIONS: Record<string, string> = {
  expire: "user_password_expired",
  unlock: "user_unlocked",
  resetmfa: "totp_delete_enrollment",
};
const MDM_REQUESTS: Record<string, string> = { lock: "DeviceLock", restart: "RestartDevice", erase: "EraseDevice" };

const rowOf = (rows: Row[], id: unknown): Row => rows.find((row) => idOf(row) === id) ?? { id };

function resourceOf(type: string, row: Row): Row {
  const named = type === "user" ? "username" : type === "admin" ? "email" : "name";
  const name =
    row.displayLabel ??
    row[named] ??
    row.hostname ??
    row.displayName ??
    row.domain ??
    valueAt(row, ["fields", "Name", "value"]);
  return { id: row.accessId ?? idOf(row), type, ...(name !== undefined && { [named]: name }) };
}

function changesBetween(before: Row, after: Row): Row[] {
  return Object.keys({ ...before, ...after })
    .filter((field) => !Bun.deepEquals(before[field], after[field]))
    .map((field) =>
      isSecretName(field) ? { field } : { field, from: before[field], to: structuredClone(after[field]) },
    );
}

/** The events that name a turn in a user's account, beside the update that holds it. */
function turnsOf(before: Row, after: Row): string[] {
  const turned = (field: string): boolean => (before[field] || false) !== (after[field] || false);
  const woken = before.state === "SUSPENDED" ? "user_unsuspended" : "user_activated";
  return [
    turned("account_locked") && (after.account_locked ? "user_lockout" : "user_unlocked"),
    turned("state") && (after.state === "SUSPENDED" ? "user_suspended" : woken),
    turned("sudo") && (after.sudo ? "user_admin_granted" : "user_admin_revoked"),
  ].filter((type) => type !== false);
}

function familyWatches([route, collection, type, [created, updated, deleted], service]: EventFamily): [
  string,
  Watch,
][] {
  const event = (event_type: string, row: Row): Row => ({
    event_type,
    ...(service && { service }),
    // A channel's events are described with its ID and name at the top, and with no resource.
    ...(type === "channel" ? { channel_object_id: idOf(row), name: row.name } : { resource: resourceOf(type, row) }),
  });
  const watches: [string, Watch][] = [];
  if (created) {
    watches.push([
      `POST ${route}`,
      ({ org }) => {
        const { length } = org[collection];
        return () => org[collection].slice(length).map((row) => event(created, row));
      },
    ]);
  }
  if (updated) {
    const states = type === "user" ? "(?:/state/\\w+)?" : type === "rule" ? "(?:/status)?" : "";
    watches.push([
      `(?:PUT|PATCH|POST) ${route}/([^/]+)${states}`,
      ({ org }, id) => {
        const row = rowOf(org[collection], id);
        const before = structuredClone(row);
        return () => [
          { ...event(updated, row), ...(type !== "channel" && { changes: changesBetween(before, row) }) },
          ...(type === "user" ? turnsOf(before, row) : []).map((turn) => event(turn, row)),
        ];
      },
    ]);
  }
  if (deleted) {
    watches.push([
      `DELETE ${route}/([^/]+)`,
      ({ org }, id) => {
        const row = rowOf(org[collection], id);
        // A user's deletion keeps their email address too.
        const resource = type === "user" && { resource: { ...resourceOf(type, row), email: row.email } };
        return () => [{ ...event(deleted, row), ...resource }];
      },
    ]);
  }
  return watches;
}

/** One end of a link. Its route's segment is its type without underscores, in the plural. */
function endOf(org: SandboxOrg, kind: string, id: unknown): Row {
  const stem = (text: string): string => text.replaceAll("_", "").replace(/(y|ies|s)$/, "");
  const [, collection, type = kind.replace(/(group)?s$/, (_, group) => (group ? "_group" : ""))] =
    FAMILIES.find((family) => stem(family[2]) === stem(kind)) ?? [];
  const { username, name = username } = resourceOf(type, rowOf(collection ? org[collection] : [], id));
  return { type, object_id: id, name };
}

const link: Watch =
  ({ org, body }, segment, id) =>
  () => {
    const from = endOf(org, segment, id);
    const to = endOf(org, asText(body.type), body.id);
    const association = { op: body.op, action_source: "manual", connection: { from, to } };
    const holder = [from, to].find(({ type }) => type === "user" || type === "user_group");
    const sudo = valueAt(body, ["attributes", "sudo", "enabled"]);
    const events: Row[] = [{ event_type: "association_change", association }];
    if (!holder || !(sudo === true || (sudo === false && body.op === "update"))) return events;
    const [granted, revoked] =
      holder.type === "user"
        ? ["user_admin_granted", "user_admin_revoked"]
        : ["user_group_admin_grant", "user_group_admin_revoke"];
    return [...events, { event_type: sudo ? granted : revoked, resource: { id: holder.object_id, type: holder.type } }];
  };

function scheduleEvent(org: SandboxOrg, job: Row, verb: string): Row {
  return {
    event_type: `user_${job.state === "SUSPENDED" ? "suspension" : "activation"}_schedule_${verb}`,
    resource: resourceOf("user", rowOf(org.users, job.systemUserId)),
  };
}

const WATCHES: [string, Watch][] = [
  ...FAMILIES.flatMap(familyWatches),
  ["POST v2/(\\w+)/([^/]+)/(?:members|associations)", link],
  [
    `POST systemusers/([^/]+)/(${Object.keys(USER_ACTIONS).join("|")})`,
    ({ org }, id, action) =>
      () => [{ event_type: USER_ACTIONS[action], resource: resourceOf("user", rowOf(org.users, id)) }],
  ],
  [
    "POST v2/alerts/(?:[^/]+/status|bulk-update)",
    ({ org }) => {
      const before = org.alerts.map((alert) => ({ ...alert }));
      return () =>
        org.alerts.flatMap((alert, index) => {
          const changes = changesBetween(before[index] ?? {}, alert);
          const event = {
            event_type: "alert_status_updated",
            service: "alerts",
            resource: { id: idOf(alert) },
            changes,
          };
          return changes.length > 0 ? [event] : [];
        });
    },
  ],
  [
    "POST v2/bulk/userstates",
    ({ org }) => {
      const { length } = org.userStates;
      return () => org.userStates.slice(length).map((job) => scheduleEvent(org, job, "create"));
    },
  ],
  [
    "DELETE v2/bulk/userstates/([^/]+)",
    ({ org }, id) => {
      const jobs = org.userStates.filter((job) => job.scheduledJobId === id);
      return () => jobs.map((job) => scheduleEvent(org, job, "delete"));
    },
  ],
  [
    "POST (?:run[Cc]ommand|command/trigger/[^/]+)",
    ({ org }) => {
      const { length } = org.commandRuns;
      return () =>
        org.commandRuns.slice(length).map(({ commandId }) => ({
          event_type: "command_run",
          resource: resourceOf("command", rowOf(org.commands, commandId)),
        }));
    },
  ],
  [
    `POST v2/applemdms/[^/]+/devices/[^/]+/(${Object.keys(MDM_REQUESTS).join("|")})`,
    ({ org }, command) =>
      // This is the device's own answer, so it names nobody, and a device that is offline gives none.
      () =>
        org.deviceCommands.at(-1)?.queued
          ? []
          : [
              {
                event_type: "mdm_command_result",
                service: "mdm",
                request_type: MDM_REQUESTS[command],
                status: "Acknowledged",
              },
            ],
  ],
  [
    "GET v2/systems/([^/]+)/fdekey",
    ({ org }, id) =>
      () => [
        {
          event_type: "system_fde_key_decrypt",
          service: "systems",
          resource: resourceOf("system", rowOf(org.systems, id)),
        },
      ],
  ],
];

const PATTERNS = WATCHES.map(([route, watch]) => ({ pattern: new RegExp(`^${route.replace(" ", " /api/")}$`), watch }));

/** Who a request's events say made it. How a service account appears is not known, so its shape here is invented. */
function initiator({ admins: [admin] }: SandboxOrg, headers: Headers): Row {
  const who = headers.has("x-api-key")
    ? { auth_method: "api key", initiated_by: { id: admin && idOf(admin), type: "admin", email: admin?.email } }
    : { initiated_by: { id: idFor("admins", 0), type: "service_account" } };
  return { ...who, client_ip: "127.0.0.1", useragent: { name: "Other", os: "Other", device: "Other" } };
}

/** Makes the function that has a request handled, and adds its events to the org if it succeeds. */
export function eventEmitter(): (request: AdmittedRequest, handle: () => Response) => Response {
  let serial = 0x1000_0000;
  return (request, handle) => {
    const { org, headers } = request;
    const line = `${request.method} ${request.path}`;
    const found = PATTERNS.find(({ pattern }) => pattern.test(line));
    if (!found) return handle();
    const who = initiator(org, headers);
    const tell = found.watch(request, ...(found.pattern.exec(line)?.slice(1) ?? []));
    const response = handle();
    for (const event of response.ok ? tell() : []) {
      const common = { id: idFor("events", ++serial), timestamp: new Date().toISOString(), organization: org.id };
      org.events.push({
        ...common,
        service: "directory",
        success: true,
        ...(event.service !== "mdm" && who),
        ...event,
      });
    }
    if (org.events.length > KEPT_EVENTS) org.events.splice(0, org.events.length - 0.9 * KEPT_EVENTS);
    return response;
  };
}
