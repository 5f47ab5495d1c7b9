// Step 8 of verifying: holds each chain against the checkpoints that it should reach.

import { JcError } from "./base-errors.ts";
import { counted } from "./base-text.ts";
import { type Checkpoint, formatCheckpoint } from "./record-checkpoint.ts";
import { FIRST_HEAD } from "./record-format.ts";
import { assemble, type DamageCount, lastFixed } from "./verifier-find-gaps.ts";
import { type ChainState, hasState, type Linker, type Segment } from "./verifier-link-records.ts";
import type { KeyLineage } from "./verifier-trust-keys.ts";
import { type ChainSummary, type Fault, faultAt, type RecordPlace, seqRange } from "./verifier-verdict.ts";

/** What a chain is judged against, once the whole log is read. */
interface ChainEvidence {
  linker: Linker;
  /** Those that the examiner brought. Only they prove where a chain ends. */
  checkpoints: Checkpoint[];
  /** The last states of lost keys. They are a signer's word, so they can show a fault and confirm nothing. */
  lost: Checkpoint[];
  after: Checkpoint[];
  /** States from which a chain may start, its earlier records being archived. */
  bases: Checkpoint[];
  /** States up to which signed records say that chains were archived. */
  archived: Checkpoint[];
  /** The faults of records that are in no segment, in the order of the file. */
  damaged: Fault[];
  /** Where to report a cut when a chain has no record left. */
  endOfLog: RecordPlace;
}

const ORIGIN: ChainState = { seq: 0, head: FIRST_HEAD };
const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0);

/** How many items at the start of a sorted list pass a test, by binary search. */
export function countWhile<T>(items: readonly T[], passes: (item: T) => boolean): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(items[middle] as T)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A damaged record may have been any chain's, unless it names a key that signed other records. */
function damageCount(keys: string[], { damaged, linker }: ChainEvidence): DamageCount {
  const seen = new Set(linker.segments.map(({ key }) => key));
  const places = damaged.filter(({ key = "" }) => keys.includes(key) || !seen.has(key));
  const countBefore = (index: number): number => countWhile(places, (place) => place.index < index);
  return (after, before) => Math.max(0, countBefore(before) - countBefore(after + 1));
}

/** The latest state that excuses the absence of a chain's first records. */
function baseOf(
  { keys, segments, handedAt }: KeyLineage,
  bases: Checkpoint[],
): { base: ChainState; archived: boolean } {
  const start = segments.reduce((lowest, segment) => Math.min(lowest, segment.start.seq), Infinity);
  const handed = handedAt.filter(({ seq, head }) =>
    segments.some(({ start }) => start.seq === seq && start.head === head),
  );
  const own = bases.filter(({ key }) => keys.includes(key));
  const [base = ORIGIN] = [...own, ...handed].filter(({ seq }) => seq <= start).sort((a, b) => b.seq - a.seq);
  return { base, archived: !handed.includes(base) };
}

/**
 * When the record that joins two keys is itself gone, the later key's chain seems to lack everything. Returns
 * the earlier key's last records, which leave a gap of at least that record.
 */
function likelyPredecessor(first: Segment, { segments }: Linker): Segment | undefined {
  const last = segments.findLast(
    ({ key, profile, last }) => key !== first.key && profile === first.profile && last.index < first.first.index,
  );
  return last && (last.successor ?? first.key) === first.key && last.end.seq < first.start.seq ? last : undefined;
}

function unreachedFaults(
  unreached: Checkpoint[],
  kept: Segment[],
  end: ChainState,
  place: RecordPlace,
  excused: number,
  isClean: boolean,
): Fault[] {
  const faults: Fault[] = [];
  const [furthest] = unreached.toSorted((a, b) => b.seq - a.seq);
  if (furthest && furthest.seq > end.seq + excused) {
    const first = end.seq + excused + 1;
    const count = furthest.seq - end.seq - excused;
    const isExact = (kept.at(-1)?.sealed.seq ?? end.seq) === end.seq;
    const lacks = `${counted(count)} ${count === 1 ? "is" : "are"} missing${isExact ? `: ${seqRange(first, furthest.seq)}` : ""}`;
    const message = `The log ends before the checkpoint ${formatCheckpoint(furthest)}, so ${lacks}.`;
    faults.push(faultAt(place, "cut_short", message, { key: furthest.key, seq: [first, furthest.seq], count }));
  }
  for (const checkpoint of unreached) {
    const { key, seq } = checkpoint;
    const isSigned = kept.some(({ start, sealed }) => start.seq < seq && seq <= sealed.seq);
    if (seq > end.seq || !(isSigned || isClean)) continue;
    const message = `The log does not pass through the checkpoint ${formatCheckpoint(checkpoint)}: up to seq ${seq} it holds other records, or has them in another order.`;
    faults.push(faultAt(place, "rewritten", message, { key, seq: [seq, seq] }));
  }
  return faults;
}

/** A key with no record here may have taken over another's chain, in a record that was cut with the rest. */
function perhapsHandedOver(cut: Fault, { segments }: Linker): Fault {
  const { kind, count = 0, message } = cut;
  if (kind !== "cut_short" || !segments.some(({ end }) => end.seq < count)) return cut;
  const doubt =
    "If this key took over the chain of another key in the log, fewer are: only those after the end of that chain.";
  return { ...cut, message: `${message} ${doubt}` };
}

