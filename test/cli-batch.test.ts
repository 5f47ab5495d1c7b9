import { describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { batchLines } from "../lib/cli-batch.ts";
import { binary } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { orgs } from "./support/org.ts";
import { seeded } from "./support/property.ts";
import { SIGNING_ON } from "./support/signing.ts";
import { until } from "./support/wait.ts";

const org = orgs();
const texts = (text, oneWord) => batchLines(text, oneWord).map((target) => target.text);

describe("the list", () => {
  test("comments, blank lines and a spreadsheet's padding are not targets", () => {
    const text = 'sep=;\n# leavers\n\n bob \n"carol",,\n,,\ndave  # left in May\n"erin","",""\n\tfrank\t';
    expect(batchLines(text, true)).toEqual(
      [
        [4, "bob"],
        [5, "carol"],
        [7, "dave"],
        [8, "erin"],
        [9, "frank"],
      ].map(([line, text]) => ({ line, text })),
    );
  });

  test("a name is never cut short into another", () => {
    expect(texts('Room # 5\nSales, EMEA\n"The ""A"" team"', false)).toEqual([
      "Room # 5",
      "Sales, EMEA",
      'The "A" team',
    ]);
    expect(texts("bob,carol", true)).toEqual(["bob,carol"]);
  });

  test("any names survive being saved as a CSV column", () => {
    const name = fc
      .string({ unit: "grapheme-ascii", minLength: 1 })
      .filter((text) => text === text.trim() && !/^(#|sep=)/.test(text));
    fc.assert(
      fc.property(fc.array(name), fc.constantFrom("", ",", ";;", "\t", ',""'), (names, padding) => {
        expect(texts(names.map((text) => `"${text.replaceAll('"', '""')}"${padding}`).join("\n"), false)).toEqual(
          names,
        );
      }),
      seeded(),
    );
  });

  test("one that is too long is refused", () =>
    expect(() => batchLines("a\n".repeat(10_001), true)).toThrow("10001 targets"));
});

describe("a batch", () => {
  const LOCK = ["users", "lock", "--stdin"];

  test("makes each change by itself, lists failures by line, and exits 1", async () => {
    const jc = org();
    const file = join(jc.folder, "leavers.txt");
    writeFileSync(file, Buffer.from("\uFEFFbob\r\n# and\r\nnobody\r\ncarol\r\nBOB\r\n", "utf16le"));
    const { code, stdout, stderr } = await jc.run(["users", "delete", "--from-file", file, "-f"]);
    expect([code, jc.writes().length, jc.user("bob"), jc.user("carol")]).toEqual([1, 2, undefined, undefined]);
    expect(stderr).toMatch(/line 3: .*nobody.*line 5: an earlier line.*delete user "bob".*2 done, 2 failed/s);
    expect(JSON.parse(stdout).map(({ status }) => status)).toEqual(["done", "failed", "done", "failed"]);
    expect(jc.plainRecords().map(({ outcome }) => outcome)).toEqual(["failed", "failed", "done", "done"]);
  });

  test("counts each outcome as what it is, and gives the checkpoint of its last record", async () => {
    const intercept = ({ body }) => (body?.id === jc.user("dave")._id ? Response.json({}, { status: 502 }) : undefined);
    const jc = org({ config: SIGNING_ON, env: standInKeychain().env, intercept });
    const { code, stdout, stderr } = await jc.run(["groups", "add-member", "Sales", "-f"], { stdin: "bob\ndave\n" });
    expect([code, JSON.parse(stdout).map(({ status, outcome }) => `${status} ${outcome}`)]).toEqual([
      1,
      ["done unchanged", "unknown unknown"],
    ]);
    expect(stderr).toContain("0 done, 0 failed. Also 1 unchanged, 1 unknown. Where");
    expect(stderr).toMatch(new RegExp(`Checkpoint: jc1:[^:]+:${jc.signedRecords().length}:`));
  });

  test("says each secret that is shown once, whatever is printed", async () => {
    const jc = org();
    const stdin = jc.sandbox.org.serviceAccounts[0].name;
    const { code, stderr } = await jc.run(["service-accounts", "rotate", "--auth-type", "api_key", "-qf"], { stdin });
    expect([code, stderr]).toEqual([0, expect.stringMatching(/^line 1: \{.*"apiKey":"[\w-]{20}/m)]);
  });

  test("takes a column of a spreadsheet, and says which", async () => {
    const jc = org();
    const stdin = Buffer.from("Name;Work Email;Deputy\r\nB\xf6b;bob@example.com;dave\r\n", "latin1");
    expect(await jc.run([...LOCK, "-f"], { stdin })).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('column "Work Email"'),
    });
    expect((await jc.run([...LOCK, "-f", "--column", "Deputy"], { stdin })).code).toBe(0);
    expect((await jc.run([...LOCK, "-f"], { stdin: "username\nerin\n" })).code).toBe(0);
    expect(jc.writes()).toEqual(["bob", "dave", "erin"].map((name) => `PUT /api/systemusers/${jc.user(name)._id}`));
    expect((await jc.run(["users", "lock", "bob", "--column", "Deputy", "-f"])).code).toBe(2);
  });

  test("lists the members of one group, or the groups of one member", async () => {
    const jc = org();
    const change = async (words, stdin) => {
      const { code, stdout } = await jc.run(["groups", ...words.split(" "), "--stdin", "-f"], { stdin });
      return code === 0 ? JSON.parse(stdout).map(({ result }) => result.replace(/ \(\w+\)/g, "")) : code;
    };
    expect(await change("add-member Sales", "First Name,Username\nAl,alice\nDave,dave")).toEqual([
      'Added user "alice" to user group "Sales".',
      'Added user "dave" to user group "Sales".',
    ]);
    expect(await change("remove-member Sales", "dave")).toEqual(['Removed user "dave" from user group "Sales".']);
    expect(await change("add-member Servers --member-type device", "BOB-WIN")).toEqual([
      'Added device "BOB-WIN" to device group "Servers".',
    ]);
    expect(await change("add-member --user dave", "Sales")).toEqual(['Added user "dave" to user group "Sales".']);
    for (const words of [
      "add-member Sales --user dave",
      "remove-member Sales --all",
      "add-member --user dave --member-type user",
    ])
      expect(await change(words, "erin")).toBe(2);
  });

  test("takes flags that are spelled with dashes", async () => {
    const jc = org();
    const flags = ["--job-title", "Chef", "--cost-center", "7", "--display-name", "B", "--firstname", "Bo"];
    await jc.run(["users", "update", "--stdin", "-f", ...flags], { stdin: "bob" });
    expect(jc.user("bob")).toMatchObject({ jobTitle: "Chef", costCenter: "7", displayname: "B", firstname: "Bo" });
  });

  test("is only shown with --plan, and aborts without a terminal or --force", async () => {
    const jc = org();
    const stdin = "bob\ncarol\n";
    expect(await jc.run([...LOCK, "--plan"], { stdin })).toMatchObject({
      code: 10,
      stderr: expect.stringMatching(/"bob".*"carol"/s),
    });
    expect((await jc.run(LOCK, { stdin })).code).toBe(1);
    expect((await jc.run([...LOCK, "-f"], { stdin: "# none\n" })).stderr).toContain("names no targets");
    expect((await jc.run([...LOCK, "dave", "-f"], { stdin })).code).toBe(2);
    expect(jc.writes()).toEqual([]);
  });

  test("shows a repeated target in its plan, and takes one list of bounded size", async () => {
    const jc = org();
    expect(await jc.run([...LOCK, "--plan"], { stdin: "bob\nBob" })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("line 2: an earlier line"),
    });
    expect((await jc.run(["users", "lock", "--from-file", "a", "--from-file", "b", "-f"])).code).toBe(2);
    expect((await jc.run(["users", "lock", "--from-file", "/dev/zero", "-f"])).stderr).toContain("16 MiB");
  });

  test("that is interrupted at the question exits 130", async () => {
    const jc = org();
    writeFileSync(join(jc.folder, "list"), "bob\ncarol\n");
    const terminal = jc.onTerminal(["users", "lock", "--from-file", "list"]);
    await until(() => terminal.screen().includes("[y/N]"));
    terminal.type("\x03");
    expect([await terminal.exited, jc.writes()]).toEqual([130, []]);
  });

  test("piped in at a terminal is shown whole and confirmed once, there", async () => {
    const jc = org();
    let screen = "";
    const child = Bun.spawn(["sh", "-c", `printf 'bob\\ncarol\\n' | ${binary()} ${LOCK.join(" ")}`], {
      env: jc.env,
      terminal: { data: (_, data) => (screen += Buffer.from(data)) },
    });
    await until(() => screen.includes("[y/N]"));
    expect(screen).toMatch(/1\. bob .*2\. carol /s);
    expect(jc.writes()).toEqual([]);
    child.terminal.write("y\r");
    expect([await child.exited, jc.writes().length]).toEqual([0, 2]);
    await until(() => screen.includes("2 done"));
    expect(screen).toMatch(/Changing \[#/);
  });

  test("that is interrupted finishes the change in flight and sends no more", async () => {
    const hold = Promise.withResolvers();
    const jc = org({ intercept: ({ method }, proceed) => (method === "PUT" ? hold.promise.then(proceed) : undefined) });
    const child = jc.spawn([...LOCK, "-f"], { stdin: "bob\ncarol\ndave\n" });
    await until(() => jc.writes().length > 0);
    child.kill("SIGINT");
    await Bun.sleep(300);
    hold.resolve();
    expect([await child.exited, jc.writes().length]).toEqual([130, 1]);
    expect(jc.plainRecords().map(({ outcome }) => outcome)).toEqual(["done", "denied", "denied"]);
  });
});
