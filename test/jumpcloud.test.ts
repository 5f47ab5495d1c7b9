import { afterEach, describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { readerOf, send, urlOf } from "../lib/jumpcloud.ts";
import { apiKeyCredential, serviceAccountCredential } from "../lib/jumpcloud-credentials.ts";
import { hostsOf } from "../lib/jumpcloud-hosts.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { seeded } from "./support/property.ts";

const servers = [];
afterEach(() => Promise.all(servers.splice(0).map((server) => server.stop(true))));

const connectionTo = (url, more = {}) => ({
  hosts: hostsOf("us", { JC_API_BASE_URL: `${url}/api` }),
  credential: apiKeyCredential("the-key"),
  timeoutMs: 20_000,
  ...more,
});

/** A server that gives these replies in turn, and the last for ever. */
function scripted(...replies) {
  const seen = [];
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch(request) {
      seen.push({ headers: new Headers(request.headers), at: performance.now() });
      return replies[Math.min(seen.length, replies.length) - 1]();
    },
  });
  servers.push(server);
  return { seen, url: server.url.origin, connection: connectionTo(server.url.origin) };
}
const status =
  (code, headers = { "retry-after": "0" }, body = "{}") =>
  () =>
    new Response(body, { status: code, headers });
const request = (method) => ({ method, api: "v1", path: ["systemusers"], body: method === "POST" ? {} : undefined });
const failureOf = (promise) =>
  promise.then(
    () => ({ code: "none" }),
    (error) => error,
  );

describe("addresses", () => {
  test("each region has its three hosts", () => {
    expect(hostsOf("eu", {})).toEqual({
      v1: "https://console.eu.jumpcloud.com/api",
      v2: "https://console.eu.jumpcloud.com/api/v2",
      insights: "https://api.eu.jumpcloud.com/insights/directory/v1",
      oauth: "https://admin-oauth.id.eu.jumpcloud.com/oauth2/token",
    });
    expect([hostsOf("us", {}).v1, hostsOf("in", {}).v1]).toEqual([
      "https://console.jumpcloud.com/api",
      "https://console.in.jumpcloud.com/api",
    ]);
  });

  test.each(["http://example.com/api", "http://127.0.0.1.example.com/api", "console.jumpcloud.com"])(
    "%s is refused as an override",
    (url) => {
      expect(() => hostsOf("us", { JC_API_BASE_URL: url })).toThrow("JC_API_BASE_URL");
    },
  );

  test("no text reaches another route or query parameter", () => {
    const text = fc.oneof(
      fc.string({ unit: "binary" }),
      fc.constantFrom(".", "..", "%2e%2e", "../x", "a?b#c", "a\\b", ""),
    );
    fc.assert(
      fc.property(text, (value) => {
        const build = () =>
          urlOf({ api: "v1", path: ["users", value, "keys"], query: [["q", value]] }, hostsOf("us", {}));
        if (["", ".", ".."].includes(value)) return expect(build).toThrow("not a name or ID");
        expect(build().pathname.split("/").map(decodeURIComponent)).toEqual(["", "api", "users", value, "keys"]);
        expect([...build().searchParams]).toEqual([["q", value]]);
      }),
      seeded(),
    );
  });
});

describe("retries", () => {
  test.each(["GET", "PUT", "DELETE"])("a %s is sent again after a 503", async (method) => {
    const { connection, seen } = scripted(status(503), status(200));
    expect([(await send(connection, request(method))).status, seen.length]).toEqual([200, 2]);
  });

  test("a 429 is waited out for as long as it asks, even by a POST", async () => {
    const { connection, seen } = scripted(status(429, { "retry-after": "1" }), status(201));
    expect(await send(connection, request("POST"))).toMatchObject({ status: 201, throttled: true });
    expect(seen[1].at - seen[0].at).toBeGreaterThan(900);
  });

  test("a wait of over a minute is reported instead", async () => {
    const { connection, seen } = scripted(status(429, { "retry-after": "3600" }));
    expect([(await failureOf(send(connection, request("GET")))).exitCode, seen.length]).toEqual([5, 1]);
  });

  test("a POST is never resent after a 5xx or a time-out", async () => {
    for (const [reply, timeoutMs] of [
      [status(502), 20_000],
      [() => new Promise(() => {}), 1500],
    ]) {
      const { connection, seen } = scripted(reply, status(201));
      const { code } = await failureOf(send({ ...connection, timeoutMs }, request("POST")));
      expect([code, seen.length]).toEqual(["OUTCOME_UNKNOWN", 1]);
    }
  });

  test("a POST is never resent when a connection that served a read then breaks", async () => {
    let posts = 0;
    const data = (socket, bytes) => {
      if (bytes.includes("GET /")) return void socket.write("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}");
      if (bytes.includes("POST /")) posts++;
      socket.end();
    };
    const server = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data } });
    servers.push(server);
    const connection = connectionTo(`http://127.0.0.1:${server.port}`);
    await send(connection, request("GET"));
    expect([(await failureOf(send(connection, request("POST")))).code, posts]).toEqual(["OUTCOME_UNKNOWN", 1]);
  });

  test("a DELETE that finds nothing after a doubtful try is unknown, not failed", async () => {
    const { connection } = scripted(status(504), status(404));
    expect((await failureOf(send(connection, request("DELETE")))).code).toBe("OUTCOME_UNKNOWN");
  });

  test("a refused connection is a plain failure, since nothing was sent", async () => {
    const { connection } = scripted(status(200));
    await servers.pop().stop(true);
    expect((await failureOf(send(connection, request("POST")))).code).toBe("API_ERROR");
  });
});

