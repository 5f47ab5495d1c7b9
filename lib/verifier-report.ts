// Writes the verdict as a page for an auditor.

import { counted, html, printable } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import { VERSION } from "./base-version.ts";
import { formatCheckpoint } from "./record-checkpoint.ts";
import { type Lane, timeline } from "./verifier-report-timeline.ts";
import { recordRow } from "./verifier-row.ts";
import type { Listed, Verdict } from "./verifier-verdict.ts";
import { type Circumstances, clipped, findings, headlines, profileOf, spoken } from "./verifier-verdict-text.ts";

/** More rows than this make a page that no browser prints. */
const MOST_ROWS = 5000;

const STYLE = `
body{font:14px/1.45 system-ui,sans-serif;color:#1b1f24;background:#fff;max-width:1040px;margin:32px auto;padding:0 20px}
h1{font-size:24px;margin:0}h2{font-size:16px;margin:28px 0 8px;break-after:avoid}p{margin:4px 0}
small,.aside{color:#57606a}small{display:block}code{font:12px ui-monospace,monospace}
.verdict{border:2px solid;border-left-width:10px;padding:10px 16px;margin:18px 0}.verdict strong{display:block;font-size:18px}
.verdict.ok{border-color:#1a7f37}.verdict.failed{border-color:#b42318}ul{margin:6px 0 0;padding-left:18px}
table{width:100%;border-collapse:collapse;table-layout:fixed;font-size:13px}tr,svg{break-inside:avoid}
th,td{text-align:left;vertical-align:top;padding:5px 8px 5px 0;border-bottom:1px solid #d0d7de;overflow-wrap:anywhere}
th{border-bottom-color:#1b1f24}b{color:#b42318}svg{width:100%}svg text{font-size:12px;fill:#57606a}
svg .lane{fill:#1b1f24;font-weight:600}svg .number{fill:#b42318;font-weight:700}.axis{stroke:#8c959f}
.bars{stroke:#245ea8;stroke-width:2}.fault{stroke:#b42318;stroke-width:2;fill:none}.gap{fill:url(#hatch);stroke:#b42318}
@page{margin:14mm}@media print{body{margin:0;padding:0;font-size:11px}table{font-size:9.5px}code{font-size:8.5px}}`;

const text = (value: string, longest = 200): string => html(printable(clipped(value, longest)));
const code = (value: string, longest = 200): string => `<code>${text(value, longest)}</code>`;
const small = (markup: string): string => markup && `<small>${markup}</small>`;

/** `columns` gives each heading its width in percent. The cells are markup. */
function table(columns: Record<string, number>, rows: (string | number)[][]): string {
  const head = Object.entries(columns).map(([name, width]) => `<th style="width:${width}%">${name}</th>`);
  const body = rows.map((cells) => `<tr>${cells.map((cell) => `<td>${cell}</td>`).join("")}</tr>\n`);
  return `<table><thead><tr>${head.join("")}</tr></thead><tbody>\n${body.join("")}</tbody></table>`;
}

function lanes({ chains, faults }: Verdict, times: Map<string, number[]>, circumstances: Circumstances): Lane[] {
  const numbered = faults.map((fault, index) => ({ number: index + 1, fault }));
  const trusted = new Set(chains.flatMap(({ keys }) => keys));
  const laneFor = (has: (key: string) => boolean): Pick<Lane, "times" | "faults"> => ({
    times: [...times].flatMap(([key, own]) => (has(key) ? own : [])),
    faults: numbered.filter(({ fault }) => has(fault.key ?? "")),
  });
  const own = chains.map((chain) => ({
    ...laneFor((key) => chain.keys.includes(key)),
    label: [clipped(profileOf(chain, circumstances) ?? "", 60), `key ${chain.end.key.slice(0, 12)}…`]
      .filter(Boolean)
      .join(" · "),
    complete: chain.confirmed === chain.end.seq,
  }));
  const other = { ...laneFor((key) => !trusted.has(key)), label: "Other keys, or unreadable", complete: undefined };
  return other.times.length > 0 ? [...own, other] : own;
}

function keysTable({ chains, ok }: Verdict, circumstances: Circumstances): string {
  const rows = chains.map((chain) => [
    text(profileOf(chain, circumstances) ?? "unknown"),
    chain.keys.map((key) => code(key)).join("<br>handed on to<br>"),
    chain.verified,
    ok
      ? code(formatCheckpoint(chain.end))
      : chain.confirmed === undefined
        ? ""
        : `A checkpoint confirms seq ${chain.confirmed}.`,
  ]);
  return table({ Profile: 12, "Public key": 38, Verified: 9, "State reached": 41 }, rows);
}

