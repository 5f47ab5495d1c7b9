// Lists what a reader of the report must look into.

import { counted } from "./base-text.ts";
import { DENIED_TOOL } from "./record-format.ts";
import { isBelieved, lacksApproval, type ReportedJob, titleOf } from "./verifier-report-jobs.ts";
import { small, text, when } from "./verifier-report-markup.ts";
import { type Caveat, type ListedRecord, textAt, type Verdict } from "./verifier-verdict.ts";
import { capitalized, whatHappened } from "./verifier-what-happened.ts";

const MOST_OF_A_KIND = 50;
/** Where nothing needs approval, these would repeat the whole list of jobs. */
const MOST_UNAPPROVED = 5;

function group(title: string, items: string[], most = MOST_OF_A_KIND): string {
  const more =
    items.length > most ? [`And ${counted(items.length - most, "more job")}, marked in the list below.`] : [];
  const list = [...items.slice(0, most), ...more].map((item) => `<li>${item}</li>`).join("");
  return `<h3>${title}</h3><ul>${list}</ul>`;
}

const about = ({ number }: ReportedJob, record: ListedRecord, what: string): string =>
  `No. ${number}, ${when(record.time)}: ${text(what, 400)}`;

function denial(job: ReportedJob, record: ListedRecord): string {
  const { args, provenance } = record;
  const caller = textAt(provenance, "actor", "id");
  const reason = textAt(args, "arguments", "reason") || textAt(args, "reason");
  const asked = `${caller ? `Asked by ${caller}` : "Asked"}${reason && `, whose reason was: ${reason}`}`;
  const why = textAt(args, "why") || "no reason is recorded";
  return `${about(job, record, whatHappened(record))}<br>${text(capitalized(why), 600)}${small(text(asked, 400))}`;
}

/**
 * The markup, and the caveats that it has told of. `unapproved` counts the period's changes with no approval, listed or
 * not. `isPartial` is whether some of the period's records are not among the jobs.
 */
export function attention(
  verdict: Verdict,
  jobs: ReportedJob[],
  unapproved: number,
  isPartial: boolean,
): { markup: string; told: Set<string> } {
  const told = new Set<string>();
  const doubted = (kind: Caveat["kind"]): string[] =>
    jobs.flatMap((job) =>
      job.doubts.flatMap((doubt) => {
        if (doubt.kind !== kind) return [];
        told.add(doubt.message);
        return about(job, job.records[0], titleOf(job)) + small(text(doubt.message, 600));
      }),
    );
  // A crash can leave an unknown outcome that only the plain log has.
  const unsigned = verdict.caveats.filter(({ kind, line, count }) => kind === "unknown_outcome" && !line && !count);
  for (const { message } of unsigned) told.add(message);
  const unknown = [...doubted("unknown_outcome"), ...unsigned.map(({ message }) => text(message, 600))];
  const unfinished = doubted("unfinished_job");
  const denials = jobs.flatMap((job) =>
    job.records
      .filter((record) => record.tool === DENIED_TOOL && isBelieved(record))
      .map((record) => denial(job, record)),
  );
  const unasked = jobs.flatMap((job) => {
    const first = job.records.find((record) => isBelieved(record) && lacksApproval(record));
    return first ? about(job, first, titleOf(job)) : [];
  });
  const kinds: [count: number, one: string, many: string, items: string[], most?: number][] = [
    [unapproved, "change without approval", "changes without approval", unasked, MOST_UNAPPROVED],
    [unfinished.length, "unfinished job", "unfinished jobs", unfinished],
    [denials.length, "request that was not approved", "requests that were not approved", denials],
    [unknown.length, "unknown outcome", "unknown outcomes", unknown],
  ];
  const groups = kinds.map(([count, one, many, items, most]) =>
    count > 0 ? group(`${count} ${count === 1 ? one : many}`, items, most) : "",
  );
  const absent = kinds.flatMap(([count, , many]) => (count > 0 ? [] : `no ${many}`));
  const scope = isPartial ? "The records that are listed" : "The verified records of this period";
  const faults = verdict.ok
    ? ""
    : `<p><b>There ${verdict.faults.length === 1 ? "is" : "are"} ${counted(verdict.faults.length, "fault")}, so this list may be incomplete.</b></p>`;
  const rest =
    absent.length > 0 ? `<p class="aside">${scope} show ${new Intl.ListFormat("en").format(absent)}.</p>` : "";
  return { markup: faults + groups.join("") + rest, told };
}
