import { expect, test } from "bun:test";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { guarded } from "./support/approvals.ts";
import { approveWith, register, softPasskey } from "./support/authenticator.ts";
import { KEYRING_PROGRAMS, startKeyring } from "./support/keyring.ts";
import { lacksPrograms } from "./support/needs.ts";
import { until } from "./support/wait.ts";

/** A machine with no settings and no credential, beside a sandbox. */
async function fresh(env = {}) {
  const jc = await guarded({}, { env: { JC_API_KEY: "", ...env } });
  jc.configure("");
  return jc;
}

test.skipIf(lacksPrograms(...KEYRING_PROGRAMS))("at a terminal, it leads to a signed and approved change", async () => {
  const keyring = await startKeyring();
  await using _ = { [Symbol.asyncDispose]: keyring.stop };
  await using jc = await fresh(keyring.env);
  const [terminal, passkey] = [jc.onTerminal(["setup"]), softPasskey("grace")];
  const answer = async (question, text) => {
    await until(() => question.test(terminal.screen()));
    terminal.type(`${text}\r`);
  };
  await answer(/My API Key[\s\S]*API key: /i, jc.sandbox.env.JC_API_KEY);
  await answer(/Enter to skip: /, "y");
  await answer(/Type the name, /, "grace");
  await register(passkey, await jc.nextLink());
  await answer(/Try it now.*\[y\/N\] /, "y");
  await approveWith(passkey, await jc.nextLink());
  await answer(/AI client, type/, "Clod");
  await answer(/"Clod" is not a client[\s\S]*AI client, type/, "Claude Desktop");
  expect(await terminal.exited).toBe(0);
  expect(terminal.screen()).toMatch(/approval by "grace"[\s\S]*OK — verified[\s\S]*mcpServers[\s\S]*You are set up/);
  expect(terminal.screen() + readFileSync(jc.configPath, "utf8")).not.toContain(jc.sandbox.env.JC_API_KEY);
  expect(JSON.parse((await jc.run(["audit", "verify", "-o", "json"])).stdout)).toMatchObject({
    ok: true,
    approvals: { proven: 1 },
  });

  const [config, records] = [readFileSync(jc.configPath, "utf8"), jc.signedRecords().length];
  expect((await jc.run(["setup"])).code).toBe(0);
  expect([readFileSync(jc.configPath, "utf8"), jc.signedRecords().length]).toEqual([config, records]);

  const table = jc.onTerminal(["users", "list"]);
  await table.exited;
  expect(table.screen()).toContain("USERNAME");
  expect(JSON.parse((await jc.run(["users", "list"])).stdout)[0]).toHaveProperty("username");
});

test("with no keychain, each refusal names the flag that gets further", async () => {
  await using jc = await fresh();
  const setup = (...flags) => jc.run(["setup", "--first-change", ...flags], { stdin: jc.sandbox.env.JC_API_KEY });
  expect((await setup()).stderr).toContain("--allow-plaintext");
  expect((await setup("--allow-plaintext")).stderr).toContain("jc setup --key-file");
  const done = await setup("--key-file", "key.pem");
  expect([done.code, done.stdout]).toEqual([0, expect.stringContaining("OK — verified")]);
  expect(done.stderr).toContain("changes need no approval");
  expect(statSync(join(jc.folder, "key.pem")).mode & 0o077).toBe(0);
});

test("a wrong key sets nothing up", async () => {
  await using jc = await fresh();
  const { code, stderr } = await jc.run(["setup", "--allow-plaintext"], { stdin: "wrong" });
  expect([code, stderr]).toEqual([3, expect.stringContaining("jc setup again")]);
  expect(readFileSync(jc.configPath, "utf8")).toBe("");
});

test("a group that an earlier set-up left behind does not pass for the first change", async () => {
  await using jc = await fresh();
  const { userGroups } = jc.sandbox.org;
  userGroups.push({ ...userGroups[0], id: "f".repeat(24), name: "jc set-up test" });
  const flags = ["--first-change", "--allow-plaintext", "--key-file", "key.pem"];
  const { code, stderr } = await jc.run(["setup", ...flags], { stdin: jc.sandbox.env.JC_API_KEY });
  expect([code, stderr]).toEqual([0, expect.stringContaining("exists already, so nothing was changed")]);
  expect([jc.signedRecords().at(-1).tool, userGroups.at(-1).name]).toEqual([
    "groups_user_create",
    expect.stringMatching(/^jc set-up test \w+$/),
  ]);

  const signing = async () =>
    JSON.parse((await jc.run(["doctor", "-o", "json"])).stdout).find(({ check }) => check === "signing");
  expect((await signing()).status).toBe("ok");
  writeFileSync(jc.signedLog, readFileSync(jc.signedLog, "utf8").replace(/.*\n$/, ""));
  expect(await signing()).toMatchObject({ status: "warn", detail: expect.stringContaining("not in the signed log") });
});
