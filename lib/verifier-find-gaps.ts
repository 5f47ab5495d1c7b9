// Step 7 of verifying: lays a chain's runs end to end, and names what is missing, repeated or out of order.

import { counted } from "./base-text.ts";
import { type ChainState, offsetOf, type Segment } from "./verifier-link-records.ts";
import { type Fault, faultAt, seqRange } from "./verifier-verdict.ts";

interface UnbrokenRun {
  segment: Segment;
  records: number;
  before: UnbrokenRun | undefined;
}

const longer = (a: UnbrokenRun | undefined, b: UnbrokenRun | undefined): UnbrokenRun | undefined =>
  (b?.records ?? 0) > (a?.records ?? 0) ? b : a;

/**
 * Given segments in the order of the chain, the ones to blame for the file having another order: as few records as
 * can be, so that one moved record is one fault. The rest are the heaviest increasing subsequence, by a Fenwick tree.
 */
function displaced(inChainOrder: Segment[]): Segment[] {
  const inFileOrder = inChainOrder
    .map((segment, rank) => ({ segment, rank }))
    .sort((a, b) => a.segment.first.index - b.segment.first.index);
  const tree = new Array<UnbrokenRun | undefined>(inChainOrder.length + 1);
  let best: UnbrokenRun | undefined;
  for (const { segment, rank } of inFileOrder) {
    let before: UnbrokenRun | undefined;
    for (let node = rank; node > 0; node -= node & -node) before = longer(before, tree[node]);
    const run = { segment, before, records: (before?.records ?? 0) + segment.trail.length };
    for (let node = rank + 1; node < tree.length; node += node & -node) tree[node] = longer(tree[node], run);
    best = longer(best, run);
  }
  const inPlace = new Set<Segment>();
  for (let run = best; run; run = run.before) inPlace.add(run.segment);
  return inChainOrder.filter((segment) => !inPlace.has(segment));
}

/** How many records between two positions in the file are faults already, and may have been this chain's. */
export type DamageCount = (after: number, before: number) => number;

/** What a chain's segments amount to. */
interface Assembly {
  /** The segments that add something, in the order of the chain. */
  kept: Segment[];
  /** How many records repeat a place that another holds. */
  repeated: number;
  faults: Fault[];
}

const looseIn = ({ end, sealed }: Segment): number => end.seq - sealed.seq;

/**
 * The position in the file past which a damaged record may be what a gap after this segment lacks. Unchained records
 * close up over one that is damaged, so it may lie among them, or before them.
 */
export function lastFixed(kept: Segment[], rank: number): number {
  const segment = kept[rank];
  if (!segment) return -1;
  if (looseIn(segment) === 0) return segment.last.index;
  return segment.sealed.seq > segment.start.seq ? segment.first.index : (kept[rank - 1]?.last.index ?? -1);
}

function repeatFault(segment: Segment, holder: Segment, upTo: number): Fault {
  const first = segment.start.seq + 1;
  const [mine, theirs] = [segment, holder].map((each) => each.trail.markAt(offsetOf(each, upTo)));
  const kind = mine === theirs ? "replayed" : "rewritten";
  const range = seqRange(first, upTo);
  const message =
    kind === "replayed"
      ? `The log has ${range} twice: this is a copy.`
      : `The log has two different versions of ${range}, both signed: the chain was forked or rewritten.`;
  segment.repeats = { upTo, kind };
  return faultAt(segment.first, kind, message, { key: segment.key, seq: [first, upTo], count: upTo - first + 1 });
}

/** Sets aside the records that take a place in the chain for a second time. */
function withoutRepeats(segments: Segment[]): Assembly & { strays: Segment[] } {
  const kept: Segment[] = [];
  const strays: Segment[] = [];
  const faults: Fault[] = [];
  let repeated = 0;
  for (const segment of segments.toSorted((a, b) => a.start.seq - b.start.seq)) {
    const holder = kept.at(-1);
    const upTo = Math.min(segment.sealed.seq, holder?.sealed.seq ?? 0);
    if (holder && upTo > segment.start.seq) {
      faults.push(repeatFault(segment, holder, upTo));
      repeated += upTo - segment.start.seq;
    }
    if (!holder || segment.sealed.seq > holder.sealed.seq || segment.start.seq >= holder.sealed.seq) kept.push(segment);
    else if (looseIn(segment) > 0) strays.push(segment);
  }
  return { kept, strays, repeated, faults };
}

