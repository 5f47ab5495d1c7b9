// Compares snapshots, and tells jc's own changes from those made outside it.

import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { jobOrgs } from "./support/jobs.ts";
import { ask, inConsole, take } from "./support/snapshots.ts";

const org = jobOrgs();
const brief = ({ change, name, other, field, cause }) =>
  [change, name, other?.name ?? field, cause].filter(Boolean).join(" ");
const diff = (jc, ...args) => ask(jc, "snapshot", "diff", ...args);
const groupId = (jc, name) => jc.sandbox.org.userGroups.find((group) => group.name === name).id;

async function through(jc, ...lines) {
  for (const line of lines) {
    const { code, stderr } = await jc.runHere([...line.split("|"), "--force"]);
    expect(code, `${line}: ${stderr}`).toBe(0);
  }
}

test("each of jc's own changes names its record", async () => {
  const jc = org();
  const id = await take(jc);
  expect(await diff(jc, id, "--exit-code")).toMatchObject({ code: 0, result: { differences: [] } });
  const [policy] = jc.sandbox.org.policies;
  await through(
    jc,
    "users|update|carol|--department|Legal",
    "users|suspend|dave",
    "users|reset-mfa|erin",
    "users|delete|bob",
    "users|onboard|--username|zed|--email|zed@example.com|--like|mike",
    "users|ssh-key-add|mike|--name|laptop|--public-key|ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIGb5 mike",
    "groups|user|update|Sales|--name|Selling",
    "groups|remove-member|Selling|--user|tina",
    "graph|bind|--from|user:alice|--to|device:ALICE-MBP|--sudo",
    "graph|bind|--from|user:mike|--to|device:DAVE-MBP|--sudo-nopasswd",
    "graph|unbind|--from|user_group:Engineering|--to|application:Wiki",
    "commands|update|Check disk space|--command|df -k",
    `policies|update|Screen lock|--values|[{"configFieldID":"${policy.values[0].configFieldID}","value":60}]`,
    "auth-policies|disable|Require MFA",
    "iplists|update|Office|--ips|192.0.2.1",
  );
  const { code, result } = await diff(jc, id, await take(jc), "--exit-code");
  const found = result.differences.map(brief);
  expect(found.filter((line) => !line.endsWith("signed"))).toEqual([]);
  for (const line of [
    "changed Selling name",
    "removed bob",
    "unlinked BOB-WIN bob",
    "linked Selling zed",
    "relinked ALICE-MBP alice",
    "changed Check disk space command",
    "changed Screen lock values",
  ])
    expect(found).toContain(`${line} signed`);
  expect(code).toBe(0);
  const { request_id } = result.differences.find(({ name }) => name === "carol").record;
  expect(jc.signedRecords().find((each) => each.args_redacted._jc.request_id === request_id).tool).toBe("users_update");
});

test("a field that a job sets to the ID of what it made names its record", async () => {
  const jc = org();
  jc.user("carol").manager = jc.user("bob")._id;
  const id = await take(jc);
  await through(jc, "users|delete|bob", "undo", "groups|user|delete|Engineering", "undo");
  const { differences } = (await diff(jc, id)).result;
  expect(differences.filter(({ change }) => change === "changed").map(brief)).toEqual([
    "changed carol manager signed",
    expect.stringMatching(/^changed Require MFA targets\S* signed$/),
  ]);
});

