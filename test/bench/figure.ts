/** One result of the benchmark: ours beside its baseline, both measured in the same run. */
export interface Figure {
  name: string;
  /** As they are printed, with units: `41,200 records/s`. */
  ours: string;
  baseline: string;
  /** The number that the aim is about, usually a ratio, and its unit (`x`, `ms`, `MB`). */
  value: number;
  unit: string;
  aim: { atLeast: number } | { atMost: number };
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

/** Milliseconds that `work` takes. */
export async function timed(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}
