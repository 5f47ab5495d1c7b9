import { afterAll, afterEach, describe, expect, spyOn, test } from "bun:test";
import { claimsIn } from "../lib/caller-introspection.ts";
import { parseConfig } from "../lib/config.ts";
import { keyEntry } from "./support/http-server.ts";
import { frontOf } from "./support/in-process-server.ts";
import { startProvider } from "./support/oidc.ts";

const silenced = ["warn", "info"].map((level) => spyOn(console, level).mockImplementation(() => {}));
const oidc = await startProvider();
afterEach(() => {
  oidc.intercept = undefined;
});
afterAll(() => {
  oidc.stop();
  for (const spy of silenced) spy.mockRestore();
});

const GUID = "6e74172b-be56-4843-9ff4-e66a39bb12e3";
const METADATA = "/.well-known/oauth-protected-resource/mcp";
const settings = (auth = {}, own = {}, mcp = {}) => ({
  auth: { oidc: { issuer: oidc.issuer, audience: GUID, ...own }, ...auth },
  ...mcp,
});
const token = (claims = {}) =>
  oidc.forge({ iss: oidc.issuer, aud: GUID, sub: "ann", exp: Date.now() / 1000 + 600, ...claims });
const statuses = (front, all) => Promise.all(all.map(async (claims) => (await front.call(await token(claims))).status));

test("the metadata gives mcp.public_url, or else the scheme of a trusted proxy", async () => {
  const resource = async (front, from = undefined) =>
    (await (await front.send(METADATA, { "x-forwarded-proto": "HTTPS, http" }, from)).json()).resource;
  await using proxied = await frontOf(settings({}, {}, { trusted_proxies: ["127.0.0.2"] }));
  expect([await resource(proxied, "::ffff:127.0.0.2"), await resource(proxied)]).toEqual([
    "https://localhost/mcp",
    "http://localhost/mcp",
  ]);
  for (const public_url of ["https://localhost:8443/jc", "https://localhost:8443/jc/mcp/"]) {
    await using named = await frontOf(settings({}, { audience: "https://localhost/api" }, { public_url }));
    expect(await resource(named)).toBe("https://localhost:8443/jc/mcp");
    expect((await named.send("/mcp")).headers.get("www-authenticate")).toContain(
      '"https://localhost:8443/.well-known/oauth-protected-resource/jc/mcp"',
    );
  }
});

test("required scopes bind tokens in each provider's spelling, and not keys", async () => {
  const auth = { required_scopes: ["jc", "use"], api_keys: [keyEntry("bot")] };
  await using front = await frontOf(settings(auth, { scopes: [`api://${GUID}/jc`] }));
  expect(await statuses(front, [{ scope: "openid jc use" }, { scp: "use jc" }, { scp: ["jc", "use"] }])).toEqual([
    200, 200, 200,
  ]);
  expect(await statuses(front, [{}, { scope: "jc" }, { scope: "jcx use" }, { scope: { jc: 1 } }])).toEqual([
    403, 403, 403, 403,
  ]);
  expect((await front.call(await token({ scp: "jc" }))).headers.get("www-authenticate")).toContain(
    `error="insufficient_scope", scope="api://${GUID}/jc use", resource_metadata=`,
  );
  expect(front.lastCause()).toMatch(/^the token of ".+" lacks the scope use$/);
  expect((await (await front.send(METADATA)).json()).scopes_supported).toEqual([`api://${GUID}/jc`, "use"]);
  expect((await front.call("key-bot")).status).toBe(200);
});

test("a sender-bound token is refused", async () => {
  await using front = await frontOf(settings());
  expect(await statuses(front, [{ cnf: { jkt: "a" } }, { cnf: { "x5t#S256": "a" } }])).toEqual([401, 401]);
  expect(front.lastCause()).toContain("bound to its sender");
});

test("clocks may differ by a minute, or by clock_tolerance", async () => {
  const now = Date.now() / 1000;
  const skewed = [{ exp: now - 30 }, { nbf: now + 50 }, { exp: now - 90 }];
  for (const [auth, expected] of [
    [{}, [200, 200, 401]],
    [{ clock_tolerance: "0s" }, [401, 401, 401]],
    [{ clock_tolerance: "3m" }, [200, 200, 200]],
  ]) {
    await using front = await frontOf(settings(auth));
    expect(await statuses(front, skewed)).toEqual(expected);
  }
});

test("settings that would admit more than was meant are errors", () => {
  for (const [mcp, cause] of [
    [settings({ required_scopes: [] }), "at least one scope"],
    [settings({ required_scopes: ['a"b'] }), "without quotes"],
    [settings({ clock_tolerance: 60 }), "with its unit"],
    [settings({ clock_tolerance: "1h" }), "to 10m"],
    [settings({}, { introspection: { client_id: "a" } }), "client_secret"],
    [{ public_url: "jc.example.com" }, "an https URL"],
  ]) {
    expect(() => parseConfig({ mcp }, "config.yaml")).toThrow(cause);
  }
});

