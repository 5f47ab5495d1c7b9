import { afterEach, beforeEach, describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { type Sandbox, startSandbox } from "../lib/sandbox.ts";
import { DIRECTORY_ROUTES } from "../lib/sandbox-api-directory.ts";
import { router } from "../lib/sandbox-http.ts";
import { idFor } from "../lib/sandbox-org.ts";
import { FACTS, loadOperations } from "./support/api-spec.ts";
import { lacksShared } from "./support/needs.ts";
import { seeded } from "./support/property.ts";

let sandbox: Sandbox;
beforeEach(() => {
  sandbox = startSandbox();
});
afterEach(() => sandbox.stop());

async function restart(options) {
  await sandbox.stop();
  sandbox = startSandbox(options);
}

async function call(route, body?, headers = {}) {
  const [method, path] = route.split(" ");
  const response = await fetch(sandbox.url + path, {
    method,
    headers: { "x-api-key": sandbox.apiKey, "content-type": "application/json", ...headers },
    body: body && JSON.stringify(body),
  });
  const text = await response.text();
  return { status: response.status, headers: response.headers, json: text ? JSON.parse(text) : undefined };
}

const status = async (...request) => (await call(...request)).status;
const json = async (...request) => (await call(...request)).json;
const usernames = async (query) => (await json(`GET /api/systemusers?${query}`)).results.map((user) => user.username);
const storedData = () => JSON.stringify({ ...sandbox.org, createdCount: undefined });
const first = (collection) => idFor(collection, 1);
const [MAC, WINDOWS, LINUX, OFFLINE] = [1, 2, 3, 4].map((serial) => idFor("systems", serial));
const EVENTS = "POST /insights/directory/v1/events";
const lastMonth = () => ({ service: ["all"], start_time: new Date(Date.now() - 30 * 86_400_000).toISOString() });

describe("authentication", () => {
  test("a service account's token works until it is revoked", async () => {
    const ask = (secret) =>
      fetch(sandbox.env.JC_OAUTH_TOKEN_URL, {
        method: "POST",
        headers: { authorization: `Basic ${btoa(`${sandbox.clientId}:${secret}`)}` },
        body: new URLSearchParams({ grant_type: "client_credentials", scope: "api" }),
      });
    expect((await ask("wrong")).status).toBe(401);
    const { access_token } = await (await ask(sandbox.clientSecret)).json();
    const bearer = { "x-api-key": "", authorization: `Bearer ${access_token}` };
    expect(await status("GET /api/systems", undefined, bearer)).toBe(200);
    sandbox.org.accessTokens.clear();
    expect(await status("GET /api/systems", undefined, bearer)).toBe(401);
  });

  test("x-org-id follows the multi-tenant rules", async () => {
    sandbox.org.multiTenant = true;
    const as = (path, id) => status(`GET ${path}`, undefined, id ? { "x-org-id": id } : {});
    expect(await as("/api/systems", sandbox.orgId)).toBe(200);
    expect(await as("/api/systems", undefined)).toBe(401);
    expect(await as("/api/systems", "nonsense")).toBe(400);
    expect(await as("/api/systems", "f".repeat(24))).toBe(404);
    expect(await as("/api/organizations", undefined)).toBe(200);
    expect(await as("/api/organizations", sandbox.orgId)).toBe(403);
    expect(await as(`/api/organizations/${"f".repeat(24)}`, sandbox.orgId)).toBe(400);
  });
});

test.each(
  [
    [400, "GET /api/systemusers?limit=101"],
    [400, "GET /api/systemusers?filter=username:eq:bob"],
    [400, "GET /api/systemusers?filter=a:$eq:b&filter=c:$eq:d"],
    [400, "GET /api/systemusers?sort=username,_id"],
    [400, "GET /api/v2/usergroups?filter=name:gte:A"],
    [400, "GET /api/v2/systeminsights/apps?filter=name:ne:x"],
    [400, `GET /api/v2/users/${first("users")}/associations`],
    [400, `GET /api/v2/saas-management/applications/${first("saasApplications")}/usage`],
    [400, "POST /api/systemusers", { username: "new" }],
    [409, "POST /api/systemusers", { username: "alice", email: "other@example.com" }],
    [409, `POST /api/systemusers/${first("users")}/state/activate`],
    [
      400,
      `POST /api/v2/users/${first("users")}/associations`,
      { op: "add", type: "user_group", id: first("userGroups") },
    ],
    [409, `POST /api/v2/usergroups/${first("userGroups")}/members`, { op: "add", type: "user", id: first("users") }],
    [404, `POST /api/v2/systemgroups/${first("systemGroups")}/members`, { op: "remove", type: "system", id: LINUX }],
    [404, `POST /api/v2/systemgroups/${first("systemGroups")}/membership`, { op: "add", type: "system", id: LINUX }],
    [400, `PUT /api/v2/usergroups/${first("userGroups")}`, { description: "no name" }],
    [404, `PUT /api/v2/authn/policies/${first("authPolicies")}`, { disabled: true }],
    [400, `PATCH /api/v2/ldapservers/${first("ldapServers")}`, { userLockoutAction: "maintain" }],
    [404, `GET /api/v2/applemdms/${first("appleMdms")}`],
    [400, "POST /api/runCommand", { id: first("commands") }],
    [400, "POST /api/radiusservers", { name: "n", sharedSecret: "s" }],
    [409, "POST /api/v2/duo/accounts"],
    [400, "POST /api/applications", { name: "saml2", ssoUrl: "u", config: {} }],
    [400, "POST /api/applications", { name: "CRM", displayLabel: "CRM", displayName: "CRM", ssoUrl: "u", config: {} }],
    [400, "GET /api/applications?filter=description:$eq:x"],
    [400, `DELETE /api/systemusers/${idFor("users", 21)}`],
    [400, `POST /api/systems/${idFor("systems", 9)}/command/builtin/lock`],
    [400, "POST /api/v2/assets/accessories", { fields: { Quantity: "2" } }],
    [
      400,
      "POST /api/v2/accessrequests",
      { requestorId: first("users"), resourceId: LINUX, resourceType: "device", expiry: "2099-01-01T00:00:00Z" },
    ],
    [
      400,
      "POST /api/v2/bulk/userstates",
      { user_id: first("users"), state: "suspended", start_date: "2099-01-01T00:00:00Z" },
    ],
    [400, EVENTS, { service: ["admin"], start_time: "2020-01-01T00:00:00Z" }],
    [400, EVENTS, { service: ["all"], start_time: "2999-01-01T00:00:00Z" }],
  ].map(([expected, route, body]) => ({ expected, route, body })),
)("$expected for $route, with nothing changed", async ({ expected, route, body }) => {
  const before = storedData();
  expect(await status(route, body)).toBe(expected);
  expect(storedData()).toBe(before);
});

describe("lists", () => {
  test("a page is 10 rows, and paging is complete only with a unique sort", async () => {
    const seen = async (sort) =>
      new Set((await Promise.all([0, 10, 20].map((skip) => usernames(`skip=${skip}&sort=${sort}`)))).flat());
    expect(await usernames("")).toHaveLength(10);
    expect((await seen("lastname+_id")).size).toBe(25);
    expect((await seen("lastname")).size).toBe(24);
  });

  test("filters combine and are case sensitive", async () => {
    expect(await usernames("filter[0]=department:$eq:Sales&filter[1]=username:$lte:carol&sort=-username")).toEqual([
      "carol",
      "bob",
    ]);
    expect(await usernames("filter[or][0]=username:$sw:da&filter[or][1]=username:$in:bob|erin")).toEqual([
      "bob",
      "dave",
      "erin",
    ]);
    expect(await usernames("filter=department:$eq:sales")).toEqual([]);
    expect(await json("GET /api/v2/usergroups?filter=name:eq:E*,name:ge:Ev&fields=name")).toEqual([
      { id: idFor("userGroups", 3), name: "Everyone" },
    ]);
  });

  test("any text in a v1 filter selects exactly the rows that hold it", () =>
    fc.assert(
      fc.asyncProperty(fc.string({ unit: "grapheme", minLength: 1 }), async (text) => {
        sandbox.org.users[1].description = text;
        expect(await usernames(new URLSearchParams({ filter: `description:$eq:${text}` }))).toEqual(["bob"]);
      }),
      seeded(),
    ));

  test("search reads searchFilter only", async () => {
    expect(
      (await json("POST /api/search/systemusers", { searchFilter: { searchTerm: "LIC", fields: ["email"] } }))
        .totalCount,
    ).toBe(1);
    expect((await json("POST /api/search/systemusers", { searchTerm: "alice" })).totalCount).toBe(25);
  });

  test("each route has its own wrapper, paging and headers", async () => {
    const saas = "GET /api/v2/saas-management/applications";
    expect((await json(`${saas}?skip=1`)).results).toHaveLength(1);
    expect(await json(`${saas}?offset=1`)).toEqual({ results: [], totalCount: 1 });
    expect((await call("GET /api/v2/iplists")).headers.get("x-total-count")).toBe("1");
    expect((await call("GET /api/v2/policies")).headers.get("x-total-count")).toBeNull();
    expect((await json("GET /api/v2/identity-providers")).identityProviders[0].oidc.clientSecret).toBe("");
    expect(await json(`GET /api/v2/systemgroups/${first("systemGroups")}/members`)).toContain(null);
    const imports = `GET /api/v2/gsuites/${first("gsuites")}/import/users?limit=100`;
    const rest = await json(`${imports}&pageToken=${encodeURIComponent((await json(imports)).nextPageToken)}`);
    expect([rest.users.length, rest.nextPageToken]).toEqual([5, ""]);
    sandbox.org.gsuites.length = 0;
    expect(await status("GET /api/v2/gsuites")).toBe(404);
  });

  test.each(["ASC", "DESC"])("search_after reaches every event once, %s", async (sort) => {
    const ids = [];
    for (let after = null, full = true; full; ) {
      const { json: rows, headers } = await call(EVENTS, { ...lastMonth(), sort, limit: 333, search_after: after });
      ids.push(...rows.map((event) => event.id));
      after = JSON.parse(headers.get("x-search_after"));
      full = headers.get("x-result-count") === headers.get("x-limit");
    }
    const all = sandbox.org.events.map((event) => event.id);
    expect(ids).toEqual(sort === "ASC" ? all : all.toReversed());
  });

  test("events are filtered by search_term only", async () => {
    const term = { and: [{ event_type: "sso_auth" }] };
    expect(await json(`${EVENTS}/count`, { ...lastMonth(), search_term_filter: term })).toEqual({ count: 1200 });
    expect(await json(`${EVENTS}/distinct`, { ...lastMonth(), search_term: term, field: "service" })).toEqual({
      service: [{ key: "sso", doc_count: 200 }],
    });
  });
});

test.skipIf(lacksShared(FACTS))("users and devices have every published field, however they were made", async () => {
  await restart({ users: 30 });
  const operations = loadOperations();
  const missing = (route, row) =>
    Object.keys(operations.find(({ op }) => op === route).success[200]).filter((name) => !(name in row));
  const made = await json("POST /api/systemusers", { username: "zoe", email: "zoe@example.com" });
  for (const user of [made, await json(`GET /api/systemusers/${idFor("users", 30)}`), sandbox.org.users[0]]) {
    expect(missing("GET /api/systemusers/{id}", user)).toEqual([]);
    expect(JSON.stringify(user).length).toBeWithin(1500, 2500);
  }
  expect(sandbox.org.systems.flatMap((device) => missing("GET /api/systems/{id}", device))).toEqual([]);
});

describe("changes", () => {
  test("a rule in the newer form is written only with its header", () => {
    const dispatch = router(DIRECTORY_ROUTES);
    const [, body] = sandbox.org.systemGroups;
    const request = { org: sandbox.org, path: `/api/v2/systemgroups/${body.id}`, query: new URLSearchParams(), body };
    expect(() => dispatch("PUT", { ...request, headers: new Headers() })).toThrow("queryType is required");
    expect(dispatch("PUT", { ...request, headers: new Headers({ "x-query-dsl": "v2" }) }).status).toBe(200);
  });

  test("a command written with an empty schedule runs at once, and loses the runners that are left out", async () => {
    const command = await json(`PUT /api/commands/${idFor("commands", 2)}`, { name: "n", command: "c", schedule: "" });
    expect([command.commandRunners, sandbox.org.commandRuns.length]).toEqual([[], 1]);
  });

  test("a user's record follows their SSH keys", async () => {
    const keys = `/api/systemusers/${first("users")}/sshkeys`;
    await call(`POST ${keys}`, { name: "desk", public_key: "ssh-ed25519 AAAA" });
    await call(`DELETE ${keys}/${first("sshKeys")}`);
    expect(sandbox.org.users[0].ssh_keys.map(({ name }) => name)).toEqual(["desk"]);
  });

  test("a replacing PUT loses what it omits, and a user's PUT does not", async () => {
    expect(await json(`PUT /api/v2/usergroups/${first("userGroups")}`, { name: "Eng" })).toMatchObject({
      memberQuery: null,
      membershipMethod: "STATIC",
    });
    const command = await json(`PUT /api/commands/${idFor("commands", 2)}`, { name: "n", command: "c" });
    expect([command.commandType, command.shell]).toEqual(["linux", undefined]);
    expect(await json(`PUT /api/systemusers/${first("users")}`, { lastname: "New" })).toMatchObject({
      lastname: "New",
      department: "Engineering",
    });
  });

  test("a deleted user leaves no memberships, associations or keys", async () => {
    const id = first("users");
    expect(await status(`DELETE /api/systemusers/${id}`)).toBe(200);
    expect(await status(`GET /api/systemusers/${id}`)).toBe(404);
    expect(JSON.stringify([sandbox.org.memberships, sandbox.org.associations, sandbox.org.sshKeys])).not.toContain(id);
  });

  test("a command without systemIds runs on every bound device", async () => {
    await call("POST /api/runCommand", { _id: first("commands"), systemIds: [WINDOWS] });
    await call("POST /api/runCommand", { _id: first("commands"), systems: [WINDOWS] });
    expect(sandbox.org.commandRuns.map((run) => run.systemIds)).toEqual([[WINDOWS], [LINUX, idFor("systems", 8)]]);
  });

  test("a Mac takes the MDM route, and an offline device queues", async () => {
    const erase = `POST /api/v2/applemdms/${first("appleMdms")}/devices/${first("appleDevices")}/erase`;
    expect(await status(`POST /api/systems/${MAC}/command/builtin/erase`)).toBe(400);
    expect(await status(erase, {})).toBe(400);
    expect(await status(erase, { pin: "123456" })).toBe(204);
    expect(await call(`POST /api/systems/${OFFLINE}/command/builtin/lock`)).toMatchObject({
      status: 201,
      json: undefined,
    });
    expect(sandbox.org.deviceCommands).toEqual([
      { systemId: MAC, command: "erase", via: "mdm", queued: false },
      { systemId: OFFLINE, command: "lock", via: "agent", queued: true },
    ]);
  });

  test("an interceptor can apply a change and then lose its reply", async () => {
    await restart({
      users: 30,
      intercept: (_request, proceed) => proceed().then(() => new Response(null, { status: 502 })),
    });
    expect(await status(`DELETE /api/systemusers/${first("users")}`)).toBe(502);
    expect(sandbox.org.users).toHaveLength(29);
    expect(sandbox.requests.map((request) => request.method)).toEqual(["DELETE"]);
  });
});
