// Checks a call's arguments against its tool's declaration.

import * as z from "zod/mini";
import { JcError } from "./base-errors.ts";
import { isRow, type Row } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Arg } from "./define-args.ts";
import { allArgs } from "./define-schema.ts";
import type { Tool } from "./define-tool.ts";

const MAX_ARGUMENT_BYTES = 1024 * 1024;

const EXPECTED: Record<Arg["type"], string> = {
  string: "text",
  integer: "a whole number, zero or more",
  boolean: "true or false",
  strings: "a list of texts",
  map: "an object whose values are texts",
};

function schemaOf({ type, required, choices }: Arg): z.ZodMiniType {
  if (choices && type === "string") {
    const spelled = (text: string): string =>
      choices.find((choice) => choice.toLowerCase() === text.toLowerCase()) ?? text;
    return z.pipe(z.pipe(z.string(), z.transform(spelled)), z.enum(choices));
  }
  if (type === "string") return required ? z.string().check(z.regex(/\S/)) : z.string();
  if (type === "integer") return z.int().check(z.nonnegative());
  if (type === "boolean") return z.boolean();
  return type === "strings" ? z.array(z.string()) : z.record(z.string(), z.string());
}

/** What is wrong with one argument, as words that follow its name; or, without `argument`, with them all. */
export interface Complaint {
  argument?: string;
  problem: string;
}

/** Complaints in words, with each argument called what the reader knows it as. */
export function worded(complaints: Complaint[], nameOf: (argument: string) => string): string {
  return complaints.map(({ argument, problem }) => (argument ? `${nameOf(argument)} ${problem}` : problem)).join("; ");
}

/** Invalid arguments. The message uses their declared names, and a door that has other names words them itself. */
export class ArgumentError extends JcError {
  constructor(
    private readonly tool: string,
    readonly complaints: Complaint[],
    remedy: string | undefined,
  ) {
    super("USAGE_ERROR", `invalid arguments for ${tool}: ${worded(complaints, (name) => name)}`, remedy);
  }

  override reworded(change: (text: string) => string): ArgumentError {
    const complaints = this.complaints.map(({ argument, problem }) => ({ argument, problem: change(problem) }));
    return new ArgumentError(this.tool, complaints, this.suggestion && change(this.suggestion));
  }
}

function problemWith(declared: Arg, value: unknown): string {
  if (value === undefined || value === null) return "is required";
  if (declared.choices) return `must be one of ${declared.choices.join(", ")}`;
  return `must be ${typeof value === "string" && declared.type === "string" ? "more than blanks" : EXPECTED[declared.type]}`;
}

/**
 * A call's arguments, checked against the tool's declaration. `null` stands for an absent argument, as some clients
 * send it. Errors name arguments but never quote their values.
 */
export function validate(tool: Tool, given: unknown): Row {
  const args = allArgs(tool);
  const names = Object.keys(args);
  const takes = names.length > 0 ? `It takes ${names.join(", ")}.` : "It takes none.";
  const invalid = (problem: string, remedy = takes): JcError => new ArgumentError(tool.name, [{ problem }], remedy);
  const values = given ?? {};
  if (!isRow(values)) throw invalid("they must be an object");
  const stranger = Object.keys(values).find((name) => !Object.hasOwn(args, name));
  if (stranger !== undefined)
    throw invalid(`unknown argument ${quoted(stranger, 60)}`, didYouMean(stranger, names) + takes);

  const checked: Row = {};
  const complaints: Complaint[] = [];
  for (const [name, declared] of Object.entries(args)) {
    const value = values[name] ?? undefined;
    if (value === undefined && !declared.required) continue;
    const result = schemaOf(declared).safeParse(value);
    if (result.success) checked[name] = result.data;
    else complaints.push({ argument: name, problem: problemWith(declared, value) });
  }
  if (complaints.length > 0) throw new ArgumentError(tool.name, complaints, takes);
  if (Buffer.byteLength(JSON.stringify(checked)) > MAX_ARGUMENT_BYTES) throw invalid("they exceed 1 MiB", "Send less.");
  return checked;
}

/** A call's arguments as its sender meant them, with a sentence for each that was set aside. It never throws. */
export function understood(_tool: Tool, given: unknown, _from: "person" | "model"): { args: unknown; notes: string[] } {
  return { args: given, notes: [] };
}
