// Reads a list page by page, with no row lost or doubled.

import { JcError } from "./base-errors.ts";
import { isRow, type Row } from "./base-json.ts";
import { inParallel } from "./jumpcloud-parallel.ts";
import { entriesOf, idOf, routeName } from "./jumpcloud-reply.ts";
import type { ApiRequest, Reader } from "./jumpcloud-request.ts";

/** Which rows of a list to fetch. A limit of 0 means all of them. */
export interface Window {
  skip: number;
  limit: number;
}

export interface Page {
  rows: Row[];
  /** The number of rows in the whole list, not in the window. */
  total: number;
  /** Set where the service cannot say, and `total` is only the least that there are. */
  more?: boolean;
}

const PAGE_SIZE = 100;
const MOST_ROWS = 2_000_000;
/** How far past a window a route that gives no total is read, just to count. */
const MOST_COUNTED = 20_000;
const ATTEMPTS = 3;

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
}

async function fetchChunk(api: Reader, route: ListRoute, skip: number, limit: number): Promise<Chunk> {
  const paging: [string, string][] = [
    ["limit", String(limit)],
    [route.paging === "offset" ? "offset" : "skip", String(skip)],
  ];
  const address = { api: route.api, path: route.path };
  const { status, headers, body } = await api(
    route.search
      ? { method: "POST", ...address, body: { ...route.search, limit, skip } }
      : {
          method: "GET",
          ...address,
          query: [...(route.query ?? []), ...(route.paging === "none" ? [] : paging)],
          accept: route.optional && skip === 0 ? [404] : [],
        },
  );
  if (status === 404) return { entries: [], total: 0 };
  const stated = String((isRow(body) ? body.totalCount : undefined) ?? headers.get("x-total-count"));
  return {
    entries: entriesOf(route, body, route.wrapper ?? "results"),
    total: /^\d+$/.test(stated) ? Number(stated) : undefined,
  };
}

/** The rows of a list that fall in a window. */
export function windowOf(rows: Row[], { skip, limit }: Window): Page {
  return { rows: rows.slice(skip, limit ? skip + limit : undefined), total: rows.length };
}

/** Whether the pages fit together: one total, no gap, and no row on two of them. */
function coherent(route: ListRoute, chunks: Chunk[], step: number): boolean {
  const seen = new Set<string>();
  let ended = false;
  for (const { entries, total } of chunks) {
    if (entries.length > 0 && (ended || total !== chunks[0]?.total)) return false;
    if (entries.length === 0 && total && total !== chunks[0]?.total) return false;
    ended ||= entries.length < step;
    if (route.anonymous) continue;
    const ids = entries.map((row) => (row ? idOf(isRow(row.to) ? row.to : row) : "")).filter(Boolean);
    if (ids.some((id) => seen.has(id))) return false;
    for (const id of ids) seen.add(id);
  }
  return true;
}

function incomplete(route: ListRoute, why: string, remedy: string): JcError {
  return new JcError("API_ERROR", `the list at ${routeName(route)} cannot be read whole: ${why}`, remedy);
}

/**
 * One pass over the pages that a window needs; undefined if the list changed under it. `direct` goes straight to the
 * window, which takes a route that honours `skip` and states a total. Otherwise the pages are read from the first.
 */
async function readOnce(api: Reader, route: ListRoute, window: Window, direct: boolean): Promise<Page | undefined> {
  const start = direct ? window.skip : 0;
  const end = window.limit ? window.skip + window.limit : Number.POSITIVE_INFINITY;
  const asked = Math.min(route.pageSize ?? PAGE_SIZE, direct ? end - start : Number.POSITIVE_INFINITY);
  const [first, top] = await Promise.all([
    fetchChunk(api, route, start, asked),
    // A route that ignores skip shows itself by beginning the window with the list's first row.
    start > 0 ? fetchChunk(api, route, 0, 1) : undefined,
  ]);
  if (top?.entries[0] && Bun.deepEquals(top.entries[0], first.entries[0])) return readOnce(api, route, window, false);
  const { total } = first;
  const got = first.entries.length;
  const whole = got > asked && got >= (total ?? 0);
  if (route.paging === "none" || whole) {
    if (got < (total ?? 0)) throw incomplete(route, `it holds ${total} rows and sent ${got}`, "Please report this.");
    return windowOf(first.entries.filter(isRow), window);
  }
  const partial = start > 0 || asked < PAGE_SIZE;
  if (direct && partial && (total === undefined || (got > 0 && start + got > total))) {
    return readOnce(api, route, window, false);
  }

  // A route may hold its pages to fewer rows than were asked for.
  const step = got > 0 && start + got < (total ?? 0) ? got : asked;
  const chunks = [first];
  const firstText = JSON.stringify(first.entries);
  const goal = total === undefined ? end + MOST_COUNTED : end;
  let next = start + step;
  let stuck = false;
  const ended = (): boolean => (chunks.at(-1)?.entries.length ?? 0) < step;
  while (!ended() && !stuck && next < goal) {
    if (next >= MOST_ROWS) throw incomplete(route, `it has over ${MOST_ROWS} rows`, "Narrow it with a filter.");
    // Only a short page proves the end, so the pages reach one row past the stated total.
    const known = Math.ceil((Math.min((total ?? -1) + 1, goal, MOST_ROWS) - next) / step);
    const guessed = total === undefined ? Math.min(chunks.length, 8, Math.ceil((goal - next) / step)) : 1;
    const skips = Array.from({ length: known > 0 ? known : guessed }, (_, index) => next + index * step);
    const fetched = await inParallel(api, skips, (skip, paced) => fetchChunk(paced, route, skip, step));
    stuck = chunks.length === 1 && JSON.stringify(fetched[0]?.entries) === firstText;
    if (stuck) break;
    chunks.push(...fetched);
    next += skips.length * step;
    // Without this, a route that repeats a later page for ever would be read to the cap.
    if (!coherent(route, chunks.slice(-skips.length - 1), step)) return undefined;
  }
  if (!coherent(route, chunks, step)) return undefined;
  const finished = ended() || (total !== undefined && stuck && next >= total);
  if (stuck && !finished && next < end) {
    throw incomplete(route, "it sends its first page again", `Narrow it with a filter, or use a limit of ${step}.`);
  }
  const rows = chunks.flatMap((chunk) => chunk.entries).filter(isRow);
  const page = windowOf(rows, { skip: window.skip - start, limit: window.limit });
  if (finished && (start === 0 || rows.length > 0)) return { rows: page.rows, total: start + rows.length };
  return total === undefined ? { ...page, more: true } : { rows: page.rows, total };
}

/** A window of a list, in order, with no row lost or doubled. A list that cannot be read so is an error. */
export async function readPages(api: Reader, route: ListRoute, window: Window): Promise<Page> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const page = await readOnce(api, route, window, route.api === "v1");
    if (page) return page;
  }
  throw incomplete(route, "its rows kept moving between pages", "Try again, or narrow it with a filter.");
}

/** Every row of a list. */
export async function readAll(api: Reader, route: ListRoute): Promise<Row[]> {
  return (await readPages(api, route, EVERYTHING)).rows;
}
