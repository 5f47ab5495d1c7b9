// The views of one user and of one device.

import { JcError } from "./base-errors.ts";
import { pick } from "./base-fields.ts";
import { asText, fieldOf, type Row, rowsIn } from "./base-json.ts";
import { linkedIds } from "./jumpcloud-members.ts";
import { platformOf } from "./jumpcloud-platform.ts";
import { idOf } from "./jumpcloud-reply.ts";
import { hasMfa } from "./jumpcloud-user-status.ts";
import { recentEvents } from "./tools-views-events.ts";
import { connectivityOf, stateOf } from "./tools-views-facts.ts";
import type { Gatherer } from "./tools-views-gather.ts";

const MOST_FACTS = 10;
const PROFILE = "username email firstname lastname department activated suspended created password_date".split(" ");
const ENROLLED: Row = { internal: true, external: true, none: false };

/** The names of these IDs, from a tool that lists them. What it does not show the caller is left out, with a warning. */
async function named(from: Gatherer, tool: string, ids: string[]): Promise<Row[]> {
  const wanted = new Set(ids);
  const rows = (await from.rows(tool, "id name")).filter((row) => wanted.has(idOf(row)));
  if (rows.length < wanted.size) from.warn(`Some that ${tool} does not show this caller are left out.`);
  return rows.sort((a, b) => asText(a.name).localeCompare(asText(b.name), "en"));
}

/** The groups of a user or a device, for a caller who could ask for them, or for the groups' members. */
function groupsOf(from: Gatherer, kind: "user" | "device", id: string): Promise<Row[] | null> {
  return from.part("Groups", async () => {
    if (kind === "user" && from.reaches("users_groups"))
      return from.rows("users_groups", "id name", { identifier: id });
    const members = `groups_${kind}_members`;
    if (!from.reaches(members)) throw new JcError("FORBIDDEN", `${members} is not open to this caller`);
    const path = [kind === "user" ? "users" : "systems", id, "memberof"];
    return named(from, `groups_${kind}_list`, await linkedIds(from.context.api, { api: "v2", path }));
  });
}

/** The devices on which a user has sudo, or the users who have it on a device, as one of the tools for access says. */
async function sudoFrom(from: Gatherer, tool: string, identifier: string): Promise<Row[] | null> {
  if (!from.reaches(tool)) return null;
  return from.part("Sudo", async () => {
    const rows = rowsIn(await from.context.read(tool, { identifier, limit: 0 }));
    if (rows.some(({ sudo }) => sudo === null)) from.warn("Temporary grants of sudo could not be listed.");
    return rows.filter(({ sudo }) => sudo).map(({ id, name, sudo_through }) => ({ id, name, through: sudo_through }));
  });
}

/** A key's type and its last characters. Those at its start are the same in every key of the type. */
function keyPreview(key: unknown): string {
  const [type = "", blob = ""] = asText(key ?? "").split(/\s+/);
  return `${type.slice(0, 40)} …${blob.slice(-12)}`;
}

/** The result of `user_view`. */
export async function userView(from: Gatherer, identifier: string): Promise<Row> {
  const user = await from.one("users_get", { identifier });
  const id = idOf(user);
  const username = asText(user.username);
  const [sudo, groups, keys, events] = await Promise.all([
    sudoFrom(from, "users_access", id),
    groupsOf(from, "user", id),
    from.part("SSH keys", () =>
      from.rows("users_ssh_keys_list", "_id name public_key create_date", { identifier: id }),
    ),
    recentEvents(from, { "initiated_by.username": username, username, "resource.id": id }),
  ]);
  const own = {
    job_title: user.jobTitle ?? null,
    locked: user.account_locked === true,
    state: stateOf(user),
    sudo: user.sudo === true,
  };
  const keyRow = ({ _id, public_key, ...rest }: Row): Row => ({
    id: _id,
    ...rest,
    public_key_preview: keyPreview(public_key),
  });
  return {
    user: { id, ...pick(user, PROFILE), ...own },
    mfa: {
      enrolled: hasMfa(user),
      totp_enabled: user.totp_enabled === true,
      status: fieldOf(user, "mfaEnrollment.overallStatus") ?? null,
    },
    groups,
    sudo,
    ssh_keys: keys?.map(keyRow) ?? null,
    recent_events: events,
  };
}

