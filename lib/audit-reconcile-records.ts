// Takes from both logs the changes that were sent to one org.

import { existsSync } from "node:fs";
import { isWholeJob, shownOutcome } from "./audit-query.ts";
import { changeFromCall, changeFromPlan } from "./audit-reconcile-change.ts";
import { changesNothing, expectedOf } from "./audit-reconcile-expect.ts";
import type { SendingClaim } from "./audit-reconcile-match.ts";
import { Timeline } from "./audit-reconcile-timeline.ts";
import { outcomeOf, recordIn, timeOf } from "./audit-record.ts";
import { copiesOf, readUnmoved } from "./audit-rotation.ts";
import { openCopy, unreadable } from "./audit-unpack.ts";
import { fieldOf, isRow, type Row, rowsIn } from "./base-json.ts";
import { isRepeatable } from "./jumpcloud-request.ts";
import { happenedAt, UNKNOWN_TOOL } from "./record-format.ts";
import { BELIEVED } from "./verifier-row.ts";
import type { ListedRecord } from "./verifier-verdict.ts";
import { textAt } from "./verifier-verdict.ts";

/** A change as a log has it. */
export interface Recorded extends SendingClaim {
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
const during = (time: number): Pick<SendingClaim, "from" | "to"> => ({ from: time, to: time + 1000 });

/** The lines of the plain log and its rotated copies about changes that were sent between two times, and that `keep` takes. */
export function plainChanges(
  log: string,
  from: number,
  to: number,
  warn: (message: string) => void,
  keep = (_: Row): boolean => true,
): Promise<Timeline<Row>> {
  const isWanted = (record: Row): boolean => {
    // A job sends nothing itself, and each of its steps has a line.
    if ((record.event_type ?? "change") !== "change" || isWholeJob(record.set)) return false;
    const time = timeOf(record) ?? 0;
    const outcome = shownOutcome(record);
    return outcome === "unknown" || (outcome === "done" && time >= from && time <= to);
  };
  return readUnmoved([log], [], async () => {
    const found = new Timeline<Row>();
    const copies = copiesOf(log).filter(({ isRotation, written }) => isRotation && written >= from);
    for (const path of [...copies.map((copy) => copy.path), log].filter((each) => existsSync(each))) {
      using opened = await openCopy(path);
      if (opened.trouble) warn(`${unreadable(path, opened.trouble)}, so the report may lack hints`);
      for (const { text } of opened.file ?? []) {
        const record = text.includes('"event_type":"read"') ? undefined : recordIn(text);
        if (record && isWanted(record) && keep(record)) found.add(record, timeOf(record) ?? 0);
      }
    }
    return found;
  });
}

function signedChange(record: ListedRecord): Recorded {
  const { provenance, target, status, file, line } = record;
  const unknown = record.tool === UNKNOWN_TOOL;
  const [tool, args] = unknown ? [textAt(record.args, "tool"), record.args.arguments] : [record.tool, record.args];
  const id = textAt(provenance, "request_id");
  const targetId = textAt(provenance, "target_id");
  const logged = changeFromPlan(provenance) ?? changeFromCall(tool, isRow(args) ? args : {}, target, targetId);
  const wasRefused = fieldOf(provenance, "result.changed") === false;
  const expected = wasRefused ? [] : expectedOf(logged);
  const time = happenedAt(record);
  return {
    ...during(Date.parse(time)),
    unknown,
    expected,
    alreadySo: wasRefused || expected.some(changesNothing),
    mayBeResent: unknown && isRepeatable(logged),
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
  const logged = changeFromCall(tool, isRow(parameters) ? parameters : {}, textAt(first, "name"), textAt(first, "id"));
  const unknown = outcomeOf(record) === "unknown";
  const why = unknown
    ? "its outcome was unknown, and no signed record says so"
    : record.checkpoint
      ? "its signed record is not in the logs that were read"
      : "it was not signed, as happens when signing is off";
  const doubt = `The plain log has a call of ${tool} like it at ${textAt(record, "timestamp")}, but ${why}.`;
  return { ...during(timeOf(record) ?? 0), unknown, expected: expectedOf(logged), alreadySo: false, doubt, row: {} };
}

/** A call's ID, small enough to keep for each. The Go jc gave its calls none. */
const callKey = (id: string, tool: string, time: string): number =>
  Number(BigInt(Bun.hash(id || `${tool} ${time}`)) >> 11n);

/** The changes in the signed log, and those that only the plain log has. */
export class Changes implements Disposable {
  /** Gives a signed record its final status, which is known only once the whole log is verified. */
  settle: (record: ListedRecord) => ListedRecord = (record) => record;
  isOurs: IsOurs = () => true;
  /** Whose each key is. */
  profiles = new Map<string, string>();
  /** The lines of the plain log that it `lacks`. */
  plain = new Timeline<Row>();
  private readonly signed = new Timeline<ListedRecord>();
  private readonly calls = new Set<number>();

  addSigned(record: ListedRecord): void {
    this.calls.add(callKey(textAt(record.provenance, "request_id"), record.tool, record.time));
    this.signed.add(record, Date.parse(happenedAt(record)));
  }

  /** Whether a line of the plain log is of a call that none of the signed records is of. */
  lacks(line: Row): boolean {
    return !this.calls.has(callKey(textAt(line, "request", "id"), textAt(line, "tool"), textAt(line, "timestamp")));
  }

  get times(): number[][] {
    return [this.signed.times, this.plain.times];
  }

  /** The org's changes from one time until just before another. */
  *between(from: number, to: number): Generator<Recorded> {
    for (const record of this.signed.between(from, to)) {
      const profile = textAt(record.provenance, "profile") || (this.profiles.get(record.key) ?? "");
      if (this.isOurs(textAt(record.provenance, "org_id"), profile)) yield signedChange(this.settle(record));
    }
    for (const line of this.plain.between(from, to))
      if (this.isOurs(textAt(line, "org_id"), textAt(line, "profile"))) yield plainChange(line);
  }

  [Symbol.dispose](): void {
    this.signed[Symbol.dispose]();
    this.plain[Symbol.dispose]();
  }
}
