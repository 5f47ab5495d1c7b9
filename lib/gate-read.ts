// Runs a tool that only reads, within what its caller may see.

import type { Approver } from "./approval.ts";
import { DEFAULT_MCP_ROWS } from "./define-schema.ts";
import type { ListTool, ReadTool, ToolContext } from "./define-tool.ts";
import type { Admitted } from "./gate-admit.ts";
import type { Result } from "./gate-result.ts";

/** Runs a tool that only reads, and lets out only what the caller's scope admits. */
async function fetched(call: Admitted<ReadTool | ListTool>, context: ToolContext): Promise<Result> {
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

/** Reads. Where that needs approval, it is sought once the target is known, before anything more is fetched or let out. */
export async function read(
  call: Admitted<ReadTool | ListTool>,
  context: ToolContext,
  approver: Approver,
): Promise<Result> {
  const { entry, tool, org, scope } = call;
  if (!approver.covers(tool)) return fetched(call, context);
  let asking: Promise<void> | undefined;
  const ask = async (): Promise<void> => {
    const subject = scope.touched[0] ?? { type: tool.subjectType ?? "tool", id: "", name: tool.name, data: {} };
    const shown = { action: "read", resource: subject.type.replaceAll("_", " "), target: subject.name, subject };
    const effects = [`The caller gets the result of ${tool.name}.`];
    [entry.approval] = await approver.approve([entry.operation({ ...shown, effects })], entry.door, org);
  };
  const api: ToolContext["api"] = async (request) => {
    if (scope.touched.length > 0) asking ??= ask();
    await asking;
    return context.api(request);
  };
  const result = await fetched(call, { ...context, api });
  await (asking ?? ask());
  return result;
}
