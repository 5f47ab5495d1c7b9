// Recognises the steps of a job that is run again, whose target is gone because the earlier run deleted or renamed it.

import { LogFile } from "./audit-file.ts";
import { pendingIntents } from "./audit-intent.ts";
import { plainLogPath, recordIn } from "./audit-record.ts";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { isRow, without } from "./base-json.ts";
import { nothingToDo } from "./define-plan.ts";
import type { ChangeTool } from "./define-tool.ts";
import type { Admitted } from "./gate-admit.ts";
import type { Planned } from "./gate-plan.ts";
import { canonical } from "./record-manifest.ts";

/** How much of the end of the plain log is searched. */
const SEARCHED_BYTES = 64 * 1024 * 1024;

const keyOf = (profile: unknown, tool: unknown, parameters: unknown): number | bigint =>
  Bun.hash(canonical([profile, tool, isRow(parameters) && without(parameters, ["execute", "reason"])]));

function stepsDone(folder: string): Set<number | bigint> {
  const done = new Set<number | bigint>();
  using log = LogFile.open(plainLogPath(folder));
  const take = (record: Row | undefined): void => {
    if (record?.set && (record.outcome === "done" || record.outcome === "unknown")) {
      done.add(keyOf(record.profile, record.tool, record.parameters));
    }
  };
  for (const lines of log?.batches(Math.max(0, log.size - SEARCHED_BYTES)) ?? []) {
    for (const { text } of lines) if (text.includes('"set":')) take(recordIn(text));
  }
  for (const record of pendingIntents(folder)) take({ ...record });
  return done;
}

/**
 * Gives a plan with nothing to do for a step whose target is not found, if the plain log shows that a set has made this
 * very step before. Any other name that is not found stays an error, so that a slip of the pen never passes for done.
 */
export function doneBefore(folder: string): (call: Admitted<ChangeTool>, error: unknown) => Planned {
  let done: Set<number | bigint> | undefined;
  return ({ entry, org, tool }, error) => {
    if (!(error instanceof JcError) || !error.code.endsWith("_NOT_FOUND") || error.http) throw error;
    done ??= stepsDone(folder);
    if (!done.has(keyOf(org.profile.name, tool.name, entry.parameters))) throw error;
    const target = /"(.*)"/.exec(error.message)?.[1] ?? tool.name;
    const subject = { type: tool.subjectType ?? "tool", id: "", name: target, data: {} };
    const idle = nothingToDo(
      `An earlier run made this step, and since then ${error.message.replace(" not found", "")} is gone.`,
    );
    return {
      plan: { action: "skip", resource: subject.type.replaceAll("_", " "), target, subject, ...idle },
      touched: [],
    };
  };
}
