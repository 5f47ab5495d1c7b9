// Runs the rows of a file through the gate, and reports on each as the Go jc does.

import { EXIT, type JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, type Row } from "./base-json.ts";
import { printable } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import { readSaved } from "./cli-csv.ts";
import { showEnd, showJob, withProgress } from "./cli-job.ts";
import { jobArguments, throughGate } from "./cli-tool-run.ts";
import { bulkOptions } from "./cmd-bulk-options.ts";
import { Unplannable } from "./define-job.ts";
import type { JobResult, StepResult } from "./gate-result.ts";
import { type BulkFile, readBulkFile } from "./recipe-bulk.ts";
import type { SheetKind } from "./recipe-bulk-kinds.ts";

/** How a row of several steps has ended: as the first of these that any of them has. */
const OUTCOMES: StepResult["status"][] = ["unknown", "failed", "not_run", "done", "unchanged"];

/** The error that names the file's own problems together with the rows that the gate cannot plan. */
function withFileProblems({ rows, problems }: BulkFile, error: JcError): JcError {
  // A refusal of the caller or the credential is not about rows.
  const isAboutRows = error instanceof Unplannable && (error.exitCode === EXIT.failed || error.code === "USAGE_ERROR");
  if (!isAboutRows) return problems.has() ? problems.error() : error;
  for (const step of error.steps) {
    const row = rows[step.origin ?? -1];
    if (!row) return error;
    problems.add(row.line, step.error.sentence);
  }
  return problems.error(error.resumes ? error.suggestion : undefined);
}

/** A row of output for each row of the file. The Go jc counts and words those of users unlike the rest. */
function resultRows({ rows, creates }: BulkFile, job: JobResult, { type }: SheetKind): Row[] {
  const ofUsers = type === "user";
  const byRow = Map.groupBy(job.steps, ({ origin }) => origin);
  return rows.map(({ line, operation, target }, index) => {
    const steps = byRow.get(index) ?? [];
    const outcome = OUTCOMES.find((each) => steps.some(({ status }) => status === each)) ?? "unchanged";
    const errors = steps.flatMap(({ result }) => (result.kind === "error" ? result.error.sentence : []));
    const [first] = steps;
    const own = first?.target?.type === type ? first.target : undefined;
    const id = (first?.result.kind === "answer" && first.result.id) || own?.id;
    return defined({
      row: ofUsers ? index + 1 : line,
      // An upsert that an earlier run of this job has created finds its target now.
      operation: first && first.tool === creates ? "create" : operation,
      ...(ofUsers ? { username: own?.name ?? target } : { target }),
      status: errors.length > 0 ? "failed" : ofUsers ? "succeeded" : "ok",
      error: [...new Set(errors)].join(" ") || undefined,
      line,
      outcome,
      id: id || undefined,
    });
  });
}

export function runBulk(kind: SheetKind, given: Given, host: Host): Promise<number> {
  return throughGate(given, host, { changes: true }, async ({ gate, printer, door: doorFor }) => {
    const path = given.string("file") ?? "";
    const saved = await readSaved(path, given, host);
    const door = await doorFor(path === "-");
    const context = gate.listing(door);
    const file = await readBulkFile(saved, kind, bulkOptions(given, context), context);

    // Where some rows are wrong the others are still planned, so that every problem is named at once.
    const flawed = file.problems.has();
    if (flawed && file.job.steps.length === 0) throw file.problems.error();
    const asked = { ...file.job, keepGoing: !given.boolean("stop-on-error") };
    const common = defined({ ...jobArguments(given), ...(flawed && { execute: undefined }) });
    const screen = { given, host, printer, explain: (error: JcError) => withFileProblems(file, error) };
    const job = await withProgress(screen, door, (watched, watcher) => gate.apply(asked, common, watched, watcher));
    if (flawed) throw file.problems.error();
    if (!job.executed || job.later) return showJob(job, screen);

    const rows = resultRows(file, job, kind);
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
    return showEnd(job, screen);
  });
}
