// Works out the operands, flags and help of a tool's command from its declaration.

import type { Flag, Flags, Usage } from "./cli-command.ts";
import { BATCH_FLAGS, MEMBER_FLAGS } from "./cli-csv-flags.ts";
import { SAFETY_FLAGS, TIMING_FLAGS } from "./cli-flags.ts";
import { batchArgument, commandArgs, dashedName, flagName, takesMembers } from "./cli-tool-args.ts";
import type { Arg } from "./define-args.ts";
import type { Tool } from "./define-tool.ts";
import { GRANT_ACCESS } from "./tools-same-effect.ts";

const FLAG_TYPES = {
  string: "string",
  integer: "integer",
  boolean: "boolean",
  strings: "list",
  map: "list",
  steps: "string",
} as const;

function flagsOf(name: string, declared: Arg): [string, Flag][] {
  const { type, choices, secret, oppositeFlag, required } = declared;
  const notes = [
    name === "limit" ? "The most rows to show; all of them if left out." : declared.help,
    secret && "Give - for standard input, env://NAME or file://PATH, to keep it off the command line.",
    (type === "strings" || type === "map") && "May be repeated.",
    type === "map" && "KEY:=VALUE reads the value as JSON.",
    choices && `One of ${choices.join(", ")}.`,
    // The gate does the checking, so that a change refused for a missing flag is logged like any other.
    required && "Required.",
  ];
  const flag = flagName(name, declared);
  const own: Flag = {
    type: FLAG_TYPES[type],
    alias: dashedName(flag),
    help: notes.filter(Boolean).join(" "),
    value: type === "map" ? "KEY=VALUE" : name === "clear" ? "FIELD" : undefined,
  };
  const opposite: Flag = { type: "boolean", help: `The opposite of --${flag}.` };
  return oppositeFlag
    ? [
        [flag, own],
        [oppositeFlag, opposite],
      ]
    : [[flag, own]];
}

/** An undo, and what resumes or cancels a job, cannot wait. */
function timingFlags(tool: Tool): Flags {
  if (tool.kind !== "change" || ("job" in tool && tool.lists)) return {};
  const { for: length, ...later } = TIMING_FLAGS;
  return tool.does?.includes(GRANT_ACCESS) && tool.additive && tool.idempotent ? { ...later, for: length } : later;
}

function usageOf(tool: Tool, name: string): Usage & { tool: Tool } {
  const args = Object.entries(commandArgs(tool));
  const batch = batchArgument(tool);
  const confirmFlag = tool.kind === "change" ? tool.confirmFlag : undefined;
  const [, summary = tool.description, details] = /^(.*?\.) (?=[A-Z])(.*)$/s.exec(tool.description) ?? [];
  const operands = args.flatMap(([key, { operand, required }]) =>
    operand ? [required && key !== batch ? `<${operand}>` : `[${operand}]`] : [],
  );
  return {
    name,
    summary,
    details,
    operands,
    flags: {
      ...Object.fromEntries(args.flatMap(([key, declared]) => (declared.operand ? [] : flagsOf(key, declared)))),
      ...(confirmFlag && {
        [confirmFlag]: { type: "boolean", help: "Say that you mean it. Required, even with --force." },
      }),
      ...(batch && BATCH_FLAGS),
      ...(takesMembers(tool) && MEMBER_FLAGS),
      ...timingFlags(tool),
      ...(tool.kind === "change" && SAFETY_FLAGS),
    },
    example: ["jc", name, tool.example ?? operands.join(" ")].join(" ").trim(),
    tool,
  };
}

/** The usage of each of these tools that has a command. */
export function toolUsages(tools: readonly Tool[]): (Usage & { tool: Tool })[] {
  return tools.flatMap((tool) => (tool.command ? [usageOf(tool, tool.command)] : []));
}
