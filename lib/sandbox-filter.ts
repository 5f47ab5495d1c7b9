// Reads JumpCloud's filter syntaxes for the sandbox.

import { isRow, type Row, valueAt } from "./base-json.ts";
import { ApiRefusal } from "./sandbox-http.ts";

/** Whether a row passes a filter. */
export type RowTest = (row: Row) => boolean;

const V1_OPERATORS = ["$eq", "$ne", "$gt", "$gte", "$lt", "$lte", "$in", "$nin", "$sw"];
const V2_OPERATORS = ["eq", "ne", "gt", "ge", "lt", "le", "between", "search", "in"];

/** Reads a field, which may be a dotted path. */
export function reader(field: string): (row: Row) => unknown {
  if (!field.includes(".")) return (row) => row[field];
  const steps = field.split(".");
  return (row) => valueAt(row, steps);
}

/** Orders a stored value against a filter's text; NaN, which fails every comparison, when there is none. */
function compare(value: unknown, text: string): number {
  if (value === undefined || value === null) return Number.NaN;
  if (typeof value === "number") return value - Number(text);
  return String(value) < text ? -1 : Number(String(value) > text);
}

function matchesWildcards(value: string, pattern: string): boolean {
  const [first = "", ...parts] = pattern.split("*");
  const last = parts.pop();
  if (last === undefined) return value === pattern;
  let at = first.length;
  for (const part of parts) {
    const found = value.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return value.startsWith(first) && value.slice(at).endsWith(last);
}

function valueTest(operator: string, text: string): (value: unknown) => boolean {
  const separator = operator.startsWith("$") ? /(?<!\\)\|/ : /[|,]/;
  const terms = text.split(separator).map((term) => term.replaceAll("\\|", "|"));
  const [low = "", high = ""] = terms;
  switch (operator) {
    case "$eq":
      return (value) => compare(value, text) === 0;
    case "$ne":
      return (value) => compare(value, text) !== 0;
    case "eq":
      return (value) => value !== undefined && matchesWildcards(String(value), text);
    case "ne":
      return (value) => !matchesWildcards(String(value), text);
    case "$gt":
    case "gt":
      return (value) => compare(value, text) > 0;
    case "$gte":
    case "ge":
      return (value) => compare(value, text) >= 0;
    case "$lt":
    case "lt":
      return (value) => compare(value, text) < 0;
    case "$lte":
    case "le":
      return (value) => compare(value, text) <= 0;
    case "$in":
    case "in":
      return (value) => terms.includes(String(value));
    case "$nin":
      return (value) => !terms.includes(String(value));
    case "$sw":
      return (value) => typeof value === "string" && value.startsWith(text);
    case "between":
      return (value) => compare(value, low) >= 0 && compare(value, high) <= 0;
    default:
      return (value) => typeof value === "string" && value.includes(text);
  }
}

function termTest(term: string, operators: string[]): RowTest {
  const [, field = "", operator = "", text = ""] = /^([\w.]+):([^:]+):(.*)$/s.exec(term) ?? [];
  if (!operators.includes(operator)) {
    throw new ApiRefusal(
      400,
      `invalid filter ${term}: expected field:operator:value with one of ${operators.join(" ")}`,
    );
  }
  const read = reader(field);
  const passes = valueTest(operator, text);
  return (row) => passes(read(row));
}

const allOf =
  (tests: RowTest[]): RowTest =>
  (row) =>
    tests.every((test) => test(row));
const anyOf =
  (tests: RowTest[]): RowTest =>
  (row) =>
    tests.some((test) => test(row));

/** The v1 query grammar: one `filter=`, `filter[0]=` for AND, `filter[or][0]=` for OR. */
export function v1Filter(query: URLSearchParams): RowTest {
  const every: RowTest[] = [];
  const some: RowTest[] = [];
  for (const [name, term] of query) {
    if (!name.startsWith("filter")) continue;
    if (!/^filter((\[(and|or)\])?\[\d+\])?$/.test(name) || query.getAll(name).length > 1) {
      throw new ApiRefusal(400, "combine filters as filter[0]=...&filter[1]=...");
    }
    (name.includes("[or]") ? some : every).push(termTest(term, V1_OPERATORS));
  }
  return allOf(some.length > 0 ? [...every, anyOf(some)] : every);
}

/** The v2 query grammar: one `filter=` holding a comma separated list. */
export function v2Filter(query: URLSearchParams, operators: string[] = V2_OPERATORS): RowTest {
  if ([...query.keys()].filter((name) => name.startsWith("filter")).length > Number(query.has("filter"))) {
    throw new ApiRefusal(400, "filter must be one comma separated list");
  }
  const terms: string[] = [];
  for (const piece of query.get("filter")?.split(",") ?? []) {
    const continuesList = /^[\w.]+:(in|between):/.test(terms.at(-1) ?? "") && !/^[\w.]+:[^:]+:/.test(piece);
    terms.push(continuesList ? `${terms.pop()},${piece}` : piece);
  }
  return allOf(terms.map((term) => termTest(term, operators)));
}

/** A filter in a search body: v1 terms and `{field: value}` objects, nested under `and`, `or` and `not`. */
export function bodyFilter(filter: unknown, fold: (value: unknown) => unknown = (value) => value): RowTest {
  if (typeof filter === "string") return termTest(filter, V1_OPERATORS);
  const each = (items: unknown): RowTest[] => [items].flat().map((item) => bodyFilter(item, fold));
  if (Array.isArray(filter)) return allOf(each(filter));
  if (!isRow(filter)) throw new ApiRefusal(400, "invalid filter");
  return allOf(
    Object.entries(filter).map(([field, wanted]): RowTest => {
      if (field === "and") return allOf(each(wanted));
      if (field === "or") return anyOf(each(wanted));
      if (field === "not") {
        const excluded = anyOf(each(wanted));
        return (row) => !excluded(row);
      }
      const read = reader(field);
      const values = [wanted].flat();
      return (row) => values.includes(fold(read(row)));
    }),
  );
}

/** A partial text match, in any letter case, of `{searchTerm, fields}`. */
export function textFilter(search: unknown): RowTest {
  if (!isRow(search) || search.searchTerm === undefined || !Array.isArray(search.fields)) {
    throw new ApiRefusal(400, "a search needs searchTerm and a list of fields");
  }
  const terms = [search.searchTerm].flat().map((term) => String(term).toLowerCase());
  return anyOf(
    search.fields.map((field): RowTest => {
      const read = reader(String(field));
      return (row) =>
        terms.some((term) =>
          String(read(row) ?? "")
            .toLowerCase()
            .includes(term),
        );
    }),
  );
}
