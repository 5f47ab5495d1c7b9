import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import Provider from "oidc-provider";

const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
const PEOPLE = {
  ann: { email: "ann@example.com", email_verified: true, roles: ["helpdesk", "chess-club"], tenant_id: "acme" },
};

async function signingKey(alg) {
  const { privateKey } = await generateKeyPair(alg, { extractable: true });
  return { privateKey, jwk: { ...(await exportJWK(privateKey)), alg, kid: crypto.randomUUID() } };
}

/**
 * A real OpenID provider on loopback. Its clients `jc` and `private`, which has a secret, may use the device flow, and
 * `robot` gets access tokens, as does `agent` for a person. They are JWTs unless their audience has `opaque` in it.
 * Set `tokenSeconds` to shorten the operators' tokens, and `intercept` to answer a request in its place.
 */
export async function startProvider() {
  let keys = [await signingKey("RS256")];
  let handle = null;
  const server = createServer((request, response) => {
    oidc.paths.push(request.url);
    if (!oidc.intercept?.(request, response)) handle(request, response);
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const own = { redirect_uris: [], response_types: [] };

  const asRobot = (path, form) =>
    fetch(issuer + path, {
      method: "POST",
      headers: { authorization: `Basic ${btoa("robot:robot-secret")}` },
      body: new URLSearchParams(form),
    });

  function configure() {
    const provider = new Provider(issuer, {
      jwks: { keys: keys.map(({ jwk }) => jwk) },
      cookies: { keys: ["cookie-key"] },
      clients: [
        { ...own, client_id: "jc", token_endpoint_auth_method: "none", grant_types: [DEVICE_GRANT, "refresh_token"] },
        { ...own, client_id: "private", client_secret: "a+b c:d%", grant_types: [DEVICE_GRANT, "refresh_token"] },
        { ...own, client_id: "robot", client_secret: "robot-secret", grant_types: ["client_credentials"] },
        {
          client_id: "agent",
          application_type: "native",
          token_endpoint_auth_method: "none",
          redirect_uris: ["http://127.0.0.1/"],
        },
      ],
      claims: { openid: ["sub"], email: ["email", "email_verified"], profile: ["roles", "tenant_id"] },
      findAccount: (_, sub) =>
        oidc.disabled.has(sub) ? undefined : { accountId: sub, claims: () => ({ sub, ...PEOPLE[sub] }) },
      extraTokenClaims: (_, { accountId }) => PEOPLE[accountId] ?? { roles: "reader", email: "robot@example.com" },
      ttl: {
        ...Object.fromEntries(
          ["ClientCredentials", "DeviceCode", "Grant", "IdToken", "Interaction", "RefreshToken", "Session"].map(
            (kind) => [kind, 600],
          ),
        ),
        AccessToken: () => oidc.tokenSeconds,
      },
      features: {
        deviceFlow: { enabled: true },
        clientCredentials: { enabled: true },
        introspection: { enabled: true },
        revocation: { enabled: true },
        resourceIndicators: {
          getResourceServerInfo: (_, audience) => ({
            audience,
            scope: "jc",
            accessTokenFormat: audience.includes("opaque") ? "opaque" : "jwt",
          }),
        },
      },
    });
    // Polling once in five seconds, the default, would only make the tests slow.
    provider.use(async (context, next) => {
      await next();
      if (context.oidc?.body) oidc.forms.push(context.oidc.body);
      if (context.body?.device_code) context.body.interval = 0.1;
    });
    handle = provider.callback();
  }

  const oidc = {
    issuer,
    paths: [],
    forms: [],
    disabled: new Set(),
    tokenSeconds: 600,
    intercept: undefined,

    /** An access token, as the provider issues it to `robot`. */
    async token(resource, more = {}) {
      return (await (await asRobot("/token", { grant_type: "client_credentials", resource, ...more })).json())
        .access_token;
    },

    revoke: (token) => asRobot("/token/revocation", { token }),

    /** A token with any claims, signed with the provider's present key. */
    forge: (claims) =>
      new SignJWT(claims).setProtectedHeader({ alg: "RS256", kid: keys[0].jwk.kid }).sign(keys[0].privateKey),

    /** Starts signing with a new key, and withdraws the old one. */
    async rotate() {
      keys = [await signingKey("RS256")];
      configure();
    },

    /** Does what a person does in a browser with the device flow's link: submits each page's form until none is left. */
    async visit(link, login, { deny = false } = {}) {
      const cookies = new Map();
      let [url, body] = [link, undefined];
      for (;;) {
        const cookie = [...cookies.values()].join("; ");
        const response = await fetch(url, {
          method: body ? "POST" : "GET",
          body,
          headers: { cookie },
          redirect: "manual",
        });
        for (const line of response.headers.getSetCookie()) cookies.set(line.split("=")[0], line.split(";")[0]);
        const page = await response.text();
        const next = response.headers.get("location") ?? /<form[^>]* action="([^"]+)"/.exec(page)?.[1];
        if (!next || body?.has("abort")) return;
        const fields = [...page.matchAll(/<input type="hidden" name="(\w+)" value="([^"]*)"/g)].map((match) =>
          match.slice(1),
        );
        if (page.includes('name="login"')) fields.push(["login", login], ["password", "any"]);
        if (deny && page.includes('name="abort"')) fields.push(["abort", "yes"]);
        [url, body] = [
          new URL(next, url).href,
          response.headers.has("location") ? undefined : new URLSearchParams(fields),
        ];
      }
    },

    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
  configure();
  return oidc;
}
