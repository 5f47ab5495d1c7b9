// Reads the plain log for a search, once or as it grows.

import type { LogPosition } from "./audit-file.ts";
import { LONGEST_LINE } from "./audit-file.ts";
import { outcomeOf, timeOf } from "./audit-record.ts";
import { locate } from "./audit-rotation.ts";
import { JcError } from "./base-errors.ts";
import { asText, isRow, type Row, rowsIn, tryParse, valueAt } from "./base-json.ts";
import { lineBatches } from "./base-stream.ts";
import { pause } from "./base-time.ts";
import { openLog } from "./verifier-open-file.ts";

const POLL_MS = 200;
/** The arguments that name what a call is about, for lines that list no resources. */
const NAMING = ["identifier", "username", "email", "name", "member", "group", "user", "device", "target", "id"];

const namesIn = ({ parameters }: Row): unknown[] => NAMING.map((name) => valueAt(parameters, [name]));

/** The names and IDs of what a record is about. */
export function targetsOf(record: Row): unknown[] {
  return [...rowsIn(record.resources).flatMap(({ id, name }) => [id, name]), ...namesIn(record)];
}

/** A job calls its steps' targets by ID. This is the name behind one, if no other resource of the step bears it. */
function nameInJob({ set, resources }: Row, given: unknown): unknown {
  const all = isRow(set) ? rowsIn(resources) : [];
  const name = all.find(({ id }) => id === given)?.name;
  return name && all.filter((each) => each.name === name).length === 1 ? name : given;
}

/** The log has `done` with a count of 0 for a change that was not sent, because it was already so. */
export function shownOutcome(record: Row): string {
  const outcome = outcomeOf(record);
  const isIdle = record.event_type === "change" && valueAt(record, ["response", "result_count"]) === 0;
  return outcome === "done" && isIdle ? "unchanged" : outcome;
}

/** Whether a record is that of a job as a whole, by its `set`. */
export function isWholeJob(set: unknown): boolean {
  return isRow(set) && set.step === undefined;
}

/** A record as it is shown: with an outcome even if the Go jc wrote it, and with what it was about as `target`. */
export function shownRecord(record: Row): Row {
  const first = isWholeJob(record.set) ? undefined : rowsIn(record.resources)[0]?.name;
  const target = [...namesIn(record), first].find((name) => typeof name === "string");
  return {
    ...record,
    outcome: shownOutcome(record),
    ...(target !== undefined && { target: nameInJob(record, target) }),
  };
}

/** The lines of a log or of a copy, in batches, however it is encoded or compressed. `warn` hears of damage. */
export async function* linesIn(path: string, warn: (message: string) => void): AsyncGenerator<string[]> {
  const { chunks, summary } = openLog(path, false);
  try {
    yield* lineBatches(chunks, LONGEST_LINE);
  } catch (error) {
    throw error instanceof JcError ? new JcError("AUDIT_UNAVAILABLE", error.message, error.suggestion) : error;
  }
  if (summary.damaged) warn(`${path} ends early, is damaged, or has something added to it, so records may be missing`);
}

/** A log's lines, then those that are added, until stopped. It goes on across a rotation or a prune. */
export async function* linesFollowing(path: string, stop: AbortSignal): AsyncGenerator<string[]> {
  let places: LogPosition[] = [];
  let latest = { time: 0, texts: new Set<string>() };
  let skipping = false;
  while (!stop.aborted) {
    let texts: string[] = [];
    {
      using position = locate(path, places);
      const lines = position?.file.lines(position.offset, position.file.size) ?? [];
      if (position) places = [position.file.placeAt(lines.at(-1)?.end ?? position.offset)];
      skipping ||= position?.lost === true;
      texts = lines.map(({ text }) => text);
    }
    const isIdle = texts.length === 0;
    yield texts.filter((text) => {
      const record = tryParse(text);
      const time = (isRow(record) && timeOf(record)) || 0;
      const id = asText(valueAt(record, ["request", "id"]) ?? text);
      // A rewritten log is read from its start, and shown from the first record that is new.
      if (skipping && (time < latest.time || (time === latest.time && latest.texts.has(id)))) return false;
      skipping = false;
      if (time > latest.time) latest = { time, texts: new Set() };
      if (time === latest.time) latest.texts.add(id);
      return true;
    });
    if (isIdle) skipping = false;
    await pause(isIdle ? POLL_MS : 0, stop);
  }
}
