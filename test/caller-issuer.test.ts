import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, spyOn, test } from "bun:test";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClientCredentialsProvider } from "@modelcontextprotocol/sdk/client/auth-extensions.js";
import { generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { startSandbox } from "../lib/sandbox.ts";
import { startServer, toolCall } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { KEYRING_PROGRAMS, startKeyring } from "./support/keyring.ts";
import { lacksPrograms } from "./support/needs.ts";
import { startProvider } from "./support/oidc.ts";
import { until } from "./support/wait.ts";

const AUDIENCE = "https://jc.example.com/mcp";
const sandbox = startSandbox();
let oidc = null;
// The provider remarks on each of its development defaults.
let silenced = [];
beforeAll(() => {
  silenced = ["warn", "info"].map((level) => spyOn(console, level).mockImplementation(() => {}));
});
beforeEach(async () => {
  oidc = await startProvider();
});
afterEach(() => oidc.stop());
afterAll(async () => {
  for (const spy of silenced) spy.mockRestore();
  await sandbox.stop();
});

const settings = (mcp = {}, own = {}) => ({
  mcp: { auth: { oidc: { issuer: oidc.issuer, audience: AUDIENCE, ...own } }, ...mcp },
});
const status = async (server, token) =>
  (await server.post(toolCall("jc_ping"), { authorization: `Bearer ${token}` })).status;
const fetches = (path) => oidc.paths.filter((each) => each === path).length;

describe("a server", () => {
  test("accepts the provider's tokens, caches its keys, and follows their rotation", async () => {
    const jc = machine({ config: settings() });
    await using server = await startServer(jc);
    const old = await oidc.token(AUDIENCE);
    expect(await Promise.all([1, 2, 3].map(() => status(server, old)))).toEqual([200, 200, 200]);
    expect([fetches("/.well-known/openid-configuration"), fetches("/jwks")]).toEqual([1, 1]);
    expect(jc.plainRecords()[0].user).toEqual({
      id: "robot",
      auth: "oidc",
      email: "robot@example.com",
      roles: ["reader"],
    });
    await oidc.rotate();
    const renewed = await oidc.token(AUDIENCE);
    await until(async () => (await status(server, renewed)) === 200);
    expect(await status(server, old)).toBe(401);
  });

  test("refuses every token that is not the provider's, for it, now", async () => {
    await using server = await startServer(machine({ config: settings() }));
    const claims = { iss: oidc.issuer, aud: AUDIENCE, sub: "ann", exp: Date.now() / 1000 + 600 };
    const [published] = (await (await fetch(`${oidc.issuer}/jwks`)).json()).keys;
    const header = (alg) => new SignJWT(claims).setProtectedHeader({ alg, kid: published.kid });
    expect(await status(server, await oidc.forge(claims))).toBe(200);
    const tokens = [
      await oidc.token("https://other.example.com"),
      await oidc.forge({ ...claims, exp: 1 }),
      ...(await Promise.all(Object.keys(claims).map((name) => oidc.forge({ ...claims, [name]: undefined })))),
      new UnsecuredJWT(claims).encode(),
      await header("HS256").sign(Buffer.from(JSON.stringify(published))),
      await header("RS256").sign((await generateKeyPair("RS256")).privateKey),
    ];
    expect(await Promise.all(tokens.map((token) => status(server, token)))).toEqual(tokens.map(() => 401));
  });

  test("answers 503 while the provider is down, and recovers", async () => {
    const token = await oidc.token(AUDIENCE);
    oidc.intercept = (_, response) => response.writeHead(502).end();
    const jc = machine({ config: settings() });
    await using server = await startServer(jc);
    expect(await status(server, token)).toBe(503);
    expect(jc.plainRecords()[0].parameters.cause).toContain("no discovery document (HTTP 502)");
    oidc.intercept = undefined;
    await until(async () => (await status(server, token)) === 200);
  });

  test("publishes metadata by which the SDK's client logs in by itself", async () => {
    const probe = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response() });
    const [port, audience] = [probe.port, `http://127.0.0.1:${probe.port}/mcp`];
    await probe.stop();
    const jc = machine({ config: settings({}, { audience }) });
    await using server = await startServer(jc, [], { port });
    const challenge = (await server.post(toolCall("jc_ping"))).headers.get("www-authenticate");
    const metadata = await (await fetch(/resource_metadata="(.*)"/.exec(challenge)[1])).json();
    expect(metadata).toMatchObject({ resource: audience, authorization_servers: [oidc.issuer] });
    const authProvider = new ClientCredentialsProvider({
      clientId: "robot",
      clientSecret: "robot-secret",
      expectedIssuer: oidc.issuer,
    });
    const { call } = await server.connect({ authProvider });
    expect((await call("jc_ping")).text).toContain("is running");
    expect(jc.plainRecords().at(-1).user.id).toBe("robot");
  });
});

