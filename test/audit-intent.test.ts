import { expect, test } from "bun:test";
import { mkdirSync, readdirSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { noteIntent, pendingIntents, recoverIntents } from "../lib/audit-intent.ts";
import { appendRecord } from "../lib/audit-log.ts";
import { root } from "./support/compile.ts";
import { machine } from "./support/jc.ts";

const unknown = (id) => ({ tool: "users_delete", parameters: { identifier: id }, outcome: "unknown", request: { id } });
const recover = (m) => recoverIntents(m.folder, { hasKey: () => false, sign: async () => false });
const filesOf = (m) => readdirSync(join(m.folder, "intents"));

function script(m, code) {
  const imports = `import * as intents from ${JSON.stringify(join(root, "lib/audit-intent.ts"))};`;
  return Bun.spawn([process.execPath, "-e", imports + code], { cwd: m.folder });
}

test("a settled intent leaves nothing, and an abandoned one is logged once", async () => {
  const m = machine();
  const [settled, abandoned] = [await noteIntent(m.folder, unknown("a")), await noteIntent(m.folder, unknown("b"))];
  expect(filesOf(m).map((name) => statSync(join(m.folder, "intents", name)).mode & 0o777)).toEqual(
    Array(4).fill(0o600),
  );
  await recover(m);
  expect([pendingIntents(m.folder), m.plainRecords()]).toEqual([[], []]);
  settled.settle();
  abandoned.abandon();
  expect(pendingIntents(m.folder)).toEqual([unknown("b")]);
  await Promise.all([recover(m), recover(m)]);
  expect([m.plainRecords(), filesOf(m)]).toEqual([[unknown("b")], []]);
});

test("a process's intents are logged only after its death, once, however many recover them", async () => {
  const m = machine();
  const records = [..."abcdefgh"].map(unknown);
  const holder = script(
    m,
    `const held = []; for (const record of ${JSON.stringify(records)}) held.push(await intents.noteIntent(".", record));
    await intents.recoverIntents(".", { hasKey: () => false, sign: async () => false }); intents.pendingIntents("."); console.log(1); await Bun.sleep(1e5); held.pop();`,
  );
  await holder.stdout.getReader().read();
  await recover(m);
  expect([pendingIntents(m.folder), m.plainRecords()]).toEqual([[], []]);
  holder.kill("SIGKILL");
  await holder.exited;
  const files = filesOf(m);
  expect([pendingIntents(m.folder), filesOf(m)]).toEqual([records, files]);
  const recoveries = [1, 2, 3, 4].map(
    () => script(m, `await intents.recoverIntents(".", { hasKey: () => false, sign: async () => false })`).exited,
  );
  expect(await Promise.all(recoveries)).toEqual([0, 0, 0, 0]);
  expect([m.plainRecords(), filesOf(m)]).toEqual([records, []]);
});

test("an outcome that was logged just before the crash is not contradicted", async () => {
  const m = machine();
  const intent = await noteIntent(m.folder, unknown("a"));
  await appendRecord(m.folder, { ...unknown("a"), outcome: "done" }, false);
  intent.abandon();
  await recover(m);
  expect([m.plainRecords().map(({ outcome }) => outcome), filesOf(m)]).toEqual([["done"], []]);
});

test("an intent is kept while the plain log cannot take it", async () => {
  const m = machine();
  (await noteIntent(m.folder, unknown("a"))).abandon();
  mkdirSync(m.plainLog);
  await expect(recover(m)).rejects.toMatchObject({ code: "AUDIT_UNAVAILABLE" });
  expect(pendingIntents(m.folder)).toEqual([unknown("a")]);
});

test("a half-written intent and an old stray lock go; a newer jc's intent and a fresh lock stay", async () => {
  const m = machine();
  mkdirSync(join(m.folder, "intents"));
  const files = { "a.json": '{"v":1,"off', "b.json.lock": "", "c.json": '{"v":3}', "d.json.lock": "" };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(m.folder, "intents", name), content);
  utimesSync(join(m.folder, "intents", "b.json.lock"), 1, 1);
  await recover(m);
  expect([m.plainRecords(), filesOf(m).sort()]).toEqual([[], ["c.json", "d.json.lock"]]);
});

test("an intent that cannot be noted refuses the change", async () => {
  const m = machine();
  writeFileSync(join(m.folder, "intents"), "");
  await expect(noteIntent(m.folder, unknown("a"))).rejects.toMatchObject({ code: "AUDIT_UNAVAILABLE" });
});

test("only an old intent of a change that has not ended is signed from its line, and waits until it is", async () => {
  const m = machine();
  mkdirSync(join(m.folder, "intents"));
  const line = (id, more = {}) => ({
    ...unknown(id),
    event_type: "change",
    user: {},
    parameters: {},
    resources: [],
    profile: "signs",
    ...more,
  });
  const intents = [
    [1, line("old")],
    [2, line("new")],
    [1, line("upkeep", { event_type: "admin" })],
    [1, line("keyless", { profile: "other" })],
    [1, line("ended")],
  ];
  for (const [v, record] of intents)
    writeFileSync(join(m.folder, "intents", `${record.request.id}.json`), JSON.stringify({ v, offset: 0, record }));
  writeFileSync(m.plainLog, `${JSON.stringify(line("ended", { outcome: "failed" }))}\n`);
  const tried = [];
  const sign = async ({ provenance }) => tried.push(provenance.request_id) < 0;
  for (const _ of [1, 2]) await recoverIntents(m.folder, { hasKey: (profile) => profile === "signs", sign });
  expect([tried, filesOf(m), m.plainRecords().length]).toEqual([["old", "old"], ["old.json"], 5]);
});
