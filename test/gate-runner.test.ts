// Jobs that run at a time, or grant access for a time, on a clock that the tests move.

import { describe, expect, test } from "bun:test";
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { readTiming, TIMING } from "../lib/define-timing.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { atWrite, editStore, jobOrgs, killAtWrite, refuseWrite, statusesOf, step, THREE } from "./support/jobs.ts";
import { HOUR, withClock } from "./support/later.ts";
import { signingByFile } from "./support/signing.ts";
import { until } from "./support/wait.ts";

const newOrg = jobOrgs();
const org = (more = {}) => withClock(newOrg({ config: { ...signingByFile(), ...more } }));
const JOIN = "groups add-member Sales --user alice";
const move = (jc, hours = 1) => jc.cli(`users update bob --department Counsel --at ${jc.inHours(hours)}`);
const idOf = async (filing) => (await filing).result.set_id;

test("no change has an argument of its own that could be taken for its timing", () => {
  const own = CATALOGUE.filter(({ kind }) => kind === "change").flatMap(({ name, input }) =>
    Object.keys(TIMING).flatMap((key) => (input[key] && input[key] !== TIMING[key] ? `${name}.${key}` : [])),
  );
  expect(own).toEqual([]);
});

test.each([
  ["friday 17:00", "2030-03-29T16:00:00.000Z"],
  ["Friday 9:00", "2030-04-05T07:00:00.000Z"],
  ["monday 09:00", "2030-04-01T07:00:00.000Z"],
  ["tomorrow 00:30", "2030-03-29T23:30:00.000Z"],
])("at noon on a Friday in Paris, before the clocks change, %s is %s", (at, meant) => {
  const clock = { now: () => new Date("2030-03-29T11:00:00Z"), timezone: "Europe/Paris" };
  expect(new Date(readTiming({ at }, clock, "").at).toISOString()).toBe(meant);
});

