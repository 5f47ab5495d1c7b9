// Step 11 of verifying: puts all that was found together into the verdict.

import { JcError } from "./base-errors.ts";
import { counted } from "./base-text.ts";
import type { Checkpoint } from "./record-checkpoint.ts";
import { Caveats } from "./verifier-caveats.ts";
import { checkClock, dateChain, soundStamps, type TimeRules } from "./verifier-check-times.ts";
import type { Collector } from "./verifier-collect-findings.ts";
import { unapproved } from "./verifier-count-approvals.ts";
import { isTrusted, type Linker, type RecordPosition } from "./verifier-link-records.ts";
import { type ChainJudgement, countWhile, judge } from "./verifier-match-checkpoints.ts";
import type { FileSummary } from "./verifier-open-file.ts";
import type { ChainClaim, Notes } from "./verifier-read-notes.ts";
import { type Stranger, sortByTrust } from "./verifier-trust-keys.ts";
import type { Caveat, Fault, ListedRecord, ProvenTimes, RecordPlace, Verdict } from "./verifier-verdict.ts";
import { endCaveats, weighClaims, withResumption } from "./verifier-weigh-chains.ts";

/** What the examiner brings to the log. */
interface ExaminerTrust {
  keys: string[];
  retired: string[];
  checkpoints: Checkpoint[];
  /** Whether the checkpoints are the heads that the signer remembers. */
  remembered: boolean;
  after: Checkpoint[];
  /** Whether a trusted `audit_archive` record excuses the absence of the records that it names. */
  acceptArchived: boolean;
  ignore: true | string[];
  /** Whether a change with no approval is a caveat. */
  expectApproval: boolean;
  time: TimeRules | undefined;
  caveats: Caveat[];
}

/** A verdict, and the means to finish a record that was shown to `keep` before the verdict was known. */
export interface Conclusion {
  verdict: Verdict;
  settle(record: ListedRecord): ListedRecord;
}

/** Whether what a record says counts. A copy of a record says it again, and is a fault already. */
const counts = ({ segment, seq }: RecordPosition): boolean => isTrusted(segment) && seq > (segment.repeats?.upTo ?? 0);

/** Each archive record lists every chain, so an earlier one matters only for a key that still has records here. */
function archivedStates({ segments }: Linker, claims: ChainClaim[]): Checkpoint[] {
  const lists = claims.filter(({ as }) => as === "archived").map(({ states }) => states);
  const latest = lists.pop() ?? [];
  const present = new Set(segments.map(({ key }) => key));
  return [...latest, ...lists.flat().filter(({ key }) => present.has(key))];
}

function settler({ segments }: Linker, chainOf: Map<string, ChainJudgement>, verdict: Verdict): Conclusion["settle"] {
  const falseStamps = new Set(verdict.faults.flatMap(({ kind, index }) => (kind === "timestamp" ? [index] : [])));
  const ranges = Map.groupBy(verdict.timing?.ranges ?? [], ({ key }) => key);
  return (record) => {
    const [id = -1, seq = 0] = record.inSegment ?? [];
    const segment = segments[id];
    if (verdict.timing) record.bounds = { earliest: null, latest: null };
    if (!segment) return record;
    const chain = chainOf.get(segment.key)?.chain;
    if (!chain || !isTrusted(segment)) return Object.assign(record, { status: segment.status ?? record.status });
    if (segment.repeats && seq <= segment.repeats.upTo) return Object.assign(record, { status: segment.repeats.kind });
    if (falseStamps.has(record.index)) record.status = "timestamp";
    else if (record.status === "verified") {
      const vouched = segment.end.head === chain.end.head ? chain.end.seq - chain.unsealed : (chain.confirmed ?? 0);
      record.status = segment.status ?? (seq <= Math.max(segment.sealed.seq, vouched) ? "verified" : "unsealed");
    }
    const own = ranges.get(chain.end.key) ?? [];
    const range = own[countWhile(own, (each) => each.seq[1] < seq)];
    // In a broken log, an unchained record that nothing seals may stand where a stamped one did.
    const isPlaced = verdict.ok || seq <= segment.sealed.seq;
    if (range && range.seq[0] <= seq && isPlaced) record.bounds = { earliest: range.earliest, latest: range.latest };
    return record;
  };
}

