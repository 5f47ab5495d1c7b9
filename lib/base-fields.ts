// Checks and picks the fields of rows by name.

import { JcError } from "./base-errors.ts";
import { fieldOf, type Row } from "./base-json.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";

/** What is known of a list's fields from the rows seen so far, and of those that a caller asked for. */
export class FieldSurvey {
  private readonly seen = new Set<string>();
  /** The fields that were asked for, and that no row has had. */
  absent: readonly string[];
  private empty = true;

  /** `possible` are the fields that the rows can have, where that is known. */
  constructor(
    private readonly asked: readonly string[],
    private readonly possible: readonly string[] = [],
  ) {
    this.absent = asked;
  }

  /** The absent fields that the rows are not known to be able to have. */
  private get strangers(): string[] {
    return this.absent.filter((field) => !this.possible.some((name) => `${name}.`.startsWith(`${field}.`)));
  }

  add(rows: readonly Row[]): this {
    for (const row of rows) for (const name in row) this.seen.add(name);
    this.absent = this.absent.filter((field) => !rows.some((row) => field in row || fieldOf(row, field) !== undefined));
    this.empty &&= rows.length === 0;
    return this;
  }

  /** Every top-level field that any row has, in order of appearance. */
  get names(): string[] {
    return [...this.seen];
  }

  /** Whether `check` can no longer throw, whatever rows follow. */
  get fits(): boolean {
    return this.asked.length === 0 || this.strangers.length < this.asked.length;
  }

  /**
   * JumpCloud leaves unset fields out, so a field that no row has is only a warning, unless all that were asked for are
   * strangers. For a stranger, the right names are listed.
   */
  check(): string | undefined {
    const { absent, strangers } = this;
    if (this.empty || absent.length === 0) return undefined;
    const anyOf = (fields: readonly string[]): string => fields.map((field) => quoted(field)).join(" or ");
    if (strangers[0] === undefined) return `None of these rows has a value for ${anyOf(absent)}.`;
    const known = this.names.sort();
    const message = `no row has the field ${anyOf(strangers)}`;
    const remedy = `${didYouMean(strangers[0], known)}The fields are ${known.join(", ")}.`;
    const error = new JcError("USAGE_ERROR", message, remedy);
    if (!this.fits) throw error;
    return error.sentence;
  }
}

/** Checks fields that a caller asked for against a whole list. */
export function checkFields(
  rows: readonly Row[],
  fields: readonly string[],
  possible?: readonly string[],
): string | undefined {
  return new FieldSurvey(fields, possible).add(rows).check();
}

/** A row with only these fields. */
export function pick(row: Row, fields: readonly string[]): Row {
  return Object.fromEntries(fields.map((field) => [field, fieldOf(row, field) ?? null]));
}
