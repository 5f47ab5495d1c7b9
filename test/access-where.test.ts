import { afterAll, beforeAll, expect, test } from "bun:test";
import { startSandbox } from "../lib/sandbox.ts";
import { seedOrg } from "../lib/sandbox-seed.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";
import { exampleArguments, prepare } from "./support/tool-calls.ts";
import { isWrite } from "./support/tools.ts";

const everything = (where) => ({ tools: ["*"], where });
const ROLES = {
  admin: { tools: ["*"] },
  reader: { tools: ["*"], read_only: true },
  sales: everything({ department: ["Sales"] }),
  linux: everything({ osFamily: ["linux"] }),
  named: everything({ name: ["Sales", "Servers", "Check disk space", "Rotate logs"] }),
  // Between them, these conditions apply to every kind of resource, and match none.
  byName: everything({ name: ["none"] }),
  byId: everything({ _id: ["none"] }),
  byDescription: everything({ description: ["none"] }),
};

const sandbox = startSandbox();
const seed = seedOrg(sandbox.orgId);
let server = null;
beforeAll(async () => {
  const api_keys = Object.keys(ROLES).map((role) => keyEntry(role, { roles: [role] }));
  const mcp = { rate_limit: 0, roles: ROLES, auth: { api_keys } };
  const jc = machine({ env: sandbox.env, config: { mcp } });
  // Every user and device differs from this snapshot, so that a diff has something to give away.
  for (const row of [...sandbox.org.users, ...sandbox.org.systems]) row.description = "Earlier";
  await jc.run(["snapshot", "take"]);
  Object.assign(sandbox.org, structuredClone(seed));
  sandbox.requests.length = 0;
  server = await startServer(jc);
});
afterAll(() => Promise.all([server.stop(), sandbox.stop()]));

/** Calls tools that reach JumpCloud with their help's example, and again with each swap of one name for another. */
async function walk(role, { swaps = [], only = () => true } = {}) {
  const { client, call } = await server.connect({ token: `key-${role}` });
  const listed = new Set((await client.listTools()).tools.map(({ name }) => name));
  const results = [];
  for (const tool of CATALOGUE.filter((each) => each.subjectType && only(each))) {
    const example = JSON.stringify(exampleArguments(tool));
    for (const json of new Set([example, ...swaps.map(([from, to]) => example.replaceAll(from, to))])) {
      for (const extra of tool.kind === "change" ? [{}, { execute: true }] : [{}]) {
        prepare(sandbox.org, tool.name);
        const { text, isError } = await call(tool.name, { ...JSON.parse(json), ...extra });
        const requests = sandbox.requests.splice(0);
        const sent = requests.filter(isWrite).map(({ path, body }) => path + JSON.stringify(body));
        if (!listed.has(tool.name)) expect([tool.name, isError, requests]).toEqual([tool.name, true, []]);
        if (sent.length > 0 || tool.name.endsWith("_create")) Object.assign(sandbox.org, structuredClone(seed));
        results.push({ name: tool.name, text, isError, sent });
      }
    }
  }
  return results;
}

const without = (rows, inside) => rows.filter((row) => !inside(row));
const others = (...kept) =>
  Object.entries(seed).flatMap(([name, rows]) => (Array.isArray(rows) && !kept.includes(name) ? rows : []));
const marksOf = (rows) =>
  rows
    .flatMap((row) => [row._id ?? row.id, row.email, row.serialNumber])
    .filter((mark) => typeof mark === "string" && mark.length > 6 && mark !== sandbox.orgId);
/** The tools that showed or sent the ID, email or serial number of any of these rows. */
function reaching(results, rows) {
  const marks = new RegExp([...new Set(marksOf(rows))].map(RegExp.escape).join("|"));
  return [...new Set(results.filter(({ text, sent }) => marks.test(text + sent)).map(({ name }) => name))];
}
const changing = (results) => [...new Set(results.filter(({ sent }) => sent.length > 0).map(({ name }) => name))];

test.each(["byName", "byId", "byDescription"])(
  "a role that matches nothing (%s) gets nothing from any tool",
  async (role) => {
    const results = await walk(role);
    expect(results.filter(({ text }) => !/^forbidden: |^\{"data":\[\],"total":0\}$/.test(text))).toEqual([]);
    expect(changing(results)).toEqual([]);
    expect(results.some(({ text }) => text.includes("outside what this caller may reach"))).toBe(true);
  },
);

test("a department's role sees and changes its users, and nothing else", async () => {
  const outside = [...without(seed.users, (user) => user.department === "Sales"), ...others("users", "sshKeys")];
  const results = await walk("sales", {
    swaps: [
      ["alice", "bob"],
      ["erin", "bob"],
      ["carol", "dave"],
      ["Sales", "Legal"],
    ],
  });
  // The groups that a user is in are facts about that user.
  expect(reaching(results, outside)).toEqual(["users_groups"]);
  expect(
    reaching(
      results,
      without(outside, ({ type }) => type === "user_group"),
    ),
  ).toEqual([]);
  expect(changing(results)).toEqual(expect.arrayContaining(["users_delete", "users_create", "user_states_create"]));
  const unlimited = await walk("admin", { only: ({ name }) => name.startsWith("users_") });
  expect(reaching(unlimited, outside)).toEqual(expect.arrayContaining(["users_search", "users_get", "users_delete"]));
});

test("a platform's role sees and changes its devices, and nothing else", async () => {
  const results = await walk("linux", {
    swaps: [
      ["BOB-WIN", "build-01"],
      ["BOB-WIN", "kiosk"],
    ],
  });
  expect(
    reaching(results, [...without(seed.systems, (device) => device.osFamily === "linux"), ...others("systems")]),
  ).toEqual([]);
  expect(changing(results)).toEqual(["update", "delete", "lock", "restart", "erase"].map((verb) => `devices_${verb}`));
});

test("a group or command within reach does not bring its members or devices with it", async () => {
  const results = await walk("named");
  expect(reaching(results, [...seed.users, ...seed.systems])).toEqual([]);
  expect(changing(results)).toContain("groups_user_delete");
  for (const name of ["groups_add_member", "commands_run", "commands_trigger"])
    expect(changing(results)).not.toContain(name);
});

test("a read-only role with a wildcard changes nothing and sees no secret", async () => {
  const leaks = (results) =>
    results.filter(({ text }) => /sandbox-\w+-secret|RECOVERY-/.test(text)).map(({ name }) => name);
  const results = await walk("reader");
  expect([changing(results), leaks(results)]).toEqual([[], []]);
  expect(results.filter(({ isError }) => !isError).length).toBeGreaterThan(50);
  const unlimited = await walk("admin", {
    only: ({ kind, sensitivity }) => kind !== "change" && sensitivity === "secret",
  });
  expect(leaks(unlimited)).toEqual(expect.arrayContaining(["devices_fde_key", "radius_get"]));
});
