import { expect, test } from "bun:test";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { orgs } from "./support/org.ts";
import { runRecipe, saveRecipe } from "./support/recipes.ts";

const org = orgs();
const JOB = /\(job (\w+)\)/;

async function bulk(jc, lines, ...flags) {
  const { code, stdout, stderr } = await jc.run(["bulk", "users", "--file", "-", "-f", ...flags], {
    stdin: lines.join("\n"),
  });
  return { code, stderr, id: JOB.exec(stderr)?.[1], rows: stdout ? JSON.parse(stdout) : [] };
}

/** An org that refuses the writes for which `refuses` is true, until `mend` is called. */
function failing(refuses) {
  let isBroken = true;
  const jc = org({
    intercept: (request) =>
      isBroken && request.method !== "GET" && refuses(request)
        ? Response.json({ message: "no" }, { status: 400 })
        : undefined,
  });
  const mend = () => {
    isBroken = false;
  };
  return { ...jc, mend };
}
const ofYves = ({ body }) => body?.username === "yves";

const UPSERTS = [
  "username,email,department,state,groups",
  "zoe,zoe@example.com,Legal,staged,Sales",
  ",bob@example.com,Legal,,",
  "yves,yves@example.com,Legal,,",
  "carol,,Legal,,",
];
const UPSERT = ["--operation", "upsert", "--stop-on-error"];

test("a sheet of upserts that stopped is resumed by sending it again, and undone as a whole", async () => {
  const jc = failing(ofYves);
  const departments = () => jc.sandbox.org.users.map(({ username, department }) => [username, department]);
  const before = departments();
  const first = await bulk(jc, UPSERTS, ...UPSERT);
  expect(first.rows.map(({ outcome }) => outcome)).toEqual(["done", "done", "failed", "not_run"]);
  jc.mend();
  const sent = jc.writes().length;
  // Blank lines do not make it another sheet.
  const second = await bulk(jc, UPSERTS.toSpliced(1, 0, ""), ...UPSERT);
  expect([second.code, second.id, jc.writes().length - sent]).toEqual([0, first.id, 2]);
  expect(second.stderr).toContain("Create 2 users and update 2");
  const row = (line, operation, username, outcome) => ({
    ...{ row: line - 2, line, operation, username, outcome },
    ...{ status: "succeeded", id: jc.user(username)._id },
  });
  expect(second.rows).toEqual([
    row(3, "create", "zoe", "unchanged"),
    row(4, "update", "bob", "unchanged"),
    row(5, "create", "yves", "done"),
    row(6, "update", "carol", "done"),
  ]);
  expect(await jc.run(["undo", "-f"])).toMatchObject({ code: 0 });
  expect(departments()).toEqual(before);
});

test("--again, another cell and an option that changes the meaning each make a new job", async () => {
  const jc = failing(ofYves);
  const sent = async (lines, ...flags) => (await bulk(jc, lines, ...flags)).id;
  const ids = [
    await sent(UPSERTS, ...UPSERT),
    await sent(UPSERTS, ...UPSERT, "--again"),
    await sent(UPSERTS.with(4, "carol,,Tax,,"), ...UPSERT),
    await sent(UPSERTS, ...UPSERT, "--username-from-email"),
    await sent(UPSERTS, ...UPSERT, "--column", "department=jobTitle"),
  ];
  expect(new Set(ids.filter(Boolean)).size).toBe(5);
  expect(await sent(UPSERTS, "--operation", "upsert")).toBe(ids[1]);
});

test("a secret in a cell is no part of what a sheet is known by, and is not stored", async () => {
  const jc = failing(ofYves);
  const send = (secret) =>
    bulk(
      jc,
      ["username,email,attributes.api_token", "zoe,zoe@example.com,", `yves,yves@example.com,${secret}`],
      ...UPSERT,
    );
  const first = await send("hunter2-first");
  jc.mend();
  expect(await send("hunter2-second")).toMatchObject({ code: 0, id: first.id });
  expect(jc.user("yves").attributes).toMatchObject([{ value: "hunter2-second" }]);
  const files = readdirSync(jc.folder, { withFileTypes: true }).filter((each) => each.isFile());
  for (const { name } of files) expect(readFileSync(join(jc.folder, name), "latin1")).not.toContain("hunter2");
});

