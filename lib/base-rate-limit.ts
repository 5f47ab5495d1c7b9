// Limits how often each caller may do something.

const MINUTE_MS = 60_000;

export type RateLimiter = (key: string, count?: number) => number;

/**
 * A token bucket for each key, holding `perMinute` tokens and refilled evenly; 0 means no limit. The returned function
 * takes `count` tokens and gives 0, or takes none and gives the seconds until there are that many.
 */
export function rateLimiter(perMinute: number, now: () => Date): RateLimiter {
  const buckets = new Map<string, { tokens: number; at: number }>();
  let swept = 0;
  return (key, count = 1) => {
    if (perMinute === 0) return 0;
    const at = now().getTime();
    // A bucket left alone for a minute is full again, which is the same as having none.
    if (at - swept > MINUTE_MS) {
      for (const [idle, bucket] of buckets) if (at - bucket.at > MINUTE_MS) buckets.delete(idle);
      swept = at;
    }
    const last = buckets.get(key) ?? { tokens: perMinute, at };
    const tokens = Math.min(perMinute, last.tokens + (Math.max(0, at - last.at) * perMinute) / MINUTE_MS);
    buckets.set(key, { tokens: tokens >= count ? tokens - count : tokens, at });
    return tokens >= count ? 0 : Math.ceil(((count - tokens) * 60) / perMinute);
  };
}
