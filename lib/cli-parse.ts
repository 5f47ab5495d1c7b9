// Reads a command line into flags and operands, and checks that it has those that its command needs.

import { parseArgs } from "node:util";
import { FlagError, JcError } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Flag, Flags, Given, Usage } from "./cli-command.ts";
import { GLOBAL_FLAGS } from "./cli-flags.ts";
import { parseBoolean } from "./config-section.ts";
import { AS_OF_REMEDY } from "./define-schema.ts";

type FlagValue = boolean | string | number;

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

function converted(
  flag: Flag,
  text: string | undefined,
  fail: (expected: string, fault?: "value") => never,
): FlagValue {
  if (flag.type === "boolean") return text === undefined || (parseBoolean(text) ?? fail("must be true or false"));
  if (text === undefined) return fail("needs a value");
  if (flag.type === "integer") return /^\d{1,15}$/.test(text) ? Number(text) : fail("must be a whole number");
  if (!flag.choices) return text;
  const choice = flag.choices.find((known) => known.toLowerCase() === text.toLowerCase());
  return choice ?? fail(`must be one of ${flag.choices.join(", ")}`, "value");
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
  const values = new Map<string, FlagValue[]>();
  const operands: string[] = [];
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind === "positional") operands.push(token.value);
    if (token.kind !== "option") continue;
    const [name, flag] = known.get(token.rawName) ?? [];
    if (!name || !flag) {
      const long = [...known.keys()].filter((spelling) => spelling.startsWith("--"));
      if (token.rawName === "--as-of")
        throw new FlagError("flag", `a snapshot cannot answer jc ${command}, so it has no --as-of`, AS_OF_REMEDY);
      // `--title` is more likely `--job-title` than `--table`.
      const fuller = long.filter((spelling) => spelling.endsWith(token.rawName.slice(1)));
      const isShortened = token.rawName.length > 4 && fuller.length === 1 && !fuller[0]?.startsWith("--no-");
      const hint = isShortened ? `Did you mean "${fuller[0]}"? ` : didYouMean(token.rawName, long);
      throw new FlagError("flag", `unknown flag ${quoted(token.rawName, 40)}`, hint + help);
    }
    const fail = (expected: string, fault?: "value"): never => {
      const message = `${token.rawName} ${expected}`;
      throw fault ? new FlagError(fault, message, help) : new JcError("USAGE_ERROR", message, help);
    };
    // `--name --plan` is a forgotten value. Taking the flag as the name would make the change instead of planning it.
    const swallowed = !token.inlineValue && (/^--[a-z]/.test(token.value ?? "") || known.has(token.value ?? ""));
    if (swallowed) fail(`needs a value (write ${token.rawName}=VALUE for one that starts with a dash)`);
    const text = token.inlineValue && !token.rawName.startsWith("--") ? token.value?.replace(/^=/, "") : token.value;
    values.set(name, [...(values.get(name) ?? []), converted(flag, text, fail)]);
  }
  const given = givenOf((name) => values.get(name) ?? [], operands);
  return { ...given, query: flags.query === GLOBAL_FLAGS.query ? given.string("query") : undefined };
}

function givenOf(valuesOf: (name: string) => FlagValue[], operands: string[]): Given {
  return {
    operands,
    boolean: (name) => valuesOf(name).at(-1) as boolean | undefined,
    string: (name) => valuesOf(name).at(-1) as string | undefined,
    integer: (name) => valuesOf(name).at(-1) as number | undefined,
    list: (name) => valuesOf(name) as string[],
  };
}

/** A command line as if these flags had these values. One that is undefined is taken out. */
export function withFlags(given: Given, flags: Record<string, FlagValue | FlagValue[] | undefined>): Given {
  const isSet = (name: string): boolean => Object.hasOwn(flags, name);
  const valuesOf = (name: string): FlagValue[] => (isSet(name) ? [flags[name] ?? []].flat() : given.list(name));
  return {
    ...givenOf(valuesOf, given.operands),
    query: isSet("query") ? (flags.query as string | undefined) : given.query,
  };
}

/** Throws unless a command has its operands, and the flags that it requires. `whyTooMany` is the likely slip. */
export function checkUsage({ name, operands = [], flags = {} }: Usage, given: Given, whyTooMany: string): void {
  const help = `See jc ${name} --help.`;
  const usage = `Usage: ${["jc", name, ...operands].join(" ")}. ${help}`;
  const missing = operands.filter((operand) => operand.startsWith("<"))[given.operands.length];
  if (missing) throw new JcError("USAGE_ERROR", `${missing} is missing`, usage);
  if (given.operands.length > operands.length && !operands.at(-1)?.includes("...")) {
    const likely = ["file", "param", "user"].find((flag) => flags[flag] && given.list(flag).length === 0);
    const hint = likely ? `Did you leave out --${likely}? ` : "";
    throw new JcError("USAGE_ERROR", `too many arguments (${whyTooMany})`, hint + usage);
  }
  for (const [flag, { required, once }] of Object.entries(flags)) {
    const { length } = given.list(flag);
    if (required && length === 0) throw new JcError("USAGE_ERROR", `--${flag} is required`, help);
    if (once && length > 1) throw new JcError("USAGE_ERROR", `--${flag} is given more than once`, "Give it once.");
  }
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
