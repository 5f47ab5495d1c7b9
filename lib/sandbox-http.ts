// Routes the sandbox's requests, and checks their bodies.

import { isRow, type Row } from "./base-json.ts";
import { having } from "./sandbox-index.ts";
import { idOf, type SandboxOrg } from "./sandbox-org.ts";

/** An error status of the stand-in API, thrown from wherever the fault is found. */
export class ApiRefusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** What a route is given: the org, the decoded `:name` path segments, the query and the JSON body. */
export interface RouteCall {
  org: SandboxOrg;
  path: string;
  params: Record<string, string>;
  query: URLSearchParams;
  headers?: Headers;
  body: Row;
}

/** Handlers by `METHOD /path/:param`. */
export type Routes = Record<string, (call: RouteCall) => Response>;

/** A JSON reply, or one without a body when `body` is left out. */
export function reply(status: number, body?: unknown, headers: Record<string, string> = {}): Response {
  return body === undefined ? new Response(null, { status, headers }) : Response.json(body, { status, headers });
}

/** The record with this ID, or a 404. */
export function findById<T extends Row>(rows: T[], id: unknown): T {
  const row = having(rows, "id", (candidate) => [idOf(candidate)], id)[0];
  if (!row) throw new ApiRefusal(404, "Not Found");
  return row;
}

function hasType(value: unknown, type: string): boolean {
  if (type === "object") return isRow(value);
  if (type === "array") return Array.isArray(value);
  if (type === "strings") return Array.isArray(value) && value.every((item) => typeof item === "string");
  if (type === "time")
    return (
      typeof value === "string" &&
      /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/.test(value) &&
      !Number.isNaN(Date.parse(value))
    );
  if (["string", "boolean", "number"].includes(type)) return typeof value === type;
  return typeof value === "string" && type.split("|").includes(value);
}

/** The fields of a shape such as `name! ips:strings state:ON|OFF`; `!` marks a required one. */
export function fieldsOf(shape: string): { name: string; type: string; required: boolean }[] {
  return (shape.match(/\S+/g) ?? []).map((field) => {
    const [name = "", type = "string"] = field.replace("!", "").split(":");
    return { name, type, required: field.includes("!") };
  });
}

/** The body's fields that the shape knows. A missing or ill-typed one is a 400; unknown ones are dropped silently. */
export function accept(body: unknown, shape: string): Row {
  if (!isRow(body)) throw new ApiRefusal(400, "expected an object");
  const accepted: Row = {};
  for (const { name, type, required } of fieldsOf(shape)) {
    const value = body[name] ?? undefined;
    if (required && (value === undefined || value === "")) throw new ApiRefusal(400, `${name} is required`);
    if (value === undefined) continue;
    if (!hasType(value, type)) throw new ApiRefusal(400, `${name} is invalid: expected ${type}`);
    accepted[name] = structuredClone(value);
  }
  return accepted;
}

/** Compiles routes into one function that runs the matching handler; no match is a 404. */
export function router(routes: Routes): (method: string, call: Omit<RouteCall, "params">) => Response {
  const table = Object.entries(routes).map(([route, handle]) => ({
    pattern: new RegExp(`^${route.replace(/:(\w+)/g, "(?<$1>[^/]+)")}$`),
    handle,
  }));
  return (method, call) => {
    const line = `${method} ${call.path}`;
    for (const { pattern, handle } of table) {
      const match = pattern.exec(line);
      if (!match) continue;
      const params = Object.entries(match.groups ?? {}).map(([name, text]) => [name, decodeSegment(text)]);
      return handle({ ...call, params: Object.fromEntries(params) });
    }
    throw new ApiRefusal(404, "Not Found");
  };
}

function decodeSegment(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new ApiRefusal(400, "malformed path");
  }
}
