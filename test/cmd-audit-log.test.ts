import { beforeAll, describe, expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { filterFor } from "../lib/cli-log-filter.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { idFor } from "../lib/sandbox-org.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { seeded } from "./support/property.ts";
import { append, daysAgo, goLine, plainLine, runJson } from "./support/sink-records.ts";

describe("jc audit log", () => {
  const here = machine();
  const at = (day) => new Date(`2026-06-0${day}T09:00:00Z`);
  beforeAll(() =>
    append(here.plainLog, [
      goLine({ at: at(1), tool: "users_delete", parameters: { n: 1, identifier: "bob" } }),
      goLine({ at: at(2), tool: "users_delete", parameters: { n: 2, identifier: "bob", execute: true } }),
      goLine({ at: at(3), parameters: { n: 3 }, success: false, error: "=cmd\x1b[2J" }),
      '{"timestamp":"2026-06-0',
      plainLine(4, { at: at(4), resources: [{ type: "user", id: "5f01", name: "Bob" }] }),
      plainLine(5, { at: at(5), tool: "devices_erase", outcome: "denied", user: { id: "u1", email: "é@example.com" } }),
      plainLine(6, { at: daysAgo(0) }),
    ]),
  );

  test.each([
    ["", [1, 2, 3, 4, 5, 6]],
    ["--since 2026-06-02T09:00:00Z --until 2026-06-04T11:00:00+02:00", [2, 3]],
    ["--since 1h", [6]],
    ["--user É@example.com", [5]],
    ["--user helpdesk --target 5f01", [4]],
    ["--target bob", [1, 2, 4]],
    ["--tool *_delete,devices_*", [1, 2, 5]],
    ["--outcome done", [2]],
    ["--outcome planned --outcome failed,denied", [1, 3, 5]],
  ])("%s", async (flags, expected) => {
    const { code, json, stderr } = await runJson(here, "audit", "log", ...flags.split(" ").filter(Boolean));
    expect([code, json.map(({ parameters }) => parameters.n)]).toEqual([0, expected]);
    expect(stderr).toContain("1 line(s)");
  });

  test("prints every format, with text from the log as text", async () => {
    const print = async (format) => (await here.run(["audit", "log", "--outcome", "failed", "-o", format])).stdout;
    expect(await print("csv")).toBe(
      "timestamp,tool,outcome,user.id,target,error\n2026-06-03T09:00:00Z,users_list,failed,,,'=cmd\\u001b[2J\n",
    );
    expect(Bun.YAML.parse(await print("yaml"))).toEqual([JSON.parse(await print("ndjson"))]);
    for (const format of ["table", "human"]) expect(await print(format)).toContain("=cmd\\u001b[2J");
  });

  test("reads a copy as people save it", async () => {
    const text = readFileSync(here.plainLog, "utf8");
    const windows = `\uFEFF${text.trimEnd().replaceAll("\n", "\r\n")}`;
    const { json: expected } = await runJson(here, "audit", "log");
    for (const bytes of [windows, Buffer.from(windows, "utf16le"), Bun.gzipSync(text)]) {
      writeFileSync(join(here.folder, "copy"), bytes);
      expect((await runJson(here, "audit", "log", "--log", "copy")).json).toEqual(expected);
    }
    writeFileSync(join(here.folder, "copy"), Buffer.from(text, "latin1"));
    expect((await here.run(["audit", "log", "--log", "copy"])).stderr).toContain("is not UTF-8");
  });

  test("says so when a gzip copy is cut short or damaged", async () => {
    const packed = Bun.gzipSync(readFileSync(here.plainLog));
    const warnings = async (bytes) => {
      writeFileSync(join(here.folder, "copy"), bytes);
      return (await here.run(["audit", "log", "--log", "copy"])).stderr;
    };
    expect(await warnings(packed)).not.toContain("ends early");
    for (const kept of [12, packed.length - 4])
      expect(await warnings(packed.subarray(0, kept))).toContain("ends early");
  });

  test("is empty before the first call, and refuses a filter that could match nothing", async () => {
    expect(await runJson(machine(), "audit", "log")).toMatchObject({ code: 0, json: [] });
    for (const flag of ["--outcome", "--since"]) expect((await here.run(["audit", "log", flag, "soon"])).code).toBe(2);
  });
});

test("in a name only * is special, and it matches anything", () => {
  const texts = fc.string({ unit: fc.constantFrom(..."aA*/[]{,}!?.\\\n"), maxLength: 7 });
  const read = { time: () => 0, user: () => [], tool: () => [], target: (name) => [name] };
  fc.assert(
    fc.property(texts, texts, texts, (pattern, other, filling) => {
      const given = { string() {}, list: (flag) => (flag === "target" ? [pattern] : []) };
      const matches = filterFor(given, { now: () => new Date() }, read);
      const expected = new RegExp(`^${pattern.split("*").map(RegExp.escape).join(".*")}$`, "is");
      expect([matches(other), matches(pattern.replaceAll("*", filling))]).toEqual([expected.test(other), true]);
    }),
    seeded(),
  );
});

test("a record says who did what to whom and why, and never holds a result", async () => {
  const sandbox = await startSandbox();
  const config = { mcp: { sign_destructive_ops: true }, audit: { require_reason: true } };
  const here = machine({ config, env: { ...sandbox.env, ...standInKeychain().env } });
  const server = await here.mcp();
  await server.call("users_list", { limit: 5 });
  await server.call("users_lock", { identifier: "bob" });
  await server.call("users_lock", { identifier: "bob", execute: true, reason: " " });
  await server.call("users_get", { identifier: "nobody" });
  await server.call("devices_fde_key", { identifier: "BOB-WIN" });
  const secret = await server.call("devices_fde_key", { identifier: "BOB-WIN", reason: "locked out" });
  await server.close();
  expect((await here.run(["users", "lock", "bob", "--force"])).code).toBe(4);
  const { stderr } = await here.run(["users", "lock", "bob", "--force", "--reason", "TICKET-7"]);
  await sandbox.stop();

  const { json } = await runJson(here, "audit", "log");
  const resources = [{ type: "user", id: idFor("users", 2), name: "bob" }];
  expect(json).toMatchObject([
    { event_type: "read", outcome: "read", success: true, sensitivity: "personal", response: { result_count: 5 } },
    { event_type: "change", outcome: "planned", resources, request: { via: "stdio" } },
    { outcome: "denied", success: false, error: expect.stringContaining("a reason is required") },
    { outcome: "failed", error_code: "USER_NOT_FOUND" },
    { outcome: "denied", sensitivity: "secret" },
    { outcome: "read", sensitivity: "secret", reason: "locked out" },
    { outcome: "denied", request: { via: "cli" } },
    { outcome: "done", reason: "TICKET-7", resources, user: { auth: "os", roles: [] } },
  ]);
  expect(stderr).toContain(json[7].checkpoint);
  expect(here.signedRecords()[0].args_redacted._jc.request_id).toBe(json[7].request.id);
  const { key } = JSON.parse(secret.text);
  expect(key.length).toBeGreaterThan(8);
  for (const result of [key, "carol"]) expect(readFileSync(here.plainLog, "utf8")).not.toContain(result);
});
