// Runs the rows of a file through the gate, and reports on each as the Go jc does.

import { type JcError, Problems } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, type Row } from "./base-json.ts";
import { printable } from "./base-text.ts";
import type { Door } from "./caller.ts";
import type { Given } from "./cli-command.ts";
import { readSaved } from "./cli-csv.ts";
import { showEnd, showJob, withProgress } from "./cli-job.ts";
import { throughGate } from "./cli-tool-run.ts";
import { bulkOptions } from "./cmd-bulk-options.ts";
import type { Gate } from "./gate.ts";
import { plainValue } from "./gate-context.ts";
import type { JobResult, StepResult } from "./gate-result.ts";
import { type BulkFile, readBulkFile } from "./recipe-bulk.ts";
import type { SheetKind } from "./recipe-bulk-kinds.ts";
import type { Lister } from "./recipe-bulk-people.ts";
import { CATALOGUE } from "./tools.ts";

/** How a row of several steps has ended: as the first of these that any of them has. */
const OUTCOMES: StepResult["status"][] = ["unknown", "failed", "not_run", "done", "unchanged"];

/** Reads each list at most once, as a call of its own, so within the caller's rights. */
function listerOf(gate: Gate, door: Door): Lister {
  const lists = new Map<string, Row[]>();
  return async (tool) => {
    const known = lists.get(tool);
    if (known) return known;
    const rows = (await plainValue(await gate.call(tool, {}, door))) as Row[];
    lists.set(tool, rows);
    return rows;
  };
}

/** Adds the rows that the gate cannot plan to the file's problems. Its own list names lines as `line 3, step 1 (tool): why`. */
function withUnplannable({ problems }: BulkFile, refusal: Problems): JcError {
  for (const problem of refusal.problems) {
    const [, labels = "", why = ""] = /^(.*?) \(\w+\): (.*)$/s.exec(problem) ?? [];
    if (!labels) return refusal;
    for (const [, line] of labels.matchAll(/line (\d+)/g)) problems.add(Number(line), why);
  }
  return problems.error();
}

/** Whether an error lists rows that are wrong, as opposed to a refusal of the caller or the credential. */
function isAboutRows(error: JcError): error is Problems {
  return error instanceof Problems && (error.exitCode === 1 || error.code === "USAGE_ERROR");
}

/** A row of output for each row of the file. The Go jc counts and words those of users unlike the rest. */
function resultRows({ rows }: BulkFile, set: JobResult, ofUsers: boolean): Row[] {
  const byLine = Map.groupBy(set.steps, ({ label }) => Number(/\d+/.exec(label)?.[0]));
  return rows.map(({ line, operation, target }, index) => {
    const steps = byLine.get(line) ?? [];
    const outcome = OUTCOMES.find((each) => steps.some(({ status }) => status === each));
    const errors = steps.flatMap(({ result }) => (result.kind === "error" ? result.error.sentence : []));
    const [first] = steps;
    const own = first?.view?.plan.target.type === "user_group" && ofUsers ? undefined : first?.view;
    const id = (first?.result.kind === "answer" && first.result.id) || own?.targetId;
    return defined({
      row: ofUsers ? index + 1 : line,
      operation,
      ...(ofUsers ? { username: own?.targetName ?? target } : { target }),
      status: errors.length > 0 ? "failed" : ofUsers ? "succeeded" : "ok",
      error: [...new Set(errors)].join(" ") || undefined,
      line,
      outcome,
      id: id || undefined,
    });
  });
}

export function runBulk(kind: SheetKind, given: Given, host: Host): Promise<number> {
  return throughGate(given, host, { changes: true }, async ({ workspace, gate, printer, door: doorFor }) => {
    const path = given.string("file") ?? "";
    const saved = await readSaved(path, given, host);
    const door = await doorFor(path === "-");
    const file = await readBulkFile(saved, kind, bulkOptions(given, workspace.now()), {
      catalogue: CATALOGUE,
      list: listerOf(gate, door),
    });

    // Where some rows are wrong the others are still planned, so that every problem is named at once.
    const flawed = file.problems.has();
    if (flawed && file.job.steps.length === 0) throw file.problems.error();
    const job = { ...file.job, keepGoing: !given.boolean("stop-on-error") };
    const execute = (!flawed && !given.boolean("plan")) || undefined;
    const explain = (error: JcError): JcError =>
      isAboutRows(error) ? withUnplannable(file, error) : flawed ? file.problems.error() : error;
    const screen = { given, host, printer, explain };
    const set = await withProgress(screen, door, (watched, watcher) =>
      gate.apply(
        job,
        defined({ reason: given.string("reason"), execute, again: given.boolean("again") }),
        watched,
        watcher,
      ),
    );
    if (flawed) throw file.problems.error();
    if (!set.executed) return showJob(set, screen);

    const rows = resultRows(file, set, kind.type === "user");
    await printer.rows(rows, [
      "row",
      "operation",
      kind.type === "user" ? "username" : "target",
      "status",
      "error",
      "outcome",
    ]);
    const failures = rows.flatMap(({ line, error, outcome }) =>
      error && outcome !== "not_run" ? `line ${line}: ${error}` : [],
    );
    for (const failure of failures) await host.stderr.write(`${printable(failure)}\n`);
    return showEnd(set, screen);
  });
}
