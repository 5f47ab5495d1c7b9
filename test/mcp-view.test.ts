import { afterAll, afterEach, beforeAll, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { ElicitRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { startSandbox } from "../lib/sandbox.ts";
import { machine } from "./support/jc.ts";
import { lacksPrograms } from "./support/needs.ts";
import { isWrite } from "./support/tools.ts";
import { startViewHost } from "./support/view-host.ts";
import { reportDeviceFacts } from "./support/view-org.ts";

/** Each view, its arguments, and something that it must say. */
const VIEWS = [
  ["dashboard_view", {}, /25\s+in all\s+96%/],
  ["compliance_view", {}, /40%\s+encrypted/],
  ["user_view", { user: "alice" }, /Staff Engineer/],
  ["device_view", { device: "ALICE-MBP" }, /204\.8 GB free of 512 GB/],
  ["insights_view", { last: "7d" }, /337\s+events/],
  ["recipe_runner_view", {}, /Show the plan/],
];

describe.skipIf(lacksPrograms("chromium"))("in the extension's own host bridge", () => {
  let [sandbox, agent, host, approve, broken] = [];
  beforeAll(async () => {
    const intercept = (request, proceed) =>
      broken?.test(request.path) ? new Response("{}", { status: 403 }) : proceed();
    sandbox = startSandbox({ intercept });
    reportDeviceFacts(sandbox.org);
    const jc = machine({ config: { mcp: { rate_limit: 0 } }, env: sandbox.env });
    const flags = ["--require-step-up", "--step-up-authenticator", "elicitation", "--approval-wait", "1s"];
    agent = await jc.mcp(flags, { capabilities: { elicitation: {} } });
    agent.client.setRequestHandler(ElicitRequestSchema, ({ params }) => approve(params));
    host = await startViewHost(agent.client);
  });
  afterEach(() => expect(host.problems.splice(0)).toEqual([]));
  afterAll(() => Promise.all([host?.close(), agent?.close(), sandbox?.stop()]));

  const textOf = (view) => view.locator("body").innerText();
  const click = (view, name) => view.getByRole("button", { name }).click();
  const hasBackground = (view, colour) =>
    view.locator("body").evaluate(async (body, wanted) => {
      while (getComputedStyle(body).backgroundColor !== wanted) await new Promise((next) => setTimeout(next, 20));
    }, colour);

  /** With JC_TEST_PICTURES set to a folder, each view is saved there to be looked at. */
  async function picture(name) {
    if (!process.env.JC_TEST_PICTURES) return;
    await Bun.sleep(500);
    await host.page.locator("iframe").screenshot({ path: join(process.env.JC_TEST_PICTURES, `${name}.png`) });
  }

  test.each(VIEWS)("%s draws its result, and follows the host's theme", async (name, args, expected) => {
    const view = await host.open(name, args);
    expect(await textOf(view)).toMatch(expected);
    expect(await textOf(view)).not.toMatch(/undefined|NaN|null|Could not/);
    await hasBackground(view, "rgb(255, 255, 255)");
    await picture(`${name}-light`);
    await host.page.evaluate(() => globalThis.bridge.setHostContext({ theme: "dark" }));
    await hasBackground(view, "rgb(27, 30, 35)");
    await picture(`${name}-dark`);
    expect(await host.page.evaluate(() => globalThis.bridge.teardownResource({}))).toEqual({});
  });

  test("markup in a name stays text, and a mark that turns text round is spelled out", async () => {
    const name = '<img src=x onerror="alert(1)"></script>';
    Object.assign(sandbox.org.users[2], { firstname: name, jobTitle: "a\u202eb" });
    const view = await host.open("user_view", { user: "carol" });
    expect(await view.locator("h1").innerText()).toContain(name);
    expect([await view.locator("img").count(), await textOf(view)]).toEqual([0, expect.stringContaining("a\\u202eb")]);
  });

  test("an error and a missing part are said, and Refresh asks again", async () => {
    expect(await textOf(await host.open("device_view", { device: "nothing" }))).toContain("not found");
    broken = /\/systems$/;
    const view = await host.open("dashboard_view");
    expect(await textOf(view)).toMatch(/Devices could not be read.*Devices\s+Could not be read/s);
    await picture("missing");
    broken = undefined;
    await click(view, "Refresh");
    await view.getByText("Within an hour").waitFor();
    expect(await textOf(view)).not.toContain("ould not be read");
  });

  test("the chart asks for another period, unless the host lets it call nothing", async () => {
    const view = await host.open("insights_view", { start: "2020-01-01", service: "sso" });
    await click(view, "24h");
    await view.getByText("Events in each hour").waitFor();
    expect(host.calls.at(-1)).toMatchObject({ name: "insights_view", arguments: { service: "sso", last: "24h" } });
    expect(await (await host.open("insights_view", {}, { capabilities: {} })).getByRole("button").count()).toBe(0);
  });

  test("the runner shows a report", async () => {
    const view = await host.open("recipe_runner_view");
    await view.getByLabel("Recipe", { exact: true }).selectOption("password-expiry-report");
    await click(view, "Show the plan");
    await view.getByRole("cell", { name: "yara", exact: true }).waitFor();
    expect(await view.locator(":focus h2").count()).toBe(1);
    expect(await view.getByRole("button", { name: "Run" }).count()).toBe(0);
    await picture("report");
  });

  test("the runner shows the plan first, and a click is no approval", async () => {
    const view = await host.open("recipe_runner_view");
    const writes = () => sandbox.requests.filter(isWrite).length;
    const plan = async (user) => {
      await view.locator("[name=user]").fill(user);
      expect(await view.getByRole("button", { name: "Run" }).count()).toBe(0);
      await click(view, "Show the plan");
      await view.getByText("Nothing has changed yet").waitFor();
    };
    await view.getByLabel("Recipe", { exact: true }).selectOption("group-sync");
    await view.locator("[name=group]").fill("Sales");
    await plan("erin");
    await plan("alice");
    await picture("plan");

    approve = () => ({ action: "decline" });
    await click(view, "Run the recipe");
    await view.getByText("Stopped").waitFor();
    expect(writes()).toBe(0);

    const { promise: agreed, resolve: agree } = Promise.withResolvers();
    approve = async ({ requestedSchema }) => {
      await agreed;
      return { action: "accept", content: { target: /"(.*)"/.exec(requestedSchema.properties.target.description)[1] } };
    };
    await plan("alice");
    await click(view, "Run the recipe");
    await view.getByText("waiting for a person").waitFor();
    expect(writes()).toBe(0);
    agree();
    await click(view, "Go on waiting");
    await view.getByText("1 done").waitFor();
    expect(writes()).toBe(1);
    await picture("result");
  });
});
