import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { localDay, readTime } from "../lib/base-time.ts";
import { parseConfig } from "../lib/config.ts";
import { parseFilter, withTimes } from "../lib/jumpcloud-filter.ts";
import { orgs } from "./support/org.ts";
import { seeded } from "./support/property.ts";

const LA = "America/Los_Angeles";
const clock = (timezone, now = "2026-06-01T03:00:00Z") => ({ now: () => new Date(now), timezone });
const org = orgs();

test.each([
  ["2031-01-15", LA, "2031-01-15T08:00Z"],
  ["2031-07-15", LA, "2031-07-15T07:00Z"],
  ["2031-07-15 09:30", LA, "2031-07-15T16:30Z"],
  ["2031-07-15T09:30", undefined, "2031-07-15T09:30Z"],
  ["2031-07-15T09:30+02:00", LA, "2031-07-15T07:30Z"],
  // These days have no midnight, and two.
  ["2024-09-08", "America/Santiago", "2024-09-08T04:00Z"],
  ["2024-11-03", "America/Havana", "2024-11-03T04:00Z"],
])("%s in %s is %s", (text, zone, moment) => {
  expect(readTime(text, clock(zone), "start")).toEqual(new Date(moment));
});

test("a time that the clocks skip or show twice is refused, and so is no real date", () => {
  expect(() => readTime("2026-03-08T02:30", clock(LA), "start")).toThrow("does not exist");
  expect(() => readTime("2026-11-01T01:30", clock(LA), "start")).toThrow("comes twice");
  expect(readTime("2026-02-30", clock(LA), "start")).toBeUndefined();
});

test("a date is the first moment of that day, in any zone", () => {
  const days = fc.date({ min: new Date("2015-01-01"), max: new Date("2040-01-01"), noInvalidDate: true });
  const check = (date, zone) => {
    const day = date.toISOString().slice(0, 10);
    const start = readTime(day, clock(zone), "start").getTime();
    expect([localDay(clock(zone, start)), localDay(clock(zone, start - 1)) < day]).toEqual([day, true]);
  };
  fc.assert(fc.property(days, fc.constantFrom(...Intl.supportedValuesOf("timeZone")), check), seeded());
});

test("a filter's dates are read in the zone", () => {
  const bound = (text, zone) => withTimes(parseFilter(text), clock(zone)).value;
  expect(bound("created>2026-01-05", LA)).toBe("2026-01-05T08:00:00.000Z");
  expect(bound("created>2026-07", LA)).toBe("2026-07-01T07:00:00.000Z");
  expect(bound("created>2026-01-05", undefined)).toBe("2026-01-05");
});

test("a mistyped zone is an error, and a mistyped key refuses changes", () => {
  for (const timezone of ["America/Los_Angelos", "EST", "+02:00", "", null])
    expect(() => parseConfig({ timezone }, "c.yaml")).toThrow("IANA name");
  for (const content of [{ time_zone: LA }, { TZ: LA }, { defaults: { timezone: LA } }])
    expect(parseConfig(content, "c.yaml").unsafe).toEqual([expect.stringContaining("spelled timezone")]);
});

test("the setting decides when an account opens, and the plan names the zone", async () => {
  const jc = org();
  const stdin = "username,email,start date\nzoe,zoe@example.com,2099-01-15\nyan,yan@example.com,7/15/2099 9:00 PM\n";
  const planned = async () => (await jc.run(["bulk", "users", "--file", "-", "--plan"], { stdin })).stderr;
  expect(await planned()).toMatch(/UTC, because the config sets no timezone/);
  await jc.run(["config", "set", "timezone", LA]);
  const plan = await planned();
  for (const text of ["2099-01-15T08:00:00Z", "2099-07-16T04:00:00Z", `read in ${LA}`]) expect(plan).toContain(text);
  const { stderr } = await jc.run(["audit", "log", "--since", "2026-03-08T02:30"]);
  expect(stderr).toContain("does not exist");
});
