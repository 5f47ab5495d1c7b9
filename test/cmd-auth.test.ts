import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { readConfigFile } from "../lib/config-file.ts";
import { KEYRING_PROGRAMS, startKeyring } from "./support/keyring.ts";
import { lacksPrograms } from "./support/needs.ts";
import { orgs } from "./support/org.ts";
import { until } from "./support/wait.ts";

const org = orgs();
const LOGIN = ["auth", "login"];

describe.skipIf(lacksPrograms(...KEYRING_PROGRAMS))("with a keychain", () => {
  let keyring = null;
  beforeAll(async () => {
    keyring = await startKeyring();
  });
  afterAll(() => keyring.stop());
  const fresh = (config) => org({ config, env: { ...keyring.env, JC_API_KEY: "" } });

  test("a typed key is not echoed, and only a reference reaches the config", async () => {
    const jc = fresh();
    const terminal = jc.onTerminal([...LOGIN, "--profile", "typed", "--region", "eu"]);
    await until(() => terminal.screen().includes("API key:"));
    terminal.type(`${jc.sandbox.apiKey}x\x7f\r`);
    expect(await terminal.exited).toBe(0);
    expect(terminal.screen()).not.toContain(jc.sandbox.apiKey);
    expect(keyring.lookup("typed")).toBe(jc.sandbox.apiKey);
    expect(readConfigFile(jc.configPath)).toEqual({
      active_profile: "typed",
      profiles: {
        typed: { auth_method: "api_key", api_key: "keychain://jc/typed", org_id: jc.sandbox.orgId, region: "eu" },
      },
    });
    expect(JSON.parse((await jc.run(["auth", "status"])).stdout)).toMatchObject({
      authenticated: true,
      credential: "keychain",
    });
  });

  test("a service account's two prompts are both answered", async () => {
    const jc = fresh();
    const terminal = jc.onTerminal([...LOGIN, "--profile", "two", "--service-account"]);
    for (const [prompt, answer] of [
      ["Client ID:", jc.sandbox.clientId],
      ["Client secret:", jc.sandbox.clientSecret],
    ]) {
      await until(() => terminal.screen().includes(prompt));
      terminal.type(`${answer}\r`);
    }
    expect([await terminal.exited, keyring.lookup("two:client_secret")]).toEqual([0, jc.sandbox.clientSecret]);
  });

  test("a wrong key stores nothing", async () => {
    const jc = fresh();
    const { code } = await jc.run([...LOGIN, "--profile", "wrong"], { stdin: "nope\n" });
    expect([code, keyring.lookup("wrong"), readFileSync(jc.configPath, "utf8")]).toEqual([3, "", "{}"]);
  });

  test("a service account, piped from Windows, is used through its token", async () => {
    const jc = fresh();
    const { clientId, clientSecret } = jc.sandbox;
    const stdin = Buffer.from(`\uFEFF${clientId}\r\n${clientSecret}\r\n`, "utf16le");
    expect((await jc.run([...LOGIN, "--profile", "sa", "--service-account"], { stdin })).code).toBe(0);
    expect(keyring.lookup("sa:client_secret")).toBe(clientSecret);
    expect((await jc.run(["users", "get", "bob"])).code).toBe(0);
    expect(jc.sandbox.requests.at(-1).headers.get("authorization")).toStartWith("Bearer ");
  });

  test("the Go jc's entry reads, JC_API_KEY beats it, and logout keeps the signing key", async () => {
    const jc = fresh({ profiles: { default: { api_key: "keychain://jc/default", signing_pubkey: "kept" } } });
    keyring.store("default", jc.sandbox.apiKey);
    keyring.store("default:signing_key", "kept");
    expect((await jc.run(["users", "get", "bob"])).code).toBe(0);
    expect((await jc.run(["users", "get", "bob"], { env: { JC_API_KEY: "other" } })).code).toBe(3);
    expect((await jc.run(["auth", "logout"])).code).toBe(0);
    expect([keyring.lookup("default"), keyring.lookup("default:signing_key")]).toEqual(["", "kept"]);
    expect(readConfigFile(jc.configPath)).toEqual({ profiles: { default: { signing_pubkey: "kept" } } });
    expect((await jc.run(["auth", "status"])).code).toBe(3);
  });

  test("a profile's name cannot reach another profile's signing key", async () => {
    const jc = fresh();
    const { code } = await jc.run([...LOGIN, "--profile", "x:signing_key"], { stdin: jc.sandbox.apiKey });
    expect([code, keyring.lookup("x:signing_key")]).toEqual([2, ""]);
  });
});

test("with no keychain, login fails unless plaintext is allowed, which warns each time", async () => {
  const jc = org({ env: { JC_API_KEY: "" } });
  const stdin = jc.sandbox.apiKey;
  const refused = await jc.run(LOGIN, { stdin });
  expect([refused.code, readFileSync(jc.configPath, "utf8")]).toEqual([1, "{}"]);
  expect(refused.stderr).toContain("--allow-plaintext");
  for (const _ of [1, 2])
    expect((await jc.run([...LOGIN, "--allow-plaintext"], { stdin })).stderr).toContain("plaintext");
  expect(readFileSync(jc.configPath, "utf8")).toContain(stdin);
});

test("a credential for several orgs needs one to be picked", async () => {
  const results = ["a", "b"].map((letter) => ({ _id: letter.repeat(24), displayName: letter }));
  const jc = org({ intercept: () => Response.json({ results, totalCount: 2 }) });
  const args = [...LOGIN, "--allow-plaintext"];
  expect((await jc.run(args, { stdin: "key" })).stderr).toContain("b".repeat(24));
  await jc.run([...args, "--org-id", "b".repeat(24)], { stdin: "key" });
  expect(readConfigFile(jc.configPath).profiles.default.org_id).toBe("b".repeat(24));
});

test("switch changes the active profile, and a mistyped profile is never an empty one", async () => {
  const jc = org({ config: { profiles: { acme: { auth_profile_role: "read_only" }, globex: {} } } });
  await jc.run(["auth", "switch", "globex"]);
  expect(readConfigFile(jc.configPath).active_profile).toBe("globex");
  expect((await jc.run(["users", "delete", "bob", "-f", "--org", "acmee"])).stderr).toContain(
    'Did you mean \\"acme\\"',
  );
  expect(jc.writes()).toEqual([]);
});

test("an active_profile that the file lacks is named, and login adds it with a warning", async () => {
  const jc = org({ config: { active_profile: "gone", profiles: { acme: {} } }, env: { JC_API_KEY: "" } });
  expect((await jc.run(["doctor"])).stdout).toMatch(/active_profile names it.*--profile gone.*jc auth switch/s);
  const login = (...flags) => jc.run([...LOGIN, "--allow-plaintext", ...flags], { stdin: jc.sandbox.apiKey });
  expect((await login("--profile", "acme")).stderr).toContain('active_profile is "gone"');
  expect((await login()).stderr).toContain('"gone" is new');
  expect((await jc.run(["auth", "status"])).code).toBe(0);
});
