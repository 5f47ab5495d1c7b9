import { afterAll, beforeEach, describe, expect, test } from "bun:test";
import { SignJWT } from "jose";
import { startSandbox } from "../lib/sandbox.ts";
import { seedOrg } from "../lib/sandbox-seed.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";
import { standInKeychain } from "./support/keychain-stand-in.ts";
import { isWrite } from "./support/tools.ts";

const sandbox = startSandbox();
afterAll(() => sandbox.stop());
beforeEach(() => {
  Object.assign(sandbox.org, seedOrg(sandbox.orgId));
  sandbox.requests.length = 0;
});

const SALES = ["bob", "carol", "mike", "tina"];
const SECRET = "0123456789abcdef0123456789abcdef";
const JWT = { secret: SECRET, issuer: "my-issuer", audience: "jc" };
const token = (claims) =>
  new SignJWT({ iss: "my-issuer", aud: "jc", sub: "ann", ...claims })
    .setExpirationTime("10m")
    .setProtectedHeader({ alg: "HS256" })
    .sign(Buffer.from(SECRET));

const serving = (mcp) => machine({ env: sandbox.env, config: { mcp: { auth: { jwt: JWT }, ...mcp } } });
const as = async (server, claims) => server.connect({ token: await token(claims) });
const toolsOf = async ({ client }) => (await client.listTools()).tools.map(({ name }) => name);
const namesIn = ({ text }) => JSON.parse(text).data.map(({ username }) => username);
const writes = () => sandbox.requests.filter(isWrite);

/** An AuthZEN service that allows what `allows` does. Set `reply` to answer otherwise. */
function startPolicyService(allows) {
  const service = { asked: [], reply: undefined };
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const { evaluations, ...shared } = await request.json();
      const route = new URL(request.url).pathname;
      service.asked.push({ route, token: request.headers.get("authorization"), evaluations, ...shared });
      const decide = (own) => ({ decision: allows({ ...shared, ...own }) });
      return service.reply?.() ?? Response.json(evaluations ? { evaluations: evaluations.map(decide) } : decide({}));
    },
  });
  return Object.assign(service, { url: server.url.origin, [Symbol.asyncDispose]: () => void server.stop(true) });
}

test("every setting works together with the others", async () => {
  await using policy = startPolicyService(() => true);
  const config = `
profiles:
  acme-profile: {api_key: ${sandbox.apiKey}}
mcp:
  auth:
    api_keys: [{id: ci-bot, sha256: ${keyEntry("ci-bot").sha256}, roles: [reader], tenant: acme}]
    jwt:  {secret: env://JWT_SECRET, issuer: my-issuer, audience: jc}     # HS256
    oidc: {issuer: ${policy.url}, audience: https://jc.example.com/mcp}
    roles_claim: roles        # or groups; a list or one string
    tenant_claim: tenant_id
  roles:
    reader:   {tools: ["*"], read_only: true}
    helpdesk: {tools: [users_list, users_get, users_search, users_unlock], where: {department: [Sales]}}
  tenants: {acme: acme-profile}
  authzen_url: ${policy.url}
`;
  await using server = await startServer(machine({ config, env: { ...sandbox.env, JWT_SECRET: SECRET } }));
  expect(server.stderr()).not.toContain("warning");
  const bot = await server.connect({ token: "key-ci-bot" });
  expect(namesIn(await bot.call("users_list"))).toContain("alice");
  expect((await bot.call("users_unlock", { identifier: "bob" })).text).toContain("no role");
  const desk = await as(server, { roles: "helpdesk", tenant_id: "acme" });
  expect(await toolsOf(desk)).toEqual(["users_list", "users_get", "users_search", "users_unlock"]);
  expect(namesIn(await desk.call("users_list"))).toEqual(SALES);
  expect((await desk.call("users_unlock", { identifier: "bob", execute: true })).text).toContain("unlocked");
});

