// Gathers a reconciliation slice by slice, and prints it without ever holding a long one whole.

import type { Reconciliation } from "./audit-reconcile.ts";
import type { Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { Spool } from "./base-spool.ts";
import type { Given } from "./cli-command.ts";
import { jsonText } from "./cli-formats.ts";
import type { Printer } from "./cli-output.ts";

const COLUMNS = ["status", "timestamp", "event_type", "tool", "target", "actor", "hint"];
/** In the order in which they are printed as rows. */
const LISTS = ["outside", "unclear", "unknown", "unconfirmed", "matched"] as const;
const BATCH_ROWS = 500;
const BYTES_IN_MEMORY = 2 * 1024 * 1024;

type List = (typeof LISTS)[number];

const eachList = <T>(make: (list: List) => T): Record<List, T> =>
  Object.fromEntries(LISTS.map((list) => [list, make(list)])) as Record<List, T>;

export class ReconcileReport implements Disposable {
  readonly sizes = eachList(() => 0);
  /** How many of the unknown outcomes took effect. */
  tookEffect = 0;
  private readonly lists = eachList(() => new Spool(undefined, BYTES_IN_MEMORY));

  add(slice: Reconciliation): void {
    this.tookEffect += slice.unknown.filter((row) => row.took_effect).length;
    for (const list of LISTS) {
      const rows = slice[list];
      this.sizes[list] += rows.length;
      for (let at = 0; at < rows.length; at += BATCH_ROWS) this.lists[list].add(rows.slice(at, at + BATCH_ROWS));
    }
  }

  /** JSON and YAML get the lists and `about`. The other formats get rows, and those for reading leave out what matched. */
  async print(printer: Printer, given: Given, host: Host, about: Row): Promise<void> {
    const { format } = printer;
    if ((format !== "json" && format !== "yaml") || given.boolean("ids")) {
      const shown = LISTS.filter((list) => list !== "matched" || (format !== "table" && format !== "human"));
      return printer.rows(
        shown.values().flatMap((list) => this.lists[list]),
        COLUMNS,
      );
    }
    if (given.boolean("quiet")) return;
    const isShaped = given.query !== undefined || ["fields", "exclude"].some((flag) => given.list(flag).length > 0);
    if (format === "yaml" || isShaped)
      return printer.item({ ...eachList((list) => [...this.lists[list]].flat()), ...about });
    for (const text of this.json(about)) await host.stdout.write(text);
  }

  /** The text that the printer would make of the whole, in pieces. */
  private *json(about: Row): Generator<string> {
    const indented = (value: unknown): string => jsonText(value, 2).replaceAll("\n", "\n  ");
    for (const [index, name] of [...LISTS, ...Object.keys(about)].sort().entries()) {
      yield `${index === 0 ? "{" : ","}\n  ${jsonText(name)}: `;
      const list = LISTS.find((each) => each === name);
      if (!list || this.sizes[list] === 0) {
        yield indented(list ? [] : about[name]);
        continue;
      }
      let before = "[";
      for (const rows of this.lists[list]) {
        yield before + indented(rows).slice(1, -"\n  ]".length);
        before = ",";
      }
      yield "\n  ]";
    }
    yield "\n}\n";
  }

  [Symbol.dispose](): void {
    for (const list of LISTS) this.lists[list][Symbol.dispose]();
  }
}
