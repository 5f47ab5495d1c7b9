// Lists, shows, resumes and cancels jobs, on the binary and through the SDK's client.

import { describe, expect, test } from "bun:test";
import { main } from "../lib/cmd.ts";
import { answer, startReceiver } from "./support/approvals.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import {
  apply,
  atWrite,
  editStore,
  force,
  holdWrite,
  jobOrgs,
  json,
  killAtWrite,
  latestJob,
  refuseWrite,
  statusesOf,
  step,
  stopped,
  THREE,
  update,
} from "./support/jobs.ts";
import { signingByFile } from "./support/signing.ts";
import { until } from "./support/wait.ts";

const org = jobOrgs();
const resume = (jc, id) => force(jc, ["jobs", "resume", id]);
const show = (jc, id) => json(jc, ["jobs", "show", id]);
const restart = (identifier) => step("devices_restart", { identifier });
const restarts = (jc) => jc.writes().filter((write) => write.endsWith("/restart")).length;

/** A client whose results have their JSON as `result`. */
const parsing = (client) => async (name, args) => {
  const { text, isError } = await client.call(name, args);
  return { text, isError, result: /^[[{]/.test(text) ? JSON.parse(text) : undefined };
};

describe("on the command line", () => {
  test("a job that stops says how to resume it, and is listed, shown and resumed", async () => {
    const jc = org();
    refuseWrite(jc, 2);
    const { code, stderr } = await jc.run(["apply", "-", "--force", "--title=Move"], { stdin: JSON.stringify(THREE) });
    const [, id] = /run: jc jobs resume (\w+)/.exec(stderr);
    expect([code, await latestJob(jc)]).toMatchObject([1, { set_id: id, status: "stopped", title: "Move", runs: 1 }]);
    expect((await jc.run(["jobs", "list", "-t"])).stdout).toMatch(
      new RegExp(`${id} +stopped .* Move +1 done, 1 failed`),
    );
    expect(statusesOf(await show(jc, id))).toBe("done failed not_run");
    expect((await jc.run(["jobs", "show", id, "-t"])).stdout).toMatch(/^2 +update user "carol".* failed +JumpCloud/m);
    expect((await jc.run(["jobs", "resume", id, "--plan"])).code).toBe(10);

    jc.user("carol").username = "caroline";
    const resumed = await resume(jc, id);
    expect([statusesOf(resumed), resumed.result]).toMatchObject(["done done done", { set_id: id, status: "done" }]);
    expect([(await resume(jc, id)).code, jc.writes().length]).toEqual([0, 4]);
    expect((await json(jc, ["jobs", "list", "--status", "stopped"])).result).toEqual([]);
    expect((await force(jc, ["jobs", "cancel", id])).stderr).toContain("has ended");
    expect((await show(jc, "nothing")).stderr).toContain("there is no job");
  });

  test("a running job is neither sent twice, resumed nor undone, and sends no more once it is cancelled", async () => {
    const jc = org();
    const write = holdWrite(jc, 2);
    const running = apply(jc, THREE);
    await write.reached;
    const { set_id: id, status } = await latestJob(jc);
    const refused = [apply(jc, THREE), apply(jc, THREE, "--again"), resume(jc, id), force(jc, ["undo", id])];
    for (const { stderr } of await Promise.all(refused)) expect(stderr).toContain("JOB_RUNNING");
    expect([status, (await force(jc, ["jobs", "cancel", id])).result.status]).toEqual(["running", "cancelled"]);
    write.release();
    const ended = await running;
    expect([ended.code, ended.result.status, statusesOf(ended)]).toEqual([1, "cancelled", "done done not_run"]);
    expect((await resume(jc, id)).stderr).toContain("is cancelled");
    expect(statusesOf(await force(jc, ["undo", id]))).toBe("done done");
  });

  test("a repeat resumes for 12 hours, and after that or with --again is a new job", async () => {
    const jc = org();
    const id = await stopped(jc);
    const repeatAfter = async (hours, ...flags) => {
      editStore(jc, `UPDATE jc_jobs SET updated_at = ${Date.now() - hours * 3_600_000}`);
      jc.user("bob").department = "Drifted";
      refuseWrite(jc, 1);
      const run = await apply(jc, THREE, ...flags);
      return [run.result.set_id === id, statusesOf(run)];
    };
    expect(await repeatAfter(11.9)).toEqual([true, "unchanged failed not_run"]);
    expect(await repeatAfter(12.1)).toEqual([false, "failed not_run not_run"]);
    expect(await repeatAfter(0, "--again")).toEqual([false, "failed not_run not_run"]);
    expect(statusesOf(await resume(jc, id))).toBe("done done done");
  });

  test("--again forgets what a job has deleted", async () => {
    const jc = org();
    const job = [step("users_delete", { identifier: "uma" })];
    expect([statusesOf(await apply(jc, job)), statusesOf(await apply(jc, job))]).toEqual(["done", "unchanged"]);
    expect((await apply(jc, job, "--again")).stderr).toContain("not found");
  });

  test("an action whose outcome is unknown is never sent again, and the rest is", async () => {
    const jc = org();
    const job = [restart("BOB-WIN"), update("bob")];
    await killAtWrite(jc, 1, ["apply", "-"], JSON.stringify(job));
    const { set_id: id } = await latestJob(jc);
    expect(statusesOf(await apply(jc, job))).toBe("unknown done");
    expect(statusesOf(await resume(jc, id))).toBe("unknown done");
    editStore(jc, "UPDATE jc_jobs SET updated_at = 0");
    expect([statusesOf(await resume(jc, id)), restarts(jc)]).toEqual(["unknown done", 1]);
  });

  test.each(["repeating it", "its ID"])("a killed batch is resumed by %s, with no target twice", async (way) => {
    const jc = org();
    const command = ["devices", "restart", "--stdin"];
    const lines = "BOB-WIN\nbob-win\nbuild-01\nALICE-MBP\n";
    await killAtWrite(jc, 2, command, lines);
    const { set_id: id } = await latestJob(jc);
    await (way === "its ID" ? resume(jc, id) : force(jc, command, lines));
    expect([statusesOf(await show(jc, id)), restarts(jc)]).toEqual(["done failed unknown done", 3]);
  });

  test("a single call that failed can be resumed and undone, and is never taken for a repeat", async () => {
    const jc = org();
    const call = () => force(jc, ["users", "update", "bob", "--department", "Counsel"]);
    refuseWrite(jc, 1);
    await call();
    const { set_id: id, status } = await latestJob(jc);
    expect([status, statusesOf(await resume(jc, id))]).toEqual(["stopped", "done"]);
    expect([statusesOf(await force(jc, ["undo", id])), jc.departments("bob")]).toEqual(["done", "Sales"]);
    expect([(await call()).code, jc.departments("bob")]).toEqual([0, "Counsel"]);
  });

  test("an offboarding stops if its last look finds more, which resuming takes away", async () => {
    const jc = org();
    const { memberships, userGroups } = jc.sandbox.org;
    const memberId = jc.user("bob")._id;
    atWrite(jc, 1, (proceed) => {
      memberships.push({ groupId: userGroups.find(({ name }) => name === "Engineering").id, memberId });
      return proceed();
    });
    const { result } = await force(jc, ["users", "offboard", "bob", "--lock-devices"]);
    expect([result.status, result.steps.at(-1).error]).toEqual(["stopped", expect.stringContaining("1 more thing")]);
    const sent = jc.writes().length;
    expect(await resume(jc, result.set_id)).toMatchObject({ code: 0, result: { status: "done" } });
    expect(jc.writes().slice(sent)).toEqual([expect.stringMatching(/members$/)]);
    expect(jc.sandbox.org.memberships.filter((each) => each.memberId === memberId)).toEqual([]);
  });

  test.each([
    [45, "done done done", "Counsel"],
    [61, "done failed not_run", "Board"],
  ])("a step whose reading is %d s old, and out of date, ends as %s", async (seconds, statuses, department) => {
    const jc = org();
    let aheadMs = 0;
    let printed = "";
    atWrite(jc, 1, (proceed) => {
      aheadMs = seconds * 1000;
      jc.user("carol").department = "Board";
      return proceed();
    });
    await main(["apply", "-", "--force", "-o", "json"], {
      env: jc.env,
      platform: process.platform,
      now: () => new Date(Date.now() + aheadMs),
      stdin: new Blob([JSON.stringify(THREE)]).stream(),
      stdout: {
        async write(text) {
          printed += text;
        },
      },
      stderr: { async write() {} },
      warn() {},
      terminal() {},
      interruption: () => new AbortController().signal,
    });
    expect([statusesOf({ result: JSON.parse(printed) }), jc.departments("carol")]).toEqual([statuses, department]);
  });
});

describe("under roles", () => {
  const ROLES = {
    desk: { tools: ["users_*", "changes_*", "jobs_*"] },
    auditor: { tools: ["users_*", "changes_*", "jobs_*", "audit_search"] },
    lead: { tools: ["users_update", "changes_apply", "audit_search", "jobs_resume", "jobs_cancel"] },
  };
  const CALLERS = { ana: "desk", bo: "desk", aud: "auditor", lead: "lead" };

  /** A server on which `as(id)` calls with that key. `settle` changes its `mcp` settings. */
  async function served(more = {}, tenants = {}) {
    const jc = org({ config: "{}" });
    const api_keys = Object.entries(CALLERS).map(([id, role]) => keyEntry(id, { roles: [role], tenant: tenants[id] }));
    const { apiKey: api_key } = jc.sandbox;
    const profiles = { default: { api_key, ...signingByFile().profiles.default }, other: { api_key } };
    const mcp = { rate_limit: 10_000, roles: ROLES, local_roles: ["auditor"], auth: { api_keys }, ...more };
    jc.configure({ profiles, mcp });
    const server = await startServer(jc);
    const clients = new Map();
    const as = (id) => async (name, args) =>
      parsing(await clients.getOrInsertComputed(id, () => server.connect({ token: `key-${id}` })))(name, args);
    return Object.assign(jc, {
      as,
      async settle(changed) {
        jc.configure({ profiles, mcp: { ...mcp, ...changed } });
        await server.reload();
      },
      async stoppedBy(id, tool = "changes_apply", args = { changes: THREE }) {
        refuseWrite(jc, 2);
        return /jc jobs resume (\w+)/.exec((await as(id)(tool, { ...args, execute: true })).text)[1];
      },
      [Symbol.asyncDispose]: server.stop,
    });
  }
  const listedBy = async (call) => (await call("jobs_list")).text.match(/(?<="set_id": ?")\w+/g) ?? [];

  test("a caller sees the jobs whose records they may see, and takes up another's only by a role that says so", async () => {
    await using jc = await served();
    const id = await jc.stoppedBy("ana");
    const [ana, bo, auditor, lead] = Object.keys(CALLERS).map(jc.as);
    expect(await Promise.all([ana, bo, auditor].map(listedBy))).toEqual([[id], [], [id]]);
    expect(statusesOf(await auditor("jobs_show", { id }))).toBe("done failed not_run");
    expect((await bo("jobs_show", { id })).text).toContain("there is no job");
    for (const tool of ["jobs_resume", "jobs_cancel"]) {
      expect((await bo(tool, { id, execute: true })).text).toContain("there is no job");
      expect((await auditor(tool, { id, execute: true })).text).toContain("another caller's");
    }
    expect((await lead("jobs_cancel", { id })).result).toMatchObject({ plan: true });
    expect(statusesOf(await lead("jobs_resume", { id, execute: true }))).toBe("done done done");
    expect(jc.plainRecords().findLast(({ tool }) => tool === "users_update").user.id).toBe("lead");
    const second = await jc.stoppedBy("bo", "changes_apply", { changes: [update("bob", "A"), update("dave", "A")] });
    expect((await lead("jobs_cancel", { id: second, execute: true })).result.why).toBe("lead cancelled it.");
  });

  test("no tenant sees another's jobs, and a list has those that can be shown", async () => {
    const tenants = { ana: "eu", bo: "us", aud: "eu", lead: "asia" };
    await using jc = await served({ tenants: { eu: "default", us: "default", asia: "other" } }, tenants);
    const ofUs = await jc.stoppedBy("bo");
    const local = (await apply(jc, [update("erin")])).result.set_id;
    const ofEu = await jc.stoppedBy("ana", "changes_apply", { changes: [update("bob", "A"), update("dave", "A")] });
    const auditor = jc.as("aud");
    expect(await listedBy(auditor)).toEqual([ofEu, local]);
    const shown = await Promise.all([ofEu, local, ofUs].map((id) => auditor("jobs_show", { id })));
    expect(shown.map(({ isError }) => Boolean(isError))).toEqual([false, false, true]);
    expect((await jc.as("lead")("jobs_resume", { id: ofUs, execute: true })).text).toContain("there is no job");
  });

  test("resuming takes the rights that the job would take now", async () => {
    await using jc = await served();
    const id = await jc.stoppedBy("ana");
    const sent = jc.writes().length;
    const refusalUnder = async (settings, tool = "jobs_resume") => {
      await jc.settle(settings);
      return (await jc.as("ana")(tool, { id, execute: true })).text;
    };
    const desk = (role) => ({ roles: { ...ROLES, desk: role } });
    expect(await refusalUnder(desk({ tools: ["changes_*", "jobs_*"] }))).toContain("grants users_update");
    expect(await refusalUnder(desk({ tools: ["users_*", "jobs_*"] }))).toContain("grants changes_apply");
    expect(await refusalUnder(desk({ ...ROLES.desk, where: { department: "Finance" } }))).toContain("outside what");
    for (const tool of ["jobs_resume", "jobs_cancel"])
      expect(await refusalUnder({ read_only: true }, tool)).toContain("read-only mode");
    expect([await listedBy(jc.as("ana")), jc.writes().length]).toEqual([[id], sent]);
  });

  test("the policy service is asked about the job, and about the person whom it offboards", async () => {
    let denied = null;
    await using service = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch: async (request) => Response.json({ decision: (await request.json()).action.name !== denied }),
    });
    const roles = { ...ROLES, desk: { tools: ["*"] } };
    await using jc = await served({ roles, authzen_url: service.url.origin });
    const id = await jc.stoppedBy("ana", "users_offboard", { identifier: "bob" });
    for (const [name, tool] of [["users_offboard", "jobs_resume"], ["jobs_resume"], ["jobs_cancel"]]) {
      denied = name;
      expect((await jc.as("ana")(tool ?? name, { id, execute: true })).text).toContain("forbidden");
    }
    expect((await jc.as("ana")("jobs_resume", { id, execute: true })).result.status).toBe("done");
  });

  test("a store whose rows have been edited widens nothing", async () => {
    const roles = {
      ...ROLES,
      desk: { ...ROLES.desk, tools: ["users_update", "changes_*", "jobs_*"], where: { department: "Sales" } },
    };
    await using jc = await served({ roles });
    const titled = (identifier) => step("users_update", { identifier, jobTitle: "Chief" });
    const id = await jc.stoppedBy("ana", "changes_apply", { changes: [titled("bob"), titled("carol")] });
    const sent = jc.writes().length;
    const refusalAfter = async (from, to) => {
      const edit = (a, b) =>
        editStore(jc, `UPDATE jc_job_steps SET body = replace(body, '${a}', '${b}') WHERE step = 2`);
      edit(from, to);
      const { text } = await jc.as("ana")("jobs_resume", { id, execute: true });
      edit(to, from);
      return text;
    };
    expect(await refusalAfter('"users_update"', '"users_delete"')).toContain("grants users_delete");
    expect(await refusalAfter(jc.user("carol")._id, jc.user("dave")._id)).toContain("outside what");
    expect(await refusalAfter('"jobTitle":"Chief"', '"department":"Board"')).toContain("out of this caller's reach");
    expect(await refusalAfter('"jobTitle"', '"password"')).toContain("unknown argument");
    expect(jc.writes()).toHaveLength(sent);
  });

  test("a store that names another owner does not let them undo what the log says is not theirs", async () => {
    await using jc = await served({ sign_destructive_ops: true });
    const id = await jc.stoppedBy("ana");
    editStore(jc, `UPDATE jc_jobs SET body = replace(body, '"id":"ana"', '"id":"bo"')`);
    expect((await jc.as("bo")("changes_undo", { id, execute: true })).text).toContain("that you can undo");
  });
});

describe("what is left of a job is approved again", () => {
  const guarded = (receiver, more = {}) => ({
    ...signingByFile(),
    mcp: { ...signingByFile().mcp, require_step_up_for_destructive: true, approval_webhook_url: receiver.url, ...more },
  });

  test.each([
    ["every change needs it", {}],
    ["only the job's tool needs it", { step_up_tools: ["users_offboard"] }],
  ])("by webhook, where %s", async (_, settings) => {
    await using receiver = startReceiver();
    const jc = org({ config: guarded(receiver, settings) });
    const answering = async (run, decision) => {
      await answer(await receiver.next(), { decision, approver: "grace" });
      return run;
    };
    refuseWrite(jc, 2);
    const { set_id: id } = (await answering(force(jc, ["users", "offboard", "bob"]), "approve")).result;
    const sent = jc.writes().length;
    for (const command of [
      ["jobs", "resume", id],
      ["users", "offboard", "bob"],
    ])
      expect((await answering(force(jc, command), "deny")).stderr).toContain("NOT_APPROVED");
    expect(jc.writes()).toHaveLength(sent);
    refuseWrite(jc, 1);
    expect((await answering(resume(jc, id), "approve")).result.status).toBe("stopped");
    expect((await answering(resume(jc, id), "approve")).result.status).toBe("done");
    expect((await json(jc, ["audit", "verify"])).code).toBe(0);
  });

  test("over MCP, where the answer is pending, even if someone else finishes the job meanwhile", async () => {
    await using receiver = startReceiver();
    const jc = org();
    const { profiles } = signingByFile();
    jc.configure({ profiles });
    const first = await stopped(jc, THREE);
    const changes = [update("bob", "A"), update("carol", "A")];
    const second = await stopped(jc, changes);
    jc.configure({ ...guarded(receiver, { approval_wait: "50ms" }), profiles });
    const client = await jc.mcp();
    const call = parsing(client);
    const settled = (name, args) => until(() => call(name, args).then((each) => !each.result?.pending && each));
    try {
      const resuming = { id: first, execute: true };
      expect((await call("jobs_resume", resuming)).result.pending).toBe(true);
      await answer(await receiver.next());
      expect((await settled("jobs_resume", resuming)).result).toMatchObject({ set_id: first, status: "done" });

      expect((await call("changes_apply", { changes, execute: true })).result.pending).toBe(true);
      await receiver.next();
      const elsewhere = resume(jc, second);
      await answer(await receiver.next());
      await elsewhere;
      expect(statusesOf(await call("changes_apply", { changes, execute: true }))).toBe("unchanged unchanged");
    } finally {
      await client.close();
    }
  });
});
