// Writes rows in each output format.

import { fieldOf, isRow, type Row } from "./base-json.ts";
import { printable, printableLines, wrapped } from "./base-text.ts";
import { tableLayout } from "./cli-table.ts";
import type { Format } from "./config-formats.ts";

/** How a list is written: what comes before the rows, each row, and what comes after. */
export interface Layout {
  start: string;
  row(row: Row, index: number): string;
  end(count: number): string;
  /** Columns that a table had no room for. */
  dropped?: string[];
}

/** What a layout is fitted to. */
interface Canvas {
  columns: readonly string[];
  /** The batches of rows that set a table's widths. */
  sample: Iterable<readonly Row[]>;
  terminal: number | undefined;
  color: boolean;
}

const PLAIN_YAML = /^(?!(?:true|false|null|yes|no|on|off|y|n)$)[a-z_](?:[\w@./ -]*[\w@./-])?$/i;

/** A copy with its keys in order, and `each` applied to its values. */
function inKeyOrder(row: Row, each = (value: unknown): unknown => value): Row {
  const keys = Object.keys(row).sort();
  // Assigning is several times quicker, but would lose a field of this one name.
  if (Object.hasOwn(row, "__proto__")) return Object.fromEntries(keys.map((key) => [key, each(row[key])]));
  const copy: Row = {};
  for (const key of keys) copy[key] = each(row[key]);
  return copy;
}

function sorted(value: unknown): unknown {
  return Array.isArray(value) ? value.map(sorted) : isRow(value) ? inKeyOrder(value, sorted) : value;
}

/** JSON with sorted keys, in which no character is a control code to a terminal. */
export function jsonText(value: unknown, indent?: number): string {
  const text = JSON.stringify(sorted(value), null, indent) ?? "null";
  // JSON has escaped the codes below a space, and most rows have nothing above a tilde.
  return /[\x7f-\uffff]/.test(text) ? printableLines(text) : text;
}

function yamlScalar(value: unknown): string {
  if (typeof value === "boolean") return String(value);
  return typeof value === "string" && PLAIN_YAML.test(value) ? value : jsonText(value);
}

/** A value as the lines of a YAML block, each after the first beginning with `newline`. Undefined if it holds nothing. */
function yamlBlock(value: unknown, newline: string): string | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  const inner = `${newline}  `;
  const lines: string[] = [];
  if (Array.isArray(value)) {
    for (const item of value) lines.push(`- ${yamlBlock(item, inner) ?? yamlScalar(item)}`);
    return lines.length > 0 ? lines.join(newline) : undefined;
  }
  const row = inKeyOrder(value as Row);
  for (const key in row) {
    if (row[key] === undefined) continue;
    const block = yamlBlock(row[key], inner);
    lines.push(`${yamlScalar(key)}:${block === undefined ? ` ${yamlScalar(row[key])}` : inner + block}`);
  }
  return lines.length > 0 ? lines.join(newline) : undefined;
}

/** Block YAML whose texts are quoted unless no YAML reader could take them for anything else. */
export function yamlText(value: unknown): string {
  return yamlBlock(value, "\n") ?? yamlScalar(value);
}

function cellText(value: unknown): string {
  return value === undefined || value === null ? "" : typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** RFC 4180. Text that a spreadsheet would run as a formula gets a leading apostrophe; real numbers stay numbers. */
function csvCell(value: unknown): string {
  const text = cellText(value);
  if (typeof value === "boolean" || /^(\w[\w .:@-]*)?$/.test(text)) return text;
  const safe = printableLines(typeof value === "string" && /^\s*[=+\-@＝＋－＠]/.test(text) ? `'${text}` : text);
  return /[",;\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** The columns that say what to do next. Where a terminal cuts one, it stands whole below its row. */
const NEVER_LOST = ["error", "why", "resume"];

function table({ columns, sample, terminal, color }: Canvas): Layout {
  const cells = (row: Row): string[] => columns.map((column) => cellText(fieldOf(row, column)));
  const heading = columns.map((column) => column.toUpperCase());
  function* lines(): Generator<string[]> {
    yield heading;
    for (const rows of sample) yield* rows.map(cells);
  }
  const { line, shown } = tableLayout(lines(), terminal);
  const start = columns.length === 0 ? "" : `${color ? `\x1b[1m${line(heading)}\x1b[0m` : line(heading)}\n`;
  const row = (each: Row): string => {
    const text = line(cells(each));
    const needed = columns.flatMap((column) => (NEVER_LOST.includes(column) ? printable(cellText(each[column])) : []));
    const cut = needed.flatMap((whole) => (text.includes(whole) ? [] : wrapped(`  ${whole}`, terminal)));
    return `${[text, ...cut].join("\n")}\n`;
  };
  return { start, row, end: () => "", dropped: columns.slice(shown) };
}

function human({ columns }: Canvas): Layout {
  const width = Math.max(0, ...columns.map((column) => column.length)) + 2;
  const line = (row: Row, column: string): string =>
    `${printable(`${column}:`.padEnd(width) + cellText(fieldOf(row, column))).trimEnd()}\n`;
  return {
    start: "",
    row: (row, index) => (index > 0 ? "\n" : "") + columns.map((column) => line(row, column)).join(""),
    end: () => "",
  };
}

/** The layout of each output format. */
export const LAYOUTS: Record<Format, (canvas: Canvas) => Layout> = {
  json: () => ({
    start: "[",
    row: (row, index) => (index > 0 ? "," : "") + jsonText([row], 2).slice(1, -2),
    end: (count) => (count > 0 ? "\n]\n" : "]\n"),
  }),
  ndjson: () => ({ start: "", row: (row) => `${jsonText(row)}\n`, end: () => "" }),
  yaml: () => ({ start: "", row: (row) => `${yamlText([row])}\n`, end: (count) => (count > 0 ? "" : "[]\n") }),
  csv: ({ columns }) => ({
    start: columns.length === 0 ? "" : `${columns.map(csvCell).join(",")}\n`,
    row: (row) => `${columns.map((column) => csvCell(fieldOf(row, column))).join(",")}\n`,
    end: () => "",
  }),
  table,
  human,
};
