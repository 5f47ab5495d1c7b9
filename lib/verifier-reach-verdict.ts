// Step 9 of verifying: puts all that was found together into the verdict.

import { JcError } from "./base-errors.ts";
import { counted } from "./base-text.ts";
import type { Checkpoint } from "./record-checkpoint.ts";
import type { Collector } from "./verifier-collect-findings.ts";
import type { Linker, Segment } from "./verifier-link-records.ts";
import { type Judgement, judge } from "./verifier-match-checkpoints.ts";
import type { FileSummary } from "./verifier-open-file.ts";
import { type Stranger, sortByTrust } from "./verifier-trust-keys.ts";
import type { ChainSummary, Fault, Listed, RecordPlace, Verdict } from "./verifier-verdict.ts";

/** What the examiner brings to the log. */
interface Trust {
  keys: string[];
  retired: string[];
  checkpoints: Checkpoint[];
  after: Checkpoint[];
  /** Whether a trusted `audit_archive` record excuses the absence of the records that it names. */
  acceptArchived: boolean;
  ignore: true | string[];
}

const isTrusted = ({ status }: Segment): boolean => status !== "ignored" && status !== "untrusted_key";

/** Each archive record lists every chain, so an earlier one matters only for a key that still has records here. */
function archivedStates({ segments }: Linker, { archived }: Collector): Checkpoint[] {
  const lists = archived.filter(({ segment }) => isTrusted(segment)).map(({ value }) => value);
  const latest = lists.pop() ?? [];
  const present = new Set(segments.map(({ key }) => key));
  return [...latest, ...lists.flat().filter(({ key }) => present.has(key))];
}

function finalRecords({ kept }: Collector, chains: ChainSummary[]): Listed[] {
  const chainOf = new Map(chains.flatMap((chain) => chain.keys.map((key) => [key, chain])));
  return kept.map((finding) => {
    const { value } = finding;
    if (!finding.segment) return value;
    const { segment, seq } = finding;
    if (!isTrusted(segment)) value.status = segment.status ?? value.status;
    else if (segment.repeats && seq <= segment.repeats.upTo) value.status = segment.repeats.kind;
    else if (value.status === "verified") {
      const isSealed = seq <= Math.max(segment.sealed.seq, chainOf.get(segment.key)?.confirmed ?? 0);
      value.status = segment.status ?? (isSealed ? "verified" : "unsealed");
    }
    return value;
  });
}

/**
 * A checkpoint vouches for a chain's earlier keys only through an unbroken chain. Their records stay untrusted after
 * a gap, but that follows from the gap, so its fault tells of it. Returns the faults that stand by themselves.
 */
function strangerFaults(strangers: Stranger[], judged: Judgement[], checkpoints: Checkpoint[]): Fault[] {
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

/** The verdict on a log that has been read to its end. */
export function conclude(
  linker: Linker,
  collector: Collector,
  trust: Trust,
  files: FileSummary[],
  endOfLog: RecordPlace,
): Verdict {
  const { after, ignore } = trust;
  const sorted = sortByTrust(linker, trust.keys, (key) => ignore === true || ignore.includes(key));
  // A lost key's last state, signed by the key that took over, is a checkpoint for a chain that has no other.
  for (const last of sorted.lost) {
    const segment = linker.segments.find(({ end }) => end.seq === last.seq && end.head === last.head);
    if (segment) linker.reached.set(last, segment);
  }
  const checkpoints = [...trust.checkpoints, ...sorted.lost];
  const archived = archivedStates(linker, collector);
  const bases = trust.acceptArchived ? [...after, ...archived] : after;
  const evidence = { linker, checkpoints, after, bases, archived, damaged: collector.damaged, endOfLog };
  const judged = sorted.lineages.map((lineage) => judge(lineage, evidence));
  // A retired key that leaves no trace, beside archived records, handed its chain on within them.
  const someArchived = judged.some(({ chain }) => chain.notAtHand > 0);
  const isSpent = ({ keys, end, confirmed }: ChainSummary): boolean =>
    someArchived && end.seq === 0 && confirmed === undefined && keys.every((key) => trust.retired.includes(key));
  const chains = judged.map(({ chain }) => chain).filter((chain) => !isSpent(chain));

  // A copy of a record repeats its approval too, and is a fault already.
  const approvalFaults = collector.approvalFaults
    .filter(({ segment, seq }) => isTrusted(segment) && seq > (segment.repeats?.upTo ?? 0))
    .map(({ value }) => value);
  const untrusted = strangerFaults(sorted.strangers, judged, trust.checkpoints);
  const faults = [
    collector.faults,
    sorted.faults,
    untrusted,
    approvalFaults,
    ...judged.map(({ faults }) => faults),
  ].flat();
  const approvals = { proven: 0, asserted: 0 };
  for (const [segment, { proven, asserted }] of collector.approvals) {
    if (!isTrusted(segment)) continue;
    approvals.proven += proven;
    approvals.asserted += asserted;
  }
  const verdict: Verdict = {
    ok: faults.length === 0,
    verified: chains.reduce((total, { verified }) => total + verified, 0),
    complete: faults.length === 0 && chains.every(({ confirmed, end }) => confirmed === end.seq),
    chains,
    faults: faults.sort((a, b) => a.index - b.index),
    ignored: linker.segments.reduce((total, { status, marks }) => total + (status === "ignored" ? marks.length : 0), 0),
    approvals,
    files,
    records: finalRecords(collector, chains),
  };
  refuseEmptyVerdict(verdict, collector);
  return verdict;
}
