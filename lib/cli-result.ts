// Shows what a tool's call came to, and gives its exit code.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { asText, isRow, type Row, rowsIn } from "./base-json.ts";
import { printableLines } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import type { Printer } from "./cli-output.ts";
import { isRefused, type PlanView, planLines } from "./define-plan-view.ts";
import type { Tool } from "./define-tool.ts";
import { contentOf, type Result, signedNotice } from "./gate-result.ts";
import type { Page } from "./jumpcloud-skip-limit.ts";
import { parseCheckpoint } from "./record-checkpoint.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Where and how a tool's results are shown. */
export interface ResultDisplay {
  tool: Tool;
  given: Given;
  host: Host;
  printer: Printer;
  /** Rewords an error for the command line. */
  explain(error: JcError): JcError;
}

/** The flags that ask for a part of a result, or for none of it. */
const SHAPING = ["fields", "exclude", "query", "ids", "quiet"];

/** The Go jc's plan, with the resolved ID and the old and new values added. */
function planRow(view: PlanView): Row {
  const { action, resource, target, targetId, changes, irreversible } = view;
  const effects = planLines({ ...view, irreversible: false })
    .slice(1)
    .map((line) => line.trim());
  return { action, resource, target, effects, reversible: !irreversible, resolved_id: targetId, changes };
}

/** The last line under some plans. */
export function afterPlans(plans: PlanView[]): string {
  return `Nothing was changed. ${plans.some(isRefused) ? "A rule refuses it." : "To do it, run the command without --plan."}`;
}

/** Shows plans: as text on standard error, or as data when a format was asked for by flag. */
export async function showPlans(plans: PlanView[], many: boolean, { host, printer }: ResultDisplay): Promise<void> {
  if (printer.explicit && printer.format !== "table" && printer.format !== "human") {
    return printer.item(many ? plans.map(planRow) : plans[0] && planRow(plans[0]));
  }
  const lines = plans.flatMap((plan) => planLines(plan).map((line, index) => (index === 0 ? `Plan: ${line}` : line)));
  return host.stderr.write(`${[...lines, afterPlans(plans)].join("\n")}\n`);
}

/**
 * Gives the parts until the host asks the command to stop. A reader that has seen enough, such as `head`, ends them
 * quietly. A signal is an error, since what has been printed must not pass for the whole list.
 */
async function* untilStopped(parts: AsyncIterable<Page>, host: Host): AsyncGenerator<Page> {
  const stop = host.interruption();
  let signalled = stop.aborted;
  const onSignal = (): void => {
    signalled = true;
  };
  for (const name of SIGNALS) process.on(name, onSignal);
  try {
    const source = parts[Symbol.asyncIterator]();
    while (!stop.aborted) {
      const next = Promise.withResolvers<IteratorResult<Page> | undefined>();
      const onStop = (): void => next.resolve(undefined);
      stop.addEventListener("abort", onStop);
      source.next().then(next.resolve, next.reject);
      const step = await next.promise;
      stop.removeEventListener("abort", onStop);
      if (step?.done) return;
      if (step) yield step.value;
    }
    await new Promise(setImmediate);
    if (signalled) throw new JcError("INTERRUPTED", "the listing was interrupted");
  } finally {
    for (const name of SIGNALS) process.off(name, onSignal);
  }
}

function isPlainTable({ format }: ResultDisplay["printer"], given: ResultDisplay["given"]): boolean {
  return ["table", "human"].includes(format) && !SHAPING.some((flag) => given.list(flag).length);
}

async function showPage(page: Page, { tool, given, host, printer }: ResultDisplay): Promise<void> {
  const parts = page.parts ? untilStopped(page.parts, host) : [page].values();
  let last: Page = (await parts.next()).value;
  const asked = tool.optionalColumns?.filter((column) => last.rows.some((row) => row[column] !== undefined)) ?? [];
  let shown = last.rows.length;
  const table =
    isPlainTable(printer, given) && !given.boolean("all") && !given.boolean("brief") ? tool.table : undefined;
  async function* batches(): AsyncGenerator<Row[]> {
    yield table?.rowsOf(last.rows) ?? last.rows;
    for await (last of parts) {
      shown += last.rows.length;
      yield table?.rowsOf(last.rows) ?? last.rows;
    }
  }
  if (table) await printer.rows(batches(), table.columns);
  else await printer.rows(page.parts ? batches() : page.rows, tool.columns && [...tool.columns, ...asked], page.fields);
  for (const note of last.notes ?? []) await host.stderr.write(`${printableLines(note)}\n`);
  if (given.boolean("quiet") || given.boolean("ids") || (page.parts && host.interruption().aborted)) return;
  const { total, more } = last;
  const count = shown < total || more ? `${shown} of ${more ? "at least " : ""}${total}` : String(shown);
  const isFiltered = host.stderr.columns !== undefined && given.list("filter").some((term) => /=.*\p{L}/u.test(term));
  const hint = total === 0 && isFiltered ? " (a filter must match in letter case too)" : "";
  await host.stderr.write(`${count} ${count === "1" ? "item" : "items"}${hint}\n`);
}

/** Says that a change is signed. A terminal gets one short line, and a script the checkpoint, which is worth keeping. */
export async function showSigned(checkpoint: string | undefined, { stderr }: Host): Promise<void> {
  if (!checkpoint) return;
  const short = (): string =>
    `Signed as record ${parseCheckpoint(checkpoint).seq}. For its checkpoint, run jc audit checkpoint.`;
  await stderr.write(`${stderr.columns === undefined ? signedNotice(checkpoint) : short()}\n`);
}

async function showJson(json: unknown, { tool, given, host, printer }: ResultDisplay): Promise<void> {
  const { rowsAt, optionalColumns = [] } = tool;
  const columns = tool.columns?.concat(optionalColumns.filter((column) => isRow(json) && column in json));
  if (!rowsAt || !isPlainTable(printer, given) || !isRow(json)) return printer.item(json, rowsAt ? undefined : columns);
  const others = Object.entries(json).filter(([name, value]) => name !== rowsAt && !isRow(value));
  await printer.item(Object.fromEntries(others));
  await host.stdout.write("\n");
  await printer.rows(rowsIn(json[rowsAt]), columns && [...columns]);
}

/** Shows what one call came to, and returns the exit code. */
export async function showResult(result: Result, view: ResultDisplay): Promise<number> {
  const { host, printer } = view;
  if (result.kind === "error") throw view.explain(result.error);
  if (result.kind === "plan") return showPlans([result.view], false, view).then(() => EXIT.plan);
  if (result.source) await host.stderr.write(`${printableLines(result.source)}\n`);
  if (result.kind === "page") return showPage(result.page, view).then(() => EXIT.ok);
  const { answer, checkpoint, mustShow } = result;
  if (mustShow) await printer.keepInSight(asText(contentOf(answer)), "json" in answer ? "data" : "message");
  if ("json" in answer) await showJson(answer.json, view);
  else await printer.message(answer.text);
  await showSigned(checkpoint, host);
  return EXIT.ok;
}
