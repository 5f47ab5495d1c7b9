import { Database } from "bun:sqlite";
import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { idOf } from "../lib/sandbox-org.ts";
import { root } from "./support/compile.ts";
import { orgs } from "./support/org.ts";
import { seeded } from "./support/property.ts";
import { ask, inConsole, take } from "./support/snapshots.ts";

const org = orgs();
const KEEPING = { snapshots: { keep_scripts: true } };
const ROUTES = {
  users: "systemusers",
  systems: "systems",
  userGroups: "v2/usergroups",
  systemGroups: "v2/systemgroups",
  applications: "applications",
  policies: "v2/policies",
  policyGroups: "v2/policygroups",
  authPolicies: "v2/authn/policies",
  ipLists: "v2/iplists",
  commands: "commands",
  radiusServers: "radiusservers",
};
const SEGMENTS = {
  user: "users",
  user_group: "usergroups",
  system: "systems",
  system_group: "systemgroups",
  application: "applications",
  command: "commands",
  policy: "policies",
  policy_group: "policygroups",
  radius_server: "radiusservers",
  ldap_server: "ldapservers",
  g_suite: "gsuites",
  software_app: "softwareapps",
};
/** What JumpCloud gives a new object, and what every plan that makes a user again says is lost. */
const OWN = /^(_?id|created|organization|activated|password_date|totp_enabled|mfa|mfaEnrollment|ssh_keys)$/;

const nameOf = (row) => row.username ?? row.hostname ?? row.displayLabel ?? row.name;
const group = (jc, name) => jc.sandbox.org.userGroups.find((each) => each.name === name);
const restore = (jc, ...args) => ask(jc, "restore", ...args, "--force");
const remove = (jc, collection, row) =>
  inConsole(jc, "DELETE", `${ROUTES[collection]}/${idOf(row)}?cascade_manager=null`);
const bind = (jc, from, to, attributes) =>
  inConsole(jc, "POST", `v2/${SEGMENTS[from.type]}/${from.id}/associations`, { op: "add", ...to, attributes });

/** The sandbox's org as sentences with names in place of IDs, read without jc. */
function factsOf({ sandbox: { org } }) {
  const rows = Object.keys(ROUTES).flatMap((collection) => org[collection]);
  const names = new Map(rows.map((row) => [idOf(row), `<${nameOf(row)}>`]));
  const isUnset = (value) => !value || (typeof value === "object" && Object.keys(value).length === 0);
  const facts = [
    ...rows.flatMap((row) =>
      Object.entries(row).flatMap(([field, value]) =>
        OWN.test(field) || isUnset(value)
          ? []
          : `${idOf(row)} ${field} ${Bun.inspect(value, { sorted: true, depth: 9, compact: true })}`,
      ),
    ),
    ...org.memberships.flatMap(({ groupId, memberId }) => (memberId ? `${groupId} has ${memberId}` : [])),
    ...org.associations.flatMap(({ from, to, attributes }) => {
      const link = `${[from.id, to.id]
        .map((id) => names.get(id) ?? id)
        .sort()
        .join(" with ")}`;
      return from.type === "software_app" ? [] : [link, ...(attributes?.sudo?.enabled ? [`${link} sudo`] : [])];
    }),
  ];
  return new Set(facts.map((fact) => fact.replace(/[0-9a-f]{24}/g, (id) => names.get(id) ?? id)));
}

