// Step 10 of verifying: holds the signer's clock against itself, and against the timestamps of an authority.

import type { X509Certificate } from "node:crypto";
import { counted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Caveats } from "./verifier-caveats.ts";
import { offsetOf, type Segment } from "./verifier-link-records.ts";
import { type ChainJudgement, passesThrough } from "./verifier-match-checkpoints.ts";
import type { StampRecord } from "./verifier-read-notes.ts";
import { chainName, type Fault, faultAt, type ProvenTimes, seqRange } from "./verifier-verdict.ts";

/** What the examiner asks of the timestamps. Times are in milliseconds. */
export interface TimeRules {
  /** The only certificates that are trusted. One that is found in the log never is. */
  authorities: X509Certificate[];
  /** The longest stretch that may go without a stamp. */
  maxGapMs: number;
  /** The time that a stamp must reach. Without it, or for the present, the last stamp may be `maxGapMs` short. */
  covers?: number;
  now: number;
}

/** How far two clocks may differ, or one may be set back, before that is worth a caveat. */
const SKEW_MS = 2 * 60_000;

/** A stamp that holds: the chain's first `upTo` records existed by `time`, and those from `seq` on were made after it. */
interface Proof {
  seq: number;
  upTo: number;
  time: number;
  accuracyMs: number;
}

const dated = (time: number): string => timestamp(new Date(time));

