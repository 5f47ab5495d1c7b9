// `jc audit ship` sends the sinks what they lack.

import { asJcError, EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, type Row } from "./base-json.ts";
import { counted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { progressBar } from "./cli-progress.ts";
import { REASON_FLAG, runUpkeep } from "./cli-upkeep.ts";
import { chosenSinks, openWorkspace } from "./cli-workspace.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { readCursor } from "./sink-cursor.ts";
import { drain, follow, statusOf } from "./sink-drain.ts";
import { dismissRejected, retryRejected, rewind } from "./sink-rejected.ts";

const TRIES = 3;
const COLUMNS = ["name", "shipped", "lag_records", "rejected", "last_error"];

function dismiss(given: Given, workspace: Workspace, sinks: SinkSettings[]): Promise<number> {
  const count = sinks.reduce((total, sink) => total + statusOf(workspace, sink).rejected, 0);
  const lines = [`give up on ${counted(count, "rejected record")}, which will never be sent, and can then be pruned`];
  const print = (): Promise<void> => printerFor(given, workspace, workspace.config.defaults).message(lines.join("\n"));
  return runUpkeep(given, workspace, {
    tool: "audit_dismiss_rejected",
    parameters: { sinks: sinks.map(({ name }) => name) },
    plan: async () => ({ count, lines, print }),
    async carryOut() {
      for (const sink of sinks) await dismissRejected(workspace, sink);
      return { count };
    },
  });
}

async function ship(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const { folder, audit, defaults } = workspace.config;
  const printer = printerFor(given, host, defaults);
  const sinks = chosenSinks(given, audit.sinks, "sink");
  if (given.boolean("plan")) {
    if (given.boolean("dismiss-rejected")) return dismiss(given, workspace, sinks);
    throw new JcError("USAGE_ERROR", "only --dismiss-rejected has a --plan", "jc doctor shows what each sink lacks.");
  }
  const retried = new Map<SinkSettings, number>();
  for (const sink of sinks) {
    if (given.boolean("resend")) await rewind(workspace, sink);
    if (!given.boolean("retry-rejected")) continue;
    const warn = (error: unknown): undefined => void host.warn(`audit sink ${sink.name}: ${asJcError(error).sentence}`);
    retried.set(sink, (await retryRejected(workspace, sink).catch(warn)) ?? 0);
  }
  if (given.boolean("dismiss-rejected")) await dismiss(given, workspace, sinks);

  const [stop, following] = [host.interruption(), given.boolean("follow")];
  const bar = progressBar(host.stderr, "Shipping");
  const isWatched = host.stderr.columns !== undefined && !following;
  const total = isWatched ? sinks.reduce((sum, sink) => sum + statusOf(workspace, sink).lagRecords, 0) : 0;
  let done = 0;
  const onShipped = (count: number): void => {
    done += count;
    if (done < total) bar.update(done, total);
  };
  const rows = await Promise.all(
    sinks.map(async (sink): Promise<Row> => {
      const { shipped, error } = following
        ? { shipped: await follow(workspace, sink, stop), error: undefined }
        : await drain(workspace, sink, stop, TRIES, onShipped);
      const { name, lagRecords, rejected, lastError } = statusOf(workspace, sink);
      const listed =
        rejected > 0 ? readCursor(folder, sink).rejected.map(({ digest: _, ...about }) => about) : undefined;
      const counts = { shipped: shipped + (retried.get(sink) ?? 0), lag_records: lagRecords, rejected };
      return defined({ name, ...counts, last_error: error ?? lastError, rejected_records: listed });
    }),
  );
  bar.clear();
  await printer.rows(rows, COLUMNS);
  if (stop.aborted && !following) return EXIT.interrupted;
  return rows.some((row) => row.last_error || row.rejected) ? EXIT.failed : EXIT.ok;
}

export const commands: Command[] = [
  {
    name: "audit ship",
    summary: "Send the sinks what they lack of both logs.",
    details: "Exits 1 while a sink is behind or has rejected records. Those stay in the log until taken or dismissed.",
    flags: {
      sink: { type: "string", value: "NAME", help: "Only this sink." },
      follow: { type: "boolean", help: "Go on shipping new records, until Ctrl-C." },
      "retry-rejected": { type: "boolean", help: "Offer the rejected records again." },
      "dismiss-rejected": { type: "boolean", help: "Give up on the rejected records. This asks, and is logged." },
      resend: { type: "boolean", help: "Send both logs from their start, as to a sink that lost its data." },
      ...REASON_FLAG,
    },
    example: "jc audit ship\njc audit ship --follow",
    run: ship,
  },
];
