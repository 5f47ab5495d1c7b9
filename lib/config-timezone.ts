// The setting `timezone`: the zone in which a date or a time that names none is read.

import { unlessItThrows } from "./base-errors.ts";
import { isWithin } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Section } from "./config-section.ts";

/** An abbreviation such as EST, or an offset, would be an hour out for half of the year. */
const ZONE_NAME = /^(UTC|[a-z]+(\/[\w+-]+)+)$/i;

/** The zone's IANA name, or undefined where none is set. */
export function readTimezone(root: Section): string | undefined {
  const name = root.text("timezone") ?? "";
  if (!root.has("timezone")) return undefined;
  const zone = ZONE_NAME.test(name) && unlessItThrows(() => new Temporal.ZonedDateTime(0n, name).timeZoneId);
  if (zone) return zone;
  throw root.invalid("timezone", "the IANA name of a time zone, such as America/Los_Angeles, Europe/Berlin or UTC");
}

/** The keys that nothing has read and that were probably meant to be the setting, each with why changes are refused. */
export function strayTimezones(root: Section, file: string): { key: string; why: string }[] {
  if (root.has("timezone")) return [];
  const isLike = (key: string): boolean => /^tz$/i.test(key) || isWithin(key.toLowerCase(), "timezone", 2);
  return root.tree().flatMap((section) =>
    section.unread().flatMap(([name, value]) => {
      if (typeof value !== "string" || !isLike(name)) return [];
      const key = section.nameOf(name);
      const cure = "the setting is spelled timezone, and is not indented. Correct it, or remove it.";
      return { key, why: `unknown key ${quoted(key)} in ${file}: ${cure}` };
    }),
  );
}
