// The jobs that take a person in or out.

import type { Tool } from "./define-tool.ts";

export const USER_JOB_TOOLS: Tool[] = [];
