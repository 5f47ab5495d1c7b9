// Words the verdict, for a terminal and as JSON.

import type { Row } from "./base-json.ts";
import { counted, printable, quoted } from "./base-text.ts";
import { formatCheckpoint } from "./record-checkpoint.ts";
import type { ChainSummary, Fault, Verdict } from "./verifier-verdict.ts";

/** How a verdict was reached, for telling it. */
export interface Circumstances {
  quick?: boolean;
  /** The profile that the examiner knows a key by. Otherwise its records name it. */
  profiles?: Map<string, string>;
  /** Whether the checkpoints are the heads that the signer remembers. */
  remembered?: boolean;
  /** Whether approvers' keys were at hand. */
  approvers?: boolean;
  warnings?: string[];
}

const total = (chains: ChainSummary[], field: "verified" | "unchained" | "unsealed" | "notAtHand"): number =>
  chains.reduce((sum, chain) => sum + chain[field], 0);

/** The name of a chain's profile, if anything tells it. */
export function profileOf(chain: ChainSummary, { profiles }: Circumstances): string | undefined {
  return chain.keys.map((key) => profiles?.get(key)).find(Boolean) ?? chain.profile;
}

/** A status or a kind of fault, in words. */
export const spoken = (kind: string): string => kind.replaceAll("_", " ");

/** A field of a record, cut to a length that fits a line. */
export const clipped = (text: string, longest = 80): string =>
  text.length > longest ? `${text.slice(0, longest)}…` : text;

/** The verdict in a line; for an intact log, a line for each profile. */
export function headlines({ ok, faults, verified, chains }: Verdict, circumstances: Circumstances): string[] {
  if (!ok) return [`FAILED — ${counted(faults.length, "fault")}; ${verified} signed manifest(s) verified.`];
  const used = verified > 0 ? chains.filter((chain) => chain.verified > 0) : chains;
  return [...Map.groupBy(used, (chain) => profileOf(chain, circumstances))].map(([profile, own]) => {
    const whose = profile === undefined ? "" : ` for profile ${quoted(profile)}`;
    return `OK — verified ${total(own, "verified")} signed manifest(s)${whose}.`;
  });
}

function endOfLog({ ok, complete, chains, faults }: Verdict, { remembered }: Circumstances): string[] {
  const witness = remembered ? "the head that the signer remembers" : "the checkpoint";
  if (complete) return [`The end of the log is proven complete: it matches ${witness}.`];
  const isShort = faults.some(({ kind, seq }) => kind === "cut_short" && seq);
  if (isShort)
    return remembered ? [`That checkpoint is ${witness}. To check an older copy by itself, give --pubkey.`] : [];
  if (!ok) {
    const isThere = chains.every(({ confirmed, end }) => confirmed === end.seq);
    return [
      isThere
        ? `Nothing was cut from the end: it matches ${witness}.`
        : "Whether the end of the log is there cannot be known.",
    ];
  }
  if (chains.every(({ confirmed }) => confirmed === undefined)) {
    return ["Whether records were cut from the end cannot be known without a checkpoint (--checkpoint)."];
  }
  return chains.flatMap(({ confirmed, end }) => {
    const whose = chains.length > 1 ? `The chain of ${end.key}` : "The log";
    if (confirmed === end.seq) return [`${whose} is proven complete: it matches ${witness}.`];
    if (confirmed === undefined) return [`${whose} has no checkpoint, so whether its end is there cannot be known.`];
    const since = `It has grown by ${counted(end.seq - confirmed)} since; whether more followed cannot be known.`;
    return [`${whose} is proven complete up to seq ${confirmed}, ${witness}. ${since}`];
  });
}

/** What is and is not proven, in sentences. */
export function findings(verdict: Verdict, circumstances: Circumstances): string[] {
  const { chains, ignored, approvals } = verdict;
  const [unchained, unsealed] = [total(chains, "unchained"), total(chains, "unsealed")];
  const notAtHand = total(chains, "notAtHand");
  const exposure = unsealed > 0 ? " Removing or reordering an unsealed record leaves no trace." : "";
  const unproven = approvals.asserted > 0 && !circumstances.approvers ? " Give --approvers to check passkeys." : "";
  const sentences = [
    ...endOfLog(verdict, circumstances),
    notAtHand > 0 && `Not at hand, and so not checked: ${counted(notAtHand, "earlier, archived record")}.`,
    unchained > 0 && `Unchained records: ${unchained}, of which ${unsealed} not yet sealed.${exposure}`,
    ignored > 0 && `Skipped: ${counted(ignored)} signed by other keys.`,
    approvals.proven + approvals.asserted > 0 &&
      `Approvals: ${approvals.proven} proven by the approver's own key, ${approvals.asserted} only asserted by the signer.${unproven}`,
    circumstances.quick && "Quick check: a record that a later one seals was checked by its hash.",
  ];
  return sentences.filter((sentence) => typeof sentence === "string");
}

function faultLine({ file, line, nonce, tool, kind, message }: Fault, withFile: boolean): string {
  const known = [nonce && `nonce ${clipped(nonce)}`, tool && `tool ${clipped(tool)}`].filter(Boolean).join(", ");
  return `  ${withFile ? `${file}, ` : ""}line ${line}${known && ` (${known})`}: ${spoken(kind)}. ${message}`;
}

/** The verdict for a terminal, without the warnings. No text from the log reaches it as a control code. */
export function verdictText(verdict: Verdict, circumstances: Circumstances = {}): string {
  const faults = verdict.faults.map((fault) => faultLine(fault, verdict.files.length > 1));
  const lines = [...headlines(verdict, circumstances), ...faults, ...findings(verdict, circumstances)];
  return lines.map((line) => `${printable(line)}\n`).join("");
}

/** The verdict for a program. These names are a promise to scripts. */
export function verdictJson(verdict: Verdict, circumstances: Circumstances): Row {
  const { ok, verified, complete, chains, faults, ignored, approvals, files } = verdict;
  return {
    ok,
    verified,
    complete,
    keys: chains.map((chain) => ({
      key: chain.end.key,
      earlier_keys: chain.keys.filter((key) => key !== chain.end.key),
      profile: profileOf(chain, circumstances) ?? null,
      verified: chain.verified,
      checkpoint: ok ? formatCheckpoint(chain.end) : null,
      confirmed_seq: chain.confirmed ?? null,
    })),
    faults: faults.map(({ kind, file, line, nonce, tool, message, key, seq, count = 1 }) => {
      return { kind, file, line, nonce, tool, message, key, seq, count };
    }),
    unchained: total(chains, "unchained"),
    unsealed: total(chains, "unsealed"),
    not_at_hand: total(chains, "notAtHand"),
    ignored,
    approvals,
    quick: circumstances.quick ?? false,
    files: files.map(({ name, bytes, sha256 }) => ({ name, bytes, sha256 })),
    warnings: circumstances.warnings ?? [],
  };
}
