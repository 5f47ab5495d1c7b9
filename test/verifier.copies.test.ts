import { describe, expect, test } from "bun:test";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { lacksPrograms } from "./support/needs.ts";
import { seeded } from "./support/property.ts";
import { chainWriter, logText } from "./support/signed-log.ts";
import { brief, check, inBothModes, source } from "./support/verify.ts";

const anyArgs = fc.dictionary(
  fc.string({ unit: "binary", maxLength: 4 }),
  fc.jsonValue({ stringUnit: "binary", maxDepth: 3 }),
  { maxKeys: 3 },
);
const reversed = (_, value) =>
  value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value;
const ascii = (text) =>
  text.replace(/[\u007f-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);

const LAYOUTS = {
  "as written": logText,
  "no final newline": (lines) => lines.join("\n"),
  "no newlines": (lines) => lines.join(""),
  "blank lines": (lines) => `\n${lines.join("\n \n\n")}\n\n`,
  "joined files with a BOM each": (lines) => lines.join("\n\ufeff"),
  pretty: (lines) => logText(lines.map((line) => JSON.stringify(JSON.parse(line), null, 2))),
  "pretty, unindented": (lines) =>
    logText(lines.map((line) => JSON.stringify(JSON.parse(line), null, 1).replace(/\n +/g, "\n"))),
  "keys reversed": (lines) => logText(lines.map((line) => JSON.stringify(JSON.parse(line), reversed))),
  "escaped to ASCII": (lines) => ascii(logText(lines)),
  array: (lines) => `[${lines.join(",")}]`,
  "array of lines": (lines) => `[\n${lines.join(",\n")}\n]\n`,
  "pretty array": (lines) => JSON.stringify(JSON.parse(`[${lines.join(",")}]`), null, "\t"),
};
const ENCODINGS = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a BOM": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "UTF-16 unmarked": (text) => Buffer.from(text, "utf16le"),
  "UTF-16 big-endian": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
};
const copying = fc.record({
  layout: fc.constantFrom(...Object.keys(LAYOUTS)),
  encoding: fc.constantFrom(...Object.keys(ENCODINGS)),
  crlf: fc.boolean(),
  gzip: fc.boolean(),
});

function copyOf(lines, { layout, encoding, crlf, gzip }) {
  const text = LAYOUTS[layout](lines);
  const bytes = ENCODINGS[encoding](crlf ? text.replaceAll("\n", "\r\n") : text);
  return gzip ? gzipSync(bytes) : bytes;
}

/** A log with chained and unchained records and rotations, and what an examiner holds. */
const anyLog = (kinds) =>
  fc.array(fc.tuple(fc.constantFrom(...kinds), anyArgs), { minLength: 3, maxLength: 9 }).map((steps) => {
    const writer = chainWriter();
    const lines = steps.map(([kind, args], index) =>
      kind === "rotation" ? writer.rotate(`key ${index}`) : writer.write({ args, jc: kind === "chained" && {} }),
    );
    return { lines, trust: { keys: [writer.key], checkpoints: [writer.checkpoint()] } };
  });
const mixedLog = anyLog(["chained", "chained", "chained", "unchained", "rotation"]);

