import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { JcError } from "../lib/base-errors.ts";
import { formatRecipe, parseRecipe } from "../lib/recipe-file.ts";
import { valuesFor } from "../lib/recipe-parameters.ts";
import { fileNameFor } from "../lib/recipe-store.ts";
import { seeded } from "./support/property.ts";

const STEP = "steps:\n  - name: a\n    command: users list\n";
const parse = (text) => parseRecipe(text, "r.yaml");

test("values are read as text, and unknown keys are ignored", () => {
  const text = `---\nname: 7\nversion: 1.10\nicon: x\nparameters:\n  - {name: n, type: int, default: 007, required: yes}\n${STEP}    when: false\n    note: hi\n---\n`;
  expect(parse(text)).toEqual({
    recipe: {
      ...{ name: "7", version: "1.10", parameters: [{ name: "n", type: "int", default: "007", required: true }] },
      steps: [{ name: "a", command: "users list", when: "false" }],
    },
    ignored: ['"note" in step 1', '"icon"'],
  });
});

const bomb = `a0: &a0 ${"x".repeat(100_000)}\n${[1, 2, 3, 4].map((n) => `a${n}: &a${n} [${Array(10).fill(`*a${n - 1}`)}]\n`).join("")}`;

test.each([
  ["description: x\n", /steps must list.*name is missing/s],
  [`name: a\n${STEP}    when: {{ .x }}\n`, "step 1: when must be text"],
  [`name: a\n${STEP}    When: "{{ .x }}"\n`, 'Did you mean "when"'],
  [`name: a\n${STEP}    if: "{{ .x }}"\n`, 'Did you mean "when"'],
  [`name: a\n${STEP}    command: users delete bob\n`, 'repeats the key "command" on line 5'],
  [`name: a\n${STEP}    continue_on_error: maybe\n`, "must be true or false"],
  [`name: a\nparameters: [{name: a, type: list}, {name: a}]\n${STEP}`, /must be one of.*"a" twice/s],
  [`name: a\nparameters: [{name: a, type: int, default: x}]\n${STEP}`, "default is not of the type int"],
  [`name: a\nsteps: [users list]\n`, "step 1 must be keys"],
  [`name: a\nsteps: [${"{name: a, command: b},".repeat(201)}]`, "more than 200"],
  [`name: a\n${STEP}---\nname: b\n${STEP}`, "not one recipe"],
  [`name: a\n${STEP}#${"x".repeat(300_000)}`, "larger than 256 KiB"],
  [`name: a\n${STEP}x: ${"[".repeat(50_000)}${"]".repeat(50_000)}`, "cannot be read as YAML"],
  [`name: a\n${STEP}${bomb}`, "aliases make it too large"],
  [`name: a\n${STEP}x: &x [*x]`, "cannot be read as YAML"],
])("a file that is wrong is explained (%#)", (text, why) => {
  expect(() => parse(text)).toThrow(why);
});

test("a recipe that is written reads back the same, and any document is a recipe or an error of ours", () => {
  const text = fc.string({ minLength: 1 }).filter((each) => each.trim() !== "" && !each.includes("{{"));
  fc.assert(
    fc.property(text, text, (description, command) => {
      const recipe = { name: "r", description, steps: [{ name: "s", command }] };
      expect(parse(formatRecipe(recipe)).recipe).toEqual(recipe);
    }),
    seeded(),
  );
  const key = fc.constantFrom("name", "steps", "command", "when", "parameters", "tags", "on_success", "__proto__");
  const some = fc.dictionary(key, fc.oneof(fc.jsonValue(), fc.array(fc.dictionary(key, fc.jsonValue()))));
  fc.assert(
    fc.property(some, (document) => {
      try {
        expect(parse(JSON.stringify(document)).recipe.steps.length).toBeGreaterThan(0);
      } catch (error) {
        expect(error).toBeInstanceOf(JcError);
      }
    }),
    seeded(),
  );
});

test("a name that could lead out of the folder makes no file", () => {
  expect(fileNameFor("Départ v1.2")).toBe("Départ v1.2.yaml");
  for (const name of ["../config", "a/b", "a\\b", "..", ".hidden", "C:x", "nul", "COM1.x", "a."])
    expect(() => fileNameFor(name), name).toThrow("cannot be that of a file");
});

test("parameters get their defaults and types, and all that is wrong is said at once", () => {
  const declared = [
    { name: "user", required: true, alias: "username" },
    { name: "days", type: "int", default: "7" },
    { name: "wipe", type: "bool" },
  ];
  const texts = (given) => [...valuesFor("r", declared, ["used"], given)].map(([name, { text }]) => `${name}=${text}`);
  expect(texts({ username: "", wipe: "No", used: 5, days: null })).toEqual(["user=", "wipe=false", "used=5", "days=7"]);
  expect(() => texts({ dais: "1", days: "1d", wipe: "hunter2" })).toThrow(
    /^(?!.*hunter2).*no parameter "dais"; days must be a whole number; wipe must be true or false; user is required/,
  );
  expect(() => texts({ user: "a", username: "b" })).toThrow("user is given twice");
});
