import { describe, expect, test } from "bun:test";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { SIGNING_ON } from "./support/signing.ts";
import { sharedDirectory } from "./support/tools.ts";
import { until } from "./support/wait.ts";

const directory = await sharedDirectory({ config: SIGNING_ON, env: standInKeychain().env });
const { org } = directory;
const user = (name) => org.users.find(({ username }) => username === name);
const groupsOf = (name) =>
  org.userGroups
    .filter(({ id }) => org.memberships.some((link) => link.groupId === id && link.memberId === user(name)._id))
    .map(({ name }) => name);
const linksOf = (name) => org.associations.filter(({ from, to }) => [from.id, to.id].includes(user(name)._id));
const join = (group, member) => directory.execute("groups_add_member", { group, member, member_type: "user" });
const NEXT_YEAR = `${new Date().getFullYear() + 1}-03-01`;

describe("a profile", () => {
  test("takes a manager by email, and merges phones and attributes by name", async () => {
    const given = {
      manager: "Bob@example.com",
      costCenter: "C-1",
      phones: { mobile: "+44 1" },
      attributes: { COSTCODE: "E-200", desk: 12 },
    };
    const plan = await directory.call("users_update", { identifier: "alice", ...given });
    expect(plan.notes[0]).toContain('user "bob"');
    expect(plan.changes).toContainEqual({ field: "attributes.costCode", before: "E-100", after: "E-200" });
    const before = structuredClone(user("alice"));
    await directory.execute("users_update", { identifier: "alice", ...given });
    expect(user("alice")).toMatchObject({
      manager: user("bob")._id,
      phoneNumbers: [...before.phoneNumbers, { type: "mobile", number: "+44 1" }],
      attributes: [
        { name: "costCode", value: "E-200" },
        { name: "desk", value: "12" },
      ],
    });
    await directory.execute("changes_undo", {});
    for (const field of ["phoneNumbers", "attributes"]) expect(user("alice")[field]).toEqual(before[field]);
    expect(user("alice").manager).toBeFalsy();
  });

  test("points out a new phone whose type JumpCloud does not list", async () => {
    const notes = async (phones) => (await directory.call("users_update", { identifier: "bob", phones })).notes;
    expect(await notes({ cell: "1", mobile: "2" })).toEqual([expect.stringContaining('phone of type "cell"')]);
    await directory.execute("users_update", { identifier: "bob", phones: { cell: "1" } });
    expect((await notes({ cell: "3", pager: "" })) ?? []).toEqual([]);
  });

  test("clears a field, a manager or one attribute", async () => {
    await directory.execute("users_update", { identifier: "wendy", attributes: { a: "1", b: "2" } });
    await directory.execute("users_update", { identifier: "wendy", clear: ["department", "manager", "attributes.a"] });
    expect(user("wendy")).toMatchObject({ department: "", manager: null, attributes: [{ name: "b", value: "2" }] });
    expect(await directory.refusal("users_update", { identifier: "bob", manager: "bob" })).toContain("own manager");
  });

  test("keeps a secret attribute out of the logs", async () => {
    await directory.execute("users_update", { identifier: "bob", attributes: { vpnPassword: "hunter2-hunter2" } });
    expect(JSON.stringify([directory.jc.signedRecords(), directory.jc.plainRecords()])).not.toContain("hunter2");
  });
});

