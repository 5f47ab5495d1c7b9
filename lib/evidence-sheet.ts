// Writes rows as a CSV file or an `.xlsx` workbook, in which a spreadsheet takes every cell for text.

import { crc32, deflateRawSync } from "node:zlib";
import { fileTrouble, JcError } from "./base-errors.ts";
import { writeAtomically } from "./base-files.ts";
import { asText, type Row } from "./base-json.ts";
import { printable, quoted } from "./base-text.ts";

const WIDEST = 40;
/** The most rows under a header that a spreadsheet opens. */
const MOST_IN_A_SHEET = 1_048_575;
/** What begins with a letter, and may yet be taken for a date or a truth value. */
const NOT_TEXT =
  /^((true|false|wahr|falsch|vrai|faux)$|(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])\p{L}*[-\s./]*\d[-\d\s,./:]*$)/iu;
const SCHEMAS = "http://schemas.openxmlformats.org";
const DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
const MAIN = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;

export interface Sheet {
  columns: readonly string[];
  rows: readonly object[];
  /** A column for people to fill in, and what a workbook offers them there. */
  choice?: { column: string; among: readonly string[] };
}

/** A value as its cell shows it. */
export function cellOf(value: unknown): string {
  if (typeof value === "boolean") return value ? "yes" : "no";
  const text = printable((Array.isArray(value) ? value.join("; ") : asText(value ?? "")).toWellFormed());
  return text.replace(/[\ufffe\uffff]/g, "\ufffd");
}

