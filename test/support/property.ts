import * as fc from "fast-check";

/** Options for `fc.assert`: seeded and quick, or with FUZZ_SECONDS set, a new seed for that long. */
export function seeded(numRuns = 200) {
  const seconds = Number(process.env.FUZZ_SECONDS);
  if (!seconds) return { seed: 20260601, numRuns };
  return { numRuns: Number.POSITIVE_INFINITY, plugins: [fc.interruptAfterTimeLimit(seconds * 1000)] };
}
