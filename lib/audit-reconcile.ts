// Holds the signed log against JumpCloud's events, and says what each has that the other lacks. It concludes nothing
// about why.

import { type EventOrigin, originOf, type SeenEvent, seenIn } from "./audit-reconcile-event.ts";
import { compared } from "./audit-reconcile-fields.ts";
import { hintsFor } from "./audit-reconcile-hints.ts";
import { isExact, match, type Pair, TOGETHER_MS } from "./audit-reconcile-match.ts";
import type { Changes, Recorded } from "./audit-reconcile-records.ts";
import { placed, Timeline } from "./audit-reconcile-timeline.ts";
import type { Row } from "./base-json.ts";
import { freeSpentRows } from "./base-memory.ts";
import { KEPT_MS } from "./jumpcloud-events.ts";
import { textAt } from "./verifier-verdict.ts";

/** JumpCloud promises no delay. Other collectors of its events wait up to five minutes. */
const LATE_MS = 15 * 60_000;
/** About so many records and events are matched at a time. */
const SLICE_SIZE = 2000;
const ROWS_WORTH_FREEING = SLICE_SIZE / 4;
/** An event comes twice only where two lots overlap, so no more IDs than fill a lot need be remembered. */
export const EVENTS_AT_A_TIME = 30_000;

/** What is asked about. Times are in milliseconds, and `until` may be infinite. */
export interface Period {
  since: number;
  until: number;
  now: number;
  /** How far a record's time and its event's may differ. */
  tolerance: number;
}

/** How many events of the period were set aside, and why. */
type SetAsideCounts = Record<Exclude<EventOrigin, "api" | "unclear">, number>;

/** A slice of the period. Each record and each event is in one list of one slice, or is counted. */
export interface Reconciliation {
  matched: Row[];
  outside: Row[];
  unconfirmed: Row[];
  /** The records of unknown outcome. */
  unknown: Row[];
  /** Unexplained events that do not say whether an API credential made them. */
  unclear: Row[];
  /** How many unexplained events were of the administrators who are ignored. */
  ignored: number;
}

/** An event with no time that can be read is among those that JumpCloud gave for the period. */
const isWithin = ({ since, until }: Period, from: number, to = from): boolean => !(to < since || from >= until);

/** Takes JumpCloud's events a page at a time, each once, and keeps those that a record could explain. */
export class EventCollector implements Disposable {
  readonly kept = new Timeline<Row>();
  readonly counted: SetAsideCounts = { console: 0, automatic: 0, failed: 0, not_changes: 0 };
  /** The org that they say they are of. */
  orgId = "";
  private ids = new Set<string>();

  constructor(private readonly period: Period) {}

  add(events: Row[]): void {
    for (const event of events) {
      const id = textAt(event, "id") || Bun.hash(JSON.stringify(event)).toString();
      if (this.ids.has(id)) continue;
      this.ids.add(id);
      if (this.ids.size > 2 * EVENTS_AT_A_TIME) this.ids = new Set([...this.ids].slice(-EVENTS_AT_A_TIME));
      this.orgId ||= textAt(event, "organization");
      const origin = originOf(event);
      const time = Date.parse(textAt(event, "timestamp"));
      if (origin === "api" || origin === "unclear") this.kept.add(event, time);
      else if (isWithin(this.period, time)) this.counted[origin]++;
    }
  }

  [Symbol.dispose](): void {
    this.kept[Symbol.dispose]();
  }
}

/** Why a record may have no event, as a code and in words. */
function whyNoEvent({ expected, alreadySo, from }: Recorded, { now }: Period): [string, string] {
  if (alreadySo) return ["already_so", "It was already so, and JumpCloud may log nothing for that."];
  if (!expected[0]?.kind) return ["no_known_event", "JumpCloud lists no event for this kind of change."];
  if (from < now - KEPT_MS) return ["too_old", "JumpCloud keeps events for 90 days at most."];
  if (from > now - LATE_MS) return ["recent", "Its event may not have arrived yet."];
  return ["no_event", "JumpCloud shows no event for it. That does not prove that nothing happened."];
}