describe("roles", () => {
  const roles = {
    sales: { tools: ["users_*"], where: { department: ["Sales"] } },
    legal: { tools: ["users_list"], where: { department: "Legal", activated: true } },
    active: { tools: ["users_suspend"], where: { suspended: false } },
    reader: { tools: ["users_get"], read_only: true },
    recovery: { tools: ["devices_*", "devices_fde_key"], read_only: true },
  };

  test("a !pattern takes tools out of its list, and adds none", async () => {
    const lists = {
      desk: { tools: ["users_get", "users_delete", "users_lock", "!*_delete"] },
      none: { tools: ["users_get", "!users_get", "!users_list"] },
      secrets: { tools: ["devices_fde_key", "users_get", "!devices_*"], read_only: true },
      most: { tools: ["!users_delete", "!devices_erase"] },
    };
    await using server = await startServer(serving({ roles: lists }));
    const offered = async (role) => (await toolsOf(await as(server, { roles: [role] }))).sort();
    expect(await offered("desk")).toEqual(["users_get", "users_lock"]);
    expect(await offered("none")).toEqual([]);
    expect(await offered("secrets")).toEqual(["users_get"]);
    const most = await offered("most");
    expect(["users_delete", "devices_erase", "users_lock"].filter((name) => most.includes(name))).toEqual([
      "users_lock",
    ]);
    const allowed = await machine().run(["mcp", "tools", "--allow", "users_list,!users_delete", "-o", "json"]);
    expect([allowed.stdout.includes("users_list"), allowed.stdout.includes("devices_erase")]).toEqual([true, false]);
  });

  test("a !pattern that matches no tool refuses changes", async () => {
    const mcp = { roles: { desk: { tools: ["users_*", "!*_delte"] } }, local_roles: ["desk"] };
    const { code, stderr } = await machine({ env: sandbox.env, config: { mcp } }).run(["users", "delete", "bob", "-f"]);
    expect([code > 0, stderr, writes()]).toEqual([true, expect.stringContaining("*_delte"), []]);
  });

  test("no role, nothing", async () => {
    await using server = await startServer(serving({ roles, local_roles: ["reader"] }));
    for (const claims of [{}, { roles: ["stranger", "__proto__", "Reader"] }]) {
      const nobody = await as(server, claims);
      expect(await toolsOf(nobody)).toEqual([]);
      expect((await nobody.call("users_get", { identifier: "bob" })).text).toContain("no role");
    }
    await using open = await startServer(
      machine({ env: sandbox.env, config: { mcp: { roles, local_roles: ["reader"] } } }),
    );
    expect(await toolsOf(await open.connect())).toEqual([]);
    expect(sandbox.requests).toEqual([]);
  });

  test("rows outside a condition leave lists, searches, pages and totals", async () => {
    await using server = await startServer(serving({ roles }));
    const { call } = await as(server, { roles: ["sales"] });
    const page = await call("users_list", { skip: 1, limit: 2, fields: ["username"] });
    expect([namesIn(page), JSON.parse(page.text).total]).toEqual([["carol", "mike"], 4]);
    expect(JSON.parse((await call("users_search", { term: "alice" })).text)).toEqual({ data: [], total: 0 });
    expect(JSON.parse((await call("users_list", { filter: ["department=Legal"] })).text).total).toBe(0);
  });

  test("a target outside is refused unseen, and nothing crosses the line", async () => {
    const jc = serving({ roles });
    await using server = await startServer(jc);
    const { call } = await as(server, { roles: ["sales"] });
    const alice = sandbox.org.users[0];
    for (const [name, args] of [
      ["users_get", { identifier: "alice" }],
      ["users_get", { identifier: alice._id }],
      ["users_delete", { identifier: "ALICE" }],
      ["users_update", { identifier: "alice", department: "Sales", execute: true }],
      ["users_update", { identifier: "bob", department: "Legal", execute: true }],
      ["users_update", { identifier: "bob", department: "" }],
      ["users_create", { username: "zoe", email: "zoe@example.com", execute: true }],
      ["users_create", { username: "alice", email: "a@example.com", department: "Sales", if_not_exists: true }],
    ]) {
      const { text } = await call(name, args);
      expect(text).toStartWith("forbidden:");
      expect(text).not.toMatch(new RegExp(`alice|Engineering|${alice._id}`, "i"));
    }
    const active = await as(server, { roles: ["active"] });
    expect((await active.call("users_suspend", { identifier: "bob", execute: true })).text).toContain("would move");
    expect(writes()).toEqual([]);
    expect(jc.plainRecords()[0]).toMatchObject({ outcome: "denied", resources: [{ name: "alice" }] });
    await call("users_update", { identifier: "bob", jobTitle: "Lead", execute: true });
    await call("users_create", { username: "zoe", email: "zoe@example.com", department: "Sales", execute: true });
    expect(writes()).toHaveLength(2);
  });

  test("add up, but one role's reach never widens another's tools", async () => {
    await using server = await startServer(serving({ roles }));
    const { call } = await as(server, { roles: ["sales", "legal", "reader"] });
    expect(namesIn(await call("users_list")).sort()).toEqual([...SALES, "judy"].sort());
    expect((await call("users_get", { identifier: "alice" })).isError).toBeUndefined();
    for (const identifier of ["alice", "judy"]) expect((await call("users_lock", { identifier })).isError).toBe(true);
  });

  test("each resource of a call needs one of the caller's roles that grants the tool", async () => {
    const tools = ["groups_add_member", "graph_bind", "commands_run"];
    const pairs = {
      people: { tools, where: { department: ["Sales"] } },
      linux: { tools, where: { osFamily: ["linux"] } },
      named: { tools, where: { name: ["Engineering", "Check disk space"] } },
      looker: { tools: ["users_get"], where: { department: ["Engineering"] } },
    };
    await using server = await startServer(serving({ roles: pairs }));
    expect(server.stderr()).not.toContain("does not grant");
    const [all, half] = [await as(server, { roles: Object.keys(pairs) }), await as(server, { roles: ["named"] })];
    const join = (member, group = "Engineering") => ["groups_add_member", { group, member, member_type: "user" }];
    const bind = (user, device) => ["graph_bind", { from: `user:${user}`, to: `device:${device}` }];
    const run = (target, command = "Check disk space") => ["commands_run", { command, target }];
    const inside = [join("bob"), bind("bob", "build-01"), run("build-01")];
    const outside = [
      join("alice"),
      join("bob", "Sales"),
      bind("alice", "build-01"),
      bind("bob", "BOB-WIN"),
      run("BOB-WIN"),
      run("build-01", "Rotate logs"),
    ];
    for (const [{ call }, calls] of [
      [all, outside],
      [half, inside],
    ]) {
      for (const [name, args] of calls)
        expect((await call(name, { ...args, execute: true })).text).toStartWith("forbidden:");
    }
    expect(writes()).toEqual([]);
    for (const [name, args] of inside) await all.call(name, { ...args, execute: true });
    expect(writes()).toHaveLength(3);
  });

  test("a block list or a role that leaves a twin open draws a warning", async () => {
    const jc = serving({
      blocked_tools: ["users_suspend"],
      roles: { planner: { tools: ["user_states_*"] }, desk: { tools: ["users_activate"] } },
    });
    const twins = [
      "users_suspend is blocked, but user_states_create can also suspend a user",
      'the role "planner" leaves out users_activate, but its user_states_create can also activate a user',
    ];
    const [tools, doctor] = [(await jc.run(["mcp", "tools"])).stderr, (await jc.run(["doctor"])).stdout];
    for (const twin of twins) for (const text of [tools, doctor]) expect(text).toContain(twin);
    expect(tools).not.toContain('"desk"');
    expect((await jc.run(["mcp", "tools", "--block", "user_states_create"])).stderr).not.toContain("suspend a user");
  });

  test("a read-only role reveals a secret through a tool that it names", async () => {
    await using server = await startServer(serving({ roles }));
    const { call } = await as(server, { roles: ["recovery"] });
    expect((await call("devices_fde_key", { identifier: "BOB-WIN" })).text).toContain("RECOVERY-");
  });

  test("the local account has mcp.local_roles, and roles that do nothing draw warnings", async () => {
    const idle = {
      typo: { tools: ["users_*"], where: { departmnet: "Sales" } },
      mixed: { ...roles.sales, tools: ["users_get", "devices_get"] },
    };
    const jc = serving({ roles: { ...roles, ...idle }, local_roles: ["sales", "absent"] });
    expect(JSON.parse((await jc.run(["users", "list"])).stdout).map(({ username }) => username)).toEqual(SALES);
    expect((await jc.run(["devices", "list"])).code).toBe(4);
    expect((await jc.run(["mcp", "tools"])).stderr.trim().split("\n")).toEqual([
      expect.stringContaining('"typo" grants none'),
      expect.stringContaining('"mixed" does not grant devices_get'),
      expect.stringContaining('"absent"'),
    ]);
  });
});

