import { expect, test } from "bun:test";
import { startSandbox } from "../lib/sandbox.ts";
import { COLLECTIONS, idOf } from "../lib/sandbox-org.ts";

const SIZE = { users: 3500, devices: 3200, groups: 120 };

async function grown(size) {
  const sandbox = startSandbox(size);
  const ask = async (method, path, body = undefined) => {
    const headers = { "x-api-key": sandbox.apiKey, "content-type": "application/json" };
    const reply = await fetch(`${sandbox.url}/api/${path}`, { method, headers, body: JSON.stringify(body) });
    return reply.json().catch(() => reply.status);
  };
  return { org: sandbox.org, ask, [Symbol.asyncDispose]: sandbox.stop };
}

test.each([SIZE, { users: 0, devices: 20, groups: 70 }])("an org of %j has no loose or doubled link", async (size) => {
  await using one = await grown(size);
  await using two = await grown(size);
  const { org } = one;
  expect([org.systems.length, org.userGroups.length + org.systemGroups.length]).toEqual([size.devices, size.groups]);
  const ids = new Set(COLLECTIONS.flatMap((name) => org[name].map(idOf)));
  const pairs = [
    ...org.associations.map(({ from, to }) => [from.id, to.id]),
    ...org.memberships.flatMap(({ groupId, memberId }) => (memberId ? [[groupId, memberId]] : [])),
  ];
  expect(pairs.flat().filter((id) => !ids.has(id))).toEqual([]);
  expect(new Set(pairs.map((pair) => pair.sort().join())).size).toBe(pairs.length);
  expect(new Set(org.userGroups.map(({ name }) => name)).size).toBe(org.userGroups.length);
  expect(org.userGroups.filter((group) => group.memberQuery).length).toBeGreaterThan(5);
  expect(org.associations.some((link) => link.attributes)).toBe(true);
  expect(two.org.associations).toEqual(org.associations);
});

test("in a large org, a deleted user loses their links, and comes back with a new ID", async () => {
  await using sandbox = await grown(SIZE);
  const { org, ask } = sandbox;
  const { from, to } = org.associations.findLast((link) => link.from.type === "user");
  const users = async () => (await ask("GET", `v2/systems/${to.id}/associations?targets=user`)).map((row) => row.to.id);
  expect(await users()).toEqual([from.id]);
  const { username, email } = await ask("DELETE", `systemusers/${from.id}`);
  expect(await users()).toEqual([]);
  const { _id } = await ask("POST", "systemusers", { username, email });
  expect(_id).not.toBe(from.id);
  const last = async () => (await ask("GET", "systemusers?sort=-username&limit=1")).results[0].username;
  expect(await last()).toBe("yara");
  await ask("PUT", `systemusers/${_id}`, { username: "zed" });
  expect(await last()).toBe("zed");
});
