import { expect, test } from "bun:test";
import { fieldOf } from "../lib/base-json.ts";
import { parseFlags, withGlobals } from "../lib/cli-parse.ts";
import { commandsNear } from "../lib/cmd-registry.ts";
import { schemaCommands } from "../lib/cmd-schema.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { exampleArguments } from "./support/tool-calls.ts";
import { startDirectory } from "./support/tools.ts";

const GO_NAMES = `users devices groups commands policies apps auth-policies iplists admins software assets ldap
  access-requests ad org system-insights radius policy-templates apple-mdm policy-groups user-states gsuite duo
  identity-providers saas-management insights custom-emails app-templates`.split(/\s+/);

async function schema(...words) {
  const [command] = schemaCommands(() => commandsNear([]));
  let text = "";
  const write = async (more) => {
    text += more;
  };
  await command.run(parseFlags(words, withGlobals(command.flags), "schema"), { env: {}, stdout: { write } });
  return JSON.parse(text);
}

test("every resource of the Go jc is described, as JSON whatever the format", async () => {
  const all = await schema("resources", "-t");
  expect(all.map(({ resource }) => resource)).toEqual(expect.arrayContaining(GO_NAMES));
  const users = await schema("users");
  expect(all).toContainEqual(users);
  expect(users).toMatchObject({ api_version: "v1", id_field: "_id", name_field: "username", filter_support: true });
  expect(users.verbs).toEqual(expect.arrayContaining(["list", "create", "reset-mfa"]));
  expect(users.fields.filter(({ required }) => required).map(({ name }) => name)).toEqual(["username", "email"]);
  expect(users.fields.map(({ name }) => name)).not.toContain("identifier");
  await expect(schema("user")).rejects.toMatchObject({ suggestion: expect.stringMatching(/^Did you mean .?users/) });
});

test("each usual column has the type that it is said to have", async () => {
  const directory = await startDirectory();
  await using _ = { [Symbol.asyncDispose]: directory.close };
  const typeOf = (value) => {
    if (typeof value === "string") return /^\d{4}-\d\d-\d\dT/.test(value) ? "datetime" : "string";
    return Array.isArray(value) ? "array" : { boolean: "bool", number: "int", object: "object" }[typeof value];
  };
  const [said, seen] = [{}, {}];
  for (const { resource, fields, default_fields } of await schema("resources")) {
    const list = CATALOGUE.find(
      ({ command, columns }) => command?.startsWith(`${resource} `) && `${columns}` === `${default_fields}`,
    );
    if (list?.kind !== "list") continue;
    const { data } = await directory.call(list.name, exampleArguments(list));
    for (const { name, type } of fields.filter((field) => default_fields.includes(field.name))) {
      const value = data
        .map((row) => fieldOf(row, name))
        .find((each) => each !== undefined && each !== null && each !== "");
      if (value !== undefined) [said[`${resource} ${name}`], seen[`${resource} ${name}`]] = [type, typeOf(value)];
    }
  }
  expect(Object.keys(seen).length).toBeGreaterThan(80);
  expect(said).toEqual(seen);
});

test("every command is described with its flags, and no hidden one", async () => {
  const { commands, global_flags, resources } = await schema("commands");
  const at = (path) => commands.find((command) => command.path === path);
  expect((await commandsNear([])).filter(({ name }) => !at(`jc ${name}`))).toEqual([]);
  expect(at("jc groups").subcommands).toEqual(expect.arrayContaining(["user", "add-member"]));
  expect(at("jc users list").flags).toContainEqual(expect.objectContaining({ name: "limit", type: "int" }));
  expect(global_flags).toContainEqual(expect.objectContaining({ name: "output", shorthand: "o" }));
  expect(global_flags.map(({ name }) => name)).not.toContain("api-key");
  expect(resources).toContain("commands");
});
