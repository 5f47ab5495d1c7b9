import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import * as fc from "fast-check";
import { rateLimiter } from "../lib/base-rate-limit.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { orgs } from "./support/org.ts";
import { seeded } from "./support/property.ts";
import { until } from "./support/wait.ts";

const org = orgs();
const names = async ({ client }) => (await client.listTools()).tools.map(({ name }) => name);

test("tools have flat schemas and honest annotations", async () => {
  const agent = await org().mcp();
  const { tools } = await agent.client.listTools();
  await agent.close();
  for (const { inputSchema, annotations } of tools) {
    expect(inputSchema).toMatchObject({ type: "object", additionalProperties: false });
    expect(JSON.stringify(inputSchema)).not.toMatch(/"(\$ref|anyOf|oneOf|allOf)"/);
    expect(annotations.readOnlyHint).toBe(!("execute" in inputSchema.properties));
  }
  const hints = (name) => tools.find((tool) => tool.name === name).annotations;
  expect(hints("users_delete").destructiveHint).toBe(true);
  expect(hints("users_create").destructiveHint).toBe(false);
  expect(hints("devices_restart").idempotentHint).toBe(false);
});

test("invalid calls are errors, are logged, and leak no secret", async () => {
  const jc = org();
  const agent = await jc.mcp();
  const calls = [
    ["users_delete", { identifier: "bob", exeucte: true }, 'Did you mean "execute"'],
    ["users_delete", { identifier: "bob", execute: "yes" }, "execute must be true or false"],
    ["users_delete", { identifier: "bob", execute: true, _jc: {} }, 'unknown argument "_jc"'],
    ["users_delete", { identifier: " ", execute: true }, "more than blanks"],
    ["users_delete", ["bob"], "must be an object"],
    ["user_delete", { deep: [{ "Client-Secret": "hunter2" }], PASSWORD: "hunter2" }, 'Did you mean "users_delete"'],
    ["users_update", { identifier: "bob", jobTitle: "x".repeat(1_100_000), execute: true }, "exceed 1 MiB"],
  ];
  for (const [tool, args, message] of calls) {
    expect(await agent.call(tool, args)).toMatchObject({ isError: true, text: expect.stringContaining(message) });
  }
  await agent.close();
  expect(jc.plainRecords().map(({ tool, success }) => [tool, success])).toEqual(calls.map(([tool]) => [tool, false]));
  expect(readFileSync(jc.plainLog, "utf8")).not.toMatch(/hunter2|x{3000}/);
  expect(jc.sandbox.requests).toEqual([]);
});

test("read-only keeps changes listed and refuses them, plans included", async () => {
  const jc = org();
  const agent = await jc.mcp(["--read-only"]);
  expect(await names(agent)).toContain("users_delete");
  expect((await agent.call("users_delete", { identifier: "bob" })).text).toStartWith("server is in read-only mode");
  expect((await agent.call("users_get", { identifier: "bob" })).isError).toBeUndefined();
  await agent.close();
  const listed = (await jc.run(["mcp", "tools", "--read-only"])).stdout.split("\n");
  expect([listed.includes("users_get"), listed.includes("users_delete")]).toEqual([true, false]);
});

test("block wins, flags only narrow the config's lists, and a filtered tool does not run", async () => {
  const jc = org({ config: "mcp: {allowed_tools: [users_*], blocked_tools: [users_lock]}" });
  const flags = ["--allow", "*_get,*_delete", "--allow", "users_lock", "--block", "*_delete", "--block", "user_list"];
  const agent = await jc.mcp(flags);
  expect(await names(agent)).toEqual(["users_get"]);
  expect((await agent.call("users_delete", { identifier: "bob", execute: true })).isError).toBe(true);
  await agent.close();
  expect(jc.writes()).toEqual([]);
  expect(await jc.run(["mcp", "tools", ...flags])).toMatchObject({
    stdout: "users_get\n",
    stderr: expect.stringContaining('"user_list" matches no tool'),
  });
});

test("toolsets pick families", async () => {
  const jc = org({ config: "mcp: {toolsets: [core]}" });
  const count = async (...flags) => (await jc.run(["mcp", "tools", ...flags])).stdout.trim().split("\n").length;
  expect(await count()).toBeWithin(20, 41);
  expect(await count("--toolsets", "all")).toBe(CATALOGUE.length);
  const compact = (await jc.run(["mcp", "tools", "--toolsets", "compact"])).stdout.trim().split("\n");
  const agent = await jc.mcp(["--toolsets", "compact"]);
  expect(compact).toEqual(await names(agent));
  await agent.close();
  expect(["tools_find", "users_delete"].map((name) => compact.includes(name))).toEqual([true, false]);
  expect((await jc.run(["mcp", "tools", "--toolsets", "user"])).stderr).toContain("Did you mean");
});

