// Holds generated jobs against a model of the directory, with a fault at each request in turn.
//
// FUZZ_SECONDS=60 runs each property on new seeds for a minute. JC_TEST_STORE=postgres, or pgbouncer, keeps the jobs in
// a private server. JC_TEST_TALLY=30 tries 30 cases of each property, and counts the failures in place of shrinking one.

import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { BYSTANDER, differences, oneByOne } from "./support/model.ts";
import { inWords, jobs } from "./support/model-jobs.ts";
import {
  KILLED_AFTER,
  KILLED_BEFORE,
  LOST,
  LOST_FOR_GOOD,
  REFUSED,
  startStores,
  Trial,
} from "./support/model-trial.ts";
import { seeded } from "./support/property.ts";

const TALLY = Number(process.env.JC_TEST_TALLY);
const TIMEOUT_MS = 600_000 + 1000 * Number(process.env.FUZZ_SECONDS ?? 0);
const FAULTS = [REFUSED, LOST, LOST_FOR_GOOD, KILLED_BEFORE, KILLED_AFTER];
const WAYS = ["repeated", "resumed"];

const oneOf = (items) => fc.noBias(fc.constantFrom(...items));
/** The kinds take turns from one request to the next, beginning anywhere, so that a few jobs meet them all. */
const rotations = (kinds) => oneOf(kinds.map((_, index) => [...kinds.slice(index), ...kinds.slice(0, index)]));
const kindAt = (kinds, number) => kinds[number % kinds.length];
const faultOf = (kinds, writes) => fc.record({ kind: oneOf(kinds), write: oneOf(writes) }, { noNullPrototype: true });
/** Faults for one run after another, each so early that some of the job is left. */
const faultsInARow = fc.array(faultOf([REFUSED, LOST_FOR_GOOD, KILLED_BEFORE, KILLED_AFTER], [1, 2]), {
  minLength: 2,
  maxLength: 4,
});

let stores = null;
beforeAll(async () => {
  stores = await startStores();
});
afterAll(() => stores.stop());

async function tally(name, cases, holds, seed) {
  const failures = [];
  for (const values of await fc.sample(cases, { seed, numRuns: TALLY })) {
    await holds(...values).catch((error) => failures.push({ values, message: error.message }));
  }
  const reasons = Map.groupBy(failures, ({ message }) => message.split("\n")[0]);
  const lines = [...reasons].map(
    ([reason, [first, ...rest]]) =>
      `${rest.length + 1} × ${reason}, as in ${fc.stringify(first.values)}\n${first.message}`,
  );
  if (failures.length > 0) throw new Error([`${failures.length} of ${TALLY} fail: ${name}`, ...lines].join("\n\n"));
}

/** A test that `holds` for `count` cases. Each property has a seed of its own, so that together they see more jobs. */
function property(name, count, arbitraries, holds) {
  const options = seeded(count);
  if (options.seed) options.seed += Bun.hash.crc32(name) % 1000;
  const cases = fc.tuple(...arbitraries);
  const assertion = fc.asyncProperty(cases, (values) => holds(...values));
  test(name, () => (TALLY ? tally(name, cases, holds, options.seed) : fc.assert(assertion, options)), TIMEOUT_MS);
}

/** Calls `attempt` in a new trial for each number from `first` on, until it says that there was no such request. */
async function atEach(first, attempt) {
  for (let number = first; ; number++) {
    await using trial = await Trial.start(stores);
    if (!(await attempt(trial, number))) return;
  }
}

const atEachWrite = (job, attempt) => atEach(job.padding + 1, attempt);

async function runWhole(trial, job, options = {}) {
  const run = await trial.apply(job.steps, options);
  trial.check(run.code === 0, "a valid job did not finish");
  trial.checkDirectory(job.end, "the job did not end as its steps do one by one");
  return run;
}

/** The job's first run, which only its fault may stop. A killed run's ID is taken from the list of jobs. */
async function runInto(trial, job, fault, lagFrom = undefined) {
  const run = await trial.apply(job.steps, { fault, lagFrom });
  trial.check(run.struck || run.code === 0, "a valid job did not finish");
  return run.killed ? { ...run, id: (await trial.jobsThatAre("stopped"))[0] } : run;
}

/** Carries a stopped job on through more faults to its end, and checks that. */
async function finish(trial, job, first, way, faults = []) {
  let run = first;
  for (const fault of [...faults, undefined]) {
    if (run.code === 0) break;
    // A job that stopped while it was planned was never stored.
    const resumes = way === "resumed" && (first.id || first.writes > 0);
    trial.check(!resumes || first.id, "the stopped job is not listed");
    run = await (resumes ? trial.run(["jobs", "resume", first.id], { fault }) : trial.apply(job.steps, { fault }));
    trial.check(run.struck || run.code === 0, `the stopped job could not be ${way}`);
  }
  trial.checkDirectory(job.end, `the ${way} job did not end as an unbroken one`);
  trial.checkSentOnce(job);
}

