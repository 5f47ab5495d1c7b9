// Reads the calls of earlier jobs from the ends of the logs, which is all that a release without a job store kept.

import { LogFile } from "./audit-file.ts";
import { pendingIntents } from "./audit-intent.ts";
import { plainLogPath, signedLogPath } from "./audit-record.ts";
import { asText, isRow, type Row, rowsIn, tryParse, valueAt } from "./base-json.ts";
import type { NamedResource } from "./record-plan.ts";

/** How much of the end of each log is read. */
const SEARCHED_BYTES = 64 * 1024 * 1024;

/** A call that was made, or may have been. */
export interface LoggedCall {
  tool: string;
  parameters: Row;
  resources: NamedResource[];
  /** Absent for a call that gave steps. */
  step?: number;
  inDoubt: boolean;
  /** From its signed record, if it has one: what the fields held that it set, and the ID of what it made. */
  before?: Row;
  madeId?: string;
}

export interface LoggedJob {
  id: string;
  orgId?: string;
  calls: LoggedCall[];
}

function* recordsOfJobs(path: string): Generator<Row> {
  using log = LogFile.open(path);
  for (const lines of log?.batches(Math.max(0, log.size - SEARCHED_BYTES)) ?? [])
    yield* rowsIn(lines.flatMap(({ text }) => (text.includes('"set":') ? [tryParse(text)] : [])));
}

function callIn({ tool, parameters, resources, set, outcome }: Row): LoggedCall | undefined {
  const step = Number(valueAt(set, ["step"])) || undefined;
  // A call that gave steps is logged as failed if the outcome of one of them is unknown.
  if (!isRow(parameters) || (outcome !== "done" && outcome !== (step ? "unknown" : "failed"))) return undefined;
  const named = rowsIn(resources).map(({ type, id, name }) => ({
    type: asText(type),
    id: asText(id),
    name: asText(name),
  }));
  return { tool: asText(tool), parameters, resources: named, step, inDoubt: outcome === "unknown" };
}

function addSigned(jobs: Map<unknown, LoggedJob>, folder: string): void {
  const steps = new Map<string, LoggedCall>(
    jobs.values().flatMap(({ id, calls }) => calls.map((call) => [`${id} ${call.step}`, call] as const)),
  );
  for (const record of recordsOfJobs(signedLogPath(folder))) {
    const signed = (...path: string[]): unknown => valueAt(record, ["args_redacted", "_jc", ...path]);
    const call = steps.get(`${signed("set", "id")} ${signed("set", "step")}`);
    if (!call || call.tool !== record.tool) continue;
    call.before = Object.fromEntries(rowsIn(signed("plan", "changes")).map(({ field, before }) => [field, before]));
    call.madeId = asText(signed("result", "id") ?? "") || undefined;
  }
}

/** A profile's jobs that have a wanted call, the latest first. No signature is checked: this is memory, not evidence. */
export function loggedJobs(folder: string, profile: string, isWanted: (call: LoggedCall) => boolean): LoggedJob[] {
  const jobs = new Map<unknown, LoggedJob>();
  const take = (record: Row): void => {
    const id = valueAt(record, ["set", "id"]);
    const call = record.profile === profile && callIn(record);
    if (!call || typeof id !== "string") return;
    jobs.getOrInsert(id, { id, orgId: asText(record.org_id ?? "") || undefined, calls: [] }).calls.push(call);
  };
  for (const record of recordsOfJobs(plainLogPath(folder))) take(record);
  for (const record of pendingIntents(folder)) take({ ...record });
  for (const { id, calls } of jobs.values()) if (!calls.some(isWanted)) jobs.delete(id);
  if (jobs.size > 0) addSigned(jobs, folder);
  return [...jobs.values()].reverse();
}
