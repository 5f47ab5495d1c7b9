/** One result of the benchmark: ours beside its baseline, both measured in the same run. */
export interface Figure {
  name: string;
  /** As they are printed, with units: `41,200 records/s`. */
  ours: string;
  baseline: string;
  /** The number that the aim is about, usually a ratio, and its unit (`x`, `ms`, `MB`). */
  value: number;
  unit: string;
  aim?: { atLeast: number } | { atMost: number };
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

/** On Linux a child's `maxRSS` starts from that of the process which spawned it, so its own peak is watched instead. */
export async function peakMegabytes(child: Bun.Subprocess): Promise<number> {
  let kilobytes = 0;
  for (let looks = 0; child.exitCode === null && child.signalCode === null; looks++) {
    // A short command would be over before a slow first look.
    await Promise.race([child.exited, Bun.sleep(looks < 200 ? 1 : 50)]);
    const status = await Bun.file(`/proc/${child.pid}/status`)
      .text()
      .catch(() => "");
    kilobytes = Math.max(kilobytes, Number(/VmHWM:\s+(\d+)/.exec(status)?.[1] ?? 0));
  }
  return (kilobytes * 1024 || child.resourceUsage().maxRSS) / 1e6;
}
