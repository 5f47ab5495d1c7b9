// Opens version 1 of a review: the sheets as jc wrote them, and as LibreOffice saved them, sorted and filtered.

import { expect, test } from "bun:test";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { machine } from "./support/jc.ts";
import { digestOf, releasedPath } from "./support/released.ts";
import { ask, storeOf } from "./support/snapshots.ts";

const PROFILE = "sandbox-f3302fdf";
const KEY = "95olJHObQcvE+07ZBp1JQBkMyBFTlwgQ9iXMZB/2NKw=";

async function reportOn(file) {
  const jc = machine({ config: { profiles: { [PROFILE]: { signing_pubkey: KEY } } } });
  writeFileSync(storeOf(jc), Bun.gunzipSync(readFileSync(releasedPath("review-v1/snapshots.db.gz"))));
  copyFileSync(releasedPath("review-v1/signed.log"), jc.signedLog);
  const flags = ["--org", PROFILE, "--as-of", "20261225-111602-2cf3fbe4"];
  return await ask(jc, "review", "report", releasedPath("review-v1", file), ...flags);
}

test("the fixtures are still the bytes that were written", () => {
  expect(digestOf(releasedPath("review-v1"))).toBe("a9f6c5934782d3fdd046bbec481be7aa0564e02fece1ba6cc5d9475c8c5a0d62");
});

test.each(["review.xlsx", "review.csv"])("%s, as it was written, is undecided", async (file) => {
  expect(await reportOn(file)).toMatchObject({ code: 1, result: { counts: { rows: 29, undecided: 29 } } });
});

const SAVED = ["xlsx", "csv"].flatMap((from) => [".xlsx", ".csv", "-1252.csv"].map((to) => `${from}-saved${to}`));

test.each(SAVED)("%s has the decisions that were signed", async (file) => {
  const { code, result } = await reportOn(file);
  expect([code, result.counts]).toMatchObject([0, { keep: 25, remove: 4, signed: 4, confirmed: 4 }]);
  const removed = result.rows.filter(({ decision }) => decision === "remove");
  expect(removed.map(({ through }) => through)).toEqual(["007", "=1+1", "Mar 1", '<i>李, "x"']);
});
