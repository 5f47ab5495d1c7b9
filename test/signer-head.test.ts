import { describe, expect, test } from "bun:test";
import * as fs from "node:fs";
import { chainWriter, keyNamed, logText } from "./support/signed-log.ts";
import { draft, proven, seqOf, withKnownKey, withRecords } from "./support/signing.ts";

describe("the remembered head", () => {
  test.each([
    ["cut", (m) => m.rewrite(m.lines().slice(0, 2))],
    ["emptied", (m) => m.rewrite([])],
    ["deleted", (m) => fs.rmSync(m.signedLog)],
    ["cut inside its last record", (m) => fs.truncateSync(m.signedLog, fs.statSync(m.signedLog).size - 20)],
    ["replaced by another of the same key", (m) => m.rewrite(chainWriter().lines(3))],
  ])("a log that was %s still shows it after another change", async (_, cut) => {
    const m = await withRecords(3);
    cut(m);
    expect(seqOf(await m.change())).toBe(4);
    expect((await m.verdict("--pubkey", keyNamed("first").key)).ok).toBe(false);
  });

  test.each(["before", "after"])("a server sees another's record that was cut %s its own check", async (when) => {
    const m = await withKnownKey();
    const server = m.signer();
    await m.change(server);
    if (when === "after") await server.ready([draft()]);
    await m.change();
    fs.truncateSync(m.signedLog, m.lines()[0].length + 1);
    if (when === "before") await server.ready([draft()]);
    expect(seqOf(await server.sign(draft()))).toBe(3);
  });

  const each = (edit) => (lines) => lines.map(edit).join("");
  const LAYOUTS = [
    ["as written", logText],
    ["with CRLF and a BOM", (lines) => `\uFEFF${lines.join("\r\n")}\r\n\r\n`],
    ["with no last newline", (lines) => lines.join("\n")],
    ["pretty-printed", (lines) => each((line) => `${JSON.stringify(JSON.parse(line), null, 2)}\n`)(lines).trim()],
    ["with escaped slashes", each((line) => `${line.replaceAll("/", "\\/")}\n`)],
  ];

  test.each(LAYOUTS)("the Go jc's records are sealed once each, in a log %s", async (_, layout) => {
    const m = await withKnownKey();
    const go = chainWriter();
    fs.writeFileSync(m.signedLog, layout(go.lines(2, { jc: false })));
    const third = await m.change();
    expect(seqOf(third)).toBe(3);
    go.lines(1);
    const again = chainWriter();
    fs.writeFileSync(
      m.signedLog,
      layout([...again.lines(2, { jc: false }), m.lines().at(-1), go.write({ jc: false })]),
    );
    expect(await proven(m, await m.change())).toMatchObject({ ok: true, verified: 5 });
  });

  test("a record whose signature does not hold is not taken in", async () => {
    const m = await withRecords(2);
    const forged = m.lines()[1].replace('"seq":2', '"seq":3');
    m.rewrite([...m.lines(), forged, chainWriter().write({ jc: false }).replace("user1", "user2"), "not a record"]);
    expect(seqOf(await m.change())).toBe(3);
  });

  test("a log that is deleted and then restored has its records counted once", async () => {
    const m = await withKnownKey();
    const lines = chainWriter().lines(3, { jc: false });
    for (const state of [lines, [], lines.slice(0, 1), lines]) {
      m.rewrite(state);
      await m.signer().ready([]);
    }
    expect(await proven(m, await m.change())).toMatchObject({ ok: true, verified: 4 });
  });

  test.each([[true], [false]])("a log replaced by its own suffix carries on (head kept: %p)", async (kept) => {
    const m = await withRecords(1);
    const archived = await m.change();
    await m.change();
    m.rewrite(m.lines().slice(2));
    if (!kept) await m.keychain.remove("default:audit_head");
    await m.change();
    expect(await m.verdict("--after", archived.checkpoint, "--pubkey", keyNamed("first").key)).toMatchObject({
      ok: true,
      verified: 2,
    });
  });

  test("a checkpoint can be put in place of a damaged head", async () => {
    const m = await withRecords(1);
    await m.keychain.set("default:audit_head", (await m.change()).checkpoint);
    m.rewrite([]);
    expect(seqOf(await m.change())).toBe(3);
  });

  test("what has been read is not read again, even after a cut", async () => {
    const m = await withKnownKey();
    const lines = chainWriter().lines(9);
    m.rewrite(lines.slice(0, 5));
    await m.change();
    m.rewrite(lines.slice(0, 4));
    await m.change();
    // Reading from the start would take in record 9, which now lies where records 1 and 2 were.
    fs.writeFileSync(m.signedLog, `${lines[8]}\n`, { flag: "r+" });
    expect(seqOf(await m.change())).toBe(8);
  });

  test("a server makes two keychain calls for a change", async () => {
    const m = await withKnownKey();
    const server = m.signer();
    await m.change(server);
    m.keychain.calls = [];
    await m.change(server);
    expect(m.keychain.calls).toEqual(["get default:audit_head", "set default:audit_head"]);
  });
});
