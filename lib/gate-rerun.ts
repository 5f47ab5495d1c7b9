// Recognises the steps of a job that is run again, whose target is gone because the earlier run deleted or renamed it.

import { LogFile } from "./audit-file.ts";
import { pendingIntents } from "./audit-intent.ts";
import { plainLogPath, recordIn } from "./audit-record.ts";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { asText, isRow, rowsIn, valueAt, without } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Job } from "./define-job.ts";
import { nothingToDo } from "./define-plan.ts";
import type { ChangeTool, JobTool, Tool } from "./define-tool.ts";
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

/** By step: whether it is known to have been made, or was only sent. */
type Made = Map<number | bigint, boolean>;

/** The steps that a set has made, where that same set also deleted or renamed something that they name. */
function stepsDone(folder: string, among: readonly Tool[]): Made {
  const tools = new Map(among.map((tool) => [tool.name, tool]));
  const [steps, removed] = [[] as { key: number | bigint; named: string[]; sure: boolean }[], new Set<string>()];
  using log = LogFile.open(plainLogPath(folder));
  const take = (record: Row | undefined): void => {
    const tool = tools.get(asText(record?.tool));
    if (!record?.set || !tool) return;
    // A job with a step whose outcome is unknown is logged as failed.
    if (record.outcome !== "done" && record.outcome !== ("job" in tool ? "failed" : "unknown")) return;
    const named = rowsIn(record.resources).map(({ id }) => `${valueAt(record, ["set", "id"])} ${id}`);
    steps.push({ key: keyOf(record.profile, tool, record.parameters), named, sure: record.outcome === "done" });
    if (named[0] && removesName(record)) removed.add(named[0]);
  };
  for (const lines of log?.batches(Math.max(0, log.size - SEARCHED_BYTES)) ?? []) {
    for (const { text } of lines) if (text.includes('"set":')) take(recordIn(text));
  }
  for (const record of pendingIntents(folder)) take({ ...record });
  const made: Made = new Map();
  for (const { key, named, sure } of steps)
    if (named.some((id) => removed.has(id))) made.set(key, sure || made.get(key) === true);
  return made;
}

/** The same, read when it is first asked for. */
function readOnce(folder: string): (among: readonly Tool[]) => Made {
  let made: Made | undefined;
  return (among) => {
    made ??= stepsDone(folder, among);
    return made;
  };
}

/** The name that a call could not find, and why that is no failure. Throws the error if the log does not explain it. */
function explained({ entry, org, tool }: Admitted, error: unknown, made: () => Made): { name: string; why: string } {
  if (!(error instanceof JcError) || !error.code.endsWith("_NOT_FOUND") || error.http) throw error;
  const sure = made().get(keyOf(org.profile.name, tool, entry.parameters));
  if (sure === undefined) throw error;
  const what = "job" in tool ? "this job's changes" : "this step";
  return {
    name: /"(.*)"/.exec(error.message)?.[1] ?? tool.name,
    why: `An earlier run ${sure ? "made" : "may have made"} ${what}, and since then ${error.message.replace(" not found", "")} is gone.`,
  };
}

/**
 * Gives a plan with nothing to do for a step whose target is not found, if the plain log shows that an earlier set made
 * this very step and removed that name. Any other stays an error, so that a slip of the pen never passes for done.
 */
export function doneBefore(
  folder: string,
  steps: readonly Admitted[],
): (call: Admitted<ChangeTool>, error: unknown) => Planned {
  const [made, tools] = [readOnce(folder), steps.map(({ tool }) => tool)];
  return (call, error) => {
    const { name: target, why } = explained(call, error, () => made(tools));
    const subject = { type: call.tool.subjectType ?? "tool", id: "", name: target, data: {} };
    return {
      plan: { action: "skip", resource: subject.type.replaceAll("_", " "), target, subject, ...nothingToDo(why) },
      touched: [],
      readBelow: [],
    };
  };
}

/** The same for a job that finds nothing of what it names, as an offboarding that has deleted its user. It has no steps. */
export function jobDoneBefore(
  folder: string,
): (call: Admitted<JobTool>, tools: readonly Tool[], error: unknown) => Job {
  const made = readOnce(folder);
  return (call, tools, error) => {
    if (call.scope.touched.length > 0) throw error;
    const { name, why } = explained(call, error, () => made(tools));
    return { title: `Repeat ${call.tool.name} for ${quoted(name)}`, steps: [], notes: [why] };
  };
}
