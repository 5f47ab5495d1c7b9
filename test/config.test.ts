import { describe, expect, test } from "bun:test";
import { existsSync, lstatSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { JcError } from "../lib/base-errors.ts";
import { loadConfig } from "../lib/config.ts";
import { configPath, readConfigFile, setValue, updateConfigFile } from "../lib/config-file.ts";
import { GO_FLAGS } from "../lib/config-go.ts";
import { profileName } from "../lib/config-profile.ts";
import { brokenLine, editYaml, formatYaml, parseYaml, repeatedKey } from "../lib/config-yaml.ts";
import { machine } from "./support/jc.ts";
import { seeded } from "./support/property.ts";
import { scratch } from "./support/scratch.ts";

const GO_CONFIG = `# JumpCloud CLI configuration
active_profile: acme
defaults:
    color: true
    confirm_destructive: true
    limit: 100
    output: table
    pager: ""
cache:
    enabled: true
    ttl: 300
ask:
    api_key: ask-secret
    confirm_before_execute: true
    max_commands: 10
aliases: {roles: admins list, ro: users list, sign: audit verify}
insights: {saved_searches: {auth: {service: sso, last: 24h, limit: 5}}}
tui: {bookmarks: [users]}
${GO_FLAGS.map((flag) => `${flag}: false`).join("\n")}
mcp:
    allowed_tools: []
    blocked_tools:
        - '*_delete'
    approval_timeout: 5m
    require_step_up_for_destructive: false
    step_up_authenticator: auto
    plan_first: true
    rate_limit: 30 # calls a minute
    read_only: false
    sign_destructive_ops: true
    sse_port: 9090
profiles:
    acme:
        api_key: keychain://jc/acme
        auth_profile_role: read_only
        org_id: 5e9912345678901234567890
        signing_pubkey: 7HWcBS4MrdtTkcbWKv9wgDAugpkCr7gXQRR2IklC1vY=
    default:
        api_key: ""
        org_id: ""
`;

function saved(content) {
  const path = join(scratch(), "config.yaml");
  writeFileSync(path, content);
  return path;
}
const load = (content) => loadConfig({ JC_CONFIG: saved(content) });

describe("reading", () => {
  test("the path and the profile follow their orders of precedence", () => {
    expect(configPath({ HOME: "/h" })).toBe("/h/.config/jc/config.yaml");
    expect(configPath({ HOME: "/h", XDG_CONFIG_HOME: "/x" })).toBe("/x/jc/config.yaml");
    expect(configPath({ HOME: "/h", XDG_CONFIG_HOME: "/x", JC_CONFIG: "/c.yaml" })).toBe("/c.yaml");
    const config = load(GO_CONFIG);
    expect(profileName(config, { JC_PROFILE: "env" }, "flag")).toBe("flag");
    expect(profileName(config, { JC_PROFILE: "env" }, undefined)).toBe("env");
    expect(profileName(config, {}, undefined)).toBe("acme");
    expect(profileName(load(""), {}, undefined)).toBe("default");
  });

  const windows = GO_CONFIG.replaceAll("\n", "\r\n");
  test.each([
    ["as it is", GO_CONFIG],
    ["with a BOM and CRLF", `\uFEFF${windows}`],
    ["in UTF-16", Buffer.from(`\uFEFF${windows}`, "utf16le")],
    ["in UTF-16 without a BOM", Buffer.from(windows, "utf16le")],
    ["in big-endian UTF-16", Buffer.from(`\uFEFF${windows}`, "utf16le").swap16()],
  ])("the Go jc's file reads %s", (_, content) => {
    const config = load(content);
    expect(config).toMatchObject({
      warnings: [],
      unsafe: [],
      defaults: { output: "table" },
      mcp: { rateLimit: 30, sign: true, auditLog: true },
      access: { allowed: [], blocked: ["*_delete"] },
      server: { port: 9090 },
    });
    expect(config.profiles.get("acme")).toMatchObject({ orgId: "5e9912345678901234567890", readOnly: true });
  });

  test.each([
    "5e9912345678901234567890",
    "123456789012345678901234",
    "000000000000000000000001",
    "12345678901234567890e123",
  ])("the unquoted ID %s keeps every digit", (id) =>
    expect(load(`profiles: {a: {org_id: ${id}}}`).profiles.get("a").orgId).toBe(id),
  );

  test.each(["yes", "True", '"true"', "ON", "1"])("%s turns a safety setting on", (value) => {
    expect(load(`mcp:\n  read_only: ${value}`).access.readOnly).toBe(true);
  });

  test.each([
    ["mcp:\n  read_only: maybe", "mcp.read_only"],
    ["mcp:\n  read_only:", "true or false"],
    ["mcp:\n  rate_limit: -1", "whole number"],
    ["profiles:\n  a: {org_id: x}\n  a: {org_id: y}", '"a" twice (line 3)'],
    ["mcp:\n  read_only: true\nmcp:\n  roles: {a: {tools: [users_get]}}", '"mcp" twice (line 3)'],
    ["mcp:\n  roles:\n    a:\n      read_only: false\n      read_only: true", '"read_only" twice (line 5)'],
    ["mcp: {}\n---\nmcp: {auth: {api_keys: []}}", "one YAML mapping"],
    ["mcp: true", "not a mapping"],
    ["mcp:\n  blocked_tools: {a: b}", "list of texts"],
    ["profiles: {a: {auth_profile_role: readonly}}", "read_only"],
    ["mcp: {read_only: true,\n  roles: {a: {read_only: true}}, 'read_only': false}", '"read_only" twice (line 2)'],
    ["mcp:\n\u00a0\u00a0read_only: true", "invisible space on line 2"],
    ["mcp:\n  read_only:\u00a0true", "invisible space on line 2"],
    ["mcp:\n\tread_only: true", "tab on line 2"],
    ["a: 1\n---\nb: 2", "one YAML mapping"],
    [Buffer.from("a: 1\n# Z\xfcrich", "latin1"), "not UTF-8 or UTF-16 text (line 2)"],
  ])("%j is an error that names the cause", (content, cause) => expect(() => load(content)).toThrow(cause));

  test.each([
    ["mcp:\n  sse_prot: 1", "nearest known key is mcp.sse_port"],
    ["mcp:\nsse_port: 5", "belongs indented under mcp"],
    ["profiles: {a: {auth_metod: api_key}}", "profiles.a.auth_method"],
  ])("%j draws a warning", (content, hint) => expect(load(content).warnings).toEqual([expect.stringContaining(hint)]));

  test("no key of a well-formed file is taken for a repeat", () => {
    expect(repeatedKey("a: {b: [https://x, https://y], c: {b: 1}, d: 'x, b: 2'} # {e: 1, e: 2}")).toBeUndefined();
    fc.assert(
      fc.property(fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 3 })), (value) => {
        expect(repeatedKey(JSON.stringify(value))).toBeUndefined();
        expect(repeatedKey(formatYaml(value))).toBeUndefined();
      }),
      seeded(),
    );
  });

  test("any text gives a config or an error of ours", () => {
    const path = saved("");
    const piece = fc.constantFrom(
      "mcp:",
      "profiles:",
      "read_only",
      "roles:",
      "auth:",
      " ",
      "\n",
      "  ",
      "- ",
      ": ",
      "[",
      "]",
      "{",
      "}",
      "&a ",
      "*a",
      '"',
      "1e9",
      "#",
      "|",
    );
    fc.assert(
      fc.property(fc.array(fc.oneof(piece, fc.string()), { maxLength: 20 }), (pieces) => {
        writeFileSync(path, pieces.join(""));
        try {
          expect(loadConfig({ JC_CONFIG: path }).path).toBe(path);
        } catch (error) {
          expect(error).toBeInstanceOf(JcError);
        }
      }),
      seeded(),
    );
  });
});