describe("--at", () => {
  test("a change waits for its time, is not filed twice, and then runs once", async () => {
    const jc = org();
    const line = `users update bob --department Counsel --at ${jc.inHours(2)}`;
    const { code, result, stderr } = await jc.cli(line);
    expect([code, result]).toMatchObject([0, { status: "scheduled", done: false, complete: false }]);
    expect(stderr).toContain("No runner has been seen");
    expect(await idOf(jc.cli(line))).toBe(result.set_id);
    expect((await jc.cli(`jobs resume ${result.set_id}`)).stderr).toContain("left to a runner");
    expect([(await jc.after(HOUR)).result, jc.writes()]).toEqual([[], []]);
    jc.wait(HOUR);
    await Promise.all([jc.cli("jobs run"), jc.cli("jobs run"), jc.cli("jobs run")]);
    expect([jc.departments("bob"), jc.writes().length]).toEqual(["Counsel", 1]);
    expect(await jc.job(result.set_id)).toMatchObject({ status: "done", runs: 1 });
    expect([jc.events(), await jc.verdict()]).toEqual([["scheduled"], []]);
  });

  test("a time with no zone is the company's, across a change of the clocks", async () => {
    const jc = org({ timezone: "Europe/Paris" });
    jc.wait(Date.parse("2030-03-29T12:00:00Z") - Date.now());
    expect((await jc.cli("users lock bob --at 2030-03-31T02:30")).stderr).toContain("does not exist in Europe/Paris");
    const { result } = await jc.cli("users update bob --department Counsel --at 2030-03-31T17:00");
    expect(result.notes[0]).toBe("It runs at 2030-03-31 17:00 in Europe/Paris (2030-03-31T15:00:00Z).");
    expect((await jc.after(50.9 * HOUR)).result).toEqual([]);
    expect((await jc.after(0.2 * HOUR)).result).toMatchObject([{ status: "done" }]);
  });

  test("after a sleep a job still runs, over a day late it does not, and a removal always does", async () => {
    const jc = org();
    const late = await idOf(move(jc));
    await jc.cli(`users suspend dave --at ${jc.inHours(1)}`);
    await jc.cli(`users update carol --department Counsel --at ${jc.inHours(10)}`);
    jc.wait(26 * HOUR);
    expect((await jc.cli("doctor")).result).toContainEqual(expect.objectContaining({ detail: "overdue: 3 jobs" }));
    expect((await jc.cli("jobs run")).code).toBe(1);
    expect(await jc.job(late)).toMatchObject({ status: "expired", why: expect.stringContaining("over a day late") });
    expect([jc.departments("carol"), jc.user("dave").state, jc.writes().length]).toEqual(["Counsel", "SUSPENDED", 2]);
  });

  test("a plan that has changed is stale, and nothing of it is sent", async () => {
    const jc = org();
    const id = await idOf(jc.cli(`apply - --at ${jc.inHours(1)}`, { stdin: JSON.stringify(THREE) }));
    jc.user("dave").department = "Board";
    await jc.after(HOUR);
    expect(await jc.job(id)).toMatchObject({ status: "stale", why: expect.stringContaining("step 3 has changed") });
    expect([jc.writes(), jc.events()]).toEqual([[], ["scheduled", "stale"]]);
  });

  test.each([
    ["a rule", { approval_rules: [{ name: "No", tools: ["users_update"], refuse: true }] }, "refuses"],
    ["a need for approval", { require_step_up_for_destructive: true }, "now needs an approval"],
    [
      "the loss of a role",
      { roles: { reader: { tools: ["*_list", "jobs_show"] } }, local_roles: ["reader"] },
      "forbidden",
    ],
  ])("%s that has come since stops the job", async (_, mcp, why) => {
    const config = signingByFile();
    const jc = org(config);
    const id = await idOf(move(jc));
    jc.configure({ ...config, mcp: { ...config.mcp, ...mcp } });
    await jc.after(HOUR);
    expect([await jc.job(id), jc.writes()]).toMatchObject([{ status: "stale", why: expect.stringContaining(why) }, []]);
  });

  test("a job that is sent again once its plan has changed is filed anew", async () => {
    const jc = org();
    const line = `users update bob --department Counsel --at ${jc.inHours(1)}`;
    await jc.cli(line);
    jc.user("bob").department = "Board";
    await jc.cli(line);
    await jc.after(HOUR);
    expect(jc.departments("bob")).toBe("Counsel");
  });

  test("an outage is no reason to give up", async () => {
    const jc = org();
    const id = await idOf(move(jc));
    jc.intercept = () => Response.json({ message: "no" }, { status: 401 });
    expect((await jc.after(HOUR)).code).toBe(1);
    expect(await jc.job(id)).toMatchObject({ status: "scheduled", why: expect.stringContaining("tried again") });
    jc.intercept = undefined;
    expect((await jc.after(60_000)).result).toMatchObject([{ status: "done" }]);
  });

  test.each([
    ["users lock bob --at 2020-01-01", "has passed"],
    ["users lock bob --at friday", "is not a time"],
    [`${JOIN} --for 5m`, "is not a duration"],
    [
      "radius create --name Lyon --network-source-ip 192.0.2.9 --shared-secret S3cret-enough-1 --at SOON",
      "has a secret",
    ],
    ["users offboard alice --lock-devices --at SOON", "gives a secret only once"],
    ["users lock bob --request", "needs a passkey or a webhook"],
    ["apply - --for 1h", "cannot be limited in time"],
  ])("%s is refused", async (line, why) => {
    const jc = org();
    const { stderr } = await jc.cli(line.replace("SOON", jc.inHours(1)), { stdin: JSON.stringify(THREE) });
    expect([stderr, jc.writes(), (await jc.cli("jobs list")).result]).toEqual([expect.stringContaining(why), [], []]);
  });

  test("over MCP the answer cannot be taken for done, and a step has no time of its own", async () => {
    const jc = org();
    const agent = await jc.mcp();
    const leaver = { identifier: "uma", at: jc.inHours(1) };
    const inner = await agent.call("changes_apply", { changes: [step("users_offboard", leaver)], execute: true });
    const filed = await agent.call("users_offboard", { ...leaver, execute: true });
    const granted = await agent.call("changes_apply", {
      changes: [step("groups_add_member", { group: "Sales", member: "alice", member_type: "user" })],
      ...{ for: "2h", execute: true },
    });
    await agent.close();
    expect(inner.text).toContain("a step cannot have a request or a time of its own");
    for (const { text } of [filed, granted])
      expect(JSON.parse(text)).toMatchObject({
        status: "scheduled",
        done: false,
        message: expect.stringContaining("NOT DONE"),
      });
    expect((await jc.after(2 * HOUR)).result).toMatchObject([{ status: "done" }, { status: "done" }]);
  });
});

