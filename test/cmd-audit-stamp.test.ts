import { afterAll, beforeEach, describe, expect, test } from "bun:test";
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { stampRequest } from "../lib/record-timestamp.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { stampStatePath, writeStampState } from "../lib/signer-timestamp-state.ts";
import { root } from "./support/compile.ts";
import { query, startSqlite } from "./support/databases.ts";
import { lacksPrograms } from "./support/needs.ts";
import { freePort } from "./support/port.ts";
import { runJson } from "./support/sink-records.ts";
import { examined, stampingMachine } from "./support/stamps.ts";
import { createAuthority, startAuthority } from "./support/tsa.ts";
import { until } from "./support/wait.ts";

if (!lacksPrograms("openssl")) {
  const tsa = startAuthority();
  const sandbox = startSandbox();
  const { url } = tsa;
  afterAll(() => Promise.all([tsa.stop(), sandbox.stop()]));
  beforeEach(() => void Object.assign(tsa, { respond: undefined, at: undefined, requests: [] }));

  /** Holds the authority's answers back until the returned function is called. */
  function holdAnswers() {
    const { promise, resolve } = Promise.withResolvers();
    tsa.respond = () => promise;
    return () => resolve(undefined);
  }

  test("stamps a chain from before its first record, sending only a hash", async () => {
    const m = stampingMachine({ url });
    const first = await m.stamp();
    expect(first).toMatchObject({ code: 0, stderr: "", stdout: expect.stringContaining("CN=Test TSA") });
    const { json } = await runJson(m, "audit", "stamp", "-o", "json");
    const stamps = m.stamps();
    expect(stamps.map(({ checkpoint }) => checkpoint.split(":")[2])).toEqual(["0", "1"]);
    expect(first.stdout).toContain(`Checkpoint: ${stamps[1].checkpoint}`);
    expect(json).toMatchObject({ stamped: stamps[1].checkpoint, authority: "CN=Test TSA", peers: [] });
    expect(examined(stamps[1], tsa).time).toEqual(new Date(json.time));
    const [one, two] = tsa.requests.map(({ body }) => body.subarray(-11, -3));
    expect(tsa.requests[1].body).toEqual(stampRequest(json.stamped, two));
    expect(one).not.toEqual(two);
    expect((await m.run(["audit", "verify", "--checkpoint", json.checkpoint])).code).toBe(0);
    expect(m.plainRecords().at(-1)).toMatchObject({
      ...{ tool: "audit_timestamp", outcome: "done", profile: "default", checkpoint: json.checkpoint },
      request: { id: stamps[1]._jc.request_id },
    });
  });

  test.skipIf(lacksPrograms("jq")).each(["rsa", "ecdsa"])("the manual's commands check a stamp by %s", async (key) => {
    const manual = readFileSync(join(root, "docs/timestamps.md"), "utf8");
    const script = /```sh\n([^`]*openssl ts -verify[^`]*)```/.exec(manual)[1];
    using authority = startAuthority({ key, hash: "sha384" });
    const m = stampingMachine({ url: authority.url });
    await m.stamp();
    const checked = (trusted) => {
      copyFileSync(trusted.root.file, join(m.folder, "tsa-root.pem"));
      return Bun.spawnSync(["sh", "-ec", script], { cwd: m.folder }).stdout.toString();
    };
    expect(checked(authority)).toContain("Verification: OK");
    expect(checked(tsa)).toContain("Verification: FAILED");
  });

  test("needs no reason, and serves a read-only profile that has a key", async () => {
    const m = stampingMachine({ url }, { audit: { require_reason: true } });
    expect((await m.stamp()).code).toBe(0);
    const profiles = {
      default: { auth_profile_role: "read_only", signing_pubkey: m.profile().signingPubkey, org_id: "org1" },
      viewer: { auth_profile_role: "read_only" },
    };
    m.configure({ mcp: { sign_destructive_ops: true }, profiles, audit: { timestamp: { url } } });
    expect(await m.stamp("--quiet")).toEqual({ code: 0, stdout: "", stderr: "" });
    expect(m.stamps()[1]._jc).toMatchObject({ profile: "default", org_id: "org1", seq: 2 });
    expect(await m.stamp("--profile", "viewer")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("no signing key"),
    });
  });

  test("makes no key and sends nothing with --plan, or with signing off", async () => {
    const [on, off] = [stampingMachine({ url }), stampingMachine({ url }, { mcp: {} })];
    expect(await on.stamp("--plan")).toMatchObject({ code: 10, stdout: expect.stringContaining("Would add a stamp") });
    expect(await off.stamp()).toMatchObject({ code: 1, stderr: expect.stringContaining("Turn signing on") });
    expect([on.keys.calls(), off.keys.calls(), tsa.requests]).toEqual([[], [], []]);
  });

  test("without an authority, notes the other replicas and is shipped", async () => {
    const sinks = [{ type: "sql", url: await (await startSqlite()).database() }];
    const [east, west] = [0, 1].map(() => stampingMachine(undefined, { audit: { sinks } }));
    const { json } = await runJson(east, "audit", "stamp", "-o", "json");
    expect(json).toMatchObject({ time: null, authority: null });
    expect((await west.stamp()).stdout).toMatch(/no independent time.*\n.*1 other chain/);
    await west.stamp();
    expect(Object.keys(east.stamps()[0])).toEqual(["_jc", "checkpoint"]);
    expect(west.stamps().map(({ peers }) => peers)).toEqual([[json.checkpoint], [json.checkpoint]]);
    expect(await query(sinks[0].url, "SELECT seq FROM audit_manifests ORDER BY n")).toEqual(
      [1, 1, 2].map((seq) => ({ seq })),
    );
  });

  test("a change is made while the authority is waited for, and the log verifies with its stamps", async () => {
    const m = stampingMachine({ url }, { env: sandbox.env });
    const answer = holdAnswers();
    const stamping = m.stamp();
    await until(() => tsa.requests.length > 0);
    expect((await m.run(["groups", "user", "create", "--name", "Meanwhile", "--force"])).code).toBe(0);
    answer();
    expect((await stamping).code).toBe(0);
    expect(m.stamps()).toMatchObject([{ checkpoint: expect.stringContaining(":0:"), _jc: { seq: 2 } }]);
    await m.run(["audit", "rotate-key", "--force"]);
    expect((await m.stamp()).code).toBe(0);
    expect(await m.run(["audit", "verify", "--strict", "--tsa-cert", tsa.root.file])).toMatchObject({ code: 0 });
  });

  test("a chain that was started afresh meanwhile does not get the old one's stamp", async () => {
    const m = stampingMachine({ url });
    const answer = holdAnswers();
    const stamping = m.stamp();
    await until(() => tsa.requests.length > 0);
    m.keys.clear("default:signing_key");
    expect((await m.run(["audit", "rotate-key", "--lost", "--force"])).code).toBe(0);
    answer();
    expect(await stamping).toMatchObject({ code: 1, stderr: expect.stringContaining("key was replaced") });
    expect(m.stamps()).toEqual([]);
  });

  test("Ctrl-C ends the wait, and leaves no unknown outcome", async () => {
    const m = stampingMachine({ url });
    const answer = holdAnswers();
    const child = m.spawn(["audit", "stamp"]);
    await until(() => tsa.requests.length > 0);
    child.kill("SIGINT");
    expect(await child.exited).toBe(130);
    answer();
    expect(m.plainRecords()).toMatchObject([{ outcome: "denied", error_code: "INTERRUPTED" }]);
  });

  describe("an authority that fails", () => {
    const secret = `${url.replace("//", "//me:hush%40x@")}/hush?token=hush`;
    const m = stampingMachine({ url: "env://TSA" }, { env: { TSA: secret } });
    const replying = (bytes) => () => new Response(bytes);
    const another = (change) => (body) => new Response(tsa.answer(change(body)));
    const through = (options) => (body) => new Response(createAuthority({ ...tsa, ...options }).answer(body));

    test.each([
      ["HTTP 503", () => new Response("hush", { status: 503 })],
      ["user and password", () => new Response("", { status: 401 })],
      ["a redirect", () => Response.redirect(`${url}/elsewhere`, 307)],
      ["a web page", replying("\n<!DOCTYPE html><title>Sign in</title>")],
      ["cut short", replying("")],
      ["more than 64 KiB", replying(Buffer.alloc(70_000))],
      ["another request", another((body) => body.with(-4, body.at(-4) ^ 1))],
      ["other than this checkpoint", another((body) => body.with(30, body[30] ^ 1))],
      ["does not take SHA-256", through({ settings: { digests: "sha512" } })],
      ["SHA-1", through({ hash: "sha1" })],
    ])("exits 1, says %j, and signs nothing", async (words, respond) => {
      tsa.respond = respond;
      expect(await m.stamp()).toEqual({ code: 1, stdout: "", stderr: expect.stringContaining(words) });
      expect([m.stamps(), tsa.requests.length]).toEqual([[], 1]);
      expect(m.plainRecords().at(-1)).toMatchObject({ tool: "audit_timestamp", outcome: "failed" });
    });

    test("by silence or by being down is named, but never its address", async () => {
      const answer = holdAnswers();
      const silent = await m.stamp("--timeout", "300ms");
      answer();
      expect(tsa.requests[0].headers.get("authorization")).toBe(`Basic ${btoa("me:hush@x")}`);
      const at = (TSA) => m.run(["audit", "stamp"], { env: { TSA } });
      const runs = [silent, await at(`http://127.0.0.1:${freePort()}/hush`), await at("hush")];
      const causes = ["no reply came in time", "does not accept connections", "starts with http://"];
      expect(runs).toMatchObject(causes.map((cause) => ({ code: 1, stderr: expect.stringContaining(cause) })));
      const files = [m.plainLog, stampStatePath(m.workspace(), "default")].map((path) => readFileSync(path, "utf8"));
      expect(JSON.stringify([runs, files])).not.toContain("hush");
    });
  });

  test("doctor tells of a stamp that is missing, failing, overdue, or at odds with the clock", async () => {
    const m = stampingMachine({ url }, { env: sandbox.env });
    const finding = async () => {
      const { json } = await runJson(m, "doctor", "-o", "json");
      const { status, detail, remedy } = json.find(({ check }) => check === "timestamps");
      return `${status}: ${detail} -> ${remedy}`;
    };
    expect(await finding()).toMatch(/^warn: no stamp yet -> .*cron run jc audit stamp/);
    tsa.at = "2020-01-01";
    await m.stamp();
    expect(await finding()).toMatch(/^warn: .*whose clock said 2020-01-01T00:00:00Z/);
    tsa.respond = () => new Response("", { status: 503 });
    await m.stamp();
    expect(await finding()).toMatch(/^warn: last stamped .*HTTP 503 -> Try again later/);
    const at = Date.now() - 3 * 3_600_000;
    writeStampState(m.workspace(), "default", { last: { at, time: at, authority: "CN=Test TSA" } });
    expect(await finding()).toMatch(/^warn: .*overdue -> Keep/);
    await m.stamp();
    expect(await finding()).toMatch(/^fail: .*overdue.*HTTP 503/);
    Object.assign(tsa, { respond: undefined, at: undefined });
    await m.stamp();
    expect(await finding()).toMatch(/^ok: last stamped at .*, by CN=Test TSA/);
  });
}
