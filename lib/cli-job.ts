// Runs a job on the command line: one plan, one question, and a row for each step.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { printable, printableLines } from "./base-text.ts";
import type { Door } from "./caller.ts";
import { progressBar } from "./cli-progress.ts";
import { afterPlans, type ResultDisplay, showSigned } from "./cli-result.ts";
import { countsInWords, warningsOf } from "./define-plan-summary.ts";
import { planLines } from "./define-plan-view.ts";
import { type Ending, endInWords, hasGoneWell, type JobResult, jobJson, onlyCopyIn, stepRow } from "./gate-result.ts";
import type { Watcher } from "./gate-run.ts";

/** Where and how a job is shown. */
type Screen = Pick<ResultDisplay, "given" | "host" | "printer" | "explain">;

const FEW_IDLE = 10;
const COLUMNS = ["step", "change", "status", "error"];

const say = (host: Host, lines: string[]): Promise<void> => host.stderr.write(`${lines.join("\n")}\n`);

/** A job's steps as lines for a terminal. Those that have nothing to do are shown if they are few, and else only counted. */
function planText({ title, notes, steps }: JobResult): string[] {
  const views = steps.flatMap(({ view }) => view ?? []);
  const sending = steps.filter(({ status }) => status === "planned");
  const listed = (steps.length - sending.length > FEW_IDLE ? sending : steps).flatMap(({ step, label, view }) => {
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
    `In all: ${countsInWords(views, steps.length)}.`,
  ].map(printable);
}

async function showReadings({ readings }: JobResult, { host }: Screen): Promise<void> {
  for (const reading of readings) {
    const text = "error" in reading ? `could not be read: ${reading.error}` : JSON.stringify(reading.result, null, 2);
    await host.stdout.write(`${printable(reading.name)}\n${printableLines(text ?? "")}\n`);
    if ("note" in reading && reading.note) await say(host, [printable(reading.note)]);
  }
}

/** Shows how a job has ended, and gives the exit code. */
export async function showJob(job: JobResult, screen: Screen): Promise<number> {
  const { host, printer } = screen;
  const forPeople = printer.format === "table" || printer.format === "human";
  if (!job.executed) {
    if (printer.explicit && !forPeople) await printer.item(jobJson(job));
    else {
      await showReadings(job, screen);
      await say(host, [...planText(job), afterPlans(job.steps.flatMap(({ view }) => view ?? []))]);
    }
    return EXIT.plan;
  }
  if (printer.format === "json" || printer.format === "yaml") await printer.item(jobJson(job));
  else {
    await printer.rows(job.steps.map(stepRow), COLUMNS);
    await showReadings(job, screen);
  }
  return showEnd(job, screen);
}

/** Says how a job that was executed has ended as a whole, and gives the exit code. */
export async function showEnd(job: JobResult, { given, host }: Screen): Promise<number> {
  const whole = hasGoneWell(job);
  await showSigned(job.checkpoint, host);
  if (!whole || !given.boolean("quiet")) await say(host, [...job.notes, endInWords(job)].map(printable));
  const interrupted = job.steps.some(({ result }) => result.kind === "error" && result.error.code === "INTERRUPTED");
  return whole ? EXIT.ok : interrupted ? EXIT.interrupted : EXIT.failed;
}

type Running = (door: Door, watcher: Watcher) => Promise<Ending>;

/** Runs a call with a progress bar for its steps. */
export async function watching({ host, printer }: Screen, door: Door, run: Running): Promise<Ending> {
  let bar = progressBar(host.stderr, "Planning");
  let finished = 0;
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
  return ending;
}

/** Runs a job with a progress bar. Throws where it was refused as a whole. */
export async function withProgress(screen: Screen, door: Door, run: Running): Promise<JobResult> {
  const ending = await watching(screen, door, run);
  if (ending.kind === "job") return ending.job;
  throw screen.explain(ending.kind === "error" ? ending.error : new JcError("GENERAL_ERROR", "the job gave no steps"));
}
