// Takes up the jobs that wait in version 1 of the sealed orders.

import { expect, test } from "bun:test";
import { copyFileSync } from "node:fs";
import { storeAt } from "./support/job-store.ts";
import { jobOrgs, storeFiles, withoutStore } from "./support/jobs.ts";
import { HOUR, withClock } from "./support/later.ts";
import { digestOf, releasedJson, releasedPath } from "./support/released.ts";

const org = jobOrgs();
const { at, secret, token } = releasedJson("orders-v1/filed.json");

test("the fixtures are still the bytes that were written", () => {
  expect(digestOf(releasedPath("orders-v1"))).toBe("2d6b1847278a3ea8bd9fe29c6789cd5e5ddc421f90f27e96d1cfc332412396f2");
});

test("the request's link still leads to it, and the grant still ends", async () => {
  const jc = withClock(org({ config: { jobs: { secret } } }));
  await jc.cli("groups add-member Sales --user alice");
  withoutStore(jc);
  copyFileSync(releasedPath("orders-v1/jobs.db"), storeFiles(jc)[0]);
  const store = storeAt({ folder: jc.folder, jobs: { secret } });
  expect((await store.orders.byToken(token)).job.about.title).toBe("waiting");
  await store.close();
  jc.wait(Date.parse(at) - Date.now());
  expect((await jc.after(100 * HOUR)).result).toMatchObject([{ title: "waiting", status: "expired" }]);
  expect((await jc.after(300 * HOUR)).result).toMatchObject([{ title: "granted", status: "done" }]);
  expect(await jc.isIn("alice", "Sales")).toBe(false);
});