describe("offboarding", () => {
  async function settledIn() {
    await join("Sales", "uma");
    await directory.execute("graph_bind", { from: "user:uma", to: "device:build-01" });
    await directory.execute("graph_bind", { from: "user:uma", to: "application:wiki" });
    directory.requests.length = 0;
  }

  test("suspends first, ends every direct access, hands over the reports, and can be undone", async () => {
    await settledIn();
    const before = [groupsOf("uma"), linksOf("uma").length];
    const { set_id, complete, steps } = await directory.execute("users_offboard", {
      identifier: "uma",
      new_manager: "wendy",
    });
    expect([complete, steps[0].tool, directory.writes()[0].path]).toEqual([
      true,
      "users_suspend",
      expect.stringContaining("/state/suspend"),
    ]);
    expect([user("uma").state, groupsOf("uma"), linksOf("uma")]).toEqual(["SUSPENDED", [], []]);
    expect([user("xavier").manager, user("wendy").manager]).toEqual([user("wendy")._id, null]);
    expect((await directory.execute("users_offboard", { identifier: "uma" })).counts).toEqual({ unchanged: 1 });

    await directory.execute("changes_undo", { id: set_id });
    expect([user("uma").state, groupsOf("uma"), linksOf("uma").length]).toEqual(["ACTIVATED", ...before]);
    expect([user("xavier").manager, user("wendy").manager]).toEqual([user("uma")._id, user("uma")._id]);
    expect(directory.jc.signedRecords().at(-1).args_redacted._jc.set.undoes).toBe(set_id);
  });

  test("says what it cannot remove, and cancels a scheduled return", async () => {
    await settledIn();
    org.userGroups.find(({ name }) => name === "Sales").membershipMethod = "DYNAMIC_AUTOMATED";
    org.admins[1].email = "UMA@example.com";
    await directory.execute("user_states_create", { user: "uma", state: "ACTIVATED", start_date: NEXT_YEAR });
    const { notes, steps } = await directory.call("users_offboard", { identifier: "uma" });
    expect(notes.join(" ")).toMatch(
      /"Sales", whose members a rule decides.*2 users will still report.*also an administrator/,
    );
    expect(steps.map(({ tool }) => tool)).toContain("user_states_delete");
  });

  test("with delete and lock_devices locks before it unbinds, and deletes last", async () => {
    await settledIn();
    const { steps } = await directory.execute("users_offboard", {
      identifier: "uma",
      delete: true,
      lock_devices: true,
      new_manager: "alice",
    });
    const tools = steps.map(({ tool }) => tool);
    expect([tools.at(-1), tools.indexOf("devices_lock") < tools.indexOf("graph_unbind"), user("uma")]).toEqual([
      "users_delete",
      true,
      undefined,
    ]);
    expect([user("wendy").manager, directory.writes().at(-1).query.size]).toEqual([user("alice")._id, 0]);
    expect((await directory.call("changes_undo", {})).steps[0].tool).toBe("users_create");
  });

  test("a repeat settles by looking a deletion that got no clear answer", async () => {
    const deleting = (identifier) => ({ changes: [{ tool: "users_delete", arguments: { identifier } }] });
    directory.intercept = async (request, proceed) => {
      const response = await proceed();
      return request.method === "DELETE" ? new Response("", { status: 504 }) : response;
    };
    for (const [tool, args] of [
      ["changes_apply", deleting("mike")],
      ["users_offboard", { identifier: "tina", delete: true }],
    ]) {
      expect(await directory.refusal(tool, { ...args, execute: true })).toContain("unknown");
      const sent = directory.writes().length;
      expect([(await directory.execute(tool, args)).status, directory.writes().length]).toEqual(["done", sent]);
    }
  });

  test("with delete says that it is done when it is repeated, but not of a name that it never knew", async () => {
    await directory.execute("users_offboard", { identifier: "karl", delete: true });
    expect(await directory.execute("users_offboard", { identifier: "karl", delete: true })).toMatchObject({
      complete: true,
      notes: [expect.stringMatching(/An earlier run made.*"karl" is gone/)],
    });
    expect(await directory.refusal("users_offboard", { identifier: "carl", delete: true })).toContain("not found");
  });
});

