// Reads and writes times and durations, and waits.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };
const RFC_3339 = /^(\d{4}-\d\d-\d\d)(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/i;

/** Milliseconds in a duration such as `90s`, `5m` or `1h30m`; undefined for anything else. */
export function parseDuration(text: string): number | undefined {
  if (text.length > 40 || !/^(\d+(\.\d+)?(ms|[smhdw]))+$/.test(text)) return undefined;
  let total = 0;
  for (const [, count, unit] of text.matchAll(/([\d.]+)([a-z]+)/g)) total += Number(count) * (UNIT_MS[unit ?? ""] ?? 0);
  return Math.round(total);
}

/** A real date, as `YYYY-MM-DD` (midnight UTC) or RFC 3339 with its zone; undefined for anything else. */
export function parseDate(text: string): Date | undefined {
  const day = RFC_3339.exec(text)?.[1];
  const date = new Date(text.toUpperCase().replace(" ", "T"));
  if (!day || Number.isNaN(date.getTime())) return undefined;
  return new Date(day).toISOString().startsWith(day) ? date : undefined;
}

/** A moment given as a date or as an age such as `24h` or `7d`. `name` is the flag or argument, for the error. */
export function parseMoment(text: string, now: Date, name: string): Date {
  const age = parseDuration(text);
  const moment = age === undefined ? parseDate(text) : new Date(now.getTime() - age);
  if (moment && !Number.isNaN(moment.getTime())) return moment;
  throw new JcError(
    "USAGE_ERROR",
    `${name} is not a time: ${quoted(text)}`,
    "Use a date (2026-06-01), a time with its zone (2026-06-01T09:00:00Z) or an age (24h, 7d).",
  );
}

/** RFC 3339 in UTC, in whole seconds, as both logs write it. */
export function timestamp(date: Date): string {
  return `${date.toISOString().slice(0, 19)}Z`;
}

/** Waits, returning early when the signal aborts. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, ms);
    signal?.addEventListener("abort", wake);
  });
}

/** Resolves once the signal has aborted. */
export function aborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve())));
}

/** The wait that a `Retry-After` header asks for, in seconds or by a date; undefined when it says neither. */
export function retryAfterMs(header: string | null): number | undefined {
  const ms = /^\d+(\.\d+)?$/.test(header ?? "") ? Number(header) * 1000 : Date.parse(header ?? "") - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}
