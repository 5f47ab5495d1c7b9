// Words the verdict, for a terminal and as JSON.

import type { Row } from "./base-json.ts";
import { counted, printable, quoted } from "./base-text.ts";
import type { Passkey } from "./record-approvers.ts";
import { formatCheckpoint } from "./record-checkpoint.ts";
import { lengthOfTime } from "./verifier-check-times.ts";
import { isJumpCloud } from "./verifier-count-destinations.ts";
import { statementSentences } from "./verifier-extract-text.ts";
import {
  type Bounds,
  type Caveat,
  type ChainSummary,
  chainName,
  clipped,
  type Fault,
  seqRange,
  type Verdict,
} from "./verifier-verdict.ts";

/** How a verdict was reached, for telling it. */
export interface Circumstances {
  quick?: boolean;
  /** The profile that the examiner knows a key by. Otherwise its records name it. */
  profiles?: Map<string, string>;
  /** Whether the checkpoints are the heads that the signer remembers. */
  remembered?: boolean;
  /** Whether approvers' keys were at hand. */
  approvers?: boolean;
  /** The passkeys that approvals were checked against. */
  passkeys?: (Passkey & { fingerprint: string })[];
  /** Whether a caveat fails the check. */
  strict?: boolean;
  warnings?: string[];
}

const MOST_RANGES = 10;
const MOST_NAMES = 5;
const MOST_SENTENCES = 20;

const total = (chains: ChainSummary[], field: "verified" | "unchained" | "unsealed" | "notAtHand"): number =>
  chains.reduce((sum, chain) => sum + chain[field], 0);

/** The name of a chain's profile, if anything tells it. */
export function profileOf(chain: ChainSummary, { profiles }: Circumstances): string | undefined {
  return chain.keys.map((key) => profiles?.get(key)).find(Boolean) ?? chain.profile;
}

/** A status or a kind of fault, in words. */
export const spoken = (kind: string): string => kind.replaceAll("_", " ");

/** The verdict in a line; for an intact log, a line for each profile. */
export function headlines(verdict: Verdict, circumstances: Circumstances): string[] {
  const { ok, faults, caveats, verified, chains, extract } = verdict;
  const sound = `${verified} signed manifest(s) verified${extract ? " in an extract" : ""}`;
  if (!ok) return [`FAILED — ${counted(faults.length, "fault")}; ${sound}.`];
  if (circumstances.strict && caveats.length > 0) {
    return [`NOT PROVEN — no faults, but ${counted(caveats.length, "caveat")}, and --strict allows none; ${sound}.`];
  }
  if (extract) return [`EXTRACT — verified ${counted(verified, "signed record")}. This is not the whole log.`];
  const used = verified > 0 ? chains.filter((chain) => chain.verified > 0) : chains;
  return [...Map.groupBy(used, (chain) => profileOf(chain, circumstances))].map(([profile, own]) => {
    const whose = profile === undefined ? "" : ` for profile ${quoted(profile)}`;
    return `OK — verified ${total(own, "verified")} signed manifest(s)${whose}.`;
  });
}

/** What is proven of the log's end. What is not is among the caveats. */
function endOfLog(verdict: Verdict, { remembered }: Circumstances): string[] {
  const { complete, chains, faults } = verdict;
  const witness = remembered ? "the last checkpoint that this machine saved" : "the checkpoint";
  if (complete && remembered) return [`The end of the log is proven complete: it matches ${witness}.`];
  if (complete) {
    const ends = chains.map(
      ({ end, endTime }) => `seq ${end.seq}${ofChain(verdict, end.key)}${endTime ? `, dated ${endTime}` : ""}`,
    );
    return [
      `The end of the log is proven complete as of ${ends.join(", and ")}: it matches ${witness}. Only a newer checkpoint can show whether more followed.`,
    ];
  }
  if (faults.some(({ kind, seq }) => kind === "cut_short" && seq)) {
    return remembered ? [`The log was compared with ${witness}. To check an older copy by itself, give --pubkey.`] : [];
  }
  const ending = chains.filter(({ confirmed, end }) => confirmed === end.seq);
  if (ending.length === chains.length) return [`Nothing was cut from the end: it matches ${witness}.`];
  return ending.map(
    (chain) => `Nothing was cut from the end of the chain of ${chainName(chain)}: it matches ${witness}.`,
  );
}

/** Whether the log shows that a passkey approved each change. It cannot, if a change may be absent from it. */
function allApproved({ complete, approvals, caveats, settled }: Verdict): boolean {
  const mayLack = caveats.some(({ kind }) => kind === "unknown_outcome" || kind === "not_at_hand");
  return complete && !mayLack && settled.length === 0 && approvals.proven === approvals.changes;
}

