// Checks an extract: its statement, that it has just the records which that lists, and each of those by itself.

import { isUtf8 } from "node:buffer";
import { JcError } from "./base-errors.ts";
import { isRow, tryParse, valueAt } from "./base-json.ts";
import { counted } from "./base-text.ts";
import type { Approvers } from "./record-approvers.ts";
import {
  EXTRACT_VERSION,
  hashOf,
  isStatement,
  MOST_EXTRACTED,
  type Statement,
  statementText,
} from "./record-extract.ts";
import { FIRST_HEAD, happenedAt, isSentChange, UNKNOWN_TOOL } from "./record-format.ts";
import { type ParsedRecord, parseRecord, successorOf, survey } from "./record-parse.ts";
import { approvalChecker } from "./record-proof.ts";
import { signatureChecker } from "./record-signature.ts";
import { Caveats } from "./verifier-caveats.ts";
import { isUpkeep } from "./verifier-check-signatures.ts";
import { ApprovalTally, unapproved } from "./verifier-count-approvals.ts";
import { approvalDoubter } from "./verifier-doubt-approvals.ts";
import { statementCaveats } from "./verifier-extract-text.ts";
import type { openLog } from "./verifier-open-file.ts";
import type { Conclusion } from "./verifier-reach-verdict.ts";
import { unknownOutcome } from "./verifier-read-notes.ts";
import { pieceBytes, Splitter } from "./verifier-split-records.ts";
import {
  type ChainSummary,
  type Fault,
  type FaultKind,
  faultAt,
  type ListedRecord,
  type RecordPlace,
  textAt,
  type Verdict,
} from "./verifier-verdict.ts";

/** The parts of an examination that bear on an extract. */
interface ExtractOptions {
  logs: unknown[];
  keys: string[];
  checkpoints?: unknown[];
  remembered?: boolean;
  after?: unknown[];
  time?: unknown;
  approvers?: Approvers;
  requireApproval?: boolean;
  keep?(record: ListedRecord): boolean;
}

/** A piece of the file, and the first thing that is wrong with it. */
interface ExtractPiece {
  place: RecordPlace;
  record?: ParsedRecord;
  fault?: Fault;
}

/** These flags ask for what only a whole log has, and a script that gives one must not take an extract for that. */
function refuseWholeLogFlags(
  { logs, checkpoints = [], remembered, after = [], time }: ExtractOptions,
  name: string,
): void {
  const refuse = (why: string, remedy: string): never => {
    throw new JcError("CANNOT_CHECK", `${name} is an extract, and not a log: ${why}`, remedy);
  };
  if (logs.length > 1) refuse("it cannot be read together with another file", "Check each extract by itself.");
  if ((checkpoints.length > 0 && !remembered) || after.length > 0)
    refuse("it cannot be held against a checkpoint", "Ask for the whole log, or check the extract with --pubkey.");
  if (time) refuse("it has no timestamps", "Ask for the whole log, or leave out --tsa-cert.");
}

async function* textsOf({ summary, chunks }: ReturnType<typeof openLog>): AsyncIterable<[string, RecordPlace]> {
  let index = 0;
  for await (const batch of new Splitter().split(chunks)) {
    for (let piece = 0; piece < batch.pieces.length / 3; piece++) {
      if (index > 2 * MOST_EXTRACTED)
        throw new JcError("CANNOT_CHECK", `${summary.name} is longer than any extract`, "Ask for it again.");
      const bytes = pieceBytes(batch, piece);
      const line = batch.pieces[3 * piece + 2] as number;
      const place = { index: index++, file: summary.name, line, nonce: "", tool: "", time: "" };
      yield [isUtf8(bytes) ? bytes.toString() : "", place];
    }
  }
}

/** The statement, if it is as its key signed it. */
function statementIn(text: string, file: string): Statement | undefined {
  const { tooDeep, hidden } = survey(text);
  const line = tooDeep || hidden ? undefined : tryParse(text);
  if (!isRow(line) || Object.keys(line).length !== 2) return undefined;
  const statement = line.jc_extract;
  if (!signatureChecker()(textAt(statement, "key"), statementText(statement), textAt(line, "signature")))
    return undefined;
  const version = valueAt(statement, ["v"]);
  if (typeof version === "number" && version > EXTRACT_VERSION) {
    const cause = `${file} is an extract in version ${version} of the format, and this jc reads version ${EXTRACT_VERSION}`;
    throw new JcError("CANNOT_CHECK", cause, "Upgrade jc.");
  }
  return isStatement(statement) ? statement : undefined;
}

