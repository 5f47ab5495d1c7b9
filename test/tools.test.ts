import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { isSecretName } from "../lib/base-secret-names.ts";
import { toolCommands } from "../lib/cli-tool.ts";
import { batchArgument, commandArgs, flagName } from "../lib/cli-tool-args.ts";
import { allArgs } from "../lib/define-schema.ts";
import { CATALOGUE } from "../lib/tools.ts";
import { loadTools } from "../lib/tools-families.ts";
import { lacksShared, sharedPath } from "./support/needs.ts";

const GO_TYPES = { string: "string", integer: "integer", boolean: "boolean", "string[]": "strings", map: "map" };

const names = (tools) => tools.map((tool) => tool.name).sort();

test("names, commands and descriptions are each used once", () => {
  for (const key of ["name", "command", "description"]) {
    const values = CATALOGUE.flatMap((tool) => tool[key] ?? []);
    expect(values.filter((value, index) => values.indexOf(value) !== index)).toEqual([]);
  }
});

test("a command's first word loads all the tools under it, and no others", async () => {
  const byNoun = Map.groupBy(CATALOGUE, ({ command }) => command?.split(" ", 1)[0]);
  byNoun.delete(undefined);
  expect(byNoun.size).toBeGreaterThan(30);
  for (const [noun, tools] of byNoun) expect(names(await loadTools(noun))).toEqual(names(tools));
  expect(await loadTools("nothing")).toEqual([]);
});

test("a description's first sentence is short enough to be the one-line help", () => {
  expect(toolCommands(CATALOGUE).flatMap(({ summary }) => (summary.length > 76 ? [summary] : []))).toEqual([]);
});

test("the core toolset fits a client that uses only 40 tools", () => {
  const core = names(CATALOGUE.filter((tool) => tool.core));
  expect(core.length).toBeLessThanOrEqual(40);
  expect(core).toEqual(expect.arrayContaining(["jc_ping", "users_list", "users_suspend", "groups_add_member"]));
});

test("an argument named like a secret is marked as one", () => {
  const unmarked = CATALOGUE.flatMap((tool) =>
    Object.entries(tool.input).filter(([name, arg]) => isSecretName(name) && arg.type === "string" && !arg.secret),
  );
  expect(unmarked).toEqual([]);
});

test("these reads, and no others, are marked as revealing secrets", () => {
  expect(names(CATALOGUE.filter((tool) => tool.kind !== "change" && tool.sensitivity === "secret")).join(" ")).toBe(
    "apps_get apps_list devices_fde_key duo_app_get duo_apps identity_providers_get identity_providers_list notification_channels_get radius_get radius_list reports_scheduled_run_get",
  );
});

describe.skipIf(lacksShared("jumpcloud/tools.json"))("beside the Go jc", () => {
  const goTools = () =>
    JSON.parse(readFileSync(sharedPath("jumpcloud/tools.json"), "utf8")).map((go) => [
      go,
      CATALOGUE.find(({ name }) => name === go.name),
    ]);

  test("every tool is there", () => {
    expect(goTools().flatMap(([go, tool]) => (tool ? [] : [go.name]))).toEqual([]);
  });

  test("every argument keeps its name and type, and none has become required", () => {
    for (const [go, tool] of goTools()) {
      const args = allArgs(tool);
      const ours = Object.keys(go.args).map((name) => [name, args[name]?.type]);
      const theirs = Object.entries(go.args).map(([name, type]) => [name, GO_TYPES[type.replace("!", "")]]);
      const newlyRequired = Object.keys(args).filter((name) => args[name].required && !go.args[name]?.endsWith("!"));
      // The Go jc does not count a recipe as a change, though its steps are.
      const changes = go.mutates || go.name === "recipe_run";
      expect([go.name, tool.kind === "change", ours, newlyRequired]).toEqual([go.name, changes, theirs, []]);
    }
  });

  test("every command keeps its words, its operand and its flags", () => {
    for (const [go, tool] of goTools().filter(([{ cli, name }]) => cli && name !== "recipe_run")) {
      const declared = Object.entries(commandArgs(tool));
      const flags = declared.flatMap(([name, arg]) => (arg.operand ? [] : [flagName(name, arg), arg.oppositeFlag]));
      flags.push(tool.confirmFlag, batchArgument(tool) && "stdin");
      const missing = [...go.cli.matchAll(/--([\w-]+)/g)]
        .map(([, flag]) => flag)
        .filter((flag) => !flags.includes(flag));
      const operands = declared.filter(([, arg]) => arg.operand).length;
      expect([`jc ${tool.command}`, operands, missing]).toEqual([
        go.cli.replace(/ (--|[<[]).*/, ""),
        go.cli.match(/[<[]/g)?.length ?? 0,
        [],
      ]);
    }
  });
});