async function repeatFinished(trial, job) {
  const before = trial.directory();
  for (const time of ["first", "second"]) {
    const { code } = await trial.apply(job.steps);
    trial.checkDirectory(before, `the ${time} repeat changed the directory`);
    trial.check(code === 0, `the ${time} repeat failed`);
  }
}

/** Makes a change that no undo of the job may take back. Gives the job as it then ends, with its `start`. */
async function afterUnrelatedChange(trial, job) {
  const { code } = await trial.run(["users", "update", BYSTANDER, "--department", "Kept"]);
  trial.check(code === 0, "the unrelated change failed");
  trial.applied = 0;
  const end = structuredClone(job.end);
  end.users.get(`${BYSTANDER}#0`).department = "Kept";
  return { ...job, start: trial.directory(), end };
}

async function undo(trial, job, run, byId) {
  const expected = job.start;
  trial.revives = true;
  const hasWork = differences(expected, trial.directory()).length > 0;
  // After a job of which nothing was done or is in doubt, the latest change is rightly the one before it.
  const needsId = byId || (trial.applied === 0 && !run.killed);
  trial.check(!needsId || run.id, "the stopped job is not listed");
  const { code } = await trial.run(needsId ? ["undo", run.id] : ["undo"]);
  trial.checkDirectory(expected, "undo did not return to the start");
  trial.check(code === 0 || !hasWork, "undo failed");
}

describe("the model", () => {
  property("agrees with jc when each step is a command of its own", 6, [jobs({ padded: false })], async (job) => {
    await using trial = await Trial.start(stores);
    for (const [index, step] of job.steps.entries()) {
      // A new folder for each, so that no step is taken for a repeat of an earlier one.
      trial.jc = trial.newMachine("{}");
      const { code } = await trial.apply([step]);
      trial.check(code === 0, "a valid step was refused");
      trial.checkDirectory(oneByOne(job.steps.slice(0, index + 1)).model, "the step did not do what the model says");
    }
    const strangers = trial.sent.filter((name) => !job.writes.includes(name));
    trial.check(strangers.length === 0, "the model does not know a write", strangers);
    trial.checkSentOnce(job);
  });
});

describe("a job", () => {
  property("ends as its steps would, run one by one", 25, [jobs()], async (job) => {
    await using trial = await Trial.start(stores);
    await runWhole(trial, job);
    trial.checkSentOnce(job);
  });

  property("changes nothing when it is repeated after its end", 12, [jobs()], async (job) => {
    await using trial = await Trial.start(stores);
    await runWhole(trial, job);
    await repeatFinished(trial, job);
  });
});

describe("a stopped job ends as an unbroken one, with nothing sent twice,", () => {
  for (const way of WAYS) {
    property(`${way} after a fault at each write`, 4, [jobs(), rotations(FAULTS)], (job, kinds) =>
      atEachWrite(job, async (trial, write) => {
        const first = await runInto(trial, job, { kind: kindAt(kinds, write), write });
        await finish(trial, job, first, way);
        return first.struck;
      }),
    );

    property(
      `${way} after a fault in each of several runs`,
      4,
      [jobs({ changes: 4 }), faultsInARow],
      async (job, all) => {
        await using trial = await Trial.start(stores);
        const [fault, ...later] = all;
        const first = await runInto(trial, job, { ...fault, write: job.padding + fault.write });
        await finish(trial, job, first, way, later);
        await repeatFinished(trial, job);
      },
    );
  }

  const readFaults = rotations([REFUSED, LOST, KILLED_BEFORE]);
  property(
    "after a fault at each read",
    2,
    [jobs({ changes: 4, padded: false }), readFaults, oneOf(WAYS)],
    (job, kinds, way) =>
      atEach(1, async (trial, read) => {
        const first = await runInto(trial, job, { kind: kindAt(kinds, read), read });
        await finish(trial, job, first, way);
        return first.struck;
      }),
  );

  const kills = faultOf([KILLED_AFTER, KILLED_BEFORE], [1, 2, 3]);
  property(
    "after a SIGKILL, and is then undone",
    3,
    [jobs({ changes: 3 }), kills, oneOf(WAYS)],
    async (given, kill, way) => {
      await using trial = await Trial.start(stores);
      trial.killsBinary = true;
      const job = await afterUnrelatedChange(trial, given);
      const first = await runInto(trial, job, { ...kill, write: job.padding + kill.write });
      await finish(trial, job, first, way);
      await undo(trial, job, first, false);
    },
  );
});

