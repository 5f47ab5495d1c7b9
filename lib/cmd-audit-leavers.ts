// `jc audit leavers` holds HR's list of leavers against the times at which their access ended.

import { EXIT } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import type { Command, Given } from "./cli-command.ts";
import { FILE_FLAGS } from "./cli-csv-flags.ts";
import { answerOf, requireWhole, say, showAnswer } from "./cli-evidence.ts";
import type { LeaversReport } from "./evidence-leavers.ts";
import { DATE_ORDERS, type DateOrder } from "./recipe-csv-dates.ts";

const COLUMNS = [
  "person",
  "verdict",
  "exit",
  "ended",
  "hours_after",
  "evidence.is",
  "evidence.id",
  "still_has",
  "note",
];
const IN_A_SHEET = "line person verdict account state exit ended how hours_after evidence by still_has note".split(" ");

async function run(given: Given, host: Host): Promise<number> {
  const { throughGate } = await import("./cli-tool-run.ts");
  const { endingOf, writeSheet } = await import("./evidence-sheet.ts");
  const { peopleIn } = await import("./evidence-leavers-file.ts");
  const out = given.string("out");
  if (out !== undefined) endingOf(out);
  const saved = await (await import("./cli-csv.ts")).readSaved(given.string("file") ?? "", given, host);
  return throughGate(given, host, { changes: false }, async (passage) => {
    const roster = given.boolean("roster") ?? false;
    const dateOrder = given.string("date-order") as DateOrder | undefined;
    const today = { dateOrder, now: host.now(), timezone: passage.workspace.config.timezone };
    const { people, notes } = peopleIn(saved, { ...today, roster, columns: given.list("column") });
    const args = { people: JSON.stringify(people), roster, within: given.string("within") };
    const report = await answerOf<LeaversReport>(passage, "audit_leavers", args);
    report.notes.unshift(...notes);
    const counts = Object.entries(report.counts).map(([verdict, count]) => `${count} ${verdict.replaceAll("_", " ")}`);
    const summary = `With ${report.within} allowed: ${counts.join(", ") || "nothing to report"}.`;
    if (out === undefined) await showAnswer(passage, given, report, { rows: report.rows, columns: COLUMNS, summary });
    else {
      const rows = report.rows.map(({ evidence, ...row }) => ({
        ...row,
        evidence: evidence && `${evidence.is} ${evidence.id ?? ""}`,
        by: evidence?.by,
      }));
      writeSheet(out, { columns: IN_A_SHEET, rows });
      await say(passage, given, [...report.notes, summary, `Wrote ${out}.`]);
    }
    requireWhole(report.not_read, "the check");
    return report.ok ? EXIT.ok : EXIT.failed;
  });
}

export const commands: Command[] = [
  {
    name: "audit leavers",
    summary: "Check HR's list of leavers against when their access ended.",
    details:
      "The file has a column of usernames, email addresses or employee IDs, and one of exit dates. It exits with 1 if anyone was late, still has access or cannot be matched, or if the time is not known.",
    flags: {
      file: { type: "string", value: "FILE", required: true, once: true, help: "HR's list, as CSV or .xlsx." },
      within: { type: "string", value: "TIME", help: "How long after the exit access must have ended (24h)." },
      roster: { type: "boolean", help: "The file is everyone employed: also list active accounts that it lacks." },
      column: {
        type: "list",
        value: "HEADER=FIELD",
        help: "Read a column as username, email, employee_id, exit, start or skip.",
      },
      "date-order": {
        type: "string",
        value: "ORDER",
        choices: DATE_ORDERS,
        help: "Whether 03/04/2030 has the day or the month first.",
      },
      out: { type: "string", value: "FILE", help: "Write it to an .xlsx or .csv file, in which every cell is text." },
      ...FILE_FLAGS,
    },
    readsOnly: true,
    example: "jc audit leavers --file leavers.xlsx -t\njc audit leavers --file staff.csv --roster --out findings.xlsx",
    run,
  },
];
