import { describe, expect, test } from "bun:test";
import { idFor } from "../lib/sandbox-org.ts";
import { sharedDirectory, startDirectory } from "./support/tools.ts";
import { until } from "./support/wait.ts";

const directory = await sharedDirectory();
const { org } = directory;

const step = (tool, args) => ({ tool, arguments: args });
const member = (group, name) => ({ group, member: name, member_type: "user" });
const said = async (tool, args, by = directory) =>
  ((await by.call(tool, args)).notes ?? []).join("\n").replace(/ \([0-9a-f]{24}\)/g, "");
const warned = async (tool, args) => (await said(tool, args)).match(/^WARNING: .*/gm)?.join("\n") ?? "";
const planOf = (...changes) => directory.call("changes_apply", { changes });
const failing = (pattern, status) => {
  directory.intercept = ({ method, path }) =>
    method === "GET" && pattern.test(path) ? Response.json({ message: "no" }, { status }) : undefined;
};

const [ENGINEERING, SALES, EVERYONE] = [1, 2, 3].map((serial) => idFor("userGroups", serial));
const OFFICE = idFor("ipLists", 1);
const ALL = { users: { inclusions: ["ALL"] } };
const OUTSIDE = { not: { ipAddressIn: [OFFICE] } };
const rule = (fields) => Object.assign(org.authPolicies[0], { effect: { action: "deny" }, ...fields });

describe("a plan says", () => {
  test.each([
    [
      "groups_user_delete",
      { identifier: "Engineering" },
      /It has 7 users: .* and 2 more.*7 users will lose application "Wiki"; device group "Servers"; .*sudo.*free .*"Require MFA"/s,
    ],
    ["groups_device_delete", { identifier: "Laptops" }, /its 3 devices will lose policy "Screen lock"/],
    ["groups_device_delete", { identifier: "Quarantine" }, /no members/],
    ["groups_add_member", member("Engineering", "bob"), /"bob" will gain application "Wiki".*under .*"Require MFA"/s],
    ["groups_remove_member", member("Engineering", "erin"), /"erin" will lose application "Wiki"/],
    ["graph_bind", { from: "device_group:Laptops", to: "user_group:Sales" }, /the 4 users .* access to the 3 devices/],
    ["graph_bind", { from: "device:BOB-WIN", to: "command:Rotate logs" }, /will run there/],
    ["graph_unbind", { from: "device_group:Laptops", to: "policy:Screen lock" }, /off the 3 devices/],
    ["policies_delete", { identifier: "Screen lock" }, /reaches 3 devices: device "ALICE-MBP"/],
    ["apps_delete", { identifier: "Wiki" }, /reaches 7 users/],
    ["commands_update", { identifier: "Check disk space", command: "true" }, /reaches 2 devices/],
    [
      "commands_update",
      { identifier: "Check disk space", name: "Only a name" },
      /^"Only a name" runs as root, for at most 120 seconds\.$/,
    ],
    ["auth_policies_disable", { identifier: "Require MFA" }, /demands MFA .*"Engineering" \(7 members\).*nobody/s],
    ["access_requests_revoke", { identifier: idFor("accessRequests", 1) }, /user "alice" to device "build-01"/],
    [
      "auth_policies_create",
      { name: "N", conditions: OUTSIDE, targets: { userGroups: { inclusions: [SALES, idFor("userGroups", 9)] } } },
      /mentions user group "Sales".*No user group has the ID.*mentions ip list "Office"/s,
    ],
  ])("whom it reaches: %s %j", async (tool, args, expected) => {
    expect(await said(tool, args)).toMatch(expected);
  });

  test("the same in whatever order JumpCloud lists links", async () => {
    const plans = () =>
      Promise.all(
        ["groups_user_delete Engineering", "apps_delete Wiki"].map((call) =>
          said(call.split(" ")[0], { identifier: call.split(" ")[1] }),
        ),
      );
    const first = await plans();
    for (const links of [org.memberships, org.associations]) links.reverse();
    expect(await plans()).toEqual(first);
  });

  test("only a count of a large group", async () => {
    directory.reset(2500);
    expect(await said("groups_user_delete", { identifier: "Everyone" })).toContain("It has 2500 users.");
    expect(directory.requests.length).toBeLessThan(45);
  });

  test("what a group gives, where JumpCloud takes one type of link at a time", async () => {
    directory.intercept = ({ query }) =>
      query.get("targets")?.includes(",") ? Response.json({}, { status: 400 }) : undefined;
    expect(await said("groups_add_member", member("Engineering", "bob"))).toContain('application "Wiki"; device group');
  });

  test.each([
    ["groups_user_delete", { identifier: "Engineering" }],
    ["groups_add_member", member("Engineering", "bob")],
    ["graph_unbind", { from: "user_group:Engineering", to: "application:Wiki" }],
    ["apps_delete", { identifier: "Wiki" }],
    ["iplists_delete", { identifier: "Office" }],
  ])("that the impact is not known, and is not blocked: %s", async (tool, args) => {
    failing(/\/(members|associations|users|authn\/policies)$/, 403);
    expect(await said(tool, args)).toContain("not known: the credential may not read it");
    await directory.execute(tool, args);
    expect(directory.writes()).toHaveLength(1);
  });

  test("only counts under a role's where", async () => {
    const roles = { desk: { tools: ["groups_*"], where: { name: ["Engineering"] } } };
    const limited = await startDirectory({ config: { mcp: { roles, local_roles: ["desk"] } } });
    try {
      const text = await said("groups_user_delete", { identifier: "Engineering" }, limited);
      expect(text).toMatch(/7 users will lose 1 application; 1 device group.*an authentication policy/s);
      expect(text).not.toContain('"');
    } finally {
      await limited.close();
    }
  });
});

