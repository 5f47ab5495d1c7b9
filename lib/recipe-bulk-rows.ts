// Reads each row of a file into an operation and its values, and checks all that can be checked without the directory.

import { folded } from "./base-name-match.ts";
import { quoted } from "./base-text.ts";
import type { Arg } from "./define-args.ts";
import { ATTRIBUTE_HALF, type Column } from "./recipe-bulk-columns.ts";
import { choiceIn, STANDING_FIELDS } from "./recipe-bulk-headers.ts";
import { OPERATIONS, type RowOperation, type SheetKind } from "./recipe-bulk-kinds.ts";
import type { CsvRow } from "./recipe-csv.ts";
import { damageOf, isPlaceholder, markedText, yesOrNo } from "./recipe-csv-cells.ts";
import { type DateOrder, dateOf, orderShownBy } from "./recipe-csv-dates.ts";
import { type LineProblems, linesInWords } from "./recipe-csv-problems.ts";

const EMAIL = /^[^\s@<>,;:?]+@[^\s@<>,;:?]+$/;
const EMAIL_FIELDS = ["email", "alternateEmail"];
const PERSONAL_NAMES = ["username", "firstname", "middlename", "lastname", "displayname", "manager"];
const NAMES = [...PERSONAL_NAMES, "name", "hostname"];
const MOST_NAMED = 20;

/** One row, understood. */
export interface SheetRow {
  /** Its place among the rows, from 0, which blank lines do not move. */
  index: number;
  line: number;
  operation: RowOperation;
  /** By field. An empty cell gives no value, so no field is ever emptied. */
  values: Map<string, string | boolean>;
  /** The user groups to join, or lists of them with commas between. */
  groups: string[];
  /** What an HR system says of the person, such as Active. */
  status?: string;
}

/** What the person has said of all the rows. */
export interface RowOptions {
  /** For rows that name none. */
  operation: RowOperation;
  dateOrder?: DateOrder;
  usernameFromEmail?: boolean;
  now: Date;
  timezone?: string;
}

/** A field's value, if the row has it and it is text. */
export function textOf({ values }: SheetRow, field: string): string | undefined {
  const value = values.get(field);
  return typeof value === "string" ? value : undefined;
}

/** The field by which a row names its target: the first of these that it has. */
export function keyOf({ values }: SheetRow, keys: string[]): string | undefined {
  return keys.find((field) => values.has(field));
}

/** What an export has done to a text, as far as only its field can show. These words follow the column's name. */
function lossOf(field: string, text: string): string | undefined {
  const inWord = /\p{L}\?+\p{L}|^\?\??\p{L}/u.test(text) && !text.includes("/");
  // Windows PowerShell's Export-Csv writes ASCII unless told otherwise, and Excel's plain CSV has only one code page.
  if (PERSONAL_NAMES.includes(field) ? text.includes("?") : inWord)
    return `${quoted(text, 60)} has a ? where an export has lost a letter. Export the file again as UTF-8`;
  if (field.startsWith("phones.") && /^-\d+$/.test(text))
    return `${quoted(text, 60)} is what a spreadsheet has worked out as a sum. Format the column as text, and enter it again`;
  return undefined;
}

/** Why a field cannot hold a text, in the same form. */
function flawOf(field: string, text: string): string | undefined {
  if (EMAIL_FIELDS.includes(field) && !EMAIL.test(text)) return `${quoted(text, 60)} is not an email address`;
  return field === "username" && /\s/.test(text) ? `${quoted(text, 60)} has a space in it` : undefined;
}

/** Joins the two columns that JumpCloud's template has for each custom attribute. */
function joinAttributes({ values, line }: SheetRow, problems: LineProblems): void {
  for (const [field, text] of [...values]) {
    const [, number, half] = ATTRIBUTE_HALF.exec(field) ?? [];
    if (half !== "value") continue;
    const name = values.get(`attribute${number}_name`);
    if (!name || values.has(`attributes.${name}`)) problems.add(line, `attribute ${number} needs a name of its own`);
    else values.set(`attributes.${name}`, text);
  }
  for (const field of [...values.keys()]) if (ATTRIBUTE_HALF.test(field)) values.delete(field);
}