function missingFault(segment: Segment, before: Segment | undefined, from: number, count: number): Fault {
  const last = segment.start.seq;
  const which = count === last - from + 1 ? seqRange(from, last) : `somewhere in ${seqRange(from, last)}`;
  const message = `${counted(count)} before this one ${count === 1 ? "is" : "are"} missing: ${which}.`;
  return faultAt(segment.first, "missing", message, {
    key: segment.key,
    seq: [from, last],
    count,
    since: before?.last.time,
  });
}

function breakFault(segment: Segment, loose: number): Fault {
  const [kind, cause] =
    loose > 0
      ? (["reordered", "The unchained records before this one were reordered, or others put in their place"] as const)
      : (["rewritten", "What comes before this record was replaced by another signed version"] as const);
  return faultAt(segment.first, kind, `${cause}: they do not match the hash in seq ${segment.start.seq + 1}.`, {
    key: segment.key,
  });
}

function orderFaults(kept: Segment[]): Fault[] {
  const faults = displaced(kept).map((segment) => {
    const seq: [number, number] = [segment.start.seq + 1, segment.end.seq];
    const count = segment.trail.length;
    const who = count === 1 ? "The record is" : `${counted(count)} from here on are`;
    segment.status = "reordered";
    const message = `${who} out of order, and signed as ${seqRange(...seq)}.`;
    return faultAt(segment.first, "reordered", message, { key: segment.key, seq, count });
  });
  // The segments of two keys can begin in the right order and still overlap.
  const inPlace = kept.filter(({ status }) => !status);
  for (const [rank, { key, last, end }] of inPlace.entries()) {
    const next = inPlace[rank + 1]?.first;
    if (!next || next.index > last.index) continue;
    const message = `The record is out of order: signed as seq ${end.seq}, it belongs before line ${next.line}.`;
    faults.push(faultAt(last, "reordered", message, { key, seq: [end.seq, end.seq] }));
  }
  return faults;
}

/** The whole rule: in the order of the file, each segment starts where the one before it ends. */
function firstAstray(segments: Segment[], base: ChainState): Segment | undefined {
  return segments.find(({ start, first }, rank) => {
    const before = segments[rank - 1];
    const { seq, head } = before?.end ?? base;
    return start.seq !== seq || start.head !== head || first.index < (before?.last.index ?? 0);
  });
}

/**
 * Lays a chain's segments end to end from `base`, and names each way in which they fail to be one whole. A chain
 * passes only by `firstAstray`. All the rest chooses the words, so that one edit is one fault.
 */
export function assemble(segments: Segment[], base: ChainState, damage: DamageCount): Assembly {
  const { kept, strays, repeated, faults } = withoutRepeats(segments);
  const joints = kept.map((segment, rank) => {
    const before = kept[rank - 1];
    const [sealed, loose] = before ? [before.sealed, looseIn(before)] : [base, 0];
    return { segment, before, sealed, loose, lacking: segment.start.seq - sealed.seq - loose };
  });
  // Unchained records have no place of their own, so one that is out of place may be what a gap elsewhere lacks.
  let spare = strays.reduce((sum, stray) => sum + looseIn(stray), 0);
  for (const { loose, lacking } of joints) spare += Math.min(loose, Math.max(0, -lacking));

  for (const [rank, { segment, before, sealed, loose, lacking }] of joints.entries()) {
    const damaged = damage(lastFixed(kept, rank - 1), segment.first.index);
    if (lacking > damaged) {
      const found = Math.min(spare, lacking - damaged);
      spare -= found;
      if (lacking > damaged + found)
        faults.push(missingFault(segment, before, sealed.seq + 1, lacking - damaged - found));
    } else if (lacking < 0 ? loose > 0 : lacking === 0 && segment.start.head !== (before?.end ?? base).head) {
      faults.push(breakFault(segment, loose));
    }
  }

  const all = faults.concat(orderFaults(kept));
  const astray = all.length === 0 && damage(-1, Infinity) === 0 ? firstAstray(segments, base) : undefined;
  if (astray) {
    const message = "The record is out of order: it does not follow from the one before it in its chain.";
    all.push(faultAt(astray.first, "reordered", message, { key: astray.key }));
  }
  return { kept, repeated, faults: all };
}