describe("a timed offboarding", () => {
  const timers = async (jc) =>
    (await jc.cli("user-states list")).result.filter((row) => row.systemUserId === jc.user("uma")._id);

  test("sets JumpCloud's own timer, which cancelling removes", async () => {
    const jc = org();
    const line = `users offboard uma --at ${jc.inHours(5)}`;
    const id = await idOf(jc.cli(line));
    expect(await idOf(jc.cli(line))).toBe(id);
    expect([await timers(jc), jc.user("uma").state]).toMatchObject([[{ state: "SUSPENDED" }], "ACTIVATED"]);
    expect((await jc.cli(`jobs cancel ${id}`)).result.status).toBe("cancelled");
    expect([await timers(jc), (await jc.after(6 * HOUR)).result, jc.user("uma").state]).toEqual([[], [], "ACTIVATED"]);
  });

  test("may be put off by a duration, and is one job however often it is sent", async () => {
    const jc = org();
    const id = await idOf(jc.cli("users offboard uma --at 5h"));
    await jc.after(HOUR);
    expect(await idOf(jc.cli("users offboard uma --at 5h"))).toBe(id);
    await jc.after(4 * HOUR + 2000);
    expect([(await jc.job(id)).status, jc.user("uma").state]).toEqual(["done", "SUSPENDED"]);
  });

  test("that is undone before its time says so, and so does the verdict", async () => {
    const jc = org();
    const id = await idOf(jc.cli(`users offboard uma --at ${jc.inHours(5)}`));
    expect((await jc.cli(`undo ${id}`)).stderr).toContain(`Job ${id} was still to run, and is cancelled.`);
    expect((await jc.cli("audit verify")).stdout).toContain("was cancelled while it waited, after 1 of its");
  });

  test.each(["users_offboard", "users_suspend"])("counts once under a rule on %s, from its filing", async (tool) => {
    const approval_rules = [{ name: "Leavers", tools: [tool], over: 2, per: "1d", refuse: true }];
    const config = signingByFile();
    const jc = org({ ...config, mcp: { ...config.mcp, approval_rules } });
    const filed = [];
    const at = jc.inHours(5);
    for (const name of ["bob", "carol", "dave", "carol"]) filed.push(await jc.cli(`users offboard ${name} --at ${at}`));
    expect(filed.map(({ result }) => result?.status)).toEqual(["scheduled", "scheduled", undefined, "scheduled"]);
    expect([filed[2].stderr, filed[3].result.set_id]).toEqual([
      expect.stringContaining("Leavers"),
      filed[1].result.set_id,
    ]);
    expect((await jc.after(5 * HOUR)).result.map(({ status }) => status)).toEqual(["done", "done"]);
  });

  test("does what was approved, and files what has been gained since", async () => {
    const jc = org();
    const id = await idOf(jc.cli(`users offboard uma --at ${jc.inHours(5)}`));
    await jc.cli("groups user create --name Late");
    await jc.cli("groups add-member Late --user uma");
    await jc.after(5 * HOUR);
    const rest = /the rest is job (\w+)/.exec((await jc.job(id)).why)[1];
    expect([(await jc.job(rest)).status, jc.user("uma").state]).toEqual(["done", "SUSPENDED"]);
    expect(await jc.isIn("uma", "Late")).toBe(false);
  });
});

