import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import * as fc from "fast-check";
import {
  readStampState,
  stampAgeMs,
  stampStatePath,
  untilDue,
  writeStampState,
} from "../lib/signer-timestamp-state.ts";
import { seeded } from "./support/property.ts";
import { scratch } from "./support/scratch.ts";

const [MINUTE, HOUR, NOW] = [60_000, 3_600_000, Date.UTC(2026, 5, 1)];
const workspaceIn = (folder, url) => ({ config: { folder, audit: { timestamp: { url } } }, now: () => new Date(NOW) });

test("a stamp is due an interval after the last, or at once after a clock that ran ahead", () => {
  const waits = [-10 * MINUTE, -HOUR, -5 * HOUR, HOUR].map((ago) => untilDue({ last: { at: NOW + ago } }, HOUR, NOW));
  expect(waits).toEqual([50 * MINUTE, 0, 0, 0]);
  expect(untilDue({}, HOUR, NOW)).toBe(0);
});

test("failures are tried again sooner than the interval, and ever less often", () => {
  const minutes = (every) =>
    [1, 2, 3, 4, 5, 5000].map((count) => untilDue({ failure: { at: NOW, count } }, every, NOW) / MINUTE);
  expect(minutes(HOUR)).toEqual([1, 2, 4, 8, 15, 15]);
  expect(minutes(24 * HOUR)).toEqual(minutes(HOUR));
  expect(minutes(HOUR / 2)).toEqual([0.5, 1, 2, 4, 7.5, 7.5]);
});

test("the age is a profile's own, and once there is an authority only its stamps count", () => {
  const folder = scratch();
  const [without, withOne] = [workspaceIn(folder), workspaceIn(folder, "http://127.0.0.1/")];
  writeStampState(without, "../acme", { last: { at: NOW - MINUTE } });
  expect([stampAgeMs(without, "../acme"), stampAgeMs(without, "acme")]).toEqual([MINUTE, undefined]);
  expect(stampAgeMs(withOne, "../acme")).toBeUndefined();
  writeStampState(withOne, "../acme", { last: { at: NOW - HOUR, time: NOW - HOUR } });
  expect(stampAgeMs(withOne, "../acme")).toBe(HOUR);
});

test("no content of the file delays a stamp beyond its interval", () => {
  const workspace = workspaceIn(scratch());
  const value = fc.oneof(fc.jsonValue(), fc.integer({ min: NOW - HOUR, max: NOW + HOUR }));
  const part = fc.record({ at: value, time: value, count: value, error: value }, { requiredKeys: [] });
  const content = fc.oneof(fc.string(), fc.json(), fc.record({ last: part, failure: part }).map(JSON.stringify));
  fc.assert(
    fc.property(content, (text) => {
      writeFileSync(stampStatePath(workspace, "default"), text);
      expect(untilDue(readStampState(workspace, "default"), HOUR, NOW)).toBeWithin(0, HOUR + 1);
    }),
    seeded(),
  );
});
