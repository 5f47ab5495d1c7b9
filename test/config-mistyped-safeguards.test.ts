import { describe, expect, test } from "bun:test";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { blockDoubts } from "../lib/access.ts";
import { loadConfig, parseConfig, unguardedRefusal } from "../lib/config.ts";
import { setValue } from "../lib/config-file.ts";
import { leafOf, SAFEGUARDS } from "../lib/config-safeguards.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { seeded } from "./support/property.ts";
import { scratch } from "./support/scratch.ts";

function load(text, env = {}) {
  const path = join(scratch(), "config.yaml");
  writeFileSync(path, text);
  return loadConfig({ JC_CONFIG: path, ...env });
}

function withKey(path, value) {
  const content = {};
  setValue(content, path, value);
  return parseConfig(content, "config.yaml");
}
const homeOf = ({ name }) => name.replace("*", "acme").split(".").slice(0, -1);
const sample = ({ everyday }) => (everyday ? { a: "b" } : true);
/** Under `mcp.auth`, any unknown key is an error. */
const OUTSIDE_AUTH = SAFEGUARDS.filter(({ name }) => !name.startsWith("mcp.auth."));

describe("a safeguard is in doubt", () => {
  test("in any other spelling", () => {
    for (const safeguard of OUTSIDE_AUTH) {
      const leaf = leafOf(safeguard);
      const words = leaf.split("_");
      const spellings = new Set([
        ...["-", "", " ", "."].map((joint) => words.join(joint)),
        leaf.replace(/_(.)/g, (_, letter) => letter.toUpperCase()),
        leaf.toUpperCase(),
        words.toReversed().join("_"),
        `enable_${leaf}`,
        `${leaf}_enabled`,
        `${leaf}:true`,
        ...(words.length > 2 ? words.map((_, index) => words.toSpliced(index, 1).join("_")) : []),
      ]);
      spellings.delete(leaf);
      for (const key of spellings) {
        expect([key, withKey([...homeOf(safeguard), key], sample(safeguard)).unsafe.length]).toEqual([key, 1]);
      }
    }
  });

  test("after any one slip of the pen", () => {
    const letter = fc.constantFrom(..."abcdefghijklmnopqrstuvwxyz");
    fc.assert(
      fc.property(fc.constantFrom(...OUTSIDE_AUTH), fc.nat(), letter, fc.nat(3), (safeguard, place, typed, kind) => {
        const letters = [...leafOf(safeguard)];
        const at = place % (letters.length - 1);
        const [count, ...added] = [[1], [0, typed], [1, typed], [2, letters[at + 1], letters[at]]][kind];
        const key = letters.toSpliced(at, Number(count), ...added.map(String)).join("");
        fc.pre(key !== leafOf(safeguard));
        expect(withKey([...homeOf(safeguard), key], sample(safeguard)).unsafe).toHaveLength(1);
      }),
      seeded(),
    );
  });

  test("at any other depth, and under a misspelt section", () => {
    const places =
      "/MCP/mpc/Audit/mcp.mcp/mcp.security/profiles.mcp/profiles.acme/profiles.acme.mcp/defaults/audit/mcp/cache/aliases/ask.mcp";
    for (const safeguard of SAFEGUARDS) {
      for (const place of places.split("/").filter((name) => name !== homeOf(safeguard).join("."))) {
        if (safeguard.name.startsWith("profiles.") && place === "profiles.mcp") continue;
        const path = [...place.split(".").filter(Boolean), leafOf(safeguard)];
        expect(withKey(path, sample(safeguard)).doubts).toMatchObject([{ key: path.join("."), safeguard }]);
      }
      expect(withKey([safeguard.name], sample(safeguard)).doubts).toMatchObject([{ safeguard }]);
    }
  });

  test.each([
    ["mcp: {require_stepup_for_destructive: true}", "spelled mcp.require_step_up_for_destructive"],
    ["mcp: {require_step_up: true}", "spelled mcp.require_step_up_for_destructive"],
    ["security: {require_approval: yes}", "spelled mcp.require_step_up_for_destructive"],
    ["mcp: {sign-destructive: true}", "spelled mcp.sign_destructive_ops"],
    ["mcp: {block: [users_delete]}", "spelled mcp.blocked_tools"],
    ["mcp: {require_auth: true}", "spelled mcp.auth"],
    ["mcp: {audit: {require_reason: true}}", "indented under audit"],
    ["profiles: {a: {role: read-only}}", "spelled profiles.NAME.auth_profile_role"],
    ["profiles: {a: {}, tenants: {acme: a}}", "indented under mcp"],
    ["auth_profile_role: read_only", "indented under a profile's name"],
    ["mcp: {require_distinct_approver: true}", "does nothing without mcp.require_step_up_for_destructive"],
    ["mcp: {step_up_tools: [users_delete]}", "does nothing without mcp.require_step_up_for_destructive"],
    ["mcp: {authzen_token: env://T, authzen_url: }", "does nothing without mcp.authzen_url"],
    ["mcp: {local_roles: [reader]}", "does nothing without mcp.roles"],
    ["mcp:\n  read_only: true\nmcp:\n  sse_port: 5", '"mcp" twice (line 3)'],
    ["mcp:\n  read_only: true\n  read_only: false", '"read_only" twice (line 3)'],
    ["profiles: {}\n---\nmcp: {read_only: true}", "in a single document"],
  ])("in %j", (text, cause) => expect(load(text)).toMatchObject({ unsafe: [expect.stringContaining(cause)] }));
});

