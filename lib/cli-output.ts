// Prints results as the global flags ask.

import { asJcError, JcError } from "./base-errors.ts";
import { checkFields, fieldNames, pick } from "./base-fields.ts";
import type { Host } from "./base-host.ts";
import { isRow, type Row, without } from "./base-json.ts";
import { printable, printableLines, quoted } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import { commaList } from "./cli-flags.ts";
import { jsonText, LAYOUTS, type Layout, yamlText } from "./cli-formats.ts";
import { FORMATS, type Format } from "./config.ts";

/** Prints results on standard output as the global flags ask. `usual` names a table's default columns. */
export interface Printer {
  format: Format;
  /** Whether the format was asked for on the command line. */
  explicit: boolean;
  rows(rows: readonly Row[], usual?: readonly string[]): Promise<void>;
  /** Prints rows as they come, in bounded memory. The first batch sets the columns. Returns how many there were. */
  stream(batches: AsyncIterable<readonly Row[]> | Iterable<readonly Row[]>, usual?: readonly string[]): Promise<number>;
  item(value: unknown, usual?: readonly string[]): Promise<void>;
  /** A value as JSON, whatever the format and fields. */
  json(value: unknown): Promise<void>;
  /** A sentence, which becomes `{message}` only when JSON is asked for by flag. */
  message(text: string): Promise<void>;
}

const CHUNK = 64 * 1024;

/** The printer for a command line. `defaults` is the config's, and `fallback` the format when nothing names one. */
export function printerFor(
  given: Given,
  host: Host,
  defaults?: { output: Format | undefined; color: boolean },
  fallback: Format = "json",
): Printer {
  const flag = given.string("output") ?? (given.boolean("table") === true ? "table" : undefined);
  const named = (flag || host.env.JC_OUTPUT || defaults?.output || fallback).toLowerCase();
  const chosen = FORMATS.find((known) => known === named);
  if (!chosen) {
    throw new JcError("CONFIG_ERROR", `JC_OUTPUT is ${quoted(named)}`, `Use one of ${FORMATS.join(", ")}.`);
  }
  const [ids, brief, quiet] = [given.boolean("ids"), given.boolean("brief"), given.boolean("quiet")];
  const format = brief ? "ndjson" : chosen;
  const [fields, excluded] = [commaList(given.list("fields")), commaList(given.list("exclude"))];
  const colorless = given.boolean("no-color") || host.env.NO_COLOR || host.env.JC_NO_COLOR || defaults?.color === false;
  const write = (text: string): Promise<void> => (quiet ? Promise.resolve() : host.stdout.write(text));

  /** The columns to show, and each row cut down to what was asked for. */
  function shape(
    sample: readonly Row[],
    usual: readonly string[] | undefined,
    whole: boolean,
  ): { columns: string[]; cut(row: Row): Row } {
    const warning = whole ? checkFields(sample, fields) : undefined;
    if (warning) host.warn(warning);
    const standard = usual?.length && !given.boolean("all") ? usual : fieldNames(sample);
    const only = fields.length > 0 ? fields : brief ? standard.slice(0, 2) : undefined;
    const columns = (only ?? standard).filter((column) => !excluded.includes(column));
    const cut = (row: Row): Row => (only ? pick(row, columns) : excluded.length > 0 ? without(row, excluded) : row);
    return { columns, cut };
  }

  function layoutFor(sample: readonly Row[], usual: readonly string[] | undefined, whole: boolean): Layout {
    if (ids) return { start: "", row: (row) => `${printable(idOf(row))}\n`, end: () => "" };
    const { columns, cut } = shape(sample, usual, whole);
    const terminal = host.stdout.columns;
    const layout = LAYOUTS[format]({ columns, sample, terminal, color: terminal !== undefined && !colorless });
    if (layout.dropped?.length)
      host.warn(`no room for ${layout.dropped.length} more column(s); pick some with --fields`);
    return { ...layout, row: (row, index) => layout.row(cut(row), index) };
  }

  async function stream(
    batches: Parameters<Printer["stream"]>[0],
    usual?: readonly string[],
    whole = false,
  ): Promise<number> {
    let layout: Layout | undefined;
    let count = 0;
    for await (const rows of batches) {
      if (rows.length === 0) continue;
      let text = "";
      if (!layout) {
        layout = layoutFor(rows, usual, whole);
        text = layout.start;
      }
      for (const row of rows) {
        text += layout.row(row, count++);
        if (text.length < CHUNK) continue;
        await write(text);
        text = "";
      }
      await write(text);
    }
    const ending = layout ?? layoutFor([], usual, whole);
    await write((layout ? "" : ending.start) + ending.end(count));
    return count;
  }

  const rows: Printer["rows"] = async (list, usual) => void (await stream([list], usual, true));
  return {
    format,
    explicit: flag !== undefined,
    rows,
    stream,
    async item(value, usual) {
      if (Array.isArray(value) && value.every(isRow)) return rows(value, usual);
      const document = format === "json" || format === "yaml";
      if (isRow(value) && (ids || !document)) return rows([value], format === "human" ? undefined : usual);
      const shown = isRow(value) ? shape([value], usual, true).cut(value) : value;
      return write(`${format === "yaml" ? yamlText(shown) : jsonText(shown, format === "ndjson" ? undefined : 2)}\n`);
    },
    json: (value) => write(`${jsonText(value, 2)}\n`),
    message: (text) =>
      write(`${flag === "json" || flag === "ndjson" ? jsonText({ message: text }) : printableLines(text)}\n`),
  };
}

/**
 * The printer for what cannot be had again, such as the result of a change. Where `--fields` or `--ids` does not fit,
 * it warns and prints everything: an error now would say that the change had failed.
 */
export function unfailing(printer: Printer, host: Host): Printer {
  const whole = (value: unknown, error: unknown): Promise<void> => {
    host.warn(asJcError(error).sentence);
    return printer.json(value);
  };
  return {
    ...printer,
    rows: (rows, usual) => printer.rows(rows, usual).catch((error) => whole(rows, error)),
    item: (value, usual) => printer.item(value, usual).catch((error) => whole(value, error)),
  };
}

function idOf(row: Row): string {
  const id = row._id ?? row.id ?? (isRow(row.to) ? row.to.id : undefined) ?? row.scheduledJobId ?? row.accessId;
  if (typeof id === "string" || typeof id === "number") return String(id);
  throw new JcError("USAGE_ERROR", "these rows have no ID for --ids to show", "Pick a field with --fields instead.");
}
