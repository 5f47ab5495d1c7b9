// `jc audit ship` sends the sinks what they lack.

import { statSync } from "node:fs";
import { resolve } from "node:path";
import { asJcError, EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, type Row } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { progressBar } from "./cli-progress.ts";
import { chosenSinks } from "./cli-sinks.ts";
import { REASON_FLAG, runUpkeep } from "./cli-upkeep.ts";
import { openWorkspace } from "./cli-workspace.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { readCursor } from "./sink-cursor.ts";
import { drain, follow, type SinkStatus, statusOf } from "./sink-drain.ts";
import { acknowledgeLosses, dismissRejected, rejectionsOf, retryRejected, rewind, seekLost } from "./sink-rejected.ts";
import { LOSS_REMEDY, lossText } from "./sink-shipping.ts";

const TRIES = 3;
const COLUMNS = ["name", "shipped", "lag_records", "rejected", "last_error"];

function statusesOf(workspace: Workspace, sinks: SinkSettings[]): Promise<SinkStatus[]> {
  return Promise.all(sinks.map((sink) => statusOf(workspace, sink)));
}

async function dismiss(given: Given, workspace: Workspace, sinks: SinkSettings[]): Promise<number> {
  const asked = sinks.map((sink) => ({ sink, ...rejectionsOf(workspace, sink) }));
  const count = asked.reduce((total, { digests, unreadable }) => total + digests.length + unreadable, 0);
  const lines = [`give up on ${counted(count, "rejected record")}, which will never be sent, and can then be pruned`];
  const print = (): Promise<void> => printerFor(given, workspace, workspace.config.defaults).message(lines.join("\n"));
  return runUpkeep(given, workspace, {
    tool: "audit_dismiss_rejected",
    parameters: { sinks: sinks.map(({ name }) => name) },
    plan: async () => ({ count, lines, print }),
    async carryOut() {
      for (const { sink, ...confirmed } of asked) await dismissRejected(workspace, sink, confirmed);
      return { count };
    },
  });
}

async function acknowledge(given: Given, workspace: Workspace, sinks: SinkSettings[]): Promise<number> {
  const statuses = await statusesOf(workspace, sinks);
  const unread = statuses.find(({ losses }) => !losses);
  if (unread) {
    const message = `what sink ${unread.name} has lost is not known: ${unread.lastError}`;
    throw new JcError("AUDIT_UNAVAILABLE", message, "Fix that, or name another sink with --sink.");
  }
  const losses = statuses.flatMap(({ name, losses = [] }) => losses.map((loss) => ({ sink: name, ...loss })));
  const count = losses.length;
  if (count === 0 && !given.boolean("plan")) return EXIT.ok;
  const lines = [
    count > 0 ? "accept that these records may never be sent" : "there is no loss to acknowledge",
    ...losses.map(({ sink, why }) => `  sink ${sink}: ${why}`),
  ];
  const print = (): Promise<void> => printerFor(given, workspace, workspace.config.defaults).message(lines.join("\n"));
  return runUpkeep(given, workspace, {
    tool: "audit_acknowledge_loss",
    parameters: { losses },
    plan: async () => ({ count, lines, print }),
    async carryOut() {
      for (const [at, sink] of sinks.entries()) await acknowledgeLosses(workspace, sink, statuses[at]?.losses ?? []);
      return { count };
    },
  });
}

