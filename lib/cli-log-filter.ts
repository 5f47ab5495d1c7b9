// The flags that pick records, which mean the same for both logs.

import { nameMatcher } from "./base-name-match.ts";
import { type Clock, parseMoment } from "./base-time.ts";
import type { Flags, Given } from "./cli-command.ts";
import { commaList } from "./cli-flags.ts";

/** The filters that mean the same for the plain log and the signed one. */
export const FILTER_FLAGS: Flags = {
  since: { type: "string", value: "TIME", help: "From this date, time or age (30min, 7d, 6mo) on." },
  until: { type: "string", value: "TIME", help: "Before this date, time or age." },
  user: { type: "list", alias: "actor", value: "WHO", help: "Only this caller, by ID, email or name." },
  tool: { type: "list", value: "NAME", help: "Only this tool; * matches anything, as in users_*." },
  target: { type: "list", value: "NAME", help: "Only calls about this resource, by name or ID." },
};

/** How to read one log's records. A time is in milliseconds, and a name that is not text matches nothing. */
interface Readers<T> {
  time(record: T): number | undefined;
  user(record: T): unknown[];
  tool(record: T): unknown[];
  target(record: T): unknown[];
}

/** The moments that `--since` and `--until` name, in that order. */
export function periodGiven(given: Given, clock: Clock): (Date | undefined)[] {
  return ["since", "until"].map((flag) => {
    const text = given.string(flag);
    return text === undefined ? undefined : parseMoment(text, clock, `--${flag}`);
  });
}

/** The test that `FILTER_FLAGS` ask for. Names match in any letter case, and only `*` is special. */
export function filterFor<T>(given: Given, clock: Clock, read: Readers<T>): (record: T) => boolean {
  const [since, until] = periodGiven(given, clock).map((moment) => moment?.getTime());
  const named = (patterns: string[], namesOf: (record: T) => unknown[]): ((record: T) => boolean) => {
    const matches = nameMatcher(patterns);
    return (record) => patterns.length === 0 || namesOf(record).some(matches);
  };
  const tests = [
    (record: T) => since === undefined || (read.time(record) ?? Number.NaN) >= since,
    (record: T) => until === undefined || (read.time(record) ?? Number.NaN) < until,
    named(commaList(given.list("tool")), read.tool),
    named(given.list("user"), read.user),
    named(given.list("target"), read.target),
  ];
  return (record) => tests.every((test) => test(record));
}
