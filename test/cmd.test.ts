import { describe, expect, test } from "bun:test";
import { chmodSync, linkSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import * as fc from "fast-check";
import { JcError } from "../lib/base-errors.ts";
import { parseDate, parseDuration } from "../lib/base-time.ts";
import { parseFlags, withGlobals } from "../lib/cli-parse.ts";
import { commandsNear } from "../lib/cmd-registry.ts";
import { allArgs } from "../lib/define-schema.ts";
import { validate } from "../lib/define-validate.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { binary, machine } from "./support/jc.ts";
import { lacksPrograms } from "./support/needs.ts";
import { orgs } from "./support/org.ts";
import { seeded } from "./support/property.ts";
import { until } from "./support/wait.ts";

const org = orgs();

describe("help", () => {
  test.each(["", "users", "groups user", "audit", "mcp keys", "users delete", "audit verify"])(
    "jc %s has it, with an example",
    async (words) => {
      const { code, stdout } = await machine().run([...words.split(" ").filter(Boolean), "--help"]);
      expect([code, stdout]).toEqual([
        0,
        expect.stringMatching(new RegExp(`Usage:\n  jc ${words}.*Examples:\n.*jc ${words}`, "s")),
      ]);
    },
  );

  test("every command can be found by its own name, and no two share one", async () => {
    const names = (await commandsNear([])).map(({ name }) => name);
    expect(new Set(names).size).toBe(names.length);
    for (const name of names)
      expect((await commandsNear(name.split(" "))).map((command) => command.name)).toContain(name);
  });

  test.each([
    ["usres list", 'Did you mean "users"?'],
    ["users delte bob", 'Did you mean "delete"?'],
    ["audit verfy", 'Did you mean "verify"?'],
    ["constructor api", 'has no command "constructor"'],
    ["users list --limt 3", 'Did you mean "--limit"?'],
    ["users list --limit many", "--limit must be a whole number"],
    ["users list -o xml", "must be one of json"],
    ["users get", "<username-or-id> is missing"],
    ["users delete -f", "<username-or-id> is required"],
    ["bulk users --file a --file b", "--file is given more than once"],
    ["users delete bob carol -f", "too many arguments"],
    ["users create --email a@example.com -f", "--username is required"],
    ["groups add-member Sales --user bob --user dave -f", "more than once"],
    ["users list --timeout soon", "--timeout must be a duration"],
    ["mcp serve --port 8080", "does not apply to stdio"],
  ])("jc %s is a usage error", async (line, message) => {
    const { code, stdout, stderr } = await org().run(line.split(" "), { env: { JC_OUTPUT: "table" } });
    expect([code, stdout, stderr]).toEqual([2, "", expect.stringContaining(message)]);
  });

  test("each command that the manual says is not offered points to the manual", async () => {
    const page = await Bun.file(join(import.meta.dir, "../docs/moving-from-go.md")).text();
    const section = page.split("## Not offered")[1].split("\n## ")[0];
    const lines = [...section.matchAll(/^(?:\| (`[^|]*)|- (.*))/gm)].flatMap(([, cell, item]) => {
      const names = [...(cell ?? item).matchAll(/`([^`]+)`/g)].map(([, name]) => name);
      const group = item?.startsWith("Under") ? names.shift() : names[0].split(" ").slice(0, -1).join(" ");
      return names.map((name) => (name.includes(" ") ? name : `${group} ${name}`.trim()));
    });
    expect(lines).toEqual(expect.arrayContaining(["api", "bundle", "apple-mdm erase", "apple-mdm csr"]));
    const jc = machine();
    for (const line of lines.filter((line) => !line.includes("--"))) {
      const { code, stderr } = await jc.run(line.split(" "));
      expect([line, code, stderr]).toEqual([line, 2, expect.stringContaining("docs/moving-from-go.md")]);
    }
  });
});

test("every command that is not a tool only reads, has a plan, or refuses --plan", async () => {
  const planning =
    /^(approvers remove|snapshot prune|review apply|apply|sync|multi|bulk .*|recipe .*|audit (rotate-key|prune|anonymize|archive|ship|stamp))$/;
  const others = (await commandsNear([])).filter(
    ({ name, readsOnly }) => !CATALOGUE.some(({ command }) => command === name) && !readsOnly && !planning.test(name),
  );
  expect(others.filter(({ unplannable }) => !unplannable).map(({ name }) => name)).toEqual([]);
  expect(await machine().run(["auth", "logout", "--dry-run"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("has no --plan"),
  });
});

describe("parsers", () => {
  const flags = withGlobals({ name: { type: "string", help: "" }, limit: { type: "integer", help: "" } });

  test("any text survives as a flag's value and as an operand", () => {
    fc.assert(
      fc.property(fc.string({ unit: "binary" }), (text) => {
        const given = parseFlags([`--name=${text}`, "-qo", "csv", "--", text], flags, "");
        expect([given.string("name"), given.operands, given.boolean("quiet"), given.string("output")]).toEqual([
          text,
          [text],
          true,
          "csv",
        ]);
      }),
      seeded(),
    );
  });

  test("any command line parses, or is a usage error", () => {
    const word = fc.oneof(
      fc.string(),
      fc.constantFrom(
        "--name",
        "--limit",
        "--",
        "-",
        "-o",
        "-tq",
        "--plan=",
        "--__proto__",
        "--constructor=1",
        "-o=json",
      ),
    );
    fc.assert(
      fc.property(fc.array(word), (args) => {
        try {
          expect(parseFlags(args, flags, "").operands.length).toBeLessThanOrEqual(args.length);
        } catch (error) {
          expect([error instanceof JcError, error.exitCode]).toEqual([true, 2]);
        }
      }),
      seeded(),
    );
  });

  test("any tool arguments validate to declared ones, or are a usage error", () => {
    const call = fc.constantFrom(...CATALOGUE).chain((tool) => {
      const key = fc.constantFrom(...Object.keys(allArgs(tool)), "__proto__", "toString");
      return fc.tuple(fc.constant(tool), fc.dictionary(key, fc.oneof(fc.string(), fc.jsonValue({ maxDepth: 2 }))));
    });
    fc.assert(
      fc.property(call, ([tool, args]) => {
        try {
          expect(Object.keys(allArgs(tool))).toEqual(expect.arrayContaining(Object.keys(validate(tool, args))));
        } catch (error) {
          expect([error instanceof JcError, error.exitCode]).toEqual([true, 2]);
        }
      }),
      seeded(500),
    );
  });

  test("durations need a unit, and dates must exist and have a zone", () => {
    expect(["1h30m", "250ms", "7d", "5", "-1s"].map(parseDuration)).toEqual([
      5_400_000,
      250,
      604_800_000,
      undefined,
      undefined,
    ]);
    expect(["2026-02-30", "2026-06-01T09:00:00", "01/02/2026"].map(parseDate)).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
    fc.assert(
      fc.property(fc.date({ min: new Date(0), max: new Date("9999-01-01"), noInvalidDate: true }), (date) => {
        expect(parseDate(date.toISOString())).toEqual(date);
      }),
      seeded(),
    );
  });
});

describe("completion", () => {
  const env = () => ({ ...machine().env, PATH: `${dirname(binary())}:${process.env.PATH}`, TERM: "xterm" });
  const shell = (...command) => Bun.spawnSync(command, { env: env() }).stdout.toString();

  test("works in bash", () => {
    const tab = (words) =>
      shell(
        "bash",
        "-c",
        `eval "$(jc completion bash)"; COMP_WORDS=(${words}); COMP_CWORD=$((\${#COMP_WORDS[@]}-1)); _jc; echo \${COMPREPLY[*]}`,
      );
    expect([tab("jc users re"), tab("jc devices erase x --conf"), tab("jc users list -o y")]).toEqual([
      "reset-mfa reset-password\n",
      "--confirm-erase\n",
      "yaml\n",
    ]);
  });

  test.skipIf(lacksPrograms("fish"))("works in fish", () => {
    expect(shell("fish", "--no-config", "-c", "jc completion fish | source; complete -C 'jc groups '")).toContain(
      "add-member\n",
    );
  });

  test.skipIf(lacksPrograms("zsh"))("works in zsh", async () => {
    let screen = "";
    const zsh = Bun.spawn(["zsh", "-f"], {
      env: env(),
      terminal: { data: (_, data) => (screen += Buffer.from(data)) },
    });
    zsh.terminal.write('autoload compinit; compinit -u; eval "$(jc completion zsh)"; echo set$((1+1))\r');
    await until(() => screen.includes("set2"));
    zsh.terminal.write("jc audit rot\t");
    await until(() => screen.includes("rotate-key"));
    zsh.kill("SIGKILL");
    expect(screen).toContain("rotate-key");
  });
});

describe("jc mcp config", () => {
  test.each([
    ["claude-desktop", "mcpServers", CATALOGUE.length],
    ["cursor", "mcpServers", 40],
    ["vscode", "servers", 128],
  ])("for %s starts a safe server within the client's limit", async (name, key, most) => {
    const jc = machine();
    const { command, args, env } = JSON.parse((await jc.run(["mcp", "config", name])).stdout)[key].jc;
    expect(args).toEqual(expect.arrayContaining(["--sign-destructive", "--require-step-up"]));
    expect(env.JC_CONFIG).toBe(jc.configPath);
    const client = new Client({ name, version: "1" });
    await client.connect(new StdioClientTransport({ command, args, env, stderr: "ignore" }));
    expect((await client.listTools()).tools.length).toBeWithin(20, most + 1);
    await client.close();
  });

  test("passes on what picks the org and opens a browser, but no secret", async () => {
    const shell = { JC_PROFILE: "acme", JC_REGION: "eu", BROWSER: "firefox", DISPLAY: ":0", JC_API_KEY: "hunter2" };
    const jc = machine({ config: "profiles: {acme: {}}", env: shell });
    const { stdout, stderr } = await jc.run(["mcp", "config", "cursor"]);
    const { env } = JSON.parse(stdout).mcpServers.jc;
    expect(env).toMatchObject({ JC_PROFILE: "acme", JC_REGION: "eu", BROWSER: "firefox" });
    expect(env.DISPLAY).toBe(process.platform === "linux" ? ":0" : undefined);
    expect(stdout + stderr).not.toContain("hunter2");
    expect(stderr).toContain("JC_API_KEY");
  });

  test("refuses a set-up that could not start, and warns of a path that will vanish", async () => {
    const jc = machine();
    expect((await jc.run(["mcp", "config", "cursor", "--toolsets", "usres"])).stderr).toContain("no toolset");
    expect((await jc.run(["mcp", "config", "cursor", "--org", "acme"])).stderr).toContain("no profile");
    const copy = join(jc.folder, "bunx-1000-jc@latest", "jc");
    mkdirSync(dirname(copy));
    linkSync(binary(), copy);
    expect(String(Bun.spawnSync([copy, "mcp", "config", "cursor"], { env: jc.env }).stderr)).toContain("will vanish");
  });

  test("for Claude Code is one quoted command", async () => {
    const { stdout } = await machine({ config: { profiles: { "it's": {} } } }).run([
      "mcp",
      "config",
      "claude-code",
      "--org",
      "it's",
    ]);
    expect(stdout).toMatch(/^claude mcp add jc .* -- .* mcp serve .* --org 'it'\\''s'\n$/);
  });
});

describe("jc doctor", () => {
  const findings = async (jc, env) => {
    const { code, stdout } = await jc.run(["doctor", "-o", "json"], { env });
    const rows = JSON.parse(stdout);
    for (const { status, remedy } of rows) expect(remedy === undefined).toBe(status === "ok");
    return { code, ...Object.fromEntries(rows.map(({ check, status }) => [check, status])) };
  };

  test("says what to do with records that a sink rejected", async () => {
    const fetch = () => Response.json({ text: "Invalid data format", code: 6 }, { status: 400 });
    using sink = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch });
    const sinks = [{ type: "splunk", url: sink.url.origin, token: "env://TOKEN" }];
    const jc = org({ config: { audit: { sinks } }, env: { TOKEN: "token" } });
    await jc.run(["users", "lock", "bob", "-f"]);
    await jc.run(["audit", "ship"]);
    expect((await jc.run(["doctor"])).stdout).toMatch(/1 rejected.*--retry-rejected.*--dismiss-rejected/s);
  });

  test("passes a working set-up, and names what is wrong with another", async () => {
    const jc = org({ config: "{}" });
    expect(await findings(jc)).toMatchObject({
      code: 0,
      config: "ok",
      permissions: "ok",
      credential: "ok",
      keychain: "warn",
    });
    jc.configure("mcp: {sign_destructive_ops: true, read_onyl: true}");
    chmodSync(jc.configPath, 0o644);
    expect(await findings(jc, { JC_API_KEY: "wrong" })).toMatchObject({
      code: 1,
      config: "fail",
      permissions: "warn",
      keychain: "fail",
      credential: "fail",
      signing: "fail",
    });
    jc.configure("mcp: [");
    expect(await findings(jc)).toEqual({ code: 1, config: "fail" });
  });
});
