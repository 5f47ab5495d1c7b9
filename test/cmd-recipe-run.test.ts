import { describe, expect, test } from "bun:test";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { answer, guarded, startReceiver } from "./support/approvals.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { orgs } from "./support/org.ts";
import { runRecipe, saveRecipe } from "./support/recipes.ts";
import { SIGNING_ON } from "./support/signing.ts";
import { until } from "./support/wait.ts";

const org = orgs();
const MOVE = "users update bob --department Legal";
const ENDINGS = {
  on_success: { message: "fine {{ .id }}" },
  on_failure: { message: "stopped at {{ .failed_step }}." },
};
const CREATE = { command: "users create --username zoe --email zoe@example.com --ids", capture: "id" };
const refusing = (name) => {
  const jc = org({
    intercept: ({ method, path }) =>
      method === "PUT" && path.endsWith(jc.user(name)._id)
        ? Response.json({ message: "no" }, { status: 400 })
        : undefined,
  });
  return jc;
};

test("a recipe's changes are one signed set with one approval, each under its own tool", async () => {
  await using receiver = startReceiver((request) => void answer(request));
  const mcp = { ...SIGNING_ON.mcp, step_up_authenticator: "webhook", approval_webhook_url: receiver.url };
  await using jc = await guarded(mcp, { env: standInKeychain().env });
  const steps = [CREATE, "groups add-member Sales --user {{ .id }}", "groups remove-member --all --user bob --force"];
  saveRecipe(jc, [...steps, "users get {{ .id }} --query username"], ENDINGS);
  const { code, stderr, read, json } = await runRecipe(jc, "own");
  expect([code, read, receiver.requests.length]).toEqual([0, { s4: "zoe" }, 1]);
  expect(stderr).toContain(`fine ${json.steps[0].id}\n`);
  expect(jc.signedRecords().map(({ tool }) => tool)).toEqual([
    ...["users_create", "groups_add_member", "groups_remove_member", "groups_remove_member"],
    "audit_job",
  ]);
});

test("a plan has the Go jc's rows, with what was read and what would change", async () => {
  const jc = org();
  saveRecipe(jc, [
    { command: "users list --filter department=Sales --sort username --limit 2 --fields username", capture: "who" },
    { command: "users get bob --query department", capture: "department" },
    "users update alice --department {{ .department }}",
    { command: "users delete {{ .gone }}", when: "{{ .gone }}" },
    "users get alice",
  ]);
  const { code, json } = await runRecipe(jc, "own", {}, "--plan", "-o", "json");
  expect([code, jc.writes()]).toEqual([10, []]);
  expect(json).toMatchObject([
    { name: "s1", would_run: true, result: [{ username: "bob" }, { username: expect.any(String) }] },
    { result: "Sales" },
    { command: "users update alice --department Sales", changes: [{ tool: "users_update", status: "planned" }] },
    { command: "users delete {{ .gone }}", when: "{{ .gone }}", would_run: false },
    { name: "s5", would_run: true },
  ]);
  expect((await runRecipe(jc, "own", {}, "--plan", "-t")).stdout).toMatch(/s1 \(2\)\nUSERNAME\nbob\n.*s2\nSales\n$/s);
});

test("a reading has its list's notes, and a query is applied once, after the fields are chosen", async () => {
  const jc = org();
  saveRecipe(jc, ["insights failed-sign-ins --last 1d", "users get bob --fields username --query username"]);
  expect((await runRecipe(jc, "own")).json.readings).toMatchObject([
    { note: expect.stringContaining("This covers") },
    { result: "bob" },
  ]);
  expect((await runRecipe(jc, "own", {}, "-t")).stderr).toContain("This covers");
});