test.each([
  "mcp: {log_level: debug, timeout: 30, port: 1, path: /mcp, name: ours, allowed_hosts: [a], comment: approved by Ann}",
  "profiles: {auth: {org_id: a}, roles: {}, a: {tenant: Acme, role: billing, approver: Ann, auth_metod: api_key}}",
  "notes: {reason: audit, approved_by: Ann, timestamp: 2026-01-01}",
  "mcp: {require_step_up_for_destructive: false, require_distinct_approver: true, step_up_tools: [users_delete]}",
  "mcp: {require_distinct_approver: false, step_up_tools: [], authzen_url: '', authzen_token: env://T}",
  "x-strict: &strict {read_only: true}\nmcp: {<<: *strict, sse_port: 1}",
  "x-blocked: &list [users_delete]\nmcp: {blocked_tools: *list}",
  "x-role: &role {tools: ['*'], read_only: true}\nmcp: {roles: {reader: *role}}",
])("%j is in no doubt", (text) => expect(load(text).unsafe).toEqual([]));

test.each([
  ["mcp: {readonly: true, blocked_tool: [users_get]}", false, false],
  ["mcp: {authn: {api_keys: []}}", true, false],
  ["profiles: {a: {mcp: {auth: {api_keys: []}}}}", true, false],
  ["mcp: {role: {reader: {read_only: true}}}", true, false],
  ["mcp: {role: {reader: {read_only: true}}, local_roles: [reader]}", true, true],
  ["mcp: {tenant: {acme: a}, auth: {oidc: {issuer: a, audience: b}}}", true, true],
  ["roles: {reader: {}}", true, true],
  ["mcp.roles: {reader: {}}", true, true],
  ["mcp: {authzen_uri: 'https://pdp.example.com'}", true, true],
])("under %j, reads are refused over the network: %p, and locally: %p", (text, ...expected) => {
  expect([true, false].map((networked) => unguardedRefusal(load(text), networked) !== undefined)).toEqual(expected);
});

test("a tool list that is misplaced or repeated still holds for reads", () => {
  expect(load("blocked_tools: [users_get]\nmcp: {allowedTools: 'users_*', toolset: users}").access).toMatchObject({
    blocked: ["users_get"],
    allowed: [["users_*"]],
    toolsets: ["users"],
  });
  expect(load("mcp:\n  blocked_tools: [a]\n  blocked_tools: [b]").access.blocked).toEqual(["a", "b"]);
});

test("a block pattern that matches no tool is in doubt, unless it is for the Go jc", () => {
  const slips = [
    "user_delete",
    "users-delete",
    "Users_Delete",
    "*_delte",
    ".*_delete",
    "devise_*",
    "users",
    "devices_wipe",
  ];
  expect(blockDoubts(CATALOGUE, slips)).toHaveLength(slips.length);
  expect(blockDoubts(CATALOGUE, ["*_delete", "recipe_run", "service_accounts_*", "*_rotate", "user_view"])).toEqual([]);
});

describe("settings that are made where jc does not look", () => {
  test.each(["config.yml", "config.yaml.txt", "Config.YAML", "config", "confg.yaml"])("%s draws a warning", (name) => {
    const HOME = scratch();
    const folder = join(HOME, ".config/jc");
    mkdirSync(folder, { recursive: true });
    for (const other of ["config.yaml.lock", "config.yaml.bak", "approvers.json"])
      writeFileSync(join(folder, other), "");
    expect(loadConfig({ HOME }).warnings).toEqual([]);
    writeFileSync(join(folder, name), "");
    expect(loadConfig({ HOME }).warnings).toEqual([expect.stringContaining(join(folder, name))]);
  });

  test("JC_CONFIG that names no file draws a warning, unless the file is about to be made", () => {
    const env = { JC_CONFIG: join(scratch(), "jc.yaml") };
    expect(loadConfig(env).warnings).toEqual([expect.stringContaining("does not exist")]);
    expect(loadConfig(env, true).warnings).toEqual([]);
  });

  test("a variable that looks like a safeguard draws a warning, unless it holds one of the config's secrets", () => {
    const named = ["JC_READ_ONLY", "JC_MCP_REQUIRE_STEP_UP_FOR_DESTRUCTIVE", "JC_REQUIRE_STEP_UP", "JC_CONFIG_FILE"];
    const others = [
      "JC_API_KEY",
      "JC_PLAN",
      "JC_ORG",
      "JC_ORG_ID",
      "JC_PROFILE",
      "JC_REGION",
      "JC_OUTPUT",
      "JC_NO_COLOR",
      "JC_WEBHOOK_SECRET",
    ];
    const env = Object.fromEntries([...named, ...others].map((name) => [name, "true"]));
    const { warnings, unsafe } = load("mcp: {approval_webhook_secret: env://JC_WEBHOOK_SECRET}", env);
    expect([warnings, unsafe]).toEqual([named.map((name) => expect.stringContaining(`${name} is not read`)), []]);
  });
});
