import { describe, expect, test } from "bun:test";
import { idFor } from "../lib/sandbox-org.ts";
import { sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory();
const { org } = directory;

describe("an update changes what was asked and nothing else", () => {
  const name = "Renamed";
  const samba = { ldap_server: "Example LDAP", domain_id: idFor("sambaDomains", 1) };

  test.each([
    ["groups_user_update", "userGroups", 0, { identifier: "Engineering", name }, { name }],
    ["groups_device_update", "systemGroups", 1, { identifier: "Servers", name }, { name }],
    ["commands_update", "commands", 1, { identifier: "Flush DNS", command: "dir" }, { command: "dir" }],
    ["policies_update", "policies", 0, { identifier: "Screen lock", name }, { name }],
    ["policy_groups_update", "policyGroups", 0, { identifier: "Baseline", name }, { name }],
    ["auth_policies_update", "authPolicies", 0, { identifier: "Require MFA", name }, { name }],
    ["iplists_update", "ipLists", 0, { identifier: "Office", name }, { name }],
    ["apps_update", "applications", 0, { identifier: "wiki", name }, { displayLabel: name }],
    ["radius_update", "radiusServers", 0, { identifier: "Office Wi-Fi", name }, { name }],
    ["software_update", "softwareApps", 0, { identifier: "Firefox", name }, { displayName: name }],
    ["apple_mdm_update", "appleMdms", 0, { identifier: "Example MDM", name }, { name }],
    ["ldap_samba_domain_update", "sambaDomains", 0, { ...samba, name }, { name }],
    ["custom_emails_update", "customEmails", 0, { email_type: "password_expiration", title: name }, { title: name }],
    [
      "devices_update",
      "systems",
      2,
      { identifier: "build-01", allowPublicKeyAuthentication: false },
      { allowPublicKeyAuthentication: false },
    ],
  ])("%s", async (tool, collection, index, args, changed) => {
    const before = structuredClone(org[collection][index]);
    await directory.execute(tool, args);
    expect(org[collection][index]).toMatchObject({ ...before, ...changed });
  });

  test("one setting of an organization, a policy or a package", async () => {
    await directory.execute("org_update", { id: org.id, settings_json: '{"passwordPolicy": {"minLength": 14}}' });
    expect(org.organizations[0].settings).toMatchObject({
      contactEmail: "it@example.com",
      passwordPolicy: { minLength: 14, needsNumeric: true },
    });
    org.policies[0].configFields = [...org.policies[0].configFields, { id: "b", name: "grace" }];
    await directory.execute("policies_update", {
      identifier: "Screen lock",
      values: '[{"configFieldID":"b","value":1}]',
    });
    expect(org.policies[0].values.map(({ value }) => value)).toEqual([300, 1]);
    await directory.execute("software_update", { identifier: "Firefox", auto_update: false });
    expect(org.softwareApps[0].settings).toMatchObject([{ packageId: "firefox", autoUpdate: false }]);
  });
});

describe("secrets", () => {
  test("an application's private key is kept, and shown in no plan or answer", async () => {
    org.applications[0].config.idpPrivateKey = { value: "old-private-key" };
    const args = { identifier: "wiki", config: '{"idpPrivateKey": {"value": "new-private-key"}}' };
    const shown = [
      await directory.call("apps_update", args),
      await directory.execute("apps_update", { identifier: "wiki", name: "w" }),
    ];
    expect(JSON.stringify(shown)).not.toContain("-private-key");
    expect(org.applications[0].config.idpPrivateKey.value).toBe("old-private-key");
  });

  test("a policy's sensitive setting is masked, and never overwritten by a blank or a mask", async () => {
    const identifier = "Screen lock";
    const [policy] = org.policies;
    policy.configFields = [
      { ...policy.configFields[0], sensitive: true },
      { id: "b", name: "grace" },
    ];
    policy.values[0].value = "wifi-passphrase";
    const read = await directory.call("policies_get", { identifier });
    const plan = await directory.call("policies_update", { identifier, values: '[{"configFieldID":"b","value":1}]' });
    expect(JSON.stringify([read, plan])).not.toContain("wifi-passphrase");
    const values = JSON.stringify(read.values);
    expect(await directory.refusal("policies_update", { identifier, values })).toContain("mask of a secret");
    policy.values[0].value = "";
    expect(await directory.refusal("policies_update", { identifier, name: "n" })).toContain("would blank");
  });
});

describe("what JumpCloud cannot do is refused with the remedy", () => {
  const radius = { name: "r", shared_secret: "s3cret" };
  const schedule = { user: "bob", state: "suspended", start_date: "2999-01-01" };
  const events = { service: "sso", last: "1d" };

  test.each([
    ["identity_providers_update", { identifier: "Example IdP", name: "n" }, "--client-secret"],
    ["radius_create", radius, "--network-source-ip"],
    ["radius_create", { ...radius, auth_port: 1645 }, "ports are fixed"],
    ["duo_app_create", { account: "Example Duo", name: "n", api_host: "h" }, "--integration-key"],
    ["apps_create", { name: "n" }, "--sso-url"],
    ["saas_management_create", { catalog_app_id: "example-crm" }, "--status"],
    ["ldap_update", { identifier: "Example LDAP", name: "n" }, "cannot rename"],
    ["apple_mdm_update", { identifier: "Example MDM", org_name: "n" }, "no such setting"],
    ["user_states_create", { ...schedule, end_date: "2999-02-01" }, "opposite state"],
    ["user_states_create", { ...schedule, start_date: "2020-01-01" }, "in the past"],
    ["user_states_create", { ...schedule, start_date: "2999-02-30" }, "not a date"],
    ["commands_create", { name: "n", command: "c", command_type: "mac", shell: "cmd" }, "only a Windows command"],
    ["commands_trigger", { trigger_name: "rotate-logs", data: "[1]" }, "not a JSON object"],
    ["devices_lock", { identifier: "BOB-WIN", pin: "123456" }, "only a Mac"],
    ["devices_lock", { identifier: "ALICE-MBP", pin: "12345" }, "six digits"],
    ["iplists_create", { name: "n", ips: ["192.0.2.0/33"] }, "not an IP address"],
    ["iplists_create", { name: "n", ips: ["2001:db8::/32", "192.0.2.1-192.0.2.9", "192.0.2"] }, '"192.0.2" is not'],
    ["iplists_create", { name: "n", ips: [] }, "ips is empty"],
    ["graph_bind", { from: "user:bob", to: "user_group:Sales" }, "groups_add_member"],
    ["graph_bind", { from: "bob", to: "device:build-01" }, "type:name-or-id"],
    ["graph_traverse", { from: "application:wiki", to: "device" }, "Use one of user, user_group"],
    ["insights_count", { ...events, start: "2026-01-01" }, "exactly one of last and start"],
    ["insights_count", { ...events, service: "user_portal" }, "under directory"],
    ["system_insights_list_table", { table: "../users" }, "has no table"],
    ["explain", { command: "users delte bob" }, 'Did you mean "users delete"'],
  ])("%s %j", async (tool, args, remedy) => {
    expect(await directory.refusal(tool, args)).toContain(remedy);
  });
});

test("RADIUS's standard ports may be spelled out", async () => {
  const args = { identifier: "Office Wi-Fi", name: "n", auth_port: 1812, accounting_port: 1813 };
  expect((await directory.execute("radius_update", args)).name).toBe("n");
});

test("reclaiming licences never seems to be about the device that was named", async () => {
  const args = { identifier: "Firefox", device_id: "BOB-WIN" };
  const plan = await directory.call("software_reclaim_license", args);
  expect(plan.resource).toContain("all deleted devices");
  expect(JSON.stringify(plan)).toContain("is ignored: it keeps its licence");
  directory.intercept = ({ method }) => (method === "POST" ? Response.json({ reclaimedLicenses: 0 }) : undefined);
  expect(await directory.execute("software_reclaim_license", args)).toMatch(/reclaimed 0 licence.* is ignored/);
});

test("events are selected by type and time, and come newest first on request", async () => {
  const day = { service: "ALL", last: "24h" };
  expect(await directory.call("insights_count", day)).toEqual({ count: 48 });
  expect(await directory.call("insights_count", { ...day, event_type: "SSO_AUTH" })).toEqual({ count: 8 });
  const { data, total } = await directory.call("insights_query", { ...day, sort: "-timestamp", limit: 1 });
  expect([data[0].id, total]).toEqual([org.events.at(-1).id, 48]);
  const buckets = [{ key: "a", doc_count: 1 }];
  directory.intercept = () => Response.json({ buckets });
  expect((await directory.call("insights_distinct", { ...day, field: "service" })).data).toEqual(buckets);
});

test("plan and explain describe a command without reaching JumpCloud", async () => {
  const command = "jc devices erase BOB-WIN";
  expect(await directory.call("plan", { command })).toEqual({
    command,
    description: expect.stringContaining("Wipe all data"),
    note: expect.stringContaining("--confirm-erase"),
  });
  expect(await directory.call("explain", { command: "groups user list" })).toContain("It changes nothing.");
  expect(directory.requests).toEqual([]);
});
