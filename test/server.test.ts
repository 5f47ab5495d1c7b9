import { afterAll, beforeEach, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { startSandbox } from "../lib/sandbox.ts";
import { seedOrg } from "../lib/sandbox-seed.ts";
import { root } from "./support/compile.ts";
import { keyEntry, startServer, toolCall } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";
import { lacksPrograms } from "./support/needs.ts";
import { isWrite } from "./support/tools.ts";
import { certificate } from "./support/tsa.ts";
import { until } from "./support/wait.ts";

let intercept = null;
const sandbox = startSandbox({ intercept: (request, proceed) => intercept?.(request, proceed) });
afterAll(() => sandbox.stop());
beforeEach(() => {
  Object.assign(sandbox.org, seedOrg(sandbox.orgId));
  sandbox.requests.length = 0;
  intercept = null;
});

const PING = toolCall("jc_ping");
const DELETE_BOB = { identifier: "bob", execute: true };
const ANN = { "x-api-key": "key-ann" };
const open = (mcp = {}) => machine({ env: sandbox.env, config: { mcp } });
const keyed = (mcp = {}) => open({ auth: { api_keys: [keyEntry("ann"), keyEntry("ben")] }, ...mcp });
const serveFails = async (jc, ...args) => (await jc.run(["mcp", "serve", "--transport", "http", ...args])).stderr;

/** Holds back the sandbox's replies to the requests that match, until `release`. */
function hold(matches) {
  const [reached, released] = [Promise.withResolvers(), Promise.withResolvers()];
  intercept = (request, proceed) => {
    if (!matches(request)) return undefined;
    reached.resolve();
    return released.promise.then(proceed);
  };
  return { reached: reached.promise, release: released.resolve };
}

async function readUntil(response, pattern) {
  const reader = response.body.getReader();
  let text = "";
  while (!pattern.test(text)) text += Buffer.from((await reader.read()).value);
  reader.releaseLock();
  return text;
}

describe.each(["http", "sse"])("over %s", (transport) => {
  test("a client lists, plans and executes, and the record says how it came", async () => {
    const jc = keyed();
    await using server = await startServer(jc, [], { transport });
    const { client, call } = await server.connect({ token: "key-ann" });
    expect((await client.listTools()).tools.map(({ name }) => name)).toContain("users_delete");
    expect(JSON.parse((await call("users_delete", { identifier: "bob" })).text).plan).toBe(true);
    expect(sandbox.requests.filter(isWrite)).toEqual([]);
    expect((await call("users_delete", DELETE_BOB)).text).toContain("deleted");
    expect(jc.plainRecords().at(-1)).toMatchObject({
      outcome: "done",
      user: { id: "ann", auth: "api_key" },
      request: { via: transport, client_ip: "127.0.0.1" },
    });
    expect(JSON.stringify(sandbox.requests.map(({ headers }) => headers))).not.toContain("key-ann");
  });

  test.each(["cancels", "disconnects"])("a change is not sent once its caller %s", async (how) => {
    const jc = keyed();
    await using server = await startServer(jc, [], { transport });
    const { call, close } = await server.connect({ token: "key-ann" });
    const lookup = hold(() => true);
    const cancel = new AbortController();
    const calling = call("users_delete", DELETE_BOB, { signal: cancel.signal }).catch(() => "aborted");
    await lookup.reached;
    if (how === "cancels") cancel.abort();
    else await close();
    expect(await until(() => jc.plainRecords()[0])).toMatchObject({ outcome: "denied", error_code: "INTERRUPTED" });
    lookup.release();
    expect(await calling).toBe("aborted");
    expect(await server.stop()).toBe(0);
    expect(sandbox.requests.filter(isWrite)).toEqual([]);
    expect(server.stderr()).not.toContain("warning");
  });

  test("shutting down lets a change under way get its reply", async () => {
    const jc = keyed();
    await using server = await startServer(jc, [], { transport });
    const { call } = await server.connect({ token: "key-ann" });
    const write = hold(isWrite);
    const calling = call("users_delete", DELETE_BOB);
    await write.reached;
    server.child.kill("SIGTERM");
    await until(() => fetch(`${server.origin}/healthz`).then(({ ok }) => !ok, Boolean));
    write.release();
    expect((await calling).text).toContain("deleted");
    expect(await server.child.exited).toBe(0);
    expect(jc.plainRecords()).toMatchObject([{ outcome: "done" }]);
  });

  test("a body over 1 MiB gets 413, with or without a length", async () => {
    await using server = await startServer(open(), [], { transport });
    const url = transport === "sse" ? `${server.origin}/message` : server.url;
    const send = (body) => fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body });
    const padded = (size) => JSON.stringify(PING).padEnd(size);
    expect((await send(padded(2 ** 20))).status).toBe(transport === "sse" ? 404 : 200);
    expect((await send(padded(2 ** 20 + 1))).status).toBe(413);
    expect((await send(ReadableStream.from([Buffer.from(padded(2 ** 20)), Buffer.from(" ")]))).status).toBe(413);
  });

  test("a foreign origin or host gets 403", async () => {
    await using server = await startServer(open(), [], { transport });
    const port = new URL(server.url).port;
    for (const headers of [
      { origin: "https://elsewhere.example" },
      { origin: "null" },
      { origin: "http://localhost:1" },
      { "sec-fetch-site": "cross-site" },
      { host: `elsewhere.example:${port}` },
      { host: `localhost.elsewhere.example:${port}` },
      { host: `elsewhere.example:${port}`, origin: `http://elsewhere.example:${port}` },
    ]) {
      expect([headers, (await server.post(PING, headers)).status]).toEqual([headers, 403]);
      expect([headers, (await fetch(server.url, { headers })).status]).toEqual([headers, 403]);
    }
  });
});

