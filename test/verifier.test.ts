import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { formatCheckpoint, parseCheckpoint } from "../lib/record-checkpoint.ts";
import { chainWriter, keyNamed } from "./support/signed-log.ts";
import { brief, check } from "./support/verify.ts";
import expected from "./vectors/expected.json";

const vector = (name) => readFileSync(join(import.meta.dir, "vectors", name));
const pick = (lines, ...numbers) => numbers.map((number) => lines[number - 1]);

describe.each([false, true])("with quick %p", (quick) => {
  test.each(Object.entries(expected))("%s verifies", async (name, { pubkeys, records, checkpoint, unchained }) => {
    const verdict = await check(vector(name), { keys: pubkeys, quick });
    expect(verdict).toMatchObject({ ok: true, verified: records, complete: false });
    if (unchained) expect(verdict.chains[0]).toMatchObject({ unchained: unchained.length, unsealed: 0 });
    if (!checkpoint) return;
    expect(formatCheckpoint(verdict.chains[0].end)).toBe(checkpoint);
    expect(await check(vector(name), { checkpoints: [checkpoint], quick })).toMatchObject({
      ok: true,
      verified: records,
      complete: true,
    });
  });

  const writer = chainWriter();
  const lines = writer.lines(6);
  const trust = { checkpoints: [writer.checkpoint()], quick };

  test.each([
    ["a deletion", [1, 2, 4, 5, 6], ["missing@3"], "1 record before this one is missing: seq 3."],
    ["a lost start", [4, 5, 6], ["missing@1"], "3 records before this one are missing: seq 1 to 3."],
    ["two deletions", [1, 3, 4, 6], ["missing@2", "missing@4"], "seq 2"],
    ["a swap", [1, 2, 4, 3, 5, 6], ["reordered@4"], "signed as seq 3"],
    ["a record moved up", [1, 5, 2, 3, 4, 6], ["reordered@2"], "signed as seq 5"],
    ["a replay", [1, 2, 3, 4, 2, 5, 6], ["replayed@5"], "seq 2 twice"],
    ["a copy put first", [4, 1, 2, 3, 4, 5, 6], ["replayed@1"], "seq 4 twice"],
    ["the log twice", [1, 2, 3, 4, 5, 6, 1, 2, 3, 4, 5, 6], ["replayed@7"], "seq 1 to 6 twice"],
    ["a cut", [1, 2, 3, 4], ["cut_short@4"], "2 records are missing: seq 5 to 6"],
    ["an emptied log", [], ["cut_short@1"], "seq 1 to 6"],
  ])("%s is named", async (_, order, faults, words) => {
    const verdict = await check(pick(lines, ...order), trust);
    expect(brief(verdict)).toEqual(faults);
    expect(verdict).toMatchObject({ ok: false, complete: false, verified: new Set(order).size });
    expect(verdict.faults[0].message).toContain(words);
  });

  test("every fault is reported, with its line, nonce and tool", async () => {
    const damaged = [
      lines[0].replace("user1", "user9"),
      lines[1].slice(0, 200),
      "]",
      lines[2],
      lines[4].replace("{", '{"ok":1,'),
    ];
    const verdict = await check(damaged, trust);
    expect(brief(verdict)).toEqual(["altered@1", "unreadable@2", "unsigned_content@5", "missing@5", "cut_short@5"]);
    expect(verdict.faults[0]).toMatchObject({ nonce: JSON.parse(lines[0]).nonce, tool: "users_delete" });
  });

  test("a stray bracket is a fault, and hides nothing after it", async () => {
    const verdict = await check([...pick(lines, 1, 2), "]", ...pick(lines, 4, 5, 6)], trust);
    expect(brief(verdict)).toEqual(["unreadable@3", "missing@4"]);
  });

  test("records whose hashes were recomputed without the key are each altered", async () => {
    const forger = chainWriter("forger");
    const forged = forger.lines(3).map((line) => line.replace(forger.key, writer.key));
    const hash = (head, line) => Bun.SHA256.hash(head + line, "hex");
    let head = "0".repeat(64);
    const linked = forged.map((line) => {
      const relinked = line.replace(/"prev":"\w+"/, `"prev":"${head}"`);
      head = hash(head, relinked);
      return relinked;
    });
    expect(brief(await check(linked, { keys: [writer.key], quick }))).toEqual(["altered@1", "altered@2", "altered@3"]);
  });

  test("a history that the key's holder rewrote fails the checkpoint, or its own chain", async () => {
    const again = chainWriter();
    const other = [...again.lines(2), again.write({ target: "innocent" }), ...again.lines(4)];
    expect(brief(await check(other, trust))).toEqual(["rewritten@7"]);
    const keys = { keys: [writer.key], quick };
    expect(brief(await check([...other.slice(0, 3), ...lines.slice(3)], keys))).toEqual(["rewritten@4"]);
    expect(brief(await check([...lines, other[2]], keys))).toEqual(["rewritten@7"]);
  });
});

