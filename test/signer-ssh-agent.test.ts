import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { mkdirSync, readdirSync, statSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import * as fc from "fast-check";
import { JcError } from "../lib/base-errors.ts";
import { systemKeychain } from "../lib/keychain.ts";
import { agentKey } from "../lib/signer-key.ts";
import { agentIdentities, agentSignature, fingerprintOf } from "../lib/signer-ssh-agent.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { lacksPrograms } from "./support/needs.ts";
import { seeded } from "./support/property.ts";
import { scratch } from "./support/scratch.ts";
import { keyNamed } from "./support/signed-log.ts";
import { AGENT_PROGRAMS, draft, signingMachine, startAgent } from "./support/signing.ts";

const ROTATE = ["audit", "rotate-key", "--force"];

describe.skipIf(lacksPrograms(...AGENT_PROGRAMS))("OpenSSH's agent", () => {
  let agent: Awaited<ReturnType<typeof startAgent>>;
  beforeAll(async () => {
    agent = await startAgent();
  });
  afterAll(() => agent.stop());

  /** A machine that has no keychain at all. */
  const server = ({ reference }, env = agent.env) =>
    signingMachine({ config: { profiles: { default: { signing_key: reference } } }, env, keychain: {} });

  test("signs in the same format, with the head in a private file", async () => {
    agent.addKey("ecdsa");
    const key = agent.addKey();
    const m = server(key);
    expect((await m.run(["audit", "pubkey"])).stdout).toBe(`${key.publicKey}\n`);
    await m.change();
    await m.change(undefined, draft("zoë", { text: "é".repeat(100_000) }));
    expect(await m.verdict()).toMatchObject({ ok: true, verified: 2, complete: true });
    const heads = readdirSync(m.folder).filter((name) => name.startsWith("audit-head-default-"));
    expect(heads.map((name) => statSync(join(m.folder, name)).mode & 0o777)).toEqual([0o600]);
    m.rewrite(m.lines().slice(0, 1));
    await m.change();
    expect(m.seqs()).toEqual([1, 3]);
  });

  test("a record too large for the agent is refused beforehand", async () => {
    const m = server(agent.addKey());
    const ready = m.signer().ready([draft("x", { text: "x".repeat(300_000) })]);
    await expect(ready).rejects.toMatchObject({ code: "INVALID_INPUT" });
    await m.change(undefined, draft("x", { text: "x".repeat(254 * 1024) }));
    expect(m.seqs()).toEqual([1]);
  });

  test.each([
    ["not a plain Ed25519 key", () => server(agent.addKey("ecdsa"))],
    ["SSH_AUTH_SOCK is not set", () => server(agent.addKey(), {})],
    ["ssh-agent is unavailable", () => server(agent.addKey(), { SSH_AUTH_SOCK: join(scratch(), "none") })],
    ["is not in ssh-agent", () => server({ reference: `ssh-agent://${fingerprintOf(keyNamed("a").key)}` })],
    ["does not say where a key is kept", () => server({ reference: "ssh-agent://MD5:00:11" })],
  ])("refuses beforehand: %s", async (message, make) => {
    await expect(make().signer().ready([draft()])).rejects.toThrow(message);
  });

  test("a config that cannot be written draws one warning, and stops nothing", async () => {
    const key = agent.addKey();
    const m = server(key);
    mkdirSync(`${m.configPath}.lock`);
    const signer = m.signer();
    await m.change(signer);
    await m.change(signer);
    expect([m.seqs(), m.warnings]).toEqual([[1, 2], [expect.stringContaining(key.publicKey)]]);
  });

  test("a running server notices that its key was unloaded", async () => {
    const key = agent.addKey();
    const m = server(key);
    const signer = m.signer();
    await m.change(signer);
    key.unload();
    await expect(signer.ready([draft()])).rejects.toThrow("refused to sign");
  });

  test("rotation moves a chain from the keychain into the agent, and on to another key there", async () => {
    const store = standInKeychain();
    const keychain = systemKeychain({ env: store.env, platform: process.platform });
    const m = signingMachine({ env: { ...store.env, ...agent.env }, keychain });
    const running = m.signer();
    const first = (await m.change(running)).signedRecord.operator_pubkey;
    const keys = [agent.addKey(), agent.addKey()];
    for (const key of keys) {
      expect((await m.run([...ROTATE, "--to", key.reference])).stdout).toBe(`${key.publicKey}\n`);
      expect((await m.change(running)).signedRecord.operator_pubkey).toBe(key.publicKey);
    }
    expect(store.lookup("default:signing_key")).toBeUndefined();
    expect(m.profile()).toMatchObject({ signingKey: keys[1].reference, retiredPubkeys: [first, keys[0].publicKey] });
    expect(await m.verdict("--pubkey", first)).toMatchObject({ ok: true, verified: 5 });
    expect((await m.run(ROTATE)).stderr).toContain("cannot make a key inside ssh-agent");
    expect((await m.run([...ROTATE, "--to", keys[0].reference])).stderr).toContain("has been a signing key before");
    expect((await m.run([...ROTATE, "--to", "id_ed25519"])).code).toBe(2);
  });

  test.each(["by --to", "in the config"])("a lost key gives way to one named %s", async (how) => {
    const [lost, next] = [agent.addKey(), agent.addKey()];
    const m = server(lost);
    await m.change();
    lost.unload();
    if (how !== "by --to") {
      m.configure({ profiles: { default: { signing_key: next.reference, signing_pubkey: lost.publicKey } } });
    }
    await expect(m.change()).rejects.toMatchObject({ suggestion: expect.stringContaining("--lost") });
    expect((await m.run([...ROTATE, "--lost", ...(how === "by --to" ? ["--to", next.reference] : [])])).code).toBe(0);
    expect((await m.change()).signedRecord.operator_pubkey).toBe(next.publicKey);
    expect(await m.verdict()).toMatchObject({ ok: true, verified: 3 });
  });
});

describe("a faulty agent", () => {
  const field = (...parts) => {
    const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
    const length = Buffer.alloc(4);
    length.writeUInt32BE(content.length);
    return Buffer.concat([length, content]);
  };
  const { key } = keyNamed("first");
  const listing = field([12, 0, 0, 0, 1], field(field("ssh-ed25519"), field(Buffer.from(key, "base64"))), field(""));
  const signature = field([14], field(field("ssh-ed25519"), field(Buffer.alloc(64))));
  const env = { SSH_AUTH_SOCK: join(scratch(), "agent") };
  const replies = [];
  const faulty = createServer((socket) => socket.on("error", () => {}).once("data", () => socket.end(replies.shift())));
  beforeAll(() => new Promise((resolve) => faulty.listen(env.SSH_AUTH_SOCK, resolve)));
  afterAll(() => void faulty.close());

  test("has its signature checked", async () => {
    replies.push(listing, signature);
    await expect((await agentKey(env, fingerprintOf(key))).sign("text")).rejects.toThrow("does not verify");
  });

  test.each([
    ["larger than 256 KiB", Buffer.from("ffffffff0c", "hex")],
    ["malformed", field([12, 255, 255, 255, 255])],
    ["closed the connection", listing.subarray(0, 20)],
    ["refused to list", field([5])],
  ])("is refused: %s", async (message, reply) => {
    replies.push(reply);
    await expect(agentIdentities(env)).rejects.toThrow(message);
  });

  test("gets a plain error for any damaged reply", async () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
    const property = fc.asyncProperty(fc.boolean(), edits, fc.nat(8), async (lists, changes, cut) => {
      const reply = Buffer.from(lists ? listing : signature);
      for (const [at, byte] of changes) reply[at % reply.length] = byte;
      replies.push(reply.subarray(0, reply.length - (cut > 6 ? cut : 0)));
      const asked = lists ? agentIdentities(env) : agentSignature(env, key, "text");
      await asked.catch((error) => expect(error).toBeInstanceOf(JcError));
    });
    await fc.assert(property, seeded());
  });
});
