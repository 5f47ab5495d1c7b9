// Reads CSV text into a header and rows, whatever its separator and whatever stands above the header.

import { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import { tidied } from "./recipe-csv-cells.ts";
import type { LineProblems } from "./recipe-csv-problems.ts";
import type { SavedText } from "./recipe-csv-text.ts";

/** The most rows in one file. */
export const MOST_ROWS = 10_000;
export const MOST_COLUMNS = 1000;
const SEPARATORS = [",", ";", "\t", "|"];

/** The header is looked for in so many rows, and so many characters. */
export const HEADER_WITHIN = { rows: 30, characters: 512 * 1024 };

/** A row that holds something. Its cells are tidied, and the empty ones at its end are left off. */
export interface CsvRow {
  /** The line of the file on which it begins. */
  line: number;
  cells: string[];
  /** Why its cells cannot be trusted. */
  fault?: string;
}

/** Where a file's header is, and what comes before it. */
export interface HeaderPosition {
  separator: string;
  header: CsvRow;
  above: CsvRow[];
  /** How many of its cells are words for a column. */
  known: number;
}

/** The rows under a header. `notes` say what was assumed, and what was left out. */
export interface Table {
  headers: string[];
  rows: CsvRow[];
  notes: string[];
}

/** The place of the quotation mark that closes a cell, or -1. Two in a row stand for one. */
function closingQuote(text: string, from: number): number {
  let at = text.indexOf('"', from);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

/** The rows of CSV text (RFC 4180, with `\n` line ends). A quotation mark inside a cell that has none around it is text. */
export function* csvRows(text: string, separator: string): Generator<CsvRow> {
  let at = 0;
  let line = 1;
  const pastBlanks = (from: number): number => {
    let end = from;
    while (text[end] !== separator && (text[end] === " " || text[end] === "\u00a0")) end++;
    return end;
  };
  const endsCell = (index: number): boolean =>
    index >= text.length || text[index] === separator || text[index] === "\n";

  function cellOf(row: CsvRow): string {
    const start = pastBlanks(at);
    if (text[start] === '"') {
      const close = closingQuote(text, start + 1);
      if (close >= 0 && endsCell(pastBlanks(close + 1))) {
        for (let index = start; index < close; index++) if (text[index] === "\n") line++;
        at = pastBlanks(close + 1);
        return text
          .slice(start + 1, close)
          .replaceAll('""', '"')
          .replaceAll("\r", "\n");
      }
      row.fault = "a cell begins with a quotation mark, and does not end with one";
    }
    for (at = start; !endsCell(at); ) at++;
    return text.slice(start, at);
  }

  while (at < text.length) {
    const row: CsvRow = { line, cells: [] };
    for (let column = 0; column === 0 || text[at - 1] === separator; column++, at++) {
      const cell = endsCell(at) ? "" : tidied(cellOf(row));
      if (cell && column >= MOST_COLUMNS) row.fault = `it has more than ${MOST_COLUMNS} columns`;
      else if (cell) {
        while (row.cells.length < column) row.cells.push("");
        row.cells.push(cell);
      }
    }
    line++;
    if (row.cells.length > 0 || row.fault) yield row;
  }
}

/** How many cells of a row hold something. */
export const filled = ({ cells }: CsvRow): number => cells.filter(Boolean).length;

/** Whether a line is for a program or a reader, such as Excel's `sep=;` or PowerShell's `#TYPE`, or ends in a comment. */
export function isRemark({ cells: [first = ""] }: CsvRow): boolean {
  return /^(sep=|#.)|\s#\s+\S/i.test(first);
}

/** Whether a line above the header holds too much to be a title. */
function isRowLike(row: CsvRow, header: CsvRow): boolean {
  return !isRemark(row) && filled(row) > Math.max(1, filled(header) / 2);
}

/** The header of a text: the row, under any separator, with the most cells that `isKnown` takes for a column's name. */
export function headingOf(text: string, isKnown: (header: string) => boolean): HeaderPosition | undefined {
  const declared = /^"?sep=([^\n"])/i.exec(text)?.[1];
  const candidates = (declared ? [declared] : SEPARATORS).flatMap((separator) => {
    const rows = [...csvRows(text.slice(0, HEADER_WITHIN.characters), separator).take(HEADER_WITHIN.rows)];
    return rows.flatMap((header, index): HeaderPosition[] => {
      if (isRemark(header)) return [];
      const above = rows.slice(0, index);
      const known = header.cells.filter(isKnown).length;
      // One word proves little: a job title can be Manager.
      return known < 2 && above.some((row) => isRowLike(row, header)) ? [] : [{ separator, header, above, known }];
    });
  });
  const ranked = (a: HeaderPosition, b: HeaderPosition): number =>
    b.known - a.known || filled(b.header) - filled(a.header) || a.header.line - b.header.line;
  return candidates.sort(ranked)[0];
}

/** Whether what was taken for the header is a row of data, going by an email address in it. */
export const isData = ({ header }: HeaderPosition): boolean => header.cells.some((cell) => /\S@\S/.test(cell));

/**
 * Whether a file whose columns are named by number has a header all the same. One known word proves little, since a job
 * title can be Manager, unless it names the rows or is the field that `numbered` gives to its column.
 */
export function isHeader(
  heading: HeaderPosition,
  numbered: Map<number, string>,
  keys: string[],
  meanings: (header: string) => string[],
): boolean {
  const { cells } = heading.header;
  const fits = cells.some((cell, at) =>
    meanings(cell).some((field) => keys.includes(field) || numbered.get(at) === field),
  );
  const others = cells.filter((cell, at) => !numbered.has(at) && meanings(cell).length > 0);
  return !isData(heading) && (fits || others.length > 1);
}

/** The heading of a file that has no header: an unnamed column for each cell of its widest row. */
export function blankHeading(text: string, { separator }: HeaderPosition): HeaderPosition {
  const rows = csvRows(text, separator).take(MOST_ROWS + 1);
  const width = rows.reduce((most, { cells }) => Math.max(most, cells.length), 0);
  const line = Number(/^"?(sep=|#TYPE )/i.test(text));
  return { separator, header: { line, cells: Array(width).fill("") }, above: [], known: 0 };
}

/** The rows under a header. Those that cannot be read go to `problems`. */
export function tableOf({ name, text, notes }: SavedText, heading: HeaderPosition, problems: LineProblems): Table {
  const { separator, header, above } = heading;
  const table: Table = { headers: header.cells, rows: [], notes: [...notes] };
  if (filled(header) === 0) table.notes.push("The file has no header, so its first row is read like the others.");
  if (header.fault) problems.add(header.line, header.fault);
  for (const row of above) {
    if (isRowLike(row, header)) problems.add(row.line, `it stands above the header, which is on line ${header.line}`);
    else if (!isRemark(row))
      table.notes.push(`Line ${row.line} was taken for a title: ${quoted(row.cells.filter(Boolean).join(" "), 60)}.`);
  }
  let count = 0;
  for (const row of csvRows(text, separator)) {
    if (row.line <= header.line) continue;
    if (++count > MOST_ROWS)
      throw new JcError("INVALID_INPUT", `${name} has more than ${MOST_ROWS} rows`, "Split it into several files.");
    if (row.fault) problems.add(row.line, row.fault);
    else if (row.cells.join() === "```") problems.add(row.line, "it is the end of a Markdown code block. Remove it");
    else if (Bun.deepEquals(row.cells, header.cells)) table.notes.push(`Line ${row.line} repeats the header.`);
    else if (row.cells.length <= header.cells.length) table.rows.push(row);
    else {
      const advice = `Put quotation marks around a value that holds ${quoted(separator)}, or give the last column a header`;
      problems.add(row.line, `it has more cells than the header's ${header.cells.length}. ${advice}`);
    }
  }
  if (count === 0)
    throw new JcError("INVALID_INPUT", `${name} has no rows under its header`, "Check that it is the right file.");
  return table;
}