/** `3 days 4 hours`, `12 minutes`. */
export function lengthOfTime(ms: number): string {
  const seconds = Math.round(ms / 1000);
  const counts = [seconds / 86_400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const parts = ["day", "hour", "minute", "second"].map((unit, at) => counts[at] && counted(counts[at], unit));
  const first = parts.findIndex(Boolean);
  return first < 0
    ? "0 seconds"
    : parts
        .slice(first, first + 2)
        .filter(Boolean)
        .join(" ");
}

/** Calls `visit` with each record of some segments that has a time, in the order of the chain. */
function eachTime(segments: Segment[], visit: (time: number, seq: number) => void): void {
  for (const segment of segments) {
    const { start, end, trail, repeats } = segment;
    for (let seq = (repeats?.upTo ?? start.seq) + 1; seq <= end.seq; seq++) {
      const time = trail.timeAt(offsetOf(segment, seq));
      if (!Number.isNaN(time)) visit(time, seq);
    }
  }
}

/** Notes each place where a chain's dates go back. */
export function checkClock({ kept, chain }: ChainJudgement, caveats: Caveats): void {
  let highest = -Infinity;
  let highestSeq = 0;
  eachTime(kept, (time, seq) => {
    const isBack = time < highest - SKEW_MS;
    if (isBack) {
      const from = dated(highest);
      const to = dated(time);
      const message = `The clock ran backwards: in the chain of ${chainName(chain)}, seq ${highestSeq} is dated ${from}, and seq ${seq} after it ${to}.`;
      caveats.add({ kind: "clock", message, key: chain.end.key, seq: [highestSeq, seq], from, to });
    }
    if (isBack || time >= highest) {
      highest = time;
      highestSeq = seq;
    }
  });
}

function stampTrouble({ state, seq, token }: StampRecord, judgement: ChainJudgement): string | undefined {
  if (!state) return "The timestamp record holds no valid checkpoint.";
  const isOwn = state.seq < seq && passesThrough(judgement, state);
  if (isOwn === false || (isOwn && !judgement.chain.keys.includes(state.key))) {
    return `The timestamp is for a state that this chain did not have before it (seq ${state.seq}): the history was rewritten, or the stamp is another chain's.`;
  }
  const isFalse = token && "trouble" in token && !token.untrusted;
  return isFalse ? `The authority's answer does not hold: ${token.trouble}.` : undefined;
}

/** The faults of a chain's stamps, and the stamps that have none. */
export function soundStamps(
  stamps: StampRecord[],
  judgement: ChainJudgement,
): { faults: Fault[]; sound: StampRecord[] } {
  const faults: Fault[] = [];
  const sound: StampRecord[] = [];
  for (const stamp of stamps.toSorted((a, b) => a.seq - b.seq)) {
    const { segment, seq, place } = stamp;
    const trouble = stampTrouble(stamp, judgement);
    if (trouble) faults.push(faultAt(place, "timestamp", trouble, { key: segment.key, seq: [seq, seq] }));
    else sound.push(stamp);
  }
  return { faults, sound };
}

/** A hash reaches back only as far as the chain is unbroken, so each such stretch is dated by its own stamps. */
function unbrokenRuns(kept: Segment[]): Segment[][] {
  const runs: Segment[][] = [];
  for (const [rank, segment] of kept.entries()) {
    if (kept[rank - 1]?.end.head === segment.start.head) runs.at(-1)?.push(segment);
    else runs.push([segment]);
  }
  return runs;
}

/** Records that were made between the same two times, which are infinite where no stamp tells. */
interface Range {
  first: number;
  last: number;
  earliest: number;
  latest: number;
}

function rangesOf(run: Segment[], all: Proof[]): Range[] {
  const { start, repeats } = run[0] as Segment;
  const after = repeats?.upTo ?? start.seq;
  const end = (run.at(-1) as Segment).end.seq;
  const proofs = all.filter(({ seq }) => seq > after && seq <= end);
  const cuts = [after, end, ...proofs.flatMap(({ seq, upTo }) => [seq - 1, Math.max(after, upTo)])];
  const ranges = [...new Set(cuts)]
    .sort((a, b) => a - b)
    .map((last, at, sorted) => ({ first: (sorted[at - 1] ?? 0) + 1, last, earliest: -Infinity, latest: Infinity }))
    .slice(1);
  const startingAt = new Map(ranges.map((range) => [range.first, range]));
  const endingAt = new Map(ranges.map((range) => [range.last, range]));
  for (const { seq, upTo, time, accuracyMs } of proofs) {
    const later = startingAt.get(seq);
    const earlier = endingAt.get(upTo);
    if (later) later.earliest = Math.floor((time - accuracyMs) / 1000) * 1000;
    if (earlier) earlier.latest = Math.min(earlier.latest, Math.ceil((time + accuracyMs) / 1000) * 1000);
  }
  let earliest = -Infinity;
  let latest = Infinity;
  for (const range of ranges) earliest = range.earliest = Math.max(earliest, range.earliest);
  for (const range of ranges.toReversed()) latest = range.latest = Math.min(latest, range.latest);
  return ranges;
}

/** Notes the records whose own dates lie outside their range, once for each range and side. */
function checkDates(run: Segment[], ranges: Range[], { chain }: ChainJudgement, caveats: Caveats): void {
  const strays = new Map<string, { seq: [number, number]; count: number; claim: string }>();
  let at = 0;
  eachTime(run, (time, seq) => {
    while (seq > (ranges[at] as Range).last) at++;
    const { earliest, latest } = ranges[at] as Range;
    const side = time < earliest - SKEW_MS ? "after" : time > latest + SKEW_MS ? "before" : undefined;
    if (!side) return;
    const found = strays.getOrInsertComputed(`${at} ${side}`, () => {
      const claim = `is dated ${dated(time)}, but a timestamp shows that it was made ${side} ${dated(side === "after" ? earliest : latest)}`;
      return { seq: [seq, seq], count: 0, claim };
    });
    found.seq[1] = seq;
    found.count++;
  });
  for (const { seq, count, claim } of strays.values()) {
    const more = count > 1 ? ` The same goes for ${counted(count - 1, "more record")}, up to seq ${seq[1]}.` : "";
    const message = `In the chain of ${chainName(chain)}, seq ${seq[0]} ${claim}.${more}`;
    caveats.add({ kind: "clock", message, key: chain.end.key, seq, count });
  }
}

/**
 * The stamps that pin a chain down. One counts only if it covers the one before it: otherwise an old state could be
 * stamped every hour, while what follows it stays open to rewriting.
 */
function pinning(proofs: Proof[]): Proof[] {
  const pins: Proof[] = [];
  for (const proof of proofs) if (proof.upTo >= (pins.at(-1)?.seq ?? 0)) pins.push(proof);
  return pins;
}

/** The stretches without a stamp. Before the first stamp and after the last, only the records' own dates can tell. */
function gapsIn({ kept }: ChainJudgement, pins: Proof[], rules: TimeRules, endedAt: number): [number, number][] {
  const opening = pins[0];
  const closing = pins.at(-1);
  let from = opening?.time ?? Infinity;
  let last = closing?.time ?? -Infinity;
  eachTime(kept, (time, seq) => {
    if (seq < (opening?.seq ?? Infinity)) from = Math.min(from, time);
    if (seq > (closing?.upTo ?? 0)) last = Math.max(last, time);
  });
  const until = Math.min(rules.covers ?? last, endedAt);
  const gaps: [number, number][] = [];
  for (const time of [...pins.map((pin) => pin.time), until]) {
    const to = Math.min(time, until);
    if (to - from > rules.maxGapMs) gaps.push([from, to]);
    from = Math.max(from, time);
  }
  // Whatever follows the last stamp could have been cut, however short the stretch. No stamp can reach the present.
  const isNamed = until === rules.covers && Math.abs(until - rules.now) > SKEW_MS;
  if (isNamed && closing && closing.time < until && gaps.at(-1)?.[1] !== until) gaps.push([closing.time, until]);
  return gaps;
}

/** The stamps that a trusted authority gave for states of this chain. Notes those of other authorities. */
function proofsIn(stamps: StampRecord[], judgement: ChainJudgement, timing: ProvenTimes, caveats: Caveats): Proof[] {
  const proofs: Proof[] = [];
  const untrusted = new Map<string, StampRecord[]>();
  for (const stamp of stamps) {
    const { token, state, seq } = stamp;
    if (token && "trouble" in token) untrusted.getOrInsert(token.trouble, []).push(stamp);
    else if (token && state && passesThrough(judgement, state)) {
      proofs.push({ seq, upTo: state.seq, time: token.time.getTime(), accuracyMs: token.accuracyMs });
      if (!timing.authorities.includes(token.authority)) timing.authorities.push(token.authority);
    }
  }
  for (const [trouble, own] of untrusted) {
    const seq: [number, number] = [(own[0] as StampRecord).seq, (own.at(-1) as StampRecord).seq];
    const message = `${counted(own.length, "timestamp")} of ${chainName(judgement.chain)}, at ${seqRange(...seq)}, did not count: ${trouble}.`;
    caveats.add({ kind: "untrusted_stamp", message, key: judgement.chain.end.key, seq, count: own.length });
  }
  return proofs;
}

/** Adds to `timing` what a chain's sound stamps prove. `endedAt` is when it was declared lost, and needs no more. */
export function dateChain(
  judgement: ChainJudgement,
  { stamps, endedAt }: { stamps: StampRecord[]; endedAt: number },
  rules: TimeRules,
  timing: ProvenTimes,
  caveats: Caveats,
): void {
  const { kept, chain } = judgement;
  const { key } = chain.end;
  const proofs = proofsIn(stamps, judgement, timing, caveats);
  timing.stamps += proofs.length;
  const bound = (time: number): string | null => (Number.isFinite(time) ? dated(time) : null);
  for (const run of unbrokenRuns(kept)) {
    const ranges = rangesOf(run, proofs);
    checkDates(run, ranges, judgement, caveats);
    for (const { first, last, earliest, latest } of ranges) {
      timing.ranges.push({ key, seq: [first, last], earliest: bound(earliest), latest: bound(latest) });
    }
  }

  const pins = pinning(proofs);
  const newest = pins.at(-1)?.time;
  if (newest !== undefined) {
    timing.last.push({ key, time: dated(newest), age_seconds: Math.round((rules.now - newest) / 1000) });
  }
  const gaps = gapsIn(judgement, pins, rules, endedAt);
  for (const [start, end] of gaps) {
    const from = dated(start);
    const to = dated(end);
    timing.gaps.push({ key, from, to });
    const message = `No timestamp covers the chain of ${chainName(chain)} from ${from} to ${to} (${lengthOfTime(end - start)}). A machine that was off looks the same as records that were cut.`;
    caveats.add({ kind: "not_covered", message, key, from, to });
  }
  if (newest === undefined && gaps.length === 0 && kept.length > 0) {
    const message = `No timestamp of a trusted authority covers the chain of ${chainName(chain)}, so its dates are only the signer's word.`;
    caveats.add({ kind: "not_covered", message, key });
  }
}
