// Takes access reviews from their start to their report.

import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { returnedSheet } from "../lib/evidence-review-read.ts";
import { rowsOf, run, save, withRole } from "./support/evidence.ts";
import { jobOrgs, refuseWrite } from "./support/jobs.ts";
import { ask, inConsole } from "./support/snapshots.ts";

const org = jobOrgs();
const apply = (jc, ...args) => ask(jc, "review", "apply", ...args, "--force");
const report = (jc, ...args) => ask(jc, "review", "report", ...args);
const nameOf = ({ user, resource, through }) => `${user} ${resource} ${through}`;
const access = async (jc) =>
  (await ask(jc, "access", "report")).result.rows.filter(({ request_id }) => !request_id).map(nameOf);
const groupId = (jc, name) => jc.sandbox.org.userGroups.find((group) => group.name === name).id;

/** Starts a review in which Sales gives Wiki and a device, and gives the means to fill in its sheet. */
async function started(jc, ...flags) {
  await run(jc, "graph bind --from user_group:Sales --to application:Wiki");
  await run(jc, "graph bind --from user_group:Sales --to device:DAVE-MBP");
  await run(jc, "graph bind --from user:carol --to device:CAROL-WIN");
  await run(jc, "graph bind --from user:bob --to application:Wiki");
  await run(jc, ["review start --out", `${jc.folder}/r.csv`, ...flags].join(" "));
  const rows = rowsOf(`${jc.folder}/r.csv`);
  const fill = (cells, others = {}, name = "filled.csv") =>
    save(`${jc.folder}/${name}`, rows.map((row) => ({ ...row, ...(cells[nameOf(row)] ?? others) })).reverse());
  return { rows, fill };
}
const REMOVE = { decision: "Remove", reviewer: "uma" };
const KEEP = { decision: "keep", reviewer: "An auditor" };

test("the removals are one job, which says what else goes and what stays, and the report has their records", async () => {
  const jc = org();
  const { fill } = await started(jc);
  const before = await access(jc);
  const admin = "helpdesk@example.com JumpCloud console Help Desk";
  const marked = {
    "bob Wiki Sales": { ...REMOVE, comment: "<script>x" },
    "carol CAROL-WIN direct": REMOVE,
    [admin]: REMOVE,
  };
  const file = fill(marked);
  expect((await report(jc, file)).result.notes[0]).toContain("have not been applied");
  const plan = await apply(jc, file, "--plan");
  expect([plan.code, await access(jc)]).toEqual([10, before]);
  expect(plan.result.notes).toContain("bob, Wiki (Sales): also loses DAVE-MBP, and still has Wiki (direct).");
  const { code, result } = await apply(jc, file);
  expect([code, result.counts.done]).toEqual([0, 3]);
  const gone = [...Object.keys(marked), "bob DAVE-MBP Sales"];
  expect(await access(jc)).toEqual(before.filter((name) => !gone.includes(name)));
  const closing = jc.signedRecords().at(-1).args_redacted;
  expect(closing).toMatchObject({
    action: "closed",
    keep: 0,
    remove: 3,
    undecided: before.length - 3,
    job: result.set_id,
  });
  expect((await report(jc, file)).code).toBe(1);

  const whole = fill({ ...marked, "bob DAVE-MBP Sales": REMOVE }, KEEP);
  expect((await report(jc, whole)).result.notes[0]).toContain("not the decisions that were applied");
  expect(await apply(jc, whole)).toMatchObject({ code: 0, result: { steps: [] } });
  const final = await report(jc, whole);
  expect(final).toMatchObject({ code: 0, result: { complete: true, counts: { remove: 4, signed: 4, confirmed: 4 } } });
  const row = final.result.rows.find((each) => nameOf(each) === "bob Wiki Sales");
  expect(row).toMatchObject({ by: "uma", status: "removed and confirmed", still_through: ["direct"] });
  const record = jc.signedRecords().find(({ args_redacted }) => args_redacted._jc.request_id === row.record.request_id);
  expect(record.tool).toBe("groups_remove_member");
  await report(jc, whole, "--out", `${jc.folder}/r.html`);
  const page = readFileSync(`${jc.folder}/r.html`, "utf8");
  expect([page.includes("<script"), page.includes("&lt;script&gt;x"), page.includes(row.record.request_id)]).toEqual([
    false,
    true,
    true,
  ]);
  expect((await ask(jc, "audit", "verify")).code).toBe(0);

  await inConsole(jc, "POST", `v2/usergroups/${groupId(jc, "Sales")}/members`, {
    op: "add",
    type: "user",
    id: jc.user("bob")._id,
  });
  const later = await report(jc, whole);
  expect([later.code, later.result.rows.find((each) => nameOf(each) === "bob Wiki Sales").status]).toEqual([
    1,
    "removed, and back again",
  ]);
});