describe("--for", () => {
  test("access is granted now and taken back at its end, which the verdict waits for", async () => {
    const jc = org();
    const granted = await jc.cli(`${JOIN} --for 14d`);
    expect([granted.code, granted.result.status, statusesOf(granted)]).toEqual([0, "scheduled", "done not_run"]);
    expect(await jc.verdict()).toEqual(["open_grant"]);
    await jc.after(335 * HOUR);
    expect(await jc.isIn("alice", "Sales")).toBe(true);
    await jc.after(2000 * HOUR);
    expect([await jc.isIn("alice", "Sales"), (await jc.job(granted.result.set_id)).status]).toEqual([false, "done"]);
    expect([jc.events(), await jc.verdict()]).toEqual([["scheduled", "granted", "taken_back"], []]);
  });

  test("what the person had before stays, even if they got it after the job was filed", async () => {
    const jc = org();
    await jc.cli(`${JOIN} --for 1h --at ${jc.inHours(1)}`);
    await jc.cli(JOIN);
    expect((await jc.cli(`${JOIN} --for 1h`)).stderr).toContain("is not taken away");
    await jc.after(HOUR);
    await jc.after(2 * HOUR);
    expect([await jc.isIn("alice", "Sales"), jc.writes().length]).toEqual([true, 1]);
  });

  test.each([
    ["1h", "3h"],
    ["3h", "1h"],
  ])("of grants for %s and %s, the later end holds", async (first, second) => {
    const jc = org();
    await jc.cli(`${JOIN} --for ${first}`);
    await jc.cli(`${JOIN} --for ${second}`);
    await jc.after(2 * HOUR);
    expect(await jc.isIn("alice", "Sales")).toBe(true);
    await jc.after(2 * HOUR);
    expect([await jc.isIn("alice", "Sales"), await jc.verdict()]).toEqual([false, []]);
  });

  test("sudo ends, and leaves the link that was there", async () => {
    const jc = org();
    const { hostname } = jc.sandbox.org.systems[0];
    const ends = `--from user:dave --to device:${hostname}`;
    const links = async () => JSON.stringify((await jc.cli("graph traverse --from user:dave --to device")).result);
    await jc.cli(`graph bind ${ends}`);
    await jc.cli(`graph bind ${ends} --sudo --for 30min`);
    expect(await links()).toContain('"enabled":true');
    expect((await jc.cli(`graph bind ${ends} --sudo-nopasswd --for 1h`)).stderr).toContain("with other rights");
    expect((await jc.after(HOUR)).result).toMatchObject([{ status: "done" }]);
    expect(await links()).toContain(jc.sandbox.org.systems[0]._id);
    expect(await links()).not.toContain('"enabled":true');
  });

  test("the end is tried until a read confirms it, whatever the caller has lost since", async () => {
    const config = signingByFile();
    const jc = org(config);
    const id = await idOf(jc.cli(`${JOIN} --for 1h`));
    const reader = { roles: { reader: { tools: ["users_groups", "jobs_show"] } }, local_roles: ["reader"] };
    jc.configure({ ...config, mcp: { ...config.mcp, ...reader } });
    refuseWrite(jc, 1);
    expect((await jc.after(HOUR)).code).toBe(1);
    atWrite(jc, 1, () => new Response(null, { status: 204 }));
    await jc.after(60_000);
    expect((await jc.job(id)).why).toContain("JumpCloud still shows the access");
    await jc.after(60_000);
    expect(await jc.isIn("alice", "Sales")).toBe(true);
    await jc.after(5 * 60_000);
    expect([await jc.isIn("alice", "Sales"), (await jc.job(id)).status]).toEqual([false, "done"]);
  });

  test("a link that only JumpCloud's answer shows to have been there is not taken away", async () => {
    const jc = org();
    atWrite(jc, 1, () => Response.json({ message: "Already Exists" }, { status: 409 }));
    expect(statusesOf(await jc.cli(`${JOIN} --for 1h`))).toBe("unchanged unchanged");
  });

  test("an undo ends a grant, and leaves nothing to come", async () => {
    const jc = org();
    const id = await idOf(jc.cli(`${JOIN} --for 1h`));
    expect((await jc.cli(`undo ${id}`)).result.title).toStartWith("Undo");
    await jc.cli(JOIN);
    expect([(await jc.after(2 * HOUR)).result, await jc.isIn("alice", "Sales")]).toEqual([[], true]);
  });

  test("an undo of a grant that has ended gives nothing back, though its end was all that it sent", async () => {
    const jc = org();
    await jc.cli(`${JOIN} --for 1h`);
    const id = await idOf(jc.cli(`${JOIN} --for 3h`));
    await jc.after(4 * HOUR);
    const sent = jc.writes().length;
    expect([(await jc.cli(`undo ${id}`)).code, jc.writes().length, await jc.isIn("alice", "Sales")]).toEqual([
      0,
      sent,
      false,
    ]);
  });

  test("erasing a person leaves the end of their grant in place", async () => {
    const jc = org();
    await jc.cli(`${JOIN} --for 1h`);
    expect((await jc.cli("audit anonymize --subject alice")).stderr).toContain("keeps 1 job");
    await jc.after(HOUR);
    expect(await jc.isIn("alice", "Sales")).toBe(false);
  });

  test("cancelling ends a grant now, and one that was refused leaves nothing to end", async () => {
    const jc = org();
    await jc.cli(`jobs cancel ${await idOf(jc.cli(`${JOIN} --for 1h`))}`);
    expect(await jc.isIn("alice", "Sales")).toBe(false);
    refuseWrite(jc, 1);
    const { code, result } = await jc.cli(`${JOIN} --for 1h`);
    expect([code, result.status]).toEqual([1, "stopped"]);
    expect((await jc.cli(`jobs resume ${result.set_id}`)).stderr).toContain("granted access for a time");
  });

  test("on the binary, a grant whose process was killed still ends on time", async () => {
    const jc = org();
    await killAtWrite(jc, 1, [...JOIN.split(" "), "--for", "2s"]);
    expect(await jc.isIn("alice", "Sales")).toBe(true);
    const runner = jc.spawn(["jobs", "run", "--watch"]);
    await until(async () => (await jc.cli("jobs list")).result[0].status === "done");
    runner.kill("SIGTERM");
    expect([await runner.exited, await jc.isIn("alice", "Sales"), await jc.verdict()]).toEqual([0, false, []]);
  });
});