/** The rows, understood, with a sentence for each thing that was assumed. Cells that cannot be read go to `problems`. */
export function sheetRowsOf(
  csv: CsvRow[],
  columns: Column[],
  declared: Map<string, Arg>,
  options: RowOptions,
  problems: LineProblems,
): { rows: SheetRow[]; notes: string[] } {
  const dates = columns.find(({ field }) => field === "start_date");
  const shown =
    dates && orderShownBy(csv.map(({ cells }) => markedText(cells[dates.index] ?? "") ?? cells[dates.index] ?? ""));
  const order = options.dateOrder ?? shown;

  const placeholders = new Map<string, Set<number>>();

  /** Puts a cell into its row, or says what is wrong with it. */
  function take(row: SheetRow, field: string, cell: string): string | undefined {
    const marked = markedText(cell);
    const text = marked ?? cell;
    if (field === "status") row.status ||= text;
    if (!text || STANDING_FIELDS.includes(field)) return undefined;
    // Marking a value as text says that it is meant as it is.
    if (marked === undefined && isPlaceholder(text, NAMES.includes(field))) {
      placeholders.getOrInsert(text, new Set()).add(row.line);
      return undefined;
    }
    if (cell === "NA" && !NAMES.includes(field)) return `"NA" could mean no value. Empty the cell, or write ="NA"`;
    const flaw = (marked === undefined ? (damageOf(text) ?? lossOf(field, text)) : undefined) ?? flawOf(field, text);
    if (flaw) return flaw;
    const choices = declared.get(field)?.choices;
    if (field === "groups") row.groups.push(...text.split(/[;|\n]/).flatMap((name) => name.trim() || []));
    else if (field === "start_date") {
      const read = dateOf(text, order, options.now);
      if ("problem" in read) return read.problem;
      row.values.set(field, read.date);
    } else if (choices) {
      const choice = choiceIn(text, choices);
      if (!choice) return `${quoted(text, 60)} is not one of ${choices.join(", ").toLowerCase()}`;
      row.values.set(field, choice);
    } else {
      const value = declared.get(field)?.type === "boolean" ? yesOrNo(text) : text;
      if (value === undefined) return `${quoted(text, 60)} is neither yes nor no`;
      row.values.set(field, value);
    }
    return undefined;
  }

  const operations = columns.find(({ field }) => field === "operation");
  const rows = csv.flatMap(({ line, cells }, place): SheetRow[] => {
    const named = (operations && cells[operations.index]) || options.operation;
    const operation = OPERATIONS.find((each) => each === (markedText(named) ?? named).toLowerCase());
    if (!operation) problems.add(line, `the operation ${quoted(named, 60)} is not one of ${OPERATIONS.join(", ")}`);
    const row: SheetRow = { index: place, line, operation: operation ?? "upsert", values: new Map(), groups: [] };
    for (const { index, field, title } of columns) {
      const problem = field === "operation" ? undefined : take(row, field, cells[index] ?? "");
      if (problem) problems.add(line, `in column ${title}, ${problem}`);
    }
    joinAttributes(row, problems);
    return [row];
  });
  const notes =
    shown && !options.dateOrder
      ? [`Dates have the ${shown === "dmy" ? "day" : "month"} first, as some of them show.`]
      : [];
  for (const [text, lines] of [...placeholders].slice(0, MOST_NAMED)) {
    const where = lines.size > MOST_NAMED ? `${lines.size} lines` : linesInWords([...lines]);
    notes.push(`${quoted(text, 60)} is taken for an empty cell, on ${where}.`);
  }
  return { rows, notes };
}

/** Finds rows that do the same to one target, or give two targets a value that only one may have. */
export function findRepeats(rows: SheetRow[], kind: SheetKind, keys: string[], problems: LineProblems): void {
  const first = new Map<string, SheetRow>();
  for (const row of rows) {
    const key = keyOf(row, ["_id", ...keys]);
    const fields = new Set([key ?? [], (row.operation !== "delete" && kind.unique) || []].flat());
    for (const field of fields) {
      const value = textOf(row, field);
      if (value === undefined) continue;
      // A row may update or delete what another creates.
      const slot = `${row.operation} ${field} ${folded(value)}`;
      const earlier = first.get(slot);
      if (!earlier) first.set(slot, row);
      else {
        problems.add(row.line, `${field} ${quoted(value, 60)} is on line ${earlier.line} too`);
        break;
      }
    }
  }
}
