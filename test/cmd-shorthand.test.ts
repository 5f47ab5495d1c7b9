import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { commandsNear } from "../lib/cmd-registry.ts";
import { SHORT_NAMES } from "../lib/cmd-shorthand.ts";
import { orgs } from "./support/org.ts";

const org = orgs();
const json = ({ stdout }) => JSON.parse(stdout);

describe("short names", () => {
  test("each stands for a command that exists", async () => {
    const names = (await commandsNear([])).map(({ name }) => `${name} `);
    const meant = Object.entries(SHORT_NAMES)
      .filter(([before]) => before !== "*")
      .flatMap(([before, words]) => Object.values(words).map((word) => `${before} ${word}`.trim()));
    expect(meant.filter((start) => !names.some((name) => name.startsWith(`${start} `)))).toEqual([]);
  });

  test("give what the long ones give, and -V the version", async () => {
    const jc = org();
    for (const [short, long] of [
      ["u ls", "users list"],
      ["-o csv g user ls", "groups user list -o csv"],
      ["d rm --help", "devices delete --help"],
      ["-V", "--version"],
    ]) {
      const expected = await jc.run(long.split(" "));
      expect([expected.code, await jc.run(short.split(" "))]).toEqual([0, expected]);
    }
  });

  test("an operand that looks like one stays as it is", async () => {
    const { stderr } = await org().run(["u", "get", "ls"]);
    expect(JSON.parse(stderr).message).toContain('"ls"');
  });
});

describe("aliases", () => {
  const aliases = { names: "users list --fields 'username,email' -o csv", users: "devices list", loop: "loop" };

  test("replace the first word, and the other arguments keep their places", async () => {
    const { stdout, stderr } = await org({ config: { aliases } }).run(["--timeout", "5s", "names", "--limit", "1"]);
    expect(stdout.trim().split(/\r?\n/)).toEqual(["username,email", expect.stringContaining("@")]);
    expect(stderr).toContain('alias "users" is not used');
  });

  test("are expanded once, and lose to a command of jc's own", async () => {
    const jc = org({ config: { aliases } });
    expect((await jc.run(["loop"])).code).toBe(2);
    expect(json(await jc.run(["users", "list"]))[0]).toHaveProperty("username");
  });

  test("can be set with jc config set", async () => {
    const jc = org();
    expect(await jc.run(["config", "set", "aliases.mine", "users get alice"])).toMatchObject({ code: 0, stderr: "" });
    expect(json(await jc.run(["mine"])).username).toBe("alice");
  });
});

describe("--query", () => {
  test("filters and projects a list, in any format", async () => {
    const jc = org();
    const query = ["users", "list", "--query", "[?username=='alice'].{who: username}"];
    expect(json(await jc.run(query))).toEqual([{ who: "alice" }]);
    expect((await jc.run([...query, "-o", "csv"])).stdout.split(/\r?\n/)).toEqual(["who", "alice", ""]);
    expect(json(await jc.run(["users", "list", "--query", "length(@)"]))).toBe(jc.sandbox.org.users.length);
    expect((await jc.run(["users", "get", "alice", "--query", "nothing"])).stdout).toBe("null\n");
  });

  test("one that cannot be read stops a change before it is made", async () => {
    const jc = org();
    const { code } = await jc.run(["users", "lock", "bob", "--force", "--query", "[?"]);
    expect([code, jc.writes()]).toEqual([2, []]);
  });
});

describe("piped targets", () => {
  test("are planned without --stdin, and acted on only with --force", async () => {
    const jc = org();
    const stdin = `${jc.user("bob")._id}\r\ncarol\n`;
    const planned = await jc.run(["users", "delete", "--plan"], { stdin });
    expect([planned.code, planned.stderr]).toEqual([10, expect.stringMatching(/bob.*carol/s)]);
    expect((await jc.run(["users", "delete"], { stdin })).code).not.toBe(0);
    expect(jc.writes()).toEqual([]);
    expect((await jc.run(["users", "delete", "--force"], { stdin })).code).toBe(0);
    expect([jc.user("bob"), jc.user("carol")]).toEqual([undefined, undefined]);
  });

  test("are not read when a target is named", async () => {
    const jc = org();
    await jc.run(["users", "lock", "bob", "--force"], { stdin: "carol\n" });
    expect(jc.writes()).toEqual([expect.stringContaining(jc.user("bob")._id)]);
  });
});

