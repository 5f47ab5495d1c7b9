// Reads the events that a view shows.

import { asText, defined, fieldOf, type Row } from "./base-json.ts";
import { addressIn, readEvents } from "./jumpcloud-events.ts";
import { DAY } from "./tools-views-facts.ts";
import type { Gatherer } from "./tools-views-gather.ts";

const FIELDS =
  "timestamp service event_type success sso_token_success client_ip src_ip username initiated_by.username initiated_by.email";
const MOST_RECENT = 50;

/** Which events are wanted, as `insights_query` takes it. */
export type Selection = { service: string; start: string; end: string; event_type?: string };

/** Who brought an event about. RADIUS, LDAP and a device's own sign-ins name them at the top. */
export function actorOf(event: Row): string | undefined {
  const name = fieldOf(event, "initiated_by.username") || event.username || fieldOf(event, "initiated_by.email");
  return name ? asText(name) : undefined;
}

/** An event as a view lists it. */
export function eventRow(event: Row): Row {
  const { timestamp, service, event_type } = event;
  // Single sign-on has its own name for the outcome.
  const success = event.success ?? event.sso_token_success ?? undefined;
  const known = { success, username: actorOf(event), client_ip: addressIn(event) };
  return defined({ timestamp, service, event_type, ...known });
}

/** The latest events of a selection, and how many there are in all, if that can be read. */
export async function latestEvents(
  from: Gatherer,
  selection: Selection,
  limit: number,
): Promise<{ rows: Row[]; total: unknown }> {
  const rows = await from.rows("insights_query", FIELDS, { ...selection, sort: "DESC", limit });
  const count = async (): Promise<unknown> => (await from.one("insights_count", selection)).count;
  return { rows, total: rows.length < limit ? rows.length : await from.part("The number of events", count) };
}

/**
 * As `latestEvents`, for those in which one of these fields has its value. No tool asks for that, so the caller's
 * right to the events is tried on `insights_query` first, and each event is then put to the policy service.
 */
export async function eventsAbout(
  from: Gatherer,
  selection: Selection,
  anyOf: Record<string, string>,
  limit: number,
): Promise<{ rows: Row[]; total: unknown }> {
  await from.rows("insights_query", "timestamp", { ...selection, limit: 1 });
  const words = (text = ""): string[] => text.toLowerCase().match(/[^\s,]+/g) ?? [];
  const types = words(selection.event_type);
  // JumpCloud matches search terms in lower case only.
  const or = Object.entries(anyOf).map(([field, value]) => ({ [field]: value.toLowerCase() }));
  const query = {
    service: words(selection.service),
    start_time: selection.start,
    end_time: selection.end,
    search_term: { and: [{ or }, ...(types.length > 0 ? [{ event_type: types }] : [])] },
  };
  const { rows, total } = await readEvents(from.context.api, query, "DESC", { skip: 0, limit });
  const { sift } = from.context.reach();
  const allowed = await sift(rows.map((data) => ({ type: "event", id: asText(data.id), name: "", data })));
  if (allowed.length === rows.length) return { rows, total };
  from.warn("Some events are left out, because this caller may not see them.");
  return { rows: allowed.map(({ data }) => data), total: allowed.length };
}

/** The part of a view that lists the latest events about one user or device, of the past 30 days. */
export function recentEvents(from: Gatherer, anyOf: Record<string, string>): Promise<Row[] | null> {
  const now = from.context.now();
  const selection = { service: "all", start: new Date(now.getTime() - 30 * DAY).toISOString(), end: now.toISOString() };
  return from.part("Events", async () => (await eventsAbout(from, selection, anyOf, MOST_RECENT)).rows.map(eventRow));
}
