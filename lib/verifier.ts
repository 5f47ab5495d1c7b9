// Checks a signed log, with no config, keychain or network. It runs the steps that the other `verifier-` files number.

import { JcError } from "./base-errors.ts";
import type { Approvers } from "./record-approvers.ts";
import type { Checkpoint } from "./record-checkpoint.ts";
import { EXTRACT_START } from "./record-extract.ts";
import { approvalChecker } from "./record-proof.ts";
import type { CheckedRecord } from "./verifier-check-signatures.ts";
import type { TimeRules } from "./verifier-check-times.ts";
import { Collector } from "./verifier-collect-findings.ts";
import { approvalDoubter } from "./verifier-doubt-approvals.ts";
import { Linker } from "./verifier-link-records.ts";
import { beginsWith, type FileSummary, type LogSource, openLog } from "./verifier-open-file.ts";
import { type Conclusion, conclude } from "./verifier-reach-verdict.ts";
import { Notes } from "./verifier-read-notes.ts";
import { type RecordBatch, Splitter } from "./verifier-split-records.ts";
import { ThreadPool } from "./verifier-threads.ts";
import { type Caveat, faultAt, type ListedRecord, type RecordPlace, type Verdict } from "./verifier-verdict.ts";

/** What to check, and what to trust. */
export interface Examination {
  /** Read in order, as one log. */
  logs: LogSource[];
  /** Base64 public keys. The keys of `checkpoints` and `after` are trusted too. */
  keys?: string[];
  /** Trusted too, but known to be out of use: their records may all lie in an archive. */
  retiredKeys?: string[];
  /** States that the log must reach. */
  checkpoints?: Checkpoint[];
  /** Whether `checkpoints` are the heads that the signer remembers. It only chooses the words. */
  remembered?: boolean;
  /** States from which chains start, their earlier records being archived. */
  after?: Checkpoint[];
  /** As `after`, but on nobody's word: a chain may start late only where a trusted `audit_archive` record says so. */
  claimedAfter?: Checkpoint[];
  /** Skip the records of untrusted keys: all, or these. */
  ignore?: true | string[];
  quick?: boolean;
  /** Whether a file may be an extract. Otherwise one is read as a log, and has faults. */
  mayBeExtract?: boolean;
  /** Work out the SHA-256 of each file. */
  digest?: boolean;
  /** 1 does everything on the calling thread. The default is one for each core, within the pool's bounds. */
  threads?: number;
  approvers?: Approvers;
  requireApproval?: boolean;
  /** Check the timestamps, by these rules. */
  time?: TimeRules;
  /** What is known from outside the log. One with a `request_id` gives way to a signed record of that call. */
  caveats?: Caveat[];
  /** Sees each record in turn, its status not yet final, and chooses those for the verdict's `records`. */
  keep?(record: ListedRecord): boolean;
  /** Told how many of the logs' bytes have been read. */
  onProgress?(bytes: number): void;
}

/** Batches in flight for each thread: enough to keep it busy, and a bound on memory. */
const BACKLOG = 4;

/** Past this many pieces that are no record, a file is not worth reading on. */
const MOST_UNREADABLE = 100_000;

