import { describe, expect, test } from "bun:test";
import * as fs from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { formatCheckpoint } from "../lib/record-checkpoint.ts";
import { createSigner } from "../lib/signer.ts";
import { rememberedHead } from "../lib/signer-head.ts";
import { lacksPrograms, lacksShared, sharedPath } from "./support/needs.ts";
import { seeded } from "./support/property.ts";
import { scratch } from "./support/scratch.ts";
import { keyNamed, logText } from "./support/signed-log.ts";
import { draft, proven, secretNamed, seqOf, signingMachine, withKnownKey, withRecords } from "./support/signing.ts";

const REFUSED = { code: "SIGNING_UNAVAILABLE" };

describe("keys", () => {
  test("the first use makes one, stored as the Go jc stores it", async () => {
    const m = signingMachine();
    const { signedRecord, checkpoint } = await m.change();
    const stored = Buffer.from((await m.keychain.get("default:signing_key")).secret, "base64");
    expect([stored.length, stored.subarray(32).toString("base64")]).toEqual([64, signedRecord.operator_pubkey]);
    expect(m.profile().signingPubkey).toBe(signedRecord.operator_pubkey);
    expect(m.signedRecords()).toEqual([signedRecord]);
    expect(fs.statSync(m.signedLog).mode & 0o777).toBe(0o600);
    expect(formatCheckpoint(await rememberedHead(m.workspace(), "default"))).toBe(checkpoint);
    expect(await proven(m, { checkpoint })).toMatchObject({ ok: true, verified: 1 });
  });

  test("one that the config does not name is taken up, not replaced", async () => {
    const m = signingMachine();
    await m.keychain.set("default:signing_key", secretNamed("first"));
    await m.change();
    expect(m.profile().signingPubkey).toBe(keyNamed("first").key);
  });

  test.each([
    ["is gone", (m) => m.keychain.remove("default:signing_key"), "is not in the keychain"],
    ["is another", (m) => m.keychain.set("default:signing_key", secretNamed("other")), keyNamed("other").key],
    ["is damaged", (m) => m.keychain.set("default:signing_key", "AAAA"), "is not an Ed25519 key"],
    ["is contradicted", (m) => m.configure({ profiles: { default: { signing_pubkey: keyNamed("x").key } } }), "names"],
    ["has a damaged head", (m) => m.keychain.set("default:audit_head", '{"v":2}'), "newer jc"],
    [
      "is gone with the config",
      (m) => m.keychain.remove("default:signing_key").then(() => m.configure({})),
      "is not in",
    ],
  ])("one that %s is refused, and nothing is written", async (_, spoil, message) => {
    const m = await withRecords(1);
    await spoil(m);
    m.keychain.calls = [];
    await expect(m.signer().ready([draft()])).rejects.toMatchObject({
      ...REFUSED,
      message: expect.stringContaining(message),
    });
    expect(m.keychain.calls.filter((call) => call.startsWith("set"))).toEqual([]);
  });

  test("a private key written into the config is refused and not shown", async () => {
    const m = signingMachine({ config: { profiles: { default: { signing_key: secretNamed("first") } } } });
    const error = await m.change().catch((thrown) => thrown);
    expect(error.code).toBe("CONFIG_ERROR");
    expect(error.sentence).not.toContain(secretNamed("first"));
  });

  test("two profiles with their own keys keep two chains in one log", async () => {
    const m = signingMachine({ config: { profiles: { a: {}, b: {} } } });
    const [a, b] = [m.signer("a"), m.signer("b")];
    const ends = [];
    for (const signer of [a, b, b, a, b]) ends.push("--checkpoint", (await m.change(signer)).checkpoint);
    expect(m.seqs()).toEqual([1, 1, 2, 2, 3]);
    expect(await m.verdict(...ends)).toMatchObject({ ok: true, verified: 5 });
  });

  test("two profiles with one key keep one chain, and neither hides the other's cut", async () => {
    const m = await withKnownKey(["a", "b"]);
    for (const name of ["a", "b", "a", "b"]) await m.change(m.signer(name));
    m.rewrite(m.lines().slice(0, 3));
    await m.change(m.signer("a"));
    expect(m.seqs()).toEqual([1, 2, 3, 5]);
  });

  test("a second config folder on the same keychain gets a key of its own", async () => {
    const first = await withRecords(2);
    const second = signingMachine({ keychain: first.keychain });
    expect(await rememberedHead(second.workspace(), "default")).toBeUndefined();
    for (const m of [second, first, second]) await m.change();
    expect([first.seqs(), second.seqs()]).toEqual([
      [1, 2, 3],
      [1, 2],
    ]);
    expect(second.profile().signingPubkey).not.toBe(first.profile().signingPubkey);
  });

  test("a copy of the config folder cannot fork the chain, and a move keeps it", async () => {
    const m = await withRecords(2);
    const copy = join(scratch(), "copy");
    fs.cpSync(m.folder, copy, { recursive: true });
    const signer = createSigner(m.workspace({ JC_CONFIG: join(copy, "config.yaml") }), "default");
    await expect(m.change(signer)).rejects.toThrow("one chain cannot be in two logs");
    fs.rmSync(m.folder, { recursive: true });
    expect(seqOf(await m.change(signer))).toBe(3);
  });
});

