import { afterAll, beforeEach, describe, expect, test } from "bun:test";
import { X509Certificate } from "node:crypto";
import { chmodSync, copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { connect } from "node:tls";
import { noteIntent } from "../lib/audit-intent.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { seedOrg } from "../lib/sandbox-seed.ts";
import { answer, deletion, startReceiver } from "./support/approvals.ts";
import { privateAuthority } from "./support/databases.ts";
import { keyEntry, startServer, toolCall } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";
import { keyFile } from "./support/key-file.ts";
import { lacksPrograms } from "./support/needs.ts";
import { scratch } from "./support/scratch.ts";
import { until } from "./support/wait.ts";

const sandbox = startSandbox();
afterAll(() => sandbox.stop());
beforeEach(() => {
  Object.assign(sandbox.org, seedOrg(sandbox.orgId));
  sandbox.requests.length = 0;
});
const AUTH = { auth: { api_keys: [keyEntry("ann", { email: "ann@example.com" })] } };
const has = (name) => sandbox.org.users.some(({ username }) => username === name);
const ready = async ({ origin }) => {
  const response = await fetch(`${origin}/readyz`);
  return { code: response.status, ...(await response.json()) };
};

test("a change that a crash interrupted is told of at the next start, and counted", async () => {
  const jc = machine({ env: sandbox.env, config: { mcp: { ...AUTH, metrics_addr: "127.0.0.1:0" } } });
  (await noteIntent(jc.folder, { tool: "users_delete", outcome: "unknown", request: { id: "a" } })).abandon();
  await using server = await startServer(jc);
  expect(server.stderr()).toContain("1 change under way, whose outcome is unknown");
  await until(() => server.stderr().includes("metrics are at"));
  expect(await server.metrics()).toContain('jc_calls_total{tool="users_delete",outcome="unknown"} 1');
});

describe("readiness", () => {
  test("a server that could not record a call does not start", async () => {
    const key = keyFile();
    const config = { profiles: { default: { signing_key: key.reference } }, mcp: { sign_destructive_ops: true } };
    const jc = machine({ env: sandbox.env, config });
    await expect(startServer(jc, [], { env: { JC_STATE_DIR: join(key.path, "state") } })).rejects.toThrow(
      /calls could not be recorded: cannot write in .*JC_STATE_DIR/s,
    );
    chmodSync(key.path, 0o644);
    await expect(startServer(jc)).rejects.toThrow("others can read");
  });

  test("/readyz follows the log and the credential, tells no secret, and asks JumpCloud nothing", async () => {
    const secret = join(scratch(), "secret");
    const config = { profiles: { default: { api_key: `file://${secret}` } }, mcp: AUTH };
    const jc = machine({ env: { ...sandbox.env, JC_API_KEY: "" }, config });
    await using server = await startServer(jc);
    const checks = { config: "ok", callers: "ok", credential: "failed", log: "ok", signing: "ok", jobs: "ok" };
    expect(await ready(server)).toEqual({ code: 503, status: "not_ready", checks });
    writeFileSync(secret, sandbox.env.JC_API_KEY);
    await until(async () => (await ready(server)).status === "ready");
    rmSync(jc.plainLog);
    mkdirSync(jc.plainLog);
    await until(async () => (await ready(server)).checks.log === "failed");
    await until(() => server.stderr().includes("not ready (log)"));
    expect([server.stderr().match(/not ready \(credential\)/g).length, sandbox.requests]).toEqual([1, []]);
  });
});

describe("a server that signs with a key file", () => {
  const configOf = (key, mcp = {}) => ({
    profiles: { default: { signing_key: key.reference, signing_pubkey: key.publicKey } },
    mcp: { ...AUTH, sign_destructive_ops: true, ...mcp },
  });
  const lock = (identifier) => ({ identifier, execute: true });

  test("signs what a reload loosens, serves reads past a mistyped key, and notices an exposed one", async () => {
    const key = keyFile();
    const jc = machine({ env: sandbox.env, config: configOf(key, { blocked_tools: ["users_lock"] }) });
    await using server = await startServer(jc);
    const { call } = await server.connect({ token: "key-ann" });
    jc.configure(configOf(key));
    await server.reload();
    await server.reload();
    expect((await call("users_lock", lock("bob"))).isError).toBeUndefined();
    const records = readFileSync(jc.signedLog, "utf8").trim().split("\n").map(JSON.parse);
    expect(records).toMatchObject([
      {
        tool: "audit_settings",
        args_redacted: { why: "reloaded", before: { "mcp.blocked_tools": ["users_lock"] }, _jc: { via: "http" } },
      },
      { tool: "users_lock" },
    ]);

    jc.configure(configOf({ ...key, reference: `${key.reference}.typo` }));
    expect(await server.reload()).toMatch(/not reloaded.*Check the profile's signing_key.*Changes are refused until/);
    expect(await ready(server)).toMatchObject({ code: 200, status: "degraded", checks: { signing: "degraded" } });
    expect((await call("users_lock", lock("alice"))).text).toContain("is not in …/signing.pem.typo.");

    jc.configure(configOf(key));
    chmodSync(key.path, 0o444);
    expect((await call("users_lock", lock("alice"))).text).toMatch(/^others can read or change the signing key …\/sig/);
    await until(async () => (await ready(server)).code === 503);
    expect(readFileSync(jc.plainLog, "utf8")).not.toContain(dirname(key.path));
    expect(server.stderr()).toContain(`not ready (signing): others can read or change the signing key ${key.path}`);
  });

  test("stays in service while a rotation's copy of the config is on its way", async () => {
    const [key, next, state] = [keyFile(), keyFile(), scratch()];
    const jc = machine({ env: { ...sandbox.env, JC_STATE_DIR: state }, config: configOf(key) });
    await using server = await startServer(jc);
    const { call } = await server.connect({ token: "key-ann" });
    const copy = join(scratch(), "config.yaml");
    writeFileSync(copy, Bun.YAML.stringify(configOf(key)));
    await jc.run(["audit", "rotate-key", "--to", next.reference, "--force"], { env: { JC_CONFIG: copy } });
    expect(await ready(server)).toMatchObject({ code: 200, status: "degraded" });
    expect((await call("users_lock", lock("bob"))).text).toContain("put that copy in place");
    jc.configure(readFileSync(copy, "utf8"));
    expect((await call("users_lock", lock("bob"))).isError).toBeUndefined();
  });
});

test("an edit of one role does not make another's glob count as naming a tool in full", async () => {
  const api_keys = ["ann", "ben"].map((id) => keyEntry(id, { roles: ["all"] }));
  const configOf = (tools) => ({ mcp: { auth: { api_keys }, roles: { all: { tools: ["*"] }, other: { tools } } } });
  const jc = machine({ env: sandbox.env, config: configOf(["users_*"]) });
  await using server = await startServer(jc);
  const [ann, ben] = [await server.connect({ token: "key-ann" }), await server.connect({ token: "key-ben" })];
  await ben.call("users_lock", { identifier: "bob", execute: true });
  jc.configure(configOf(["users_get"]));
  expect([(await ben.call("audit_search")).text, (await ann.call("audit_search")).text]).toEqual([
    expect.stringContaining("users_lock"),
    expect.not.stringContaining("users_lock"),
  ]);
});

describe("SIGHUP", () => {
  test("keeps the old settings if a secret's path is mistyped, and a lost webhook secret degrades", async () => {
    const folder = scratch();
    writeFileSync(join(folder, "key"), sandbox.env.JC_API_KEY);
    writeFileSync(join(folder, "hook"), "http://127.0.0.1:1/hook");
    const config = (key, hook, sinks = []) => ({
      profiles: { default: { api_key: `file://${folder}/${key}` } },
      mcp: { ...AUTH, require_step_up_for_destructive: true, approval_webhook_url: `file://${folder}/${hook}` },
      audit: { sinks },
    });
    const jc = machine({ env: { ...sandbox.env, JC_API_KEY: "" }, config: config("key", "hook") });
    await using server = await startServer(jc);
    const sink = { type: "sql", url: `file://${folder}/typo` };
    for (const mistyped of [config("typo", "hook"), config("key", "typo"), config("key", "hook", [sink])]) {
      jc.configure(mistyped);
      expect(await server.reload()).toMatch(/not reloaded.*typo/);
    }
    jc.configure(config("key", "hook"));
    expect((await ready(server)).status).toBe("ready");
    rmSync(join(folder, "hook"));
    await until(async () => (await ready(server)).checks.approval === "degraded");
    expect(await server.reload()).toContain("jc: reloaded");
  });

  test("takes up looser settings too, drops no call, and keeps the old ones for a broken file", async () => {
    await using receiver = startReceiver();
    const mcp = {
      ...AUTH,
      ...{ require_step_up_for_destructive: true, approval_webhook_url: receiver.url, metrics_addr: "127.0.0.1:0" },
    };
    const jc = machine({ env: sandbox.env, config: { mcp: { ...mcp, blocked_tools: ["users_get"] } } });
    await using server = await startServer(jc);
    const { call } = await server.connect({ token: "key-ann" });
    const get = async () => (await call("users_get", { identifier: "alice" })).text;
    const waiting = call("users_delete", deletion("bob"));
    const question = await receiver.next();
    expect([await get(), await server.metrics()]).toEqual([
      expect.stringContaining("not offered"),
      expect.stringContaining("jc_approvals_waiting 1\n"),
    ]);

    jc.configure({ mcp: { ...mcp, sse_port: 1, approval_timeout: "9m" } });
    expect(await server.reload()).toMatch(/mcp\.sse_port has changed, and needs a restart.*jc: reloaded/s);
    expect(await get()).toContain("alice");
    await answer(question);
    expect([(await waiting).isError, has("bob")]).toEqual([undefined, false]);

    for (const [config, cause] of [
      [{ mcp: { ...mcp, auth: undefined } }, "Only a restart turns authentication off"],
      [{ mcp: { ...mcp, readonly: true } }, "mcp.read_only"],
      [{ mcp: { ...mcp, trusted_proxies: ["proxy"] } }, "not an IP address"],
      ["mcp: [", "not valid YAML"],
    ]) {
      jc.configure(config);
      expect(await server.reload()).toMatch(new RegExp(`not reloaded, so the old settings stay in force: .*${cause}`));
    }
    expect([await get(), (await call("users_delete", deletion("alice"))).text]).toEqual([
      expect.stringContaining("alice"),
      expect.stringContaining("not valid YAML"),
    ]);
    await until(async () => (await ready(server)).status === "degraded");

    await call("ann's own tool");
    const metrics = await server.metrics();
    for (const line of [
      "jc_config_last_reload_successful 0",
      "jc_approvals_waiting 0",
      'jc_calls_total{tool="users_delete",outcome="done"} 1',
      'jc_calls_total{tool="users_get",outcome="denied"} 1',
      'jc_calls_total{tool="unknown",outcome="failed"} 1',
      'jc_call_duration_seconds_count{tool="users_get"} 3',
    ]) {
      expect(metrics.split("\n")).toContain(line);
    }
    expect(metrics).not.toMatch(/\bann|alice|bob/);
    expect([(await fetch(`${server.origin}/metrics`)).status, await server.stop()]).toEqual([404, 0]);
  });

  test.skipIf(lacksPrograms("openssl"))("takes up a new certificate and credential under a waiting call", async () => {
    await using receiver = startReceiver();
    const [old, next, secret] = [privateAuthority(), privateAuthority(), join(scratch(), "secret")];
    writeFileSync(secret, sandbox.env.JC_API_KEY);
    const mcp = { require_step_up_for_destructive: true, approval_webhook_url: receiver.url, rate_limit: 0 };
    const config = { profiles: { default: { api_key: `file://${secret}` } }, mcp };
    const jc = machine({ env: { ...sandbox.env, JC_API_KEY: "" }, config });
    await using server = await startServer(jc, ["--tls-cert", old.cert, "--tls-key", old.key]);
    const post = async (message, ...authorities) =>
      (await server.post(message, {}, { tls: { ca: authorities.map(({ ca }) => readFileSync(ca, "utf8")) } })).text();
    const served = () =>
      new Promise((resolve) => {
        const socket = connect({ host: "127.0.0.1", port: new URL(server.url).port, rejectUnauthorized: false }, () => {
          resolve(socket.getPeerCertificate().fingerprint256);
          socket.destroy();
        });
      });
    const waiting = post(toolCall("users_delete", deletion("bob")), old);
    const question = await receiver.next();
    const first = await served();

    copyFileSync(next.cert, old.cert);
    expect([await server.reload(), await served()]).toEqual([expect.stringContaining("is not the key of"), first]);
    copyFileSync(next.key, old.key);
    writeFileSync(secret, "another key");
    let reloaded = "";
    const busy = [1, 2].map(async () => {
      while (!reloaded) expect(await post(toolCall("jc_ping"), old, next)).toContain("is running");
    });
    reloaded = await server.reload();
    await Promise.all(busy);
    expect(reloaded).toContain("and the certificate");
    expect(await served()).toBe(new X509Certificate(readFileSync(next.cert)).fingerprint256);
    await answer(question);
    expect([await waiting, has("bob")]).toEqual([expect.not.stringContaining("isError"), false]);
    expect(await post(toolCall("users_list"), next)).toContain("isError");
    expect(await server.stop()).toBe(0);
  });
});

test("the SSE stream is at / too, and a start without authentication is called out", async () => {
  await using server = await startServer(machine({ env: sandbox.env }), [], { transport: "sse" });
  const { call } = await server.connect({ url: server.origin });
  expect([(await call("jc_ping")).text, server.stderr()]).toEqual([
    expect.stringContaining("is running"),
    expect.stringContaining("warning: there is no authentication"),
  ]);
});

test("a server says when ID tokens would pass as access tokens", async () => {
  const oidc = { issuer: sandbox.url, audience: "6e74172b-be56-4843-9ff4-e66a39bb12e3" };
  const jc = machine({ env: sandbox.env, config: { mcp: { auth: { oidc } } } });
  await using server = await startServer(jc);
  expect(server.stderr()).toContain("ID tokens would pass");
  jc.configure({ mcp: { auth: { oidc, required_scopes: ["jc"] } } });
  const said = await server.reload();
  expect(said).toContain("jc: reloaded");
  expect(said).not.toContain("ID tokens");
});
