import { describe, expect, test } from "bun:test";
import { Gatherer } from "../lib/tools-views-gather.ts";
import { sharedDirectory, startDirectory } from "./support/tools.ts";
import { reportDeviceFacts } from "./support/view-org.ts";

const directory = await sharedDirectory({ config: { audit: { require_reason: true } } });
const { org, call } = directory;
const user = (name) => org.users.find(({ username }) => username === name);
const daysAgo = (days) => new Date(Date.now() - days * 86_400_000).toISOString();
const binned = ({ bins }) => bins.flatMap(({ counts }) => Object.values(counts)).reduce((a, b) => a + b, 0);
const refusing = (pattern) => (request, proceed) =>
  pattern.test(request.path) ? Response.json({ message: "No" }, { status: 403 }) : proceed();

test("the dashboard counts each user and device once", async () => {
  user("victor").account_locked = true;
  user("bob").state = "SUSPENDED";
  org.systems[0].lastContact = daysAgo(0.5);
  org.systems[1].lastContact = daysAgo(3);
  delete org.systems[2].lastContact;
  const { users, devices, resources, events, warnings } = await call("dashboard_view", {});
  expect(users).toEqual({
    total: 25,
    active: 21,
    staged: 1,
    suspended: 1,
    locked: 2,
    mfa_enabled: 24,
    mfa_percentage: 96,
  });
  expect(devices).toMatchObject({ total: 9, connectivity: { online: 4, recent: 1, stale: 1, offline: 3 } });
  expect(devices.os_breakdown.Windows).toBe(3);
  expect(resources).toEqual({
    user_groups: org.userGroups.length,
    device_groups: org.systemGroups.length,
    commands: org.commands.length,
    policies: org.policies.length,
    applications: org.applications.length,
  });
  expect([events, warnings]).toEqual([{ last_24h: 48 }, undefined]);
});

test("a part that cannot be read is a warning and no zero, and a view of which none can is an error", async () => {
  directory.intercept = refusing(/\/(systems|commands|count)$/);
  const { users, devices, resources, events, warnings } = await call("dashboard_view", {});
  expect([users.total, devices, resources.commands, events.last_24h]).toEqual([25, null, null, null]);
  expect(warnings.map((text) => text.split(" could not be read")[0])).toEqual(["Commands", "Devices", "Events"]);
  directory.intercept = refusing(/./);
  expect(await directory.refusal("compliance_view", {})).toContain("403");
});

test("compliance is of active users, and of devices whose encryption JumpCloud manages", async () => {
  Object.assign(user("bob"), { totp_enabled: false, mfa: {}, mfaEnrollment: {}, password_date: daysAgo(45) });
  Object.assign(user("carol"), { totp_enabled: false, mfa: {}, password_date: null });
  const { mfa, fde, passwords, admins } = await call("compliance_view", {});
  expect(mfa).toMatchObject({ total: 23, enrolled: 22, percentage: 95.6, without_mfa: [{ username: "bob" }] });
  expect(fde).toMatchObject({ total: 5, encrypted: 2, percentage: 40, unencrypted_total: 3, not_counted: 4 });
  expect([passwords.no_data, passwords.buckets.map(({ count }) => count)]).toEqual([1, [0, 1, 0, 21]]);
  expect(admins.list.map(({ email }) => email)).toEqual(org.admins.map(({ email }) => email));
});

test("a large org keeps its totals in a small result", async () => {
  directory.reset(1500);
  for (const each of org.users)
    Object.assign(each, { totp_enabled: false, mfa: {}, mfaEnrollment: {}, email: "é".repeat(150) });
  const result = await call("compliance_view", {});
  expect(Buffer.byteLength(JSON.stringify(result))).toBeLessThan(40_000);
  expect([result.mfa.without_mfa_total, result.mfa.percentage]).toEqual([1498, 0]);
  expect(result.warnings).toEqual([expect.stringContaining("mfa.without_mfa has only its first")]);
});

test("a long text is cut between characters", () => {
  const { name } = new Gatherer(undefined).finished({ name: `x${"😀".repeat(50_000)}` });
  expect([name.length < 500, name.isWellFormed()]).toEqual([true, true]);
});

test("a user is found by email too, with their own groups, keys and events", async () => {
  reportDeviceFacts(org);
  user("alice").username = "Alice";
  const view = await call("user_view", { user: "alice@example.com" });
  expect(view).toMatchObject({ user: { username: "Alice", state: "active" }, mfa: { enrolled: true } });
  expect(view.groups.map(({ name }) => name)).toContain("Engineering");
  expect(view.groups.map(({ name }) => name)).not.toContain("Sales");
  expect(view.ssh_keys[0].public_key_preview).toMatch(/^ssh-\S+ ….{1,12}$/);
  expect(view.recent_events.map(({ username }) => username)).toEqual(Array(50).fill("alice"));
  expect(view.recent_events[0]).toMatchObject({ event_type: "login_attempt", success: false });
  expect(await directory.refusal("user_view", { user: "nobody" })).toContain("not found");
});

