// Pairs events with the records that explain them. A record explains one event of each type, all within a few seconds.

import { LINK, RUN, type SeenEvent, type Thing } from "./audit-reconcile-event.ts";
import { type ExpectedEvent, fitOf, suitsType } from "./audit-reconcile-expect.ts";
import { FIT, type Fit } from "./audit-reconcile-fields.ts";

/** A record's word that a request was sent between two times, by the signer's clock. */
export interface SendingClaim {
  from: number;
  to: number;
  /** Whether it is not known that the request succeeded. Such a claim gets only the events that no other wants. */
  unknown: boolean;
  expected: ExpectedEvent[];
}

/** An event and its record. `by` is what tied them: with `time`, one of them does not say what it is about. */
export interface Pair<C extends SendingClaim> {
  claim: C;
  fit: Fit;
  by: "resource" | "time";
}

/** Whether the event and the record say enough to be sure that they tell of one change. */
export const isExact = ({ by, fit }: Pair<SendingClaim>): boolean => by === "resource" && fit === FIT.close;

/** One of a claim's expected events. `taken` is shared by all of them. */
interface Candidate<C> {
  claim: C;
  expected: ExpectedEvent;
  taken: Map<string, SeenEvent>;
}

/** The events of one request lie this close together. */
export const TOGETHER_MS = 5000;
/** Nearer records are tried first: those signed as the reply came, then those within a slow reply's time. */
const NEAR_MS = [250, 3000];
/** How many records for one resource an event is held against at a time, so that the work grows in step with the events. */
const MOST_RIVALS = 100;
const ANY_END: Thing = { ids: ["*"], names: [] };

/** A name finds a thing only where one side lacks the ID, so two things that share a name are never confused. */
const filedUnder = ({ ids, names }: Thing): string[] =>
  ids.length > 0 ? [...ids, ...names.map((name) => `also ${name}`)] : names.map((name) => `only ${name}`);
const soughtUnder = ({ ids, names }: Thing): string[] => [
  ...ids,
  ...names.flatMap((name) => (ids.length > 0 ? `only ${name}` : [`only ${name}`, `also ${name}`])),
];

/** The keys of a thing, or of a link whichever way round it is given. */
function keysOf(things: Thing[], keys: (thing: Thing) => string[]): string[] {
  const [near = [], far] = things.map(keys);
  return far ? near.flatMap((one) => far.map((other) => [one, other].sort().join("\n"))) : near;
}

function mayBeSame(ours: Thing | undefined, theirs: Thing | undefined): boolean {
  if (!ours || !theirs) return true;
  const by = ours.ids.length > 0 && theirs.ids.length > 0 ? "ids" : "names";
  return ours[by].length === 0 || theirs[by].length === 0 || ours[by].some((each) => theirs[by].includes(each));
}

function isUncontradicted({ things: ours }: ExpectedEvent, { things: theirs }: SeenEvent): boolean {
  if (mayBeSame(ours[0], theirs[0]) && mayBeSame(ours[1], theirs[1])) return true;
  return theirs.length > 1 && mayBeSame(ours[0], theirs[1]) && mayBeSame(ours[1], theirs[0]);
}

const lacksId = ({ things }: { things: Thing[] }): boolean => things.some(({ ids }) => ids.length === 0);

const subjectOf = ({ things }: SeenEvent): string =>
  things
    .map(({ ids, names }) => ids[0] ?? names[0])
    .sort()
    .join("\n");

const slotOf = ({ each }: ExpectedEvent, event: SeenEvent): string =>
  each ? `${event.type} ${subjectOf(event)} ${event.device}` : event.type;

const firstEvent = ({ taken }: Candidate<unknown>): SeenEvent | undefined =>
  taken.size > 0 ? taken.values().next().value : undefined;

/** Pairs the events about one thing, oldest first, with the candidates for it. */
class Contest<C extends SendingClaim> {
  private readonly won = new Map<SeenEvent, { candidate: Candidate<C>; fit: Fit }>();

  constructor(
    private readonly events: SeenEvent[],
    private readonly candidates: Candidate<C>[],
    private readonly by: Pair<C>["by"],
  ) {}

  run(tolerance: number): [SeenEvent, Pair<C>][] {
    const reaches = [...NEAR_MS.filter((reach) => reach < tolerance), tolerance];
    const nearestFirst = this.rounds(reaches);
    const isShort = this.won.size < this.events.length && this.candidates.some(({ taken }) => taken.size === 0);
    // With a clock that is off, taking the nearest strands both ends of a long series, which taking them in order does not.
    if (isShort && nearestFirst > 0 && this.rounds([tolerance]) <= nearestFirst) this.rounds(reaches);
    return [...this.won].map(([event, { candidate, fit }]) => [event, { claim: candidate.claim, fit, by: this.by }]);
  }

  /** Starts over, and returns how many events it explains. */
  private rounds(reaches: number[]): number {
    for (const [event, { candidate }] of this.won) candidate.taken.delete(slotOf(candidate.expected, event));
    this.won.clear();
    for (const unknown of [false, true]) {
      const rivals = this.candidates.filter(({ claim }) => claim.unknown === unknown);
      for (const least of rivals.length > 0 ? [FIT.close, FIT.loose] : []) {
        for (const reach of reaches) if (this.won.size < this.events.length) this.sweep(rivals, least, reach);
      }
    }
    return this.won.size;
  }

