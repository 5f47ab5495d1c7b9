// The views.

import type { Tool } from "./define-tool.ts";

export const VIEW_TOOLS: Tool[] = [];
