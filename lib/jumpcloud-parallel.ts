// Sends several requests side by side, and slows down when JumpCloud asks.

import type { Reader } from "./jumpcloud-request.ts";

const MOST_AT_ONCE = 12;
const ITEMS_TO_WIDEN = 100;

/**
 * Works through the items a few at a time, starting them in order, and gives the results in that order. Each call of
 * `slowDown` halves the number under way, which then creeps back. A failure stops whatever has not begun.
 */
export async function sideBySide<T, R>(
  items: readonly T[],
  work: (item: T, slowDown: () => void) => Promise<R>,
  most = MOST_AT_ONCE,
): Promise<R[]> {
  const results: R[] = [];
  const running = new Set<Promise<void>>();
  let width = most;
  let unhindered = 0;
  let failure: { error: unknown } | undefined;
  const slowDown = (): void => {
    width = Math.ceil(width / 2);
    unhindered = 0;
  };
  for (const [index, item] of items.entries()) {
    while (running.size >= width) await Promise.race(running);
    if (failure) break;
    const one: Promise<void> = work(item, slowDown)
      .then(
        (result) => {
          results[index] = result;
          if (++unhindered % ITEMS_TO_WIDEN === 0) width = Math.min(most, width + 1);
        },
        (error: unknown) => {
          failure ??= { error };
        },
      )
      .finally(() => running.delete(one));
    running.add(one);
  }
  await Promise.all(running);
  if (failure) throw failure.error;
  return results;
}

/** A reader that calls `slowDown` for each reply that JumpCloud throttled. */
export function watched(api: Reader, slowDown: () => void): Reader {
  return async (request) => {
    const reply = await api(request);
    if (reply.throttled) slowDown();
    return reply;
  };
}

/** `sideBySide` for work that reads, through the reader that it is handed. */
export function inParallel<T, R>(
  api: Reader,
  items: readonly T[],
  work: (item: T, api: Reader) => Promise<R>,
): Promise<R[]> {
  return sideBySide(items, (item, slowDown) => work(item, watched(api, slowDown)));
}
