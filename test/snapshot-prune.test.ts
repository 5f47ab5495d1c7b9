// Prunes, erases, schedules and hands over snapshots, with the process and the disk failing.

import { expect, test } from "bun:test";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseConfig } from "../lib/config.ts";
import { profileNamed } from "../lib/config-profile.ts";
import { localOrg } from "../lib/jumpcloud-org.ts";
import { takeSnapshotIfDue } from "../lib/snapshot-take.ts";
import { binary, machine } from "./support/jc.ts";
import { jobOrgs } from "./support/jobs.ts";
import { ask, inConsole, sql, storeOf, take } from "./support/snapshots.ts";

const org = jobOrgs();
const ids = async (jc) => (await ask(jc, "snapshot", "list")).result.map(({ id }) => id);
const verified = async (jc, id) => (await ask(jc, "snapshot", "verify", id)).code === 0;
const stored = (jc) => readFileSync(storeOf(jc), "latin1");

/** Runs a command that can write no file past a size, as on a full disk. */
async function onFullDisk(jc, bytes, ...args) {
  const script = `trap '' XFSZ; ulimit -f ${Math.ceil(bytes / 512)}; exec "$@"`;
  const child = Bun.spawn(["sh", "-c", script, "sh", binary(), ...args], { env: jc.env, stderr: "pipe" });
  return { stderr: await child.stderr.text(), code: await child.exited };
}

function moveEveryone(jc, location) {
  for (const user of jc.sandbox.org.users) user.location = location;
}

test("only a role that may restore everything may prune", async () => {
  const jc = org();
  const id = await take(jc);
  const codeWith = async (role) => {
    jc.configure({ mcp: { roles: { some: role }, local_roles: ["some"] } });
    return (await ask(jc, "snapshot", "prune", id, "--force")).code;
  };
  expect(await codeWith({ tools: ["*"], read_only: true })).toBe(4);
  expect(await codeWith({ tools: ["*"], where: { department: ["Sales"] } })).toBe(4);
  expect(await codeWith({ tools: ["users_*"] })).toBe(4);
  expect([await codeWith({ tools: ["*"] }), await ids(jc)]).toEqual([0, []]);
});

test("a prune deletes what only the old snapshots had, and never the latest", async () => {
  const jc = org();
  const first = await take(jc);
  moveEveryone(jc, "Leeds");
  const second = await take(jc);
  expect((await ask(jc, "snapshot", "prune", "--force")).code).toBe(2);
  expect(await ask(jc, "snapshot", "prune", "--before", "2999-01-01", "--plan")).toMatchObject({
    code: 10,
    result: { deleted: [first] },
  });
  expect(stored(jc)).toContain("Head office");
  await ask(jc, "snapshot", "prune", "--before", "2999-01-01", "--force");
  expect([await ids(jc), await verified(jc, second)]).toEqual([[second], true]);
  expect(stored(jc)).not.toContain('"location":"Head office"');
});

test("a full disk or a kill, in a take or a prune, harms no snapshot that is kept", async () => {
  const jc = org({ users: 1200 });
  const first = await take(jc);
  moveEveryone(jc, "Leeds");
  const full = await onFullDisk(jc, statSync(storeOf(jc)).size + 100_000, "snapshot", "take");
  expect(full).toEqual({ code: 1, stderr: expect.stringContaining("Check that the disk has room") });
  expect([await ids(jc), await verified(jc, first)]).toEqual([[first], true]);

  const second = await take(jc);
  const prune = ["snapshot", "prune", "--before", "2999-01-01", "--force"];
  expect((await onFullDisk(jc, 600_000, ...prune)).code).toBe(1);
  for (const id of await ids(jc)) expect(await verified(jc, id)).toBe(true);

  const child = jc.spawn(prune);
  const journal = () => statSync(`${storeOf(jc)}-journal`, { throwIfNoEntry: false })?.size ?? 0;
  while (journal() < 100_000 && child.exitCode === null) await new Promise(setImmediate);
  child.kill("SIGKILL");
  await child.exited;
  expect(await verified(jc, second)).toBe(true);
  expect((await ask(jc, ...prune)).code).toBe(0);
  expect(await ids(jc)).toEqual([second]);
  expect(stored(jc)).not.toContain('"location":"Head office"');
});

