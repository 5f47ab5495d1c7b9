import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { fetchFailure } from "../lib/base-fetch-failure.ts";
import { proxyFor } from "../lib/base-proxy.ts";
import { seeded } from "./support/property.ts";

const TARGET = "https://hooks.example.com/hush";
const PROXY = { HTTPS_PROXY: "http://proxy.example.com:3128" };
const thrown = (code, more = {}) => Object.assign(new TypeError(`${code} fetching ${TARGET}`), { code, ...more });

test.each([
  [thrown("ENOTFOUND"), {}, "DNS cannot find the host name", true, false],
  [thrown("EAI_AGAIN"), PROXY, "DNS cannot find the proxy at proxy.example.com:3128", true, false],
  [thrown("ECONNREFUSED"), { ...PROXY, no_proxy: ".example.com" }, "the server does not accept", true, false],
  [thrown("ERR_PROXY_TUNNEL", { status: 503 }), PROXY, "could not connect to the server", true, false],
  [thrown("UnsupportedProxyProtocol"), { https_proxy: "socks5://gate:1080" }, "https_proxy is not the URL", true, true],
  [thrown("EAI_AGAIN"), { HTTPS_PROXY: "noor:hush@gate:3128" }, "HTTPS_PROXY is not the URL", true, true],
  [thrown("CERT_NOT_YET_VALID"), {}, "is not valid yet", true, true],
  [thrown("EPROTO", { message: "The TLS handshake failed." }), {}, "handshake", true, true],
  [thrown("EPROTO"), {}, "the connection failed (EPROTO)", false, false],
  [thrown("ECONNRESET"), PROXY, "the connection through the proxy", false, false],
  [new DOMException("", "TimeoutError"), {}, "no reply came in time", false, false],
  [new Error(TARGET), {}, "the connection failed", false, false],
])("failure %# is worded without the URL", (error, env, words, neverSent, lasting) => {
  const failure = fetchFailure(error, TARGET, env);
  expect(failure).toMatchObject({ cause: expect.stringContaining(words), neverSent, lasting });
  expect(failure.cause + failure.remedy).not.toMatch(/hush|hooks/);
});

test.each(["http", "https"])("the proxy variable that is advised for %s is one that would be read", (scheme) => {
  const url = new URL(`${scheme}://hooks.example.com/`);
  const [variable] = /\w+_PROXY/.exec(fetchFailure(thrown("ENOTFOUND"), url, {}).remedy) ?? [""];
  expect(proxyFor(url, { [variable]: "http://gate:3128" })?.address).toBe("gate:3128");
});

test("no part of a proxy's login is shown, whatever is in it", () => {
  const part = fc.string({ unit: fc.constantFrom(..."@:/?#\\%[] 7", "hush"), maxLength: 6 });
  fc.assert(
    fc.property(fc.constantFrom("", "http://"), part, part, (scheme, user, password) => {
      const { cause, remedy } = fetchFailure(thrown("ENOTFOUND"), TARGET, {
        HTTPS_PROXY: `${scheme}${user}:${password}@gate:80`,
      });
      expect(cause + remedy).not.toMatch(/hush|7/);
    }),
    seeded(),
  );
});

test("NO_PROXY is read as the runtime reads it", async () => {
  using proxy = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("proxied") });
  using target = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("direct") });
  const urls = ["127.0.0.1", "api.jc.localhost"].map((host) => `http://${host}:${target.port}/`);
  const lists = ["*", "a, *", "127.0.0.0/8", "10.0.0.0/8", "a 127.0.0.1", `127.0.0.1:${target.port}`, "127.0.0.1:1"];
  lists.push("jc.localhost", ".JC.localhost", "*.jc.localhost", "c.localhost", "x.api.jc.localhost");
  const script = `for (const list of ${JSON.stringify(lists)}) for (const url of ${JSON.stringify(urls)}) {
    process.env.NO_PROXY = list;
    console.log(await fetch(url).then((reply) => reply.text(), () => "direct"));
  }`;
  const env = { HTTP_PROXY: proxy.url.href };
  const seen = await Bun.spawn([process.execPath, "-e", script], { env }).stdout.text();
  const told = lists.flatMap((NO_PROXY) =>
    urls.map((url) => (proxyFor(new URL(url), { ...env, NO_PROXY }) ? "proxied" : "direct")),
  );
  expect(told).toEqual(seen.trim().split("\n"));
});