/** The agent sends large numbers as text, and -1 or nothing for what it does not know. */
function amount(value: unknown, unit: unknown = 1): number | null {
  return [value, unit].every((each) => /^\d+$/.test(asText(each))) ? Number(value) * Number(unit) : null;
}

/** What the agent has collected. `disk_info` knows nothing of free space, so disks come from the tables that do. */
async function factsOf(from: Gatherer, device: Row): Promise<Row> {
  const table = (name: string, fields: string): Promise<Row[]> =>
    from.rows("system_insights_list_table", `system_id ${fields}`, { table: name, system_id: idOf(device) });
  const drives = async (): Promise<Row[]> =>
    (await table("logical_drives", "device_id size free_space")).map((row) => ({
      name: row.device_id,
      mountpoint: row.device_id,
      size_bytes: amount(row.size),
      free_bytes: amount(row.free_space),
    }));
  const mounts = async (): Promise<Row[]> =>
    (await table("mounts", "device path blocks blocks_available blocks_size"))
      .filter((row) => !/^(\/dev\/loop|devfs|udev|(dev)?tmpfs|overlay)/.test(asText(row.device)))
      .map((row) => ({
        name: row.device,
        mountpoint: row.path,
        size_bytes: amount(row.blocks, row.blocks_size),
        free_bytes: amount(row.blocks_available, row.blocks_size),
      }));
  const [[uptime], sessions, disks] = await Promise.all([
    table("uptime", "total_seconds collection_time"),
    table("logged_in_users", "user type time host"),
    platformOf(device) === "windows" ? drives() : mounts(),
  ]);
  const first = (rows: Row[], what: string): Row[] => {
    if (rows.length > MOST_FACTS) from.warn(`Only ${MOST_FACTS} of the ${rows.length} ${what} are shown.`);
    return rows.slice(0, MOST_FACTS);
  };
  const people = sessions.filter(({ user }) => user).map(({ system_id: _, ...session }) => session);
  const real = disks.filter(({ size_bytes }) => size_bytes);
  return {
    collected: uptime?.collection_time ?? null,
    uptime_seconds: amount(uptime?.total_seconds),
    logged_in_users: first(people, "sessions"),
    disks: first(real, "disks"),
  };
}

/** The result of `device_view`. Its policies include those that come through a group. */
export async function deviceView(from: Gatherer, identifier: string): Promise<Row> {
  const device = await from.one("devices_get", { identifier });
  const id = idOf(device);
  const [sudo, groups, policies, facts, events] = await Promise.all([
    sudoFrom(from, "devices_users", id),
    groupsOf(from, "device", id),
    from.part("Policies", async () => {
      const links = await from.rows("graph_traverse", "id", { from: `device:${id}`, to: "policy", indirect: true });
      return named(from, "policies_list", links.map(idOf));
    }),
    from.part("System Insights", () => factsOf(from, device)),
    recentEvents(from, { "system.id": id, "resource.id": id }),
  ]);
  const field = (name: string): unknown => fieldOf(device, name) ?? null;
  return {
    device: {
      id,
      display_name: field("displayName"),
      hostname: field("hostname"),
      os: field("os"),
      os_version: field("version"),
      serial_number: field("serialNumber"),
      last_contact: field("lastContact"),
      agent_version: field("agentVersion"),
      created: field("created"),
    },
    status: {
      active: field("active"),
      connectivity: connectivityOf(device, from.context.now()),
      fde_enabled: field("fde.active"),
      mdm_enrolled: fieldOf(ENROLLED, asText(field("mdm.vendor"))) ?? null,
    },
    groups,
    sudo,
    policies,
    system_insights: facts,
    recent_events: events,
  };
}