describe("checkpoints", () => {
  const writer = chainWriter();
  const old = writer.lines(3);
  const middle = writer.checkpoint();
  const recent = writer.lines(2);

  test("a log that has grown is intact, but its end is not proven", async () => {
    const verdict = await check([...old, ...recent], { checkpoints: [middle] });
    expect(verdict).toMatchObject({ ok: true, complete: false, chains: [{ confirmed: 3 }] });
  });

  test("after starts a chain late, and only there", async () => {
    const trust = { after: [middle], checkpoints: [writer.checkpoint()] };
    expect(await check(recent, trust)).toMatchObject({
      ok: true,
      complete: false,
      verified: 2,
      chains: [{ notAtHand: 3 }],
    });
    expect(await check([...old, ...recent], trust)).toMatchObject({
      ok: true,
      verified: 5,
      chains: [{ notAtHand: 0 }],
    });
    expect(brief(await check(recent.slice(1), trust))).toEqual(["missing@1"]);
    expect(brief(await check(recent, { after: [middle.replace(/.{8}$/, "00000000")] }))).toEqual(["rewritten@1"]);
  });

  test("one that lies in the archived part cannot be checked", async () => {
    const first = chainWriter();
    first.write();
    await expect(check(recent, { after: [middle], checkpoints: [first.checkpoint()] })).rejects.toMatchObject({
      code: "CANNOT_CHECK",
    });
  });

  test("a claim that records were archived needs a trusted, signed record", async () => {
    const trust = { keys: [writer.key], claimedAfter: [parseCheckpoint(middle)] };
    const archive = { tool: "audit_archive", args: { after: [middle] } };
    expect(brief(await check(recent, trust))).toEqual(["missing@1"]);
    expect(brief(await check([...recent, chainWriter("stranger").write(archive)], { ...trust, ignore: true }))).toEqual(
      ["missing@1"],
    );
    const signed = [...recent, writer.write(archive)];
    expect(await check(signed, trust)).toMatchObject({ ok: true, chains: [{ notAtHand: 3 }] });
    expect((await check(signed, { keys: [writer.key] })).faults[0].message).toContain(`--after ${middle}`);
  });
});

describe("unchained records", () => {
  const writer = chainWriter();
  const lines = [...writer.lines(3, { jc: false }), writer.write(), ...writer.lines(2, { jc: false })];
  const keys = [writer.key];

  test("are counted, and sealed by a later record or a checkpoint", async () => {
    expect((await check(lines, { keys })).chains).toMatchObject([{ unchained: 5, unsealed: 2 }]);
    expect((await check(lines, { checkpoints: [writer.checkpoint()] })).chains).toMatchObject([
      { unchained: 5, unsealed: 0 },
    ]);
  });

  test.each([
    [[1, 3, 4, 5, 6], ["missing@3"]],
    [[2, 1, 3, 4, 5, 6], ["reordered@4"]],
    [[1, 2, 3, 4, 5, 6, 2], ["replayed@7"]],
    [[1, 2, 4, 3, 5, 6], ["missing@3"]],
  ])("in the order %j give %j", async (order, faults) => {
    expect(brief(await check(pick(lines, ...order), { keys }))).toEqual(faults);
  });

  test.each([1, 2, 3, 5, 6])("an altered one on line %d is not missing too", async (line) => {
    const altered = lines.with(line - 1, lines[line - 1].replace('"target":"', '"target":"x'));
    expect(brief(await check(altered, { checkpoints: [writer.checkpoint()] }))).toEqual([`altered@${line}`]);
  });
});

