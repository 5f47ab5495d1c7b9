import { expect, test } from "bun:test";
import { parseConfig } from "../lib/config.ts";

const read = (timestamp) => parseConfig({ audit: { timestamp } }, "config.yaml").audit.timestamp;

test("stamps are off unless asked for, hourly by default, and have no default authority", () => {
  expect(read(undefined)).toBeUndefined();
  expect(read({})).toEqual({ url: undefined, everyMs: 3_600_000 });
  for (const url of ["http://tsa.example.com", "https://me:hush@tsa.example.com/tsr", "env://TSA"]) {
    expect(read({ url, every: "15m" })).toEqual({ url, everyMs: 900_000 });
  }
});

test.each([
  [{ uri: "http://tsa.example.com" }, "the keys here are url, every"],
  [{ url: "" }, "audit.timestamp.url in config.yaml must be set"],
  [{ url: null }, "must be set"],
  [{ url: "tsa.example.com/hush" }, "starts with http://"],
  [{ url: "ftp://tsa.example.com" }, "starts with http://"],
  [{ url: "http://me:hush@tsa.example.com" }, "since it holds a password"],
  [{ every: 60 }, "a duration with its unit"],
  [{ every: "5ms" }, "at least 1s"],
  ["http://tsa.example.com", "is not a mapping"],
])("%j is refused", (timestamp, words) => {
  expect(() => read(timestamp)).toThrow(words);
  expect(() => read(timestamp)).not.toThrow("hush");
});
