import { expect, test } from "bun:test";
import { isUtf8 } from "node:buffer";
import * as fc from "fast-check";
import { decodeText } from "../lib/base-decode.ts";
import { seeded } from "./support/property.ts";

const utf16 = (text) => Buffer.from(text, "utf16le");
const utf32 = (text) => Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);
const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

test.each(["Zoë\nbob\n", "Иван\nПётр\n", "上田\n山田😀\n", "a\uFFFDb"])(
  "%j reads the same in each encoding",
  (text) => {
    const saved = text.replaceAll("\n", "\r\n");
    const marked = `\uFEFF${saved}`;
    const forms = [saved, marked].flatMap((each) => [Buffer.from(each), utf16(each), utf16(each).swap16()]);
    for (const bytes of [...forms, utf32(marked), utf32(marked).swap32()]) expect(decodeText(bytes, "f")).toBe(text);
  },
);

test.each([
  ["Windows-1252", bytesOf("bob\r\nComptabilit", [0xe9], "\r\n"), 2],
  ["Windows-1252 after a UTF-8 mark", bytesOf("\uFEFFbob\rcarol\rZo", [0xeb]), 3],
  ["a fault after a real U+FFFD", bytesOf("\uFFFD\n\nZo", [0xeb], "\n"), 3],
  ["a character cut short", bytesOf("bob\n", [0xef, 0xbf]), 2],
  ["Shift JIS", bytesOf([0x8e, 0x52, 0x93, 0x63]), 1],
  ["half a pair in UTF-16", utf16("\uFEFFbob\n\ud83d\n"), 2],
  ["UTF-16 cut short", utf16("\uFEFFbob\ncarol").subarray(0, -1), 2],
  ["UTF-32 cut short", utf32("\uFEFFbob\ncarol").subarray(0, -1), 2],
  ["names between NULs", bytesOf("a\0robert\0carol\0x"), 1],
])("%s is refused, with its line and the remedy", (_, bytes, line) => {
  expect(() => decodeText(bytes, "names.txt")).toThrow(
    expect.objectContaining({
      message: `names.txt is not UTF-8 or UTF-16 text (line ${line})`,
      suggestion: expect.stringContaining("Save it again as UTF-8"),
    }),
  );
});

test("bytes are read if they are UTF-8, and else refused", () => {
  const byte = fc.constantFrom(0x61, 0x0a, 0xc3, 0xa9, 0xe9, 0xef, 0xbf, 0xbd, 0xed, 0xa0, 0xf0);
  fc.assert(
    fc.property(fc.array(byte, { maxLength: 6 }), (list) => {
      const bytes = Buffer.from(list);
      if (isUtf8(bytes)) expect(decodeText(bytes, "f")).toBe(bytes.toString());
      else expect(() => decodeText(bytes, "f")).toThrow("is not UTF-8");
    }),
    seeded(3000),
  );
});
