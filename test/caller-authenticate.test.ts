import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { SignJWT, UnsecuredJWT } from "jose";
import { failureLog } from "../lib/caller-failures.ts";
import { callerFrom } from "../lib/caller-tokens.ts";
import { keyEntry, startServer, toolCall } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";

const PING = toolCall("jc_ping");
const SECRET = "0123456789abcdef0123456789abcdef";
const JWT = { secret: "env://JWT_SECRET", issuer: "my-issuer", audience: "jc" };
const ROLES = { reader: { tools: ["*"], read_only: true } };

const withAuth = (auth, mcp = {}) => machine({ env: { JWT_SECRET: SECRET }, config: { mcp: { auth, ...mcp } } });
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const claims = (rest = {}) => ({ iss: "my-issuer", aud: "jc", sub: "ann", exp: Date.now() / 1000 + 600, ...rest });
const signed = (rest, alg = "HS256", secret = SECRET) =>
  new SignJWT(claims(rest)).setProtectedHeader({ alg }).sign(Buffer.from(secret));
const status = async (server, headers) => (await server.post(PING, headers)).status;

describe("API keys", () => {
  test("arrive in either header; anything else is 401, and is logged without the key", async () => {
    const jc = withAuth({ api_keys: [keyEntry("ann", { email: "ann@example.com" })] });
    await using server = await startServer(jc);
    for (const headers of [{ "x-api-key": "key-ann" }, bearer("key-ann"), { authorization: "bearer key-ann" }]) {
      expect(await status(server, headers)).toBe(200);
    }
    expect(jc.plainRecords()[0].user).toEqual({ id: "ann", auth: "api_key", email: "ann@example.com", roles: [] });
    for (const [headers, why, challenge] of [
      [{}, "missing", 'Bearer realm="jc"'],
      [bearer("key-anne"), "invalid", 'Bearer realm="jc", error="invalid_token"'],
      [{ "x-api-key": keyEntry("ann").sha256 }, "invalid", 'Bearer realm="jc", error="invalid_token"'],
    ]) {
      const reply = await server.post(PING, headers);
      const error = `unauthorized: ${why} token`;
      expect([reply.status, reply.headers.get("www-authenticate")]).toEqual([401, challenge]);
      expect((await reply.json()).error.message).toBe(error);
      expect(jc.plainRecords().at(-1)).toMatchObject({ event_type: "auth", success: false, error });
    }
    expect(readFileSync(jc.plainLog, "utf8")).not.toContain("key-ann");
    expect((await fetch(`${server.origin}/healthz`)).status).toBe(200);
  });

  test("are shown once, and come and go under a running server", async () => {
    const jc = machine({ config: "# Ours.\nmcp:\n  roles:\n    reader: {tools: ['*'], read_only: true}\n" });
    const keys = (...args) => jc.run(["mcp", "keys", ...args]);
    const hidden = await keys("add", "first", "--role", "reader", "-o", "json", "--query", "id");
    const [first] = hidden.stderr.split("\n");
    expect(hidden.stdout).toBe('"first"\n');
    await using server = await startServer(jc);
    const { key } = JSON.parse((await keys("add", "ci-bot", "--role", "reader", "-o", "json")).stdout);
    expect([await status(server, bearer(first)), await status(server, bearer(key))]).toEqual([200, 200]);
    expect(JSON.parse((await keys("list")).stdout)).toEqual(
      ["first", "ci-bot"].map((id) => ({ id, roles: ["reader"] })),
    );
    expect(readFileSync(jc.configPath, "utf8")).toStartWith("# Ours.");
    expect(readFileSync(jc.configPath, "utf8") + readFileSync(jc.plainLog, "utf8")).not.toContain(key);

    await keys("remove", "ci-bot");
    expect([await status(server, bearer(first)), await status(server, bearer(key))]).toEqual([200, 401]);
    await keys("remove", "first");
    expect([await status(server, bearer(first)), await status(server, {})]).toEqual([401, 401]);
    await using restarted = await startServer(jc);
    expect(await status(restarted, {})).toBe(401);
    const upkeep = jc.plainRecords().filter(({ event_type }) => event_type === "admin");
    expect(upkeep.map(({ tool, parameters }) => `${tool} ${parameters.id}`)).toEqual([
      "mcp_keys_add first",
      "mcp_keys_add ci-bot",
      "mcp_keys_remove ci-bot",
      "mcp_keys_remove first",
    ]);
  });

  test("jc mcp keys refuses what it would get wrong", async () => {
    const jc = withAuth({ api_keys: [keyEntry("ann")] }, { roles: ROLES });
    const before = readFileSync(jc.configPath, "utf8");
    for (const [args, error] of [
      ["add ann --role reader", "already a key"],
      ["add ben --role raeder", 'Did you mean \\"reader\\"'],
      ["add ben", "without --role"],
      ["add ben --role reader --tenant acme", "no tenant"],
      ["add b/en --role reader", "cannot name a key"],
      ["remove ben", "no key"],
      ["remove ann --plan", "no --plan"],
    ]) {
      expect((await jc.run(["mcp", "keys", ...args.split(" ")])).stderr).toContain(error);
    }
    expect(readFileSync(jc.configPath, "utf8")).toBe(before);
  });

  test("none works while the config is broken, or once it is emptied", async () => {
    const auth = { api_keys: [keyEntry("ann")] };
    const jc = withAuth(auth);
    await using server = await startServer(jc);
    for (const [config, expected] of [
      ["mcp: [", 503],
      [{ mcp: { auth } }, 200],
      ["", 401],
    ]) {
      jc.configure(config);
      expect(await status(server, bearer("key-ann"))).toBe(expected);
    }
  });

  test("--require-auth alone makes the profile's API key the password", async () => {
    const config = { profiles: { default: { api_key: "profile-key" } } };
    await using server = await startServer(machine({ config }), ["--require-auth"]);
    expect([await status(server, { "x-api-key": "profile-key" }), await status(server, {})]).toEqual([200, 401]);
    const both = machine({ config: { ...config, mcp: { auth: { api_keys: [keyEntry("ann")] } } } });
    await using keyed = await startServer(both, ["--require-auth"]);
    expect(await status(keyed, { "x-api-key": "profile-key" })).toBe(401);
    await expect(startServer(machine(), ["--require-auth"])).rejects.toThrow("needs an API key");
  });
});

