import { Database } from "bun:sqlite";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "bun:test";
import * as fs from "node:fs";
import { join } from "node:path";
import { DAY_MS } from "../lib/base-time.ts";
import { parseConfig } from "../lib/config.ts";
import { maskedSetting } from "../lib/config-mask.ts";
import { ReadyChecks } from "../lib/server-ready.ts";
import { DATABASE_PASSWORD, lacksPgbouncer, lacksPostgres, query, startJobDatabases } from "./support/databases.ts";
import { machine } from "./support/jc.ts";
import { inProcess, jobOf, stepOf, storeAt, workspaceAt } from "./support/job-store.ts";
import { lacking } from "./support/needs.ts";
import { freePort } from "./support/port.ts";
import { scratch } from "./support/scratch.ts";
import { until } from "./support/wait.ts";

const noPostgres = lacksPostgres();
const noPooler = noPostgres || lacksPgbouncer();
const never = new AbortController().signal;
const all = { profile: "acme", limit: 0 };

let databases = null;
beforeAll(async () => {
  if (!noPostgres) databases = await startJobDatabases();
});
afterAll(() => databases?.stop());

const opened = [];
afterEach(() => Promise.all(opened.splice(0).map((store) => store.close())));
function open(place, more = {}) {
  opened.push(storeAt({ ...place, ...more }));
  return opened.at(-1);
}

const sent = (step, sentAt, more = {}) => stepOf(step, { status: "unknown", sentAt, ...more });
const idsIn = async (store, wanted = {}) => (await store.list({ ...all, ...wanted })).jobs.map(({ id }) => id);
const statusesOf = async (store, id) => (await store.steps(id)).map(({ status }) => status);
const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

async function put(store, job, steps = [stepOf(1)], status = "done") {
  await (await store.begin(job, steps, "alone")).end(status, []);
}

async function expectUnavailable(promise, cause, remedy) {
  const error = await failureOf(promise);
  expect(error).toMatchObject({ code: "STORE_UNAVAILABLE", exitCode: 1 });
  expect(error.message).toMatch(cause);
  expect(error.suggestion).toMatch(remedy);
  expect(error.sentence).not.toContain(DATABASE_PASSWORD);
}

/** In another process: begins a job, takes a turn, and once told to, tries to send a second step. */
async function holding({ store, jobOf, stepOf, say, hear }) {
  const held = await store.begin(jobOf("a"), [stepOf(1), stepOf(2)], undefined);
  await held.sending(stepOf(1, { status: "unknown", sentAt: 1 }));
  await store.inTurn("user", new AbortController().signal, async () => {
    say("holding");
    await hear();
  });
  return held.sending(stepOf(2, { status: "unknown", sentAt: 2 })).catch((error) => error.code);
}