describe("onboarding", () => {
  const ZOE = { username: "zoe", email: "zoe@example.com", firstname: "Zoe", manager: "alice", jobTitle: "Counsel" };

  test("joins a colleague's groups, holds the account until its start, and has nothing to do a second time", async () => {
    const args = { ...ZOE, like: "bob", groups: ["sales", "Engineering"], start_date: NEXT_YEAR };
    await directory.execute("users_onboard", args);
    expect(user("zoe")).toMatchObject({ state: "STAGED", manager: user("alice")._id, jobTitle: "Counsel" });
    expect(groupsOf("zoe").sort()).toEqual([...new Set([...groupsOf("bob"), "Engineering"])].sort());
    expect(org.userStates.at(-1)).toMatchObject({ systemUserId: user("zoe")._id, state: "ACTIVATED" });
    expect(Object.keys((await directory.execute("users_onboard", args)).counts)).toEqual(["unchanged"]);
  });

  const startsOf = (name) =>
    org.userStates.filter(({ systemUserId }) => systemUserId === user(name)._id).map((row) => row.scheduledDate);

  test("moves a start date, and activates the account once that has come", async () => {
    await directory.execute("users_onboard", { ...ZOE, start_date: NEXT_YEAR });
    const later = NEXT_YEAR.replace("-03-", "-04-");
    const { notes, steps } = await directory.execute("users_onboard", { ...ZOE, username: "Zoe", start_date: later });
    expect(startsOf("zoe")).toEqual([`${later}T00:00:00Z`]);
    expect(notes[0]).toContain(`moves from ${NEXT_YEAR}`);
    expect(steps[1].change).toContain(`of user "zoe": ACTIVATED, ${NEXT_YEAR}`);
    expect((await directory.execute("users_onboard", ZOE)).notes[0]).toContain(`staged until ${later}`);
    const now = { ...ZOE, start_date: "2020-01-01" };
    await directory.execute("users_onboard", now);
    expect([user("zoe").state, startsOf("zoe")]).toEqual(["ACTIVATED", []]);
    expect((await directory.execute("users_onboard", now)).counts).toEqual({ unchanged: 2 });
    expect(await directory.refusal("users_onboard", { ...ZOE, start_date: later })).toContain("is active already");
  });

  test("activates someone who starts today, and says how an account stands without a date", async () => {
    await directory.execute("users_onboard", { ...ZOE, start_date: new Date().toISOString().slice(0, 10) });
    expect(user("zoe").state).toBe("ACTIVATED");
    expect((await directory.execute("changes_undo", {})).notes).toBeUndefined();
    expect((await directory.execute("users_onboard", ZOE)).notes[0]).toMatch(/is staged.*users_activate/);
    org.organizations[0].settings.newSystemUserStateDefaults.manualEntry = "ACTIVATED";
    const other = { username: "zed", email: "zed@example.com" };
    expect((await directory.call("users_onboard", other)).notes[0]).toContain("is active");
  });

  test("gives a leaver nothing back until they are activated", async () => {
    const victor = { username: "victor", email: "victor@example.com" };
    const onboard = { tool: "users_onboard", arguments: { ...victor, groups: ["Sales"] } };
    const dated = { ...onboard, arguments: { ...onboard.arguments, start_date: "2020-01-01" } };
    for (const step of [onboard, dated, { tool: "users_create", arguments: victor }])
      expect(await directory.refusal("changes_apply", { changes: [step], execute: true })).toMatch(/suspended.*rehire/);
    expect(directory.writes()).toEqual([]);
    const changes = [{ tool: "users_activate", arguments: { identifier: "victor" } }, onboard];
    await directory.execute("changes_apply", { changes, title: "Rehire" });
    expect(groupsOf("victor")).toContain("Sales");
    expect((await directory.call("changes_undo", {})).title).toBe('Undo: 2 changes, which the caller called "Rehire"');
  });

  test("creates nobody if a group is unknown", async () => {
    expect(await directory.refusal("users_onboard", { ...ZOE, groups: ["Salse"], execute: true })).toMatch(
      /step 2.*Salse/,
    );
    expect(directory.writes()).toEqual([]);
  });

  test("can be a step of a larger job", async () => {
    const changes = [
      { tool: "groups_user_create", arguments: { name: "Lyon" } },
      { tool: "users_onboard", arguments: { ...ZOE, groups: ["Lyon"] } },
    ];
    expect((await directory.execute("changes_apply", { changes })).counts).toEqual({ done: 3 });
    expect(groupsOf("zoe")).toEqual(["Lyon"]);
  });
});

