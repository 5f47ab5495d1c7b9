// Filters and sorts a list, at JumpCloud where its route can and here where it cannot.

import { JcError } from "./base-errors.ts";
import { fieldOf, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Clock } from "./base-time.ts";
import { hasField, PublishedFields } from "./jumpcloud-fields.ts";
import {
  ages,
  belies,
  compare,
  filterQuery,
  isTime,
  meets,
  needsZone,
  type Operator,
  sendable,
  spelled,
  type Term,
  withTimes,
} from "./jumpcloud-filter.ts";
import { EVERYTHING, type ListRoute, readPages, windowOf } from "./jumpcloud-pages.ts";
import { inParallel } from "./jumpcloud-parallel.ts";
import { findRow, idOf } from "./jumpcloud-reply.ts";
import type { Reader } from "./jumpcloud-request.ts";
import type { Page, Window } from "./jumpcloud-skip-limit.ts";

/** A list route, with what it can be asked to do. The rest is done here, on all of its rows. */
export interface Collection extends ListRoute {
  api: "v1" | "v2";
  /** The filter operators that it takes, where it does not take all of its version's. */
  operators?: readonly Operator[];
  /** The fields that it has been found not to filter on. */
  refuses?: readonly string[];
  unsorted?: boolean;
  /** Picks its rows out of a route that lists other things too. */
  only?(row: Row): boolean;
  /** Set to have each row fetched by itself, where the list leaves out a field that is needed. */
  eachInFull?: boolean;
  /** Turns a row as JumpCloud sends it into the row that callers see. */
  shape?(row: Row): Row;
}

/** Spread into a collection whose route takes neither `filter` nor `sort`. */
export const PLAIN = { operators: [], unsorted: true } as const;

/** Which rows are wanted, and in what order. */
export interface ListQuery {
  terms?: readonly Term[];
  sort?: string;
  /** What the ages in `terms` count back from, where that is not the clock. */
  clock?: Clock;
}

/** How many rows are looked through for a field of a list whose fields JumpCloud publishes, and of any other. */
const SAMPLE_ROWS = { published: 100, other: 2000 };

function sortKeys(sort = ""): string[] {
  const keys = sort.split(/[\s,]+/).filter(Boolean);
  if (keys.every((key) => /^-?\w[\w.]*$/.test(key))) return keys;
  throw new JcError("USAGE_ERROR", `cannot sort by ${quoted(sort)}`, "Name fields, with - for descending: -created.");
}

const sortFields = (sort: string | undefined): string[] => sortKeys(sort).map((key) => key.replace(/^-/, ""));

/** A whole list in the order that a caller's `sort` asks for. */
export function sortedBy(rows: Row[], sort: string | undefined): Row[] {
  const stranger = rows.length > 0 && sortFields(sort).find((field) => !hasField(rows, field));
  if (stranger) throw new PublishedFields([]).lacking(stranger, "sort", rows);
  return inOrder(rows, sort);
}

function inOrder(rows: Row[], sort: string | undefined): Row[] {
  const keys = sortKeys(sort).map((key) => ({ field: key.replace(/^-/, ""), sign: key.startsWith("-") ? -1 : 1 }));
  return rows.toSorted((a, b) =>
    keys.reduce((order, { field, sign }) => order || sign * compare(fieldOf(a, field), fieldOf(b, field)), 0),
  );
}

/** Whether a collection's route can apply a term itself. */
export function applies(collection: Collection, term: Term): boolean {
  if (collection.refuses?.includes(term.field)) return false;
  return sendable(collection.api, term) && (collection.operators?.includes(term.operator) ?? true);
}

