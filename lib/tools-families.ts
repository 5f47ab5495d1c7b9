// Lists every family of tools, and loads only those that are asked for.

import type { Tool } from "./define-tool.ts";

/** In the catalogue's order, each with the first words of its commands. */
const FAMILIES: [nouns: string[], load: () => Promise<Tool | Tool[]>][] = [
  [["explain"], async () => (await import("./tools-explain.ts")).EXPLAIN_TOOLS],
  [[], async () => (await import("./tools-compact.ts")).COMPACT_TOOLS],
  [["users"], async () => (await import("./tools-users.ts")).USER_TOOLS],
  [["users"], async () => (await import("./tools-users-jobs.ts")).USER_JOB_TOOLS],
  [[], async () => (await import("./tools-apply.ts")).APPLY_TOOL],
  [["undo"], async () => (await import("./tools-undo.ts")).UNDO_TOOL],
  [["restore"], async () => (await import("./tools-restore.ts")).RESTORE_TOOL],
  [["jobs"], async () => (await import("./tools-jobs.ts")).JOB_TOOLS],
  [["snapshot"], async () => (await import("./tools-snapshot.ts")).SNAPSHOT_TOOLS],
  [[], async () => (await import("./tools-evidence.ts")).EVIDENCE_TOOLS],
  [[], async () => (await import("./tools-recipe.ts")).RECIPE_TOOLS],
  [["users", "devices", "apps"], async () => (await import("./tools-users-access.ts")).ACCESS_TOOLS],
  [[], async () => (await import("./tools-audit-checks.ts")).CHECKS_TOOL],
  [["auth-policies"], async () => (await import("./tools-auth-policies-simulate.ts")).SIMULATOR_TOOLS],
  [["insights"], async () => (await import("./tools-insights-sign-ins.ts")).SIGN_INS_TOOL],
  [["commands"], async () => (await import("./tools-commands-runs.ts")).RUN_RESULTS_TOOL],
  [["audit"], async () => (await import("./tools-audit-search.ts")).AUDIT_SEARCH_TOOL],
  [[], async () => (await import("./tools-views.ts")).VIEW_TOOLS],
  [["devices"], async () => (await import("./tools-devices.ts")).DEVICE_TOOLS],
  [["groups"], async () => (await import("./tools-groups.ts")).GROUP_TOOLS],
  [["graph"], async () => (await import("./tools-graph.ts")).GRAPH_TOOLS],
  [["commands"], async () => (await import("./tools-commands.ts")).COMMAND_TOOLS],
  [["insights"], async () => (await import("./tools-insights.ts")).INSIGHT_TOOLS],
  [["system-insights"], async () => (await import("./tools-system-insights.ts")).SYSTEM_INSIGHT_TOOLS],
  [["policies"], async () => (await import("./tools-policies.ts")).POLICY_TOOLS],
  [["policy-templates"], async () => (await import("./tools-policy-templates.ts")).POLICY_TEMPLATE_TOOLS],
  [["policy-groups"], async () => (await import("./tools-policy-groups.ts")).POLICY_GROUP_TOOLS],
  [["auth-policies"], async () => (await import("./tools-auth-policies.ts")).AUTH_POLICY_TOOLS],
  [["iplists"], async () => (await import("./tools-iplists.ts")).IP_LIST_TOOLS],
  [["radius"], async () => (await import("./tools-radius.ts")).RADIUS_TOOLS],
  [["user-states"], async () => (await import("./tools-user-states.ts")).USER_STATE_TOOLS],
  [["access-requests"], async () => (await import("./tools-access-requests.ts")).ACCESS_REQUEST_TOOLS],
  [["apps"], async () => (await import("./tools-apps.ts")).APP_TOOLS],
  [["app-templates"], async () => (await import("./tools-app-templates.ts")).APP_TEMPLATE_TOOLS],
  [["software"], async () => (await import("./tools-software.ts")).SOFTWARE_TOOLS],
  [["assets"], async () => (await import("./tools-assets.ts")).ASSET_TOOLS],
  [["saas-management"], async () => (await import("./tools-saas-management.ts")).SAAS_TOOLS],
  [["ldap"], async () => (await import("./tools-ldap.ts")).LDAP_TOOLS],
  [["ad"], async () => (await import("./tools-ad.ts")).AD_TOOLS],
  [["gsuite", "office365"], async () => (await import("./tools-gsuite-office365.ts")).CLOUD_DIRECTORY_TOOLS],
  [["identity-providers"], async () => (await import("./tools-identity-providers.ts")).IDENTITY_PROVIDER_TOOLS],
  [["duo"], async () => (await import("./tools-duo.ts")).DUO_TOOLS],
  [["apple-mdm"], async () => (await import("./tools-apple-mdm.ts")).APPLE_MDM_TOOLS],
  [["org"], async () => (await import("./tools-org.ts")).ORG_TOOLS],
  [["admins"], async () => (await import("./tools-admins.ts")).ADMIN_TOOLS],
  [["custom-emails"], async () => (await import("./tools-custom-emails.ts")).CUSTOM_EMAIL_TOOLS],
  [["search"], async () => (await import("./tools-search.ts")).SEARCH_TOOLS],
  [["windows-mdm"], async () => (await import("./tools-windows-mdm.ts")).WINDOWS_MDM_TOOLS],
  [["directories"], async () => (await import("./tools-directories.ts")).DIRECTORIES_TOOL],
  [["ad"], async () => (await import("./tools-ad-translation-rules.ts")).TRANSLATION_RULE_TOOLS],
  [["roles"], async () => (await import("./tools-roles.ts")).ROLE_TOOLS],
  [["service-accounts"], async () => (await import("./tools-service-accounts.ts")).SERVICE_ACCOUNT_TOOLS],
  [["alerts"], async () => (await import("./tools-alerts.ts")).ALERT_TOOLS],
  [["alerts"], async () => (await import("./tools-alerts-bulk.ts")).BULK_ALERT_TOOLS],
  [["alerts"], async () => (await import("./tools-alerts-rules.ts")).HEALTH_RULE_TOOLS],
  [["notification-channels"], async () => (await import("./tools-notification-channels.ts")).CHANNEL_TOOLS],
  [["reports"], async () => (await import("./tools-reports.ts")).REPORT_TOOLS],
  [["saved-views"], async () => (await import("./tools-saved-views.ts")).SAVED_VIEW_TOOLS],
];

/** The tools whose commands begin with a word; with none, every tool. Help and completion start faster for having one. */
export async function loadTools(noun?: string): Promise<Tool[]> {
  const families = FAMILIES.filter(([nouns]) => noun === undefined || nouns.includes(noun));
  const tools = (await Promise.all(families.map(([, load]) => load()))).flat();
  return tools.filter(({ command }) => noun === undefined || command?.split(" ", 1)[0] === noun);
}
