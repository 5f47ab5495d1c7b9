// The catalogue, which lists every family of tools.

import type { Tool } from "./define-tool.ts";
import { ACCESS_REQUEST_TOOLS } from "./tools-access-requests.ts";
import { AD_TOOLS } from "./tools-ad.ts";
import { TRANSLATION_RULE_TOOLS } from "./tools-ad-translation-rules.ts";
import { ADMIN_TOOLS } from "./tools-admins.ts";
import { ALERT_TOOLS } from "./tools-alerts.ts";
import { BULK_ALERT_TOOLS } from "./tools-alerts-bulk.ts";
import { HEALTH_RULE_TOOLS } from "./tools-alerts-rules.ts";
import { APP_TEMPLATE_TOOLS } from "./tools-app-templates.ts";
import { APPLE_MDM_TOOLS } from "./tools-apple-mdm.ts";
import { APPLY_TOOL } from "./tools-apply.ts";
import { APP_TOOLS } from "./tools-apps.ts";
import { ASSET_TOOLS } from "./tools-assets.ts";
import { CHECKS_TOOL } from "./tools-audit-checks.ts";
import { AUDIT_SEARCH_TOOL } from "./tools-audit-search.ts";
import { AUTH_POLICY_TOOLS } from "./tools-auth-policies.ts";
import { SIMULATOR_TOOLS } from "./tools-auth-policies-simulate.ts";
import { COMMAND_TOOLS } from "./tools-commands.ts";
import { RUN_RESULTS_TOOL } from "./tools-commands-runs.ts";
import { COMPACT_TOOLS } from "./tools-compact.ts";
import { CUSTOM_EMAIL_TOOLS } from "./tools-custom-emails.ts";
import { DEVICE_TOOLS } from "./tools-devices.ts";
import { DIRECTORIES_TOOL } from "./tools-directories.ts";
import { DUO_TOOLS } from "./tools-duo.ts";
import { EXPLAIN_TOOLS } from "./tools-explain.ts";
import { GRAPH_TOOLS } from "./tools-graph.ts";
import { GROUP_TOOLS } from "./tools-groups.ts";
import { CLOUD_DIRECTORY_TOOLS } from "./tools-gsuite-office365.ts";
import { IDENTITY_PROVIDER_TOOLS } from "./tools-identity-providers.ts";
import { INSIGHT_TOOLS } from "./tools-insights.ts";
import { SIGN_INS_TOOL } from "./tools-insights-sign-ins.ts";
import { IP_LIST_TOOLS } from "./tools-iplists.ts";
import { LDAP_TOOLS } from "./tools-ldap.ts";
import { CHANNEL_TOOLS } from "./tools-notification-channels.ts";
import { ORG_TOOLS } from "./tools-org.ts";
import { POLICY_TOOLS } from "./tools-policies.ts";
import { POLICY_GROUP_TOOLS } from "./tools-policy-groups.ts";
import { POLICY_TEMPLATE_TOOLS } from "./tools-policy-templates.ts";
import { RADIUS_TOOLS } from "./tools-radius.ts";
import { RECIPE_TOOLS } from "./tools-recipe.ts";
import { REPORT_TOOLS } from "./tools-reports.ts";
import { ROLE_TOOLS } from "./tools-roles.ts";
import { SAAS_TOOLS } from "./tools-saas-management.ts";
import { SAVED_VIEW_TOOLS } from "./tools-saved-views.ts";
import { SEARCH_TOOLS } from "./tools-search.ts";
import { SERVICE_ACCOUNT_TOOLS } from "./tools-service-accounts.ts";
import { SOFTWARE_TOOLS } from "./tools-software.ts";
import { SYSTEM_INSIGHT_TOOLS } from "./tools-system-insights.ts";
import { UNDO_TOOL } from "./tools-undo.ts";
import { USER_STATE_TOOLS } from "./tools-user-states.ts";
import { USER_TOOLS } from "./tools-users.ts";
import { ACCESS_TOOLS } from "./tools-users-access.ts";
import { USER_JOB_TOOLS } from "./tools-users-jobs.ts";
import { VIEW_TOOLS } from "./tools-views.ts";
import { WINDOWS_MDM_TOOLS } from "./tools-windows-mdm.ts";

/** Every tool. The MCP server, the command line, the help and the completions all come from these declarations. */
export const CATALOGUE: readonly Tool[] = [
  ...EXPLAIN_TOOLS,
  ...COMPACT_TOOLS,
  ...USER_TOOLS,
  ...USER_JOB_TOOLS,
  APPLY_TOOL,
  UNDO_TOOL,
  ...RECIPE_TOOLS,
  ...ACCESS_TOOLS,
  CHECKS_TOOL,
  ...SIMULATOR_TOOLS,
  SIGN_INS_TOOL,
  RUN_RESULTS_TOOL,
  AUDIT_SEARCH_TOOL,
  ...VIEW_TOOLS,
  ...DEVICE_TOOLS,
  ...GROUP_TOOLS,
  ...GRAPH_TOOLS,
  ...COMMAND_TOOLS,
  ...INSIGHT_TOOLS,
  ...SYSTEM_INSIGHT_TOOLS,
  ...POLICY_TOOLS,
  ...POLICY_TEMPLATE_TOOLS,
  ...POLICY_GROUP_TOOLS,
  ...AUTH_POLICY_TOOLS,
  ...IP_LIST_TOOLS,
  ...RADIUS_TOOLS,
  ...USER_STATE_TOOLS,
  ...ACCESS_REQUEST_TOOLS,
  ...APP_TOOLS,
  ...APP_TEMPLATE_TOOLS,
  ...SOFTWARE_TOOLS,
  ...ASSET_TOOLS,
  ...SAAS_TOOLS,
  ...LDAP_TOOLS,
  ...AD_TOOLS,
  ...CLOUD_DIRECTORY_TOOLS,
  ...IDENTITY_PROVIDER_TOOLS,
  ...DUO_TOOLS,
  ...APPLE_MDM_TOOLS,
  ...ORG_TOOLS,
  ...ADMIN_TOOLS,
  ...CUSTOM_EMAIL_TOOLS,
  ...SEARCH_TOOLS,
  ...WINDOWS_MDM_TOOLS,
  DIRECTORIES_TOOL,
  ...TRANSLATION_RULE_TOOLS,
  ...ROLE_TOOLS,
  ...SERVICE_ACCOUNT_TOOLS,
  ...ALERT_TOOLS,
  ...BULK_ALERT_TOOLS,
  ...HEALTH_RULE_TOOLS,
  ...CHANNEL_TOOLS,
  ...REPORT_TOOLS,
  ...SAVED_VIEW_TOOLS,
];
