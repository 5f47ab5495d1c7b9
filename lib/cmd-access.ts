// `jc access report` lists who has access to what, across the org.

import { EXIT } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { counted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { answerOf, asOfFlag, requireWhole, SCOPE_FLAGS, say, scopeIn, showAnswer } from "./cli-evidence.ts";
import type { AccessReport } from "./evidence-report.ts";

const COLUMNS = ["user", "type", "resource", "through", "sudo", "state", "mfa", "manager"];
const IN_A_SHEET = [...COLUMNS, "sudo_through", "name", "email", "user_id", "resource_id", "as_of"];

async function run(given: Given, host: Host): Promise<number> {
  const { throughGate } = await import("./cli-tool-run.ts");
  const { endingOf, writeSheet } = await import("./evidence-sheet.ts");
  const out = given.string("out");
  if (out !== undefined) endingOf(out);
  return throughGate(given, host, { changes: false }, async (passage) => {
    const args = { ...scopeIn(given), as_of: given.string("as-of") };
    const report = await answerOf<AccessReport>(passage, "access_report", args);
    const { rows, counts, covers, time } = report;
    const summary = `${counted(counts.rows, "row")} for ${counted(counts.people, "account")}, covering ${covers}.`;
    if (out === undefined) await showAnswer(passage, given, report, { rows, columns: COLUMNS, summary });
    else {
      writeSheet(out, { columns: IN_A_SHEET, rows: rows.map((row) => ({ ...row, as_of: time })) });
      await say(passage, given, [...report.notes, summary, `Wrote ${out}.`]);
    }
    requireWhole(report.not_read, "the report");
    return EXIT.ok;
  });
}

export const commands: Command[] = [
  {
    name: "access report",
    summary: "List who has access to what, by each path, across the org.",
    details:
      "It has sudo, each person's state, manager and MFA, and the administrators. It takes up to as long as a snapshot, and exits with 1 if some part could not be read.",
    flags: {
      ...SCOPE_FLAGS,
      ...asOfFlag("Answer from this snapshot, or the last one by this time."),
      out: { type: "string", value: "FILE", help: "Write it to an .xlsx or .csv file, in which every cell is text." },
    },
    readsOnly: true,
    example: "jc access report --privileged -t\njc access report --as-of 2026-03-31 --out access.xlsx",
    run,
  },
];
