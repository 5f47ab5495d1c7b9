// The catalogue of all the tools.

import type { Tool } from "./define-tool.ts";
import { loadTools } from "./tools-families.ts";

/** Every tool. The MCP server, the command line, the help and the completions all come from these declarations. */
export const CATALOGUE: readonly Tool[] = await loadTools();
