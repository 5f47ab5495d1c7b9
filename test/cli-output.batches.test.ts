import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { JcError } from "../lib/base-errors.ts";
import { GLOBAL_FLAGS } from "../lib/cli-flags.ts";
import { printerFor } from "../lib/cli-output.ts";
import { parseFlags } from "../lib/cli-parse.ts";
import { FORMATS } from "../lib/config-formats.ts";
import { seeded } from "./support/property.ts";

/** What the printer writes, warns of and throws. `onWrite` stands for the reader. */
async function printed(flags, rows, usual = undefined, { columns = undefined, onWrite = async () => {} } = {}) {
  const seen = { text: "", warnings: [], error: undefined };
  const write = async (text) => {
    await onWrite();
    seen.text += text;
  };
  const host = { env: {}, stdout: { columns, write }, warn: (warning) => seen.warnings.push(warning) };
  await printerFor(parseFlags(flags, GLOBAL_FLAGS, "test"), host)
    .rows(rows, usual)
    .catch((error) => (seen.error = error));
  return seen;
}

test("a secret goes to standard error wherever the output may not show it", async () => {
  const said = async (line, within) => {
    let text = "";
    const host = { env: {}, stdout: {}, stderr: { write: async (more) => (text += more) } };
    await printerFor(parseFlags(line.split(" "), GLOBAL_FLAGS, "test"), host).keepInSight("s3cret", within);
    return text;
  };
  for (const line of ["-o json", "-o ndjson", "-o yaml"]) expect(await said(line)).toBe("");
  for (const line of ["-t", "-o csv", "-o human", "--ids", "--brief", "--fields a", "--exclude a", "--query a"])
    expect([line, await said(line), await said(line, "message")]).toEqual([line, "s3cret\n", ""]);
  expect([await said("-q"), await said("-q", "message")]).toEqual(["s3cret\n", "s3cret\n"]);
});

describe("rows in batches", () => {
  test("are printed byte for byte as the whole list is", async () => {
    const cell = fc.oneof(fc.string({ unit: "grapheme" }), fc.integer(), fc.constant(null));
    const nested = fc.record({ x: cell }, { requiredKeys: [] });
    const row = fc.record({ id: fc.uuid(), a: cell, b: cell, 7: cell, c: nested }, { requiredKeys: ["id"] });
    const choices = [["--ids"], ["--brief"], ["--all"], ["--exclude", "a"], ["--fields", "b,c.x"], ["--fields", "z"]];
    const property = fc.asyncProperty(
      fc.array(fc.array(row, { maxLength: 2 }), { maxLength: 5 }),
      fc.constantFrom(...FORMATS),
      fc.subarray(choices, { maxLength: 2 }),
      fc.constantFrom(undefined, ["a", "c.x", "id"]),
      fc.constantFrom(undefined, 20),
      async (batches, format, chosen, usual, columns) => {
        const flags = ["-o", format, ...chosen.flat()];
        expect(await printed(flags, batches.values(), usual, { columns })).toEqual(
          await printed(flags, batches.flat(), usual, { columns }),
        );
      },
    );
    await fc.assert(property, seeded(1000));
  });

  test.each(["json", "ndjson", "yaml", "csv", "human"])("as %s wait for a slow reader", async (format) => {
    const events = [];
    async function* batches() {
      for (const id of ["a", "b"]) {
        events.push("fetched");
        yield [{ id }];
      }
    }
    await printed(["-o", format], batches(), ["id"], { onWrite: () => Bun.sleep(1).then(() => events.push("read")) });
    expect(events.slice(0, 4)).toEqual(["fetched", "read", "fetched", "read"]);
  });

  async function* failing() {
    yield [{ id: "a" }, { id: "b" }];
    throw new JcError("RATE_LIMITED", "too many", "Wait.");
  }

  test("that fail half-way leave JSON unclosed, and the error says so", async () => {
    const { text, error } = await printed([], failing());
    expect(text).toContain('"b"');
    expect(() => JSON.parse(text)).toThrow();
    expect(error.sentence).toBe("the output is incomplete, and stops after 2 rows: too many. Wait.");
    expect(error.exitCode).toBe(5);
  });

  test.each(["--ids", "-t"])("that fail half-way print nothing with %s", async (flag) => {
    expect(await printed([flag], failing())).toMatchObject({ text: "", error: { message: "too many" } });
  });
});
