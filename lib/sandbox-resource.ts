// Builds the sandbox's usual routes for one kind of resource.

import type { Row } from "./base-json.ts";
import { ApiRefusal, accept, fieldsOf, findById, type RouteCall, type Routes, reply } from "./sandbox-http.ts";
import { fieldNames, type Listing, listReply, shown } from "./sandbox-list.ts";
import { COLLECTIONS, type CollectionName, idOf, newId, removeWhere, type SandboxOrg } from "./sandbox-org.ts";

/** A collection and the operations the real API offers on it. One that is left out answers 404. */
export interface ServedResource {
  /** A child collection has `:parent` in its path. */
  path: string;
  rows: CollectionName;
  parent?: CollectionName;
  /** The field that addresses a row in a path, when it is not the ID. */
  key?: string;
  /** The field that a new row's ID goes in, when it is not the usual one of its API version. */
  idField?: string;
  /** The key that one row sits under, and where: any of `get create update createBody updateBody`. */
  wrapped?: { name: string; in: string };
  list?: Listing | false;
  get?: false;
  /** The writable fields, as a shape for `accept`. */
  body?: string;
  /** The writable fields of an update, when they differ. */
  updateBody?: string;
  create?: 200 | 201;
  /** A replacing PUT resets every writable field that the body omits. */
  put?: "merge" | "replace";
  patch?: true | "replace";
  /** 200 gives the row, and `empty` gives 200 with `{}`. */
  remove?: 200 | 204 | "empty";
  defaults?: Row;
  /** Fields whose values may not repeat: 409. */
  unique?: string[];
  /** Only one per org: 409. */
  single?: true;
  /** Refuses or completes a row before it is stored; `before` is absent for a new one. */
  prepare?: (row: Row, call: RouteCall, before?: Row) => void;
  /** What follows once a row is stored. */
  stored?: (row: Row, call: RouteCall) => void;
  /** Refuses a deletion, or makes way for it. */
  release?: (row: Row, call: RouteCall) => void;
  /** Hides or reshapes fields on the way out. */
  show?: (row: Row) => Row;
}

function rowsOf(resource: ServedResource, { org, params }: RouteCall): Row[] {
  const rows: Row[] = org[resource.rows];
  if (!resource.parent) return rows;
  findById<Row>(org[resource.parent], params.parent);
  return rows.filter((row) => row.parentId === params.parent);
}

function addressed(resource: ServedResource, call: RouteCall): Row {
  const { key } = resource;
  const row = rowsOf(resource, call).find((candidate) => (key ? candidate[key] : idOf(candidate)) === call.params.id);
  if (!row) throw new ApiRefusal(404, "Not Found");
  return row;
}

function check(resource: ServedResource, call: RouteCall, row: Row, before?: Row): void {
  resource.prepare?.(row, call, before);
  for (const field of resource.unique ?? []) {
    const taken = row[field] && rowsOf(resource, call).some((other) => other !== before && other[field] === row[field]);
    if (taken) throw new ApiRefusal(409, `${field} already exists`);
  }
}

function wrapperIn({ wrapped }: ServedResource, place: string): string | undefined {
  return wrapped?.in.split(" ").includes(place) ? wrapped.name : undefined;
}

function bodyOf(resource: ServedResource, { body }: RouteCall, place: string): unknown {
  const name = wrapperIn(resource, place);
  return name ? accept(body, `${name}!:object`)[name] : body;
}

function create(resource: ServedResource, call: RouteCall): Row {
  const siblings = rowsOf(resource, call);
  const fields = accept(bodyOf(resource, call, "createBody"), resource.body ?? "");
  if (resource.single && siblings.length > 0) throw new ApiRefusal(409, "the organization already has one");
  const row: Row = {
    [resource.idField ?? (resource.path.startsWith("/api/v2/") ? "id" : "_id")]: newId(call.org, resource.rows),
    ...structuredClone(resource.defaults),
    ...fields,
    ...(resource.parent && { parentId: call.params.parent }),
  };
  check(resource, call, row);
  const rows: Row[] = call.org[resource.rows];
  rows.push(row);
  resource.stored?.(row, call);
  return row;
}

function update(resource: ServedResource, call: RouteCall, replace: boolean): Row {
  const before = addressed(resource, call);
  const shape = resource.updateBody ?? resource.body ?? "";
  const fields = accept(bodyOf(resource, call, "updateBody"), replace ? shape : shape.replaceAll("!", ""));
  const after = structuredClone(before);
  if (replace) for (const { name } of fieldsOf(shape)) after[name] = structuredClone(resource.defaults?.[name]);
  check(resource, call, Object.assign(after, fields), before);
  Object.assign(before, after);
  for (const name of Object.keys(before)) if (before[name] === undefined) delete before[name];
  resource.stored?.(before, call);
  return before;
}

/** Removes a row with its children, memberships and associations. */
function forget(org: SandboxOrg, collection: CollectionName, row: Row): void {
  const id = idOf(row);
  removeWhere<Row>(org[collection], (other) => other === row);
  for (const name of COLLECTIONS) if (name !== "events") removeWhere<Row>(org[name], (child) => child.parentId === id);
  removeWhere(org.memberships, (link) => link.groupId === id || link.memberId === id);
  removeWhere(org.associations, (link) => link.from.id === id || link.to.id === id);
}

function routesOf(resource: ServedResource): Routes {
  const { path, list, show, create: created, put, patch, remove } = resource;
  const answer = (place: string, status: number, row: Row, fields?: string[]): Response => {
    const name = wrapperIn(resource, place);
    const visible = shown(show?.(row) ?? row, fields);
    return reply(status, name ? { [name]: visible } : visible);
  };
  const routes: Routes = {};
  if (list !== false) {
    routes[`GET ${path}`] = (call) =>
      listReply(call, show ? rowsOf(resource, call).map(show) : rowsOf(resource, call), list);
  }
  if (resource.get !== false) {
    const asked = (call: RouteCall): string[] =>
      path.startsWith("/api/v2/") ? [] : fieldNames("fields", call.query.get("fields"), true);
    routes[`GET ${path}/:id`] = (call) => answer("get", 200, addressed(resource, call), asked(call));
  }
  if (created) routes[`POST ${path}`] = (call) => answer("create", created, create(resource, call));
  if (put) routes[`PUT ${path}/:id`] = (call) => answer("update", 200, update(resource, call, put === "replace"));
  if (patch) routes[`PATCH ${path}/:id`] = (call) => answer("update", 200, update(resource, call, patch === "replace"));
  if (remove) {
    routes[`DELETE ${path}/:id`] = (call) => {
      const row = addressed(resource, call);
      resource.release?.(row, call);
      forget(call.org, resource.rows, row);
      if (remove === "empty") return reply(200, {});
      return remove === 204 ? reply(204) : answer("delete", 200, row);
    };
  }
  return routes;
}

/** The routes of a table of resources. */
export function resourceRoutes(resources: ServedResource[]): Routes {
  return Object.assign({}, ...resources.map(routesOf));
}
