import { describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { wasPosted } from "../lib/approval-chat.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { sendDirectly } from "./support/events.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { SIGNING_ON } from "./support/signing.ts";
import { sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory({ config: SIGNING_ON, env: standInKeychain().env });
const { org, call, execute, refusal } = directory;
const user = (name) => org.users.find(({ username }) => username === name);
const device = (name) => org.systems.find(({ hostname }) => hostname === name);
const sales = () => org.userGroups.find(({ name }) => name === "Sales");
const inSales = (name) =>
  org.memberships.some((link) => link.groupId === sales().id && link.memberId === user(name)._id);
const RULE = { queryType: "FilterQuery", filters: [{ field: "department", operator: "eq", value: "Sales" }] };
const automate = (exemptions = undefined) =>
  execute("groups_user_update", {
    identifier: "Sales",
    rule: JSON.stringify(RULE),
    membership_method: "DYNAMIC_AUTOMATED",
    exemptions,
  });
const member = (name) => ({ group: "Sales", member: name, member_type: "user" });
const expiry = `${new Date().getFullYear() + 1}-03-01T00:00:00Z`;
const grant = (name, host) => execute("access_requests_create", { user: name, device: host, expiry, sudo: true });

describe("a group that a rule decides", () => {
  test("in the sandbox ignores an addition, and takes back a member who matches", async () => {
    const sandbox = startSandbox();
    const { id } = sandbox.org.userGroups[1];
    const has = (name) =>
      sandbox.org.memberships.some((link) => link.groupId === id && link.memberId === user(name)._id);
    const change = (op, name) =>
      sendDirectly(sandbox, `POST /api/v2/usergroups/${id}/members`, { op, type: "user", id: user(name)._id });
    Object.assign(sandbox.org.userGroups[1], { membershipMethod: "DYNAMIC_AUTOMATED", memberQuery: RULE });
    expect([(await change("add", "dave")).status, has("dave")]).toEqual([204, false]);
    expect([(await change("remove", "bob")).status, has("bob")]).toEqual([204, false]);
    await sendDirectly(sandbox, `PUT /api/systemusers/${user("bob")._id}`, { jobTitle: "Rep" });
    expect(has("bob")).toBe(true);
    await sandbox.stop();
  });

  test("refuses an addition, unless they are a member or exempt", async () => {
    await automate(["erin"]);
    expect(await refusal("groups_add_member", { ...member("dave"), execute: true })).toContain("--exemptions");
    expect(await execute("groups_add_member", member("bob"))).toContain("already");
    expect(await execute("groups_remove_member", member("bob"))).toContain("puts them back");
    await execute("groups_add_member", member("erin"));
    expect([inSales("dave"), inSales("erin")]).toEqual([false, true]);
  });
});

describe("offboarding", () => {
  test("removes an exemption and revokes a grant, and an undo brings both back", async () => {
    await automate(["bob"]);
    await grant("bob", "build-01");
    const open = () =>
      org.accessRequests.filter((each) => each.requestorId === user("bob")._id && each.accessState === "granted");
    const { set_id, complete } = await execute("users_offboard", { identifier: "bob" });
    expect([complete, inSales("bob"), open()]).toEqual([true, false, []]);
    await execute("changes_undo", { id: set_id });
    expect([inSales("bob"), open()]).toMatchObject([
      true,
      [{ expiry, additionalAttributes: { sudo: { enabled: true } } }],
    ]);
  });

  test.each([403, 404, 405])("goes on where the list of grants is answered %d, and says so", async (status) => {
    directory.intercept = ({ path }) =>
      path === "/api/v2/accessrequests" ? Response.json({ message: "no" }, { status }) : undefined;
    expect((await call("users_offboard", { identifier: "bob" })).notes.join()).toContain(
      "would not list its temporary grants",
    );
    expect((await execute("users_offboard", { identifier: "bob" })).complete).toBe(true);
    const { data, note } = await call("devices_users", { identifier: "build-01" });
    expect([data.some(({ sudo }) => sudo === false), note]).toEqual([
      false,
      expect.stringContaining("temporary grants"),
    ]);
  });

  test("names a password manager's link, and an account that a group gives", async () => {
    org.associations.push(
      {
        from: { type: "user", id: user("bob")._id },
        to: { type: "password_manager_item", id: "a".repeat(24) },
        attributes: null,
      },
      {
        from: { type: "user_group", id: sales().id },
        to: { type: "g_suite", id: String(org.gsuites[0].id) },
        attributes: null,
      },
    );
    const { notes } = await call("users_offboard", { identifier: "bob" });
    expect(notes.join()).toMatch(/password manager stays.*suspends their Google Workspace account/);
  });
});

describe("sudo", () => {
  const bind = (from, more = {}) => execute("graph_bind", { from, to: "device:build-02", ...more });
  const SOURCES = {
    "own record": async () => {
      user("bob").sudo = true;
      await bind("user:bob");
    },
    "group Sales": async () => {
      sales().attributes = { sudo: { enabled: true, withoutPassword: false } };
      await bind("user_group:Sales");
    },
    link: () => bind("user_group:Sales", { sudo: true }),
    [`temporary grant until ${expiry}`]: () => grant("bob", "build-02"),
  };

  test.each(Object.keys(SOURCES))("from %s is in every answer", async (source) => {
    await SOURCES[source]();
    const row = { sudo: true, sudo_through: source };
    expect((await call("users_access", { identifier: "bob" })).data).toContainEqual(
      expect.objectContaining({ name: "build-02", ...row }),
    );
    expect((await call("devices_users", { identifier: "build-02" })).data).toContainEqual(
      expect.objectContaining({ name: "bob", ...row }),
    );
    expect((await call("devices_list", { filter: ["hostname=build-02"], users: true })).data[0].sudo_users).toContain(
      "bob",
    );
    expect((await call("user_view", { user: "bob" })).sudo).toContainEqual({
      id: device("build-02")._id,
      name: "build-02",
      through: source,
    });
    expect((await call("device_view", { device: "build-02" })).sudo).toContainEqual({
      id: user("bob")._id,
      name: "bob",
      through: source,
    });
  });
});

describe("the simulator", () => {
  const policy = async (conditions) => {
    const targets = '{"users": {"inclusions": ["ALL"]}}';
    await execute("auth_policies_create", { name: "Gate", action: "deny", targets, conditions });
  };

  test("takes empty conditions as the update does", async () => {
    await policy('{"locationIn": {"countries": ["FR"]}}');
    const asked = { policy: "Gate", location: "US" };
    expect((await call("auth_policies_blast_radius", asked)).note).toContain("Locked out: 0.");
    for (const change of [{ conditions: "{}" }, { conditions: "{}", ip: "" }, { clear: ["conditions"] }])
      expect((await call("auth_policies_blast_radius", { ...asked, ...change })).note).toContain("Locked out: 22.");
  });

  test("takes a device for managed only for its users, and a given fact wins", async () => {
    await policy('{"deviceManaged": false}');
    await execute("graph_bind", { from: "user:dave", to: "device:DAVE-MBP" });
    const lockedOut = async (more) =>
      (await call("auth_policies_simulate", { policy: "Gate", device: "DAVE-MBP", ...more })).locked_out;
    const answers = [{ user: "dave" }, { user: "bob" }, { user: "dave", device_managed: false }].map(lockedOut);
    expect(await Promise.all(answers)).toEqual(["no", "unknown", "yes"]);
  });
});

test("only state decides who is active", async () => {
  const before = (await call("dashboard_view", {})).users;
  user("yara").activated = true;
  user("bob").activated = false;
  expect((await call("dashboard_view", {})).users).toEqual(before);
  expect((await call("directory_checks", { check: ["users-without-mfa"] })).results[0].status).toBe("pass");
});

test("a check does not pass a record that it cannot judge", async () => {
  for (const each of org.users) each.password_date = new Date().toISOString();
  user("bob").password_date = null;
  device("build-01").lastContact = null;
  const { results } = await call("directory_checks", { check: ["password-age", "stale-devices"] });
  expect(results.map(({ findings }) => findings[0].detail)).toEqual([
    expect.stringContaining("unknown age"),
    "No contact is recorded",
  ]);
});

test("a filter on a reference takes a name", async () => {
  const names = async (filter, more = {}) =>
    (await call("users_list", { filter: [filter], ...more })).data.map(({ username }) => username);
  for (const filter of ["manager=uma", "manager:in:alice|UMA@example.com", `manager=${user("uma")._id}`])
    expect(await names(filter)).toEqual(["wendy", "xavier"]);
  expect(await names("manager=uma", { search: "wen" })).toEqual(["wendy"]);
  expect(await refusal("users_list", { filter: ["manager=nobody"] })).toContain("not found");
  expect((await call("access_requests_list", { filter: ["requestorId=alice", "resourceId=build-01"] })).total).toBe(1);
});

test("an OIDC application has no sign-in URL", async () => {
  expect(await refusal("apps_create", { name: "CRM", sso_type: "oidc", sso_url: "https://x.example" })).toContain(
    "OIDC",
  );
  expect(await execute("apps_create", { name: "CRM", sso_type: "oidc" })).not.toHaveProperty("ssoUrl");
  expect((await execute("apps_update", { identifier: "CRM", name: "Deals" })).displayLabel).toBe("Deals");
});

test("events: a device's address, the 90 days, and an org without them", async () => {
  const timestamp = new Date(Date.now() - 1000).toISOString();
  org.events.push({
    id: "e",
    timestamp,
    service: "systems",
    event_type: "login_attempt",
    success: false,
    src_ip: "192.0.2.9",
  });
  const { data, note } = await call("insights_failed_sign_ins", { last: "180d" });
  expect([data.find(({ id }) => id === "e").client_ip, note]).toEqual([
    "192.0.2.9",
    expect.stringContaining("90 days"),
  ]);
  for (const tool of ["insights_query", "insights_count"]) {
    expect((await call(tool, { service: "all", last: "180d" })).note).toContain("90 days");
    expect((await call(tool, { service: "all", last: "90d" })).note ?? "").not.toContain("90 days");
  }
  org.unlicensed.push("/insights");
  expect(await refusal("insights_query", { service: "all", last: "1d" })).toContain("lacks this feature");
});

test("the plan to erase a device says whose it is", async () => {
  await execute("graph_bind", { from: "user:carol", to: "device:CAROL-WIN" });
  expect((await call("devices_erase", { identifier: "CAROL-WIN" })).notes.join()).toContain('user "carol"');
});

test("a key that is replaced in its file is read again after a 401", async () => {
  const sandbox = startSandbox();
  const file = join(machine().folder, "key");
  await Bun.write(file, "an-old-key");
  const config = { active_profile: "default", profiles: { default: { api_key: `file://${file}` } } };
  const server = await machine({ config, env: { ...sandbox.env, JC_API_KEY: "" } }).mcp([]);
  expect([(await server.call("users_get", { identifier: "bob" })).text, sandbox.requests.length]).toEqual([
    expect.stringContaining("401"),
    1,
  ]);
  writeFileSync(file, sandbox.apiKey);
  expect((await server.call("users_get", { identifier: "bob" })).text).toContain("bob@example.com");
  await server.close();
  await sandbox.stop();
});

test("a key that is replaced by another org's changes nothing there", async () => {
  const other = startSandbox({ orgId: "b".repeat(24), apiKey: "the-other-key" });
  let isRevoked = false;
  const sandbox = startSandbox({
    intercept({ method, path, query, headers, body }) {
      if (headers.get("x-api-key") !== other.apiKey)
        return isRevoked ? Response.json({ message: "Unauthorized" }, { status: 401 }) : undefined;
      const sent = { method, headers: { "x-api-key": other.apiKey }, body: body ? JSON.stringify(body) : undefined };
      return fetch(new URL(`${path}?${query}`, other.url), sent);
    },
  });
  const file = join(machine().folder, "key");
  writeFileSync(file, sandbox.apiKey);
  const config = { ...SIGNING_ON, profiles: { default: { api_key: `file://${file}` } } };
  const env = { ...sandbox.env, ...standInKeychain().env, JC_API_KEY: "", JC_ORG_ID: "" };
  const server = await machine({ config, env }).mcp([]);
  const lock = (identifier) => server.call("users_lock", { identifier, execute: true });
  expect((await lock("bob")).isError).toBeFalsy();
  isRevoked = true;
  writeFileSync(file, other.apiKey);
  expect((await lock("carol")).text).toContain("replaced by one of another org");
  expect(other.requests.map(({ path }) => path)).toEqual(["/api/organizations"]);
  await Promise.all([server.close(), sandbox.stop(), other.stop()]);
});

test("a chat's 200 counts only if its body says that the message was posted", () => {
  expect(["", "ok", "1", '{"ok":true}'].filter(wasPosted)).toHaveLength(4);
  const failures = ["channel_not_found", "Webhook message delivery failed", '{"ok":false}', '{"error":{}}', "<html>"];
  expect(failures.filter(wasPosted)).toEqual([]);
});

test("a list that comes in parts is counted whole, in a view and in the log", async () => {
  directory.reset(4500);
  expect((await call("dashboard_view", {})).users.total).toBe(4500);
  expect(JSON.stringify(directory.jc.plainRecords().slice(-12))).toContain('"result_count":4500');
  const { data } = await call("users_list", { limit: 0, fields: ["username", "mfa.configured"] });
  expect([data.length, data.at(-1)]).toEqual([4500, { username: "user04500", "mfa.configured": true }]);
});
