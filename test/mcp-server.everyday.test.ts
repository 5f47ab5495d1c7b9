import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { answer, guarded, startReceiver } from "./support/approvals.ts";
import { KEYRING_PROGRAMS, startKeyring } from "./support/keyring.ts";
import { lacksPrograms } from "./support/needs.ts";
import { SIGNING_ON } from "./support/signing.ts";
import { until } from "./support/wait.ts";

const DAY_MS = 86_400_000;
const FIVE = ["frank", "heidi", "karl", "peggy", "quinn"];

// The jobs share one org and run in order, as in an agent's week.
describe.skipIf(lacksPrograms(...KEYRING_PROGRAMS)).each(["all", "compact"])("with the toolset %s", (toolset) => {
  let [keyring, hook, jc, agent, org, listed, moved] = [];
  beforeAll(async () => {
    keyring = await startKeyring();
    hook = startReceiver((request) => void setTimeout(() => answer(request)));
    jc = await guarded({ approval_webhook_url: hook.url, ...SIGNING_ON.mcp }, { env: keyring.env });
    agent = await jc.agent(["--toolsets", toolset]);
    org = jc.sandbox.org;
    listed = (await agent.client.listTools()).tools.map(({ name }) => name);
  });
  afterAll(async () => {
    await agent.close();
    await Promise.all([keyring.stop(), hook[Symbol.asyncDispose](), jc.sandbox.stop()]);
  });

  const user = (name) => org.users.find(({ username }) => username === name);
  const device = (name) => org.systems.find(({ hostname }) => hostname === name);
  const column = ({ data }, field) => data.map((row) => row[field]);

  async function direct(name, args) {
    const { text, isError } = await agent.call(name, args);
    if (isError) throw new Error(text);
    return text.startsWith("{") ? JSON.parse(text) : text;
  }
  const read = (tool, args) =>
    listed.includes(tool) ? direct(tool, args) : direct("tools_read", { tool, arguments: args });
  const groupsOf = async (identifier) => column(await read("users_groups", { identifier }), "name").sort();

  /**
   * Does a job through `call`, and counts its calls and approvals. A tool that is not listed must be among those that
   * one search for the job's own words gives. That search is not counted.
   */
  async function job(words, approvals, work) {
    const found = toolset === "compact" ? (await direct("tools_find", { query: words })).tools : [];
    const asked = hook.requests.length;
    let calls = 0;
    const result = await work((tool, args) => {
      calls++;
      if (listed.includes(tool)) return direct(tool, args);
      expect(found.map(({ name }) => name)).toContain(tool);
      if (found.find(({ name }) => name === tool).call_with === "tools_read") return read(tool, args);
      const { execute, ...own } = args;
      return direct("changes_apply", { changes: [{ tool, arguments: own }], execute });
    });
    expect(calls).toBeLessThanOrEqual(2);
    expect(hook.requests.length - asked).toBe(approvals);
    return result;
  }
  const question = (words, tool, args) => job(words, 0, (call) => call(tool, args));
  const change = (words, tool, args) =>
    job(words, 1, async (call) => ({
      plan: await call(tool, args),
      done: await call(tool, { ...args, execute: true }),
    }));

  test("a user's access", async () => {
    const { data } = await question("what can Alice access", "users_access", { identifier: "alice" });
    expect(data.map(({ name, through }) => `${name}: ${through}`)).toEqual([
      "Wiki: Engineering",
      "ALICE-MBP: direct",
      "build-01: Engineering > Servers",
      "build-02: Engineering > Servers",
    ]);
  });

  test("offboard someone", async () => {
    const { plan, done } = await change("offboard someone", "users_offboard", { identifier: "alice" });
    const headlines = ({ steps }) => steps.map(({ change }) => change.replace(/ \(\w{24}\)/, ""));
    expect(headlines(plan)).toEqual([
      'suspend user "alice"',
      'remove user "alice" from user group "Engineering"',
      'remove user "alice" from user group "Everyone"',
      'unbind user "alice" from device "ALICE-MBP"',
      expect.stringMatching(/^revoke access request/),
    ]);
    expect(plan.steps[3].notes).toEqual([expect.stringContaining("ends the access")]);
    expect([headlines(done), user("alice").state]).toEqual([headlines(plan), "SUSPENDED"]);
    const left = await read("users_access", { identifier: "alice" });
    expect(left).toEqual({ data: [], total: 0, note: expect.stringContaining("is suspended") });
    const log = JSON.parse((await jc.run(["audit", "log", "--outcome", "done"])).stdout);
    expect(log.map(({ target }) => target)).toEqual([...Array(4).fill("alice"), expect.any(String), "alice"]);
  });

  test("onboard like a colleague", async () => {
    const zoe = { username: "zoe", email: "zoe@example.com", manager: "carol", like: "bob" };
    await change("onboard like a colleague", "users_onboard", zoe);
    expect([user("zoe").manager, await groupsOf("zoe")]).toEqual([user("carol")._id, ["Everyone", "Sales"]]);
  });

  test("who has no MFA", async () => {
    const none = { totp_enabled: false, mfa: {}, mfaEnrollment: {} };
    Object.assign(user("erin"), none);
    Object.assign(user("sam"), none, { mfaEnrollment: { overallStatus: "ENROLLED", webAuthnStatus: "ENROLLED" } });
    const { results } = await question("who has no MFA", "directory_checks", { check: ["users-without-mfa"] });
    expect(results[0].findings.map(({ resource_ref }) => resource_ref)).toEqual(["user:erin"]);
  });

  test("would this policy lock anyone out", async () => {
    const ask = (args) =>
      question("would this policy lock anyone out", "auth_policies_blast_radius", { ...args, locked_out: true });
    const yes = await ask({ policy: "Require MFA", fields: ["username"] });
    expect(yes).toEqual({ data: [{ username: "erin" }], total: 1, note: "Locked out: 1. Perhaps locked out: 0." });
    const no = await ask({ mfa: true, targets: { users: { inclusions: [user("bob")._id] } } });
    expect(no).toEqual({ data: [], total: 0, note: "Locked out: 0. Perhaps locked out: 0." });
  });

  test("stale devices and their owners", async () => {
    device("BOB-WIN").lastContact = new Date(Date.now() - 31 * DAY_MS).toISOString();
    const args = { filter: ["lastContact<30d"], users: true, fields: ["hostname", "users"] };
    const { data } = await question("laptops not seen in a month, and their owners", "devices_list", args);
    expect(data).toEqual([{ hostname: "BOB-WIN", users: ["bob"] }]);
  });

  test("unencrypted devices", async () => {
    delete device("BOB-WIN").fde;
    const found = await question("unencrypted devices", "devices_list", { filter: ["fde.active!=true"] });
    const expected = org.systems.filter(({ fde }) => !fde?.active).map(({ _id }) => _id);
    expect([column(found, "_id"), expected.length]).toEqual([expected, 8]);
  });

  test("yesterday's failed sign-ins", async () => {
    const days = { start: "yesterday", end: "today" };
    const found = await question("yesterday's failed sign-ins", "insights_failed_sign_ins", days);
    const [from, to] = found.note.match(/\d{4}-\d\d-\d\dT00:00:00.000Z/g).map(Date.parse);
    expect([to - from, Math.floor((Date.now() - to) / DAY_MS)]).toEqual([DAY_MS, 0]);
    const expected = org.events
      .filter(({ timestamp }) => Date.parse(timestamp) >= from && Date.parse(timestamp) < to)
      .filter(
        (event) => /login|auth|bind/.test(event.event_type) && (event.success ?? event.sso_token_success) === false,
      );
    expect(expected).not.toBeEmpty();
    expect(column(found, "id").sort()).toEqual(expected.map(({ id }) => id).sort());
  });

  test("run a command and report the failures", async () => {
    const results = await job("run a command and report the failures", 1, async (call) => {
      const ran = await call("commands_run", { command: "Check disk space", target: "Servers", execute: true });
      org.commandResults.at(-1).response.data = { exitCode: 2, output: "No space left" };
      const [run] = JSON.stringify(ran).match(/run\.[\w.-]+\w/);
      return call("commands_run_results", { run, fields: ["device", "status", "output"] });
    });
    expect(results.data[0]).toEqual({ device: "build-02", status: "failed", output: "No space left" });
    expect(results.note).toBe("1 failed, 1 succeeded.");
  });

  const standing = () => Promise.all(FIVE.map(async (name) => [user(name).department, await groupsOf(name)]));

  test("move five people to another department and group", async () => {
    const before = await standing();
    const changes = FIVE.flatMap((name) => [
      { tool: "users_update", arguments: { identifier: name, department: "Sales" } },
      { tool: "groups_add_member", arguments: { group: "Sales", member: name, member_type: "user" } },
    ]);
    const { done } = await change("move five people to another department and group", "changes_apply", { changes });
    expect(await standing()).toEqual(before.map(([, groups]) => ["Sales", [...groups, "Sales"].sort()]));
    moved = { before, id: done.set_id };
  });

  test("undo", async () => {
    await change("undo that", "changes_undo", { id: moved.id });
    expect(await standing()).toEqual(moved.before);
  });

  test("what the agent changed this week", async () => {
    const args = { since: "7d", actor: "test-client", outcome: "done" };
    const { data, note } = await question("what did the agent change this week", "audit_search", args);
    const changes = data.filter(({ id, set }) => id !== set);
    expect(changes.map(({ signature, approved_by }) => [signature, approved_by])).toEqual(
      Array(5 + 3 + 1 + 10 + 10).fill(["holds", "grace"]),
    );
    expect([changes.at(-1).what, note]).toEqual([
      expect.stringContaining('Suspend user "alice"'),
      expect.stringContaining("A job has a row of its own"),
    ]);
  });

  test("a field that is unset in every row is empty, and a guessed one is an error", async () => {
    delete org.systems[0].amazonInstanceID;
    const { data, note } = await read("devices_list", { fields: ["amazonInstanceID"], limit: 1 });
    expect([data, note]).toEqual([[{ amazonInstanceID: null }], expect.stringContaining("has a value for")]);
    await expect(read("devices_list", { fields: ["owner"] })).rejects.toThrow('no row has the field "owner"');
    await expect(read("users_list", { fields: ["attributes.x"] })).rejects.toThrow("no row has the field");
  });
});

test("the terminal's summary of a move says the group once, and each person once", async () => {
  await using jc = await guarded({ require_step_up_for_destructive: false });
  const changes = FIVE.map((member) => ({
    tool: "groups_add_member",
    arguments: { group: "Sales", member, member_type: "user" },
  }));
  await Bun.write(`${jc.folder}/move.json`, JSON.stringify(changes));
  const terminal = jc.onTerminal(["apply", "move.json"]);
  await until(() => terminal.screen().includes("[y/N]"));
  terminal.type("n\n");
  await terminal.exited;
  expect(terminal.screen()).toContain("All with the user group Sales.");
  expect(terminal.screen().match(/(?<=^ +\d\. )\w+/gm)).toEqual(FIVE);
});

test("the checks name the toolsets that they need, and with those they all run", async () => {
  await using jc = await guarded({ require_step_up_for_destructive: false });
  await using few = await jc.agent(["--toolsets", "answers"]);
  const [, needed] = /toolsets must include (\S+),/.exec((await few.call("directory_checks")).text);
  await using enough = await jc.agent(["--toolsets", `answers,${needed}`]);
  const { results, warnings } = JSON.parse((await enough.call("directory_checks")).text);
  expect([results.length, warnings]).toEqual([14, undefined]);
});
