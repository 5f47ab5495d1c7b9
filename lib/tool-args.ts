/** One argument of a tool. Its zod schema, JSON Schema, flag and documentation all come from this. */
export interface Arg<T = unknown> {
  type: "string" | "integer" | "boolean" | "strings" | "map";
  /** Written for a model choosing what to pass. */
  help: string;
  required?: boolean;
  /** Never logged, signed or shown in a plan. On the command line it may be `-`, `env://NAME` or `file://PATH`. */
  secret?: boolean;
  /** For text that may hold a secret which no name gives away: what is logged of it, unless the plan has `vetted` it. */
  conceal?(text: string): string;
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

type Options = Omit<Arg, "type" | "help" | "valueType">;
type Maker<T> = <const O extends Options = Record<never, never>>(help: string, options?: O) => Arg<T> & NoInfer<O>;

function maker<T>(type: Arg["type"]): Maker<T> {
  return ((help: string, options?: Options) => ({ type, help, ...options })) as Maker<T>;
}

/** Declares arguments: `arg.string("The new name.", { required: true })`. A required string may not be blank. */
export const arg = {
  string: maker<string>("string"),
  /** Zero or more. */
  integer: maker<number>("integer"),
  boolean: maker<boolean>("boolean"),
  /** On the command line, a flag that repeats. */
  strings: maker<string[]>("strings"),
  /** String to string. On the command line, `--flag Key=Value`, repeated. */
  map: maker<Record<string, string>>("map"),
};
