import type { Arg, Args } from "./define-args.ts";
import { gateArgs } from "./define-schema.ts";
import type { Tool } from "./define-tool.ts";

/** The flag that stands for an argument. */
export function flagName(name: string, declared: Arg): string {
  return declared.flag ?? name.replaceAll("_", "-");
}

/** What a tool's command takes, as flags or operands. `--plan` and `--fields` are global, and stand for the rest. */
export function commandArgs(tool: Tool): Args {
  const { execute: _execute, fields: _fields, ...fromGate } = gateArgs(tool);
  const own = Object.entries(tool.input).filter(([name]) => !tool.commandLine?.replaces.includes(name));
  return { ...Object.fromEntries(own), ...tool.commandLine?.flags, ...fromGate };
}

/** The argument that a batch supplies line by line: the only operand of a change. */
export function batchArgument(tool: Tool): string | undefined {
  const operands = Object.entries(commandArgs(tool)).filter(([, { operand }]) => operand);
  return tool.kind === "change" && operands.length === 1 ? operands[0]?.[0] : undefined;
}
