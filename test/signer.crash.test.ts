import { afterAll, describe, expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startSandbox } from "../lib/sandbox.ts";
import { root } from "./support/compile.ts";
import { binary } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { KEYRING_PROGRAMS, startKeyring } from "./support/keyring.ts";
import { lacking, lacksPrograms } from "./support/needs.ts";
import { scratch } from "./support/scratch.ts";
import { draft, SIGNING_ON, signingMachine } from "./support/signing.ts";

/** What to do when a change for this user name reaches the API. */
const onArrival = new Map();
const sandbox = startSandbox({
  intercept: ({ body }, proceed) => onArrival.get(body?.username)?.(proceed),
});
afterAll(() => sandbox.stop());

const newName = () => `u${crypto.randomUUID().slice(0, 13)}`;
const create = (name = newName()) => ["users", "create", "--username", name, "--email", `${name}@example.com`, "-f"];
const wasSent = (name) => sandbox.requests.some(({ body }) => body?.username === name);
const using = (keychain) => signingMachine({ config: SIGNING_ON, env: { ...sandbox.env, ...keychain.env } });
const outcomesOf = (m, name) =>
  m
    .plainRecords()
    .filter(({ parameters }) => parameters.username === name)
    .map(({ outcome }) => outcome);

describe.skipIf(lacksPrograms(...KEYRING_PROGRAMS))("with gnome-keyring", () => {
  test("processes that are all first to need a key end with one key and one chain", async () => {
    const keyring = await startKeyring();
    try {
      const m = using(keyring);
      const servers = await Promise.all([m.mcp(), m.mcp()]);
      const call = async (server, name = newName()) =>
        (await server.call("users_create", { username: name, email: `${name}@example.com`, execute: true })).isError;
      const failed = await Promise.all([
        ...[1, 2, 3, 4].map(async () => (await m.run(create())).code),
        ...servers.flatMap((server) => [call(server), call(server), call(server)]),
      ]);
      await Promise.all(servers.map((server) => server.close()));
      expect(failed.filter(Boolean)).toEqual([]);
      expect(m.seqs()).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
      expect(await m.verdict()).toMatchObject({ ok: true, verified: 10, complete: true });
    } finally {
      await keyring.stop();
    }
  });

  test("locked mid-change, that change is signed and the next is not sent", async () => {
    const keyring = await startKeyring();
    try {
      const m = using(keyring);
      const [during, later] = [newName(), newName()];
      onArrival.set(during, () => void keyring.lock());
      expect(await m.run(create(during))).toMatchObject({ code: 0, stderr: expect.stringContaining("is signed") });
      expect(await m.run(create(later))).toMatchObject({ code: 1, stderr: expect.stringContaining("locked") });
      expect(wasSent(later)).toBe(false);
      expect(await m.verdict()).toMatchObject({ ok: true, verified: 1 });
    } finally {
      await keyring.stop();
    }
  });
});

describe("kill -9", () => {
  /** The promise: after the next change the log verifies, and what reached the API is signed or of unknown outcome. */
  async function expectNothingLost(m, names) {
    expect(await m.run(create())).toMatchObject({ code: 0 });
    expect(await m.verdict()).toMatchObject({ ok: true, complete: true });
    const signed = m.signedRecords().map((record) => record.args_redacted.username);
    for (const name of names.filter(wasSent)) {
      expect(outcomesOf(m, name)).toEqual([signed.includes(name) ? expect.any(String) : "unknown"]);
    }
  }

  test("before and after each write to the keychain in a first change", async () => {
    const sent = new Set();
    for (let step = 1, killed = true; killed; step++) {
      const store = standInKeychain();
      const [m, name] = [using(store), newName()];
      killed = (await m.run(create(name), { env: store.killAt(step) })).code !== 0;
      if (killed) sent.add(wasSent(name));
      await expectNothingLost(m, [name]);
    }
    expect([...sent]).toEqual([false, true]);
  });

  test("while JumpCloud has the request: verify warns, and a starting server logs it", async () => {
    const [m, name] = [using(standInKeychain()), newName()];
    onArrival.set(name, () => void child.kill("SIGKILL"));
    const child = m.spawn(create(name));
    await child.exited;
    const { stdout, stderr } = await m.run(["audit", "verify"]);
    expect(stdout + stderr).toContain("unknown");
    await (await m.mcp()).close();
    expect(outcomesOf(m, name)).toEqual(["unknown"]);
    await expectNothingLost(m, [name]);
  });

  test("at moments spread from the reply onwards", async () => {
    const m = using(standInKeychain());
    const names = Array.from({ length: 12 }, newName);
    for (const [index, name] of names.entries()) {
      onArrival.set(name, () => void setTimeout(() => child.kill("SIGKILL"), index * 2));
      const child = m.spawn(create(name));
      await child.exited;
    }
    expect(names.filter(wasSent)).toEqual(names);
    await expectNothingLost(m, names);
  });
});

describe("no room", () => {
  test.skipIf(process.platform !== "linux")("a file size limit refuses the change before it is sent", async () => {
    const m = using(standInKeychain());
    for (let made = 0; made < 3; made++) await m.run(create());
    const [before, name] = [readFileSync(m.signedLog), newName()];
    const limited = `ulimit -f ${Math.ceil(before.length / 512)}; exec "$@"`;
    const child = Bun.spawn(["sh", "-c", limited, "sh", binary(), ...create(name)], { env: m.env, stderr: "pipe" });
    expect(await child.stderr.text()).toContain("file size limit");
    expect([await child.exited, wasSent(name), readFileSync(m.signedLog)]).toEqual([1, false, before]);
  });

  const ownMounts =
    Bun.which("unshare") && Bun.spawnSync(["unshare", "-rm", "mount", "-t", "tmpfs", "x", scratch()]).success;
  test.skipIf(lacking("a private mount namespace", ownMounts))(
    "a disk that fills mid-change takes that record, refuses the next, and is left no half line",
    async () => {
      const [m, disk] = [signingMachine(), scratch()];
      const from = (file) => JSON.stringify(join(root, "lib", file));
      const code = `import fs from "node:fs"; import { loadConfig } from ${from("config.ts")};
        import { memoryKeychain } from ${from("keychain.ts")}; import { createSigner } from ${from("signer.ts")};
        const config = loadConfig({ JC_CONFIG: "config.yaml" });
        const signer = createSigner({ config, keychain: memoryKeychain(), now: () => new Date() }, "default");
        const draft = ${JSON.stringify(draft("x", { text: "x".repeat(50_000) }))};
        const fill = () => { try { fs.appendFileSync("filler", Buffer.alloc(2 ** 21)); } catch {} };
        await signer.ready([draft]);
        fill();
        const { checkpoint } = await signer.sign(draft);
        fs.writeFileSync("filler", Buffer.alloc(30_000), { flag: "a" });
        const errors = [await signer.ready([draft]).catch(String), await signer.sign(draft).catch(String)];
        console.log(JSON.stringify({ checkpoint, errors, log: fs.readFileSync("mcp-audit-signed.log", "utf8") }));`;
      const mounted = 'mount -t tmpfs -o size=1m x "$0" && cd "$0" && exec "$@"';
      const child = Bun.spawn(["unshare", "-rm", "sh", "-c", mounted, disk, process.execPath, "-e", code]);
      const { checkpoint, errors, log } = JSON.parse(await child.stdout.text());
      expect(errors).toEqual(Array(2).fill(expect.stringContaining("the disk is full")));
      writeFileSync(m.signedLog, log);
      expect(await m.verdict("--checkpoint", checkpoint)).toMatchObject({ ok: true, verified: 1 });
    },
  );
});
