// Follows each job through the log, to tell which are unfinished, and which unknown outcomes were settled later.

import { type Row, rowsIn, valueAt } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import { isTrusted, type RecordPosition, type Segment } from "./verifier-link-records.ts";
import { type Caveat, clipped, type SettledOutcome, textAt } from "./verifier-verdict.ts";
import { countsText } from "./verifier-what-happened.ts";

/** What one segment holds of a job. */
interface JobInSegment {
  title: string;
  of: number;
  /** How many of its steps have a record. */
  steps: number;
  /** Where its latest record is. */
  at: Required<Pick<Caveat, "key" | "file" | "line">>;
  index: number;
  /** The arguments of its latest `audit_job` record. */
  end?: Row;
  /** How each unknown outcome was settled, by its request ID. */
  settled?: Map<string, string>;
  /** When what it has granted for a time was to end, and whether a record says that it has. */
  grantEnds?: string;
  isTakenBack?: boolean;
  /** How it was given up while it waited, in words. */
  givenUp?: string;
}

/** An `audit_unknown` record. One that `stands` is a caveat even once it is settled. */
interface UnknownOutcome {
  segment: Segment;
  caveat: Caveat;
  job: string;
  stands: boolean;
}

const SETTLED_BY = new Map([
  ["looking", "a later run looked, and found the change in force"],
  ["sending_again", "a later run sent it again, and got an answer"],
]);

const GIVEN_UP = new Map<unknown, string>([
  ["cancelled", "was cancelled"],
  ["stale", "went stale"],
  ["expired", "expired"],
  ["lapsed", "expired"],
]);

function numberAt(value: unknown, ...path: string[]): number {
  const found = valueAt(value, path);
  return typeof found === "number" ? found : 0;
}

const endsWhole = ({ end, of }: JobInSegment): boolean =>
  end !== undefined && numberAt(end, "counts", "done") + numberAt(end, "counts", "unchanged") >= of;

/** The record of a single change is not counted, since it may name no job. */
const hasEveryRecord = ({ end, steps, of }: JobInSegment): boolean => of < 2 || steps >= numberAt(end, "answered");

/** A job's parts as one. Its runs may be on several chains, whose order in the log says nothing. */
function merged(a: JobInSegment, b: JobInSegment): JobInSegment {
  const [earlier, later] = a.index < b.index ? [a, b] : [b, a];
  const end = numberAt(earlier.end, "run") > numberAt(later.end, "run") ? earlier.end : later.end;
  const settled = new Map([...(a.settled ?? []), ...(b.settled ?? [])]);
  const grant = { grantEnds: a.grantEnds ?? b.grantEnds, isTakenBack: a.isTakenBack || b.isTakenBack };
  return { ...later, ...grant, steps: a.steps + b.steps, end, settled, givenUp: a.givenUp ?? b.givenUp };
}

/** What the log leaves unproven of a job, if anything. */
function caveatOf(id: string, job: JobInSegment): Caveat | undefined {
  const { title, of, steps, end, at, grantEnds, isTakenBack, givenUp } = job;
  const name = `Job ${clipped(id)}${title && ` (${quoted(title, 80)})`}`;
  const caveat = (kind: Caveat["kind"], what: string): Caveat => ({ kind, message: `${name} ${what}`, job: id, ...at });
  if (grantEnds !== undefined && !isTakenBack)
    return caveat("open_grant", `grants access until ${grantEnds}, and no record says that it was taken back.`);
  if (steps >= of) return undefined;
  if (!end && givenUp)
    return steps > 0
      ? caveat("unfinished_job", `${givenUp} while it waited, after ${steps} of its ${of} steps.`)
      : undefined;
  if (!end) {
    const maybe = "It was interrupted, is still running or scheduled, or ran in a release that did not record ends.";
    return caveat("unfinished_job", `has a record for ${steps} of its ${of} steps, and none of its end. ${maybe}`);
  }
  const counts = countsText(end.counts);
  if (end.ended === "cancelled" && !endsWhole(job)) {
    const hasTouched = steps + numberAt(end, "counts", "done") + numberAt(end, "counts", "unknown") > 0;
    return hasTouched ? caveat("unfinished_job", `was cancelled part of the way through: ${counts}.`) : undefined;
  }
  if (!endsWhole(job))
    return caveat("unfinished_job", `stopped, and no later record says that it finished: ${counts}.`);
  if (hasEveryRecord(job)) return undefined;
  const lacking = counted(numberAt(end, "answered") - steps, "step");
  const maybe = "Look in an archive or another server's log, or for a time when signing was off.";
  return caveat("not_at_hand", `finished, but the records of ${lacking} are not here. ${maybe}`);
}

