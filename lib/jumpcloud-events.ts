// Reads Directory Insights, JumpCloud's own log of events.

import { JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse, valueAt } from "./base-json.ts";
import { DAY_MS } from "./base-time.ts";
import { windowOf } from "./jumpcloud-pages.ts";
import { entriesOf, unknownShape } from "./jumpcloud-reply.ts";
import type { Reader } from "./jumpcloud-request.ts";
import { type ListPart, PART_ROWS, type Page, type Window } from "./jumpcloud-skip-limit.ts";

const EVENTS = { api: "insights", path: ["events"] } as const;
const PAGE_SIZE = 10_000;
const MOST_EVENTS = 1_000_000;

/** JumpCloud keeps no event for longer. */
export const KEPT_MS = 90 * DAY_MS;

/** What must be said of a query that reaches back further than JumpCloud keeps events. A minute is let pass. */
export function beyondKept({ start_time }: Row, now: Date): string | undefined {
  const oldest = new Date(now.getTime() - KEPT_MS);
  if (Date.parse(String(start_time)) >= oldest.getTime() - 60_000) return undefined;
  return `JumpCloud keeps events for 90 days at most, so nothing before ${oldest.toISOString()} is covered.`;
}

/** Where an event came from. A device's own sign-ins have another name for it. */
export const addressIn = (event: Row): unknown => event.client_ip || event.src_ip || undefined;

/** How many Directory Insights events a query selects. */
export async function countEvents(api: Reader, query: Row): Promise<number> {
  const address = { api: "insights", path: ["events", "count"] } as const;
  const count = valueAt((await api({ method: "POST", ...address, body: query })).body, ["count"]);
  if (typeof count !== "number") throw unknownShape(address, "a count");
  return count;
}

/** Each value that a field takes among the events selected, as `{key, doc_count}`. */
export async function distinctValues(api: Reader, query: Row, field: string, window: Window): Promise<Page> {
  const address = { api: "insights", path: ["events", "distinct"] } as const;
  const { body } = await api({ method: "POST", ...address, body: { ...query, field } });
  // The published description says `buckets`; real tenants answer under the field's name.
  const wrapper = valueAt(body, ["buckets"]) === undefined ? field : "buckets";
  const page = windowOf(entriesOf(address, body, wrapper).filter(isRow), window);
  // JumpCloud counts here the events whose values it left out.
  return Number(valueAt(body, ["sum_other_doc_count"])) > 0 ? { ...page, more: true } : page;
}

/** Reads events page by page with `search_after`. Each page is a part, where the window takes parts. */
async function* eventParts(api: Reader, query: Row, sort: string, window: Window): AsyncGenerator<ListPart> {
  const { skip, limit } = window;
  const end = limit ? skip + limit : Number.POSITIVE_INFINITY;
  const rows: Row[] = [];
  const cursors = new Set<string>();
  let after: Row = {};
  for (let read = 0; read < end; ) {
    const size = Math.min(PAGE_SIZE, end - read);
    const { body, headers } = await api({ method: "POST", ...EVENTS, body: { ...query, sort, limit: size, ...after } });
    const entries = entriesOf(EVENTS, body, "results");
    for (const event of entries.filter(isRow)) if (read++ >= skip && read <= end) rows.push(event);
    // The cursor is sent with the last page too, so only a short page marks the end.
    if (entries.length < Math.min(size, Number(headers.get("x-limit")) || size)) return yield { rows, total: read };
    if (read >= end) break;
    const cursor = headers.get("x-search_after") ?? "";
    after = { search_after: tryParse(cursor) };
    if (!Array.isArray(after.search_after) || cursors.has(cursor))
      throw unknownShape(EVENTS, "a page with a new cursor");
    cursors.add(cursor);
    if (read >= MOST_EVENTS) {
      throw new JcError(
        "INVALID_INPUT",
        `over ${MOST_EVENTS} events match`,
        "Ask for a shorter time, or give a limit.",
      );
    }
    if (window.nextPart && rows.length >= PART_ROWS) yield { rows: rows.splice(0), total: read, unfinished: true };
  }
  yield { rows, total: Math.max(end, await countEvents(api, query)) };
}

/** A window of the events that a query selects. */
export async function readEvents(api: Reader, query: Row, sort: string, window: Window): Promise<Page> {
  const open = (): AsyncGenerator<ListPart> => eventParts(api, query, sort, window);
  return window.nextPart ? window.nextPart(open) : (await open().next()).value;
}
