// `jc recipe run` takes a recipe through the gate, and prints what it read and what it changed.

import { EXIT, JcError, Problems } from "./base-errors.ts";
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
import { type Passage, throughGate } from "./cli-tool-run.ts";
import { bulkCommands } from "./cmd-recipe-bulk.ts";
import { parseBoolean } from "./config-section.ts";
import type { Job } from "./define-job.ts";
import { revealsSecret } from "./define-schema.ts";
import { plainValue } from "./gate-context.ts";
import { type JobResult, stepRow } from "./gate-result.ts";
import { isReference } from "./keychain-secret.ts";
import type { Means } from "./recipe-read.ts";
import { isFrom, type Progress, RecipeRun } from "./recipe-run.ts";
import { recipeNamed } from "./recipe-store.ts";
import { CATALOGUE } from "./tools.ts";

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

/** What a recipe works with on the command line. Each read is a call of its own, so a report needs no right to change. */
function meansOf({ workspace, gate }: Passage, door: Door, reason: string | undefined): Means {
  const read = async (tool: string, args: Row, notes?: Set<string>): Promise<unknown> => {
    const declared = CATALOGUE.find(({ name }) => name === tool);
    if (declared?.kind === "change")
      throw new JcError("INVALID_INPUT", "it has become a change, which was not planned");
    const ending = await gate.call(tool, declared && revealsSecret(declared) ? { reason, ...args } : args, door);
    return plainValue(ending, args.limit, notes);
  };
  const local = { commands: bulkCommands(workspace, async (tool) => (await read(tool, {})) as Row[]) };
  return {
    ...{ catalogue: CATALOGUE, now: workspace.now, bounded: false, read },
    command: (words) => readCommand(words, { workspace, local }),
    expand: (tool, find) => gate.expand(tool, door, find),
  };
}

/** Prints each reading under its step's name. Only a table has the names on standard output, which may be a file. */
async function showReadings(progress: Progress[], printer: Printer, given: Given, host: Host): Promise<void> {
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
function planRows(progress: Progress[], set: JobResult | undefined): Row[] {
  return progress.map((each) => {
    const { step, command, kind, reading } = each;
    const changes = kind === "change" ? (set?.steps.filter((own) => isFrom(each, own)).map(stepRow) ?? []) : undefined;
    return defined({ ...reading, name: step.name, command, when: step.when, would_run: kind !== "skipped", changes });
  });
}

/** Plans the job's changes, and makes them unless `--plan` is given. */
function applied(job: Job, run: RecipeRun, door: Door, passage: Passage, given: Given): Promise<JobResult> {
  const explain = (error: JcError): JcError => {
    const [first = ""] = error instanceof Problems ? error.problems : [];
    const at = run.progress.find(({ label }) => first.startsWith(label));
    return at ? run.withFailure(error, at) : error;
  };
  const common = defined({
    reason: given.string("reason"),
    execute: !given.boolean("plan") || undefined,
    again: given.boolean("again"),
  });
  const screen = { given, host: passage.workspace, printer: passage.printer, explain };
  return withProgress(screen, door, (watched, watcher) => passage.gate.apply(job, common, watched, watcher));
}

export function runRecipe(given: Given, host: Host): Promise<number> {
  return throughGate(given, host, { changes: true }, async (passage) => {
    const { workspace, printer } = passage;
    const { recipe } = recipeNamed(workspace.config.path, given.operands[0] ?? "");
    const parameters = await parametersOf(given, host);
    const door = await passage.door(given.boolean("params-stdin") === true);
    const begin = (): RecipeRun => new RecipeRun(recipe, parameters, meansOf(passage, door, given.string("reason")));
    const run = begin();
    const job = { ...(await run.plan()), stepsAgain: async () => (await begin().plan()).steps };
    const set = job.steps.length > 0 ? await applied(job, run, door, passage, given) : undefined;
    const planning = given.boolean("plan") === true;
    const end = planning ? undefined : await run.finish(set?.steps ?? []);

    const quiet = given.boolean("quiet") && end?.ok !== false;
    const say = (text: string): Promise<void> => host.stderr.write(`${printableLines(text)}\n`);
    for (const [index, { step, status, kind, reading }] of run.progress.entries()) {
      const state = planning && status === "not run" ? `would ${kind}` : status;
      const why = reading && "error" in reading ? `: ${reading.error}` : "";
      if (!quiet || why) await say(`[${index + 1}/${recipe.steps.length}] ${step.name}... ${state}${why}`);
    }

    const screen = { given, host, printer, explain: (error: JcError) => error };
    const readings = run.readings();
    const isDocument = printer.format === "json" || printer.format === "yaml";
    const asRows = planning && printer.explicit && printer.format !== "table" && printer.format !== "human";
    const firstChange = set && run.progress.findIndex(({ kind }) => kind === "change");
    let code = planning ? EXIT.plan : EXIT.ok;
    if (asRows) await printer.item(planRows(run.progress, set));
    else if (!isDocument) await showReadings(run.progress.slice(0, firstChange), printer, given, host);
    else if (planning ? readings.length > 0 : !set) await printer.item({ title: job.title, readings });
    if (set) {
      const shown = { ...set, readings: isDocument && !planning ? readings : [] };
      code = await showJob(shown, planning ? { ...screen, printer: { ...printer, explicit: false } } : screen);
      if (!isDocument && !asRows) await showReadings(run.progress.slice(firstChange), printer, given, host);
    } else if (planning) await say("This run would change nothing.");
    if (end?.message && !quiet) await say(end.message);
    if (!end || code === EXIT.interrupted) return code;
    return end.ok ? EXIT.ok : EXIT.failed;
  });
}