/** The jobs of a log, gathered as their records stream past. */
export class Jobs {
  private readonly seen = new Map<Segment, Map<string, JobInSegment>>();
  private readonly doubts: UnknownOutcome[] = [];

  /** Takes in `count` records of steps, the last of which has this `_jc.set`. */
  steps(set: unknown, count: number, source: RecordPosition): void {
    const job = numberAt(set, "of") > 1 ? this.of(set, source) : undefined;
    if (job) job.steps += count;
  }

  /** Takes in an `audit_unknown` record. */
  unknown(set: unknown, caveat: Caveat, stands: boolean, source: RecordPosition): void {
    this.steps(set, 0, source);
    this.doubts.push({ segment: source.segment, caveat, job: textAt(set, "id") || (caveat.request_id ?? ""), stands });
  }

  /** Takes in an `audit_job` record. */
  end(set: unknown, { ended, run, counts, answered, settled }: Row, source: RecordPosition): void {
    const job = this.of(set, source);
    if (!job) return;
    if (numberAt(run) >= numberAt(job.end, "run")) job.end = { ended, run, counts, answered };
    for (const step of rowsIn(settled)) {
      job.settled ??= new Map();
      job.settled.set(textAt(step, "request_id"), textAt(step, "by"));
    }
    // Most jobs finish in one run, and there is no more to learn of those.
    if (run === 1 && job.grantEnds === undefined && endsWhole(job) && hasEveryRecord(job))
      this.seen.get(source.segment)?.delete(textAt(set, "id"));
  }

  /** Takes in an `audit_wait` record. */
  wait(set: unknown, { event, ends }: Row, source: RecordPosition): void {
    const ended = GIVEN_UP.has(event) ? this.of(set, source) : undefined;
    if (ended) ended.givenUp = GIVEN_UP.get(event);
    const job = event === "granted" || event === "taken_back" ? this.of(set, source) : undefined;
    if (job && event === "granted") job.grantEnds = clipped(textAt(ends), 40);
    else if (job) job.isTakenBack = true;
  }

  /** What the trusted records come to, once the whole log is read. */
  conclude(): { caveats: Caveat[]; settled: SettledOutcome[] } {
    const jobs = new Map<string, JobInSegment>();
    for (const [segment, own] of this.seen) {
      for (const [id, job] of isTrusted(segment) ? own : []) {
        const known = jobs.get(id);
        jobs.set(id, known ? merged(known, job) : job);
      }
    }
    const caveats = [...jobs].flatMap(([id, job]) => caveatOf(id, job) ?? []);
    const settled: SettledOutcome[] = [];
    for (const { caveat, job: id, stands } of this.doubts.filter(({ segment }) => isTrusted(segment))) {
      const { file, line, request_id = "" } = caveat;
      const job = jobs.get(id);
      const by = job?.settled?.get(request_id) ?? "";
      const how = SETTLED_BY.get(by) ?? (job && endsWhole(job) ? "its job later finished" : undefined);
      if (!how || stands) caveats.push(caveat);
      if (how) settled.push({ file, line, request_id, job: id, message: `An unknown outcome was settled: ${how}.` });
    }
    return { caveats, settled };
  }

  private of(set: unknown, { segment, place: { file, line, index } }: RecordPosition): JobInSegment | undefined {
    const id = textAt(set, "id");
    if (!id) return undefined;
    const own = this.seen.getOrInsertComputed(segment, () => new Map());
    const place = { at: { key: segment.key, file, line }, index };
    const first = { title: clipped(textAt(set, "title"), 100), of: numberAt(set, "of"), steps: 0, ...place };
    return Object.assign(own.getOrInsert(id, first), place);
  }
}
