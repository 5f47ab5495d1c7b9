// Looks into JSON whose shape is not known in advance.

/** A JSON object whose fields are not known in advance. */
export type Row = Record<string, unknown>;

/** Whether a value is a JSON object, as opposed to an array or null. */
export function isRow(value: unknown): value is Row {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The value at a path of keys, reading own properties only. */
export function valueAt(value: unknown, path: readonly string[]): unknown {
  let here = value;
  for (const key of path) here = isRow(here) && Object.hasOwn(here, key) ? here[key] : undefined;
  return here;
}

/** A row's field by name, where `a.b` reaches into a nested object unless the row has that very key. */
export function fieldOf(row: unknown, name: string): unknown {
  return valueAt(row, [name]) ?? valueAt(row, name.split("."));
}

/** The parsed value, or undefined for text that is not JSON. */
export function tryParse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** A copy without the fields that are undefined. */
export function defined<T extends object>(row: T): T {
  return Object.fromEntries(Object.entries(row).filter(([, value]) => value !== undefined)) as T;
}

/** The objects in a list; none for a value that is no list. */
export function rowsIn(value: unknown): Row[] {
  return Array.isArray(value) ? value.filter(isRow) : [];
}

/** A row without the named fields. */
export function without(row: Row, names: readonly string[]): Row {
  return Object.fromEntries(Object.entries(row).filter(([name]) => !names.includes(name)));
}

/** Any JSON value as text. `String` is not that: it throws for an object that has a `toString` field. */
export function asText(value: unknown): string {
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}
