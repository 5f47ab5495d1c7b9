// The two views of the whole directory: the dashboard and the compliance overview.

import { fieldOf, type Row } from "./base-json.ts";
import { timestamp } from "./base-time.ts";
import { platformOf } from "./jumpcloud-platform.ts";
import { hasMfa, isActive, USER_STATUS_FIELDS } from "./jumpcloud-user-status.ts";
import { ageOf, connectivityOf, DAY, osOf, stateOf } from "./tools-views-facts.ts";
import { type Gatherer, ranked } from "./tools-views-gather.ts";

const MOST_LISTED = 200;

/** Each bucket of password ages, and the days at which it ends. */
const PASSWORD_AGES = { "<30d": 30, "30-60d": 60, "60-90d": 90, ">90d": Number.POSITIVE_INFINITY };

/** What the dashboard counts: the name in its result, in words, and the tool that lists them. */
const COUNTED = [
  ["user_groups", "User groups", "groups_user_list"],
  ["device_groups", "Device groups", "groups_device_list"],
  ["commands", "Commands", "commands_list"],
  ["policies", "Policies", "policies_list"],
  ["applications", "Applications", "apps_list"],
] as const;

/** A share, rounded down so that one missing in ten thousand is not 100. Of nothing there is none. */
function percentage(some: number, all: number): number | null {
  return all === 0 ? null : Math.floor((some * 1000) / all) / 10;
}

/** How many of the values are each of these names. */
function tallied(names: string, values: string[]): Record<string, number> {
  return { ...Object.fromEntries(names.split(" ").map((name) => [name, 0])), ...Object.fromEntries(ranked(values)) };
}

async function userCounts(from: Gatherer): Promise<Row> {
  const states = { active: 0, staged: 0, suspended: 0, locked: 0 };
  let total = 0;
  let enabled = 0;
  await from.each("users_list", USER_STATUS_FIELDS, (user) => {
    total++;
    states[stateOf(user)]++;
    if (hasMfa(user)) enabled++;
  });
  return { total, ...states, mfa_enabled: enabled, mfa_percentage: percentage(enabled, total) };
}

function deviceCounts(devices: Row[], now: Date): Row {
  const contacts = devices.map((device) => connectivityOf(device, now));
  return {
    total: devices.length,
    os_breakdown: Object.fromEntries(ranked(devices.map(osOf))),
    connectivity: tallied("online recent stale offline", contacts),
  };
}

/** The result of `dashboard_view`. */
export async function dashboard(from: Gatherer): Promise<Row> {
  const now = from.context.now();
  // Applications hold secrets, so a server may want a reason for listing them.
  const why = { reason: "Counted for dashboard_view, which shows none of them." };
  const [users, devices, events, ...counts] = await Promise.all([
    from.part("Users", () => userCounts(from)),
    from.part("Devices", async () => deviceCounts(await from.rows("devices_list", "_id os lastContact"), now)),
    from.part("Events", async () => (await from.one("insights_count", { service: "all", last: "24h" })).count),
    ...COUNTED.map(([, what, tool]) =>
      from.part(what, async () => (await from.rows(tool, "name", tool === "apps_list" ? why : {})).length),
    ),
  ]);
  from.needSome([users, devices, events, ...counts]);
  const resources = Object.fromEntries(COUNTED.map(([name], index) => [name, counts[index]]));
  return { users, devices, resources, events: { last_24h: events }, timestamp: timestamp(now) };
}

/** The MFA and the passwords' ages of the active users. */
async function activeUsers(from: Gatherer, now: Date): Promise<{ mfa: Row; passwords: Row }> {
  const ages = Object.entries(PASSWORD_AGES).map(([label, end]) => ({ label, end, count: 0 }));
  const listed: Row[] = [];
  let total = 0;
  let enrolled = 0;
  let dated = 0;
  await from.each("users_list", `_id username email password_date ${USER_STATUS_FIELDS}`, (user) => {
    if (!isActive(user)) return;
    total++;
    if (hasMfa(user)) enrolled++;
    else if (listed.length < MOST_LISTED) listed.push({ id: user._id, username: user.username, email: user.email });
    const days = ageOf(user.password_date, now) / DAY;
    const bucket = ages.find(({ end }) => days < end);
    if (!bucket) return;
    bucket.count++;
    dated++;
  });
  const buckets = ages.map(({ label, count }) => ({ label, count, percentage: percentage(count, dated) }));
  const lacking = { without_mfa: listed, without_mfa_total: total - enrolled };
  return {
    mfa: { total, enrolled, percentage: percentage(enrolled, total), ...lacking },
    passwords: { total, no_data: total - dated, buckets },
  };
}

/** JumpCloud manages disk encryption on Macs and Windows only, so other devices are not held against the org. */
function encryptionOf(all: Row[]): Row {
  const devices = all.filter((device) => ["mac", "windows"].includes(platformOf(device) ?? ""));
  const isEncrypted = (device: Row): boolean => fieldOf(device, "fde.active") === true;
  const share = (some: Row[]): Row => {
    const encrypted = some.filter(isEncrypted).length;
    return { total: some.length, encrypted, percentage: percentage(encrypted, some.length) };
  };
  const bare = devices.filter((device) => !isEncrypted(device));
  return {
    ...share(devices),
    not_counted: all.length - devices.length,
    by_os: [...Map.groupBy(devices, osOf)].map(([os, some]) => ({ os, ...share(some) })),
    unencrypted: bare.slice(0, MOST_LISTED).map(({ _id, hostname, os }) => ({ id: _id, hostname, os })),
    unencrypted_total: bare.length,
  };
}

function adminsOf(admins: Row[]): Row {
  const list = admins.slice(0, MOST_LISTED).map((admin) => ({
    id: admin._id,
    email: admin.email,
    role_name: admin.roleName,
    enable_multi_factor: admin.enableMultiFactor,
    totp_enrolled: admin.totpEnrolled,
    last_login: admin.lastLogin,
  }));
  return { total: admins.length, list };
}

/** The result of `compliance_view`. */
export async function compliance(from: Gatherer): Promise<Row> {
  const now = from.context.now();
  const [users, devices, admins] = await Promise.all([
    from.part("Users", () => activeUsers(from, now)),
    from.part("Devices", () => from.rows("devices_list", "_id hostname os osFamily fde.active")),
    from.part("Administrators", () =>
      from.rows("admins_list", "_id email roleName enableMultiFactor totpEnrolled lastLogin"),
    ),
  ]);
  from.needSome([users, devices, admins]);
  return {
    mfa: users?.mfa ?? null,
    fde: devices && encryptionOf(devices),
    passwords: users?.passwords ?? null,
    admins: admins && adminsOf(admins),
    timestamp: timestamp(now),
  };
}
