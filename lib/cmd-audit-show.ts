// `jc audit show` lists the signed records.

import { EXIT } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { counted } from "./base-text.ts";
import type { Command, Flags, Given } from "./cli-command.ts";
import { EXAMINER_FLAGS } from "./cli-examine.ts";
import { examineAndHold } from "./cli-examine-keep-records.ts";
import { commaList } from "./cli-flags.ts";
import { FILTER_FLAGS, periodGiven } from "./cli-log-filter.ts";
import { printerFor } from "./cli-output.ts";
import { clockOf } from "./cli-workspace.ts";
import { type RecordRow, recordRow } from "./verifier-row.ts";
import { recordSearch } from "./verifier-search.ts";
import type { Verdict } from "./verifier-verdict.ts";

const COLUMNS = ["timestamp", "status", "actor", "tool", "target", "approval", "approver", "line"];
/** A terminal has no room for the words beside the tool and target that they repeat. */
const TERMINAL_COLUMNS = ["timestamp", "status", "actor", "what", "approval", "approver", "line"];

const FLAGS: Flags = {
  ...FILTER_FLAGS,
  user: { type: "list", alias: "actor", value: "WHO", help: "Only this caller, by ID, email, name or MCP client." },
  target: { type: "list", value: "NAME", help: "Only records that touch this resource, by name, email or ID." },
  ...EXAMINER_FLAGS,
};

/** Why the list may not be all that happened. A copy's end is so often unproven that only `--strict` tells of that. */
function shortcoming({ ok, faults, caveats, extract }: Verdict, passes: boolean): string | undefined {
  if (!ok) return `the log has ${counted(faults.length, "fault")}, so this list may be incomplete`;
  if (extract) return "this is an extract, and not the whole log";
  const isWorthTelling = !passes || caveats.some(({ kind }) => kind !== "end_not_proven");
  return isWorthTelling ? `the log has ${counted(caveats.length, "caveat")} about what it does not prove` : undefined;
}

async function show(given: Given, host: Host): Promise<number> {
  const [since, until] = periodGiven(given, clockOf(host));
  const tools = commaList(given.list("tool"));
  const actors = given.list("user");
  const targets = given.list("target");
  const search = recordSearch({ since, until, tools, actors, targets });

  using held = await examineAndHold(given, host, search.needs, { mayBeExtract: true });
  const { verdict, settle, passes, config } = held;

  function* rows(): Generator<RecordRow[]> {
    for (const records of search.among(held.batches)) {
      yield records.map(settle).flatMap((record) => (record.status === "ignored" ? [] : [recordRow(record)]));
      held.batchDone();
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
