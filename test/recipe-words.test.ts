import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { compileQuery } from "../lib/base-query.ts";
import { readCommand } from "../lib/cli-line.ts";
import { commandsOf } from "../lib/recipe-step.ts";
import { seeded } from "./support/property.ts";

const words = (command, values = {}) =>
  commandsOf(
    { command },
    new Map(Object.entries(values).map(([name, text]) => [name, { text }])),
    { now: new Date() },
    false,
  )[0];
const awkward = fc
  .array(fc.oneof(fc.constantFrom("-", "--force", "--org=x", "'", '"', "`", "\\", " ", "\n", "{{", "$&"), fc.string()))
  .map((parts) => parts.join(""));

test.each([
  [`a  'b c' "d 'e'" f"g h"i ''`, ["a", "b c", "d 'e'", "fg hi", ""]],
  ["jc a \\\n  --b\tc\n", ["a", "--b", "c"]],
  ["a{{ if .x }} --b {{ .x }}{{ end }} c", ["a", "--b", "1 2", "c"]],
  ['a "{{ .x }}" b{{ .x }} {{ .empty }}', ["a", "1 2", "b1 2", ""]],
  ["a '|' {{ .pipe }}", ["a", "|", "|"]],
])("%s", (command, expected) => {
  expect(words(command, { x: "1 2", empty: "", pipe: "|" })).toEqual(expected);
});

test.each([
  ["users get O'Brien", "never closed"],
  ["users list --ids | xargs echo", "needs a shell"],
  ["users get {{ .nobody }}", "nobody has no value"],
  ["users get {{ .nul }}", "NUL"],
  ["users list --query [].{{ .x }}", "must be a field's name"],
])("%s is refused", (command, why) => {
  expect(() => words(command, { nul: "\0--force", x: "a | b" })).toThrow(why);
});

test("quoted words come back as they were", () => {
  const word = fc.string().filter((text) => !text.includes("{{") && !text.includes("'"));
  fc.assert(
    fc.property(fc.array(word), (all) => void expect(words(all.map((each) => `'${each}'`).join(" "))).toEqual(all)),
    seeded(),
  );
});

test("a step that names no target does not wait for one on standard input", async () => {
  const stdin = { isTTY: false, [Symbol.asyncIterator]: () => expect.unreachable() };
  const { steps } = await readCommand(["users", "lock"], { workspace: { stdin } });
  expect(steps).toEqual([{ tool: "users_lock", arguments: {} }]);
});

test("any value reaches its argument whole, and sets no other", async () => {
  const command = `users update {{ .a }} --department {{ .b }} --firstname="{{ .a }}" --lastname -{{ .b }}`;
  await fc.assert(
    fc.asyncProperty(awkward, awkward, async (a, b) => {
      const { steps } = await readCommand(words(command, { a, b }), { workspace: {} });
      const args = { identifier: a, department: b, firstname: a, lastname: `-${b}` };
      expect(steps).toEqual([{ tool: "users_update", arguments: args }]);
    }),
    seeded(),
  );
});

test.each(["{{ .flag }}", "--{{ .name }}", "--de{{ .rest }}", "{{ .empty }}--delete"])(
  "%s is no flag",
  async (word) => {
    const line = words(`users offboard bob ${word}`, { flag: "--delete", name: "delete", rest: "lete", empty: "" });
    await expect(readCommand(line, { workspace: {} })).rejects.toThrow("too many arguments");
  },
);

test("a value stays data inside a query, and inside JSON", async () => {
  await fc.assert(
    fc.asyncProperty(awkward, async (x) => {
      const [, first, second] = words(`--query "['<{{ .x }}>']" '--query=[\`"{{ .x }}"\`, "{{ .x }}_"]'`, { x });
      expect((await compileQuery(first))({})).toEqual([`<${x}>`]);
      expect((await compileQuery(second.slice(8)))({ [`${x}_`]: 1 })).toEqual([x, 1]);
      expect(JSON.parse(words(`'{"a": "{{ .x }}", "b": {{ .n }}}'`, { x, n: "[1]" })[0])).toEqual({ a: x, b: [1] });
    }),
    seeded(),
  );
});
