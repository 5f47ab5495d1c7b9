// Takes from both logs the changes that were sent to one org.

import { existsSync } from "node:fs";
import { isWholeJob, shownOutcome } from "./audit-query.ts";
import { calledDeed, plannedDeed } from "./audit-reconcile-deed.ts";
import { changesNothing, expectedOf } from "./audit-reconcile-expect.ts";
import type { Claim } from "./audit-reconcile-match.ts";
import { outcomeOf, recordIn, timeOf } from "./audit-record.ts";
import { copiesOf, readUnmoved } from "./audit-rotation.ts";
import { openCopy, unreadable } from "./audit-unpack.ts";
import { fieldOf, isRow, type Row, rowsIn } from "./base-json.ts";
import { isRepeatable } from "./jumpcloud-request.ts";
import { happenedAt, UNKNOWN_TOOL } from "./record-manifest.ts";
import { BELIEVED } from "./verifier-row.ts";
import type { Listed } from "./verifier-verdict.ts";
import { textAt } from "./verifier-verdict.ts";

/** A change as a log has it. */
export interface Recorded extends Claim {
  /** Whether JumpCloud's reply, or the plan, says that it changed nothing. */
  alreadySo: boolean;
  /** Whether jc may have sent it several times, having had no reply. */
  mayBeResent?: boolean;
  /** Why it explains no event, as a sentence about the event that it would have. Absent for a record that verifies. */
  doubt?: string;
  /** As it is reported. */
  row: Row;
}

/** Whether a call went to the org, given the org and profile that its record names. Either may be empty. */
export type IsOurs = (orgId: string, profile: string) => boolean;

/** Both logs have whole seconds. */
const during = (time: number): Pick<Claim, "from" | "to"> => ({ from: time, to: time + 1000 });

/** The lines of the plain log, and of its rotated copies, about changes that were sent between two times. */
export function plainChanges(log: string, from: number, to: number, warn: (message: string) => void): Promise<Row[]> {
  const isWanted = (record: Row): boolean => {
    // A job sends nothing itself, and each of its steps has a line.
    if ((record.event_type ?? "change") !== "change" || isWholeJob(record.set)) return false;
    const [time, outcome] = [timeOf(record) ?? 0, shownOutcome(record)];
    return outcome === "unknown" || (outcome === "done" && time >= from && time <= to);
  };
  return readUnmoved([log], [], async () => {
    const found: Row[] = [];
    const copies = copiesOf(log).filter(({ isRotation, written }) => isRotation && written >= from);
    for (const path of [...copies.map((copy) => copy.path), log].filter((each) => existsSync(each))) {
      using opened = await openCopy(path);
      if (opened.trouble) warn(`${unreadable(path, opened.trouble)}, so the report may lack hints`);
      for (const { text } of opened.file ?? []) {
        const record = text.includes('"event_type":"read"') ? undefined : recordIn(text);
        if (record && isWanted(record)) found.push(record);
      }
    }
    return found;
  });
}

function signedChange(record: Listed): Recorded {
  const { provenance, target, status, file, line } = record;
  const unknown = record.tool === UNKNOWN_TOOL;
  const [tool, args] = unknown ? [textAt(record.args, "tool"), record.args.arguments] : [record.tool, record.args];
  const [id, targetId] = [textAt(provenance, "request_id"), textAt(provenance, "target_id")];
  const deed = plannedDeed(provenance) ?? calledDeed(tool, isRow(args) ? args : {}, target, targetId);
  const wasRefused = fieldOf(provenance, "result.changed") === false;
  const expected = wasRefused ? [] : expectedOf(deed);
  const time = happenedAt(record);
  return {
    ...during(Date.parse(time)),
    unknown,
    expected,
    alreadySo: wasRefused || expected.some(changesNothing),
    mayBeResent: unknown && isRepeatable(deed),
    doubt: BELIEVED.includes(status)
      ? undefined
      : `Line ${line} of ${file} describes it, but that record does not verify (${status.replace("_", " ")}).`,
    row: {
      id: id || record.nonce,
      timestamp: time,
      tool,
      target: textAt(provenance, "plan", "target", "name") || target,
      actor: textAt(provenance, "actor", "id"),
      file,
      line,
    },
  };
}

function plainChange(record: Row): Recorded {
  const [tool, [first], { parameters }] = [textAt(record, "tool"), rowsIn(record.resources), record];
  const deed = calledDeed(tool, isRow(parameters) ? parameters : {}, textAt(first, "name"), textAt(first, "id"));
  const unknown = outcomeOf(record) === "unknown";
  const why = unknown
    ? "its outcome was unknown, and no signed record says so"
    : record.checkpoint
      ? "its signed record is not in the logs that were read"
      : "it was not signed, as happens when signing is off";
  const doubt = `The plain log has a call of ${tool} like it at ${textAt(record, "timestamp")}, but ${why}.`;
  return { ...during(timeOf(record) ?? 0), unknown, expected: expectedOf(deed), alreadySo: false, doubt, row: {} };
}

/** The org's changes in the signed log, and those that only the plain log has. `profiles` says whose each key is. */
export function recordedChanges(
  signed: Listed[],
  plain: Row[],
  profiles: Map<string, string>,
  isOurs: IsOurs,
): Recorded[] {
  const ours = signed.filter(({ provenance, key }) =>
    isOurs(textAt(provenance, "org_id"), textAt(provenance, "profile") || (profiles.get(key) ?? "")),
  );
  // The Go jc gave its calls no ID.
  const calls = new Set(
    ours.map(({ provenance, tool, time }) => textAt(provenance, "request_id") || `${tool} ${time}`),
  );
  const unsigned = plain.filter(
    (record) =>
      isOurs(textAt(record, "org_id"), textAt(record, "profile")) &&
      !calls.has(textAt(record, "request", "id") || `${textAt(record, "tool")} ${textAt(record, "timestamp")}`),
  );
  return [...ours.map(signedChange), ...unsigned.map(plainChange)];
}
