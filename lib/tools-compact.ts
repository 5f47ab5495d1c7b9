// The two tools through which a short tool list reaches the whole catalogue.

import { JcError } from "./base-errors.ts";
import { type Row, without } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { arg } from "./define-args.ts";
import { gateArgs, jsonSchemaOf } from "./define-schema.ts";
import type { Tool } from "./define-tool.ts";
import { COMPACT, RELAY_TOOL, tool } from "./define-tool.ts";

const MOST_FOUND = 5;
const MOST_NAMED = 12;
const COMMON = { command: null, toolset: COMPACT, sensitivity: "ordinary", kind: "read" } as const;

/** What the compact toolset lists besides its own two tools. */
export const ALSO_LISTED = ["changes_apply", "changes_undo", "users_offboard", "users_onboard", "users_access"];

/** A tool, and how to call it. A step has no `execute` or `reason`: those are its job's. */
function offered(each: Tool): Row {
  const { name, description, kind } = each;
  const schema = jsonSchemaOf(each);
  if (ALSO_LISTED.includes(name)) return { name, description, call_with: name, arguments: schema };
  if (kind !== "change") return { name, description, call_with: RELAY_TOOL, arguments: schema };
  const properties = without(schema.properties as Row, Object.keys(gateArgs(each)));
  return { name, description, call_with: "changes_apply", arguments: { ...schema, properties } };
}

export const COMPACT_TOOLS: Tool[] = [
  tool({
    ...COMMON,
    name: "tools_find",
    description:
      "Find the tool for a task among all of jc's tools, which cover users, devices, groups, applications, policies, commands, events and more. It gives the best few, with their arguments.",
    input: { query: arg.string("The task in plain words, or a tool's name.", { required: true }) },
    async read({ query }, { home }) {
      const { bestTools, isForeign } = await import("./define-search.ts");
      const candidates = home.tools().filter(({ toolset }) => toolset !== COMPACT);
      const asked = query.slice(0, 2000);
      const found = isForeign(candidates, asked) ? [] : bestTools(candidates, asked, MOST_NAMED);
      const tools = found.slice(0, MOST_FOUND).map(offered);
      const note =
        found.length === 0
          ? "No tool does that. If it is a task in JumpCloud, name the kind of thing and the action, such as: suspend user."
          : undefined;
      return { json: { tools, others: found.slice(MOST_FOUND).map(({ name }) => name), note } };
    },
  }),
  tool({
    ...COMMON,
    name: RELAY_TOOL,
    description: "Call any tool that only reads, such as users_list or one from tools_find. It never changes anything.",
    input: {
      tool: arg.string("The tool's name.", { required: true }),
      // Where the call is passed on, the other tool's record has them. Here nothing says which of them are secret.
      arguments: arg.map("Its arguments.", { conceal: () => REDACTED }),
    },
    // The gate passes a read on before it comes here, so only a change does.
    async read({ tool: name }) {
      const remedy = "Make it a step of changes_apply, which shows its plan first.";
      throw new JcError("USAGE_ERROR", `${quoted(name, 128)} is not a tool that only reads`, remedy);
    },
  }),
];
