// Names an argument or a tool as the caller would write it: as a flag or a command on the command line.

import type { ToolContext } from "./define-tool.ts";

export function argumentName({ home }: ToolContext, name: string): string {
  return home.via === "cli" ? `--${name.replaceAll("_", "-")}` : name;
}

/** For a tool whose family's name is one word. */
export function toolName({ home }: ToolContext, name: string): string {
  return home.via === "cli" ? `jc ${name.replace("_", " ")}` : name;
}
