import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { formatApprovers, parseApprovers } from "../lib/record-approvers.ts";
import { verdictJson, verdictText } from "../lib/verifier-verdict-text.ts";
import { softPasskey } from "./support/authenticator.ts";
import { chainWriter, named, noted, planned } from "./support/signed-log.ts";
import { brief, check, doubts, inBothModes } from "./support/verify.ts";

const approvers = parseApprovers(formatApprovers([softPasskey("grace").entry]), "approvers.json");
const signing = (on, why = "changed") =>
  noted("settings", { why, before: { "mcp.sign_destructive_ops": !on }, after: { "mcp.sign_destructive_ops": on } });
const unknown = (jc = {}) =>
  planned("audit_unknown", named("bob"), { args: { tool: "users_delete", arguments: {}, why: "502" }, jc });

/** The verdict on a chain of these records, for an examiner with its last checkpoint. */
function verdictOn(records, trust = {}) {
  const writer = chainWriter();
  const lines = records.map((record) => writer.write(record));
  return inBothModes(lines, { checkpoints: [writer.checkpoint()], ...trust });
}

describe("the end", () => {
  const writer = chainWriter();
  const early = writer.lines(2);
  const middle = writer.checkpoint();
  const lines = [...early, writer.write()];

  test.each([
    [{ checkpoints: [writer.checkpoint()] }, []],
    [{ keys: [writer.key] }, ["end_not_proven"]],
    [{ checkpoints: [middle] }, ["end_not_proven"]],
    [{ checkpoints: [writer.checkpoint()], keys: [chainWriter("absent").key] }, ["no_records"]],
    [{ checkpoints: [writer.checkpoint(), chainWriter("unused").checkpoint()] }, []],
  ])("is proven complete only with no caveat %#", async (trust, expected) => {
    const verdict = await inBothModes(lines, trust);
    const isProven = expected.length === 0;
    expect([verdict.ok, doubts(verdict), verdict.complete]).toEqual([true, expected, isProven]);
    expect(verdictText(verdict).includes("proven complete")).toBe(isProven);
  });

  test("is not proven by the chain's own timestamp or archive record", async () => {
    const own = chainWriter();
    const log = [own.write(), own.write(noted("timestamp", { checkpoint: own.checkpoint() }))];
    log.push(own.write(noted("archive", { after: [own.checkpoint()] })));
    expect(await inBothModes(log, { keys: [own.key] })).toMatchObject({ ok: true, chains: [{ confirmed: undefined }] });
  });

  test("says how many archived records were not checked", async () => {
    const verdict = await inBothModes(lines.slice(2), { after: [middle], checkpoints: [writer.checkpoint()] });
    expect(verdict).toMatchObject({ complete: false, caveats: [{ kind: "not_at_hand", count: 2 }] });
  });
});

describe("a chain that the log names", () => {
  const other = chainWriter("other");
  const [theirs, theirEnd] = [other.lines(3), other.checkpoint()];
  const shorter = chainWriter("other");
  shorter.lines(2);
  const forked = chainWriter("other");
  const fork = [...forked.lines(2), forked.write({ target: "innocent" })];
  const naming = (record) => {
    const writer = chainWriter();
    return { line: writer.write(record(writer.checkpoint())), checkpoints: [writer.checkpoint()] };
  };

  describe.each([
    ["lost", naming(() => noted("restart_chain", { last_checkpoint: theirEnd })), ["cut_short@2"], "rewritten@3"],
    ["a peer", naming((checkpoint) => noted("timestamp", { checkpoint, peers: [theirEnd] })), [], "rewritten@4"],
    ["archived", naming(() => noted("archive", { after: [theirEnd] })), ["cut_short@3"], "rewritten@4"],
  ])("as %s", (_, { line, checkpoints }, whenShort, whenForked) => {
    test("is a caveat when it is withheld, or its key is", async () => {
      for (const log of [[line], [...theirs, line]]) {
        expect(await inBothModes(log, { checkpoints, ignore: true })).toMatchObject({
          ok: true,
          complete: false,
          caveats: [{ kind: "not_at_hand", key: other.key, count: 3 }],
        });
      }
    });

    test("is proven complete only by the examiner's own checkpoint", async () => {
      const onItsWord = await inBothModes([...theirs, line], { checkpoints, keys: [other.key] });
      expect([onItsWord.ok, onItsWord.complete, doubts(onItsWord)]).toEqual([true, false, ["end_not_proven"]]);
      expect(verdictText(onItsWord)).not.toContain("proven complete");
      const proven = await inBothModes([...theirs, line], { checkpoints: [...checkpoints, theirEnd] });
      expect(proven).toMatchObject({ complete: true, caveats: [] });
    });

    test("must reach the state named", async () => {
      const trust = { checkpoints: [...checkpoints, shorter.checkpoint()] };
      const short = await inBothModes([...theirs.slice(0, 2), line], trust);
      expect([brief(short), short.complete]).toEqual([whenShort, false]);
      if (short.ok) expect(short.caveats).toMatchObject([{ kind: "not_at_hand", seq: [3, 3] }]);
      expect(brief(await inBothModes([...fork, line], { checkpoints, keys: [other.key] }))).toEqual([whenForked]);
    });
  });

  test("as a peer is held to every state named, and not only to the last", async () => {
    const writer = chainWriter();
    const seen = [shorter.checkpoint(), theirEnd, forked.checkpoint(), forked.checkpoint()];
    const own = seen.map((peer) =>
      writer.write(noted("timestamp", { checkpoint: writer.checkpoint(), peers: [peer] })),
    );
    const keys = [writer.key, other.key];
    expect(brief(await inBothModes([...fork, ...own], { keys }))).toEqual(["rewritten@5"]);
    expect(brief(await inBothModes([...own, ...fork], { keys }))).toEqual(["rewritten@2"]);
  });

  test("in a way that cannot be read is a caveat", async () => {
    expect(doubts(await verdictOn([noted("restart_chain", { last_checkpoint: "jc2:x" })]))).toEqual(["not_at_hand"]);
  });
});

