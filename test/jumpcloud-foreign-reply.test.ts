import { afterAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import * as fc from "fast-check";
import { tryParse } from "../lib/base-json.ts";
import { send } from "../lib/jumpcloud.ts";
import { apiKeyCredential } from "../lib/jumpcloud-credentials.ts";
import { foreignReply } from "../lib/jumpcloud-foreign-reply.ts";
import { hostsOf } from "../lib/jumpcloud-hosts.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { FACTS } from "./support/api-spec.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { lacksShared, sharedPath } from "./support/needs.ts";
import { seeded } from "./support/property.ts";

const [ID, OTHER] = ["a".repeat(24), "b".repeat(24)];
const PAGE = "<!DOCTYPE html><html><head><title>Site blocked</title></head><body>Ask IT.</body></html>";
const MIB = 1024 * 1024;

let [answer, asked] = [undefined, 0];
const server = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  fetch() {
    asked++;
    return answer();
  },
});
afterAll(() => server.stop(true));

const connectionTo = (url) => ({
  hosts: hostsOf("us", { JC_API_BASE_URL: `${url}/api`, JC_API_V2_BASE_URL: `${url}/api/v2` }),
  credential: apiKeyCredential("the-key"),
  timeoutMs: 20_000,
});

/** What `send` makes of a reply: its error, or the code "success", with the number of requests that it took. */
async function outcome(request, body, status = 200, headers = {}) {
  const plain =
    typeof body === "string" || body === null || body instanceof Uint8Array || body instanceof ReadableStream;
  [answer, asked] = [() => new Response(plain ? body : JSON.stringify(body), { status, headers }), 0];
  const { code = "success", sentence } = await send(connectionTo(server.url.origin), request).catch((error) => error);
  return { code, sentence, asked };
}

const v1 = (method, path, more = {}) => ({ method, api: "v1", path: path.split("/"), ...more });
const SUSPEND = v1("POST", `systemusers/${ID}/state/suspend`);
const UNLOCK = v1("POST", `systemusers/${ID}/unlock`);
const UPDATE = v1("PUT", `systemusers/${ID}`, { body: { department: "Legal" } });
const DELETE = v1("DELETE", `systemusers/${ID}`);
const CREATE = v1("POST", "systemusers", { body: { username: "noor" } });
const JOIN = { ...v1("POST", `usergroups/${ID}/members`), api: "v2", body: { op: "add" }, accept: [404, 409] };
const READ = v1("GET", `systemusers/${ID}`, { accept: [404] });
const CHANGES = [SUSPEND, UNLOCK, UPDATE, DELETE, CREATE, JOIN];

const NOTICES = [
  [PAGE],
  [`\ufeff\n<!-- gateway -->${PAGE}`],
  ['<script>location="/login"</script>'],
  ['<?xml version="1.0"?><WISPAccessGatewayParam/>'],
  [Buffer.from(`\ufeff${PAGE}`, "utf16le")],
  ["Access denied by policy"],
  ["Zugriff verweigert"],
  ["Your session has expired"],
  ["Login successful"],
  [{ error: "blocked by policy" }],
  [{ errors: [{ message: "Forbidden" }] }],
  [{ message: "Please sign in" }],
  [{ id: "req-7", status: "blocked" }],
  [{ code: 7, message: "permission denied", details: [] }],
  [{ type: "about:blank", title: "No", status: 403, detail: "Stopped by the firewall" }],
  [{ captive: true, "user-portal-url": "https://wifi.example.com" }],
];

