// What a caller can say of when a job runs: once it is approved, at a time, or for a time.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { after, type Clock, DAY_MS, localDay, parseDuration, readTime, timeInWords } from "./base-time.ts";
import { arg } from "./define-args.ts";

const MOST_DAYS = 366;
const WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

export const TIMING = {
  request: arg.boolean("Ask for approval and return at once."),
  at: arg.string("Run then: friday 17:00, or an ISO time."),
  for: arg.string("End the access after, say, 8h."),
};

/** Times are in milliseconds. */
export interface Timing {
  request: boolean;
  at?: number;
  /** Set where `at` was given as a duration. A repeat of the call has the same delay, and another `at`. */
  delay?: number;
  for?: { ms: number; text: string };
  /** Set where it is the rest of an earlier job, which is put to people if it needs approval. */
  follows?: string;
}

/** Whether some arguments put a job off, or limit it in time. */
export const isTimed = (args: Row): boolean => Object.keys(TIMING).some((name) => (args[name] ?? false) !== false);

/** `friday 17:00` as the next such time, and `tomorrow 9:00` with its date. Any other text stays as it is. */
function withDate(text: string, clock: Clock): string {
  const [, day = "", hour = "", minute] = /^([a-z]+) (\d\d?):(\d\d)$/.exec(text.toLowerCase()) ?? [];
  const time = `${hour.padStart(2, "0")}:${minute}`;
  const now = Temporal.Instant.fromEpochMilliseconds(clock.now().getTime()).toZonedDateTimeISO(clock.timezone ?? "UTC");
  const toWeekday = (WEEKDAYS.indexOf(day) + 8 - now.dayOfWeek) % 7 || (time > now.toPlainTime().toString() ? 0 : 7);
  const ahead = WEEKDAYS.includes(day) ? toWeekday : ["today", "tomorrow"].indexOf(day);
  return ahead < 0 ? text : `${localDay(clock, -ahead)}T${time}`;
}

function readAt(text: string, clock: Clock, name: string): number {
  const at = (readTime(withDate(text, clock), clock, name) ?? after(text, clock.now(), name))?.getTime();
  const now = clock.now().getTime();
  const refuse = (why: string, remedy: string): JcError =>
    new JcError("USAGE_ERROR", `${name} ${quoted(text)} ${why}`, remedy);
  if (at === undefined)
    throw refuse("is not a time", `Write it like "friday 17:00", ${localDay(clock, -1)}T17:00 or 2h.`);
  if (at <= now) throw refuse(`has passed: it is ${timeInWords(now, clock)}`, "Give a later time, or leave it out.");
  if (at > now + MOST_DAYS * DAY_MS) throw refuse(`is over ${MOST_DAYS} days away`, "Give an earlier time.");
  return at;
}

function readFor(text: string, name: string): Timing["for"] {
  // A bare m could be minutes or months.
  const ms = /m(?![a-z])/.test(text) ? undefined : parseDuration(text);
  if (ms && ms >= 1000 && ms <= MOST_DAYS * DAY_MS) return { ms, text };
  const message = `${name} ${quoted(text)} is not a duration from 1s to ${MOST_DAYS}d`;
  throw new JcError("USAGE_ERROR", message, "Write it like 90s, 30min, 8h or 14d.");
}

/** Reads `request`, `at` and `for`. `prefix` goes before their names in an error. */
export function readTiming(args: Row, clock: Clock, prefix: string): Timing | undefined {
  if (!isTimed(args)) return undefined;
  return {
    request: args.request === true,
    at: args.at === undefined ? undefined : readAt(String(args.at), clock, `${prefix}at`),
    delay: parseDuration(String(args.at ?? "")),
    for: args.for === undefined ? undefined : readFor(String(args.for), `${prefix}for`),
  };
}
