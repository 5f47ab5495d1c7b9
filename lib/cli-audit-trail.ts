import { existsSync } from "node:fs";
import { answers, linesFollowing, linesIn, shown } from "./audit-query.ts";
import { OUTCOMES, plainLogPath } from "./audit-record.ts";
import { REASON_FLAG } from "./cli-audit-upkeep.ts";
import type { Command, Flag, Given } from "./cli-command.ts";
import { commaList } from "./cli-flags.ts";
import { printerFor } from "./cli-output.ts";
import { openWorkspace } from "./cli-workspace.ts";
import { EXIT, JcError } from "./errors.ts";
import type { Host } from "./host.ts";
import { isRow, type Row, tryParse } from "./json.ts";
import { quoted } from "./text-safe.ts";
import { parseMoment } from "./time.ts";

const COLUMNS = ["timestamp", "tool", "outcome", "user.id", "target", "error"];
const SINK: Flag = { type: "string", value: "NAME", help: "Only this sink." };

function filterFor(given: Given, host: Host): (record: Row) => boolean {
  const [since, until] = ["since", "until"].map((flag) => {
    const text = given.string(flag);
    return text === undefined ? undefined : parseMoment(text, host.now(), `--${flag}`).getTime();
  });
  const outcomes = commaList(given.list("outcome"));
  const stranger = outcomes.find((outcome) => !OUTCOMES.some((known) => known === outcome.toLowerCase()));
  if (stranger) throw new JcError("USAGE_ERROR", `${quoted(stranger)} is no outcome`, `Use ${OUTCOMES.join(", ")}.`);
  const [users, targets] = [given.list("user"), given.list("target")];
  return answers({ since, until, users, targets, tools: commaList(given.list("tool")), outcomes });
}

async function log(given: Given, host: Host): Promise<number> {
  const wanted = filterFor(given, host);
  const { config } = openWorkspace(given, host);
  const [copy, following] = [given.string("log"), given.boolean("follow")];
  const path = copy ?? plainLogPath(config.folder);
  const printer = printerFor(given, host, config.defaults, following ? "ndjson" : "json");
  let [unreadable, garbled] = [0, false];
  async function* rows(): AsyncGenerator<Row[]> {
    if (!following && copy === undefined && !existsSync(path)) return;
    for await (const lines of following ? linesFollowing(path, host.interruption()) : linesIn(path)) {
      const values = lines
        .map((line) => line.trim())
        .filter(Boolean)
        .map(tryParse);
      const records = values.filter(isRow).filter((record) => "success" in record);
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
      since: { type: "string", value: "TIME", help: "From this date, time or age (7d) on." },
      until: { type: "string", value: "TIME", help: "Before this date, time or age." },
      user: { type: "list", value: "WHO", help: "Only this caller, by ID or email." },
      tool: { type: "list", value: "NAME", help: "Only this tool, such as users_*." },
      target: { type: "list", value: "NAME", help: "Only calls about this resource, by name or ID." },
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
    unplannable: true,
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
