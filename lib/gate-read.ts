import type { Admitted } from "./gate-admit.ts";
import type { Result } from "./gate-call.ts";
import type { ListTool, ReadTool, ToolContext } from "./tool.ts";
import { DEFAULT_MCP_ROWS } from "./tool-schema.ts";

/** Runs a tool that only reads, and lets out only what the caller's scope admits. */
export async function read(call: Admitted<ReadTool | ListTool>, context: ToolContext): Promise<Result> {
  const { tool, scope, entry } = call;
  const { reason: _, ...args } = call.args;
  if (tool.kind === "read") {
    const answer = await tool.read(args, context);
    await scope.admitResult();
    return { kind: "answer", answer };
  }
  const { limit, skip = 0, fields, ...own } = args as { limit?: number; skip?: number; fields?: string[] };
  const window = { skip, limit: limit ?? (entry.door.via === "cli" ? 0 : DEFAULT_MCP_ROWS) };
  if (!scope.filtersRows) return { kind: "page", page: await tool.list(own, context, window), skip, fields };
  const rows = await scope.admitRows(tool, (await tool.list(own, context, { skip: 0, limit: 0 })).rows);
  const page = { rows: rows.slice(skip, window.limit === 0 ? undefined : skip + window.limit), total: rows.length };
  return { kind: "page", page, skip, fields };
}
