// Runs a job on the command line: one plan, one question, and a row for each step.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { printable, printableLines } from "./base-text.ts";
import type { Door } from "./caller.ts";
import { progressBar } from "./cli-progress.ts";
import type { View } from "./cli-result.ts";
import { showSigned } from "./cli-result.ts";
import { countsInWords, warningsOf } from "./define-plan-summary.ts";
import { planLines } from "./define-plan-view.ts";
import type { Ending, SetResult } from "./gate-result.ts";
import { endInWords, isWhole, onlyCopyIn, setJson, stepRow } from "./gate-result.ts";
import type { Watcher } from "./gate-set.ts";

/** Where and how a job is shown. */
type Screen = Pick<View, "given" | "host" | "printer" | "explain">;

const COLUMNS = ["step", "change", "status", "error"];

const say = (host: Host, lines: string[]): Promise<void> => host.stderr.write(`${lines.join("\n")}\n`);

/** A job's steps as lines for a terminal, with those that have nothing to do shown as such. */
function planText({ title, notes, steps }: SetResult): string[] {
  const views = steps.flatMap(({ view }) => view ?? []);
  const listed = steps.flatMap(({ step, label, view }) => {
    // A plan calls what an earlier step makes by that step's number, so a file's line needs the number beside it.
    const source = /^line \d+/.exec(label)?.[0];
    const lead = source ? `step ${step}, ${source}` : label;
    return (view ? planLines(view) : []).map((line, index) => (index === 0 ? `${lead}: ${line}` : line));
  });
  return [
    `Plan: ${title}`,
    ...notes.map((note) => `  ${note}`),
    ...listed,
    ...warningsOf(views).map((warning) => `WARNING: ${warning}`),
    `In all: ${countsInWords(views)}.`,
  ].map(printable);
}

async function showReadings({ readings }: SetResult, { host }: Screen): Promise<void> {
  for (const reading of readings) {
    const text = "error" in reading ? `could not be read: ${reading.error}` : JSON.stringify(reading.result, null, 2);
    await host.stdout.write(`${printable(reading.name)}\n${printableLines(text ?? "")}\n`);
    if ("note" in reading && reading.note) await say(host, [printable(reading.note)]);
  }
}

/** Shows how a job has ended, and gives the exit code. */
export async function showSet(set: SetResult, screen: Screen): Promise<number> {
  const { host, printer } = screen;
  const forPeople = printer.format === "table" || printer.format === "human";
  if (!set.executed) {
    if (printer.explicit && !forPeople) await printer.item(setJson(set));
    else {
      await showReadings(set, screen);
      await say(host, [...planText(set), "Nothing was changed. To do it, run the command without --plan."]);
    }
    return EXIT.plan;
  }
  if (printer.format === "json" || printer.format === "yaml") await printer.item(setJson(set));
  else {
    await printer.rows(set.steps.map(stepRow), COLUMNS);
    await showReadings(set, screen);
  }
  return showEnd(set, screen);
}

/** Says how a job that was executed has ended as a whole, and gives the exit code. */
export async function showEnd(set: SetResult, { given, host }: Screen): Promise<number> {
  const whole = isWhole(set);
  await showSigned(set.checkpoint, host);
  if (!whole || !given.boolean("quiet")) await say(host, [...set.notes, endInWords(set)].map(printable));
  const interrupted = set.steps.some(({ result }) => result.kind === "error" && result.error.code === "INTERRUPTED");
  return whole ? EXIT.ok : interrupted ? EXIT.interrupted : EXIT.failed;
}

/** Runs a job with a progress bar. Throws where it was refused as a whole. */
export async function withProgress(
  { host, printer, explain }: Screen,
  door: Door,
  run: (door: Door, watcher: Watcher) => Promise<Ending>,
): Promise<SetResult> {
  let [bar, finished] = [progressBar(host.stderr, "Planning"), 0];
  const preview = (): void => {
    bar.clear();
    bar = progressBar(host.stderr, "Changing");
  };
  const watcher: Watcher = {
    onPlanned: (step, of) => bar.update(step, of),
    onResult(step, of, result) {
      // The rows come only at the end, which a long job may not reach.
      const secret = onlyCopyIn(result);
      if (secret) {
        bar.clear();
        void printer.keepInSight(`Step ${step}: ${secret}`);
      }
      bar.update(++finished, of);
    },
  };
  const ending = await run({ ...door, preview }, watcher);
  bar.clear();
  if (ending.kind === "set") return ending.set;
  throw explain(ending.kind === "error" ? ending.error : new JcError("GENERAL_ERROR", "the job gave no steps"));
}
