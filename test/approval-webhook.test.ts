import { expect, test } from "bun:test";
import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { answer, deletion, guarded, startReceiver } from "./support/approvals.ts";
import { keyEntry, startServer, toolCall } from "./support/http-server.ts";
import { freePort } from "./support/port.ts";
import { until } from "./support/wait.ts";

test("a second person approves once, and the agent never sees the link", async () => {
  await using hook = startReceiver();
  await using jc = await guarded({ approval_webhook_url: hook.url });
  await using agent = await jc.agent();
  const heard = [];
  const call = agent.call("users_delete", deletion("bob"), { onprogress: ({ message }) => heard.push(message) });
  const request = await hook.next();
  const bob = jc.sandbox.org.users.find(({ username }) => username === "bob");
  expect(request).toMatchObject({
    tool: "users_delete",
    target: "bob",
    args_redacted: { identifier: "bob" },
    profile: "default",
    caller: { auth: "os", client: "test-client" },
    plan: [{ action: "delete", target_name: "bob", target_id: bob._id, irreversible: true }],
  });
  expect(request.callback_url).toMatch(new RegExp(`^http://127\\.0\\.0\\.1:\\d+/approval/${request.token}$`));
  expect((await agent.call("users_get", { identifier: "bob" })).isError).toBeFalsy();
  expect((await fetch(request.callback_url)).status).toBe(405);
  expect(jc.has("bob")).toBe(true);

  expect((await answer(request)).status).toBe(200);
  const result = await call;
  expect([result.isError ?? false, jc.has("bob")]).toEqual([false, false]);
  expect(jc.lastRecord().approval).toMatchObject({ method: "webhook", approver: "grace" });
  expect((await answer(request)).status).toBe(404);
  expect(heard).toContain("Waiting for a person to approve through the webhook.");
  expect(JSON.stringify([heard, result, agent.stderr(), jc.plainRecords()])).not.toContain(request.token);
});

test("anything but approve denies, and plans and invalid calls ask nobody", async () => {
  await using hook = startReceiver();
  await using jc = await guarded({ approval_webhook_url: hook.url });
  await using agent = await jc.agent();
  await agent.call("users_delete", { identifier: "bob" });
  await agent.call("users_delete", deletion("nobody"));
  expect(hook.requests).toEqual([]);
  for (const [decision, status, text] of [
    [{ decision: "deny", approver: "grace", reason: "not\ntoday" }, 200, "today"],
    [{ decision: "approve it" }, 200, "denied"],
    [{ decision: ["approve"] }, 200, "denied"],
    ["approve", 400, "not a JSON object"],
  ]) {
    const call = agent.call("users_delete", deletion("bob"));
    const request = await hook.next();
    expect((await answer(request, decision)).status).toBe(status);
    expect((await call).text).toContain(text);
    expect((await answer(request)).status).toBe(404);
    expect(jc.lastRecord()).toMatchObject({ outcome: "denied", error_code: "NOT_APPROVED" });
  }
  expect(jc.has("bob")).toBe(true);
});

test("a yes that comes after a time-out, a cancellation or a disconnection changes nothing", async () => {
  await using hook = startReceiver();
  // The request must reach the receiver before the time is up, on a slow machine too.
  await using jc = await guarded({ approval_webhook_url: hook.url, approval_timeout: "5s" });
  await using hasty = await jc.agent();
  expect((await hasty.call("users_delete", deletion("bob"))).text).toContain("timed out");
  expect((await answer(await hook.next())).status).toBe(404);

  jc.settle({ approval_webhook_url: hook.url });
  await using agent = await jc.agent();
  const stop = new AbortController();
  const cancelled = agent.call("users_delete", deletion("bob"), { signal: stop.signal }).catch(() => {});
  const request = await hook.next();
  stop.abort();
  await cancelled;
  await until(() => jc.plainRecords().length === 2);
  expect((await answer(request)).status).toBe(404);

  const dropped = agent.call("users_delete", deletion("bob")).catch(() => {});
  await hook.next();
  await Promise.all([agent.close(), dropped]);
  await until(() => jc.plainRecords().length === 3);
  expect(jc.plainRecords().map(({ outcome, error }) => [outcome, /timed out|cancelled/.exec(error)?.[0]])).toEqual([
    ["denied", "timed out"],
    ["denied", "cancelled"],
    ["denied", "cancelled"],
  ]);
  expect(jc.has("bob")).toBe(true);
});

