// `jc audit show` lists the signed records.

import { EXIT } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { freeSpentRows } from "./base-memory.ts";
import { Spool } from "./base-spool.ts";
import { counted } from "./base-text.ts";
import type { Command, Flags, Given } from "./cli-command.ts";
import { EXAMINER_FLAGS, examine } from "./cli-examine.ts";
import { commaList } from "./cli-flags.ts";
import { FILTER_FLAGS, periodGiven } from "./cli-log-filter.ts";
import { printerFor } from "./cli-output.ts";
import { clockOf } from "./cli-workspace.ts";
import { type RecordRow, recordRow } from "./verifier-row.ts";
import { recordSearch } from "./verifier-search.ts";
import type { Listed, Verdict } from "./verifier-verdict.ts";

const COLUMNS = ["timestamp", "status", "actor", "tool", "target", "approval", "approver", "line"];
/** A terminal has no room for the words beside the tool and target that they repeat. */
const TERMINAL_COLUMNS = ["timestamp", "status", "actor", "what", "approval", "approver", "line"];
const [BATCH_BYTES, BATCHES_BETWEEN_FREES] = [64 * 1024, 16];

const FLAGS: Flags = {
  ...FILTER_FLAGS,
  user: { type: "list", alias: "actor", value: "WHO", help: "Only this caller, by ID, email, name or MCP client." },
  target: { type: "list", value: "NAME", help: "Only records that touch this resource, by name, email or ID." },
  ...EXAMINER_FLAGS,
};

/** Why the list may not be all that happened. A copy's end is so often unproven that only `--strict` tells of that. */
function shortcoming({ ok, faults, caveats }: Verdict, passes: boolean): string | undefined {
  if (!ok) return `the log has ${counted(faults.length, "fault")}, so this list may be incomplete`;
  const isWorthTelling = !passes || caveats.some(({ kind }) => kind !== "end_not_proven");
  return isWorthTelling ? `the log has ${counted(caveats.length, "caveat")} about what it does not prove` : undefined;
}

async function show(given: Given, host: Host): Promise<number> {
  const [since, until] = periodGiven(given, clockOf(host));
  const [tools, actors, targets] = [commaList(given.list("tool")), given.list("user"), given.list("target")];
  const search = recordSearch({ since, until, tools, actors, targets });

  // No status is final until the log's end. Reading the log again would list bytes that were never verified.
  using spool = new Spool();
  const waiting: Row[] = [];
  let [bytes, batches] = [0, 0];
  const batchDone = (): void => {
    if (++batches % BATCHES_BETWEEN_FREES === 0) freeSpentRows();
  };
  const keep = (record: Listed): boolean => {
    if (search.needs(record)) waiting.push({ ...record });
    bytes += record.bytes;
    if (bytes < BATCH_BYTES) return false;
    bytes = 0;
    spool.add(waiting.splice(0));
    batchDone();
    return false;
  };
  const { verdict, settle, passes, config } = await examine(given, host, { keep });
  spool.add(waiting);

  function* rows(): Generator<RecordRow[]> {
    for (const records of search.among(spool as Iterable<unknown> as Iterable<Listed[]>)) {
      yield records.map(settle).flatMap((record) => (record.status === "ignored" ? [] : [recordRow(record)]));
      batchDone();
    }
  }
  const printer = printerFor(given, host, config?.defaults);
  const isTerminal = printer.format === "table" && host.stdout.columns !== undefined;
  const columns = isTerminal ? TERMINAL_COLUMNS : [...COLUMNS, "what"];
  await printer.rows(rows(), verdict.timing ? [...columns, "earliest", "latest"] : columns);
  const warning = shortcoming(verdict, passes);
  if (warning) host.warn(`${warning}: see jc audit verify`);
  return passes ? EXIT.ok : EXIT.failed;
}

export const commands: Command[] = [
  {
    name: "audit show",
    summary: "List the signed records, with what happened and each one's status.",
    details:
      "It always verifies the whole log, even when you filter the list. The exit codes are those of jc audit verify.",
    flags: FLAGS,
    readsOnly: true,
    example: "jc audit show -t --target bob\njc audit show -t --tool 'devices_*' --since 30d",
    run: show,
  },
];