describe("writing", () => {
  test("only the changed lines change", async () => {
    const path = saved(GO_CONFIG);
    await updateConfigFile(path, (config) => {
      setValue(config, ["mcp", "rate_limit"], 5);
      setValue(config, ["profiles", "default", "org_id"], "012345678901234567890123");
    });
    expect(readFileSync(path, "utf8")).toBe(
      GO_CONFIG.replace("rate_limit: 30", "rate_limit: 5").replace('org_id: ""', 'org_id: "012345678901234567890123"'),
    );
    expect(statSync(path).mode & 0o777).toBe(0o600);
  });

  test("a file that cannot be edited in place is rewritten, with its comments kept in a backup", async () => {
    const text = "# note\n{a: 1, b: {c: 2}}\n";
    const path = saved(text);
    await updateConfigFile(path, (config) => setValue(config, ["b", "c"], 3));
    expect([readConfigFile(path), readFileSync(`${path}.bak`, "utf8")]).toEqual([{ a: 1, b: { c: 3 } }, text]);
  });

  test("a link to the file stays a link", async () => {
    const [real, link] = [saved("a: 1\n"), join(scratch(), "link.yaml")];
    symlinkSync(real, link);
    await updateConfigFile(link, (config) => setValue(config, ["a"], 2));
    expect([lstatSync(link).isSymbolicLink(), readConfigFile(real)]).toEqual([true, { a: 2 }]);
  });

  test("whatever is written reads back the same", () => {
    const key = fc
      .oneof(fc.constantFrom("a", "b", "org_id", "no", "10"), fc.string({ minLength: 1 }))
      .filter((name) => !["__proto__", "<<"].includes(name));
    const leaf = fc.oneof(
      fc.string(),
      fc.string({ unit: "grapheme" }),
      fc.nat(),
      fc.boolean(),
      fc.stringMatching(/^[0-9e]{24}$/),
    );
    const { row } = fc.letrec((tie) => ({
      row: fc.dictionary(key, fc.oneof({ maxDepth: 3 }, leaf, fc.array(leaf), tie("row")), {
        maxKeys: 4,
        noNullPrototype: true,
      }),
    }));
    fc.assert(
      fc.property(row, row, (before, after) => {
        const text = formatYaml(before);
        expect(parseYaml(text) ?? {}).toEqual(before);
        expect(repeatedKey(text)).toBeUndefined();
        expect(parseYaml(editYaml(text, before, after) ?? formatYaml(after)) ?? {}).toEqual(after);
      }),
      seeded(),
    );
  });
});

