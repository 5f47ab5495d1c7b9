// Finds the command that a line names, and loads only those that are asked for.

import { JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import type { Command, Given } from "./cli-command.ts";
import { flagsInEnv } from "./cli-env-flags.ts";
import { checkUsage, parseFlags, withGlobals, wordPlaces } from "./cli-parse.ts";
import { aliasFor, nounOf, spelledOut } from "./cmd-shorthand.ts";

type Module = () => Promise<{ commands: Command[] }>;

/** The commands that are not tools, by their first words. Each loads only when it is asked for. */
const BUILT_IN: [names: string[], load: Module][] = [
  [["auth"], () => import("./cmd-auth.ts")],
  [["config"], () => import("./cmd-config.ts")],
  [["mcp serve", "mcp tools"], () => import("./cmd-mcp-serve.ts")],
  [["mcp config"], () => import("./cmd-mcp-config.ts")],
  [["mcp keys"], () => import("./cmd-mcp-keys.ts")],
  [["audit checks"], () => import("./cmd-audit-checks.ts")],
  [["audit verify"], () => import("./cmd-audit-verify.ts")],
  [["audit extract"], () => import("./cmd-audit-extract.ts")],
  [["audit show"], () => import("./cmd-audit-show.ts")],
  [["audit checkpoint", "audit pubkey"], () => import("./cmd-audit-checkpoint.ts")],
  [["audit rotate-key"], () => import("./cmd-audit-rotate-key.ts")],
  [["audit log"], () => import("./cmd-audit-log.ts")],
  [["audit ship"], () => import("./cmd-audit-ship.ts")],
  [["audit export"], () => import("./cmd-audit-export.ts")],
  [["audit prune"], () => import("./cmd-audit-prune.ts")],
  [["audit anonymize"], () => import("./cmd-audit-anonymize.ts")],
  [["audit archive"], () => import("./cmd-audit-archive.ts")],
  [["audit stamp"], () => import("./cmd-audit-stamp.ts")],
  [["audit reconcile"], () => import("./cmd-audit-reconcile.ts")],
  [["snapshot take", "snapshot prune"], () => import("./cmd-snapshot.ts")],
  [["snapshot diff"], () => import("./cmd-snapshot-diff.ts")],
  [["snapshot write", "snapshot verify"], () => import("./cmd-snapshot-file.ts")],
  [["access report"], () => import("./cmd-access.ts")],
  [["review"], () => import("./cmd-review.ts")],
  [["audit leavers"], () => import("./cmd-audit-leavers.ts")],
  [["jobs run", "jobs approve"], () => import("./cmd-jobs.ts")],
  [["apply"], () => import("./cmd-apply.ts")],
  [["export"], () => import("./cmd-export.ts")],
  [["sync"], () => import("./cmd-sync.ts")],
  [["recipe"], () => import("./cmd-recipe.ts")],
  [["bulk"], () => import("./cmd-bulk.ts")],
  [["approvers"], () => import("./cmd-approvers.ts")],
  [["insights save", "insights saved", "insights run"], () => import("./cmd-insights-saved.ts")],
  [["setup"], async () => ({ commands: [(await import("./cmd-setup.ts")).setupCommand(runLine)] })],
  [["multi"], async () => ({ commands: [(await import("./cmd-multi.ts")).multiCommand(findLine)] })],
  [["schema"], async () => ({ commands: (await import("./cmd-schema.ts")).schemaCommands(() => commandsNear([])) })],
  [["doctor"], () => import("./cmd-doctor.ts")],
  [["sandbox"], () => import("./cmd-sandbox.ts")],
  [["demo"], () => import("./cmd-demo.ts")],
  [["completion"], () => import("./cmd-completion.ts")],
];

/** Whether one run of words begins with another. */
export function begins(words: readonly string[], start: readonly string[]): boolean {
  return start.every((word, index) => words[index] === word);
}

/** Every command that these words could mean, or could be a mistyping of. With no words, every command. */
export async function commandsNear(words: readonly string[]): Promise<Command[]> {
  const under = (test: (name: string[]) => boolean): Module[] =>
    BUILT_IN.filter(([names]) => names.some((name) => test(name.split(" ")))).map(([, load]) => load);
  const load = async (modules: Module[]): Promise<Command[]> =>
    (await Promise.all(modules.map((module) => module()))).flatMap(({ commands }) => commands);

  const named = under((name) => begins(words, name));
  if (named.length > 0) return load(named);
  const [{ toolCommands }, { loadTools }] = await Promise.all([import("./cli-tool.ts"), import("./tools-families.ts")]);
  const [noun] = words;
  const family =
    noun === undefined
      ? []
      : [...(await load(under(([first]) => first === noun))), ...toolCommands(await loadTools(noun))];
  return family.length > 0 ? family : [...toolCommands(await loadTools()), ...(await load(under(() => true)))];
}

/** A command line with its short names spelled out, the commands near it, and its own command if it names one. */
export interface CommandLine {
  args: string[];
  words: string[];
  commands: Command[];
  found: { command: Command; given: Given } | undefined;
}

/** Reads a command line. A name of jc's own beats an alias, and an alias is looked up only once. */
export async function readLine(args: string[], host: Host, aliases = true): Promise<CommandLine> {
  const places = wordPlaces(args);
  const typed = places.map((place, index) => (index === 0 ? nounOf(args[place] ?? "") : (args[place] ?? "")));
  const commands = await commandsNear(typed);
  const [words, [first = 0]] = [spelledOut(typed, commands), places];
  const isKnown = words.length === 0 || commands.some(({ name }) => name.split(" ", 1)[0] === words[0]);
  const alias = aliases && !isKnown && (await aliasFor(words[0] ?? "", host.env));
  if (alias) return readLine(args.toSpliced(first, 1, ...alias), host, false);
  // As in the Go jc, jc audit by itself checks the directory.
  if (words.join(" ") === "audit" && !args.some((word) => ["--help", "-h"].includes(word))) {
    return readLine(args.toSpliced(first + 1, 0, "checks"), host, false);
  }
  const command = commands.find(({ name }) => begins(words, name.split(" ")));
  if (!command) return { args, words, commands, found: undefined };
  const own = places.slice(0, command.name.split(" ").length);
  const rest = args.filter((_, index) => !own.includes(index));
  const flags = withGlobals(command.flags);
  const given = parseFlags(rest, flags, command.name);
  const implied = flagsInEnv(host.env, flags, given);
  return {
    args,
    words,
    commands,
    found: { command, given: implied.length > 0 ? parseFlags([...implied, ...rest], flags, command.name) : given },
  };
}

/** Runs a command, once its line has passed the checks that need nothing but the line. */
export async function runCommand(command: Command, given: Given, host: Host): Promise<number> {
  checkUsage(command, given, "quote a value that holds spaces");
  // Ignoring it would do for real what was meant as a preview.
  if (given.boolean("plan") && command.unplannable)
    throw new JcError(
      "USAGE_ERROR",
      `jc ${command.name} has no --plan`,
      "Leave it out, and unset JC_PLAN if that is set.",
    );
  // A query that is not understood must be found out before a change is made.
  if (given.query !== undefined) await (await import("./base-query.ts")).compileQuery(given.query);
  return command.run(given, host);
}

async function findLine(args: string[], host: Host): Promise<CommandLine["found"]> {
  return (await readLine(args, host)).found;
}

async function runLine(args: string[], host: Host): Promise<number> {
  const { command, given } = (await findLine(args, host)) as NonNullable<CommandLine["found"]>;
  return runCommand(command, given, host);
}
