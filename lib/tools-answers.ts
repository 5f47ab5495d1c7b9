// The tools that answer an admin's question in one call.

import type { Tool } from "./define-tool.ts";
import { CHECKS_TOOL } from "./tools-audit-checks.ts";
import { AUDIT_SEARCH_TOOL } from "./tools-audit-search.ts";
import { SIMULATOR_TOOLS } from "./tools-auth-policies-simulate.ts";
import { RUN_RESULTS_TOOL } from "./tools-commands-runs.ts";
import { SIGN_INS_TOOL } from "./tools-insights-sign-ins.ts";
import { ACCESS_TOOLS } from "./tools-users-access.ts";

export const ANSWER_TOOLS: Tool[] = [
  ...ACCESS_TOOLS,
  CHECKS_TOOL,
  ...SIMULATOR_TOOLS,
  SIGN_INS_TOOL,
  RUN_RESULTS_TOOL,
  AUDIT_SEARCH_TOOL,
];