function pieceOf(text: string, at: RecordPlace, holds: ReturnType<typeof signatureChecker>): ExtractPiece {
  const { record, flaw } = parseRecord(text);
  if (!record) return { place: at, fault: faultAt(at, "unreadable", `What stands here ${flaw.reason}.`) };
  const { tool, timestamp: time, nonce, operator_pubkey: key, signature } = record.signedRecord;
  const place = { ...at, tool, time, nonce };
  const faulty = (kind: FaultKind, reason: string): ExtractPiece => ({
    place,
    record,
    fault: faultAt(place, kind, `The record ${reason}.`, { key }),
  });
  if (!holds(key, record.signed, signature))
    return faulty("altered", "does not match its signature: it was altered or forged");
  return flaw ? faulty(flaw.kind === "unsigned" ? "unsigned_content" : "malformed", flaw.reason) : { place, record };
}

/** Marks the pieces that the statement does not list as they stand, and returns the fault of any that are gone. */
function matchList({ records }: Statement, pieces: ExtractPiece[], start: RecordPlace): Fault[] {
  const positions = new Map(records.map((hash, position) => [hash, position]));
  const seen = new Set<number>();
  let last = -1;
  for (const piece of pieces) {
    if (!piece.record) continue;
    const position = positions.get(hashOf(piece.record.line));
    const mark = (kind: FaultKind, message: string): void => {
      piece.fault ??= faultAt(piece.place, kind, message, { key: piece.record?.signedRecord.operator_pubkey });
    };
    if (position === undefined) mark("unsigned_content", "The statement does not list this record: it was added.");
    else if (seen.has(position)) mark("replayed", "The extract has this record twice.");
    else if (position < last) mark("reordered", "The record is not where the statement lists it.");
    if (position !== undefined) seen.add(position);
    last = position ?? last;
  }
  const count = positions.size - seen.size;
  const message = `The statement lists ${counted(positions.size)}, and the file lacks ${count} of them.`;
  return count > 0 ? [faultAt(start, "missing", message, { count })] : [];
}

/** Why a key is not to be believed at a place in its chain, if it is not. Trust flows only forwards, as in a log. */
function distruster(given: string[], pieces: ExtractPiece[]): (key: string, seq: number) => string | undefined {
  const handovers = new Map<string, { next: string; seq: number }>();
  for (const { record, fault } of pieces) {
    const [next, seq = 0] = [record && !fault && successorOf(record), record?.link?.seq];
    if (record && next) handovers.getOrInsert(record.signedRecord.operator_pubkey, { next, seq });
  }
  const trusted = new Set(given);
  for (const key of trusted) trusted.add(handovers.get(key)?.next ?? key);
  return (key, seq) => {
    if (!trusted.has(key)) return `signed by ${key}, which is not a trusted key. Give the oldest key of each chain.`;
    const retiredAt = handovers.get(key)?.seq ?? Infinity;
    return seq > retiredAt ? `signed by ${key}, which was retired at seq ${retiredAt}.` : undefined;
  };
}

function listed({ place, record, fault }: ExtractPiece): ListedRecord {
  const { operator_pubkey: key = "", target = "", args_redacted: { _jc, ...args } = {} } = record?.signedRecord ?? {};
  const provenance = isRow(_jc) ? _jc : {};
  const bytes = record?.line.length ?? 0;
  return {
    ...place,
    key,
    seq: record?.link?.seq,
    target,
    args,
    provenance,
    bytes,
    approval: "none",
    status: fault?.kind ?? "verified",
  };
}

/** An extract reaches no state of a chain, so each key stands by itself, with none. */
function keysOf(records: ListedRecord[]): ChainSummary[] {
  return [...Map.groupBy(records, ({ key }) => key)].map(([key, own]) => ({
    keys: [key],
    profile: own.map(({ provenance }) => textAt(provenance, "profile")).find(Boolean),
    verified: own.length,
    notAtHand: 0,
    unchained: 0,
    unsealed: 0,
    end: { key, seq: 0, head: FIRST_HEAD },
    confirmed: undefined,
  }));
}

