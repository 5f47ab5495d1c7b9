import { beforeAll, describe, expect, test } from "bun:test";
import { verdictText } from "../lib/verifier-verdict-text.ts";
import { lacksPrograms } from "./support/needs.ts";
import { chainWriter, noted } from "./support/signed-log.ts";
import { createAuthority } from "./support/tsa.ts";
import { brief, check, doubts, inBothModes } from "./support/verify.ts";

const HOUR = 3_600_000;
const on = (clock) => `2026-06-01T${clock.length === 5 ? `${clock}:00` : clock}Z`;

describe.skipIf(lacksPrograms("openssl"))("timestamps", () => {
  let authority: ReturnType<typeof createAuthority>;
  beforeAll(() => {
    authority = createAuthority();
  });

  /** A log that is written a step at a time, each at a time of day. */
  function story(name = "first") {
    const [writer, lines] = [chainWriter(name), []];
    const reply = (checkpoint, clock, by = authority) => by.stamp(checkpoint, on(clock)).toString("base64");
    const log = {
      writer,
      lines,
      reply,
      add(record, clock) {
        lines.push(writer.write({ ...record, time: on(clock) }));
        return log;
      },
      change: (clock) => log.add({}, clock),
      stamp: (clock, checkpoint = writer.checkpoint(), answer = reply(checkpoint, clock)) =>
        log.add(noted("timestamp", { checkpoint, reply: answer }), clock),
      trust: (rules = {}) => ({
        checkpoints: [writer.checkpoint()],
        time: { authorities: authority.trusted, maxGapMs: 2 * HOUR, now: Date.parse(on("23:00")), ...rules },
      }),
      verdict: (rules = {}) => inBothModes(lines, log.trust(rules)),
    };
    return log;
  }
  const gaps = ({ timing }) => timing.gaps.map(({ from, to }) => `${from.slice(11, 16)}-${to.slice(11, 16)}`);

  test("say between which times each record was made", async () => {
    const log = story().change("08:30").stamp("09:00").change("09:10").change("09:20").stamp("10:00").change("10:30");
    const verdict = await log.verdict();
    expect(verdict).toMatchObject({ complete: true, caveats: [] });
    expect(verdict.timing).toMatchObject({
      stamps: 2,
      authorities: [expect.stringContaining("Test TSA")],
      last: [{ time: on("10:00"), age_seconds: 13 * 3600 }],
      ranges: [
        { seq: [1, 1], earliest: null, latest: on("09:00:01") },
        { seq: [2, 4], earliest: on("08:59:59"), latest: on("10:00:01") },
        { seq: [5, 6], earliest: on("09:59:59"), latest: null },
      ],
    });
    expect(verdictText(verdict)).toContain("13 hours ago");
  });

  test("do not date a record that was signed while the authority was being asked", async () => {
    const log = story().change("08:30");
    const asked = log.writer.checkpoint();
    log.change("09:00").stamp("09:00", asked).stamp("10:00");
    const { records } = await check(log.lines, { ...log.trust(), keep: () => true });
    expect(records[1].bounds).toEqual({ earliest: null, latest: on("10:00:01") });
  });

  test("may be of a state far back, among folded records and before a rotation", async () => {
    const log = story();
    log.lines.push(...log.writer.lines(5, { time: on("08:59") }));
    const asked = log.writer.checkpoint();
    log.lines.push(...log.writer.lines(600, { time: on("09:00") }), log.writer.rotate("second"));
    expect((await log.stamp("10:10", asked).verdict()).timing.ranges[0]).toMatchObject({ seq: [1, 5] });
  });

  test("show a record that is dated outside them", async () => {
    const log = story().change("12:00").stamp("09:00").change("03:00").change("03:01").stamp("10:00");
    const { ok, caveats } = await log.verdict();
    expect([ok, ...new Set(caveats.map(({ kind }) => kind))]).toEqual([true, "clock"]);
    expect(caveats.filter(({ message }) => message.includes("a timestamp shows"))).toMatchObject([
      { seq: [1, 1], message: expect.stringContaining(`made before ${on("09:00:01")}`) },
      { seq: [3, 4], count: 2, message: expect.stringContaining(`made after ${on("08:59:59")}`) },
    ]);
  });

  test("leave gaps, which are not covered and are no fault", async () => {
    const log = story().change("01:00").stamp("04:00").stamp("06:00").stamp("09:00").change("11:30");
    const verdict = await log.verdict();
    expect([verdict.ok, gaps(verdict)]).toEqual([true, ["01:00-04:00", "06:00-09:00", "09:00-11:30"]]);
    expect(verdictText(verdict)).toContain("not covered. ");
    expect(gaps(await log.verdict({ maxGapMs: 3 * HOUR }))).toEqual([]);
    expect(gaps(await log.verdict({ maxGapMs: 3 * HOUR, covers: Date.parse(on("20:00")) }))).toEqual(["09:00-20:00"]);
    expect(gaps(await log.verdict({ covers: Date.parse(on("07:00")) }))).toEqual(["01:00-04:00"]);
  });

  test("must reach a time that is named, however near it is, but cannot reach the present", async () => {
    const log = story().change("08:30").stamp("09:00").change("09:10");
    const until = async (clock, now) =>
      gaps(await log.verdict({ covers: Date.parse(on(clock)), now: Date.parse(on(now)) }));
    expect(await until("09:00", "23:00")).toEqual([]);
    expect(await until("09:10", "23:00")).toEqual(["09:00-09:10"]);
    expect(await until("10:30", "09:20")).toEqual(["09:00-10:30"]);
    expect(await until("10:30", "10:30")).toEqual([]);
    expect(await until("12:00", "12:00")).toEqual(["09:00-12:00"]);
  });

  test("of one old state, again and again, cover nothing after it", async () => {
    const log = story().change("08:30");
    const old = log.writer.checkpoint();
    for (const clock of ["09:00", "10:00", "11:00", "12:00"]) log.stamp(clock, old);
    expect(gaps(await log.verdict())).toEqual(["09:00-12:00"]);
  });

  test("need not go on after a chain was declared lost", async () => {
    const lost = story("lost").change("08:30").stamp("09:00");
    const log = story().add(noted("restart_chain", { last_checkpoint: lost.writer.checkpoint() }), "09:30");
    const trust = log
      .stamp("11:00")
      .stamp("13:00")
      .trust({ covers: Date.parse(on("13:00")) });
    expect(gaps(await check([...lost.lines, ...log.lines], { ...trust, keys: [lost.writer.key] }))).toEqual([]);
  });

  test("count for nothing when absent, or by an authority whose root only the log has", async () => {
    const bare = story().change("09:00");
    bare.add(noted("timestamp", { checkpoint: bare.writer.checkpoint() }), "09:00");
    expect(doubts(await bare.verdict())).toEqual(["not_covered"]);
    const { root } = createAuthority();
    const [log, own] = [story().change("09:00"), createAuthority({ root, chain: [root] })];
    const verdict = await log.stamp("09:00", undefined, log.reply(log.writer.checkpoint(), "09:00", own)).verdict();
    expect([verdict.ok, verdict.timing.stamps, doubts(verdict)]).toEqual([true, 0, ["untrusted_stamp", "not_covered"]]);
  });

  test("are a fault in a history that the key's holder rewrote", async () => {
    const honest = story().change("08:00").change("08:30");
    const [state, reply] = [honest.writer.checkpoint(), honest.reply(honest.writer.checkpoint(), "09:00")];
    const rewritten = () => story().change("08:00").add({ target: "innocent" }, "08:30");
    const kept = rewritten().stamp("09:00", state, reply);
    expect(brief(await kept.verdict())).toEqual(["timestamp@3"]);
    const unasked = await check(kept.lines, { keys: [kept.writer.key], keep: () => true });
    expect(unasked.records.map(({ status }) => status)).toEqual(["verified", "verified", "timestamp"]);
    const { faults } = await rewritten().stamp("09:00", undefined, reply).verdict();
    expect(faults).toMatchObject([{ kind: "timestamp", message: expect.stringContaining("something other") }]);
  });

  test.each([
    ["no checkpoint", () => ({})],
    ["a checkpoint in another spelling", (own) => ({ checkpoint: ` ${own}` })],
    ["a state that comes later", (own) => ({ checkpoint: own.replace(":1:", ":2:") })],
    ["another chain's state", () => ({ checkpoint: chainWriter("other").checkpoint() })],
    ["a reply that is none", (checkpoint) => ({ checkpoint, reply: 7 })],
  ])("with %s are a fault", async (_, argsFor) => {
    const log = story().change("09:00");
    log.add(noted("timestamp", argsFor(log.writer.checkpoint())), "09:00");
    expect(brief(await log.verdict())).toEqual(["timestamp@2"]);
  });

  test("do not reach across a gap in the chain, and add no fault to it", async () => {
    const log = story().change("08:00").change("08:10").change("08:20").stamp("09:00");
    const verdict = await check(log.lines.toSpliced(1, 1), { ...log.trust(), keep: () => true });
    expect(brief(verdict)).toEqual(["missing@2"]);
    expect(verdict.records.map(({ bounds }) => bounds.latest)).toEqual([null, on("09:00:01"), null]);
  });
});