describe("trust", () => {
  const writer = chainWriter();
  const lines = [...writer.lines(2), writer.rotate("second"), ...writer.lines(2)];
  const [first, second] = [writer.key, keyNamed("second").key];

  test("flows forwards through a rotation, never backwards", async () => {
    expect((await check(lines, { keys: [first] })).chains).toMatchObject([{ keys: [first, second], verified: 5 }]);
    const verdict = await check(lines, { keys: [second] });
    expect(verdict).toMatchObject({ verified: 2, faults: [{ kind: "untrusted_key", line: 1, count: 3 }] });
    expect(await check(lines, { keys: [second], ignore: true })).toMatchObject({ ok: true, verified: 2, ignored: 3 });
  });

  test("is not earned by handing a chain to a trusted key", async () => {
    const forger = chainWriter("forger");
    const forged = [...forger.lines(2), forger.rotate("second")];
    expect(brief(await check(forged, { keys: [second] }))).toEqual(["untrusted_key@1"]);
    const grafted = [...forged, ...lines.slice(3)];
    expect((await check(grafted, { checkpoints: [writer.checkpoint()], ignore: true })).faults).toMatchObject([
      { kind: "missing" },
    ]);
  });

  test("ends for a key that has handed on", async () => {
    const thief = chainWriter();
    thief.lines(2);
    thief.rotate("second");
    thief.switchTo("first");
    for (const jc of [{}, false]) {
      const { faults } = await check([...lines, thief.write({ jc })], { keys: [first, second] });
      expect(faults).toMatchObject([
        { kind: "untrusted_key", line: 6, message: expect.stringContaining("retired at seq 3") },
      ]);
    }
  });

  test("a deleted or moved rotation is one fault", async () => {
    const { faults } = await check(pick(lines, 1, 2, 4, 5), { keys: [first, second] });
    expect(faults).toMatchObject([{ kind: "missing", seq: [3, 3] }]);
    expect(brief(await check(pick(lines, 1, 2, 4, 5, 3), { keys: [first] }))).toEqual(["reordered@5"]);
  });

  describe("after two rotations", () => {
    const twice = chainWriter();
    const log = [twice.write(), twice.rotate("second"), twice.write(), twice.rotate("third"), ...twice.lines(2)];
    const checkpoints = [twice.checkpoint()];

    test.each([1, 2, 3, 4, 5, 6])("deleting seq %d is one fault, given every key or only a checkpoint", async (seq) => {
      for (const keys of [[first, second], []]) {
        const { faults } = await check(log.toSpliced(seq - 1, 1), { keys, checkpoints });
        expect(faults).toMatchObject([{ seq: [seq, seq] }]);
      }
    });

    test("records that a gap parts from the checkpoint stay untrusted, and the fault says so", async () => {
      const { faults, verified, records } = await check(log.slice(0, 4), { checkpoints, keep: () => true });
      expect(faults).toMatchObject([
        {
          kind: "cut_short",
          seq: [5, 6],
          message: expect.stringContaining("nothing vouches for 4 records from line 1"),
        },
      ]);
      expect([verified, ...new Set(records.map(({ status }) => status))]).toEqual([0, "untrusted_key"]);
    });

    test("an altered rotation is one fault", async () => {
      const altered = log.with(1, log[1].replace("2026", "2027"));
      expect(brief(await check(altered, { keys: [first], checkpoints }))).toEqual(["altered@2"]);
    });

    test("the earlier keys are one fault to whoever has only the newest", async () => {
      const { faults } = await check(log, { keys: [keyNamed("third").key] });
      expect(faults).toMatchObject([
        { kind: "untrusted_key", count: 4, message: expect.stringContaining("oldest key") },
      ]);
    });
  });

  test("a lost key's chain must end where its successor says", async () => {
    const [lost, fresh] = [chainWriter("lost"), chainWriter("fresh")];
    const before = lost.lines(2);
    const restart = fresh.write({ tool: "audit_restart_chain", args: { last_checkpoint: lost.checkpoint() } });
    const trust = { keys: [lost.key], checkpoints: [fresh.checkpoint()] };
    expect(await check([...before, restart], trust)).toMatchObject({ ok: true, verified: 3 });
    expect(brief(await check([before[0], restart], trust))).toEqual(["cut_short@1"]);
    expect(brief(await check([...before, restart, lost.write()], trust))).toEqual(["untrusted_key@4"]);
    expect(brief(await check([...before, restart], { keys: [fresh.key] }))).toEqual(["untrusted_key@1"]);
  });

  test("interleaved chains are judged apart", async () => {
    const other = chainWriter("other");
    const mixed = lines.flatMap((line) => [line, other.write()]);
    const checkpoints = [writer.checkpoint(), other.checkpoint()];
    expect(await check(mixed, { checkpoints })).toMatchObject({ ok: true, complete: true, verified: 10 });
    expect(brief(await check(mixed.toSpliced(3, 1), { checkpoints }))).toEqual(["missing@5"]);
    expect(await check(mixed, { keys: [other.key], ignore: true })).toMatchObject({
      ok: true,
      verified: 5,
      ignored: 5,
    });
  });
});

describe("there is no verdict", () => {
  const { key, write } = chainWriter();
  const plain = JSON.stringify({
    timestamp: "2026-06-01T00:00:00Z",
    tool: "users_list",
    parameters: {},
    success: true,
  });

  test.each([
    ["on an empty log", [], "holds no records"],
    ["on the plain log", [plain, plain], "is the plain audit log"],
    ["on a mass of other text", Array(100_001).fill("{}"), "pieces of text that are not records"],
    ["on a newer format", [write({ jc: { v: 2 } })], "version 2 of the format"],
    ["when every record is skipped", chainWriter("other").lines(2), "none by a trusted key"],
  ])("%s", async (_, lines, words) => {
    const error = { code: "CANNOT_CHECK", message: expect.stringContaining(words) };
    await expect(check(lines, { keys: [key], ignore: true })).rejects.toMatchObject(error);
  });

  test("but a version that was raised by hand is an alteration", async () => {
    expect(brief(await check([chainWriter().write().replace('"v":1', '"v":2')], { keys: [key] }))).toEqual([
      "altered@1",
    ]);
  });
});