test("an erasure takes a person out of every snapshot, which then says so and still verifies", async () => {
  const jc = org();
  const first = await take(jc);
  jc.user("bob").username = "robert";
  await take(jc);
  await inConsole(jc, "DELETE", `systemusers/${jc.user("robert")._id}`);
  const { code, result } = await ask(jc, "audit", "anonymize", "--subject", "bob@example.com", "--force");
  expect([code, result.snapshots]).toEqual([0, { objects_erased: 3 }]);
  expect(stored(jc).match(/\bbob\b|robert/gi)).toBeNull();
  expect(await verified(jc, first)).toBe(true);
  const past = await ask(jc, "users", "list", "--as-of", first);
  expect([past.result.length, past.stderr]).toEqual([24, expect.stringContaining("It lacks 2 objects")]);
  const { differences } = (await ask(jc, "snapshot", "diff", first)).result;
  expect(differences[0]).toMatchObject({ change: "removed", name: "(erased)" });
});

test("a file is checked with only the log and the key, and fails once it is altered", async () => {
  const jc = org();
  const id = await take(jc);
  const file = join(jc.folder, "q1.snapshot.gz");
  expect((await ask(jc, "snapshot", "write", id, file)).code).toBe(0);
  const [{ operator_pubkey: key }] = jc.signedRecords();
  const examiner = machine();
  const check = () => ask(examiner, "snapshot", "verify", file, "--log", jc.signedLog, "--pubkey", key);
  expect((await check()).result).toMatchObject({ ok: true, id });
  expect(existsSync(storeOf(examiner))).toBe(false);
  const whole = readFileSync(file);
  const text = Buffer.from(Bun.gunzipSync(whole)).toString();
  for (const [altered, why] of [
    [Bun.gzipSync(text.replace("Staff Engineer", "Chief")), "does not have its hash"],
    [Bun.gzipSync(text.replace(/\n.*Staff Engineer.*/, "")), "is missing"],
    [Bun.gzipSync(text.replace("Example Org", "Other Org")), "no record that verifies"],
    [Bun.gzipSync(text.replace('"v":1', '"v":2')), "newer jc"],
    [whole.subarray(0, 2000), "not a whole gzip"],
    [text, "not a whole gzip"],
  ]) {
    writeFileSync(file, altered);
    expect(await check()).toMatchObject({ code: 1, stderr: expect.stringContaining(why) });
  }
});

test("a scheduled snapshot is taken only when it is due, and the old ones are pruned", async () => {
  const jc = org();
  const config = {
    ...parseConfig({ snapshots: { every: "24h", retention_days: 2 } }, jc.configPath),
    folder: jc.folder,
  };
  let hours = 0;
  const workspace = { env: jc.env, config, now: () => new Date(Date.UTC(2026, 0, 1, hours)) };
  const own = localOrg(workspace, profileNamed(config, "default"), { timeoutMs: 30_000 });
  const taken = [];
  for (hours of [0, 23, 24, 25, 60]) {
    jc.sandbox.requests.length = 0;
    const snapshot = await takeSnapshotIfDue(workspace, own, { provenance: {} });
    expect(jc.sandbox.requests.length > 0).toBe(snapshot !== undefined);
    if (snapshot) taken.push(hours);
  }
  expect(taken).toEqual([0, 24, 60]);
  expect(sql(jc, "SELECT substr(id, 1, 11) FROM snapshots ORDER BY id").flat()).toEqual(["20260102-00", "20260103-12"]);
});
