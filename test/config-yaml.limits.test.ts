import { expect, test } from "bun:test";
import { compileQuery } from "../lib/base-query.ts";
import { parseYaml } from "../lib/config-yaml.ts";
import { aliasesExceed } from "../lib/config-yaml-aliases.ts";
import { parseRecipe } from "../lib/recipe-file.ts";
import { checkGrowth, commandsOf } from "../lib/recipe-step.ts";
import { orgs } from "./support/org.ts";

const org = orgs();
const STEP = "- tool: users_update\n  arguments:\n    identifier: bob\n    department: Sales\n    jobTitle: Chef\n";

test("a job of 10,000 steps is read, and one that aliases or merges blow up is not", () => {
  expect(parseYaml(STEP.repeat(10_000))).toHaveLength(10_000);
  expect(parseYaml("- &a {x: 1}\n- {<<: *a, y: 2}\n")[1]).toEqual({ x: 1, y: 2 });
  expect(() => parseYaml(`- &a ${"x".repeat(60_000)}\n${"- *a\n".repeat(8000)}`)).toThrow("aliases make it too large");
  const keys = Array.from({ length: 1000 }, (_, at) => `k${at}: 1`);
  expect(() => parseYaml(`- &a {${keys}}\n${"- <<: *a\n".repeat(1000)}`)).toThrow("aliases make it too large");
});

test("what aliases add is known before the parser copies it", () => {
  const long = "x".repeat(1000);
  for (const value of [long, `"${long}"`, `|\n  ${long}`, `{k: ${long}}`, `\n- ${long}`])
    expect(aliasesExceed(`a: &a ${value}\nb: [${"*a, ".repeat(200)}]`, 100_000)).toBe(true);
  expect(aliasesExceed(`a: &a short\nc: ${long}\nb: [${"*a, ".repeat(200)}]`, 100_000)).toBe(false);
});

test("a tab, or any other slip, is named by its line", async () => {
  const refusal = async (stdin) => (await org().run(["apply", "-"], { stdin })).stderr;
  expect(await refusal(`${STEP.repeat(3)}- tool: x\n\targuments: {}\n${STEP}`)).toContain(
    "line 17 is indented with a tab",
  );
  expect(await refusal(`${STEP.repeat(400)}- tool: a: b\n${STEP.repeat(50)}`)).toContain("near line 2001");
  expect(() => parseRecipe("name: x\nsteps:\n  - name: a\n  \tcommand: users list\n", "r")).toThrow(
    "line 4 is indented",
  );
});

test("a recipe is refused by the size that its commands expand to", () => {
  const values = new Map([["a", { text: "x".repeat(5_000_000) }]]);
  const step = { name: "s", command: "users get {{ .a }}{{ .a }}" };
  expect(() => commandsOf(step, values, { now: new Date() }, false)).toThrow("expands to more than 8 MiB");
});

test("a recipe that doubles a capture is refused before it runs, and one that only passes it on is not", () => {
  const recipe = (uses) => ({
    steps: Array.from({ length: 29 }, (_, n) => ({
      name: `s${n}`,
      command: `users get ${`{{ .c${n} }}`.repeat(uses)}`,
      capture: `c${n + 1}`,
    })),
  });
  expect(() => checkGrowth(recipe(2))).toThrow("by step 18 (s17), it expands");
  expect(() => checkGrowth(recipe(1))).not.toThrow();
});

test("a query may not double its input again and again", async () => {
  for (const stage of ["[@,@][]", "join('', [@,@])", "{a: [a,b], b: [a,b]}", "to_string(@)"])
    await expect(compileQuery(Array(30).fill(stage).join(" | "))).rejects.toThrow("copies its input");
});

test("a word without quotes is named, and two real fields can be compared", async () => {
  const rows = [{ department: "Sales", unit: "Sales" }, { department: "Legal" }];
  const found = async (query) => (await compileQuery(query))(rows);
  for (const test of ["department==Sales", 'department!="Sales"', "Sales==department", "contains(department, Sales)"])
    await expect(found(`[?${test}]`)).rejects.toThrow('reads "Sales" as the name of a field');
  expect(await found("[?department==unit]")).toEqual([rows[0]]);
  expect(await found("[].{a: department, b: unit} | [?a!=b].a")).toEqual(["Legal"]);
});
