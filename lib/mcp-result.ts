// Words the result of a call for an MCP client.

import type { CallToolResult } from "@modelcontextprotocol/sdk/types.js";
import { asJcError, type JcError } from "./base-errors.ts";
import { checkFields, pick } from "./base-fields.ts";
import type { Row } from "./base-json.ts";
import { isRefused, type PlanView, planHeadline } from "./define-plan-view.ts";
import type { Ending } from "./gate-result.ts";
import { hasGoneWell, jobJson, type Result, signedNotice } from "./gate-result.ts";

/** The Go jc's plan, where `effects` holds the new values, with the old ones and the warnings beside it. */
function planJson(view: PlanView, notes: string[]): Row {
  const { action, resource, target, changes } = view;
  const effects = [...view.effects, ...notes];
  return {
    plan: true,
    action,
    resource,
    target,
    resolved_id: view.targetId,
    message: `Would ${planHeadline(view)}. Nothing has changed. ${isRefused(view) ? "A rule refuses it." : "Call again with execute: true to do it."}`,
    ...(changes.length > 0 && {
      effects: Object.fromEntries(changes.map(({ field, after }) => [field, after])),
      changes,
    }),
    ...(effects.length > 0 && { notes: effects }),
    irreversible: view.irreversible,
  };
}

function pageJson({ page, skip, fields }: Extract<Result, { kind: "page" }>): Row {
  const { rows, total, more, notes = [] } = page;
  const next = skip + rows.length;
  const rest =
    (more || next < total) &&
    `Rows ${skip + 1} to ${next} of ${more ? "at least " : ""}${total}. Pass skip: ${next} for the next ones, fields for smaller rows, or narrow the query.`;
  const note = [...notes, rest, fields && checkFields(rows, fields, page.fields)].filter(Boolean).join(" ");
  return { data: fields?.length ? rows.map((row) => pick(row, fields)) : rows, total, ...(note && { note }) };
}

function textsOf(result: Ending): string[] {
  if (result.kind === "error") throw result.error;
  if (result.kind === "plan") return [JSON.stringify(planJson(result.view, result.notes ?? []))];
  if (result.kind === "job") {
    const { executed, obstacle, checkpoint } = result.job;
    const next = !executed && {
      message: `Nothing has changed. ${obstacle ?? "Call again with execute: true to do all of it."}`,
    };
    return [JSON.stringify({ ...jobJson(result.job), ...next }), ...(checkpoint ? [signedNotice(checkpoint)] : [])];
  }
  if (result.kind === "page") return [JSON.stringify(pageJson(result))];
  const { answer, checkpoint } = result;
  const text = "text" in answer ? answer.text : JSON.stringify(answer.json ?? null);
  return checkpoint ? [text, signedNotice(checkpoint)] : [text];
}

/** An error is a sentence, but for a call that is still waiting, which a program must be able to tell from the rest. */
function errorText(error: JcError): string {
  if (error.code !== "APPROVAL_PENDING") return error.sentence;
  return JSON.stringify({ status: "pending", pending: true, done: false, message: error.sentence });
}

/**
 * A result as MCP content, in the Go jc's shapes. A signed change's checkpoint is a second block, and what was set
 * aside of the arguments is the last. Whatever is not wholly done is marked as an error.
 */
export function toolResult(result: Ending): CallToolResult {
  const notes =
    result.kind === "plan"
      ? []
      : [...(result.notes ?? []), ...("source" in result && result.source ? [result.source] : [])];
  const content = (texts: string[]): CallToolResult["content"] =>
    [...texts, ...(notes.length > 0 ? [`Note: ${notes.join(" ")}`] : [])].map((text) => ({ type: "text", text }));
  try {
    const partial = result.kind === "job" && result.job.executed && !hasGoneWell(result.job);
    return { content: content(textsOf(result)), ...(partial && { isError: true }) };
  } catch (error) {
    return { content: content([errorText(asJcError(error))]), isError: true };
  }
}
