// Writes the verdict as a page for an auditor.

import { counted, html } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import { VERSION } from "./base-version.ts";
import { formatCheckpoint } from "./record-checkpoint.ts";
import { happenedAt, TIMESTAMP_TOOL } from "./record-format.ts";
import { isUpkeep } from "./verifier-check-signatures.ts";
import { attention } from "./verifier-report-attention.ts";
import { isBelieved, jobLines, jobsIn, lacksApproval } from "./verifier-report-jobs.ts";
import { code, paragraphs, STYLE, section, small, table, text, when } from "./verifier-report-markup.ts";
import { type Lane, timeline } from "./verifier-report-timeline.ts";
import { BELIEVED } from "./verifier-row.ts";
import { clipped, type Fault, keyName, type ListedRecord, seqRange, textAt, type Verdict } from "./verifier-verdict.ts";
import {
  approvalSentences,
  boundsText,
  type Circumstances,
  findings,
  headlines,
  isAbsence,
  ofChain,
  placeText,
  profileOf,
  spoken,
  stampSentences,
} from "./verifier-verdict-text.ts";

/** More rows than this make a page that no browser prints. */
const MOST_ROWS = 5000;
const MOST_RANGES = 50;

/** A message without the hashes and whole keys that would bury its words. What is to be typed stays whole. */
const plainly = (message: string): string =>
  message
    .replace(/ before this one(?= (?:is|are) missing)/, "")
    .replace(/(?<=checkpoint )jc1:[^:]+:(\d+):[0-9a-f]{64}/g, "for seq $1")
    .replace(/(?<=signed by )[A-Za-z0-9+/]{43}=/g, keyName);

function banner(verdict: Verdict, circumstances: Circumstances): string {
  const { ok, caveats } = verdict;
  const doubt = ok && caveats.length > 0 && !circumstances.strict;
  const lines = headlines(verdict, circumstances);
  if (doubt) lines.push(`No fault was found, but see ${counted(caveats.length, "caveat")} below.`);
  const warnings = (circumstances.warnings ?? []).map((warning) => `Warning: ${warning}`);
  const points = [...findings(verdict, circumstances), ...approvalSentences(verdict, circumstances), ...warnings];
  const titles = lines.map((line) => `<strong>${text(line, 500)}</strong>`).join("");
  const list = points.map((point) => `<li>${text(point, 2000)}</li>`).join("");
  return `<section class="verdict ${ok ? (caveats.length > 0 ? "caveats" : "ok") : "failed"}">${titles}<ul>${list}</ul></section>`;
}

function faultPlace(verdict: Verdict, fault: Fault): string {
  const place = text(placeText(verdict, fault), 500);
  if (isAbsence(fault)) return `${fault.kind === "missing" ? "before" : "at"} ${place}`;
  return place + small(text(fault.tool));
}

function faultsTable(verdict: Verdict): string {
  const { faults } = verdict;
  const rows = faults
    .slice(0, MOST_ROWS)
    .map((fault, index) => [
      `<b>#${index + 1} ${spoken(fault.kind)}</b>`,
      text(plainly(fault.message), 600),
      faultPlace(verdict, fault),
    ]);
  const rest =
    faults.length > MOST_ROWS ? `<p>These are the first ${MOST_ROWS}; jc audit verify prints them all.</p>` : "";
  return rest + table({ Fault: 17, Finding: 63, Where: 20 }, rows);
}

function caveatsTable(verdict: Verdict, told: Set<string>): string {
  const rows = verdict.caveats
    .filter(({ message }) => !told.has(message))
    .map((caveat) => [
      `<b class="caveat">${spoken(caveat.kind)}</b>`,
      text(caveat.message, 600),
      text(placeText(verdict, caveat), 500),
    ]);
  return table({ Caveat: 17, Finding: 63, Where: 20 }, rows);
}

function approversTable({ approvals: { by, changes, faulty, none } }: Verdict): string {
  const rows = by.flatMap(({ approver, proven, asserted }) => [
    [text(approver || "(no name)"), proven, "Proven by the approver's own passkey"],
    [text(approver || "(no name)"), asserted, "Only the signer's word"],
  ]);
  rows.push(["<b>Not established</b>", faulty, "The approval is a fault"], ["Nobody", none, "No approval is recorded"]);
  const shown = rows.filter(([, count]) => count !== 0);
  return changes > 0 ? table({ Approver: 33, Changes: 12, Evidence: 55 }, shown) : "<p>No change was verified.</p>";
}

