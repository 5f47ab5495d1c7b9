import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { startSandbox } from "../lib/sandbox.ts";
import { keyEntry } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";

/** A machine whose profile has a signing key. `notes` runs a command, and gives the arguments of what that signed. */
async function signing(env = {}) {
  const keychain = standInKeychain();
  const jc = machine({ config: { mcp: { sign_destructive_ops: true } }, env: { ...keychain.env, ...env } });
  await jc.run(["audit", "pubkey"]);
  const notes = async (args, options = {}) => {
    const before = jc.signedRecords().length;
    expect((await jc.run(args, options)).code).toBe(0);
    return jc
      .signedRecords()
      .slice(before)
      .map(({ tool, args_redacted: { _jc, ...rest } }) => ({ tool, ...rest }));
  };
  return { jc, keychain, notes, set: (key, value) => notes(["config", "set", key, value]) };
}
const changed = (name, before, after) => ({
  tool: "audit_settings",
  why: "changed",
  before: { [name]: before },
  after: { [name]: after },
});

test("each change of a safeguard is signed without its secrets, also while signing is off", async () => {
  const { jc, notes, set } = await signing();
  const SIGN = "mcp.sign_destructive_ops";
  expect(await set(SIGN, "yes")).toEqual([]);
  expect(await set("defaults.output", "table")).toEqual([]);
  expect(await notes(["config", "unset", SIGN])).toEqual([changed(SIGN, true, false)]);
  expect(await set("mcp.blocked_tools", "[devices_erase]")).toEqual([
    changed("mcp.blocked_tools", null, ["devices_erase"]),
  ]);
  await set("mcp.approval_webhook_secret", "hunter1");
  expect(await set("mcp.approval_webhook_secret", "hunter2")).toEqual([
    changed("mcp.approval_webhook_secret", "****REDACTED****", "****REDACTED****"),
  ]);
  await set("mcp.approval_webhook_url", "https://hooks.example.com/hunter3");
  await set("audit.sinks", '[{type: http, url: "http://127.0.0.1:1/hunter4", token: hunter5}]');
  const key = keyEntry("ci-bot");
  expect(await set("mcp.auth.api_keys", JSON.stringify([key]))).toMatchObject([
    changed("mcp.auth.api_keys", null, ["ci-bot"]),
    { tool: "audit_access", action: "add", name: "ci-bot" },
  ]);
  expect(readFileSync(jc.signedLog, "utf8")).not.toMatch(new RegExp(`hunter|${key.sha256}`));
  expect(jc.signedRecords()).toHaveLength(8);
  expect((await jc.run(["audit", "verify"])).code).toBe(0);
});

test("the old key signs that it is moved, and a record that cannot be signed blocks nothing", async () => {
  const { jc, keychain, set } = await signing();
  const [name, agent] = ["profiles.default.signing_key", `ssh-agent://SHA256:${"A".repeat(43)}`];
  keychain.lock();
  expect(await set("mcp.read_only", "true")).toEqual([]);
  expect(jc.plainRecords()).toMatchObject([
    { tool: "audit_settings", parameters: { after: { "mcp.read_only": true } } },
  ]);
  keychain.unlock();
  expect(await set(name, agent)).toEqual([changed(name, null, agent)]);
});

test("logging a profile in to another org is signed", async () => {
  const sandbox = startSandbox();
  const { notes } = await signing(sandbox.env);
  const login = () => notes(["auth", "login"], { stdin: sandbox.apiKey });
  expect([await login(), await login()]).toEqual([[changed("profiles.default.org_id", null, sandbox.orgId)], []]);
  await sandbox.stop();
});