describe("a policy service", () => {
  const inSales = ({ resource }) => resource.properties.department === "Sales";

  test("is asked once for a target, and in one batch for a list", async () => {
    await using policy = startPolicyService(inSales);
    await using server = await startServer(serving({ authzen_url: policy.url, authzen_token: "pdp-token" }));
    const { call } = await as(server, { email: "ann@example.com", roles: ["any"] });
    expect((await call("users_unlock", { identifier: "bob", execute: true })).text).toContain("unlocked");
    expect(policy.asked).toMatchObject([
      {
        route: "/access/v1/evaluation",
        token: "Bearer pdp-token",
        subject: { type: "user", id: "ann", properties: { auth: "jwt", email: "ann@example.com", roles: ["any"] } },
        action: { name: "users_unlock" },
        resource: { type: "user", id: sandbox.org.users[1]._id },
        context: { via: "http", execute: true },
      },
    ]);
    const list = await call("users_list");
    expect([namesIn(list), JSON.parse(list.text).total]).toEqual([SALES, 4]);
    expect(policy.asked.slice(1).map(({ route, evaluations }) => [route, evaluations.length])).toEqual([
      ["/access/v1/evaluations", 25],
    ]);
    for (const [name, args] of [
      ["users_delete", { identifier: "alice" }],
      ["insights_count", { service: "all", last: "24h" }],
      ["jc_ping"],
    ]) {
      expect((await call(name, args)).text).toStartWith("forbidden:");
    }
    for (const name of ["radius_list", "identity_providers_list", "apps_list"]) await call(name);
    expect(JSON.stringify(policy.asked)).toContain("Office Wi-Fi");
    expect(JSON.stringify(policy.asked)).not.toMatch(/sandbox-\w+-secret/);
  });

  test("sees a change's new values in that one call, without its secrets", async () => {
    await using policy = startPolicyService(({ action }) => action.properties.department !== "Legal");
    await using server = await startServer(serving({ authzen_url: policy.url }));
    const { call } = await as(server, {});
    const move = (department) => call("users_update", { identifier: "bob", department, execute: true });
    expect((await move("Legal")).text).toStartWith("forbidden:");
    expect([writes().length, policy.asked.length]).toEqual([0, 1]);
    await move("Support");
    expect([writes().length, policy.asked.length]).toEqual([1, 2]);
    await call("radius_update", { identifier: "Office Wi-Fi", shared_secret: "hunter2-hunter2" });
    expect(policy.asked.at(-1).action.properties).toEqual({
      identifier: "Office Wi-Fi",
      shared_secret: "****REDACTED****",
    });
  });

  test("denies by any error, nonsense or silence", async () => {
    await using policy = startPolicyService(() => true);
    await using server = await startServer(serving({ authzen_url: policy.url }));
    const { call } = await as(server, {});
    for (const reply of [
      () => Response.json({ decision: true }, { status: 500 }),
      () => Response.json({ decision: "true", evaluations: [{ decision: true }] }),
      () => new Response("yes"),
      () => Response.redirect(`${policy.url}/elsewhere`, 307),
      () => new Promise(() => {}),
    ]) {
      policy.reply = reply;
      const results = await Promise.all([
        call("users_delete", { identifier: "bob", execute: true }),
        call("users_list"),
      ]);
      for (const { text } of results) expect(text).toContain("gave no decision");
    }
    expect(writes()).toEqual([]);
  });
});

