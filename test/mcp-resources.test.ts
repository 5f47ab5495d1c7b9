import { afterAll, expect, test } from "bun:test";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startSandbox } from "../lib/sandbox.ts";
import { keyEntry, startServer } from "./support/http-server.ts";
import { machine } from "./support/jc.ts";

const sandbox = startSandbox();
afterAll(() => sandbox.stop());

const profiles = { acme: { api_key: "env://KEY" }, globex: { api_key: "env://KEY", auth_profile_role: "read_only" } };
const read = async (client, uri) => JSON.parse((await client.readResource({ uri })).contents[0].text);
const urisOf = async (client) => (await client.listResources()).resources.map(({ uri }) => uri);
const { JC_API_KEY: KEY, ...addresses } = sandbox.env;
const env = { ...addresses, KEY };

test("over stdio every listed resource can be read, and JumpCloud is asked nothing", async () => {
  const jc = machine({ config: { active_profile: "acme", profiles }, env });
  mkdirSync(join(jc.folder, "recipes"));
  const steps = [{ name: "Rotate", command: "radius update Office --shared-secret hunter2" }];
  writeFileSync(join(jc.folder, "recipes/own.yaml"), Bun.YAML.stringify({ name: "my own", steps }));
  const { client, close } = await jc.mcp(["--toolsets", "compact"]);
  await using _ = { [Symbol.asyncDispose]: close };
  expect(client.getServerCapabilities().extensions).toEqual({ "io.modelcontextprotocol/ui": {} });
  expect(client.getInstructions()).toContain("tools_find");

  const { resources } = await client.listResources();
  for (const { uri, mimeType } of resources) {
    const [content] = (await client.readResource({ uri })).contents;
    expect([content.uri, content.mimeType]).toEqual([uri, mimeType]);
    expect(content.text).toMatch(uri.startsWith("ui://") ? /^<!doctype html>/ : /^[[{]"?./);
  }
  expect(resources.flatMap(({ uri }) => /^ui:\/\/jc\/(.*)/.exec(uri)?.[1] ?? []).sort()).toEqual(
    "compliance dashboard device insights recipe-runner user".split(" "),
  );
  expect(await read(client, "jc://server/info")).toMatchObject({ profile: "acme", read_only: false, rate_limit: 60 });
  expect((await read(client, "jc://config/profiles")).profiles).toEqual(expect.arrayContaining(["acme", "globex"]));
  expect(await read(client, "jc://schema/users")).toMatchObject({ resource: "users", name_field: "username" });
  expect((await read(client, "jc://recipes/list")).find(({ name }) => name === "group-sync")).toMatchObject({
    parameters: [{ name: "user", required: "true" }, { name: "group" }],
    steps: expect.any(Number),
  });
  expect((await read(client, "jc://recipes/group-sync")).steps[0].command).toContain("groups");
  expect((await read(client, "jc://recipes/my%20own")).steps).toEqual([{ name: "Rotate" }]);
  expect((await client.listResourceTemplates()).resourceTemplates.map(({ uriTemplate }) => uriTemplate)).toEqual([
    "jc://schema/{name}",
    "jc://recipes/{name}",
  ]);
  for (const uri of ["jc://recipes/../config", "jc://recipes/%", "jc://schema/constructor", ""]) {
    await expect(client.readResource({ uri })).rejects.toMatchObject({ code: -32002 });
  }
  await expect(client.getPrompt({ name: "offboard_user" })).rejects.toMatchObject({ code: -32602 });
  expect(sandbox.requests).toEqual([]);
});

test("requests that are piped in are answered before the server ends", async () => {
  const lines = [["prompts/list"], ["resources/read", { uri: "jc://recipes/list" }], ["resources/subscribe"]].map(
    ([method, params], id) => JSON.stringify({ jsonrpc: "2.0", id, method, params }),
  );
  const { stdout } = await machine({ env: sandbox.env }).run(["mcp", "serve"], { stdin: lines.join("\n") });
  const replies = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(replies.sort((a, b) => a.id - b.id).map(({ error }) => error?.code)).toEqual([undefined, undefined, -32601]);
});

test.each(["http", "sse"])("over %s a caller learns only of their own tenant and tools", async (transport) => {
  const api_keys = [
    keyEntry("ann", { tenant: "a", roles: ["admin"] }),
    keyEntry("gil", { tenant: "g", roles: ["desk"] }),
    keyEntry("lost", { tenant: "x", roles: ["admin"] }),
  ];
  const roles = { admin: { tools: ["*"] }, desk: { tools: ["users_get", "users_offboard", "user_view"] } };
  const mcp = { auth: { api_keys }, roles, tenants: { a: "acme", g: "globex" } };
  await using server = await startServer(machine({ config: { active_profile: "acme", profiles, mcp }, env }), [], {
    transport,
  });
  const as = async (id) => (await server.connect({ token: `key-${id}` })).client;
  const [ann, gil, lost] = [await as("ann"), await as("gil"), await as("lost")];

  expect(await read(ann, "jc://config/profiles")).toEqual({ active_profile: "acme", profiles: ["acme"] });
  expect(await read(gil, "jc://config/profiles")).toEqual({ active_profile: "globex", profiles: ["globex"] });
  expect(await read(lost, "jc://config/profiles")).toEqual({ active_profile: null, profiles: [] });
  expect(await read(gil, "jc://server/info")).toMatchObject({ profile: "globex", read_only: true });

  expect((await urisOf(gil)).slice(4)).toEqual(["jc://schema/users", "ui://jc/user"]);
  expect((await read(gil, "jc://schema/users")).verbs).toEqual(["get", "offboard"]);
  for (const uri of ["jc://recipes/list", "jc://recipes/group-sync", "jc://schema/devices", "ui://jc/dashboard"]) {
    expect(await urisOf(ann)).toContain(uri);
    await expect(gil.readResource({ uri })).rejects.toMatchObject({ code: -32002 });
  }
  expect((await gil.listResourceTemplates()).resourceTemplates).toHaveLength(1);
  expect((await gil.listPrompts()).prompts.map(({ name }) => name)).toEqual(["find_user_info", "troubleshoot_auth"]);
  expect((await lost.listPrompts()).prompts).toEqual([]);
  const { messages } = await ann.getPrompt({ name: "offboard_user", arguments: { username: "bob" } });
  expect(messages[0].content.text).toContain('users_offboard with {"identifier":"bob"}');
  expect(ann.getInstructions()).not.toContain("tools_find");
});