describe("what a person reads", () => {
  const said = async (...args) => {
    const { stdout, stderr } = await directory.jc.run(args);
    return stdout + stderr;
  };
  const searched = async (...args) => JSON.parse((await directory.jc.run(["audit", "search", ...args])).stdout);

  test("managers have names, and neither a repeat nor a job's own row passes for an unsigned change", async () => {
    const plan = await said("users", "offboard", "uma", "--new-manager", "alice", "--plan", "-t");
    expect(plan).toMatch(/manager: "uma" \(\w+\) -> "alice" \(/);
    expect(plan).not.toMatch(/All with the user alice|manager will be|mentions|WARNING/);
    await directory.execute("users_offboard", { identifier: "uma", new_manager: "alice" });
    const undoing = await said("undo", "--plan", "-t");
    expect([/step 1: activate user "uma"/.test(undoing), undoing.includes("WARNING")]).toEqual([true, false]);

    const before = await searched("--target", "uma");
    expect(before.find(({ tool }) => tool === "users_offboard")).toMatchObject({
      what: expect.stringMatching(/^Summary of a job of/),
      signature: "see_steps",
    });
    expect(before.map(({ what }) => what)).toContain('Update user "wendy": manager from "uma" to "alice"');
    await directory.execute("users_offboard", { identifier: "uma" });
    expect(await searched("--target", "uma")).toEqual(before);
    expect((await searched("--outcome", "unchanged", "--tool", "users_suspend"))[0]).toMatchObject({
      tool: "users_suspend",
      signature: "not_needed",
    });
    const lines = JSON.parse(await said("audit", "log", "--tool", "users_suspend"));
    expect(lines.slice(-2).map(({ outcome }) => outcome)).toEqual(["done", "unchanged"]);
  });

  test.each([
    ["offboard", "uma", "--new-manager", "victor"],
    ["update", "bob", "--manager", "victor"],
    ["onboard", "--username", "zed", "--email", "zed@example.com", "--manager", "victor"],
  ])("users %s warns of a suspended manager", async (...args) => {
    expect(await said("users", ...args, "--plan", "-t")).toMatch(
      /WARNING: The new manager, user "victor".*is suspended/,
    );
  });

  test("people and groups are known by what they are today, whatever an earlier step makes of them", async () => {
    const changes = [
      { tool: "users_update", arguments: { identifier: "alice", department: "Operations" } },
      { tool: "users_update", arguments: { identifier: "alice", firstname: "Temp", email: "t@example.com" } },
      { tool: "groups_user_update", arguments: { identifier: "Sales", name: "Lunch" } },
      { tool: "groups_add_member", arguments: { group: "Lunch", member: "alice", member_type: "user" } },
      { tool: "users_reset_mfa", arguments: { identifier: "alice" } },
    ];
    const { steps } = await directory.execute("changes_apply", { changes });
    const plans = directory.jc.signedSteps().map(({ args_redacted }) => args_redacted._jc.plan);
    const about = plans.slice(-5).flatMap(({ resources }) => resources.flatMap(({ about }) => about ?? []));
    expect([...new Set(about)]).toEqual(["Alice Example, alice@example.com, Engineering", 'at present called "Sales"']);
    expect(steps[4].change).toStartWith('reset MFA of user "alice"');
  });

  test("the command line is told of commands and flags", async () => {
    expect(await said("users", "onboard", "--title", "X")).toContain("--job-title");
    expect(await said("users", "offboard", "Uma Example", "--plan")).toContain("jc users search");
    expect(await said("users", "offboard", "uma", "--plan")).toContain("Give --new-manager");
  });

  test("undoing a creation shows neither a report as deleted, nor a schedule as the user's state", async () => {
    const joining = (username, rest) => ({
      tool: "users_onboard",
      arguments: { username, email: `${username}@example.com`, start_date: NEXT_YEAR, ...rest },
    });
    await directory.execute("changes_apply", { changes: [joining("zoe"), joining("jose", { manager: "zoe" })] });
    const plan = await said("undo", "--plan", "-t");
    expect(plan).toContain("2 × delete user");
    expect(plan).not.toMatch(/with jose|-> null/);
  });
});

test("an offboarding makes no circle of managers, and an update warns of one", async () => {
  await directory.execute("users_update", { identifier: "sam", manager: "wendy" });
  const warningsOf = async (identifier) =>
    JSON.stringify(await directory.call("users_update", { identifier, manager: "sam" }));
  expect(await warningsOf("uma")).toContain("each would report to the other");
  expect(await warningsOf("xavier")).not.toContain("each would report");
  await directory.execute("users_offboard", { identifier: "uma", new_manager: "sam" });
  expect([user("wendy").manager, user("sam").manager]).toEqual([user("sam")._id, null]);
});

test("a plan says when a new member is suspended, and refuses an email that is none", async () => {
  const joining = async (member) =>
    JSON.stringify(await directory.call("groups_add_member", { group: "Engineering", member, member_type: "user" }));
  expect([await joining("victor"), await joining("uma")].map((plan) => plan.includes("is suspended"))).toEqual([
    true,
    false,
  ]);
  expect(await directory.refusal("users_onboard", { username: "zoe", email: "nonsense" })).toContain(
    "not an email address",
  );
});

test("of many new users, one whose address is at another domain is marked as unlike the rest", async () => {
  const domains = ["example.com", "Example.com", "example.com", "elsewhere.com", "example.com"];
  const changes = domains.map((domain, at) => ({
    tool: "users_create",
    arguments: { username: `new${at}`, email: `new${at}@${domain}` },
  }));
  await Bun.write(`${directory.jc.folder}/job.json`, JSON.stringify(changes));
  const terminal = directory.jc.onTerminal(["apply", "job.json"]);
  await until(() => terminal.screen().includes("[y/N]"));
  terminal.type("n\n");
  await terminal.exited;
  expect(
    terminal
      .screen()
      .split("\n")
      .filter((line) => line.includes("unlike the rest")),
  ).toEqual([expect.stringContaining("elsewhere.com")]);
});
