// Writes the verdict as a page for an auditor.

import { counted, html } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import { VERSION } from "./base-version.ts";
import { formatCheckpoint } from "./record-checkpoint.ts";
import { TIMESTAMP_TOOL } from "./record-manifest.ts";
import { code, paragraphs, STYLE, section, small, table, text } from "./verifier-report-markup.ts";
import { type Lane, timeline } from "./verifier-report-timeline.ts";
import { BELIEVED, recordRow } from "./verifier-row.ts";
import { clipped, type Fault, keyName, type Listed, seqRange, textAt, type Verdict } from "./verifier-verdict.ts";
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

function caveatsTable(verdict: Verdict): string {
  const rows = verdict.caveats.map((caveat) => [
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
    const [id, name] = [clipped(textAt(provenance, "org_id")), clipped(textAt(provenance, "org_name"))];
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

function lanes({ chains, faults }: Verdict, times: Map<string, number[]>, circumstances: Circumstances): Lane[] {
  const numbered = faults.map((fault, index) => ({ number: index + 1, fault }));
  const trusted = new Set(chains.flatMap(({ keys }) => keys));
  const laneFor = (has: (key: string) => boolean): Pick<Lane, "times" | "faults"> => ({
    times: [...times].flatMap(([key, own]) => (has(key) ? own : [])),
    faults: numbered.filter(({ fault }) => has(fault.key ?? "")),
  });
  const own = chains.map((chain) => ({
    ...laneFor((key) => chain.keys.includes(key)),
    label: [clipped(profileOf(chain, circumstances) ?? "", 60), keyName(chain.end.key)].filter(Boolean).join(" · "),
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

function recordsTable({ records }: Verdict, total: number): string {
  const rows = records.map((record) => {
    const row = recordRow(record);
    const isSound = ["verified", "unsealed", "ignored"].includes(row.status);
    const [client, reason] = [textAt(row, "client"), textAt(record.args, "reason")];
    const auth = row.actor_auth === "os" ? "local account, unproven" : row.actor_auth;
    const [email, job] = [textAt(record.provenance, "actor", "email"), textAt(record.provenance, "set", "title")];
    const titled = textAt(record.provenance, "set", "title_by") ? "job, in the caller's words" : "job";
    const scope = row.approval_binds === "arguments" && "arguments only";
    return [
      row.line + small(row.seq === null ? "" : `seq ${row.seq}`),
      text(row.timestamp.replace(/T(.*)Z$/, " $1")),
      text(row.actor) +
        small(text(email === row.actor ? "" : email)) +
        small(text([auth, client && `through ${client}`].filter(Boolean).join(", "))),
      text(row.what, 600) +
        small(
          text([row.tool, job && `${titled}: ${job}`, reason && `reason: ${reason}`].filter(Boolean).join(" · "), 300),
        ) +
        small(record.bounds ? text(`made ${boundsText(record.bounds)}`) : ""),
      row.approval + small(text([row.approver, row.approval_method, scope].filter(Boolean).join(", "))),
      isSound ? row.status : `<b>${spoken(row.status)}</b>`,
    ];
  });
  const rest =
    total > records.length ? `<p>The first ${records.length} of ${total}; jc audit show lists them all.</p>` : "";
  return rest + table({ Line: 7, "When (UTC)": 10, Who: 17, What: 42, Approval: 14, Status: 10 }, rows);
}

/** Gathers what an auditor's page needs: pass `keep` to `verifyLog`, then its verdict to `page`. */
export function reportWriter(): {
  keep(record: Listed): boolean;
  page(verdict: Verdict, circumstances: Circumstances, now: Date): string;
} {
  const times = new Map<string, number[]>();
  let [total, stamps] = [0, 0];
  return {
    keep({ key, time, status, tool }) {
      // An altered record's date is anyone's word, and must not stretch the picture.
      const at = status === "altered" ? Number.NaN : Date.parse(time);
      if (!Number.isNaN(at)) times.getOrInsert(key, []).push(at);
      // With one every hour, they would crowd the changes out.
      if (tool !== TIMESTAMP_TOOL || status !== "verified") return ++total <= MOST_ROWS;
      stamps++;
      return false;
    },
    page(verdict, circumstances, now) {
      const { ok, faults, caveats } = verdict;
      const files = verdict.files.map(({ name, bytes, sha256 }) => [
        text(name, 500),
        bytes,
        code(sha256 || "not read to its end"),
      ]);
      const intact = caveats.length > 0 ? `intact, with ${counted(caveats.length, "caveat")}` : "intact";
      const picture = `${timeline(lanes(verdict, times, circumstances))}
<p class="aside">Bars are records, by the signer's clock (UTC). Hatching marks missing records, and a cross another fault, numbered as above.</p>`;
      const unlisted = stamps > 0 ? `<p class="aside">Not listed: ${counted(stamps, "timestamp record")}.</p>` : "";
      const sections = [
        section("What broke", faultsTable(verdict)),
        section("What is not proven", caveatsTable(verdict)),
        section("Who approved the changes", approversTable(verdict)),
        section("Independent time", rangesTable(verdict)),
        section("Timeline", picture),
        section("Records", unlisted + recordsTable(verdict, total)),
        section("Trusted keys", keysTable(verdict, circumstances)),
        section("Trusted passkeys", passkeysTable(circumstances)),
        section("Files", table({ File: 38, Bytes: 12, "SHA-256": 50 }, files)),
      ];
      return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Signed log verification: ${ok ? intact : counted(faults.length, "fault")}</title>
<style>${STYLE}</style></head><body>
<h1>Signed log verification</h1>
<p class="aside">Made by jc ${html(VERSION)} at ${timestamp(now)}.</p>
${orgsLine(verdict)}${banner(verdict, circumstances)}
${sections.join("")}<p class="aside">This page is not itself signed: to confirm it, verify a file with the same SHA-256 against the same keys.</p>
</body></html>
`;
    },
  };
}
