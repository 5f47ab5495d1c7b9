// The report of `jc doctor --writes`. It is made of fixed words, numbers and field names, so that it can be published.

import { EXIT } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { counted, printable } from "./base-text.ts";
import type { Printer } from "./cli-output.ts";
import { tableLayout } from "./cli-table.ts";
import { headingOf, type RunFacts } from "./cmd-doctor-finding.ts";
import type { GuessResult } from "./cmd-doctor-writes-assumptions.ts";
import type { ReadBack } from "./cmd-doctor-writes-read.ts";
import type { StepResult } from "./gate-result.ts";
import type { StoredStep } from "./job-stored.ts";

/** One step, and what was seen of it if it was sent. */
export interface Tried {
  ended: StepResult;
  stored?: StoredStep;
  read?: ReadBack;
}

export interface WritesReport {
  tried: Tried[];
  events: ReadonlyMap<StoredStep, string>;
  questions: Record<string, GuessResult>;
  /** How many objects are still there, and how many more may be a trial's. */
  left: number;
  unsure: number;
}

export function statusOf({ ended: { result }, stored }: Tried): number | undefined {
  return result.kind === "error" ? result.error.http?.status : stored?.provenance?.result?.status;
}

function verdictOn(tried: Tried): [result: string, detail: string] {
  const { status } = tried.ended;
  if (status === "not_run") return ["not run", "an earlier step was not done"];
  if (status === "unknown") return ["failed", "no clear answer came"];
  if (status === "failed") return ["failed", statusOf(tried) ? "JumpCloud did not accept it" : "jc did not send it"];
  if (tried.read?.fault) return ["wrong", tried.read.fault];
  return tried.read ? ["ok", ""] : ["not run", "there was nothing to send"];
}

function rowOf(tried: Tried, events: WritesReport["events"]): Row {
  const [result, detail] = verdictOn(tried);
  return {
    result,
    tool: tried.ended.tool,
    status: statusOf(tried) ?? null,
    read_lag_ms: tried.read?.readLag ?? null,
    list_lag_ms: tried.read?.listLag ?? null,
    event: (tried.stored && events.get(tried.stored)) ?? null,
    detail,
  };
}

function table(rows: Row[]): string[] {
  const cells = [
    Object.keys(rows[0] ?? {}).map((name) => name.toUpperCase()),
    ...rows.map((row) => Object.values(row).map((cell) => printable(String(cell ?? "-")))),
  ];
  return cells.map(tableLayout(cells, undefined).line);
}

/** Prints the report, and gives the exit code. */
export async function showReport(printer: Printer, about: RunFacts, report: WritesReport): Promise<number> {
  const { left, unsure } = report;
  const writes = report.tried.map((each) => rowOf(each, report.events));
  const questions = Object.entries(report.questions).map(([question, { result, detail }]) => ({
    result,
    question,
    detail,
  }));
  const ending = [
    left > 0 && `Still there: ${counted(left, "object")}. Run jc doctor --writes again to remove them.`,
    unsure > 0 &&
      `Left alone: ${counted(unsure, "object")} that jc cannot prove to be as it made them. Look for names that begin with jc-doctor-.`,
  ].filter(Boolean);
  if (!printer.explicit || printer.format === "table" || printer.format === "human")
    await printer.message(
      [
        headingOf(about),
        ...table(writes),
        "",
        ...table(questions),
        "",
        ending.join("\n") || "All that it made is removed.",
      ].join("\n"),
    );
  else await printer.item({ ...about, writes, questions, left, left_alone: unsure });
  const isWell =
    writes.every(({ result }) => result === "ok") && questions.every(({ result }) => result !== "not as assumed");
  return isWell && left === 0 ? EXIT.ok : EXIT.failed;
}
