// Reads a filter, spells it for each API version, and applies it where a route cannot.

import { JcError } from "./base-errors.ts";
import { fieldOf, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { type Clock, isBareTime, parseCutOff, parseDuration } from "./base-time.ts";

/** Each operator, as v1 and v2 spell it. One that a version lacks is applied to the rows after they are fetched. */
const SPELLINGS = {
  eq: { v1: "$eq", v2: "eq" },
  ne: { v1: "$ne", v2: "ne" },
  gt: { v1: "$gt", v2: "gt" },
  gte: { v1: "$gte", v2: "ge" },
  lt: { v1: "$lt", v2: "lt" },
  lte: { v1: "$lte", v2: "le" },
  in: { v1: "$in", v2: "in" },
  nin: { v1: "$nin", v2: undefined },
  sw: { v1: "$sw", v2: undefined },
  search: { v1: undefined, v2: "search" },
  between: { v1: undefined, v2: undefined },
};

export type Operator = keyof typeof SPELLINGS;

const ALIASES: Record<string, Operator> = {
  "=": "eq",
  "==": "eq",
  ":": "eq",
  "!=": "ne",
  ">": "gt",
  ">=": "gte",
  "<": "lt",
  "<=": "lte",
  ge: "gte",
  le: "lte",
};

/** One condition on a list's rows. */
export interface Term {
  field: string;
  operator: Operator;
  value: string;
}

function operatorNamed(name: string): Operator | undefined {
  if (Object.hasOwn(SPELLINGS, name)) return name as Operator;
  return Object.hasOwn(ALIASES, name) ? ALIASES[name] : undefined;
}

function invalid(text: string, why: string): JcError {
  return new JcError(
    "INVALID_FILTER",
    `the filter ${quoted(text)} ${why}`,
    `Write field=value (or != > >= < <=), or field:operator:value with one of ${Object.keys(SPELLINGS).join(", ")}.`,
  );
}

/** The values of `in`, `nin` and `between`: split at `|`, where `\|` is a literal bar. */
export function alternatives(value: string): string[] {
  return value.split(/(?<!\\)\|/).map((part) => part.replaceAll("\\|", "|"));
}

/** Reads `field=value` or `field:operator:value`. The first operator counts, so a value may hold any character. */
export function parseFilter(text: string): Term {
  const [, field, sign = "", rest = ""] = /^\s*(\w[\w.]*(?: \w[\w.]*)*)\s*(!=|>=|<=|==|[=<>:])(.*)$/s.exec(text) ?? [];
  if (field === undefined) throw invalid(text, "has no field and operator");
  const [, dollar, word = "", after = ""] = (sign === ":" && /^(\$?)([a-z]+):(.*)$/s.exec(rest)) || [];
  const named = operatorNamed(word);
  if (dollar && !named) throw invalid(text, "has an unknown operator");
  const term = { field, operator: named ?? operatorNamed(sign) ?? "eq", value: (named ? after : rest).trim() };
  if (term.operator === "between" && alternatives(term.value).length !== 2) throw invalid(text, "needs low|high");
  return term;
}

/** Whether an API version can be sent a term. In v2 a comma would begin another filter, and there is no escape. */
export function sendable(api: "v1" | "v2", { field, operator, value }: Term): boolean {
  if (SPELLINGS[operator][api] === undefined || value === "" || field.includes(" ")) return false;
  return api === "v1" || !value.includes(",");
}

/** Terms as one API version spells them. */
export function spelled(api: "v1" | "v2", terms: readonly Term[]): string[] {
  return terms.map(({ field, operator, value }) => `${field}:${SPELLINGS[operator][api]}:${value}`);
}

/** The query parameters that make a route apply all of the terms. */
export function filterQuery(api: "v1" | "v2", terms: readonly Term[]): [string, string][] {
  const texts = spelled(api, terms);
  if (api === "v1" && texts.length > 1) return texts.map((text, index) => [`filter[${index}]`, text]);
  return texts.length > 0 ? [["filter", texts.join(",")]] : [];
}

/** The time that an RFC 3339 text or a plain date stands for, and NaN for anything else. */
function instant(text: string): number {
  return /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/i.test(text) ? Date.parse(text) : Number.NaN;
}

/** Whether a value is a date or a time. */
export function isTime(value: unknown): boolean {
  return typeof value === "string" && !Number.isNaN(instant(value));
}

/** Whether a term holds something like `30d`, which is an age if its field holds a time. */
export function ages({ value }: Term): boolean {
  return alternatives(value).some((each) => parseDuration(each.toLowerCase()) !== undefined);
}

/** The first day of a year or a month. Any other text stays as it is. */
function firstDay(text: string): string {
  return /^\d{4}(-\d\d)?$/.test(text) ? `${text}-01-01`.slice(0, 10) : text;
}

/** Whether a bound is a date or a time that JumpCloud, which reads a date in UTC, would not read as it is meant. */
function isLocal(bound: string, clock: Clock): boolean {
  return isBareTime(firstDay(bound)) && (bound.includes(":") || clock.timezone !== undefined);
}

/** Whether a term holds such a date or time. */
export function needsZone({ value }: Term, clock: Clock): boolean {
  return alternatives(value).some((bound) => isLocal(bound, clock));
}

/** A term on a field that holds a time, with each age, bare date and bare time as the moment that it stands for. */
export function withTimes(term: Term, clock: Clock): Term {
  const { field, operator, value } = term;
  if (!/^([gl]t|between)/.test(operator)) {
    if (!ages(term)) return term;
    const remedy = `Write ${field}<30d for before 30 days ago, or ${field}>30d for since then.`;
    throw new JcError("INVALID_FILTER", `an age in a filter on ${field} needs < or >`, remedy);
  }
  // The start of a date, such as a year, orders times as it is.
  const bounds = (operator === "between" ? alternatives(value) : [value]).map((bound) =>
    /^\d{4}(-\d\d|$)/.test(bound) && !isLocal(bound, clock)
      ? bound
      : parseCutOff(firstDay(bound).toLowerCase(), clock, `the filter on ${field}`).toISOString(),
  );
  return { ...term, value: (ages(term) ? bounds.sort(compare) : bounds).join("|") };
}

/** Orders two values: as numbers or as times if both are, otherwise as text. */
export function compare(left: unknown, right: unknown): number {
  const a = String(left ?? "");
  const b = String(right ?? "");
  if (typeof left === "number" && b !== "" && !Number.isNaN(Number(b))) return left - Number(b);
  const apart = instant(a) - instant(b);
  if (!Number.isNaN(apart)) return apart;
  return a < b ? -1 : Number(a > b);
}

/** Whether a row meets a term, for the routes that cannot be asked. */
export function meets(row: Row, { field, operator, value }: Term): boolean {
  const found = fieldOf(row, field);
  const texts = (Array.isArray(found) ? found : [found]).map((item) => String(item ?? ""));
  const among = (): boolean => alternatives(value).some((option) => texts.includes(option));
  const order = (bound = value): number => (found === undefined || found === null ? Number.NaN : compare(found, bound));
  const tests: Record<Operator, () => boolean> = {
    eq: () => texts.includes(value),
    ne: () => !texts.includes(value),
    gt: () => order() > 0,
    gte: () => order() >= 0,
    lt: () => order() < 0,
    lte: () => order() <= 0,
    in: among,
    nin: () => !among(),
    sw: () => texts.some((text) => text.startsWith(value)),
    search: () => texts.some((text) => text.toLowerCase().includes(value.toLowerCase())),
    between: () => order(alternatives(value)[0]) >= 0 && order(alternatives(value)[1]) <= 0,
  };
  return tests[operator]();
}

/**
 * Whether a row shows that its route did not apply a term. It does not where JumpCloud may read the term more
 * generously than `meets`: a wildcard, another letter case, or another way to write a time, a number or a switch.
 */
export function belies(row: Row, term: Term): boolean {
  const { field, operator, value } = term;
  const found = fieldOf(row, field);
  if (meets(row, term) || value.includes("*")) return false;
  if (typeof found === "boolean") return /^(true|false)$/.test(value);
  if (typeof found === "number") return /^(0|-?[1-9]\d*)$/.test(value);
  if (typeof found !== "string") return false;
  if (!Number.isNaN(instant(found))) return /^[gl]t/.test(operator) && !Number.isNaN(instant(value));
  return !meets({ [field]: found.toLowerCase() }, { ...term, value: value.toLowerCase() });
}
