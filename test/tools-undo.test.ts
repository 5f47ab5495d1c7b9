import { describe, expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { isEmpty } from "../lib/directory-values.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { orgs } from "./support/org.ts";
import { SIGNING_ON, signingByFile } from "./support/signing.ts";
import { exampleArguments, prepare, SINGLE_CHANGES, VARIANTS } from "./support/tool-calls.ts";
import { forgetJobs, sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory({ config: signingByFile() });
const { org } = directory;
const another = orgs();
const signing = (config = {}) =>
  another({ config: { mcp: { ...SIGNING_ON.mcp, ...config } }, env: standInKeychain().env });

const step = (tool, args) => ({ tool, arguments: args });
const move = (identifier, department) => step("users_update", { identifier, department });
const apply = (...changes) => directory.execute("changes_apply", { changes });
const undo = (id = undefined) => directory.execute("changes_undo", { id });
const notUndone = (id = undefined) => directory.refusal("changes_undo", { id, execute: true });
const user = (name) => org.users.find(({ username }) => username === name);
const lastId = (jc) => jc.signedSteps().at(-1).args_redacted._jc.request_id;

/** The directory, less what is empty and what only tells of its history. */
function state() {
  const { events: _events, createdCount: _count, accessTokens: _tokens, ...rest } = org;
  const sorted = (links) => links.map((link) => JSON.stringify(link)).sort();
  const tidy = {
    ...rest,
    memberships: sorted(org.memberships),
    associations: org.associations.map(({ from, to, attributes }) => [[from.id, to.id].sort(), attributes]).sort(),
    accessRequests: org.accessRequests
      .filter(({ accessState }) => accessState !== "revoked")
      .map(({ id: _id, accessId: _own, operationId: _fixed, ...terms }) => terms),
    adRules: sorted(org.adRules.map(({ objectId: _id, ...rule }) => Object.entries(rule).sort())),
    userStates: org.userStates.map(({ scheduledJobId: _id, ...job }) => job),
  };
  return JSON.parse(JSON.stringify(tidy, (_, value) => (isEmpty(value) ? undefined : value)).replaceAll(".000Z", "Z"));
}

test("every change declares its inverse, or why it has none", () => {
  expect(SINGLE_CHANGES.filter(({ inverse }) => !inverse).map(({ name }) => name)).toEqual([]);
});

test("every change is undone, or its undo says what it cannot bring back", async () => {
  const partly = new Set();
  for (const tool of SINGLE_CHANGES.filter(({ inverse }) => typeof inverse === "function")) {
    for (const variant of [{}, ...(VARIANTS[tool.name] ?? [])]) {
      directory.reset();
      prepare(org, tool.name);
      const before = state();
      await directory.execute(tool.name, { ...exampleArguments(tool), ...variant });
      const said = await undo(lastId(directory.jc)).then(
        ({ complete, notes = [], steps }) => (complete ? notes.join("\n") : JSON.stringify(steps)),
        ({ message }) => message,
      );
      if (said === "") expect([tool.name, state()]).toEqual([tool.name, before]);
      else expect([tool.name, said]).toEqual([tool.name, expect.stringMatching(/^Cannot /m)]);
      for (const [, what] of said.matchAll(/^Cannot (?:put back )?(\S+)/gm)) partly.add(`${tool.name} ${what}`);
    }
  }
  expect([...partly].sort()).toEqual([
    'apps_update "config.acsUrl.value"',
    ...["accessories", "devices", "locations"].map((kind) => `assets_${kind}_update "Notes"`),
    'commands_update "command"',
    'commands_update "shell"',
    'policies_update "values"',
    'radius_update "sharedSecret"',
    'software_update "settings"',
    "users_activate make",
  ]);
}, 180_000);

test("beside a value that is only hashed or is secret, the other fields are put back", async () => {
  const before = state();
  const name = "Renamed";
  await apply(
    step("apps_update", { identifier: "Wiki", name, sso_url: "https://sso.example.com/x" }),
    step("assets_accessories_update", {
      identifier: "Monitor 001",
      fields: { Name: name, Quantity: 4, Insured: true },
    }),
    step("commands_update", { identifier: "Check disk space", name, command_type: "mac" }),
    step("commands_update", { identifier: "Flush DNS", shell: "cmd" }),
    step("radius_update", { identifier: "Office Wi-Fi", name, network_source_ip: "192.0.2.99" }),
    step("software_update", { identifier: "Firefox", name }),
  );
  expect([(await undo()).counts, state()]).toEqual([{ done: 6 }, before]);
});

test("a change with no inverse says why, and sends nothing", async () => {
  await directory.execute("devices_erase", { identifier: "BOB-WIN" });
  expect(await notUndone()).toContain('Cannot undo erase device "BOB-WIN": an erased device cannot be restored.');
  expect(directory.writes()).toHaveLength(1);
});

describe("a set", () => {
  test.each([
    ["two changes to one field", [move("bob", "A"), move("bob", "B")]],
    ["a field set back and forth", [move("bob", "A"), move("bob", "Sales"), move("bob", "B")]],
    [
      "names that were swapped",
      [
        ["Sales", "Spare"],
        ["Everyone", "Sales"],
        ["Spare", "Everyone"],
      ].map(([identifier, name]) => step("groups_user_update", { identifier, name })),
    ],
    [
      "creates and links",
      [
        step("groups_user_create", { name: "Lyon" }),
        step("groups_user_update", { identifier: "Lyon", description: "New" }),
        step("users_create", { username: "zoe", email: "zoe@example.com" }),
        step("users_update", { identifier: "bob", manager: "zoe" }),
        step("groups_add_member", { group: "Sales", member: "zoe", member_type: "user" }),
        step("graph_bind", { from: "user_group:Lyon", to: "application:wiki" }),
      ],
    ],
  ])("of %s is undone, and only once", async (_, changes) => {
    const before = state();
    const { set_id } = await apply(...changes);
    const { complete, notes } = await undo();
    expect([complete, notes, state()]).toEqual([true, undefined, before]);
    await undo(set_id).catch(() => {});
    expect(state()).toEqual(before);
  });

  test("can have one of its steps undone by itself", async () => {
    await apply(move("bob", "A"), move("carol", "A"));
    await undo(lastId(directory.jc));
    expect([user("bob").department, user("carol").department]).toEqual(["A", "Sales"]);
  });

  test("whose undo stops half-way is finished by its ID, and is not taken back by mistake", async () => {
    const before = state();
    const { set_id } = await apply(move("bob", "A"), step("groups_user_create", { name: "Lyon" }));
    directory.intercept = ({ method }) => (method === "PUT" ? Response.json({}, { status: 400 }) : undefined);
    expect(JSON.parse(await notUndone()).counts).toEqual({ done: 1, failed: 1 });
    directory.intercept = undefined;
    expect(await notUndone()).toContain(`To finish it, give the ID ${set_id}`);
    const { counts, notes } = await undo(set_id);
    expect([counts, notes, state()]).toEqual([{ unchanged: 1, done: 1 }, [expect.stringContaining("resumes")], before]);
  });
});

describe("what has happened since", () => {
  test("a field that was changed again is left, and the others are put back", async () => {
    await directory.execute("iplists_update", { identifier: "Office", name: "HQ", description: "Mine" });
    org.ipLists[0].description = "Theirs";
    expect((await undo()).notes).toEqual([expect.stringMatching(/"description".*changed again since/)]);
    expect(org.ipLists[0]).toMatchObject({ name: "Office", description: "Theirs" });
  });

  test("JumpCloud's own spelling of a value is no change", async () => {
    const targets = { users: { inclusions: ["ALL"] } };
    await directory.execute("auth_policies_update", { identifier: "Require MFA", targets });
    org.authPolicies[0].targets.userGroups.exclusions = [];
    await undo();
    expect(org.authPolicies[0].targets.users).toEqual({ inclusions: [] });
  });

  test("a deleted target, member or manager is named, and the rest is undone", async () => {
    const join = step("groups_add_member", { group: "Sales", member: "erin", member_type: "user" });
    await apply(
      move("bob", "A"),
      move("carol", "A"),
      join,
      step("users_update", { identifier: "wendy", manager: "sam" }),
    );
    org.users = org.users.filter(({ username }) => !["bob", "erin", "uma"].includes(username));
    const { notes, counts } = await undo();
    expect(notes.join("\n")).toMatch(/"manager".*no longer exists.*\n.*"erin".*no longer exists.*\n.*"bob".*no longer/);
    expect([counts, user("carol").department]).toEqual([{ done: 1 }, "Sales"]);
  });

  test("a name that another has taken does not mislead it", async () => {
    await directory.execute("groups_user_create", { name: "Lyon" });
    [org.userGroups.at(-1).name, org.userGroups[1].name] = ["Paris", "Lyon"];
    await undo();
    expect(org.userGroups.map(({ name }) => name)).toEqual(["Engineering", "Lyon", "Everyone"]);
  });
});

test("what was already so is left alone", async () => {
  const before = state();
  await directory.execute("groups_add_member", { group: "Sales", member: "bob", member_type: "user" });
  expect([(await undo()).steps, state()]).toEqual([[], before]);
});

test("a change that was run twice is undone, but a repeat never reaches back to another change", async () => {
  const { department } = user("bob");
  const update = (identifier, to) => directory.execute("users_update", { identifier, department: to });
  await update("bob", "Legal");
  await update("bob", "Legal");
  await undo();
  expect(user("bob").department).toBe(department);
  await update("bob", "Legal");
  await update("alice", user("alice").department);
  expect([(await undo()).steps, user("bob").department]).toEqual([[], "Legal"]);
});

test("an undo can be undone, over MCP by its ID", async () => {
  await apply(move("bob", "A"), step("graph_unbind", { from: "user:bob", to: "device:BOB-WIN" }));
  const changed = state();
  const { set_id } = await undo();
  expect(await notUndone()).toContain(`give the ID ${set_id}`);
  expect(state()).not.toEqual(changed);
  await undo(set_id);
  expect(state()).toEqual(changed);
});

test("a change whose outcome is unknown is not guessed at", async () => {
  directory.intercept = ({ method }) => (method === "POST" ? Response.json({}, { status: 500 }) : undefined);
  await directory.refusal("groups_user_create", { name: "Lyon", execute: true });
  expect(await notUndone()).toContain("not known whether it was done");
});

describe("jc undo", () => {
  const moved = (jc, name, options = {}) => jc.run(["users", "update", name, "--department", "A", "--force"], options);

  test("shows its plan, asks, and signs what it undoes", async () => {
    const jc = signing();
    await moved(jc, "bob");
    const id = lastId(jc);
    const plan = await jc.run(["undo", "--plan"]);
    expect([plan.code, plan.stderr]).toEqual([10, expect.stringMatching(/Undo: update user bob.*"A" -> "Sales"/s)]);
    expect([(await jc.run(["undo"])).code === 0, jc.user("bob").department]).toEqual([false, "A"]);
    expect([(await jc.run(["undo", id, "--force"])).code, jc.user("bob").department]).toEqual([0, "Sales"]);
    expect(jc.signedRecords().at(-1).args_redacted._jc.set.undoes).toBe(id);
    expect((await jc.run(["audit", "verify"])).code).toBe(0);
  });

  test("trusts no record that was altered, nor takes an older one in its place", async () => {
    const jc = signing();
    await moved(jc, "carol");
    await moved(jc, "bob");
    const lines = readFileSync(jc.signedLog, "utf8").split("\n");
    writeFileSync(jc.signedLog, lines.with(1, lines[1].replace('"before":"Sales"', '"before":"Board"')).join("\n"));
    for (const id of [[], [lastId(jc)]])
      expect((await jc.run(["undo", ...id, "--force"])).stderr).toContain("fails its check");
    expect(jc.writes()).toHaveLength(2);
  });

  test("trusts no record that another key has signed", async () => {
    const [jc, stranger] = [signing(), signing()];
    await Promise.all([moved(jc, "carol"), moved(stranger, "bob")]);
    writeFileSync(jc.signedLog, readFileSync(stranger.signedLog), { flag: "a" });
    expect((await jc.run(["undo", lastId(stranger), "--force"])).stderr).toContain("fails its check");
  });

  test("takes back an unsigned change from the store, and without that takes no signed change for it", async () => {
    const jc = signing();
    expect((await jc.run(["undo", "--force"])).stderr).toContain("nothing to undo");
    await moved(jc, "bob");
    const id = lastId(jc);
    writeFileSync(jc.configPath, readFileSync(jc.configPath, "utf8").replace("ops: true", "ops: false"));
    await moved(jc, "carol");
    await jc.run(["undo", "--force"]);
    expect([jc.user("bob").department, jc.user("carol").department]).toEqual(["A", "Sales"]);
    await moved(jc, "carol");
    forgetJobs(jc);
    expect((await jc.run(["undo", "--force"])).stderr).toContain("with signing off");
    await jc.run(["undo", id, "--force"]);
    expect([jc.user("bob").department, jc.user("carol").department]).toEqual(["Sales", "A"]);
  });

  test("refuses a change of another org, with or without an org ID", async () => {
    const [jc, other] = [signing(), another({ orgId: "0123456789abcdef01234567" }).sandbox];
    await moved(jc, "bob");
    for (const JC_ORG_ID of [other.orgId, ""]) {
      const { stderr } = await jc.run(["undo", "--force"], { env: { ...other.env, JC_ORG_ID } });
      expect(stderr).toContain("another organization");
    }
  });
});

test("under roles, another's change takes a role that names changes_undo, and each step its own right", async () => {
  const roles = {
    desk: { tools: ["users_update", "changes_*"] },
    chief: { tools: ["users_update", "changes_undo"] },
    idle: { tools: ["changes_undo"] },
  };
  const holders = { ann: "desk", ben: "desk", cyd: "chief", dee: "idle" };
  const api_keys = Object.entries(holders).map(([name, role]) => keyEntry(name, { roles: [role] }));
  const jc = signing({ roles, auth: { api_keys } });
  const server = await startServer(jc);
  try {
    const as = async (name, tool, args) =>
      (await (await server.connect({ token: `key-${name}` })).call(tool, { ...args, execute: true })).text;
    await as("ann", "users_update", move("bob", "A").arguments);
    const id = lastId(jc);
    expect(await as("ben", "changes_undo", {})).toContain("no change of yours");
    expect(await as("ben", "changes_undo", { id })).toContain("that you can undo");
    expect(await as("dee", "changes_undo", { id })).toMatch(/users_update.*forbidden/);
    await as("ben", "users_update", move("carol", "A").arguments);
    const carols = lastId(jc);
    await as("ann", "changes_undo", {});
    expect([jc.user("bob").department, jc.user("carol").department]).toEqual(["Sales", "A"]);
    await as("cyd", "changes_undo", { id: carols });
    expect(jc.user("carol").department).toBe("Sales");
  } finally {
    await server.stop();
  }
});