describe("what the log may lack", () => {
  test("signing that was off stops a log from reading as complete, or as all approved", async () => {
    const trust = { approvers, requireApproval: true };
    const verdict = await verdictOn([signing(false), signing(true)], trust);
    expect(verdict).toMatchObject({ ok: true, complete: false, caveats: [{ kind: "signing_off", line: 1 }] });
    expect(verdictText(verdict)).toContain("cannot show that every change was approved");
    expect(verdictText(verdict)).not.toContain("proven complete");
    expect(verdictJson(verdict, {}).approvals.all_proven).toBe(false);
    expect(verdictJson(await verdictOn([signing(true)], trust), {}).approvals.all_proven).toBe(true);
  });

  test("the stretch without signing runs to the next signed change", async () => {
    const { caveats } = await verdictOn([{}, signing(false, "unsigned_change"), signing(true), {}]);
    expect(caveats).toMatchObject([{ from: "2026-06-01T00:02:00Z", to: "2026-06-01T00:04:00Z" }]);
  });

  test("turning signing off, and the first unsigned change, are told apart", async () => {
    const { caveats } = await verdictOn([signing(false), signing(false, "unsigned_change"), signing(true)]);
    expect(caveats.map(({ message }) => message)).toEqual([
      expect.stringContaining("set signing to off at 2026-06-01T00:01:00Z"),
      expect.stringContaining("about to make an unsigned change at 2026-06-01T00:02:00Z"),
    ]);
  });

  test("a reload is not taken for the server's account turning signing off", async () => {
    const { caveats } = await verdictOn([signing(false, "reloaded")]);
    expect(caveats[0].message).toMatch(/^A server that runs as .* reloaded a config with signing off/);
  });

  test("a cut before a rotation does not pass off the records that are there as missing", async () => {
    const writer = chainWriter();
    const [key, kept] = [writer.key, writer.lines(3)];
    writer.rotate("second");
    const cut = async (lines) => (await check(lines, { keys: [key], checkpoints: [writer.checkpoint()] })).faults[0];
    expect([(await cut(kept)).kind, (await cut(kept)).message]).toEqual([
      "cut_short",
      expect.stringContaining("fewer are"),
    ]);
    expect((await cut([])).message).not.toContain("fewer are");
  });

  test("an unknown outcome is told once, whether it is signed, known from the plain log, or both", async () => {
    const known = (request_id) => ({ kind: "unknown_outcome", message: "from the plain log", request_id });
    const { caveats } = await verdictOn([{}, unknown({ request_id: "a" })], { caveats: [known("a"), known("b")] });
    expect(caveats).toMatchObject([{ line: 2, message: expect.stringContaining('users_delete on "bob"') }, known("b")]);
  });

  test("another key's records raise no caveat", async () => {
    const [own, stranger] = [chainWriter(), chainWriter("stranger")];
    const log = [own.write(), ...[signing(false), unknown(), { time: "2001-01-01T00:00:00Z" }].map(stranger.write)];
    const verdict = await inBothModes(log, { checkpoints: [own.checkpoint()], ignore: true });
    expect(verdict).toMatchObject({ complete: true, caveats: [], approvals: { changes: 1 } });
  });

  test("of many caveats, the latest few stand for the rest", async () => {
    const { caveats } = await verdictOn([signing(false), ...Array(500).fill(unknown())]);
    expect(caveats).toHaveLength(22);
    expect([caveats[0].kind, caveats.at(-2).line, caveats.at(-1).count]).toEqual(["signing_off", 501, 480]);
  });
});

