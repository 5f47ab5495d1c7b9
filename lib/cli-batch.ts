// Runs one change for each line of a list, from `--stdin` or `--from-file`.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { printable } from "./base-text.ts";
import type { Door } from "./caller.ts";
import type { Given } from "./cli-command.ts";
import { progressBar } from "./cli-progress.ts";
import { type ResultDisplay, showPlans, showSigned } from "./cli-result.ts";
import { batchArgument, pipesSecret, takesMembers } from "./cli-tool-args.ts";
import { clockOf } from "./cli-workspace.ts";
import { planLines } from "./define-plan-view.ts";
import type { Tool } from "./define-tool.ts";
import type { Gate } from "./gate.ts";
import { contentOf, howToResume, onlyCopyIn, type Result, statusOf } from "./gate-result.ts";
import { MOST_STEPS } from "./gate-steps.ts";
import type { Target } from "./recipe-bulk-targets.ts";
import { isSheetError } from "./recipe-csv-cells.ts";
import { ACTIVATE, GRANT_ACCESS } from "./tools-same-effect.ts";

/** The most targets in one batch. */
const MAX_BATCH = MOST_STEPS.cli;
const ROWS_AT_ONCE = 500;
const COLUMNS = ["item", "status", "result", "outcome"];

/**
 * The targets in a list, one a line, as typed or as a spreadsheet saves one column: quoted or not, with empty cells
 * around it. Blank lines and lines that start with `#` are skipped. A comment may follow a target only where names
 * hold no spaces (`oneWord`), since `Room # 5` cut short would name something else.
 */
