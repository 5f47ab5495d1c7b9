import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { formatCheckpoint, parseCheckpoint } from "../lib/record-checkpoint.ts";
import { MAX_RECORD_BYTES } from "../lib/record-format.ts";
import { parseRecord } from "../lib/record-parse.ts";
import { isPublicKey, signatureChecker } from "../lib/record-signature.ts";
import { FastParser } from "../lib/verifier-fast-parse.ts";
import { seeded } from "./support/property.ts";
import { chainWriter } from "./support/signed-log.ts";
import { check } from "./support/verify.ts";

const lineWith = (args) => chainWriter().write({ args });
const nested = (depth) => JSON.parse(`${"[".repeat(depth)}${"]".repeat(depth)}`);
const scan = (text) => {
  const scanner = new FastParser(Buffer.from(text));
  return scanner.scan(0, Buffer.byteLength(text)) ? scanner : undefined;
};
const anyArgs = fc.dictionary(fc.string({ unit: "binary", maxLength: 6 }), fc.jsonValue({ stringUnit: "binary" }));

describe("a record", () => {
  const line = lineWith({ count: 9007199254740992, gone: null, identifier: "alice" });

  test.each([
    ["a repeated key", '"gone":null', '"gone":1,"gone":null', 'repeats the key "gone"'],
    ["a repeated key in disguise", '"gone":null', '"\\u0067one":1,"gone":null', 'repeats the key "gone"'],
    ["a repeated top-level key", '{"tool"', '{"tool":"users_get","tool"', 'repeats the key "tool"'],
    ["an added field", '{"tool"', '{"note":"approved","tool"', 'the field "note"'],
    ["an added prototype", '{"tool"', '{"__proto__":{},"tool"', 'the field "__proto__"'],
    ["a number that rounds to the signed one", "740992", "740993", '"9007199254740993"'],
    ["a number that overflows to null", "null", "1e999", '"1e999"'],
  ])("with %s has unsigned content", (_, from, to, reason) => {
    expect(parseRecord(line.replace(from, to)).flaw).toEqual({
      kind: "unsigned",
      reason: expect.stringContaining(reason),
    });
  });

  test("may spell a number or a string in any way that keeps its value", () => {
    const { record, flaw } = parseRecord(
      line.replace("9007199254740992", "9.007199254740992E+15").replace("alice", "\\u0061lice"),
    );
    expect([flaw, record.line]).toEqual([undefined, line]);
  });

  test("is refused just past 64 levels and just past 1 MiB", () => {
    const room = MAX_RECORD_BYTES - lineWith({ a: "" }).length;
    for (const fits of [lineWith({ a: nested(62) }), lineWith({ a: "x".repeat(room) })]) {
      expect([parseRecord(fits).flaw, scan(fits)?.tool]).toEqual([undefined, "users_delete"]);
    }
    const [deep, large] = [lineWith({ a: nested(63) }), lineWith({ a: "x".repeat(room + 1) })];
    expect([parseRecord(deep).flaw.reason, scan(deep)]).toEqual(["is nested deeper than 64 levels", undefined]);
    expect([parseRecord(large).flaw.reason, scan(large)]).toEqual(["is larger than 1 MiB", undefined]);
  });

  test.each([{ seq: 0 }, { seq: "1" }, { seq: 1.5 }, { prev: "00" }, { v: 0 }, { v: undefined }])(
    "with %j is unreadable",
    (jc) => {
      const bad = chainWriter().write({ jc });
      expect([parseRecord(bad).flaw.kind, scan(bad)]).toEqual(["unreadable", undefined]);
    },
  );

  test.each([
    { time: "yesterday" },
    { time: "" },
    { time: "2026-02-30T00:00:00Z" },
    { time: "2026-06-01T24:00:00Z" },
    { time: "2026-06-30T23:59:60Z" },
    { time: "2026-06-01T00:00:00.5Z" },
    { time: "2026-06-01T00:00:00+02:00" },
    { time: "2026-06-01t00:00:00Z" },
    { nonce: "" },
    { nonce: Buffer.alloc(31).toString("base64") },
    { nonce: `${"A".repeat(42)}B=` },
    { nonce: `${"-".repeat(42)}A=` },
    { tool: "audit_rotate_key", args: {} },
    { tool: "audit_rotate_key", args: { next_pubkey: "AAAA" } },
    { tool: "audit_rotate_key", args: { next_pubkey: `${"A".repeat(43)}=` } },
  ])("with %j is malformed if it is chained", (options) => {
    const [chained, unchained] = [chainWriter().write(options), chainWriter().write({ ...options, jc: false })];
    expect([parseRecord(chained).flaw.kind, scan(chained), parseRecord(unchained).flaw]).toEqual([
      "malformed",
      undefined,
      undefined,
    ]);
  });

  test("has the same time for the fast scanner and the strict parser", () => {
    const digits = (most, width = 2) => fc.nat(most).map((number) => String(number).padStart(width, "0"));
    const plain = lineWith({});
    const parts = fc.tuple(digits(9999, 4), digits(13), digits(32), digits(25), digits(61), digits(61));
    fc.assert(
      fc.property(parts, ([year, month, day, ...clock]) => {
        const time = `${year}-${month}-${day}T${clock.join(":")}Z`;
        const text = plain.replace("2026-06-01T00:01:00Z", time);
        expect(scan(text)?.at).toBe(parseRecord(text).flaw ? undefined : Date.parse(time));
      }),
      seeded(1000),
    );
  });

  test("has one spelling of its signature", () => {
    const { signedRecord, signed } = parseRecord(line).record;
    const holds = (signature) => signatureChecker()(signedRecord.operator_pubkey, signed, signature);
    const spareBitSet = signedRecord.signature.replace(/.(?===)/, (digit) =>
      String.fromCharCode(digit.charCodeAt(0) + 1),
    );
    expect(Buffer.from(spareBitSet, "base64")).toEqual(Buffer.from(signedRecord.signature, "base64"));
    expect([signedRecord.signature, spareBitSet, signedRecord.signature.slice(0, -2)].map(holds)).toEqual([
      true,
      false,
      false,
    ]);
  });

  test("has the same canonical line however its JSON is laid out", () => {
    fc.assert(
      fc.property(anyArgs, (args) => {
        const written = lineWith(args);
        const { record, flaw } = parseRecord(JSON.stringify(JSON.parse(written), null, 2));
        expect([flaw, record.line]).toEqual([undefined, written]);
      }),
      seeded(),
    );
  });

  test("is read by the fast scanner only if the strict parser reads it alike", () => {
    const insertion = fc.constantFrom(
      ...'{}[]",:\\ 0-1.e<\u2028é_',
      "",
      '"a":1,',
      '"_jc":{},',
      '"seq":2,',
      "\\u0061",
      '"approval":1,',
    );
    const args = fc.oneof(anyArgs, fc.constant({ a: [1, { b: "R&D €" }, []], ab: -12, b: true }));
    const edit = fc.tuple(fc.nat(), fc.nat(2), insertion);
    let accepted = 0;
    fc.assert(
      fc.property(args, edit, (value, [place, cut, added]) => {
        const written = lineWith(value);
        const at = place % written.length;
        const text = (written.slice(0, at) + added + written.slice(at + cut)).toWellFormed();
        const scanned = scan(text);
        if (!scanned) return;
        accepted++;
        const { record, flaw } = parseRecord(text);
        expect([flaw, record.line, record.link]).toEqual([undefined, text, scanned.link()]);
        const { tool, timestamp: time, nonce, operator_pubkey, signature } = record.signedRecord;
        expect([scanned.tool, scanned.label(), scanned.key, scanned.signature()]).toEqual([
          tool,
          { tool, time, nonce },
          operator_pubkey,
          signature,
        ]);
        expect(scanned.hasApproval).toBe(record.signedRecord.args_redacted._jc?.approval !== undefined);
      }),
      seeded(3000),
    );
    expect(accepted).toBeGreaterThan(100);
  });
});