function routeFor(collection: Collection, terms: Term[], keys: string[]): ListRoute {
  const { api, search, query = [] } = collection;
  // Pages of v1 can repeat or lose rows unless the order ends in a unique field.
  if (search) {
    return {
      ...collection,
      search: { ...search, sort: "_id", ...(terms.length > 0 && { filter: spelled(api, terms) }) },
    };
  }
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

/** What a route makes of one term: how many rows it gives for it, up to one, or undefined if it answers 400. */
async function tried(api: Reader, collection: Collection, term: Term): Promise<number | undefined> {
  try {
    return (await readPages(api, routeFor(collection, [term], []), { skip: 0, limit: 1 })).rows.length;
  } catch (error) {
    if (isBadRequest(error)) return undefined;
    throw error;
  }
}

function isBadRequest(error: unknown): boolean {
  return error instanceof JcError && error.http?.status === 400;
}

/**
 * The terms that these rows show were not applied. A row that lacks the field shows nothing, since a route may filter
 * on what it does not list. Asking for a value that no row can have settles that.
 */
async function ignored(api: Reader, collection: Collection, terms: Term[], rows: Row[]): Promise<Term[]> {
  const found: Term[] = [];
  for (const term of terms) {
    const unproven = (row: Row): boolean => (fieldOf(row, term.field) ?? null) === null && !meets(row, term);
    const impossible = { field: term.field, operator: "eq", value: "no-row-has-this-value" } as const;
    if (rows.some((row) => belies(row, term)) || (rows.some(unproven) && (await tried(api, collection, impossible)))) {
      found.push(term);
    }
  }
  return found;
}

/** A window of the rows that meet every term. No filter or order is dropped because a route lacks it or ignores it. */
export async function queryRows(api: Reader, collection: Collection, query: ListQuery, window: Window): Promise<Page> {
  const { terms = [], sort } = query;
  const { only, shape = (row: Row): Row => row } = collection;
  const keys = sortKeys(sort);
  const sent = terms.filter((term) => applies(collection, term));
  const inFull = async (row: Row, paced: Reader): Promise<Row> =>
    (await findRow(paced, { api: collection.api, path: [...collection.path, idOf(row)] })) ?? row;
  const read = async (wanted: Window): Promise<Page> => {
    const page = await readPages(api, routeFor(collection, sent, keys), wanted);
    return { ...page, rows: (collection.eachInFull ? await inParallel(api, page.rows, inFull) : page.rows).map(shape) };
  };
  const undone = async (rows: Row[]): Promise<Term[]> => [
    ...terms.filter((term) => !sent.includes(term)),
    ...(await ignored(api, collection, sent, rows)),
  ];
  const unsorted = (rows: Row[]): boolean => keys.length > 0 && (collection.unsorted || disordered(rows, keys[0]));
  const done = async (rows: Row[]): Promise<boolean> => !only && !unsorted(rows) && (await undone(rows)).length === 0;

  if ((window.limit > 0 || window.skip > 0) && (await done([]))) {
    const page = await read(window);
    if (await done(page.rows)) return page;
  }
  const { rows } = await read(EVERYTHING);
  const left = await undone(rows);
  const kept = rows.filter((row) => left.every((term) => meets(row, term)) && (only?.(row) ?? true));
  return windowOf(unsorted(kept) ? inOrder(kept, sort) : kept, window);
}

/** As `queryRows`, for fields that the route may refuse to filter on. Those are then applied here. */
async function queryRefusable(api: Reader, collection: Collection, query: ListQuery, window: Window): Promise<Page> {
  try {
    return await queryRows(api, collection, query, window);
  } catch (error) {
    if (!isBadRequest(error)) throw error;
    const refuses: string[] = [];
    for (const term of query.terms ?? []) {
      // A bound that is no number or date is more likely what was refused, and would be compared here as text.
      if (/^[gl]t/.test(term.operator) && !/^(-?[\d.]+$|\d{4}-\d\d)/.test(term.value)) continue;
      if (applies(collection, term) && (await tried(api, collection, term)) === undefined) refuses.push(term.field);
    }
    if (refuses.length === 0) throw error;
    return queryRows(api, { ...collection, refuses }, query, window);
  }
}

/**
 * As `queryRefusable`, for a query that a caller wrote. An age stands for a time where its field holds one, and a field
 * that the list lacks is an error.
 */
export async function queryAnyField(
  api: Reader,
  collection: Collection,
  query: ListQuery,
  window: Window,
): Promise<Page> {
  const published = new PublishedFields(collection.path);
  const limit = SAMPLE_ROWS[published.any ? "published" : "other"];
  let sampled: Promise<Page> | undefined;
  const sample = async (): Promise<Row[]> => {
    sampled ??= queryRows(api, collection, {}, { skip: 0, limit });
    return (await sampled).rows;
  };
  const terms: Term[] = [];
  for (const term of query.terms ?? []) {
    const { field } = term;
    const holds = async (fits: (value: unknown) => boolean): Promise<boolean> =>
      (await sample()).some((row) => fits(fieldOf(row, field)));
    // A field that holds only dates has no zone to be read in.
    const isZoned = (value: unknown): boolean => isTime(value) && String(value).includes(":");
    const onTime =
      published.isTime(field) ||
      (ages(term) && (await holds(isTime))) ||
      (query.clock !== undefined && needsZone(term, query.clock) && (await holds(isZoned)));
    terms.push(onTime ? withTimes(term, query.clock ?? { now: () => new Date() }) : term);
  }
  const page = await queryRefusable(api, collection, { ...query, terms }, window);
  // Rows that a missing field could not have let through show that the route knows a field, even one that it leaves out.
  const unproven = terms.filter((term) => page.rows.length === 0 || meets({}, term));
  const used = [
    ...unproven.map(({ field }) => [field, "filter"] as const),
    ...sortFields(query.sort).map((field) => [field, "sort"] as const),
  ];
  for (const [field, use] of used) {
    if (published.has(field) || hasField(page.rows, field)) continue;
    const rows = await sample();
    if (!hasField(rows, field) && (published.any || rows.length > 0)) throw published.lacking(field, use, rows);
  }
  return published.any ? { ...page, fields: published.names } : page;
}

/** Every row whose field is exactly this value. */
export async function rowsWhere(api: Reader, collection: Collection, field: string, value: string): Promise<Row[]> {
  const { rows } = await queryRefusable(api, collection, { terms: [{ field, operator: "eq", value }] }, EVERYTHING);
  return rows.filter((row) => fieldOf(row, field) === value);
}
