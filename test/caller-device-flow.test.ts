import { afterAll, expect, test } from "bun:test";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { startSandbox } from "../lib/sandbox.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";

const sandbox = startSandbox();
afterAll(() => sandbox.stop());
const { privateKey, publicKey } = await generateKeyPair("RS256");
const keys = [await exportJWK(publicKey)];

/** An imitation of Google's device flow. `polls` are the errors that come before the tokens. */
function startGoogle(polls = [], deviceReply = undefined) {
  const no = (status, error, detail = error) => Response.json({ error, error_description: detail }, { status });
  const grants = [];
  const routes = {
    "/.well-known/openid-configuration": () =>
      Response.json({
        issuer,
        device_authorization_endpoint: `${issuer}/device/code`,
        token_endpoint: `${issuer}/token`,
        jwks_uri: `${issuer}/certs`,
        token_endpoint_auth_methods_supported: ["client_secret_post", "client_secret_basic"],
      }),
    "/certs": () => Response.json({ keys }),
    "/device/code"(form) {
      if (form.get("client_id") !== "tv") return no(400, "invalid_request");
      if (form.get("scope") !== "openid email profile") return no(400, "invalid_scope");
      const grant = { device_code: "d", user_code: "GQVQ-JKEC", verification_url: `${issuer}/device`, interval: 0.01 };
      return deviceReply?.() ?? Response.json(grant);
    },
    async "/token"(form) {
      if (!form.has("client_secret")) return no(400, "invalid_request", "Missing required parameter: client_secret");
      if (form.get("client_secret") !== "hunter2") return no(401, "invalid_client");
      if (polls.length > 0) return no(...polls.shift());
      grants.push(form.get("grant_type"));
      const claims = { iss: issuer, aud: "tv", sub: "1077", email: "noor@example.com", exp: Date.now() / 1000 + 600 };
      const id_token = await new SignJWT(claims).setProtectedHeader({ alg: "RS256" }).sign(privateKey);
      return Response.json({ id_token, expires_in: 1, ...(form.has("device_code") && { refresh_token: "r" }) });
    },
  };
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: async (request) => routes[new URL(request.url).pathname](new URLSearchParams(await request.text())),
  });
  const issuer = server.url.origin;
  const desk = (client = { client_secret: "hunter2" }) =>
    machine({
      config: { mcp: { auth: { oidc: { issuer, audience: "tv", client_id: "tv", ...client } } } },
      env: { ...sandbox.env, ...standInKeychain().env },
    });
  return { issuer, grants, desk, [Symbol.dispose]: () => void server.stop(true) };
}
const LOGIN = ["auth", "login", "--operator"];

test("an operator signs in at Google, and is renewed there", async () => {
  using google = startGoogle([[428, "authorization_pending"]]);
  const jc = google.desk();
  expect(await jc.run(LOGIN)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining(`open ${google.issuer}/device\n`),
  });
  expect((await jc.run(["users", "unlock", "bob", "--force"])).code).toBe(0);
  expect([google.grants.at(-1), jc.plainRecords().at(-1).user.email]).toEqual(["refresh_token", "noor@example.com"]);
});

test("each of Google's refusals names its cause", async () => {
  const busy = () => Response.json({ error_code: "rate_limit_exceeded" }, { status: 403 });
  for (const [polls, deviceReply, client, words] of [
    [[[403, "access_denied"]], undefined, undefined, "access_denied"],
    [[], undefined, {}, "Missing required parameter: client_secret"],
    [[], undefined, { client_secret: "wrong" }, "invalid_client"],
    [[], undefined, { scopes: ["groups"] }, "mcp.auth.oidc.scopes"],
    [[], busy, undefined, "Wait a few minutes"],
    [[], () => new Response(" ".repeat(2 ** 20 + 1)), undefined, "over 1 MiB"],
  ]) {
    using google = startGoogle(polls, deviceReply);
    expect((await google.desk(client).run(LOGIN)).stderr).toContain(words);
  }
});
