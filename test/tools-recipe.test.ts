import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { answer, guarded, startReceiver } from "./support/approvals.ts";
import { saveRecipe } from "./support/recipes.ts";
import { sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory({
  config: { mcp: { blocked_tools: ["users_delete", "admins_list"] } },
  env: { WORD: "w" },
});
const { jc } = directory;
const own = (params = {}) => ({ name: "own", params, execute: true });

test("recipe_list has the Go jc's rows", async () => {
  saveRecipe(jc, ["users list"], { parameters: [{ name: "password", default: "hunter2" }] });
  const { recipes } = await directory.call("recipe_list", {});
  expect(recipes.filter(({ source }) => source === "builtin")).toHaveLength(11);
  expect(recipes.find(({ name }) => name === "own")).toMatchObject({
    step_count: 1,
    step_names: ["s1"],
    source: "user",
  });
  expect(JSON.stringify(recipes)).not.toContain("hunter2");
});

test("recipe_run plans, and with execute changes and then reads", async () => {
  const params = {
    username: "zoe",
    email: "zoe@example.com",
    firstname: "Z",
    lastname: "E",
    department: "",
    group: "Sales",
  };
  const plan = await directory.call("recipe_run", { name: "onboard-user", params });
  expect([plan.steps.map(({ tool }) => tool), directory.writes()]).toEqual([["users_create", "groups_add_member"], []]);
  expect((await directory.execute("recipe_run", { name: "onboard-user", params })).readings).toMatchObject([
    { result: { username: "zoe" } },
    { name: "on_success", result: "zoe is onboarded." },
  ]);
});

test("a step is held to the block list, and reaches nothing on the server's machine", async () => {
  const { name } = directory.org.radiusServers[0];
  for (const [command, why, value] of [
    ["users delete carol", "users_delete is not offered"],
    [`radius update "${name}" --shared-secret {{ .value }}`, "that jc runs on", "env://WORD"],
    [`radius update "${name}" --shared-secret {{ .value }}`, "that jc runs on", "file://config.yaml"],
    [`radius update "${name}" --shared-secret {{ .value }}`, "standard input", "-"],
    ["users lock --from-file config.yaml", "that jc runs on"],
    ["bulk users --file config.yaml", "that jc runs on"],
    ["devices erase BOB-WIN", "needs --confirm-erase"],
  ]) {
    saveRecipe(jc, ["users lock bob", command]);
    expect(await directory.refusal("recipe_run", own({ value }))).toContain(why);
  }
  saveRecipe(jc, ["admins list", "users lock bob"]);
  expect(await directory.refusal("recipe_run", own())).toContain("admins_list is not offered");
  expect(directory.writes()).toEqual([]);
});

test("no parameter reaches the log or the result", async () => {
  saveRecipe(jc, [`radius update "${directory.org.radiusServers[0].name}" --shared-secret {{ .word }}`]);
  const shown = [
    await directory.call("recipe_run", { ...own({ word: "hunter2-hunter2" }), execute: false }),
    await directory.call("recipe_run", own({ word: "hunter2-hunter2" })),
    await directory.refusal("recipe_run", own({ wrod: "hunter2-hunter2" })),
  ];
  expect(directory.org.radiusServers[0].sharedSecret).toBe("hunter2-hunter2");
  expect(JSON.stringify(shown) + readFileSync(jc.plainLog)).not.toContain("hunter2");
});

test("a list is cut short and says so, but a query sees all of it", async () => {
  directory.reset(250);
  saveRecipe(jc, ["users list --ids", "users list --query length(@)", "users list --limit 120 --fields username"]);
  const { readings } = await directory.call("recipe_run", { name: "own" });
  expect(readings.map(({ result, note }) => [result.length ?? result, Boolean(note)])).toEqual([
    [100, true],
    [250, false],
    [120, false],
  ]);
});

test("one approval covers the set, unless the recipe has come to other steps meanwhile", async () => {
  await using receiver = startReceiver();
  await using org = await guarded({ step_up_authenticator: "webhook", approval_webhook_url: receiver.url });
  saveRecipe(org, [
    { command: "users list --filter department=Sales --ids", capture: "ids" },
    { command: "users lock {{ .item }}", for_each: "ids" },
    "groups remove-member --all --user dave",
  ]);
  await using agent = await org.agent();
  const first = agent.call("recipe_run", own());
  const request = await receiver.next();
  org.sandbox.org.users[0].department = "Sales";
  await answer(request);
  expect((await first).text).toContain("other steps");
  const second = agent.call("recipe_run", own());
  await answer(await receiver.next());
  expect([JSON.parse((await second).text).complete, receiver.requests.length]).toEqual([true, 2]);
  expect(org.sandbox.org.users[0].account_locked).toBe(true);
});

test("only a change with continue_on_error may fail, and the one that ends the recipe is named", async () => {
  directory.intercept = ({ method, body }) =>
    method === "PUT" && body.account_locked ? Response.json({}, { status: 400 }) : undefined;
  const move = (name) => `users update ${name} --department Counsel`;
  const steps = [
    move("bob"),
    { command: "users lock carol", continue_on_error: true },
    move("dave"),
    "users lock erin",
  ];
  saveRecipe(jc, [...steps, move("frank")], { on_failure: { message: "at {{ .failed_step }}" } });
  const set = JSON.parse(await directory.refusal("recipe_run", own()));
  expect(set.steps.map(({ status }) => status)).toEqual(["done", "failed", "done", "failed", "not_run"]);
  expect(set.readings).toEqual([{ name: "on_failure", result: "at s4" }]);
});

test("a list that JumpCloud has cut short is not taken for the whole", async () => {
  directory.intercept = ({ path }) =>
    path.endsWith("/distinct") ? Response.json({ buckets: [], sum_other_doc_count: 5 }) : undefined;
  expect(await directory.refusal("recipe_run", { name: "audit-inactive-users" })).toContain("only part of the list");
});