describe("a key", () => {
  const PRIME = 2n ** 255n - 19n;
  const keyOf = (y, sign) =>
    Buffer.from((y + (sign << 255n)).toString(16).padStart(64, "0"), "hex")
      .reverse()
      .toString("base64");
  // The points of order 8, as libsodium lists them.
  const ofOrder8 = [
    "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05",
    "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a",
  ].map((hex) => BigInt(`0x${Buffer.from(hex, "hex").reverse().toString("hex")}`));
  const notCanonical = Array.from({ length: 19 }, (_, over) => PRIME + BigInt(over));
  const weak = [0n, 1n, PRIME - 1n, ...ofOrder8, ...notCanonical].flatMap((y) => [keyOf(y, 0n), keyOf(y, 1n)]);

  test("of small order, or not canonical, is refused by jc itself", () => {
    expect(weak.filter(isPublicKey)).toEqual([]);
    for (const key of weak) expect(() => parseCheckpoint(`jc1:${key}:0:${"0".repeat(64)}`)).toThrow("weak Ed25519 key");
    expect([keyOf(PRIME - 3n, 1n), chainWriter().key].map(isPublicKey)).toEqual([true, true]);
  });

  test("of small order signs nothing, though the signature's equation holds for every text", async () => {
    const identity = keyOf(1n, 0n);
    const signature = Buffer.concat([Buffer.from(identity, "base64"), Buffer.alloc(32)]).toString("base64");
    const forged = JSON.stringify({ ...JSON.parse(lineWith({})), operator_pubkey: identity, signature });
    const { faults } = await check([forged], { keys: [identity] });
    expect(faults).toMatchObject([{ kind: "altered", message: expect.stringContaining("weak Ed25519 key") }]);
  });
});

describe("a checkpoint", () => {
  const writer = chainWriter();
  writer.lines(3);
  const text = writer.checkpoint();

  test("survives being wrapped in an email", () => {
    expect(parseCheckpoint(` ${text.slice(0, 70)}\r\n  ${text.slice(70)}\n`)).toEqual(writer.state());
  });

  test("of a later version is refused by name", () => {
    expect(() => parseCheckpoint(text.replace("jc1", "jc2"))).toThrow("not a checkpoint that this jc can read");
  });

  test("is either refused or read exactly", () => {
    fc.assert(
      fc.property(fc.nat(text.length), fc.nat(3), fc.stringMatching(/^[0-9a-z:=+-]{0,2}$/), (at, cut, added) => {
        const edited = text.slice(0, at) + added + text.slice(at + cut);
        let read = edited;
        try {
          read = formatCheckpoint(parseCheckpoint(edited));
        } catch (error) {
          expect(error.code).toBe("USAGE_ERROR");
        }
        expect(read).toBe(edited);
      }),
      seeded(),
    );
  });
});