/** How many changes were approved and by whom, and what that count leaves out. */
export function approvalSentences({ approvals, caveats }: Verdict, circumstances: Circumstances): string[] {
  const { changes, proven, arguments_only, asserted, faulty, none, by } = approvals;
  const names = by.slice(0, MOST_NAMES).map(({ approver, ...own }) => {
    const counts = Object.entries(own).flatMap(([status, count]) => (count > 0 ? [`${count} ${status}`] : []));
    return `${quoted(approver, 80)} (${counts.join(", ")})`;
  });
  const more = by.length - names.length;
  const wasOff = caveats.some(({ kind }) => kind === "signing_off");
  const counts = [
    proven + asserted > 0 && `${proven} proven by the approver's own key, ${asserted} only asserted by the signer`,
    faulty > 0 && `${faulty} at fault`,
    `${none} with no approval`,
  ];
  const sentences = [
    changes > 0 && `Approvals of ${counted(changes, "signed change")}: ${counts.filter(Boolean).join(", ")}.`,
    by.length > 0 && `Approved by ${names.join(", ")}${more > 0 ? `, and ${counted(more, "other")}` : ""}.`,
    wasOff && "Signing was off for a time, so this log cannot show that every change was approved.",
    arguments_only > 0 &&
      `${counted(arguments_only, "proof")} in the older format (version 1) ${arguments_only === 1 ? "covers" : "cover"} the call's arguments only, and not what the call did.`,
    asserted > 0 && !circumstances.approvers && "Give --approvers to check passkeys.",
  ];
  return sentences.filter((sentence) => typeof sentence === "string");
}

/** `between … and …`, or as much of that as is known. */
export function boundsText({ earliest, latest }: Bounds): string {
  if (earliest && latest) return `between ${earliest} and ${latest}`;
  if (earliest) return `after ${earliest}`;
  return latest ? `by ${latest}` : "at a time that no stamp proves";
}

/** ` of profile …`, where there is more than one chain to tell apart. */
export function ofChain({ chains }: Verdict, key: string): string {
  const chain = chains.length > 1 ? chains.find(({ end }) => end.key === key) : undefined;
  return chain ? ` of ${chainName(chain)}` : "";
}

/** How many timestamps hold, and how old the last one is. */
export function stampSentences(verdict: Verdict): string[] {
  const { timing, uncheckedStamps } = verdict;
  if (uncheckedStamps > 0) return [`Not checked: ${counted(uncheckedStamps, "timestamp")}. Give --tsa-cert to check.`];
  if (!timing?.stamps) return [];
  return [
    `Timestamps: ${timing.stamps} verified, by ${timing.authorities.map((name) => quoted(name)).join(" and ")}.`,
    ...timing.last.map(({ key, time, age_seconds: age }) => {
      const when = age < 0 ? "which this machine's clock has not reached" : `${lengthOfTime(1000 * age)} ago`;
      return `The last stamp${ofChain(verdict, key)} was made at ${time}, ${when}.`;
    }),
  ];
}

function rangeLines(verdict: Verdict): string[] {
  const ranges = verdict.timing?.stamps ? verdict.timing.ranges : [];
  const lines = ranges
    .slice(-MOST_RANGES)
    .map((range) => `  ${seqRange(...range.seq)}${ofChain(verdict, range.key)}: made ${boundsText(range)}.`);
  const more = ranges.length - lines.length;
  return more > 0 ? [`  ${counted(more, "earlier range")}: see --output json, or jc audit show.`, ...lines] : lines;
}

/** Where the changes were sent, as far as their records say. */
function originSentences({ origins }: Verdict): string[] {
  const sentences = [...Map.groupBy(origins, ({ origin }) => origin)].map(([origin, own]) => {
    const changes = own.reduce((sum, each) => sum + each.changes, 0);
    const whose = isJumpCloud(origin) ? "" : ", which is not one of JumpCloud's own addresses";
    return `${counted(changes, "request")} went to ${quoted(origin, 300)}${whose}.`;
  });
  return abridged(sentences, "origin");
}

function abridged(sentences: string[], noun: string): string[] {
  const more = sentences.length - MOST_SENTENCES;
  return more > 0
    ? [...sentences.slice(0, MOST_SENTENCES), `For ${counted(more, `other ${noun}`)}, see --output json.`]
    : sentences;
}

