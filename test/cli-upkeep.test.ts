import { expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hashKey } from "../lib/caller-keys.ts";
import { keyEntry } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { startCollector } from "./support/sink-stand-ins.ts";

const COMMANDS = {
  audit_rotate_key: "audit rotate-key",
  audit_prune: "audit prune",
  audit_anonymize: "audit anonymize --before 30d",
  audit_archive: "audit archive --before 30d",
  audit_dismiss_rejected: "audit ship --dismiss-rejected",
  mcp_keys_add: "mcp keys add ci-bot",
  mcp_keys_remove: "mcp keys remove ci-bot",
  approvers_add: "approvers add ann --no-browser",
  approvers_remove: "approvers remove ann",
};
const ISSUER = "http://127.0.0.1:1";

/** A machine with a sink, on which an operator is signed in. */
function signedIn(sink) {
  const keychain = standInKeychain();
  const mcp = { sign_destructive_ops: true, audit_log: false, auth: { oidc: { issuer: ISSUER, audience: "jc" } } };
  const audit = { require_reason: true, retention_days: 30, sinks: [sink] };
  const here = machine({ config: { mcp, audit }, env: keychain.env });
  const caller = { id: "u-7", auth: "oidc", email: "ops@example.com", roles: [] };
  const entry = JSON.stringify({ v: 1, issuer: ISSUER, expires: Date.now() + 3_600_000, caller });
  const store = ["secret-tool", "store", "--label=jc", "service", "jc", "username", "operator:7"];
  Bun.spawnSync(store, { env: here.env, stdin: Buffer.from(entry) });
  writeFileSync(join(here.folder, "operator.json"), JSON.stringify({ v: 1, account: "operator:7" }));
  return here;
}

test("every upkeep command needs a reason, names the operator, and ships its record", async () => {
  using http = startCollector();
  const here = signedIn(http.sink);
  const lastShipped = () => http.received.findLast(({ log }) => log === "plain").record;
  await here.run(["audit", "pubkey"]);
  for (const [tool, command] of Object.entries(COMMANDS)) {
    const args = [...command.split(" "), "--force"];
    const common = { tool, event_type: "admin", user: { id: "u-7", email: "ops@example.com" } };
    expect((await here.run(args)).code).toBe(4);
    expect(lastShipped()).toMatchObject({ ...common, outcome: "denied", error_code: "FORBIDDEN" });
    // An enrolment needs a browser, and is tested with one.
    if (tool === "approvers_add") continue;
    await here.run([...args, "--reason", "ticket 12"]);
    const outcome = tool === "approvers_remove" ? "failed" : "done";
    expect(lastShipped()).toMatchObject({ ...common, outcome, reason: "ticket 12" });
  }
  expect(here.signedRecords()[0].args_redacted._jc.actor).toMatchObject({ id: "u-7", auth: "oidc" });

  writeFileSync(join(here.folder, "operator.json"), "");
  expect((await here.run(["audit", "rotate-key", "--force", "--reason", "x"])).code).toBe(3);
  expect(lastShipped()).toMatchObject({ outcome: "denied", error_code: "AUTH_FAILED", user: { auth: "os" } });
});

test("a read-only profile does not keep a key from being revoked, and a key given for its ID is not logged", async () => {
  const here = machine({ config: { profiles: { default: { auth_profile_role: "read_only" } } } });
  const key = (await here.run(["mcp", "keys", "add", "ci-bot"])).stdout.trim();
  expect((await here.run(["mcp", "keys", "remove", key])).code).toBe(1);
  expect((await here.run(["mcp", "keys", "remove", "ci-bot"])).code).toBe(0);
  expect(here.plainRecords().map(({ outcome }) => outcome)).toEqual(["done", "failed", "done"]);
  expect(readFileSync(here.plainLog, "utf8")).not.toContain(key.slice(0, 20));
});

test("a caller's key is signed in and out for each profile that has a key, and a locked keychain blocks neither", async () => {
  const keychain = standInKeychain();
  const config = { profiles: { a: { org_id: "org-a" }, b: {}, keyless: {} }, mcp: { sign_destructive_ops: true } };
  const here = machine({ config, env: keychain.env });
  for (const profile of ["a", "b"]) await here.run(["audit", "pubkey", "--profile", profile]);
  const key = (await here.run(["mcp", "keys", "add", "ci-bot"])).stdout.trim();
  await here.run(["mcp", "keys", "remove", "ci-bot"]);
  const common = { kind: "caller_key", name: "ci-bot", fingerprints: [hashKey(key).slice(0, 16)] };
  const profiles = [{ profile: "a", org_id: "org-a" }, { profile: "b" }];
  expect(here.signedRecords()).toMatchObject(
    ["add", "remove"].flatMap((action) =>
      profiles.map((_jc) => ({ tool: "audit_access", target: "ci-bot", args_redacted: { action, ...common, _jc } })),
    ),
  );
  expect((await here.run(["audit", "verify", "--profile", "a"])).code).toBe(0);

  keychain.lock();
  const unsigned = await here.run(["mcp", "keys", "add", "other"]);
  expect(unsigned).toMatchObject({ code: 0, stderr: expect.stringContaining("audit_access could not be signed") });
  expect(here.plainRecords().filter(({ tool }) => tool === "audit_access")).toHaveLength(2);
});

test("while a safeguard is in doubt, access can be revoked and nothing else can be done", async () => {
  const here = machine({
    config: { mcp: { auth: { api_keys: [keyEntry("ci-bot")] }, role: {} }, audit: { retention_days: 30 } },
  });
  for (const [tool, command] of Object.entries(COMMANDS).filter(([name]) => name !== "audit_dismiss_rejected")) {
    const { stderr } = await here.run([...command.split(" "), "--force"]);
    expect([tool, stderr.includes("a safeguard may be off")]).toEqual([tool, !tool.endsWith("_remove")]);
  }
  expect((await here.run(["mcp", "keys", "list"])).stdout.trim()).toBe("[]");
});