test("an approval does not cover a target that changed meanwhile", async () => {
  await using hook = startReceiver();
  await using jc = await guarded({ approval_webhook_url: hook.url });
  const run = jc.run(["users", "delete", "bob", "--force"]);
  const request = await hook.next();
  jc.sandbox.org.users.find(({ username }) => username === "bob").department = "Board";
  await answer(request);
  expect((await run).stderr).toContain("the target has changed");
  expect(jc.has("bob")).toBe(true);
});

test("a batch is one request that lists it all, and secrets are masked", async () => {
  await using hook = startReceiver(async (request) => void (await answer(request)));
  await using jc = await guarded({ approval_webhook_url: hook.url });
  expect((await jc.run(["users", "delete", "--stdin", "--force"], { stdin: "bob\ncarol\ndave\n" })).code).toBe(0);
  expect(hook.requests.map(({ target, plan }) => [target, plan.length])).toEqual([["bob, carol, dave", 3]]);
  await using agent = await jc.agent();
  await agent.call("radius_create", {
    name: "Lab",
    shared_secret: "hunter2-hunter2",
    network_source_ip: "192.0.2.9",
    execute: true,
  });
  expect(JSON.stringify(hook.requests[1])).toContain("****REDACTED****");
  expect(JSON.stringify(hook.requests[1])).not.toContain("hunter2");
});

