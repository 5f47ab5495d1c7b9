import { expect, test } from "bun:test";
import { leaversIn } from "../lib/recipe-bulk-leavers.ts";
import { orgs } from "./support/org.ts";

const org = orgs();
const bulk = (jc, operation, stdin, ...flags) =>
  jc.run(["bulk", "users", "--file", "-", "--operation", operation, "-f", ...flags], { stdin });
const hasLeft = (header, cell) =>
  leaversIn({ headers: [header], rows: [{ line: 2, cells: [cell] }], notes: [] }, { now: new Date("2026-06-01") }).has(
    2,
  );

test("the signs of a leaver are known in HR's many words", () => {
  const gone = ["Voluntary Termination", "Termed", "Not Active", "No longer employed", "Laid off", "#N/A"];
  const here = ["Active", "On Leave", "Fixed Term", "Long Term Leave", "Indeterminate", "N/A"];
  expect([...gone, ...here].filter((cell) => hasLeft("Payroll Status", cell))).toEqual(gone);
  const signs = ["Active Flag=N", "Date Terminated=2026-01-31", "Terminated?=Yes", "Termination Reason=Moved"];
  signs.push("Emp Status=T", "Contract End=2026-01-31");
  const others = ["Active Flag=Y", "Date Terminated=2026-06-01", "Term Date=NULL", "Marital Status=Separated"];
  others.push("Active Status=T", "Employee Type=T");
  expect([...signs, ...others].filter((pair) => hasLeft(pair.split("=")[0], pair.split("=")[1]))).toEqual(signs);
});

test("an upsert changes a name and an email only for the same person", async () => {
  const jc = org();
  const sheet = (row) => `username,email,lastname,Emp No\n${row}`;
  await bulk(jc, "create", sheet("zed,zed@example.com,Old,7"));
  for (const row of ["zed,new@example.com,New,8", "zed,zed@example.com,Old,8", "zed,new@example.com,New,"])
    expect((await bulk(jc, "upsert", sheet(row))).stderr).toContain("seems to be another person");
  expect((await bulk(jc, "update", sheet("zed,new@example.com,New,8"))).code).toBe(1);
  expect(jc.user("zed")).toMatchObject({ email: "zed@example.com", employeeIdentifier: "7" });
  await bulk(jc, "upsert", sheet("zed,new@example.com,New,7"));
  expect(jc.user("zed")).toMatchObject({ email: "new@example.com", lastname: "New" });
});

test("a leaver joins no group, by a sheet or by a list, and can still be taken out of one", async () => {
  const jc = org();
  const stdin = "username,Status,groups\nbob,Terminated,Sales\n";
  expect((await bulk(jc, "update", stdin)).stderr).toMatch(/line 2 joins no group.*Terminated/);
  const listed = (verb) => jc.run(["groups", verb, "Sales", "--stdin", "-f"], { stdin });
  expect((await listed("add-member")).stderr).toContain("seems to have left");
  expect(jc.writes()).toEqual([]);
  expect((await listed("remove-member")).code).toBe(0);
});

test("HR's headings need no flag, and a status that is not known is not taken for active", async () => {
  const jc = org();
  const header = "username,Email (Work),Manager's Email,Mobile Phone Number,Status,Termination Date\n";
  expect((await bulk(jc, "create", `${header}zed,z@example.com,,,T,`)).stderr).toContain("does not know");
  const rows = `zed,z@example.com,${jc.user("alice").email},555,Active,2099-01-01\nyan,y@example.com,,,On Leave,-`;
  expect((await bulk(jc, "create", header + rows)).code).toBe(0);
  expect(jc.user("zed")).toMatchObject({ manager: jc.user("alice")._id, state: "ACTIVATED" });
});

test("a placeholder or an empty row changes nothing, and Null is a surname", async () => {
  const jc = org();
  const { code, stdout } = await bulk(jc, "update", "username,department,lastname\nalice,NULL,N/A\ncarol,,\n");
  expect([code, JSON.parse(stdout).map(({ outcome }) => outcome), jc.writes()]).toEqual([
    0,
    ["unchanged", "unchanged"],
    [],
  ]);
  expect((await bulk(jc, "update", "username,department\nnobody,")).stderr).toContain("not found");
  const { department } = jc.user("bob");
  await bulk(jc, "update", "username,department,lastname\nbob,-,Null\ncarol,,\n");
  expect(jc.user("bob")).toMatchObject({ department, lastname: "Null" });
});

test("the end of a pasted code block is not made into a group", async () => {
  const stdin = "```csv\nname,description\nLab,x\n```\n";
  expect((await org().run(["bulk", "user-groups", "--file", "-", "-f"], { stdin })).stderr).toContain("Markdown");
});

test("two rows that make a circle of managers are warned of", async () => {
  const { stderr } = await bulk(org(), "update", "username,Reporting Manager\nbob,carol\ncarol,bob\n");
  expect(stderr).toContain("each would report to the other");
});

test("a sheet with no header is read by number, from its first row", async () => {
  const jc = org();
  await bulk(jc, "update", "bob;Manager\ncarol;Chef\n", "--column", "1=username", "--column", "2=jobTitle");
  expect([jc.user("bob").jobTitle, jc.user("carol").jobTitle]).toEqual(["Manager", "Chef"]);
  await jc.run(["users", "suspend", "--stdin", "--column", "2", "-f"], { stdin: "7,bob\n8,carol\n" });
  expect([jc.user("bob").state, jc.user("carol").state]).toEqual(["SUSPENDED", "SUSPENDED"]);
});
