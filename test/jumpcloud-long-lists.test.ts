import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { listInParts, pageOf } from "../lib/jumpcloud-long-lists.ts";
import { EVERYTHING, readPages } from "../lib/jumpcloud-pages.ts";
import { queryRows } from "../lib/jumpcloud-query.ts";
import { seeded } from "./support/property.ts";

const V1 = { api: "v1", path: ["things"] };
const V2 = { api: "v2", path: ["things"] };
const numbered = (count) => Array.from({ length: count }, (_, n) => ({ id: `row-${n}`, n }));
const idsOf = (rows) => rows.map(({ id }) => id);

/** Lists `rows` as they are at each request, with a total on v1 only. It ignores filters and sorting. */
function serving(rows) {
  const api = async ({ api: version, query }) => {
    const { skip, limit } = Object.fromEntries(query);
    const results = rows.slice(Number(skip), Number(skip) + Number(limit));
    api.furthest = Math.max(api.furthest ?? 0, Number(skip));
    return {
      status: 200,
      headers: new Headers(),
      body: version === "v1" ? { results, totalCount: rows.length } : results,
    };
  };
  return api;
}

/** All that comes in parts. `between` runs after each, once the part that is fetched ahead has come. */
async function drained(list, { window = EVERYTHING, sorted = false, between = (_index) => {} } = {}) {
  const parts = [];
  for await (const part of listInParts(list, window, sorted)) {
    await new Promise(setImmediate);
    between(parts.push(part) - 1);
  }
  return { rows: parts.flatMap(({ rows }) => rows), total: parts.at(-1).total, parts: parts.length };
}

const plainly = (rows, route = V1) => readPages.bind(null, serving(rows), route);

describe("a list in parts", () => {
  test("has the rows and total of the same window read whole", async () => {
    const size = fc.oneof(fc.nat(7000), fc.constantFrom(0, 2000, 2400, 4700, 7000));
    const property = fc.asyncProperty(
      size,
      fc.nat(3000),
      size,
      fc.constantFrom(V1, V2),
      async (count, skip, limit, route) => {
        const rows = numbered(count);
        const got = await drained(plainly(rows, route), { window: { skip, limit } });
        expect([got.rows, got.total]).toEqual([rows.slice(skip, limit ? skip + limit : undefined), count]);
      },
    );
    await fc.assert(property, seeded(40));
  });

  test("is fetched one part ahead and no further, and no part can pass for the whole", async () => {
    const api = serving(numbered(20_000));
    const page = await pageOf(listInParts((window) => readPages(api, V1, window), EVERYTHING, false));
    await Bun.sleep(10);
    expect(api.furthest).toBeLessThan(5000);
    expect(() => page.rows).toThrow("as if it were whole");
    expect((await Array.fromAsync(page.parts)).flatMap(({ rows }) => rows)).toHaveLength(20_000);
  });

  const odd = (rows) => rows.filter(({ n }) => n % 2);
  test.each([
    ["changes each row", true, (page) => ({ ...page, rows: page.rows.map((row) => ({ ...row, seen: true })) })],
    ["makes a page of its own", false, ({ rows }) => ({ rows: odd(rows), total: odd(rows).length })],
    ["adds a second list", false, async (page, again) => ({ ...page, rows: [...page.rows, ...(await again()).rows] })],
  ])("gives all the rows of a tool that %s", async (_, inParts, change) => {
    const read = plainly(numbered(6000));
    const list = async (window) => change(await read(window), () => read(window));
    const got = await drained(list);
    expect([got.rows, got.parts > 1]).toEqual([(await list(EVERYTHING)).rows, inParts]);
  });

  test.each([
    ["a filter", { terms: [{ field: "kind", operator: "eq", value: "a" }] }],
    ["an order", { sort: "-kind" }],
  ])("has %s that the route ignores, even where only a late row shows that", async (_, query) => {
    const rows = numbered(6000).map((row) => ({ ...row, kind: row.n === 5500 ? "b" : "a" }));
    const list = (window) => queryRows(serving(rows), V1, query, window);
    const got = await drained(list, { sorted: "sort" in query });
    expect(got.rows).toEqual((await list(EVERYTHING)).rows);
    expect(got.rows).not.toEqual(rows);
  });

  test("is read whole where its rows have no IDs", async () => {
    const rows = numbered(6000).map(({ n }) => ({ n }));
    expect(await drained(plainly(rows))).toEqual({ rows, total: 6000, parts: 1 });
  });

  const changes = {
    "a row goes": (rows) => rows.shift(),
    "a row comes first": (rows, n) => rows.unshift({ id: `new-${n}` }),
    "one goes and one comes last": (rows, n) => rows.push({ id: `new-${n}` }) && rows.shift(),
  };
  test.each(Object.keys(changes).flatMap((change) => [V1, V2].map((route) => [change, route.api, route])))(
    "loses and doubles no row when %s after every part, on %s",
    async (change, _, route) => {
      const rows = numbered(14_000);
      const got = await drained(plainly(rows, route), { between: (index) => changes[change](rows, index) });
      expect(idsOf(got.rows).filter((id) => id.startsWith("row"))).toEqual(idsOf(numbered(14_000)));
      expect(new Set(idsOf(got.rows)).size).toBe(got.rows.length);
    },
  );

  test.each([
    [0, "it sends its first page again"],
    [50, "its rows kept moving"],
  ])("is an error if a route repeats page %d for ever", async (last, why) => {
    const rows = numbered(9000).map((_, n) => ({ id: `row-${Math.min(n - (n % 100), last * 100) + (n % 100)}` }));
    await expect(drained(plainly(rows))).rejects.toThrow(why);
  });
});