describe("streamable HTTP", () => {
  test("needs no session, takes batches, and refuses what is not MCP", async () => {
    await using server = await startServer(open());
    const reply = await server.post(PING);
    expect(reply.headers.has("mcp-session-id")).toBe(false);
    expect((await reply.json()).result.content[0].text).toContain("is running");
    const batch = await (await server.post([PING, toolCall("jc_ping", {}, "b")])).json();
    expect(batch.map(({ id }) => id)).toEqual([1, "b"]);
    const statuses = await Promise.all([
      server.post({ jsonrpc: "2.0", method: "notifications/initialized" }),
      server.post("{"),
      server.post([]),
      server.post({ id: 1 }),
      server.post(PING, { "mcp-protocol-version": "1999-01-01" }),
      server.post(PING, { "content-type": "text/plain" }),
      fetch(server.url),
      fetch(`${server.origin}/other`),
      fetch(`${server.origin}/healthz`, { headers: { host: "10.0.0.7" } }),
    ]);
    expect(statuses.map(({ status }) => status)).toEqual([202, 400, 400, 400, 400, 415, 405, 404, 200]);
  });

  test("a quiet call is kept alive, and only its own caller can cancel it", async () => {
    await using server = await startServer(keyed());
    const lookup = hold(() => true);
    const response = await server.post(toolCall("users_get", { identifier: "bob" }, 7), ANN);
    expect(response.headers.get("content-type")).toBe("text/event-stream");
    const cancel = (requestId) => ({ jsonrpc: "2.0", method: "notifications/cancelled", params: { requestId } });
    await server.post(cancel(7), { "x-api-key": "key-ben" });
    await server.post(cancel(8), ANN);
    await readUntil(response, /: keep-alive/);
    lookup.release();
    expect(await readUntil(response, /data: .*\n/)).toContain("bob@example.com");
  });

  test("--cors-origin and --allowed-host admit what they name", async () => {
    const flags = ["--cors-origin", "https://app.example/", "--allowed-host", "JC.example"];
    await using server = await startServer(open(), flags);
    const origin = "https://app.example";
    const preflight = await fetch(server.url, { method: "OPTIONS", headers: { origin } });
    expect(preflight.headers.get("access-control-allow-headers")).toContain("authorization");
    const reply = await server.post(PING, { origin, host: "jc.example" });
    expect([reply.status, reply.headers.get("access-control-allow-origin")]).toEqual([200, origin]);
    expect((await server.post(PING, { origin: "https://app.example.org" })).status).toBe(403);
  });

  test("an authenticated server answers to any host name, but to no foreign origin", async () => {
    await using server = await startServer(keyed());
    const headers = { ...ANN, host: "jc.example" };
    expect((await server.post(PING, headers)).status).toBe(200);
    expect((await server.post(PING, { ...headers, origin: "http://jc.example" })).status).toBe(403);
  });

  test("forwarding headers count only from a configured proxy", async () => {
    for (const [trusted_proxies, expected] of [
      [["10.0.0.0/8"], "127.0.0.1"],
      [["127.0.0.1", "10.0.0.0/8"], "203.0.113.9"],
    ]) {
      const jc = open({ trusted_proxies });
      await using server = await startServer(jc);
      await server.post(PING, { "x-forwarded-for": "192.0.2.1, 203.0.113.9, 10.1.2.3", "x-real-ip": "192.0.2.2" });
      expect(jc.plainRecords()[0].request.client_ip).toBe(expected);
    }
  });

  test("passes the conformance suite's generic server scenarios", async () => {
    await using server = await startServer(open());
    const suite = join(root, "node_modules/@modelcontextprotocol/conformance/dist/index.js");
    for (const scenario of ["server-initialize", "ping", "tools-list", "dns-rebinding-protection"]) {
      const command = [process.execPath, suite, "server", "--url", server.url, "--scenario", scenario];
      const child = Bun.spawn(command, { cwd: open().folder, stderr: "ignore" });
      expect(await child.stdout.text()).toMatch(/Passed: ([1-9]\d*)\/\1, 0 failed/);
      expect(await child.exited).toBe(0);
    }
  });
});