for (const [name, way, skip] of [
  ["SQLite", undefined, false],
  ["PostgreSQL", "direct", noPostgres],
  ["PostgreSQL behind PgBouncer", "pooled", noPooler],
]) {
  const newPlace = async () => ({ folder: scratch(), url: way && (await databases.url(way)) });
  /** With PostgreSQL, that is another machine, for all that the store can tell. */
  const replicaOf = (place) => (way ? { ...place, folder: scratch() } : place);
  async function run(place, sql) {
    if (way) return databases.server.admin(sql, place.url);
    using file = new Database(join(place.folder, "jobs.db"));
    return file.query(sql).all();
  }

  describe.skipIf(skip)(name, () => {
    test("of processes that count changes at once, no more get through than a rule lets pass", async () => {
      const place = await newPlace();
      const counter = { profile: "acme", caller: { id: "ana", auth: "os" }, rule: "R", periodMs: DAY_MS };
      const claiming = async ({ store, given, say, hear }) => {
        const count = { counter: { ...given.counter, logged: new Map() }, changes: 1, most: 7 };
        say("ready");
        await hear();
        let passed = 0;
        for (let job = 0; job < 5; job++) if (!(await store.counts.claim(`${given.name}${job}`, [count]))) passed++;
        return passed;
      };
      const replicas = ["a", "b", "c"].map((name) => inProcess(place, claiming, { name, counter }));
      await Promise.all(replicas.map((replica) => replica.next()));
      for (const replica of replicas) replica.tell();
      const passed = await Promise.all(replicas.map((replica) => replica.next()));
      await Promise.all(replicas.map((replica) => replica.kill()));
      expect(passed.reduce((sum, count) => sum + count)).toBe(7);
      const countOf = (more, now) =>
        open(place, { now }).counts.others({ ...counter, logged: new Map(), ...more }, "z");
      const tomorrow = () => new Date(Date.now() + DAY_MS);
      const counts = [countOf({}), countOf({ caller: { id: "bo", auth: "os" } }), countOf({}, tomorrow)];
      expect(await Promise.all(counts)).toEqual([7, 0, 0]);
    });

    test("reading a store that does not exist finds nothing, and creates nothing", async () => {
      const place = await newPlace();
      const store = open(place);
      expect(store.isShared).toBe(Boolean(way));
      expect(await store.get("a")).toBeUndefined();
      expect(await store.steps("a")).toEqual([]);
      expect(await store.list(all)).toEqual({ jobs: [], total: 0 });
      expect(await store.written("acme", 0)).toEqual([]);
      expect(await store.cancel("a", "no")).toBe(false);
      expect(fs.readdirSync(place.folder)).toEqual([]);
      if (way) expect(await run(place, "SELECT 1 FROM pg_class WHERE relname LIKE 'jc%'")).toEqual([]);
      await put(open(place), jobOf("a"));
      expect(await idsIn(store)).toEqual(["a"]);
    });

    test("others see each stage of a job, with any text as it was", async () => {
      const place = await newPlace();
      const store = open(place, { now: () => new Date(1_800_000_000_123) });
      const other = open(replicaOf(place));
      const odd = "a\0b \ud800 \udc00 😀 '?$1\" \\u0000";
      const caller = { id: Buffer.from(crypto.getRandomValues(new Uint8Array(4000))).toString("hex"), auth: "jwt" };
      const job = jobOf(odd, { profile: odd, fingerprint: odd, caller: { ...caller, tenant: odd } });
      const effects = [{ is: "create", target: { type: "user", id: odd + caller.id }, fields: { [odd]: odd } }];
      const steps = [stepOf(1, { label: odd, effects }), stepOf(2)];
      const held = await store.begin(job, steps, undefined);
      expect(await other.get(odd)).toStrictEqual(job);
      expect(await other.steps(odd)).toStrictEqual(steps);

      await held.sending({ ...steps[0], status: "unknown", sentAt: 1_800_000_000_001 });
      expect(await other.written(odd, 0, odd + caller.id)).toEqual([{ effects, sentAt: 1_800_000_000_001 }]);
      await held.ended({ ...steps[0], status: "done", sentAt: 1_800_000_000_001 });
      expect(await statusesOf(other, odd)).toEqual(["done", "not_run"]);
      expect(await held.end("stopped", [stepOf(3, { status: "failed" })])).toBe("stopped");
      expect(await other.cancel(odd, odd)).toBe(true);
      const wanted = { profile: odd, fingerprint: odd, tenant: odd, caller: job.caller, limit: 1 };
      const counts = { done: 1, not_run: 1, failed: 1 };
      const jobs = [{ ...job, status: "cancelled", why: odd, updatedAt: expect.any(Number), counts }];
      expect(await other.list(wanted)).toEqual({ jobs, total: 1 });
      expect(await other.get(odd.toWellFormed())).toBeUndefined();
      expect(fs.readdirSync(join(place.folder, "job-holders"))).toEqual([]);
    });

    test("a list is filtered, ordered and paged, and so is what was written", async () => {
      const store = open(await newPlace());
      const bo = { id: "bo", auth: "jwt", tenant: "eu" };
      const first = await store.begin(jobOf("a"), [stepOf(1), stepOf(2)], "alone");
      await first.sending(sent(1, 100));
      await put(store, jobOf("b", { caller: bo }), [sent(1, 300), sent(2, 200)], "stopped");
      await put(store, jobOf("c", { caller: { ...bo, auth: "oidc" }, fingerprint: "of-b" }));
      await put(store, jobOf("d", { profile: "other" }), [sent(1, 100)]);
      expect(await idsIn(store)).toEqual(["c", "b", "a"]);
      expect(await idsIn(store, { caller: bo })).toEqual(["b"]);
      expect(await idsIn(store, { caller: { id: "bo", auth: "jwt" } })).toEqual([]);
      expect(await idsIn(store, { tenant: "eu" })).toEqual(["c", "b", "a"]);
      expect(await idsIn(store, { tenant: null })).toEqual(["a"]);
      expect(await idsIn(store, { fingerprint: "of-b", status: "stopped" })).toEqual(["b"]);
      expect(await store.list({ ...all, skip: 1, limit: 1 })).toMatchObject({ jobs: [{ id: "b" }], total: 3 });
      expect(await store.list({ ...all, skip: 5 })).toEqual({ jobs: [], total: 3 });

      expect(await idsIn(store, { sent: true })).toEqual(["b", "a"]);
      await first.sending(sent(2, 400));
      expect(await idsIn(store, { sent: true })).toEqual(["a", "b"]);
      await first.ended(stepOf(2, { status: "failed" }));
      expect(await idsIn(store, { sent: true })).toEqual(["b", "a"]);

      const times = async (...wanted) => (await store.written("acme", ...wanted)).map(({ sentAt }) => sentAt);
      expect(await times(0)).toEqual([100, 200, 300]);
      expect(await times(200)).toEqual([200, 300]);
      expect(await times(0, "id1")).toEqual([100, 300]);
    });

    test("a job is begun only if its like is as it was seen", async () => {
      const store = open(await newPlace());
      const alike = (id, more) => jobOf(id, { fingerprint: "same", ...more });
      const held = await store.begin(alike("a"), [stepOf(1), stepOf(2)], undefined);
      expect(await store.begin(alike("b"), [], undefined)).toBeUndefined();
      expect(await store.begin(alike("a"), [], await store.get("a"))).toBeUndefined();
      await held.end("stopped", []);

      const seen = await store.get("a");
      await (await store.begin(alike("a", { runs: 2 }), [stepOf(1)], seen)).end("stopped", []);
      expect(await store.get("a")).toMatchObject({ status: "stopped", runs: 2 });
      expect(await store.steps("a")).toEqual([stepOf(1)]);
      expect(await store.begin(alike("a", { runs: 2 }), [], seen)).toBeUndefined();
      expect(await store.begin(alike("b"), [], seen)).toBeUndefined();

      const again = await store.get("a");
      expect(await store.begin(alike("b"), [], again)).toBeDefined();
      expect(await store.begin(alike("a", { runs: 3 }), [], again)).toBeUndefined();
      expect(await store.begin(alike("c"), [], "alone")).toBeDefined();
      expect(await idsIn(store)).toEqual(["c", "b", "a"]);
    });

    test("a cancelled job sends no more, and still stores how its steps ended", async () => {
      const place = await newPlace();
      const store = open(place);
      const held = await store.begin(jobOf("a"), [stepOf(1), stepOf(2)], undefined);
      await held.sending(sent(1, 1));
      expect(await open(replicaOf(place)).cancel("a", "A mistake")).toBe(true);
      const [refusal] = await Promise.all([
        failureOf(held.sending(sent(2, 2))),
        held.ended(sent(1, 1, { status: "done" })),
      ]);
      expect(refusal.code).toBe("NOT_RUN");
      expect(await held.end("done", [])).toBe("cancelled");
      expect(await statusesOf(store, "a")).toEqual(["done", "not_run"]);
      expect(await store.cancel("a", "Again")).toBe(false);
      expect(await store.get("a")).toMatchObject({ status: "cancelled", why: "A mistake" });
    });

    test("steps that are sent side by side share a transaction, and a large job is whole", async () => {
      const place = await newPlace();
      const store = open(place);
      const steps = Array.from({ length: 3000 }, (_, index) => stepOf(index + 1));
      const held = await store.begin(jobOf("a"), steps, undefined);
      const tick = async () => Number((await run(place, "SELECT tick FROM jc_job_store"))[0].tick);
      const before = await tick();
      await Promise.all(steps.slice(0, 32).map(({ step }) => held.sending(sent(step, step))));
      expect(await tick()).toBe(before + 1);
      expect((await store.list(all)).jobs[0].counts).toEqual({ unknown: 32, not_run: 2968 });
    });

    test("old jobs are dropped with their steps, but for those that can go on", async () => {
      const place = await newPlace();
      let days = 0;
      const store = open(place, { now: () => new Date(Date.now() + days * DAY_MS), jobs: { retention_days: 10 } });
      await put(store, jobOf("done"));
      await put(store, jobOf("stopped"), [], "stopped");
      await put(store, jobOf("cancelled"), [], "stopped");
      await store.cancel("cancelled", "No");
      await store.begin(jobOf("running"), [], "alone");
      days = 9;
      await put(store, jobOf("later"));
      expect(await idsIn(store)).toHaveLength(5);
      days = 11;
      await put(store, jobOf("last"));
      expect(await idsIn(store)).toEqual(["last", "later", "running", "stopped"]);
      expect(await store.steps("done")).toEqual([]);
    });

    test("a process that is killed loses its job and its turn at once", async () => {
      const place = await newPlace();
      const store = open(place);
      await using holder = inProcess(place, holding);
      await holder.next();
      const turn = store.inTurn("user", never, async () => "mine");
      expect(await Promise.race([turn, Bun.sleep(50)])).toBeUndefined();
      expect(await idsIn(store, { status: "running" })).toEqual(["a"]);
      await holder.kill();
      expect(await idsIn(store, { status: "running" })).toEqual([]);
      expect(await idsIn(store, { status: "stopped" })).toEqual(["a"]);
      expect(await statusesOf(store, "a")).toEqual(["unknown", "not_run"]);
      expect(await turn).toBe("mine");
      expect(await store.begin(jobOf("a", { runs: 2 }), [], await store.get("a"))).toBeDefined();
      expect((await store.get("a")).status).toBe("running");
    });

    test("of processes that start at once on an empty store, one begins the job, and none loses an update", async () => {
      const place = await newPlace();
      const counter = join(place.folder, "counter");
      await Bun.write(counter, "0");
      const racing = async ({ store, jobOf, say, hear, given }) => {
        say("ready");
        await hear();
        const held = await store.begin(jobOf(`by-${process.pid}`, { fingerprint: "same" }), [], undefined);
        const add = async () => Bun.write(given.counter, String(Number(await Bun.file(given.counter).text()) + 1));
        await Promise.all(Array.from({ length: 10 }, () => store.inTurn("one", new AbortController().signal, add)));
        return held !== undefined;
      };
      await using stack = new AsyncDisposableStack();
      const racers = [1, 2, 3].map(() => stack.use(inProcess(replicaOf(place), racing, { counter })));
      await Promise.all(racers.map((racer) => racer.next()));
      for (const racer of racers) racer.tell();
      expect((await Promise.all(racers.map((racer) => racer.next()))).sort()).toEqual([false, false, true]);
      expect(await Bun.file(counter).text()).toBe("30");
      expect(await run(place, "SELECT * FROM jc_job_turns")).toEqual([]);
    });

    test("turns come in order, and a wait for one can be interrupted or run out", async () => {
      const place = await newPlace();
      const store = open(place);
      const order = [];
      const inside = Promise.withResolvers();
      const release = Promise.withResolvers();
      const first = failureOf(
        store.inTurn("user", never, () => {
          inside.resolve();
          return release.promise;
        }),
      );
      await inside.promise;
      const stopping = new AbortController();
      const stopped = failureOf(store.inTurn("user", stopping.signal, async () => order.push("stopped")));
      const waiting = [1, 2, 3].map((number) => store.inTurn("user", never, async () => order.push(number)));
      await store.inTurn("group", never, async () => order.push("group"));
      const hasty = open(replicaOf(place), { waits: { turnMs: 50 } });
      await expectUnavailable(hasty.inTurn("user", never, expect.unreachable), /has not ended after/, /Try again/);
      stopping.abort();
      expect((await stopped).code).toBe("INTERRUPTED");
      release.reject(new Error("its own"));
      expect((await first).message).toBe("its own");
      await Promise.all(waiting);
      expect(order).toEqual(["group", 1, 2, 3]);
    });

    test("a store that a newer jc has changed is refused, even part of the way", async () => {
      const place = await newPlace();
      const held = await open(place).begin(jobOf("a"), [stepOf(1)], undefined);
      await run(place, "UPDATE jc_job_store SET version = 99");
      await expectUnavailable(held.sending(sent(1, 1)), /from a newer jc: its version is 99/, /Upgrade jc/);
      await expectUnavailable(open(place).list(all), /newer jc/, /move the store aside/);
      expect(await run(place, "SELECT status FROM jc_job_steps")).toEqual([{ status: "not_run" }]);
    });

    test("anonymizing drops the jobs that name the person, once they are not running", async () => {
      const url = way && (await databases.url(way));
      const here = machine({ config: url && { jobs: { store: "env://STORE" } }, env: { STORE: url } });
      const store = open({ folder: here.folder, url });
      const target = { type: "user", id: "5f9c1a2b3c4d5e6f7a8b9c0d", name: "Liddell" };
      const about = (more) => [stepOf(1), stepOf(2, more)];
      await put(store, jobOf("named"), about({ status: "done", provenance: { plan: { target } } }));
      await put(store, jobOf("by-id"), about({ arguments: { identifier: target.id } }), "stopped");
      await put(store, jobOf("as-key"), about({ names: { "user liddell": { type: "user", id: "x" } } }));
      await put(store, jobOf("other"), about({ label: "Unlock bo" }));
      const held = await store.begin(jobOf("caller", { caller: { id: "liddell", auth: "jwt" } }), [], "alone");

      const anonymize = (...flags) => here.runHere(["audit", "anonymize", "--subject", "liddell", ...flags]);
      expect(JSON.parse((await anonymize("--plan")).stdout).job_store).toEqual({ jobs_dropped: 3, jobs_running: 1 });
      expect(await idsIn(store)).toHaveLength(5);
      expect(await anonymize("--force")).toMatchObject({ code: 1, stderr: expect.stringContaining("still running") });
      await held.end("done", []);
      expect(await anonymize("--force", "-o", "table")).toMatchObject({
        code: 0,
        stdout: expect.stringContaining("job store"),
      });
      expect(await idsIn(store)).toEqual(["other"]);
      expect(await store.steps("by-id")).toEqual([]);
      const files = fs.readdirSync(here.folder).filter((file) => file.startsWith("jobs.db"));
      // Another process reads them, since closing a file here would drop SQLite's locks on it.
      if (!way) expect(Bun.spawnSync(["grep", "-il", "liddell", ...files], { cwd: here.folder }).exitCode).toBe(1);

      await put(store, jobOf("old", { createdAt: 1000 }));
      await here.runHere(["audit", "anonymize", "--before", "30d", "--force"]);
      expect(await idsIn(store)).toEqual(["other"]);
    });

    if (!way) return;

    test("a silent replica keeps its job and its turn for its lease, and then can send no more", async () => {
      const place = await newPlace();
      const store = open(place);
      await using holder = inProcess({ ...replicaOf(place), waits: { leaseMs: 600, lockMs: 2000 } }, holding);
      await holder.next();
      const turn = store.inTurn("user", never, async () => "mine");
      expect(await Promise.race([turn, Bun.sleep(800)])).toBeUndefined();
      expect((await store.get("a")).status).toBe("running");
      holder.child.kill("SIGSTOP");
      expect(await turn).toBe("mine");
      await until(async () => (await store.get("a")).status === "stopped");
      await store.begin(jobOf("a", { runs: 2 }), await store.steps("a"), await store.get("a"));
      holder.child.kill("SIGCONT");
      holder.tell();
      expect(await holder.next()).toBe("NOT_RUN");
      expect(await statusesOf(store, "a")).toEqual(["unknown", "not_run"]);
    });

    test("neither the connection nor the lease keeps a process alive", async () => {
      await using idle = inProcess(await newPlace(), async ({ store, jobOf }) => {
        await store.begin(jobOf("a"), [], undefined);
      });
      expect(await idle.child.exited).toBe(0);
    });
  });
}

