// Keeps a runner going: it looks for jobs that are due, and runs a few at once.

import { asJcError } from "./base-errors.ts";
import { pause } from "./base-time.ts";
import type { Workspace } from "./config-workspace.ts";
import type { JobStore } from "./job-stored.ts";

const LOOK_EVERY_MS = 1000;
const SEEN_EVERY_MS = 60_000;
/** A job that cannot be taken up, or a store that is out of reach, is reported again only after this long. */
const QUIET_MS = 60_000;
const AT_ONCE = 4;
/** Then a watcher looks again, so that the end of a grant does not wait behind a backlog. */
const LONGEST_ROUND_MS = 5000;

/** What a runner is asked to do. */
export interface Shift {
  signal: AbortSignal;
  /** Whether it goes on until the signal, and serves the links of requests meanwhile. */
  watches: boolean;
  /** Set for a server, which must not create a store that nobody has used. */
  isAside?: boolean;
}

/** What a runner works with. */
export interface Rounds {
  workspace: Workspace;
  store: JobStore;
  profiles(): string[];
  run(id: string, signal: AbortSignal): Promise<boolean>;
  serveLinks(): Promise<void>;
}

/** Runs what is due. Gives how many jobs could not be taken up. */
export async function work(
  { workspace, store, profiles, run, serveLinks }: Rounds,
  shift: Shift,
  onRan?: (id: string) => Promise<void>,
): Promise<number> {
  const { signal, watches } = shift;
  const quietUntil = new Map<string, number>();
  const isQuiet = (key: string): boolean => performance.now() < (quietUntil.get(key) ?? 0);
  let troubles = 0;
  const report = (key: string) => (error: unknown) => {
    troubles++;
    if (!isQuiet(key)) workspace.warn(asJcError(error).sentence);
    if (!isQuiet(key)) quietUntil.set(key, performance.now() + QUIET_MS);
  };
  const underWay = new Map<string, Promise<void>>();
  let seenAt = Number.NEGATIVE_INFINITY;

  /** True if it began any job. */
  async function round(): Promise<boolean> {
    if (performance.now() - seenAt > SEEN_EVERY_MS && (await store.orders.noteRunner(profiles(), !shift.isAside)))
      seenAt = performance.now();
    if (watches && (await store.orders.isAnyWaiting())) await serveLinks().catch(report("links"));
    let hasRun = false;
    const began = performance.now();
    for (const id of await store.orders.due(profiles())) {
      if (underWay.size >= AT_ONCE) await Promise.race(underWay.values());
      if (signal.aborted || (watches && performance.now() - began > LONGEST_ROUND_MS)) break;
      if (underWay.has(id) || isQuiet(id)) continue;
      const running = run(id, signal).then(async (isTried) => {
        hasRun ||= isTried;
        if (isTried) await onRan?.(id);
      });
      const ended = running.catch(report(id)).then(() => void underWay.delete(id));
      underWay.set(id, ended);
    }
    if (!watches) await Promise.all(underWay.values());
    return hasRun;
  }

  // One part of a job may make the next one due.
  if (!watches) while ((await round()) && !signal.aborted);
  while (watches && !signal.aborted) {
    const next = performance.now() + LOOK_EVERY_MS;
    await round().catch(report("store"));
    await pause(Math.max(0, next - performance.now()), signal);
  }
  await Promise.all(underWay.values());
  return troubles;
}
