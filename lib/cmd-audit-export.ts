// `jc audit export` writes the signed log back out of an SQL sink.

import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { counted, printableLines } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { chosenSinks } from "./cli-sinks.ts";
import { openWorkspace } from "./cli-workspace.ts";
import type { Workspace } from "./config-workspace.ts";
import { isReference } from "./keychain-secret.ts";
import { formatCheckpoint } from "./record-checkpoint.ts";
import { isPublicKey } from "./record-signature.ts";
import { Outage } from "./sink.ts";
import { databaseOf } from "./sink-open.ts";
import { exportSigned } from "./sink-sql-export.ts";

const MOST_FAULTS_SHOWN = 20;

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

async function exportLog(given: Given, host: Host): Promise<number> {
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
  const message = `every stored record was exported, but the log has ${counted(faults.length, "fault")}`;
  throw new JcError("AUDIT_UNAVAILABLE", message, "Run jc audit verify --log FILE --pubkey KEY to see them all.");
}

export const commands: Command[] = [
  {
    name: "audit export",
    summary: "Print the copy of the signed log that an SQL database holds.",
    details:
      "Each server's records are printed in order. It exits with 1 if records are missing, were altered or contradict each other.",
    flags: {
      sink: { type: "string", value: "NAME", help: "The SQL sink to read, when there are several." },
      from: {
        type: "string",
        value: "env://NAME",
        help: "Read the database whose URL is in this variable. No config is needed.",
      },
      pubkey: { type: "list", value: "KEY", help: "Export only what this key signed, and the keys that replaced it." },
    },
    readsOnly: true,
    example: "jc audit export > signed.log\njc audit export --from env://AUDIT_DB > signed.log",
    run: exportLog,
  },
];
