// The tools that list and run recipes.

import type { Tool } from "./define-tool.ts";

export const RECIPE_TOOLS: Tool[] = [];
