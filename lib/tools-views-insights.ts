// The view of Directory Insights: events counted by type over time.

import { asText, defined, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Clock } from "./base-time.ts";
import { KEPT_MS } from "./jumpcloud-events.ts";
import { period } from "./tools-insights.ts";
import { actorOf, eventRow, eventsAbout, latestEvents } from "./tools-views-events.ts";
import { DAY, HOUR } from "./tools-views-facts.ts";
import { type Gatherer, ranked } from "./tools-views-gather.ts";

const MOST_SAMPLED = 10_000;
const MOST_CHARTED_TYPES = 6;
const OTHER = "other";

/** The width of a bin, by the longest window that it serves. */
const BINS = [
  { upTo: 6 * HOUR, name: "5m", width: HOUR / 12 },
  { upTo: 2 * DAY, name: "1h", width: HOUR },
  { upTo: 7 * DAY, name: "6h", width: 6 * HOUR },
];
const DAILY = { name: "1d", width: DAY };

type InsightsArgs = Partial<Record<"service" | "event_type" | "last" | "start" | "end" | "user", string>>;

/** The times asked for, read as the other tools for events read them. With no start, it is the day before the end. */
function windowOf({ last, start, end }: InsightsArgs, clock: Clock): [from: Date, to: Date] {
  const times = period({ last, start: last || start ? start : "1970-01-01", end }, clock);
  const to = Math.min(Date.parse(asText(times.end_time)), clock.now().getTime());
  return [new Date(last || start ? asText(times.start_time) : to - DAY), new Date(to)];
}

/** A bin for every step from one time to another, with the events in it counted by what `kindOf` calls them. */
function binned(events: Row[], from: number, to: number, width: number, kindOf: (event: Row) => string): Row[] {
  const stepOf = (time: number): number => Math.floor(time / width);
  const byStep = Map.groupBy(events, ({ timestamp }) => stepOf(Date.parse(asText(timestamp))));
  return Array.from({ length: stepOf(to) - stepOf(from) + 1 }, (_, index) => ({
    bucket: new Date((stepOf(from) + index) * width).toISOString(),
    counts: Object.fromEntries(ranked((byStep.get(stepOf(from) + index) ?? []).map(kindOf))),
  }));
}

/** The fields by which events name a user. One who has been deleted is still found by their username. */
async function naming(from: Gatherer, user: string): Promise<Record<string, string>> {
  const known = user.includes("@") && from.reaches("users_list");
  const [found] = known ? await from.rows("users_list", "username", { filter: [`email=${user}`] }) : [];
  const username = asText(found?.username ?? user);
  return { "initiated_by.username": username, username, "initiated_by.email": user };
}

/** The result of `insights_view`. */
export async function insights(from: Gatherer, asked: InsightsArgs): Promise<Row> {
  const { service = "all", event_type, user } = asked;
  const now = from.context.now();
  const [start, end] = windowOf(asked, from.context);
  const selection = defined({ service, event_type, start: start.toISOString(), end: end.toISOString() });
  const { rows, total } = user
    ? await eventsAbout(from, selection, await naming(from, user), MOST_SAMPLED)
    : await latestEvents(from, selection, MOST_SAMPLED);

  // Where events are missing, from the sample or from JumpCloud, an empty bin would claim that there were none.
  const sampled = rows.length >= MOST_SAMPLED && total !== rows.length;
  const oldest = sampled ? Date.parse(asText(rows.at(-1)?.timestamp)) : Number.NaN;
  const first = Math.max(start.getTime(), oldest || now.getTime() - KEPT_MS);
  if (sampled) from.warn(`Only the latest ${MOST_SAMPLED} events are counted by time, type and user.`);
  else if (first > start.getTime()) from.warn("JumpCloud keeps events for 90 days, so older ones are missing.");
  if (user && rows.length === 0) from.warn(`No event of this period names ${quoted(user)}. Check the spelling.`);

  const typeOf = (event: Row): string => asText(event.event_type ?? "unknown");
  const types = ranked(rows.map(typeOf));
  const charted = types.slice(0, MOST_CHARTED_TYPES).map(([name]) => name);
  const kindOf = (event: Row): string => (charted.includes(typeOf(event)) ? typeOf(event) : OTHER);
  const { name, width } = BINS.find(({ upTo }) => end.getTime() - start.getTime() <= upTo) ?? DAILY;
  const users = ranked(rows.flatMap((event) => actorOf(event) ?? []));
  return defined({
    ...selection,
    user,
    bucket_size: name,
    total,
    sampled: rows.length,
    event_types: types.length > charted.length ? [...charted, OTHER] : charted,
    by_type: types.slice(0, 30).map(([type, count]) => ({ event_type: type, count })),
    bins: binned(rows, first, end.getTime(), width, kindOf),
    top_users: users.slice(0, 10).map(([username, count]) => ({ username, count })),
    preview: rows.slice(0, 20).map(eventRow),
  });
}
