import { readFileSync } from "node:fs";
import { sharedPath } from "./needs.ts";

export const FACTS = "jumpcloud/specs/operation-facts.json";

const load = (name) => JSON.parse(readFileSync(sharedPath(name), "utf8"));
const operation = (op, rest) => ({ op, pattern: new RegExp(`^${op.replace(/\{\w+\}/g, "[^/]+")}$`), ...rest });

/** The operations of a whole description. Only their routes are read, so any query or body is a fault. */
function routesIn(file, base) {
  return Object.entries(load(`jumpcloud/specs/${file}`).paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => operation(`${method.toUpperCase()} ${base}${path}`)),
  );
}

/** JumpCloud's operations: the newest facts, the older file's System Insights tables, then every other route. */
export function loadOperations() {
  const tables = Object.entries(load("jumpcloud/specs/baton-v2.openapi.json").paths)
    .filter(([path, { get }]) => get && /^\/systeminsights\/\w+$/.test(path))
    .map(([path, { get }]) =>
      operation(`GET /api/v2${path}`, { query: Object.fromEntries(get.parameters.map(({ name }) => [name, "any"])) }),
    );
  const others = [...routesIn("JumpCloud.SDK.V1.json", "/api"), ...routesIn("JumpCloud.SDK.V2.json", "/api/v2")];
  const facts = [...load(FACTS), ...load("jumpcloud/specs/operation-facts-later.json")];
  return [...facts.map(({ op, ...rest }) => operation(op, rest)), ...tables, ...others];
}

const SCALARS = {
  any: () => true,
  string: (value) => typeof value === "string",
  boolean: (value) => typeof value === "boolean",
  integer: Number.isInteger,
  number: Number.isFinite,
  array: Array.isArray,
  null: (value) => value === null,
  // It may also stand for nesting that the facts cut off.
  object: () => true,
};

/** Each way in which a value departs from a shape, where `!` marks a required name and `a|b` an enum. */
function departures(value, shape, where) {
  if (shape === null) return [];
  if (typeof shape === "string") {
    return shape.split("|").some((option) => SCALARS[option]?.(value) ?? value === option) ? [] : [`wrong ${where}`];
  }
  if (Array.isArray(shape) && shape.at(-1) === "null") return departures(value, shape.join("|"), where);
  if (Array.isArray(shape)) {
    return Array.isArray(value) ? value.flatMap((item) => departures(item, shape[0], where)) : [`wrong ${where}`];
  }
  if (typeof value !== "object" || value === null) return [`wrong ${where}`];
  const missing = Object.keys(shape).filter((name) => name.endsWith("!") && !(name.slice(0, -1) in value));
  return [
    ...missing.map((name) => `missing ${where}.${name.slice(0, -1)}`),
    ...Object.entries(value).flatMap(([name, item]) => {
      const inner = shape[name] === undefined ? shape[`${name}!`] : shape[name];
      return inner === undefined ? [`unknown ${where}.${name}`] : departures(item, inner, `${where}.${name}`);
    }),
  ];
}

/** What is wrong with a request by JumpCloud's descriptions, each fault led by the operation. */
export function faultsOf(operations, { method, path, query, body }) {
  const found = operations.find(({ pattern }) => pattern.test(`${method} ${path}`));
  if (!found) return [`${method} ${path.replace(/[0-9a-f]{24}/g, "{id}")}: no such operation`];
  const shapes = found.query ?? {};
  const parameters = Object.fromEntries(
    [...query].map(([key, text]) => {
      const name = key.replace(/\[\d+\]$/, "");
      const shape = shapes[name] ?? shapes[`${name}!`];
      return [name, Array.isArray(shape) ? text.split(",") : shape === "integer" ? Number(text) : text];
    }),
  );
  return [...departures(parameters, shapes, "query"), ...departures(body ?? {}, found.body ?? {}, "body")].map(
    (fault) => `${found.op}: ${fault}`,
  );
}