describe("a SQLite store", () => {
  async function filled() {
    const place = { folder: scratch() };
    const store = open(place);
    const steps = Array.from({ length: 200 }, (_, index) => stepOf(index + 1));
    await put(store, jobOf("a"), steps);
    await store.close();
    return { place, path: join(place.folder, "jobs.db") };
  }

  test("is for its owner alone, and is one file once it is closed", async () => {
    const { place, path } = await filled();
    expect(fs.statSync(path).mode & 0o777).toBe(0o600);
    if (process.platform === "linux") expect(fs.readdirSync(place.folder).sort()).toEqual(["job-holders", "jobs.db"]);
  });

  test.each([
    ["garbage", (path) => fs.writeFileSync(path, "not a database ".repeat(500))],
    ["a few bytes", (path) => fs.writeFileSync(path, "hello")],
    ["cut short", (path) => fs.truncateSync(path, 20_000)],
  ])("that is %s is left as it is, and can be moved aside", async (_, damage) => {
    const { place, path } = await filled();
    damage(path);
    const bytes = fs.readFileSync(path);
    const store = open(place);
    await expectUnavailable(store.list(all), /jobs\.db is damaged/, /move that file aside.*No evidence is lost/);
    await expectUnavailable(store.begin(jobOf("b"), [], "alone"), /damaged/, /aside/);
    expect(fs.readFileSync(path)).toEqual(bytes);
    fs.renameSync(path, `${path}.old`);
    await put(store, jobOf("b"));
    expect(await idsIn(store)).toEqual(["b"]);
  });

  test("that is locked holds up neither the process nor reads, and a job that cannot end is stopped", async () => {
    const { place, path } = await filled();
    const store = open(place, { waits: { lockMs: 200 } });
    const held = await store.begin(jobOf("b"), [stepOf(1)], "alone");
    using other = new Database(path);
    other.run("BEGIN IMMEDIATE");
    const sending = held.sending(sent(1, 1));
    expect(await Promise.race([sending, Bun.sleep(10).then(() => idsIn(store))])).toEqual(["b", "a"]);
    await expectUnavailable(sending, /locked by another process/, /Wait/);
    await expectUnavailable(held.end("done", []), /locked/, /Wait/);
    expect((await store.get("b")).status).toBe("stopped");
    const waiting = put(open(place), jobOf("c"));
    await Bun.sleep(20);
    other.run("ROLLBACK");
    await waiting;
  });

  test("that cannot be opened says so", async () => {
    const folder = scratch();
    fs.mkdirSync(join(folder, "jobs.db"));
    await expectUnavailable(open({ folder }).begin(jobOf("a"), [], "alone"), /cannot be used/, /writable/);
  });

  const canMount =
    Bun.which("unshare") && Bun.spawnSync(["unshare", "-rm", "mount", "-t", "tmpfs", "x", scratch()]).success;
  test.skipIf(lacking("mount namespaces", canMount))("on a full or read-only disk stores nothing", async () => {
    const folder = scratch();
    const filling = async ({ store, jobOf, stepOf, given }) => {
      const causeOf = (promise) => promise.catch((error) => `${error.code}: ${error.sentence}`);
      const held = await store.begin(jobOf("a"), [stepOf(1)], undefined);
      await Bun.write(`${given.folder}/filler`, new Uint8Array(2_000_000)).catch(() => {});
      Bun.spawnSync(["sh", "-c", 'cat /dev/zero >> "$0"', `${given.folder}/filler`]);
      const full = await causeOf(held.sending(stepOf(1, { status: "unknown", label: "x".repeat(50_000) })));
      await Bun.file(`${given.folder}/filler`).delete();
      const steps = await store.steps("a");
      const status = await held.end("stopped", []);
      await store.close();
      Bun.spawnSync(["mount", "-o", "remount,bind,ro", given.folder]);
      return { full, steps, status, readOnly: await causeOf(store.begin(jobOf("b"), [], "alone")) };
    };
    const mounted = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=1m x "$0" && exec "$@"', folder];
    await using child = inProcess({ folder }, filling, { folder }, mounted);
    expect(await child.next()).toEqual({
      full: expect.stringMatching(/^STORE_UNAVAILABLE: .*the disk is full.*Make room/),
      steps: [stepOf(1)],
      status: "stopped",
      readOnly: expect.stringMatching(/^STORE_UNAVAILABLE: .*read-only.*writable/),
    });
  });

  test("is checked by jc doctor and /readyz, which do not create it", async () => {
    const here = machine();
    const path = join(here.folder, "jobs.db");
    const doctor = async () => {
      const { stdout } = await here.runHere(["doctor", "--no-probe", "-o", "json"]);
      return JSON.parse(stdout).find(({ check }) => check === "job store");
    };
    const workspace = workspaceAt(here);
    const readiness = () => new ReadyChecks(workspace, () => workspace.config, []).readiness(async () => {});
    expect(await doctor()).toMatchObject({ status: "ok", detail: expect.stringContaining("first change") });
    expect(await readiness()).toMatchObject({ status: "ready", checks: { jobs: "ok" } });
    expect(fs.existsSync(path)).toBe(false);
    fs.copyFileSync((await filled()).path, path);
    expect(await doctor()).toMatchObject({ status: "ok", detail: `1 job in ${path}` });
    fs.writeFileSync(path, fs.readFileSync(path).fill(7, 80_000, 90_000));
    expect(await doctor()).toMatchObject({ status: "fail", detail: expect.stringContaining("damaged") });
    fs.truncateSync(path, 5000);
    expect(await readiness()).toMatchObject({ status: "degraded", checks: { jobs: "degraded" } });
  });
});

