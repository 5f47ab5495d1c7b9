import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { JcError } from "../lib/base-errors.ts";
import { compileQuery, queryLiteral } from "../lib/base-query.ts";
import { seeded } from "./support/property.ts";

const ROWS = [
  { name: "a", on: true, seen: "2026-01-05T10:00:00.000Z", count: 3, note: "it's Bob's" },
  { name: "b", on: false, seen: "2025-12-31T23:59:59.000Z", count: 10, note: "x==true" },
  { name: "c", seen: null },
];
const run = async (expression, value = ROWS) => (await compileQuery(expression))(value);

test.each([
  ["[?on==true].name", ["a"]],
  ["[?on == false].name", ["b"]],
  ["[?true != on].name", ["b", "c"]],
  ["[?seen==null].name", ["c"]],
  ["[?on==`true` || name=='c'].name", ["a", "c"]],
  ["[?note=='x==true'].name", ["b"]],
  ["[?note=='it\\'s Bob\\'s'].name", ["a"]],
  ["[?seen<'2026-01-01'].name", ["b"]],
  ["[?count < `5`].name", ["a"]],
  ["[?name != 'a' && count >= `0`].name", ["b"]],
  ["length(@)", 3],
  ["sort_by([:2], &seen)[].{n: name}", [{ n: "b" }, { n: "a" }]],
  ["[0].constructor", null],
])("%s", async (expression, result) => {
  expect(await run(expression)).toEqual(result);
});

test.each([
  ["[?name=='a]", "quote is never closed"],
  ["[?name==", "ends too early"],
  ["[?count > 5]", "not understood"],
  ["", "ends too early"],
  ["nothing(@)", "Unknown function"],
  ["sort_by(@, &seen)", "cannot be applied"],
  ["(".repeat(200_000), "too deeply nested"],
])("an expression that is wrong is explained (%#)", async (expression, why) => {
  await expect(run(expression)).rejects.toThrow(why);
});

test("any JSON survives as a literal, and any text gives a result or an error of ours", async () => {
  await fc.assert(
    fc.asyncProperty(fc.jsonValue(), async (value) => {
      expect(JSON.stringify(await run(queryLiteral(value)))).toBe(JSON.stringify(value));
    }),
    seeded(),
  );
  const token = fc.constantFrom(..."[ ] [? ( ) { } ' \" ` \\ == < ! && | . , : @ * & true name 1 length".split(" "));
  await fc.assert(
    fc.asyncProperty(fc.array(token), async (tokens) => {
      const outcome = await run(tokens.join("")).catch((error) => error);
      expect(outcome instanceof Error && !(outcome instanceof JcError)).toBe(false);
    }),
    seeded(500),
  );
});