describe("a change", () => {
  test.each([
    ...NOTICES,
    ['"Request blocked"'],
    [`{"_id":"${ID}","userna`],
    [{ success: false }],
    [{ _id: ID, error: "not saved" }],
    [{ status: "ok", version: "1.2" }],
    [{ results: [], totalCount: 0 }],
    [[{ _id: ID }]],
    [false],
    [403],
  ])("that is answered with 200 and %p has an unknown outcome, and is not sent again", async (body) => {
    for (const request of CHANGES) {
      for (const type of ["application/json", "text/html", "text/plain"]) {
        const result = await outcome(request, body, 200, { "content-type": type });
        expect(result).toMatchObject({ code: "OUTCOME_UNKNOWN", asked: 1 });
      }
    }
  });

  test("that is sent on, or gets an empty page, has an unknown outcome", async () => {
    for (const [status, headers] of [
      ...[301, 302, 303, 307, 308, 200].map((code) => [code, { location: "/login" }]),
      [200, { refresh: "0; url=/login" }],
      [200, { "content-type": "text/html" }],
    ]) {
      expect(await outcome(UPDATE, null, status, headers)).toMatchObject({ code: "OUTCOME_UNKNOWN", asked: 1 });
    }
  });

  test("must be answered about the object in its path, unless it makes a new one", async () => {
    for (const request of [SUSPEND, UNLOCK, UPDATE, DELETE]) {
      expect((await outcome(request, { _id: OTHER, manager: ID })).sentence).toContain("about another object");
      expect((await outcome(request, { _id: ID })).code).toBe("success");
    }
    expect((await outcome(v1("POST", `systemusers/${ID}/sshkeys`), { _id: OTHER })).code).toBe("success");
  });

  test("succeeds with no body, an empty one, or the status in words", async () => {
    for (const request of CHANGES) {
      for (const [body, status] of [
        [null, 200],
        [null, 204],
        [{}, 200],
        ['""', 200],
        ["OK", 200],
        ["Created", 201],
      ]) {
        expect((await outcome(request, body, status)).code).toBe("success");
      }
    }
    for (const words of ['"Done"', "User unlocked"]) expect((await outcome(UNLOCK, words)).code).toBe("success");
  });

  test("is already so only where JumpCloud says it", async () => {
    for (const status of [404, 409]) {
      for (const body of [PAGE, "Blocked", { error: "blocked by policy" }, { message: "no Route matched" }]) {
        expect((await outcome(JOIN, body, status)).code).toBe("OUTCOME_UNKNOWN");
      }
      for (const body of [
        null,
        {},
        "Not Found",
        { message: "Already Exists" },
        { code: 5, message: "no such member" },
      ]) {
        expect((await outcome(JOIN, body, status)).code).toBe("success");
      }
    }
  });

  test("that is refused with a page is not blamed on the directory or the credential", async () => {
    expect((await outcome(DELETE, PAGE, 404)).code).toBe("API_ERROR");
    expect((await outcome(DELETE, PAGE, 403)).sentence).toContain('a web page: "Site blocked". A proxy');
  });

  test("whose reply is cut short has an unknown outcome, unless it was refused", async () => {
    for (const [status, code] of [
      [200, "OUTCOME_UNKNOWN"],
      [400, "INVALID_INPUT"],
    ]) {
      const data = (socket) => void socket.end(`HTTP/1.1 ${status} X\r\nContent-Length: 90\r\n\r\n{}`);
      using cut = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data } });
      await expect(send(connectionTo(`http://127.0.0.1:${cut.port}`), SUSPEND)).rejects.toMatchObject({ code });
    }
  });

  const LATER = "jumpcloud/specs/operation-facts-later.json";
  test.skipIf(lacksShared(FACTS) || lacksShared(LATER))("succeeds with every reply that JumpCloud documents", () => {
    const sample = (shape, name) => {
      if (Array.isArray(shape)) return shape.map((item) => sample(item, name));
      if (shape && typeof shape === "object") {
        const fields = Object.entries(shape).map(([key, inner]) => [key.replace("!", ""), inner]);
        return Object.fromEntries(fields.map(([key, inner]) => [key, sample(inner, key)]));
      }
      if (/^(_?id|object_?id)$/i.test(name)) return ID;
      return { boolean: true, integer: 1, number: 1, object: {}, array: [] }[shape] ?? shape?.split("|")[0];
    };
    const changes = [FACTS, LATER]
      .flatMap((file) => JSON.parse(readFileSync(sharedPath(file), "utf8")))
      .filter(({ op }) => !op.startsWith("GET") && op.includes(" /api/") && !op.endsWith("/preview"));
    const refused = changes.flatMap(({ op, success }) => {
      const [, method, two, path] = /^(\w+) \/api\/(v2\/)?(.*)/.exec(op.replace(/\{\w+\}/g, ID));
      return Object.entries(success).flatMap(([status, shape]) => {
        const body = sample(shape, "");
        const reply = { status: Number(status), headers: new Headers(), text: JSON.stringify(body) ?? "", body };
        return foreignReply({ ...v1(method, path), api: two ? "v2" : "v1" }, reply) ? [`${op} ${reply.text}`] : [];
      });
    });
    expect(refused).toEqual([]);
    expect(changes.length).toBeGreaterThan(100);
  });

  test("never succeeds with a page, and no reply makes the check throw", () => {
    const received = (status, text) => ({ status, headers: new Headers(), text, body: tryParse(text) });
    fc.assert(
      fc.property(
        fc.constantFrom(...CHANGES, READ),
        fc.constantFrom(200, 201, 404),
        fc.json(),
        (request, status, text) => {
          foreignReply(request, received(status, text));
          foreignReply(request, received(status, `{"status":${text},"code":{"toString":1,"valueOf":1}}`));
          expect(foreignReply(request, received(status, `<body>${text}</body>`))).toBe("a web page");
        },
      ),
      seeded(),
    );
  });
});

