import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { filterQuery, meets, parseFilter } from "../lib/jumpcloud-filter.ts";
import { seeded } from "./support/property.ts";

test.each([
  ["department=Sales", "department", "eq", "Sales"],
  ["department != Sales", "department", "ne", "Sales"],
  ["a=b>=c", "a", "eq", "b>=c"],
  ["created>=2026-01-01T00:00:00Z", "created", "gte", "2026-01-01T00:00:00Z"],
  ["os:Mac OS X", "os", "eq", "Mac OS X"],
  ["url:https://example.com", "url", "eq", "https://example.com"],
  ["mfa.configured:$ne:true", "mfa.configured", "ne", "true"],
  ["size:le:5", "size", "lte", "5"],
  ["a:constructor:b", "a", "eq", "constructor:b"],
  ["Serial Number=X1", "Serial Number", "eq", "X1"],
])("reads %s", (text, field, operator, value) => {
  expect(parseFilter(text)).toEqual({ field, operator, value });
});

test.each(["", "Sales", "=Sales", "a:$where:1", "a[0]=b", "a:between:1"])("refuses %j", (text) => {
  expect(() => parseFilter(text)).toThrow(expect.objectContaining({ code: "INVALID_FILTER" }));
});

test("a value is never read as an operator, and no text fails in any other way", () => {
  const anyText = fc.string({ unit: fc.constantFrom(..."ab =!<>:$|,\\\n😀") });
  const property = fc.property(anyText, (text) => {
    expect(parseFilter(`name:ne:${text}`)).toEqual({ field: "name", operator: "ne", value: text.trim() });
    try {
      expect(text).toContain(parseFilter(text).field);
    } catch (error) {
      expect(error.code).toBe("INVALID_FILTER");
    }
  });
  fc.assert(property, seeded());
});

test("several filters combine, and >= is spelled as each version wants", () => {
  const terms = ["a>=1", "b<=2"].map(parseFilter);
  expect(filterQuery("v1", terms)).toEqual([
    ["filter[0]", "a:$gte:1"],
    ["filter[1]", "b:$lte:2"],
  ]);
  expect(filterQuery("v2", terms)).toEqual([["filter", "a:ge:1,b:le:2"]]);
});

test("a filter that a route cannot apply has the same meaning here", () => {
  const row = { size: 9, name: "a|b", on: false, tags: ["x", "y"] };
  const holds = (text) => meets(row, parseFilter(text));
  const yes = ["size<10", "size:between:9|10", "name:in:c|a\\|b", "on=false", "tags=y", "name:search:A", "gone="];
  const no = ["size>=10", "name:in:a|b", "name=A|B", "tags!=x", "gone<1", "gone>=1", "name:sw:b", "tags:nin:y|z"];
  expect([...yes, ...no].filter(holds)).toEqual(yes);
});
