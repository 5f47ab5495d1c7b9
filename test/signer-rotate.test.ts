import { describe, expect, test } from "bun:test";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { systemKeychain } from "../lib/keychain.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { scratch } from "./support/scratch.ts";
import { draft, SIGNING_ON, secretNamed, signingMachine } from "./support/signing.ts";
import { until } from "./support/wait.ts";

const ROTATE = ["audit", "rotate-key", "--force"];

/** A machine with one signed change, whose keychain this process and the binary share. */
async function started() {
  const store = standInKeychain();
  const keychain = systemKeychain({ env: store.env, platform: process.platform });
  const m = signingMachine({ config: SIGNING_ON, env: store.env, keychain });
  const server = m.signer();
  const { checkpoint, signedRecord } = await m.change(server);
  const printed = async (...args) => (await m.run(args)).stdout.trim();
  return { ...m, store, server, checkpoint, printed, oldKey: signedRecord.operator_pubkey };
}

describe("checkpoint and pubkey", () => {
  test("print bare text, or fields on request", async () => {
    const m = await started();
    expect(await m.printed("audit", "pubkey")).toBe(m.oldKey);
    expect(await m.printed("audit", "checkpoint", "--profile", "default")).toBe(m.checkpoint);
    expect(JSON.parse(await m.printed("audit", "checkpoint", "-o", "json"))).toMatchObject({
      seq: 1,
      pubkey: m.oldKey,
    });
    expect((await m.run(["audit", "pubkey", "--profile", "defualt"])).stderr).toContain("there is no profile");
  });

  test("the checkpoint is the remembered one, not a cut log's", async () => {
    const m = await started();
    m.rewrite([]);
    expect(await m.printed("audit", "checkpoint")).toBe(m.checkpoint);
    m.store.lock();
    expect(await m.run(["audit", "checkpoint"])).toMatchObject({ code: 1, stdout: "" });
    expect(await m.printed("audit", "pubkey")).toBe(m.oldKey);
  });

  test("they make a key only when signing is on", async () => {
    const store = standInKeychain();
    const m = signingMachine({ env: store.env });
    expect(await m.run(["audit", "pubkey"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("no signing public key"),
    });
    expect(store.calls()).toEqual([]);
    m.configure(SIGNING_ON);
    expect((await m.run(["audit", "checkpoint"])).stdout).toBe(
      `jc1:${m.profile().signingPubkey}:0:${"0".repeat(64)}\n`,
    );
  });
});

describe("rotate-key", () => {
  test("hands the chain on, so the first key proves it all", async () => {
    const m = await started();
    const second = await m.printed(...ROTATE);
    const third = await m.printed(...ROTATE);
    expect(m.profile()).toMatchObject({ signingPubkey: third, retiredPubkeys: [m.oldKey, second] });
    expect(m.store.lookup("default:signing_key_next")).toBeUndefined();
    expect((await m.change(m.server)).signedRecord.operator_pubkey).toBe(third);
    expect(await m.verdict("--pubkey", m.oldKey)).toMatchObject({ ok: true, verified: 4 });
    expect(await m.verdict()).toMatchObject({ ok: true, complete: true });
    const [noted] = m.plainRecords();
    expect(noted).toMatchObject({ tool: "audit_rotate_key", event_type: "admin", outcome: "done" });
    expect(noted.request.id).toBe(m.signedRecords()[1].args_redacted._jc.request_id);
  });

  test("between a server's check and its signature, the new key signs", async () => {
    const m = await started();
    await m.server.ready([draft()]);
    const next = await m.printed(...ROTATE);
    expect((await m.server.sign(draft())).signedRecord.operator_pubkey).toBe(next);
  });

  test("the old key never signs again, even with the keychain locked", async () => {
    const m = await started();
    await m.server.ready([draft()]);
    await m.run(ROTATE);
    m.store.lock();
    await expect(m.server.sign(draft())).rejects.toMatchObject({ code: "KEYCHAIN_UNAVAILABLE" });
    expect(m.seqs()).toEqual([1, 2]);
  });

  test.each([
    ["the head is forgotten", (m) => m.store.clear("default:audit_head")],
    ["the old config is put back", (m) => m.configure({ profiles: { default: { signing_pubkey: m.oldKey } } })],
  ])("the chain goes on after a rotation when %s", async (_, upset) => {
    const m = await started();
    const next = await m.printed(...ROTATE);
    upset(m);
    await m.change();
    expect(m.profile()).toMatchObject({ signingPubkey: next, retiredPubkeys: [m.oldKey] });
    expect(await m.verdict("--pubkey", m.oldKey)).toMatchObject({ ok: true, verified: 3 });
  });

  test("a profile with the same key follows the rotation", async () => {
    const m = await started();
    m.configure({ profiles: { default: { signing_pubkey: m.oldKey }, twin: { signing_pubkey: m.oldKey } } });
    m.store.store("twin:signing_key", m.store.lookup("default:signing_key"));
    const next = await m.printed(...ROTATE);
    expect((await m.change(m.signer("twin"))).signedRecord.operator_pubkey).toBe(next);
    await m.change();
    expect(await m.verdict()).toMatchObject({ ok: true, verified: 4 });
  });

  const readOnly = (m) =>
    m.configure({ profiles: { default: { signing_pubkey: m.oldKey, auth_profile_role: "read_only" } } });
  test.each(
    [
      ["--plan", ["--plan"], 10, "hands the chain", "planned"],
      ["no terminal", [], 1, "needs confirmation", "denied"],
      ["a read-only profile", ["--force"], 4, "read-only", "denied", readOnly],
      ["a key that is gone", ["--force"], 1, "add --lost", "denied", (m) => m.store.clear("default:signing_key")],
      ["--lost and the key at hand", ["--force", "--lost"], 1, "is not lost", "denied"],
      [
        "--lost and a locked keychain",
        ["--force", "--lost"],
        1,
        "keychain is unavailable",
        "denied",
        (m) => m.store.lock(),
      ],
    ].map(([name, flags, code, text, outcome, prepare]) => [name, { flags, code, text, outcome, prepare }]),
  )("with %s it changes nothing", async (_, { flags, code, text, outcome, prepare }) => {
    const m = await started();
    prepare?.(m);
    const entries = () => ["signing_key", "signing_key_next", "audit_head"].map((e) => m.store.lookup(`default:${e}`));
    const state = () => [m.lines(), readFileSync(m.configPath, "utf8"), entries()];
    const before = state();
    const result = await m.run(["audit", "rotate-key", ...flags]);
    expect([result.code, result.stdout + result.stderr]).toEqual([code, expect.stringContaining(text)]);
    expect(state()).toEqual(before);
    expect(m.plainRecords().map((record) => record.outcome)).toEqual([outcome]);
  });

  test("it asks at a terminal, and holds to the key that was shown", async () => {
    const m = await started();
    const asking = m.onTerminal(["audit", "rotate-key"]);
    await until(() => asking.screen().includes("[y/N]"));
    await m.run(ROTATE);
    asking.type("y\n");
    expect(await asking.exited).toBe(1);
    await until(() => asking.screen().includes("another process has just replaced the key"));
    expect(m.seqs()).toEqual([1, 2]);
  });

  test("killed at any step, it leaves one key in force and one chain", async () => {
    const inForce = new Set();
    for (let step = 1, killed = true; killed; step++) {
      const m = await started();
      killed = (await m.run(ROTATE, { env: m.store.killAt(step) })).code !== 0;
      expect(await m.verdict()).toMatchObject({ ok: true });
      const { signedRecord, checkpoint } = await m.change(step % 4 < 2 ? m.server : undefined);
      const rotated = signedRecord.operator_pubkey !== m.oldKey;
      if (killed) inForce.add(rotated);
      expect(m.profile()).toMatchObject({
        signingPubkey: signedRecord.operator_pubkey,
        retiredPubkeys: rotated ? [m.oldKey] : [],
      });
      await m.signer().ready([]);
      const verdict = await m.verdict("--pubkey", m.oldKey, "--checkpoint", checkpoint);
      expect(verdict).toMatchObject({ ok: true, verified: rotated ? 3 : 2 });
    }
    expect([...inForce]).toEqual([false, true]);
  });
});

describe("rotate-key --lost", () => {
  test("starts afresh, says what that costs, and signs where the old chain ended", async () => {
    const m = await started();
    m.store.clear("default:signing_key");
    const { stdout, stderr } = await m.run([...ROTATE, "--lost"]);
    expect(stderr).toContain("each examiner must be given it");
    expect(stderr).toContain(m.checkpoint);
    await m.change(m.server);
    expect(m.seqs()).toEqual([1, 1, 2]);
    expect(m.signedRecords()[1].args_redacted).toMatchObject({ lost_pubkey: m.oldKey, last_checkpoint: m.checkpoint });
    expect(m.profile()).toMatchObject({ signingPubkey: stdout.trim(), retiredPubkeys: [m.oldKey] });
    expect(await m.verdict()).toMatchObject({ ok: true, verified: 3 });
    expect((await m.verdict("--pubkey", m.oldKey)).ok).toBe(false);
  });

  test("never overwrites a key that it finds in the lost one's place", async () => {
    const m = await started();
    await m.keychain.set("default:signing_key", secretNamed("stranger"));
    expect((await m.run([...ROTATE, "--lost"])).code).toBe(0);
    await m.change();
    expect((await m.keychain.get("default:signing_key")).secret).toBe(secretNamed("stranger"));
    expect(await m.verdict()).toMatchObject({ ok: true, verified: 3 });
  });

  test("gives a copied folder its own key, and leaves the original's alone", async () => {
    const m = await started();
    const copy = join(scratch(), "copy");
    cpSync(m.folder, copy, { recursive: true });
    const env = { JC_CONFIG: join(copy, "config.yaml") };
    expect((await m.run([...ROTATE, "--lost"], { env })).code).toBe(0);
    expect((await m.change()).signedRecord.operator_pubkey).toBe(m.oldKey);
    expect((await m.run(["audit", "verify"], { env })).code).toBe(0);
    expect(await m.verdict()).toMatchObject({ ok: true, verified: 2 });
  });

  test("killed at any step, it can be run again or is finished by the next change", async () => {
    const again = new Set();
    for (let step = 1, killed = true; killed; step++) {
      const m = await started();
      m.store.clear("default:signing_key");
      killed = (await m.run([...ROTATE, "--lost"], { env: m.store.killAt(step) })).code !== 0;
      expect(await m.verdict()).toMatchObject({ ok: true });
      const { code } = await m.run([...ROTATE, "--lost"]);
      if (killed) again.add(code);
      await m.change();
      expect(m.profile()).toMatchObject({ retiredPubkeys: [m.oldKey], signingKey: undefined });
      expect(m.signedRecords()[1].args_redacted.last_checkpoint).toBe(m.checkpoint);
      expect(await m.verdict()).toMatchObject({ ok: true, verified: 3 });
    }
    expect([...again]).toEqual([0, 1]);
  });
});
