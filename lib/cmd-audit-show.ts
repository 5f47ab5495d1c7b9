// `jc audit show` lists the signed records.

import { EXIT } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { counted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { EXAMINER_FLAGS, examine } from "./cli-examine.ts";
import { FILTER_FLAGS, filterFor } from "./cli-log-filter.ts";
import { printerFor } from "./cli-output.ts";
import { provenanceText, type RecordRow, recordRow } from "./verifier-row.ts";
import type { Listed } from "./verifier-verdict.ts";

const COLUMNS = ["timestamp", "status", "actor", "tool", "target", "approval", "approver", "line"];
const BATCH = 1000;

function* inBatches(records: Listed[]): Iterable<RecordRow[]> {
  for (let at = 0; at < records.length; at += BATCH) yield records.slice(at, at + BATCH).map(recordRow);
}

async function show(given: Given, host: Host): Promise<number> {
  const keep = filterFor<Listed>(given, host.now(), {
    time: ({ time }) => Date.parse(time),
    tool: ({ tool }) => [tool],
    target: (record) => [record.target, provenanceText(record, "target_id")],
    user: (record) => [provenanceText(record, "actor", "id"), provenanceText(record, "actor", "email")],
  });
  const { verdict, config } = await examine(given, host, { keep });
  const records = verdict.records.filter(({ status }) => status !== "ignored");
  await printerFor(given, host, config?.defaults).stream(inBatches(records), COLUMNS);
  if (verdict.ok) return EXIT.ok;
  host.warn(
    `the log has ${counted(verdict.faults.length, "fault")}, so this list may be incomplete: see jc audit verify`,
  );
  return EXIT.failed;
}

export const commands: Command[] = [
  {
    name: "audit show",
    summary: "List the signed records, each with its status.",
    details: "The whole log is verified as by jc audit verify, whatever the filters, and the exit codes are the same.",
    flags: { ...FILTER_FLAGS, ...EXAMINER_FLAGS },
    example: "jc audit show -t --tool 'devices_*' --since 30d",
    run: show,
  },
];