describe("undo returns to the start, and keeps an earlier change,", () => {
  const byId = oneOf([false, true]);

  property("after a finished job", 10, [jobs(), byId], async (given, withId) => {
    await using trial = await Trial.start(stores);
    const job = await afterUnrelatedChange(trial, given);
    await undo(trial, job, await runWhole(trial, job), withId);
  });

  property("straight after a fault at each write", 4, [jobs(), rotations(FAULTS), byId], (given, kinds, withId) =>
    atEachWrite(given, async (trial, write) => {
      const job = await afterUnrelatedChange(trial, given);
      const first = await runInto(trial, job, { kind: kindAt(kinds, write), write });
      if (first.struck) await undo(trial, job, first, withId);
      return first.struck;
    }),
  );

  const cases = [jobs({ changes: 3 }), faultsInARow, oneOf(WAYS), byId];
  property("after a job that took several runs", 5, cases, async (given, [fault, ...later], way, withId) => {
    await using trial = await Trial.start(stores);
    const job = await afterUnrelatedChange(trial, given);
    const first = await runInto(trial, job, { ...fault, write: job.padding + fault.write });
    await finish(trial, job, first, way, later);
    await undo(trial, job, first, withId);
  });
});

describe("while lists lag,", () => {
  const short = jobs({ changes: 2, padded: false });

  property("a job builds on the one before it", 3, [short], (job) =>
    atEach(1, async (trial, cut) => {
      const earlier = job.steps.slice(0, cut);
      const later = job.steps.slice(cut);
      // The same steps again would be a repeat.
      if (Bun.deepEquals(earlier, later)) return later.length > 1;
      trial.story.push(`  the first job:${inWords(earlier).replaceAll("\n", "\n  ")}`);
      const { code } = await trial.apply(earlier, { lagFrom: 1 });
      trial.check(code === 0, "a valid job did not finish");
      await runWhole(trial, { ...job, steps: later });
      return later.length > 1;
    }),
  );

  property("a job that was refused is finished", 3, [short, oneOf(WAYS), oneOf([1, 2])], (job, way, gap) =>
    atEach(1, async (trial, lagFrom) => {
      const first = await runInto(trial, job, { kind: REFUSED, write: lagFrom + gap }, lagFrom);
      await finish(trial, job, first, way);
      return first.struck;
    }),
  );

  property("a finished job is repeated", 2, [short], (job) =>
    atEach(1, async (trial, lagFrom) => {
      const { writes } = await runWhole(trial, job, { lagFrom });
      await repeatFinished(trial, job);
      return lagFrom < writes;
    }),
  );

  property("a finished job is undone", 2, [short], (given) =>
    atEach(1, async (trial, lagFrom) => {
      const job = await afterUnrelatedChange(trial, given);
      const run = await runWhole(trial, job, { lagFrom });
      await undo(trial, job, run, false);
      return lagFrom < run.writes;
    }),
  );
});

describe("two processes on one folder", () => {
  /** Runs both at once. The first write waits until the other process writes too or ends, or for `patienceMs`. */
  async function atOnce(trial, lines, patienceMs) {
    const other = Promise.withResolvers();
    let writes = 0;
    trial.beforeWrite = () => (++writes === 1 ? Promise.race([other.promise, Bun.sleep(patienceMs)]) : other.resolve());
    const run = (args) => trial.jc.run([...args, "--force", "-o", "json"]).finally(other.resolve);
    const ends = await Promise.all(lines.map(run));
    trial.story.push(...ends.map(({ code, stderr }) => `  exit ${code}: ${stderr.replace(/\s+/g, " ").slice(0, 300)}`));
    return ends;
  }

  test("keep both a group's name and its description", async () => {
    await using trial = await Trial.start(stores);
    const update = ["groups", "user", "update", trial.sandbox.org.userGroups[0].id];
    const lines = [
      [...update, "--name", "Revenue"],
      [...update, "--description", "New"],
    ];
    const ends = await atOnce(trial, lines, 300);
    expect(trial.directory().groups.get("Sales#0")).toEqual({ name: "Revenue", description: "New" });
    expect(ends).toMatchObject([{ code: 0 }, { code: 0 }]);
  });

  test("keep two custom attributes of one user", async () => {
    await using trial = await Trial.start(stores);
    const lines = ["desk=7", "floor=2"].map((pair) => ["users", "update", "ann", "--attributes", pair]);
    const ends = await atOnce(trial, lines, 300);
    const { attributes } = trial.sandbox.org.users[0];
    expect(attributes.map(({ name, value }) => `${name}=${value}`).sort()).toEqual(["desk=7", "floor=2"]);
    expect(ends).toMatchObject([{ code: 0 }, { code: 0 }]);
  });

  property("send nothing twice for the same job", 3, [jobs({ padded: false })], async (job) => {
    await using trial = await Trial.start(stores);
    const line = ["apply", trial.fileOf(job.steps)];
    const ends = await atOnce(trial, [line, line], 3000);
    trial.checkSentOnce(job);
    trial.check(
      ends.some(({ code }) => code === 0),
      "a valid job did not finish",
    );
    trial.checkDirectory(job.end, "the job did not end as its steps do one by one");
    const isFine = ({ code, stdout, stderr }) => code === 0 || (code === 1 && /\brunning\b/.test(stdout + stderr));
    trial.check(ends.every(isFine), "one failed without saying that the job is running");
  });
});
