import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseApprovers } from "../lib/record-approvers.ts";
import { parseCheckpoint } from "../lib/record-checkpoint.ts";
import { verdictText } from "../lib/verifier-verdict-text.ts";
import { chainWriter, named, noted, planned } from "./support/signed-log.ts";
import { check, doubts, inBothModes } from "./support/verify.ts";
import texts from "./vectors/claims/checkpoints.json";
import vectors from "./vectors/claims/expected.json";

const vector = (path) => readFileSync(join(import.meta.dir, "vectors", path));
const approvers = parseApprovers(vector("plans/approvers.json").toString(), "approvers.json");

function verdictOn(records, trust = {}) {
  const writer = chainWriter();
  return inBothModes(records.map(writer.write), { checkpoints: [writer.checkpoint()], ...trust });
}

test.each(vectors)("$log: $what", async ({ log, what, pubkeys, checkpoints, after, caveats, ...expected }) => {
  const verdict = await inBothModes(vector(`claims/${log}`), { keys: pubkeys, checkpoints, after });
  expect(verdict).toMatchObject(expected);
  expect(doubts(verdict)).toEqual(caveats);
});

test("checkpoints follow their grammar", () => {
  for (const text of texts.valid) expect(() => parseCheckpoint(text)).not.toThrow();
  for (const text of texts.invalid) expect(() => parseCheckpoint(text)).toThrow();
});

test("folded records are counted by origin and by job as single ones are", async () => {
  const [real, standIn] = ["https://console.jumpcloud.com", "https://console.jumpcloud.com.example.net"];
  const many = (count, jc) => Array.from({ length: count }, (_, at) => ({ jc: jc(at + 1) }));
  const records = [
    ...many(5, () => ({})),
    ...many(9, () => ({ origin: real })),
    ...many(1, () => ({ origin: standIn })),
    ...many(4, () => ({ origin: real })),
    ...many(3, () => ({ origin: real, org_id: "another" })),
    ...many(6, (step) => ({ origin: real, set: { id: "whole", step, of: 6 } })),
    ...many(5, (step) => ({ origin: real, set: { id: "short", step, of: 6 } })),
    ...many(4, () => ({})),
  ];
  const verdict = await verdictOn(records);
  expect(verdict.origins.map(({ changes }) => changes)).toEqual([24, 1, 3]);
  expect(verdict.caveats).toMatchObject([{ kind: "unfinished_job", job: "short" }, { kind: "several_origins" }]);
  expect(await verdictOn(records, { keep: () => false })).toEqual(verdict);
  expect(verdictText(verdict)).toContain(
    `27 requests went to "${real}".\n1 request went to "${standIn}", which is not one of JumpCloud's`,
  );
});

describe("a job", () => {
  const step = (number) => ({ jc: { set: { id: "job", step: number, of: 3 } } });
  const end = (ended, run, counts, answered) => noted("job", { ended, run, counts, answered }, step(0));

  test("is finished by another server's run, in either order of their logs, but not by a stranger's", async () => {
    const [first, second] = [chainWriter(), chainWriter("second")];
    const begun = [step(1), end("stopped", 1, { done: 1, failed: 2 }, 1)].map(first.write);
    const ended = [step(3), end("done", 2, { done: 2, unchanged: 1 }, 2)].map(second.write);
    const checkpoints = [first.checkpoint(), second.checkpoint()];
    expect(doubts(await check([...begun, ...ended], { checkpoints }))).toEqual([]);
    expect(doubts(await check([...ended, ...begun], { checkpoints }))).toEqual([]);
    const trust = { checkpoints: [checkpoints[0]], ignore: true };
    expect(doubts(await check([...begun, ...ended], trust))).toEqual(["unfinished_job"]);
  });

  test("that is cancelled is a caveat only if it had changed something", async () => {
    expect(doubts(await verdictOn([end("cancelled", 1, { failed: 1, not_run: 2 }, 0)]))).toEqual([]);
    const { caveats } = await verdictOn([step(1), end("cancelled", 1, { done: 1, not_run: 2 }, 1)]);
    expect(caveats[0].message).toBe("Job job was cancelled part of the way through: 1 done, 2 not run.");
  });

  test("does not hide an unapproved change by settling its outcome", async () => {
    const records = [noted("unknown", { tool: "users_delete" }, step(1)), end("done", 2, { done: 1, unchanged: 2 }, 0)];
    expect(await verdictOn(records)).toMatchObject({ caveats: [], settled: [{ line: 1 }] });
    expect(doubts(await verdictOn(records, { approvers, requireApproval: true }))).toEqual(["unknown_outcome"]);
  });
});

test.each([
  ["a second person", "grace", { id: "noor", auth: "jwt" }, "bob", false],
  ["the caller", "Noor", { id: "noor@laptop", auth: "os" }, "bob", true],
  [
    "the caller by another name",
    "noor@example.com",
    { id: "1", auth: "jwt", names: ["Noor@example.com"] },
    "bob",
    true,
  ],
  ["the person who is deleted", "noor", { id: "agent", auth: "api_key" }, "noor", true],
])("an approval by %s", async (_, approver, actor, target, isOwn) => {
  const records = [
    planned("users_delete", named(target), { jc: { actor, approval: { method: "webhook", approver } } }),
  ];
  expect(doubts(await verdictOn(records))).toEqual([]);
  expect(doubts(await verdictOn(records, { approvers }))).toEqual([
    "asserted_approval",
    ...(isOwn ? ["own_approval"] : []),
  ]);
});