/** Each does one thing in the console, and gives the name of anything that it adds. */
const DAMAGE = {
  async delete(jc, pick, collection) {
    await remove(jc, collection, pick(jc.sandbox.org[collection]));
  },
  async rename(jc, pick, collection, serial) {
    const row = pick(jc.sandbox.org[collection]);
    const field = { users: "department", systems: "displayName", applications: "displayLabel" }[collection] ?? "name";
    const { _id, id, organization, systems, schedule, ...rest } = row;
    const method = collection === "authPolicies" ? "PATCH" : "PUT";
    await inConsole(jc, method, `${ROUTES[collection]}/${idOf(row)}`, {
      ...(collection !== "users" && rest),
      [field]: `Changed ${serial}`,
    });
  },
  async leave(jc, pick) {
    const { memberships, userGroups } = jc.sandbox.org;
    const { groupId, memberId } = pick(memberships.filter((each) => userGroups.some(({ id }) => id === each.groupId)));
    await inConsole(jc, "POST", `v2/usergroups/${groupId}/members`, { op: "remove", type: "user", id: memberId });
  },
  async unbind(jc, pick) {
    const { from, to } = pick(jc.sandbox.org.associations.filter(({ from }) => from.type !== "software_app"));
    await inConsole(jc, "POST", `v2/${SEGMENTS[from.type]}/${from.id}/associations`, { op: "remove", ...to });
  },
  async retarget(jc, pick) {
    await inConsole(jc, "PATCH", `v2/authn/policies/${pick(jc.sandbox.org.authPolicies).id}`, {
      targets: {},
      disabled: true,
    });
  },
  async suspend(jc, pick) {
    await inConsole(jc, "PUT", `systemusers/${pick(jc.sandbox.org.users)._id}`, { suspended: true });
  },
  async add(jc, pick, _, serial) {
    const { id, name } = await inConsole(jc, "POST", "v2/usergroups", { name: `New ${serial}` });
    await inConsole(jc, "POST", `v2/usergroups/${id}/members`, {
      op: "add",
      type: "user",
      id: pick(jc.sandbox.org.users)._id,
    });
    return name;
  },
};

test("after random damage, a restore leaves only what was added since and what its plan said could not come back", async () => {
  const damage = fc.record({
    does: fc.constantFrom("delete", "delete", ...Object.keys(DAMAGE)),
    collection: fc.constantFrom("users", "userGroups", ...Object.keys(ROUTES)),
    at: fc.nat(99),
  });
  const everyKind = Object.keys(ROUTES).map((collection) => ({ does: "delete", collection, at: 0 }));
  await fc.assert(
    fc.asyncProperty(
      fc.array(damage, { minLength: 8, maxLength: 14, size: "max" }),
      fc.boolean(),
      async (all, keeps) => {
        const jc = org({ config: keeps ? KEEPING : "{}", users: 30, devices: 11, groups: 13 });
        const before = factsOf(jc);
        await take(jc);
        const added = [];
        for (const [serial, { does, collection, at }] of all.entries()) {
          if (jc.sandbox.org[does === "retarget" ? "authPolicies" : collection].length === 0) continue;
          added.push(await DAMAGE[does](jc, (rows) => rows[at % rows.length], collection, serial));
        }
        const { code, result, stderr } = await restore(jc, "--all");
        expect({ code, stderr: code && stderr }).toEqual({ code: 0, stderr: 0 });
        const told = result.notes.filter((note) => /^(WARNING|Cannot (?!bring back the ID))/.test(note));
        const excused = [...added.filter(Boolean), ...told.flatMap((note) => /"([^"]*)" \(/.exec(note)?.[1] ?? [])];
        const left = [...before.symmetricDifference(factsOf(jc))];
        expect(left.filter((fact) => !excused.some((name) => fact.includes(`<${name}>`)))).toEqual([]);
        expect(added.filter((name) => name && group(jc, name) && !result.notes.join().includes(name))).toEqual([]);
        expect(told.filter((note) => !/device|radius|suspended since|secret|no longer exists/.test(note))).toEqual([]);
        expect((await restore(jc, "--all")).result.steps).toEqual([]);
      },
    ),
    { ...seeded(4), endOnFailure: true, examples: [[everyKind, true]] },
  );
}, 600_000);

