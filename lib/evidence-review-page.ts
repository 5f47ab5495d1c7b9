// Writes the report of a review: each decision, the signed record of each removal, and whether the access is gone.

import type { OwnLog, PastRecord } from "./audit-history.ts";
import { defined, type Row } from "./base-json.ts";
import { counted } from "./base-text.ts";
import type { Ref } from "./directory-effect.ts";
import type { AccessRow } from "./evidence-access.ts";
import type { Review } from "./evidence-review.ts";
import { accessInWords, countsOf, cutOf, type Weighed, type Weighing } from "./evidence-review-weigh.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { UNKNOWN_TOOL } from "./record-format.ts";
import { causesOf } from "./snapshot-causes.ts";
import type { Difference } from "./snapshot-diff.ts";
import type { Header } from "./snapshot-format.ts";
import { code, paragraphs, STYLE, section, small, table, text } from "./verifier-report-markup.ts";

const LIMITS = [
  "A reviewer's name is what the sheet says, or else the manager for whom the sheet was written. Nobody signed it.",
  "This page is not signed. The records that it names are, and jc audit verify checks them.",
  "It covers access that JumpCloud grants, and not accounts that were made inside an application or on a device.",
];

export interface Reported extends Weighing {
  review: Review;
  covers: string;
  snapshot: Header;
  /** When the access was looked at again. */
  checked: string;
  /** Whether the latest record of a closing has exactly these decisions. */
  isApplied: boolean;
  records: Map<Weighed, PastRecord>;
  notes: string[];
}

/** For each row that is marked remove, the signed change since the snapshot that cut its link or deleted one end of it. */
export async function removalRecords(
  own: OwnLog,
  from: Header,
  until: string,
  { rows }: Weighing,
): Promise<Reported["records"]> {
  const marked = rows.filter(({ outcome }) => outcome === "remove");
  const bare = (ref: Ref): Subject => ({ ...ref, name: "", data: {} });
  const ends = marked.map(({ row }) => cutOf(row));
  const cuts = ends.map(
    ({ person, from: far }): Difference =>
      far
        ? { change: "unlinked", subject: bare(far), other: bare(person) }
        : { change: "removed", subject: bare(person) },
  );
  const deletions = ends.flatMap((each) =>
    Object.values(each).map((end): Difference => ({ change: "removed", subject: bare(end) })),
  );
  // As if the later reading had taken all that time, so that a link which was put back does not hide its removal.
  const causes = await causesOf([...cuts, ...deletions], own, from, { ...from, ended: until });
  return new Map(marked.flatMap((each, at) => (causes[at]?.is === "signed" ? [[each, causes[at].record]] : [])));
}

function statusOf(each: Weighed, { records }: Reported, held: Set<Weighed>): string {
  const record = records.get(each);
  if (each.outcome !== "remove")
    return each.change ?? { same: "unchanged", changed: "", gone: "gone", unknown: "not known" }[each.now];
  if (each.now === "unknown") return "not confirmed";
  if (each.now === "gone") return record ? "removed and confirmed" : "gone, with no signed record";
  if (record) return record.tool === UNKNOWN_TOOL ? "sent, and still there" : "removed, and back again";
  return held.has(each) ? "held back by a keep" : "not removed";
}

/** The rows of the report as data. */
export function reportRows(report: Reported): Row[] {
  const held = new Set(report.removals.flatMap(({ isHeld, rows }) => (isHeld ? rows : [])));
  return report.rows.map((each) => {
    const { row, outcome, by, decision, isOwn } = each;
    const record = report.records.get(each);
    return defined({
      user: row.user,
      type: row.type,
      resource: row.resource,
      through: row.through,
      sudo: row.sudo,
      decision: outcome,
      by: by || undefined,
      own: isOwn || undefined,
      comment: decision?.comment || undefined,
      status: statusOf(each, report, held),
      still_through: each.otherPaths,
      record: record && {
        request_id: record.provenance.request_id,
        time: record.time,
        by: record.provenance.actor.id,
        approved_by: record.provenance.approval?.approver,
      },
    });
  });
}

export function tallyOf(report: Reported) {
  const confirmed = report.rows.filter(({ outcome, now }) => outcome === "remove" && now === "gone").length;
  return {
    rows: report.rows.length,
    ...countsOf(report),
    signed: report.records.size,
    confirmed,
    gained: report.gained.length,
  };
}