/** What is proven of the log's end, where the changes went, and how the check was made. */
export function findings(verdict: Verdict, circumstances: Circumstances): string[] {
  const { chains, ignored } = verdict;
  const unchained = total(chains, "unchained");
  const unsealed = total(chains, "unsealed");
  const exposure = unsealed > 0 ? " Those could be removed or reordered without a trace." : "";
  const sentences = [
    ...(verdict.extract ? statementSentences(verdict.extract, verdict.ok) : endOfLog(verdict, circumstances)),
    ...originSentences(verdict),
    ...abridged(
      verdict.settled.map((outcome) => `${outcome.message} It is on ${placeText(verdict, outcome)}.`),
      "settled outcome",
    ),
    unchained > 0 &&
      `Unchained records, as the Go jc writes them: ${unchained}, with ${unsealed} not yet covered by a newer record or a checkpoint.${exposure}`,
    ignored > 0 && `Skipped: ${counted(ignored)} signed by other keys.`,
    circumstances.quick &&
      !verdict.extract &&
      "Quick check: where a later signed record holds the hash of a record, that hash was checked in place of its signature.",
  ];
  return sentences.filter((sentence) => typeof sentence === "string");
}

/** Whether a fault is about records that are not there. Its nonce and tool are then a neighbour's, and would mislead. */
export const isAbsence = ({ kind }: Fault): boolean => kind === "missing" || kind === "cut_short";

/** `line 4`, after the file's name where there are several. */
export function placeText({ files }: Verdict, { file, line }: Pick<Caveat, "file" | "line">): string {
  return line === undefined ? "" : `${files.length > 1 ? `${file}, ` : ""}line ${line}`;
}

function faultLine(verdict: Verdict, fault: Fault): string {
  const { nonce, tool, kind, message } = fault;
  const labels = isAbsence(fault) ? [] : [nonce && `nonce ${clipped(nonce)}`, tool && `tool ${clipped(tool)}`];
  const known = labels.filter(Boolean).join(", ");
  return `  ${placeText(verdict, fault)}${known && ` (${known})`}: ${spoken(kind)}. ${message}`;
}

function caveatLines(verdict: Verdict): string[] {
  const lines = verdict.caveats.map((caveat) => {
    const place = placeText(verdict, caveat);
    return `  ${place && `${place}: `}${spoken(caveat.kind)}. ${caveat.message}`;
  });
  const what = verdict.extract ? "extract" : "log";
  return lines.length > 0
    ? [`${counted(lines.length, "caveat")} about what this ${what} does not prove:`, ...lines]
    : [];
}

/** The verdict for a terminal, without the warnings. No text from the log reaches it as a control code. */
export function verdictText(verdict: Verdict, circumstances: Circumstances = {}): string {
  const lines = [
    ...headlines(verdict, circumstances),
    ...verdict.faults.map((fault) => faultLine(verdict, fault)),
    ...findings(verdict, circumstances),
    ...approvalSentences(verdict, circumstances),
    ...stampSentences(verdict),
    ...rangeLines(verdict),
    ...caveatLines(verdict),
  ];
  return lines.map((line) => `${printable(line)}\n`).join("");
}

/** The verdict for a program. These names are a promise to scripts. */
export function verdictJson(verdict: Verdict, circumstances: Circumstances): Row {
  const { ok, verified, complete, chains, faults, caveats, ignored, approvals, timing, files } = verdict;
  const unknown = caveats.filter(({ kind }) => kind === "unknown_outcome").map(({ message }) => message);
  return {
    ok,
    verified,
    complete,
    ...(verdict.extract && { extract: verdict.extract }),
    keys: chains.map((chain) => ({
      key: chain.end.key,
      earlier_keys: chain.keys.filter((key) => key !== chain.end.key),
      profile: profileOf(chain, circumstances) ?? null,
      verified: chain.verified,
      checkpoint: ok && !verdict.extract ? formatCheckpoint(chain.end) : null,
      confirmed_seq: chain.confirmed ?? null,
    })),
    faults: faults.map(({ kind, file, line, nonce, tool, message, key, seq, count = 1 }) => {
      return { kind, file, line, nonce, tool, message, key, seq, count };
    }),
    caveats,
    unchained: total(chains, "unchained"),
    unsealed: total(chains, "unsealed"),
    not_at_hand: total(chains, "notAtHand"),
    ignored,
    approvals: { ...approvals, all_proven: allApproved(verdict) },
    origins: verdict.origins,
    settled: verdict.settled,
    time: timing ?? null,
    quick: circumstances.quick ?? false,
    files: files.map(({ name, bytes, sha256 }) => ({ name, bytes, sha256 })),
    warnings: [...(circumstances.warnings ?? []), ...unknown],
  };
}