test("a keep holds back the removal that would take it, also outside a narrowed review", async () => {
  const jc = org();
  const { fill } = await started(jc);
  const file = fill({ "carol Wiki Sales": REMOVE, "bob Wiki direct": REMOVE }, KEEP);
  const { code, result } = await apply(jc, file);
  expect([code, result.counts.done, result.notes.join()]).toEqual([
    1,
    1,
    expect.stringContaining("also take DAVE-MBP, which is marked keep"),
  ]);
  expect(await access(jc)).toContain("carol Wiki Sales");
  expect((await report(jc, file)).result.rows.find((row) => nameOf(row) === "carol Wiki Sales").status).toBe(
    "held back by a keep",
  );
  expect((await apply(jc, file, "--remove-wins")).code).toBe(0);
  expect(await access(jc)).not.toContain("carol Wiki Sales");

  const other = org();
  const narrow = await started(other, "--app", "Wiki");
  const plan = await apply(other, narrow.fill({ "carol Wiki Sales": REMOVE }), "--plan");
  expect(plan.result.notes).toContain("carol, Wiki (Sales): also loses DAVE-MBP.");
});

test("a sheet that cannot be trusted changes nothing", async () => {
  const jc = org();
  const { fill, rows } = await started(jc);
  const writes = jc.writes().length;
  const bob = (cells) => fill({ "bob Wiki Sales": { ...REMOVE, ...cells }, "carol CAROL-WIN direct": REMOVE });
  for (const [files, why] of [
    [() => [bob({ user: "carol" })], 'its user was "bob", and is "carol"'],
    [() => [bob({ row: rows[0].row })], "its user was"],
    [() => [bob({ row: "" })], "no row of this review"],
    [() => [bob({ decision: "yes" })], "neither keep nor remove"],
    [() => [bob({}), fill({}, KEEP, "other.csv")], "it says keep, and"],
    [() => [bob({ review: "review-20200101-0123abcd" })], "several reviews"],
    [() => [fill({}, { review: "review-20200101-0123abcd" })], "no record that"],
    [() => [bob({ Decision: "keep" })], "two columns named decision"],
    [() => [save(`${jc.folder}/x.csv`, [{ user: "bob", decision: "remove" }])], "no column named review"],
  ]) {
    const { code, stderr } = await apply(jc, ...files());
    expect([code, JSON.parse(stderr).message]).toEqual([1, expect.stringContaining(why)]);
  }
  expect(jc.writes().length).toBe(writes);
  expect((await ask(jc, "review", "start", "--out", `${jc.folder}/r.csv`)).stderr).toContain("exists");
  withRole(jc, { department: "Engineering" });
  expect([(await apply(jc, bob({}))).code, jc.writes().length]).toEqual([1, writes]);
});

test("it notices self-review and what has changed, and a job that stopped goes on", async () => {
  const jc = org();
  const { fill } = await started(jc);
  await run(jc, "graph bind --from user:carol --to device:CAROL-WIN --sudo");
  await run(jc, "graph bind --from user:uma --to device:BOB-WIN");
  await inConsole(jc, "DELETE", `systemusers/${jc.user("tina")._id}`);
  const file = fill({
    "bob BOB-WIN direct": { decision: "keep", reviewer: "Bob Example <BOB@example.com>" },
    "carol CAROL-WIN direct": { decision: "keep" },
    ...{ "tina Wiki Sales": REMOVE, "mike Wiki Sales": REMOVE, "bob Wiki direct": REMOVE },
  });
  refuseWrite(jc, 1);
  const { code, result } = await apply(jc, file);
  expect([code, result.counts]).toMatchObject([1, { done: 1, failed: 1 }]);
  for (const note of [
    /^Decisions: 1 keep, 3 remove/,
    /kept their own access.*bob on BOB-WIN/,
    /has changed since the start.*carol on CAROL-WIN/,
    /gained since the start.*uma on BOB-WIN/,
    /No reviewer is named for 1 decision/,
  ])
    expect(result.notes).toContainEqual(expect.stringMatching(note));
  expect((await apply(jc, file)).code).toBe(0);
  const removed = (await report(jc, file)).result.rows.filter(({ decision }) => decision === "remove");
  expect(removed.map(({ status }) => status)).toEqual([
    "removed and confirmed",
    "removed and confirmed",
    "gone, with no signed record",
  ]);
});

