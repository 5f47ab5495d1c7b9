// `jc snapshot diff` shows what changed between two snapshots, or since one.

import { asJcError, EXIT, fileTrouble, JcError } from "./base-errors.ts";
import { writeAtomically } from "./base-files.ts";
import type { Host } from "./base-host.ts";
import { defined } from "./base-json.ts";
import type { Command, Given } from "./cli-command.ts";
import type { Passage } from "./cli-tool-run.ts";
import { contentOf } from "./gate-result.ts";
import { SNAPSHOT_KINDS } from "./snapshot-parts.ts";
import { type DiffReport, diffPage, diffText } from "./snapshot-report.ts";

const COLUMNS = ["change", "type", "name", "id", "other.type", "other.name", "field", "before", "after", "cause"];
const EVIDENCE = ["record.request_id", "record.by", "event.type", "event.by"];

async function show(report: DiffReport, given: Given, { printer, workspace }: Passage): Promise<void> {
  const isShaped = given.query !== undefined || given.boolean("ids") || given.list("fields").length > 0;
  const isAtTerminal = !printer.explicit && workspace.stdout.columns !== undefined;
  if (given.boolean("quiet")) return;
  if (!isShaped && (isAtTerminal || ["table", "human"].includes(printer.format)))
    return workspace.stdout.write(diffText(report));
  if (["json", "yaml"].includes(printer.format) && !given.boolean("ids")) return printer.item(report);
  await printer.rows(
    report.differences.map((row) => ({ ...row })),
    [...COLUMNS, ...EVIDENCE],
  );
  for (const { part, why } of report.not_compared) workspace.warn(`${part} was not compared: ${why}`);
  for (const note of report.notes) workspace.warn(note);
}

async function diff(given: Given, passage: Passage): Promise<number> {
  const [from, to] = given.operands;
  const events = given.boolean("offline") ? false : undefined;
  if (events === false && to === undefined)
    throw new JcError("USAGE_ERROR", "--offline needs two snapshots", "Give the later one too, such as latest.");
  const args = defined({ from, to, events, type: given.string("type"), outside: given.boolean("outside") });
  const result = await passage.gate.call("snapshot_diff", args, await passage.door(true));
  if (result.kind !== "answer") throw result.kind === "error" && result.error;
  const report = contentOf(result.answer) as DiffReport;
  const page = given.string("html");
  try {
    if (page) writeAtomically(page, diffPage(report));
  } catch (error) {
    throw new JcError("GENERAL_ERROR", `cannot write ${page}: ${fileTrouble(error)}`, "Give --html another file.");
  }
  await show(report, given, passage);
  if (!given.boolean("exit-code")) return EXIT.ok;
  if (report.counts.outside > 0) return EXIT.failed;
  // A nightly job whose takes have stopped must not go on finding nothing.
  if (report.from.id === report.to.id && from !== to)
    throw new JcError("CANNOT_CHECK", `both times stand for snapshot ${report.to.id}`, "Take a new snapshot.");
  const unread = report.not_compared.find(({ skipped }) => !skipped);
  if (!unread) return EXIT.ok;
  const remedy = "To leave a part out on purpose, name it in snapshots.skip.";
  throw new JcError("CANNOT_CHECK", `${unread.part} could not be compared: ${unread.why}`, remedy);
}

/** With `--exit-code`, 1 is kept for changes that are outside. */
async function run(given: Given, host: Host): Promise<number> {
  const { throughGate } = await import("./cli-tool-run.ts");
  try {
    return await throughGate(given, host, { changes: false }, (passage) => diff(given, passage));
  } catch (thrown) {
    const error = asJcError(thrown);
    if (!given.boolean("exit-code") || error.exitCode !== EXIT.failed) throw error;
    throw new JcError("CANNOT_CHECK", error.message, error.suggestion, error.http);
  }
}

export const commands: Command[] = [
  {
    name: "snapshot diff",
    summary: "Show what changed between two snapshots, or since one, and who changed it.",
    details:
      "Each is an ID, latest, or a time such as 2026-03-31 or 7d. Without the second, the live directory is read, which takes as long as a snapshot.",
    operands: ["<from>", "[to]"],
    flags: {
      type: { type: "string", choices: SNAPSHOT_KINDS.map(({ type }) => type), help: "Only this kind, and its links." },
      outside: { type: "boolean", help: "List only the changes that no signed record explains." },
      html: { type: "string", value: "FILE", help: "Also write the differences as one HTML page." },
      offline: { type: "boolean", help: "Do not ask JumpCloud for the events of outside changes." },
      "exit-code": {
        type: "boolean",
        help: "Exit with 1 if something changed outside jc, and 2 or more if not all could be compared.",
      },
    },
    readsOnly: true,
    example: "jc snapshot diff 7d latest -t\njc snapshot diff latest --exit-code --html changes.html",
    run,
  },
];