describe("trouble", () => {
  test.each([[false], [true]])("a keychain that locks mid-change loses nothing (log grew: %p)", async (grew) => {
    const m = await withKnownKey();
    const server = m.signer();
    await server.ready([draft()]);
    if (grew) await m.change();
    m.keychain.failing = ["get", "set"];
    await server.sign(draft());
    expect(m.warnings).toEqual([expect.stringContaining("the change is signed")]);
    await expect(server.ready([draft()])).rejects.toMatchObject({ code: "KEYCHAIN_UNAVAILABLE" });
    m.keychain.failing = [];
    expect(await proven(m, await m.change())).toMatchObject({ ok: true, verified: grew ? 3 : 2 });
  });

  test("a head that could not be stored refuses the next change, and is not forgotten by its process", async () => {
    const m = await withRecords(1);
    const server = m.signer();
    m.keychain.failing = ["set"];
    await m.change(server);
    await expect(server.ready([draft()])).rejects.toMatchObject({ code: "KEYCHAIN_UNAVAILABLE" });
    m.keychain.failing = [];
    m.rewrite(m.lines().slice(0, 1));
    expect(seqOf(await m.change(server))).toBe(3);
  });

  test.each(['{"to', '{"tool":"users_delete","args_re', "\0".repeat(300)])(
    "torn line %# is set aside",
    async (torn) => {
      const m = await withRecords(2);
      fs.appendFileSync(m.signedLog, torn);
      expect(await proven(m, await m.change())).toMatchObject({ ok: true, verified: 3 });
      expect(fs.readFileSync(`${m.signedLog}.torn`, "utf8")).toBe(`${torn}\n`);
      expect(m.warnings).toEqual([expect.stringContaining("half a record")]);
    },
  );

  test.each([
    ["is in UTF-16", (lines) => Buffer.from(`\uFEFF${logText(lines)}`, "utf16le")],
    ["is a JSON array", (lines) => Buffer.from(`[${lines.join(",")}]`)],
    ["is compressed", (lines) => Buffer.from(Bun.gzipSync(logText(lines)))],
  ])("a log that %s is refused and left alone", async (what, convert) => {
    const m = await withRecords(1);
    const converted = convert(m.lines());
    fs.writeFileSync(m.signedLog, converted);
    await expect(m.change()).rejects.toMatchObject({ ...REFUSED, message: expect.stringContaining(what) });
    expect(fs.readFileSync(m.signedLog)).toEqual(converted);
  });

  test.each([
    ["a folder", (path) => fs.mkdirSync(path)],
    ["a link to /dev/null", (path) => fs.symlinkSync("/dev/null", path)],
    ["a link to nowhere", (path) => fs.symlinkSync(`${path}/../no/where`, path)],
  ])("a log that is %s is refused", async (_, make) => {
    const m = signingMachine();
    make(m.signedLog);
    await expect(m.signer().ready([draft()])).rejects.toMatchObject(REFUSED);
  });

  const nested = (depth) => JSON.parse("[".repeat(depth) + "]".repeat(depth));
  test.each(
    [
      ["larger than 1 MiB", draft("x", { text: "<".repeat(180_000) })],
      ["deeper than 64", draft("x", { list: nested(63) })],
      ["deeper than 64", draft("x", { list: nested(100_000) })],
      ["repeats the key", draft("x", { "\ud800": 1, "\ud801": 2 })],
      ["reserved", draft("x", { _jc: {} })],
      ["reserved", { ...draft(), tool: "audit_rotate_key" }],
    ].map(([message, unfit]) => [message, () => unfit]),
  )("a record is refused beforehand: %s", async (message, unfit) => {
    const ready = signingMachine().signer().ready([draft(), unfit()]);
    await expect(ready).rejects.toMatchObject({ code: "INVALID_INPUT", message: expect.stringContaining(message) });
  });

  test("a record just within the limits is written and verifies", async () => {
    const m = signingMachine();
    await m.change(undefined, draft("x", { list: nested(62), text: "x".repeat(1024 * 1024 - 1000) }));
    await m.keychain.remove("default:audit_head");
    expect(await proven(m, await m.change())).toMatchObject({ ok: true, verified: 2 });
  });
});

test.skipIf(lacksPrograms("go") || lacksShared("tools/verify.go"))(
  "the Go verifier accepts any arguments",
  async () => {
    const m = signingMachine();
    const signer = m.signer();
    const awkward = fc.constantFrom(
      "<",
      "&",
      "\u2028",
      "\ud800",
      "\0",
      "\b",
      "\f",
      "\x7f",
      '"',
      "\\",
      "😀",
      "\uffff",
      "é",
    );
    const text = fc.string({ unit: fc.oneof(awkward, fc.string({ unit: "binary", maxLength: 1 })), maxLength: 8 });
    const key = fc.oneof(
      text.map((name) => name.toWellFormed()),
      fc.constantFrom("9", "10", "__proto__"),
    );
    const args = fc.dictionary(key, fc.oneof(text, fc.double(), fc.jsonValue({ stringUnit: "binary", maxDepth: 3 })));
    // Go before 1.22 spells these two differently in `target`, the one field of the user's that it encodes anew.
    const target = text.map((name) => name.replace(/[\b\f]/g, ""));
    const drafts = Array.from(await fc.sample(fc.tuple(target, args), { ...seeded(), numRuns: 300 }), (pair) =>
      draft(...pair),
    );
    await signer.ready(drafts);
    const signed = await Promise.all(drafts.map((each) => signer.sign(each)));
    const go = ["go", "run", sharedPath("tools/verify.go"), m.signedLog, m.profile().signingPubkey];
    const { stdout, stderr } = Bun.spawnSync(go, { env: { ...process.env, CGO_ENABLED: "0" } });
    expect(`${stderr}${stdout}`).toBe("300 verified\n");
    expect(await proven(m, signed.at(-1))).toMatchObject({ ok: true, verified: 300 });
  },
);