async function readLog(
  { summary, chunks }: ReturnType<typeof openLog>,
  pool: ThreadPool,
  collector: Collector,
  onRead: (bytes: number) => void,
): Promise<{ summary: FileSummary; end: RecordPlace }> {
  const splitter = new Splitter();
  const before = { pieces: collector.pieces, plain: collector.flaws.plain };
  const queue: { batch: RecordBatch; entries: Promise<CheckedRecord[]> }[] = [];
  const isHopeless = (): boolean => collector.flaws.unreadable > MOST_UNREADABLE;
  const drain = async (leaving: number): Promise<void> => {
    for (const { batch, entries } of queue.splice(0, queue.length - leaving)) {
      if (isHopeless()) return;
      collector.read(summary.name, batch, await entries);
      splitter.recycle(batch);
      onRead(summary.bytes);
    }
  };
  for await (const batch of splitter.split(chunks)) {
    queue.push({ batch, entries: pool.inspect(batch) });
    await drain(BACKLOG * pool.size);
    if (isHopeless()) break;
  }
  await drain(0);

  const plain = collector.flaws.plain - before.plain;
  if (plain > 0 && plain === collector.pieces - before.pieces) {
    const remedy = "Give the signed log, mcp-audit-signed.log, which lies beside it when signing is on.";
    throw new JcError("CANNOT_CHECK", `${summary.name} is the plain audit log, which is not signed`, remedy);
  }
  if (isHopeless()) {
    const cause = `${summary.name} has more than 100,000 pieces of text that are not records`;
    throw new JcError("CANNOT_CHECK", cause, "Check that it is the signed log.");
  }
  const end = { index: collector.pieces, file: summary.name, line: splitter.line, nonce: "", tool: "", time: "" };
  if (summary.damaged)
    collector.faults.push(
      faultAt(end, "cut_short", "The gzip file ends early, is damaged, or has something added to it."),
    );
  else if (splitter.inArray) collector.faults.push(faultAt(end, "cut_short", "The file ends inside a JSON array."));
  return { summary, end };
}

/** As `verifyLog`, for a caller whose `keep` holds the records itself, and who must then settle each. */
export async function examineLog(examination: Examination): Promise<Conclusion> {
  const { approvers, time, caveats = [] } = examination;
  const { checkpoints = [], after = [], claimedAfter, quick = false, requireApproval = false, keep } = examination;
  const retired = examination.retiredKeys ?? [];
  const keys = [...retired, ...(examination.keys ?? []), ...[...checkpoints, ...after].map(({ key }) => key)];
  const linker = new Linker([...checkpoints, ...after], [...(claimedAfter ?? []), ...after]);
  const pool = new ThreadPool({ quick, fold: !keep && !requireApproval }, examination.threads);
  const checkApproval = approvalChecker(approvers, requireApproval);
  const doubtApproval = approvers && approvalDoubter(approvers);
  const awaited = new Set(caveats.map(({ request_id }) => request_id));
  const notes = new Notes(linker, time?.authorities, awaited, approvers !== undefined);
  const collector = new Collector(linker, pool.checker, notes, { checkApproval, doubtApproval, requireApproval, keep });
  const files: FileSummary[] = [];
  let endOfLog: RecordPlace = { index: 0, file: "", line: 1, nonce: "", tool: "", time: "" };
  try {
    for (const source of examination.logs) {
      const earlier = files.reduce((total, { bytes }) => total + bytes, 0);
      const opened = openLog(source, examination.digest ?? false);
      if (examination.mayBeExtract && (await beginsWith(opened, EXTRACT_START)))
        return await (await import("./verifier-extract-check.ts")).examineExtract(opened, { ...examination, keys });
      const { summary, end } = await readLog(opened, pool, collector, (bytes) =>
        examination.onProgress?.(earlier + bytes),
      );
      files.push(summary);
      endOfLog = end;
    }
  } finally {
    pool.close();
  }
  const trust = {
    keys,
    retired,
    checkpoints,
    after,
    acceptArchived: claimedAfter !== undefined,
    ignore: examination.ignore ?? [],
    remembered: examination.remembered ?? false,
    expectApproval: approvers !== undefined && !requireApproval,
    time,
    caveats,
  };
  return conclude(linker, collector, trust, files, endOfLog);
}

/**
 * Checks a signed log, streaming. It reads nothing but the logs, and writes nothing. Faults are in the verdict;
 * CANNOT_CHECK is thrown when there can be no verdict, as for a log with nothing in it to check.
 */
export async function verifyLog(examination: Examination): Promise<Verdict> {
  return (await examineLog(examination)).verdict;
}
