// Gathers the parts of a view through the gate, and keeps the whole of a size that any client takes.

import { asJcError, JcError } from "./base-errors.ts";
import { isRow, type Row, rowsIn } from "./base-json.ts";
import type { ToolContext } from "./define-tool.ts";

const MOST_BYTES = 38_000;
const LONGEST_TEXT = 400;

function clipped(value: unknown): unknown {
  if (typeof value === "string" && value.length > LONGEST_TEXT)
    return `${value.slice(0, LONGEST_TEXT).toWellFormed()}…`;
  if (Array.isArray(value)) return value.map(clipped);
  if (!isRow(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [clipped(name), clipped(item)]));
}

const bytesOf = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

function listsIn(row: Row, above = ""): [path: string, list: unknown[]][] {
  return Object.entries(row).flatMap(([name, value]): [string, unknown[]][] =>
    Array.isArray(value) ? [[above + name, value]] : isRow(value) ? listsIn(value, `${above}${name}.`) : [],
  );
}

/** Shortens the largest lists until the whole fits, and says which. */
function cutToFit(result: Row): string[] {
  const lists = listsIn(result);
  const lengths = lists.map(([, list]) => list.length);
  while (bytesOf(result) > MOST_BYTES) {
    const largest = lists.map(([, list]) => list).sort((a, b) => bytesOf(b) - bytesOf(a))[0];
    if (!largest?.length) break;
    largest.length = Math.floor(largest.length * 0.8);
  }
  return lists.flatMap(([path, { length }], index) =>
    length === lengths[index] ? [] : [`To keep this small, ${path} has only its first ${length} of ${lengths[index]}.`],
  );
}

/** Reads for one view. Each read is a call of its own tool, so a view shows nothing that its caller could not ask for. */
export class Gatherer {
  private readonly warnings: string[] = [];
  private readonly failures: JcError[] = [];

  constructor(readonly context: ToolContext) {}

  /** The result of a tool that gives one object. */
  async one(tool: string, args: Row): Promise<Row> {
    const found = await this.context.read(tool, args);
    return isRow(found) ? found : {};
  }

  /** These fields of a list's rows: all of them, unless `args` has a limit. A field that a row lacks is null. */
  async rows(tool: string, fields: string, args: Row = {}): Promise<Row[]> {
    return rowsIn(await this.context.read(tool, { limit: 0, fields: fields.split(" "), ...args }));
  }

  /** As `rows`, for a list that may be long: each row is visited, and none is kept. */
  async each(tool: string, fields: string, visit: (row: Row) => void): Promise<void> {
    await this.context.read(tool, { limit: 0, fields: fields.split(" ") }, undefined, (rows) => {
      for (const row of rows) visit(row);
    });
  }

  /** Whether the caller can reach a tool. */
  reaches(tool: string): boolean {
    return this.context.home.tools().some(({ name }) => name === tool);
  }

  /** A part that the view can do without. One that cannot be read is null and a warning, and never a zero. */
  async part<T>(what: string, read: () => Promise<T>): Promise<T | null> {
    try {
      return await read();
    } catch (thrown) {
      const error = asJcError(thrown);
      this.failures.push(error);
      this.warn(`${what} could not be read: ${error.sentence}`);
      return null;
    }
  }

  /** Where no part could be read, the cause is worth more than an empty picture. */
  needSome(parts: unknown[]): void {
    if (parts.some((part) => part !== null)) return;
    throw this.failures[0] ?? new JcError("GENERAL_ERROR", "nothing could be read");
  }

  warn(sentence: string): void {
    this.warnings.push(sentence);
  }

  /** The view's result, within bounds and with its warnings. */
  finished(gathered: Row): Row {
    const result = clipped({ ...gathered, warnings: this.warnings.toSorted() }) as Row & { warnings: string[] };
    const { warnings, ...rest } = result;
    const cuts = cutToFit(result);
    return warnings.length + cuts.length > 0 ? { ...rest, warnings: [...warnings, ...cuts] } : rest;
  }
}

/** How often each name occurs, the commonest first. */
export function ranked(names: string[]): [name: string, count: number][] {
  return [...Map.groupBy(names, (name) => name)]
    .map(([name, { length }]): [string, number] => [name, length])
    .sort(([a, one], [b, other]) => other - one || (a < b ? -1 : 1));
}