describe("jc config", () => {
  test("view and get mask every secret, and show references", async () => {
    const jc = machine({
      config: `${GO_CONFIG}    b: {client_secret: hunter2}\naudit:\n  sinks: [{type: sql, url: "postgres://u:p@ss@127.0.0.1/db?password=hunter2"}, {type: http, url: "https://siem.example.com/in/hunter2"}]`,
    });
    const { stdout } = await jc.run(["config", "view"]);
    expect(stdout).not.toMatch(/hunter2|ask-secret|p@ss/);
    expect(stdout).toContain("https://siem.example.com/");
    expect(Bun.YAML.parse(stdout).profiles.acme).toMatchObject({
      api_key: "keychain://jc/acme",
      org_id: "5e9912345678901234567890",
    });
    expect((await jc.run(["config", "get", "profiles.b.client_secret"])).stdout).toBe("****REDACTED****\n");
    expect((await jc.run(["config", "get", "mcp.rate_limit"])).stdout).toBe("30\n");
    expect((await jc.run(["config", "get", "mcp.rate_limt"])).stderr).toContain("mcp.rate_limit");
  });

  test("set creates a private folder, and refuses a bad value or key", async () => {
    const home = scratch();
    const jc = machine({ env: { JC_CONFIG: "", HOME: home } });
    const path = join(home, ".config/jc/config.yaml");
    expect((await jc.run(["config", "set", "mcp.read_only", "maybe"])).code).toBe(1);
    expect((await jc.run(["config", "set", "mcp.readonly", "true"])).stderr).toContain("mcp.read_only");
    expect((await jc.run(["config", "set", "mcp.read_only", "true", "--plan"])).code).toBe(2);
    expect(existsSync(path)).toBe(false);
    await jc.run(["config", "set", "mcp.blocked_tools", '["*_delete", devices_erase]']);
    expect(readConfigFile(path)).toEqual({ mcp: { blocked_tools: ["*_delete", "devices_erase"] } });
    expect(statSync(join(path, "..")).mode & 0o777).toBe(0o700);
  });

  test("set refuses an unknown key anywhere, and leaves those that are there alone", async () => {
    const jc = machine({ config: "tui: {theme: dark}\n" });
    for (const key of ["logging.level", "defaults.zzzzzz", "profiles.a.role"])
      expect((await jc.run(["config", "set", key, "x"])).stderr).toContain("unknown key");
    expect(await jc.run(["config", "set", "cache.ttl", "5"])).toMatchObject({ code: 0, stderr: "" });
    expect(readConfigFile(jc.configPath)).toEqual({ tui: { theme: "dark" }, cache: { ttl: 5 } });
  });

  test("set mends a broken file one value at a time", async () => {
    const jc = machine({ config: "mcp:\n  rate_limit: lots\n  read_only: maybe\n" });
    await jc.run(["config", "set", "mcp.rate_limit", "5"]);
    await jc.run(["config", "set", "mcp.read_only", "true"]);
    expect(readConfigFile(jc.configPath)).toEqual({ mcp: { rate_limit: 5, read_only: true } });
  });

  test("set refuses a near miss of a safeguard or of a tool's name, even in a broken file", async () => {
    const config = "mcp:\n  rate_limit: lots\n  readonly: true\n";
    const jc = machine({ config });
    for (const [key, value, hint] of [
      ["mcp.readonly", "true", "mcp.read_only"],
      ["mcp.require_step_up", "true", "mcp.require_step_up_for_destructive"],
      ["cache.read_only", "true", "mcp.read_only"],
      ["mcp.blocked_tools", "user_delete", "users_delete"],
    ]) {
      expect(await jc.run(["config", "set", key, value])).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(hint),
      });
    }
    expect(readFileSync(jc.configPath, "utf8")).toBe(config);
  });

  test("unset removes a key as the warning spells it, and nothing that would break the file", async () => {
    const jc = machine({
      config: "# Ours.\nmcp.read_only: true\nprofiles:\n  a.b:\n    mcp: {x: 1}\nmcp:\n  auth: {api_keys: []}\n",
    });
    for (const key of ["mcp.read_only", "profiles.a.b.mcp"])
      expect((await jc.run(["config", "unset", key])).code).toBe(0);
    for (const key of ["mcp.read_only", "mcp.auth.api_keys"])
      expect((await jc.run(["config", "unset", key])).code).toBe(1);
    expect(readFileSync(jc.configPath, "utf8")).toBe("# Ours.\nprofiles:\n  a.b: {}\nmcp:\n  auth: {api_keys: []}\n");
  });

  test("the address of a timestamp authority is shown without its credentials", async () => {
    const jc = machine();
    const set = await jc.run(["config", "set", "audit.timestamp.url", "https://me:hunter2@tsa.example.com/hunter3"]);
    expect((await jc.run(["config", "set", "audit.timestamp.every", "30m"])).stdout).toContain("when it is restarted");
    const { stdout } = await jc.run(["config", "view"]);
    expect(stdout).toContain("tsa.example.com");
    expect(set.stdout + set.stderr + stdout).not.toContain("hunter");
  });

  test("processes that write at once lose nothing", async () => {
    const jc = machine();
    const names = ["a", "b", "c", "d", "e", "f"];
    await Promise.all(names.map((name) => jc.run(["config", "set", `profiles.${name}.region`, "eu"])));
    expect(Object.keys(readConfigFile(jc.configPath).profiles).sort()).toEqual(names);
  });
});

test("broken YAML is reported with its line", () => {
  expect(brokenLine('a:\n  b: [1,\n    2]\n  c: "x\nd: 1\n')).toBe(4);
  expect(brokenLine("a: 1\nb:\n  c: 1\n d: 2\ne: 3\n")).toBe(4);
  expect(brokenLine("a: 1\n")).toBeUndefined();
});

test("a number keeps its sign and its zeros, unless it prints as it was written", () => {
  const text = "a: +12025550123\nb: [+44, -007, .5, +1.5, -5, 5]\nc: |+2\n   +1\nd: call +44 20\n";
  expect(parseYaml(text)).toEqual({
    a: "+12025550123",
    b: ["+44", "-007", ".5", "+1.5", -5, 5],
    c: " +1\n",
    d: "call +44 20",
  });
});
