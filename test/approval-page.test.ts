import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { deletion, guarded } from "./support/approvals.ts";
import { approveWith, postTo, softPasskey } from "./support/authenticator.ts";
import { lacksPrograms } from "./support/needs.ts";
import { freePort } from "./support/port.ts";
import { until } from "./support/wait.ts";

const grace = softPasskey("grace");
const stateOf = async (link) => (await fetch(`${link}/state`)).json();

describe.skipIf(lacksPrograms("chromium"))("on a phone in Tokyo, in dark mode", () => {
  let browser = null;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: Bun.which("chromium") });
  });
  afterAll(() => browser.close());

  async function phone() {
    const viewport = { width: 360, height: 640 };
    const page = await browser.newPage({ viewport, colorScheme: "dark", timezoneId: "Asia/Tokyo", locale: "en-GB" });
    const cdp = await page.context().newCDPSession(page);
    await cdp.send("WebAuthn.enable");
    const options = { protocol: "ctap2", transport: "internal", hasUserVerification: true, isUserVerified: true };
    await cdp.send("WebAuthn.addVirtualAuthenticator", { options });
    const errors = [];
    page.on("pageerror", ({ message }) => errors.push(message));
    page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && errors.push(message.text()));
    const focused = () => page.evaluate(() => document.activeElement.id);
    return {
      page,
      focused,
      /** Says yes by keyboard alone. */
      async agree() {
        for (let tabs = 0; tabs < 10 && (await focused()) !== "yes"; tabs++) await page.keyboard.press("Tab");
        await page.keyboard.press("Enter");
      },
      /** The foot of the page, once it has this headline. With JC_TEST_PICTURES set to a folder, it is saved there. */
      async sees(headline) {
        await page.locator("#state", { hasText: headline }).waitFor();
        expect([errors, await page.evaluate(() => document.documentElement.scrollWidth)]).toEqual([[], 360]);
        const folder = process.env.JC_TEST_PICTURES;
        if (folder) await page.screenshot({ path: join(folder, `${headline}.png`) });
        return page.innerText("footer");
      },
      [Symbol.asyncDispose]: () => page.close(),
    };
  }

  test("an approver signs in to the inbox, and approves a request from there", async () => {
    await using jc = await guarded();
    await using ann = await phone();
    const enrolling = jc.run(["approvers", "add", "ann"]);
    await ann.page.goto(await jc.nextLink());
    await ann.agree();
    await enrolling;
    await jc.run(["users", "delete", "bob", "--request", "--force", "--reason", "<b>He left</b>"]);
    const inbox = jc.spawn(["jobs", "approve"]);
    try {
      await ann.page.goto(await jc.nextLink());
      await ann.agree();
      await ann.page.getByText("1 request waits for ann.").waitFor();
      expect(await ann.page.innerText("#requests")).toMatch(/Delete user "bob".*<b>He left<.b>.*GMT\+9/s);
      await ann.page.getByRole("link").click();
      await ann.sees("Waiting for you");
      await ann.agree();
      await ann.sees("✓ Done");
      expect(jc.has("bob")).toBe(false);
    } finally {
      inbox.kill();
    }
  });

  test("both people learn of an enrolment, and the page follows a command's job to its end", async () => {
    const { promise: slow, resolve: release } = Promise.withResolvers();
    const intercept = async ({ method, path }, proceed) => {
      if (method !== "DELETE") return proceed();
      await slow;
      return path.endsWith(refused) ? Response.json({ message: "<b>Not her</b>" }, { status: 400 }) : proceed();
    };
    await using jc = await guarded({}, { intercept });
    const refused = jc.sandbox.org.users.find(({ username }) => username === "carol")._id;
    await using ann = await phone();
    await using ben = await phone();
    const first = jc.run(["approvers", "add", "ann"]);
    await ann.page.goto(await jc.nextLink());
    await ann.agree();
    expect(await ann.sees("✓ Enrolled")).toContain("fingerprint");
    await first;

    const second = jc.run(["approvers", "add", "ben"]);
    await ben.page.goto(await jc.nextLink());
    await ben.agree();
    await ben.sees("Not enrolled yet");
    await ann.page.goto(await jc.nextLink());
    await ann.agree();
    expect(await ann.sees("✓ Done")).toContain('"ben" can now approve');
    await ben.sees("✓ Enrolled");
    await second;

    const batch = jc.run(["users", "delete", "--stdin", "--force"], { stdin: "bob\ncarol\ndave\n" });
    await ann.page.goto(await jc.nextLink());
    expect(await ann.sees("Waiting for you")).toMatch(/Open until .* GMT\+9 \(\d\d:\d\d UTC\)/);
    expect(await ann.page.innerText("#left")).toMatch(/^[45]:\d\d left$/);
    expect(await ann.page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe("rgb(20, 23, 27)");
    await ann.page.context().setOffline(true);
    expect(await ann.sees("Offline")).toContain("keeps trying");
    await ann.page.context().setOffline(false);
    expect(await ann.sees("Waiting for you")).not.toContain("keeps trying");
    await ann.agree();
    await ann.sees("Being carried out");
    expect(await ann.focused()).toBe("outcome");
    release();
    expect(await ann.sees("not completed")).toMatch(/Approved by ann.*2 done, 1 failed.*"carol".*<b>Not her<\/b>/s);
    const { y, height } = await ann.page.locator("#outcome").boundingBox();
    expect(y + height).toBeLessThan(640);
    await batch;
    expect(["bob", "carol", "dave"].map(jc.has)).toEqual([false, true, false]);
  });

  test("a wipe waits for two people, and each sees how far it has got", async () => {
    await using jc = await guarded({ require_step_up_for_destructive: false });
    await using ann = await phone();
    await using ben = await phone();
    for (const [name, person] of Object.entries({ ann, ben })) {
      const adding = jc.run(["approvers", "add", name]);
      await person.page.goto(await jc.nextLink());
      await person.agree();
      await adding;
    }
    await jc.run(["config", "set", "mcp.approval_rules", "[{name: Wipes, tools: [devices_erase], approvals: 2}]"]);
    const wiping = jc.run(["devices", "erase", "build-01", "--confirm-erase", "--force"]);
    const link = await jc.nextLink();
    for (const { page } of [ann, ben]) await page.goto(link);
    await ann.agree();
    expect(await ben.sees("Waiting for more people")).toMatch(/ann said yes.*needs 1 more person/);
    await ben.agree();
    expect(await ann.sees("✓ Done")).toContain("Approved by ann and ben.");
    expect((await wiping).code).toBe(0);
  });

  test("a plan that went stale is not shown as done, and nor is its link when it is opened again", async () => {
    await using jc = await guarded({}, { passkeys: [grace] });
    await using agent = await jc.agent();
    await using reader = await phone();
    const call = agent.call("users_update", { identifier: "bob", department: "Legal", execute: true });
    const link = await jc.nextLink();
    await reader.page.goto(link);
    jc.sandbox.org.users[1].department = "Moved meanwhile";
    await approveWith(grace, link);
    await call;
    expect(await reader.sees("but not completed")).toMatch(/1 not run. Nothing was changed.*target has changed/s);
    expect(await reader.focused()).toBe("outcome");
    await reader.page.reload();
    expect(await reader.sees("Approved, but")).toMatch(/Asked: .*Approved: .*Stopped: .*GMT\+9/s);
    expect(await reader.page.innerText("main")).toBe("This request is over");
  });
});