describe("a lockout", () => {
  const create = (args) => warned("auth_policies_create", { name: "N", ...args });

  test.each([
    [{ type: "admin_portal", action: "deny" }, "lock out administrators"],
    [{ mfa: true, targets: { ...ALL, resources: [{ type: "admin_portal" }] } }, "lock out administrators"],
    [{ mfa: true, targets: ALL }, "lock out all users"],
    [{ action: "deny", targets: { userGroups: { inclusions: [SALES, EVERYONE] } } }, "lock out all users"],
  ])("is warned of in a new policy: %j", async (args, warning) => {
    expect(await create(args)).toContain(warning);
  });

  test.each([
    { type: "admin_portal", action: "deny", disabled: true },
    { action: "deny", targets: { userGroups: { inclusions: [SALES] } } },
    { targets: ALL },
  ])("is not warned of in %j", async (args) => {
    expect(await create(args)).toBe("");
  });

  test("is warned of when a policy is switched on, widened or moved, but not renamed", async () => {
    const identifier = "Require MFA";
    expect(await warned("auth_policies_update", { identifier, targets: ALL })).toContain("all users");
    rule({ type: "admin_portal" });
    expect(await warned("auth_policies_update", { identifier, conditions: OUTSIDE })).toContain("administrators");
    expect(await warned("auth_policies_update", { identifier, name: "N" })).toBe("");
    expect(await warned("auth_policies_delete", { identifier })).toBe("");
    rule({ disabled: true });
    expect(await warned("auth_policies_enable", { identifier })).toContain("administrators");
    rule({ disabled: false, effect: { action: "allow" } });
    expect(await warned("auth_policies_delete", { identifier })).toContain("lets them in");
  });

  test("is warned of for an IP list that such a policy uses, or will by then", async () => {
    const change = { identifier: "Office", ips: ["203.0.113.1"] };
    rule({ conditions: OUTSIDE });
    expect(await said("iplists_update", change)).toMatch(
      /^It is used by authentication policy "Require MFA".*7 members/,
    );
    rule({ type: "admin_portal" });
    expect(await warned("iplists_update", change)).toContain("the list is used by");
    expect(await warned("iplists_update", { identifier: "Office", description: "D" })).toBe("");
    rule({ disabled: true });
    expect(await warned("iplists_delete", { identifier: "Office" })).toBe("");
    const { warnings } = await planOf(
      step("auth_policies_enable", { identifier: "Require MFA" }),
      step("iplists_update", change),
    );
    expect(warnings.at(-1)).toContain("the list is used by");
  });

  test("is warned of where a group decides who is kept out", async () => {
    rule({ type: "admin_portal", targets: { userGroups: { inclusions: [SALES], exclusions: [ENGINEERING] } } });
    expect(await warned("groups_add_member", member("Sales", "erin"))).toContain("lock out");
    expect(await warned("groups_user_delete", { identifier: "Engineering" })).toContain("lock out");
    expect(await warned("groups_remove_member", member("Sales", "bob"))).toBe("");
  });

  test("is warned of for the identity provider, and for the org's settings but not its name", async () => {
    expect(await warned("identity_providers_delete", { identifier: "Example IdP" })).toContain("lock out");
    const settings = (settings_json) => warned("org_update", { id: org.id, name: "N", settings_json });
    expect(await settings({ disableGoogleLogin: true })).toContain('"disableGoogleLogin"');
    expect(await settings({ contactEmail: "a@example.com" })).toBe("");
  });

  test("that cannot be checked is a warning too", async () => {
    failing(/authn\/policies$|members$/, 403);
    expect(await warned("iplists_delete", { identifier: "Office" })).toContain("could not check");
    expect(await create({ action: "deny", targets: { userGroups: { inclusions: [SALES] } } })).toContain("could not");
  });
});

