// Decides which field each column of a file is. One that is unknown or unclear is a problem, and is never guessed at.

import { JcError } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted, shellWord } from "./base-text.ts";
import type { Arg } from "./define-args.ts";
import { choiceIn, plain, STANDING_FIELDS, type Vocabulary } from "./recipe-bulk-headers.ts";
import type { Table } from "./recipe-csv.ts";

const SKIP = "skip";
const SALUTATION = /^(mr|mrs|ms|miss|mx|dr|prof|herr|frau|m|mme)\.?$/i;

/** JumpCloud's template gives a custom attribute two columns: `Attribute1_name` and `Attribute1_value`. */
export const ATTRIBUTE_HALF = /^attribute(\d+)_(name|value)$/;

/** A column that is read. */
export interface Column {
  index: number;
  /** As a message names it. */
  title: string;
  field: string;
}

interface FoundColumn {
  index: number;
  header: string;
  cells: string[];
  /** The fields that it could be. */
  meanings: string[];
  /** Whether `--column` has said so. */
  chosen: boolean;
}

/** The places of the columns that a person means by a header or, where none is called so, by a number. */
export function columnsCalled(name: string, headers: string[]): number[] {
  const where = (fits: (header: string, index: number) => boolean): number[] =>
    headers.flatMap((header, index) => (fits(header, index) ? index : []));
  const found = [
    where((header) => header === name.trim()),
    where((header) => plain(header) !== "" && plain(header) === plain(name)),
    where((_, index) => String(index + 1) === name.trim()),
  ].find(({ length }) => length > 0);
  if (found) return found;
  const remedy = `${didYouMean(name, headers)}Give a column's header, or its number from 1.`;
  throw new JcError("USAGE_ERROR", `--column names ${quoted(name, 60)}, and the file has no such column`, remedy);
}

