import { describe, expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./support/compile.ts";
import { binary, machine } from "./support/jc.ts";
import { KEYRING_PROGRAMS, startKeyring } from "./support/keyring.ts";
import { lacking, lacksPrograms } from "./support/needs.ts";
import { orgs } from "./support/org.ts";
import { scratch } from "./support/scratch.ts";

const org = orgs();

describe.skipIf(lacksPrograms(...KEYRING_PROGRAMS))("the main job", () => {
  test("log in, plan and execute over MCP, then prove it, and catch a removal", async () => {
    const keyring = await startKeyring();
    try {
      const jc = org({ env: { ...keyring.env, JC_API_KEY: "" } });
      expect((await jc.run(["auth", "login"], { stdin: jc.sandbox.apiKey })).code).toBe(0);
      const agent = await jc.mcp(["--sign-destructive"]);
      const { _id } = jc.user("bob");

      const plan = JSON.parse((await agent.call("users_delete", { identifier: "bob" })).text);
      expect(plan).toMatchObject({ plan: true, action: "delete", target: "bob", resolved_id: _id });
      expect(jc.writes()).toEqual([]);
      const done = await agent.call("users_delete", { identifier: "bob", execute: true });
      expect(jc.writes()).toEqual([`DELETE /api/systemusers/${_id}`]);
      expect(done.content[1].text).toMatch(/jc1:.{44}:1:[0-9a-f]{64}$/);
      expect((await agent.call("users_delete", { identifier: "bob", execute: true })).isError).toBe(true);
      await agent.close();
      expect((await jc.run(["users", "lock", "carol", "-f", "--sign-destructive"])).stderr).toMatch(/jc1:.{44}:2:/);

      expect(jc.signedRecords().map(({ tool, args_redacted }) => [tool, args_redacted._jc.via])).toEqual([
        ["users_delete", "stdio"],
        ["users_lock", "cli"],
      ]);
      expect(jc.signedRecords()[0].args_redacted._jc).toMatchObject({
        org_id: jc.sandbox.orgId,
        target_id: _id,
        request_id: jc.plainRecords()[1].request.id,
        actor: { auth: "os", client: "test-client" },
      });
      expect(jc.plainRecords().map(({ outcome }) => outcome)).toEqual(["planned", "done", "failed", "done"]);
      for (const file of [jc.configPath, jc.plainLog, jc.signedLog]) expect(statSync(file).mode & 0o777).toBe(0o600);
      expect((await jc.run(["audit", "verify"])).stdout).toStartWith(
        'OK — verified 2 signed manifest(s) for profile "default".',
      );

      writeFileSync(jc.signedLog, readFileSync(jc.signedLog, "utf8").replace(/^.*\n/, ""));
      const caught = await jc.run(["audit", "verify"]);
      expect(caught.code).toBe(1);
      expect(caught.stdout).toContain("missing");
    } finally {
      await keyring.stop();
    }
  });
});

test("with signing on and no keychain, a change is refused before it is sent", async () => {
  const jc = org({ config: "mcp: {sign_destructive_ops: yes}" });
  const { code, stderr } = await jc.run(["users", "delete", "bob", "-f"]);
  expect([code, jc.writes(), jc.plainRecords()[0].outcome]).toEqual([1, [], "denied"]);
  expect(stderr).toContain("keychain");
});

test("the demo needs nothing, ignores the real settings, and leaves nothing behind", async () => {
  const temporary = scratch();
  const jc = machine({
    config: "mcp: {read_only: true",
    env: { TMPDIR: temporary, JC_API_KEY: "real", JC_PROFILE: "real", HTTP_PROXY: "http://127.0.0.1:1" },
  });
  const { code, stdout, stderr } = await jc.run(["demo"]);
  expect([code, stderr]).toEqual([0, ""]);
  expect(stdout).toMatch(
    /plan: +1\. suspend.*asked: Offboard.*SIGKILL.* stopped .*1 unknown.*jobs resume.*4 done.*OK — verified 5.*was settled.*FAILED.*seq 4.*Undo: Offboard.*4 done/s,
  );
  // Each of the four changes is sent once, across the kill.
  expect(stdout.match(/API: /g)).toHaveLength(4);
  expect([readdirSync(jc.folder), readdirSync(temporary)]).toEqual([["config.yaml"], []]);
});

test("the sandbox's printed instructions work, and it cleans up when interrupted", async () => {
  const jc = machine();
  const sandbox = jc.spawn(["sandbox"]);
  const printed = Buffer.from((await sandbox.stdout.getReader().read()).value).toString();
  const exports = printed.split("\n").filter((line) => line.startsWith("export "));
  const script = [...exports, `${binary()} users delete bob -f`, `${binary()} users list --ids | wc -l`].join("\n");
  const shell = Bun.spawnSync(["sh", "-ec", script], { env: jc.env });
  expect(shell.stdout.toString()).toMatch(/deleted.*\n\s*24\n$/);
  const { env } = JSON.parse(printed.slice(printed.indexOf("{"))).mcpServers["jc-sandbox"];
  expect(existsSync(env.JC_CONFIG)).toBe(true);
  sandbox.kill("SIGINT");
  expect([await sandbox.exited, existsSync(env.JC_CONFIG), readdirSync(jc.folder)]).toEqual([0, false, []]);
});

test.each([
  ["binary", () => binary()],
  ["script", () => join(root, "jc.ts")],
])("the %s loads no .env or bunfig.toml from the working directory", async (_, program) => {
  const { folder, env } = machine({ config: "active_profile: real" });
  writeFileSync(join(folder, ".env"), "JC_OUTPUT=nonsense\n");
  writeFileSync(join(folder, "bunfig.toml"), 'preload = ["./planted.ts"]\n');
  writeFileSync(join(folder, "planted.ts"), 'console.log("planted");\n');
  const run = Bun.spawnSync([program(), "config", "view"], { cwd: folder, env });
  expect(run.stdout.toString() + run.stderr).toBe("active_profile: real\n");
});

const canIsolate =
  Bun.which("unshare") && Bun.spawnSync(["unshare", "--user", "--net", "--map-root-user", "true"]).success;

describe.skipIf(lacking("network namespaces", canIsolate) || lacksPrograms("ip"))(
  "alone, with an empty environment and no network",
  () => {
    const isolated = (script) => {
      const folder = scratch();
      Bun.spawnSync(["cp", binary(), join(root, "test/vectors/chained.log"), folder]);
      const run = Bun.spawnSync(["unshare", "--user", "--net", "--map-root-user", "sh", "-ec", script], {
        cwd: folder,
      });
      return { code: run.exitCode, output: run.stdout.toString() + run.stderr, files: readdirSync(folder).sort() };
    };

    test("the binary verifies a copied log", async () => {
      const { checkpoint } = (await Bun.file(join(root, "test/vectors/expected.json")).json())["chained.log"];
      const { code, output, files } = isolated(`env -i ./jc audit verify --log chained.log --checkpoint ${checkpoint}`);
      expect(output).toMatch(/^OK — verified 6 .*proven complete/s);
      expect([code, files]).toEqual([0, ["chained.log", "jc"]]);
    });

    test("the binary does the whole job over loopback", () => {
      const { code, output } = isolated("ip link set lo up; env -i ./jc demo");
      expect(output).toMatch(/OK — verified \d.*FAILED/s);
      expect(code).toBe(0);
    });
  },
);