describe("the signer's clock", () => {
  const dated = (...times) => times.map((time) => ({ time: time.length === 4 ? `${time}-06-01T00:00:00Z` : time }));
  const at = (...minutes) => dated(...minutes.map((minute) => `2026-06-01T00:${minute}Z`));

  test.each([
    ["years apart", dated("2026", "2031", "2019"), [[2, 3]]],
    ["wrong for one record", dated("2026", "2031", "2026", "2027"), [[2, 3]]],
    ["a little out of step", at("10:00", "09:30", "10:00", "08:30"), []],
    ["creeping back", at("10:00", "09:00", "08:00", "07:00"), [[1, 4]]],
  ])("when it is %s", async (_, records, expected) => {
    const { ok, caveats } = await verdictOn(records);
    expect([ok, caveats.map(({ kind, seq }) => kind === "clock" && seq)]).toEqual([true, expected]);
  });

  test("is followed through a rotation and across threads, but not from one chain to another", async () => {
    const [writer, other] = [chainWriter(), chainWriter("other")];
    const log = [...writer.lines(700), other.write(), writer.rotate("second"), writer.write(dated("2019")[0])];
    log.push(...writer.lines(200), writer.write(dated("2020")[0]), ...writer.lines(5));
    const { caveats } = await inBothModes(log, { checkpoints: [writer.checkpoint(), other.checkpoint()], threads: 2 });
    expect(caveats.map(({ seq }) => seq)).toEqual([
      [701, 702],
      [902, 903],
    ]);
  });

  test.each([{ time: "2026-13-01T00:00:00Z" }, { nonce: "short" }, noted("rotate_key", { next_pubkey: "none" })])(
    "a sealed record with %j is one fault",
    async (record) => expect(brief(await verdictOn([{}, {}, record, {}, {}]))).toEqual(["malformed@3"]),
  );
});

describe("the count of approvals", () => {
  const by = (approver) => ({ jc: { approval: { method: "webhook", approver, time: "2026-06-01T00:00:00Z" } } });
  const records = [{}, {}, by("ann"), by("bo"), by("bo"), { jc: false }, signing(true), noted("access", {}, by("ann"))];

  test("has every change once, and nothing that is no change", async () => {
    const approvals = { changes: 6, proven: 0, asserted: 3, none: 3, by: [{ approver: "bo", asserted: 2 }, {}] };
    expect(await verdictOn(records)).toMatchObject({ approvals, caveats: [] });
    const writer = chainWriter();
    const lines = records.map(writer.write);
    expect((await check([...lines, ...lines.slice(0, 4)], { keys: [writer.key] })).approvals).toMatchObject(approvals);
  });

  test("makes a caveat of those with none when approvers are given, or else a fault when they are required", async () => {
    expect((await verdictOn(records, { approvers })).caveats).toMatchObject([
      { kind: "no_approval", count: 3 },
      ...[3, 4, 5].map((line) => ({ kind: "asserted_approval", line })),
    ]);
    const required = await verdictOn(records.slice(0, 3), { approvers, requireApproval: true });
    expect(required).toMatchObject({ caveats: [], approvals: { changes: 3, none: 2, faulty: 1, by: [] } });
  });

  test("says that a proof in version 1 binds the arguments only", async () => {
    const frozen = (path) => readFileSync(join(import.meta.dir, "released/v1", path), "utf8");
    const verdict = await inBothModes(frozen("laptop/mcp-audit-signed.log"), {
      after: JSON.parse(frozen("laptop/mcp-audit-signed.log.archived")).after,
      checkpoints: frozen("examiner/checkpoints.txt").trim().split("\n"),
      approvers: parseApprovers(frozen("examiner/approvers.json"), "approvers.json"),
    });
    expect(verdict.approvals).toMatchObject({ changes: 5, arguments_only: 5, by: [{ approver: "grace", proven: 5 }] });
    expect(verdictText(verdict)).toContain("5 proofs in the older format (version 1) cover the call's arguments only");
  });
});