/**
 * A checkpoint vouches for a chain's earlier keys only through an unbroken chain. Their records stay untrusted after
 * a gap, but that follows from the gap, so its fault tells of it. Returns the faults that stand by themselves.
 */
function strangerFaults(strangers: Stranger[], judged: ChainJudgement[], checkpoints: Checkpoint[]): Fault[] {
  return strangers.flatMap(({ fault, end }) => {
    const heir = judged.find(
      ({ from, chain }) => from === end && checkpoints.some(({ key }) => chain.keys.includes(key)),
    );
    const gap = heir?.faults.find(({ kind }) => kind === "missing" || kind === "cut_short");
    if (!gap) return [fault];
    gap.message += ` So nothing vouches for ${counted(fault.count ?? 1)} from line ${fault.line} on, signed before a rotation: if you trust ${fault.key}, give it with --pubkey.`;
    return [];
  });
}

/** No verdict is better than a pass that rests on nothing, or a fault that is only this program's age. */
function refuseEmptyVerdict({ faults, verified, ignored, chains, files }: Verdict, { flaws }: Collector): void {
  const [fault] = faults;
  if (fault && flaws.newer > 0 && faults.length === flaws.newer) {
    throw new JcError("CANNOT_CHECK", `line ${fault.line} of ${fault.file}: ${fault.message}`, "Upgrade jc.");
  }
  if (fault || verified > 0 || (ignored === 0 && chains.some(({ confirmed }) => confirmed !== undefined))) return;
  const names = files.map(({ name }) => name).join(", ");
  throw ignored > 0
    ? new JcError("CANNOT_CHECK", `${names} holds ${counted(ignored)}, but none by a trusted key`, "Check the key.")
    : new JcError(
        "CANNOT_CHECK",
        `${names || "the log"} holds no records`,
        "Either nothing was ever signed, or the log was emptied. A checkpoint (--checkpoint) tells which.",
      );
}

/** Decides whom to trust, and judges each trusted chain. */
function judgeChains(
  linker: Linker,
  { notes, damaged }: Collector,
  trust: ExaminerTrust,
  endOfLog: RecordPlace,
): { judged: ChainJudgement[]; faults: Fault[]; lost: Checkpoint[] } {
  const { checkpoints, after, ignore } = trust;
  const sorted = sortByTrust(linker, trust.keys, (key) => ignore === true || ignore.includes(key));
  const { lost } = sorted;
  for (const last of lost) {
    const segment = linker.segments.find(({ end }) => end.seq === last.seq && end.head === last.head);
    if (segment) linker.reached.set(last, segment);
  }
  const archived = archivedStates(linker, notes.claims.filter(counts));
  const bases = trust.acceptArchived ? [...after, ...archived] : after;
  const evidence = { linker, checkpoints, lost, after, bases, archived, damaged, endOfLog };
  const all = sorted.lineages.map((lineage) => judge(lineage, evidence));
  const faults = [
    sorted.faults,
    strangerFaults(sorted.strangers, all, checkpoints),
    ...all.map(({ faults }) => faults),
  ];
  // A retired key that leaves no trace, beside archived records, handed its chain on within them.
  const someArchived = all.some(({ chain }) => chain.notAtHand > 0);
  const isSpent = ({ chain: { keys, end, confirmed } }: ChainJudgement): boolean =>
    someArchived && end.seq === 0 && confirmed === undefined && keys.every((key) => trust.retired.includes(key));
  return { judged: all.filter((judgement) => !isSpent(judgement)), faults: faults.flat(), lost };
}

