// Checks and picks the fields of rows by name.

import { JcError } from "./base-errors.ts";
import { fieldOf, type Row } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";

/** Every top-level field that any of the rows has, in order of appearance. */
export function fieldNames(rows: readonly Row[]): string[] {
  const names = new Set<string>();
  for (const row of rows) for (const name in row) names.add(name);
  return [...names];
}

/**
 * Checks fields that a caller asked for against the rows. JumpCloud leaves unset fields out, so a field that no row has
 * is only a warning, unless that is so of them all. Either way the right names are listed.
 */
export function checkFields(rows: readonly Row[], fields: readonly string[]): string | undefined {
  const absent = fields.filter(
    (field) => rows.length > 0 && !rows.some((row) => field in row || fieldOf(row, field) !== undefined),
  );
  if (absent[0] === undefined) return undefined;
  const known = fieldNames(rows).sort();
  const message = `no row has the field ${absent.map((field) => quoted(field)).join(" or ")}`;
  const error = new JcError(
    "USAGE_ERROR",
    message,
    `${didYouMean(absent[0], known)}The fields are ${known.join(", ")}.`,
  );
  if (absent.length === fields.length) throw error;
  return error.sentence;
}

/** A row with only these fields. */
export function pick(row: Row, fields: readonly string[]): Row {
  return Object.fromEntries(fields.map((field) => [field, fieldOf(row, field) ?? null]));
}