test("what cannot be planned is refused before anything is sent", async () => {
  const jc = org();
  const late = { command: "users get bob --ids", capture: "x" };
  for (const [steps, why] of [
    [[late, "users lock {{ .x }}"], "this change depends on x, which is read by"],
    [[late, { command: "users list", when: "{{ .x }}" }], "its when depends on x"],
    [[{ command: "users lock carol", capture: "x" }, "users lock {{ .x }}"], "the output of the change"],
    [[CREATE, "users update carol --department {{ .id }}"], "needs the ID itself"],
    [["users lock {{ .who }}"], "who has no value"],
    [["users lock nobody"], "not found"],
    [["insights count --last 1d"], "service is required"],
    [["config set mcp.sign_destructive_ops false"], "not a command that a recipe can run"],
    [["recipe run own"], "not a command that a recipe can run"],
    [["--org other users lock carol"], "cannot have --org"],
    [["users lock carol --api-key k"], "cannot have --api-key"],
    [["users lock carol --dry-run"], "cannot have --plan"],
    [["users lock carol --require-step-up=false"], "cannot have --require-step-up"],
    [["users lock --stdin"], "standard input"],
    [["devices erase BOB-WIN --confirm-erase"], "also needs --confirm-erase"],
  ]) {
    saveRecipe(jc, [MOVE, ...steps]);
    expect([(await runRecipe(jc, "own")).stderr, jc.writes()]).toEqual([expect.stringContaining(why), []]);
  }
  expect((await runRecipe(jc, "own", {}, "--confirm-erase")).code).toBe(0);
});

test("--force in a step skips no question, and the steps must be the same after the answer", async () => {
  const jc = org();
  saveRecipe(jc, [
    { command: "users list --filter department=Sales --ids", capture: "ids" },
    { command: "users lock {{ .item }} --force", for_each: "ids" },
  ]);
  expect((await jc.run(["recipe", "run", "own"])).stderr).toContain("needs confirmation");
  const terminal = jc.onTerminal(["recipe", "run", "own"]);
  await until(() => terminal.screen().includes("[y/N]"));
  jc.user("alice").department = "Sales";
  terminal.type("y\n");
  expect([await terminal.exited, jc.writes()]).toEqual([1, []]);
  expect(terminal.screen()).toContain("other steps");
});

test("a step takes its targets from a file", async () => {
  const jc = org();
  writeFileSync(join(jc.folder, "people.txt"), "bob\ncarol\n");
  saveRecipe(jc, ["users lock --from-file people.txt"]);
  expect((await runRecipe(jc, "own")).json.steps).toMatchObject([
    { source: "1. s1, line 1", status: "done" },
    { source: "1. s1, line 2", status: "done" },
  ]);
});

describe("a step that fails", () => {
  test("ends the recipe, which names it", async () => {
    const jc = refusing("carol");
    saveRecipe(jc, [MOVE, "users lock carol", "users lock dave", "users get dave"], ENDINGS);
    const { code, stderr, read } = await runRecipe(jc, "own");
    expect([code, read, jc.user("dave").account_locked]).toEqual([1, {}, false]);
    expect(stderr).toMatch(/s1\.\.\. done.*s2\.\.\. failed.*s3\.\.\. not run.*stopped at s2\./s);
    for (const steps of [
      ["users get bob", "users get nobody", "users lock dave"],
      ["users get bob", "users lock nobody"],
      [MOVE, "users get nobody", "users get bob"],
    ]) {
      saveRecipe(jc, steps, ENDINGS);
      expect(await runRecipe(jc, "own")).toMatchObject({ code: 1, stderr: expect.stringContaining("stopped at s2.") });
    }
  });

  test("does not, with continue_on_error", async () => {
    const jc = refusing("carol");
    const steps = [
      { command: "users get zoe --ids", capture: "id", continue_on_error: true },
      { command: "users lock carol", continue_on_error: true },
      { ...CREATE, when: "{{ not .id }}" },
    ];
    saveRecipe(jc, steps, ENDINGS);
    const { code, stderr, read } = await runRecipe(jc, "own");
    expect([code, read.s1]).toEqual([0, expect.stringContaining("not found")]);
    expect(stderr).toContain(`fine ${jc.user("zoe")._id}`);
  });
});