function csvOf(lines: string[][]): string {
  const written = (text: string): string => {
    const marked = text && (!/^\p{L}/u.test(text) || NOT_TEXT.test(text)) ? `'${text}` : text;
    return /[",;|]/.test(marked) ? `"${marked.replaceAll('"', '""')}"` : marked;
  };
  // Without the mark at its start, Excel reads UTF-8 in the machine's code page.
  return `\ufeff${lines.map((cells) => `${cells.map(written).join(",")}\r\n`).join("")}`;
}

/** A long file comes in pieces, since as one text it would take several times its size in memory. */
function zipOf(files: Record<string, string | Buffer[]>): Buffer {
  const bodies: Buffer[] = [];
  const entries: Buffer[] = [];
  let offset = 0;
  for (const [path, xml] of Object.entries(files)) {
    const data = Buffer.concat([Buffer.from(DECLARATION), ...(typeof xml === "string" ? [Buffer.from(xml)] : xml)]);
    const packed = deflateRawSync(data);
    // It needs version 2.0, is deflated, and is dated 1 January 1980.
    const header = Buffer.concat([Buffer.from("504b030414000000080000002100", "hex")], 30);
    for (const [at, value] of [crc32(data), packed.length, data.length, path.length].entries())
      header.writeUInt32LE(value, 14 + 4 * at);
    const entry = Buffer.concat([Buffer.from("504b01021400", "hex"), header.subarray(4)], 46);
    entry.writeUInt32LE(offset, 42);
    bodies.push(header, Buffer.from(path), packed);
    entries.push(entry, Buffer.from(path));
    offset += header.length + path.length + packed.length;
  }
  const directory = Buffer.concat(entries);
  const end = Buffer.concat([Buffer.from("504b0506", "hex")], 22);
  for (const at of [8, 10]) end.writeUInt16LE(Object.keys(files).length, at);
  end.writeUInt32LE(directory.length, 12);
  end.writeUInt32LE(offset, 16);
  return Buffer.concat([...bodies, directory, end]);
}

function worksheetOf(lines: string[][], { columns, choice }: Sheet): Buffer[] {
  const letter = (column: number): string => String.fromCharCode(65 + column);
  const widths = columns.map((_, at) => {
    const width = lines.reduce((most, cells) => Math.max(most, cells[at]?.length ?? 0), 0);
    return `<col min="${at + 1}" max="${at + 1}" width="${Math.min(WIDEST, width + 5)}" style="1" customWidth="1"/>`;
  });
  const rows = lines.map((cells, line) => {
    const cell = (text: string, at: number): string => {
      // In a workbook, `_x0041_` stands for the letter A.
      const escaped = Bun.escapeHTML(text).replace(/_(?=x[0-9a-f]{4}_)/gi, "_x005F_");
      const value = `<is><t xml:space="preserve">${escaped}</t></is>`;
      return text && `<c r="${letter(at)}${line + 1}" s="${line === 0 ? 2 : 1}" t="inlineStr">${value}</c>`;
    };
    return Buffer.from(`<row r="${line + 1}">${cells.map(cell).join("")}</row>`);
  });
  const chosen = choice && letter(columns.indexOf(choice.column));
  const offer = `<dataValidations count="1"><dataValidation type="list" allowBlank="1" showErrorMessage="1" sqref="${chosen}2:${chosen}${lines.length}"><formula1>"${choice?.among.join()}"</formula1></dataValidation></dataValidations>`;
  const head = `<worksheet ${MAIN}><sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews><cols>${widths.join("")}</cols><sheetData>`;
  const foot = `</sheetData><autoFilter ref="A1:${letter(columns.length - 1)}${lines.length}"/>${choice ? offer : ""}</worksheet>`;
  return [Buffer.from(head), ...rows, Buffer.from(foot)];
}

function workbookOf(lines: string[][], sheet: Sheet): Buffer {
  const related = (parts: Record<string, string>): string => {
    const relation = ([type, path]: [string, string]): string =>
      `<Relationship Id="${type}" Type="${SCHEMAS}/officeDocument/2006/relationships/${type}" Target="${path}"/>`;
    return `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${Object.entries(parts).map(relation).join("")}</Relationships>`;
  };
  const types = Object.entries({ workbook: "sheet.main", "worksheets/sheet1": "worksheet", styles: "styles" }).map(
    ([path, type]) =>
      `<Override PartName="/xl/${path}.xml" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${type}+xml"/>`,
  );
  const font = '<sz val="11"/><name val="Calibri"/></font>';
  // Format 49 is text, so that a cell stays text when it is edited too.
  const format = (number: number, fontId: number): string =>
    `<xf numFmtId="${number}" fontId="${fontId}" fillId="0" borderId="0" applyNumberFormat="1" applyFont="1"/>`;
  return zipOf({
    "[Content_Types].xml": `<Types xmlns="${SCHEMAS}/package/2006/content-types"><Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/>${types.join("")}</Types>`,
    "_rels/.rels": related({ officeDocument: "xl/workbook.xml" }),
    "xl/workbook.xml": `<workbook ${MAIN} xmlns:r="${SCHEMAS}/officeDocument/2006/relationships"><bookViews><workbookView/></bookViews><sheets><sheet name="Sheet1" sheetId="1" r:id="worksheet"/></sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": related({ worksheet: "worksheets/sheet1.xml", styles: "styles.xml" }),
    "xl/styles.xml": `<styleSheet ${MAIN}><fonts count="2"><font>${font}<font><b/>${font}</fonts><fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills><borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders><cellStyleXfs count="1">${format(0, 0)}</cellStyleXfs><cellXfs count="3">${format(0, 0)}${format(49, 0)}${format(49, 1)}</cellXfs></styleSheet>`,
    "xl/worksheets/sheet1.xml": worksheetOf(lines, sheet),
  });
}

/** The ending of a sheet's name, which says its format. */
export function endingOf(path: string): string {
  const ending = /\.(xlsx|csv)$/i.exec(path)?.[0];
  if (ending) return ending;
  throw new JcError("USAGE_ERROR", `jc cannot tell the format of ${quoted(path)}`, "End its name in .xlsx or .csv.");
}

export function writeOut(path: string, content: string | Buffer): void {
  try {
    writeAtomically(path, content);
  } catch (error) {
    throw new JcError("GENERAL_ERROR", `cannot write ${path}: ${fileTrouble(error)}`, "Give --out another file.");
  }
}

export function writeSheet(path: string, sheet: Sheet): void {
  const { columns, rows } = sheet;
  if (rows.length > MOST_IN_A_SHEET)
    throw new JcError("INVALID_INPUT", `${rows.length} rows are more than a spreadsheet opens`, "Narrow the report.");
  const lines = [[...columns], ...rows.map((row) => columns.map((column) => cellOf((row as Row)[column])))];
  writeOut(path, endingOf(path).toLowerCase() === ".csv" ? csvOf(lines) : workbookOf(lines, sheet));
}