/** What the believed records come to. Each is given its approval, and a false one is added to `faults`. */
function weigh(
  believed: [ListedRecord, ParsedRecord][],
  statement: Statement,
  { approvers, requireApproval = false }: ExtractOptions,
  faults: Fault[],
): Pick<Verdict, "caveats" | "ofJobs" | "approvals" | "origins" | "settled"> {
  const check = approvalChecker(approvers, requireApproval);
  const doubt = approvers && approvalDoubter(approvers);
  const tally = new ApprovalTally();
  const counts = [] as number[];
  const found = statementCaveats(statement);
  const settled = [] as Verdict["settled"];
  const origins = new Map<string, Verdict["origins"][number]>();
  for (const [record, { signedRecord }] of believed) {
    const { file, line, key, provenance: jc } = record;
    const { status, binds, fault } = check(signedRecord);
    Object.assign(record, { approval: status, binds, status: fault ? "approval" : record.status });
    if (fault) faults.push(faultAt(record, "approval", fault, { key }));
    else for (const caveat of doubt?.(signedRecord, status) ?? []) found.push({ ...caveat, key, file, line });
    if (!isUpkeep(record)) {
      const approver = textAt(jc, "approval", "approver");
      const tag = tally.tagFor({
        status: fault && status !== "none" ? "faulty" : status,
        approver,
        argumentsOnly: binds === "arguments",
      });
      counts[tag] = (counts[tag] ?? 0) + 1;
    }
    const origin = textAt(jc, "origin");
    const org_id = textAt(jc, "org_id");
    const request_id = textAt(jc, "request_id");
    if (origin && isSentChange(record))
      origins.getOrInsert(`${origin} ${org_id}`, { origin, org_id, changes: 0 }).changes++;
    if (record.tool !== UNKNOWN_TOOL) continue;
    if (statement.settled.includes(request_id)) {
      settled.push({
        file,
        line,
        request_id,
        message: "The statement says that an unknown outcome was settled later.",
      });
    } else {
      const name = textAt(jc, "plan", "target", "name") || record.target;
      const caveat = unknownOutcome(
        textAt(record.args, "tool"),
        name,
        happenedAt(record),
        "see in JumpCloud whether it happened",
      );
      found.push({ ...caveat, key, file, line, request_id });
    }
  }
  const approvals = tally.totalOf(counts);
  const caveats = new Caveats();
  for (const caveat of [...found, ...(approvers && !requireApproval ? unapproved(approvals) : [])]) caveats.add(caveat);
  const ofJobs = found.filter(({ job, request_id }) => (job ?? request_id) !== undefined);
  return { caveats: caveats.list(), ofJobs, approvals, origins: [...origins.values()], settled };
}

/** What stands in for a statement that cannot be believed. */
const NO_STATEMENT: Statement = {
  v: EXTRACT_VERSION,
  key: "",
  made: "",
  shared: false,
  chosen: [],
  searched: [],
  doubts: [],
  records: [],
  withheld: [],
  unfinished: [],
  settled: [],
};

/** The verdict on a file that begins with a statement. It is never complete. */
export async function examineExtract(opened: ReturnType<typeof openLog>, asked: ExtractOptions): Promise<Conclusion> {
  const { summary } = opened;
  refuseWholeLogFlags(asked, summary.name);
  const pieces = [] as ExtractPiece[];
  const holds = signatureChecker();
  let start: RecordPlace = { index: 0, file: summary.name, line: 1, nonce: "", tool: "", time: "" };
  let statement: Statement | undefined;
  for await (const [text, place] of textsOf(opened)) {
    if (place.index > 0) pieces.push(pieceOf(text, place, holds));
    else [statement, start] = [statementIn(text, summary.name), place];
  }
  const faults = statement
    ? matchList(statement, pieces, start)
    : [faultAt(start, "altered", "The extract's statement is not as it was signed: it was altered or forged.")];
  if (summary.damaged) faults.push(faultAt(start, "cut_short", "The gzip file is damaged, or has something added."));
  const distrust = distruster(asked.keys, pieces);
  const stranger = statement && distrust(statement.key, Infinity);
  if (stranger) faults.push(faultAt(start, "untrusted_key", `The statement is ${stranger}`, { key: statement?.key }));

  const believed: [ListedRecord, ParsedRecord][] = [];
  const records = pieces.map((piece) => {
    const key = piece.record?.signedRecord.operator_pubkey ?? "";
    const why = distrust(key, piece.record?.link?.seq ?? 0);
    if (why) piece.fault ??= faultAt(piece.place, "untrusted_key", `The record is ${why}`, { key });
    const record = listed(piece);
    if (why && record.status === "reordered") record.status = "untrusted_key";
    if (piece.fault) faults.push(piece.fault);
    else if (piece.record) believed.push([record, piece.record]);
    return record;
  });
  const extract = statement && !stranger ? statement : NO_STATEMENT;
  const weighed = weigh(believed, extract, asked, faults);
  const verdict: Verdict = {
    ...weighed,
    ok: faults.length === 0,
    verified: believed.length,
    complete: false,
    extract,
    chains: keysOf(believed.map(([record]) => record)),
    faults: faults.sort((a, b) => a.index - b.index),
    ignored: 0,
    timing: undefined,
    uncheckedStamps: 0,
    files: [summary],
    records: records.filter((record) => asked.keep?.(record)),
  };
  return { verdict, settle: (record) => record };
}
