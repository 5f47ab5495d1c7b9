// `jc audit log` searches the plain log.

import { existsSync } from "node:fs";
import { linesFollowing, linesIn, shownOutcome, shownRecord, targetsOf } from "./audit-query.ts";
import { callerNamesIn, plainLogPath, recordIn, SHOWN_OUTCOMES, timeOf } from "./audit-record.ts";
import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import type { Row } from "./base-json.ts";
import { freeSpentRows } from "./base-memory.ts";
import { quoted } from "./base-text.ts";
import type { Command, Given } from "./cli-command.ts";
import { commaList } from "./cli-flags.ts";
import { FILTER_FLAGS, filterFor } from "./cli-log-filter.ts";
import { printerFor } from "./cli-output.ts";
import { clockOf, openWorkspace } from "./cli-workspace.ts";

const COLUMNS = ["timestamp", "tool", "outcome", "user.id", "target", "error"];
const LINES_BETWEEN_FREES = 4000;

function questionOf(given: Given, host: Host): (record: Row) => boolean {
  const outcomes = commaList(given.list("outcome")).map((outcome) => outcome.toLowerCase());
  const stranger = outcomes.find((outcome) => !SHOWN_OUTCOMES.some((known) => known === outcome));
  if (stranger)
    throw new JcError("USAGE_ERROR", `${quoted(stranger)} is not a known outcome`, `Use ${SHOWN_OUTCOMES.join(", ")}.`);
  const fits = filterFor<Row>(given, clockOf(host), {
    time: timeOf,
    user: callerNamesIn,
    tool: ({ tool }) => [tool],
    target: targetsOf,
  });
  return (record) => (outcomes.length === 0 || outcomes.includes(shownOutcome(record))) && fits(record);
}

async function log(given: Given, host: Host): Promise<number> {
  const wanted = questionOf(given, host);
  const { config } = openWorkspace(given, host);
  const copy = given.string("log");
  const following = given.boolean("follow");
  const path = copy ?? plainLogPath(config.folder);
  const printer = printerFor(given, host, config.defaults, following ? "ndjson" : "json");
  if (following && given.query !== undefined) host.warn("--query shows nothing until you stop following, with Ctrl-C");
  let unreadable = 0;
  let read = 0;
  let garbled = 0;
  let freed = 0;
  async function* rows(): AsyncGenerator<Row[]> {
    if (!following && copy === undefined && !existsSync(path)) return;
    for await (const lines of following ? linesFollowing(path, host.interruption()) : linesIn(path, host.warn)) {
      const values = lines
        .map((line) => line.trim())
        .filter(Boolean)
        .map(recordIn);
      const records = values.filter((record) => record !== undefined).filter((record) => "success" in record);
      const odd = copy === undefined ? -1 : lines.findIndex((line) => line.includes("\uFFFD"));
      if (odd >= 0) garbled ||= read + odd + 1;
      read += lines.length;
      if (read - freed >= LINES_BETWEEN_FREES) {
        freeSpentRows();
        freed = read;
      }
      unreadable += values.length - records.length;
      yield records.filter(wanted).map(shownRecord);
    }
  }
  await (following ? printer.stream(rows(), COLUMNS) : printer.rows(rows(), COLUMNS));
  if (garbled)
    host.warn(
      `${path} has text that is not UTF-8 (line ${garbled}), shown as \uFFFD: read the original, or save it as UTF-8`,
    );
  if (unreadable > 0) {
    const hint = "If the file was reformatted, undo that with jq -c";
    host.warn(`${unreadable} line(s) of ${path} are not records of the plain log, and were left out. ${hint}`);
  }
  return EXIT.ok;
}

export const commands: Command[] = [
  {
    name: "audit log",
    summary: "Search the plain audit log.",
    details: "Names match in any letter case, and * matches anything. Repeat a filter to match any of several values.",
    flags: {
      ...FILTER_FLAGS,
      outcome: { type: "list", value: "OUTCOME", help: `Only ${SHOWN_OUTCOMES.join(", ")}.` },
      follow: { type: "boolean", help: "Go on showing new records, until Ctrl-C." },
      log: { type: "string", value: "FILE", help: "Read a copy of the log, which may be gzip." },
    },
    readsOnly: true,
    example: "jc audit log -t --since 7d --outcome denied\njc audit log --follow --tool 'users_*'",
    run: log,
  },
];
