// Recognises the steps of a job that is run again, whose target the earlier run went on to delete, rename or update.

import { LogFile } from "./audit-file.ts";
import { pendingIntents } from "./audit-intent.ts";
import { plainLogPath, recordIn } from "./audit-record.ts";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { asText, isRow, rowsIn, valueAt, without } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { bearerOf, ExistsOtherwise } from "./define-family-existing.ts";
import type { Job } from "./define-job.ts";
import { described, nothingToDo } from "./define-plan.ts";
import type { ChangeTool, JobTool, Tool } from "./define-tool.ts";
import type { Admitted } from "./gate-admit.ts";
import type { ContextOf, Planned } from "./gate-plan.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import type { Subject } from "./jumpcloud-resolve.ts";
import { canonical } from "./record-manifest.ts";
import { isYetToBeMade, madeInStep } from "./record-plan.ts";

/** How much of the end of the plain log is searched. */
const SEARCHED_BYTES = 64 * 1024 * 1024;

/** Arguments that a tool logs in another form once it has planned say nothing of which step it is. */
function keyOf(profile: unknown, tool: Tool, parameters: unknown): number | bigint {
  const unsteady = Object.keys(tool.input).filter((name) => tool.input[name]?.conceal);
  return Bun.hash(
    canonical([profile, tool.name, isRow(parameters) && without(parameters, ["execute", "reason", ...unsteady])]),
  );
}

/** The name that an update's arguments give to its target, if any. */
function newNameIn(args: unknown): string | undefined {
  const names = ["name", "email", "displayName", "displayLabel"].map((name) => valueAt(args, [name]));
  return names.filter(Boolean).map(asText)[0];
}

/** Whether a step takes away its target, or a name that it goes by. */
function removesName({ tool, parameters }: Row): boolean {
  const renames = newNameIn(parameters) !== undefined;
  return /_(delete|revoke|bulk)$/.test(asText(tool)) || (/_update$/.test(asText(tool)) && renames);
}

/** What earlier sets did, by step. */
interface Made {
  /** Where its set also deleted or renamed something that it names: whether it is known to be made, or was only sent. */
  gone: Map<number | bigint, boolean>;
  /** For a create: the arguments with which its set went on to update what it made. */
  updated: Map<number | bigint, Row>;
}

/** Reads that from the plain log, for the steps of these tools. */
function stepsDone(folder: string, among: readonly Tool[]): Made {
  const tools = new Map(among.map((tool) => [tool.name, tool]));
  const [steps, removed] = [[] as { key: number | bigint; named: string[]; sure: boolean }[], new Set<string>()];
  const [creates, updates] = [new Map<string, number | bigint>(), [] as { of: string; given: Row }[]];
  using log = LogFile.open(plainLogPath(folder));
  const take = (record: Row | undefined): void => {
    const tool = tools.get(asText(record?.tool));
    if (!record?.set || !tool) return;
    // A job with a step whose outcome is unknown is logged as failed.
    if (record.outcome !== "done" && record.outcome !== ("job" in tool ? "failed" : "unknown")) return;
    const inSet = (id: unknown): string => `${valueAt(record, ["set", "id"])} ${id}`;
    const ids = rowsIn(record.resources).map(({ id }) => asText(id));
    const [key, named] = [keyOf(record.profile, tool, record.parameters), ids.map(inSet)];
    steps.push({ key, named, sure: record.outcome === "done" });
    if (ids.includes("")) creates.set(inSet(madeInStep(Number(valueAt(record, ["set", "step"])))), key);
    if (tool.name.endsWith("_update") && isYetToBeMade(ids[0] ?? "") && isRow(record.parameters))
      updates.push({ of: inSet(ids[0]), given: record.parameters });
    if (named[0] && removesName(record)) removed.add(named[0]);
  };
  for (const lines of log?.batches(Math.max(0, log.size - SEARCHED_BYTES)) ?? []) {
    for (const { text } of lines) if (text.includes('"set":')) take(recordIn(text));
  }
  for (const record of pendingIntents(folder)) take({ ...record });
  const made: Made = { gone: new Map(), updated: new Map() };
  for (const { key, named, sure } of steps)
    if (named.some((id) => removed.has(id))) made.gone.set(key, sure || made.gone.get(key) === true);
  for (const { of, given } of updates) {
    const key = creates.get(of);
    if (key !== undefined) made.updated.set(key, { ...made.updated.get(key), ...given });
  }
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
  const sure = made().gone.get(keyOf(org.profile.name, tool, entry.parameters));
  if (sure === undefined) throw error;
  const what = "job" in tool ? "this job's changes" : "this step";
  return {
    name: /"(.*)"/.exec(error.message)?.[1] ?? tool.name,
    why: `An earlier run ${sure ? "made" : "may have made"} ${what}, and since then ${error.message.replace(" not found", "")} is gone.`,
  };
}

function updatesAfter({ entry, org, tool }: Admitted, { updated }: Made): Row {
  return updated.get(keyOf(org.profile.name, tool, entry.parameters)) ?? {};
}

/** Why a create has nothing to do. Throws the error unless its own set's updates account for every field that differs. */
function explainedByUpdates(error: ExistsOtherwise, given: Row): string {
  if (!error.fields.every((field) => Object.hasOwn(given, field))) throw error;
  return `${described(error.existing)} exists already. An earlier run created it, and then updated ${error.fields.join(", ")}.`;
}

function skipped(subject: Subject, why: string): Planned {
  const resource = subject.type.replaceAll("_", " ");
  const plan = { action: "skip", resource, target: subject.name, subject, ...nothingToDo(why) };
  return { plan, touched: [], readBelow: [] };
}

/**
 * Gives a step a plan with nothing to do, if the plain log shows that an earlier set made this very step, and then
 * removed the name, or updated what it created. Any other failure stays one, so that a slip of the pen never passes for
 * done.
 */
export function doneBefore(
  folder: string,
  steps: readonly Admitted[],
  contextOf: ContextOf,
): (call: Admitted<ChangeTool>, planning: Promise<Planned>) => Promise<Planned> {
  const [made, tools] = [readOnce(folder), steps.map(({ tool }) => tool)];
  const renames = steps.some(({ tool, args }) => tool.name.endsWith("_update") && newNameIn(args));
  /** A create finds its name free again once its set has renamed what it made. */
  async function unlessRenamed(call: Admitted<ChangeTool>, planned: Planned): Promise<Planned> {
    const { id, type } = planned.plan.subject;
    const [kind, name] = [kindOf(type), id === "" && newNameIn(updatesAfter(call, made(tools)))];
    const renamed = kind && name && (await bearerOf(contextOf(call), kind, name));
    return renamed ? skipped(renamed, `An earlier run created it, and then renamed it ${quoted(name)}.`) : planned;
  }
  return (call, planning) =>
    planning.then(
      (planned) => (renames ? unlessRenamed(call, planned) : planned),
      (error: unknown) => {
        if (error instanceof ExistsOtherwise)
          return skipped(error.existing, explainedByUpdates(error, updatesAfter(call, made(tools))));
        const { name, why } = explained(call, error, () => made(tools));
        return skipped({ type: call.tool.subjectType ?? "tool", id: "", name, data: {} }, why);
      },
    );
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