/** A `--column` flag as it is typed. Double quotes work in every shell, Windows' too. */
export function columnFlag(value: string): string {
  return `--column ${/["$`\\!]/.test(value) ? shellWord(value) : `"${value}"`}`;
}

/** What `--column` calls a column: its header, or its number where that would not do. */
export function handleOf(index: number, headers: string[]): string {
  const header = headers[index] ?? "";
  const usable = /^(?![-*])[^\n]{1,80}$/.test(header) && headers.indexOf(header) === headers.lastIndexOf(header);
  return usable ? header : String(index + 1);
}

/** Reads the columns of one kind of file, as the person's `--column` flags say. */
export class ColumnReader {
  /** The field for each header that the person has named. */
  private readonly choices = new Map<string, string>();
  private readonly skipsRest: boolean;

  constructor(
    private readonly vocabulary: Vocabulary,
    private readonly fields: string[],
    private readonly declared: Map<string, Arg>,
    flags: string[],
  ) {
    for (const flag of flags) {
      const header = flag.slice(0, Math.max(0, flag.lastIndexOf("=")));
      const wanted = flag.slice(flag.lastIndexOf("=") + 1).trim();
      if (!header.trim() || !wanted || this.choices.has(header)) {
        const remedy = 'Write --column "Surname=lastname" or --column "Notes=skip", once for each column.';
        throw new JcError(
          "USAGE_ERROR",
          `--column ${quoted(flag, 80)} is not HEADER=FIELD, or repeats a header`,
          remedy,
        );
      }
      const [field, other] = wanted.toLowerCase() === SKIP ? [SKIP] : this.meanings(wanted);
      if (!field || other) {
        const remedy = `${didYouMean(wanted, fields)}${this.fieldList()}`;
        throw new JcError("USAGE_ERROR", `--column names ${quoted(wanted, 60)}, which is not a field`, remedy);
      }
      this.choices.set(header, field);
    }
    this.skipsRest = this.choices.get("*") === SKIP && this.choices.delete("*");
  }

  /** Whether a cell is a word for a column. */
  readonly isKnown = (header: string): boolean =>
    this.meanings(header).length > 0 ||
    this.choices.keys().some((name) => plain(name) !== "" && plain(name) === plain(header));

  /** The field for each column that is named by its number; empty unless all are, and one of them is to be read. */
  byNumber(): Map<number, string> {
    const all = [...this.choices];
    const fits = all.every(([name]) => /^\d+$/.test(name.trim())) && all.some(([, field]) => field !== SKIP);
    return new Map(fits ? all.map(([name, field]) => [Number(name) - 1, field]) : []);
  }

  /** The fields, as a sentence. */
  fieldList(): string {
    return `The fields are ${this.fields.map((field) => (field === "attributes" ? "attributes.NAME" : field)).join(", ")}.`;
  }

  /** The columns to read, with a sentence on how each was understood; or what stands in the way. */
  read({ headers, rows }: Table): { columns: Column[]; notes: string[]; problems: string[] } {
    const found = headers.map((header, index): FoundColumn => {
      const cells = rows.map((row) => row.cells[index] ?? "").filter(Boolean);
      return { index, header, cells, meanings: this.meaningsAmong(header, cells, headers), chosen: false };
    });
    for (const [name, field] of this.choices) {
      for (const index of columnsCalled(name, headers))
        Object.assign(found[index] ?? {}, { meanings: [field], chosen: true });
    }
    const titleOf = ({ header, index }: FoundColumn): string => (header ? quoted(header, 60) : `number ${index + 1}`);
    const flag = ({ index }: FoundColumn, field: string): string => columnFlag(`${handleOf(index, headers)}=${field}`);
    const {
      empty = [],
      skipped = [],
      read = [],
      open = [],
    } = Object.groupBy(found, ({ cells, meanings }) => {
      if (cells.length === 0) return "empty";
      if (meanings.length === 1) return meanings[0] === SKIP ? "skipped" : "read";
      return this.skipsRest && meanings.length === 0 ? "skipped" : "open";
    });

    const taken = read.flatMap(({ meanings }) => meanings);
    const problems = open.map(
      (column) => `column ${titleOf(column)} ${this.advice(column, taken, (field) => flag(column, field))}`,
    );
    for (const [field, rivals] of Map.groupBy(read, ({ meanings: [field = ""] }) => field)) {
      if (rivals.length === 1 || field === "groups" || STANDING_FIELDS.includes(field)) continue;
      const flags = rivals.map((column) => flag(column, SKIP)).join(" or ");
      problems.push(`columns ${rivals.map(titleOf).join(" and ")} could each be ${field}. Keep one: add ${flags}`);
    }
    const columns = read.map((column) => ({
      index: column.index,
      title: titleOf(column),
      field: column.meanings[0] ?? "",
    }));
    const list = (label: string, some: FoundColumn[]): string[] =>
      some.length > 0 ? [`${label}: ${some.map(titleOf).join(", ")}.`] : [];
    const isAsNamed = ({ header, meanings }: FoundColumn): boolean =>
      header.toLowerCase() === meanings[0]?.toLowerCase();
    const notes = [
      ...list("Columns that are the fields of the same name", read.filter(isAsNamed)),
      ...read.flatMap((column) => (isAsNamed(column) ? [] : `Column ${titleOf(column)} is ${column.meanings[0]}.`)),
      ...list("Columns that are skipped, as --column asks", skipped),
      ...list(
        "Columns that are empty",
        empty.filter(({ header }) => header),
      ),
    ];
    return { columns, notes, problems };
  }

  /** The fields that a header could mean, whatever its cells hold. */
  meanings(header: string): string[] {
    if (this.fields.includes("attributes")) {
      const attribute = /^attributes?\.(.+)$/i.exec(header)?.[1];
      if (attribute) return [`attributes.${attribute.trim()}`];
      if (ATTRIBUTE_HALF.test(header.toLowerCase())) return [header.toLowerCase()];
    }
    return this.vocabulary.meanings(header);
  }

  /** What a header means, given its cells and the other headers. */
  private meaningsAmong(header: string, cells: string[], headers: string[]): string[] {
    if (plain(header) === "title" && cells.some((cell) => SALUTATION.test(cell))) return [];
    if (plain(header) === "nom" && headers.map(plain).includes("prenom")) return this.meanings("lastname");
    // In most files, State is part of an address.
    return this.meanings(header).filter((field) => cells.some((cell) => this.canHold(field, cell)));
  }

  private canHold(field: string, cell: string): boolean {
    const choices = this.declared.get(field)?.choices;
    return !choices || choiceIn(cell, choices) !== undefined;
  }

  /** Whether a column could be read as a field, given its cells and the fields that the other columns are. */
  private couldBe(field: string, { cells }: FoundColumn, taken: string[]): boolean {
    const rivals = field === "groups" ? [] : field === "state" ? [field, "start_date", "like"] : [field];
    return !rivals.some((each) => taken.includes(each)) && cells.every((cell) => this.canHold(field, cell));
  }

  /** Why a column is not read, and the flags that would settle it. */
  private advice(column: FoundColumn, taken: string[], flag: (field: string) => string): string {
    const { header, meanings } = column;
    const word = plain(header);
    const add = (ways: string[]): string => `Add ${[...ways, `${flag(SKIP)} to leave it out`].join(", or ")}`;
    if (meanings.length > 0) return `could be ${meanings.join(" or ")}. ${add(meanings.map(flag))}`;
    if (/passwor|kennwort|motdepasse/.test(word)) return `is about passwords, which jc does not set. ${add([])}`;
    const hasAttributes = word !== "" && this.fields.includes("attributes");
    const keep = hasAttributes ? [`${flag(`attributes.${word.slice(0, 32)}`)} to keep it as a custom attribute`] : [];
    const [misfit] = this.meanings(header);
    const anyway = misfit && this.couldBe(misfit, column, taken) ? [flag(misfit)] : [];
    if (misfit) return `does not seem to hold the field ${misfit}. ${add([...anyway, ...keep])}`;
    const near = this.vocabulary.nearest(header);
    if (near && this.couldBe(near, column, taken))
      return `is not known, and is nearest to ${near}. ${add([flag(near), ...keep])}`;
    return `${header ? "is not known" : "has no header"}. ${add(keep)}`;
  }
}