test("a failing or redirecting receiver denies without showing its URL or its reply", async () => {
  const statuses = [500, 307];
  await using hook = startReceiver(
    ({ callback_url }) => new Response(callback_url, { status: statuses.shift(), headers: { location: "/elsewhere" } }),
  );
  await using jc = await guarded({ approval_webhook_url: "env://HOOK" });
  const closed = `http://127.0.0.1:${freePort()}/hook-path`;
  for (const [HOOK, text] of [
    [hook.url, "HTTP 500"],
    [hook.url, "HTTP 307"],
    [closed, "cannot be reached"],
  ]) {
    const { code, stderr } = await jc.run(["users", "delete", "bob", "--force"], { env: { HOOK } });
    expect([code, stderr]).toEqual([4, expect.stringContaining(text)]);
    expect(stderr).not.toMatch(/hook-path|\/approval\//);
  }
  expect([hook.requests.length, jc.has("bob")]).toEqual([2, true]);
});

test("with a secret, only an answer signed for that very link counts", async () => {
  await using hook = startReceiver();
  await using jc = await guarded({ approval_webhook_url: hook.url, approval_webhook_secret: "shared" });
  const run = jc.run(["users", "delete", "bob", "--force"]);
  const request = await hook.next();
  const body = '{"decision":"approve"}';
  const signed = (key, token) => ({
    "x-jc-signature": `sha256=${createHmac("sha256", key).update(`${token}.${body}`).digest("hex")}`,
  });
  for (const headers of [{}, signed("guessed", request.token), signed("shared", "0".repeat(64))]) {
    expect((await answer(request, body, headers)).status).toBe(401);
  }
  expect(jc.has("bob")).toBe(true);
  await answer(request, body, signed("shared", request.token));
  expect([(await run).code, jc.lastRecord().approval.approver]).toEqual([0, "unknown"]);
});

test("the example receiver approves, denies, and refuses an unsigned request", async () => {
  const example = join(import.meta.dir, "../docs/examples/approval-receiver.ts");
  await using receiver = Bun.spawn([process.execPath, example, "grace", "0"], {
    env: { APPROVAL_SECRET: "shared" },
    stdin: "pipe",
  });
  let screen = "";
  void (async () => {
    for await (const chunk of receiver.stdout) screen += Buffer.from(chunk);
  })();
  const url = await until(() => /Listening on (\S+)\n/.exec(screen)?.[1]);
  await using jc = await guarded({ approval_webhook_url: url, approval_webhook_secret: "shared" });
  const decide = async (name, typed) => {
    const run = jc.run(["users", "delete", name, "--force"]);
    await until(() => screen.split(`delete user "${name}"`)[1]?.includes("Type yes"));
    receiver.stdin.write(`${typed}\n`);
    return run;
  };
  expect((await decide("bob", "yes")).code).toBe(0);
  expect((await decide("carol", "still employed")).stderr).toContain("still employed");
  expect([jc.has("bob"), jc.has("carol")]).toEqual([false, true]);
  jc.settle({ approval_webhook_url: url });
  expect((await jc.run(["users", "delete", "carol", "--force"])).stderr).toContain("HTTP 401");
});

test("over HTTP, a caller cannot approve their own change", async () => {
  await using hook = startReceiver();
  const auth = { api_keys: [keyEntry("ann", { email: "ann.lee@example.com" })] };
  await using jc = await guarded({ approval_webhook_url: hook.url, require_distinct_approver: true, auth });
  await using server = await startServer(jc);
  const { call } = await server.connect({ token: "key-ann" });
  for (const [approver, status] of [
    ["ann", 403],
    [" Ann.Lee@Example.com", 403],
    [undefined, 403],
    ["grace", 200],
  ]) {
    const calling = call("users_delete", deletion("bob"));
    expect((await answer(await hook.next(), { decision: "approve", approver })).status).toBe(status);
    await calling;
    expect(jc.has("bob")).toBe(status === 403);
  }
});

test("over HTTP, an approval may take longer than 15 s, with or without progress", async () => {
  await using hook = startReceiver();
  await using jc = await guarded({ approval_webhook_url: hook.url });
  await using server = await startServer(jc);
  const { call } = await server.connect();
  const quiet = call("users_delete", deletion("bob"));
  await hook.next();
  let beats = 0;
  const told = call("users_delete", deletion("carol"), { onprogress: () => beats++ });
  // Progress comes at once and then every 5 s.
  await until(() => beats >= 5);
  for (const request of hook.requests) await answer(request);
  expect((await Promise.all([quiet, told])).map(({ isError }) => isError ?? false)).toEqual([false, false]);
  expect([jc.has("bob"), jc.has("carol")]).toEqual([false, false]);
});

test("processes share a fixed callback address behind a proxy's URL", async () => {
  await using hook = startReceiver();
  const address = `127.0.0.1:${freePort()}`;
  const settings = { approval_callback_addr: address, approval_callback_url: `http://${address}/jc/` };
  await using jc = await guarded({ approval_webhook_url: hook.url, ...settings });
  await using holder = await jc.agent();
  const run = jc.run(["users", "delete", "bob", "--force"]);
  const request = await hook.next();
  expect(request.callback_url).toBe(`http://${address}/jc/approval/${request.token}`);
  expect((await answer(request)).status).toBe(200);
  expect([(await run).code, jc.has("bob"), holder.stderr()]).toEqual([0, false, ""]);
  expect((await answer(request)).status).toBe(404);
  expect(readFileSync(jc.plainLog, "utf8")).not.toContain(request.token);
});

test("a read that reveals a secret is held back until it is approved", async () => {
  await using hook = startReceiver();
  await using jc = await guarded({ approval_webhook_url: hook.url, step_up_tools: ["devices_*"] });
  await using agent = await jc.agent();
  await agent.call("users_delete", deletion("bob"));
  await agent.call("devices_list");
  expect([hook.requests.length, jc.has("bob")]).toEqual([0, false]);
  const fetched = () => jc.sandbox.requests.some(({ path }) => path.endsWith("/fdekey"));
  for (const decision of ["deny", "approve"]) {
    const call = agent.call("devices_fde_key", { identifier: "ALICE-MBP" });
    await answer(await hook.next(), { decision });
    expect([(await call).isError ?? false, fetched()]).toEqual([decision === "deny", decision === "approve"]);
  }
});

test("one caller can have 50 calls waiting, and no more", async () => {
  await using hook = startReceiver();
  await using jc = await guarded({ approval_webhook_url: hook.url });
  await using agent = await jc.agent();
  const calls = Array.from({ length: 50 }, () => agent.call("users_delete", deletion("bob")));
  await until(() => hook.requests.length === 50);
  expect((await agent.call("users_delete", deletion("bob"))).text).toContain("waiting already");
  for (const request of hook.requests) await answer(request, { decision: "deny" });
  expect((await Promise.all(calls)).every(({ isError }) => isError)).toBe(true);
});

test("over HTTP, a caller who hangs up has withdrawn the request", async () => {
  await using hook = startReceiver();
  await using jc = await guarded({ approval_webhook_url: hook.url });
  await using server = await startServer(jc);
  const stop = new AbortController();
  const posting = server.post(toolCall("users_delete", deletion("bob")), {}, { signal: stop.signal }).catch(() => {});
  const request = await hook.next();
  stop.abort();
  await posting;
  await until(() => jc.lastRecord()?.outcome === "denied");
  expect([(await answer(request)).status, jc.has("bob")]).toEqual([404, true]);
});
