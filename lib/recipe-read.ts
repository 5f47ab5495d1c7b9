// Runs a step that only reads, and keeps what it gives for later steps.

import { JcError } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import type { Reading, Step } from "./define-job.ts";
import { DEFAULT_MCP_ROWS } from "./define-schema.ts";
import type { CommandCall, Tool, ToolContext } from "./define-tool.ts";
import type { Value } from "./recipe-fill.ts";

/** The most rows that one command reads for a caller over MCP. */
const MOST_ROWS = 10_000;

/** What a recipe works with. Nothing here can change the directory. */
export interface Means extends Pick<ToolContext, "catalogue" | "now" | "read" | "command"> {
  /** Finds the calls that a command such as `groups remove-member --all` stands for. */
  expand(tool: string, find: NonNullable<CommandCall["expand"]>): Promise<Row[]>;
  /** Set for a caller over MCP, whose lists are bounded. */
  bounded: boolean;
}

/** The tool of a call. */
export function toolOf({ catalogue }: Means, step: Step | undefined): Tool | undefined {
  return catalogue.find(({ name }) => name === step?.tool);
}

/** A query or a later step that got part of a list would take it for the whole, so a list that is too long is an error. */
async function resultOf(call: CommandCall, captured: boolean, means: Means, notes: Set<string>): Promise<unknown> {
  const step = call.steps[0] as Step;
  const { limit } = step.arguments;
  const bounds = means.bounded && toolOf(means, step)?.kind === "list" && (!limit || Number(limit) > MOST_ROWS);
  if (!bounds) return call.shown(await means.read(step.tool, step.arguments, notes));
  const most = captured || call.view.query !== undefined || limit ? MOST_ROWS : DEFAULT_MCP_ROWS;
  const rows = (await means.read(step.tool, { ...step.arguments, limit: most + 1 }, notes)) as Row[];
  if (rows.length <= MOST_ROWS) return call.shown(rows);
  const remedy = "Narrow the step with --filter or --limit, or run the recipe with jc recipe run.";
  throw new JcError("INVALID_INPUT", `over MCP a step reads at most ${MOST_ROWS} rows, and there are more`, remedy);
}

/** What a step has read: for its reader, and as the value of its `capture`. Null is no value. */
export async function readStep(
  { name, capture, for_each }: { name: string; capture?: string; for_each?: string },
  calls: CommandCall[],
  means: Means,
): Promise<{ reading: Reading; value: Value | undefined }> {
  const results: unknown[] = [];
  const notes = new Set<string>();
  for (const call of calls) results.push(await resultOf(call, capture !== undefined, means, notes));
  const data = for_each ? results.flat() : results[0];
  const text = calls[0]?.view.ids && Array.isArray(data) ? data.join("\n") : asText(data);
  const value = data === null || data === undefined ? undefined : typeof data === "string" ? { text } : { text, data };
  const most = calls[0]?.steps[0]?.arguments.limit ? MOST_ROWS : DEFAULT_MCP_ROWS;
  const isCut = means.bounded && Array.isArray(data) && data.length > most;
  if (isCut) notes.add(`These are only the first ${most} rows. To see all, run the recipe with jc recipe run.`);
  const result = isCut ? data.slice(0, most) : data;
  return { reading: { name, result, ...(notes.size > 0 && { note: [...notes].join(" ") }) }, value };
}
