import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { parseCutOff, parseDuration, parseMoment } from "../lib/base-time.ts";
import { seeded } from "./support/property.ts";

const NOW = new Date("2026-03-31T12:00:00Z");

test("a duration may be written in minutes or months", () => {
  expect(["5min", "5m", "1h30min", "1mo", "0s", "5ms", "5mi", "mo"].map(parseDuration)).toEqual([
    ...[300_000, 300_000, 5_400_000, 30 * 86_400_000, 0, 5],
    ...[undefined, undefined],
  ]);
});

test.each([
  ["6min", "2026-03-31T11:54:00Z"],
  ["6m", "2026-03-31T11:54:00Z"],
  ["1mo", "2026-02-28T12:00:00Z"],
  ["12mo", "2025-03-31T12:00:00Z"],
  ["2mo1d", "2026-01-30T12:00:00Z"],
  ["0.5mo", "2026-03-16T12:00:00Z"],
])("the age %s reaches back to %s", (age, moment) => {
  expect(parseMoment(age, { now: () => NOW }, "--since")).toEqual(new Date(moment));
});

test.each([
  ["6m", "Write 6mo for months, or 6min for minutes."],
  ["6M", "Write 6mo for months, or 6min for minutes."],
  ["1m15d", "Write 1mo15d for months, or 1min15d for minutes."],
])("a cut-off of %s is refused, with both spellings", (age, suggestion) => {
  expect(() => parseCutOff(age, { now: () => NOW }, "--before")).toThrow(expect.objectContaining({ suggestion }));
});

test("any text is a real moment or a usage error, and a cut-off never differs from it", () => {
  const unit = fc.constantFrom("1", "99999999", ".", "m", "mo", "min", "ms", "d", "-", "2026-01-01");
  const outcome = (parse, text) => {
    try {
      return parse(text, { now: () => NOW }, "--before").toISOString();
    } catch (error) {
      return error.code;
    }
  };
  fc.assert(
    fc.property(fc.string({ unit, maxLength: 5 }), (text) => {
      expect(outcome(parseMoment, text)).toMatch(/Z$|^USAGE_ERROR$/);
      expect(outcome(parseCutOff, text)).toBe(/m(?![a-z])/.test(text) ? "USAGE_ERROR" : outcome(parseMoment, text));
    }),
    seeded(2000),
  );
});
