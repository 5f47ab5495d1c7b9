import { describe, expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { parseConfig } from "../lib/config.ts";
import { answer, startReceiver } from "./support/approvals.ts";
import { apply, editStore, force, jobOrgs, json, refuseWrite, step, update, withoutStore } from "./support/jobs.ts";
import { signingByFile } from "./support/signing.ts";

const newOrg = jobOrgs();

/** An org under these rules. `rule` puts others in their place. */
function ruled(rules, mcp = {}) {
  const signing = signingByFile();
  const configWith = (approval_rules) => ({ ...signing, mcp: { ...signing.mcp, ...mcp, approval_rules } });
  const jc = newOrg({ config: configWith(rules) });
  return Object.assign(jc, { rule: (...others) => jc.configure(configWith(others)) });
}

const refusing = (conditions) => ({ name: "No", refuse: true, ...conditions });
const suspend = (identifier) => step("users_suspend", { identifier });
const member = (group, name, member_type = "user") => step("groups_add_member", { group, member: name, member_type });
const bind = (from, to, more = {}) => step("graph_bind", { from, to, ...more });
const schedule = (state, user = "bob") => step("user_states_create", { user, state, start_date: "2098-01-01" });
const group = (name, more = {}) => step("groups_user_create", { name, ...more });
const SUDO = JSON.stringify({ sudo: { enabled: true } });

/** For each job, the tools of the steps whose plan names a rule. */
async function matched(jc, ...jobs) {
  const agent = await jc.mcp();
  const found = [];
  for (const steps of jobs) {
    const { text } = await agent.call("changes_apply", { changes: steps });
    expect(text).toStartWith("{");
    const planned = JSON.parse(text);
    found.push(planned.steps.flatMap((each) => (/The rule \\"/.test(JSON.stringify(each)) ? each.tool : [])).join(" "));
  }
  await agent.close();
  return found;
}

describe("what a rule matches", () => {
  test("a tool's effect, whichever tool has it", async () => {
    const jc = ruled([refusing({ tools: ["users_suspend"] })]);
    const offboard = step("users_offboard", { identifier: "bob" });
    expect(
      await matched(
        jc,
        [suspend("bob")],
        [schedule("SUSPENDED")],
        [schedule("ACTIVATED")],
        [offboard],
        [update("bob")],
      ),
    ).toEqual(["users_suspend", "user_states_create", "", "users_suspend", ""]);
    expect((await jc.run(["users", "offboard", "bob", "--plan"])).stderr).toEndWith("A rule refuses it.\n");
    const { code, stderr } = await force(jc, ["users", "offboard", "bob"]);
    expect([code === 0, jc.user("bob").state]).toEqual([false, "ACTIVATED"]);
    expect(stderr).toMatch(/the rule .*No.* refuses this: .*suspend user/);
  });

  test("an undo, and a job that is resumed", async () => {
    const jc = ruled([]);
    await force(jc, ["users", "activate", "victor"]);
    await apply(jc, [suspend("dave")]);
    await force(jc, ["users", "activate", "dave"]);
    jc.rule(refusing({ tools: ["users_suspend"] }));
    expect((await force(jc, ["undo"])).stderr).toContain("refuses this");
    jc.rule();
    refuseWrite(jc, 2);
    const { set_id } = (await apply(jc, [update("bob"), update("carol")])).result;
    jc.rule(refusing({ tools: ["users_update"], over: 1 }));
    expect((await force(jc, ["jobs", "resume", set_id])).stderr).toContain("over 1 such change in one job");
  });

  test("an offboarding counts once", async () => {
    const jc = ruled([refusing({ tools: ["users_offboard"], over: 1 })]);
    const [bob, carol] = ["bob", "carol"].map((identifier) => step("users_offboard", { identifier }));
    const [one, two] = await matched(jc, [bob], [bob, carol]);
    expect([one, two.match(/users_suspend/g).length]).toEqual(["", 2]);
  });

  test("every way to sudo", async () => {
    const jc = ruled([]);
    const rule = JSON.stringify({
      queryType: "FilterQuery",
      filters: [{ field: "department", operator: "eq", value: "Ops" }],
    });
    const made = await apply(jc, [
      ...[group("Root", { attributes: SUDO }), group("Bound"), group("Plain")],
      group("Ops", { attributes: SUDO, rule, membership_method: "DYNAMIC_AUTOMATED" }),
      step("groups_device_create", { name: "Racks" }),
      bind("user_group:Bound", "device_group:Racks", { sudo: true }),
    ]);
    expect(made.stderr).not.toContain("rror");
    jc.rule(refusing({ grants: "sudo" }));
    const request = (more) =>
      step("access_requests_create", { user: "erin", device: "build-01", expiry: "2099-01-01", ...more });
    const regroup = (identifier, more) => step("groups_user_update", { identifier, ...more });
    const granting = [
      ...[member("Root", "bob"), member("Bound", "bob"), member("Racks", "build-01", "device")],
      ...[bind("user:erin", "device:build-01", { sudo: true }), bind("user_group:Root", "device:build-01")],
      ...[regroup("Plain", { attributes: SUDO }), regroup("Bound", { rule, membership_method: "DYNAMIC_AUTOMATED" })],
      ...[request({ sudo: true }), update("bob", "Ops")],
    ];
    expect(await matched(jc, ...granting.map((each) => [each]))).toEqual(granting.map(({ tool }) => tool));
    const harmless = [
      ...[member("Plain", "bob"), bind("user:erin", "device:build-01"), bind("user_group:Root", "application:wiki")],
      ...[
        regroup("Root", { description: "x" }),
        request({}),
        step("users_update", { identifier: "bob", firstname: "B" }),
      ],
    ];
    expect(await matched(jc, harmless, [update("bob", "Legal")])).toEqual(["", ""]);
    expect(await matched(jc, [group("New", { attributes: SUDO }), member("New", "bob")])).toEqual([
      "groups_user_create groups_add_member",
    ]);
    jc.rule(refusing({ touches: { groups: ["Ops"] } }));
    expect(await matched(jc, [update("bob", "ops")], [update("bob", "Legal")])).toEqual(["users_update", ""]);
  });

  test("touches covers a group's members, and outlasts a rename", async () => {
    const jc = ruled([]);
    await apply(jc, [group("Keys"), member("Keys", "carol")]);
    jc.rule(refusing({ touches: { users: ["Bob"], groups: ["Keys"] } }));
    const rename = step("users_update", { identifier: "bob", username: "robert" });
    const managed = step("users_update", { identifier: "dave", manager: "bob" });
    expect(
      await matched(
        jc,
        [rename, suspend("robert")],
        [update("carol")],
        [schedule("SUSPENDED")],
        [member("Keys", "dave")],
        [managed],
      ),
    ).toEqual(["users_update users_suspend", "users_update", "user_states_create", "groups_add_member", ""]);
  });
});

describe("a rule in doubt refuses", () => {
  test.each([
    [{ name: "A", tool: ["users_delete"] }, "tool in"],
    [{ name: "A", tools: [] }, "given a value"],
    [{ name: "A", from: null }, "given a value"],
    [{ name: "A", touches: { user: ["bob"] } }, "the keys here are users"],
    [{ name: "A", touches: {} }, "a mapping with one of"],
    [{ name: "A", per: "1h" }, "over in"],
    [{ name: "A", over: 1, per: 60 }, "with its unit"],
    [{ name: "A", approvals: 0 }, "1 or more"],
    [{ name: "A", approvals: "two" }, "a whole number"],
    [{ name: "A", grants: "root" }, "one of sudo"],
    [{ name: "A", refuse: true, approvals: 2 }, "left out"],
    [{ tools: ["users_delete"] }, "name in"],
    ["users_delete", "not a mapping"],
  ])("%j", (rule, why) => {
    expect(parseConfig({ mcp: { approval_rules: [rule] } }, "config.yaml").unsafe.join()).toContain(why);
  });

  test("a mistyped or misplaced key", () => {
    const rules = [refusing({})];
    for (const content of [{ approval_rules: rules }, { mcp: { aproval_rules: rules } }])
      expect(parseConfig(content, "config.yaml").unsafe.join()).toContain("approval_rules");
  });

  test("a name that nothing bears, in a change and in doctor, while reads go on", async () => {
    const jc = ruled([]);
    for (const [conditions, why] of [
      [{ tools: ["users_delet"] }, "users_delete"],
      [{ touches: { groups: ["Nobody"] } }, "does not exist"],
    ]) {
      jc.rule(refusing(conditions));
      expect((await apply(jc, [update("bob")])).stderr).toContain(why);
      const { code, result } = await json(jc, ["doctor"]);
      expect([code, result.find(({ check }) => check === "approval rules").status]).toEqual([1, "fail"]);
    }
    expect([(await json(jc, ["users", "get", "bob"])).code, jc.departments("bob") === "Counsel"]).toEqual([0, false]);
  });

  test("a read that fails", async () => {
    const jc = ruled([refusing({ touches: { groups: ["Sales"] } })]);
    jc.intercept = ({ path }) => (path.includes("/members") ? Response.json({}, { status: 403 }) : undefined);
    expect((await apply(jc, [update("bob")])).stderr).toContain("cannot be evaluated");
  });
});

describe("over with per", () => {
  const TWO_AN_HOUR = refusing({ tools: ["users_update"], over: 2, per: "1h" });
  const change = async (jc, name) => (await force(jc, ["users", "update", name, "--department", "Counsel"])).code === 0;

  test("of calls at the same moment, no more pass than it allows", async () => {
    const jc = ruled([TWO_AN_HOUR]);
    const names = ["alice", "bob", "carol", "dave", "erin"];
    const passed = await Promise.all(names.map((name) => change(jc, name)));
    expect([passed.filter(Boolean).length, jc.departments(...names).match(/Counsel/g).length]).toEqual([2, 2]);
  });

  test("a failed change is not counted, a lost store resets nothing, and time does", async () => {
    const jc = ruled([TWO_AN_HOUR]);
    refuseWrite(jc, 1);
    expect([await change(jc, "alice"), await change(jc, "bob"), await change(jc, "carol")]).toEqual([
      false,
      true,
      true,
    ]);
    withoutStore(jc);
    expect(await change(jc, "dave")).toBe(false);
    const log = join(jc.folder, "mcp-audit.log");
    rmSync(log);
    expect([await change(jc, "dave"), await change(jc, "erin")]).toEqual([true, true]);
    rmSync(log);
    expect(await change(jc, "alice")).toBe(false);
    editStore(jc, "UPDATE jc_rule_counts SET counted_at = counted_at - 3600000");
    expect(await change(jc, "alice")).toBe(true);
  });
});

test("a rule asks although approval is off, and is signed in the plan", async () => {
  await using receiver = startReceiver();
  const jc = ruled([{ name: "Leavers", tools: ["users_suspend"] }], { approval_webhook_url: receiver.url });
  expect((await apply(jc, [update("bob")])).code).toBe(0);
  const suspending = force(jc, ["users", "suspend", "bob"]);
  await answer(await receiver.next());
  expect([(await suspending).code, receiver.requests.length]).toEqual([0, 1]);
  const { plan, approval } = jc.signedRecords().at(-1).args_redacted._jc;
  expect([plan.rules, approval.approver]).toEqual([[{ name: "Leavers", approvals: 1 }], "grace"]);
});

test("a running server takes up a new rule and keeps a removed one, and the change is signed", async () => {
  const jc = ruled([]);
  const agent = await jc.mcp();
  const call = async (identifier) => (await agent.call("users_suspend", { identifier, execute: true })).text;
  expect(await call("bob")).toContain("suspended successfully");
  const set = (rule) => jc.run(["config", "set", "mcp.approval_rules", JSON.stringify([refusing(rule)])]);
  expect((await set({ tool: ["users_suspend"] })).stderr).toContain("nothing was changed");
  expect((await set({ tools: ["users_suspnd"] })).stderr).toContain("users_suspend");
  await set({ tools: ["users_suspend"] });
  expect(await call("carol")).toContain("refuses this");
  expect(JSON.stringify(jc.signedRecords())).toContain('"mcp.approval_rules":[{"name":"No"');
  await jc.run(["config", "unset", "mcp.approval_rules"]);
  expect(await call("carol")).toContain("refuses this");
  await agent.close();
});