test.each([
  ["over 1 MiB", (response) => response.end("x".repeat(2 ** 20 + 1))],
  ["HTTP 302", (response) => response.writeHead(302, { location: "/jwks" }).end()],
  ["cannot be reached", (response) => response.destroy()],
])("keys that cannot be fetched give 503, and the log says %s", async (cause, reply) => {
  oidc.intercept = ({ url }, response) => url === "/jwks" && reply(response);
  await using front = await frontOf(settings());
  expect([await statuses(front, [{}]), front.lastCause()]).toEqual([[503], expect.stringContaining(cause)]);
});

describe("an opaque token", () => {
  const AUDIENCE = "https://localhost/opaque";
  const introspecting = (auth = {}, client_secret = "a+b c:d%") =>
    frontOf(settings(auth, { audience: AUDIENCE, introspection: { client_id: "private", client_secret } }));
  const asked = () => oidc.paths.filter((path) => path === "/token/introspection").length;

  test("is asked about once, and stops working soon after it is revoked", async () => {
    await using front = await introspecting({ required_scopes: ["jc"] });
    const [opaque, before] = [await oidc.token(AUDIENCE, { scope: "jc" }), asked()];
    expect(opaque).not.toContain(".");
    const replies = await Promise.all([1, 2, 3].map(() => front.call(opaque)));
    expect(await replies[2].json()).toEqual({
      id: "robot",
      auth: "oidc",
      email: "robot@example.com",
      roles: ["reader"],
    });
    await oidc.revoke(opaque);
    expect([(await front.call(opaque)).status, asked() - before]).toEqual([200, 1]);
    front.clock.aheadMs = 30_000;
    expect([(await front.call(opaque)).status, front.lastCause()]).toEqual([
      401,
      expect.stringContaining("not active"),
    ]);
    expect((await front.call(await oidc.token(AUDIENCE))).status).toBe(403);
    expect((await front.call(await oidc.token(`${AUDIENCE}/other`, { scope: "jc" }))).status).toBe(401);
  });

  test("gets 503 while the provider will not answer, which is not remembered", async () => {
    const opaque = await oidc.token(AUDIENCE);
    await using wrong = await introspecting({}, "wrong");
    expect([(await wrong.call(opaque)).status, wrong.lastCause()]).toEqual([
      503,
      expect.stringContaining("invalid_client"),
    ]);
    await wrong.call(opaque);
    expect(wrong.warnings).toEqual([expect.stringMatching(/turned away.*invalid_client.*Check the client/)]);
    await using front = await introspecting();
    oidc.intercept = ({ method }, response) => method === "POST" && response.writeHead(502).end();
    expect((await front.call(opaque)).status).toBe(503);
    oidc.intercept = undefined;
    expect((await front.call(opaque)).status).toBe(200);
  });

  test("is never one of the server's own keys", async () => {
    await using front = await introspecting({ api_keys: [keyEntry("bot")] });
    const before = asked();
    const replies = [front.call("key-bot"), front.call("jck_removed"), front.send("/mcp", { "x-api-key": "other" })];
    expect([(await Promise.all(replies)).map(({ status }) => status), asked()]).toEqual([[200, 401, 401], before]);
  });

  test("must be an access token for this server, in any provider's answer", () => {
    const read = (answer) =>
      claimsIn({ active: true, sub: "ann", ...answer }, { issuer: "us", audience: "jc", toleranceS: 0 }, new Date(1e6));
    const hydra = { aud: [], client_id: "jc", token_type: "Bearer", token_use: "access_token", ext: { email: "a@b" } };
    expect(read(hydra)).toMatchObject({ sub: "ann", email: "a@b" });
    expect(read({ aud: ["account", "jc"], typ: "Bearer", exp: 1001 }).sub).toBe("ann");
    const subjectOf = (more) => read({ aud: "jc", sub: undefined, client_id: "app", ...more }).sub;
    const people = [{ username: "ann" }, { username: "bo", sub: "" }, { ext: { email: "a@b" } }, { user_id: 7 }, {}];
    expect(people.map(subjectOf)).toEqual(["ann", "bo", "a@b", "7", "app"]);
    expect(() => subjectOf({ name: "Ann" })).toThrow("sub claim is missing");
    for (const answer of [
      { ...hydra, token_use: "refresh_token" },
      { ...hydra, client_id: "other" },
      { ...hydra, aud: ["other"] },
      { client_id: "jc" },
      ...[
        { typ: "ID" },
        { token_type: "DPoP" },
        { active: "true" },
        { iss: "them" },
        { exp: 1000 },
        { exp: "soon" },
        { nbf: 1001 },
      ].map((fault) => ({ aud: "jc", ...fault })),
    ]) {
      expect(() => read(answer), JSON.stringify(answer)).toThrow("token");
    }
  });
});

test("the metadata names the resource that its address was made from", async () => {
  await using front = await frontOf(settings());
  for (const path of ["", "/mcp", "/other/mcp"])
    expect((await (await front.send(METADATA.replace(/\/mcp$/, path))).json()).resource).toBe(
      `http://localhost${path}`,
    );
});