describe("what the Go jc stores", () => {
  const flags = `all: false\napi_key: ""\nbrief: false\ndebug: false\nexclude: ""\nfields: ""\nforce: true\nids: false
no-cache: false\nno-color: false\nnon-interactive: false\norg: ""\nplan: false\nquery: ""\nquiet: false\nverbose: false
aliases: {}\ninsights: {saved_searches: {Old: {service: all, last: 7d, start: "", end: "", event_type: "", limit: 2, sort: ""}}}\n`;

  test("draws no warning, and its force is not honoured", async () => {
    const jc = org({ config: flags, env: { JC_FORCE: "true" } });
    expect(await jc.run(["users", "get", "bob"])).toMatchObject({ code: 0, stderr: "" });
    expect((await jc.run(["users", "delete", "bob"])).stderr).toContain("--force");
    expect(jc.writes()).toEqual([]);
  });

  test("a top-level api_key beats the profile's, and is never shown", async () => {
    const jc = org({ env: { JC_API_KEY: "" } });
    const key = jc.sandbox.env.JC_API_KEY;
    jc.configure({ api_key: key, profiles: { default: { api_key: "stale" } } });
    expect(json(await jc.run(["auth", "status"]))).toMatchObject({ authenticated: true, credential: "plaintext" });
    expect((await jc.run(["config", "view"])).stdout).not.toContain(key);
    expect((await jc.run(["auth", "logout"])).stderr).toContain("top-level api_key is set");
  });

  test("a stored plan refuses changes, and another org draws a warning", async () => {
    const jc = org({ config: "plan: true\norg: acme" });
    const { code, stderr } = await jc.run(["users", "delete", "bob", "--force"]);
    expect([code === 0, jc.writes(), stderr]).toEqual([false, [], expect.stringMatching(/unset org.*unset plan/s)]);
  });

  test("JC_PLAN plans, and a value that is neither true nor false refuses", async () => {
    const jc = org();
    const deletion = async (JC_PLAN) =>
      (await jc.run(["users", "delete", "bob", "--force"], { env: { JC_PLAN } })).code;
    expect([await deletion("true"), await deletion("1"), await deletion("ture"), jc.writes()]).toEqual([10, 10, 2, []]);
    expect(await deletion("false")).toBe(0);
  });

  test("its saved searches run, and a new one is stored in its form", async () => {
    const jc = org({ config: flags });
    expect(json(await jc.run(["insights", "run", "Old"]))).toHaveLength(2);
    expect((await jc.run(["insights", "save", "bad", "--service", "all", "--last", "soon"])).code).toBe(2);
    expect((await jc.run(["insights", "save", "New", "--service", "sso", "--last", "24h"])).code).toBe(0);
    expect(json(await jc.run(["insights", "saved"])).map(({ name }) => name)).toEqual(["Old", "new"]);
    const { insights } = Bun.YAML.parse(readFileSync(jc.configPath, "utf8"));
    expect(insights.saved_searches.new).toEqual({ service: "sso", last: "24h" });
  });
});

test("--timeout 0 sets no limit, and doctor --no-probe asks JumpCloud nothing", async () => {
  const jc = org();
  const findings = json(await jc.run(["doctor", "--no-probe", "--json", "--probe-timeout", "5s"]));
  expect([findings.find(({ check }) => check === "credential").status, jc.sandbox.requests]).toEqual(["ok", []]);
  for (const none of ["0", "0s"]) expect((await jc.run(["users", "get", "bob", "--timeout", none])).code).toBe(0);
});
