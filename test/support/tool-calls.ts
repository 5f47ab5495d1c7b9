import { commandArgs, flagName } from "../../lib/cli-tool-args.ts";
import { asUuid } from "../../lib/sandbox-api-reports.ts";
import { idFor } from "../../lib/sandbox-org.ts";
import { CATALOGUE } from "../../lib/tools.ts";

const PLACEHOLDERS = {
  KEY_ID: idFor("sshKeys", 1),
  DOMAIN_ID: idFor("sambaDomains", 1),
  APP_ID: idFor("duoApplications", 1),
  ACCOUNT_ID: idFor("saasAccounts", 1),
  STATE_ID: idFor("userStates", 1),
  ACCESS_ID: idFor("accessRequests", 1),
  CREDENTIAL_ID: idFor("credentials", 1),
  RULE_ID: idFor("adRules", 1),
  RUN_ID: asUuid(idFor("reportRuns", 1)),
  "file://id_ed25519.pub": "env://PUBLIC_KEY",
};

/** The variables that the help's examples read their secrets from. */
export const SECRETS = {
  PUBLIC_KEY: "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIOMqqnkVzrm0SdG6UOoqKLsabgH5C9okWi0dh2l9GKJl",
  RADIUS_SECRET: "new-radius-secret",
  IDP_SECRET: "new-client-secret",
  DUO_IKEY: "new-integration-key",
  DUO_SKEY: "new-duo-secret",
  WEBHOOK_URL: "https://chat.example.com/in/new-address",
};

/** The tools that plan one request, as opposed to the jobs, which give steps. */
export const SINGLE_CHANGES = CATALOGUE.filter((tool) => "plan" in tool);

/** The tools whose example is a whole call on a fresh sandbox. A job's may need a file, or an earlier change, and a snapshot's a take. */
export const WITHOUT_JOBS = CATALOGUE.filter(
  (tool) => !("job" in tool) && !tool.name.startsWith("jobs_") && tool.toolset !== "snapshots",
);

/** The words of a tool's example in the help, with the sandbox's IDs for its placeholders. */
export function exampleWords(tool) {
  const words = [...(tool.example ?? "").matchAll(/'([^']*)'|\S+/g)].map(([bare, quoted]) => quoted ?? bare);
  // Dates move on with the clock, so that they stay in the future.
  return words.map((word) => PLACEHOLDERS[word] ?? word.replace(/^2030-/, `${new Date().getFullYear() + 1}-`));
}

/** The same example as the arguments of an MCP call. */
export function exampleArguments(tool) {
  if (tool.input.command && tool.toolset === "meta") return { command: "users delete alice" };
  if (tool.name === "tools_find") return { query: "suspend a user" };
  if (tool.input.arguments) return { tool: "users_get", arguments: { identifier: "alice" } };
  const declared = Object.entries(commandArgs(tool));
  const words = exampleWords(tool).filter((word) => word !== "-t" && word !== `--${tool.confirmFlag}`);
  const values = {};
  while (words.length > 0) {
    const word = words.shift();
    const [name, { type, operand }] = declared.find(([name, arg]) =>
      word.startsWith("--") ? word === `--${flagName(name, arg)}` : arg.operand && !(name in values),
    );
    const text = operand ? word : type === "boolean" ? "" : words.shift();
    const value = SECRETS[text.replace("env://", "")] ?? text;
    values[name] = { boolean: true, strings: [value], map: Object.fromEntries([value.split("=")]) }[type] ?? value;
  }
  const own = Object.entries(values).filter(([name]) => name in tool.input);
  return { ...Object.fromEntries(own), ...tool.commandLine?.toArguments(values) };
}

/** Makes room for the things of which an organization may have only one. */
export function prepare(org, toolName) {
  if (toolName === "identity_providers_create") org.identityProviders.length = 0;
  if (toolName === "duo_create") org.duoAccounts.length = 0;
}

const SOON = `${new Date().getFullYear() + 1}-01-01`;
const NAMED = { name: "New name", description: "New words" };
const WORDING = { title: "T", body: "B", header: "H", button: "Go" };
const PACKAGE = { package_id: "p", package_manager: "CHOCOLATEY", location: "l", description: "d", auto_update: true };
const SETTING = { values: JSON.stringify([{ configFieldID: idFor("policyTemplates", 0x100), value: 1 }]) };
const OF_PEOPLE =
  "application device device_group policy ldap_server radius_server g_suite office_365 active_directory";
