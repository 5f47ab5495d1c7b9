import { EXAMINER_FLAGS, examine } from "./cli-audit-verify-run.ts";
import type { Command, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { EXIT } from "./errors.ts";
import type { Host } from "./host.ts";
import { parseMoment } from "./time.ts";
import { provenanceText, type RecordRow, recordRow } from "./verifier-row.ts";
import { counted, type Listed } from "./verifier-verdict.ts";

const COLUMNS = ["timestamp", "status", "actor", "tool", "target", "approval", "approver", "line"];
const BATCH = 1000;

/** Whether any of the texts is the value, in any letter case, where `*` stands for anything. */
function matcher(value: string | undefined): (...texts: string[]) => boolean {
  if (value === undefined) return () => true;
  const [first = "", ...rest] = value.toLowerCase().split("*");
  const last = rest.pop();
  const matches = (text: string): boolean => {
    if (last === undefined || !text.startsWith(first)) return text === first;
    let at = first.length;
    for (const part of rest) {
      if (!text.includes(part, at)) return false;
      at = text.indexOf(part, at) + part.length;
    }
    return text.slice(at).endsWith(last);
  };
  return (...texts) => texts.some((text) => matches(text.toLowerCase()));
}

function filterFor(given: Given, now: Date): (record: Listed) => boolean {
  const moment = (flag: string): number | undefined => {
    const text = given.string(flag);
    return text === undefined ? undefined : parseMoment(text, now, `--${flag}`).getTime();
  };
  const [since, until] = [moment("since"), moment("until")];
  const [tool, target, actor] = [
    matcher(given.string("tool")),
    matcher(given.string("target")),
    matcher(given.string("actor")),
  ];
  return (record) =>
    tool(record.tool) &&
    target(record.target, provenanceText(record, "target_id")) &&
    actor(provenanceText(record, "actor", "id"), provenanceText(record, "actor", "email")) &&
    (since === undefined || Date.parse(record.time) >= since) &&
    (until === undefined || Date.parse(record.time) < until);
}

function* inBatches(records: Listed[]): Iterable<RecordRow[]> {
  for (let at = 0; at < records.length; at += BATCH) yield records.slice(at, at + BATCH).map(recordRow);
}

async function show(given: Given, host: Host): Promise<number> {
  const { verdict, config } = await examine(given, host, { keep: filterFor(given, host.now()) });
  const records = verdict.records.filter(({ status }) => status !== "ignored");
  await printerFor(given, host, config?.defaults).stream(inBatches(records), COLUMNS);
  if (verdict.ok) return EXIT.ok;
  host.warn(
    `the log has ${counted(verdict.faults.length, "fault")}, so this list may be incomplete: see jc audit verify`,
  );
  return EXIT.failed;
}

/** `jc audit show`. */
export const commands: Command[] = [
  {
    name: "audit show",
    summary: "List the signed records, each with its status.",
    details: "The whole log is verified as by jc audit verify, whatever the filters, and the exit codes are the same.",
    flags: {
      tool: { type: "string", value: "NAME", help: "Only this tool; * matches anything, as in users_*." },
      target: { type: "string", value: "NAME", help: "Only this target, by name or ID." },
      actor: { type: "string", value: "WHO", help: "Only this caller, by ID or email." },
      since: { type: "string", value: "TIME", help: "From this date, time or age (7d) on." },
      until: { type: "string", value: "TIME", help: "Before this date, time or age." },
      ...EXAMINER_FLAGS,
    },
    example: "jc audit show -t --tool 'devices_*' --since 30d",
    run: show,
  },
];
