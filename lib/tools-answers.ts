// The tools that answer an admin's question in one call.

import type { Tool } from "./define-tool.ts";

export const ANSWER_TOOLS: Tool[] = [];
