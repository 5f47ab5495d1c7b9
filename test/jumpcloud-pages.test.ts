import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { readEvents } from "../lib/jumpcloud-events.ts";
import { EVERYTHING, readAll, readPages } from "../lib/jumpcloud-pages.ts";
import { inParallel } from "../lib/jumpcloud-parallel.ts";
import { seeded } from "./support/property.ts";

const V1 = { api: "v1", path: ["things"] };
const V2 = { api: "v2", path: ["things"] };

const numbered = (count) => Array.from({ length: count }, (_, index) => ({ id: `row-${index}` }));
const wrapped = (rows, skip, limit) => ({ results: rows.slice(skip, skip + limit), totalCount: rows.length });

/** A reader whose replies come from `respond(skip, limit)`. It keeps the skips that it was asked for. */
function serving(respond, headers = {}) {
  const api = async ({ query }) => {
    const { skip, limit } = Object.fromEntries(query);
    api.skips.push(Number(skip));
    return { status: 200, headers: new Headers(headers), body: respond(Number(skip), Number(limit)), throttled: false };
  };
  api.skips = [];
  return api;
}

describe("a list", () => {
  test("gives any window of any list, with its true total", async () => {
    const size = fc.oneof(fc.nat(450), fc.constantFrom(0, 100, 200, 300));
    const style = fc.constantFrom("capped", "wrapped", "header", "bare", "unpaged");
    const route = fc.constantFrom(V1, V2);
    const property = fc.asyncProperty(size, size, size, style, route, async (count, skip, limit, kind, at) => {
      const rows = numbered(count);
      const respond = {
        capped: (from, most) => wrapped(rows, from, Math.min(most, 30)),
        header: (from, most) => rows.slice(from, from + most),
        bare: (from, most) => rows.slice(from, from + most),
        unpaged: () => rows,
      }[kind];
      const api = serving(respond ?? wrapped.bind(null, rows), kind === "header" ? { "x-total-count": count } : {});
      fc.pre(kind !== "unpaged" || count !== 100);
      const page = await readPages(api, at, { skip, limit });
      expect(page).toEqual({ rows: rows.slice(skip, limit ? skip + limit : undefined), total: count });
    });
    await fc.assert(property, seeded(600));
  });

  test("fetches only its window and the first row where the route gives a total", async () => {
    const api = serving(wrapped.bind(null, numbered(10_000)));
    expect((await readPages(api, V1, { skip: 500, limit: 100 })).total).toBe(10_000);
    expect(api.skips).toEqual([500, 0]);
  });

  test("reads on past a null row, and past a total that is too low", async () => {
    const rows = numbered(250).with(7, null);
    const api = serving((skip, limit) => ({ results: rows.slice(skip, skip + limit), totalCount: 100 }));
    expect(await readAll(api, V1)).toEqual(rows.filter(Boolean));
  });

  test("stops counting an endless list that has no total, and says so", async () => {
    const api = serving((skip, limit) => Array.from({ length: limit }, (_, index) => ({ id: `row-${skip + index}` })));
    expect(await readPages(api, V2, { skip: 0, limit: 2 })).toMatchObject({ rows: numbered(2), more: true });
  });

  test.each([
    ["a total", V1, (_, limit) => wrapped(numbered(250), 0, limit)],
    ["no total", V2, () => numbered(100)],
  ])("is an error if a route with %s ignores skip", async (_, route, respond) => {
    await expect(readAll(serving(respond), route)).rejects.toThrow("it sends its first page again");
    expect((await readPages(serving(respond), route, { skip: 0, limit: 100 })).rows).toEqual(numbered(100));
  });

  test("is an error if a route repeats a later page for ever", async () => {
    const api = serving((skip) => numbered(200).slice(Math.min(skip, 100), Math.min(skip, 100) + 100));
    await expect(readAll(api, V2)).rejects.toThrow("its rows kept moving");
  });

  test.each([
    ["removed", (rows) => rows.shift()],
    ["added", (rows) => rows.unshift({ id: "new" })],
  ])("is read again if a row is %s part of the way through", async (_, change) => {
    const rows = numbered(350);
    const api = serving((skip, limit) => {
      if (api.skips.length === 2) change(rows);
      return wrapped(rows, skip, limit);
    });
    expect(await readAll(api, V1)).toEqual(rows);
  });

  test.each([[undefined], [null], ["<html>"], [{ items: [{ id: "a" }], totalCount: 1 }], [{ results: 1 }], [["a"]]])(
    "is an error, not empty, when the reply is %j",
    async (body) => {
      await expect(
        readAll(
          serving(() => body),
          V2,
        ),
      ).rejects.toThrow("is not a list");
    },
  );

  test("is empty when the reply states a total of none and leaves the array out", async () => {
    expect(
      await readAll(
        serving(() => ({ totalCount: 0 })),
        V2,
      ),
    ).toEqual([]);
  });
});

describe("work in parallel", () => {
  async function widths(throttledAt) {
    let underWay = 0;
    const seen = [];
    const api = async (item) => {
      seen.push(++underWay);
      for (let turn = 0; turn < 1 + (item % 3); turn++) await new Promise(setImmediate);
      underWay--;
      return { body: item, throttled: throttledAt.includes(item) };
    };
    const items = Array.from({ length: 60 }, (_, index) => index);
    expect(await inParallel(api, items, async (item, paced) => (await paced(item)).body)).toEqual(items);
    return [Math.max(...seen), Math.max(...seen.slice(40))];
  }

  test("keeps its order, is bounded, and halves its width on each 429", async () => {
    expect(await widths([])).toEqual([12, 12]);
    expect(await widths([3, 4])).toEqual([12, 3]);
    expect(await widths([1, 2, 3, 4, 5, 6])).toEqual([12, 1]);
  });

  test("begins nothing more after a failure", async () => {
    const begun = [];
    const work = async (item) => {
      begun.push(item);
      if (item.id === "row-0") throw new Error("broken");
      await new Promise(setImmediate);
    };
    await expect(inParallel(undefined, numbered(50), work)).rejects.toThrow("broken");
    await new Promise(setImmediate);
    expect(begun).toHaveLength(12);
  });
});

describe("Directory Insights", () => {
  const events = numbered(25);
  /** Pages of ten, whatever is asked, with a cursor on the last page too. */
  const service =
    (cursorAfter) =>
    async ({ path, body }) => {
      if (path[1] === "count") return { body: { count: events.length } };
      const from = body.search_after?.[0] ?? 0;
      const limit = Math.min(body.limit, 10);
      const headers = new Headers({ "x-limit": limit, "x-search_after": cursorAfter(from + limit) });
      return { headers, body: events.slice(from, from + limit) };
    };

  test("follows search_after to the end, or to the end of the window", async () => {
    const api = service((next) => `[${next}]`);
    expect(await readEvents(api, {}, "ASC", EVERYTHING)).toEqual({ rows: events, total: 25 });
    expect(await readEvents(api, {}, "ASC", { skip: 8, limit: 5 })).toEqual({ rows: events.slice(8, 13), total: 25 });
  });

  test.each([[""], ["[10]"]])("is an error when the cursor is always %j", async (cursor) => {
    await expect(
      readEvents(
        service(() => cursor),
        {},
        "ASC",
        EVERYTHING,
      ),
    ).rejects.toThrow("a new cursor");
  });
});