describe.skipIf(noPostgres)("a PostgreSQL store", () => {
  const begun = (url, more) => open({ folder: scratch(), url }, more).begin(jobOf("a"), [], "alone");

  test("that is down, silent or refuses the password says so, without the password", async () => {
    const at = (port) => `postgres://jc:${DATABASE_PASSWORD}@127.0.0.1:${port}/jobs`;
    await expectUnavailable(begun(at(freePort())), /cannot be reached/, /server is running/);
    using silent = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
    await expectUnavailable(begun(at(silent.port), { waits: { lockMs: 50 } }), /no answer in time/, /is running/);
    const wrong = (await databases.url()).replace(DATABASE_PASSWORD, `${DATABASE_PASSWORD}-not`);
    await expectUnavailable(begun(wrong), /password was not accepted/, /jobs\.store is right/);
  });

  test("that is read-only or locked says so", async () => {
    const url = await databases.url();
    await begun(url);
    await using other = new Bun.SQL(url, { max: 1 });
    await other.unsafe("BEGIN; LOCK TABLE jc_jobs");
    await expectUnavailable(begun(url, { waits: { lockMs: 400 } }), /lock timeout/, /holds a lock/);
    await other.unsafe("ROLLBACK");
    await query(url, `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET default_transaction_read_only = on`);
    await expectUnavailable(begun(url), /permission denied/, /not a standby/);
    const { stdout } = await machine({ config: { jobs: { store: url } } }).runHere(["doctor", "--no-probe"]);
    expect(stdout).toMatch(/fail +job store .*cannot be written to/);
  });

  test("that stops part of the way fails the step, and is used again once it is back", async () => {
    const place = { folder: scratch(), url: await databases.url() };
    const store = open(place, { waits: { leaseMs: 500 } });
    const held = await store.begin(jobOf("a"), [stepOf(1)], undefined);
    await databases.server.stop();
    await expectUnavailable(held.sending(sent(1, 1)), /cannot be reached/, /server is running/);
    await expectUnavailable(held.end("done", []), /cannot be reached/, /server is running/);
    await databases.server.start();
    expect((await store.get("a")).status).toBe("stopped");
    expect(await statusesOf(store, "a")).toEqual(["not_run"]);
    const replica = open({ ...place, folder: scratch() });
    await until(async () => (await replica.get("a")).status === "stopped");
  });
});