test("a deleted group comes back from the last snapshot that has it, once, and what referred to it is repaired", async () => {
  const jc = org();
  const before = factsOf(jc);
  await take(jc);
  await remove(jc, "userGroups", group(jc, "Engineering"));
  const later = await take(jc);
  expect((await restore(jc, "user_group", "Engineering", "--from", later)).stderr).toContain("has no user group");
  const { result } = await ask(jc, "restore", "user_group", "engineering", "--plan");
  expect([result.notes[0], result.steps[0].tool]).toEqual([
    expect.stringMatching(/^Cannot bring back the ID/),
    "groups_user_create",
  ]);
  expect((await restore(jc, "user_group", "Engineering")).code).toBe(0);
  expect(factsOf(jc)).toEqual(before);
  group(jc, "Engineering").name = "Renamed";
  const first = (await ask(jc, "snapshot", "list")).result.at(-1).id;
  const again = await restore(jc, "user_group", "Engineering", "--from", first);
  expect([again.result.steps.map(({ tool }) => tool), factsOf(jc)]).toEqual([["groups_user_update"], before]);
});

test("a restore that stops part-way is resumed, with the IDs of what it had made", async () => {
  let refuses = true;
  const refusal = () => Response.json({ message: "refused" }, { status: 400 });
  const jc = org({
    intercept: ({ method, path }) =>
      refuses && method !== "GET" && /members|authn/.test(path) ? refusal() : undefined,
  });
  const before = factsOf(jc);
  await take(jc);
  await remove(jc, "userGroups", group(jc, "Engineering"));
  const { code, result } = await restore(jc, "user_group", "Engineering");
  refuses = false;
  expect([code, (await ask(jc, "jobs", "resume", result.set_id, "--force")).code]).toEqual([1, 0]);
  expect(factsOf(jc)).toEqual(before);
});

test("a restore that was killed during a create must be resumed before another, which would strand it", async () => {
  let child = null;
  const killing = async (proceed) => {
    const reply = await proceed();
    child.kill("SIGKILL");
    await child.exited;
    return reply;
  };
  const jc = org({
    intercept: ({ method, path }, proceed) =>
      method === "POST" && path === "/api/systemusers" ? killing(proceed) : undefined,
  });
  const before = factsOf(jc);
  await take(jc);
  await remove(jc, "users", jc.user("alice"));
  await remove(jc, "userGroups", group(jc, "Sales"));
  child = jc.spawn(["restore", "--all", "--force"]);
  await child.exited;
  const [{ set_id }] = (await ask(jc, "jobs", "list")).result;
  expect(await restore(jc, "--all")).toMatchObject({ code: 1, stderr: expect.stringContaining(`resume ${set_id}`) });
  expect((await ask(jc, "jobs", "resume", set_id, "--force")).code).toBe(0);
  expect(factsOf(jc)).toEqual(before);
  expect(await restore(jc, "--all")).toMatchObject({ code: 0, result: { steps: [] } });
});

test("users come back as they were, with their Unix IDs and their reports, through an agent's tool too", async () => {
  const jc = org();
  const before = factsOf(jc);
  await take(jc);
  for (const name of ["uma", "victor", "wendy"]) await remove(jc, "users", jc.user(name));
  const agent = await jc.mcp();
  const { text } = await agent.call("directory_restore", {
    kind: "user",
    names: ["wendy", "uma", "victor"],
    execute: true,
  });
  await agent.close();
  expect(JSON.parse(text).notes[0]).toContain("the password, MFA enrolment");
  expect(factsOf(jc)).toEqual(before);
});

test("whoever has left since is warned of by name, and left out of --all", async () => {
  const jc = org();
  await take(jc);
  expect((await ask(jc, "users", "offboard", "bob", "--force")).code).toBe(0);
  expect((await ask(jc, "users", "offboard", "carol", "--delete", "--force")).code).toBe(0);
  const first = async (...args) => (await ask(jc, "restore", ...args, "--plan")).result.notes[0];
  expect(await first("user_group", "Sales")).toMatch(/^WARNING: user "bob".*offboarded since, and this returns access/);
  expect(await first("user", "carol")).toMatch(/^WARNING: user "carol".*reactivates them and returns access/);
  const { result } = await restore(jc, "--all");
  expect([result.steps, result.notes.filter((note) => note.includes("is left out")).length]).toEqual([[], 2]);
});

