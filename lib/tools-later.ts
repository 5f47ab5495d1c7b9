// The tools of later versions of the Go jc.

import type { Tool } from "./define-tool.ts";

export const LATER_TOOLS: Tool[] = [];
