import { describe, expect, test } from "bun:test";
import { idFor } from "../lib/sandbox-org.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { FACTS, faultsOf, loadOperations } from "./support/api-spec.ts";
import { lacksShared } from "./support/needs.ts";
import { exampleArguments, prepare } from "./support/tool-calls.ts";
import { sharedDirectory } from "./support/tools.ts";

/** Seen to work on a real tenant, which counts for more than the descriptions. */
const SEEN_LIVE = [
  "GET /api/users: no such operation",
  "GET /api/v2/identity-providers: no such operation",
  "GET /api/v2/identity-providers/{id}: no such operation",
  "POST /api/v2/identity-providers: no such operation",
  "PUT /api/v2/identity-providers/{id}: no such operation",
  "DELETE /api/v2/identity-providers/{id}: no such operation",
  ...["systemusers", "systems", "commands"].flatMap((kind) => [
    `POST /api/search/${kind}: unknown body.limit`,
    `POST /api/search/${kind}: unknown body.skip`,
  ]),
  "POST /api/v2/policygroups: unknown body.description",
  "PUT /api/v2/policygroups/{id}: unknown body.description",
];

/** Sent as the Go jc sends them, with nothing to show that JumpCloud serves them. */
const NO_EVIDENCE = [
  "POST /api/users: no such operation",
  "DELETE /api/users/{id}: no such operation",
  "POST /api/v2/ldapservers: no such operation",
  "DELETE /api/v2/ldapservers/{id}: no such operation",
  "POST /api/v2/applemdms: no such operation",
  "GET /api/v2/accessrequests: no such operation",
];

const SOON = `${new Date().getFullYear() + 1}-01-01`;
const NAMED = { name: "New name", description: "New words" };
const WORDING = { title: "T", body: "B", header: "H", button: "Go" };
const PACKAGE = { package_id: "p", package_manager: "CHOCOLATEY", location: "l", description: "d", auto_update: true };
const SETTING = { values: JSON.stringify([{ configFieldID: idFor("policyTemplates", 0x100), value: 1 }]) };
const LDAP = { user_lockout_action: "remove", user_password_expiration_action: "remove" };

/** Laid over each tool's example, to reach the arguments and routes that the example does not. */
const VARIANTS = {
  users_list: [{ search: "a" }],
  users_create: [{ firstname: "Z", lastname: "E", if_not_exists: true }],
  users_update: [{ email: "a@example.com", firstname: "A", lastname: "E", jobTitle: "Chief" }],
  users_activate: [{ identifier: "yara" }],
  devices_list: [{ search: "b" }],
  devices_update: [
    {
      allowSshPasswordAuthentication: false,
      allowSshRootLogin: false,
      allowMultiFactorAuthentication: true,
      allowPublicKeyAuthentication: true,
    },
  ],
  devices_lock: [{ identifier: "ALICE-MBP" }],
  devices_restart: [{ identifier: "ALICE-MBP" }],
  devices_erase: [{ identifier: "ALICE-MBP", pin: "123456" }],
  groups_add_member: [{ group: "Servers", member: "BOB-WIN", member_type: "device" }],
  groups_user_update: [{ identifier: "Engineering", ...NAMED }],
  groups_device_update: [NAMED],
  commands_create: [{ command_type: "windows", shell: "cmd" }],
  commands_update: [{ identifier: "Flush DNS" }, { command_type: "windows" }],
  commands_trigger: [{ data: '{"level": "1"}' }],
  policies_create: [SETTING],
  policies_update: [SETTING],
  policy_groups_create: [NAMED],
  auth_policies_create: [{ type: "ldap", action: "deny", mfa: false, conditions: '{"deviceManaged": true}' }],
  auth_policies_update: [{ name: "N", conditions: "{}", targets: '{"users": {"inclusions": ["ALL"]}}' }],
  iplists_update: [NAMED],
  software_create: [PACKAGE],
  software_update: [PACKAGE],
  ldap_update: [LDAP],
  ad_update: [{ groups_enabled: false }],
  org_update: [{ name: "Renamed" }],
  admins_update: [{ role: "Manager" }],
  radius_update: [{ name: "N", network_source_ip: "192.0.2.99" }],
  saas_management_create: [{ access_restriction: "BLOCK" }],
  saas_management_update: [{ status: "IGNORED" }],
  access_requests_create: [{ sudo_nopasswd: true, remarks: "R" }],
  access_requests_update: [{ remarks: "R", expiry: SOON }],
  custom_emails_create: [WORDING],
  custom_emails_update: [WORDING],
  insights_query: [{ service: "all", last: "1m", event_type: "sso_auth,ldap_bind", sort: "-timestamp", limit: 5 }],
  insights_distinct: [{ event_type: "sso_auth" }],
  graph_bind: [
    { from: "user:carol", to: "device:build-01" },
    { from: "device:build-01", to: "command:Flush DNS" },
    { from: "device_group:Servers", to: "policy:Screen lock" },
    { from: "application:wiki", to: "user:carol" },
  ],
  graph_traverse: [
    { from: "user_group:Sales", to: "g_suite" },
    { from: "device:build-01", to: "user" },
    { from: "device_group:Servers", to: "command" },
    { from: "application:wiki", to: "user_group" },
  ],
};

const directory = await sharedDirectory();

describe.skipIf(lacksShared(FACTS))("by JumpCloud's own descriptions", () => {
  test("every tool's requests are right, but for those listed by name", async () => {
    const operations = loadOperations();
    const faults = new Set();
    const tables = (await directory.call("system_insights_tables", {})).split("\n");
    const variants = { ...VARIANTS, system_insights_list_table: tables.map((table) => ({ table })) };
    for (const tool of CATALOGUE) {
      const narrowed = "filter" in tool.input ? [{ filter: ["name=a", "created>=2020"] }] : [];
      const ordered = "sort" in tool.input && !tool.input.sort.choices ? [{ sort: "-name", skip: 1 }] : [];
      for (const variant of [{}, ...narrowed, ...ordered, ...(variants[tool.name] ?? [])]) {
        directory.reset();
        prepare(directory.org, tool.name);
        const send = tool.kind === "change" ? directory.execute : directory.call;
        await send(tool.name, { ...exampleArguments(tool), ...variant });
        for (const fault of directory.requests.flatMap((request) => faultsOf(operations, request))) faults.add(fault);
      }
    }
    expect([...faults].sort()).toEqual([...SEEN_LIVE, ...NO_EVIDENCE].sort());
  }, 300_000);

  test("the Go jc's own mistakes are caught", () => {
    const operations = loadOperations();
    const faults = (method, path, body) => faultsOf(operations, { method, path, query: new URLSearchParams(), body });
    expect(faults("POST", "/api/runCommand", { _id: "a", systems: [] })).toEqual([
      "POST /api/runCommand: unknown body.systems",
    ]);
    expect(faults("PUT", "/api/v2/usergroups/a", { description: 1 })).toEqual([
      "PUT /api/v2/usergroups/{id}: missing body.name",
      "PUT /api/v2/usergroups/{id}: wrong body.description",
    ]);
    expect(faults("PUT", "/api/v2/authn/policies/a", {})).toEqual(["PUT /api/v2/authn/policies/a: no such operation"]);
  });
});
