// Sorts, pages and trims the sandbox's lists.

import type { Row } from "./base-json.ts";
import { type RowTest, reader, textFilter, v1Filter, v2Filter } from "./sandbox-filter.ts";
import { ApiRefusal, type RouteCall, reply } from "./sandbox-http.ts";
import { workedOut } from "./sandbox-index.ts";

/** How one list route departs from its API version's habits. */
export interface Listing {
  /** The query parameters it reads, when not `limit skip sort filter fields`. Others are ignored. */
  takes?: string;
  /** The key its rows sit under, beside `totalCount`; false for a bare array. */
  wrap?: string | false;
  /** The fields a row has in the list, when fewer than it has when fetched alone. */
  only?: string;
  totalHeader?: true;
  /** Rows that tie in the sort order shift between pages, so only a unique sort is complete. */
  unstable?: true;
  /** With no rows at all, the reply is `{}`. */
  omitsEmpty?: true;
  /** The fields that it filters on, where that is not all. A filter on another is a 400. */
  filters?: string;
  maxLimit?: number;
  operators?: string[];
}

/** A whole number from a query or body, or a 400. */
export function wholeNumber(name: string, given: unknown, fallback: number, max = Number.MAX_SAFE_INTEGER): number {
  if (given === undefined || given === null) return fallback;
  if (!/^\d+$/.test(String(given))) throw new ApiRefusal(400, `${name} must be a whole number`);
  if (Number(given) > max) throw new ApiRefusal(400, `${name} exceeds maximum value of ${max}`);
  return Number(given);
}

/** One page: 10 rows by default, and a 400 above the maximum. */
export function page<T>(rows: T[], limit: unknown, skip: unknown, maxLimit = 100): T[] {
  const start = wholeNumber("skip", skip, 0);
  return rows.slice(start, start + (wholeNumber("limit", limit, 10, maxLimit) || 10));
}

/** Field names as each version separates them: by spaces in v1, by commas in v2. */
export function fieldNames(name: string, text: unknown, v1: boolean): string[] {
  const names = text ? String(text).split(v1 ? " " : ",") : [];
  if (names.every((field) => /^-?[\w.]+$/.test(field))) return names;
  throw new ApiRefusal(400, `${name} must be field names separated by ${v1 ? "spaces" : "commas"}`);
}

/** The rows in the order of the keys, `-` meaning descending. */
export function sorted(rows: Row[], keys: string[]): Row[] {
  if (keys.length === 0) return rows;
  const orders = keys.map((key) => ({
    read: reader(key.replace(/^-/, "")),
    sign: key.startsWith("-") ? -1 : 1,
  }));
  return rows.toSorted((a, b) => {
    for (const { read, sign } of orders) {
      const left = (read(a) ?? "") as string;
      const right = (read(b) ?? "") as string;
      if (left !== right) return left < right ? -sign : sign;
    }
    return 0;
  });
}

/** The rows as a later page finds them, unless the sort is by `_id`: those that tie have moved. */
export function shifted(rows: Row[], keys: string[], skip: unknown): Row[] {
  return Number(skip) > 0 && !keys.includes("_id") ? [...rows.slice(1), ...rows.slice(0, 1)] : rows;
}

/** A row as the API shows it: without `parentId`, and with only its ID and `fields` if any are named. */
export function shown(row: Row, fields: string[] = []): Row {
  if (fields.length === 0) return "parentId" in row ? { ...row, parentId: undefined } : row;
  const wanted = ["_id", "id", ...fields.map((field) => field.split(".")[0])];
  return Object.fromEntries(Object.entries(row).filter(([name]) => wanted.includes(name)));
}

function querySearch(query: URLSearchParams): RowTest {
  const values = (prefix: string): string[] =>
    [...query].filter(([name]) => name.startsWith(prefix)).map(([, value]) => value);
  const searchTerm = values("search[searchTerm]");
  const fields = values("search[fields]");
  if (values("search").length === 0) return () => true;
  return textFilter(searchTerm.length > 0 && fields.length > 0 ? { searchTerm, fields } : undefined);
}

/** Answers a list request with the filter grammar, paging and wrapper of its route. */
export function listReply({ path, query }: RouteCall, all: Row[], listing: Listing = {}): Response {
  const v1 = !path.startsWith("/api/v2/");
  const takes = (listing.takes ?? "limit skip sort filter fields").split(" ");
  const param = (name: string): string | null => (takes.includes(name) ? query.get(name) : null);
  const skip = param("skip") ?? param("offset");
  const filtered = [...query].flatMap(([name, terms]) => (name.startsWith("filter") ? terms.split(":", 1) : []));
  const unlisted = filtered.find((field) => listing.filters?.split(" ").includes(field) === false);
  if (unlisted) throw new ApiRefusal(400, `cannot filter on ${unlisted}`);
  let rows =
    takes.includes("filter") && filtered.length > 0
      ? all.filter(v1 ? v1Filter(query) : v2Filter(query, listing.operators))
      : all;
  if (takes.includes("search") && query.keys().some((name) => name.startsWith("search")))
    rows = rows.filter(querySearch(query));
  const keys = fieldNames("sort", param("sort"), v1);
  const unsorted = listing.unstable ? shifted(rows, keys, skip) : rows;
  rows = workedOut(unsorted, `by ${keys}`, () => sorted(unsorted, keys));
  if (listing.omitsEmpty && rows.length === 0) return reply(200, {});
  const totalCount = rows.length;
  if (takes.includes("limit")) rows = page(rows, param("limit"), skip, listing.maxLimit);
  const fields = fieldNames("fields", param("fields"), v1);
  if (fields.length === 0 && listing.only) fields.push(...listing.only.split(" "));
  const results = rows.map((row) => shown(row, fields));
  const wrap = listing.wrap ?? (v1 && "results");
  const headers: Record<string, string> = listing.totalHeader ? { "x-total-count": String(totalCount) } : {};
  return reply(200, wrap ? { [wrap]: results, totalCount } : results, headers);
}