describe("JWTs", () => {
  test("name the caller, beside keys, with roles as a list or one string", async () => {
    const jc = withAuth({ jwt: JWT, api_keys: [keyEntry("bot")], roles_claim: "realm.groups", tenant_claim: "org" });
    await using server = await startServer(jc);
    for (const token of [
      await signed({ email: "ann@example.com", org: 7, realm: { groups: ["a", "b", 3] } }),
      await signed({ email: "ann@example.com", email_verified: false, realm: { groups: "Help Desk" }, roles: ["x"] }),
      "key-bot",
    ]) {
      await server.post(PING, bearer(token));
    }
    expect(jc.plainRecords().map(({ user }) => user)).toEqual([
      { id: "ann", auth: "jwt", email: "ann@example.com", tenant_id: "7", roles: ["a", "b"] },
      { id: "ann", auth: "jwt", names: ["ann@example.com"], roles: ["Help Desk"] },
      { id: "bot", auth: "api_key", roles: [] },
    ]);
  });

  test.each([
    ["expired", () => signed({ exp: Date.now() / 1000 - 61 }), "has expired"],
    ["not yet valid", () => signed({ nbf: Date.now() / 1000 + 300 }), "nbf claim is wrong"],
    ["unsigned", () => new UnsecuredJWT(claims()).encode(), "algorithm is not allowed"],
    ["of another algorithm", () => signed({}, "HS512"), "algorithm is not allowed"],
    ["of another secret", () => signed({}, "HS256", `${SECRET}!`), "signature is wrong"],
    ["for another audience", () => signed({ aud: "other" }), "aud claim is wrong"],
    ["from another issuer", () => signed({ iss: "other" }), "iss claim is wrong"],
    ["with an empty subject", () => signed({ sub: "" }), "sub claim is wrong"],
    ...["iss", "aud", "sub", "exp"].map((name) => [
      `without ${name}`,
      () => signed({ [name]: undefined }),
      `${name} claim is missing`,
    ]),
  ])("one that is %s is refused", async (_, make, cause) => {
    const jc = withAuth({ jwt: JWT });
    await using server = await startServer(jc);
    const token = await make();
    expect(await status(server, bearer(token))).toBe(401);
    expect(jc.plainRecords()).toMatchObject([{ parameters: { cause: expect.stringContaining(cause) } }]);
    expect(readFileSync(jc.plainLog, "utf8") + server.stderr()).not.toContain(token.split(".")[1]);
  });
});

