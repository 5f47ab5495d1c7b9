// Reads a list page by page, with no row lost or doubled.

import { JcError } from "./base-errors.ts";
import { isRow, type Row } from "./base-json.ts";
import { inParallel } from "./jumpcloud-parallel.ts";
import { entriesOf, idOf, routeName } from "./jumpcloud-reply.ts";
import type { ApiRequest, Reader } from "./jumpcloud-request.ts";
import { type ListPart, PART_ROWS, type Page, type Window, WindowCutter } from "./jumpcloud-skip-limit.ts";

export const PAGE_SIZE = 100;
const MOST_ROWS = 2_000_000;
/** How far past a window a route that gives no total is read, just to count. */
const MOST_COUNTED = 20_000;
const ATTEMPTS = 3;
/** With the page that is read again after each part, this fills two rounds of requests. */
const PAGES_A_PART = 23;

/** The window that holds a whole list. */
export const EVERYTHING: Window = { skip: 0, limit: 0 };

/** A list route, and how it departs from `limit` and `skip` with a bare array or `{results, totalCount}`. */
export interface ListRoute extends Pick<ApiRequest, "api" | "path" | "query"> {
  paging?: "offset" | "none";
  pageSize?: number;
  wrapper?: string;
  /** Makes it a search: a POST of this body, with the paging in it. */
  search?: Row;
  /** Set where the rows have no ID of their own, so that two alike are not a sign of rows shifting. */
  anonymous?: boolean;
  /** Set where 404 means that the feature is not set up, and so that there are none. */
  optional?: boolean;
}

interface Chunk {
  entries: (Row | null)[];
  total: number | undefined;
  throttled: boolean;
}

async function fetchChunk(api: Reader, route: ListRoute, skip: number, limit: number): Promise<Chunk> {
  const paging: [string, string][] = [
    ["limit", String(limit)],
    [route.paging === "offset" ? "offset" : "skip", String(skip)],
  ];
  const address = { api: route.api, path: route.path };
  const { status, headers, body, throttled } = await api(
    route.search
      ? { method: "POST", ...address, body: { ...route.search, limit, skip } }
      : {
          method: "GET",
          ...address,
          query: [...(route.query ?? []), ...(route.paging === "none" ? [] : paging)],
          accept: route.optional && skip === 0 ? [404] : [],
        },
  );
  if (status === 404) return { entries: [], total: 0, throttled };
  const stated = String((isRow(body) ? body.totalCount : undefined) ?? headers.get("x-total-count"));
  return {
    entries: entriesOf(route, body, route.wrapper ?? "results"),
    total: /^\d+$/.test(stated) ? Number(stated) : undefined,
    throttled,
  };
}

/** The rows of a list that fall in a window. */
export function windowOf(rows: Row[], { skip, limit }: Window): Page {
  return { rows: rows.slice(skip, limit ? skip + limit : undefined), total: rows.length };
}

function keyOf(row: Row | null | undefined): string {
  return row ? idOf(isRow(row.to) ? row.to : row) : "";
}

/** Says of each page in turn whether it fits those before it: one total, no gap, and no row on two of them. */
function coherence(route: ListRoute, stated: number | undefined, step: number): (chunk: Chunk) => boolean {
  const seen = new Set<string>();
  let ended = false;
  return ({ entries, total }) => {
    if (entries.length > 0 && (ended || total !== stated)) return false;
    if (entries.length === 0 && total && total !== stated) return false;
    ended ||= entries.length < step;
    if (route.anonymous) return true;
    const ids = entries.map(keyOf).filter(Boolean);
    if (ids.some((id) => seen.has(id))) return false;
    for (const id of ids) seen.add(id);
    return true;
  };
}

function incomplete(route: ListRoute, why: string, remedy: string): JcError {
  return new JcError("API_ERROR", `the list at ${routeName(route)} cannot be read whole: ${why}`, remedy);
}

/**
 * One pass over the pages that a window needs, which stops before its last part if the list changes under it. `direct`
 * goes straight to the window, which takes a route that honours `skip` and states a total. Otherwise the pages are read
 * from the first.
 */
