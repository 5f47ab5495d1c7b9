// Reads a command line of a recipe into the calls that it stands for. It runs nothing.

import { FlagError, JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse } from "./base-json.ts";
import { compileQuery } from "./base-query.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { readBatch } from "./cli-batch.ts";
import type { Command, Given, Usage } from "./cli-command.ts";
import { commaList, GLOBAL_FLAGS, SAFETY_FLAGS, TIMING_FLAGS } from "./cli-flags.ts";
import { printerFor } from "./cli-output.ts";
import { checkUsage, parseFlags, withFlags, withGlobals, wordPlaces } from "./cli-parse.ts";
import { argumentsOf, commandArgs, flagName, valuesOf } from "./cli-tool-args.ts";
import { toolUsages } from "./cli-tool-usage.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Step } from "./define-job.ts";
import type { CommandCall, Tool } from "./define-tool.ts";
import { isReference } from "./keychain-secret.ts";
import { unmarked } from "./recipe-words.ts";
import { CATALOGUE } from "./tools.ts";

/** The global flags that say how a result is shown, or that change nothing in a step. Any other is refused. */
const HARMLESS = "output table fields exclude all brief ids quiet query force timeout verbose no-color no-cache".split(
  " ",
);

/** A command that is no tool, and gives the changes that its `--file` lists. */
export interface FileCommand extends Command {
  calls(given: Given): Promise<Pick<CommandCall, "steps" | "notes" | "source" | "keepGoing">>;
}

/** Who runs the recipe. Only the person at the command line has `local`, and with it this machine's files and secrets. */
export interface RecipeCaller {
  workspace: Workspace;
  local?: { commands: FileCommand[] };
}

const refused = (why: string, remedy: string): JcError => new JcError("USAGE_ERROR", why, remedy);

function outOfReach(what: string): JcError {
  const why = `${what} would read a file, a variable or the keychain of the machine that jc runs on`;
  return new JcError("FORBIDDEN", why, "Run this recipe there, with jc recipe run.");
}

function commandIn(words: string[], others: Command[]): { command: Usage; rest: string[] } {
  const places = wordPlaces(words);
  const line = `${places.map((place) => (/\s/.test(words[place] ?? "") ? "" : words[place])).join(" ")} `;
  const tools = CATALOGUE.filter(({ command }) => command && line.startsWith(`${command} `));
  const command = [...toolUsages(tools), ...others].find(({ name }) => line.startsWith(`${name} `));
  if (command) {
    const own = places.slice(0, command.name.split(" ").length);
    return { command, rest: words.filter((_, index) => !own.includes(index)) };
  }
  if (line.startsWith("bulk ") && others.length === 0) throw outOfReach("bulk");
  const begun = line.split(" ", 2).map(unmarked).join(" ").trim();
  const hint = didYouMean(
    begun,
    CATALOGUE.flatMap(({ command }) => command ?? []),
  );
  const remedy = `${hint}A recipe runs the commands that read or change the directory, and not those of jc itself, such as config, auth, apply or recipe.`;
  throw refused(`${quoted(begun, 60)} is not a command that a recipe can run`, remedy);
}

/** A step's command and flags, checked as far as that can be done without reading anything. */
function parseLine(words: string[], others: Command[]): { command: Usage; tool: Tool | undefined; given: Given } {
  const { command, rest } = commandIn(words, others);
  const { name, flags = {} } = command;
  const marked = parseFlags(rest, withGlobals(flags), name);
  const given: Given = {
    ...marked,
    operands: marked.operands.map(unmarked),
    string: (flag) => marked.string(flag) && unmarked(marked.string(flag) ?? ""),
    list: (flag) => marked.list(flag).map((item) => (typeof item === "string" ? unmarked(item) : item)),
  };
  const ofTheRun = Object.keys({ ...GLOBAL_FLAGS, ...SAFETY_FLAGS, ...TIMING_FLAGS }).filter(
    (flag) => !HARMLESS.includes(flag),
  );
  const stray = ofTheRun.find((flag) => given.list(flag).length > 0);
  if (stray)
    throw new FlagError(
      "flag",
      `a step cannot have --${stray}`,
      "Take it out. It can be given to jc recipe run instead.",
    );
  checkUsage(command, given, "a value is always one word, and never a flag");
  return { command, tool: CATALOGUE.find((each) => each.command === name), given };
}