describe("the settings", () => {
  const url = `postgres://jc:${DATABASE_PASSWORD}@127.0.0.1/jobs`;

  test.each([
    [{ jobs: { stor: url } }, /unknown key "jobs.stor".*Did you mean "store"/],
    [{ job: { store: url } }, /unknown key "job"/],
    [{ "jobs.store": url }, /indented under jobs/],
    [{ jobs: null, store: url }, /indented under jobs/],
    [{ mcp: { jobs: { store: url } } }, /unknown key "mcp.jobs"/],
    [{ jobs: url }, /not a mapping/],
    [{ jobs: { store: "" } }, /jobs.store .* must be postgres:/],
    [{ jobs: { store: url.replace("postgres", "mysql") } }, /must be postgres:/],
    [{ jobs: { store: `host=127.0.0.1 password=${DATABASE_PASSWORD}` } }, /must be postgres:/],
    [{ jobs: { store: url.replace("@127.0.0.1/jobs", "") } }, /must be postgres:/],
  ])("%j refuses changes, uses no store, and shows no password", async (content, cause) => {
    const config = parseConfig(content, join(scratch(), "config.yaml"));
    expect(config.unsafe).toEqual([expect.stringMatching(cause)]);
    expect(config.jobs.storeFault).toBeDefined();
    expect(JSON.stringify([config.unsafe, config.warnings, maskedSetting([], content)])).not.toContain(
      DATABASE_PASSWORD,
    );
  });

  test("a store that is in doubt is not replaced by the file", async () => {
    const folder = scratch();
    expect((await failureOf(open({ folder, jobs: { stor: url } }).list(all))).code).toBe("CONFIG_ERROR");
    const referred = open({ folder, url: "env://STORE", env: { STORE: "sqlite://jobs.db" } });
    expect((await failureOf(referred.list(all))).message).toContain("does not lead to a PostgreSQL URL");
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test("a mistyped retention refuses changes, and drops nothing", () => {
    expect(parseConfig({}, "config.yaml").jobs).toMatchObject({ store: undefined, retentionDays: 90, faults: [] });
    for (const jobs of [{ retention_days: 0 }, { retention_days: "1y" }, { retention_day: 400 }]) {
      const config = parseConfig({ jobs }, "config.yaml");
      expect(config.unsafe).toHaveLength(1);
      expect(config.jobs.retentionDays).toBeUndefined();
    }
  });

  test("jc config knows them", async () => {
    const here = machine();
    const config = (...words) => here.runHere(["config", ...words]);
    const set = await config("set", "jobs.store", url);
    expect(set).toMatchObject({ code: 0, stderr: expect.stringContaining("plaintext") });
    expect((await config("set", "jobs.retention_days", "30")).code).toBe(0);
    expect((await config("get", "jobs.retention_days")).stdout).toBe("30\n");
    const shown = [set, await config("get", "jobs.store"), await config("view")];
    for (const { stdout } of shown) expect(stdout).toContain("@127.0.0.1/jobs");
    expect(JSON.stringify(shown)).not.toContain(DATABASE_PASSWORD);
    expect((await config("set", "jobs.stor", "env://STORE")).code).toBe(1);
    expect((await config("set", "jobs.store", "jobs.db")).code).toBe(1);
    expect((await config("set", "jobs.retention_days", "0")).code).toBe(1);
  });
});
