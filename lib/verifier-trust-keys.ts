// Step 6 of verifying: decides which keys to trust, and sorts the records into their chains.

import { counted } from "./base-text.ts";
import type { Checkpoint } from "./record-checkpoint.ts";
import { FIRST_HEAD } from "./record-format.ts";
import type { ChainState, Linker, Segment } from "./verifier-link-records.ts";
import { type Fault, faultAt } from "./verifier-verdict.ts";

/** The trusted keys of one chain, oldest first, with their records. */
export interface KeyLineage {
  keys: string[];
  /** In the order of the file, without those signed after their key was retired. */
  segments: Segment[];
  /** Where untrusted keys hand a chain to its first key. That explains a late start, and earns them no trust. */
  handedAt: ChainState[];
}

/** An unbroken run of records by keys that are not trusted. */
export interface Stranger {
  fault: Fault;
  end: ChainState;
}

const stateId = ({ seq, head }: ChainState): string => `${seq}:${head}`;

/** The keys of the records whose very bytes a checkpoint's hash covers, through an unbroken chain. */
function witnessedKeys({ segments, reached }: Linker): Set<string> {
  const byEnd = new Map(segments.map((segment) => [stateId(segment.end), segment]));
  const witnessed = new Set(reached.values());
  for (const { start } of witnessed) {
    const before = start.head === FIRST_HEAD ? undefined : byEnd.get(stateId(start));
    if (before) witnessed.add(before);
  }
  return new Set([...witnessed].map(({ key }) => key));
}

/** Each key's earliest handover. Any later one was signed by a retired key. */
function handovers(segments: Segment[]): Map<string, Segment> {
  const earliest = new Map<string, Segment>();
  for (const segment of segments) {
    const known = earliest.get(segment.key);
    if (segment.successor && (!known || segment.end.seq < known.end.seq)) earliest.set(segment.key, segment);
  }
  return earliest;
}

function keyFault(run: Segment[], what: string): Fault {
  const [{ key, first }, { last }] = [run[0] as Segment, run.at(-1) as Segment];
  const count = run.reduce((total, { trail }) => total + trail.length, 0);
  for (const segment of run) segment.status = "untrusted_key";
  const who = count === 1 ? "The record is" : `${counted(count)}, from here to line ${last.line}, are`;
  return faultAt(first, "untrusted_key", `${who} signed by ${key}, ${what}`, { key, count });
}

/** Groups segments, in the order of the file, into runs that carry on through their rotations. */
function runsOf(segments: Segment[]): Segment[][] {
  const runs: Segment[][] = [];
  const awaiting = new Map<string, Segment[]>();
  for (const segment of segments) {
    const id = `${segment.key}:${stateId(segment.start)}`;
    const run = awaiting.get(id) ?? [];
    if (!awaiting.delete(id)) runs.push(run);
    run.push(segment);
    if (segment.successor) awaiting.set(`${segment.successor}:${stateId(segment.end)}`, run);
  }
  return runs;
}

function strangerOf(run: Segment[], trusted: Set<string>): Stranger {
  const { end, successor = "" } = run.at(-1) as Segment;
  const heirs = run.length > 1 ? `, and by ${counted(run.length - 1, "key")} after it` : "";
  const hint = trusted.has(successor)
    ? " The chain then passes to a trusted key, but trust does not flow backwards: give the oldest key."
    : "";
  return { end, fault: keyFault(run, `which is not a trusted key${heirs}.${hint}`) };
}

/**
 * Decides which keys to trust: those given, those that a checkpoint witnesses, and those that a trusted key hands on
 * to. Trust never flows from a key back to the one before it, and never comes from a record's own word.
 */
export function sortByTrust(
  linker: Linker,
  given: string[],
  isIgnored: (key: string) => boolean,
): { lineages: KeyLineage[]; strangers: Stranger[]; faults: Fault[]; lost: Checkpoint[] } {
  const handover = handovers(linker.segments);
  const successorOf = (key: string): string | undefined => handover.get(key)?.successor;
  const trusted = new Set([...given, ...witnessedKeys(linker)]);
  for (const key of trusted) trusted.add(successorOf(key) ?? key);

  const successors = new Set([...trusted].map(successorOf));
  const lineageOf = new Map<string, KeyLineage>();
  const lineages: KeyLineage[] = [];
  // Keys that hand on in a circle have no first, and come last.
  for (const root of [...[...trusted].filter((key) => !successors.has(key)), ...trusted]) {
    if (lineageOf.has(root)) continue;
    const lineage: KeyLineage = { keys: [], segments: [], handedAt: [] };
    lineages.push(lineage);
    for (let key: string | undefined = root; key && !lineageOf.has(key); key = successorOf(key)) {
      lineage.keys.push(key);
      lineageOf.set(key, lineage);
    }
  }

  const lost = linker.segments.flatMap((segment) => (trusted.has(segment.key) && segment.lost) || []);
  const faults: Fault[] = [];
  const untrusted: Segment[] = [];
  for (const segment of linker.segments) {
    const lineage = lineageOf.get(segment.key);
    const retiredAt =
      handover.get(segment.key)?.end.seq ?? lost.find(({ key }) => key === segment.key)?.seq ?? Infinity;
    if (!lineage) {
      lineageOf.get(segment.successor ?? "")?.handedAt.push(segment.end);
      if (isIgnored(segment.key)) segment.status = "ignored";
      else untrusted.push(segment);
    } else if (segment.start.seq >= retiredAt) {
      faults.push(keyFault([segment], `which was retired at seq ${retiredAt}.`));
    } else lineage.segments.push(segment);
  }
  return { lineages, strangers: runsOf(untrusted).map((run) => strangerOf(run, trusted)), faults, lost };
}
