// Takes the targets of a batch from one column of a spreadsheet.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { columnFlag, columnsCalled, handleOf } from "./recipe-bulk-columns.ts";
import { plain, Vocabulary } from "./recipe-bulk-headers.ts";
import { leaversIn, type Today } from "./recipe-bulk-leavers.ts";
import {
  blankHeading,
  csvRows,
  filled,
  type HeaderPosition,
  headingOf,
  isData,
  isHeader,
  isRemark,
  tableOf,
} from "./recipe-csv.ts";
import { damageOf, markedText } from "./recipe-csv-cells.ts";
import { isDate } from "./recipe-csv-dates.ts";
import { LineProblems } from "./recipe-csv-problems.ts";
import type { SavedText } from "./recipe-csv-text.ts";

const MOST_NAMED = 20;

/** A name or an ID, and the line that it is on. */
export interface Target {
  line: number;
  text: string;
}

/** The columns that could name the targets: those of the best field that the file has. */
function obviousColumns(headers: string[], vocabulary: Vocabulary): number[] {
  const columnsOf = (key: string): number[] =>
    headers.flatMap((header, index) => (vocabulary.meanings(header).join() === key ? index : []));
  return vocabulary.keys.map(columnsOf).find(({ length }) => length > 0) ?? [];
}

/**
 * Whether a file has several columns. A plain list may have commas in its names, as in `Sales, EMEA`, so it takes a
 * known header to show that; or, where names are single words, a separator on every line.
 */
function isTable({ text }: SavedText, { header, known, separator }: HeaderPosition, oneWord: boolean): boolean {
  if (filled(header) < 2) return false;
  return known > 0 || (oneWord && csvRows(text, separator).every((row) => isRemark(row) || filled(row) > 1));
}

const titleOf = (headers: string[], at: number): string => (headers[at] ? quoted(headers[at], 60) : `number ${at + 1}`);

/** Says that the other columns count for nothing, and loudly where one has dates, which look like a schedule. */
function unusedNotes(headers: string[], rows: { cells: string[] }[], used: number, now: Date): string[] {
  const unused = headers.flatMap((_, at) => (at !== used && rows.some(({ cells }) => cells[at]) ? at : []));
  if (unused.length === 0) return [];
  const title = (at: number): string => titleOf(headers, at);
  const names = unused.slice(0, MOST_NAMED).map(title).join(", ") + (unused.length > MOST_NAMED ? " and more" : "");
  const dated = unused.filter((at) =>
    rows.some(({ cells }) => /\d\d/.test(cells[at] ?? "") && isDate(cells[at] ?? "", now)),
  );
  return [
    `The other columns are not used: ${names}. The command applies to every row now.`,
    ...dated
      .slice(0, MOST_NAMED)
      .map(
        (at) =>
          `WARNING: Column ${title(at)} holds dates, and jc does not wait for them. Leave out the rows that are not due yet, or schedule a suspension with jc user-states create.`,
      ),
  ];
}

/** The targets in the column that is named or obvious. Undefined for a plain list, which has no columns to choose from. */
export function targetsInColumn(
  saved: SavedText,
  {
    type,
    oneWord,
    column,
    grants,
    ...today
  }: { type: string; oneWord: boolean; column?: string; grants?: boolean } & Today,
): { targets: Target[]; notes: string[] } | undefined {
  const vocabulary = new Vocabulary(type);
  const isKnown = (header: string): boolean =>
    vocabulary.meanings(header).length > 0 || (plain(header) !== "" && plain(header) === plain(column ?? ""));
  const best = headingOf(saved.text, isKnown);
  if (!best || (column === undefined && !isTable(saved, best, oneWord))) return undefined;
  const isNumber = /^\d+$/.test(column ?? "");
  const isBlank = isNumber && !isHeader(best, new Map(), vocabulary.keys, (header) => vocabulary.meanings(header));
  const heading = isBlank ? blankHeading(saved.text, best) : best;
  const headers = heading.header.cells;
  if (isData(heading))
    throw new JcError(
      "INVALID_INPUT",
      `${saved.name} has no header`,
      "Give --column the number of the column that has the targets, from 1.",
    );
  const [index, ...rivals] =
    column === undefined ? obviousColumns(headers, vocabulary) : columnsCalled(column, headers);
  if (index === undefined || rivals.length > 0) {
    const choices = index === undefined ? headers.flatMap((header, at) => (header ? at : [])) : [index, ...rivals];
    const flags = choices.slice(0, MOST_NAMED).map((at) => columnFlag(handleOf(at, headers)));
    const remedy = `Check that line ${heading.header.line} is its header, and add one of ${flags.join(", ")}.`;
    throw new JcError("INVALID_INPUT", `it is not clear which column of ${saved.name} has the targets`, remedy);
  }

  const problems = new LineProblems(saved.name);
  const title = titleOf(headers, index);
  const table = tableOf(saved, heading, problems);
  const { rows, notes } = table;
  const leavers = grants && type === "user" ? leaversIn(table, today, new Map([[index, "username"]])) : [];
  for (const [line, why] of leavers)
    problems.add(line, `${why}. Remove the row or, if they need access, empty that cell`);
  const targets = rows.map(({ line, cells }) => {
    const cell = cells[index] ?? "";
    const text = markedText(cell) ?? cell;
    const damage = damageOf(cell);
    if (damage || !text) problems.add(line, damage ? `in column ${title}, ${damage}` : `column ${title} is empty`);
    return { line, text };
  });
  if (problems.has()) throw problems.error();
  return {
    targets,
    notes: [...notes, `The targets are those in column ${title}.`, ...unusedNotes(headers, rows, index, today.now)],
  };
}

/** A plain list without its header, if it has one. Where names are single words, a title may stand above that. */
export function withoutHeader(list: Target[], type: string, oneWord: boolean): { targets: Target[]; notes: string[] } {
  const vocabulary = new Vocabulary(type);
  const namesColumn = ({ text }: Target): boolean =>
    vocabulary.meanings(text).some((field) => vocabulary.keys.includes(field));
  const at = list.findIndex((target) => namesColumn(target) || !oneWord || !target.text.includes(" "));
  const header = list[at];
  if (!header || !namesColumn(header)) return { targets: list, notes: [] };
  const note = `Line ${header.line}, ${quoted(header.text, 60)}, was taken for a header. If it is a name, give its ID instead.`;
  // PowerShell underlines the header of a table that it prints.
  const isUnderlined = /^--+$/.test(list[at + 1]?.text ?? "");
  return { targets: list.slice(at + (isUnderlined ? 2 : 1)), notes: [note] };
}
