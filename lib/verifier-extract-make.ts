// Puts an extract together from a log that has been verified.

import { JcError } from "./base-errors.ts";
import { formatCheckpoint } from "./record-checkpoint.ts";
import { EXTRACT_VERSION, hashOf, MOST_EXTRACTED, type Statement } from "./record-extract.ts";
import { canonicalLine, ROTATE_TOOL, signedText } from "./record-format.ts";
import type { Choosing } from "./verifier-extract-choose.ts";
import { isDoubt } from "./verifier-extract-text.ts";
import { jobOf } from "./verifier-row.ts";
import { type ListedRecord, textAt, type Verdict } from "./verifier-verdict.ts";

/** An extract that is yet to be signed. */
interface Unsigned {
  statement: Statement;
  lines: string[];
  /** The other people whom its records name. */
  others: string[];
  /** The oldest key of each chain that an examiner must trust. */
  keys: string[];
}

function lineOf({ tool, args, provenance, seq, target, time, nonce, key, signature = "" }: ListedRecord): string {
  const args_redacted = seq === undefined ? args : { ...args, _jc: provenance };
  return canonicalLine(
    signedText({ tool, args_redacted, target, timestamp: time, nonce, operator_pubkey: key }),
    signature,
  );
}

/** The chosen records, with the handovers that lead to their keys and to the key that will sign. */
export function makeExtract(
  verdict: Verdict,
  records: Iterable<ListedRecord>,
  { chosen, choose, othersIn }: Choosing,
  { key, made, shared }: Pick<Statement, "key" | "made" | "shared">,
): Unsigned {
  const taken: ListedRecord[] = [];
  const handovers: ListedRecord[] = [];
  const withheld: Statement["withheld"] = [];
  for (const record of records) {
    const choice = choose(record);
    if (choice === "own" || (choice && shared)) taken.push(record);
    else if (record.tool === ROTATE_TOOL) handovers.push(record);
    else if (choice) withheld.push({ tool: record.tool, timestamp: record.time, sha256: hashOf(lineOf(record)) });
    if (taken.length + handovers.length + withheld.length > MOST_EXTRACTED) {
      const remedy = "Make several extracts, or hand over the whole log.";
      throw new JcError("INVALID_INPUT", `an extract holds at most ${MOST_EXTRACTED} records`, remedy);
    }
  }
  const used = new Set([key, ...taken.map((record) => record.key)]);
  const lineages = verdict.chains.map(({ keys }) => keys).filter((keys) => keys.some((each) => used.has(each)));
  const needed = handovers.filter((record) => lineages.flat().includes(record.key));
  const lines = [...taken, ...needed].sort((a, b) => a.index - b.index).map(lineOf);
  const jobs = new Set(taken.map(jobOf));
  const requests = new Set(taken.map(({ provenance }) => textAt(provenance, "request_id")));
  const kinds = verdict.caveats.map(({ kind, line, count }): string =>
    kind === "unknown_outcome" && !line && !count ? "unsigned_outcome" : kind,
  );
  if (verdict.ignored > 0) kinds.push("other_keys");
  const ofJobs = verdict.ofJobs.filter(({ job }) => job && jobs.has(job));
  const otherwise = ofJobs.flatMap(({ kind, job }) => (kind === "unfinished_job" ? [] : `${kind}:${job}`));
  const statement: Statement = {
    v: EXTRACT_VERSION,
    key,
    made,
    chosen,
    shared,
    searched: verdict.chains.map(({ keys, end, notAtHand }) => ({
      keys,
      checkpoint: formatCheckpoint(end),
      not_at_hand: notAtHand,
    })),
    doubts: [...new Set(kinds.filter(isDoubt)), ...otherwise],
    records: lines.map(hashOf),
    withheld,
    unfinished: ofJobs.flatMap(({ kind, job = "" }) => (kind === "unfinished_job" ? job : [])),
    settled: verdict.settled.flatMap(({ request_id = "" }) => (requests.has(request_id) ? request_id : [])),
  };
  const oldest = (own: string): string => lineages.find((keys) => keys.includes(own))?.[0] ?? own;
  return { statement, lines, others: [...new Set(taken.flatMap(othersIn))], keys: [...new Set([...used].map(oldest))] };
}
