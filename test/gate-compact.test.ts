import { expect, test } from "bun:test";
import { sharedDirectory, startDirectory } from "./support/tools.ts";

const directory = await sharedDirectory({ serve: ["--toolsets", "compact"] });
const read = (tool, args) => directory.call("tools_read", { tool, arguments: args });
const lastLogged = () => directory.jc.plainRecords().at(-1);

test("the compact list fits 8 KB", async () => {
  const agent = await directory.jc.mcp(["--toolsets", "compact"]);
  const { tools } = await agent.client.listTools();
  await agent.close();
  expect(tools.map(({ name }) => name)).toEqual(
    expect.arrayContaining(["tools_find", "tools_read", "changes_apply", "users_offboard"]),
  );
  expect(JSON.stringify({ tools }).length).toBeLessThan(8000);
});

test("a tool is found, read through, and logged under its own name", async () => {
  const { tools } = await directory.call("tools_find", { query: "show the IP allowlists" });
  expect(tools[0]).toMatchObject({ name: "iplists_list", call_with: "tools_read", arguments: { type: "object" } });
  expect((await read("iplists_list", '{"limit": "1"}')).data).toHaveLength(1);
  expect(lastLogged()).toMatchObject({ tool: "iplists_list", outcome: "read" });
});

test("tools_read changes nothing, and logs none of a change's secrets", async () => {
  for (const tool of ["radius_update", "changes_apply", "tools_read"]) {
    await directory.refusal("tools_read", {
      tool,
      arguments: { identifier: "x", shared_secret: "hunter2", execute: true },
    });
  }
  expect([directory.writes(), JSON.stringify(directory.jc.plainRecords())]).toEqual([
    [],
    expect.not.stringContaining("hunter2"),
  ]);
  await directory.execute("changes_apply", {
    changes: [{ tool: "devices_restart", arguments: { identifier: "BOB-WIN" } }],
  });
  expect(directory.writes()).toHaveLength(1);
});

test("neither way reaches or names what the caller's role and the block list leave out", async () => {
  const mcp = {
    roles: { reader: { tools: ["users_*"], read_only: true } },
    local_roles: ["reader"],
    blocked_tools: ["users_search"],
  };
  const limited = await startDirectory({ serve: ["--toolsets", "compact"], config: { mcp } });
  await using _ = { [Symbol.asyncDispose]: limited.close };
  const { tools, others } = await limited.call("tools_find", { query: "search or delete users and devices" });
  expect(
    [...tools.map(({ name }) => name), ...others].filter((name) => !/^users_(?!search|delete)/.test(name)),
  ).toEqual([]);
  expect(await limited.refusal("tools_read", { tool: "devices_list" })).toContain("no role");
  expect(await limited.refusal("tools_read", { tool: "users_search", arguments: { term: "a" } })).toContain(
    "not offered",
  );
  expect((await limited.call("tools_read", { tool: "users_get", arguments: { identifier: "bob" } })).username).toBe(
    "bob",
  );
});

test("a list with no limit is cut at 40 KB, and says how to go on", async () => {
  directory.reset(300);
  const first = await read("users_list", {});
  expect([JSON.stringify(first).length < 40_000, first.data.length > 10, first.total]).toEqual([true, true, 300]);
  expect(first.note).toContain(`skip: ${first.data.length}`);
  expect(lastLogged().response.result_count).toBe(first.data.length);
  expect((await read("users_list", { fields: ["username"] })).data).toHaveLength(100);
  expect((await read("users_list", { limit: 60 })).data).toHaveLength(60);
});
