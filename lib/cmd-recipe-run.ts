// `jc recipe run` takes a recipe through the gate, and prints what it read and what it changed.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, isRow, type Row, tryParse } from "./base-json.ts";
import { isSecretName } from "./base-secret-names.ts";
import { printable, printableLines, quoted } from "./base-text.ts";
import type { Door } from "./caller.ts";
import type { Given } from "./cli-command.ts";
import { readStdin } from "./cli-input.ts";
import { showJob, withProgress } from "./cli-job.ts";
import { readCommand } from "./cli-line.ts";
import type { Printer } from "./cli-output.ts";
import { jobArguments, type Passage, throughGate } from "./cli-tool-run.ts";
import { bulkCommands } from "./cmd-recipe-bulk.ts";
import { parseBoolean } from "./config-section.ts";
import { type Job, Unplannable } from "./define-job.ts";
import { revealsSecret } from "./define-schema.ts";
import type { ListingContext } from "./define-tool.ts";
import { type JobResult, stepRow } from "./gate-result.ts";
import { isReference } from "./keychain-secret.ts";
import { RecipeRun, type StepProgress } from "./recipe-run.ts";
import { recipeNamed } from "./recipe-store.ts";

async function parametersOf(given: Given, host: Host): Promise<Row> {
  const piped = given.boolean("params-stdin") ? tryParse(await readStdin(host)) : {};
  if (!isRow(piped))
    throw new JcError("USAGE_ERROR", "standard input is not a JSON object", 'Write it like {"user": "bob"}.');
  const parameters = new Map(Object.entries(piped));
  for (const pair of given.list("param")) {
    const [, name, value = ""] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (name === undefined) throw new JcError("USAGE_ERROR", "--param needs NAME=VALUE", "Write --param user=bob.");
    if (parameters.has(name))
      throw new JcError("USAGE_ERROR", `the parameter ${quoted(name, 40)} is given twice`, "Give it once.");
    if (isSecretName(name) && !isReference(value) && parseBoolean(value) === undefined)
      host.warn(`other processes can see the value of ${name}; use --params-stdin instead`);
    parameters.set(name, value);
  }
  return Object.fromEntries(parameters);
}

/** On the command line a recipe may also use this machine's files, and `--reason` goes to the reads that reveal a secret. */
function localContext({ workspace, gate }: Passage, door: Door, reason: string | undefined): ListingContext {
  const context = gate.listing(door);
  const local = { commands: bulkCommands(workspace, context) };
  const revealing = new Set(context.catalogue.filter(revealsSecret).map(({ name }) => name));
  return {
    ...context,
    read: (tool, args, notes) => context.read(tool, revealing.has(tool) ? { reason, ...args } : args, notes),
    command: (words) => readCommand(words, { workspace, local }),
  };
}

/** Prints each reading under its step's name. Only a table has the names on standard output, which may be a file. */
async function showReadings(progress: StepProgress[], printer: Printer, given: Given, host: Host): Promise<void> {
  const headings = printer.format === "table" || printer.format === "human" ? host.stdout : host.stderr;
  for (const { reading, columns } of progress) {
    if (!reading || "error" in reading || given.boolean("quiet")) continue;
    const { name, result, note } = reading;
    await headings.write(`\n${printable(name)}${Array.isArray(result) ? ` (${result.length})` : ""}\n`);
    if (typeof result === "string") await printer.message(result);
    else await printer.item(result, columns);
    if (note) await host.stderr.write(`${printable(note)}\n`);
  }
}

/** The Go jc's plan, with what each step has read or would change. */
function planRows(progress: StepProgress[], { steps }: JobResult): Row[] {
  return progress.map(({ step, command, kind, origin, reading }) => {
    const changes = kind === "change" ? steps.filter((each) => each.origin === origin).map(stepRow) : undefined;
    return defined({ ...reading, name: step.name, command, when: step.when, would_run: kind !== "skipped", changes });
  });
}

/** Says how each step has ended, shows what was read and changed, and gives the exit code. */
async function showRun(run: RecipeRun, job: JobResult, printer: Printer, given: Given, host: Host): Promise<number> {
  const { progress, end } = run;
  const planning = !job.executed;
  const quiet = given.boolean("quiet") && end?.ok !== false;
  const say = (text: string): Promise<void> => host.stderr.write(`${printableLines(text)}\n`);
  for (const [index, { step, status, kind, reading }] of progress.entries()) {
    const state = planning && status === "not run" ? `would ${kind}` : status;
    const why = reading && "error" in reading ? `: ${reading.error}` : "";
    if (!quiet || why) await say(`[${index + 1}/${progress.length}] ${step.name}... ${state}${why}`);
  }

  const screen = { given, host, printer, explain: (error: JcError) => error };
  const readings = run.readings();
  const isDocument = printer.format === "json" || printer.format === "yaml";
  const asRows = planning && printer.explicit && printer.format !== "table" && printer.format !== "human";
  const changes = job.steps.length > 0;
  const firstChange = changes ? progress.findIndex(({ kind }) => kind === "change") : undefined;
  let code = planning ? EXIT.plan : EXIT.ok;
  if (asRows) await printer.item(planRows(progress, job));
  else if (!isDocument) await showReadings(progress.slice(0, firstChange), printer, given, host);
  else if (planning ? readings.length > 0 : !changes) await printer.item({ title: job.title, readings });
  if (changes) {
    const shown = { ...job, readings: isDocument && !planning ? readings : [] };
    code = await showJob(shown, planning ? { ...screen, printer: { ...printer, explicit: false } } : screen);
    if (!isDocument && !asRows) await showReadings(progress.slice(firstChange), printer, given, host);
  } else if (planning) await say("This run would change nothing.");
  if (end?.message && !quiet) await say(end.message);
  if (!end || code === EXIT.interrupted) return code;
  return end.ok ? EXIT.ok : EXIT.failed;
}

export function runRecipe(given: Given, host: Host): Promise<number> {
  return throughGate(given, host, { changes: true }, async (passage) => {
    const { workspace, gate, printer } = passage;
    const { recipe } = recipeNamed(workspace.config.path, given.operands[0] ?? "");
    const parameters = await parametersOf(given, host);
    const door = await passage.door(given.boolean("params-stdin") === true);
    const context = localContext(passage, door, given.string("reason"));
    const run = new RecipeRun(recipe, parameters, context);
    // The gate's second listing is only compared with the first, which is the one that is finished and shown.
    const list = (): Promise<Job> =>
      (run.progress.length > 0 ? new RecipeRun(recipe, parameters, context) : run).plan();
    const explain = (error: JcError): JcError => {
      const first = error instanceof Unplannable ? error.steps[0]?.origin : undefined;
      const at = run.progress.find(({ kind, origin }) => kind === "change" && origin === first);
      return at ? run.withFailure(error, at) : error;
    };
    const job = await withProgress({ given, host, printer, explain }, door, (watched, watcher) =>
      gate.apply(list, jobArguments(given), watched, watcher),
    );
    if (job.later) return showJob(job, { given, host, printer, explain });
    return showRun(run, job, printer, given, host);
  });
}