describe("an administrator", () => {
  const [FIRST, SECOND] = ["admin@example.com", "helpdesk@example.com"];
  const TOP = "Administrator With Billing";
  const remove = (identifier) => step("admins_delete", { identifier });
  const give = (identifier, role) => step("admins_update", { identifier, role });
  const warningsOf = async (...changes) => (await planOf(...changes)).warnings?.join("\n") ?? "";

  test("who is the last of their rank is warned of", async () => {
    expect(await warningsOf(remove(FIRST))).toContain("leaves no full administrator");
    expect(await warningsOf(give(FIRST, "Administrator"))).toContain(`leaves no ${TOP}`);
    expect(await warningsOf(remove(SECOND), remove(FIRST))).toContain("leaves no administrator");
    expect(await warningsOf(remove(SECOND))).toBe("");
    expect(await warningsOf(step("admins_update", { identifier: FIRST, firstname: "A" }))).toBe("");
    delete org.admins[0].roleName;
    expect(await warningsOf(remove(FIRST))).toContain("may leave no");
  });

  test("is the last once the earlier steps are done, and a suspended one is none", async () => {
    expect(await warningsOf(give(SECOND, TOP), remove(FIRST))).not.toContain("leaves no");
    org.admins[1].roleName = TOP;
    expect(await warningsOf(remove(FIRST))).not.toContain("leaves no");
    expect(await warningsOf(give(SECOND, "Manager"), give(FIRST, "Manager"))).toContain("leaves no");
    expect(await warningsOf(remove(FIRST), remove(SECOND))).toContain("leaves no");
    org.admins[1].suspended = true;
    expect(await warningsOf(remove(FIRST))).toContain("leaves no");
  });

  test("may hold the credential in use", async () => {
    expect(await warningsOf(remove(FIRST))).toContain("The credential in use stops working");
    delete org.admins[1].apiKeySet;
    for (const change of [remove(FIRST), give(SECOND, "Read Only")])
      expect(await warningsOf(change)).toContain("The credential in use may be");
  });
});

describe("a large set gains no request for each step", () => {
  const readsOf = (pattern) => directory.requests.filter(({ method, path }) => method === "GET" && pattern.test(path));

  test("when 1,000 people join two groups", async () => {
    directory.reset(1100);
    const changes = org.users
      .slice(100)
      .map(({ _id }, index) => step("groups_add_member", member(index % 2 ? "Engineering" : "Sales", _id)));
    const { stdout } = await directory.jc.run(["apply", "-", "--plan", "-o", "json"], {
      stdin: JSON.stringify(changes),
    });
    expect(JSON.parse(stdout).steps.at(-1).notes.join()).toContain('application "Wiki"');
    expect(readsOf(/^(?!\/api\/systemusers\/)/).length).toBeLessThan(40);
  });

  test("when each step has a target of its own, and the same steps go without", async () => {
    const copies = Array.from({ length: 80 }, (_, index) => ({
      ...org.commands[0],
      _id: idFor("commands", 100 + index),
    }));
    org.commands.push(...copies);
    const changes = copies.map(({ _id }) => step("commands_update", { identifier: _id, command: "true" }));
    directory.intercept = async () => void (await Bun.sleep(Math.random() * 10));
    const { steps } = await planOf(...changes);
    expect(steps.map(({ notes }) => notes.join().includes("not known"))).toEqual(copies.map((_, index) => index >= 50));
    directory.requests.length = 0;
    expect((await directory.execute("changes_apply", { changes })).counts).toEqual({ done: 80 });
    expect(readsOf(/\/systems$/)).toHaveLength(50);
  });
});

test("a job whose steps change each other's impact goes through after a person has confirmed it", async () => {
  const changes = [
    step("groups_user_create", { name: "Lyon" }),
    step("graph_bind", { from: "user_group:Lyon", to: "application:Wiki" }),
    step("groups_add_member", member("Lyon", "bob")),
    step("apps_update", { identifier: "Wiki", sso_url: "https://sso.example.com/x" }),
    step("groups_user_delete", { identifier: "Engineering" }),
    step("admins_delete", { identifier: "helpdesk@example.com" }),
  ];
  await Bun.write(`${directory.jc.folder}/job.json`, JSON.stringify(changes));
  const terminal = directory.jc.onTerminal(["apply", "job.json"]);
  await until(() => /\[y\/N\]/i.test(terminal.screen()));
  terminal.type("y\n");
  expect([await terminal.exited, directory.writes().length]).toEqual([0, 6]);
});
