// Finds what a query's grammar allows and its writer cannot mean: text without quotes, and copying without end.

import { JcError } from "./base-errors.ts";
import { isRow } from "./base-json.ts";
import { quoted } from "./base-text.ts";

/** A node of the tree that the `jmespath` package makes. */
export interface QueryNode {
  type: string;
  name?: string;
  children?: unknown[];
  value?: unknown;
}

const TEXT_TESTS = ["contains", "starts_with", "ends_with"];
const IN_TURN = ["Pipe", "Subexpression", "IndexExpression", "Projection", "ValueProjection"];

function childrenOf({ type, children = [], value }: QueryNode): QueryNode[] {
  return (type === "KeyValuePair" ? [value] : children).filter(isRow) as unknown as QueryNode[];
}

function nodesOf(node: QueryNode): QueryNode[] {
  return [node, ...childrenOf(node).flatMap(nodesOf)];
}

/** The names in a path such as `a.b`; none for any other expression. */
function pathOf(node: QueryNode): string[] {
  if (node.type === "Field") return [node.name ?? ""];
  const parts = ["Subexpression", "KeyValuePair"].includes(node.type) ? childrenOf(node).map(pathOf) : [];
  return parts.every(({ length }) => length > 0) ? parts.flat() : [];
}

/** About how many copies of its input an expression can make. Picking different fields makes only one. */
export function growthOf(node: QueryNode): number {
  const children = childrenOf(node);
  const each = children.map(growthOf);
  const [first = 1, second = 1] = each;
  if (node.type === "FilterProjection") return first * Math.max(1, ...each.slice(1));
  if (IN_TURN.includes(node.type) || (node.type === "Function" && node.name === "map")) return first * second;
  if (node.type === "Function" && node.name === "to_string") return 2 * first;
  if (node.type === "Function" && node.name === "join")
    return (children[0]?.type === "Literal" ? 1 : 4 * first) * second;
  if (!node.type.startsWith("MultiSelect")) return Math.max(1, ...each);
  const { fields = [], others = [] } = Object.groupBy(children.keys(), (at) =>
    pathOf(children[at] as QueryNode).length > 0 ? "fields" : "others",
  );
  const byField = Map.groupBy(fields, (at) => pathOf(children[at] as QueryNode).join("."));
  const repeats = byField.values().reduce((most, { length }) => Math.max(most, length), 0);
  return others.reduce((sum, at) => sum + (each[at] ?? 1), repeats);
}

/** Strikes from `names` each that is a key anywhere in a value. True if the value holds any object with a key. */
function strikeKeys(value: unknown, names: Set<string>): boolean {
  if (typeof value !== "object" || value === null) return false;
  const keys = Array.isArray(value) ? [] : Object.keys(value);
  for (const key of keys) names.delete(key);
  let hasKeys = keys.length > 0;
  for (const item of Object.values(value)) if (names.size > 0 && strikeKeys(item, names)) hasKeys = true;
  return hasKeys;
}

/** Throws if a field is compared with a word that is no field of the value, as in `department==Sales`. */
export function checkWords(tree: QueryNode, value: unknown): void {
  const nodes = nodesOf(tree);
  const paths = nodes.flatMap((node) => {
    const isTest = node.type === "Comparator" || (node.type === "Function" && TEXT_TESTS.includes(node.name ?? ""));
    const sides = isTest ? childrenOf(node) : [];
    return sides.some(({ type }) => type === "Literal") ? [] : sides.map(pathOf).reverse();
  });
  const unknown = new Set(paths.flatMap((path) => path.slice(0, 1)));
  for (const { type, name = "" } of nodes) if (type === "KeyValuePair") unknown.delete(name);
  if (unknown.size === 0) return;
  const hasObjects = strikeKeys(value, unknown);
  const holdsAnything = hasObjects || (Array.isArray(value) && value.length > 0);
  const word = paths.find(([name]) => name !== undefined && unknown.has(name))?.join(".");
  if (word === undefined || !holdsAnything) return;
  throw new JcError(
    "USAGE_ERROR",
    `--query reads ${quoted(word, 60)} as the name of a field, and no row has that field`,
    "If it is text, put it in 'single quotes'.",
  );
}
