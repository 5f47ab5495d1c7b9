import { expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { systemKeychain } from "../lib/keychain.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { scratch } from "./support/scratch.ts";
import { chainWriter, keyNamed, logText } from "./support/signed-log.ts";
import { SIGNING_ON, secretNamed, signingMachine } from "./support/signing.ts";
import { append, everyKindOfRecord, runJson, ship } from "./support/sink-records.ts";
import { SINK_TOKEN, startCollector, startDatadog, startSplunk } from "./support/sink-stand-ins.ts";

const on = (day) => ({ time: `2020-01-${day}T12:00:00Z` });

/** A machine with two profiles, whose keys are those of the two chain writers. */
function twoProfiles(audit = {}) {
  const store = standInKeychain();
  const names = ["default", "quiet"];
  for (const name of names) store.store(`${name}:signing_key`, secretNamed(name));
  const profiles = Object.fromEntries(names.map((name) => [name, { signing_pubkey: keyNamed(name).key }]));
  const keychain = systemKeychain({ env: store.env, platform: process.platform });
  const here = signingMachine({ keychain, env: store.env, config: { ...SIGNING_ON, profiles, audit } });
  return {
    here,
    store,
    main: chainWriter("default"),
    quiet: chainWriter("quiet"),
    archive: (day, ...flags) => runJson(here, "audit", "archive", "--before", `2020-01-${day}`, "--force", ...flags),
    verify: async () => (await runJson(here, "audit", "verify", "-o", "json")).json,
  };
}

test("the log verifies with and without its archives, and every chain goes on", async () => {
  const { here, main, quiet, archive, verify } = twoProfiles();
  const go = { ...on(10), jc: false };
  const first = [...main.lines(3, on(10)), quiet.write(on(10)), quiet.write(go)];
  const after = [main.checkpoint(), quiet.checkpoint()];
  append(here.signedLog, [...first, ...main.lines(2, on(20))]);
  expect(await archive(15, "--plan")).toMatchObject({ code: 10, json: { records: 5, after } });
  expect(here.lines()).toHaveLength(7);

  const { code, json } = await archive(15);
  expect(code).toBe(0);
  expect(Buffer.from(Bun.gunzipSync(readFileSync(json.file))).toString()).toBe(logText(first));
  expect(here.signedRecords().at(-1)).toMatchObject({ tool: "audit_archive", args_redacted: { after, records: 5 } });
  expect(here.plainRecords().at(-1)).toMatchObject({ tool: "audit_archive", checkpoint: json.checkpoint });
  expect(await verify()).toMatchObject({ ok: true, complete: true, verified: 8 });

  // The Go jc adds to the chain that is wholly archived, and then we do.
  append(here.signedLog, [quiet.write({ ...on(21), jc: false })]);
  await here.change(here.signer("quiet"));
  expect((await here.run(["audit", "rotate-key", "--force"])).code).toBe(0);
  expect(await verify()).toMatchObject({ ok: true, complete: true, verified: 11 });
  renameSync(json.file, `${json.file}.away`);
  expect(await verify()).toMatchObject({ ok: true, complete: false, verified: 6 });

  const second = await runJson(here, "audit", "archive", "--before", "2999-01-01", "--to", scratch(), "--force");
  expect(second).toMatchObject({ code: 0, json: { records: 6 } });
  await here.change();
  await here.change(here.signer("quiet"));
  expect(await verify()).toMatchObject({ ok: true, complete: false, verified: 3 });
  renameSync(`${json.file}.away`, json.file);
  expect(await verify()).toMatchObject({ ok: true, complete: true, verified: 14 });
  expect(await archive(15)).toMatchObject({ code: 0, json: { records: 0 } });
});

test("every kind of signed record is shipped and archived", async () => {
  using http = startCollector();
  using splunk = startSplunk();
  using datadog = startDatadog();
  const siems = Object.entries({ splunk, datadog }).map(([type, { url }]) => ({ type, url, token: SINK_TOKEN }));
  const { here, main, archive, verify } = twoProfiles({ sinks: [http.sink, ...siems] });
  const lines = everyKindOfRecord(main, on(10));
  append(here.signedLog, [...lines, main.write(on(20)), ...everyKindOfRecord(main, on(20))]);
  const { code, json } = await archive(15);
  expect([code, Buffer.from(Bun.gunzipSync(readFileSync(json.file))).toString()]).toEqual([0, logText(lines)]);
  const records = lines.map((line) => JSON.parse(line));
  expect(http.received.slice(0, 6).map(({ record }) => record)).toEqual(records);
  expect(splunk.received.slice(0, 6).map(({ event }) => event)).toEqual(records);
  expect(datadog.received.slice(0, 6).map(({ jc }) => jc.line)).toEqual(lines);
  expect(await verify()).toMatchObject({ ok: true, complete: true, verified: 14 });
  rmSync(json.file);
  expect(await verify()).toMatchObject({ ok: true, complete: false, verified: 8 });
});

test("only what every sink has is archived, and shipping goes on where it was", async () => {
  using http = startCollector();
  const { here, main, archive } = twoProfiles({ sinks: [http.sink] });
  append(here.signedLog, main.lines(3, on(10)));
  await ship(here);
  http.intercept = () => new Response(null, { status: 503 });
  append(here.signedLog, main.lines(2, on(11)));
  expect(await archive(15)).toMatchObject({ code: 0, json: { records: 3, unshipped: 2 } });
  http.intercept = undefined;
  await ship(here);
  const signed = http.received.filter(({ log }) => log === "signed");
  expect(signed.map(({ record }) => record.args_redacted._jc.seq)).toEqual([1, 2, 3, 4, 5, 6]);
});

test("a log with a fault is not archived, nor is a cut that someone passed off as an archive", async () => {
  const { here, main, quiet, archive, verify } = twoProfiles();
  const early = main.lines(2, on(10));
  const after = [main.checkpoint()];
  const later = main.lines(2, on(11));
  const note = `${here.signedLog}.archived`;
  const refused = async (why) => {
    const before = here.lines();
    expect(await archive(15)).toMatchObject({ code: 1, stderr: expect.stringContaining(why) });
    expect(here.lines()).toEqual(before);
  };
  here.rewrite([early[0], ...later]);
  await refused("does not verify");

  here.rewrite(later);
  writeFileSync(note, JSON.stringify({ v: 1, archives: [{ file: "gone.gz", records: 2, sha256: "" }], after }));
  expect((await verify()).ok).toBe(false);
  await refused("does not verify");

  // A whole chain that nothing else remembers.
  here.rewrite([...early, ...later]);
  quiet.lines(3);
  writeFileSync(note, JSON.stringify({ v: 1, archives: [], after: [quiet.checkpoint()] }));
  await refused("no signed record vouches");
});

test("killed at any step, the log verifies, signing goes on, and the next run finishes", async () => {
  const stages = new Set();
  for (let step = 2, code = null; code !== 0; step += 2) {
    const { here, store, main, quiet, archive, verify } = twoProfiles();
    const old = [...main.lines(2, on(10)), quiet.write(on(10))];
    append(here.signedLog, [...old, main.write(on(20))]);
    const args = ["audit", "archive", "--before", "2020-01-15", "--force"];
    ({ code } = await here.run(args, { env: store.killAt(step) }));
    const packed = () => readdirSync(here.folder).filter((name) => name.endsWith(".gz"));
    const stage = `${packed().length} ${existsSync(`${here.signedLog}.archived`)} ${here.lines().length}`;
    // Steps that only read leave the same state.
    if (stages.has(stage) && stage.startsWith("0")) continue;
    stages.add(stage);
    await here.change(here.signer("quiet"));
    expect(await verify()).toMatchObject({ ok: true, complete: true });
    expect((await archive(15)).code).toBe(0);
    expect([packed().length, here.lines().filter((line) => old.includes(line))]).toEqual([1, []]);
    expect(await verify()).toMatchObject({ ok: true, complete: true, verified: 3 + here.lines().length });
    rmSync(join(here.folder, packed()[0]));
    expect(await verify()).toMatchObject({ ok: true, complete: false, caveats: [{ kind: "not_at_hand" }, {}] });
  }
  expect([...stages]).toEqual(["0 false 4", "1 false 5", "1 true 5", "1 true 2"]);
});

test("a signer that is at work meanwhile loses nothing and forks nothing", async () => {
  const { here, main, archive, verify } = twoProfiles();
  append(here.signedLog, main.lines(300, on(10)));
  const signer = here.signer();
  let [changes, done] = [0, undefined];
  archive(15).then((result) => {
    done = result;
  });
  for (; !done; changes++) await here.change(signer).then(() => Bun.sleep(10));
  await here.change(signer);
  expect(done).toMatchObject({ code: 0, json: { records: 300 } });
  expect(await verify()).toMatchObject({ ok: true, complete: true, verified: 302 + changes });
});
