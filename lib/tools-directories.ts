// The tool that lists every outside directory, with whether its connection works.

import { asText, isRow, type Row } from "./base-json.ts";
import { FILTER, listed, SORT } from "./define-family.ts";
import { type Tool, tool } from "./define-tool.ts";
import { PLAIN } from "./jumpcloud-query.ts";

function withHealth(directory: Row): Row {
  const { error, errorMessage } = isRow(directory.oAuthStatus) ? directory.oAuthStatus : ({} as Row);
  const trouble = [error, errorMessage].filter(Boolean).map(asText).join(": ");
  return { ...directory, health: trouble ? `error: ${trouble}` : "ok" };
}

export const DIRECTORIES_TOOL: Tool = tool({
  name: "directories_list",
  description:
    "List the linked directories of every kind. Their health is ok unless JumpCloud reports a sign-in error.",
  command: "directories list",
  toolset: "directories",
  subjectType: "directory",
  sensitivity: "ordinary",
  columns: ["id", "name", "type", "health"],
  kind: "list",
  input: { sort: SORT, filter: FILTER },
  list: (args, context, window) =>
    listed(context, { api: "v2", path: ["directories"], ...PLAIN, shape: withHealth }, args, window),
});
