import type { Checkpoint } from "./checkpoint.ts";
import { FIRST_HEAD } from "./manifest.ts";
import type { Ledger, Segment, State } from "./verifier-ledger.ts";
import { counted, type Fault, faultAt } from "./verifier-verdict.ts";

/** The trusted keys of one chain, oldest first, with their records. */
export interface Lineage {
  keys: string[];
  /** In the order of the file, without those signed after their key was retired. */
  segments: Segment[];
  /** Where untrusted keys hand a chain to its first key. That explains a late start, and earns them no trust. */
  handedAt: State[];
}

const stateId = ({ seq, head }: State): string => `${seq}:${head}`;

/** The keys of the records whose very bytes a checkpoint's hash covers, through an unbroken chain. */
function witnessedKeys({ segments, reached }: Ledger): Set<string> {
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

function keyFault(segment: Segment, what: string): Fault {
  const { key, first, last, marks } = segment;
  segment.status = "untrusted_key";
  const who = marks.length === 1 ? "The record is" : `${counted(marks.length)}, from here to line ${last.line}, are`;
  return faultAt(first, "untrusted_key", `${who} signed by ${key}, ${what}`, { key, count: marks.length });
}

/**
 * Decides which keys to trust: those given, those that a checkpoint witnesses, and those that a trusted key hands on
 * to. Trust never flows from a key back to the one before it, and never comes from a record's own word.
 */
export function sortByTrust(
  ledger: Ledger,
  given: string[],
  isIgnored: (key: string) => boolean,
): { lineages: Lineage[]; faults: Fault[]; lost: Checkpoint[] } {
  const handover = handovers(ledger.segments);
  const successorOf = (key: string): string | undefined => handover.get(key)?.successor;
  const trusted = new Set([...given, ...witnessedKeys(ledger)]);
  for (const key of trusted) trusted.add(successorOf(key) ?? key);

  const successors = new Set([...trusted].map(successorOf));
  const lineageOf = new Map<string, Lineage>();
  const lineages: Lineage[] = [];
  // Keys that hand on in a circle have no first, and come last.
  for (const root of [...[...trusted].filter((key) => !successors.has(key)), ...trusted]) {
    if (lineageOf.has(root)) continue;
    const lineage: Lineage = { keys: [], segments: [], handedAt: [] };
    lineages.push(lineage);
    for (let key: string | undefined = root; key && !lineageOf.has(key); key = successorOf(key)) {
      lineage.keys.push(key);
      lineageOf.set(key, lineage);
    }
  }

  const lost = ledger.segments.flatMap((segment) => (trusted.has(segment.key) && segment.lost) || []);
  const faults: Fault[] = [];
  for (const segment of ledger.segments) {
    const lineage = lineageOf.get(segment.key);
    const retiredAt =
      handover.get(segment.key)?.end.seq ?? lost.find(({ key }) => key === segment.key)?.seq ?? Infinity;
    if (!lineage) {
      const heir = lineageOf.get(segment.successor ?? "");
      heir?.handedAt.push(segment.end);
      const hint = heir ? " It hands the chain to a trusted key, but trust does not flow backwards." : "";
      if (isIgnored(segment.key)) segment.status = "ignored";
      else faults.push(keyFault(segment, `which is not a trusted key.${hint}`));
    } else if (segment.start.seq >= retiredAt) {
      faults.push(keyFault(segment, `which was retired at seq ${retiredAt}.`));
    } else lineage.segments.push(segment);
  }
  return { lineages, faults, lost };
}
