import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { orgs } from "./support/org.ts";
import { until } from "./support/wait.ts";

const org = orgs();
const bulk = (jc, kind, stdin, ...flags) => jc.run(["bulk", kind, "--file", "-", ...flags], { stdin });

const GO_FILE =
  "operation,username,email,jobTitle\ncreate,zoe,zoe@example.com,Chef\n\nupdate,bob,,Clerk\ndelete,carol,,\n";

test("the Go jc's file gives the Go jc's rows, and sends nothing for --plan or without a yes", async () => {
  const jc = org();
  expect(await bulk(jc, "users", GO_FILE, "--plan")).toMatchObject({
    code: 10,
    stderr: expect.stringContaining('line 5: delete user "carol"'),
  });
  expect([(await bulk(jc, "users", GO_FILE)).code, jc.writes()]).toEqual([1, []]);
  const { code, stdout } = await bulk(jc, "users", GO_FILE, "--force");
  expect(JSON.parse(stdout)).toMatchObject([
    { row: 1, line: 2, operation: "create", username: "zoe", status: "succeeded", id: jc.user("zoe")._id },
    { row: 2, line: 4, operation: "update", username: "bob", status: "succeeded" },
    { row: 3, line: 5, operation: "delete", username: "carol", status: "succeeded" },
  ]);
  expect([code, jc.user("zoe").jobTitle, jc.user("bob").jobTitle, jc.user("carol")]).toEqual([
    0,
    "Chef",
    "Clerk",
    undefined,
  ]);
});

test("rows go on after a failure unless told to stop, and either way it exits 1", async () => {
  const refused = ({ method, path }) => method === "POST" && path === "/api/v2/usergroups";
  const jc = org({
    intercept: (request) => (refused(request) ? Response.json({ message: "no" }, { status: 400 }) : undefined),
  });
  const file = "operation,name,description\ncreate,Lab,x\nupdate,Sales,y";
  const rows = async (...flags) => {
    const { code, stdout } = await bulk(jc, "user-groups", file, "-f", ...flags);
    return [
      code,
      ...JSON.parse(stdout).map(({ row, target, status, outcome, error }) => [
        row,
        target,
        status,
        outcome,
        Boolean(error),
      ]),
    ];
  };
  expect(await rows("--stop-on-error")).toEqual([
    1,
    [2, "Lab", "failed", "failed", true],
    [3, "Sales", "failed", "not_run", true],
  ]);
  expect(await rows()).toEqual([1, [2, "Lab", "failed", "failed", true], [3, "Sales", "ok", "done", false]]);
});

test("the problems of the file and of the directory are named together, and nothing is sent", async () => {
  const jc = org();
  const file =
    "username,email,manager,groups,start date\na,nope,,,\nb,b@example.com,a,,\nc,c@example.com,nobody,,\nd,d@example.com,,Nowhere,2099-01-01";
  const { code, stderr } = await bulk(jc, "users", file, "-f", "-t");
  expect(stderr.match(/^line.*/gm)).toEqual([
    expect.stringMatching(/^line 2: .*not an email/),
    expect.stringMatching(/^line 4: user "nobody" not found/),
    expect.stringMatching(/^line 5: user group "Nowhere" not found/),
  ]);
  expect([code, jc.writes()]).toEqual([1, []]);
});

test("HR's sheet is shown with its columns, asked about once, and made with managers first", async () => {
  const jc = org();
  const lines = [
    "Neue Mitarbeiter;;;;;;",
    "Vorname;Nachname;E-Mail;Personalnummer;Vorgesetzter;Gruppen;Eintrittsdatum;",
    'Zoë;Müller;zoe@example.com;"=""007""";Hélène Dupré;"Sales;Engineering";04.03.2099;',
    "Hélène;Dupré;helene@example.com;8;alice;Sales;;",
  ];
  writeFileSync(join(jc.folder, "hr.csv"), Buffer.from(lines.join("\r\n"), "latin1"));
  const terminal = jc.onTerminal(["bulk", "users", "--file", "hr.csv", "--username-from-email"]);
  await until(() => terminal.screen().includes("[y/N]"));
  expect(terminal.screen()).toMatch(/Windows-1252.*Column "Nachname" is lastname.*Create 2 users, from "hr.csv"/s);
  terminal.type("y\r");
  expect(await terminal.exited).toBe(0);
  expect(jc.user("zoe")).toMatchObject({
    lastname: "Müller",
    employeeIdentifier: "007",
    state: "STAGED",
    manager: jc.user("helene")._id,
  });
  const members = await jc.run(["groups", "user", "members", "Sales", "--ids"]);
  for (const name of ["zoe", "helene"]) expect(members.stdout).toContain(jc.user(name)._id);
  const sent = jc.writes().length;
  const again = await jc.run(["bulk", "users", "--file", "hr.csv", "--username-from-email", "-f"]);
  expect([again.code, jc.writes().length]).toEqual([0, sent]);
});

test("an upsert that is run again sends nothing", async () => {
  const jc = org();
  const run = () =>
    bulk(
      jc,
      "users",
      "username,email,department\nzoe,zoe@example.com,IT\nbob,bob@example.com,IT",
      "-f",
      "--operation",
      "upsert",
    );
  const outcomes = async () =>
    JSON.parse((await run()).stdout).map(({ operation, outcome }) => `${operation} ${outcome}`);
  expect(await outcomes()).toEqual(["create done", "update done"]);
  expect([await outcomes(), jc.writes().length]).toEqual([["update unchanged", "update unchanged"], 2]);
});
