import { expect, test } from "bun:test";
import { cpSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { endingOf, keepEnding } from "../lib/approval-page-outcomes.ts";
import { pageStatus } from "../lib/approval-page-status.ts";
import { scratch } from "./support/scratch.ts";

const FROZEN = join(import.meta.dir, "released/ending-v1/ending.json");
const pathOf = (folder, token) => join(folder, "approval-endings", Bun.CryptoHasher.hash("sha256", token, "hex"));

test("an ending of version 1 opens, is written without names, and is dropped after a week", () => {
  const folder = scratch();
  cpSync(FROZEN, pathOf(folder, "old"));
  const state = endingOf(folder, "old");
  expect(pageStatus(state, new Date()).message).toBe("It was not completed. Steps: 2 done, 1 failed.");
  const longAgo = new Date(Date.now() - 8 * 86_400_000);
  utimesSync(pathOf(folder, "old"), longAgo, longAgo);
  keepEnding(folder, "new", { ...state, approvers: ["grace"], problems: ["bob"], detail: "bob" });
  expect(readFileSync(pathOf(folder, "new"), "utf8")).toBe(readFileSync(FROZEN, "utf8"));
  expect(endingOf(folder, "old")).toBeUndefined();
});
