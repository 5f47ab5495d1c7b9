// Keeps what a model is given small: a short list of tools that reaches them all, and lists of bounded size.

import { isIn } from "./access.ts";
import { pick } from "./base-fields.ts";
import type { Row } from "./base-json.ts";
import type { AccessSettings } from "./config-access.ts";
import type { Step } from "./define-job.ts";
import type { Tool } from "./define-tool.ts";
import { COMPACT, RELAY_TOOL } from "./define-tool.ts";
import { understood, validate } from "./define-validate.ts";
import type { Result } from "./gate-result.ts";
import { ALSO_LISTED } from "./tools-compact.ts";

/** The most bytes of rows in a list that was given no limit. */
const MOST_LIST_BYTES = 39_000;

/** Of the tools that a caller can reach, those that they are shown. */
export function listedTools(reached: Tool[], { toolsets }: AccessSettings): Tool[] {
  if (!toolsets.includes(COMPACT)) return reached;
  return reached.filter((tool) => ALSO_LISTED.includes(tool.name) || isIn(toolsets, tool));
}

/** The read that a call of `tools_read` stands for, which is admitted and logged in its place. */
export function relayed(step: Step, byName: ReadonlyMap<string, Tool>, isOffered: () => boolean): Step {
  const relay = step.tool === RELAY_TOOL && isOffered() ? byName.get(RELAY_TOOL) : undefined;
  if (!relay) return step;
  try {
    const { tool, arguments: args = {} } = validate(relay, understood(relay, step.arguments, "model").args);
    return byName.get(String(tool))?.kind === "change" ? step : { tool: String(tool), arguments: args as Row };
  } catch {
    // The gate refuses it for the same reason, and logs that.
    return step;
  }
}

/** A result whose list is cut to a size that any client takes. At least one row is kept. */
export function bounded(result: Result): Result {
  if (result.kind !== "page") return result;
  const { page, fields } = result;
  let bytes = 0;
  const fits = (row: Row, index: number): boolean => {
    bytes += Buffer.byteLength(JSON.stringify(fields?.length ? pick(row, fields) : row)) + 1;
    return index === 0 || bytes <= MOST_LIST_BYTES;
  };
  return { ...result, page: { ...page, rows: page.rows.filter(fits) } };
}
