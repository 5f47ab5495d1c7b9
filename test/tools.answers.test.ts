import { describe, expect, test } from "bun:test";
import { idFor } from "../lib/sandbox-org.ts";
import { largeUser, listing } from "./support/many-users.ts";
import { sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory();
const { org, call, refusal } = directory;
const rows = async (name, args) => (await call(name, args)).data;
const user = (name) => org.users.find(({ username }) => username === name);
const link = (type, id, toType, toId) => org.associations.push({ from: { type, id }, to: { type: toType, id: toId } });
const daysAgo = (days) => new Date(Date.now() - days * 86_400_000).toISOString();
const dropMfa = (row) => Object.assign(row, { totp_enabled: false, mfa: {}, mfaEnrollment: {} });
const failing = (pattern) => {
  directory.intercept = ({ path }) => (pattern.test(path) ? Response.json({}, { status: 403 }) : undefined);
};
const [ENGINEERING, SALES, OFFICE] = [idFor("userGroups", 1), idFor("userGroups", 2), idFor("ipLists", 1)];

describe("access", () => {
  test("a user's groups, and all that they reach, come with names and the groups that grant them", async () => {
    link("user", user("alice")._id, "application", org.applications[0]._id);
    link("user_group", ENGINEERING, "radius_server", org.radiusServers[0]._id);
    link("user_group", ENGINEERING, "g_suite", org.gsuites[0].id);
    link("user_group", ENGINEERING, "ldap_server", org.ldapServers[0].id);
    expect((await rows("users_groups", { identifier: "bob" })).map(({ name }) => name)).toEqual(["Sales", "Everyone"]);
    const access = await rows("users_access", { identifier: "alice" });
    expect(access.map(({ type, name, through }) => `${type} ${name}: ${through}`).sort()).toEqual([
      "application Wiki: direct; Engineering",
      "device ALICE-MBP: direct",
      "device build-01: Engineering > Servers",
      "device build-02: Engineering > Servers",
      `g_suite ${org.gsuites[0].name}: Engineering`,
      `ldap_server ${org.ldapServers[0].name}: Engineering`,
      `radius_server ${org.radiusServers[0].name}: Engineering`,
    ]);
    expect(access[0].groups).toEqual([{ type: "user_group", id: ENGINEERING, name: "Engineering" }]);
    expect(JSON.stringify(access)).not.toContain("secret");
  });

  test("the other way round, and with no more requests in a large org", async () => {
    const ask = async () => {
      const names = async (tool, identifier) => (await rows(tool, { identifier })).map(({ name }) => name);
      const found = [await names("devices_users", "BOB-WIN"), await names("apps_users", "Wiki")];
      await Promise.all([names("users_access", "alice"), names("users_groups", "alice")]);
      return [found, directory.requests.length];
    };
    const small = await ask();
    expect(small[0]).toEqual([["bob"], ["alice", "erin", "grace", "ivan", "nina", "sam", "yara"]]);
    directory.reset(3000);
    expect(await ask()).toEqual(small);
  });

  test("a part that cannot be read is an error, not less access", async () => {
    failing(/radiusservers$/);
    expect(await refusal("users_access", { identifier: "alice" })).toContain("403");
  });

  test("stale devices come with their users", async () => {
    org.systems[1].lastContact = daysAgo(31);
    const stale = { filter: ["lastContact<30d"], users: true, fields: ["hostname", "users"] };
    expect(await rows("devices_list", stale)).toEqual([{ hostname: "BOB-WIN", users: ["bob"] }]);
  });
});

describe("filters and sorts", () => {
  test.each([
    ["users_list", { filter: ["mfa_enabled=false"] }, "mfa.configured"],
    ["users_list", { filter: ["mfa.enabled!=true"] }, "mfa.configured"],
    ["users_search", { term: "a", sort: "-lastName" }, "nearest are lastname"],
    ["devices_list", { filter: ["lastSeen<30d"] }, "lastContact"],
    ["groups_list", { sort: "title" }, "Its fields are"],
    ["groups_user_list", { filter: ["nmae=Sales"] }, "nearest are name"],
    ["assets_devices_list", { filter: ["name=x"] }, "nearest are Name"],
    ["system_insights_list_table", { table: "os_version", filter: ["verson=1"] }, "nearest are version"],
    ["devices_list", { filter: ["lastContact=30d"] }, "needs < or >"],
    ["devices_list", { filter: ["lastContact<3m"] }, "months or minutes"],
    ["devices_list", { filter: ["lastContact<yesterday"] }, "is not a time"],
  ])("%s %j is an error", async (tool, args, words) => expect(await refusal(tool, args)).toContain(words));

  test("a field that is merely unset, or that only some rows have, is none", async () => {
    for (const row of org.users) delete row.costCenter;
    user("yara").newField = "x";
    for (const filter of ["costCenter=1", "mfa.exclusionDays>1", "newField=y"])
      expect(await call("users_list", { filter: [filter], sort: "costCenter" })).toEqual({ data: [], total: 0 });
  });

  test("an age is a time on a date, and text on any other field", async () => {
    const total = async (tool, filter, more) => (await call(tool, { filter: [filter], ...more })).total;
    const onDevices = ["lastContact<7d", "lastContact>7d", "lastContact<2w", "lastContact:between:1d|13d"];
    expect(await Promise.all(onDevices.map((filter) => total("devices_list", filter)))).toEqual([2, 7, 0, 2]);
    expect(await total("system_insights_list_table", "collection_time>1d", { table: "uptime" })).toBe(3);
    user("bob").location = "30d";
    expect([await total("users_list", "location=30d"), await total("users_list", "location<=30d")]).toEqual([1, 1]);
  });
});

describe("health checks", () => {
  const checks = async (args) =>
    Object.fromEntries((await call("directory_checks", args)).results.map((result) => [result.check_id, result]));

  test("each finds what it should, and its command mends it", async () => {
    dropMfa(user("bob"));
    Object.assign(dropMfa(user("carol")), { mfaEnrollment: { overallStatus: "ENROLLED" } });
    Object.assign(org.admins[0], { totpEnrolled: true, created: daysAgo(2) });
    Object.assign(org.authPolicies[0], { name: "Bob's $(rule)", disabled: true });
    Object.assign(org.ipLists[0], { name: "--force", ips: [] });
    org.systems[4].lastContact = daysAgo(40);
    org.systems[0].lastContact = null;
    const found = Object.values(await checks()).flatMap(({ findings }) => findings);
    expect(found.map(({ check_id, severity, resource_ref }) => `${check_id} ${severity} ${resource_ref}`)).toEqual([
      "admins-without-mfa critical admin:helpdesk@example.com",
      "users-without-mfa high user:bob",
      "suspended-not-locked medium user:victor",
      "iplists-empty low iplist:--force",
      "admin-mfa-coverage critical org",
      "fde-coverage critical org",
      "password-age medium org",
      "stale-devices medium device:ALICE-MBP",
      "stale-devices medium device:kiosk",
      "auth-policies-disabled low auth-policy:Bob's $(rule)",
      "recently-created-admins info admin:admin@example.com",
      "recently-created-admins info admin:helpdesk@example.com",
    ]);
    const mended = ["suspended-not-locked", "iplists-empty", "stale-devices", "auth-policies-disabled"];
    const script = found.flatMap(({ check_id, command }) => (mended.includes(check_id) ? command : []));
    const words = await Bun.$`sh -c ${`jc() { printf '%s\\t' "$@"; echo; }\n${script.join("\n")}`}`.text();
    for (const line of words.trim().split("\n")) await directory.jc.run([...line.trim().split("\t"), "--force"]);
    const after = await checks({ check: mended });
    expect(Object.values(after).map(({ status }) => status)).toEqual(Array(4).fill("pass"));
  });

  test("one that could not run is no pass, and fails jc audit --exit-code", async () => {
    failing(/iplists/);
    expect((await checks())["iplists-empty"]).toMatchObject({ status: "error", error: expect.stringContaining("403") });
    const flags = ["--check", "iplists-empty,users-without-mfa", "--exit-code"];
    const { code, stdout } = await directory.jc.run(["audit", ...flags]);
    expect([code, Object.keys(JSON.parse(stdout))]).toEqual([1, ["findings", "results", "warnings"]]);
    directory.intercept = undefined;
    expect((await directory.jc.run(["audit", ...flags])).code).toBe(0);
    expect(await refusal("directory_checks", { category: ["secruity"] })).toContain('Did you mean "security"');
  });

  test("a large org is read by few fields, and its findings are bounded and can be continued", async () => {
    const standing = { activated: true, suspended: false, account_locked: false };
    const users = Array.from({ length: 2500 }, (_, at) => JSON.stringify(dropMfa({ ...largeUser(at), ...standing })));
    directory.intercept = listing(users);
    const all = await checks();
    const { count, findings, note } = all["users-without-mfa"];
    expect([count, JSON.stringify(all).length < 40_000]).toEqual([2500, true]);
    expect(note).toContain(`skip: ${findings.length}`);
    expect(directory.requests.find(({ path }) => path === "/api/systemusers").query.get("fields")).toContain("mfa");
    const last = await checks({ check: ["users-without-mfa"], skip: 2499 });
    expect(last["users-without-mfa"].findings.map(({ resource_ref }) => resource_ref)).toEqual(["user:user002499"]);
  });
});

describe("the simulator", () => {
  const ALL = { users: { inclusions: ["ALL"] } };
  const simulate = (args) => call("auth_policies_simulate", { user: "alice", ...args });
  const deny = (conditions, targets = ALL) => ({ action: "deny", conditions, targets });
  const away = deny({ not: { ipAddressIn: [OFFICE] } });
  const wiki = { ...ALL, resources: [{ type: "application", id: idFor("applications", 1) }] };
  const bindingUsers = { ...ALL, userAttributes: { exclusions: [{ field: "sudo", operator: "EQ", value: false }] } };

  test.each([
    [{ policy: "Require MFA" }, "applies"],
    [{ policy: "Require MFA", user: "bob" }, "does_not_apply"],
    [{ policy: "Require MFA", disabled: true }, "does_not_apply"],
    [{ policy: "Require MFA", resource: "ldap" }, "does_not_apply"],
    [deny({}, { ...ALL, userGroups: { exclusions: [ENGINEERING] } }), "does_not_apply"],
    [deny({}, { users: { inclusions: [idFor("users", 1)] } }), "applies"],
    [deny({}, bindingUsers), "does_not_apply"],
    [deny({}, wiki), "unknown"],
    [{ ...deny({}, wiki), resource: "Wiki" }, "applies"],
    [{ ...deny({}, wiki), resource: "Payroll" }, "does_not_apply"],
    [away, "unknown"],
    [{ ...away, ip: "::ffff:192.0.2.9" }, "does_not_apply"],
    [{ ...away, ip: "198.51.100.8" }, "applies"],
    [{ ...deny({ ipAddressIn: [idFor("ipLists", 9)] }), ip: "192.0.2.9" }, "unknown"],
    [deny({ mfaConfigured: true }), "applies"],
    [deny({ any: [{ deviceManaged: true }, { mfaConfigured: true }] }), "applies"],
    [deny({ all: [{ somethingNew: 1 }, { mfaConfigured: true }] }), "unknown"],
    [{ ...deny({ deviceEncrypted: false, deviceManaged: true }), device: "build-01" }, "applies"],
    [{ ...deny({ locationIn: { countries: ["US"] } }), location: "de" }, "does_not_apply"],
  ])("%j: %s", async (args, match) => expect((await simulate(args)).match).toBe(match));

  test("what cannot be read is unknown, and what is mistyped an error", async () => {
    expect(await refusal("auth_policies_simulate", { ...away, user: "bob", ip: "192.0.2" })).toContain("not an IP");
    const byName = deny({}, { userGroups: { inclusions: ["Sails"] } });
    expect(await refusal("auth_policies_blast_radius", byName)).toContain("not found");
    failing(/memberof/);
    expect(await simulate({ policy: "Require MFA" })).toMatchObject({ match: "unknown", effect: "allow_with_mfa" });
  });

  test("one call names whom a planned policy would lock out", async () => {
    dropMfa(user("carol"));
    dropMfa(user("erin"));
    const lockedOut = async (args) =>
      (await rows("auth_policies_blast_radius", { ...args, locked_out: true })).map(({ username }) => username);
    expect(await lockedOut({ name: "New", mfa: true, targets: ALL })).toEqual(["carol", "erin"]);
    expect(await lockedOut({ policy: "Require MFA" })).toEqual(["erin"]);
    const butSales = { ...ALL, userGroups: { exclusions: [SALES] } };
    expect(await lockedOut({ policy: "Require MFA", targets: butSales })).toEqual(["erin"]);
    const twice = { userGroups: { inclusions: [SALES, idFor("userGroups", 3)] } };
    const { data, total } = await call("auth_policies_blast_radius", { ...away, targets: twice, limit: 2 });
    expect([total, data[1]]).toMatchObject([
      25,
      { username: "bob", through: "Sales; Everyone", locked_out: "unknown" },
    ]);
    expect(directory.writes()).toEqual([]);
  });
});

test("failed sign-ins of every kind come in one call", async () => {
  const failed = org.events.filter(
    (event) => event.event_type !== "user_update" && (event.success ?? event.sso_token_success) === false,
  );
  const data = await rows("insights_failed_sign_ins", { last: "30d", limit: 0 });
  expect(data.map(({ id }) => id)).toEqual(failed.map(({ id }) => id).reverse());
  expect(new Set(data.map(({ kind }) => kind)).size).toBe(6);
  const [ofBob] = await rows("insights_failed_sign_ins", { last: "30d", user: "Bob", kind: "application" });
  expect(ofBob).toMatchObject({ user: "bob", to: "Wiki", error: "not authorized" });
  directory.intercept = () => Response.json([{ event_type: "ldap_bind", success: true }]);
  expect(await refusal("insights_failed_sign_ins", {})).toContain("failed sign-ins only");
});

test("a run's ID gives its own results, and the devices that have yet to report", async () => {
  const start = () => directory.execute("commands_run", { command: "Flush DNS", target: "Laptops" });
  const said = await start();
  expect(said).toContain("queued on 3 device(s)");
  org.commandResults.at(-1).response.data.exitCode = 1;
  await start();
  const statuses = async () =>
    (await rows("commands_run_results", { run: said.split(" ").at(-1) })).map((row) => `${row.device} ${row.status}`);
  expect(await statuses()).toEqual(["BOB-WIN failed", "CAROL-WIN waiting", "ALICE-MBP succeeded"]);
  await directory.execute("groups_add_member", { group: "Laptops", member: "build-01", member_type: "device" });
  expect(await statuses()).toEqual(["BOB-WIN failed", "CAROL-WIN unknown", "build-01 unknown", "ALICE-MBP succeeded"]);
});