test("a secret reaches JumpCloud, and no plan or log", async () => {
  const jc = org({ config: SIGNING_ON, env: standInKeychain().env });
  const [server] = jc.sandbox.org.radiusServers;
  saveRecipe(jc, [`radius update "${server.name}" --shared-secret {{ .word }}`], {
    parameters: [{ name: "word", required: true }],
  });
  const stdin = JSON.stringify({ word: "hunter2 hunter2" });
  const run = (...flags) => jc.run(["recipe", "run", "own", "--params-stdin", "-o", "json", ...flags], { stdin });
  const shown = JSON.stringify([await run("--plan"), await run("--force")]);
  expect(server.sharedSecret).toBe("hunter2 hunter2");
  expect(shown + readFileSync(jc.plainLog) + readFileSync(jc.signedLog)).not.toContain("hunter2");

  writeFileSync(join(jc.folder, "secret"), "from-a-file\n");
  await runRecipe(jc, "own", { word: "file://secret" });
  expect(server.sharedSecret).toBe("from-a-file");

  saveRecipe(jc, ["users update bob --department {{ .password }}"]);
  expect((await runRecipe(jc, "own", { password: "hunter2" })).stderr).toContain("named like a secret");
});

describe("a recipe that stopped and is run again", () => {
  /** An org that refuses the first try to lock someone. */
  function refusingOnce() {
    let tries = 0;
    return org({
      intercept: ({ body }) =>
        body?.account_locked && tries++ === 0 ? Response.json({ message: "no" }, { status: 400 }) : undefined,
    });
  }

  test("is resumed, with the ID that its first run made, and undone as a whole", async () => {
    const jc = refusingOnce();
    const report = "users update bob --manager {{ .id }}";
    saveRecipe(jc, [CREATE, "users lock carol", report, "users get {{ .id }} --query username"], ENDINGS);
    const manager = jc.user("bob").manager ?? null;
    const first = await runRecipe(jc, "own");
    const { code, json, read, stderr } = await runRecipe(jc, "own");
    const { _id } = jc.user("zoe");
    expect([first.code, code, json.set_id, read]).toEqual([1, 0, first.json.set_id, { s4: "zoe" }]);
    expect([jc.user("bob").manager, jc.writes().length]).toEqual([_id, 4]);
    expect(stderr).toContain(`fine ${_id}\n`);
    expect((await runRecipe(jc, "own")).stderr).toContain(`fine ${_id}\n`);
    expect((await jc.run(["undo", json.set_id, "-f"])).code).toBe(0);
    expect([jc.user("zoe"), jc.user("carol").account_locked, jc.user("bob").manager ?? null]).toEqual([
      undefined,
      false,
      manager,
    ]);
  });

  test("is a new job with --again", async () => {
    const jc = refusingOnce();
    saveRecipe(jc, [MOVE, "users lock carol"]);
    const first = await runRecipe(jc, "own");
    const { code, json } = await runRecipe(jc, "own", {}, "--again");
    expect([code, json.set_id === first.json.set_id]).toEqual([0, false]);
  });

  test("gets its secret from that run, since the store has none", async () => {
    const jc = refusingOnce();
    const [server] = jc.sandbox.org.radiusServers;
    saveRecipe(jc, [MOVE, "users lock carol", `radius update "${server.name}" --shared-secret {{ .word }}`]);
    const first = await runRecipe(jc, "own", { word: "hunter2 hunter2" });
    expect(first.stderr).toContain("send the same job again");
    expect((await jc.run(["jobs", "resume", first.json.set_id, "-f"])).stderr).toContain("has a secret");
    const { code, json } = await runRecipe(jc, "own", { word: "hunter2 hunter2" });
    expect([code, json.set_id, server.sharedSecret]).toEqual([0, first.json.set_id, "hunter2 hunter2"]);
  });
});

test("a report needs no job store, and no right to change", async () => {
  const jc = org();
  saveRecipe(jc, [MOVE]);
  await runRecipe(jc, "own");
  jc.configure({ profiles: { default: { auth_profile_role: "read_only" } } });
  expect((await runRecipe(jc, "own")).stderr).toContain("read-only");
  const stores = readdirSync(jc.folder).filter((name) => name.startsWith("jobs."));
  for (const name of stores) writeFileSync(join(jc.folder, name), "damaged".repeat(1000));
  expect((await runRecipe(jc, "own")).stderr).toContain("STORE_UNAVAILABLE");
  saveRecipe(jc, ["users get bob --query username"]);
  expect(await runRecipe(jc, "own")).toMatchObject({ code: 0, read: { s1: "bob" } });
});
