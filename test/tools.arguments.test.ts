import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { allArgs } from "../lib/define-schema.ts";
import { ArgumentError, understood, validate } from "../lib/define-validate.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { seeded } from "./support/property.ts";
import { exampleArguments, WITHOUT_JOBS } from "./support/tool-calls.ts";
import { sharedDirectory } from "./support/tools.ts";

const directory = await sharedDirectory();
const { org, jc } = directory;

const named = (name) => CATALOGUE.find((tool) => tool.name === name);
const updates = CATALOGUE.filter(({ name }) => /(?<!_bulk)_update$/.test(name));
const read = (name, args, from = "model") => validate(named(name), understood(named(name), args, from).args);
const BLANKS = { string: "", integer: "", boolean: "", strings: [], map: {} };

describe("text that spells the declared type", () => {
  test.each([
    ["users_suspend", { identifier: "bob", execute: "true" }, { execute: true }],
    ["users_suspend", { identifier: 1042, execute: "false" }, { identifier: "1042", execute: false }],
    ["users_list", { limit: "2", skip: "0", filter: '["a=b"]' }, { limit: 2, skip: 0, filter: ["a=b"] }],
    ["users_update", { identifier: "true", department: "[1]" }, { identifier: "true", department: "[1]" }],
    ["assets_devices_create", { fields: '{"Name": "Desk"}' }, { fields: { Name: "Desk" } }],
    ["apps_update", { identifier: "a", config: { b: { value: 1 } } }, { config: '{"b":{"value":1}}' }],
    ["policies_update", { identifier: "a", values: [{ value: 1 }] }, { values: '[{"value":1}]' }],
  ])("is that value: %s %j", (name, args, expected) => {
    expect(read(name, args)).toMatchObject(expected);
  });

  test.each([
    ...["yes", "True", " true", "1", 1, "null"].map((execute) => ["users_suspend", { identifier: "bob", execute }]),
    ...["-1", "2.5", "1e3", "0x10", "02", "9".repeat(30)].map((limit) => ["users_list", { limit }]),
    ...["a=b", "[1]", '{"a": "b"}'].map((filter) => ["users_list", { filter }]),
    ...[1.1, 1e24, true, { a: 1 }].map((identifier) => ["users_get", { identifier }]),
  ])("is not guessed at: %s %j", (name, args) => {
    expect(() => read(name, args)).toThrow(ArgumentError);
  });
});

test("what known clients add is dropped, but not a misspelling or a tool's own argument", () => {
  const n8n = { toolCallId: "call_1", sessionId: "s", chatInput: "hello", action: "sendMessage", tool: "users_get" };
  const others = { wait_for_previous: true, task_progress: "- [ ] look", random_string: "x" };
  expect(read("users_get", { identifier: "bob", ...n8n, ...others })).toEqual({ identifier: "bob" });
  expect(read("auth_policies_create", { name: "n", action: "deny" }).action).toBe("deny");
  expect(() => read("auth_policies_create", { name: "n", ...n8n })).toThrow("action must be one of");
  for (const extra of [{ toolcallid: "x" }, { action: "delete" }, { excute: true }, { departmnt: "" }]) {
    expect(() => read("users_update", { identifier: "bob", ...extra })).toThrow("unknown argument");
  }
});

describe("a model's blanks", () => {
  test.each([
    ["users_update", { department: "Legal", firstname: "", lastname: " ", email: "" }, { department: "Legal" }],
    ["users_update", { department: "Legal", firstname: "", email: "" }, { department: "Legal" }],
    ["users_update", { department: "Legal", email: "" }, { department: "Legal" }],
    ["users_update", { jobTitle: "", firstname: "", clear: ["jobTitle"] }, { jobTitle: "", clear: ["jobTitle"] }],
    ["users_update", { jobTitle: "", firstname: "" }, {}],
    ["groups_user_update", { name: "N", description: "", reason: "" }, { name: "N" }],
    ["groups_user_update", { name: "N", description: "", clear: [] }, { name: "N" }],
    ["commands_update", { name: "N", command: "" }, { name: "N" }],
    ["iplists_update", { name: "N", description: "", ips: [""] }, { name: "N" }],
    ["software_update", { name: "N", settings: "[]" }, { name: "N" }],
    ["auth_policies_update", { name: "N", conditions: "" }, { name: "N" }],
    ["auth_policies_update", { name: "N", conditions: {}, targets: "{ }" }, { name: "N" }],
    ["assets_devices_update", { fields: { Notes: "n", Model: "", Tag: "" } }, { fields: { Notes: "n" } }],
    ["assets_devices_update", { fields: { Notes: "n", Name: "" } }, { fields: { Notes: "n" } }],
  ])("count as left out, with a note: %s %j", (name, given, expected) => {
    const args = { identifier: "x", ...given };
    expect(read(name, args)).toEqual({ identifier: "x", ...expected });
    expect(understood(named(name), args, "model").notes).toEqual([expect.stringContaining("count as left out")]);
  });

  test.each([
    ["users_update", { department: "" }],
    ["users_update", { department: "Legal", jobTitle: "", firstname: null }],
    ["users_update", { department: "", reason: "" }],
    ["auth_policies_update", { conditions: "{}" }],
    ["assets_devices_update", { fields: { Notes: "", Model: "m" } }],
  ])("empty a field when there is only one: %s %j", (name, given) => {
    const args = { identifier: "x", ...given };
    const { firstname: _null, reason: _reason, ...expected } = args;
    expect([read(name, args), understood(named(name), args, "model").notes]).toEqual([expected, []]);
  });

  test("in every unused argument leave each tool's example as it was", () => {
    for (const tool of WITHOUT_JOBS) {
      const unused = Object.entries(allArgs(tool)).map(([name, { type }]) => [name, BLANKS[type]]);
      const example = exampleArguments(tool);
      const filled = read(tool.name, { ...Object.fromEntries(unused), ...example });
      expect([tool.name, filled]).toEqual([tool.name, validate(tool, example)]);
    }
  });

  test("are dropped from among a list's items, and never stand for a required argument", () => {
    expect(read("users_list", { filter: ["", "a=b"] })).toEqual({ filter: ["a=b"] });
    expect(() => read("users_delete", { identifier: "" })).toThrow("identifier must be more than blanks");
  });
});

