import { expect, test } from "bun:test";
import {
  apply,
  force,
  jobOrgs,
  json,
  killAtWrite,
  latestJob,
  refuseWrite,
  stopped,
  THREE,
  update,
} from "./support/jobs.ts";
import { doubts } from "./support/verify.ts";

const org = jobOrgs();
const ends = (jc) =>
  jc.signedRecords().flatMap(({ tool, args_redacted }) => (tool === "audit_job" ? args_redacted : []));
const strictly = (jc) => json(jc, ["audit", "verify", "--strict"]);

test("a single change signs its origin and nothing more, and a job with nothing to do signs nothing", async () => {
  const jc = org();
  await force(jc, ["users", "update", "bob", "--department", "Counsel"]);
  await apply(jc, [update("carol")]);
  await apply(jc, [update("bob"), update("carol")]);
  const origin = expect.stringMatching(/^http:\/\/127\.0\.0\.1:\d+$/);
  expect(jc.signedRecords().map(({ args_redacted }) => args_redacted._jc.origin)).toEqual([origin, origin]);
  await apply(jc, THREE);
  expect(ends(jc)).toMatchObject([{ ended: "done", counts: { done: 1, unchanged: 2 }, answered: 1 }]);
  expect(await strictly(jc)).toMatchObject({ code: 0, result: { origins: [{ origin, changes: 3 }] } });
});

test.each([
  [[], { done: 1, failed: 1, not_run: 1 }],
  [["--keep-going"], { done: 2, failed: 1, not_run: 0 }],
])("a job whose second step is refused, with %j, is unfinished until it is resumed", async (flags, counts) => {
  const jc = org();
  refuseWrite(jc, 2);
  const { set_id: id } = (await apply(jc, THREE, ...flags)).result;
  expect(await strictly(jc)).toMatchObject({ code: 1, result: { caveats: [{ kind: "unfinished_job", job: id }] } });
  await force(jc, ["jobs", "resume", id]);
  expect(ends(jc)).toMatchObject([
    { ended: "stopped", run: 1, counts },
    { ended: "done", run: 2, counts: { done: 3 }, answered: 3 },
  ]);
  expect(new Set(jc.signedRecords().map(({ args_redacted }) => args_redacted._jc.set.id))).toEqual(new Set([id]));
  expect((await strictly(jc)).code).toBe(0);
});

test("a killed job is unfinished, until a later run has looked and done the rest", async () => {
  const jc = org();
  await killAtWrite(jc, 2, ["apply", "-"], JSON.stringify(THREE));
  expect(doubts((await strictly(jc)).result)).toEqual(["unknown_outcome", "unfinished_job"]);
  await force(jc, ["jobs", "resume", (await latestJob(jc)).set_id]);
  expect(ends(jc)).toMatchObject([{ ended: "done", answered: 2, settled: [{ step: 2, by: "looking" }] }]);
  expect(await strictly(jc)).toMatchObject({ code: 0, result: { settled: [{ line: 2 }] } });
  expect((await json(jc, ["audit", "show", "--tool", "audit_job"])).result[0].what).toMatch(
    /finished: 3 done; .*step 2$/,
  );
});

test("so is the unknown outcome of a single change settled", async () => {
  const jc = org();
  await killAtWrite(jc, 1, ["users", "update", "bob", "--department", "Counsel"]);
  await force(jc, ["jobs", "resume", (await latestJob(jc)).set_id]);
  expect(await strictly(jc)).toMatchObject({ code: 0, result: { settled: [{ line: 1 }] } });
});

test.each([
  [["jobs", "cancel"], /cancelled it/],
  [["undo"], /undone by job/],
])("%j signs that a stopped job is cancelled", async (command, why) => {
  const jc = org();
  const id = await stopped(jc);
  await force(jc, [...command, id]);
  expect(ends(jc)[1]).toMatchObject({
    ended: "cancelled",
    why: expect.stringMatching(why),
    counts: { done: 1 },
    _jc: { set: { id } },
  });
  expect((await strictly(jc)).result.caveats).toMatchObject([
    { job: id, message: expect.stringContaining("cancelled") },
  ]);
});