function faultsTable({ faults, files }: Verdict): string {
  if (faults.length === 0) return "<p>None.</p>";
  const rows = faults
    .slice(0, MOST_ROWS)
    .map((fault, index) => [
      `<b>#${index + 1}</b>`,
      fault.line + small(files.length > 1 ? text(fault.file) : ""),
      `<b>${spoken(fault.kind)}</b>`,
      text(fault.message, 600),
      text(fault.tool) + small(fault.nonce && code(fault.nonce)),
    ]);
  const rest =
    faults.length > MOST_ROWS ? `<p>These are the first ${MOST_ROWS}; jc audit verify prints them all.</p>` : "";
  return rest + table({ "No.": 5, Line: 8, Fault: 13, "What is wrong": 42, "Tool and nonce": 32 }, rows);
}

function recordsTable({ records }: Verdict, total: number): string {
  const rows = records.map((record) => {
    const row = recordRow(record);
    const isSound = ["verified", "unsealed", "ignored"].includes(row.status);
    const { execute: _, ...args } = record.args;
    return [
      row.line + small(row.seq === null ? "" : `seq ${row.seq}`),
      text(row.timestamp.replace(/T(.*)Z$/, " $1")),
      text(row.actor) + small(text(row.actor_auth === "os" ? "local account, unproven" : row.actor_auth)),
      text(row.tool) + small(Object.keys(args).length > 0 ? code(JSON.stringify(args), 300) : ""),
      text(row.target) + small(row.target_id && code(row.target_id)),
      row.approval + small(text([row.approver, row.approval_method].filter(Boolean).join(", "))),
      isSound ? row.status : `<b>${spoken(row.status)}</b>`,
    ];
  });
  const rest =
    total > records.length ? `<p>The first ${records.length} of ${total}; jc audit show lists them all.</p>` : "";
  return rest + table({ Line: 7, "When (UTC)": 9.5, Who: 16, What: 26.5, Target: 19, Approval: 12, Status: 10 }, rows);
}

/** Gathers what an auditor's page needs: pass `keep` to `verifyLog`, then its verdict to `page`. */
export function reportWriter(): {
  keep(record: Listed): boolean;
  page(verdict: Verdict, circumstances: Circumstances, now: Date): string;
} {
  const times = new Map<string, number[]>();
  let total = 0;
  return {
    keep({ key, time, status }) {
      // An altered record's date is anyone's word, and must not stretch the picture.
      const at = status === "altered" ? Number.NaN : Date.parse(time);
      if (!Number.isNaN(at)) times.getOrInsert(key, []).push(at);
      return ++total <= MOST_ROWS;
    },
    page(verdict, circumstances, now) {
      const warnings = (circumstances.warnings ?? []).map((warning) => `Warning: ${warning}`);
      const points = [...findings(verdict, circumstances), ...warnings].map((point) => `<li>${text(point, 2000)}</li>`);
      const files = verdict.files.map(({ name, bytes, sha256 }) => [
        text(name, 500),
        bytes,
        code(sha256 || "not read to its end"),
      ]);
      return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Signed log verification: ${verdict.ok ? "intact" : counted(verdict.faults.length, "fault")}</title>
<style>${STYLE}</style></head><body>
<h1>Signed log verification</h1>
<p class="aside">Made by jc ${html(VERSION)} at ${timestamp(now)}. This page is not itself signed: to confirm it, verify a file with the same SHA-256 against the same keys.</p>
<section class="verdict ${verdict.ok ? "ok" : "failed"}">${headlines(verdict, circumstances)
        .map((line) => `<strong>${text(line, 500)}</strong>`)
        .join("")}<ul>${points.join("")}</ul></section>
<h2>Files</h2>${table({ File: 38, Bytes: 12, "SHA-256": 50 }, files)}
<h2>Trusted keys</h2>${keysTable(verdict, circumstances)}
<h2>Timeline</h2>${timeline(lanes(verdict, times, circumstances))}
<p class="aside">Bars are records, by the signer's clock (UTC). Hatching marks missing records, and a cross another fault, numbered as below.</p>
<h2>Faults</h2>${faultsTable(verdict)}
<h2>Records</h2>${recordsTable(verdict, total)}
</body></html>
`;
    },
  };
}