const OF_DEVICES = "command policy user user_group";
const INDIRECT = {
  "user:alice": OF_PEOPLE,
  "user_group:Sales": OF_PEOPLE,
  "device:build-01": OF_DEVICES,
  "device_group:Servers": OF_DEVICES,
  "application:wiki": "user user_group",
};
const PHONE = { identifier: "ERIN-PHONE" };
const LDAP = { user_lockout_action: "remove", user_password_expiration_action: "remove" };

/** Laid over each tool's example, to reach the arguments and routes that the example does not. */
export const VARIANTS = {
  users_list: [{ search: "a" }],
  users_create: [{ firstname: "Z", lastname: "E", if_not_exists: true }],
  users_update: [{ email: "a@example.com", firstname: "A", lastname: "E", jobTitle: "Chief" }],
  users_delete: [{ identifier: "uma" }],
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
  devices_lock: [{ identifier: "ALICE-MBP" }, PHONE],
  devices_restart: [{ identifier: "ALICE-MBP" }, PHONE],
  devices_erase: [{ identifier: "ALICE-MBP", pin: "123456" }, PHONE],
  groups_add_member: [{ group: "Servers", member: "BOB-WIN", member_type: "device" }],
  groups_user_update: [{ identifier: "Engineering", ...NAMED }],
  groups_device_update: [NAMED],
  commands_create: [{ command_type: "windows", shell: "cmd" }],
  commands_update: [{ identifier: "Flush DNS" }, { command_type: "windows" }],
  commands_trigger: [{ data: '{"level": "1"}' }],
  policies_create: [SETTING],
  policies_update: [{ name: "Screen lock", ...SETTING }],
  policy_groups_create: [NAMED],
  auth_policies_create: [{ type: "ldap", action: "deny", mfa: false, conditions: '{"deviceManaged": true}' }],
  auth_policies_update: [{ name: "N", conditions: "{}", targets: '{"users": {"inclusions": ["ALL"]}}' }],
  iplists_update: [NAMED],
  software_create: [PACKAGE],
  software_update: [PACKAGE],
  ldap_update: [LDAP],
  ad_update: [{ groups_enabled: false }],
  org_update: [{ name: "Renamed" }],
  admins_create: [{ firstname: "A", lastname: "E" }],
  admins_update: [{ role: "Manager", firstname: "H", lastname: "D" }],
  radius_update: [{ name: "N", network_source_ip: "192.0.2.99" }],
  saas_management_create: [{ access_restriction: "BLOCK" }],
  saas_management_update: [{ status: "IGNORED" }],
  access_requests_create: [{ sudo_nopasswd: true, remarks: "R" }],
  access_requests_update: [{ remarks: "R", expiry: SOON }],
  custom_emails_create: [WORDING],
  custom_emails_update: [WORDING],
  service_accounts_create: [{ auth_type: "api_key", lifetime: "30 Days" }],
  service_accounts_rotate: [{ auth_type: "client_secret", lifetime: "365 Days" }],
  roles_update: [NAMED],
  saved_views_list: [{ source: "devices" }],
  saved_views_create: [{ shared: true, is_default: true }],
  saved_views_update: [{ name: "N", shared: false }],
  notification_channels_create: [{ auth_token: "a-token", ssl_verification: false, description: "D" }],
  notification_channels_update: [{ name: "N", enabled: false }],
  alerts_bulk_delete: [{ severity: ["low"], source_id: [idFor("systems", 1)], exclude_ids: [idFor("alerts", 4)] }],
  alerts_bulk_update: [
    { title: "Agent offline", category: ["system"], source_type: ["device"], occurred_after: "2025-01-01" },
  ],
  health_rules_update: [{ rule_json: '{"notificationChannelObjectIds": null, "description": "D"}' }],
  reports_scheduled_runs: [{ schedule_id: "Weekly leavers" }],
  reports_export: [{ export_type: "json", notify_by_email: true }],
  ad_translation_rules_create: [
    { destination: "badge", source_type: "template", direction: "import", applied_on: ["update"] },
  ],
  ad_translation_rules_preview: [{ ad: "corp.example.com" }],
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
    ...Object.entries(INDIRECT).flatMap(([from, types]) =>
      types.split(" ").map((to) => ({ from, to, indirect: true })),
    ),
  ],
};