export function batchLines(text: string, oneWord: boolean): Target[] {
  const targets = text.split("\n").flatMap((written, index) => {
    if (index === 0 && /^"?sep=."?$/.test(written)) return [];
    const bare = trimmed(oneWord ? (written.split(/\s#/, 1)[0] ?? "") : written);
    const cell = /^"(?:[^"]|"")*"$/.test(bare) ? bare.slice(1, -1).replaceAll('""', '"').trim() : bare;
    // Such a line would pass for a comment.
    if (isSheetError(cell)) {
      const message = `line ${index + 1} of the list is a spreadsheet's error, ${cell}`;
      throw new JcError("INVALID_INPUT", message, "Correct the formula, or remove the row.");
    }
    return cell === "" || cell.startsWith("#") ? [] : [{ line: index + 1, text: cell }];
  });
  if (targets.length > MAX_BATCH) {
    throw new JcError(
      "INVALID_INPUT",
      `the list has ${targets.length} targets; a batch takes ${MAX_BATCH}`,
      "Split it.",
    );
  }
  return targets;
}

/** Without the white space, separators and empty quoted cells at either end. */
function trimmed(line: string): string {
  const filler = /[\s,;\u200b]/;
  let start = 0;
  let end = line.length;
  for (;;) {
    if (start < end && filler.test(line.charAt(start))) start++;
    else if (start < end && filler.test(line.charAt(end - 1))) end--;
    else if (end - start > 2 && /^[,;\t]""$/.test(line.slice(end - 3, end)) && line.charAt(start) === '"') end -= 3;
    else return line.slice(start, end);
  }
}

/** The calls of a batch, each with what to call it in a report. */
export type Batch = { label: string; args: Row }[];

/** What `--stdin` or `--from-file` lists: the members of the group that is named, or else the command's own targets. */
function listed(given: Given, tool: Tool): { type: string; valuesOf(target: string): Row } {
  const memberType = given.string("member-type");
  const namesMember = ["user", "device", "all"].some((flag) => given.list(flag).length > 0);
  if (takesMembers(tool) && given.operands.length > 0 && !namesMember) {
    const type = memberType ?? "user";
    return { type, valuesOf: (target) => ({ [type]: target }) };
  }
  if (given.operands.length > 0) throw givenTwice();
  if (memberType) {
    const remedy = "Name the group, or leave it out to read groups from the list.";
    throw new JcError("USAGE_ERROR", "--member-type is for a list of one group's members", remedy);
  }
  return { type: tool.subjectType ?? "", valuesOf: (target) => ({ [batchArgument(tool) ?? ""]: target }) };
}

/** Whether the targets are to come from a pipe although `--stdin` is not given, since the command names none. */
function takesPipe(given: Given, host: Host, tool: Tool): boolean {
  const key = batchArgument(tool);
  const isGiven = (flag: string): boolean => given.list(flag).length > 0;
  if (!key || host.stdin.isTTY || ["stdin", "from-file", "all"].some(isGiven)) return false;
  if (pipesSecret(tool, given)) return false;
  if (takesMembers(tool)) return given.operands.length > 0 !== ["user", "device"].some(isGiven);
  return given.operands.length === 0 && tool.input[key]?.required === true;
}

function givenTwice(): JcError {
  return new JcError("USAGE_ERROR", "the targets are given twice", "Give one name, or --stdin, or one --from-file.");
}

/** For each target that `--stdin` or `--from-file` names, the values that it gives; undefined without either. */
export async function readBatch(
  given: Given,
  host: Host,
  tool: Tool,
  ownsStdin = false,
): Promise<{ line: number; values: Row }[] | undefined> {
  if (batchArgument(tool) === undefined) return undefined;
  const implied = ownsStdin && takesPipe(given, host, tool);
  const [file, ...others] = [...given.list("from-file"), ...(given.boolean("stdin") || implied ? ["-"] : [])];
  if (others.length > 0) throw givenTwice();
  if (file === undefined) {
    const stray = ["column", "sheet", "encoding", "member-type"].find((flag) => given.string(flag) !== undefined);
    if (stray)
      throw new JcError("USAGE_ERROR", `--${stray} is for a list`, "Add --from-file or --stdin, or leave it out.");
    return undefined;
  }
  if (given.list("column").length > 1)
    throw new JcError("USAGE_ERROR", "--column is given more than once", "Give it once.");
  const { type, valuesOf } = listed(given, tool);
  const oneWord = type === "user" || type === "device";
  const [{ readSaved }, { targetsInColumn, withoutHeader }] = await Promise.all([
    import("./cli-csv.ts"),
    import("./recipe-bulk-targets.ts"),
  ]);
  const saved = await readSaved(file, given, host);
  if (implied && saved.text.trim() === "") return undefined;
  const grants = tool.kind === "change" && [GRANT_ACCESS, ACTIVATE].some((effect) => tool.does?.includes(effect));
  const granting = grants && { grants, timezone: clockOf(host).timezone };
  const { targets, notes } =
    targetsInColumn(saved, { type, oneWord, column: given.string("column"), now: host.now(), ...granting }) ??
    withoutHeader(batchLines(saved.text, oneWord), type, oneWord);
  for (const note of new Set([...saved.notes, ...notes])) await host.stderr.write(`${printable(note)}\n`);
  if (targets.length > 0) return targets.map(({ line, text }) => ({ line, values: valuesOf(text) }));
  throw new JcError("INVALID_INPUT", `${saved.name} names no targets`, "Put one name or ID on each line.");
}

/** Scripts know `status` as done, failed or unknown. `outcome` has a job's finer words. */
function rowOf(item: string, result: Result): Row {
  const outcome = statusOf(result);
  const status = outcome === "unchanged" ? "done" : outcome === "not_run" ? "failed" : outcome;
  if (result.kind === "error") return { item, status, result: result.error.sentence, outcome };
  if (result.kind !== "answer") return { item };
  return { item, status, result: contentOf(result.answer), outcome, checkpoint: result.checkpoint };
}

/** How many lines ended in each way. Scripts read the first sentence, so it always has the same form. */
function summaryOf(results: Result[]): string {
  const { done = [], failed = [], ...others } = Object.groupBy(results, statusOf);
  const rest = Object.entries(others).map(([status, { length }]) => `${length} ${status.replace("_", " ")}`);
  const also = rest.length > 0 ? ` Also ${rest.join(", ")}.` : "";
  const doubt = others.unknown ? " Where the outcome is unknown, look at the target before you repeat the change." : "";
  return `${done.length} done, ${failed.length} failed.${also}${doubt}`;
}

/** Runs a batch: all targets resolved and shown, one question, then each change by itself. Any failure exits 1. */
export async function runBatch(gate: Gate, door: Door, batch: Batch, view: ResultDisplay): Promise<number> {
  const { tool, host, given, printer } = view;
  const say = (line: string): void => void host.stderr.write(`${printable(line)}\n`);
  let bar = progressBar(host.stderr, "Resolving");
  let finished = 0;
  // One refusal of the whole batch, such as a no, fails every line with the same words. It is said once.
  let lastFailure: string | undefined;
  let repeats = 0;
  const endRepeats = (): void => {
    if (repeats > 0) say(`The same goes for the next ${repeats}.`);
    repeats = 0;
    lastFailure = undefined;
  };
  const onResult = (step: number, _of: number, result: Result): void => {
    const label = batch[step - 1]?.label ?? "";
    const failure = result.kind === "error" ? view.explain(result.error) : undefined;
    const shared = failure && !failure.http && !["FORBIDDEN", "TARGET_CHANGED", "INVALID_INPUT"].includes(failure.code);
    // The rows come only at the end, which a long batch may not reach. So a secret is said at once, whatever the format.
    const text = failure?.sentence ?? onlyCopyIn(result);
    if (shared && failure.sentence === lastFailure) repeats++;
    else if (text) {
      bar.clear();
      endRepeats();
      say(`${label}: ${text}`);
      lastFailure = failure?.sentence;
    }
    bar.update(++finished, batch.length);
  };
  const preview: Door["preview"] = (plans) => {
    bar.clear();
    endRepeats();
    bar = progressBar(host.stderr, "Changing");
    for (const plan of door.confirm || given.boolean("quiet") ? [] : plans) planLines(plan).forEach(say);
  };
  const onPlanned = (step: number, of: number): void => bar.update(step, of);
  const { results, job } = await gate.batch(
    batch.map(({ label, args }) => ({ tool: tool.name, arguments: args, label })),
    { ...door, preview },
    { onResult, onPlanned },
  );
  bar.clear();
  endRepeats();

  const failed = results.filter(({ kind }) => kind === "error").length;
  if (given.boolean("plan")) {
    await showPlans(
      results.flatMap((result) => (result.kind === "plan" ? [result.view] : [])),
      true,
      view,
    );
    return door.signal.aborted ? EXIT.interrupted : failed > 0 ? EXIT.failed : EXIT.plan;
  }
  await showSigned(job?.checkpoint, host);
  if (failed > 0 || !given.boolean("quiet")) say(summaryOf(results));
  if (job?.status === "stopped" && results.some((result) => ["unknown", "not_run"].includes(statusOf(result))))
    say(howToResume(job));
  const rowsFrom = (start: number): Row[] =>
    results.slice(start, start + ROWS_AT_ONCE).map((result, index) => rowOf(batch[start + index]?.label ?? "", result));
  async function* inParts(): AsyncGenerator<Row[]> {
    for (let start = 0; start < results.length; start += ROWS_AT_ONCE) yield rowsFrom(start);
  }
  await printer.rows(results.length > ROWS_AT_ONCE ? inParts() : rowsFrom(0), COLUMNS);
  // Ctrl-C at the question is a key, not a signal.
  const interrupted = results.some((result) => result.kind === "error" && result.error.code === "INTERRUPTED");
  return failed === 0 ? EXIT.ok : interrupted ? EXIT.interrupted : EXIT.failed;
}
