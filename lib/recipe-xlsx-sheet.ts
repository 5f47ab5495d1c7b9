// Turns one sheet of a workbook into CSV text, in which each row is on the line of its own number.

import { JcError } from "./base-errors.ts";
import { counted } from "./base-text.ts";
import { HEADER_WITHIN, MOST_COLUMNS, MOST_ROWS } from "./recipe-csv.ts";
import { linesInWords } from "./recipe-csv-problems.ts";
import type { NumberWriter } from "./recipe-xlsx-numbers.ts";
import { attributesOf, isSet, tagsOf, unescaped, type XmlTag } from "./recipe-xlsx-xml.ts";
import { damaged } from "./recipe-xlsx-zip.ts";

const LAST_ROW = 1_048_576;
const MOST_CHARACTERS = 16 * 1024 * 1024;
export const MOST_CELLS = 2_000_000;

/** What the sheets of one workbook have in common. */
export interface Book {
  name: string;
  strings: string[];
  /** By a cell's style. */
  writers: NumberWriter[];
  /** Set by programs that work out no formulas, some of which store 0 as the value of each. */
  isUncalculated: boolean;
}

/** The text of the element that `tags` has just opened, without its phonetic guides. */
export function richText(tags: Iterator<XmlTag>, element: string): string {
  let text = "";
  let isGuide = false;
  for (let tag = tags.next().value; tag && tag.name !== element; tag = tags.next().value) {
    if (tag.name === "rPh") isGuide = !tag.closes;
    if (tag.name === "t" && !isGuide) text += unescaped(tag.after);
  }
  return text;
}

/** The column from 0 and the row from 1 of a place such as `B7`. */
function placeOf(reference: string): { column: number; row: number } {
  const [, letters = "", row] = /^([A-Z]{1,3})(\d*)$/i.exec(reference) ?? [];
  const column = [...letters.toUpperCase()].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0);
  return { column: column - 1, row: Number(row) };
}

/** The text of the cell that `tags` has just opened. Undefined for a formula that has no value. */
function cellText(tags: Iterator<XmlTag>, type: string, style: number, book: Book): string | undefined {
  let value: string | undefined;
  let isFormula = false;
  for (let tag = tags.next().value; tag && tag.name !== "c"; tag = tags.next().value) {
    if (tag.name === "f") isFormula = true;
    else if (tag.name === "v" && tag.opens) value = unescaped(tag.after);
    else if (tag.name === "is" && !tag.closes) value = richText(tags, "is");
  }
  const isNumber = type === "n";
  if (isFormula && (value === undefined || (isNumber && (!value || (value === "0" && book.isUncalculated)))))
    return undefined;
  if (!value) return "";
  if (type === "b") return isSet(value) ? "TRUE" : "FALSE";
  if (type === "d") return value.replace(/(T00:00:00(\.0+)?)?Z?$/, "");
  if (type !== "s" && !isNumber) return value;
  const writer = Number.isFinite(Number(value)) ? (book.writers[style] ?? book.writers[0]) : undefined;
  const text = isNumber ? writer?.(Number(value)) : book.strings[Number(value)];
  if (text === undefined) throw damaged(book.name);
  return text;
}

/** The rows that hold something, within the limits. A short text that many cells share counts each time. */
class Grid {
  readonly rows = new Map<number, string[]>();
  private cells = 0;
  private characters = 0;

  constructor(private readonly name: string) {}

  private over(limit: string): JcError {
    return new JcError("INVALID_INPUT", `${this.name} has more than ${limit}`, "Split it into several files.");
  }

  private count(cells: number): void {
    this.cells += cells;
    if (this.cells > MOST_CELLS) throw this.over(`${MOST_CELLS} cells`);
  }

