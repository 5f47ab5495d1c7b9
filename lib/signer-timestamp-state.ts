// Remembers how a profile's last stamp went, so that processes share one schedule and `jc doctor` can tell.

import { join } from "node:path";
import { unlessItThrows } from "./base-errors.ts";
import { readIfPresent, writeAtomically } from "./base-files.ts";
import { asText, isRow, tryParse } from "./base-json.ts";
import type { Workspace } from "./config-workspace.ts";

const HOUR_MS = 3_600_000;

/** Times are in milliseconds, and `at` is by this machine's clock. None of it is proof, which is in the signed log. */
export interface StampState {
  /** The last success. `time` and `authority` are the authority's, if one was asked. */
  last?: { at: number; time?: number; authority?: string };
  /** The last failure since then, and how many there have been in a row. */
  failure?: { at: number; count: number; error: string; remedy?: string };
}

export function stampStatePath({ config }: Workspace, profile: string): string {
  return join(config.folder, `audit-stamp-${Bun.CryptoHasher.hash("sha256", profile, "hex").slice(0, 12)}.json`);
}

const numberIn = (value: unknown): number | undefined =>
  typeof value === "number" && Math.abs(value) < 2 ** 52 ? value : undefined;
const textIn = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);

/** A file that is damaged or cannot be read counts as none, which costs one early stamp. */
export function readStampState(workspace: Workspace, profile: string): StampState {
  const saved = unlessItThrows(() => tryParse(readIfPresent(stampStatePath(workspace, profile)) ?? ""));
  const part = (name: string) => (isRow(saved) && isRow(saved[name]) ? saved[name] : {});
  const last = part("last");
  const failure = part("failure");
  const [at, time, failedAt] = [last.at, last.time, failure.at].map(numberIn);
  // A record from before an authority was configured is no stamp of the kind that is now wanted.
  const counts = at !== undefined && (time !== undefined || !workspace.config.audit.timestamp?.url);
  const count = numberIn(failure.count) ?? 1;
  const error = asText(failure.error);
  const remedy = textIn(failure.remedy);
  return {
    last: counts ? { at, time, authority: textIn(last.authority) } : undefined,
    failure: failedAt === undefined ? undefined : { at: failedAt, count, error, remedy },
  };
}

/** The caller holds the file's lock. */
export function writeStampState(workspace: Workspace, profile: string, state: StampState): void {
  writeAtomically(stampStatePath(workspace, profile), `${JSON.stringify({ v: 1, profile, ...state })}\n`);
}

/** How long ago a profile was last stamped, or undefined if it never was. It reads one small file. */
export function stampAgeMs(workspace: Workspace, profile: string): number | undefined {
  const { last } = readStampState(workspace, profile);
  return last && Math.max(0, workspace.now().getTime() - last.at);
}

/**
 * How long until the next stamp is due. Failures are tried again after 1, 2, 4, 8 and then 15 minutes, or sooner in
 * proportion where stamps are less than an hour apart. A time in the future is from a wrong clock, and delays nothing.
 */
export function untilDue({ last, failure }: StampState, everyMs: number, now: number): number {
  const left = (since: number, wait: number): number => (since > now ? 0 : Math.max(0, since + wait - now));
  const retryMs = failure ? (Math.min(everyMs, HOUR_MS) / 60) * Math.min(2 ** (failure.count - 1), 15) : 0;
  return Math.max(last ? left(last.at, everyMs) : 0, failure ? left(failure.at, retryMs) : 0);
}