test("a link says how its request ended, after the command that asked has gone", async () => {
  const address = { approval_callback_addr: `127.0.0.1:${freePort()}` };
  await using jc = await guarded(address, { passkeys: [grace] });
  const links = {};
  const ends = {
    done: (link) => approveWith(grace, link),
    denied: (link) => postTo(link, "no"),
    withdrawn: (_, child) => child.kill("SIGINT"),
    expired: () => {},
  };
  for (const [stage, end] of Object.entries(ends)) {
    if (stage === "expired") jc.settle({ ...address, approval_timeout: "1s" });
    const child = jc.spawn(["users", "delete", stage === "done" ? "bob" : "carol", "--force"]);
    links[stage] = await jc.nextLink();
    await end(links[stage], child);
    await child.exited;
  }
  jc.settle(address);
  await using agent = await jc.agent();
  const call = agent.call("users_delete", deletion("carol"));
  const open = await jc.nextLink();
  for (const [stage, link] of Object.entries(links)) {
    expect(await stateOf(link)).toMatchObject({ stage, isOver: true });
    expect((await postTo(link, "options")).status).toBe(404);
    expect(await (await fetch(link)).text()).toContain("This request is over");
  }
  await postTo(open, "no");
  await call;
});

test("a change that got no answer is called neither done nor undone", async () => {
  const intercept = ({ method }, proceed) => (method === "DELETE" ? new Response("", { status: 504 }) : proceed());
  await using jc = await guarded({}, { passkeys: [grace], intercept });
  await using agent = await jc.agent();
  const call = agent.call("users_delete", deletion("bob"));
  const link = await jc.nextLink();
  await approveWith(grace, link);
  await call;
  const message = "Approved by grace. It is not known whether all of it was done. Steps: 1 unknown.";
  expect(await stateOf(link)).toMatchObject({ stage: "stopped", message });
});

test("a yes that waits for the call to be repeated is not called done", async () => {
  await using jc = await guarded({ approval_wait: "1s", approval_timeout: "5s" }, { passkeys: [grace] });
  await using agent = await jc.agent();
  const links = {};
  const calls = [];
  for (const name of ["bob", "carol", "dave"]) {
    calls.push(agent.call("users_delete", deletion(name)));
    links[name] = await jc.nextLink();
  }
  await Promise.all(calls);
  for (const link of Object.values(links)) await approveWith(grace, link);
  expect((await stateOf(links.bob)).headline).toBe("Approved, not done yet");
  jc.sandbox.org.users.find(({ username }) => username === "carol").email = "other@example.com";
  for (const name of ["bob", "carol"]) await agent.call("users_delete", deletion(name));
  expect([(await stateOf(links.bob)).stage, (await stateOf(links.carol)).stage]).toEqual(["done", "stopped"]);
  await until(async () => (await stateOf(links.dave)).isOver);
  expect((await stateOf(links.dave)).message).toBe("Approved by grace. The time ran out. Nothing was done.");
  expect(["bob", "carol", "dave"].map(jc.has)).toEqual([false, true, true]);
});
