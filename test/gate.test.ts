import { describe, expect, test } from "bun:test";
import { mkdirSync, readFileSync } from "node:fs";
import { orgs } from "./support/org.ts";
import { until } from "./support/wait.ts";

const org = orgs();
const DELETE = ["users", "delete", "bob"];

async function asked(jc, args) {
  const terminal = jc.onTerminal(args);
  await until(() => terminal.screen().includes("[y/N]"));
  return terminal;
}

describe("a change on the command line", () => {
  test.each(["--plan", "--dry-run"])("%s previews and exits 10, even with --force", async (flag) => {
    const jc = org();
    const { code, stdout, stderr } = await jc.run(["users", "update", "bob", "--department", "Legal", flag, "-f"]);
    expect([code, stdout, jc.writes()]).toEqual([10, "", []]);
    expect(stderr).toContain('department: "Sales" -> "Legal"');
  });

  test.each([
    [["users", "update", "bob", "--department", "Legal", "--fields", "nope"], '"department": "Legal"'],
    [["users", "lock", "--stdin", "--ids"], '"status": "done"'],
  ])("that was made succeeds even if its output flags do not fit: %j", async (args, shown) => {
    const { code, stdout, stderr } = await org().run([...args, "-f"], { stdin: "bob" });
    expect([code, stdout, stderr]).toEqual([0, expect.stringContaining(shown), expect.stringContaining("warning")]);
  });

  test("an explicit JSON plan has the Go jc's fields", async () => {
    const { stdout } = await org().run([...DELETE, "--plan", "-o", "json"]);
    expect(JSON.parse(stdout)).toMatchObject({
      action: "delete",
      resource: "user",
      target: "bob",
      reversible: false,
      effects: expect.any(Array),
    });
  });

  test("a flag is never swallowed as the value of another", async () => {
    const jc = org();
    const { code } = await jc.run(["users", "update", "bob", "-f", "--department", "--plan"]);
    expect([code, jc.writes()]).toEqual([2, []]);
  });

  test("aborts without a terminal, whatever is piped in, and logs that", async () => {
    const jc = org();
    expect([(await jc.run(DELETE, { stdin: "y\n" })).code, jc.writes()]).toEqual([1, []]);
    expect(jc.plainRecords()).toMatchObject([{ tool: "users_delete", success: false, outcome: "denied" }]);
  });

  test.each([
    [["--force"], undefined],
    [["--non-interactive"], undefined],
    [[], "defaults: {confirm_destructive: false}"],
  ])("%j %j goes ahead unasked", async (flags, config) => {
    const jc = org({ config });
    expect([(await jc.run([...DELETE, ...flags])).code, jc.user("bob")]).toEqual([0, undefined]);
  });

  test.each([
    ["y\r", 0, 1],
    ["\r", 1, 0],
    ["no\r", 1, 0],
    ["\x04", 1, 0],
    ["\x03", 130, 0],
  ])("the answer %j at a terminal exits %d", async (answer, code, writes) => {
    const jc = org();
    const terminal = await asked(jc, DELETE);
    terminal.type(answer);
    expect([await terminal.exited, jc.writes().length, jc.plainRecords().length]).toEqual([code, writes, 1]);
  });

  test("is refused if its target changes while the question waits", async () => {
    const jc = org();
    const terminal = await asked(jc, DELETE);
    jc.user("bob").department = "Board";
    terminal.type("y\r");
    expect([await terminal.exited, jc.writes()]).toEqual([1, []]);
    expect(jc.plainRecords()[0].error_code).toBe("TARGET_CHANGED");
  });

  test("erase needs --confirm-erase as well as --force", async () => {
    const jc = org();
    expect([(await jc.run(["devices", "erase", "BOB-WIN", "-f"])).code, jc.writes()]).toEqual([2, []]);
    expect((await jc.run(["devices", "erase", "BOB-WIN", "-f", "--confirm-erase"])).code).toBe(0);
    expect(jc.sandbox.org.deviceCommands).toMatchObject([{ command: "erase" }]);
  });

  test("a read-only profile refuses it, and the MCP server's own limits do not", async () => {
    const locked = org({ config: "profiles: {default: {auth_profile_role: read_only}}" });
    expect([(await locked.run([...DELETE, "-f"])).code, locked.writes()]).toEqual([4, []]);
    expect((await locked.run(["mcp", "serve", "--read-only=false"])).code).toBe(2);
    expect((await org({ config: "mcp: {read_only: true, blocked_tools: ['*']}" }).run([...DELETE, "-f"])).code).toBe(0);
  });

  test.each([
    ["sign_destructive_ops: true", "--sign-destructive=false"],
    ["require_step_up_for_destructive: true", "--require-step-up=false"],
    ["step_up_authenticator: passkey", "--step-up-authenticator=tty"],
  ])("%s cannot be loosened by %s", async (setting, flag) => {
    const jc = org({ config: `mcp: {${setting}}` });
    expect([(await jc.run([...DELETE, "-f", flag])).code, jc.writes()]).toEqual([2, []]);
  });

  test("is refused when the plain log cannot be written", async () => {
    const jc = org();
    mkdirSync(jc.plainLog);
    const { code, stderr } = await jc.run([...DELETE, "-f"]);
    expect([code, JSON.parse(stderr).code, jc.writes()]).toEqual([1, "AUDIT_UNAVAILABLE", []]);
  });

  test("that loses its reply is sent once, and is logged as unknown even with the plain log off", async () => {
    const intercept = ({ method }, proceed) =>
      method === "POST" ? proceed().then(() => new Response("", { status: 502 })) : undefined;
    const jc = org({ intercept, config: "mcp: {audit_log: false}" });
    await jc.run(["users", "lock", "carol", "-f"]);
    const { stderr } = await jc.run(["devices", "restart", "BOB-WIN", "-f"]);
    expect([JSON.parse(stderr).code, jc.sandbox.org.deviceCommands.length]).toEqual(["OUTCOME_UNKNOWN", 1]);
    expect(jc.plainRecords()).toMatchObject([{ tool: "devices_restart", outcome: "unknown", success: false }]);
  });

  test("that is interrupted in flight is still seen through and logged", async () => {
    const hold = Promise.withResolvers();
    const jc = org({
      intercept: ({ method }, proceed) => (method === "DELETE" ? hold.promise.then(proceed) : undefined),
    });
    const child = jc.spawn([...DELETE, "-f"]);
    await until(() => jc.writes().length > 0);
    child.kill("SIGINT");
    await Bun.sleep(100);
    hold.resolve();
    expect([await child.exited, jc.plainRecords()[0].outcome]).toEqual([0, "done"]);
  });

  test("takes a secret from standard input or the environment, and keeps it out of plan, error and log", async () => {
    const echo = ({ method, body }) =>
      method === "PUT" ? Response.json({ message: JSON.stringify(body) }, { status: 400 }) : undefined;
    const jc = org({ intercept: echo, env: { WIFI: "hunter2-env" } });
    const args = ["radius", "update", "Office Wi-Fi", "-v", "--shared-secret"];
    const runs = [
      await jc.run([...args, "env://WIFI", "--plan"]),
      await jc.run([...args, "-", "-f"], { stdin: "hunter2-pipe\n" }),
    ];
    expect(runs.map(({ code }) => code)).toEqual([10, 1]);
    expect(jc.sandbox.requests.at(-1).body.sharedSecret).toBe("hunter2-pipe");
    expect(JSON.stringify(runs) + readFileSync(jc.plainLog, "utf8")).not.toMatch(/hunter2|sandbox-api-key/);
  });

  test("keeps a secret that it only carried over out of the error too", async () => {
    const echo = ({ method, body }) =>
      method === "PUT" ? Response.json({ message: JSON.stringify(body) }, { status: 400 }) : undefined;
    const jc = org({ intercept: echo });
    const { stderr } = await jc.run(["radius", "update", "Office Wi-Fi", "--name", "Guests", "-f"]);
    expect(stderr).toContain("Guests");
    expect(stderr + readFileSync(jc.plainLog, "utf8")).not.toContain(jc.sandbox.org.radiusServers[0].sharedSecret);
  });
});

