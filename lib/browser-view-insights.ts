// Draws the view of Directory Insights: events counted by type over time.

import { el, set, styled, words } from "./browser-dom.ts";
import type { View } from "./browser-view-host.ts";
import {
  bars,
  card,
  type Drawing,
  type EventRow,
  events,
  figures,
  type Maybe,
  number,
  soft,
  when,
  wide,
} from "./browser-view-parts.ts";

const WIDTHS = { "5m": "5 minutes", "1h": "hour", "6h": "6 hours", "1d": "day (UTC)" };
const PERIODS = ["6h", "24h", "7d", "30d"];

interface Insights {
  service: string;
  event_type?: string;
  user?: string;
  start: string;
  end: string;
  total: Maybe<number>;
  sampled: number;
  bucket_size: keyof typeof WIDTHS;
  event_types: string[];
  bins: { bucket: string; counts: Record<string, number> }[];
  by_type: { event_type: string; count: number }[];
  top_users: { username: string; count: number }[];
  preview: EventRow[];
}

function chart({ bins, event_types: types, bucket_size, end }: Insights): HTMLElement[] {
  const most = Math.max(1, ...bins.map(({ counts }) => Object.values(counts).reduce((all, count) => all + count, 0)));
  const colour = (type: string): { background: string } => ({ background: `var(--c${types.indexOf(type)})` });
  const columns = bins.map(({ bucket, counts }) => {
    const there = types.filter((type) => Object.hasOwn(counts, type));
    const blocks = there.map((type) =>
      styled(el("div"), { ...colour(type), height: `${(100 * (counts[type] ?? 0)) / most}%` }),
    );
    const title = [when(bucket), ...there.map((type) => `${words(type)}: ${counts[type]}`)].join("\n");
    return set(el("div", blocks), { title });
  });
  const label = `Events in each ${WIDTHS[bucket_size]}. The tallest bar is ${number(most)}.`;
  return [
    soft(label),
    set(el("div.chart", columns), { role: "img", ariaLabel: label }),
    el("div.axis.soft", el("span", when(bins[0]?.bucket)), el("span", when(end))),
    el("div.legend", ...types.map((type) => el("span", styled(el("i"), colour(type)), type))),
  ];
}

function periods({ canCall, input, reload }: View): HTMLElement | null {
  if (!canCall || !input) return null;
  const { start: _start, end: _end, ...rest } = input;
  return el(
    "div.chips",
    ...PERIODS.map((last) => set(el("button", last), { onclick: () => reload({ ...rest, last }) })),
  );
}

function ranking(rows: [name: string, count: number][]): HTMLElement {
  if (!rows[0]) return soft("None.");
  return el(
    "div.scroll",
    bars(
      rows.map(([name, count]) => [name, count, "plain"]),
      rows[0][1],
    ),
  );
}

export function insights(result: Insights, view: View): Drawing {
  return [
    ["Events", result.service !== "all" && result.service, result.event_type, result.user].filter(Boolean).join(" · "),
    wide(`${when(result.start)} to ${when(result.end)}`, result, () => [
      el("header", figures(["events", number(result.total)]), periods(view)),
      result.sampled ? chart(result) : null,
    ]),
    card("Commonest types", result.by_type, (rows) =>
      ranking(rows.map(({ event_type, count }) => [event_type, count])),
    ),
    card("Most active users", result.top_users, (rows) =>
      ranking(rows.map(({ username, count }) => [username, count])),
    ),
    wide("Latest events", result.preview, events),
  ];
}