/** What is found of one chain. `from` is the state that its records were laid out from. */
export interface ChainJudgement {
  chain: ChainSummary;
  faults: Fault[];
  from: ChainState;
  /** All of its segments, in the order of the file; and those that add something, in the order of the chain. */
  segments: Segment[];
  kept: Segment[];
  /** A checkpoint of the examiner's that its records do not lead to. */
  missed: Checkpoint | undefined;
}

/** Judges one chain: is it whole, and does it reach each checkpoint of its keys? */
export function judge(lineage: KeyLineage, evidence: ChainEvidence): ChainJudgement {
  const { keys, segments } = lineage;
  const { linker } = evidence;
  const { base, archived } = baseOf(lineage, evidence.bases);
  const [first] = segments;
  const joint = base === ORIGIN && first ? likelyPredecessor(first, linker) : undefined;
  const isLate = joint && segments.every(({ start }) => start.seq > joint.end.seq);
  const own = [...evidence.checkpoints, ...evidence.lost].filter(({ key }) => keys.includes(key));
  // With no record of its own, a chain that was handed over short of every checkpoint is cut from there on.
  const isBare = base === ORIGIN && !first && own.length > 0 && !own.some((state) => linker.reached.has(state));
  const handed = isBare ? lineage.handedAt.findLast(({ seq }) => own.every((later) => later.seq > seq)) : undefined;
  const from = handed ?? (isLate ? joint.end : base);
  const damage = damageCount(isLate ? [joint.key, ...keys] : keys, evidence);
  const { kept, repeated, faults } = assemble(segments, from, damage);
  const last = kept.at(-1);
  const end = last?.end ?? from;

  const opening = faults.find(({ kind, index }) => kind === "missing" && index === kept[0]?.first.index);
  const archive = evidence.archived.find(({ seq, head }) => seq === kept[0]?.start.seq && head === kept[0].start.head);
  if (opening && archive) {
    opening.message += ` A signed record says that they were archived: put the archive first with --log, or pass --after ${formatCheckpoint(archive)}.`;
  }

  const isReached = (checkpoint: Checkpoint): boolean =>
    checkpoint.seq === 0 ||
    linker.reached.has(checkpoint) ||
    (checkpoint.seq === base.seq && checkpoint.head === base.head);
  const unreached = own.filter((checkpoint) => !isReached(checkpoint));
  const earlier = unreached.find(({ seq }) => seq < base.seq);
  if (earlier) {
    const cause = `the checkpoint for seq ${earlier.seq} lies in the first ${counted(base.seq)}, which were not checked`;
    throw new JcError("CANNOT_CHECK", cause, "Put the archive first with --log, or leave that checkpoint out.");
  }
  // A log that does hold the records before an `after` state must pass through it.
  const passed = evidence.after.filter(({ key, seq }) => keys.includes(key) && seq > base.seq);
  unreached.push(...passed.filter((checkpoint) => !isReached(checkpoint)));
  const isClean = faults.length === 0 && damage(-1, Infinity) === 0;
  const excused = damage(lastFixed(kept, kept.length - 1), Infinity);
  const shortfalls = unreachedFaults(unreached, kept, end, last?.last ?? evidence.endOfLog, excused, isClean);
  faults.push(...(isBare && !handed ? shortfalls.map((fault) => perhapsHandedOver(fault, linker)) : shortfalls));

  const furthest = (states: Checkpoint[]): number =>
    states.filter(isReached).reduce((most, { seq }) => Math.max(most, seq), -1);
  const confirmed = furthest(own.filter((state) => !evidence.lost.includes(state)));
  const chain: ChainSummary = {
    keys,
    profile: segments.find(({ profile }) => profile)?.profile,
    verified: Math.max(0, sum(segments.map(({ trail, flawed }) => trail.length - flawed)) - repeated),
    notAtHand: archived ? base.seq : 0,
    unchained: sum(segments.map(({ unchained }) => unchained)),
    unsealed: last ? Math.max(0, end.seq - Math.max(last.sealed.seq, furthest(own))) : 0,
    end: { key: last?.successor ?? last?.key ?? (keys.at(-1) as string), seq: end.seq, head: end.head },
    endTime: last?.last.time,
    confirmed: confirmed < 0 ? undefined : confirmed,
  };
  const missed = unreached.find((state) => evidence.checkpoints.includes(state));
  return { chain, faults, from, segments, kept, missed };
}

/** Whether a chain's records lead to this head at this `seq`; undefined where the records at hand cannot tell. */
export function passesThrough({ kept, faults }: ChainJudgement, { seq, head }: ChainState): boolean | undefined {
  const segment = kept[countWhile(kept, ({ start }) => start.seq <= seq) - 1];
  // In a broken chain, the places of unchained records that nothing seals are a guess.
  if (!segment || seq > (faults.length > 0 ? segment.sealed : segment.end).seq) return undefined;
  return hasState(segment, { seq, head });
}
