// Opens version 1 of the store of snapshots, and of a snapshot's file.

import { expect, test } from "bun:test";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { machine } from "./support/jc.ts";
import { digestOf, releasedJson, releasedPath } from "./support/released.ts";
import { ask, storeOf } from "./support/snapshots.ts";

const { first, second, key } = releasedJson("snapshots-v1/facts.json");
const LOG = releasedPath("snapshots-v1/signed.log");

test("the fixtures are still the bytes that were written", () => {
  expect(digestOf(releasedPath("snapshots-v1"))).toBe(
    "1ba44223c646c84faae8a7edc76471a5ee5f46e3ad60c341ce4bed34368acdae",
  );
});

test("the store is listed, asked and compared", async () => {
  const jc = machine({ config: { profiles: { default: { signing_pubkey: key } } } });
  writeFileSync(storeOf(jc), Bun.gunzipSync(readFileSync(releasedPath("snapshots-v1/snapshots.db.gz"))));
  copyFileSync(LOG, jc.signedLog);
  expect((await ask(jc, "snapshot", "list")).result).toMatchObject([
    { id: second, objects: 54, links: 45, not_read: ["administrator"] },
    { id: first, objects: 57, links: 49, not_read: [] },
  ]);
  const members = await ask(jc, "groups", "user", "members", "Sales", "--as-of", first);
  expect(members.result.map(({ username }) => username)).toEqual(["bob", "carol", "mike", "tina"]);
  expect(members.stderr).toContain("It lacks 1 object");
  const { counts, differences } = (await ask(jc, "snapshot", "diff", first, second, "--offline")).result;
  expect(counts).toEqual({ total: 7, outside: 5, signed: 2, rule: 0 });
  expect(differences.at(-1).after).toEqual({ sudo: { enabled: true, withoutPassword: false } });
});

test("the file verifies", async () => {
  const file = releasedPath("snapshots-v1/second.snapshot.gz");
  const { result } = await ask(machine(), "snapshot", "verify", file, "--log", LOG, "--pubkey", key);
  expect(result).toMatchObject({ ok: true, id: second, erased: 1 });
});
