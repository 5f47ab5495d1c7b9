import { existsSync } from "node:fs";
import { linesFollowing, linesIn, shown, targetsOf } from "./audit-query.ts";
import { OUTCOMES, outcomeOf, plainLogPath, recordIn, timeOf } from "./audit-record.ts";
import { EXIT, JcError } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { type Row, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { FILTER_FLAGS, filterFor } from "./cli-audit-filter.ts";
import type { Command, Flag, Given } from "./cli-command.ts";
import { commaList } from "./cli-flags.ts";
import { printerFor } from "./cli-output.ts";
import { REASON_FLAG } from "./cli-upkeep.ts";
import { openWorkspace } from "./cli-workspace.ts";

const COLUMNS = ["timestamp", "tool", "outcome", "user.id", "target", "error"];
const SINK: Flag = { type: "string", value: "NAME", help: "Only this sink." };

function questionOf(given: Given, host: Host): (record: Row) => boolean {
  const outcomes = commaList(given.list("outcome")).map((outcome) => outcome.toLowerCase());
  const stranger = outcomes.find((outcome) => !OUTCOMES.some((known) => known === outcome));
  if (stranger) throw new JcError("USAGE_ERROR", `${quoted(stranger)} is no outcome`, `Use ${OUTCOMES.join(", ")}.`);
  const fits = filterFor<Row>(given, host.now(), {
    time: timeOf,
    user: ({ user }) => [valueAt(user, ["id"]), valueAt(user, ["email"])],
    tool: ({ tool }) => [tool],
    target: targetsOf,
  });
  return (record) => (outcomes.length === 0 || outcomes.includes(outcomeOf(record))) && fits(record);
}

async function log(given: Given, host: Host): Promise<number> {
  const wanted = questionOf(given, host);
  const { config } = openWorkspace(given, host);
  const [copy, following] = [given.string("log"), given.boolean("follow")];
  const path = copy ?? plainLogPath(config.folder);
  const printer = printerFor(given, host, config.defaults, following ? "ndjson" : "json");
  let [unreadable, garbled] = [0, false];
  async function* rows(): AsyncGenerator<Row[]> {
    if (!following && copy === undefined && !existsSync(path)) return;
    for await (const lines of following ? linesFollowing(path, host.interruption()) : linesIn(path, host.warn)) {
      const values = lines
        .map((line) => line.trim())
        .filter(Boolean)
        .map(recordIn);
      const records = values.filter((record) => record !== undefined).filter((record) => "success" in record);
      garbled ||= copy !== undefined && lines.some((line) => line.includes("\uFFFD"));
      unreadable += values.length - records.length;
      yield records.filter(wanted).map(shown);
    }
  }
  await printer.stream(rows(), COLUMNS);
  if (garbled) host.warn(`${path} has text that is not UTF-8, shown as \uFFFD: read the original, or save it as UTF-8`);
  if (unreadable > 0) {
    const hint = "If the file was reformatted, undo that with jq -c";
    host.warn(`${unreadable} line(s) of ${path} are not records of the plain log, and were left out. ${hint}`);
  }
  return EXIT.ok;
}

/** `jc audit log`, `ship` and `export`. */
export const commands: Command[] = [
  {
    name: "audit log",
    summary: "Search the plain audit log.",
    details: "Names match in any letter case, and * matches anything. A filter that is repeated matches any value.",
    flags: {
      ...FILTER_FLAGS,
      outcome: { type: "list", value: "OUTCOME", help: `Only ${OUTCOMES.join(", ")}.` },
      follow: { type: "boolean", help: "Go on showing new records, until Ctrl-C." },
      log: { type: "string", value: "FILE", help: "Read a copy of the log, which may be gzip." },
    },
    example: "jc audit log -t --since 7d --outcome denied\njc audit log --follow --tool 'users_*'",
    run: log,
  },
  {
    name: "audit ship",
    summary: "Send the sinks what they lack of both logs.",
    details: "Exits 1 while a sink is behind or has rejected records. Those stay in the log until taken or dismissed.",
    flags: {
      sink: SINK,
      follow: { type: "boolean", help: "Go on shipping new records, until Ctrl-C." },
      "retry-rejected": { type: "boolean", help: "Offer the rejected records again." },
      "dismiss-rejected": { type: "boolean", help: "Give up on the rejected records. This asks, and is logged." },
      resend: { type: "boolean", help: "Send both logs from their start, as to a sink that lost its data." },
      ...REASON_FLAG,
    },
    example: "jc audit ship\njc audit ship --follow",
    run: async (given, host) => (await import("./cli-audit-ship.ts")).ship(given, host),
  },
  {
    name: "audit export",
    summary: "Write the signed log back out of an SQL sink.",
    details: "Every server's chain comes out in order. Exits 1 if one has a gap, a fork or an altered record.",
    flags: {
      sink: { ...SINK, help: "The SQL sink to read, when there are several." },
      from: { type: "string", value: "env://NAME", help: "Where a database's URL is, to read it with no config." },
      pubkey: { type: "list", value: "KEY", help: "Only the chain of this key, and of the keys it handed on to." },
    },
    example: "jc audit export > signed.log\njc audit export --from env://AUDIT_DB > signed.log",
    run: async (given, host) => (await import("./cli-audit-ship.ts")).exportLog(given, host),
  },
];