test("an upsert of names alone can be sent again", async () => {
  const jc = org();
  const send = () =>
    jc.run(["bulk", "user-groups", "--file", "-", "-f", "--operation", "upsert"], { stdin: "name\nLab" });
  await send();
  const { code, stdout, stderr } = await send();
  expect([code, JSON.parse(stdout), jc.writes().length]).toMatchObject([0, [{ outcome: "unchanged" }], 1]);
  expect(stderr).toContain("nothing to do");
});

test("each night's sheet may keep the rows of those whom an earlier one deleted, but no mistyped name", async () => {
  const jc = org();
  const outcomes = async (...rows) => {
    const { rows: ended, stderr } = await bulk(jc, ["operation,username,department", ...rows]);
    return ended.length > 0 ? ended.map(({ outcome }) => outcome).join() : stderr;
  };
  expect(await outcomes("delete,carol,", "update,bob,One")).toBe("done,done");
  expect(await outcomes("update,bob,Two", "delete,carol,")).toBe("done,unchanged");
  expect(await outcomes("update,bob,Three", "delete,carol,")).toBe("done,unchanged");
  expect(await outcomes("delete,dave,")).toBe("done");
  expect(await outcomes("delete,carol,", "delete,dave,", "update,bob,Four")).toBe("unchanged,unchanged,done");
  const { code, stderr } = await bulk(
    jc,
    ["operation,username,department", "delete,carol,", "delete,erni,", "update,bob,Five"],
    "-t",
  );
  expect([code, stderr.match(/^line.*/gm), jc.user("bob").department]).toEqual([
    1,
    [expect.stringMatching(/^line 3: user "erni" not found/)],
    "Four",
  ]);
});

test("a recipe whose step is a sheet of upserts is resumed too", async () => {
  const jc = failing(ofYves);
  writeFileSync(join(jc.folder, "hr.csv"), UPSERTS.join("\n"));
  saveRecipe(jc, [`bulk users --file hr.csv ${UPSERT.join(" ")}`]);
  const first = await runRecipe(jc, "own");
  jc.mend();
  expect([first.code, await runRecipe(jc, "own")]).toMatchObject([1, { code: 0, json: { set_id: first.json.set_id } }]);
});

test("the plan of 400 rows, of which 5 change anything, fits in 80 lines", async () => {
  const jc = org({ users: 400 });
  const rows = jc.sandbox.org.users.map(({ username, email }, at) => `${username},${email},${at < 5 ? "Tax" : ""}`);
  const { code, stderr } = await bulk(jc, ["username,email,department", ...rows], ...UPSERT, "--plan");
  expect([code, stderr.match(/^step \d+/gm).length]).toEqual([10, 5]);
  expect(stderr.split("\n").length).toBeLessThan(80);
});

test.each([
  ["update", "username,department"],
  ["upsert", "username,department,manager"],
])("a sheet that covers the org reads it by pages: %s of %s", async (operation, header) => {
  const jc = org({ users: 300 });
  const { users } = jc.sandbox.org;
  const rows = users.map(({ username }, at) =>
    [username, `Team ${at}`, at > 0 ? users[at >> 3].username : ""].slice(0, header.split(",").length).join(),
  );
  for (const writes of [300, 0]) {
    jc.sandbox.requests.length = 0;
    const { code } = await bulk(jc, [header, ...rows], "--operation", operation);
    expect([code, jc.writes().length]).toEqual([0, writes]);
    expect(jc.sandbox.requests.length - writes).toBeLessThan(30);
  }
});
