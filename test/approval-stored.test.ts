// Requests that wait in the store: their pages and callbacks, and their approvals when the job runs.

import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { formatApprovers } from "../lib/record-approvers.ts";
import { answer, startReceiver } from "./support/approvals.ts";
import { approveWith, postTo, softPasskey } from "./support/authenticator.ts";
import { atWrite, jobOrgs } from "./support/jobs.ts";
import { HOUR, withClock } from "./support/later.ts";
import { freePort } from "./support/port.ts";
import { signingByFile } from "./support/signing.ts";
import { until } from "./support/wait.ts";

const newOrg = jobOrgs();
const MOVE = "users update bob --department Counsel";
const [ana, bo] = [softPasskey("ana"), softPasskey("bo")];
const TWO = { approval_rules: [{ name: "Moves", tools: ["users_update"], approvals: 2 }] };

function org(mcp = {}, passkeys = []) {
  const config = signingByFile();
  const settings = { ...config.mcp, require_step_up_for_destructive: true, ...mcp };
  const jc = withClock(newOrg({ config: { ...config, mcp: settings } }));
  const [browser, opened, approvers] = ["browser", "opened", "approvers.json"].map((name) => join(jc.folder, name));
  writeFileSync(browser, '#!/bin/sh\necho "$1" >> "$HOME/opened"\n', { mode: 0o755 });
  jc.env.BROWSER = browser;
  const enrol = (entries) => writeFileSync(approvers, formatApprovers(entries));
  if (passkeys.length > 0) enrol(passkeys.map(({ entry }) => entry));
  let taken = 0;
  return Object.assign(jc, {
    enrol,
    proven: () => jc.verdict("--approvers", approvers, "--require-approval"),
    /** Runs a command, and answers on the page that it opens. */
    async answering(line, act, options = {}) {
      const running = jc.cli(line, options);
      const at = taken++;
      const reply = await act(await until(() => existsSync(opened) && readFileSync(opened, "utf8").split("\n")[at]));
      expect([reply.status, await reply.text()]).toEqual([200, expect.any(String)]);
      return running;
    },
  });
}

async function watching(jc, link) {
  const stop = new AbortController();
  const running = jc.cli("jobs run --watch", { signal: stop.signal });
  await until(() => fetch(link).catch(() => false));
  return {
    async [Symbol.asyncDispose]() {
      stop.abort();
      await running;
    },
  };
}

