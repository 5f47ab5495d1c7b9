import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { Spool } from "../lib/base-spool.ts";
import { scratch } from "./support/scratch.ts";

const BATCHES = [7, 7, 7, 0, 7].map((megabytes, id) => [{ id, text: "部".repeat((megabytes * 2 ** 20) / 3) }]);

test.each([
  ["with a temporary file, which has no name", "."],
  ["where no temporary file can be made", "missing"],
])("a spool gives its batches back in order, twice, %s", (_, below) => {
  const folder = scratch();
  using spool = new Spool(join(folder, below));
  for (const rows of BATCHES) spool.add(rows);
  expect(readdirSync(folder)).toEqual([]);
  expect(Bun.deepEquals([...spool, ...spool], [...BATCHES, ...BATCHES])).toBe(true);
});
