// Usernames, MFA, sudo, the rules of groups, the effects of policies, and names in place of IDs, each with its undo.

import { describe, expect, test } from "bun:test";
import { signingByFile } from "./support/signing.ts";
import { forgetJobs, sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory({ config: signingByFile() });
const { org, call, execute, refusal } = directory;

const named = (rows, name) => rows.find((row) => [row.name, row.username, row.hostname].includes(name));
const user = (name) => named(org.users, name);
const group = (name) => named([...org.userGroups, ...org.systemGroups], name);
const step = (tool, args) => ({ tool, arguments: args });
const apply = (...changes) => execute("changes_apply", { changes });
const undo = () => execute("changes_undo", {});
const planned = async (tool, args) => JSON.stringify(await call(tool, args));
const lastBody = () => directory.writes().at(-1).body;

describe("a user", () => {
  test("is renamed with a warning, and named back", async () => {
    await execute("users_create", { username: "zoe", email: "zoe@example.com" });
    const rename = { identifier: "zoe", username: "zed" };
    expect(await planned("users_update", rename)).toContain("unbound from every resource");
    await execute("users_update", rename);
    expect(org.users.at(-1).username).toBe("zed");
    await undo();
    expect(org.users.at(-1).username).toBe("zoe");
    expect(await refusal("users_update", { identifier: "alice", username: "al", execute: true })).toContain("bound");
  });

  test.each([true, false])("has require_mfa %p, and then what they had", async (required) => {
    user("bob").enable_user_portal_multifactor = !required;
    await execute("users_update", { identifier: "bob", require_mfa: required });
    expect(lastBody()).toEqual({ enable_user_portal_multifactor: required });
    await undo();
    expect(user("bob").enable_user_portal_multifactor).toBe(!required);
  });

  test("gets back entries whose labels have dots", async () => {
    await execute("users_update", { identifier: "wendy", attributes: { "a.b": "1" } });
    await execute("users_update", { identifier: "wendy", attributes: { "a.b": "2", "c.d": "3" } });
    await undo();
    expect(user("wendy").attributes).toEqual([{ name: "a.b", value: "1" }]);
  });
});

describe("sudo", () => {
  const BOUND = { from: "user:bob", to: "device:BOB-WIN" };
  const UNBOUND = { from: "device:BOB-WIN", to: "user:carol" };
  const sudo = (enabled, withoutPassword = false) => ({ sudo: { enabled, withoutPassword } });
  const linkOf = (name) =>
    org.associations.find(({ from, to }) =>
      [user(name), named(org.systems, "BOB-WIN")].every(({ _id }) => [from.id, to.id].includes(_id)),
    );

  test("comes with a new link, which an undo removes", async () => {
    expect(await planned("graph_bind", { ...UNBOUND, sudo_nopasswd: true })).toContain("that need no password");
    await execute("graph_bind", { ...UNBOUND, sudo_nopasswd: true });
    expect(lastBody()).toMatchObject({ op: "add", attributes: sudo(true, true) });
    await undo();
    expect(linkOf("carol")).toBeUndefined();
  });

  test("is given to a link and taken from it, and an undo keeps the link", async () => {
    linkOf("bob").attributes = { other: 1 };
    await execute("graph_bind", { ...BOUND, sudo: true });
    expect(lastBody()).toMatchObject({ op: "update", attributes: { other: 1, ...sudo(true) } });
    await execute("graph_bind", { ...BOUND, sudo: false });
    expect(linkOf("bob").attributes).toMatchObject(sudo(false));
    await undo();
    expect(linkOf("bob").attributes).toEqual({ other: 1, ...sudo(true) });
  });

  test("is compared in a job, and a plain bind leaves it", async () => {
    const binds = [{ sudo: true }, { sudo: true }, {}, { sudo_nopasswd: true }];
    const { steps } = await apply(...binds.map((rights) => step("graph_bind", { ...BOUND, ...rights })));
    expect(steps.map(({ status }) => status)).toEqual(["done", "unchanged", "unchanged", "done"]);
    await undo();
    expect(linkOf("bob").attributes).toEqual(sudo(false));
  });

  test.each([[[]], [[{ sudo: false }]], [[{ sudo: true }]]])("comes back after %j and an unbind", async (binds) => {
    linkOf("bob").attributes = sudo(true, true);
    await apply(...binds.map((rights) => step("graph_bind", { ...BOUND, ...rights })), step("graph_unbind", BOUND));
    const { notes = [] } = await undo();
    expect([linkOf("bob").attributes, notes]).toEqual([sudo(true, true), []]);
  });

  test("is not put back on a link that someone has removed since", async () => {
    linkOf("bob").attributes = sudo(true);
    await execute("graph_bind", { ...BOUND, sudo: false });
    org.associations = [];
    forgetJobs(directory.jc);
    expect(await refusal("changes_undo", { execute: true })).toContain("changed again since");
  });

  test("is taken away although JumpCloud does not list it yet", async () => {
    await execute("graph_bind", { ...BOUND, sudo: true });
    linkOf("bob").attributes = null;
    expect((await apply(step("graph_bind", { ...BOUND, sudo: false }))).counts).toEqual({ done: 1 });
  });

  test("is refused on other links, and where the flags disagree", async () => {
    expect(await refusal("graph_bind", { from: "user:bob", to: "application:Wiki", sudo: true })).toContain("people");
    expect(await refusal("graph_bind", { ...BOUND, sudo: false, sudo_nopasswd: true })).toContain("sudo is false");
  });
});

describe.each([
  ["user", "Sales", "alice", "USER"],
  ["device", "Quarantine", "BOB-WIN", "SYSTEM"],
])("a %s group", (kind, identifier, member, type) => {
  const rule = { filters: [{ field: "description", operation: "equals", value: "x" }] };
  const dynamic = { rule: JSON.stringify(rule), membership_method: "dynamic_automated", exemptions: [member] };
  const update = (args) => execute(`groups_${kind}_update`, { identifier, ...args });
  const settings = (name = identifier) => {
    const { memberQuery, membershipMethod, memberQueryExemptions = [], attributes } = group(name);
    return structuredClone([memberQuery, membershipMethod, memberQueryExemptions.map(({ id }) => id), attributes]);
  };

  test("is created with a rule, exemptions and attributes", async () => {
    await execute(`groups_${kind}_create`, { name: "New", ...dynamic, attributes: '{"site": "Lyon"}' });
    const { _id: id } = named([...org.users, ...org.systems], member);
    expect(lastBody().memberQueryExemptions).toEqual([{ id, type }]);
    expect(settings("New")).toEqual([rule, "DYNAMIC_AUTOMATED", [id], { site: "Lyon" }]);
  });

  test("is given them, and an undo takes them away", async () => {
    const before = settings();
    await update({ ...dynamic, attributes: '{"site": "Lyon"}' });
    await undo();
    expect(settings()).toEqual(before);
  });

  test("has its rule replaced whole or cleared, and an undo brings it back", async () => {
    await update({ ...dynamic, rule: JSON.stringify({ queryType: "FilterQuery", ...rule }), attributes: '{"a": 1}' });
    const before = settings();
    await update({ rule: dynamic.rule });
    expect(group(identifier).memberQuery).toEqual(rule);
    await undo();
    await update({ clear: ["rule", "exemptions"], membership_method: "STATIC", attributes: '{"a": null}' });
    expect(settings().slice(0, 3)).toEqual([null, "STATIC", []]);
    expect(group(identifier).attributes).not.toHaveProperty("a");
    await undo();
    expect(settings()).toEqual(before);
  });

  test("needs a rule to be dynamic, and keeps its POSIX groups", async () => {
    const tool = `groups_${kind}_update`;
    expect(await refusal(tool, { identifier, membership_method: "DYNAMIC_AUTOMATED" })).toContain("needs a rule");
    expect(await planned(tool, { identifier, rule: dynamic.rule })).toContain("has no effect");
    group(identifier).attributes = { posixGroups: [{ id: 7, name: "seven" }] };
    expect(await refusal(tool, { identifier, attributes: '{"posixGroups": null}' })).toContain("once set");
  });
});

describe("an authentication policy's effect", () => {
  const identifier = "Require MFA";

  test.each([
    [{ action: "deny" }, { action: "deny" }],
    [{ mfa: false }, { action: "allow", obligations: { mfa: { required: false } } }],
  ])("is set by %j, and put back", async (args, effect) => {
    const before = structuredClone(org.authPolicies[0].effect);
    await execute("auth_policies_update", { identifier, ...args });
    expect(org.authPolicies[0].effect).toEqual(effect);
    await undo();
    expect(org.authPolicies[0].effect).toEqual(before);
  });

  test("warns of a lockout, and its undo names the obligations that are lost", async () => {
    org.authPolicies[0].targets.users = { inclusions: ["ALL"] };
    org.authPolicies[0].effect.obligations.mfaFactors = [{ type: "TOTP" }];
    expect(await planned("auth_policies_update", { identifier, action: "deny" })).toContain("can lock out all users");
    await execute("auth_policies_update", { identifier, action: "deny" });
    expect((await undo()).notes.join()).toContain("mfaFactors");
  });
});

describe("a name in place of an ID", () => {
  const targets = (inclusions) => JSON.stringify({ userGroups: { inclusions } });

  test("is looked up in a policy, where words, addresses and IDs are sent as given", async () => {
    const unknown = "f".repeat(24);
    await execute("auth_policies_create", {
      name: "P",
      targets: JSON.stringify({
        users: { inclusions: ["ALL", "bob"] },
        userGroups: { exclusions: ["Sales", unknown] },
      }),
      conditions: JSON.stringify({ all: [{ not: { ipAddressIn: ["Office", "192.0.2.0/24"] } }] }),
    });
    expect(lastBody()).toMatchObject({
      targets: {
        users: { inclusions: ["ALL", user("bob")._id] },
        userGroups: { exclusions: [group("Sales").id, unknown] },
      },
      conditions: { all: [{ not: { ipAddressIn: [org.ipLists[0].id, "192.0.2.0/24"] } }] },
    });
    expect(await refusal("auth_policies_create", { name: "Q", targets: targets(["Sails"]) })).toContain("not found");
  });

  test("may be one that an earlier step makes", async () => {
    const before = structuredClone(org.authPolicies[0].targets);
    await apply(
      step("groups_user_create", { name: "Lyon" }),
      step("auth_policies_update", { identifier: "Require MFA", targets: targets(["Lyon"]) }),
      step("auth_policies_update", { identifier: "Require MFA", targets: '{"users": {"inclusions": ["bob"]}}' }),
    );
    expect(org.authPolicies[0].targets.userGroups.inclusions).toEqual([group("Lyon").id]);
    await undo();
    expect([org.authPolicies[0].targets, group("Lyon")]).toMatchObject([before, undefined]);
  });

  test("is looked up in a group's rule, a health rule, a schedule and a filter of alerts", async () => {
    const rule = JSON.stringify({ filters: [{ field: "user_group.id", operation: "in", value: ["Sales"] }] });
    await execute("groups_user_create", { name: "Nested", rule });
    expect(lastBody().memberQuery.filters[0].value).toEqual([group("Sales").id]);
    const rule_json = '{"notificationChannelObjectIds": ["IT mailbox"], "groupObjectIds": ["Servers"]}';
    await execute("health_rules_update", { identifier: "Low disk space", rule_json });
    expect(lastBody().rule).toMatchObject({
      notificationChannelObjectIds: [org.channels[1].objectId],
      groupObjectIds: [group("Servers").id],
    });
    const report_json =
      '{"reportId": "Laptops by owner", "recipients": [{"channelType": "webhook", "value": ["On-call"]}]}';
    await execute("reports_scheduled_update", { identifier: "Weekly leavers", report_json });
    expect(lastBody().scheduledReport).toMatchObject({
      reportId: org.builderReports[0].id,
      recipients: [{ value: [org.channels[0].objectId] }],
    });
    const [spared] = org.alerts;
    await execute("alerts_bulk_delete", { status: ["open", "resolved"], exclude_ids: [spared.title] });
    expect(lastBody().excludeIds).toEqual([spared.objectId]);
  });

  test("finds a part of an object, also one that an earlier step makes", async () => {
    const ldap_server = "Example LDAP";
    const before = structuredClone(org.sambaDomains);
    await execute("ldap_samba_domain_update", { ldap_server, domain_id: before[0].name, name: "OTHER" });
    await undo();
    await apply(
      step("ldap_samba_domain_create", { ldap_server, name: "FILES", sid: "S-1-5-21-1-2-3" }),
      step("ldap_samba_domain_delete", { ldap_server, domain_id: "files" }),
    );
    expect(org.sambaDomains).toEqual(before);
    await execute("ad_translation_rules_delete", { identifier: "corp.example.com", rule_id: "department" });
    expect(org.adRules).toHaveLength(1);
    org.sshKeys.push({ ...org.sshKeys[0], _id: "e".repeat(24) });
    const key = { user: org.sshKeys[0].parentId, key_id: org.sshKeys[0].name };
    expect(await refusal("users_ssh_keys_delete", key)).toContain("more than one");
    expect(await refusal("users_ssh_keys_delete", { ...key, key_id: "none" })).toContain("no SSH key");
  });
});