describe("clear", () => {
  test("is on every update", () => {
    expect(updates.filter(({ input }) => !input.clear)).toEqual([]);
  });

  test.each([
    ["users_update", { clear: ["email"] }, "names email, which cannot be empty"],
    ["commands_update", { clear: ["command"] }, "names command, which cannot be empty"],
    ["users_update", { clear: ["identifier"] }, "cannot be empty"],
    ["users_update", { clear: ["department"], department: "Legal" }, "also given a value"],
    ["users_update", { clear: ["departmnt"] }, 'Did you mean "department"'],
    ["assets_devices_update", { clear: ["name"] }, "cannot be empty"],
    ["assets_devices_update", { clear: ["Notes"], fields: { Notes: "n" } }, "also given a value"],
  ])("refuses %s %j", (name, args, why) => {
    expect(() => read(name, { identifier: "x", ...args })).toThrow(why);
  });

  test("empties several fields, a JSON one, and an asset's", async () => {
    await directory.execute("users_update", { identifier: "alice", clear: ["job_title", "department"] });
    expect(directory.writes()[0].body).toEqual({ jobTitle: "", department: "" });
    org.authPolicies[0].conditions = { deviceManaged: true };
    await directory.execute("auth_policies_update", { identifier: "Require MFA", clear: ["conditions"] });
    expect(org.authPolicies[0].conditions).toEqual({});
    await directory.execute("assets_accessories_update", { identifier: "Monitor 001", clear: ["Model"] });
    expect(directory.writes()[2].body).toEqual({ fields: { Model: "" } });
  });

  test("is the remedy for an update that sets nothing", async () => {
    expect(await directory.refusal("users_update", { identifier: "bob" })).toMatch(/no fields to update.*in clear/s);
  });
});

test("over MCP, a client's habits together change only what was meant", async () => {
  const agent = await jc.mcp();
  try {
    const blanks = {
      identifier: "alice",
      firstname: "",
      lastname: "",
      email: "",
      execute: "true",
      toolCallId: "call_1",
    };
    const refused = await agent.call("users_update", blanks);
    expect(refused).toMatchObject({ isError: true, text: expect.stringContaining("name them in clear") });
    const answer = await agent.call("users_update", { ...blanks, department: "Legal" });
    expect(JSON.stringify(answer)).toContain("count as left out: email, firstname, lastname");
    expect(directory.writes().map(({ body }) => body)).toEqual([{ department: "Legal" }]);
  } finally {
    await agent.close();
  }
});

test("on the command line every empty flag empties its field, unless that cannot be empty", async () => {
  const update = (...words) => jc.run([...words, "--force"]);
  await update("users", "update", "alice", "--firstname", "", "--lastname", "", "--clear", "jobTitle");
  expect(org.users[0]).toMatchObject({ firstname: "", lastname: "", jobTitle: "", department: "Engineering" });
  const { code, stderr } = await update("commands", "update", "Flush DNS", "--name", "N", "--command", "");
  expect([code, stderr]).toEqual([2, expect.stringContaining("--command cannot be empty")]);
  expect(directory.writes()).toHaveLength(1);
  expect(read("policies_update", { identifier: "x", name: "N", values: "" }, "person").name).toBe("N");
  expect(read("users_create", { username: "z", email: "z@example.com", department: "" }, "person").department).toBe("");
});

test("whatever is sent is read without a crash, and reading it again changes nothing", () => {
  const value = fc.oneof(fc.jsonValue(), fc.json(), fc.constantFrom("", " ", "{}", [], {}, ["department"]));
  const calls = fc.constantFrom(...updates, named("users_list")).chain((tool) => {
    const name = fc.constantFrom(...Object.keys(allArgs(tool)), "toolCallId", "__proto__");
    return fc.tuple(fc.constant(tool.name), fc.array(fc.tuple(name, value), { maxLength: 4 }));
  });
  const property = fc.property(calls, ([name, entries]) => {
    const tool = named(name);
    let checked = {};
    const { args } = understood(tool, { ...exampleArguments(tool), ...Object.fromEntries(entries) }, "model");
    try {
      checked = validate(tool, args);
    } catch (error) {
      return error instanceof ArgumentError;
    }
    return Bun.deepEquals(read(tool.name, checked), checked);
  });
  fc.assert(property, seeded(1000));
});

test("a deep or huge value is refused", () => {
  const deep = JSON.parse(`${"[".repeat(5000)}1${"]".repeat(5000)}`);
  expect(() => read("apps_update", { identifier: "x", config: deep })).toThrow("config must be text");
  expect(() => read("assets_devices_create", { fields: { deep } })).toThrow("levels deep");
  const fields = Object.fromEntries(Array.from({ length: 100_000 }, (_, index) => [index, ""]));
  expect(understood(named("assets_devices_update"), { fields }, "model").notes[0]).toContain('"19" and more');
});
