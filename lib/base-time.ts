// Reads and writes times and durations, and waits.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";

export const DAY_MS = 86_400_000;
const UNIT_MS: Record<string, number> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  min: 60_000,
  h: 3_600_000,
  d: DAY_MS,
  w: 7 * DAY_MS,
  mo: 30 * DAY_MS,
};
const RFC_3339 = /^(\d{4}-\d\d-\d\d)(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/i;
const BARE_TIME = /^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?$/i;

/** The counts and units of a duration; undefined for anything else. */
function partsOf(text: string): { count: number; unit: string }[] | undefined {
  if (text.length > 40 || !/^(\d+(\.\d+)?(ms|min|mo|[smhdw]))+$/.test(text)) return undefined;
  return [...text.matchAll(/([\d.]+)([a-z]+)/g)].map(([, count, unit = ""]) => ({ count: Number(count), unit }));
}

/** Milliseconds in a duration such as `90s`, `5min` or `1h30m`, where `1mo` is 30 days; undefined for anything else. */
export function parseDuration(text: string): number | undefined {
  const total = partsOf(text)?.reduce((sum, { count, unit }) => sum + count * (UNIT_MS[unit] ?? 0), 0);
  return total && Math.round(total);
}

/** The moment that an age reaches back to. Whole months are those of the calendar. */
function ago(text: string, now: Date): Date | undefined {
  const age = parseDuration(text);
  if (age === undefined) return undefined;
  const months = Math.floor(partsOf(text)?.find(({ unit }) => unit === "mo")?.count ?? 0);
  const then = new Date(now);
  then.setUTCMonth(now.getUTCMonth() - months);
  // 31 March less a month is the last day of February.
  if (then.getUTCDate() !== now.getUTCDate()) then.setUTCDate(0);
  return new Date(then.getTime() - (age - months * (UNIT_MS.mo ?? 0)));
}

/** A real date, as `YYYY-MM-DD` (midnight UTC) or RFC 3339 with its zone. What a person wrote goes to `readTime`. */
export function parseDate(text: string): Date | undefined {
  const day = RFC_3339.exec(text)?.[1];
  const date = new Date(text.toUpperCase().replace(" ", "T"));
  if (!day || Number.isNaN(date.getTime())) return undefined;
  return new Date(day).toISOString().startsWith(day) ? date : undefined;
}

/** The present, and the zone in which people's dates and times are read. Without one, that is UTC. */
export interface Clock {
  now(): Date;
  readonly timezone?: string;
}

/** Whether a text has the form of a date or a time, and names no zone. */
export function isBareTime(text: string): boolean {
  return BARE_TIME.test(text);
}

/**
 * The moment that a person means by a date or a time; undefined for any other text. A bare date is the first moment of
 * that day. It throws for a time that the clocks skip or show twice. `name` is the flag or argument, for the error.
 */
export function readTime(text: string, clock: Clock, name: string): Date | undefined {
  if (!isBareTime(text)) return parseDate(text);
  const isDay = !text.includes(":");
  const inUtc = parseDate(isDay ? text : `${text}Z`);
  const zone = inUtc && clock.timezone;
  if (!zone) return inUtc;
  const wall = Temporal.PlainDateTime.from(inUtc.toISOString().replace("Z", ""));
  if (isDay) return new Date(wall.toPlainDate().toZonedDateTime(zone).epochMilliseconds);
  const earlier = wall.toZonedDateTime(zone, { disambiguation: "earlier" });
  const later = wall.toZonedDateTime(zone, { disambiguation: "later" });
  if (earlier.equals(later)) return new Date(earlier.epochMilliseconds);
  const how = wall.equals(earlier) ? "comes twice" : "does not exist";
  throw new JcError(
    "USAGE_ERROR",
    `${name} ${quoted(text)} ${how} in ${zone}, because the clocks change then`,
    `Give another time, or write ${wall}${earlier.offset} or ${wall}${later.offset}.`,
  );
}

/** The date in the clock's zone, today or so many days ago, as `YYYY-MM-DD`. */
export function localDay(clock: Clock, daysAgo = 0): string {
  const now = Temporal.Instant.fromEpochMilliseconds(clock.now().getTime());
  return now
    .toZonedDateTimeISO(clock.timezone ?? "UTC")
    .toPlainDate()
    .subtract({ days: daysAgo })
    .toString();
}

/** What a plan says of the zone, if any of the dates or times that it was given names none. */
export function zoneNotes(clock: Clock, ...texts: (string | undefined)[]): string[] {
  if (!texts.some((text) => isBareTime(text ?? ""))) return [];
  return [`Dates and times with no zone are read in ${clock.timezone ?? "UTC, because the config sets no timezone"}.`];
}

/** A moment given as a date, a time, or an age such as `24h` or `6mo`. `name` is the flag or argument, for the error. */
export function parseMoment(text: string, clock: Clock, name: string): Date {
  const moment = ago(text, clock.now()) ?? readTime(text, clock, name);
  if (moment && !Number.isNaN(moment.getTime())) return moment;
  throw new JcError(
    "USAGE_ERROR",
    `${name} is not a time: ${quoted(text)}`,
    "Use a date (2026-06-01), a time (2026-06-01T09:00, or 2026-06-01T09:00:00Z) or an age (30min, 24h, 7d, 6mo).",
  );
}

/** As `parseMoment`, for a command that destroys. */
export function parseCutOff(text: string, clock: Clock, name: string): Date {
  refuseBareM(text, name);
  return parseMoment(text, clock, name);
}

/** The moment that lies a duration after another; undefined if the text is no duration. */
export function after(text: string, from: Date, name: string): Date | undefined {
  refuseBareM(text, name);
  const moment = new Date(Math.floor(from.getTime() / 1000) * 1000 + (parseDuration(text) ?? Number.NaN));
  return moment.getUTCFullYear() <= 9999 ? moment : undefined;
}

/** Some write a bare `m` for months. */
function refuseBareM(text: string, name: string): void {
  if (!partsOf(text.toLowerCase())?.some(({ unit }) => unit === "m")) return;
  const spelt = (unit: string): string => text.toLowerCase().replace(/m(?![a-z])/g, unit);
  const remedy = `Write ${spelt("mo")} for months, or ${spelt("min")} for minutes.`;
  throw new JcError("USAGE_ERROR", `${name} ${text} could mean months or minutes`, remedy);
}

/** RFC 3339 in UTC, in whole seconds, as both logs write it. */
export function timestamp(date: Date): string {
  return `${date.toISOString().slice(0, 19)}Z`;
}

/** `2030-06-07 17:00 in Europe/Paris (2030-06-07T15:00:00Z)`. */
export function timeInWords(at: number, { timezone }: Pick<Clock, "timezone">): string {
  const inUtc = timestamp(new Date(at));
  if (!timezone) return inUtc;
  const wall = Temporal.Instant.fromEpochMilliseconds(Math.floor(at)).toZonedDateTimeISO(timezone).toPlainDateTime();
  return `${wall.toString({ smallestUnit: "minute" }).replace("T", " ")} in ${timezone} (${inUtc})`;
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

/** Shares a costly look: all who ask in one turn of the event loop get one answer, found after they have asked. */
export function oncePerTurn<T>(look: () => T | Promise<T>): () => Promise<T> {
  let coming: Promise<T> | undefined;
  return () => {
    coming ??= new Promise(setImmediate).then(() => {
      coming = undefined;
      return look();
    });
    return coming;
  };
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
