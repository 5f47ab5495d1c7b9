// Prints results as the global flags ask.

import { asJcError, JcError } from "./base-errors.ts";
import { FieldSurvey, pick } from "./base-fields.ts";
import type { Host } from "./base-host.ts";
import { asText, isRow, type Row, without } from "./base-json.ts";
import { counted, printable, printableLines, quoted } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import { commaList } from "./cli-flags.ts";
import { jsonText, LAYOUTS, type Layout, yamlText } from "./cli-formats.ts";
import { withFlags } from "./cli-parse.ts";
import { FORMATS, type Format } from "./config-formats.ts";

/** A list that comes a batch at a time. */
export type Batches = AsyncIterable<readonly Row[]> | IterableIterator<readonly Row[]>;

type Usual = readonly string[] | undefined;

/** Prints results on standard output as the global flags ask. `usual` names a table's default columns. */
export interface Printer {
  format: Format;
  /** Whether the format was asked for on the command line. */
  explicit: boolean;
  /**
   * A list, whole or in batches, with the same output either way. Batches are printed in bounded memory, and the next is
   * asked for only once the reader has taken the last. If they fail half-way, the error says that the output is cut short.
   */
  rows(rows: readonly Row[] | Batches, usual?: readonly string[], possible?: readonly string[]): Promise<void>;
  /** For a list that may never end: no row waits, so the first batch sets the columns. Returns how many rows there were. */
  stream(batches: AsyncIterable<readonly Row[]> | Iterable<readonly Row[]>, usual?: readonly string[]): Promise<number>;
  item(value: unknown, usual?: readonly string[]): Promise<void>;
  /** A value as JSON, whatever the format and fields. */
  json(value: unknown): Promise<void>;
  /** A sentence, which becomes `{message}` only when JSON is asked for by flag. */
  message(text: string): Promise<void>;
  /**
   * For a secret that is shown only once, and is about to be printed within data or as a message. Writes it to standard
   * error, unless standard output is sure to have it whole.
   */
  keepInSight(secret: string, within?: "data" | "message"): Promise<void>;
}

const CHUNK = 64 * 1024;