test("someone new who has taken a name gets nothing, unless that is asked for", async () => {
  const jc = org();
  await take(jc);
  await remove(jc, "users", jc.user("bob"));
  const { _id } = await inConsole(jc, "POST", "systemusers", { username: "bob", email: "other@example.com" });
  const groupsOfNew = () => jc.sandbox.org.memberships.filter(({ memberId }) => memberId === _id).length;
  expect((await restore(jc, "user", "bob")).stderr).toContain("has its username now");
  expect([(await restore(jc, "--all")).code, groupsOfNew()]).toEqual([0, 0]);
  expect([(await restore(jc, "user", "bob", "--adopt")).code, groupsOfNew()]).toEqual([0, 2]);
});

test("a role's tools and conditions bind a restore", async () => {
  const jc = org();
  await take(jc);
  Object.assign(jc.user("bob"), { jobTitle: "Changed" });
  Object.assign(jc.user("dave"), { jobTitle: "Changed" });
  const codeWith = async (role, ...args) => {
    jc.configure({ mcp: { roles: { some: role }, local_roles: ["some"] } });
    return (await restore(jc, ...args)).code;
  };
  const ofSales = { tools: ["directory_restore", "users_update"], where: { department: ["Sales"] } };
  expect(await codeWith({ tools: ["directory_restore"] }, "user", "bob")).toBe(4);
  expect([await codeWith(ofSales, "user", "dave"), await codeWith(ofSales, "--all"), jc.writes()]).toEqual([4, 4, []]);
  expect([await codeWith(ofSales, "user", "bob"), jc.user("bob").jobTitle]).toEqual([0, ""]);
});

test("undo brings back what jc deleted with no snapshot, and a second undo makes no twin", async () => {
  const jc = org({ config: KEEPING });
  await bind(
    jc,
    { type: "user", id: jc.user("uma")._id },
    { type: "system", id: jc.sandbox.org.systems[2]._id },
    { sudo: { enabled: true, withoutPassword: false } },
  );
  const before = factsOf(jc);
  const doomed = {
    groups_user: "Engineering",
    users: "uma",
    policies: "Screen lock",
    groups_device: "Laptops",
    commands: "Flush DNS",
    apps: "Wiki",
    iplists: "Office",
  };
  const steps = Object.entries(doomed).map(([prefix, identifier]) => ({
    tool: `${prefix}_delete`,
    arguments: { identifier },
  }));
  await Bun.write(join(jc.folder, "job.json"), JSON.stringify(steps));
  const { set_id } = (await ask(jc, "apply", join(jc.folder, "job.json"), "--force")).result;
  expect((await ask(jc, "undo", "--force")).code).toBe(0);
  expect(factsOf(jc)).toEqual(before);
  expect((await ask(jc, "undo", set_id, "--force")).result.steps).toEqual([]);
});

test("what is kept has no secret and by default no script, and goes when its person is erased", async () => {
  const jc = org();
  jc.sandbox.org.commands[0].command = "mysql -phunter2";
  jc.user("uma").attributes = [{ name: "vpnPassword", value: "hunter2" }];
  jc.user("uma").location = "Lighthouse";
  const stored = () => {
    using store = new Database(join(jc.folder, "jobs.db"));
    return JSON.stringify(store.query("SELECT * FROM jc_job_steps").all());
  };
  await ask(jc, "users", "delete", "uma", "--force");
  await ask(jc, "commands", "delete", "Check disk space", "--force");
  expect((await ask(jc, "undo", "--force")).stderr).toContain("snapshots.keep_scripts");
  expect([stored().includes("Lighthouse"), stored().includes("hunter2")]).toEqual([true, false]);
  await ask(jc, "audit", "anonymize", "--subject", "uma@example.com", "--force");
  expect(stored()).not.toContain("Lighthouse");
});

