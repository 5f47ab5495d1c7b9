// Reads a call's arguments as their sender meant them, and checks them against its tool's declaration.

import * as z from "zod/mini";
import { JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Arg } from "./define-args.ts";
import { withCleared, withoutPlaceholders } from "./define-blanks.ts";
import { AS_OF_REMEDY, allArgs } from "./define-schema.ts";
import type { Tool } from "./define-tool.ts";

const MAX_ARGUMENT_BYTES = 1024 * 1024;
const DEEPEST = 60;

/** What MCP clients add to each call for their own use: n8n's four, then Gemini CLI's, Cline's and Cursor's. */
const ADDED_BY_CLIENTS = "toolCallId sessionId chatInput tool wait_for_previous task_progress random_string".split(" ");

const EXPECTED: Record<Arg["type"], string> = {
  string: "text",
  integer: "a whole number, zero or more",
  boolean: "true or false",
  strings: "a list of texts",
  map: "an object of labels and values",
  steps: "a list of {tool, arguments}",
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
  if (type === "steps") return z.array(z.record(z.string(), z.unknown()));
  return type === "strings" ? z.array(z.string()) : z.record(z.string(), z.unknown());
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

function tooDeep(value: unknown, depth = 0): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth > DEEPEST || Object.values(value).some((item) => tooDeep(item, depth + 1));
}

/** Text that has lost something on its way here must not be written to the directory. Steps are checked by themselves. */
function damageIn([argument, value]: [string, unknown]): Complaint[] {
  const text = argument === "reason" || argument === "changes" ? "" : JSON.stringify(value);
  if (text.includes("\uFFFD"))
    return [{ argument, problem: "holds bytes that are not UTF-8, or the mark that replaced them" }];
  return text.includes(REDACTED) ? [{ argument, problem: "holds the mask of a secret in place of the secret" }] : [];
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
  if (stranger === "as_of") throw invalid("a snapshot cannot answer this tool", AS_OF_REMEDY);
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
  if (tooDeep(checked)) throw invalid(`they are nested over ${DEEPEST} levels deep`, "Send less.");
  if (Buffer.byteLength(JSON.stringify(checked)) > MAX_ARGUMENT_BYTES) throw invalid("they exceed 1 MiB", "Send less.");
  const damaged = tool.kind === "change" ? Object.entries(checked).flatMap(damageIn) : [];
  if (damaged.length > 0) throw new ArgumentError(tool.name, damaged, "Give the real text.");
  const cleared = withCleared(tool, checked);
  if (cleared.problems.length === 0) return cleared.args;
  const problems = cleared.problems.map(([argument, problem]) => ({ argument, problem }));
  throw new ArgumentError(tool.name, problems, takes);
}

/** A value as its declared type, where it is exactly that in another spelling. Anything else is left to be refused. */
function asDeclared({ type, json }: Arg, value: unknown): unknown {
  if (type === "string") {
    // A fraction or a long number may not be spelled as it was before its client parsed it.
    if (Number.isSafeInteger(value)) return String(value);
    return json && typeof value === "object" && value !== null && !tooDeep(value) ? JSON.stringify(value) : value;
  }
  if (typeof value !== "string" || value.length > MAX_ARGUMENT_BYTES) return value;
  const parsed = tryParse(value);
  const fits = {
    boolean: /^(true|false)$/.test(value),
    integer: /^\d+$/.test(value) && Number.isSafeInteger(parsed),
    strings: Array.isArray(parsed),
    map: isRow(parsed),
    steps: Array.isArray(parsed),
  };
  return fits[type] ? parsed : value;
}

/** n8n's chat adds `action` too. Any other action is more likely a model's guess at an argument, and stays an error. */
function addedByClient(name: string, value: unknown): boolean {
  return ADDED_BY_CLIENTS.includes(name) || (name === "action" && value === "sendMessage");
}

/** A call's arguments as its sender meant them, with a sentence for the blanks that were set aside. It never throws. */
export function understood(tool: Tool, given: unknown, from: "person" | "model"): { args: unknown; notes: string[] } {
  if (!isRow(given)) return { args: given, notes: [] };
  const declared = allArgs(tool);
  const entries = Object.entries(given).flatMap(([name, value]): [string, unknown][] => {
    const known = Object.hasOwn(declared, name) ? declared[name] : undefined;
    if (known) return [[name, asDeclared(known, value)]];
    return from === "model" && addedByClient(name, value) ? [] : [[name, value]];
  });
  const args = Object.fromEntries(entries);
  return from === "model" ? withoutPlaceholders(tool, args) : { args, notes: [] };
}