describe("a read", () => {
  test.each(NOTICES)("that is answered with %p finds nothing, not even that there is nothing", async (body) => {
    for (const status of [200, 404])
      expect(await outcome(READ, body, status)).toMatchObject({ code: "API_ERROR", asked: 1 });
  });

  test("refuses another object, but not one that has an error or a status of its own", async () => {
    expect((await outcome(READ, { _id: OTHER })).code).toBe("API_ERROR");
    expect((await outcome(READ, { _id: ID, error: "exit 1", status: "failed" })).code).toBe("success");
  });
});

describe("a reply", () => {
  const padded = (size) => Buffer.alloc(size, " ").fill("{}", 0, 2);
  const endless = () => new ReadableStream({ pull: (stream) => stream.enqueue(padded(MIB)) });

  test("is read up to 64 MiB and no further, however it is sent", async () => {
    const gzip = { "content-encoding": "gzip" };
    const over = padded(64 * MIB + 1);
    expect((await outcome(READ, Bun.gzipSync(over.subarray(0, -1), { level: 1 }), 200, gzip)).code).toBe("success");
    for (const [body, headers] of [[over], [endless()], [Bun.gzipSync(over, { level: 1 }), gzip]]) {
      expect(await outcome(READ, body, 200, headers)).toEqual({
        code: "API_ERROR",
        sentence: expect.stringContaining("larger than 64 MiB"),
        asked: 1,
      });
    }
  });

  test("that is too large leaves a change unknown, unless its status is a refusal", async () => {
    expect((await outcome(UPDATE, endless())).code).toBe("OUTCOME_UNKNOWN");
    expect((await outcome(UPDATE, endless(), 400)).code).toBe("INVALID_INPUT");
  });
});

test("a suspension that a block page answers is logged as unknown, and not signed as made", async () => {
  const sandbox = startSandbox({
    intercept: ({ path }) => (path.endsWith("/suspend") ? new Response(PAGE) : undefined),
  });
  const env = { ...sandbox.env, ...standInKeychain().env };
  const jc = machine({ config: { mcp: { sign_destructive_ops: true } }, env });
  const { code, stdout, stderr } = await jc.run(["users", "suspend", "bob", "--force"]);
  await sandbox.stop();
  expect([code, stdout, JSON.parse(stderr).code]).toEqual([1, "", "OUTCOME_UNKNOWN"]);
  expect(jc.plainRecords().map((record) => record.outcome)).toEqual(["unknown"]);
  expect(jc.signedRecords().filter(({ tool }) => tool === "users_suspend")).toEqual([]);
});