describe("by passkey", () => {
  test("two people approve a day apart, and the log proves it", async () => {
    const jc = org(TWO, [ana, bo]);
    const { code, result } = await jc.cli(`${MOVE} --request`);
    expect([code, result]).toMatchObject([0, { status: "waiting", done: false }]);
    const approve = (passkey) => jc.answering(`jobs approve ${result.set_id}`, (link) => approveWith(passkey, link));
    jc.wait(15 * HOUR);
    await approve(ana);
    expect((await jc.cli("jobs list --waiting")).result[0].why).toContain('"Moves" needs 1 more person');
    expect(jc.writes()).toEqual([]);
    jc.wait(30 * HOUR);
    expect([(await approve(bo)).code, jc.departments("bob"), await jc.proven()]).toEqual([0, "Counsel", []]);
  });

  test("what a job's steps give together is in the record that is approved", async () => {
    const jc = org({ approval_rules: [{ name: "Links", tools: ["graph_bind"] }] }, [ana]);
    const changes = [
      { tool: "groups_add_member", arguments: { group: "Sales", member: "alice", member_type: "user" } },
      { tool: "graph_bind", arguments: { from: "user_group:Sales", to: "device:build-01", sudo: true } },
    ];
    await Bun.write(join(jc.folder, "job.json"), JSON.stringify({ changes }));
    const { result } = await jc.cli(`apply ${join(jc.folder, "job.json")} --request`);
    const { code } = await jc.answering(`jobs approve ${result.set_id}`, (link) => approveWith(ana, link));
    const { notes } = jc.signedRecords().find(({ tool }) => tool === "groups_add_member").args_redacted._jc.set;
    expect([code, await jc.proven(), notes.join()]).toEqual([
      0,
      [],
      expect.stringMatching(/with sudo.*adds: user "alice"/),
    ]);
  });

  test("the inbox shows each approver what waits for them, and a stranger nothing", async () => {
    const jc = org({ approval_rules: [{ name: "Locks", tools: ["users_lock"], from: ["bo"] }] }, [ana, bo]);
    for (const line of [MOVE, "users lock carol"]) await jc.cli(`${line} --request`);
    const stop = new AbortController();
    const signIn = async (passkey, link, time = undefined) => {
      const options = await (await postTo(link, "options")).json();
      const assertion = passkey.get(options.challenge, new URL(link).origin);
      return (await postTo(link, "list", { ...assertion, time: time ?? options.time })).json();
    };
    const visit = async (link) => {
      expect(await (await fetch(link)).text()).not.toContain("bob");
      expect((await signIn(softPasskey("eve"), link)).requests).toBeUndefined();
      expect((await signIn(ana, link, jc.inHours(-1))).requests).toBeUndefined();
      expect((await signIn(bo, link)).requests).toHaveLength(2);
      const { requests } = await signIn(ana, link);
      expect(requests).toMatchObject([{ title: 'Update user "bob"' }]);
      const reply = await approveWith(ana, new URL(requests[0].link, link).href);
      await until(() => jc.departments("bob") === "Counsel");
      return reply;
    };
    await jc.answering("jobs approve", (link) => visit(link).finally(() => stop.abort()), { signal: stop.signal });
  });

  test("one approval now covers a later grant and its end", async () => {
    const jc = org({}, [ana]);
    const line = `groups add-member Sales --user alice --at ${jc.inHours(48)} --for 14d`;
    expect((await jc.answering(line, (link) => approveWith(ana, link))).result.status).toBe("scheduled");
    await jc.after(48 * HOUR);
    expect(await jc.isIn("alice", "Sales")).toBe(true);
    await jc.after(400 * HOUR);
    expect([await jc.isIn("alice", "Sales"), await jc.proven()]).toEqual([false, []]);
  });

  test("a step that a crash left in doubt is sent again under its approval, which is still proven", async () => {
    const jc = org({}, [ana]);
    jc.wait(-2 * HOUR);
    await jc.answering(`${MOVE} --at ${jc.inHours(1)}`, (link) => approveWith(ana, link));
    atWrite(jc, 1, async () => {
      runner.kill("SIGKILL");
      await runner.exited;
      return new Response(null, { status: 500 });
    });
    const runner = jc.spawn(["jobs", "run"]);
    await runner.exited;
    expect((await jc.after(2 * HOUR)).result).toMatchObject([{ status: "done" }]);
    expect(jc.signedRecords().map(({ tool }) => tool)).toContainValues(["audit_unknown", "users_update"]);
    expect(await jc.proven()).toEqual([]);
  });

  test("an approver who is removed in between has approved nothing", async () => {
    const jc = org({}, [ana, bo]);
    const { result } = await jc.answering(`${MOVE} --at ${jc.inHours(5)}`, (link) => approveWith(ana, link));
    jc.enrol([{ ...ana.entry, removed: jc.inHours(1) }, bo.entry]);
    await jc.after(5 * HOUR);
    const job = await jc.job(result.set_id);
    expect([job.status, job.why, jc.writes()]).toEqual(["stale", expect.stringContaining("has been removed"), []]);
  });

  test("the chat gets the link and the ending, and a no is signed", async () => {
    await using chat = startReceiver(() => new Response("ok"));
    const port = freePort();
    const origin = { approval_origin: `http://localhost:${port}`, approval_callback_addr: `127.0.0.1:${port}` };
    const jc = org({ ...origin, approval_webhook_url: chat.url, approval_webhook_format: "slack" }, [ana]);
    const { result } = await jc.cli(`${MOVE} --request`);
    const [link] = /http:\/\/localhost[^|]+/.exec(JSON.stringify(await chat.next()));
    await using _ = await watching(jc, link);
    expect(await (await fetch(link)).text()).toContain("Counsel");
    await postTo(link, "no", { reason: "Not yet" });
    expect((await postTo(link, "options")).status).toBe(404);
    expect(JSON.stringify(await chat.next())).toMatch(/denied.*Not yet/);
    expect([(await jc.job(result.set_id)).status, jc.signedRecords().at(-1).tool]).toEqual(["denied", "audit_denied"]);
    expect((await (await fetch(`${link}/state`)).json()).stage).toBe("denied");
  });
});

describe("by webhook", () => {
  const through = ({ url }) => ({ approval_webhook_url: url, approval_callback_addr: `127.0.0.1:${freePort()}` });

  test("answers outlast a restart, each person counts once, and the job then runs by itself", async () => {
    await using receiver = startReceiver();
    const jc = org({ ...through(receiver), ...TWO });
    const { result } = await jc.cli(`${MOVE} --request`);
    const question = await receiver.next();
    const yes = async (approver) => (await answer(question, { decision: "approve", approver })).status;
    expect((await jc.cli(`jobs approve ${result.set_id}`)).stderr).toContain("answered through the webhook");
    {
      await using _ = await watching(jc, question.callback_url);
      expect((await Promise.all([yes("ana"), yes("ana"), yes("")])).sort()).toEqual([202, 409, 409]);
    }
    await using _ = await watching(jc, question.callback_url);
    expect([await yes("bo"), await yes("cy")]).toEqual([200, 404]);
    expect(await receiver.next()).toMatchObject({ event: "ended", set_id: result.set_id, status: "done" });
    expect([jc.departments("bob"), await jc.verdict()]).toEqual(["Counsel", []]);
    expect(readFileSync(join(jc.folder, "jobs.db"), "latin1")).not.toContain(question.token);
  });

  test("a request expires, and one that reached nobody is not left to wait", async () => {
    let status = 202;
    await using receiver = startReceiver(() => new Response(null, { status }));
    const jc = org(through(receiver));
    await jc.cli(`${MOVE} --request`);
    expect((await jc.after(71 * HOUR)).result).toEqual([]);
    expect((await jc.after(2 * HOUR)).result).toMatchObject([{ status: "expired" }]);
    expect([jc.events(), receiver.requests[1].status]).toEqual([["filed", "expired"], "expired"]);
    await jc.cli(`${MOVE} --request --at ${jc.inHours(1)}`);
    expect((await jc.after(26 * HOUR)).result).toMatchObject([{ status: "expired" }]);
    status = 500;
    expect((await jc.cli(`${MOVE} --request`)).stderr).toContain("HTTP 500");
    expect((await jc.cli("jobs list --waiting")).result).toEqual([]);
  });
});
