// Declares a tool's arguments, and reads those that hold JSON or a date.

import { JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { after, type Clock, readTime } from "./base-time.ts";

/** One argument of a tool. Its zod schema, JSON Schema, flag and documentation all come from this. */
export interface Arg<T = unknown> {
  type: "string" | "integer" | "boolean" | "strings" | "map" | "steps";
  /** Written for a model choosing what to pass. */
  help: string;
  required?: boolean;
  /** Never logged, signed or shown in a plan. On the command line it may be `-`, `env://NAME` or `file://PATH`. */
  secret?: boolean;
  /** For text that may hold a secret which no name gives away: what is logged of it, unless the plan has `vetted` it. */
  conceal?(text: string): string;
  /** Set where a name does as well as an ID, so that a recipe can give it what an earlier step is yet to create. */
  byName?: boolean;
  /** For a tool that tries an update: set on what says how it is tried, and is no part of it. */
  circumstance?: boolean;
  /** Set where the text is JSON. */
  json?: boolean;
  /** On an update: the value that empties the field, or any label of a map. Without it, the field cannot be empty. */
  empty?: string;
  /** The labels of a map that cannot be empty. */
  needs?: readonly string[];
  /** The only values allowed. Letter case is forgiven: the tool gets the spelling given here. */
  choices?: readonly string[];
  /** The flag's name, where it is not the argument's with `-` for `_`. */
  flag?: string;
  /** A boolean's second flag, which sets it to false (`--enabled` beside `--disabled`). */
  oppositeFlag?: string;
  /** Makes it a command-line operand instead of a flag, under this name (`username-or-id`). */
  operand?: string;
  /** Carries the value's type, and is never set. */
  valueType?: T;
}

export type Args = Record<string, Arg>;

/** The validated values of a tool's arguments. */
export type Values<A extends Args> = { [K in keyof A]: A[K] extends Arg<infer T> ? Present<A[K], T> : never };
type Present<A, T> = A extends { required: true } ? T : T | undefined;

type ArgOptions = Omit<Arg, "type" | "help" | "valueType">;
type Maker<T> = <const O extends ArgOptions = Record<never, never>>(help: string, options?: O) => Arg<T> & NoInfer<O>;

function maker<T>(type: Arg["type"]): Maker<T> {
  return ((help: string, options?: ArgOptions) => ({ type, help, ...options })) as Maker<T>;
}

/** Declares arguments: `arg.string("The new name.", { required: true })`. A required string may not be blank. */
export const arg = {
  string: maker<string>("string"),
  /** Zero or more. */
  integer: maker<number>("integer"),
  boolean: maker<boolean>("boolean"),
  /** On the command line, a flag that repeats. */
  strings: maker<string[]>("strings"),
  /** Labels to values. On the command line, `--flag Key=Text` or `--flag Key:=JSON`, repeated. */
  map: maker<Row>("map"),
  /** A list of `{tool, arguments}`. Only the tools' names are logged, since each step has a record of its own. */
  steps: maker<Row[]>("steps"),
};

/** The options of a text that an update may empty. */
export const MAY_BE_EMPTY = { empty: "" };

/** The arguments whose fields an update may empty. */
export function emptiable(input: Args): string[] {
  return Object.keys(input).filter((name) => input[name]?.empty !== undefined);
}

/** An update's arguments, with `clear` added. By the time the tool is called, the fields that it names are empty. */
export function withClear<A extends Args>(input: A): A {
  const maps = emptiable(input).filter((name) => input[name]?.type === "map");
  const ofMap = (name: string): string => (maps.length === 1 ? "any label but the name" : `${name}.NAME`);
  const names = emptiable(input).map((name) => (maps.includes(name) ? ofMap(name) : name));
  const help = names.length > 0 ? `Fields to empty: ${names.join(", ")}.` : "Refused: none of its fields can be empty.";
  return { ...input, clear: arg.strings(help) };
}

/** Declares an argument of JSON text. Text that does not parse is not logged, since its secrets cannot be found. */
export function jsonArg(help: string, options: Pick<Arg, "conceal" | "empty"> = {}): Arg<string> {
  const conceal = (text: string): string => (tryParse(text.trim()) === undefined ? REDACTED : text);
  return arg.string(help, { json: true, conceal, ...options });
}

/** An argument holding the JSON text of an object. The error never quotes it, since it may hold a secret. */
export function jsonObject(name: string, text: string | undefined): Row | undefined {
  if (!text) return undefined;
  const value = tryParse(text.trim());
  if (isRow(value)) return value;
  throw new JcError("USAGE_ERROR", `${name} is not a JSON object`, 'Write it like {"key": "value"}.');
}

/** An argument holding the JSON text of an array of objects. */
export function jsonRows(name: string, text: string | undefined, example: string): Row[] | undefined {
  if (!text) return undefined;
  const value = tryParse(text.trim());
  if (Array.isArray(value) && value.every(isRow)) return value;
  throw new JcError("USAGE_ERROR", `${name} is not a JSON array of objects`, `Write it like ${example}.`);
}

/** An argument holding a moment that is still to come, as RFC 3339 in UTC. A duration counts from `askedAt`. */
export function futureMoment(name: string, text: string, clock: Clock & { askedAt: Date }): string {
  const date = after(text, clock.askedAt, name) ?? readTime(text, clock, name);
  if (date && date > clock.now()) return date.toISOString().replace(".000Z", "Z");
  throw new JcError(
    "USAGE_ERROR",
    `${name} is ${date ? "in the past" : "not a date"}: ${quoted(text)}`,
    "Give a future date (2030-06-01), a time (2030-06-01T09:00, or 2030-06-01T09:00:00Z) or a duration (30min, 2h, 7d).",
  );
}

/** Refuses an argument of the Go jc that JumpCloud's API has no place for, rather than dropping it in silence. */
export function refuseUnsupported(name: string, value: unknown, why: string, remedy = "Leave it out."): void {
  if (value) throw new JcError("USAGE_ERROR", `${name} cannot be applied: ${why}`, remedy);
}

/** An argument that is optional in the schema, as it was in the Go jc, but that JumpCloud demands. */
export function demanded(name: string, value: unknown, what: string): string {
  if (typeof value === "string" && value.trim()) return value;
  const flag = name.replace(/_|(?=[A-Z])/g, "-").toLowerCase();
  throw new JcError("USAGE_ERROR", `JumpCloud requires ${what}`, `Pass ${name} (--${flag}).`);
}