describe("credentials", () => {
  test("never follow a redirect to another origin, but a read follows one within its own", async () => {
    const elsewhere = scripted(status(200));
    const { connection } = scripted(status(307, { location: `${elsewhere.url}/api/systemusers` }));
    expect([(await failureOf(send(connection, request("GET")))).code, elsewhere.seen]).toEqual(["API_ERROR", []]);
    expect(
      (await send(scripted(status(302, { location: "/api/moved" }), status(200)).connection, request("GET"))).status,
    ).toBe(200);
  });

  test("are not repeated in an error or a trace", async () => {
    const lines = [];
    const { connection } = scripted(status(401, {}, "bad key the-key"));
    const error = await failureOf(send({ ...connection, trace: (line) => lines.push(line) }, request("GET")));
    expect([error.exitCode, lines.length]).toEqual([3, 1]);
    expect(error.message + lines[0]).not.toContain("the-key");
    expect(() => apiKeyCredential("the\nkey")).toThrow(/^the API key holds/);
  });

  test("the org ID goes to every route but the organizations'", async () => {
    const { connection, seen } = scripted(status(200));
    await send({ ...connection, orgId: "abc" }, request("GET"));
    await send({ ...connection, orgId: "abc" }, { ...request("GET"), path: ["organizations"] });
    expect(seen.map(({ headers }) => headers.get("x-org-id"))).toEqual(["abc", null]);
  });

  test("a request's own headers are sent, but cannot replace the credential", async () => {
    const { connection, seen } = scripted(status(200));
    await send(connection, { ...request("PUT"), headers: { "x-query-dsl": "v2", "X-Api-Key": "other" } });
    expect(["x-query-dsl", "x-api-key"].map((name) => seen[0].headers.get(name))).toEqual(["v2", "the-key"]);
  });

  test("a token is shared, renewed 30 s early, and renewed once on a 401", async () => {
    let refuse = false;
    const sandbox = startSandbox({
      intercept: ({ path }) => (refuse && path.startsWith("/api") ? status(401)() : undefined),
    });
    servers.push(sandbox);
    let seconds = 0;
    const { clientId, clientSecret } = sandbox;
    const now = () => new Date(seconds * 1000);
    const credential = serviceAccountCredential({
      clientId,
      clientSecret,
      tokenUrl: sandbox.env.JC_OAUTH_TOKEN_URL,
      timeoutMs: 20_000,
      now,
    });
    const get = () => send(connectionTo(sandbox.url, { credential }), request("GET"));
    const tokensAfter = async (work) => {
      await work;
      return sandbox.requests.filter(({ path }) => path === "/oauth2/token").length;
    };
    expect(await tokensAfter(Promise.all([get(), get(), get()]))).toBe(1);
    seconds = sandbox.org.tokenLifetimeSeconds - 31;
    expect(await tokensAfter(get())).toBe(1);
    seconds += 1;
    expect(await tokensAfter(get())).toBe(2);
    sandbox.org.accessTokens.clear();
    expect(await tokensAfter(Promise.all([get(), get(), get()]))).toBe(3);
    refuse = true;
    expect([(await failureOf(get())).code, await tokensAfter()]).toEqual(["AUTH_FAILED", 4]);
  });
});

test("the client that tools get cannot write", async () => {
  const { connection, seen } = scripted(status(200));
  const api = readerOf(async () => connection);
  for (const method of ["POST", "PUT", "PATCH", "DELETE"]) {
    expect((await failureOf(api(request(method)))).message).toContain("without passing the gate");
  }
  await api({ method: "POST", api: "v1", path: ["search", "systemusers"], body: {} });
  expect(seen.length).toBe(1);
});
