// Writes the help pages from the commands' declarations.

import type { Command, Flag, Flags } from "./cli-command.ts";
import { GLOBAL_FLAGS } from "./cli-flags.ts";

const ABOUT = "jc runs a JumpCloud directory, from the command line and as an MCP server.";
const FIRST_STEPS = ["jc demo", "jc setup", "jc users list -t", "jc users offboard alice --plan", "jc audit verify"];

/** Text broken between words to fit a width. */
function wrap(text: string, width: number): string[] {
  return text.split("\n").flatMap((paragraph) => {
    const lines: string[] = [];
    for (const word of paragraph.split(" ")) {
      const last = lines.at(-1);
      if (last === undefined || last.length + 1 + word.length > width) lines.push(word);
      else lines[lines.length - 1] = `${last} ${word}`;
    }
    return lines;
  });
}

function section(title: string, rows: [term: string, meaning: string][], width: number): string[] {
  const indent = Math.min(30, Math.max(...rows.map(([term]) => term.length))) + 4;
  const lines = rows.flatMap(([term, meaning]) => {
    const [first, ...rest] = wrap(meaning, Math.max(30, width - indent)).map((line) => " ".repeat(indent) + line);
    const lead = `  ${term}  `;
    return lead.length > indent ? [lead.trimEnd(), first, ...rest] : [lead + first?.slice(lead.length), ...rest];
  });
  return rows.length > 0 ? [`${title}:\n${lines.join("\n")}`] : [];
}

/** A flag as it is typed, with the name of its value. */
function flagSyntax(name: string, { type, short, alias, value }: Flag): string {
  const names = [short && `-${short}`, `--${name}`, alias && `--${alias}`].filter(Boolean).join(", ");
  return type === "boolean" ? names : `${names} ${value ?? (type === "integer" ? "N" : "TEXT")}`;
}

function flagRows(flags: Flags): [string, string][] {
  return Object.entries(flags)
    .filter(([, flag]) => !flag.hidden)
    .map(([name, flag]) => {
      const notes = [flag.choices && `One of ${flag.choices.join(", ")}.`, flag.required && "Required."];
      return [flagSyntax(name, flag), [flag.help, ...notes].filter(Boolean).join(" ")];
    });
}

const examples = (lines: string[]): string => `Examples:\n${lines.map((line) => `  ${line}`).join("\n")}`;

/** The help page of one command. */
export function commandHelp(command: Command, width: number): string {
  const { name, summary, details, operands = [], flags = {}, example } = command;
  const parts = [
    wrap(details ? `${summary}\n\n${details}` : summary, width).join("\n"),
    `Usage:\n  ${["jc", name, ...operands, "[flags]"].join(" ")}`,
    ...section("Flags", flagRows(flags), width),
    examples(example.split("\n")),
    "For the flags that every command takes, see jc --help.",
  ];
  return `${parts.join("\n\n")}\n`;
}

/** The help page of the commands that begin with these words; with none, of the whole program. */
export function groupHelp(words: string[], commands: Command[], width: number): string {
  const groups = Map.groupBy(commands, ({ name }) => name.split(" ")[words.length] ?? "");
  const rows = [...groups].map(([word, members]): [string, string] => {
    const below = new Set(members.flatMap(({ name }) => name.split(" ")[words.length + 1] ?? []));
    return [word, below.size > 0 ? [...below].join(", ") : (members[0]?.summary ?? "")];
  });
  const prefix = ["jc", ...words].join(" ");
  const whole = words.length === 0;
  const parts = [
    ...(whole ? [ABOUT] : []),
    `Usage:\n  ${prefix} <command> [flags]`,
    ...section("Commands", whole ? rows.sort(([a], [b]) => (a < b ? -1 : 1)) : rows, width),
    ...(whole ? section("Flags", flagRows(GLOBAL_FLAGS), width) : []),
    examples(whole ? FIRST_STEPS : commands.slice(0, 3).flatMap(({ example }) => example.split("\n", 1))),
    `For more, see ${prefix} <command> --help.`,
  ];
  return `${parts.join("\n\n")}\n`;
}