function recordRow(record: Recorded, pairs: [SeenEvent, Pair<Recorded>][], period: Period): Row & { status: string } {
  const events = pairs.map(([{ row }]) => ({ id: row.id, timestamp: row.timestamp, event_type: row.event_type }));
  const isSure = pairs.some(([, pair]) => isExact(pair));
  if (pairs.length === 0) {
    const [why, hint] = whyNoEvent(record, period);
    if (!record.unknown) return { status: "unconfirmed", ...record.row, why, hint };
    return { status: "unknown", ...record.row, took_effect: null, events, why, hint: `Still unknown. ${hint}` };
  }
  if (record.unknown) {
    const hint = isSure ? "It took effect." : "Still unknown. An event may be of this change, but says too little.";
    return { status: "unknown", ...record.row, took_effect: isSure || null, events, hint };
  }
  const hint = isSure ? undefined : "The event or the record says too little to compare them fully.";
  return { status: "matched", ...record.row, events, exact: isSure, hint };
}

/** The times at which slices end. Each is long enough that what is read beyond it adds little. The last has no end. */
function sliceEnds(times: number[][], size: number, shortest: number): number[] {
  const all = Float64Array.from(times.flat()).sort();
  const ends: number[] = [];
  for (let at = size, last = all[0] ?? 0; at < all.length; at++) {
    const time = all[at] as number;
    if (time - last < shortest) continue;
    ends.push(time);
    last = time;
    at = at + size;
  }
  return [...ends, Number.POSITIVE_INFINITY];
}

function recordRows(
  records: Recorded[],
  pairs: [SeenEvent, Pair<Recorded>][],
  period: Period,
): (Row & { status: string })[] {
  const pairsOf = Map.groupBy(pairs, ([, { claim }]) => claim);
  const isAsked = (record: Recorded): boolean | undefined =>
    isWithin(period, record.from, record.to - 1) || pairsOf.get(record)?.some(([{ time }]) => isWithin(period, time));
  return records
    .filter((record) => !record.doubt && isAsked(record))
    .sort((a, b) => a.from - b.from)
    .map((record) => recordRow(record, pairsOf.get(record) ?? [], period));
}

/**
 * Pairs the records that verify with the events, a slice of time after another. A slice is matched together with what
 * lies just beyond it, and settles only its own records, whose events no later slice sees. `ignored` names
 * administrators whose unexplained changes are only counted.
 */
export function* reconcile(
  events: EventCollector,
  changes: Changes,
  period: Period,
  ignored: string[] = [],
  size = SLICE_SIZE,
): Generator<Reconciliation> {
  /** No event is further than this from its record. */
  const reach = period.tolerance + 1000 + TOGETHER_MS;
  const others = new Set(ignored.map(compared));
  const open = new Map<SeenEvent, EventOrigin>();
  let records: Recorded[] = [];
  let settled: [SeenEvent, Pair<Recorded>][] = [];
  let start = Number.NEGATIVE_INFINITY;
  for (const end of sliceEnds([events.kept.times, ...changes.times], size, 4 * reach)) {
    records = [...records, ...changes.between(start + reach, end + reach)];
    for (const event of events.kept.between(start + 2 * reach, end + 2 * reach))
      open.set(seenIn(event), originOf(event));
    const unsettled = records.filter(({ from }) => placed(from) >= start);
    const isOwn = ({ from }: Recorded): boolean => placed(from) < end;
    const believed = unsettled.filter(({ doubt }) => !doubt);
    const pairs = [...match([...open.keys()], believed, period.tolerance)].filter(([, { claim }]) => isOwn(claim));
    for (const [event] of pairs) open.delete(event);
    settled = [...settled, ...pairs];

    const passed = [...open.keys()].filter(({ time }) => placed(time) < end - reach);
    const unexplained = passed.filter(({ time }) => isWithin(period, time));
    const reported = unexplained.filter(({ actor }) => !others.has(compared(actor)));
    const hintOf = hintsFor(reported, records, new Map(settled), period.tolerance);
    const eventRows = reported.map((event) => ({
      status: open.get(event) === "api" ? "outside" : "unclear",
      ...event.row,
      hint: hintOf(event) || undefined,
    }));
    const rows = [...recordRows(unsettled.filter(isOwn), pairs, period), ...eventRows];
    const lists = Object.groupBy(rows, ({ status }) => status);
    const { matched = [], outside = [], unconfirmed = [], unknown = [], unclear = [] } = lists;
    yield { matched, outside, unconfirmed, unknown, unclear, ignored: unexplained.length - reported.length };

    // The latest of what is settled stays, for the hints of the events that are still open.
    const isRecent = ({ from }: Recorded): boolean => placed(from) >= end - 2 * reach;
    for (const event of passed) open.delete(event);
    records = records.filter(isRecent);
    settled = settled.filter(([, { claim }]) => isRecent(claim));
    start = end;
    if (unsettled.length + passed.length >= ROWS_WORTH_FREEING) freeSpentRows();
  }
}