/** The printer for a command line. `defaults` is the config's, and `fallback` the format when nothing names one. */
export function printerFor(
  given: Given,
  host: Host,
  defaults?: { output: Format | "auto" | undefined; color: boolean },
  fallback: Format = "json",
): Printer {
  const flag = given.string("output") ?? (given.boolean("table") === true ? "table" : undefined);
  const named = (flag || host.env.JC_OUTPUT || defaults?.output || fallback).toLowerCase();
  // Where JSON would be the default, `auto` makes that a table for a person at a terminal.
  const auto = fallback === "json" && host.stdout.columns !== undefined ? "table" : fallback;
  const chosen = named === "auto" ? auto : FORMATS.find((known) => known === named);
  if (!chosen) {
    throw new JcError("CONFIG_ERROR", `JC_OUTPUT is ${quoted(named)}`, `Use one of ${FORMATS.join(", ")}.`);
  }
  const ids = given.boolean("ids");
  const brief = given.boolean("brief");
  const quiet = given.boolean("quiet");
  const format = brief ? "ndjson" : chosen;
  const fields = commaList(given.list("fields"));
  const excluded = commaList(given.list("exclude"));
  const colorless = given.boolean("no-color") || host.env.NO_COLOR || host.env.JC_NO_COLOR || defaults?.color === false;
  const write = (text: string): Promise<void> => (quiet ? Promise.resolve() : host.stdout.write(text));

  const hasColumns = format === "table" || format === "csv" || format === "human";
  const cutsData = hasColumns || ids || brief || fields.length + excluded.length > 0 || given.query !== undefined;

  /** The columns to show, given the fields that the rows have, and each row cut down to what was asked for. */
  function shape(names: string[], usual: Usual): { columns: string[]; cut(row: Row): Row } {
    const standard = usual?.length && !given.boolean("all") ? usual : names;
    const only = fields.length > 0 ? fields : brief ? standard.slice(0, 2) : undefined;
    const columns = (only ?? standard).filter((column) => !excluded.includes(column));
    const cut = (row: Row): Row => (only ? pick(row, columns) : excluded.length > 0 ? without(row, excluded) : row);
    return { columns, cut };
  }

  function layoutFor({ names }: FieldSurvey, sample: Iterable<readonly Row[]>, usual: Usual): Layout {
    if (ids) return { start: "", row: (row) => `${printable(idOf(row))}\n`, end: () => "" };
    const { columns, cut } = shape(names, usual);
    const terminal = host.stdout.columns;
    const layout = LAYOUTS[format]({ columns, sample, terminal, color: terminal !== undefined && !colorless });
    if (layout.dropped?.length)
      host.warn(`no room for ${layout.dropped.length} more column(s); pick some with --fields`);
    return { ...layout, row: (row, index) => layout.row(cut(row), index) };
  }

  function checked(survey: FieldSurvey): FieldSurvey {
    const warning = ids ? undefined : survey.check();
    if (warning) host.warn(warning);
    return survey;
  }

  /** Writes the batches, in the layout that `settle` gives for the first one. A failure leaves the list unclosed. */
  async function print(
    batches: AsyncIterable<readonly Row[]> | Iterable<readonly Row[]>,
    settle: (first: readonly Row[]) => Layout,
  ): Promise<number> {
    let layout: Layout | undefined;
    let count = 0;
    let written = 0;
    let text = "";
    const flush = async (): Promise<void> => {
      await write(text);
      written = count;
      text = "";
    };
    try {
      for await (const rows of batches) {
        if (rows.length === 0) continue;
        if (!layout) {
          layout = settle(rows);
          text = layout.start;
        }
        for (const row of rows) {
          text += layout.row(row, count++);
          if (text.length >= CHUNK) await flush();
        }
        await flush();
      }
    } catch (error) {
      throw written > 0 && !quiet ? cutShort(error, written) : error;
    }
    const ending = layout ?? settle([]);
    await write((layout ? "" : ending.start) + ending.end(count));
    return count;
  }

  /** Prints batches just as one list of them all would be printed. Rows wait for as long as later ones could change that. */
  async function printBatches(batches: Batches, usual: Usual, possible?: readonly string[]): Promise<void> {
    const survey = new FieldSurvey(fields, possible);
    const columnsKnown = fields.length > 0 || Boolean(usual?.length && !given.boolean("all"));
    // IDs are piped into commands that change the very list, and that would act on a part of it as on the whole.
    const waitsForAll = ids || format === "table" || (!columnsKnown && (hasColumns || brief));
    const { columns, cut } = shape([], usual);
    const needed = (row: Row): Row => (ids ? { id: idOf(row) } : columnsKnown ? pick(cut(row), columns) : row);
    const { Spool } = await import("./base-spool.ts");
    using held = new Spool();
    async function* released(): AsyncGenerator<readonly Row[]> {
      let waiting = true;
      for await (const rows of batches) {
        survey.add(rows);
        if (waiting && (waitsForAll || !survey.fits)) {
          held.add(rows.map(needed));
          continue;
        }
        if (waiting) yield* held;
        waiting = false;
        yield rows;
      }
      checked(survey);
      if (waiting) yield* held;
    }
    await print(released(), () => layoutFor(survey, held, usual));
  }

  const surveyOf = (list: readonly Row[], possible?: readonly string[]): FieldSurvey =>
    new FieldSurvey(fields, possible).add(list);
  const rows: Printer["rows"] = async (list, usual, possible) => {
    if (!isWhole(list)) return printBatches(list, usual, possible);
    await print([list], () => layoutFor(checked(surveyOf(list, possible)), [list], usual));
  };
  const printer: Printer = {
    format,
    explicit: flag !== undefined,
    rows,
    stream: (batches, usual) => print(batches, (first) => layoutFor(surveyOf(first), [first], usual)),
    async item(value, usual) {
      if (Array.isArray(value) && value.every(isRow)) return rows(value, usual);
      const document = format === "json" || format === "yaml";
      if (isRow(value) && (ids || !document)) return rows([value], format === "human" ? undefined : usual);
      const shown = isRow(value) ? shape(checked(surveyOf([value])).names, usual).cut(value) : value;
      return write(`${format === "yaml" ? yamlText(shown) : jsonText(shown, format === "ndjson" ? undefined : 2)}\n`);
    },
    json: (value) => write(`${jsonText(value, 2)}\n`),
    message: (text) =>
      write(`${flag === "json" || flag === "ndjson" ? jsonText({ message: text }) : printableLines(text)}\n`),
    async keepInSight(secret, within = "data") {
      if (quiet || (cutsData && within === "data")) await host.stderr.write(`${printable(secret)}\n`);
    },
  };
  const { query } = given;
  if (query === undefined || ids || quiet) return printer;

  // The result of a query has its own fields, so the flags that choose fields apply before it and not after.
  const unshaped = withFlags(given, { query: undefined, fields: undefined, exclude: undefined, brief: undefined });
  const plain = printerFor(unshaped, host, defaults, fallback);
  const queried = async (value: unknown, usual: Usual): Promise<void> => {
    const cut = (row: unknown): unknown => (isRow(row) ? shape(Object.keys(row), usual).cut(row) : row);
    const { compileQuery } = await import("./base-query.ts");
    const found = (await compileQuery(query))(Array.isArray(value) ? value.map(cut) : cut(value)) ?? null;
    const items = [found].flat();
    if (!hasColumns || (items.length > 0 && items.every(isRow))) return plain.item(found);
    return write(items.map((item) => `${printable(asText(item))}\n`).join(""));
  };
  const gathered = async (list: readonly Row[] | Batches | Iterable<readonly Row[]>): Promise<readonly Row[]> =>
    (await Array.fromAsync(list as Iterable<Row | Row[]>)).flat();
  return {
    ...printer,
    rows: async (list, usual) => queried(await gathered(list), usual),
    async stream(batches, usual) {
      const all = await gathered(batches as Batches);
      return queried(all, usual).then(() => all.length);
    },
    item: queried,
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
    rows: (rows, usual) =>
      printer.rows(rows, usual).catch((error) => (isWhole(rows) ? whole(rows, error) : Promise.reject(error))),
    item: (value, usual) => printer.item(value, usual).catch((error) => whole(value, error)),
  };
}

function isWhole(rows: readonly Row[] | Batches): rows is readonly Row[] {
  return Array.isArray(rows);
}

function cutShort(thrown: unknown, written: number): JcError {
  const { code, message, suggestion, http } = asJcError(thrown);
  return new JcError(
    code,
    `the output is incomplete, and stops after ${counted(written, "row")}: ${message}`,
    suggestion,
    http,
  );
}

function idOf(row: Row): string {
  const id =
    row._id ?? row.id ?? (isRow(row.to) ? row.to.id : undefined) ?? row.scheduledJobId ?? row.accessId ?? row.set_id;
  if (typeof id === "string" || typeof id === "number") return String(id);
  throw new JcError("USAGE_ERROR", "these rows have no ID for --ids to show", "Pick a field with --fields instead.");
}
