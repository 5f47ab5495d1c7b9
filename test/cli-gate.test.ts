import { afterAll, beforeEach, describe, expect, test } from "bun:test";
import { mkdirSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { offeredTools, rolesGranting } from "../lib/access.ts";
import { coverage } from "../lib/approval.ts";
import { followConfig } from "../lib/cli-follow-config.ts";
import { keepingStricter } from "../lib/cli-stricter-config.ts";
import { readConfig } from "../lib/config.ts";
import { startSandbox } from "../lib/sandbox.ts";
import { seedOrg } from "../lib/sandbox-seed.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { scratch } from "./support/scratch.ts";
import { isWrite } from "./support/tools.ts";

const sandbox = startSandbox();
afterAll(() => sandbox.stop());
beforeEach(() => {
  Object.assign(sandbox.org, seedOrg(sandbox.orgId));
  sandbox.requests.length = 0;
});
const writes = () => sandbox.requests.filter(isWrite).length;
const LOCK = ["users_lock", { identifier: "bob", execute: true }] as const;
const toolNamed = (name) => CATALOGUE.find((tool) => tool.name === name);

describe("with a safeguard in doubt", () => {
  test("a change is refused with the cause, a read works, doctor fails, and the advice mends it", async () => {
    const jc = machine({ env: sandbox.env, config: "mcp: {require_stepup_for_destructive: true}" });
    const remove = () => jc.run(["users", "delete", "bob", "--force"]);
    const refused = await remove();
    expect([refused.code, writes()]).toEqual([1, 0]);
    expect(refused.stderr).toContain("jc config unset mcp.require_stepup_for_destructive");
    expect((await jc.run(["users", "get", "bob"])).code).toBe(0);
    expect((await jc.run(["doctor"])).code).toBe(1);
    await jc.run(["config", "unset", "mcp.require_stepup_for_destructive"]);
    expect([(await jc.run(["doctor"])).code, (await remove()).code, writes()]).toEqual([0, 0, 1]);
  });

  test("--require-step-up is the switch that approval settings lack", async () => {
    const jc = machine({ env: sandbox.env, config: { mcp: { step_up_tools: ["devices_erase"] } } });
    expect((await jc.run(["users", "lock", "bob", "-f"])).code).toBe(1);
    expect(await jc.run(["users", "lock", "bob", "-f", "--require-step-up"])).toMatchObject({ code: 0, stderr: "" });
  });

  test("a mistyped block pattern refuses a server's changes until the file is mended", async () => {
    const jc = machine({ env: sandbox.env, config: { mcp: { blocked_tools: ["user_delete"] } } });
    const server = await jc.mcp();
    expect((await server.call(...LOCK)).text).toContain('Did you mean "users_delete"');
    expect((await server.call("users_list")).isError).toBeUndefined();
    expect((await jc.run(["doctor"])).code).toBe(1);
    jc.configure({ mcp: { blocked_tools: ["users_delete"] } });
    expect((await server.call("users_delete", LOCK[1])).text).toContain("not offered");
    await server.call(...LOCK);
    await server.close();
    expect(writes()).toBe(1);
  });
});

describe("a running server", () => {
  test("takes up approval and signing before its next change, and keeps them when they are turned off", async () => {
    const jc = machine({ env: { ...sandbox.env, ...standInKeychain().env }, config: "mcp: {read_only: true}" });
    const server = await jc.mcp(["--read-only=false"]);
    const set = async (key, value) => (await jc.run(["config", "set", `mcp.${key}`, value])).stdout;
    expect(await set("sign_destructive_ops", "true")).toContain("before its next change");
    await server.call(...LOCK);
    expect([writes(), jc.signedRecords().map(({ tool }) => tool)]).toEqual([1, ["users_lock"]]);
    const unlock = async () => (await server.call("users_unlock", LOCK[1])).text;
    await set("require_step_up_for_destructive", "true");
    expect(await unlock()).toContain("approv");
    expect(await set("require_step_up_for_destructive", "false")).toContain("until it is restarted");
    expect(await unlock()).toContain("approv");
    await server.close();
    expect(writes()).toBe(1);
    expect(server.stderr()).toContain("mcp.require_step_up_for_destructive changed");
  });

  test("refuses changes once authentication is turned on beside it", async () => {
    const jc = machine({ env: sandbox.env, config: "mcp: {}" });
    await using server = await startServer(jc);
    const [shared, local] = [await server.connect(), await jc.mcp()];
    await jc.run(["mcp", "keys", "add", "ci-bot"]);
    expect([(await shared.call(...LOCK)).text, writes()]).toEqual([expect.stringContaining("Restart the server"), 0]);
    await local.call(...LOCK);
    await local.close();
    expect(writes()).toBe(1);
  });
});

/** Follows a config that starts with these settings under `mcp`. `edit` rewrites them, and gives what then binds. */
function following(mcp) {
  const path = join(scratch(), "config.yaml");
  const save = (settings, rest = {}) => writeFileSync(path, JSON.stringify({ mcp: settings, ...rest }));
  save(mcp);
  const [config, said] = [readConfig(path), []];
  const adopt = keepingStricter({ config, catalogue: CATALOGUE, profile: "default", networked: true });
  const current = followConfig({ config, warn: (text) => said.push(text) }, adopt);
  const edit = (settings, rest = {}) => {
    save(settings, rest);
    return current();
  };
  return { path, config, said, current, edit };
}

describe("the config that binds", () => {
  test("stays the same object, and nothing is said, while no safeguard changes", () => {
    const { config, current, edit, said } = following({ auth: { api_keys: [] } });
    expect(current()).toBe(config);
    expect(
      edit({ auth: { api_keys: [keyEntry("a")] }, sse_port: 1 }, { profiles: { default: { signing_pubkey: "k" } } }),
    ).toBe(config);
    expect(said).toEqual([]);
  });

  test("has the stricter of each setting", () => {
    const { edit } = following({
      audit_log: false,
      rate_limit: 0,
      blocked_tools: ["users_lock"],
      allowed_tools: ["users_*", "devices_*"],
    });
    edit(
      {
        read_only: true,
        rate_limit: 5,
        blocked_tools: ["users_[b-fr-z]*"],
        toolsets: ["users"],
        allowed_tools: ["*_l*"],
        authzen_url: "https://pdp.example.com",
      },
      { audit: { require_reason: true }, profiles: { default: { auth_profile_role: "read_only" } } },
    );
    const config = edit({ audit_log: false, rate_limit: 9 });
    expect(config).toMatchObject({
      unsafe: [],
      mcp: { auditLog: true, rateLimit: 5 },
      access: { readOnly: true, authzen: { url: "https://pdp.example.com" } },
      audit: { requireReason: true },
    });
    expect(config.profiles.get("default").readOnly).toBe(true);
    expect(offeredTools(CATALOGUE, config.access).map(({ name }) => name)).toEqual(["users_list"]);
  });

  test("asks for approval wherever either version does, by the stronger channel", () => {
    const on = { require_step_up_for_destructive: true };
    const { edit } = following({ ...on, step_up_tools: ["users_delete"], step_up_authenticator: "tty" });
    const covered = ({ approval }) =>
      ["users_delete", "devices_erase", "users_lock"].map((name) =>
        coverage(approval.tools, CATALOGUE).covers(toolNamed(name)),
      );
    const first = edit({
      ...on,
      step_up_tools: ["devices_erase"],
      step_up_authenticator: "passkey",
      require_distinct_approver: true,
    });
    expect(covered(first)).toEqual([true, true, false]);
    expect(covered(edit({}))).toEqual([true, true, false]);
    const second = edit({ ...on, step_up_authenticator: "tty" });
    expect([covered(second), second.approval]).toMatchObject([
      [true, true, true],
      { authenticator: "passkey", distinct: true },
    ]);
  });

  test("grants a role or a tenant only what both versions do", () => {
    const desk = (tools, department) => ({ tools, where: { department } });
    const all = { tools: ["*"] };
    const { edit } = following({
      roles: { desk: desk(["users_*"], ["Sales", "Legal"]), gone: all },
      tenants: { a: "a", b: "b", c: "c" },
    });
    const { access } = edit({
      roles: { desk: desk(["*_lock"], ["Sales", "IT"]), added: all },
      tenants: { a: "a", b: "c", d: "d" },
    });
    const granting = (name) =>
      rolesGranting(access, { id: "x", auth: "jwt", roles: ["desk", "gone", "added"] }, toolNamed(name));
    expect(granting("users_lock").map(({ where }) => [...where])).toEqual([[["department", ["Sales"]]]]);
    expect([granting("users_delete"), granting("devices_lock"), [...access.tenants]]).toEqual([[], [], [["a", "a"]]]);
  });

  test("is unsafe while the file is broken, unreadable, gone, or trusts someone else", () => {
    const sound = { read_only: true, authzen_url: "https://pdp.example.com" };
    const { path, current, edit, said } = following(sound);
    for (const [spoil, cause] of [
      [() => writeFileSync(path, "mcp: ["), "not valid YAML"],
      [() => edit({ toolsets: ["userz"] }), "no toolset"],
      [() => edit({ readonly: true }), "mcp.read_only"],
      [() => edit({ authzen_url: "https://other.example.com" }), "Restart"],
      [() => rmSync(path), "is gone"],
    ] as const) {
      spoil();
      expect(current()).toMatchObject({ unsafe: [expect.stringContaining(cause)], access: { readOnly: true } });
      expect(current()).toBe(current());
      expect(said.filter((text) => text.startsWith("changes are refused") && text.includes(cause))).toHaveLength(1);
      expect(edit(sound).unsafe).toEqual([]);
    }
    rmSync(path);
    mkdirSync(path);
    expect(current().unsafe).toEqual([expect.stringContaining("it is a folder")]);
    rmdirSync(path);
    expect(edit(sound).unsafe).toEqual([]);
  });
});