describe("whoever edits the store", () => {
  test.each([
    ["the time", "UPDATE jc_job_orders SET due_at = 0, try_at = 0", 0],
    ["the order", "UPDATE jc_job_orders SET body = replace(body, 'Counsel', 'Board')", HOUR],
  ])("cannot change %s of a job", async (_, sql, ms) => {
    const jc = org();
    const id = await idOf(move(jc));
    editStore(jc, sql);
    await jc.after(ms);
    expect([jc.writes(), (await jc.cli(`jobs cancel ${id}`)).result.status]).toEqual([[], "cancelled"]);
  });

  test("cannot change a step, or keep a grant from ending by calling that done", async () => {
    const jc = org();
    await move(jc);
    await jc.cli(`${JOIN} --for 1h`);
    editStore(jc, `UPDATE jc_job_steps SET body = replace(body, 'Counsel', 'Board')`);
    editStore(jc, `UPDATE jc_job_steps SET body = replace(body, 'not_run', 'done') WHERE step = 2`);
    await jc.after(HOUR);
    expect([jc.departments("bob"), await jc.isIn("alice", "Sales")]).toEqual(["Counsel", false]);
  });

  test("cannot pass a grant off as taken back, by putting back a copy from before it was made", async () => {
    const jc = org();
    await jc.cli(`${JOIN} --for 2h --at ${jc.inHours(1)}`);
    const tables = ["jc_job_orders", "jc_job_steps"];
    for (const table of tables) editStore(jc, `CREATE TABLE old_${table} AS SELECT * FROM ${table}`);
    await jc.after(HOUR);
    for (const table of tables) editStore(jc, `REPLACE INTO ${table} SELECT * FROM old_${table}`);
    expect(await jc.after(3 * HOUR)).toMatchObject({ code: 1, stderr: expect.stringContaining("an older copy") });
    expect(await jc.verdict()).toEqual(["open_grant"]);
  });

  test("cannot have an offboarding skipped by calling its steps done", async () => {
    const jc = org();
    await jc.cli(`users offboard bob --at ${jc.inHours(1)}`);
    editStore(jc, `UPDATE jc_job_steps SET status = 'done', body = replace(body, 'not_run', 'done')`);
    expect([(await jc.after(HOUR)).result[0].status, await jc.isIn("bob", "Sales")]).toEqual(["done", false]);
  });

  test("cannot bring back a job that was cancelled", async () => {
    const jc = org();
    const id = await idOf(move(jc));
    const [store, copy] = [join(jc.folder, "jobs.db"), join(jc.folder, "copy.db")];
    editStore(jc, `VACUUM INTO '${copy}'`);
    await jc.cli(`jobs cancel ${id}`);
    editStore(jc, "PRAGMA wal_checkpoint(TRUNCATE)");
    copyFileSync(copy, store);
    expect([(await jc.after(HOUR)).stderr, jc.writes()]).toEqual([expect.stringContaining("an older copy"), []]);
  });
});

test("an old call that was refused is dropped, and a job that waits never is", async () => {
  const jc = org({ jobs: { retention_days: 1 } });
  refuseWrite(jc, 1);
  await jc.cli("users update carol --department Board");
  await move(jc, 100);
  jc.wait(50 * HOUR);
  await jc.cli("users update dave --department Board");
  expect((await jc.cli("jobs list")).result.map(({ status }) => status)).toEqual(["done", "scheduled"]);
});