test.each([
  [401, 3, "AUTH_FAILED"],
  [403, 4, "PERMISSION_DENIED"],
  [429, 5, "RATE_LIMITED"],
  [500, 1, "API_ERROR"],
])("HTTP %d exits %d", async (status, exit, code) => {
  const jc = org({ intercept: () => new Response("<html>", { status, headers: { "retry-after": "0" } }) });
  const run = await jc.run(["users", "list"]);
  expect([run.code, run.stdout]).toEqual([exit, ""]);
  expect(JSON.parse(run.stderr)).toMatchObject({ code, http_status: status, api_endpoint: "/api/systemusers" });
});

test("a plain read is not logged, and one that reveals a secret is", async () => {
  const jc = org();
  await jc.run(["users", "list"]);
  const { key } = JSON.parse((await jc.run(["devices", "fde-key", "BOB-WIN", "--reason", "T-1"])).stdout);
  expect(jc.plainRecords()).toMatchObject([
    { tool: "devices_fde_key", outcome: "read", reason: "T-1", sensitivity: "secret" },
  ]);
  expect(readFileSync(jc.plainLog, "utf8")).not.toContain(key);
});

test.each([
  ["Comptabilit\uFFFD", "not UTF-8"],
  ["x ****REDACTED****", "mask of a secret"],
])("a change refuses the damaged text %j", async (name, why) => {
  const jc = org();
  const { code, stderr } = await jc.run(["groups", "user", "create", "--name", name, "--force"]);
  expect([code, stderr, jc.writes()]).toEqual([2, expect.stringContaining(why), []]);
});
