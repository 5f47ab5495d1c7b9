// Checks the values that a recipe is given against the parameters that it declares.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import { parseBoolean } from "./config-section.ts";
import type { TemplateValue } from "./recipe-fill.ts";

export const TYPES = ["string", "bool", "int"] as const;
const LONGEST_VALUE = 64 * 1024;

export interface Parameter {
  name: string;
  description?: string;
  required?: boolean;
  type?: (typeof TYPES)[number];
  default?: string;
  /** Another name by which it may be given. */
  alias?: string;
}

/** A text as a value of a type, or undefined if it is none. */
export function typed(text: string, type: Parameter["type"]): TemplateValue | undefined {
  if (type !== "bool" && type !== "int") return { text };
  const data = type === "bool" ? parseBoolean(text.trim()) : /^\s*-?\d{1,15}\s*$/.test(text) ? Number(text) : undefined;
  return data === undefined ? undefined : { text: String(data), data };
}

/** A JSON value as text. A fraction or a long number may not be spelled as it was before it was parsed. */
function givenValue(value: unknown): TemplateValue | string {
  if (typeof value === "number" && !Number.isSafeInteger(value)) return "must be given as text, to keep its digits";
  const isJson = typeof value === "object";
  const text = isJson ? JSON.stringify(value) : String(value);
  return text.length > LONGEST_VALUE ? "is longer than 64 KiB" : { text, ...(isJson && { data: value }) };
}

/**
 * The values of a run: the defaults, then what is given. A name that is not declared is taken only if it is among those
 * `used`. All the problems are named together, and no value is quoted, since it may be a secret.
 */
export function valuesFor(name: string, declared: Parameter[], used: string[], given: Row): Map<string, TemplateValue> {
  const values = new Map<string, TemplateValue>();
  const problems = [] as string[];
  const known = [...declared.map((each) => each.name), ...used];
  const seen = new Set<string>();
  let hint = "";
  for (const [key, json] of Object.entries(given).filter(([, json]) => json !== null && json !== undefined)) {
    const parameter = declared.find((each) => each.name === key || each.alias === key);
    const own = parameter?.name ?? key;
    const type = parameter?.type;
    const value = givenValue(json);
    if (!known.includes(own)) {
      problems.push(`it has no parameter ${quoted(key, 40)}`);
      hint ||= didYouMean(key, known);
    } else if (seen.has(own)) problems.push(`${own} is given twice`);
    else if (typeof value === "string") problems.push(`${own} ${value}`);
    else {
      const checked = typed(value.text, type);
      if (checked) values.set(own, { ...value, ...checked });
      else problems.push(`${own} must be ${type === "bool" ? "true or false" : "a whole number"}`);
    }
    seen.add(own);
  }
  for (const parameter of declared.filter((each) => !seen.has(each.name))) {
    const value = parameter.default && typed(parameter.default, parameter.type);
    if (value) values.set(parameter.name, value);
    else if (parameter.required) problems.push(`${parameter.name} is required`);
  }
  if (problems.length === 0) return values;
  const takes = known.length > 0 ? `It takes ${known.join(", ")}.` : "It takes no parameters.";
  throw new JcError(
    "USAGE_ERROR",
    `the recipe ${quoted(name)} cannot run: ${problems.slice(0, 20).join("; ")}`,
    hint + takes,
  );
}
