// Makes a command of each tool's declaration.

import type { Command } from "./cli-command.ts";
import { toolUsages } from "./cli-tool-usage.ts";
import type { Tool } from "./define-tool.ts";

/** The commands of these tools. */
export function toolCommands(tools: readonly Tool[]): Command[] {
  return toolUsages(tools).map(({ tool, ...usage }) => ({
    ...usage,
    run: async (given, host) => (await import("./cli-tool-run.ts")).runTool(tool, given, host),
  }));
}
