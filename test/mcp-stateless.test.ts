import { afterAll, beforeEach, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { CreateTaskResultV2Schema, GetTaskResultV2Schema } from "@modelcontextprotocol/ext-tasks/core/v2";
import { startSandbox } from "../lib/sandbox.ts";
import { seedOrg } from "../lib/sandbox-seed.ts";
import { root } from "./support/compile.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { binary, machine } from "./support/jc.ts";
import { HOUR, withClock } from "./support/later.ts";
import { signingByFile } from "./support/signing.ts";
import { isWrite } from "./support/tools.ts";
import { until } from "./support/wait.ts";

let intercept = null;
const sandbox = startSandbox({ intercept: (request, proceed) => intercept?.(request, proceed) });
afterAll(() => sandbox.stop());
beforeEach(() => {
  Object.assign(sandbox.org, seedOrg(sandbox.orgId));
  sandbox.requests.length = 0;
  intercept = null;
});

const REVISION = "2026-07-28";
const DIALOG = { require_step_up_for_destructive: true, step_up_authenticator: "elicitation" };
const KEYS = { auth: { api_keys: [keyEntry("ann", { roles: ["all"] }), keyEntry("ben", { roles: ["all"] })] } };
const DELETE_BOB = { name: "users_delete", arguments: { identifier: "bob", execute: true } };
const RESET_BOB = { name: "users_reset_mfa", arguments: { identifier: "bob", execute: true } };
const open = (mcp = {}) => machine({ env: sandbox.env, config: { mcp } });
const writes = () => sandbox.requests.filter(isWrite).length;
const textOf = (result) => result.content.map(({ text }) => text).join("\n");
const typed = (target) => ({ action: "accept", content: { target } });

/** The official client, pinned to the revision. With `onDialog` it can show dialogs. */
async function connect(jc, via, onDialog = undefined) {
  const server = via === "http" ? await startServer(jc) : undefined;
  const client = new Client(
    { name: "pinned", version: "1" },
    { versionNegotiation: { mode: { pin: REVISION } }, capabilities: onDialog ? { elicitation: { form: {} } } : {} },
  );
  if (onDialog) client.setRequestHandler("elicitation/create", ({ params }) => onDialog(params));
  await client.connect(
    server
      ? new StreamableHTTPClientTransport(new URL(server.url))
      : new StdioClientTransport({ command: binary(), args: ["mcp", "serve"], env: jc.env, stderr: "ignore" }),
  );
  return { client, [Symbol.asyncDispose]: () => client.close().then(server?.stop) };
}

const requestOf = (method, params = {}, capabilities = {}) => ({
  ...{ jsonrpc: "2.0", id: crypto.randomUUID(), method },
  params: {
    ...params,
    _meta: {
      "io.modelcontextprotocol/protocolVersion": REVISION,
      "io.modelcontextprotocol/clientCapabilities": { elicitation: {}, ...capabilities },
    },
  },
});

/** Posts one request, and gives its result or its error. */
async function post(
  server,
  method,
  params = {},
  { as = "ann", signal = undefined, headers = {}, capabilities = {} } = {},
) {
  const name = params.name ?? params.taskId;
  const repeated = { "mcp-protocol-version": REVISION, "mcp-method": method, ...(name && { "mcp-name": name }) };
  const all = { accept: "application/json", "x-api-key": `key-${as}`, ...repeated, ...headers };
  const reply = await (await server.post(requestOf(method, params, capabilities), all, { signal })).json();
  return reply.result ?? reply.error;
}

/** Holds back the sandbox's replies to changes, until `release`. */
function holdWrites() {
  const { promise, resolve } = Promise.withResolvers();
  const held = { count: 0, release: resolve };
  intercept = (request, proceed) => {
    if (!isWrite(request)) return undefined;
    held.count++;
    return promise.then(proceed);
  };
  return held;
}

describe.each(["stdio", "http"])("the official client over %s", (via) => {
  test("lists, reads and calls, and is named in the log", async () => {
    const jc = open();
    await using pinned = await connect(jc, via);
    const { client } = pinned;
    expect(client.getServerVersion().name).toBe("jc");
    expect(client.getInstructions()).toContain("execute: true");
    expect((await client.listTools()).tools.map(({ name }) => name)).toContain("users_delete");
    expect((await client.getPrompt({ name: "find_user_info", arguments: { username: "bob" } })).messages).toHaveLength(
      1,
    );
    expect((await client.readResource({ uri: "jc://server/info" })).contents[0].text).toContain("version");
    await expect(client.readResource({ uri: "jc://none" })).rejects.toThrow("there is no resource");
    expect((await client.callTool(DELETE_BOB)).isError).toBeUndefined();
    expect(writes()).toBe(1);
    expect(JSON.stringify(jc.plainRecords().at(-1))).toContain('"client":"pinned"');
  });

  test("is asked in its dialog, and a slow yes outlasts approval_wait", async () => {
    const answers = [{ action: "decline" }, typed("alice"), typed("bob")];
    const jc = open({ ...DIALOG, approval_wait: "1s" });
    await using pinned = await connect(jc, via, async ({ message }) => {
      expect([message.includes("bob"), writes()]).toEqual([true, 0]);
      if (answers.length === 1) await until(() => JSON.stringify(jc.plainRecords()).includes("PENDING"));
      return answers.shift();
    });
    const call = async () => {
      const text = textOf(await pinned.client.callTool(DELETE_BOB));
      return text.includes('"pending":true') ? call() : text;
    };
    expect(await call()).toContain("denied in the client's dialog");
    expect(await call()).toContain("was not typed");
    expect(await call()).not.toContain("not approved");
    expect([writes(), answers.length]).toEqual([1, 0]);
  });
});

test("a request that is piped in is answered before the server exits", async () => {
  const { stdout } = await open().run(["mcp", "serve"], { stdin: JSON.stringify(requestOf("tools/call", DELETE_BOB)) });
  expect(JSON.parse(stdout).result.resultType).toBe("complete");
  expect(writes()).toBe(1);
});

test("lists are private and follow the role, and a header that belies the body is refused", async () => {
  const api_keys = [keyEntry("ann", { roles: ["all"] }), keyEntry("ben", { roles: ["few"] })];
  const roles = { all: { tools: ["*"] }, few: { tools: ["users_list"] } };
  await using server = await startServer(open({ auth: { api_keys }, roles }));
  for (const method of ["server/discover", "tools/list", "prompts/list", "resources/list", "resources/templates/list"])
    expect(await post(server, method)).toMatchObject({ resultType: "complete", cacheScope: "private" });
  expect((await post(server, "tools/list", {}, { as: "ben" })).tools.map(({ name }) => name)).toEqual(["users_list"]);
  expect((await post(server, "tools/call", DELETE_BOB, { headers: { "mcp-name": "users_list" } })).code).toBe(-32020);
  expect((await server.post([requestOf("tools/call", DELETE_BOB)], { "x-api-key": "key-ann" })).status).toBe(400);
  expect(writes()).toBe(0);
});

describe("a dialog's answer", () => {
  const yes = (call, requestState) => ({ ...call, requestState, inputResponses: { approval: typed("bob") } });

  test("counts once, and only with the state that this caller got for this call", async () => {
    const jc = open({ ...DIALOG, ...KEYS });
    await using server = await startServer(jc);
    const call = (params, as) => post(server, "tools/call", params, { as });
    const { requestState, resultType } = await call(yes(RESET_BOB, undefined));
    expect(resultType).toBe("input_required");
    expect(await call(yes(RESET_BOB, undefined))).toMatchObject({ resultType, requestState });
    expect(await call({ ...RESET_BOB, requestState })).toMatchObject({ resultType, requestState });
    const refused = [
      await call(yes(RESET_BOB, crypto.randomUUID())),
      await call(yes(RESET_BOB, null)),
      await call(yes(RESET_BOB, requestState), "ben"),
      await call(yes(DELETE_BOB, requestState)),
    ];
    expect(writes()).toBe(0);
    expect((await call(yes(RESET_BOB, requestState))).isError).toBeUndefined();
    refused.push(await call(yes(RESET_BOB, requestState)));
    for (const result of refused) expect(textOf(result)).toContain("no dialog that is open");
    expect(jc.plainRecords().filter((record) => JSON.stringify(record).includes("no dialog"))).toHaveLength(5);
    expect(writes()).toBe(1);
  });

  test("does not count once the plan has changed", async () => {
    await using server = await startServer(open(DIALOG));
    const { requestState } = await post(server, "tools/call", DELETE_BOB);
    const other = open();
    await other.runHere(["users", "delete", "bob", "--force"]);
    await other.runHere(["users", "create", "--username", "bob", "--email", "new@example.com", "--force"]);
    expect(writes()).toBe(2);
    expect((await post(server, "tools/call", yes(DELETE_BOB, requestState))).isError).toBe(true);
    expect(writes()).toBe(2);
  });

  test("is not sought over HTTP unless the config names that way, and never from an older client", async () => {
    await using auto = await startServer(open({ require_step_up_for_destructive: true }));
    expect(textOf(await post(auto, "tools/call", DELETE_BOB))).toContain("not approved");
    await using named = await startServer(open(DIALOG));
    const older = await named.connect({ capabilities: { elicitation: {} } });
    expect((await older.call(DELETE_BOB.name, DELETE_BOB.arguments)).text).toContain("stateless HTTP");
    expect(writes()).toBe(0);
  });
});

describe("a call that arrives twice", () => {
  test("after a broken stream gets the result of the first", async () => {
    const jc = open();
    await using server = await startServer(jc);
    const held = holdWrites();
    const broken = new AbortController();
    const first = post(server, "tools/call", DELETE_BOB, { signal: broken.signal }).catch(() => "broken");
    await until(() => held.count === 1);
    broken.abort();
    expect(await first).toBe("broken");
    await post(server, "tools/list");
    held.release();
    await until(() => jc.plainRecords().length === 1);
    const second = await post(server, "tools/call", DELETE_BOB);
    expect([second.isError, writes()]).toEqual([undefined, 1]);
    expect(textOf(second)).toContain("arrived twice");
  });

  test("is one job at another process too, though an older client's is sent again", async () => {
    const jc = open();
    await using one = await startServer(jc);
    await using other = await startServer(jc);
    const held = holdWrites();
    const both = [post(one, "tools/call", RESET_BOB), post(one, "tools/call", RESET_BOB)];
    await until(() => held.count === 1);
    expect(textOf(await post(other, "tools/call", RESET_BOB))).toContain("running already");
    held.release();
    expect((await Promise.all(both)).map(({ isError }) => isError)).toEqual([undefined, undefined]);
    expect(textOf(await post(other, "tools/call", RESET_BOB))).toMatch(/repeat of job \w+, which is done/);
    expect(writes()).toBe(1);
    await (await one.connect()).call(RESET_BOB.name, RESET_BOB.arguments);
    expect(writes()).toBe(2);
  });

  test("is made again where another change has come between", async () => {
    await using server = await startServer(open());
    const create = { name: "users_create", arguments: { username: "zed", email: "zed@example.com", execute: true } };
    const to = (name) => ({ name, arguments: { identifier: "zed", execute: true } });
    const calls = [create, to("users_delete"), create, to("users_lock"), to("users_unlock"), to("users_lock")];
    for (const call of calls) expect(await post(server, "tools/call", call)).not.toHaveProperty("isError");
    expect(writes()).toBe(calls.length);
  });
});

describe("a job that waits", () => {
  const capabilities = { extensions: { "io.modelcontextprotocol/tasks": {} } };
  const moving = (identifier, timing) => ({
    name: "changes_apply",
    arguments: {
      changes: [{ tool: "users_update", arguments: { identifier, department: "Counsel" } }],
      ...timing,
      execute: true,
    },
  });
  const roles = { all: { tools: ["*"] }, few: { tools: ["changes_apply", "users_*"] } };
  const org = () => {
    const auth = { api_keys: [...KEYS.auth.api_keys, keyEntry("cy", { roles: ["few"] })] };
    const config = signingByFile();
    return withClock(machine({ env: sandbox.env, config: { ...config, mcp: { ...config.mcp, auth, roles } } }));
  };

  test("is a task that follows the store, at any process, and only for its caller", async () => {
    const jc = org();
    const at = jc.inHours(1);
    await using one = await startServer(jc);
    await using other = await startServer(jc);
    const file = async (user) =>
      CreateTaskResultV2Schema.parse(await post(one, "tools/call", moving(user, { at }), { capabilities })).taskId;
    const get = async (taskId) =>
      GetTaskResultV2Schema.parse(await post(other, "tasks/get", { taskId }, { capabilities }));
    const [done, cancelled, stale] = [await file("bob"), await file("carol"), await file("dave")];
    expect(await file("bob")).toBe(done);
    expect(await get(done)).toMatchObject({ status: "working", statusMessage: expect.stringContaining("It runs at") });
    for (const method of ["tasks/get", "tasks/cancel"]) {
      expect((await post(other, method, { taskId: done }, { capabilities, as: "ben" })).code).toBe(-32602);
      expect((await post(other, method, { taskId: done })).code).toBe(-32021);
    }
    expect((await post(other, "tasks/cancel", { taskId: done }, { capabilities })).message).toContain("NOT cancelled");
    await post(other, "tools/call", { name: "jobs_cancel", arguments: { id: cancelled, execute: true } });
    await open().runHere(["users", "update", "dave", "--department", "Board", "--force"]);
    await jc.after(2 * HOUR);
    expect(writes()).toBe(2);
    const { status, result } = await get(done);
    expect([status, result.isError, JSON.parse(textOf(result)).status]).toEqual(["completed", undefined, "done"]);
    expect((await get(cancelled)).status).toBe("cancelled");
    expect(await get(stale)).toMatchObject({ status: "completed", result: { isError: true } });
  });

  test("is a plain result for a client without Tasks, a caller who could not follow it, and a grant for a time", async () => {
    const jc = org();
    await using server = await startServer(jc);
    const call = moving("bob", { at: jc.inHours(1) });
    const changes = [
      { tool: "groups_add_member", arguments: { group: "Sales", member: "alice", member_type: "user" } },
    ];
    const results = [
      await post(server, "tools/call", call),
      await post(server, "tools/call", call, { capabilities, as: "cy" }),
      await post(server, "tools/call", { ...call, arguments: { changes, for: "8h", execute: true } }, { capabilities }),
    ];
    for (const result of results) expect(textOf(result)).toContain('"status":"scheduled"');
  });
});

test("passes the conformance suite's scenarios that need none of its own tools", async () => {
  const jc = open();
  await using server = await startServer(jc);
  const suite = join(root, "node_modules/@modelcontextprotocol/conformance/dist/index.js");
  const run = (scenario) => {
    const flags = ["--url", server.url, "--scenario", scenario, "--spec-version", REVISION];
    return Bun.spawn([process.execPath, suite, "server", ...flags], { cwd: jc.folder, stderr: "ignore" }).stdout.text();
  };
  const scenarios = ["caching", "http-header-validation", "sep-2164-resource-not-found"];
  const [stateless, ...others] = await Promise.all(["server-stateless", ...scenarios].map(run));
  for (const report of others) expect(report).toMatch(/Passed: ([1-9]\d*)\/\1, 0 failed/);
  // Two checks call a tool that only the suite's own server has.
  expect(stateless).toContain("Passed: 23/25, 2 failed");
  expect(stateless.match(/Error: .*'test_missing_capability'/g)).toHaveLength(2);
});
