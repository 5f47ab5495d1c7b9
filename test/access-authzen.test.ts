import { expect, test } from "bun:test";
import { authzen } from "../lib/access-authzen.ts";

const ROWS = Array.from({ length: 30 }, (_, index) => ({ type: "user", id: String(index), name: "", data: {} }));
const EVEN = ROWS.map((_, index) => index % 2 === 0);

/** A service that allows even IDs, one at a time. `batch` is its batch endpoint's status, and `single` may answer instead. */
function startService(batch) {
  let busy = 0;
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const { resource, evaluations, subject, action } = await request.json();
      if (evaluations) return new Response(`${++service.batches}`, { status: batch });
      service.singles.push(`${subject.id} ${action.name}`);
      service.mostAtOnce = Math.max(service.mostAtOnce, ++busy);
      await Bun.sleep(10 - (resource.id % 10));
      busy--;
      return service.single?.(resource) ?? Response.json({ decision: resource.id % 2 === 0 });
    },
  });
  const judgeFor = authzen({ config: { access: { authzen: { url: server.url.origin } } } });
  const service = {
    batches: 0,
    singles: [],
    mostAtOnce: 0,
    list: () => judgeFor({ id: "ann" }, "users_list", {}, () => ({})).each(ROWS),
    [Symbol.dispose]: () => void server.stop(true),
  };
  return service;
}

test.each([404, 405, 501])(
  "a service that answers a batch with %d is asked row by row from then on",
  async (status) => {
    using service = startService(status);
    expect([await service.list(), await service.list()]).toEqual([EVEN, EVEN]);
    expect([service.batches, service.singles]).toEqual([1, Array(60).fill("ann users_list")]);
    expect(service.mostAtOnce).toBeWithin(2, 9);
  },
);

test.each([200, 400, 401, 403, 500])("a batch that gets %d and no decisions denies", async (status) => {
  using service = startService(status);
  await expect(service.list()).rejects.toMatchObject({ code: "FORBIDDEN" });
  expect(service.singles).toEqual([]);
});

test("one unclear row denies the list, and the rest are not asked", async () => {
  for (const reply of [
    () => Response.json({ decision: "true" }),
    () => Response.json({ decision: true }, { status: 404 }),
    () => Response.json({ decision: true, context: "x".repeat(4 * 1024 * 1024) }),
  ]) {
    using service = startService(404);
    service.single = ({ id }) => (id === "9" ? reply() : undefined);
    await expect(service.list()).rejects.toMatchObject({ code: "FORBIDDEN" });
    expect(service.singles.length).toBeLessThan(17);
  }
});

test("a service that is wholly away is not taken for one without the batch endpoint", async () => {
  using service = startService(404);
  service.single = () => new Response(null, { status: 404 });
  for (const _ of [1, 2]) await expect(service.list()).rejects.toThrow("HTTP 404");
  expect(service.batches).toBe(2);
});
