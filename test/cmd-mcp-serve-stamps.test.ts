import { afterAll, beforeEach, expect, test } from "bun:test";
import { mkdirSync } from "node:fs";
import { lockOf, tryLock } from "../lib/base-lock.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { readStampState, stampStatePath } from "../lib/signer-timestamp-state.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { lacksPrograms } from "./support/needs.ts";
import { examined, stampingMachine } from "./support/stamps.ts";
import { startAuthority } from "./support/tsa.ts";
import { until } from "./support/wait.ts";

if (!lacksPrograms("openssl")) {
  const tsa = startAuthority();
  const sandbox = startSandbox();
  const { url } = tsa;
  afterAll(() => Promise.all([tsa.stop(), sandbox.stop()]));
  beforeEach(() => void Object.assign(tsa, { respond: undefined, requests: [] }));

  test.each(["stdio", "http", "sse"])("an idle %s server stamps at its start", async (transport) => {
    const m = stampingMachine({ url });
    const server = await (transport === "stdio" ? m.mcp() : startServer(m, [], { transport }));
    const logged = await until(() => m.plainRecords().find(({ tool }) => tool === "audit_timestamp"));
    await (server.close ?? server.stop)();
    expect(m.stamps()).toMatchObject([{ _jc: { via: transport, request_id: logged.request.id } }]);
    expect(examined(m.stamps()[0], tsa)).toMatchObject({ authority: "CN=Test TSA" });
    expect((await m.run(["audit", "verify", "--checkpoint", logged.checkpoint])).code).toBe(0);
  });

  test("servers that share a folder keep one schedule", async () => {
    const m = stampingMachine({ url, every: "1s" });
    const times = [];
    tsa.respond = () => void times.push(Date.now());
    const servers = await Promise.all([m.mcp(), m.mcp(), m.mcp()]);
    await until(() => m.stamps().length >= 3);
    await Promise.all(servers.map((server) => server.close()));
    expect(Math.min(...times.slice(1).map((time, at) => time - times[at]))).toBeGreaterThanOrEqual(1000);
    expect(servers.map((server) => server.stderr()).join("")).not.toContain("stamp");
  });

  test("each tenant and each profile with a key is stamped, unless it was lately", async () => {
    const m = stampingMachine(
      { url },
      {
        profiles: { lately: {}, unused: {}, viewer: { auth_profile_role: "read_only" }, acme: {}, beta: {}, keyed: {} },
        mcp: {
          sign_destructive_ops: true,
          tenants: { l: "lately", v: "viewer", a: "acme", b: "beta" },
          auth: { api_keys: [keyEntry("desk", { tenant: "a" })] },
        },
      },
    );
    await m.stamp("--profile", "lately");
    await m.run(["audit", "pubkey", "--profile", "keyed"]);
    await using server = await startServer(m);
    await until(() => m.stamps().length >= 4);
    await server.stop();
    expect(m.stamps().map(({ _jc }) => _jc.profile)).toEqual(["lately", "acme", "beta", "keyed"]);
  });

  test("an outage is reported once, blocks no change, and is made up for", async () => {
    const m = stampingMachine({ url, every: "5s" }, { env: sandbox.env });
    tsa.respond = () => new Response("", { status: 500 + tsa.requests.length });
    await using server = await startServer(m);
    await until(() => tsa.requests.length >= 3);
    const { call } = await server.connect();
    expect((await call("users_lock", { identifier: "bob", execute: true })).isError).toBeFalsy();
    tsa.respond = undefined;
    await until(() => readStampState(m.workspace(), "default").last);
    await server.stop();
    expect(server.stderr().match(/is not being stamped.*/g)).toEqual([expect.stringContaining("HTTP 501")]);
    expect(m.signedRecords().map(({ tool }) => tool)).toEqual(["users_lock", "audit_timestamp"]);
  });

  test("neither a silent authority nor a locked log holds up the end", async () => {
    const { promise, resolve } = Promise.withResolvers();
    tsa.respond = () => promise;
    const [waiting, locked] = [stampingMachine({ url }), stampingMachine({ url })];
    const release = tryLock(lockOf(locked.signedLog));
    const servers = await Promise.all([waiting, locked].map((m) => startServer(m, ["--timeout", "1h"])));
    await until(() => tsa.requests.length > 0);
    expect(await Promise.all(servers.map((server) => server.stop()))).toEqual([0, 0]);
    resolve(undefined);
    release();
    expect(servers.map((server) => server.stderr()).join("")).not.toContain("stamp");
    expect(readStampState(waiting.workspace(), "default").failure).toBeUndefined();
  });

  test("a schedule that cannot be saved is still kept", async () => {
    const m = stampingMachine({ url });
    mkdirSync(stampStatePath(m.workspace(), "default"));
    await using server = await startServer(m);
    await until(() => server.stderr().includes("cannot note how the last stamp went"));
    await Bun.sleep(700);
    expect(m.stamps()).toHaveLength(1);
  });
}
