import { afterAll, expect, test } from "bun:test";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { startSandbox } from "../lib/sandbox.ts";
import { answer, startReceiver } from "./support/approvals.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";

const sandbox = startSandbox();
const receiver = startReceiver((request) => void answer(request));
/** The policy service, which keeps Erin from the caller named judged. */
const service = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  async fetch(request) {
    const { subject, resource, evaluations } = await request.json();
    const decide = ({ properties }) => ({ decision: subject.id !== "judged" || properties.username !== "erin" });
    return Response.json(
      evaluations ? { evaluations: evaluations.map((each) => decide(each.resource)) } : decide(resource),
    );
  },
});
const roles = {
  all: { tools: ["*"] },
  auditor: { tools: ["audit_search"] },
  checker: { tools: ["directory_checks", "users_list"] },
  sales: { tools: ["*", "audit_search"], where: { department: ["Sales"] } },
  windows: { tools: ["*"], where: { osFamily: ["windows"] } },
};
const api_keys = [
  ...Object.keys(roles).map((role) => keyEntry(role, { roles: [role], tenant: "a" })),
  keyEntry("judged", { roles: ["all"], tenant: "a" }),
  keyEntry("neighbour", { roles: ["auditor"], tenant: "b" }),
];
const mcp = {
  ...{ rate_limit: 0, roles, auth: { api_keys }, authzen_url: service.url.origin, sign_destructive_ops: true },
  ...{ tenants: { a: "default", b: "default" }, blocked_tools: ["iplists_list"] },
  ...{ require_step_up_for_destructive: true, step_up_authenticator: "webhook", approval_webhook_url: receiver.url },
};
const profiles = { default: { api_key: sandbox.env.JC_API_KEY } };
const jc = machine({ env: { ...sandbox.env, ...standInKeychain().env }, config: { mcp, profiles } });
const server = await startServer(jc);
afterAll(() => Promise.all([server.stop(), sandbox.stop(), service.stop(true), receiver[Symbol.asyncDispose]()]));

/** A call's result, parsed if it is JSON. */
async function as(caller, tool, args = {}) {
  const { text } = await (await server.connect({ token: `key-${caller}` })).call(tool, args);
  return text.startsWith("{") ? JSON.parse(text) : text;
}

test("people and devices out of reach are left out, and the answer says so", async () => {
  expect((await as("sales", "users_groups", { identifier: "bob" })).total).toBe(2);
  expect(await as("sales", "users_access", { identifier: "alice" })).toStartWith("forbidden: that user");
  expect(await as("sales", "users_access", { identifier: "bob" })).toStartWith("forbidden: all that was found");
  const { data } = await as("windows", "devices_list", { users: true, filter: ["hostname=BOB-WIN"] });
  expect(data[0].users).toEqual(["(withheld)"]);
  for (const [tool, args] of [
    ["apps_users", { identifier: "Wiki" }],
    ["auth_policies_blast_radius", { policy: "Require MFA" }],
  ]) {
    const judged = await as("judged", tool, args);
    expect([judged.total, judged.note]).toEqual([6, expect.stringContaining("left out")]);
    expect(JSON.stringify(judged)).not.toContain("erin@");
  }
});

test("a check passes only for a caller who may read all that it needs", async () => {
  const statuses = async (caller) => {
    const { results } = await as(caller, "directory_checks");
    const wanted = ["users-without-mfa", "stale-devices", "iplists-empty"];
    return wanted.map((id) => results.find(({ check_id }) => check_id === id).status).join(" ");
  };
  expect(await Promise.all(["all", "checker", "sales", "judged"].map(statuses))).toEqual([
    "pass pass error",
    "pass error error",
    "error error error",
    "error pass error",
  ]);
  expect(JSON.stringify(await as("sales", "directory_checks"))).not.toContain("victor");
});

test("audit_search says what was changed and who approved it, to those who may know", async () => {
  await as("all", "users_update", { identifier: "alice", department: "Legal", execute: true });
  await as("sales", "users_suspend", { identifier: "dave", execute: true });
  const search = async (caller, args) => (await as(caller, "audit_search", args)).data;
  const [update] = await search("all");
  expect(update).toMatchObject({
    ...{ actor: "all", tool: "users_update", target: "alice", outcome: "done" },
    ...{ approved_by: expect.stringContaining("grace"), signature: "holds" },
    changes: [{ field: "department", before: "Engineering", after: "Legal" }],
  });
  const seen = async (caller, args) => (await search(caller, { tool: "users_*", ...args })).map(({ actor }) => actor);
  expect([await seen("all"), await seen("sales"), await seen("neighbour")]).toEqual([["all"], ["sales"], []]);
  expect((await seen("auditor")).sort()).toEqual(["all", "sales"]);
  expect(await seen("auditor", { target: sandbox.org.users[0]._id, since: "1h" })).toEqual(["all"]);
  expect(await seen("auditor", { outcome: "denied", target: "dave" })).toEqual(["sales"]);
  expect(await seen("auditor", { until: "1h" })).toEqual([]);
  expect(await as("all", "audit_search", { actor: "sales" })).toContain("only their own");

  const rewrite = (path, from, to) => writeFileSync(path, readFileSync(path, "utf8").replaceAll(from, to));
  renameSync(jc.plainLog, `${jc.plainLog}.1`);
  rewrite(jc.signedLog, "Legal", "Other");
  expect(await search("all", { tool: "users_update" })).toMatchObject([{ signature: "fails" }]);
  writeFileSync(jc.signedLog, "");
  expect(await search("all", { tool: "users_update" })).toMatchObject([{ signature: "none", id: update.id }]);
  rewrite(`${jc.plainLog}.1`, '"profile":"default"', '"profile":"other"');
  expect(await seen("auditor")).toEqual([]);
});
