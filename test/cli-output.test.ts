import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { jsonText, yamlText } from "../lib/cli-formats.ts";
import { tableLayout } from "../lib/cli-table.ts";
import { binary } from "./support/jc.ts";
import { orgs } from "./support/org.ts";
import { seeded } from "./support/property.ts";

const org = orgs();
const CONTROL = /(?!\n)[\p{Cc}\p{Bidi_Control}]/u;

describe("formats", () => {
  const list = async (jc, ...flags) => (await jc.run(["users", "list", "--limit", "2", ...flags])).stdout;

  test("each shows the same rows", async () => {
    const jc = org();
    const rows = [
      { department: "Engineering", username: "alice" },
      { department: "Sales", username: "bob" },
    ];
    const as = (format) => list(jc, "--fields", "username,department", "-o", format);
    expect(JSON.parse(await as("json"))).toEqual(rows);
    expect(Bun.YAML.parse(await as("yaml"))).toEqual(rows);
    expect(await as("ndjson")).toBe(rows.map((row) => `${JSON.stringify(row)}\n`).join(""));
    expect(await as("csv")).toBe("username,department\nalice,Engineering\nbob,Sales\n");
    expect(await as("table")).toBe("USERNAME  DEPARTMENT\nalice     Engineering\nbob       Sales\n");
    expect(await as("human")).toBe(
      "username:   alice\ndepartment: Engineering\n\nusername:   bob\ndepartment: Sales\n",
    );
  });

  test("flags choose fields, and the flag beats JC_OUTPUT, which beats the config", async () => {
    const jc = org({ config: "defaults: {output: csv}" });
    expect(await list(jc)).toStartWith("username,email,firstname,lastname,activated,suspended\n");
    expect(await list(jc, "--exclude", "email,lastname")).toStartWith("username,firstname,activated,suspended\n");
    expect(await list(jc, "--all")).toContain("account_locked");
    expect(await list(jc, "--ids")).toBe(`${jc.user("alice")._id}\n${jc.user("bob")._id}\n`);
    expect(await list(jc, "--brief")).toStartWith('{"email":"alice@example.com","username":"alice"}\n');
    expect(await jc.run(["users", "list", "-q"])).toEqual({ code: 0, stdout: "", stderr: "" });
    const env = { JC_OUTPUT: "json" };
    expect((await jc.run(["users", "list", "--filter", "username=nobody"], { env })).stdout).toBe("[]\n");
    expect((await jc.run(["-t", "users", "get", "bob"], { env })).stdout).toStartWith("USERNAME");
    expect((await jc.run(["users", "list", "--fields", "emial"])).stderr).toContain("email");
  });

  test("a user's text stays text in a spreadsheet and on a terminal", async () => {
    const jc = org();
    Object.assign(jc.user("alice"), { firstname: '=HYPERLINK("x")', lastname: "\x1b[2J\u009b\u202e\r" });
    expect(await list(jc, "-o", "csv")).toContain(`,"'=HYPERLINK(""x"")",`);
    for (const format of ["json", "ndjson", "table", "csv", "yaml", "human"])
      expect(await list(jc, "-o", format)).not.toMatch(CONTROL);
  });

  test("JSON and YAML keep any value", () => {
    const value = fc.jsonValue({ stringUnit: "grapheme", maxDepth: 3 }).map((item) => JSON.parse(JSON.stringify(item)));
    fc.assert(
      fc.property(
        value.filter((item) => !/__proto__|"<<"/.test(JSON.stringify(item))),
        (item) => {
          expect(JSON.parse(jsonText(item, 2))).toEqual(item);
          expect(Bun.YAML.parse(yamlText(item))).toEqual(item);
        },
      ),
      seeded(),
    );
  });
});

describe("tables", () => {
  test("wide characters line up", () => {
    const rows = [
      ["部長🚀", "a"],
      ["ab", "b"],
    ];
    expect(rows.map(tableLayout(rows, undefined).line)).toEqual(["部長🚀  a", "ab      b"]);
  });

  test("no line is wider than the terminal", () => {
    const cell = fc.string({
      unit: fc.constantFrom("a", " ", "部", "🚀", "é", "e\u0301", "\n", "👩‍💻"),
      maxLength: 60,
      size: "max",
    });
    fc.assert(
      fc.property(
        fc.array(fc.array(cell, { minLength: 8, maxLength: 8 })),
        fc.integer({ min: 10, max: 150 }),
        (rows, width) => {
          const { line } = tableLayout(rows, width);
          for (const cells of rows) expect(Bun.stringWidth(line(cells))).toBeLessThanOrEqual(width);
        },
      ),
      seeded(50),
    );
  });

  test("a real terminal gets a fitted table, in bold unless NO_COLOR is set", async () => {
    const jc = org();
    const screenOf = async (env) => {
      const terminal = jc.onTerminal(["users", "list", "-t"], { columns: 50, env });
      await terminal.exited;
      return terminal.screen();
    };
    expect(await screenOf({})).toStartWith("\x1b[1mUSERNA");
    const plain = await screenOf({ NO_COLOR: "1" });
    expect(plain).toStartWith("USERNA");
    expect(Math.max(...plain.split("\r\n").map((line) => line.length))).toBeLessThanOrEqual(50);
  });

  test("a step's error that a terminal cuts stands whole below its row", async () => {
    const jc = org();
    const changes = [{ tool: "users_update", arguments: { identifier: "bob", email: "alice@example.com" } }];
    await Bun.write(`${jc.folder}/job.json`, JSON.stringify({ changes }));
    const terminal = jc.onTerminal(["apply", `${jc.folder}/job.json`, "-t", "--force"], { columns: 60 });
    await terminal.exited;
    expect(terminal.screen().replace(/\s+/g, " ")).toContain("email already exists");
    const { set_id } = JSON.parse((await jc.run(["jobs", "list", "-o", "ndjson"])).stdout);
    expect((await jc.run(["jobs", "list", "--ids"])).stdout).toBe(`${set_id}\n`);
  });
});

test("large output survives a slow pipe, and one that closes", async () => {
  const jc = org({ users: 3000 });
  const shell = async (pipeline) => {
    const child = Bun.spawn(["bash", "-o", "pipefail", "-c", `${binary()} users list ${pipeline}`], {
      env: jc.env,
      stderr: "pipe",
    });
    return Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  };
  expect(JSON.parse((await shell("| (sleep 1; cat)"))[0]).length).toBe(3000);
  expect(await shell("| head -1")).toEqual(["[\n", "", 0]);
});
