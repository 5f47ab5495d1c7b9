import { asJcError, EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { defined, type Row } from "./base-json.ts";
import { counted, printableLines, quoted } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { progressBar } from "./cli-progress.ts";
import { runUpkeep } from "./cli-upkeep.ts";
import { openWorkspace } from "./cli-workspace.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { isReference } from "./keychain-secret.ts";
import { formatCheckpoint } from "./record-checkpoint.ts";
import { isPublicKey } from "./record-signature.ts";
import { Outage } from "./sink.ts";
import { readCursor } from "./sink-cursor.ts";
import { drain, follow, statusOf } from "./sink-drain.ts";
import { databaseOf } from "./sink-open.ts";
import { dismissRejected, retryRejected, rewind } from "./sink-rejected.ts";
import { exportSigned } from "./sink-sql-export.ts";

const TRIES = 3;
const MOST_FAULTS_SHOWN = 20;
const COLUMNS = ["name", "shipped", "lag_records", "rejected", "last_error"];

function chosenSinks(given: Given, all: SinkSettings[], kind: string): SinkSettings[] {
  if (all.length === 0) {
    throw new JcError("CONFIG_ERROR", `no ${kind} is configured`, "Add one under audit.sinks in the config file.");
  }
  const name = given.string("sink");
  const chosen = all.filter((sink) => name === undefined || sink.name === name);
  if (chosen.length > 0) return chosen;
  const names = all.map((sink) => sink.name).join(", ");
  throw new JcError("USAGE_ERROR", `there is no ${kind} ${quoted(name ?? "")}`, `Use one of ${names}.`);
}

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

/** `jc audit ship`. */
export async function ship(given: Given, host: Host): Promise<number> {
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

function sourceOf(given: Given, { config }: Workspace): [url: string, setting: string] {
  const from = given.string("from");
  if (from !== undefined) {
    if (isReference(from) || from.startsWith("sqlite:")) return [from, "--from"];
    const remedy = "Put the URL in a variable, and pass env://NAME.";
    throw new JcError("USAGE_ERROR", "--from would show the database's password to other processes", remedy);
  }
  const [sink, other] = chosenSinks(
    given,
    config.audit.sinks.filter(({ type }) => type === "sql"),
    "SQL sink",
  );
  if (sink && !other) return [sink.url, `${sink.setting}.url`];
  throw new JcError("USAGE_ERROR", "there are several SQL sinks", "Name one with --sink.");
}

/** `jc audit export`. */
export async function exportLog(given: Given, host: Host): Promise<number> {
  const workspace = openWorkspace(given, host);
  const keys = given.list("pubkey");
  if (!keys.every(isPublicKey)) {
    throw new JcError("USAGE_ERROR", "--pubkey is not a public key", "Give it as jc audit pubkey prints it.");
  }
  const database = await databaseOf(workspace, ...sourceOf(given, workspace));
  // The escapes are JSON's, so a record still verifies; a file gets the very bytes.
  const write = (text: string): Promise<void> =>
    host.stdout.write(host.stdout.columns === undefined ? text : printableLines(text));
  const { chains, faults } = await exportSigned(database, keys, write)
    .catch((error: unknown) => {
      if (!(error instanceof Outage)) throw error;
      throw new JcError("AUDIT_UNAVAILABLE", `cannot read the database: ${error.message}`, "Check it, and try again.");
    })
    .finally(database.close);
  const summary = chains.map(
    ({ keys: [first], verified, end }) => `${counted(verified)} from key ${first}, up to ${formatCheckpoint(end)}\n`,
  );
  await host.stderr.write(summary.join(""));
  for (const { line, message } of faults.slice(0, MOST_FAULTS_SHOWN)) host.warn(`line ${line}: ${message}`);
  if (faults.length === 0) return EXIT.ok;
  const message = `everything stored was written out, but it has ${counted(faults.length, "fault")}`;
  throw new JcError("AUDIT_UNAVAILABLE", message, "Run jc audit verify --log FILE --pubkey KEY to see them all.");
}
