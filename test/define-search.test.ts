// Requests as admins and their agents put them, each with the tools that would serve it. They are model-written and
// model-labelled, from the tools' names alone, by a model that had seen neither the descriptions nor the search.
// Tune the search on the first half only, so that the second still says how it does on words it has not met.

import { expect, test } from "bun:test";
import { bestTools, isForeign } from "../lib/define-search.ts";
import { CATALOGUE } from "../lib/tools.ts";

const FIRST = [
  ["Priya's last day is today, shut everything off", "users_offboard users_suspend"],
  ["set up an account for the new hire starting Monday", "users_onboard users_create"],
  ["Tom typed his password wrong too many times and can't get in", "users_unlock"],
  ["Maria got a new phone and lost her authenticator codes", "users_reset_mfa"],
  ["forgot password for jsmith", "users_reset_password"],
  ["who works in the finance department", "users_list users_search"],
  ["change Dan's job title to staff engineer", "users_update"],
  ["put Aisha's account on hold while she is on leave", "users_suspend"],
  ["laptop was stolen, wipe it", "devices_erase devices_lock"],
  ["reboot BUILD-SRV-02", "devices_restart"],
  ["need the FileVault recovery key for Ken's MacBook", "devices_fde_key"],
  ["which machines haven't checked in for 30 days", "devices_list devices_search"],
  ["get rid of the old decommissioned PC in the console", "devices_delete"],
  ["put Lena in Engineering", "groups_add_member"],
  ["who's in the VPN group", "groups_user_members"],
  ["make a new group for the summer interns", "groups_user_create"],
  ["what does Carlos have access to", "graph_traverse users_access"],
  ["let Sam log in to the reception iMac", "graph_bind"],
  ["push the cleanup script to all the Macs", "commands_run commands_trigger"],
  ["did last night's script work, show me the output", "commands_results"],
  ["failed logins in the past 24 hours", "insights_query insights_count insights_failed_sign_ins"],
  ["who deleted that account yesterday", "insights_query"],
  ["what Chrome extensions are installed on our laptops", "system_insights_list_table"],
  ["did the screen lock policy apply everywhere", "policies_results"],
  ["require MFA when people sign in from outside the office", "auth_policies_create auth_policies_update"],
  ["add the new office's address to the allowlist", "iplists_update iplists_create"],
  ["rotate the wifi shared secret", "radius_update"],
  ["schedule the contractor to be disabled on 31 March", "user_states_create"],
  ["give Noor temporary admin rights on her laptop", "access_requests_create"],
  ["which SSO apps do we have", "apps_list"],
  ["deploy Zoom to the fleet", "software_create"],
  ["record the new monitor we bought in inventory", "assets_accessories_create"],
  ["are we paying for seats nobody uses", "saas_management_licenses saas_management_usage"],
  ["pull people in from Google Workspace", "gsuite_import_users"],
  ["when does our Apple push certificate expire", "apple_mdm_list apple_mdm_get"],
  ["who can log in to the admin console", "admins_list"],
  ["what are our password complexity rules", "org_settings org_get"],
  ["reword the welcome mail that new staff get", "custom_emails_update custom_emails_create"],
  ["oops, roll back what I just did", "changes_undo"],
  ["authorize my id_ed25519.pub for the deploy account", "users_ssh_keys_add"],
];

const SECOND = [
  ["we fired Greg, cut his access right now", "users_offboard users_suspend"],
  ["Yuki joins the design team next week, get her ready", "users_onboard users_create"],
  ["Fatima says she's locked out", "users_unlock"],
  ["clear Ben's 2FA so he can enrol again", "users_reset_mfa"],
  ["look up the details of olivia@example.com", "users_get users_search"],
  ["list employees without two-factor turned on", "users_list users_search"],
  ["Hannah got married and has a new surname", "users_update"],
  ["Raj is back from sabbatical, turn his account back on", "users_activate"],
  ["permanently remove the test account", "users_delete"],
  ["left my MacBook in a taxi, freeze it remotely", "devices_lock"],
  ["factory reset WIN-4471 before we resell it", "devices_erase"],
  ["PC is asking for a BitLocker code at boot", "devices_fde_key"],
  ["what OS version is on marketing-mbp-3", "devices_get devices_search"],
  ["rename that computer to LON-LT-019", "devices_update"],
  ["take Omar out of the Sales group", "groups_remove_member"],
  ["which computers are in the kiosk group", "groups_device_members"],
  ["what groups does Chloe belong to", "graph_traverse"],
  ["give the support team access to Zendesk", "graph_bind"],
  ["unassign Pete from his old workstation", "graph_unbind"],
  ["save a PowerShell script that clears the print queue", "commands_create"],
  ["how many sign-ins did we have last week", "insights_count insights_query"],
  ["which countries are people logging in from", "insights_distinct insights_query"],
  ["check battery health across the laptops", "system_insights_list_table"],
  ["block USB drives on Windows", "policies_create policy_templates_list"],
  ["switch off the conditional access rule that is blocking everyone", "auth_policies_disable"],
  ["any suspensions coming up this month", "user_states_list"],
  ["take away the sudo we granted Ivan earlier", "access_requests_revoke"],
  ["set up SAML for Salesforce", "apps_create app_templates_list"],
  ["did Slack finish installing on everyone's machine", "software_statuses"],
  ["get back the VPP seat from that iPad", "software_reclaim_license"],
  ["add our Berlin warehouse as a site for equipment", "assets_locations_create"],
  ["show me shadow IT", "saas_management_list"],
  ["how are attributes mapped to Microsoft 365", "office365_translation_rules"],
  ["federate logins with Okta", "identity_providers_create"],
  ["is our domain controller sync configured", "ad_list ad_get"],
  ["invite Zoe as a help desk administrator", "admins_create"],
  ["which iPhones are enrolled", "apple_mdm_devices"],
  ["is the connection to JumpCloud working", "jc_ping"],
  ["show me what would happen without doing it", "plan explain"],
  ["make all of these edits in one go with a single approval", "changes_apply"],
];

/** The share of requests that have a tool which serves them among the first `most` found. */
function rate(requests, most) {
  const served = requests.filter(([query, tools]) =>
    bestTools(CATALOGUE, query, 5)
      .slice(0, most)
      .some((tool) => tools.split(" ").includes(tool.name)),
  );
  return served.length / requests.length;
}

test("every label is a tool", () => {
  const names = CATALOGUE.map((tool) => tool.name);
  const labels = [...FIRST, ...SECOND].flatMap(([, tools]) => tools.split(" "));
  expect(labels.filter((label) => !names.includes(label))).toEqual([]);
});

test.each([
  ["first", FIRST, 0.9],
  ["second", SECOND, 0.75],
])("the %s half of the requests mostly find a tool in the top five", (_half, requests, floor) => {
  expect(rate(requests, 5)).toBeGreaterThanOrEqual(floor);
});

test("a task that no tool does is told from those that one does", () => {
  const foreign = [
    "order a pizza",
    "create a jira ticket",
    "book a meeting room",
    "send a fax",
    "reset the thermostat",
  ];
  expect(foreign.filter((query) => !isForeign(CATALOGUE, query))).toEqual([]);
  const short = ["delete bob", "offboard uma", "show user alice", "users_list", "add bob to sales"].map((query) => [
    query,
  ]);
  expect([...FIRST, ...short].filter(([query]) => isForeign(CATALOGUE, query))).toEqual([]);
});