  put(row: number, column: number, text: string): void {
    if (column >= MOST_COLUMNS) throw this.over(`${MOST_COLUMNS} columns`);
    const cells = this.rows.getOrInsertComputed(row, () => []);
    if (this.rows.size > MOST_ROWS + HEADER_WITHIN.rows) throw this.over(`${MOST_ROWS} rows`);
    this.count(Math.max(1, column + 1 - cells.length));
    this.characters += text.length;
    if (this.characters > MOST_CHARACTERS) throw this.over("16 MiB of text");
    while (cells.length < column) cells.push("");
    cells[column] = text;
  }

  /** Gives each row of a merged range the value that it shows, and drops what the range covers. True if any row got one. */
  merge(range: string): boolean {
    const [from, to = from] = range.split(":", 2).map(placeOf);
    if (!from || !to || from.column < 0) return false;
    const text = this.rows.get(from.row)?.[from.column] ?? "";
    let isShared = false;
    for (let row = from.row; row <= to.row; row++) {
      const cells = this.rows.get(row)?.fill("", from.column + Number(row === from.row), to.column + 1);
      this.count(1);
      if (!cells || !text || row === from.row) continue;
      this.put(row, from.column, text);
      isShared = true;
    }
    return isShared;
  }

  /** A line break inside a cell is written as `\r`, so that it does not count as a line. */
  csv(): string {
    const written = (cell: string): string => cell && `"${cell.replaceAll('"', '""').replace(/\r?\n/g, "\r")}"`;
    let line = 1;
    const lines = [...this.rows].map(([row, cells]) => {
      const gap = "\n".repeat(row - line);
      line = row;
      return gap + cells.map(written).join(",");
    });
    return lines.join("");
  }
}

/** A sheet as CSV text, with a sentence for each thing that its reader may not have seen. */
export function sheetText(xml: string, book: Book, readsHidden = false): { text: string; notes: string[] } {
  const { name } = book;
  const grid = new Grid(name);
  const hidden = new Set<number>();
  const notes = new Set<string>();
  let row = 0;
  let column = -1;
  let isHidden = false;
  const tags = tagsOf(xml, damaged(name));
  for (const tag of tags) {
    if (!tag.opens) continue;
    if (tag.name === "row") {
      const { r = row + 1, hidden, ht } = attributesOf(tag);
      if (!(Number.isInteger(Number(r)) && Number(r) > row && Number(r) <= LAST_ROW)) throw damaged(name);
      row = Number(r);
      column = -1;
      isHidden = isSet(hidden) || Number(ht) === 0;
    } else if (tag.name === "c") {
      const { r, t = "n", s = 0 } = attributesOf(tag);
      const next = r ? placeOf(r).column : column + 1;
      if (next <= column || row === 0) throw damaged(name);
      column = next;
      const text = tag.closes ? "" : cellText(tags, t, Number(s), book);
      if (text === undefined) {
        const remedy = "Open the workbook in Excel, or recalculate it in LibreOffice, and save it again.";
        throw new JcError("INVALID_INPUT", `${name} has a formula with no value in ${r ?? `row ${row}`}`, remedy);
      }
      if (text) grid.put(row, column, text);
      if (text && isHidden) hidden.add(row);
    } else if (tag.name === "col" && isSet(attributesOf(tag).hidden)) {
      notes.add("The sheet has hidden columns, which are read like the others.");
    } else if (tag.name === "mergeCell" && grid.merge(attributesOf(tag).ref ?? "")) {
      notes.add("A cell that is merged over several rows counts for each of them.");
    }
  }
  // Whoever filtered the sheet may mean only the rows that they saw, and its CSV file would have them all.
  if (hidden.size > 0 && readsHidden) notes.add("The sheet has hidden rows, which are read like the others.");
  else if (hidden.size > 0) {
    const where = linesInWords([...hidden].slice(0, 20)) + (hidden.size > 20 ? " and more" : "");
    const message = `${name} has ${counted(hidden.size, "row")} hidden or filtered out (${where})`;
    throw new JcError("INVALID_INPUT", message, "Show every row, or copy those that you mean to a new sheet.");
  }
  return { text: grid.csv(), notes: [...notes] };
}
