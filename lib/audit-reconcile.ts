// Holds the signed log against JumpCloud's events, and says what each has that the other lacks. It concludes nothing
// about why.

import { type Origin, originOf, type Seen, seenIn } from "./audit-reconcile-event.ts";
import { compared } from "./audit-reconcile-fields.ts";
import { hintsFor } from "./audit-reconcile-hints.ts";
import { isExact, match, type Pair } from "./audit-reconcile-match.ts";
import type { Recorded } from "./audit-reconcile-records.ts";
import type { Row } from "./base-json.ts";
import { KEPT_MS } from "./jumpcloud-events.ts";
import { textAt } from "./verifier-verdict.ts";

/** JumpCloud promises no delay. Other collectors of its events wait up to five minutes. */
const LATE_MS = 15 * 60_000;

/** What is asked about. Times are in milliseconds, and `until` may be infinite. */
export interface Period {
  since: number;
  until: number;
  now: number;
  /** How far a record's time and its event's may differ. */
  tolerance: number;
}

/** How many events of the period were set aside, and why. */
type Counts = Record<Exclude<Origin, "api" | "unclear"> | "ignored", number>;

/** Each record and each event of the period is in one list, or is counted. */
export interface Reconciliation {
  matched: Row[];
  outside: Row[];
  unconfirmed: Row[];
  /** The records of unknown outcome. */
  unknown: Row[];
  /** Unexplained events that do not say whether an API credential made them. */
  unclear: Row[];
  counted: Counts;
}

/** An event with no time that can be read is among those that JumpCloud gave for the period. */
const isWithin = ({ since, until }: Period, from: number, to = from): boolean => !(to < since || from >= until);

/** Takes JumpCloud's events a page at a time, each once, and keeps those that a record could explain. */
export class Events {
  readonly kept = new Map<Seen, Origin>();
  readonly counted: Counts = { console: 0, automatic: 0, failed: 0, not_changes: 0, ignored: 0 };
  /** The org that they say they are of. */
  orgId = "";
  private readonly ids = new Set<string>();

  constructor(private readonly period: Period) {}

  add(events: Row[]): void {
    for (const event of events) {
      const id = textAt(event, "id") || Bun.hash(JSON.stringify(event)).toString();
      if (this.ids.has(id)) continue;
      this.ids.add(id);
      this.orgId ||= textAt(event, "organization");
      const origin = originOf(event);
      if (origin === "api" || origin === "unclear") this.kept.set(seenIn(event), origin);
      else if (isWithin(this.period, Date.parse(textAt(event, "timestamp")))) this.counted[origin]++;
    }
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

function recordRow(record: Recorded, pairs: [Seen, Pair<Recorded>][], period: Period): Row & { status: string } {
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

/** Pairs the records that verify with the events. `ignored` names administrators whose unexplained changes are only counted. */
export function reconcile(events: Events, records: Recorded[], period: Period, ignored: string[] = []): Reconciliation {
  const believed = records.filter(({ doubt }) => !doubt);
  const pairs = match([...events.kept.keys()], believed, period.tolerance);
  const pairsOf = Map.groupBy(pairs, ([, { claim }]) => claim);
  const rows = believed
    .filter(
      (record) =>
        isWithin(period, record.from, record.to - 1) ||
        pairsOf.get(record)?.some(([{ time }]) => isWithin(period, time)),
    )
    .sort((a, b) => a.from - b.from)
    .map((record) => recordRow(record, pairsOf.get(record) ?? [], period));

  const others = new Set(ignored.map(compared));
  const unexplained = [...events.kept.keys()].filter((event) => !pairs.has(event) && isWithin(period, event.time));
  const reported = unexplained.filter(({ actor }) => !others.has(compared(actor)));
  const hintOf = hintsFor(reported, records, pairs, period.tolerance);
  const eventRows = reported.map((event) => ({
    status: events.kept.get(event) === "api" ? "outside" : "unclear",
    ...event.row,
    hint: hintOf(event) || undefined,
  }));

  const lists = Object.groupBy([...rows, ...eventRows], ({ status }) => status);
  const { matched = [], outside = [], unconfirmed = [], unknown = [], unclear = [] } = lists;
  const counted = { ...events.counted, ignored: unexplained.length - reported.length };
  return { matched, outside, unconfirmed, unknown, unclear, counted };
}