const TAMPERINGS = {
  edit(lines, at, other) {
    const line = lines[at];
    const letters = [...line.matchAll(/(?<!\\u?[\da-f]{0,3})[a-df-z1-9"]/g)];
    const { index } = letters[other % letters.length];
    return lines.with(at, `${line.slice(0, index)}${line[index] === "7" ? "8" : "7"}${line.slice(index + 1)}`);
  },
  tear: (lines, at, other) => lines.with(at, lines[at].slice(0, 1 + (other % (lines[at].length - 1))).toWellFormed()),
  annotate: (lines, at) => lines.with(at, lines[at].replace("{", '{"approved":true,')),
  delete: (lines, at) => lines.toSpliced(at, 1),
  swap: (lines, at) => lines.with(at, lines.at(at - 1)).with(at - 1, lines[at]),
  move: (lines, at, other) =>
    lines.toSpliced(at, 1).toSpliced((at + 1 + (other % (lines.length - 1))) % lines.length, 0, lines[at]),
  replay: (lines, at, other) => lines.toSpliced(other % (lines.length + 1), 0, lines[at]),
  cut: (lines, at) => lines.slice(0, at),
};
const tampering = fc.tuple(fc.constantFrom(...Object.keys(TAMPERINGS)), fc.nat(), fc.nat());
const tamper = (lines, [name, at, other]) =>
  lines.length < 2 ? [] : TAMPERINGS[name](lines, at % lines.length, other);

test("harmless reformatting is never a fault", async () => {
  await fc.assert(
    fc.asyncProperty(mixedLog, copying, fc.constantFrom(1, 7, 65_536), async ({ lines, trust }, how, chunk) => {
      const copy = copyOf(lines, how);
      const intact = { faults: [], verified: lines.length, complete: true };
      expect(await inBothModes(copy, trust)).toMatchObject(intact);
      expect(await check([], { ...trust, logs: [source(copy, how.gzip ? 100 * chunk : chunk)] })).toMatchObject(intact);
    }),
    seeded(150),
  );
});

test("any run of edits, deletions, swaps, replays and cuts is caught, alike in both modes", async () => {
  await fc.assert(
    fc.asyncProperty(mixedLog, fc.array(tampering, { minLength: 1, maxLength: 4 }), async ({ lines, trust }, steps) => {
      const tampered = steps.reduce(
        (log, step) => (log.every((line) => line.length > 50) ? tamper(log, step) : log),
        lines,
      );
      expect((await inBothModes(tampered, trust)).ok).toBe(Bun.deepEquals(tampered, lines));
    }),
    seeded(500),
  );
});

test("one act of tampering with a chained log is one fault", async () => {
  await fc.assert(
    fc.asyncProperty(anyLog(["chained"]), tampering, async ({ lines, trust }, step) => {
      // The first and the last, swapped, are two records out of place.
      fc.pre(step[0] !== "swap" || step[1] % lines.length > 0);
      expect((await inBothModes(tamper(lines, step), trust)).faults).toHaveLength(1);
    }),
    seeded(400),
  );
});

test("one deletion is one fault, among rotations and unchained records too", async () => {
  await fc.assert(
    fc.asyncProperty(mixedLog, fc.nat(), async ({ lines, trust }, at) => {
      const rest = lines.toSpliced(at % lines.length, 1);
      for (const keys of [trust.keys, lines.map((line) => JSON.parse(line).operator_pubkey)]) {
        expect(brief(await inBothModes(rest, { ...trust, keys }))).toHaveLength(1);
      }
    }),
    seeded(100),
  );
});

test("arbitrary bytes between records are a fault, and cost no record", async () => {
  const writer = chainWriter();
  const [first, second] = writer.lines(2);
  await fc.assert(
    fc.asyncProperty(fc.uint8Array({ maxLength: 60 }), async (junk) => {
      const log = Buffer.concat([Buffer.from(`${first}\nx`), junk, Buffer.from(`\n${second}\n`)]);
      expect(await check(log, { keys: [writer.key] })).toMatchObject({ ok: false, verified: 2 });
    }),
    seeded(),
  );
});

describe("a long log", () => {
  const writer = chainWriter();
  const early = writer.lines(1000);
  const middle = writer.checkpoint();
  const lines = [...early, writer.write({ args: { script: "é".repeat(400_000) } }), ...writer.lines(999)];
  const trust = { checkpoints: [middle, writer.checkpoint()], threads: 3 };

  test.each(["as written", "array", "pretty array"])("verifies on several threads %s", async (layout) => {
    expect(await inBothModes(LAYOUTS[layout](lines), trust)).toMatchObject({
      faults: [],
      verified: 2000,
      complete: true,
    });
  });

  test("has the same faults on any number of threads", async () => {
    const tampered = lines
      .with(1500, lines[1500].replace("user1501", "nobody"))
      .toSpliced(1200, 0, ...lines.slice(5, 600))
      .toSpliced(700, 1);
    const verdict = await inBothModes(tampered, trust);
    expect(brief(verdict)).toEqual(["missing@701", "replayed@1200", "altered@2095"]);
    expect(await check(tampered, { ...trust, threads: 1 })).toEqual(verdict);
  });

  test("in a gzip file that ends early is cut short", async () => {
    const { faults } = await check(gzipSync(logText(lines)).subarray(0, -4), { keys: [writer.key] });
    expect(faults).toMatchObject([{ kind: "cut_short", message: expect.stringContaining("gzip file ends early") }]);
  });

  test.each(["\0", "x"])("in a gzip file hides nothing after its end, behind %j", async (byte) => {
    const file = Buffer.concat([gzipSync(logText(lines)), Buffer.from(byte + logText(early))]);
    const { faults, files } = await check(file, { keys: [writer.key], digest: true, quick: true });
    expect(faults.at(-1).message).toContain("has something added");
    expect(files).toMatchObject([{ bytes: file.length, sha256: Bun.SHA256.hash(file, "hex") }]);
  });

  test("in gzip files that were joined is whole", async () => {
    const file = Buffer.concat([early, lines.slice(1000)].map((part) => gzipSync(logText(part))));
    expect(await check(file, { ...trust, quick: true })).toMatchObject({ faults: [], complete: true });
  });
});

describe("a copy", () => {
  const writer = chainWriter();
  const lines = [
    writer.write(),
    writer.write({ target: "zoë 部長", args: { n: [1e21, 1e-7, 0.1], t: "<\u2028\u007f>" } }),
    writer.write(),
  ];
  const trust = { checkpoints: [writer.checkpoint()] };
  const text = logText(lines);

  test.skipIf(lacksPrograms("jq")).each([["."], ["-S", "."], ["-c", "."], ["-s", "."], ["-sca", "."], ["--tab", "."]])(
    "through jq %s verifies",
    async (...args) => {
      const { stdout } = Bun.spawnSync(["jq", ...args.filter((arg) => typeof arg === "string")], {
        stdin: Buffer.from(text),
      });
      expect(await check(stdout, trust)).toMatchObject({ ok: true, complete: true });
    },
  );

  test.each([
    ["read as Windows-1252", new TextDecoder("windows-1252").decode(Buffer.from(text)), "read as windows-1252"],
    ["read by a console", text.replace("ë 部長", "├½ Θâ¿Θò╖"), "read as code page 437"],
    ["saved as Latin-1", Buffer.from(text, "latin1"), "legacy code page"],
    ["saved as ASCII", text.replace(/[^\0-\x7f]/g, "?"), "wrong code page"],
    ["decomposed", text.normalize("NFD"), "Unicode normalisation"],
  ])("%s says so", async (_, copy, words) => {
    expect((await check(copy, trust)).faults).toMatchObject([
      { kind: "altered", line: 2, message: expect.stringContaining(words) },
    ]);
  });

  test("that is pretty-printed names the line on which a damaged record starts", async () => {
    const pretty = LAYOUTS.pretty(lines);
    const line = pretty.split("\n").indexOf("{", 1) + 1;
    expect(brief(await check(pretty.replace('"zoë 部長"', '"zoë'), trust))).toEqual([`unreadable@${line}`]);
  });

  test("in an array that is never closed is cut short", async () => {
    expect(brief(await check(`[${lines.join(",")}`, { keys: [writer.key] }))).toEqual(["cut_short@1"]);
  });

  test.each([
    ["larger than 1 MiB", `{"tool":"${"x".repeat(40_000_000)}"}`],
    ["nested deeper than 64", `{"tool":${"[".repeat(1_000_000)}}`],
  ])("with a record %s still has the rest checked", async (words, monster) => {
    const verdict = await check(lines.toSpliced(1, 0, monster), trust);
    expect(verdict).toMatchObject({ verified: 3, faults: [{ line: 2, message: expect.stringContaining(words) }] });
  });
});
