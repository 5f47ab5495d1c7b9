import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { JcError } from "../lib/base-errors.ts";
import { csvRows } from "../lib/recipe-csv.ts";
import { workbookText } from "../lib/recipe-xlsx.ts";
import { numberWriter } from "../lib/recipe-xlsx-numbers.ts";
import { orgs } from "./support/org.ts";
import { seeded } from "./support/property.ts";
import { workbookOf } from "./support/zip.ts";

// workbooks/make.py says how these files were made.
const path = (name) => join(import.meta.dir, "workbooks", name);
const rowsIn = (bytes, sheet = undefined) =>
  [...csvRows(workbookText(bytes, "f", sheet).text, ",")].map(({ line, cells }) => [line, ...cells]);
const rowsOf = (name, sheet = undefined) => rowsIn(readFileSync(path(name)), sheet);
const org = orgs();

test.each(["xlsxwriter.xlsx", "xlsxwriter-inline-1904.xlsx", "libreoffice.xlsx"])("%s is read as it shows", (name) => {
  expect(rowsOf(name)).toEqual([
    [1, "Joiners in spring"],
    [3, "Username", "Email (Work)", "Last Name", "Emp No", "Date of Joining", "Department"],
    [4, "zoe", "zoe@example.com", "Müller", "00042", "2099-03-04", "R&D"],
    [5, "yan", "yan@example.com", "O'Neil", "123456789012345", "2099-07-15T09:30:00", "Sales"],
  ]);
  expect(rowsOf(name, "old")[1]).toEqual([2, "gone", "gone@example.com"]);
});

test.each(["openpyxl-awkward.xlsx", "libreoffice-awkward.xlsx"])("nothing in %s is guessed at", (name) => {
  expect(() => rowsOf(name)).toThrow("several sheets");
  expect(() => rowsOf(name, "Nine")).toThrow("has no sheet");
  expect(() => rowsOf(name, "Filtered")).toThrow("1 row hidden or filtered out (line 3)");
  expect(rowsOf(name, "Merged")).toEqual(rowsOf(name, "1"));
  expect(rowsOf(name, "Long")[1]).toEqual([2, "bob", "1.23457E+19"]);
  expect(workbookText(readFileSync(path(name)), "f", "Column").notes.join()).toContain("hidden columns");
});

test("a formula counts only once a program has worked it out", () => {
  expect(() => rowsOf("openpyxl-awkward.xlsx", "Formula")).toThrow("formula with no value in B2");
  expect(() => rowsOf("xlsxwriter-uncalculated.xlsx")).toThrow("formula with no value in B2");
  expect(rowsOf("libreoffice-awkward.xlsx", "Formula")[1]).toEqual([2, "bob", "Legal"]);
});

test.each([
  ['"E"0000', 42, "E0042"],
  ["\\(000\\)\\ 000\\-0000", 2025550100, "(202) 555-0100"],
  ["000", 12345, "12345"],
  ["#,##0", 12345, "12345"],
  ["General", 0.1 + 0.2, "0.3"],
  ["[$-409]mmmm\\ d\\,\\ yyyy;@", 47546, "2030-03-04"],
  ["h:mm", 0.375, "09:00:00"],
])("the format %s writes %d as %s", (code, value, text) => {
  expect(numberWriter(164, code, 1900)(value)).toBe(text);
});

test("prefixes, phonetic guides, escapes, line breaks and cells without a place are read", () => {
  const strings = "<si><t>山田</t><rPh><t>ヤマダ</t></rPh></si><si/><si><t>a_x000D_&#10;<![CDATA[<b>&amp;]]></t></si>";
  const rows = `<x:row>${[0, 1, 2].map((at) => `<x:c t='s'><x:v>${at}</x:v></x:c>`).join("")}</x:row><!-- <row> --><row><c t="b"><v>0</v></c></row>`;
  expect(rowsIn(workbookOf(rows, strings))).toEqual([
    [1, "山田", "", "a\n<b>&amp;"],
    [2, "FALSE"],
  ]);
});

test("a small file that comes to too much is refused, whatever its directory claims", () => {
  const row = '<row><c t="s"><v>0</v></c></row>';
  expect(() => rowsIn(workbookOf(row, "", { "sheet.xml": 2 ** 31 }))).toThrow("more than 64 MiB");
  expect(() => rowsIn(workbookOf(row.repeat(1000), "<si/>", { "sheet.xml": 100 }))).toThrow("damaged");
  expect(() => rowsIn(workbookOf(row.repeat(600), `<si><t>${"x".repeat(30_000)}</t></si>`))).toThrow("16 MiB of text");
  expect(() => rowsIn(workbookOf(row.repeat(10_100), "<si><t>x</t></si>"))).toThrow("more than 10000 rows");
});

test("a spoilt workbook is refused in words, or read as it was", () => {
  const whole = readFileSync(path("xlsxwriter.xlsx"));
  const rows = rowsIn(whole);
  const check = (at, byte, cuts) => {
    let outcome: unknown;
    try {
      outcome = rowsIn(cuts ? whole.subarray(0, at) : Buffer.from(whole).fill(byte, at, at + 1));
    } catch (error) {
      outcome = error instanceof JcError ? rows : error;
    }
    expect(outcome).toEqual(rows);
  };
  fc.assert(fc.property(fc.nat(whole.length - 1), fc.nat(255), fc.boolean(), check), seeded(300));
});

test("a workbook works as a sheet, as a list of targets and through a pipe", async () => {
  const jc = org();
  await jc.run(["bulk", "users", "--file", path("libreoffice.xlsx"), "-f"]);
  expect(jc.user("zoe")).toMatchObject({ lastname: "Müller", employeeIdentifier: "00042", state: "STAGED" });
  const awkward = path("libreoffice-awkward.xlsx");
  await jc.run(["users", "suspend", "--stdin", "--sheet", "Plain", "-f"], { stdin: readFileSync(awkward) });
  expect([jc.user("bob").state, jc.user("carol").state]).toEqual(["SUSPENDED", "SUSPENDED"]);
  const refusal = async (...words) =>
    (await jc.run(["bulk", "users", "--operation=update", "--file", ...words])).stderr;
  expect(await refusal(awkward, "--sheet", "Error")).toMatch(/line 2.*#N\/A/);
  for (const name of ["libreoffice.ods", "libreoffice.xls"]) expect(await refusal(path(name))).toContain("Save As");
});
