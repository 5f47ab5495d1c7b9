// Runs a tool that only reads, within what its caller may see.

import type { Approver } from "./approval.ts";
import { approved, readDraft } from "./approval-record.ts";
import type { Row } from "./base-json.ts";
import type { Args, Values } from "./define-args.ts";
import { DEFAULT_MCP_ROWS, revealsSecret } from "./define-schema.ts";
import type { ListTool, ReadTool, ToolContext } from "./define-tool.ts";
import type { Admitted } from "./gate-admit.ts";
import type { Recorder } from "./gate-recorder.ts";
import type { Result } from "./gate-result.ts";
import { listInParts, narrowPage, pageOf } from "./jumpcloud-long-lists.ts";
import { EVERYTHING } from "./jumpcloud-pages.ts";
import { type ListPart, type Page, type Window, WindowCutter } from "./jumpcloud-skip-limit.ts";
import type { Draft } from "./record-format.ts";

/** The parts of a list with only the rows that the caller's scope admits, which are then counted and cut to the window. */
async function* admitted(
  { tool, scope, entry }: Admitted<ListTool>,
  parts: AsyncIterable<ListPart> | ListPart[],
  window: Window,
): AsyncGenerator<ListPart> {
  const cutter = new WindowCutter(window);
  try {
    for await (const part of parts) {
      const rows = scope.filtersRows && cutter.take(await scope.admitRows(tool, part.rows));
      yield rows ? { ...part, rows, total: cutter.passed } : part;
    }
  } catch (error) {
    // The later parts are read after the call has left the gate, which masks the secrets in any other error.
    throw entry.errorOf(error);
  }
}

/** Runs a tool that only reads, and lets out only what the caller's scope admits. */
async function fetched(
  call: Admitted<ReadTool | ListTool>,
  context: ToolContext,
  inParts: boolean,
  inner = false,
): Promise<Result> {
  const { tool, scope, entry } = call;
  const { reason: _, as_of: _asOf, ...args } = call.args;
  if (tool.kind === "read") {
    const answer = await tool.read(args, context);
    await scope.admitResult();
    return { kind: "answer", answer };
  }
  const { limit, skip = 0, fields, ...own } = args as Row & { limit?: number; skip?: number; fields?: string[] };
  const window = { skip, limit: limit ?? (entry.door.via === "cli" ? 0 : DEFAULT_MCP_ROWS) };
  const wanted = scope.filtersRows ? EVERYTHING : window;
  const list = (each: Window): Promise<Page> => tool.list(own as Values<Args>, context, each);
  const kept = !inParts && fields?.length ? fields : undefined;
  const parts = inParts || kept ? listInParts(list, wanted, own.sort !== undefined) : [await list(wanted)];
  const allowed = admitted({ ...call, tool }, parts, window);
  return {
    kind: "page",
    page: await (kept ? narrowPage(allowed, kept, inner && !revealsSecret(tool)) : pageOf(allowed)),
    skip,
    fields,
  };
}

/** Hands `reading` the context, or with `as_of` one in which a snapshot stands in for JumpCloud. */
export async function atItsTime(
  { tool, args }: Admitted,
  context: ToolContext,
  reading: (context: ToolContext) => Promise<Result>,
): Promise<Result> {
  if (args.as_of === undefined) return reading(context);
  return (await import("./gate-as-of.ts")).readAsOf(tool, args, context, reading);
}

/** Reads. Where that needs approval, it is sought once the target is known, before anything more is fetched or let out. */
export async function read(
  call: Admitted<ReadTool | ListTool>,
  context: ToolContext,
  approver: Approver,
  recorder: Recorder,
  inner = false,
): Promise<Result> {
  const { entry, tool, org, scope } = call;
  // A read that is logged is read whole, since its count goes into the log before anything is shown.
  if (!approver.covers(tool)) return fetched(call, context, entry.door.via === "cli" && !revealsSecret(tool), inner);
  const isSigned = revealsSecret(tool);
  let asking: Promise<Draft> | undefined;
  const ask = async (): Promise<Draft> => {
    const subject = scope.touched[0] ?? { type: tool.subjectType ?? "tool", id: "", name: tool.name, data: {} };
    const shown = { action: "read", resource: subject.type.replaceAll("_", " "), target: subject.name, subject };
    const notes = [`The caller gets the result of ${tool.name}.`];
    const operation = entry.operation({ ...shown, notes });
    const signedAs = readDraft(operation.draft);
    if (isSigned) await recorder.readyToSign(org, signedAs);
    [entry.approval] = await approver.approve([{ ...operation, signedAs }], entry.door, org);
    return approved(signedAs, entry.approval);
  };
  const api: ToolContext["api"] = async (request) => {
    if (scope.touched.length > 0) asking ??= ask();
    await asking;
    return context.api(request);
  };
  const result = await fetched(call, { ...context, api }, false);
  const draft = await (asking ?? ask());
  if (isSigned) entry.checkpoint = await recorder.signRead(org, draft);
  return result;
}
