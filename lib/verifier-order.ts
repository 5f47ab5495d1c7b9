import type { Segment } from "./verifier-ledger.ts";

interface Run {
  segment: Segment;
  records: number;
  before: Run | undefined;
}

const longer = (a: Run | undefined, b: Run | undefined): Run | undefined =>
  (b?.records ?? 0) > (a?.records ?? 0) ? b : a;

/**
 * Given segments in the order of the chain, the ones to blame for the file having another order: as few records as
 * can be, so that one moved record is one fault. The rest are the heaviest increasing subsequence, by a Fenwick tree.
 */
export function displaced(inChainOrder: Segment[]): Segment[] {
  const inFileOrder = inChainOrder
    .map((segment, rank) => ({ segment, rank }))
    .sort((a, b) => a.segment.first.index - b.segment.first.index);
  const tree = new Array<Run | undefined>(inChainOrder.length + 1);
  let best: Run | undefined;
  for (const { segment, rank } of inFileOrder) {
    let before: Run | undefined;
    for (let node = rank; node > 0; node -= node & -node) before = longer(before, tree[node]);
    const run = { segment, before, records: (before?.records ?? 0) + segment.marks.length };
    for (let node = rank + 1; node < tree.length; node += node & -node) tree[node] = longer(tree[node], run);
    best = longer(best, run);
  }
  const inPlace = new Set<Segment>();
  for (let run = best; run; run = run.before) inPlace.add(run.segment);
  return inChainOrder.filter((segment) => !inPlace.has(segment));
}
