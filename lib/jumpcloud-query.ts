// Filters and sorts a list, at JumpCloud where its route can and here where it cannot.

import { JcError } from "./base-errors.ts";
import { fieldOf, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import {
  belies,
  compare,
  filterQuery,
  meets,
  type Operator,
  sendable,
  spelled,
  type Term,
} from "./jumpcloud-filter.ts";
import { EVERYTHING, type ListRoute, type Page, readPages, type Window, windowOf } from "./jumpcloud-pages.ts";
import type { Reader } from "./jumpcloud-request.ts";

/** A list route, with what it can be asked to do. The rest is done here, on all of its rows. */
export interface Collection extends ListRoute {
  api: "v1" | "v2";
  /** The filter operators that it takes, where it does not take all of its version's. */
  operators?: readonly Operator[];
  unsorted?: boolean;
  /** Picks its rows out of a route that lists other things too. */
  only?(row: Row): boolean;
  /** Turns a row as JumpCloud sends it into the row that callers see. */
  shape?(row: Row): Row;
}

/** Spread into a collection whose route takes neither `filter` nor `sort`. */
export const PLAIN = { operators: [], unsorted: true } as const;

/** Which rows are wanted, and in what order. */
export interface Query {
  terms?: readonly Term[];
  sort?: string;
}

function sortKeys(sort = ""): string[] {
  const keys = sort.split(/[\s,]+/).filter(Boolean);
  if (keys.every((key) => /^-?\w[\w.]*$/.test(key))) return keys;
  throw new JcError("USAGE_ERROR", `cannot sort by ${quoted(sort)}`, "Name fields, with - for descending: -created.");
}

/** Rows in the order that a `sort` argument asks for. */
export function sortedBy(rows: Row[], sort: string | undefined): Row[] {
  const keys = sortKeys(sort).map((key) => ({ field: key.replace(/^-/, ""), sign: key.startsWith("-") ? -1 : 1 }));
  return rows.toSorted((a, b) =>
    keys.reduce((order, { field, sign }) => order || sign * compare(fieldOf(a, field), fieldOf(b, field)), 0),
  );
}

/** Whether a collection's route can apply a term itself. */
export function applies(collection: Collection, term: Term): boolean {
  return sendable(collection.api, term) && (collection.operators?.includes(term.operator) ?? true);
}

function routeFor(collection: Collection, terms: Term[], keys: string[]): ListRoute {
  const { api, search, query = [] } = collection;
  if (search) return { ...collection, search: { ...search, ...(terms.length > 0 && { filter: spelled(api, terms) }) } };
  // Pages of v1 can repeat or lose rows unless the order ends in a unique field.
  const unique = api === "v1" && !keys.some((key) => /^-?_id$/.test(key)) ? ["_id"] : [];
  const sort = collection.unsorted ? "" : [...keys, ...unique].join(api === "v1" ? " " : ",");
  return { ...collection, query: [...query, ...filterQuery(api, terms), ...(sort ? [["sort", sort] as const] : [])] };
}

/** Whether rows are out of order by a sort key, however JumpCloud may rank letter case and punctuation. */
function disordered(rows: Row[], key = ""): boolean {
  const values = rows.map((row) => fieldOf(row, key.replace(/^-/, "")) ?? "").filter((value) => value !== "");
  if (key.startsWith("-")) values.reverse();
  const bare = (value: unknown): string =>
    String(value)
      .normalize("NFD")
      .toLowerCase()
      .replace(/[^a-z\d]/g, "");
  return values.some(
    (value, index) =>
      index > 0 &&
      compare(values[index - 1], value) > 0 &&
      (typeof value !== "string" || bare(values[index - 1]) > bare(value)),
  );
}

/** A window of the rows that meet every term. No filter or order is dropped because a route lacks it or ignores it. */
export async function queryRows(api: Reader, collection: Collection, query: Query, window: Window): Promise<Page> {
  const { terms = [], sort } = query;
  const { only, shape = (row: Row): Row => row } = collection;
  const keys = sortKeys(sort);
  const sent = terms.filter((term) => applies(collection, term));
  const read = async (wanted: Window): Promise<Page> => {
    const page = await readPages(api, routeFor(collection, sent, keys), wanted);
    return { ...page, rows: page.rows.map(shape) };
  };
  const undone = (rows: Row[]): Term[] =>
    terms.filter((term) => !sent.includes(term) || rows.some((row) => belies(row, term)));
  const unsorted = (rows: Row[]): boolean => keys.length > 0 && (collection.unsorted || disordered(rows, keys[0]));
  const done = (rows: Row[]): boolean => !only && undone(rows).length === 0 && !unsorted(rows);

  if ((window.limit > 0 || window.skip > 0) && done([])) {
    const page = await read(window);
    if (done(page.rows)) return page;
  }
  const { rows } = await read(EVERYTHING);
  const left = undone(rows);
  const kept = rows.filter((row) => left.every((term) => meets(row, term)) && (only?.(row) ?? true));
  return windowOf(unsorted(kept) ? sortedBy(kept, sort) : kept, window);
}
