// Sorts the report's records into jobs, and gives each a line that opens to its steps.

import { valueAt } from "./base-json.ts";
import { counted } from "./base-text.ts";
import { DENIED_TOOL, happenedAt, isSentChange, JOB_TOOL, UNKNOWN_TOOL } from "./record-format.ts";
import { isUpkeep } from "./verifier-check-signatures.ts";
import { small, table, text, when } from "./verifier-report-markup.ts";
import { BELIEVED, jobOf, recordRow } from "./verifier-row.ts";
import { type Caveat, clipped, type ListedRecord, textAt, type Verdict } from "./verifier-verdict.ts";
import { boundsText, placeText, spoken } from "./verifier-verdict-text.ts";
import { capitalized, countsText, whatHappened } from "./verifier-what-happened.ts";

/** The records of one job in the period. A record that cannot be believed stands alone, whatever job it names. */
export interface ReportedJob {
  number: number;
  id: string;
  records: [ListedRecord, ...ListedRecord[]];
  /** What the whole log leaves open of it. */
  doubts: Caveat[];
}

export const isBelieved = ({ status }: ListedRecord): boolean => BELIEVED.includes(status) || status === "approval";
const isChange = (record: ListedRecord): boolean => !isUpkeep(record);
export const lacksApproval = (record: ListedRecord): boolean => isChange(record) && record.approval === "none";

export function jobsIn({ records, ofJobs, settled }: Verdict): ReportedJob[] {
  const placeOf = ({ file, line }: Pick<Caveat, "file" | "line">): string => `${line} ${file}`;
  const closed = new Set(settled.map(placeOf));
  const open = ofJobs.filter((caveat) => caveat.job !== undefined || !closed.has(placeOf(caveat)));
  const doubts = Map.groupBy(open, (caveat) => (caveat.job === undefined ? placeOf(caveat) : `job ${caveat.job}`));
  const shown = records.filter(({ status }) => status !== "ignored");
  const groups = Map.groupBy(shown, (record) => (isBelieved(record) && jobOf(record)) || record.index);
  return [...groups].map(([key, own], index) => {
    const id = typeof key === "string" ? key : "";
    const keys = [`job ${id}`, ...own.filter(({ tool }) => tool === UNKNOWN_TOOL).map(placeOf)];
    return {
      number: index + 1,
      id,
      records: own as ReportedJob["records"],
      doubts: keys.flatMap((each) => doubts.get(each) ?? []),
    };
  });
}

const endOf = ({ records }: ReportedJob): ListedRecord | undefined => records.findLast(({ tool }) => tool === JOB_TOOL);

/** How a job stands. Only what the log shows as finished is called done. */
function statusMarkup(job: ReportedJob): string {
  const { records, doubts } = job;
  const faulty = records.find(({ status }) => status !== "verified" && status !== "unsealed");
  if (faulty) return `<b>Fault: ${spoken(faulty.status)}</b>`;
  const has = (kind: Caveat["kind"]): boolean => doubts.some((doubt) => doubt.kind === kind);
  if (has("unfinished_job")) return "<b>Unfinished</b>";
  if (has("unknown_outcome")) return "<b>Outcome unknown</b>";
  if (doubts[0]) return `<b class="caveat">${capitalized(spoken(doubts[0].kind))}</b>`;
  const ended = endOf(job)?.args.ended;
  if (ended === "cancelled") return "Cancelled";
  if (ended === "done" || records.some(isChange)) return "Done";
  if (records.some(({ tool }) => tool === UNKNOWN_TOOL)) return "Settled later";
  if (records.some(({ tool }) => tool === DENIED_TOOL)) return '<b class="caveat">Not approved</b>';
  return records.some(({ provenance }) => provenance.set) ? "No step listed" : "No change";
}

function approvalOf({ records }: ReportedJob): string {
  const own = records.filter((record) => isChange(record) || record.provenance.approval !== undefined);
  const manners = own
    .map(recordRow)
    .map(({ approval, approver }) =>
      approval === "none"
        ? '<b class="caveat">None</b>'
        : `${text(approver, 80)} <span class="aside">${approval}</span>`,
    );
  return [...new Set(manners)].slice(0, 3).join("; ");
}

