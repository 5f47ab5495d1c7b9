import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { JcError } from "../lib/base-errors.ts";
import { csvRows, headingOf, tableOf } from "../lib/recipe-csv.ts";
import { damageOf, markedText, tidied, yesOrNo } from "../lib/recipe-csv-cells.ts";
import { dateOf, orderShownBy } from "../lib/recipe-csv-dates.ts";
import { LineProblems } from "../lib/recipe-csv-problems.ts";
import { savedText } from "../lib/recipe-csv-text.ts";
import { seeded } from "./support/property.ts";

const isKnown = (header) => ["username", "email", "department"].includes(header);
const latin = (text) => Buffer.from(text, "latin1");

function read(content, encoding = undefined) {
  const saved = savedText(Buffer.from(content), "f.csv", encoding);
  const [heading, problems] = [headingOf(saved.text, isKnown), new LineProblems("f.csv")];
  const table = heading && tableOf(saved, heading, problems);
  if (problems.has()) throw problems.error();
  return table;
}
const cellsOf = (content) => read(content).rows.map(({ cells }) => cells);

describe("rows", () => {
  const cell = fc
    .oneof(fc.string({ unit: fc.constantFrom(...'ab ,;|\t"\n#=é') }), fc.string({ unit: "grapheme" }))
    .map((text) => tidied(text.replace(/[\0\r]/g, "")))
    .filter((text) => text === tidied(text));
  const encoders = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(`\uFEFF${text}`),
    (text) => Buffer.from(`\uFEFF${text}`, "utf16le"),
    (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  ];

  test("any cells come back on their real lines, however the file was saved", () => {
    const form = fc.record({
      separator: fc.constantFrom(",", ";", "\t", "|"),
      lineEnd: fc.constantFrom("\n", "\r\n", "\r"),
      encode: fc.constantFrom(...encoders),
      above: fc.subarray(["#TYPE Selected.System.Object", "Staff list", ""]),
      quoteAll: fc.boolean(),
      padding: fc.nat(3),
    });
    const rows = fc.array(fc.tuple(cell, cell, cell.filter(Boolean)), { minLength: 1 });
    const property = fc.property(rows, form, (table, { separator, lineEnd, encode, above, quoteAll, padding }) => {
      const written = (text) =>
        quoteAll || /["\n]/.test(text) || text.includes(separator) ? `"${text.replaceAll('"', '""')}"` : text;
      const lineOf = (cells) => `${cells.map(written).join(separator)}${separator.repeat(padding)}\n`;
      let text = [...above.map((line) => `${line}\n`), lineOf(["username", "email", "department"])].join("");
      const expected = table.map((cells) => {
        const line = text.split("\n").length;
        text += lineOf(cells) + (padding === 2 ? lineOf(["", ""]) : "");
        return { line, cells };
      });
      expect(read(encode(text.replaceAll("\n", lineEnd))).rows).toEqual(expected);
    });
    fc.assert(property, seeded());
  });

  test("any bytes give a table or an error of ours", () => {
    const piece = fc.oneof(
      fc.constantFrom("username", "email", ...',;|\t"\n\r #', "sep=").map(latin),
      fc.uint8Array({ maxLength: 3 }),
    );
    const property = fc.property(fc.array(piece, { size: "medium" }), (pieces) => {
      try {
        const table = read(Buffer.concat(pieces));
        if (table) expect(table.rows.every(({ cells }) => cells.length <= table.headers.length)).toBe(true);
      } catch (error) {
        if (!(error instanceof JcError)) throw error;
      }
    });
    fc.assert(property, seeded(500));
  });

  test("no line is lost to a stray quotation mark", () => {
    const text = 'a,5" disk\n"b" c,d\ne,"f\ng,h\n';
    expect([...csvRows(text, ",")].map(({ line, fault }) => [line, Boolean(fault)])).toEqual([
      [1, false],
      [2, true],
      [3, true],
      [4, false],
    ]);
  });

  test.each([
    ["Excel's sep= line", "sep=;\r\nusername;department\r\nbob;Sales, EMEA\r\n"],
    ["a separator that only sep= shows", "sep=^\nusername^department\nbob^Sales, EMEA"],
    [
      "Export-Csv",
      '#TYPE Selected.Microsoft.ActiveDirectory.Management.ADUser\r\n"username","department"\r\n"bob","Sales, EMEA"\r\n',
    ],
    ["Entra's version line", 'version:v1.0,\nusername,department\nbob,"Sales, EMEA"'],
    ["blanks around quotes", 'username , department\n\u00a0bob\u200b , "Sales,\u00a0EMEA" \n\x1a'],
    ["two files joined", "username;department\nbob;Sales, EMEA\n\uFEFFusername;department\n"],
  ])("%s", (_, text) => expect(cellsOf(text)).toEqual([["bob", "Sales, EMEA"]]));

  test("a title is reported, and a row that was sorted above the header is refused", () => {
    expect(read("Staff list,,\n,,\nusername,email\nbob").notes).toEqual([
      'Line 1 was taken for a title: "Staff list".',
    ]);
    expect(() => read("bob,Sales\nusername,department\nzoe,IT")).toThrow("line 1: it stands above the header");
  });

  test("a short row has empty cells, and a long one is refused", () => {
    expect(cellsOf("username,department\nbob\n")).toEqual([["bob"]]);
    expect(() => read("username,department\nbob,a,b\nzoe,a,b\nok\nx,a,b")).toThrow("lines 2-3, 5: it has more cells");
  });

  test("limits count only what holds something", () => {
    expect(cellsOf(`username${",".repeat(16_383)}\nbob\n${",\n".repeat(20_000)}`)).toEqual([["bob"]]);
    expect(() => read(`username\n${"a\n".repeat(10_001)}`)).toThrow("more than 10000 rows");
    expect(() => read(`username\n${"a,".repeat(1001)}`)).toThrow("more than 1000 columns");
  });
});

describe("code pages", () => {
  test("Western text is read as Windows-1252, and the note shows how", () => {
    const { text, notes } = savedText(
      latin("M\xfcller,H\xe9l\xe8ne,Mu\xf1oz,O\x92Brien,S\xf8ren,Jo\xe3o,a \x96 b\r\n"),
      "f",
    );
    expect(text).toBe("Müller,Hélène,Muñoz,O’Brien,Søren,João,a – b\n");
    expect(notes[0]).toContain('Windows-1252, which gives "Müller", "Hélène"');
  });

  test.each([
    ["Dvo\xf8\xe1k", "windows-1250", "Dvořák"],
    ["\xa3ukasz", "windows-1250", "Łukasz"],
    ["Petrovi\xe6", "windows-1250", "Petrović"],
    ["\xc8\xe2\xe0\xed", "windows-1251", "Иван"],
    ["Y\xfdlmaz", "windows-1254", "Yılmaz"],
    ["Jos\x8e", "macintosh", "José"],
    ["Garc\x92a", "macintosh", "García"],
    ["M\x81ller", "cp850", "Müller"],
    ["\x93\x63\x92\x86", "shift_jis", "田中"],
  ])("%j is not guessed at, and the error offers %s", (bytes, encoding, name) => {
    expect(() => savedText(latin(bytes), "f")).toThrow(
      expect.objectContaining({ suggestion: expect.stringContaining(`--encoding ${encoding} for "${name}"`) }),
    );
    expect(savedText(latin(bytes), "f", encoding).text).toBe(name);
  });

  test("a page goes by any of its names, and one that does not fit is refused", () => {
    for (const name of ["1252", "CP1252", "ansi", "Latin-1"])
      expect(savedText(latin("\xe9"), "f", name).text).toBe("é");
    for (const name of ["437", "ibm850"]) expect(savedText(latin("\x82"), "f", name).text).toBe("é");
    expect(() => savedText(latin("a"), "f", "constructor")).toThrow("is not known");
    expect(() => savedText(Buffer.from("é"), "f", "1252")).toThrow("is UTF-8 or UTF-16, and not");
    expect(() => savedText(latin("a\n\x81"), "f", "1252")).toThrow("not windows-1252 text (line 2)");
    expect(() => savedText(latin("\xe9"), "f", "utf8")).toThrow("is not UTF-8");
    expect(() => savedText(latin("M\xc3\xbcller\nJos\xe9"), "f")).toThrow("mixes UTF-8 (line 1)");
  });

  test.each(["\xd0\xcf\x11\xe0\xa1\xb1", "<html><table>"])("a workbook is named as one: %j", (start) =>
    expect(() => savedText(latin(start), "f")).toThrow(/workbook.*not CSV/),
  );
});

describe("cells", () => {
  test("marks for text are taken off, and an apostrophe in a name is not", () =>
    expect(['="00123"', "'00123", "'+44 20", "'t Hart", "=A1"].map(markedText)).toEqual([
      "00123",
      "00123",
      "+44 20",
      undefined,
      undefined,
    ]));

  test("damage is told from values that only look like it", () => {
    const damaged = ["1.23E+11", "4,47701E+11", "1.23456789012346E+019", "#N/A", "#NV", "#REF!", "#####", "Err:502"];
    expect(
      [...damaged, "System.Object[]", "MÃ¼ller", "M\uFFFDller", "a\x1b[0m"].filter((cell) => !damageOf(cell)),
    ).toEqual([]);
    expect(
      ["E-100", "12E45", "#1", "#URGENT!", "N/A", "SÃO PAULO", "IRMÃ", "System.Admin", "a\nb"].filter(damageOf),
    ).toEqual([]);
  });

  test("yes and no", () =>
    expect(["TRUE", "Yes", "WAHR", "0", "non", "maybe"].map(yesOrNo)).toEqual([
      true,
      true,
      true,
      false,
      false,
      undefined,
    ]));

  const now = new Date("2026-06-01");

  test.each([
    "2030-03-04",
    "2030/3/4",
    "04.03.2030",
    "4.3.30",
    "4-Mar-30",
    "March 4, 2030",
    "Monday, 4 March 2030",
    "2030-03-04 00:00:00",
  ])("%s is 4 March", (cell) => expect(dateOf(cell, undefined, now)).toEqual({ date: "2030-03-04" }));

  test("day and month are never guessed", () => {
    expect(dateOf("03/04/2030", undefined, now).problem).toContain("--date-order");
    expect(["dmy", "mdy"].map((order) => dateOf("3/4/2030 12:00:00 AM", order, now).date)).toEqual([
      "2030-04-03",
      "2030-03-04",
    ]);
    expect([["3/4/30", "25/4/30"], ["4/25/30"], ["3/4/30"], ["25/4/30", "4/25/30"]].map(orderShownBy)).toEqual([
      "dmy",
      "mdy",
      undefined,
      undefined,
    ]);
    expect(dateOf("3/13/37", "mdy", now).problem).toContain("could be in 1937 or 2037");
    expect(dateOf("4/3/98", "dmy", now).date).toBe("1998-03-04");
    for (const cell of ["31/02/2030", "47546", "4 Foo 2030", "soon"])
      expect(dateOf(cell, "dmy", now).problem).toContain("is not a date");
  });
});
