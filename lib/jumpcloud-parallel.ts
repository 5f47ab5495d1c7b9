// Sends several requests side by side, and slows down when JumpCloud asks.

import type { Reader } from "./jumpcloud-request.ts";

const MOST_AT_ONCE = 12;

/**
 * Works through the items a few at a time, and gives the results in the items' order. Each 429 seen through the
 * reader that `work` is handed halves the number under way, and a failure stops whatever has not begun.
 */
export async function inParallel<T, R>(
  api: Reader,
  items: readonly T[],
  work: (item: T, api: Reader) => Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  let width = MOST_AT_ONCE;
  let next = 0;
  const watched: Reader = async (request) => {
    const reply = await api(request);
    if (reply.throttled) width = Math.ceil(width / 2);
    return reply;
  };
  const lane = async (_: unknown, position: number): Promise<void> => {
    try {
      while (position < width && next < items.length) {
        const index = next++;
        results[index] = await work(items[index] as T, watched);
      }
    } catch (error) {
      width = 0;
      throw error;
    }
  };
  await Promise.all(Array.from({ length: MOST_AT_ONCE }, lane));
  return results;
}
