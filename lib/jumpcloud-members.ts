// Follows JumpCloud's links, from a group to its members and from IDs to whole rows.

import { isRow, type Row } from "./base-json.ts";
import { filterQuery } from "./jumpcloud-filter.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import { type ListRoute, readAll } from "./jumpcloud-pages.ts";
import { inParallel } from "./jumpcloud-parallel.ts";
import { entriesOf, findRow, idOf, unknownShape } from "./jumpcloud-reply.ts";
import type { Reader } from "./jumpcloud-request.ts";

/** Keeps a URL well inside what proxies accept. */
const IDS_PER_REQUEST = 50;

/** A graph row with its far end lifted to the top: `{to: {id, type}}` as `{id, type}`. */
export function farEnd({ to, ...rest }: Row): Row {
  return isRow(to) ? { ...to, ...rest, attributes: rest.attributes ?? to.attributes ?? null } : rest;
}

/** The rows of a graph route as their far ends, by ID. */
export function byFarEnd(route: ListRoute, rows: Row[]): Map<string, Row> {
  const ends = rows.filter((row) => row.to !== null).map(farEnd);
  const links = new Map(ends.map((end) => [idOf(end), end]));
  if (links.has("")) throw unknownShape(route, "a list of links");
  return links;
}

/** The IDs at the far end of every link that a graph route lists, each once. */
export async function linkedIds(api: Reader, route: ListRoute): Promise<string[]> {
  return [...byFarEnd(route, await readAll(api, route)).keys()];
}

/** The IDs of a group's members. */
export function memberIds(api: Reader, group: Kind, id: string): Promise<string[]> {
  return linkedIds(api, { api: "v2", path: [...group.path, id, "members"] });
}

/** The users or devices with these IDs, in the same order. One that no longer exists is undefined. */
export async function rowsWithIds(api: Reader, resource: Kind, ids: string[]): Promise<(Row | undefined)[]> {
  const batches = Array.from({ length: Math.ceil(ids.length / IDS_PER_REQUEST) }, (_, index) =>
    ids.slice(index * IDS_PER_REQUEST, (index + 1) * IDS_PER_REQUEST),
  );
  const replies = await inParallel(api, batches, async (batch, paced) => {
    const filter = filterQuery("v1", [{ field: "_id", operator: "in", value: batch.join("|") }]);
    const query = [...filter, ["limit", String(IDS_PER_REQUEST)] as const];
    return entriesOf(resource, (await paced({ method: "GET", api: "v1", path: resource.path, query })).body, "results");
  });
  const found = new Map(replies.flat().map((row) => [row && idOf(row), row]));
  // Only a 404 shows that one is gone: the filter may not have been applied.
  return inParallel(
    api,
    ids,
    async (id, paced) => found.get(id) ?? findRow(paced, { api: "v1", path: [...resource.path, id] }),
  );
}
