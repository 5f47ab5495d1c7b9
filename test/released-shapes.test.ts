import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { FORMATS, shapeOf } from "./support/shapes.ts";

/** By format and version. A released entry never changes: raise the version, and add another. */
const FROZEN = JSON.parse(readFileSync(new URL("released/shapes.json", import.meta.url), "utf8"));

test.each(Object.entries(FORMATS))("the shape of the %s is the one that its version names", (name, format) => {
  const { version, fields } = shapeOf(format);
  const frozen = FROZEN[name][version];
  expect(frozen, `add version ${version} to test/released/shapes.json`).toBeDefined();
  const lost = frozen.filter((field) => !fields.includes(field));
  const added = fields.filter((field) => !frozen.includes(field));
  expect({ lost, added: format.isOpen ? [] : added }).toEqual({ lost: [], added: [] });
});

test("every file that writes a version is among the formats", () => {
  const listed = Object.values(FORMATS).map(({ file }) => file);
  const writers = [...new Bun.Glob("*.ts").scanSync(new URL("../lib", import.meta.url).pathname)].filter((file) =>
    /\{ (format: \w+, )?v: (\d|VERSION)/.test(readFileSync(new URL(`../lib/${file}`, import.meta.url), "utf8")),
  );
  expect(writers.length).toBeGreaterThan(5);
  expect(writers.filter((file) => !listed.includes(file))).toEqual([]);
});