async function* readOnce(
  api: Reader,
  route: ListRoute,
  window: Window,
  direct: boolean,
): AsyncGenerator<ListPart, void> {
  const start = direct ? window.skip : 0;
  const end = window.limit ? window.skip + window.limit : Number.POSITIVE_INFINITY;
  const asked = Math.min(route.pageSize ?? PAGE_SIZE, direct ? end - start : Number.POSITIVE_INFINITY);
  const [first, top] = await Promise.all([
    fetchChunk(api, route, start, asked),
    // A route that ignores skip shows itself by beginning the window with the list's first row.
    start > 0 ? fetchChunk(api, route, 0, 1) : undefined,
  ]);
  if (top?.entries[0] && Bun.deepEquals(top.entries[0], first.entries[0]))
    return yield* readOnce(api, route, window, false);
  const { total } = first;
  const got = first.entries.length;
  const whole = got > asked && got >= (total ?? 0);
  if (route.paging === "none" || whole) {
    if (got < (total ?? 0)) throw incomplete(route, `it holds ${total} rows and sent ${got}`, "Please report this.");
    return yield windowOf(first.entries.filter(isRow), window);
  }
  const partial = start > 0 || asked < PAGE_SIZE;
  if (direct && partial && (total === undefined || (got > 0 && start + got > total))) {
    return yield* readOnce(api, route, window, false);
  }

  // A route may hold its pages to fewer rows than were asked for.
  const step = got > 0 && start + got < (total ?? 0) ? got : asked;
  const fits = coherence(route, total, step);
  fits(first);
  const cutter = new WindowCutter({ skip: window.skip - start, limit: window.limit });
  let rows = cutter.take(first.entries.filter(isRow));
  const inParts = window.nextPart !== undefined && !route.anonymous;
  let mostPages = inParts ? PAGES_A_PART : Number.POSITIVE_INFINITY;
  const goal = total === undefined ? end + MOST_COUNTED : end;
  let last = first;
  let next = start + step;
  let stuck = false;
  while (last.entries.length >= step && next < goal) {
    if (next >= MOST_ROWS) throw incomplete(route, `it has over ${MOST_ROWS} rows`, "Narrow it with a filter.");
    // Only a short page proves the end, so the pages reach one row past the stated total.
    const known = Math.ceil((Math.min((total ?? -1) + 1, goal, MOST_ROWS) - next) / step);
    const guessed = total === undefined ? Math.min((next - start) / step, 8, Math.ceil((goal - next) / step)) : 1;
    const length = Math.min(known > 0 ? known : guessed, mostPages);
    const skips = Array.from({ length }, (_, index) => next + index * step);
    // Only rows with IDs can be told from those already given, should the list have to be read again.
    const pausing = inParts && rows.length >= PART_ROWS && rows.every(keyOf);
    if (pausing) {
      yield { rows, total: total ?? cutter.passed, unfinished: true };
      rows = [];
      // The reader may have taken long. One row gone and another added leave the total as it was, but move the last page.
      skips.unshift(next - step);
    }
    const fetched = await inParallel(api, skips, (skip, paced) => fetchChunk(paced, route, skip, step));
    if (pausing && keyOf(fetched.shift()?.entries.at(-1)) !== keyOf(last.entries.at(-1))) return;
    stuck = last === first && JSON.stringify(fetched[0]?.entries) === JSON.stringify(first.entries);
    if (stuck) break;
    for (const chunk of fetched) {
      if (!fits(chunk)) return;
      if (chunk.throttled) mostPages = Math.ceil(mostPages / 2);
      for (const row of cutter.take(chunk.entries.filter(isRow))) rows.push(row);
      last = chunk;
    }
    next += length * step;
  }
  const finished = last.entries.length < step || (total !== undefined && stuck && next >= total);
  if (stuck && !finished && next < end) {
    throw incomplete(route, "it sends its first page again", `Narrow it with a filter, or use a limit of ${step}.`);
  }
  if (finished && (start === 0 || cutter.passed > 0)) yield { rows, total: start + cutter.passed };
  else yield total === undefined ? { rows, total: cutter.passed, more: true } : { rows, total };
}

/** Reads a window, again from its start whenever the list changes, leaving out the rows that have been given by then. */
async function* readParts(api: Reader, route: ListRoute, window: Window): AsyncGenerator<ListPart> {
  const given = new Set<string>();
  for (let fruitless = 0; fruitless < ATTEMPTS; ) {
    const before = given.size;
    let fresh: Row[] = [];
    for await (const part of readOnce(api, route, window, route.api === "v1")) {
      fresh = fresh.concat(before > 0 ? part.rows.filter((row) => !given.has(keyOf(row))) : part.rows);
      const rows = window.limit ? fresh.slice(0, window.limit - given.size) : fresh;
      if (!part.unfinished) return yield { ...part, rows };
      // A few new rows are no progress: a list that keeps growing at its start would be read for ever.
      if (rows.length < PART_ROWS) continue;
      for (const row of rows) given.add(keyOf(row));
      fresh = [];
      yield { ...part, rows };
    }
    if (given.size >= MOST_ROWS) break;
    fruitless = given.size > before ? 0 : fruitless + 1;
  }
  throw incomplete(route, "its rows kept moving between pages", "Try again, or narrow it with a filter.");
}

/** A window of a list, in order, with no row lost or doubled. A list that cannot be read so is an error. */
export async function readPages(api: Reader, route: ListRoute, window: Window): Promise<Page> {
  const open = (): AsyncGenerator<ListPart> => readParts(api, route, window);
  return window.nextPart ? window.nextPart(open) : (await open().next()).value;
}

/** Every row of a list. */
export async function readAll(api: Reader, route: ListRoute): Promise<Row[]> {
  return (await readPages(api, route, EVERYTHING)).rows;
}
