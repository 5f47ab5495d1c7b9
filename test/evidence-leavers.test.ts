// Holds HR's lists against when access ended.

import { expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { run, withRole } from "./support/evidence.ts";
import { jobOrgs } from "./support/jobs.ts";
import { ask, inConsole, take } from "./support/snapshots.ts";

const org = jobOrgs();
const day = (ago) => new Date(Date.now() - ago * 86_400_000).toISOString().slice(0, 10);

async function check(jc, lines, ...flags) {
  writeFileSync(`${jc.folder}/hr.csv`, lines.join("\n"));
  const answer = await ask(jc, "audit", "leavers", "--file", `${jc.folder}/hr.csv`, ...flags);
  const rows = Object.fromEntries(
    answer.result?.rows.map((row) => [row.person.replace("@example.com", ""), row]) ?? [],
  );
  const verdicts = Object.fromEntries(Object.entries(rows).map(([name, { verdict }]) => [name, verdict]));
  return { ...answer, rows, verdicts };
}

/** Adds what JumpCloud would have logged of a change in its console, some days ago. */
function happened({ sandbox, user }, name, event_type, ago) {
  const timestamp = `${day(ago)}T12:00:00Z`;
  const resource = { id: user(name)._id, type: "user", username: name };
  sandbox.org.events.push({
    id: `${name}-${ago}`,
    service: "directory",
    success: true,
    timestamp,
    event_type,
    resource,
  });
  const suspended = event_type === "user_suspended";
  Object.assign(user(name), { suspended, state: suspended ? "SUSPENDED" : "ACTIVATED" });
}

test("each leaver gets a verdict, with its evidence and what they still have", async () => {
  const jc = org();
  await run(jc, "graph bind --from user:carol --to device:CAROL-WIN");
  await run(jc, "users suspend carol");
  await run(jc, "users delete dave");
  await run(jc, "users delete sam");
  await inConsole(jc, "DELETE", `systemusers/${jc.user("erin")._id}`);
  happened(jc, "frank", "user_suspended", 9);
  for (const [type, ago] of [
    ["user_suspended", 10],
    ["user_unsuspended", 8],
    ["user_suspended", 5],
  ])
    happened(jc, "grace", type, ago);
  for (const name of ["heidi", "ivan"])
    for (const [type, ago] of [
      ["user_suspended", 10],
      ["user_unsuspended", 3],
    ])
      happened(jc, name, type, ago);
  jc.user("karl").account_locked = true;
  jc.sandbox.org.admins[1].email = "lena@example.com";
  happened(jc, "lena", "user_suspended", 10);
  const left = {
    bob: 10,
    carol: 0,
    dave: 10,
    erin: 1,
    frank: 10,
    grace: 10,
    ivan: 10,
    karl: 10,
    lena: 10,
    mike: -5,
    nobody: 10,
    sam: 200,
    victor: 200,
  };
  const { code, rows, verdicts } = await check(jc, [
    "Work Email,Termination Date,Hire Date",
    ...Object.entries(left).map(([name, ago]) => `${name}@example.com,${day(ago)},2020-01-01`),
    `heidi@example.com,${day(10)},${day(2)}`,
    `judy@example.com,${day(30)},${day(2)}`,
    "nina@example.com,,",
  ]);
  expect([code, verdicts]).toEqual([
    1,
    {
      ...{ bob: "has_access", ivan: "has_access", karl: "has_access", lena: "has_access" },
      ...{ carol: "on_time", erin: "on_time", frank: "on_time", heidi: "rehired", mike: "not_due" },
      ...{
        dave: "late",
        grace: "late",
        judy: "late",
        nobody: "unmatched",
        nina: "unknown",
        sam: "unknown",
        victor: "unknown",
      },
    },
  ]);
  const { request_id } = jc.signedSteps().find(({ tool }) => tool === "users_suspend").args_redacted._jc;
  expect(rows.carol).toMatchObject({
    evidence: { is: "record", id: request_id },
    still_has: expect.stringMatching(/^if activated: .*CAROL-WIN/),
  });
  expect(rows.dave).toMatchObject({ how: "deleted", state: "DELETED", evidence: { is: "record" } });
  expect(rows.frank).toMatchObject({
    ended: `${day(9)}T12:00:00Z`,
    hours_after: 12,
    evidence: { is: "event", id: "frank-9" },
  });
  expect([rows.bob.still_has, rows.lena.still_has, rows.ivan.note]).toEqual(
    ["BOB-WIN", "JumpCloud console", "activated after the exit"].map((text) => expect.stringContaining(text)),
  );

  const frank = ["username,exit", `frank,${day(10)}`];
  expect([(await check(jc, frank)).code, (await check(jc, frank, "--within", "11h")).code]).toEqual([0, 1]);
  jc.configure({ ...Bun.YAML.parse(readFileSync(jc.configPath, "utf8")), timezone: "Asia/Tokyo" });
  expect((await check(jc, frank)).rows.frank.hours_after).toBe(21);
});

test("snapshots find the deleted by employee ID, and a name that was taken over is no match", async () => {
  const jc = org();
  jc.user("dave").employeeIdentifier = "0042";
  await take(jc);
  await run(jc, "users delete dave");
  await run(jc, "users create --username dave --email dave@example.com");
  Object.assign(jc.user("dave"), { employeeIdentifier: "77", state: "ACTIVATED" });
  jc.intercept = ({ path }) => (path.includes("/events") ? Response.json({}, { status: 402 }) : undefined);
  const { rows, result } = await check(jc, ["Username;Employee ID;Last day", `dave;42;${day(0)}`, `victor;;${day(0)}`]);
  expect(rows.dave).toMatchObject({ verdict: "on_time", state: "DELETED" });
  expect(rows.victor).toMatchObject({ verdict: "on_time", evidence: { is: "snapshot" } });
  expect(result.notes.join()).toContain("events could not be read");
});

test("a roster lists the active accounts that it lacks, and a row that has left covers for nobody", async () => {
  const jc = org();
  const staff = [...jc.sandbox.org.users, ...jc.sandbox.org.admins].map(({ email }) => `${email},Active`);
  expect(await check(jc, ["Email,Status", ...staff], "--roster")).toMatchObject({ code: 0, result: { rows: [] } });
  const some = staff.filter((line) => !/^(bob|carol|victor|helpdesk)@/.test(line));
  const { code, verdicts } = await check(jc, ["Email,Status", ...some, "carol@example.com,Terminated"], "--roster");
  expect([code, verdicts]).toEqual([1, { bob: "not_on_roster", helpdesk: "not_on_roster", carol: "has_access" }]);
});

test("a list that could be misread is refused", async () => {
  const jc = org();
  for (const [lines, why, ...flags] of [
    [["Email,Exit date", "bob@example.com,03/04/2026"], "--date-order"],
    [["Email,Exit date", "bob@example.com,soon"], "line 2"],
    [["Email,Gone", "bob@example.com,2026-01-01"], "no column of exit dates"],
    [["Name,Exit date", "Bob,2026-01-01"], "no column of usernames"],
    [["Email,Last day,Termination date", "bob@example.com,2026-01-01,2026-02-01"], "could be the exit"],
    [["Email,Exit date", "bob@example.com,2026-01-01"], "not a length of time", "--within", "24"],
  ])
    expect((await check(jc, lines, ...flags)).stderr).toContain(why);
  const named = await check(jc, ["Who,Gone", "bob,13/01/2026"], "--column", "Who=username", "--column", "Gone=exit");
  expect(named.rows.bob.exit).toBe("2026-01-13");
});

test("an agent gets the worst first, in a bounded answer, within its role", async () => {
  const jc = org({ users: 300 });
  await run(jc, "users delete dave");
  const people = (users) =>
    JSON.stringify(users.map(({ username }) => ({ username, exit: day(username === "tina" ? 9 : -9) })));
  const client = await jc.mcp();
  const { text } = await client.call("audit_leavers", { people: people(jc.sandbox.org.users) });
  const { rows, notes } = JSON.parse(text);
  expect([text.length < 40_000, rows[0].person, notes.at(-1)]).toEqual([
    true,
    "tina",
    expect.stringContaining("To go on"),
  ]);
  await client.close();
  withRole(jc, { department: "Sales" });
  const { verdicts } = await check(jc, [
    "username,exit",
    ...["alice", "dave", "bob"].map((name) => `${name},${day(9)}`),
  ]);
  expect(verdicts).toEqual({ alice: "unmatched", dave: "unmatched", bob: "has_access" });
});