test("a caller may have 100 SSE streams open, whatever others have", async () => {
  const config = { mcp: { auth: { api_keys: [keyEntry("ann"), keyEntry("ben")] } } };
  await using server = await startServer(machine({ config, env: sandbox.env }), [], { transport: "sse" });
  const open = (id, signal) => fetch(server.url, { headers: { "x-api-key": `key-${id}` }, signal });
  const hangUp = new AbortController();
  const streams = await Promise.all(Array.from({ length: 100 }, (_, at) => open("ann", at ? null : hangUp.signal)));
  expect([(await open("ann")).status, (await open("ben")).status]).toEqual([429, 200]);
  hangUp.abort();
  await until(async () => (await open("ann")).status === 200);
  expect(streams.filter(({ ok }) => ok)).toHaveLength(100);
});

test("an SSE stream takes messages only from the caller who opened it", async () => {
  const jc = keyed();
  await using server = await startServer(jc, [], { transport: "sse" });
  expect((await fetch(server.url)).status).toBe(401);
  const stream = await fetch(server.url, { headers: ANN });
  const path = /data: (\S+)\n/.exec(await readUntil(stream, /data: .*\n/))[1];
  const send = async (headers, to = path) => {
    const init = { method: "POST", headers: { "content-type": "application/json", ...headers } };
    return (await fetch(server.origin + to, { ...init, body: JSON.stringify(PING) })).status;
  };
  expect([await send({}), await send({ "x-api-key": "key-ben" }), await send(ANN, `${path}0`)]).toEqual([
    401, 403, 404,
  ]);
  expect(await send(ANN)).toBe(202);
  expect(await readUntil(stream, /data: .*\n/)).toContain("is running");
  expect(jc.plainRecords().flatMap(({ tool, user }) => (tool === "jc_ping" ? user.id : []))).toEqual(["ann"]);
});

describe("starting", () => {
  test("off loopback needs authentication, and warns without TLS", async () => {
    for (const addr of ["0.0.0.0:0", ":0"]) {
      expect(await serveFails(open(), "--addr", addr)).toContain("without authentication");
    }
    await using server = await startServer(keyed(), ["--addr", "0.0.0.0"]);
    expect(server.stderr()).toContain("without TLS");
    await using exposed = await startServer(machine(), ["--addr", "0.0.0.0", "--allow-unauthenticated"]);
    expect(exposed.stderr()).toContain("anyone who can reach");
  });

  test.each([
    [{ require_step_up_for_destructive: true, require_distinct_approver: true }, [], "refuses every approval"],
    [{ tenants: { acme: "default" } }, ["--require-auth"], '"profile:default" has no tenant'],
    [
      { tenants: { acme: "default" }, auth: { api_keys: [keyEntry("ann", { tenant: "acne" })] } },
      [],
      '"ann" has no tenant',
    ],
  ])("warns of settings that would refuse a caller's every try (%#)", async (mcp, flags, warning) => {
    await using server = await startServer(machine({ config: { mcp }, env: sandbox.env }), flags);
    expect(server.stderr()).toContain(warning);
  });

  test("settings that cannot work are refused", async () => {
    const jc = open({ sse_port: new URL(sandbox.url).port });
    expect(await serveFails(jc)).toContain(`cannot listen on ${new URL(sandbox.url).host}`);
    for (const [args, error] of [
      [["--port", "70000"], "at most 65535"],
      [["--addr", "127.0.0.1:1", "--port", "2"], "different ports"],
      [["--addr", "http://localhost"], "not an address"],
      [["--tls-cert", "cert.pem"], "go together"],
      [["--tls-cert", jc.configPath, "--tls-key", jc.configPath], "not a certificate"],
      [["--cors-origin", "*"], "every web page"],
      [["--cors-origin", "app.example"], "not an origin"],
      [["--trusted-proxy", "10.0.0.0/33"], "not an IP address or range"],
    ]) {
      expect(await serveFails(jc, ...args)).toContain(error);
    }
  });

  test.skipIf(lacksPrograms("openssl"))("TLS serves the certificate given, however it was saved", async () => {
    const jc = keyed();
    for (const name of ["a", "b"]) {
      const subject = "-subj /CN=jc -addext subjectAltName=IP:127.0.0.1";
      const command = `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes ${subject}`;
      Bun.spawnSync(`${command} -keyout ${name}.key -out ${name}.pem`.split(" "), { cwd: jc.folder });
    }
    expect(await serveFails(jc, "--tls-cert", "a.pem", "--tls-key", "b.key")).toContain("is not the key of");
    const authority = certificate("Root");
    const refusal = await serveFails(jc, "--tls-cert", authority.file, "--tls-key", authority.keyFile);
    expect(refusal).toContain("issued for a server");
    const ca = await Bun.file(join(jc.folder, "a.pem")).text();
    await Bun.write(join(jc.folder, "a.pem"), Buffer.from(`\ufeff${ca.replaceAll("\n", "\r\n")}`, "utf16le"));
    await using server = await startServer(jc, ["--tls-cert", "a.pem", "--tls-key", "a.key"]);
    expect(server.url).toStartWith("https://");
    const { call } = await server.connect({
      token: "key-ann",
      fetch: (url, init) => fetch(url, { ...init, tls: { ca } }),
    });
    expect((await call("jc_ping")).text).toContain("is running");
  });
});
