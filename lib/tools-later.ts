// The tools of later versions of the Go jc.

import type { Tool } from "./define-tool.ts";
import { TRANSLATION_RULE_TOOLS } from "./tools-ad-translation-rules.ts";
import { ALERT_TOOLS } from "./tools-alerts.ts";
import { BULK_ALERT_TOOLS } from "./tools-alerts-bulk.ts";
import { HEALTH_RULE_TOOLS } from "./tools-alerts-rules.ts";
import { DIRECTORIES_TOOL } from "./tools-directories.ts";
import { CHANNEL_TOOLS } from "./tools-notification-channels.ts";
import { REPORT_TOOLS } from "./tools-reports.ts";
import { ROLE_TOOLS } from "./tools-roles.ts";
import { SAVED_VIEW_TOOLS } from "./tools-saved-views.ts";
import { SEARCH_TOOLS } from "./tools-search.ts";
import { SERVICE_ACCOUNT_TOOLS } from "./tools-service-accounts.ts";
import { WINDOWS_MDM_TOOLS } from "./tools-windows-mdm.ts";

export const LATER_TOOLS: Tool[] = [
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