function rotatedFolder(given: Given): string | undefined {
  const folder = given.string("rotated-in");
  if (folder === undefined || statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    return folder && resolve(folder);
  throw new JcError(
    "USAGE_ERROR",
    `--rotated-in ${quoted(folder)} is not a folder`,
    "Give the folder that holds the rotated logs, which logrotate calls olddir.",
  );
}

async function ship(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const { folder, audit, defaults } = workspace.config;
  const printer = printerFor(given, host, defaults);
  const sinks = chosenSinks(given, audit.sinks, "sink");
  if (given.boolean("follow") && given.boolean("acknowledge-loss")) {
    throw new JcError("USAGE_ERROR", "--acknowledge-loss does not go with --follow", "Run it by itself first.");
  }
  if (given.boolean("plan")) {
    if (given.boolean("dismiss-rejected")) return dismiss(given, workspace, sinks);
    if (given.boolean("acknowledge-loss")) return acknowledge(given, workspace, sinks);
    const message = "only --dismiss-rejected and --acknowledge-loss have a --plan";
    throw new JcError("USAGE_ERROR", message, "Run jc doctor to see how many records each sink has yet to receive.");
  }
  const olddir = rotatedFolder(given);
  const retried = new Map<SinkSettings, number>();
  for (const sink of sinks) {
    const warn = (error: unknown): undefined => void host.warn(`audit sink ${sink.name}: ${asJcError(error).sentence}`);
    await seekLost(workspace, sink, olddir).catch(warn);
    if (given.boolean("resend")) await rewind(workspace, sink);
    if (!given.boolean("retry-rejected")) continue;
    retried.set(sink, (await retryRejected(workspace, sink).catch(warn)) ?? 0);
  }
  if (given.boolean("dismiss-rejected")) await dismiss(given, workspace, sinks);

  const stop = host.interruption();
  const following = given.boolean("follow");
  const bar = progressBar(host.stderr, "Shipping");
  const isWatched = host.stderr.columns !== undefined && !following;
  const total = (await statusesOf(workspace, isWatched ? sinks : [])).reduce(
    (sum, { lagRecords = 0 }) => sum + lagRecords,
    0,
  );
  let done = 0;
  const onShipped = (count: number): void => {
    done += count;
    if (done < total) bar.update(done, total);
  };
  const runs = await Promise.all(
    sinks.map(async (sink) => {
      if (following) return { sink, shipped: await follow(workspace, sink, stop), error: undefined };
      return { sink, ...(await drain(workspace, sink, stop, TRIES, onShipped)) };
    }),
  );
  bar.clear();
  // Only what shipping could not make good is given up.
  if (given.boolean("acknowledge-loss") && !stop.aborted) await acknowledge(given, workspace, sinks);
  const rows = await Promise.all(
    runs.map(async ({ sink, shipped, error }): Promise<Row> => {
      const { name, lagRecords, rejected, lastError, losses = [] } = await statusOf(workspace, sink);
      const loss = losses.length > 0 ? `${lossText(losses)}. ${LOSS_REMEDY}` : undefined;
      if (loss) host.warn(`audit sink ${name}: ${loss}`);
      const listed = rejected ? readCursor(folder, sink).rejected.map(({ digest: _, ...about }) => about) : undefined;
      const counts = { shipped: shipped + (retried.get(sink) ?? 0), lag_records: lagRecords, rejected };
      return defined({
        name,
        ...counts,
        last_error: error ?? lastError ?? (loss && "records may be lost"),
        rejected_records: listed,
        losses: loss && losses,
      });
    }),
  );
  await printer.rows(rows, COLUMNS);
  if (stop.aborted && !following) return EXIT.interrupted;
  return rows.some((row) => row.last_error || row.rejected) ? EXIT.failed : EXIT.ok;
}

export const commands: Command[] = [
  {
    name: "audit ship",
    summary: "Copy new records of both logs to your database or log service.",
    details:
      "Each destination in audit.sinks is called a sink. The command exits with 1 if a sink is still behind, has rejected records, or may have missed some when a log was rotated.",
    flags: {
      sink: { type: "string", value: "NAME", help: "Send to this sink only." },
      follow: { type: "boolean", help: "Go on shipping new records, until Ctrl-C." },
      "retry-rejected": { type: "boolean", help: "Send the rejected records again." },
      "dismiss-rejected": { type: "boolean", help: "Give up on the rejected records. This asks first, and is logged." },
      "rotated-in": {
        type: "string",
        value: "FOLDER",
        help: "From now on, also look for rotated logs in this folder.",
      },
      "acknowledge-loss": {
        type: "boolean",
        help: "Stop reporting rotated logs that are gone. This asks first, and is logged.",
      },
      resend: { type: "boolean", help: "Send both logs again from the start, for a sink that lost its data." },
      ...REASON_FLAG,
    },
    example: "jc audit ship\njc audit ship --follow",
    run: ship,
  },
];
