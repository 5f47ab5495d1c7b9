// Recognises the steps of a job that is run again, whose target is gone because the earlier run deleted or renamed it.

import { LogFile } from "./audit-file.ts";
import { pendingIntents } from "./audit-intent.ts";
import { plainLogPath, recordIn } from "./audit-record.ts";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { asText, isRow, rowsIn, valueAt, without } from "./base-json.ts";
import { nothingToDo } from "./define-plan.ts";
import type { ChangeTool, Tool } from "./define-tool.ts";
import type { Admitted } from "./gate-admit.ts";
import type { Planned } from "./gate-plan.ts";
import { canonical } from "./record-manifest.ts";

/** How much of the end of the plain log is searched. */
const SEARCHED_BYTES = 64 * 1024 * 1024;

/** Arguments that a tool logs in another form once it has planned say nothing of which step it is. */
function keyOf(profile: unknown, tool: Tool, parameters: unknown): number | bigint {
  const unsteady = Object.keys(tool.input).filter((name) => tool.input[name]?.conceal);
  return Bun.hash(
    canonical([profile, tool.name, isRow(parameters) && without(parameters, ["execute", "reason", ...unsteady])]),
  );
}

/** Whether a step takes away its target, or a name that it goes by. */
function removesName({ tool, parameters }: Row): boolean {
  const renames = ["name", "email", "displayName", "displayLabel"].some((name) => valueAt(parameters, [name]));
  return /_(delete|revoke|bulk)$/.test(asText(tool)) || (/_update$/.test(asText(tool)) && renames);
}

/** The steps that a set has made, where that same set also deleted or renamed something that they name. */
function stepsDone(folder: string, tools: Map<string, Tool>): Set<number | bigint> {
  const [steps, removed] = [[] as { key: number | bigint; named: string[] }[], new Set<string>()];
  using log = LogFile.open(plainLogPath(folder));
  const take = (record: Row | undefined): void => {
    const tool = tools.get(asText(record?.tool));
    if (!record?.set || !tool || (record.outcome !== "done" && record.outcome !== "unknown")) return;
    const named = rowsIn(record.resources).map(({ id }) => `${valueAt(record, ["set", "id"])} ${id}`);
    steps.push({ key: keyOf(record.profile, tool, record.parameters), named });
    if (named[0] && removesName(record)) removed.add(named[0]);
  };
  for (const lines of log?.batches(Math.max(0, log.size - SEARCHED_BYTES)) ?? []) {
    for (const { text } of lines) if (text.includes('"set":')) take(recordIn(text));
  }
  for (const record of pendingIntents(folder)) take({ ...record });
  return new Set(steps.filter(({ named }) => named.some((id) => removed.has(id))).map(({ key }) => key));
}

/**
 * Gives a plan with nothing to do for a step whose target is not found, if the plain log shows that an earlier set made
 * this very step and removed that name. Any other stays an error, so that a slip of the pen never passes for done.
 */
export function doneBefore(
  folder: string,
  steps: readonly Admitted[],
): (call: Admitted<ChangeTool>, error: unknown) => Planned {
  let done: Set<number | bigint> | undefined;
  return ({ entry, org, tool }, error) => {
    if (!(error instanceof JcError) || !error.code.endsWith("_NOT_FOUND") || error.http) throw error;
    done ??= stepsDone(folder, new Map(steps.map((step) => [step.tool.name, step.tool])));
    if (!done.has(keyOf(org.profile.name, tool, entry.parameters))) throw error;
    const target = /"(.*)"/.exec(error.message)?.[1] ?? tool.name;
    const subject = { type: tool.subjectType ?? "tool", id: "", name: target, data: {} };
    const idle = nothingToDo(
      `An earlier run made this step, and since then ${error.message.replace(" not found", "")} is gone.`,
    );
    return {
      plan: { action: "skip", resource: subject.type.replaceAll("_", " "), target, subject, ...idle },
      touched: [],
      readBelow: [],
    };
  };
}
