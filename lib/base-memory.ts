// Keeps down the memory of a command that goes through many rows.

import { edenGC, fullGC } from "bun:jsc";

/** Below this, the pause costs more than the memory. */
const WORTH_FREEING = 110e6;

/**
 * Frees the rows that are done with; call it after every few megabytes of them. Left alone, the runtime lets well over
 * 100 MB pile up. `Bun.gc` would do, but it also throws compiled code away, which doubles the time.
 */
export function freeSpentRows(): void {
  if (process.memoryUsage.rss() > WORTH_FREEING) fullGC();
}

/** Nearly all that a step makes is dropped within it, and freeing only what is new costs little. */
const STEPS_PER_COLLECTION = { young: 40, all: 240 };

/** Gives a function to call for each step of a set, which frees what is done with every so often. */
export function sparingMemory(): () => void {
  let steps = 0;
  return () => {
    if (++steps % STEPS_PER_COLLECTION.all === 0) freeSpentRows();
    else if (steps % STEPS_PER_COLLECTION.young === 0) edenGC();
  };
}
