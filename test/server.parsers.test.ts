import { expect, test } from "bun:test";
import { createHmac } from "node:crypto";
import { isIP } from "node:net";
import * as fc from "fast-check";
import { JcError } from "../lib/base-errors.ts";
import { HttpError } from "../lib/base-http.ts";
import { callerFrom, secretVerifier } from "../lib/caller-tokens.ts";
import { readMessages } from "../lib/mcp-endpoint.ts";
import { forwardingBy } from "../lib/server-client-ip.ts";
import { createGuard } from "../lib/server-guard.ts";
import { parseAddress } from "../lib/server-listen.ts";
import { seeded } from "./support/property.ts";

const { clientIp } = forwardingBy(["10.0.0.0/8", "fd00::/8"]);

test.each([
  ["localhost", "localhost", undefined],
  ["127.0.0.1:9000", "127.0.0.1", 9000],
  [":9000", "0.0.0.0", 9000],
  ["::1", "[::1]", undefined],
  ["[::]:0", "[::]", 0],
])("--addr %s", (text, host, port) => {
  expect(parseAddress(text)).toEqual({ host, port });
});

test("any --addr is an address or a usage error", () => {
  const check = (text) => {
    try {
      expect(parseAddress(text).host).toMatch(/^[\w.:[\]-]+$/);
    } catch (error) {
      expect(error).toBeInstanceOf(JcError);
    }
  };
  fc.assert(fc.property(fc.string({ unit: fc.constantFrom(..."[]:.01af/@ ") }), check), seeded());
});

test.each([
  ["::ffff:10.0.0.1", "203.0.113.9:4711", "203.0.113.9"],
  ["fd00::1", "[2001:db8::1]:443", "2001:db8::1"],
  ["10.0.0.1", "203.0.113.9, unknown", "10.0.0.1"],
  ["10.0.0.1", null, "10.0.0.1"],
])("from %s, X-Forwarded-For: %s", (socket, header, expected) => {
  expect(clientIp(socket, header)).toBe(expected);
});

test("nothing that a client writes in X-Forwarded-For becomes its address", () => {
  const check = (claimed) => {
    expect(clientIp("203.0.113.9", claimed)).toBe("203.0.113.9");
    expect(clientIp("10.0.0.1", `${claimed}, 203.0.113.9`)).toBe("203.0.113.9");
    expect(isIP(clientIp("10.0.0.1", claimed))).not.toBe(0);
  };
  fc.assert(fc.property(fc.oneof(fc.string(), fc.ipV4(), fc.ipV6()), check), seeded());
});

test("no domain passes for loopback by beginning or ending like it", () => {
  const guard = createGuard({ origins: [], hosts: [], authenticated: false });
  const check = (domain, local, glue) => {
    for (const host of [local + glue + domain, domain + glue + local]) {
      expect(() => guard.checkHost({ headers: new Headers({ host }) })).toThrow(HttpError);
    }
  };
  const [locals, glues] = [fc.constantFrom("localhost", "127.0.0.1", "[::1]"), fc.constantFrom(..."@.:/#-")];
  fc.assert(fc.property(fc.domain(), locals, glues, check), seeded());
});

test("any body is JSON-RPC or gets 400", async () => {
  const nearly = fc.record({ jsonrpc: fc.constant("2.0"), id: fc.jsonValue(), method: fc.string() });
  const check = async (body) => {
    const init = { method: "POST", headers: { "content-type": "application/json" }, body };
    const outcome = await readMessages(new Request("http://localhost/mcp", init)).catch((error) => error);
    expect(outcome.status ?? outcome.messages[0].jsonrpc).toBeOneOf([400, "2.0"]);
  };
  await fc.assert(
    fc.asyncProperty(
      fc.oneof(
        fc.string(),
        fc.json(),
        nearly.map((message) => JSON.stringify(message)),
      ),
      check,
    ),
    seeded(),
  );
});

test("a signed token with any value in any claim is refused, or is ours and names a well-formed caller", async () => {
  const secret = "s".repeat(32);
  const verify = await secretVerifier(secret, { issuer: "us", audience: "jc", toleranceS: 5 }, () => new Date(1e6));
  const good = { alg: "HS256", iss: "us", aud: "jc", sub: "ann", exp: 2000, email: "a", roles: "r", tenant_id: "t" };
  const settings = { rolesClaim: "roles", tenantClaim: "tenant_id" };
  const identify = async (given) => {
    const { alg, crit, ...claims } = given;
    const text = [{ alg, crit }, claims]
      .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
      .join(".");
    return callerFrom(
      await verify(`${text}.${createHmac("sha256", secret).update(text).digest("base64url")}`),
      "jwt",
      settings,
    );
  };
  expect((await identify(good)).id).toBe("ann");
  const check = async (name, value) => {
    const given = { ...good, [name]: value };
    const outcome = await identify(given).catch((error) => error);
    if (outcome instanceof Error) return expect(outcome.code).toBe("AUTH_FAILED");
    expect([given.alg, given.iss, [given.aud].flat().includes("jc"), given.exp > 990]).toEqual([
      "HS256",
      "us",
      true,
      true,
    ]);
    const { id, email = "none", tenant = "none", roles } = outcome;
    for (const text of [id, email, tenant, ...roles]) expect(text).toMatch(/^.{1,256}$/s);
  };
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...Object.keys(good), "nbf", "crit"), fc.jsonValue(), check),
    seeded(),
  );
});
