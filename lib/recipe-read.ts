// Runs a step that only reads, and keeps what it gives for later steps.

import { JcError } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import type { Reading, Step } from "./define-job.ts";
import { DEFAULT_MCP_ROWS } from "./define-schema.ts";
import type { CommandCall, ListingContext, Tool } from "./define-tool.ts";
import type { TemplateValue } from "./recipe-fill.ts";

/** The most rows that one command reads for a caller over MCP. */
const MOST_ROWS = 10_000;

/** Whether lists and loops are kept short, as they are for a caller over MCP. */
export const isBounded = ({ via }: ListingContext): boolean => via !== "cli";

/** The tool of a call. */
export function toolOf({ catalogue }: ListingContext, step: Step | undefined): Tool | undefined {
  return catalogue.find(({ name }) => name === step?.tool);
}

/** A query or a later step that got part of a list would take it for the whole, so a list that is too long is an error. */
async function resultOf(
  call: CommandCall,
  captured: boolean,
  context: ListingContext,
  notes: Set<string>,
): Promise<unknown> {
  const step = call.steps[0] as Step;
  const { limit } = step.arguments;
  const kind = toolOf(context, step)?.kind;
  if (kind === "change") throw new JcError("INVALID_INPUT", "it has become a change, which was not planned");
  const bounds = isBounded(context) && kind === "list" && (!limit || Number(limit) > MOST_ROWS);
  if (!bounds) return call.shown(await context.read(step.tool, step.arguments, notes));
  const most = captured || call.view.query !== undefined || limit ? MOST_ROWS : DEFAULT_MCP_ROWS;
  const rows = (await context.read(step.tool, { ...step.arguments, limit: most + 1 }, notes)) as Row[];
  if (rows.length <= MOST_ROWS) return call.shown(rows);
  const remedy = "Narrow the step with --filter or --limit, or run the recipe with jc recipe run.";
  throw new JcError("INVALID_INPUT", `over MCP a step reads at most ${MOST_ROWS} rows, and there are more`, remedy);
}

/** What a step has read: for its reader, and as the value of its `capture`. Null is no value. */
export async function readStep(
  { name, capture, for_each }: { name: string; capture?: string; for_each?: string },
  calls: CommandCall[],
  context: ListingContext,
): Promise<{ reading: Reading; value: TemplateValue | undefined }> {
  const results: unknown[] = [];
  const notes = new Set<string>();
  for (const call of calls) results.push(await resultOf(call, capture !== undefined, context, notes));
  const data = for_each ? results.flat() : results[0];
  const text = calls[0]?.view.ids && Array.isArray(data) ? data.join("\n") : asText(data);
  const value = data === null || data === undefined ? undefined : typeof data === "string" ? { text } : { text, data };
  const most = calls[0]?.steps[0]?.arguments.limit ? MOST_ROWS : DEFAULT_MCP_ROWS;
  const isCut = isBounded(context) && Array.isArray(data) && data.length > most;
  if (isCut) notes.add(`These are only the first ${most} rows. To see all, run the recipe with jc recipe run.`);
  const result = isCut ? data.slice(0, most) : data;
  return { reading: { name, result, ...(notes.size > 0 && { note: [...notes].join(" ") }) }, value };
}
