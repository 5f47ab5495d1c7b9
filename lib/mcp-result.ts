// Words the result of a call for an MCP client.

import type { CallToolResult } from "@modelcontextprotocol/sdk/types.js";
import { asJcError } from "./base-errors.ts";
import { checkFields, pick } from "./base-fields.ts";
import type { Row } from "./base-json.ts";
import { type PlanView, planHeadline } from "./define-plan-view.ts";
import { type Result, signedNotice } from "./gate-result.ts";

/** The Go jc's plan, where `effects` holds the new values, with the old ones and the warnings beside it. */
function planJson(view: PlanView): Row {
  const { action, resource, target, changes, effects } = view;
  return {
    plan: true,
    action,
    resource,
    target,
    resolved_id: view.targetId,
    message: `Would ${planHeadline(view)}. Nothing has changed. Call again with execute: true to do it.`,
    ...(changes.length > 0 && {
      effects: Object.fromEntries(changes.map(({ field, after }) => [field, after])),
      changes,
    }),
    ...(effects.length > 0 && { notes: effects }),
    irreversible: view.irreversible,
  };
}

function pageJson({ page, skip, fields }: Extract<Result, { kind: "page" }>): Row {
  const { rows, total, more } = page;
  const next = skip + rows.length;
  const rest =
    (more || next < total) &&
    `Rows ${skip + 1} to ${next} of ${more ? "at least " : ""}${total}. Pass skip: ${next} for the next ones, fields for smaller rows, or narrow the query.`;
  const note = [rest, fields && checkFields(rows, fields)].filter(Boolean).join(" ");
  return { data: fields?.length ? rows.map((row) => pick(row, fields)) : rows, total, ...(note && { note }) };
}

function textsOf(result: Result): string[] {
  if (result.kind === "error") throw result.error;
  if (result.kind === "plan") return [JSON.stringify(planJson(result.view))];
  if (result.kind === "page") return [JSON.stringify(pageJson(result))];
  const { answer, checkpoint } = result;
  const text = "text" in answer ? answer.text : JSON.stringify(answer.json ?? null);
  return checkpoint ? [text, signedNotice(checkpoint)] : [text];
}

/** A result as MCP content, in the Go jc's shapes. A signed change's checkpoint is a second block. */
export function toolResult(result: Result): CallToolResult {
  try {
    return { content: textsOf(result).map((text) => ({ type: "text", text })) };
  } catch (error) {
    return { content: [{ type: "text", text: asJcError(error).sentence }], isError: true };
  }
}