  /** Gives each event to the earliest record within reach that fits, and first to one that has begun to explain others. */
  private sweep(rivals: Candidate<C>[], least: Fit, reach: number): void {
    const spans = rivals.map((candidate) => {
      const begun = firstEvent(candidate)?.time;
      const { from, to } = candidate.claim;
      return begun === undefined
        ? { candidate, from: from - reach, to: to + reach }
        : { candidate, from: begun - TOGETHER_MS, to: begun + TOGETHER_MS };
    });
    spans.sort((a, b) => a.from - b.from).reverse();
    let fresh: typeof spans = [];
    const begun: typeof spans = [];
    for (const event of this.events) {
      if (this.won.has(event)) continue;
      const isWaiting = (span: (typeof spans)[number]): boolean => {
        if (span.candidate.taken.size === 0) return span.to >= event.time;
        if (begun.push(span) > MOST_RIVALS) begun.shift();
        return false;
      };
      fresh = fresh.filter(isWaiting);
      for (
        let next = spans.at(-1);
        next && next.from <= event.time && fresh.length < MOST_RIVALS;
        next = spans.at(-1)
      ) {
        spans.pop();
        if (isWaiting(next)) fresh.push(next);
      }
      const takes = ({ candidate }: (typeof spans)[number]): boolean => this.offer(event, candidate, least);
      if (!begun.some(takes)) fresh.some(takes);
    }
  }

  private offer(event: SeenEvent, candidate: Candidate<C>, least: Fit): boolean {
    const { expected, taken, claim } = candidate;
    if (this.by === "time" && !isUncontradicted(expected, event)) return false;
    const slot = slotOf(expected, event);
    if (taken.has(slot)) return false;
    const first = firstEvent(candidate);
    if (first && (Math.abs(event.time - first.time) > TOGETHER_MS || event.actor !== first.actor)) return false;
    // Nobody can take a link from what is already deleted, so a removal that comes afterwards is JumpCloud's own.
    if (expected.side === "afterwards" && !(first && first.time <= event.time)) return false;
    const fit = fitOf(expected, event);
    if (fit < least) return false;
    // An update that changed no field is no part of a change that has shown itself, and no sign of one in doubt.
    const isIdle = fit === FIT.loose && event.fields?.length === 0 && event.kind !== RUN;
    if (isIdle && (first || claim.unknown)) return false;
    taken.set(slot, event);
    this.won.set(event, { candidate, fit });
    return true;
  }
}

/** Finds the candidates that are about the same resource, or the same link, as some events. */
function indexOf<C>(candidates: Candidate<C>[]): (events: SeenEvent[]) => Candidate<C>[] {
  const filed = new Map<string, Candidate<C>[]>();
  for (const candidate of candidates) {
    const { kind, things } = candidate.expected;
    const ends = kind === LINK && things.length === 1 ? [...things, ANY_END] : things;
    for (const key of keysOf(ends, filedUnder)) filed.getOrInsert(key, []).push(candidate);
  }
  return (events) => {
    const keys = new Set(events.flatMap(({ things }) => keysOf(things, (thing) => [...soughtUnder(thing), "*"])));
    return [...new Set([...keys].flatMap((key) => filed.get(key) ?? []))];
  };
}

/** The record that explains each event, for those that have one. `tolerance` is how far the two clocks may differ. */
export function match<C extends SendingClaim>(
  events: SeenEvent[],
  claims: C[],
  tolerance: number,
): Map<SeenEvent, Pair<C>> {
  const candidates = claims.flatMap((claim) => {
    const taken = new Map<string, SeenEvent>();
    return claim.expected.map((expected) => ({ claim, expected, taken }));
  });
  const { main = [], side = [] } = Object.groupBy(candidates, ({ expected }) => (expected.side ? "side" : "main"));
  const pairs = new Map<SeenEvent, Pair<C>>();
  const inOrder = events.filter(({ time }) => !Number.isNaN(time)).sort((a, b) => a.time - b.time);
  const pairUp = (by: Pair<C>["by"], among: SeenEvent[], rivalsOf: (events: SeenEvent[]) => Candidate<C>[]): void => {
    const unexplained = among.filter((event) => !pairs.has(event));
    for (const group of Map.groupBy(unexplained, by === "time" ? ({ kind }) => kind : subjectOf).values()) {
      const types = [...new Map(group.map((event) => [event.type, event])).values()];
      const rivals = rivalsOf(group).filter(({ expected }) => types.some((event) => suitsType(expected, event)));
      for (const [event, pair] of new Contest(group, rivals, by).run(tolerance)) pairs.set(event, pair);
    }
  };
  pairUp("resource", inOrder, indexOf(main));
  pairUp("resource", inOrder, indexOf(side));
  const left = main.filter(({ taken }) => taken.size === 0);
  const vague = left.filter(({ expected }) => lacksId(expected));
  pairUp("time", inOrder.filter(lacksId), () => left);
  pairUp("time", inOrder, () => vague);
  return pairs;
}