/** Whether every row is decided, those decisions are signed, and every removal is confirmed. */
export function isComplete(report: Reported): boolean {
  const { undecided, remove, confirmed, rows } = tallyOf(report);
  return report.isApplied && undecided === 0 && confirmed === remove && rows === report.review.opened.rows;
}

export function summaryOf(report: Reported): string {
  const { rows, keep, remove, undecided, signed, confirmed } = tallyOf(report);
  const head = `The review is ${isComplete(report) ? "complete" : "not complete"}.`;
  const removals =
    remove > 0 ? ` Of those to remove, ${signed} with a signed record and ${confirmed} confirmed gone.` : "";
  return `${head} ${counted(rows, "row")}: ${keep} keep, ${remove} remove, ${undecided} undecided.${removals}`;
}

function history({ review: { opened, closings }, covers, snapshot, checked, rows }: Reported): string {
  const people = counted(new Set(rows.map(({ row }) => row.user_id)).size, "account");
  const records = [opened, ...closings].map((each) => [
    each.action === "opened"
      ? "Opened"
      : `Closed${small(text(`${each.keep} keep, ${each.remove} remove, ${each.undecided} undecided`))}`,
    text(each.time),
    text(each.provenance.actor.id),
    code(each.provenance.request_id) + small(each.action === "closed" && each.job ? `job ${code(each.job)}` : ""),
  ]);
  const said = [
    `It covers ${covers}: ${counted(rows.length, "row")} for ${people}, from snapshot ${opened.snapshot} of ${snapshot.origin}.`,
    `The access was looked at again at ${checked.slice(0, 19)}Z.`,
  ];
  return paragraphs(said) + table({ Review: 25, When: 22, By: 23, "Signed record": 30 }, records);
}

export function reviewPage(report: Reported): string {
  const data = reportRows(report);
  const access = (row: AccessRow): string[] => [
    text(row.user) + small(text(row.name)),
    text(accessInWords(row)) + small(text(`${row.type.replaceAll("_", " ")}, ${row.through}`)),
  ];
  const effects = new Map(
    report.removals.flatMap(({ rows, words, isHeld }) => rows.map((each) => [each, isHeld ? words : ""])),
  );
  const cellsOf = (each: Weighed, at: number): string[] => {
    const { row, by, isOwn, decision, outcome } = each;
    const record = report.records.get(each);
    const approver = record?.provenance.approval?.approver;
    const signed =
      record && `${record.time} by ${record.provenance.actor.id}${approver ? `, approved by ${approver}` : ""}`;
    const still = each.otherPaths && `Still has it by another path: ${each.otherPaths.join("; ")}.`;
    const status = text(String(data[at]?.status));
    return [
      ...access(row),
      text(by || (decision ? "not named" : "")) +
        (isOwn ? ' <b class="caveat">(their own)</b>' : "") +
        small(text(decision?.comment ?? "", 1000)),
      (outcome === "remove" && each.now !== "gone" ? `<b>${status}</b>` : status) +
        small(text(effects.get(each) || still || "", 1000)) +
        (record && signed ? small(`${code(record.provenance.request_id)} ${text(signed)}`) : ""),
    ];
  };
  const part = (title: string, outcome: Weighed["outcome"]): string => {
    const rows = report.rows.flatMap((each, at) => (each.outcome === outcome ? [cellsOf(each, at)] : []));
    return section(title, table({ Person: 20, Access: 27, Reviewer: 21, Now: 32 }, rows));
  };
  const title = text(`Access review${report.snapshot.org_name ? ` of ${report.snapshot.org_name}` : ""}`);
  const mood = !isComplete(report) ? "failed" : report.notes.length > 0 ? "caveats" : "ok";
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title><style>${STYLE}</style></head><body>
<h1>${title}</h1>${paragraphs([report.review.opened.id])}
<div class="verdict ${mood}"><strong>${text(summaryOf(report))}</strong>${paragraphs(report.notes)}</div>
${section("Population", history(report))}${part("Remove", "remove")}${part("Undecided", "undecided")}
${section("Gained since the start, and not reviewed", table({ Person: 20, Access: 80 }, report.gained.map(access)))}
${part("Keep", "keep")}${section("What this does not prove", paragraphs(LIMITS))}</body></html>
`;
}
