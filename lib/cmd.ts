// The entry point. It finds the command that a line names, runs it, and reports any error.

import { asJcError, EXIT, JcError, Problems } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { didYouMean } from "./base-suggest.ts";
import { printable, printableLines, quoted } from "./base-text.ts";
import { VERSION } from "./base-version.ts";
import type { Command, Given } from "./cli-command.ts";
import { GLOBAL_FLAGS } from "./cli-flags.ts";
import { commandHelp, groupHelp } from "./cli-help.ts";
import { parseFlags, withGlobals, wordPlaces } from "./cli-parse.ts";
import { begins, commandsNear } from "./cmd-registry.ts";

function checkUsage({ name, operands = [], flags = {}, unplannable }: Command, given: Given): void {
  const usage = `Usage: ${["jc", name, ...operands].join(" ")}. See jc ${name} --help.`;
  const missing = operands.filter((operand) => operand.startsWith("<"))[given.operands.length];
  if (missing) throw new JcError("USAGE_ERROR", `${missing} is missing`, usage);
  if (given.operands.length > operands.length && !operands.at(-1)?.includes("...")) {
    throw new JcError("USAGE_ERROR", "too many arguments (quote a value that holds spaces)", usage);
  }
  const absent = Object.keys(flags).find((flag) => flags[flag]?.required && given.list(flag).length === 0);
  if (absent) throw new JcError("USAGE_ERROR", `--${absent} is required`, `See jc ${name} --help.`);
  if (given.string("query") !== undefined && !flags.query) {
    throw new JcError("USAGE_ERROR", "--query is not offered", "Pipe the JSON to jq: jc users list | jq '.[].email'");
  }
  // Ignoring it would do for real what was meant as a preview.
  if (given.boolean("plan") && unplannable)
    throw new JcError("USAGE_ERROR", `jc ${name} has no --plan`, "Leave it out.");
}

async function dispatch(args: string[], host: Host): Promise<number> {
  if (args[0] === "__complete") return (await import("./cmd-completion-words.ts")).complete(args.slice(1), host);
  const places = wordPlaces(args);
  const words = places.map((place) => args[place] ?? "");
  if (words[0] === "help") return dispatch([...args.toSpliced(places[0] ?? 0, 1), "--help"], host);
  // As in the Go jc, jc audit by itself checks the directory.
  if (words.join(" ") === "audit" && !args.some((word) => ["--help", "-h"].includes(word)))
    return dispatch(args.toSpliced((places[0] ?? 0) + 1, 0, "checks"), host);
  const print = (text: string): Promise<number> => host.stdout.write(text).then(() => EXIT.ok);
  if (words.join(" ") === "version" || (words.length === 0 && args.includes("--version")))
    return print(`jc ${VERSION}\n`);

  const commands = await commandsNear(words);
  const command = commands.find(({ name }) => begins(words, name.split(" ")));
  const width = (): number => Math.min(host.stdout.columns ?? 100, 120) - 1;
  if (command) {
    const own = places.slice(0, command.name.split(" ").length);
    const given = parseFlags(
      args.filter((_, index) => !own.includes(index)),
      withGlobals(command.flags),
      command.name,
    );
    if (given.boolean("help")) return print(commandHelp(command, width()));
    if (given.boolean("version") && !command.flags?.version) return print(`jc ${VERSION}\n`);
    checkUsage(command, given);
    return command.run(given, host);
  }

  const below = (start: string[]): Command[] => commands.filter(({ name }) => begins(name.split(" "), start));
  const wrong = words.findIndex((_, index) => below(words.slice(0, index + 1)).length === 0);
  if (wrong >= 0) {
    const group = words.slice(0, wrong);
    const hint = didYouMean(
      words[wrong] ?? "",
      below(group).map(({ name }) => name.split(" ")[wrong] ?? ""),
    );
    const prefix = ["jc", ...group].join(" ");
    throw new JcError(
      "USAGE_ERROR",
      `${prefix} has no command ${quoted(words[wrong] ?? "", 40)}`,
      `${hint}See ${prefix} --help.`,
    );
  }
  if (args.length > words.length && !args.includes("--help")) parseFlags(args, GLOBAL_FLAGS, words.join(" "));
  return print(groupHelp(words, below(words), width()));
}

/** As in the Go jc, errors are JSON whenever results would be; but a person at a terminal gets words unless they ask. */
function wantsJsonErrors(args: string[], host: Host): boolean {
  const line = ` ${args.join(" ")} `;
  const format =
    / (?:-o[ =]?|--output[ =])(\w+) /.exec(line)?.[1] ?? (/ (-t|--table) /.test(line) ? "table" : host.env.JC_OUTPUT);
  return format ? format === "json" || format === "ndjson" : host.stderr.columns === undefined;
}

/** Runs one command line, and returns its exit code. */
export async function main(args: string[], host: Host): Promise<number> {
  try {
    return await dispatch(args, host);
  } catch (thrown) {
    const { code, message, suggestion, http, exitCode } = asJcError(thrown);
    const json = { code, message, suggestion, http_status: http?.status, api_endpoint: http?.endpoint };
    const text = wantsJsonErrors(args, host)
      ? printableLines(JSON.stringify(json))
      : [thrown instanceof Problems ? `Error: ${message}`.split("\n") : `Error: ${message}`, suggestion ?? []]
          .flat()
          .map(printable)
          .join("\n");
    await host.stderr.write(`${text}\n`);
    return exitCode;
  }
}
