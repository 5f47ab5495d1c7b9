// Reads the counts in version 2 of the job store.

import { expect, test } from "bun:test";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { storeAt } from "./support/job-store.ts";
import { digestOf, releasedPath } from "./support/released.ts";
import { scratch } from "./support/scratch.ts";

test("what a rule has counted still counts", async () => {
  expect(digestOf(releasedPath("store-v2"))).toBe("004bc3c2b6bde2dc609b80bbfe026be03872dd8effaf8d6a403d1f87e194529e");
  const folder = scratch();
  copyFileSync(releasedPath("store-v2/jobs.db"), join(folder, "jobs.db"));
  const store = storeAt({ folder, now: () => new Date("2026-06-01T09:30:00Z") });
  const caller = { id: "ana", auth: "api_key" };
  const counter = { profile: "acme", caller, rule: "Leavers", periodMs: 3_600_000, logged: new Map() };
  expect(await store.counts.others(counter, "b")).toBe(3);
  await store.close();
});
