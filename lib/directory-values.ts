// Reads, writes and compares the values of an object's fields. There is one meaning of "the same value", and it is here.

import { fieldOf, isRow, type Row, rowsIn, valueAt } from "./base-json.ts";
import { isSecretName } from "./base-secret-names.ts";
import type { FieldChange } from "./directory-effect.ts";
import type { Kind } from "./jumpcloud-kind.ts";

/** Whether a value is unset, blank, or holds nothing but such values. */
export function isEmpty(value: unknown): boolean {
  if (typeof value === "object" && value !== null) return Object.values(value).every(isEmpty);
  return String(value ?? "").trim() === "";
}

function momentOf(value: unknown): number {
  return typeof value === "string" && /^\d{4}-\d\d-\d\dT/.test(value) ? Date.parse(value) : Number.NaN;
}

/** Whether two values say the same. JumpCloud may add or drop what is empty, and respell a time. */
export function isSame(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (isEmpty(a) || isEmpty(b)) return isEmpty(a) && isEmpty(b);
  if (isRow(a) && isRow(b))
    return Object.keys({ ...a, ...b }).every((key) => isSame(valueAt(a, [key]), valueAt(b, [key])));
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((item, at) => isSame(item, b[at]));
  return momentOf(a) === momentOf(b);
}

/** Whether a change gives its field the value that it has. */
export const changesNothing = ({ before, after }: FieldChange): boolean => isSame(before, after);

const isSecret = (row: Row, name: string): boolean =>
  (isSecretName(name) && typeof row[name] !== "boolean") || (name === "value" && row.sensitive === true);

/** Whether a value has a secret in it, by the names of its fields. */
export function hasSecret(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(hasSecret);
  return isRow(value) && Object.entries(value).some(([name, item]) => isSecret(value, name) || hasSecret(item));
}

/** The fields of `wanted` that `held` lacks. Secrets are left out: some are withheld, and none may be guessed at. */
export function lacking(held: unknown, wanted: Row): string[] {
  return Object.keys(wanted).filter((name) => !isSecret(wanted, name) && !covers(valueAt(held, [name]), wanted[name]));
}

/** Whether a value is within what JumpCloud holds. It adds fields and entries of its own, and leaves out what is off. */
function covers(held: unknown, wanted: unknown): boolean {
  if (isRow(wanted)) return lacking(held, wanted).length === 0;
  if (!Array.isArray(wanted)) return isSame(held, wanted) || (wanted === false && isEmpty(held));
  const entries = Array.isArray(held) ? held : [];
  const mayHaveMore = wanted.some(isRow) || entries.length === wanted.length;
  return mayHaveMore && wanted.every((item) => entries.some((entry) => covers(entry, item)));
}

/** Where a field is an entry of one of a kind's labelled lists: that list, its keys, and the entry's label. */
export function entryAt(
  kind: Kind | undefined,
  field: string,
): (Row & { list: string; label: string; value: string }) | undefined {
  const [list = "", ...rest] = field.split(".");
  const keys = rest.length > 0 && kind?.labelled && Object.hasOwn(kind.labelled, list) && kind.labelled[list];
  return keys ? { list, ...keys, called: rest.join(".") } : undefined;
}

/** A field as a change names it. */
export function valueOfField(kind: Kind | undefined, data: Row, field: string): unknown {
  const entry = entryAt(kind, field);
  if (entry) return rowsIn(data[entry.list]).find((each) => each[entry.label] === entry.called)?.[entry.value];
  const value = fieldOf(data, field);
  const keys = valueAt(kind?.entryKeys, [field]);
  if (!Array.isArray(keys) || !Array.isArray(value)) return value;
  return rowsIn(value).map((each) => Object.fromEntries(keys.map((key) => [key, each[key]])));
}

function withValue(data: Row, field: string, value: unknown): Row {
  const [head = "", ...rest] = field.split(".");
  const inner = valueAt(data, [head]);
  if (rest.length === 0 || !isRow(inner) || Object.hasOwn(data, field)) return { ...data, [field]: value };
  return { ...data, [head]: withValue(inner, rest.join("."), value) };
}

/** A copy of an object's data with these changes made. An entry that is emptied leaves its list. */
export function withChanges(kind: Kind | undefined, data: Row, changes: Iterable<Omit<FieldChange, "before">>): Row {
  let changed = data;
  for (const { field, after } of changes) {
    const entry = entryAt(kind, field);
    if (!entry) {
      changed = withValue(changed, field, after);
      continue;
    }
    const held = rowsIn(changed[entry.list]);
    const found = held.findIndex((each) => each[entry.label] === entry.called);
    const set = isEmpty(after) ? [] : [{ [entry.label]: entry.called, [entry.value]: after }];
    changed = { ...changed, [entry.list]: found < 0 ? [...held, ...set] : held.toSpliced(found, 1, ...set) };
  }
  return changed;
}
