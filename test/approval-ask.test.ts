import { describe, expect, test } from "bun:test";
import { answer, deletion, guarded, startReceiver } from "./support/approvals.ts";
import { keyEntry, startServer } from "./support/http-server.ts";

const roles = { sales: { tools: ["users_*"], where: { department: ["Sales"] } } };
const ann = keyEntry("ann", { roles: ["sales"] });

describe.each(["http", "sse"])("a call that waits for approval over %s", (transport) => {
  /** Ann asks to delete bob; `meanwhile` runs; the approver says yes. Gives what the log says, if bob is still there. */
  async function refusalAfter(meanwhile) {
    await using hook = startReceiver();
    const settings = (...api_keys) => ({ approval_webhook_url: hook.url, roles, auth: { api_keys } });
    await using jc = await guarded(settings(ann));
    await using server = await startServer(jc, [], { transport });
    const calling = (await server.connect({ token: "key-ann" })).call("users_delete", deletion("bob"));
    const request = await hook.next();
    await meanwhile({ jc, server, calling, rekey: (...keys) => jc.settle(settings(...keys)) });
    await answer(request).catch(() => {});
    const { text } = await calling;
    if (!jc.has("bob")) return "none";
    expect(jc.lastRecord().outcome).toBe("denied");
    expect(text).toStartWith(jc.lastRecord().error);
    return jc.lastRecord().error;
  }

  test("goes ahead when only other keys have changed", async () => {
    expect(await refusalAfter(({ rekey }) => rekey(keyEntry("ben"), ann))).toBe("none");
  });

  test.each([
    ["removed", keyEntry("ben")],
    ["replaced", { ...ann, sha256: keyEntry("new").sha256 }],
    ["stripped of its role", keyEntry("ann")],
  ])("is refused once its key is %s", async (_, key) => {
    expect(await refusalAfter(({ rekey }) => rekey(key))).toContain("key was removed or changed");
  });

  test("is refused once its target has left the caller's role", async () => {
    const move = ({ jc }) => Object.assign(jc.sandbox.org.users[1], { department: "Legal" });
    expect(await refusalAfter(move)).toContain("the target has changed");
  });

  test("is told that the server is shutting down", async () => {
    const stop = ({ server, calling }) => {
      server.child.kill();
      return calling;
    };
    expect(await refusalAfter(stop)).toBe("not approved: the server is shutting down");
  });
});
