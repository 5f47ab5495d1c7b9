// Adds the gate's own arguments to a tool's, and writes them all as a JSON Schema.

import type { Row } from "./base-json.ts";
import { type Arg, type Args, arg } from "./define-args.ts";
import type { Tool } from "./define-tool.ts";

/** The most rows that an MCP list returns unless it is given a limit. */
export const DEFAULT_MCP_ROWS = 100;

/** What to say to whoever asks any other tool about the past. */
export const AS_OF_REMEDY =
  "Snapshots answer the lists, gets and access questions of users, devices, groups, applications, policies, commands, administrators and directories.";

const EXECUTE = { execute: arg.boolean("Set to true to make the change. Otherwise only a plan is returned.") };
const REASON = { reason: arg.string("Why, for the audit log: a ticket number or a sentence.") };
const AS_OF = { as_of: arg.string("Answer from a snapshot: its ID, or a past time.") };
const WINDOW = {
  limit: arg.integer(`The most rows to return: ${DEFAULT_MCP_ROWS} or 40 KB if left out, 0 for all.`),
  skip: arg.integer("Rows to skip, to go on from an earlier call."),
  fields: arg.strings("Return only these fields of each row."),
};

/** Whether a tool's result reveals a credential. */
export function revealsSecret(tool: Tool): boolean {
  return tool.kind !== "change" && tool.sensitivity === "secret";
}

/** The arguments that the gate handles for a tool of this kind. */
export function gateArgs(tool: Tool): Args {
  if (tool.kind === "change") return { ...EXECUTE, ...REASON };
  return { ...(tool.kind === "list" && WINDOW), ...(tool.asOf && AS_OF), ...(revealsSecret(tool) && REASON) };
}

/** Every argument that a caller may pass. */
export function allArgs(tool: Tool): Args {
  return { ...tool.input, ...gateArgs(tool) };
}

const STEP = {
  type: "object",
  properties: { tool: { type: "string" }, arguments: { type: "object", additionalProperties: true } },
  required: ["tool", "arguments"],
};

const JSON_TYPES: Record<Arg["type"], Row> = {
  steps: { type: "array", items: STEP },
  string: { type: "string" },
  integer: { type: "integer", minimum: 0 },
  boolean: { type: "boolean" },
  strings: { type: "array", items: { type: "string" } },
  map: { type: "object", additionalProperties: true },
};

/** A tool's input as a flat JSON Schema. */
export function jsonSchemaOf(tool: Tool): Row & { type: "object" } {
  const properties: Row = {};
  const required: string[] = [];
  for (const [name, declared] of Object.entries(allArgs(tool))) {
    const property: Row = { ...JSON_TYPES[declared.type], description: declared.help };
    if (declared.choices) property.enum = declared.choices;
    properties[name] = property;
    if (declared.required) required.push(name);
  }
  return { type: "object", properties, ...(required.length > 0 && { required }), additionalProperties: false };
}