test("by manager, each row is on one sheet, and never on its own person's", async () => {
  const jc = org();
  for (const [name, manager] of [
    ["bob", "bob"],
    ["erin", "victor"],
    ["alice", "uma"],
  ])
    jc.user(name).manager = jc.user(manager)._id;
  const { files } = (await ask(jc, "review", "start", "--by-manager", "--out", `${jc.folder}/m.csv`)).result;
  const sheets = files.map(({ file, manager }) => ({ manager, rows: rowsOf(file) }));
  expect(sheets.flatMap(({ rows }) => rows.map(nameOf)).sort()).toEqual((await access(jc)).sort());
  const sheetOf = (name) => sheets.find(({ rows }) => rows.some(({ user }) => user === name));
  expect(["bob", "erin", "alice"].map((name) => sheetOf(name).manager)).toEqual([undefined, undefined, "uma"]);
  const file = save(
    `${jc.folder}/back.csv`,
    sheetOf("alice").rows.map((row) => ({ ...row, decision: "keep" })),
  );
  expect((await report(jc, file)).result.rows.find(({ user }) => user === "alice").by).toStartWith("uma, going by");
});

test("any text is a sheet or a clear error", () => {
  const pieces = ["review,row,decision,user,resource\n", "review", ",", ";", '"', "\n", "keep", "'", '="', "é", "\0"];
  let seed = 1;
  const next = (below) => {
    seed = (seed * 48271) % 2147483647;
    return seed % below;
  };
  const outcomes = new Set();
  for (let round = 0; round < 500; round++) {
    const text = Array.from({ length: next(12) }, () => pieces[next(pieces.length)]).join("");
    try {
      outcomes.add(typeof returnedSheet({ name: "r.csv", text, notes: [] }));
    } catch (error) {
      outcomes.add(error.code);
    }
  }
  expect([...outcomes].sort()).toEqual(["INVALID_INPUT", "object"]);
});

test("a part that cannot be read stops only what it bears on", async () => {
  const jc = org();
  const { fill } = await started(jc, "--app", "Wiki");
  const file = fill({ "carol Wiki Sales": REMOVE });
  const refuse = (route) => {
    jc.intercept = ({ path }) => (route.test(path) ? Response.json({}, { status: 403 }) : undefined);
  };
  refuse(/applications.*assoc/);
  expect((await apply(jc, file)).stderr).toContain("nothing was changed");
  expect((await report(jc, file)).result.counts.confirmed).toBe(0);
  refuse(/^\/api\/users/);
  expect((await apply(jc, file)).result.notes.join()).toContain("could not read the administrators");
  expect(await access(jc)).not.toContain("carol Wiki Sales");
  const start = () => ask(jc, "review", "start", "--out", `${jc.folder}/all.csv`);
  expect((await start()).stderr).toContain("no review was started");
  jc.configure({ ...Bun.YAML.parse(readFileSync(jc.configPath, "utf8")), snapshots: { skip: ["administrator"] } });
  expect((await start()).result.notes.join()).toContain("snapshots.skip leaves it out");
});

test("a review can be reported on after a manager in it has been erased", async () => {
  const jc = org();
  jc.user("carol").manager = jc.user("bob")._id;
  const file = (await started(jc)).fill({}, KEEP);
  await apply(jc, file);
  await run(jc, "audit anonymize --subject bob");
  const { code, result } = await report(jc, file);
  expect([code, result.notes.join()]).toEqual([1, expect.stringContaining("someone has been erased")]);
  expect([result.counts.undecided, result.rows.filter(({ user }) => user === "bob")]).toEqual([0, []]);
});

test("access that a removal took one path from, and that has another, is not reported as gone", async () => {
  const jc = org();
  const { fill } = await started(jc);
  const file = fill({ "bob DAVE-MBP Sales": REMOVE }, KEEP);
  expect((await apply(jc, file)).result.counts.done).toBe(1);
  const { notes, rows } = (await report(jc, file)).result;
  expect(notes.filter((note) => note.includes("bob on Wiki"))).toEqual([expect.stringMatching(/^A path is gone/)]);
  expect(rows.find((each) => nameOf(each) === "bob Wiki Sales").still_through).toEqual(["direct"]);
});
