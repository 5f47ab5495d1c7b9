// Writes rows in each output format.

import { fieldOf, isRow, type Row } from "./base-json.ts";
import { printable, printableLines } from "./base-text.ts";
import { tableLayout } from "./cli-table.ts";
import type { Format } from "./config.ts";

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

function sorted(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(sorted);
  if (!isRow(value)) return value;
  return Object.fromEntries(
    Object.keys(value)
      .sort()
      .map((key) => [key, sorted(value[key])]),
  );
}

/** JSON with sorted keys, in which no character is a control code to a terminal. */
export function jsonText(value: unknown, indent?: number): string {
  return printableLines(JSON.stringify(sorted(value), null, indent) ?? "null");
}

/** Block YAML whose texts are quoted unless no YAML reader could take them for anything else. */
export function yamlText(value: unknown): string {
  const nested = (item: unknown): boolean => typeof item === "object" && item !== null && Object.keys(item).length > 0;
  const indented = (item: unknown): string => yamlText(item).replaceAll("\n", "\n  ");
  if (!nested(value)) {
    const plain = typeof value === "string" && /^[A-Za-z_][\w@./ -]*$/.test(value) && !value.endsWith(" ");
    return plain && !/^(true|false|null|yes|no|on|off|y|n)$/i.test(value) ? value : jsonText(value);
  }
  if (Array.isArray(value)) return value.map((item) => `- ${indented(item)}`).join("\n");
  return Object.entries(sorted(value) as Row)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => `${yamlText(key)}:${nested(item) ? "\n  " : " "}${indented(item)}`)
    .join("\n");
}

function cellText(value: unknown): string {
  return value === undefined || value === null ? "" : typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** RFC 4180. Text that a spreadsheet would run as a formula gets a leading apostrophe; real numbers stay numbers. */
function csvCell(value: unknown): string {
  const text = cellText(value);
  const safe = printableLines(typeof value === "string" && /^\s*[=+\-@＝＋－＠]/.test(text) ? `'${text}` : text);
  return /[",;\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function table({ columns, sample, terminal, color }: Canvas): Layout {
  const cells = (row: Row): string[] => columns.map((column) => cellText(fieldOf(row, column)));
  const heading = columns.map((column) => column.toUpperCase());
  function* lines(): Generator<string[]> {
    yield heading;
    for (const rows of sample) yield* rows.map(cells);
  }
  const { line, shown } = tableLayout(lines(), terminal);
  const start = columns.length === 0 ? "" : `${color ? `\x1b[1m${line(heading)}\x1b[0m` : line(heading)}\n`;
  return { start, row: (row) => `${line(cells(row))}\n`, end: () => "", dropped: columns.slice(shown) };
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
    row: (row, index) => `${index > 0 ? "," : ""}\n  ${jsonText(row, 2).replaceAll("\n", "\n  ")}`,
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