test("every name in a token is one of the caller's, an unverified email too", () => {
  const namesOf = (rest) =>
    callerFrom({ sub: "k3Vq", ...rest }, "oidc", { rolesClaim: "roles", tenantClaim: "t" }).names;
  for (const claim of [
    "preferred_username",
    "upn",
    "unique_name",
    "username",
    "oid",
    "cognito:username",
    "https://acme.example/email",
  ]) {
    expect(namesOf({ [claim]: "noor@example.com" })).toEqual(["noor@example.com"]);
  }
  expect(namesOf({ email: "a@example.com", email_verified: false, emails: ["b@example.com", 7] })).toEqual([
    "a@example.com",
    "b@example.com",
  ]);
  expect(
    namesOf({ email: "a@example.com", upn: "a@example.com", username: "k3Vq", name: {}, tid: "t" }),
  ).toBeUndefined();
});

test.each([
  [{ auth: { api_key: [keyEntry("ann")] } }, "mcp.auth.api_key in"],
  [{ auth: { jwt: { ...JWT, audiance: "jc" } } }, "mcp.auth.jwt.audiance"],
  [{ auth: { api_keys: [{ ...keyEntry("ann"), role: "reader" }] } }, "api_keys[0].role"],
  [{ auth: { api_keys: [{ id: "ann", sha256: "key-ann" }] } }, "64 hex digits"],
  [{ auth: { api_keys: [keyEntry("ann"), { ...keyEntry("ann"), id: "ben" }] } }, "unlike every other"],
  [{ auth: null }, "api_keys, jwt or oidc"],
  [{ auth: { jwt: null } }, "jwt.secret"],
  [{ auht: { jwt: JWT } }, "spelled mcp.auth"],
  [{ jwt: JWT }, "indented under mcp.auth"],
  [{ auth: { jwt: JWT } }, "empty or not set"],
  [{ auth: { jwt: { ...JWT, secret: "short" } } }, "shorter than 32 bytes"],
  [{ auth: { oidc: { issuer: "http://idp.invalid", audience: "jc" } } }, "plain http"],
])("no server starts with %j", async (mcp, error) => {
  await expect(startServer(machine({ config: { mcp } }))).rejects.toThrow(error);
});

test("failures are logged at a bounded rate, and all are counted", async () => {
  const jc = machine();
  let time = 0;
  const log = failureLog({ config: { folder: jc.folder, mcp: { auditLog: true } }, now: () => new Date(time) }, "http");
  for (let count = 0; count < 500; count++) await log.note("unauthorized", "test", "192.0.2.1");
  expect(jc.plainRecords()).toHaveLength(10);
  for (let count = 0; count < 500; count++) await log.note("unauthorized", "test", `2001:db8::${count}`);
  expect(jc.plainRecords()).toHaveLength(30);
  time += 60_000;
  await log.note("unauthorized", "test", "192.0.2.1");
  expect(jc.plainRecords().reduce((sum, { parameters }) => sum + 1 + (parameters.unlogged_failures ?? 0), 0)).toBe(
    1001,
  );
});

test("a server that stops logs the count of failures that it held back", async () => {
  const jc = withAuth({ api_keys: [] });
  const server = await startServer(jc);
  await Promise.all(Array.from({ length: 50 }, () => server.post(PING)));
  await server.stop();
  expect(jc.plainRecords().length).toBeLessThan(25);
  expect(
    jc.plainRecords().reduce((sum, { parameters }) => sum + (parameters.unlogged_failures ?? 0), 0),
  ).toBeGreaterThan(25);
});
