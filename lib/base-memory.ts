// Keeps down the memory of a command that goes through many rows.

import { fullGC } from "bun:jsc";

/** Below this, the pause costs more than the memory. */
const WORTH_FREEING = 110e6;

/**
 * Frees the rows that are done with; call it after every few megabytes of them. Left alone, the runtime lets well over
 * 100 MB pile up. `Bun.gc` would do, but it also throws compiled code away, which doubles the time.
 */
export function freeSpentRows(): void {
  if (process.memoryUsage.rss() > WORTH_FREEING) fullGC();
}
