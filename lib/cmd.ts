// The entry point. It finds the command that a line names, runs it, and reports any error.

import { asJcError, EXIT, JcError, Problems } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { didYouMean } from "./base-suggest.ts";
import { printable, printableLines, quoted } from "./base-text.ts";
import { VERSION } from "./base-version.ts";
import type { Command } from "./cli-command.ts";
import { GLOBAL_FLAGS } from "./cli-flags.ts";
import { goCommandHint } from "./cli-go-commands.ts";
import { commandHelp, groupHelp } from "./cli-help.ts";
import { parseFlags, wordPlaces } from "./cli-parse.ts";
import { begins, readLine, runCommand } from "./cmd-registry.ts";

async function dispatch(typed: string[], host: Host): Promise<number> {
  if (typed[0] === "__complete") return (await import("./cmd-completion-words.ts")).complete(typed.slice(1), host);
  const places = wordPlaces(typed);
  const line = places.map((place) => typed[place]).join(" ");
  if (/^help( |$)/.test(line)) return dispatch([...typed.toSpliced(places[0] ?? 0, 1), "--help"], host);
  const print = (text: string): Promise<number> => host.stdout.write(text).then(() => EXIT.ok);
  if (line === "version" || (line === "" && typed.some((word) => word === "--version" || word === "-V")))
    return print(`jc ${VERSION}\n`);

  const { args, words, commands, found } = await readLine(typed, host);
  const width = (): number => Math.min(host.stdout.columns ?? 100, 120) - 1;
  if (found) {
    const { command, given } = found;
    if (given.boolean("help")) return print(commandHelp(command, width()));
    if (given.boolean("version") && !command.flags?.version) return print(`jc ${VERSION}\n`);
    return runCommand(command, given, host);
  }

  const below = (start: string[]): Command[] => commands.filter(({ name }) => begins(name.split(" "), start));
  const wrong = words.findIndex((_, index) => below(words.slice(0, index + 1)).length === 0);
  if (wrong >= 0) {
    const group = words.slice(0, wrong);
    const word = words[wrong] ?? "";
    const known = below(group).map(({ name }) => name.split(" ")[wrong] ?? "");
    const hint = goCommandHint(group, word) || didYouMean(word, known);
    const prefix = ["jc", ...group].join(" ");
    throw new JcError("USAGE_ERROR", `${prefix} has no command ${quoted(word, 40)}`, `${hint}See ${prefix} --help.`);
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
