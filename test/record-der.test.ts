import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { countOf, fieldsOf, isTrue, Malformed, momentOf, oidOf, readDer, TAG, writeDer } from "../lib/record-der.ts";
import { seeded } from "./support/property.ts";

const read = (hex) => readDer(Buffer.from(hex, "hex"));
const time = (text) => momentOf(readDer(writeDer(TAG.generalizedTime, Buffer.from(text))));

const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4 },
    fc.record({ tag: fc.constantFrom(2, 4, 0x80), content: fc.uint8Array({ maxLength: 300, size: "max" }) }),
    fc.record({ tag: fc.constantFrom(0x30, 0x31, 0xa3), children: fc.array(tie("tree"), { maxLength: 3 }) }),
  ),
}));
const written = ({ tag, content, children }) => writeDer(tag, ...(tag & 0x20 ? children.map(written) : [content]));
const shape = ({ tag, content, children }) => [tag, tag & 0x20 ? children.map(shape) : [...content]];

test("what is written is read back", () => {
  fc.assert(
    fc.property(tree, (value) => void expect(shape(readDer(written(value)))).toEqual(shape(value))),
    seeded(),
  );
});

test("damaged bytes are refused, or are the only encoding of what is read", () => {
  const damaged = fc.tuple(tree, fc.nat(), fc.nat(2), fc.uint8Array({ maxLength: 3 })).map(([value, at, cut, put]) => {
    const bytes = written(value);
    const place = at % Math.min(bytes.length, 12);
    return Buffer.concat([bytes.subarray(0, place), put, bytes.subarray(place + cut)]);
  });
  fc.assert(
    fc.property(damaged, (bytes) => {
      let value = null;
      try {
        value = readDer(bytes);
      } catch (error) {
        return error instanceof Malformed;
      }
      return written(value).equals(bytes);
    }),
    seeded(3000),
  );
});

test("the readers of values throw nothing but Malformed", () => {
  fc.assert(
    fc.property(fc.uint8Array(), fc.constantFrom(countOf, isTrue, oidOf, momentOf), (content, reader) => {
      try {
        return reader(readDer(writeDer(TAG.oid, content))) !== undefined;
      } catch (error) {
        return error instanceof Malformed;
      }
    }),
    seeded(2000),
  );
});

test.each([
  ["", "cut short"],
  ["0402aa", "cut short"],
  ["30030402aa", "cut short"],
  ["0484ffffffff", "cut short"],
  ["30800000", "BER"],
  ["048101aa", "shortest form"],
  [`04820080${"aa".repeat(128)}`, "shortest form"],
  ["050000", "follow its end"],
  ["1f0100", "unknown tag"],
])("%# is not DER", (hex, reason) => expect(() => read(hex)).toThrow(reason));

test("depth and size are bounded", () => {
  const nested = (depth) => (depth === 0 ? Buffer.alloc(0) : writeDer(TAG.sequence, nested(depth - 1)));
  expect(readDer(nested(32)).children).toHaveLength(1);
  expect(() => readDer(nested(33))).toThrow("deeper than 32");
  expect(readDer(writeDer(TAG.octets, Buffer.alloc(65_532))).content).toHaveLength(65_532);
  expect(() => readDer(writeDer(TAG.octets, Buffer.alloc(65_533)))).toThrow("larger than 64 KiB");
});

test("fields come in order, and none may be left over", () => {
  const fields = fieldsOf(read("30080201070101ff0500"));
  expect(fields.optional(TAG.boolean)).toBeUndefined();
  expect(countOf(fields.next(TAG.integer))).toBe(7);
  expect(isTrue(fields.optional(TAG.boolean))).toBe(true);
  expect(fields.end).toThrow("too many");
  expect(() => fields.next(TAG.oid)).toThrow("wrong kind");
});

test("numbers and identifiers have one spelling", () => {
  expect(["020100", "02020080", "02047fffffff"].map(read).map(countOf)).toEqual([0, 128, 2 ** 31 - 1]);
  for (const hex of ["0200", "0201ff", "02020001", "02050100000000"])
    expect(() => countOf(read(hex))).toThrow(Malformed);
  expect(["06092a864886f70d010702", "0603883703"].map(read).map(oidOf)).toEqual(["1.2.840.113549.1.7.2", "2.999.3"]);
  for (const hex of ["0600", "06022a86", "06032a8001"]) expect(() => oidOf(read(hex))).toThrow(Malformed);
});

test("a time is in UTC, exists, and may have a fraction", () => {
  expect(time("20240229235959Z")).toEqual(new Date("2024-02-29T23:59:59Z"));
  expect(time("20260601090000.5Z")).toEqual(new Date("2026-06-01T09:00:00.500Z"));
  expect(time("20260601090000.123990Z")).toEqual(new Date("2026-06-01T09:00:00.123Z"));
  const wrong = ["20260229000000Z", "20260601240000Z", "20260601090000", "20260601090000+0100", "20260601090000.Z"];
  for (const text of wrong) expect(() => time(text)).toThrow("not a time");
});
