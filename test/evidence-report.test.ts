// Holds the access report against what JumpCloud's stand-in says of each user.

import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { workbookText } from "../lib/recipe-xlsx.ts";
import { run, withRole } from "./support/evidence.ts";
import { jobOrgs } from "./support/jobs.ts";
import { ask, inConsole, take } from "./support/snapshots.ts";

const org = jobOrgs();
const report = (jc, ...flags) => ask(jc, "access", "report", ...flags);
const parts = (texts) => [...new Set(texts.flatMap((text) => text?.split("; ") ?? []))].sort();
/** `users access` names a temporary grant as a path only where there is no other. */
const pathsOf = (rows) =>
  parts(rows.filter(({ request_id }) => !request_id || rows.length === 1).map(({ through }) => through));

test("it agrees with users access for every user, in no more requests than a snapshot", async () => {
  const jc = org({ users: 45, devices: 30, groups: 40 });
  await inConsole(jc, "PUT", `systemusers/${jc.user("bob")._id}`, { sudo: true });
  await run(jc, "access-requests create --user carol --device build-01 --expiry 2099-01-01 --sudo");
  await run(jc, "graph bind --from user:mike --to device_group:Servers --sudo");
  await run(jc, "graph bind --from user:mike --to device:build-01");
  await run(jc, "graph bind --from user_group:Sales --to device:DAVE-MBP --sudo");
  jc.sandbox.requests.length = 0;
  const { code, result } = await report(jc);
  const requests = jc.sandbox.requests.splice(0).length;
  await take(jc);
  expect([code, requests < jc.sandbox.requests.length]).toEqual([0, true]);
  const byUser = Map.groupBy(result.rows, ({ user_id }) => user_id);
  for (const { _id, username } of jc.sandbox.org.users) {
    const theirs = (await ask(jc, "users", "access", _id)).result.map(
      ({ type, id, name, through, sudo, sudo_through }) => [
        id,
        { type, name, through: parts([through]), sudo: sudo ?? false, sudoThrough: parts([sudo_through]) },
      ],
    );
    const ours = [...Map.groupBy(byUser.get(_id) ?? [], ({ resource_id }) => resource_id)].map(([id, rows]) => [
      id,
      {
        ...{ type: rows[0].type, name: rows[0].resource, through: pathsOf(rows) },
        ...{ sudo: rows.some(({ sudo }) => sudo), sudoThrough: parts(rows.map((row) => row.sudo_through)) },
      },
    ]);
    expect(Object.fromEntries(ours), username).toEqual(Object.fromEntries(theirs));
  }
  const sources = parts(result.rows.map((row) => row.sudo_through?.split(" ")[0]));
  expect(sources).toEqual(["group", "link", "own", "temporary"]);
  expect(parts(result.rows.map(({ type }) => type))).toContainValues([
    "application",
    "console",
    "device",
    "ldap_server",
  ]);

  jc.sandbox.requests.length = 0;
  const past = (await report(jc, "--as-of", "latest")).result;
  expect(past.rows).toEqual(result.rows.filter(({ request_id }) => !request_id));
  expect([jc.sandbox.requests, past.notes.join()]).toEqual([[], expect.stringMatching(/As of snapshot.*Temporary/)]);
  for (const [flags, fits] of [
    ["--privileged", ({ sudo, type }) => sudo || type === "console"],
    ["--app Wiki", ({ resource }) => resource === "Wiki"],
    ["--group Sales", ({ through, type }) => type !== "console" && through.split(" > ")[0] === "Sales"],
    ["--device-group Servers", ({ through }) => through.endsWith("Servers")],
    ["--device build-01 --privileged", ({ resource, sudo }) => resource === "build-01" && sudo],
  ]) {
    const { rows } = (await report(jc, ...flags.split(" "))).result;
    expect([rows.length > 0, rows], flags).toEqual([true, result.rows.filter(fits)]);
  }
});

test("what cannot be read is named, and the rest is given", async () => {
  const jc = org();
  jc.intercept = ({ path }) =>
    /applications.*assoc|^\/api\/users/.test(path) ? Response.json({}, { status: 403 }) : undefined;
  const { code, result, stderr } = await report(jc);
  expect([code, stderr]).toEqual([1, expect.stringContaining("could not read the administrators")]);
  expect(result.not_read.map(({ part }) => part)).toContain("the links between user groups and applications");
  expect(result.rows.some(({ type }) => type === "device")).toBe(true);
  expect((await report(jc, "--app", "Nothing")).stderr).toContain("not found");
});

test("every cell of a written sheet is text", async () => {
  const jc = org();
  const names = ["=1+1", "007", "1e5", "Mar 1", "TRUE", "@x", "_x0041_", '<b>, "c"'];
  const people = ["alice", "bob", "erin", "grace", "ivan", "nina", "sam", "yara"];
  for (const [index, firstname] of names.entries()) Object.assign(jc.user(people[index]), { firstname, lastname: "" });
  for (const file of ["a.csv", "a.xlsx"]) await run(jc, `access report --out ${jc.folder}/${file}`);
  const csv = readFileSync(`${jc.folder}/a.csv`, "utf8");
  const { text } = workbookText(readFileSync(`${jc.folder}/a.xlsx`), "a.xlsx");
  for (const name of names.slice(0, -1)) {
    expect(csv).toContain(`,'${name},`);
    expect(text).toContain(name);
  }
  expect(csv).toContain(`,"'<b>, ""c""",`);
});

test("an agent gets a bounded answer, within its role", async () => {
  const jc = org({ users: 150, devices: 20, groups: 30 });
  const id = await take(jc);
  const all = (await report(jc, "--as-of", id)).result.rows;
  const client = await jc.mcp();
  const { text } = await client.call("access_report", { as_of: id, limit: 100_000 });
  const { rows, counts, notes } = JSON.parse(text);
  expect([text.length < 40_000, counts.rows, notes.at(-1)]).toEqual([
    true,
    all.length,
    expect.stringContaining(`skip to ${rows.length}`),
  ]);
  const next = JSON.parse((await client.call("access_report", { as_of: id, skip: rows.length, limit: 1 })).text);
  expect(next.rows).toEqual([all[rows.length]]);
  await client.close();
  withRole(jc, { department: "Sales" });
  const seen = (await report(jc)).result.rows;
  const sales = jc.sandbox.org.users.filter(({ department }) => department === "Sales").map(({ username }) => username);
  expect(seen.length).toBeGreaterThan(0);
  const strangers = seen.flatMap(({ user, manager = user }) => [user, manager]).filter((name) => !sales.includes(name));
  expect(strangers.filter((name) => name !== "(withheld)")).toEqual([]);
});
