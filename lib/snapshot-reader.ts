// Answers JumpCloud's read routes from a snapshot, so that a tool asks about the past exactly as it asks about today.

import { JcError } from "./base-errors.ts";
import { asText, fieldOf, isRow, type Row, valueAt } from "./base-json.ts";
import { compare, meets, parseFilter, type Term } from "./jumpcloud-filter.ts";
import { ours } from "./jumpcloud-graph.ts";
import type { Kind } from "./jumpcloud-kind.ts";
import { routeName } from "./jumpcloud-reply.ts";
import type { ApiRequest, Reader } from "./jumpcloud-request.ts";
import type { Snapshot } from "./snapshot-directory.ts";
import { nodeOf, reachedFrom, rowsOfWays } from "./snapshot-indirect-links.ts";
import { SNAPSHOT_KINDS, segmentOf } from "./snapshot-parts.ts";

const DIRECTORIES = ["active_directory", "g_suite", "ldap_server", "office_365"];

/** A whole list, of which only the rows in a page are made. */
interface LazyList {
  length: number;
  slice(start: number, end: number): Row[];
}

const valuesOf = ({ query = [] }: ApiRequest, name: RegExp): string[] =>
  query.flatMap(([key, value]) => (name.test(key) ? value : []));

/** The kind that has this path. The two APIs use `users` for different things. */
function kindAt(api: string, path: readonly string[]): Kind | undefined {
  return SNAPSHOT_KINDS.find((kind) => kind.api === api && kind.path.join("/") === path.join("/"));
}

function termsOf(request: ApiRequest): Term[] {
  const inBody = [valueAt(request.body, ["filter"]) ?? []].flat().map(asText);
  const texts = [...valuesOf(request, /^filter/), ...inBody];
  return texts.flatMap((text) => (request.api === "v2" ? text.split(",") : text)).map(parseFilter);
}

/** The objects of a kind under a request's filter, search and sort. */
function objectsOf(snapshot: Snapshot, { type }: Kind, request: ApiRequest): LazyList {
  const index = snapshot.index(type);
  const terms = termsOf(request);
  const keys = valuesOf(request, /^sort$/).flatMap((sort) => sort.split(/[ ,]/));
  if (keys.at(-1) === "_id") keys.pop();
  const search = valueAt(request.body, ["searchFilter"]);
  const sought = isRow(search)
    ? [search.fields]
        .flat()
        .map((field) => ({ field: asText(field), operator: "search", value: asText(search.searchTerm) }) as const)
    : undefined;
  const rowOf = (id: string): Row[] => {
    const subject = index.has(id) ? snapshot.objectIn(type, id, index.get(id) as string) : undefined;
    return subject ? [subject.data] : [];
  };
  const named = terms.find(({ field, operator }) => field === "_id" && operator === "in");
  const erased = new Set(snapshot.erasedIds(type));
  let ids = (named?.value.split("|") ?? [...index.keys()]).filter((id) => index.has(id) && !erased.has(id));
  if (terms.length > Number(named !== undefined) || sought || keys.length > 0) {
    const fits = (row: Row): boolean =>
      terms.every((term) => meets(row, term)) && (sought?.some((term) => meets(row, term)) ?? true);
    const found = ids.flatMap((id) =>
      rowOf(id)
        .filter(fits)
        .map((row) => ({ id, values: keys.map((key) => fieldOf(row, key.replace(/^-/, ""))) })),
    );
    const order = (a: unknown[], b: unknown[]): number =>
      keys.reduce((found, key, at) => found || (key.startsWith("-") ? -1 : 1) * compare(a[at], b[at]), 0);
    ids = found.sort((a, b) => order(a.values, b.values)).map(({ id }) => id);
  }
  return { length: ids.length, slice: (start, end) => ids.slice(start, end).flatMap(rowOf) };
}

/** What a route such as `/usergroups/{id}/members` lists. Undefined for one that is not about links. */
async function linksAt(snapshot: Snapshot, request: ApiRequest): Promise<LazyList | undefined> {
  const [source, id = "", last, more] = request.path;
  const kindCalled = (segment: unknown): Kind | undefined => SNAPSHOT_KINDS.find((kind) => segmentOf(kind) === segment);
  const type = request.api === "v2" && more === undefined ? kindCalled(source)?.type : undefined;
  if (!type) return undefined;
  const from = { type, id };
  const direct = (far: string): Row[] =>
    snapshot.linksOf(from, far).map((link) => ({ to: nodeOf(link), attributes: link.attributes ?? null }));
  if (last === "members") return direct(type.replace(/_group$/, ""));
  if (last === "associations")
    return valuesOf(request, /^targets$/)
      .map(ours)
      .flatMap(direct);
  if (last === "memberof")
    return rowsOfWays(
      snapshot,
      from,
      snapshot.linksOf(from, `${type}_group`).map((link) => [link]),
    );
  const types = last === "directories" ? DIRECTORIES : [kindCalled(last)?.type ?? []].flat();
  return types.length > 0 ? reachedFrom(snapshot, from, types) : undefined;
}

async function listAt(snapshot: Snapshot, request: ApiRequest): Promise<LazyList | undefined> {
  const { api, path, method } = request;
  const kind = kindAt(api, method === "POST" && path[0] === "search" ? path.slice(1) : path);
  if (kind) return snapshot.pieces.together(() => objectsOf(snapshot, kind, request));
  if (api !== "v2" || path.join("/") !== "directories") return linksAt(snapshot, request);
  return SNAPSHOT_KINDS.flatMap(({ type, listing }) =>
    listing ? [...snapshot.each(type)].map(({ data }) => data) : [],
  );
}

/** A reader that sends nothing. For a route that a snapshot has no answer to, it throws. */
export function snapshotReader(snapshot: Snapshot): Reader {
  const lists = new Map<string, Promise<LazyList | undefined>>();
  const reply = (body: unknown, status = 200) => ({ status, headers: new Headers(), body, throttled: false });
  return async (request) => {
    const { api, path } = request;
    const kind = kindAt(api, path.slice(0, -1));
    if (kind) {
      const id = path.at(-1) as string;
      const found = snapshot.erasedIds(kind.type).includes(id)
        ? undefined
        : await snapshot.get({ type: kind.type, id });
      return found ? reply(found.data) : reply(undefined, 404);
    }
    const paging = (name: string): number =>
      Number(valueAt(request.body, [name]) ?? valuesOf(request, RegExp(`^${name}$`))[0] ?? 0);
    const key = JSON.stringify([
      api,
      path,
      valuesOf(request, /^(?!limit$|skip$)/),
      { ...Object(request.body), limit: 0, skip: 0 },
    ]);
    const list = await lists.getOrInsertComputed(key, () => listAt(snapshot, request));
    if (!list) {
      const message = `a snapshot cannot answer this: it does not hold what JumpCloud has at ${routeName(request)}`;
      throw new JcError("NOT_IN_SNAPSHOT", message, "Ask about today instead.");
    }
    const end = paging("skip") + (paging("limit") || list.length);
    const results = snapshot.pieces.together(() => list.slice(paging("skip"), end));
    return reply({ results, totalCount: list.length });
  };
}
