import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { JcError } from "../lib/base-errors.ts";
import { allows, messageFrom } from "../lib/recipe-fill.ts";
import { parseTemplate } from "../lib/recipe-template.ts";
import { seeded } from "./support/property.ts";

const from = (values) => ({
  values: new Map(Object.entries(values).map(([name, text]) => [name, { text }])),
  now: new Date("2026-03-01T10:00:00Z"),
});
const filled = (source, values = {}) => messageFrom(parseTemplate(source), from(values));

test.each([
  ["{{.a}}-{{ .b }}", "x-y"],
  ['{{ if .none }}1{{ else if eq .a "z" `x` }}2{{ else }}3{{ end }}!', "2!"],
  ["{{ if and .a (not .none) (ne .a .b) }}1{{ end }}", "1"],
  ['{{ or .none .empty "other" }} {{ or .country "US" }}', "other NO"],
  ["a  {{- .a -}}\n b{{/* }} */}}", "axb"],
  ['{{ "}}" }} {"a":{"b":1}}', '}} {"a":{"b":1}}'],
  ["{{ ago 1 }}", "2026-02-28"],
  ["{{ if .off }}--delete{{ end }}", ""],
  ["{{ if .country }}--country {{ .country }}{{ end }}", "--country NO"],
])("%s", (source, text) => {
  expect(filled(source, { a: "x", b: "y", empty: "", off: "False", country: "NO" })).toBe(text);
});

test("a when that says no in any spelling skips its step", () => {
  const runs = (source) => (x) => allows(parseTemplate(source), from({ x, yes: "yes" }));
  const NO = ["", " ", "false", "False", "FALSE", "no", "No", "n", "off", "0", "null", "[]"];
  for (const source of ["{{ .x }}", "{{ if .x }}true{{ end }}", "{{ and .x .yes }}", "{{ or .x .none }}"]) {
    expect(NO.filter(runs(source))).toEqual([]);
    expect(["true", "Yes", "1", "Sales"].every(runs(source))).toBe(true);
  }
});

test.each([
  ["{{ range .a }}{{ end }}", '"range" is not supported'],
  ["{{ with .a }}{{ end }}", '"with" is not supported'],
  ['{{ .a | printf "%q" }}', '"|" is not supported'],
  ["{{ $x := .a }}", '"$x" is not supported'],
  ["{{ .a.b }}", '".a.b" is not supported'],
  ["{{ constructor .a }}", '"constructor" is not supported'],
  ["{{ .a .b }}", "more than one value"],
  ["{{ not }}", "a value is missing"],
  ["{{ if .a }}", "has no {{ end }}"],
  ["{{ if .a }}{{ else }}{{ else }}{{ end }}", "{{ else }} has no"],
  ["{{ .a", "never closed"],
  ["{{ if .a }}".repeat(1000), "nested over 20"],
  [`{{ ${"(".repeat(10_000)} }}`, "nested over 20"],
])("what is not supported is refused by name (%#)", (source, why) => {
  expect(() => parseTemplate(source)).toThrow(why);
});

test("any text is a template or an error of ours, and a value is never read as one", () => {
  const token = fc.constantFrom(...'{{ }} {{- -}} if else end eq not or ( ) .a " ` /* */ x 1'.split(" "), " ");
  fc.assert(
    fc.property(fc.array(token, { maxLength: 30 }), (tokens) => {
      const source = tokens.join(" ");
      expect(filled("<{{ .a }}>", { a: source })).toBe(`<${source}>`);
      try {
        filled(source, { a: "x" });
      } catch (error) {
        expect(error).toBeInstanceOf(JcError);
      }
    }),
    seeded(1000),
  );
});

test("nested choices give what their conditions say", () => {
  const { choice } = fc.letrec((tie) => ({
    choice: fc.oneof(
      { maxDepth: 4 },
      fc.nat().map((number) => ({ source: `${number};`, text: `${number};` })),
      fc.tuple(fc.boolean(), tie("choice"), tie("choice")).map(([holds, yes, no]) => ({
        source: `{{ if .${holds ? "on" : "off"} }}${yes.source}{{ else }}${no.source}{{ end }}.`,
        text: `${(holds ? yes : no).text}.`,
      })),
    ),
  }));
  fc.assert(
    fc.property(choice, ({ source, text }) => void expect(filled(source, { on: "x", off: "no" })).toBe(text)),
    seeded(),
  );
});
