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

  constructor(private readonly asked: readonly string[]) {
    this.absent = asked;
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
    return this.asked.length === 0 || this.absent.length < this.asked.length;
  }

  /**
   * JumpCloud leaves unset fields out, so a field that no row has is only a warning, unless that is so of all that were
   * asked for. Either way the right names are listed.
   */
  check(): string | undefined {
    const { absent } = this;
    if (this.empty || absent[0] === undefined) return undefined;
    const known = this.names.sort();
    const message = `no row has the field ${absent.map((field) => quoted(field)).join(" or ")}`;
    const remedy = `${didYouMean(absent[0], known)}The fields are ${known.join(", ")}.`;
    const error = new JcError("USAGE_ERROR", message, remedy);
    if (!this.fits) throw error;
    return error.sentence;
  }
}

/** Checks fields that a caller asked for against a whole list. */
export function checkFields(rows: readonly Row[], fields: readonly string[]): string | undefined {
  return new FieldSurvey(fields).add(rows).check();
}

/** A row with only these fields. */
export function pick(row: Row, fields: readonly string[]): Row {
  return Object.fromEntries(fields.map((field) => [field, fieldOf(row, field) ?? null]));
}
