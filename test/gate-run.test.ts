import { describe, expect, test } from "bun:test";
import { answer, guarded, startReceiver } from "./support/approvals.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { orgs } from "./support/org.ts";
import { SIGNING_ON } from "./support/signing.ts";
import { until } from "./support/wait.ts";

const org = orgs();
const signing = (options = {}) => org({ config: SIGNING_ON, env: standInKeychain().env, ...options });
const step = (tool, args) => ({ tool, arguments: args });
const update = (identifier, department = "Counsel") => step("users_update", { identifier, department });
const join = (group, member) => step("groups_add_member", { group, member, member_type: "user" });

async function apply(jc, changes, ...flags) {
  const { code, stdout, stderr } = await jc.run(["apply", "-", "--force", "-o", "json", ...flags], {
    stdin: JSON.stringify(changes),
  });
  const set = stdout ? JSON.parse(stdout) : undefined;
  return { code, stderr, set, statuses: set?.steps.map(({ status }) => status) };
}

describe("a job", () => {
  test("is only shown with --plan", async () => {
    const jc = org();
    const { code, set } = await apply(
      jc,
      [update("bob"), update("carol"), step("users_delete", { identifier: "dave" })],
      "--plan",
    );
    expect([code, jc.writes()]).toEqual([10, []]);
    expect(set).toMatchObject({
      plan: true,
      irreversible: true,
      summary: "1 × delete user (cannot be fully undone), 2 × update user",
    });
  });

  test("sends nothing if any step is refused or cannot be planned, and names each", async () => {
    const jc = org({ config: { mcp: { roles: { desk: { tools: ["users_update"] } }, local_roles: ["desk"] } } });
    const changes = [
      update("bob"),
      update("nobody"),
      step("users_delete", { identifier: "carol" }),
      step("users_updat", {}),
      update("dave"),
    ];
    const { code, stderr } = await apply(jc, changes);
    expect([code, jc.writes()]).toEqual([1, []]);
    expect(JSON.parse(stderr).message).toMatch(/3 steps.*step 2 .*nobody.*step 3 .*no role.*step 4 .*users_update/s);
    expect(
      jc
        .plainRecords()
        .map(({ tool, outcome }) => `${tool} ${outcome}`)
        .sort(),
    ).toEqual([
      ...[
        "users_delete denied",
        "users_updat failed",
        "users_update denied",
        "users_update denied",
        "users_update failed",
      ],
    ]);
  });

  test("needs --confirm-erase for an erase among its steps, and takes no read", async () => {
    const jc = org();
    expect((await apply(jc, [update("bob"), step("devices_erase", { identifier: "BOB-WIN" })])).stderr).toContain(
      "--confirm-erase",
    );
    expect((await apply(jc, [update("bob"), step("users_list", {})])).stderr).toContain("only reads");
    expect((await apply(jc, [step("users_lock", { identifier: "bob", execute: false })])).stderr).toContain(
      "execute: false",
    );
    expect(jc.writes()).toEqual([]);
  });

  test("lets a step name what an earlier one creates, and signs the real IDs", async () => {
    const jc = signing();
    const changes = [
      step("groups_user_create", { name: "Lyon" }),
      step("users_create", { username: "zoe", email: "zoe@example.com" }),
      join("lyon", "zoe@example.com"),
    ];
    expect((await apply(jc, changes, "--plan")).set.steps[2].change).toBe(
      'add user "zoe" to user group "Lyon" (made in step 1)',
    );
    const { set, statuses } = await apply(jc, changes, "--title", "Open Lyon");
    expect(statuses).toEqual(["done", "done", "done"]);
    const { set: place, result } = jc.signedRecords()[2].args_redacted._jc;
    expect(place).toMatchObject({ id: set.set_id, step: 3, of: 3, title: "Open Lyon" });
    expect(result.made).toEqual({ "made-in-step-1": set.steps[0].id, "made-in-step-2": jc.user("zoe")._id });
    expect(jc.sandbox.requests.at(-1)).toMatchObject({
      path: `/api/v2/usergroups/${set.steps[0].id}/members`,
      body: { id: jc.user("zoe")._id },
    });
  });

  test("plans two full replacements of one object on top of each other", async () => {
    const jc = org();
    const changes = [
      step("groups_user_update", { identifier: "Sales", name: "Revenue" }),
      step("groups_user_update", { identifier: "Revenue", description: "New" }),
    ];
    expect((await apply(jc, changes)).statuses).toEqual(["done", "done"]);
    expect(jc.sandbox.org.userGroups.find(({ name }) => name === "Revenue").description).toBe("New");
  });

  test.each([
    [[step("users_delete", { identifier: "bob" }), update("bob")], "an earlier step deletes"],
    [
      [step("devices_lock", { identifier: "ALICE-MBP", pin: "424242" }), update("bob", "PIN 424242")],
      "another step's secret",
    ],
    [[update("bob"), step("users_lock", { identifier: "carol", execute: "False" })], "execute: false"],
    [
      [step("groups_user_update", { identifier: "Sales", name: "X" }), join("Sales", "erin")],
      "an earlier step renames",
    ],
    [
      [step("devices_restart", { identifier: "BOB-WIN" }), step("devices_restart", { identifier: "bob-win" })],
      "same target",
    ],
  ])("refuses a step that an earlier one contradicts, case %#", async (changes, why) => {
    const jc = org();
    expect([(await apply(jc, changes)).stderr, jc.writes()]).toEqual([expect.stringContaining(why), []]);
  });

  test("offboards someone from a group that an earlier step puts them in", async () => {
    const jc = org();
    const { code } = await apply(jc, [join("Engineering", "bob"), step("users_offboard", { identifier: "bob" })]);
    const held = jc.sandbox.org.memberships.filter(({ memberId }) => memberId === jc.user("bob")._id);
    expect([code, held]).toEqual([0, []]);
  });

  test.each([
    [
      step("groups_add_member", { group: "Servers", member: "BOB-WIN", member_type: "device" }),
      step("commands_run", { command: "Check disk space", target: "Servers" }),
    ],
    [
      step("graph_bind", { from: "device:BOB-WIN", to: "command:Rotate logs" }),
      step("commands_trigger", { trigger_name: "rotate-logs" }),
    ],
  ])("shows that a script reaches a device that an earlier step links to it, case %#", async (link, run) => {
    const reached = async (...changes) => (await apply(org(), changes, "--plan")).set.steps.at(-1).notes.join();
    expect(await reached(run)).not.toContain("BOB-WIN");
    expect(await reached(link, run)).toContain("BOB-WIN");
  });

  test("fails a step whose very field someone changed while the job ran", async () => {
    const sales = () => jc.sandbox.org.userGroups.find(({ name }) => name === "Sales");
    const jc = org({
      intercept: ({ method }) => void (method === "PUT" && Object.assign(sales(), { description: "Theirs" })),
    });
    const ours = step("groups_user_update", { identifier: "Sales", description: "Ours" });
    expect([(await apply(jc, [update("bob"), ours])).statuses, sales().description]).toEqual([
      ["done", "failed"],
      "Theirs",
    ]);
  });

  test("does not overwrite what someone changed while the job ran", async () => {
    const sales = () => jc.sandbox.org.userGroups.find(({ name }) => name === "Sales" || name === "Revenue");
    const jc = org({
      intercept: ({ method }) => void (method === "PUT" && Object.assign(sales(), { description: "Theirs" })),
    });
    const { statuses } = await apply(jc, [
      update("bob"),
      step("groups_user_update", { identifier: "Sales", name: "Revenue" }),
    ]);
    expect([statuses, sales().description]).toEqual([["done", "done"], "Theirs"]);
  });

  describe.each([
    ["notification_channels_update", "channels", (fields) => fields],
    ["health_rules_update", "healthRules", (fields) => ({ rule_json: JSON.stringify(fields) })],
  ])("with %s, whose PATCH carries the whole object,", (tool, rows, asArguments) => {
    const first = (jc) => jc.sandbox.org[rows][0];
    const edit = (jc, fields) => step(tool, { identifier: first(jc).objectId, ...asArguments(fields) });

    test("does not overwrite what someone changed while the job ran", async () => {
      const jc = org({
        intercept: ({ method }) => void (method === "PUT" && Object.assign(first(jc), { description: "Theirs" })),
      });
      const { statuses } = await apply(jc, [update("bob"), edit(jc, { name: "Ours" })]);
      expect([statuses, first(jc).description]).toEqual([["done", "done"], "Theirs"]);
    });

    test("does not take its own earlier step for someone else's", async () => {
      const jc = org();
      const { statuses } = await apply(jc, [edit(jc, { description: "Mine" }), edit(jc, { name: "Ours" })]);
      expect([statuses, first(jc)]).toMatchObject([["done", "done"], { name: "Ours", description: "Mine" }]);
    });
  });

  test("stops at the first failure, and running it again finishes it", async () => {
    let broken = true;
    const jc = signing({
      intercept: ({ method, path }) =>
        broken && method === "PUT" && path.endsWith(jc.user("carol")._id)
          ? Response.json({ message: "no" }, { status: 400 })
          : undefined,
    });
    const changes = [update("bob"), step("users_delete", { identifier: "erin" }), update("carol"), update("dave")];
    const first = await apply(jc, changes);
    expect([first.code, first.statuses]).toEqual([1, ["done", "done", "failed", "not_run"]]);
    expect(first.set.checkpoint).toMatch(/^jc1:.*:3:/);
    broken = false;
    const second = await apply(jc, changes);
    expect([second.code, second.statuses]).toEqual([0, ["unchanged", "unchanged", "done", "done"]]);
    expect(jc.signedSteps()).toHaveLength(4);
  });

  describe("that updates what it has created", () => {
    const zoe = step("users_create", { username: "zoe", email: "zoe@example.com", department: "Sales", company: "A" });

    const lyon = step("groups_user_create", { name: "Lyon" });
    const renaming = step("groups_user_update", { identifier: "Lyon", name: "France" });

    test.each([
      ["a user", zoe, update("zoe")],
      [
        "a group",
        step("groups_user_create", { name: "Lyon", description: "New" }),
        step("groups_user_update", { identifier: "Lyon", description: "Open" }),
      ],
      ["a renamed group", lyon, renaming],
    ])("is finished by running it again: %s", async (_, create, change) => {
      let broken = true;
      const jc = org({
        intercept: ({ method, path }) =>
          broken && method === "PUT" && path.endsWith(jc.user("carol")._id)
            ? Response.json({ message: "no" }, { status: 400 })
            : undefined,
      });
      const changes = [create, change, update("carol")];
      expect((await apply(jc, changes)).statuses).toEqual(["done", "done", "failed"]);
      broken = false;
      expect((await apply(jc, changes)).statuses).toEqual(["unchanged", "unchanged", "done"]);
    });

    test("is made afresh once what it renamed has been deleted", async () => {
      const jc = org();
      await apply(jc, [lyon, renaming]);
      await apply(jc, [step("groups_user_delete", { identifier: "France" }), update("bob")]);
      expect((await apply(jc, [lyon, renaming])).statuses).toEqual(["done", "done"]);
    });

    test("is refused the second time if another field differs too", async () => {
      const jc = org();
      await apply(jc, [zoe, update("zoe")]);
      jc.user("zoe").company = "B";
      const { code, stderr } = await apply(jc, [zoe, update("zoe")]);
      expect([code, stderr]).toEqual([1, expect.stringContaining("exists already, but differs in")]);
    });

    test("is refused where the update was another job's", async () => {
      const jc = org();
      await apply(jc, [zoe, update("bob")]);
      await apply(jc, [update("zoe"), update("carol")]);
      const { code, stderr } = await apply(jc, [zoe, update("zoe")]);
      expect([code, stderr]).toEqual([1, expect.stringContaining("differs in department")]);
    });
  });

  test("does not take a step for done because someone else has removed its target", async () => {
    const jc = org();
    const changes = [step("users_suspend", { identifier: "bob@example.com" }), update("carol")];
    await apply(jc, changes);
    Object.assign(jc.user("bob"), { email: "robert@example.com", state: "ACTIVATED" });
    expect((await apply(jc, changes)).stderr).toMatch(/step 1 .*not found/);
  });

  test("creates a name only once the step that frees it has ended", async () => {
    const jc = org({
      intercept: ({ method }, proceed) => (method === "DELETE" ? Bun.sleep(200).then(proceed) : undefined),
    });
    const others = jc.sandbox.org.users.slice(5, 15).map(({ username }) => update(username));
    const changes = [
      ...others,
      step("users_delete", { identifier: "bob" }),
      step("users_create", { username: "bob", email: "bob2@example.com" }),
    ];
    expect([(await apply(jc, changes)).code, jc.user("bob")?.email]).toEqual([0, "bob2@example.com"]);
  });

  test("with keep_going runs what does not depend on a failed step", async () => {
    const jc = org({
      intercept: ({ method, path }) =>
        method === "POST" && path === "/api/systemusers"
          ? Response.json({ message: "no" }, { status: 400 })
          : undefined,
    });
    const changes = [
      step("users_create", { username: "zoe", email: "zoe@example.com" }),
      join("Sales", "zoe"),
      update("bob"),
    ];
    expect((await apply(jc, { changes, keep_going: true })).statuses).toEqual(["failed", "not_run", "done"]);
  });

  test("keeps one step's secret out of the reason on every other", async () => {
    const jc = signing();
    const [{ name }] = jc.sandbox.org.radiusServers;
    await apply(
      jc,
      [update("bob"), step("radius_update", { identifier: name, shared_secret: "hunter2-hunter2" })],
      "--reason",
      "now hunter2-hunter2",
      "--title",
      "hunter2-hunter2",
    );
    expect(jc.signedSteps()).toHaveLength(2);
    expect(JSON.stringify([jc.signedRecords(), jc.plainRecords()])).not.toContain("hunter2");
  });

  test("finds fifty capitalised names with one reading of the users", async () => {
    const jc = org({ users: 1000 });
    const names = jc.sandbox.org.users.slice(100, 150).map(({ username }) => username.toUpperCase());
    expect((await jc.run(["users", "lock", "--stdin", "--force"], { stdin: names.join("\n") })).code).toBe(0);
    expect(jc.sandbox.requests.filter(({ method }) => method === "GET").length).toBeLessThan(30);
  });

  test("is read from YAML, where a number may stand for text", async () => {
    const jc = org();
    const stdin =
      "title: Move\r\nchanges:\r\n  - tool: users_update\r\n    arguments: {identifier: bob, department: 0420}\r\n";
    expect((await jc.run(["apply", "-", "--force"], { stdin: `\ufeff${stdin}` })).code).toBe(0);
    expect(jc.user("bob").department).toBe("0420");
  });

  test.each(["// exported", "/* exported */", "```json"])(
    "is refused with the cause if it begins with %s",
    async (line) => {
      const jc = org();
      const applying = (first) =>
        jc.run(["apply", "-", "--force"], { stdin: `${first}\n${JSON.stringify([update("bob")])}` });
      expect((await applying(line)).stderr).toMatch(/begins with (\/[/*]|```), which neither/);
      expect((await applying("# exported")).code).toBe(0);
    },
  );

  test("killed after its last request is recorded by a rerun that has nothing to send", async () => {
    const jc = signing({
      async intercept({ method }, proceed) {
        if (method !== "PUT") return undefined;
        const reply = await proceed();
        child.kill("SIGKILL");
        await child.exited;
        return reply;
      },
    });
    const child = jc.spawn(["apply", "-", "--force"], { stdin: JSON.stringify([update("bob")]) });
    await child.exited;
    expect((await apply(jc, [update("bob")])).statuses).toEqual(["unchanged"]);
    expect(jc.signedRecords().map(({ tool }) => tool)).toEqual(["audit_unknown", "audit_job"]);
  });

  test("killed at any moment leaves a record or an unknown outcome for each request, and can be finished", async () => {
    const jc = signing({ users: 80, latencyMs: 5 });
    const names = jc.sandbox.org.users.slice(30).map(({ username }) => username);
    const changes = names.map((identifier, index) =>
      index % 5 === 0 ? step("users_delete", { identifier }) : update(identifier),
    );
    for (const after of [3, 14, 27, 38]) {
      const child = jc.spawn(["apply", "-", "--force"], { stdin: JSON.stringify(changes) });
      await until(() => jc.writes().length >= after || child.exitCode !== null);
      child.kill("SIGKILL");
      await child.exited;
    }
    expect((await apply(jc, changes)).code).toBe(0);
    expect(names.map((name) => jc.user(name)?.department)).toEqual(
      names.map((_, index) => (index % 5 === 0 ? undefined : "Counsel")),
    );
    const recorded = jc
      .signedSteps()
      .map(({ args_redacted: { _jc } }) => `${_jc.plan.request.method} ${_jc.plan.request.path.split("?")[0]}`);
    const count = (list, item) => list.filter((each) => each === item).length;
    expect(jc.writes().filter((sent) => count(recorded, sent) < count(jc.writes(), sent))).toEqual([]);
    expect(await jc.run(["audit", "verify", "--strict"])).toMatchObject({ code: 0 });
  });
});

describe("a job's approval", () => {
  test("is asked for once if any step needs it, and a step that has changed since stops all of them", async () => {
    await using receiver = startReceiver();
    await using jc = await guarded({ approval_webhook_url: receiver.url, step_up_tools: ["users_delete"] });
    const changes = [update("bob"), step("users_delete", { identifier: "carol" })];
    const stale = apply(jc, changes);
    const question = await receiver.next();
    expect(question.plan.map(({ tool }) => tool)).toEqual(["users_update", "users_delete"]);
    jc.sandbox.org.users.find(({ username }) => username === "carol").department = "Board";
    await answer(question);
    expect((await stale).stderr).toMatch(/step 2 .*has changed/);
    expect(jc.sandbox.requests.filter(({ method }) => method !== "GET")).toEqual([]);
    const fresh = apply(jc, changes);
    await answer(await receiver.next());
    expect([(await fresh).statuses, receiver.requests.length]).toEqual([["done", "done"], 2]);
  });

  test("covers a tool's twin", async () => {
    await using receiver = startReceiver();
    await using jc = await guarded({ approval_webhook_url: receiver.url, step_up_tools: ["users_suspend"] });
    const run = jc.run([
      "user-states",
      "create",
      "--user",
      "bob",
      "--state",
      "suspended",
      "--start-date",
      "2099-01-01",
      "--force",
    ]);
    await answer(await receiver.next(), { decision: "deny" });
    expect((await run).code).toBe(4);
  });
});
