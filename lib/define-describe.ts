// Describes the kinds of resource and the commands from their declarations, in the shapes of the Go jc's schema.

import { defined, type Row } from "./base-json.ts";
import { VERSION } from "./base-version.ts";
import type { Tool } from "./define-tool.ts";
import { kindOf } from "./jumpcloud-kinds.ts";

const FIELD_TYPES = {
  string: "string",
  integer: "int",
  boolean: "bool",
  strings: "array",
  map: "object",
  steps: "array",
};

/** A table's columns are declared by name alone. Any that is not named here holds text. */
const COLUMN_TYPES: [type: string, names: RegExp][] = [
  ["bool", /^(activated|suspended|active|disabled|success|(is|enable)[A-Z]\w*|\w*[eE]nabled)$/],
  ["datetime", /^(timestamp|created|expiry|lastContact|\w+(At|_at|Date|_date|Expiry))$/],
  ["array", /^ips$/],
];

/** Arguments of a create or update that say how it is done, and are no field. */
export const NOT_FIELDS = ["clear", "if_not_exists"];

/** One kind of resource, named for the first word of its commands. */
export type ResourceSchema = Row & { resource: string };

/** One command that can be run. `name` is its words after `jc`, and the rest is passed on. */
export type CommandSchema = Row & { name: string };

/** The usual columns of a kind, and what its own create and update take. */
function fieldsOf(columns: readonly string[], idField: string, setters: Tool[]): Row[] {
  const fields = new Map<string, Row>();
  for (const name of [idField, ...columns].filter(Boolean)) {
    const type = COLUMN_TYPES.find(([, names]) => names.test(name))?.[0] ?? "string";
    const description = name === idField ? "JumpCloud's ID for it." : "One of the usual columns of a table.";
    fields.set(name, defined({ name, type, description, read_only: name === idField || undefined }));
  }
  for (const { name: tool, input } of setters) {
    for (const [name, { type, help, required, operand }] of Object.entries(input)) {
      const identifies = tool.endsWith("_update") && required && (operand || name === "identifier");
      if (NOT_FIELDS.includes(name) || identifies) continue;
      const before = fields.get(name);
      const own = { name, type: before?.type === "datetime" ? "datetime" : FIELD_TYPES[type], description: help };
      fields.set(name, {
        ...(before?.set_by ? before : own),
        ...(required && tool.endsWith("_create") && { required }),
        set_by: [before?.set_by ?? [], tool].flat(),
      });
    }
  }
  return [...fields.values()];
}

function schemaOf(resource: string, tools: Tool[]): ResourceSchema {
  const verbOf = ({ command }: Tool): string => command?.slice(resource.length + 1) ?? "";
  const list = tools.find((tool) => verbOf(tool) === "list") ?? tools.find(({ kind }) => kind === "list");
  const { subjectType, columns = [] } = list ?? (tools[0] as Tool);
  // The list of all groups is of two kinds, which are alike in all that is said here.
  const type = subjectType === "group" ? "user_group" : subjectType;
  const kind = kindOf(type);
  const idField = kind ? (kind.idField ?? (kind.api === "v1" ? "_id" : "id")) : "";
  const setters = tools.filter((tool) => /^(\S+ )?(create|update)$/.test(verbOf(tool)) && tool.subjectType === type);
  return {
    resource,
    api_version: kind?.api ?? (type === "event" ? "insights/v1" : "v2"),
    verbs: tools.map(verbOf),
    default_fields: columns,
    fields: fieldsOf(columns, idField, setters),
    filter_support: list !== undefined && "filter" in list.input,
    sort_support: list !== undefined && "sort" in list.input,
    id_field: idField,
    name_field: kind && !kind.idOnly ? kind.nameField : "",
  };
}

/** The kinds of resource that these tools have commands for, in order of name. */
export function resourceSchemas(tools: readonly Tool[]): ResourceSchema[] {
  const ofResources = tools.filter(({ command, subjectType }) => subjectType && command?.includes(" "));
  return [...Map.groupBy(ofResources, ({ command }) => command?.split(" ", 1)[0] ?? "")]
    .map(([resource, own]) => schemaOf(resource, own))
    .sort((a, b) => a.resource.localeCompare(b.resource, "en"));
}

/** The tree of these commands as a flat list, with an entry for each group of them too. */
export function commandsSchema(commands: readonly CommandSchema[], tools: readonly Tool[]): Row {
  const entries = new Map<string, Row & { subcommands?: string[] }>();
  for (const { name, ...rest } of commands) {
    const words = name.split(" ");
    for (const [index, word] of words.entries()) {
      if (index === 0) continue;
      const path = ["jc", ...words.slice(0, index)].join(" ");
      const group = entries.get(path) ?? { path, description: `The commands under ${path}.` };
      entries.set(path, { ...group, subcommands: [...new Set([...(group.subcommands ?? []), word])] });
    }
    const path = `jc ${name}`;
    entries.set(path, defined({ ...entries.get(path), path, ...rest }));
  }
  return {
    name: "jc",
    version: VERSION,
    description: "A JumpCloud command line and MCP server.",
    commands: [...entries.keys()].sort().map((path) => entries.get(path)),
    resources: resourceSchemas(tools).map(({ resource }) => resource),
  };
}