function passkeysTable({ passkeys = [] }: Circumstances): string {
  const rows = passkeys.map(({ name, fingerprint, added, removed }) => [
    text(name),
    code(fingerprint),
    text(added),
    text(removed ?? ""),
  ]);
  return table({ Approver: 33, Fingerprint: 23, Added: 22, Removed: 22 }, rows);
}

/** The orgs that the believable records name. */
function orgsLine({ records }: Verdict): string {
  const orgs = new Map<string, string>();
  for (const { status, provenance } of records) {
    const id = clipped(textAt(provenance, "org_id"));
    const name = clipped(textAt(provenance, "org_name"));
    if (BELIEVED.includes(status) && (name || (id && !orgs.has(id)))) orgs.set(id, name);
  }
  const names = [...orgs].map(([id, name]) => (id && name ? `${name} (${id})` : id || name));
  return paragraphs(names.length > 0 ? [`JumpCloud org, as the records below name it: ${names.join(", ")}.`] : []);
}

function rangesTable(verdict: Verdict): string {
  const ranges = verdict.timing?.stamps ? verdict.timing.ranges : [];
  const rows = ranges
    .slice(-MOST_RANGES)
    .map((range) => [text(seqRange(...range.seq) + ofChain(verdict, range.key)), text(boundsText(range))]);
  const rest =
    ranges.length > MOST_RANGES ? `<p>These are the last ${MOST_RANGES} of ${ranges.length} ranges.</p>` : "";
  return paragraphs(stampSentences(verdict)) + rest + table({ Records: 33, Made: 67 }, rows);
}

function lanes(
  { chains, faults, extract }: Verdict,
  times: Map<string, number[]>,
  circumstances: Circumstances,
): Lane[] {
  const numbered = faults.map((fault, index) => ({ number: index + 1, fault }));
  const trusted = new Set(chains.flatMap(({ keys }) => keys));
  const laneFor = (has: (key: string) => boolean): Pick<Lane, "times" | "faults"> => ({
    times: [...times].flatMap(([key, own]) => (has(key) ? own : [])),
    faults: numbered.filter(({ fault }) => has(fault.key ?? "")),
  });
  const own = chains.map((chain) => ({
    ...laneFor((key) => chain.keys.includes(key)),
    label: [clipped(profileOf(chain, circumstances) ?? "", 60), keyName(chain.end.key)].filter(Boolean).join(" · "),
    complete: extract ? undefined : chain.confirmed === chain.end.seq,
  }));
  const other = { ...laneFor((key) => !trusted.has(key)), label: "Other keys, or unreadable", complete: undefined };
  return other.times.length > 0 ? [...own, other] : own;
}

function keysTable({ chains, ok, extract }: Verdict, circumstances: Circumstances): string {
  const rows = chains.map((chain) => [
    text(profileOf(chain, circumstances) ?? "unknown"),
    chain.keys.map((key) => code(key)).join("<br>handed on to<br>"),
    chain.verified,
    ok && !extract
      ? code(formatCheckpoint(chain.end))
      : chain.confirmed === undefined
        ? ""
        : `A checkpoint confirms seq ${chain.confirmed}.`,
  ]);
  return table({ Profile: 12, "Public key": 38, Verified: 9, "State reached": 41 }, rows);
}

/** The part of a log that a report lists. `until` is not in it. */
interface ReportPeriod {
  since?: Date;
  until?: Date;
}

function periodLine({ since, until }: ReportPeriod, times: number[]): string {
  const shown = (time: number): string => when(timestamp(new Date(time)));
  const from = since ? since.getTime() : times.reduce((a, b) => Math.min(a, b), Infinity);
  const to = until ? until.getTime() : times.reduce((a, b) => Math.max(a, b), -Infinity);
  const ends = [
    Number.isFinite(from) && `from ${shown(from)}`,
    Number.isFinite(to) && `${until ? "until" : "to"} ${shown(to)}`,
  ];
  const span = ends.filter(Boolean).join(" ");
  const scope =
    since || until
      ? small("Only the jobs and what needs attention are limited to this period. The verdict is on all the records.")
      : "";
  return span && `<p class="period">Period: ${span} (UTC)</p>${scope}`;
}

