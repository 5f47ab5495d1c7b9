// Words a comparison of two snapshots, for a terminal and as one HTML page.

import type { Row } from "./base-json.ts";
import { counted, printable } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import { isEmpty } from "./directory-values.ts";
import { isGroupOf, sudoIn } from "./jumpcloud-graph.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { isDigest, type NamedResource } from "./record-plan.ts";
import type { Comparison, Difference } from "./snapshot-diff.ts";
import { partInWords } from "./snapshot-parts.ts";
import { paragraphs, STYLE, section, small, table, text } from "./verifier-report-markup.ts";

const LONGEST_VALUE = 120;

export interface DiffRow extends NamedResource, Pick<Difference, "change" | "field" | "before" | "after"> {
  other?: NamedResource;
  cause: "signed" | "rule" | "outside";
  /** Left out where the caller may not learn of it. */
  record?: { request_id: string; set_id?: string; time: string; tool: string; by: string };
  event?: Row;
}

export interface DiffReport {
  from: { id: string; time: string };
  to: { id: string; time: string };
  org_name?: string;
  counts: Record<"total" | DiffRow["cause"], number>;
  not_compared: Comparison["notCompared"];
  notes: string[];
  differences: DiffRow[];
}

const HEADINGS = { outside: "Outside jc", signed: "Through jc", rule: "By a group's rule" };
const SIGNS = { added: "+", linked: "+", removed: "-", unlinked: "-", changed: "~", relinked: "~" };

const inWords = ({ type, name }: NamedResource): string => `${kindOf(type)?.noun ?? type} ${JSON.stringify(name)}`;

function valueInWords(value: unknown): string {
  if (isDigest(value)) return `(hash ${value.sha256.slice(0, 8)})`;
  const json = isEmpty(value) ? "(none)" : JSON.stringify(value);
  return json.length > LONGEST_VALUE ? `${json.slice(0, LONGEST_VALUE)}…` : json;
}

function attributesInWords(attributes: unknown): string {
  const { enabled, withoutPassword } = sudoIn(attributes);
  return enabled ? `sudo${withoutPassword ? " without a password" : ""}` : valueInWords(attributes);
}

/** What happened to a row's object. */
function whatChanged({ change, type, other, field, before, after }: DiffRow): string {
  if (!other) return field ? `${field}: ${valueInWords(before)} -> ${valueInWords(after)}` : change;
  if (change === "relinked")
    return `link to ${inWords(other)}: ${attributesInWords(before)} -> ${attributesInWords(after)}`;
  const verbs = isGroupOf(type, other.type) ? ["gained", "lost"] : ["bound to", "unbound from"];
  const attributes = isEmpty(after ?? before) ? "" : ` (${attributesInWords(after ?? before)})`;
  return `${verbs[change === "linked" ? 0 : 1]} ${inWords(other)}${attributes}`;
}

function evidence({ cause, record, event }: DiffRow): string {
  if (record) return `${record.by} at ${record.time}, record ${record.request_id}`;
  if (cause === "signed") return "Another caller, who is shown only to a role that names audit_search";
  return event ? `${event.by || "someone"} at ${String(event.time).replace(/\.\d+/, "")}, event ${event.type}` : "";
}

function period({ from, to }: DiffReport): string {
  const side = ({ id, time }: DiffReport["from"]): string =>
    `${id === "live" ? "the live directory" : `snapshot ${id}`} (${timestamp(new Date(time))})`;
  return `From ${side(from)} to ${side(to)}.`;
}

function tally({ counts, not_compared }: DiffReport): string {
  if (counts.total === 0) return not_compared.length > 0 ? "No difference in what was compared." : "No difference.";
  const byRule = counts.rule > 0 ? `, ${counts.rule} by a group's rule` : "";
  return `${counted(counts.total, "difference")}: ${counts.outside} outside jc, ${counts.signed} through jc${byRule}.`;
}

function caveats({ not_compared, notes }: DiffReport): string[] {
  return [...not_compared.map(({ part, why }) => `Not compared: ${partInWords(part)} (${why}).`), ...notes];
}

function sections({ differences }: DiffReport): [heading: string, rows: DiffRow[]][] {
  return Object.entries(HEADINGS).map(([is, heading]) => [heading, differences.filter(({ cause }) => cause === is)]);
}

/** The report for a terminal. Rows that follow from one record or event stand under it. */
export function diffText(report: DiffReport): string {
  const lines = [period(report)];
  for (const [heading, rows] of sections(report)) {
    if (rows.length > 0) lines.push("", `${heading}:`);
    for (const [why, same] of Map.groupBy(rows, evidence)) {
      if (same[0]?.cause !== "rule") lines.push(`  ${why || "By whom is not known"}`);
      for (const row of same) lines.push(`    ${SIGNS[row.change]} ${inWords(row)} ${whatChanged(row)}`);
    }
  }
  return [...lines, "", ...caveats(report), tally(report), ""].map(printable).join("\n");
}

/** The report as a page that needs nothing else, and runs no script. */
export function diffPage(report: DiffReport): string {
  const title = text(`Changes in ${report.org_name ?? "the directory"}`);
  const mood = report.counts.outside > 0 ? "failed" : report.not_compared.length > 0 ? "caveats" : "ok";
  const cells = (row: DiffRow): string[] => [
    text(inWords(row)) + small(text(row.id)),
    text(whatChanged(row), 1000),
    text(evidence(row)),
  ];
  const tables = sections(report).map(([heading, rows]) =>
    section(text(heading), table({ Object: 28, Change: 42, "Who and when": 30 }, rows.map(cells))),
  );
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title><style>${STYLE}</style></head><body>
<h1>${title}</h1>${paragraphs([period(report)])}
<div class="verdict ${mood}"><strong>${text(tally(report))}</strong>${paragraphs(caveats(report))}</div>
${tables.join("")}</body></html>
`;
}