/** Refuses a step that would read standard input, or that would reach into this machine for a caller who is not at it. */
function checkSources(tool: Tool | undefined, given: Given, local: boolean): void {
  const secrets = Object.entries(tool ? commandArgs(tool) : {}).flatMap(([name, declared]) =>
    declared.secret ? flagName(name, declared) : [],
  );
  const own = tool ? Object.entries(commandArgs(tool)).map(([name, declared]) => flagName(name, declared)) : ["file"];
  const files = ["from-file", ...own.filter((flag) => /(^|-)file$/.test(flag))];
  const piped = [...secrets, ...files].find((flag) => given.list(flag).includes("-"));
  if (piped || given.boolean("stdin"))
    throw refused(`--${piped ?? "stdin"} reads standard input, which a step cannot`, "Use a parameter or a file.");
  if (local) return;
  const reaching =
    files.find((flag) => given.list(flag).length > 0) ?? secrets.find((flag) => given.list(flag).some(isReference));
  if (reaching) throw outOfReach(`--${reaching}`);
  if (tool?.kind === "change" && tool.confirmFlag && !given.boolean(tool.confirmFlag))
    throw refused(`${tool.command} also needs --${tool.confirmFlag}`, "Add it to the step if you mean it.");
}

/** A result as the command would print it in JSON, by the printer's own rules, and then through `--query`. */
async function showing(
  tool: Tool | undefined,
  given: Given,
  workspace: Workspace,
): Promise<Pick<CommandCall, "view" | "shown">> {
  const ids = given.boolean("ids");
  const query = given.string("query");
  const queried = query === undefined || ids ? undefined : await compileQuery(query);
  const fields = commaList(given.list("fields"));
  const cuts = ["fields", "exclude", "brief", "all"].some((flag) => given.list(flag).length > 0);
  const asLines = withFlags(given, { output: "ndjson", quiet: undefined, query: undefined });
  const printed = async (result: unknown): Promise<unknown> => {
    let text = "";
    const write = async (more: string): Promise<void> => {
      text += more;
    };
    await printerFor(asLines, { ...workspace, stdout: { write, columns: undefined } }).item(result, tool?.columns);
    const lines = text.split("\n").slice(0, -1);
    if (ids) return lines;
    // JSON is printed with its keys sorted, and a table's columns go in the order that they were asked for.
    const rows = lines.map((line) => {
      const row = tryParse(line) as Row;
      return { ...Object.fromEntries(fields.flatMap((field) => (field in row ? [[field, null]] : []))), ...row };
    });
    return Array.isArray(result) ? rows : rows[0];
  };
  return {
    view: { ids, query, quiet: given.boolean("quiet"), columns: cuts || queried ? undefined : tool?.columns },
    async shown(result) {
      const cut = (ids || cuts) && [result].flat().every(isRow) ? await printed(result) : result;
      return queried ? queried(cut) : cut;
    },
  };
}

/** Throws if a step's words could not be run from the command line, where `others` are offered too. It reads nothing. */
export async function checkLine(words: string[], others: Command[]): Promise<void> {
  const { tool, given } = parseLine(words, others);
  checkSources(tool, given, true);
  for (const query of given.list("query")) await compileQuery(query);
}

/** The calls that a step's words stand for. */
export async function readCommand(words: string[], { workspace, local }: RecipeCaller): Promise<CommandCall> {
  const { command, tool, given } = parseLine(words, local?.commands ?? []);
  checkSources(tool, given, local !== undefined);
  const shown = await showing(tool, given, workspace);
  if (!tool) return { ...(await (command as FileCommand).calls(given)), ...shown };
  // A step's secret is on no real command line, so there is nothing to warn of.
  const values = await valuesOf(tool, given, { ...workspace, warn: () => {} });
  const step = (more: Row): Step => ({ tool: tool.name, arguments: argumentsOf(tool, { ...values, ...more }) });
  const lines = await readBatch(given, workspace, tool);
  if (!lines) return { steps: [step({})], expand: tool.commandLine?.expand?.(values), ...shown };
  return {
    steps: lines.map((each) => ({ ...step(each.values), label: `line ${each.line}` })),
    keepGoing: true,
    ...shown,
  };
}
