// Reads a command line into flags and operands.

import { parseArgs } from "node:util";
import { JcError } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Flag, Flags, Given } from "./cli-command.ts";
import { GLOBAL_FLAGS } from "./cli-flags.ts";
import { parseBoolean } from "./config-section.ts";

type Value = boolean | string | number;

/** A command's flags with the global ones that it does not replace. */
export function withGlobals(own: Flags = {}): Flags {
  return { ...own, ...Object.fromEntries(Object.entries(GLOBAL_FLAGS).filter(([name]) => !Object.hasOwn(own, name))) };
}

/** Each spelling of each flag, dashes included. Where two share one, the earlier flag has it. */
export function spellings(flags: Flags): Map<string, [name: string, flag: Flag]> {
  const known = new Map<string, [string, Flag]>();
  for (const [name, flag] of Object.entries(flags).reverse()) {
    if (flag.alias) known.set(`--${flag.alias}`, [name, flag]);
    if (flag.short) known.set(`-${flag.short}`, [name, flag]);
    known.set(`--${name}`, [name, flag]);
  }
  return known;
}

function converted(flag: Flag, text: string | undefined, fail: (expected: string) => never): Value {
  if (flag.type === "boolean") return text === undefined || (parseBoolean(text) ?? fail("must be true or false"));
  if (text === undefined) return fail("needs a value");
  if (flag.type === "integer") return /^\d{1,15}$/.test(text) ? Number(text) : fail("must be a whole number");
  if (!flag.choices) return text;
  const choice = flag.choices.find((known) => known.toLowerCase() === text.toLowerCase());
  return choice ?? fail(`must be one of ${flag.choices.join(", ")}`);
}

/** Reads a command line. Errors name flags but never quote their values, which could be secrets. */
export function parseFlags(args: string[], flags: Flags, command: string): Given {
  const known = spellings(flags);
  const options = Object.fromEntries(
    [...known].map(([spelling, [, { type }]]) => {
      const name = spelling.replace(/^-+/, "");
      return [name, { type: type === "boolean" ? type : "string", ...(name.length === 1 && { short: name }) } as const];
    }),
  );
  const help = `See ${`jc ${command}`.trim()} --help.`;
  const values = new Map<string, Value[]>();
  const operands: string[] = [];
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind === "positional") operands.push(token.value);
    if (token.kind !== "option") continue;
    const [name, flag] = known.get(token.rawName) ?? [];
    if (!name || !flag) {
      const hint = didYouMean(
        token.rawName,
        [...known.keys()].filter((spelling) => spelling.startsWith("--")),
      );
      throw new JcError("USAGE_ERROR", `unknown flag ${quoted(token.rawName, 40)}`, hint + help);
    }
    const fail = (expected: string): never => {
      throw new JcError("USAGE_ERROR", `${token.rawName} ${expected}`, help);
    };
    // `--name --plan` is a forgotten value. Taking the flag as the name would make the change instead of planning it.
    const swallowed = !token.inlineValue && (/^--[a-z]/.test(token.value ?? "") || known.has(token.value ?? ""));
    if (swallowed) fail(`needs a value (write ${token.rawName}=VALUE for one that starts with a dash)`);
    const text = token.inlineValue && !token.rawName.startsWith("--") ? token.value?.replace(/^=/, "") : token.value;
    values.set(name, [...(values.get(name) ?? []), converted(flag, text, fail)]);
  }
  const last = (name: string): Value | undefined => values.get(name)?.at(-1);
  return {
    operands,
    query: flags.query === GLOBAL_FLAGS.query ? (last("query") as string | undefined) : undefined,
    boolean: (name) => last(name) as boolean | undefined,
    string: (name) => last(name) as string | undefined,
    integer: (name) => last(name) as number | undefined,
    list: (name) => (values.get(name) ?? []) as string[],
  };
}

/** Where in the arguments the command's name may be: the words among the global flags, up to any other flag. */
export function wordPlaces(args: string[]): number[] {
  const globals = spellings(GLOBAL_FLAGS);
  const places: number[] = [];
  for (let index = 0; index < args.length; index++) {
    const word = args[index] ?? "";
    const flag = globals.get(word.replace(/=.*/s, ""))?.[1];
    if (!word.startsWith("-")) places.push(index);
    else if (!flag && word.startsWith("--")) break;
    else if (flag && flag.type !== "boolean" && !word.includes("=")) index++;
  }
  return places;
}