test("a device's disks come from the table of its system, and what is not reported is null", async () => {
  reportDeviceFacts(org);
  const mac = await call("device_view", { device: "ALICE-MBP" });
  expect(mac.status).toEqual({ active: true, connectivity: "online", fde_enabled: true, mdm_enrolled: true });
  expect(mac.system_insights).toMatchObject({
    uptime_seconds: 277_200,
    logged_in_users: [{ user: "alice" }],
    disks: [{ mountpoint: "/", size_bytes: 512e9, free_bytes: 204.8e9 }],
  });
  expect([mac.recent_events[0].username, mac.warnings]).toEqual(["alice", undefined]);
  const linked = await call("graph_traverse", { from: "device:ALICE-MBP", to: "policy", indirect: true });
  expect(mac.policies.map(({ id }) => id)).toEqual(linked.data.map(({ id }) => id));
  expect(mac.policies).not.toEqual([]);
  const windows = await call("device_view", { device: "BOB-WIN" });
  expect(windows.recent_events).toEqual([]);
  expect(windows.system_insights).toMatchObject({
    uptime_seconds: null,
    disks: [{ mountpoint: "C:", size_bytes: 256e9, free_bytes: null }],
  });
});

describe("events", () => {
  test.each([
    [{ last: "6h" }, "5m", 12],
    [{}, "1h", 48],
    [{ last: "7d", event_type: "sso_auth" }, "6h", 56],
    [{ last: "1m", user: "BOB" }, "1d", 240],
    [{ last: "1m", user: "bob@example.com", service: "sso" }, "1d", 40],
    [{ start: "1970-01-01" }, "1d", 1200],
  ])("%j are counted in bins of %s", async (args, size, total) => {
    const view = await call("insights_view", args);
    expect([view.bucket_size, view.total, binned(view)]).toEqual([size, total, total]);
    expect(view.bins.length).toBeLessThan(100);
  });

  test("past the sample, the total is whole and no bin claims to be empty", async () => {
    for (let index = 0; index < 10_000; index++) {
      const timestamp = new Date(Date.now() - 1000 - index * 100).toISOString();
      org.events.push({ id: `e${index}`, timestamp, service: "sso", event_type: `type_${index % 40}` });
    }
    const view = await call("insights_view", {});
    expect([view.total, view.sampled, binned(view), view.event_types.length]).toEqual([10_048, 10_000, 10_000, 7]);
    expect([view.bins.length <= 2, view.warnings]).toEqual([true, [expect.stringContaining("latest 10000")]]);
  });

  test("a mistake is named", async () => {
    expect((await call("insights_view", { user: "bbo" })).warnings[0]).toContain("Check the spelling");
    expect(await directory.refusal("insights_view", { service: "ssso", user: "bob" })).toContain("no service");
    expect(await directory.refusal("insights_view", { last: "1d", start: "2026-01-01" })).toContain("exactly one");
    expect(await directory.refusal("insights_view", { start: "2999-01-01" })).toContain("future");
  });
});

test("what a role, its conditions or the block list hide is hidden in the views", async () => {
  const roles = {
    views: { tools: ["*_view", "devices_*", "groups_user_list"] },
    sales: { tools: ["users_*"], where: { department: "Sales" } },
  };
  const mcp = {
    roles,
    local_roles: ["views", "sales"],
    blocked_tools: ["devices_list", "users_groups", "users_access"],
  };
  const limited = await startDirectory({ config: { mcp } });
  await using _ = { [Symbol.asyncDispose]: limited.close };
  expect(await limited.call("dashboard_view", {})).toMatchObject({ users: { total: 4 }, devices: null });
  expect(await limited.call("compliance_view", {})).toMatchObject({ mfa: { total: 4 }, fde: null, admins: null });
  expect(await limited.call("user_view", { user: "bob" })).toMatchObject({ groups: null, recent_events: null });
  expect(await limited.refusal("user_view", { user: "alice" })).toContain("outside");
  expect(await limited.refusal("insights_view", { user: "bob" })).toContain("no role");
  expect(await limited.refusal("recipe_runner_view", {})).toContain("no role");
  expect(limited.requests.filter(({ path }) => /events|memberof|\/systems/.test(path))).toEqual([]);
});

test("an event that the policy service withholds is in no view", async () => {
  const decide = ({ resource }) => ({ decision: resource.properties?.event_type !== "sso_auth" });
  await using service = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const asked = await request.json();
      return Response.json(asked.evaluations ? { evaluations: asked.evaluations.map(decide) } : decide(asked));
    },
  });
  const judged = await startDirectory({ config: { mcp: { authzen_url: service.url.origin } } });
  await using _ = { [Symbol.asyncDispose]: judged.close };
  for (const [name, args] of [
    ["user_view", { user: "bob" }],
    ["insights_view", { user: "bob" }],
    ["insights_view", {}],
  ]) {
    const text = JSON.stringify(await judged.call(name, args));
    expect([text.includes("ldap_bind"), text.includes("sso_auth")]).toEqual([true, false]);
  }
});
