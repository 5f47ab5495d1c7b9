// Runs one change for each line of a list, from `--stdin` or `--from-file`.

import { readTextFile } from "./base-decode.ts";
import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { printable } from "./base-text.ts";
import type { Door } from "./caller.ts";
import type { Given } from "./cli-command.ts";
import { readStdin } from "./cli-input.ts";
import { progressBar } from "./cli-progress.ts";
import { showPlans, type View } from "./cli-result.ts";
import { planLines } from "./define-plan-view.ts";
import type { Tool } from "./define-tool.ts";
import type { Gate } from "./gate.ts";
import { type Result, signedNotice } from "./gate-result.ts";

/** The most targets in one batch. */
const MAX_BATCH = 10_000;

/**
 * The targets in a list, one a line, as typed or as a spreadsheet saves one column: quoted or not, with empty cells
 * around it. Blank lines and lines that start with `#` are skipped. A comment may follow a target only where names
 * hold no spaces (`oneWord`), since `Room # 5` cut short would name something else.
 */
export function batchLines(text: string, oneWord: boolean): { line: number; text: string }[] {
  const targets = text.split("\n").flatMap((written, index) => {
    if (index === 0 && /^"?sep=."?$/.test(written)) return [];
    const bare = trimmed(oneWord ? (written.split(/\s#/, 1)[0] ?? "") : written);
    const cell = /^"(?:[^"]|"")*"$/.test(bare) ? bare.slice(1, -1).replaceAll('""', '"').trim() : bare;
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
  let [start, end] = [0, line.length];
  for (;;) {
    if (start < end && filler.test(line.charAt(start))) start++;
    else if (start < end && filler.test(line.charAt(end - 1))) end--;
    else if (end - start > 2 && /^[,;\t]""$/.test(line.slice(end - 3, end)) && line.charAt(start) === '"') end -= 3;
    else return line.slice(start, end);
  }
}

/** The calls of a batch, each with what to call it in a report. */
export type Batch = { label: string; args: Row }[];

/** The targets that `--stdin` or `--from-file` names, or undefined without either. */
export async function readBatch(
  given: Given,
  host: Host,
  tool: Tool,
): Promise<ReturnType<typeof batchLines> | undefined> {
  const [piped, file] = [given.boolean("stdin"), given.string("from-file")];
  if (!piped && file === undefined) return undefined;
  if (given.operands.length > 0 || given.list("from-file").length > (piped ? 0 : 1)) {
    throw new JcError("USAGE_ERROR", "the targets are given twice", "Give one name, or --stdin, or one --from-file.");
  }
  const text = file === undefined ? await readStdin(host) : readTextFile(file);
  const lines = batchLines(text, tool.subjectType === "user" || tool.subjectType === "device");
  if (lines.length > 0) return lines;
  throw new JcError(
    "INVALID_INPUT",
    `${file ?? "standard input"} names no targets`,
    "Put one name or ID on each line.",
  );
}

function rowOf(item: string, result: Result): Row {
  if (result.kind === "error")
    return {
      item,
      status: result.error.code === "OUTCOME_UNKNOWN" ? "unknown" : "failed",
      result: result.error.sentence,
    };
  if (result.kind !== "answer") return { item };
  const { answer, checkpoint } = result;
  return { item, status: "done", result: "text" in answer ? answer.text : answer.json, checkpoint };
}

/** Runs a batch: all targets resolved and shown, one question, then each change by itself. Any failure exits 1. */
export async function runBatch(gate: Gate, door: Door, batch: Batch, view: View): Promise<number> {
  const { tool, host, given, printer } = view;
  const say = (line: string): void => void host.stderr.write(`${printable(line)}\n`);
  let bar = progressBar(host.stderr, "Resolving");
  let finished = 0;
  // One refusal of the whole batch, such as a no, fails every line with the same words. It is said once.
  let lastFailure: string | undefined;
  let repeats = 0;
  const endRepeats = (): void => {
    if (repeats > 0) say(`The same goes for the next ${repeats}.`);
    [repeats, lastFailure] = [0, undefined];
  };
  const onResult = (step: number, _of: number, result: Result): void => {
    const label = batch[step - 1]?.label ?? "";
    const failure = result.kind === "error" ? view.explain(result.error) : undefined;
    const shared = failure && !failure.http && !["FORBIDDEN", "TARGET_CHANGED", "INVALID_INPUT"].includes(failure.code);
    if (shared && failure.sentence === lastFailure) repeats++;
    else if (failure || (result.kind === "answer" && result.mustShow)) {
      bar.clear();
      endRepeats();
      say(`${label}: ${failure?.sentence ?? rowOf(label, result).result}`);
      lastFailure = failure?.sentence;
    }
    bar.update(++finished, batch.length);
  };
  const preview: Door["preview"] = (plans) => {
    bar.clear();
    endRepeats();
    bar = progressBar(host.stderr, "Changing");
    if (!door.confirm && !given.boolean("quiet")) for (const line of plans.flatMap(planLines)) say(line);
  };
  const onPlanned = (step: number, of: number): void => bar.update(step, of);
  const results = await gate.batch(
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
  const checkpoint = results.map((result) => result.kind === "answer" && result.checkpoint).findLast(Boolean);
  if (checkpoint) say(signedNotice(checkpoint));
  if (failed > 0 || !given.boolean("quiet")) say(`${results.length - failed} done, ${failed} failed.`);
  await printer.rows(
    results.map((result, index) => rowOf(batch[index]?.label ?? "", result)),
    ["item", "status", "result"],
  );
  // Ctrl-C at the question is a key, not a signal.
  const interrupted = results.some((result) => result.kind === "error" && result.error.code === "INTERRUPTED");
  return failed === 0 ? EXIT.ok : interrupted ? EXIT.interrupted : EXIT.failed;
}