test("a signed change never covers for an outside one to the same thing", async () => {
  const jc = org();
  const { commands, systems } = jc.sandbox.org;
  await through(jc, "groups|add-member|Sales|--user|erin");
  const id = await take(jc);
  await through(
    jc,
    "users|update|carol|--department|Legal|--job-title|Counsel",
    "commands|update|Check disk space|--command|df -k",
    "graph|bind|--from|user:mike|--to|device:DAVE-MBP",
  );
  await inConsole(jc, "PUT", `systemusers/${jc.user("carol")._id}`, { department: "IT", sudo: true });
  await inConsole(jc, "POST", `v2/usergroups/${groupId(jc, "Sales")}/members`, {
    op: "remove",
    type: "user",
    id: jc.user("erin")._id,
  });
  const attributes = { sudo: { enabled: true, withoutPassword: false } };
  await inConsole(jc, "POST", `v2/users/${jc.user("mike")._id}/associations`, {
    op: "update",
    type: "system",
    id: systems[6]._id,
    attributes,
  });
  commands[0].command = "curl evil";
  Object.assign(systems[0], { version: "16", lastContact: null });
  const { code, result } = await diff(jc, id, "--exit-code");
  expect(result.differences.map(brief)).toEqual([
    "changed carol department outside",
    "changed carol jobTitle signed",
    "changed carol sudo outside",
    "changed Check disk space command outside",
    "unlinked Sales erin outside",
    "linked DAVE-MBP mike outside",
  ]);
  // The script was changed with no event, and that of jc's own change must not be taken for one.
  expect(result.differences.map(({ event }) => event !== undefined)).toEqual([true, false, true, false, true, true]);
  expect(code).toBe(1);
  expect((await ask(jc, "snapshot", "list")).result).toHaveLength(1);
});

test("what could not be read is not gone, and is no clean result either", async () => {
  const jc = org();
  const id = await take(jc);
  jc.intercept = ({ path }) => (path === "/api/v2/usergroups" ? Response.json({}, { status: 403 }) : undefined);
  const { code, result } = await diff(jc, id, "--exit-code");
  expect([code, result.differences, result.not_compared[0].part]).toEqual([2, [], "user_group"]);
  expect((await diff(jc, "2020-01-01", "--exit-code")).code).toBe(2);
  expect((await diff(jc, "2999-01-01", "latest", "--exit-code")).code).toBe(2);
});

test("a member whom a rule adds is no outside change, unless they are exempt from it", async () => {
  const jc = org();
  const { userGroups, memberships } = jc.sandbox.org;
  const [dave, erin] = [jc.user("dave")._id, jc.user("erin")._id];
  Object.assign(userGroups[1], {
    membershipMethod: "DYNAMIC_AUTOMATED",
    memberQueryExemptions: [{ id: erin, type: "USER" }],
  });
  const id = await take(jc);
  for (const memberId of [dave, erin]) memberships.push({ groupId: userGroups[1].id, memberId });
  expect((await diff(jc, id)).result.differences.map(brief)).toEqual([
    "linked Sales dave rule",
    "linked Sales erin outside",
  ]);
});

test("names stay text in the terminal and on the page, and a model's answer is bounded", async () => {
  const jc = org({ users: 300 });
  const id = await take(jc);
  jc.sandbox.org.userGroups[1].name = '<img src=x onerror="go()">\x1b[2J\u202e';
  await inConsole(jc, "DELETE", `v2/usergroups/${groupId(jc, "Everyone")}`);
  const page = join(jc.folder, "changes.html");
  const { stdout } = await jc.runHere(["snapshot", "diff", id, "-t", "--html", page]);
  expect(stdout).toContain('- user group "Everyone" lost user "alice"');
  expect(stdout).toContain("302 differences: 302 outside jc");
  const html = readFileSync(page, "utf8");
  expect(html).toContain("img src=x");
  for (const raw of ["\x1b", "\u202e"]) expect(stdout + html).not.toContain(raw);
  expect(html).not.toContain("<img");
  const client = await jc.mcp();
  const { text } = await client.call("snapshot_diff", { from: id, limit: 0 });
  await client.close();
  expect(text.length).toBeLessThan(40_000);
  expect(JSON.parse(text).notes.at(-1)).toContain("set skip to");
});

test("a field is emptied by the deletion of what it named last, and not of what it named before", async () => {
  const jc = org();
  const id = await take(jc);
  await through(jc, "users|update|wendy|--manager|alice", "users|update|xavier|--manager|bob");
  await through(jc, "users|delete|alice", "users|delete|uma");
  await inConsole(jc, "PUT", `systemusers/${jc.user("xavier")._id}`, { manager: null });
  const managers = (await diff(jc, id)).result.differences.filter(({ field }) => field === "manager");
  expect(managers.map(brief).filter((each) => /wendy|xavier/.test(each))).toEqual([
    "changed wendy manager signed",
    "changed xavier manager outside",
  ]);
});