describe("an operator", () => {
  const UNLOCK = ["users", "unlock", "bob", "--force"];
  const desk = (keychain, mcp = {}) => machine({ config: settings(mcp), env: { ...sandbox.env, ...keychain.env } });

  async function signIn(jc, options = {}) {
    const child = jc.spawn(["auth", "login", "--operator"]);
    let stderr = "";
    for await (const chunk of child.stderr) {
      stderr += Buffer.from(chunk);
      const link = /open (\S+)\n.*\n$/.exec(stderr)?.[1];
      if (link) await oidc.visit(link, "ann", options);
    }
    return { code: await child.exited, stderr };
  }

  test.skipIf(lacksPrograms(...KEYRING_PROGRAMS))(
    "is named in both logs, with their roles, until they sign out",
    async () => {
      const keyring = await startKeyring();
      try {
        const roles = { helpdesk: { tools: ["users_unlock"], where: { department: ["Sales"] } } };
        const jc = desk(keyring, { roles, sign_destructive_ops: true });
        expect((await jc.run(UNLOCK)).code).toBe(4);
        expect((await signIn(jc)).code).toBe(0);
        const asked = oidc.paths.length;
        expect((await jc.run(UNLOCK)).code).toBe(0);
        expect((await jc.run(["users", "unlock", "frank", "--force"])).code).toBe(4);
        const agent = await jc.mcp();
        await agent.call("users_unlock", { identifier: "bob", execute: true });
        await agent.close();
        expect(oidc.paths).toHaveLength(asked);
        const ann = { id: "ann", auth: "oidc", email: "ann@example.com", tenant: "acme" };
        expect(jc.signedRecords().map(({ args_redacted }) => args_redacted._jc.actor)).toEqual([
          ann,
          { ...ann, client: "test-client" },
        ]);
        expect(jc.plainRecords().at(-1).user).toMatchObject({ id: "ann", auth: "oidc", roles: ["helpdesk"] });

        expect((await jc.run(["auth", "logout", "--operator"])).stderr).toBe("");
        expect(fetches("/token/revocation")).toBe(1);
        await jc.run(UNLOCK);
        expect(jc.plainRecords().at(-1).user.auth).toBe("os");
      } finally {
        await keyring.stop();
      }
    },
  );

  test("is renewed through the keychain by one process at a time, until the issuer says no", async () => {
    oidc.tokenSeconds = 20;
    const keychain = standInKeychain();
    const jc = desk(keychain);
    await signIn(jc);
    const asked = fetches("/token");
    const runs = await Promise.all([1, 2, 3].map(() => jc.run(UNLOCK)));
    expect(runs.filter(({ code }) => code !== 0)).toEqual([]);
    expect(fetches("/token")).toBe(asked + 3);
    expect(jc.plainRecords().map(({ user }) => user.email)).toEqual(Array(3).fill("ann@example.com"));
    const { account } = JSON.parse(readFileSync(join(jc.folder, "operator.json"), "utf8"));
    const files = readdirSync(jc.folder, { withFileTypes: true }).filter((entry) => entry.isFile());
    const written = files.map(({ name }) => readFileSync(join(jc.folder, name), "utf8")).join() + keychain.calls();
    expect(written).not.toContain(JSON.parse(keychain.lookup(account)).refreshToken);

    oidc.disabled.add("ann");
    sandbox.requests.length = 0;
    expect(await jc.run(UNLOCK)).toMatchObject({ code: 3, stderr: expect.stringContaining("sign-in has lapsed") });
    const agent = await jc.mcp();
    expect((await agent.call("users_list")).text).toContain("sign-in has lapsed");
    await agent.close();
    expect(sandbox.requests).toEqual([]);
  });

  test("whose client has a secret sends it in the header, and names the client nowhere else", async () => {
    oidc.tokenSeconds = 20;
    const config = settings({}, { client_id: "private", client_secret: "env://SECRET" });
    const jc = machine({ config, env: { ...sandbox.env, ...standInKeychain().env, SECRET: "a+b c:d%" } });
    expect((await signIn(jc)).code).toBe(0);
    expect((await jc.run(UNLOCK)).code).toBe(0);
    expect((await jc.run(["auth", "logout", "--operator"])).stderr).toBe("");
    const sent = oidc.forms.filter((form) => form.grant_type || form.token);
    expect(sent.map((form) => form.grant_type)).toContain("refresh_token");
    expect(sent.filter((form) => form.client_id || form.client_secret)).toEqual([]);
    jc.env.SECRET = "wrong";
    expect(await signIn(jc)).toMatchObject({ code: 3, stderr: expect.stringContaining("client_secret") });
  });

  test("polls five seconds more slowly when told to", async () => {
    const polls = [];
    oidc.intercept = (request, response) =>
      request.url === "/token" &&
      polls.push(performance.now()) === 1 &&
      response.writeHead(400).end('{"error":"slow_down"}');
    expect((await signIn(desk(standInKeychain()))).code).toBe(0);
    // A loaded machine can only make the gap longer.
    expect(polls[1] - polls[0]).toBeGreaterThan(5000);
  });

  test("never turns back into the local account unasked", async () => {
    const keychain = standInKeychain();
    const jc = desk(keychain);
    await signIn(jc);
    const refusal = async () => JSON.parse((await jc.run(UNLOCK)).stderr).message;
    keychain.lock();
    expect(await refusal()).toContain("keychain is unavailable");
    keychain.unlock();
    jc.configure({});
    expect(await refusal()).toContain("present mcp.auth.oidc.issuer");
    jc.configure(settings());
    const marker = join(jc.folder, "operator.json");
    keychain.clear(JSON.parse(readFileSync(marker, "utf8")).account);
    expect(await refusal()).toContain("no longer holds it");
    writeFileSync(marker, "{");
    expect(await refusal()).toContain("is damaged");
    await jc.run(["auth", "logout", "--operator"]);
    expect((await jc.run(UNLOCK)).code).toBe(0);
  });

  test("who declines, or has no keychain, client or issuer, is not signed in", async () => {
    const jc = desk(standInKeychain());
    expect(await signIn(jc, { deny: true })).toMatchObject({
      code: 3,
      stderr: expect.stringContaining("access_denied"),
    });
    expect(readdirSync(jc.folder)).not.toContain("operator.json");
    expect((await signIn(machine({ config: settings() }))).stderr).toContain("keychain is unavailable");
    jc.configure(settings({}, { client_id: "stranger" }));
    expect((await signIn(jc)).stderr).toContain("mcp.auth.oidc.client_id");
    jc.configure(settings({}, { issuer: `${oidc.issuer}/` }));
    expect((await signIn(jc)).stderr).toContain("calls itself");
    expect((await signIn(machine())).stderr).toContain("mcp.auth.oidc, which is not set");
  });
});
