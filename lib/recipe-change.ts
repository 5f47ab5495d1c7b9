// Turns a step that changes something into steps of the job.

import { JcError } from "./base-errors.ts";
import { asText, type Row } from "./base-json.ts";
import { REDACTED, redactorFor } from "./base-redact.ts";
import { isSecretName } from "./base-secret-names.ts";
import { parseBoolean } from "./config-section.ts";
import type { Step } from "./define-job.ts";
import type { CommandCall, ListingContext, Tool } from "./define-tool.ts";
import type { TemplateValue } from "./recipe-fill.ts";
import { toolOf } from "./recipe-read.ts";
import { STAND_IN_PREFIX } from "./record-plan.ts";

const STAND_IN = new RegExp(`${STAND_IN_PREFIX}\\d+`, "g");

/** The name of what a command creates, if its `capture` would hold the ID of that. */
export function createdBy(
  { steps: [step, ...others], view }: CommandCall,
  context: ListingContext,
): string | undefined {
  const givesId = view.ids || view.query === "_id" || view.query === "id";
  const tool = toolOf(context, step);
  if (!step || others.length > 0 || !givesId || tool?.kind !== "change" || !tool.additive) return undefined;
  const { username, name, email, domain } = step.arguments;
  return [username, name, email, domain].find((each) => typeof each === "string");
}

/** A step that names what an earlier one creates, since there is no ID yet. `names` has each name by its stand-in. */
function withNames(step: Step, tool: Tool | undefined, names: ReadonlyMap<string, string>): Step {
  const named = (argument: string, value: unknown): unknown => {
    if (!(asText(value).match(STAND_IN) ?? []).some((id) => names.has(id))) return value;
    if (Array.isArray(value)) return value.map((item) => named(argument, item));
    if (typeof value === "string" && tool?.input[argument]?.byName)
      return value.replace(STAND_IN, (id) => names.get(id) ?? id);
    const why = `${argument} needs the ID itself, which is not known until the changes are made`;
    throw new JcError("INVALID_INPUT", why, "Make this change in a second recipe.");
  };
  const entries = Object.entries(step.arguments).map(([argument, value]) => [argument, named(argument, value)]);
  return { ...step, arguments: Object.fromEntries(entries) };
}

/** The steps of the job that a command stands for. */
export async function changesOf(
  call: CommandCall,
  names: ReadonlyMap<string, string>,
  context: ListingContext,
): Promise<Step[]> {
  const { tool = "", arguments: { reason } = {} } = call.steps[0] ?? {};
  const expanded = call.expand && (await context.expand(tool, call.expand));
  const steps = expanded?.map((args) => ({ tool, arguments: { ...args, reason } })) ?? call.steps;
  return steps.map((step) => withNames(step, toolOf(context, step), names));
}

const secretArguments = (tool: Tool | undefined, args: Row): string[] =>
  Object.keys(args).filter((name) => tool?.input[name]?.secret);

/** The values that their names show to be secrets. A switch such as `reset_password` is none. */
export function secretsAmong(values: Iterable<[string, TemplateValue]>): [name: string, text: string][] {
  return [...values].flatMap(([name, { text }]): [string, string][] =>
    isSecretName(name) && text !== "" && parseBoolean(text) === undefined ? [[name, text]] : [],
  );
}

/** Refuses a step in whose plan and records one of these secrets would be shown. */
export function checkSecretsStayHidden(
  step: Step,
  secrets: [name: string, text: string][],
  context: ListingContext,
): void {
  if (secrets.length === 0) return;
  const marked = secretArguments(toolOf(context, step), step.arguments);
  const logged = JSON.stringify(Object.values(redactorFor(step.arguments, marked).value(step.arguments) as Row));
  const [name] = secrets.find(([, text]) => logged.includes(JSON.stringify(text).slice(1, -1))) ?? [];
  if (name === undefined) return;
  const why = `${name} is named like a secret, and this step would put it in the plan and the log`;
  throw new JcError(
    "INVALID_INPUT",
    why,
    "Pass it to a flag that takes a secret. If it is none, give it another name.",
  );
}

/** The secrets that these calls are given. */
export function secretsOf(calls: CommandCall[], context: ListingContext): string[] {
  return calls
    .flatMap(({ steps }) => steps)
    .flatMap((step) =>
      secretArguments(toolOf(context, step), step.arguments).map((name) => asText(step.arguments[name])),
    );
}

/** A command's word without these secrets, or any that shows what it is. */
export function masked(word: string, secrets: string[]): string {
  const rest = secrets.filter(Boolean).reduce((text, secret) => text.replaceAll(secret, REDACTED), word);
  return asText(redactorFor({}).value(rest));
}