test("a long list comes 100 rows at a time, with its total and how to go on", async () => {
  const agent = await org({ users: 250 }).mcp();
  const list = async (args) => JSON.parse((await agent.call("users_list", args)).text);
  const [first, last, all] = [
    await list({ fields: ["username"] }),
    await list({ skip: 200, fields: ["username"] }),
    await list({ limit: 0, fields: ["username"] }),
  ];
  expect([first.data.length, first.total, first.note]).toEqual([100, 250, expect.stringContaining("skip: 100")]);
  expect(last).toEqual({ data: all.data.slice(200).map(({ username }) => ({ username })), total: 250 });
  expect((await agent.call("users_list", { fields: ["usernme"] })).text).toContain('Did you mean "username"');
  await agent.close();
});

test("calls over the rate limit are refused and logged", async () => {
  const jc = org();
  const agent = await jc.mcp(["--rate-limit", "1"]);
  await agent.call("jc_ping");
  expect((await agent.call("jc_ping")).text).toContain("rate limit exceeded");
  await agent.close();
  expect(jc.plainRecords().map(({ outcome }) => outcome)).toEqual(["read", "denied"]);
});

test("each caller's bucket refills evenly", () => {
  let ms = 0;
  const take = rateLimiter(2, () => new Date(ms));
  expect([take("a"), take("a"), take("a"), take("b")]).toEqual([0, 0, 30, 0]);
  ms = 30_000;
  expect([take("a"), take("a")]).toEqual([0, 30]);
  ms = 600_000;
  expect([take("a"), take("a"), take("a")]).toEqual([0, 0, 30]);
});

test("piped requests are all answered, with nothing but protocol on standard output", async () => {
  const jc = org({ config: "mcp: {unheard_of: 1}", latencyMs: 50 });
  const rpc = (id, method, params) => JSON.stringify({ jsonrpc: "2.0", id, method, params });
  const lines = [
    rpc(1, "initialize", { protocolVersion: "2025-06-18", capabilities: {}, clientInfo: { name: "sh", version: "1" } }),
    "not json",
    rpc(2, "tools/call", { name: "users_lock", arguments: { identifier: "bob", execute: true } }),
    rpc(4, "tools/call", [1]),
    rpc(3, "resources/subscribe", {}),
  ];
  const { code, stdout, stderr } = await jc.run(["mcp", "serve", "-v"], { stdin: `\uFEFF${lines.join("\r\n")}` });
  const replies = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
    .sort((a, b) => a.id - b.id);
  expect(replies.map(({ id, error }) => [id, error?.code])).toEqual([
    [1, undefined],
    [2, undefined],
    [3, -32601],
    [4, -32600],
  ]);
  expect([code, jc.user("bob").account_locked]).toEqual([0, true]);
  expect(stderr).toContain("unheard_of");
});

test("a message past the size limit ends the server with an error", async () => {
  const { code, stderr } = await org().run(["mcp", "serve"], { stdin: "a".repeat(11 * 2 ** 20) });
  expect([code, stderr]).toEqual([1, expect.stringContaining("10 MiB")]);
});

test("shutting down waits for a change in flight, and answers it", async () => {
  const hold = Promise.withResolvers();
  const jc = org({
    intercept: ({ method }, proceed) => (method === "DELETE" ? hold.promise.then(proceed) : undefined),
  });
  const agent = await jc.mcp();
  const call = agent.call("users_delete", { identifier: "bob", execute: true });
  await until(() => jc.writes().length > 0);
  process.kill(agent.pid, "SIGTERM");
  await Bun.sleep(100);
  hold.resolve();
  expect((await call).text).toContain("deleted");
  expect(jc.plainRecords()).toMatchObject([{ outcome: "done" }]);
  await agent.close();
});

test("any lines leave the server answering, with nothing but JSON-RPC", async () => {
  const part = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom("2.0", "tools/call", "initialize", 7));
  const message = fc.record(
    { jsonrpc: fc.constant("2.0"), id: part, method: part, params: part },
    { requiredKeys: [] },
  );
  const line = fc.oneof(
    fc.string({ unit: "binary" }),
    message.map((value) => JSON.stringify(value)),
  );
  const jc = org();
  await fc.assert(
    fc.asyncProperty(fc.array(line, { minLength: 100, maxLength: 200 }), async (lines) => {
      const last = { jsonrpc: "2.0", id: "last", method: "ping" };
      const { code, stdout } = await jc.run(["mcp", "serve"], { stdin: [...lines, JSON.stringify(last)].join("\n") });
      const replies = stdout
        .trim()
        .split("\n")
        .map((reply) => JSON.parse(reply));
      expect([code, replies.every(({ jsonrpc }) => jsonrpc === "2.0")]).toEqual([0, true]);
      expect(replies).toContainEqual({ jsonrpc: "2.0", id: "last", result: {} });
    }),
    seeded(3),
  );
});