describe("tenants", () => {
  test("each gets its own credential, org, role and signing key, and none gets the environment's", async () => {
    const other = startSandbox({ apiKey: "globex-key", orgId: "b".repeat(24) });
    other.org.users[1].lastname = "Globex";
    const seen = [];
    const front = startSandbox({
      intercept({ method, path, query, headers, body }) {
        seen.push(`${headers.get("x-api-key")} ${headers.get("x-org-id")}`);
        const { url } = headers.get("x-api-key") === "globex-key" ? other : sandbox;
        const kept = [...headers].filter(([name]) => /^(x-|content-type)/.test(name));
        return fetch(`${url}${path}?${query}`, { method, headers: kept, body: body && JSON.stringify(body) });
      },
    });
    const profiles = {
      a: { api_key: sandbox.apiKey },
      g: { api_key: "globex-key", org_id: other.orgId },
      locked: { api_key: sandbox.apiKey, auth_profile_role: "read_only" },
      empty: { region: "us" },
    };
    const mcp = {
      auth: { jwt: JWT },
      sign_destructive_ops: true,
      tenants: { acme: "a", globex: "g", locked: "locked", empty: "empty" },
    };
    const env = { ...front.env, ...standInKeychain().env, JC_API_KEY: "from-env", JC_ORG_ID: "c".repeat(24) };
    const jc = machine({ config: { profiles, mcp }, env });
    await using server = await startServer(jc);
    const callAs = async (tenant_id, name, rest = {}) =>
      (await (await as(server, { tenant_id })).call(name, { identifier: "bob", ...rest })).text;
    const lastnames = await Promise.all(
      ["acme", "globex", "acme", "globex"].map(
        async (tenant) => JSON.parse(await callAs(tenant, "users_get")).lastname,
      ),
    );
    expect(lastnames).toEqual(["Example", "Globex", "Example", "Globex"]);
    for (const tenant of ["acme", "globex"]) await callAs(tenant, "users_lock", { execute: true });
    expect(await callAs("locked", "users_lock", { execute: true })).toContain("read-only mode");
    expect(await callAs("empty", "users_get")).toContain("has no api_key");
    expect(await callAs(undefined, "users_get")).toContain("has no tenant");
    for (const tenant of ["a", "default", "constructor"])
      expect(await callAs(tenant, "users_get")).toContain("unknown tenant");
    await Promise.all([other.stop(), front.stop()]);

    expect([...new Set(seen)].sort()).toEqual([`globex-key ${other.orgId}`, `${sandbox.apiKey} null`]);
    const signed = jc.signedRecords();
    expect(signed.map(({ args_redacted }) => args_redacted._jc)).toMatchObject([
      { profile: "a", actor: { id: "ann", auth: "jwt", tenant: "acme" } },
      { profile: "g", actor: { id: "ann", auth: "jwt", tenant: "globex" } },
    ]);
    expect(signed[0].operator_pubkey).not.toBe(signed[1].operator_pubkey);
    expect((await jc.run(["audit", "verify", "--profile", "g"])).stdout).toContain("verified 1 ");
  });

  test("one whose profile is missing stops the server from starting", async () => {
    await expect(startServer(serving({ tenants: { acme: "absent" } }))).rejects.toThrow("no profile");
  });
});

test("the rate limit is each caller's own, across their connections", async () => {
  await using server = await startServer(serving({ rate_limit: 1 }));
  const texts = [];
  for (const sub of ["ann", "ann", "ben"]) texts.push((await (await as(server, { sub })).call("jc_ping")).text);
  expect(texts.map((text) => text.includes("rate limit exceeded"))).toEqual([false, true, false]);
});