/** Gathers what an auditor's page needs: pass `keep` to `verifyLog`, then its verdict to `page`. */
export function reportWriter(period: ReportPeriod = {}): {
  keep(record: ListedRecord): boolean;
  page(verdict: Verdict, circumstances: Circumstances, now: Date): string;
} {
  const times = new Map<string, number[]>();
  const unapproved = new Map<string, number>();
  const seen = { changes: 0, others: 0, stamps: 0 };
  // A record whose time cannot be read is in every period.
  const isOutside = (time: string): boolean =>
    Date.parse(time) < (period.since?.getTime() ?? -Infinity) ||
    Date.parse(time) >= (period.until?.getTime() ?? Infinity);
  return {
    keep(record) {
      const { key, time, status, tool } = record;
      // An altered record's date is anyone's word, and must neither hide it nor stretch the picture.
      const at = status === "altered" ? Number.NaN : Date.parse(time);
      if (!Number.isNaN(at)) times.getOrInsert(key, []).push(at);
      if (status !== "altered" && isOutside(time) && isOutside(happenedAt(record))) return false;
      if (isBelieved(record) && lacksApproval(record)) unapproved.set(key, (unapproved.get(key) ?? 0) + 1);
      // With one every hour, they would crowd the changes out.
      const isStamp = tool === TIMESTAMP_TOOL && status === "verified";
      // Many changes must not crowd out a denial, or a job's end.
      const sort = isUpkeep(record) ? "others" : "changes";
      return ++seen[isStamp ? "stamps" : sort] <= MOST_ROWS && !isStamp;
    },
    page(verdict, circumstances, now) {
      const { ok, faults, caveats, chains, records } = verdict;
      const files = verdict.files.map(({ name, bytes, sha256 }) => [
        text(name, 500),
        bytes,
        code(sha256 || "not read to its end"),
      ]);
      const trusted = chains.flatMap(({ keys }) => keys);
      const jobs = jobsIn(verdict);
      const left = seen.changes + seen.others - records.length;
      const lacking = trusted.reduce((sum, key) => sum + (unapproved.get(key) ?? 0), 0);
      const { markup, told } = attention(verdict, jobs, lacking, left > 0);
      const title = verdict.extract ? "Extract of a signed log" : "Signed log report";
      const intact = caveats.length > 0 ? `intact, with ${counted(caveats.length, "caveat")}` : "intact";
      const picture = `${timeline(lanes(verdict, times, circumstances))}
<p class="aside">Bars are records, by the signer's clock (UTC). Hatching marks missing records, and a cross another fault, numbered as above.</p>`;
      const cut =
        left > 0
          ? `<p><b>The last ${counted(left)} of the period would not fit. Choose a shorter one with --since and --until.</b></p>`
          : "";
      const hint =
        '<p class="aside hint">Open a line to see its steps. A line prints as you leave it, open or closed.</p>';
      const stamps =
        seen.stamps > 0 ? `<p class="aside">Not listed: ${counted(seen.stamps, "timestamp record")}.</p>` : "";
      const sections = [
        section("What broke", faultsTable(verdict)),
        section("What needs attention", cut + markup),
        section("What is not proven", caveatsTable(verdict, told)),
        section("Jobs", hint + cut + jobLines(verdict, jobs) + stamps),
        section("Who approved the changes", approversTable(verdict)),
        section("Independent time", rangesTable(verdict)),
        section("Timeline", picture),
        section("Trusted keys", keysTable(verdict, circumstances)),
        section("Trusted passkeys", passkeysTable(circumstances)),
        section("Files", table({ File: 38, Bytes: 12, "SHA-256": 50 }, files)),
      ];
      const dates = trusted.flatMap((key) => times.get(key) ?? []);
      return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}: ${ok ? intact : counted(faults.length, "fault")}</title>
<style>${STYLE}</style></head><body>
<h1>${title}</h1>
${periodLine(period, dates)}${orgsLine(verdict)}${banner(verdict, circumstances)}
${sections.join("")}<p class="aside">Made by jc ${html(VERSION)} at ${timestamp(now)}. This page is not itself signed: to confirm it, verify a file with the same SHA-256 against the same keys.</p>
</body></html>
`;
    },
  };
}