/** Checks each chain's dates and stamps. */
function checkTimes(
  chainOf: Map<string, ChainJudgement>,
  notes: Notes,
  rules: TimeRules | undefined,
  caveats: Caveats,
): { faults: Fault[]; timing: ProvenTimes | undefined; uncheckedStamps: number } {
  const stampsOf = Map.groupBy(notes.stamps.filter(counts), ({ segment }) => chainOf.get(segment.key));
  const restarts = notes.claims.filter((claim) => claim.as === "lost" && counts(claim));
  const timing: ProvenTimes = { stamps: 0, authorities: [], last: [], ranges: [], gaps: [] };
  const faults = [...new Set(chainOf.values())].flatMap((judgement) => {
    checkClock(judgement, caveats);
    const { faults, sound: stamps } = soundStamps(stampsOf.get(judgement) ?? [], judgement);
    const restart = restarts.find(({ states }) => states.some(({ key }) => chainOf.get(key) === judgement));
    const endedAt = Date.parse(restart?.place.time ?? "") || Infinity;
    if (rules) dateChain(judgement, { stamps, endedAt }, rules, timing, caveats);
    return faults;
  });
  const replies = [...notes.replies].reduce((sum, [segment, count]) => sum + (isTrusted(segment) ? count : 0), 0);
  return { faults, timing: rules && timing, uncheckedStamps: rules ? 0 : replies };
}

/** The caveats that trusted records raise, and those known from elsewhere that no such record repeats. */
function notedCaveats(notes: Notes, chainOf: Map<string, ChainJudgement>, ofJobs: Caveat[], known: Caveat[]): Caveats {
  const caveats = new Caveats();
  for (const [segment, own] of notes.caveats) {
    if (isTrusted(segment)) caveats.addAll(own, (caveat) => withResumption(caveat, chainOf.get(segment.key)));
  }
  for (const caveat of ofJobs) caveats.add(caveat);
  for (const caveat of known) {
    const signed = caveat.request_id ? notes.signedUnknown.get(caveat.request_id) : undefined;
    if (!signed || !isTrusted(signed)) caveats.add(caveat);
  }
  return caveats;
}

/** The verdict on a log that has been read to its end. */
export function conclude(
  linker: Linker,
  collector: Collector,
  trust: ExaminerTrust,
  files: FileSummary[],
  endOfLog: RecordPlace,
): Conclusion {
  const { notes } = collector;
  const { judged, faults: chainFaults, lost } = judgeChains(linker, collector, trust, endOfLog);
  const chains = judged.map(({ chain }) => chain);
  const chainOf = new Map(judged.flatMap((judgement) => judgement.chain.keys.map((key) => [key, judgement])));

  const jobs = notes.jobs.conclude();
  const sent = notes.origins.conclude();
  const caveats = notedCaveats(notes, chainOf, jobs.caveats, trust.caveats);
  const named = weighClaims(notes.claims.filter(counts), chainOf, linker.segments);
  const ends = judged.flatMap((judgement) => endCaveats(judgement, lost, trust.remembered));
  for (const caveat of [...ends, ...named.caveats, ...sent.caveats]) caveats.add(caveat);
  const { faults: stampFaults, timing, uncheckedStamps } = checkTimes(chainOf, notes, trust.time, caveats);
  const approvals = collector.approvals.total(judged.flatMap(({ segments }) => segments));
  for (const caveat of trust.expectApproval ? unapproved(approvals) : []) caveats.add(caveat);

  const approvalFaults = collector.approvalFaults.filter(counts).map(({ fault }) => fault);
  const faults = [collector.faults, approvalFaults, chainFaults, named.faults, stampFaults].flat();
  const ok = faults.length === 0;
  // Records that are not at hand may be the very ones that say that signing was off.
  const isLacking = named.isLacking || chains.some(({ notAtHand }) => notAtHand > 0);
  const isWhole = ok && !isLacking && !caveats.has("signing_off");
  const verdict: Verdict = {
    ok,
    verified: chains.reduce((total, { verified }) => total + verified, 0),
    complete: isWhole && chains.every(({ confirmed, end }) => confirmed === end.seq),
    chains,
    faults: faults.sort((a, b) => a.index - b.index),
    caveats: caveats.list(),
    ofJobs: jobs.caveats,
    ignored: linker.segments.reduce((total, { status, trail }) => total + (status === "ignored" ? trail.length : 0), 0),
    approvals,
    origins: sent.origins,
    settled: jobs.settled,
    timing,
    uncheckedStamps,
    files,
    records: collector.kept,
  };
  refuseEmptyVerdict(verdict, collector);
  const settle = settler(linker, chainOf, verdict);
  for (const record of verdict.records) settle(record);
  return { verdict, settle };
}