test("what version 1 kept of a deleted group still brings it back", async () => {
  const jc = org();
  const before = factsOf(jc);
  await ask(jc, "groups", "user", "delete", "Engineering", "--force");
  {
    using store = new Database(join(jc.folder, "jobs.db"));
    const kept = readFileSync(join(root, "test/released/kept-v1/kept.json"), "utf8");
    store.run("UPDATE jc_job_steps SET body = json_set(body, '$.kept', json(?))", [kept]);
  }
  expect([(await ask(jc, "undo", "--force")).code, factsOf(jc)]).toEqual([0, before]);
});

test("an offboarding that was cancelled before its time makes nobody a leaver", async () => {
  const jc = org();
  await take(jc);
  const { result } = await ask(jc, "users", "offboard", "tina", "--at", "48h", "--force");
  const cancelling = await ask(jc, "jobs", "cancel", result.set_id, "--plan");
  expect(cancelling.result.notes).toContain("The suspension that it has scheduled in JumpCloud is removed.");
  expect((await ask(jc, "jobs", "cancel", result.set_id, "--force")).code).toBe(0);
  await ask(jc, "groups", "remove-member", "Sales", "--user", "tina", "--force");
  const plan = (await ask(jc, "restore", "--all", "--plan")).result;
  expect([plan.notes.join(), plan.steps.length]).toEqual([expect.not.stringContaining("offboarded"), 1]);
});

test("a restore says where an undo has a later copy", async () => {
  const jc = org();
  await take(jc);
  await ask(jc, "groups", "user", "delete", "Sales", "--force");
  const { notes } = (await ask(jc, "restore", "user_group", "Sales", "--plan")).result;
  expect(notes).toContainEqual(expect.stringMatching(/^jc deleted user group "Sales".*Undoing/));
});

test("an undo gives a deleted manager back the reports that the same job handed on", async () => {
  const jc = org();
  const changes = [
    { tool: "users_update", arguments: { identifier: "dave", manager: "uma" } },
    { tool: "users_delete", arguments: { identifier: "uma" } },
    { tool: "users_update", arguments: { identifier: "wendy", manager: "alice" } },
    { tool: "users_update", arguments: { identifier: "dave", manager: "bob" } },
  ];
  const before = jc.user("dave").manager ?? null;
  await Bun.write(join(jc.folder, "job.json"), JSON.stringify({ changes }));
  expect((await ask(jc, "apply", join(jc.folder, "job.json"), "--force")).code).toBe(0);
  expect((await ask(jc, "undo", "--force")).code).toBe(0);
  expect([jc.user("wendy").manager, jc.user("xavier").manager]).toEqual([jc.user("uma")._id, jc.user("uma")._id]);
  expect(jc.user("dave").manager ?? null).toBe(before);
});

test("a record has the real ID of what its step wrote over, and an undo finds that", async () => {
  const jc = org();
  const changes = [
    { tool: "users_create", arguments: { username: "zed", email: "zed@example.com" } },
    { tool: "users_update", arguments: { identifier: "wendy", manager: "zed" } },
    { tool: "users_update", arguments: { identifier: "wendy", manager: "alice" } },
  ];
  await Bun.write(join(jc.folder, "job.json"), JSON.stringify({ changes }));
  expect((await ask(jc, "apply", join(jc.folder, "job.json"), "--force")).code).toBe(0);
  expect(await ask(jc, "undo", "--force")).toMatchObject({ code: 0 });
  expect([jc.user("wendy").manager, jc.user("zed")]).toEqual([jc.user("uma")._id, undefined]);
});
