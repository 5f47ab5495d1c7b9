// Opens an `.xlsx` workbook, and gives the sheet that is meant as the text of a CSV file.

import { posix } from "node:path";
import { JcError } from "./base-errors.ts";
import { folded } from "./base-name-match.ts";
import { quoted } from "./base-text.ts";
import type { SavedText } from "./recipe-csv-text.ts";
import { type NumberWriter, numberWriter } from "./recipe-xlsx-numbers.ts";
import { MOST_CELLS, richText, sheetText } from "./recipe-xlsx-sheet.ts";
import { attributesOf, isSet, tagsOf } from "./recipe-xlsx-xml.ts";
import { damaged, Zip } from "./recipe-xlsx-zip.ts";

/** More sheets, parts or styles than a spreadsheet program allows. */
const MOST_ELEMENTS = 200_000;
const MOST_NAMED = 20;
const HOLDS_VALUE = /<(?:\w{1,99}:)?(?:v|is|f)[ >]/;

interface WorkbookSheet {
  title: string;
  isHidden: boolean;
  path: string;
}

type Element = { name: string; parent: string | undefined; attributes: ReturnType<typeof attributesOf> };

/** The elements of a small part that have one of these names. */
function elementsOf(zip: Zip, path: string | undefined, names: string[]): Element[] {
  const found: Element[] = [];
  const open: string[] = [];
  for (const tag of tagsOf(path ? zip.text(path) : "", damaged(zip.name))) {
    const { name } = tag;
    if (tag.opens && names.includes(name)) found.push({ name, parent: open.at(-1), attributes: attributesOf(tag) });
    if (tag.opens) open.push(name);
    if (tag.closes) open.pop();
    if (found.length + open.length > MOST_ELEMENTS) throw damaged(zip.name);
  }
  return found;
}

/** The parts that a part refers to, each with the last word of its type. */
function partsBelow(zip: Zip, path: string): { id?: string; type: string; path: string }[] {
  const folder = posix.dirname(path);
  const list = posix.join(folder, "_rels", `${posix.basename(path)}.rels`);
  return elementsOf(zip, zip.has(list) ? list : undefined, ["Relationship"]).map(({ attributes }) => ({
    id: attributes.Id,
    type: posix.basename(attributes.Type ?? ""),
    path: posix.resolve("/", folder, attributes.Target ?? "").slice(1),
  }));
}

function sharedStrings(zip: Zip, path: string | undefined): string[] {
  const strings: string[] = [];
  const tags = tagsOf(path ? zip.text(path) : "", damaged(zip.name));
  for (const { name, opens, closes } of tags) {
    if (name !== "si" || !opens || strings.push(closes ? "" : richText(tags, "si")) <= MOST_CELLS) continue;
    const remedy = "Copy the rows that you need into a new workbook.";
    throw new JcError("INVALID_INPUT", `${zip.name} has more than ${MOST_CELLS} cells`, remedy);
  }
  return strings;
}

function numberWriters(zip: Zip, path: string | undefined, system: 1900 | 1904): NumberWriter[] {
  const elements = elementsOf(zip, path, ["numFmt", "xf"]);
  const under = (name: string): Element["attributes"][] =>
    elements.flatMap(({ parent, attributes }) => (parent === name ? [attributes] : []));
  const codes = new Map(under("numFmts").map(({ numFmtId, formatCode }) => [Number(numFmtId), formatCode]));
  const writers = new Map<number, NumberWriter>();
  const ids = under("cellXfs").map(({ numFmtId = 0 }) => Number(numFmtId));
  return (ids.length > 0 ? ids : [0]).map((id) =>
    writers.getOrInsertComputed(id, () => numberWriter(id, codes.get(id), system)),
  );
}

/** The sheet that is named, or else the only one that is shown and holds something, with its XML. */
function chosen(zip: Zip, sheets: WorkbookSheet[], wanted: string | undefined): { sheet: WorkbookSheet; xml: string } {
  const titles = sheets
    .slice(0, MOST_NAMED)
    .map(({ title, isHidden }) => quoted(title, 40) + (isHidden ? " (hidden)" : ""));
  const remedy = `Choose with --sheet, by name or number: ${titles.join(", ")}.`;
  if (wanted !== undefined) {
    const sheet =
      sheets.find(({ title }) => folded(title.trim()) === folded(wanted.trim())) ??
      sheets.find((_, index) => String(index + 1) === wanted);
    if (sheet) return { sheet, xml: zip.text(sheet.path) };
    throw new JcError("USAGE_ERROR", `${zip.name} has no sheet ${quoted(wanted, 40)}`, remedy);
  }
  const [first, second] = sheets
    .values()
    .filter(({ isHidden }) => !isHidden)
    .map((sheet) => ({ sheet, xml: zip.text(sheet.path) }))
    .filter(({ xml }) => HOLDS_VALUE.test(xml));
  if (first && !second) return first;
  if (first) throw new JcError("INVALID_INPUT", `${zip.name} has several sheets`, remedy);
  throw new JcError(
    "INVALID_INPUT",
    `${zip.name} shows no sheet that holds anything`,
    "Check that it is the right file.",
  );
}

/** The text of one sheet. `wanted` is its name or number, as `--sheet` gives it. Hidden rows are refused unless it `readsHidden`. */
export function workbookText(bytes: Buffer, name: string, wanted?: string, readsHidden = false): SavedText {
  const zip = new Zip(bytes, name);
  const main = partsBelow(zip, "").find(({ type }) => type === "officeDocument")?.path;
  const elements = main?.endsWith(".xml") ? elementsOf(zip, main, ["sheet", "workbookPr", "calcPr"]) : [];
  const parts = main ? partsBelow(zip, main) : [];
  const paths = new Map(parts.flatMap(({ id, type, path }) => (type === "worksheet" ? [[id, path]] : [])));
  const sheets = elements.flatMap(({ attributes: { id, name: title = "", state = "visible" } }): WorkbookSheet[] => {
    const path = id && paths.get(id);
    return path ? [{ title, isHidden: state !== "visible", path }] : [];
  });
  if (sheets.length === 0) {
    const message = `${name} is another kind of workbook (.ods, .xlsb or .numbers) or ZIP file, and not .xlsx or CSV`;
    throw new JcError("INVALID_INPUT", message, 'Open it, choose Save As, and pick .xlsx or "CSV UTF-8".');
  }
  const says = (setting: string): boolean => elements.some(({ attributes }) => isSet(attributes[setting]));
  const pathOf = (kind: string): string | undefined => parts.find(({ type }) => type === kind)?.path;
  const { sheet, xml } = chosen(zip, sheets, wanted);
  const { text, notes } = sheetText(
    xml,
    {
      name,
      strings: sharedStrings(zip, pathOf("sharedStrings")),
      writers: numberWriters(zip, pathOf("styles"), says("date1904") ? 1904 : 1900),
      isUncalculated: says("fullCalcOnLoad"),
    },
    readsHidden,
  );
  const which = sheets.length > 1 ? [`Only the sheet ${quoted(sheet.title, 40)} is read.`] : [];
  return { name, text, notes: [...which, ...notes] };
}
