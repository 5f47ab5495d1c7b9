// Makes a command of each tool's declaration.

import type { Command } from "./cli-command.ts";
import { toolUsages } from "./cli-tool-usage.ts";

/** The commands of the tools under one noun, or of all of them. */
export function toolCommands(noun?: string): Command[] {
  return toolUsages(noun).map(({ tool, ...usage }) => ({
    ...usage,
    run: async (given, host) => (await import("./cli-tool-run.ts")).runTool(tool, given, host),
  }));
}