/** A job in words: its title, or else what its first change tells of. With no change, its last record says how it stands. */
export function titleOf({ records }: ReportedJob): string {
  const set = records.map(({ provenance }) => provenance.set).find((each) => textAt(each, "title"));
  const title = textAt(set, "title");
  const first = records.find(isSentChange);
  if (!first) return whatHappened(records.at(-1) ?? records[0]);
  if (!title || valueAt(set, ["of"]) === 1) return whatHappened(first);
  // Whoever asks for a job may call it anything.
  return textAt(set, "title_by") ? `Titled by the caller: ${title}` : title;
}

function sizeOf(job: ReportedJob): string {
  const of = valueAt(job.records.find(({ provenance }) => provenance.set)?.provenance, ["set", "of"]);
  if (typeof of !== "number" || of < 2 || !job.records.some(isSentChange)) return "";
  const changes = job.records.filter(isChange);
  const end = endOf(job);
  const actions = changes.map(({ tool, provenance: { plan } }) => {
    const action = textAt(plan, "action");
    return action.includes(" ") ? action : `${action} ${textAt(plan, "resource")}`.trim() || tool;
  });
  const kinds = clipped([...new Set(actions)].join(", "), 60);
  const isWhole = changes.length === of;
  const counts = !isWhole && end === job.records.at(-1) && countsText(end?.args.counts);
  const size = isWhole ? counted(of, "step") : `${changes.length} of ${counted(of, "step")} listed`;
  return text(size + (kinds && `: ${kinds}`) + (counts ? `; ${counts}` : ""));
}

function stepRow(verdict: Verdict, record: ListedRecord): string[] {
  const row = recordRow(record);
  const client = textAt(row, "client");
  const reason = textAt(record.args, "reason");
  const auth = row.actor_auth === "os" ? "local account, unproven" : row.actor_auth;
  const email = textAt(record.provenance, "actor", "email");
  const scope = row.approval_binds === "arguments" && "arguments only";
  const why = isUpkeep(record) && textAt(record.args, "why");
  return [
    text(placeText(verdict, record), 500) + small(row.seq === null ? "" : `seq ${row.seq}`),
    text(row.timestamp.replace(/T(.*)Z$/, " $1")),
    text(row.actor) +
      small(text(email === row.actor ? "" : email)) +
      small(text([auth, client && `through ${client}`].filter(Boolean).join(", "))),
    text(row.what, 600) +
      small(text([row.tool, reason && `reason: ${reason}`, why].filter(Boolean).join(" · "), 600)) +
      small(record.bounds ? text(`made ${boundsText(record.bounds)}`) : ""),
    row.approval + small(text([row.approver, row.approval_method, scope].filter(Boolean).join(", "))),
    row.status === "verified" || row.status === "unsealed" ? row.status : `<b>${spoken(row.status)}</b>`,
  ];
}

function jobLine(verdict: Verdict, job: ReportedJob): string {
  const [first] = job.records;
  const size = sizeOf(job);
  const cells = [
    job.number,
    when(happenedAt(first)),
    text(titleOf(job), 140) + (size && ` <span class="aside">(${size})</span>`),
    text(textAt(first.provenance, "actor", "id"), 60),
    approvalOf(job),
    statusMarkup(job),
  ];
  const rows = job.records.map((record) => stepRow(verdict, record));
  const steps = table({ Where: 9, "When (UTC)": 14, Who: 16, What: 39, Approval: 13, Status: 9 }, rows);
  const id = job.id && `<p class="aside">ID <code>${text(job.id)}</code></p>`;
  return `<details><summary class="job">${cells.map((cell) => `<span>${cell}</span>`).join("")}</summary><div>${id}${steps}</div></details>\n`;
}

/** One line for each job. */
export function jobLines(verdict: Verdict, jobs: ReportedJob[]): string {
  const names = ["No.", "When (UTC)", "What", "Who", "Approval", "Outcome"].map((name) => `<span>${name}</span>`);
  const lines = jobs.map((job) => jobLine(verdict, job)).join("");
  return lines ? `<div class="job head">${names.join("")}</div>\n${lines}` : "<p>There are none in this period.</p>";
}
