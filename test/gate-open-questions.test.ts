import { expect, test } from "bun:test";
import { answer, deletion, guarded, startReceiver } from "./support/approvals.ts";
import { approveWith, softPasskey } from "./support/authenticator.ts";
import { startServer } from "./support/http-server.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { until } from "./support/wait.ts";

const WAIT = { approval_wait: "200ms" };
const isPending = ({ isError, text }) => isError === true && text.startsWith("{") && JSON.parse(text).pending;
const step = (identifier) => ({ tool: "users_delete", arguments: { identifier } });

/** Repeats a call until it is no longer pending. */
const settled = (call) => until(() => call().then((result) => !isPending(result) && result));

test("a job that outlasts the wait is pending, is made only by its repeat, and has a proof that holds", async () => {
  const passkey = softPasskey("grace");
  const settings = { ...WAIT, sign_destructive_ops: true };
  await using jc = await guarded(settings, { env: standInKeychain().env, passkeys: [passkey] });
  await using agent = await jc.agent();
  const call = () => agent.call("changes_apply", { changes: [step("bob"), step("carol")], execute: true });
  expect([isPending(await call()), isPending(await call())]).toEqual([true, true]);
  await approveWith(passkey, await jc.nextLink());
  await agent.call("jc_ping");
  expect([jc.has("bob"), jc.links().length]).toEqual([true, 1]);
  expect(JSON.parse((await call()).text).counts).toEqual({ done: 2 });
  const verdict = JSON.parse((await jc.run(["audit", "verify", "--require-approval", "-o", "json"])).stdout);
  expect(verdict).toMatchObject({ ok: true, approvals: { proven: 2 } });
  expect(
    new Set(
      jc
        .plainRecords()
        .filter(({ set }) => set)
        .map(({ outcome }) => outcome),
    ),
  ).toEqual(new Set(["pending", "done"]));
});

test("a no, and a plan that has changed, reach the repeat; and a yes is spent once", async () => {
  await using receiver = startReceiver();
  await using jc = await guarded({ ...WAIT, approval_webhook_url: receiver.url });
  await using agent = await jc.agent();
  const restart = () => agent.call("devices_restart", { identifier: "BOB-WIN", execute: true });
  await restart();
  await answer(await receiver.next(), { decision: "deny", reason: "not now" });
  expect((await settled(restart)).text).toContain("not now");

  await restart();
  await answer(await receiver.next());
  const both = await Promise.all([restart(), restart()]);
  expect(both.filter(({ isError }) => !isError)).toHaveLength(1);
  expect(jc.sandbox.requests.filter(({ path }) => path.endsWith("/restart"))).toHaveLength(1);

  const update = () => agent.call("users_update", { identifier: "bob", department: "Legal", execute: true });
  await update();
  await answer(await until(() => receiver.requests.find(({ tool }) => tool === "users_update")));
  jc.sandbox.org.users.find(({ username }) => username === "bob").department = "Board";
  expect((await update()).text).toContain("has changed since the plan was shown");
});

test("over HTTP only the same caller takes up the answer", async () => {
  await using receiver = startReceiver();
  const api_keys = ["ann", "ben"].map((id) => ({ id, sha256: Bun.CryptoHasher.hash("sha256", `key-${id}`, "hex") }));
  await using jc = await guarded({ ...WAIT, approval_webhook_url: receiver.url, auth: { api_keys } });
  await using server = await startServer(jc);
  const [ann, ben] = [await server.connect({ token: "key-ann" }), await server.connect({ token: "key-ben" })];
  expect(isPending(await ann.call("users_delete", deletion("bob")))).toBe(true);
  await answer(await receiver.next());
  expect([isPending(await ben.call("users_delete", deletion("bob"))), jc.has("bob")]).toEqual([true, true]);
  expect([(await ann.call("users_delete", deletion("bob"))).isError, jc.has("bob")]).toEqual([undefined, false]);
});

test("a yes that nobody takes up in time lapses", async () => {
  await using receiver = startReceiver();
  await using jc = await guarded({ ...WAIT, approval_webhook_url: receiver.url, approval_timeout: "2s" });
  await using agent = await jc.agent();
  await agent.call("users_delete", deletion("bob"));
  const question = await receiver.next();
  await answer(question);
  await until(() => Date.now() > Date.parse(question.expires) + 1000);
  expect([(await agent.call("users_delete", deletion("bob"))).isError, jc.has("bob")]).toEqual([true, true]);
});

test("each change of a job spends one call of the rate limit, and its plan one in all", async () => {
  await using jc = await guarded({ require_step_up_for_destructive: false, rate_limit: 4 });
  await using agent = await jc.agent();
  const changes = ["bob", "carol", "dave", "erin"].map(step);
  expect((await agent.call("changes_apply", { changes })).isError).toBeUndefined();
  expect((await agent.call("changes_apply", { changes, execute: true })).text).toContain(
    "each of these 4 changes counts",
  );
  expect(jc.has("bob")).toBe(true);
  expect((await agent.call("changes_apply", { changes: changes.slice(2), execute: true })).isError).toBeUndefined();
});

test("a job is held to the block list, and to 500 steps", async () => {
  await using jc = await guarded({ require_step_up_for_destructive: false, blocked_tools: ["users_delete"] });
  await using agent = await jc.agent();
  expect((await agent.call("users_offboard", { identifier: "bob", delete: true, execute: true })).text).toContain(
    "users_delete is not offered",
  );
  expect((await agent.call("changes_apply", { changes: Array(501).fill(step("bob")) })).text).toContain(
    "at most 500 steps",
  );
  expect(jc.sandbox.requests.filter(({ method }) => method !== "GET")).toEqual([]);
});

test("a question that is open when the settings are tightened does not get its answer", async () => {
  await using receiver = startReceiver();
  const settings = { ...WAIT, approval_webhook_url: receiver.url };
  await using jc = await guarded(settings);
  await using agent = await jc.agent();
  await agent.call("users_delete", deletion("bob"));
  jc.settle({ ...settings, require_distinct_approver: true });
  await answer(await receiver.next());
  expect([(await agent.call("users_delete", deletion("bob"))).text, jc.has("bob")]).toEqual([
    expect.stringContaining("settings for approval changed"),
    true,
  ]);
});
