// Step 4 of verifying: takes the checked records in order, and notes their faults and approvals.

import { asText, isRow, valueAt } from "./base-json.ts";
import type { SignedRecord } from "./record-format.ts";
import { parseRecord, successorOf } from "./record-parse.ts";
import type { approvalChecker } from "./record-proof.ts";
import { type BatchChecker, type CheckedRecord, isUpkeep } from "./verifier-check-signatures.ts";
import { ApprovalTally, NO_CHANGE } from "./verifier-count-approvals.ts";
import type { approvalDoubter } from "./verifier-doubt-approvals.ts";
import type { Linker, RecordPosition } from "./verifier-link-records.ts";
import type { Notes } from "./verifier-read-notes.ts";
import { pieceBytes, type RecordBatch } from "./verifier-split-records.ts";
import { type Fault, type FaultKind, faultAt, type ListedRecord, type RecordPlace } from "./verifier-verdict.ts";

/** What to do with each record besides placing it in its chain. */
interface Attention {
  checkApproval: ReturnType<typeof approvalChecker>;
  /** Present when the examiner gave the approvers. */
  doubtApproval: ReturnType<typeof approvalDoubter> | undefined;
  /** Whether records with no approval are to be checked too. */
  requireApproval: boolean;
  keep: ((record: ListedRecord) => boolean) | undefined;
}

/** What has been found of a record, as against what it says. */
type RecordFindings = Pick<ListedRecord, "status" | "approval" | "binds" | "inSegment" | "bytes">;

const KIND_OF_FLAW = {
  altered: "altered",
  unsigned: "unsigned_content",
  malformed: "malformed",
  unreadable: "unreadable",
  newer: "unreadable",
  plain: "unreadable",
} as const;

/** Takes inspected batches in the order of the log, feeds the linker, and notes what single records show. */
export class Collector {
  /** Faults of single records. */
  readonly faults: Fault[] = [];
  /** Those among them whose record is in no segment, and may stand where a chain has a gap. */
  readonly damaged: Fault[] = [];
  /** They count only where the record turns out to be trusted. */
  readonly approvalFaults: (RecordPosition & { fault: Fault })[] = [];
  readonly approvals = new ApprovalTally();
  readonly kept: ListedRecord[] = [];
  /** How many pieces were no record at all, were entries of the plain log, and were authentic but of a newer format. */
  readonly flaws = { unreadable: 0, plain: 0, newer: 0 };
  pieces = 0;

  constructor(
    private readonly linker: Linker,
    private readonly checker: BatchChecker,
    readonly notes: Notes,
    private readonly attention: Attention,
  ) {}

  read(file: string, batch: RecordBatch, entries: CheckedRecord[]): void {
    const placeOf = ({ nonce, tool, time }: CheckedRecord, piece: number): RecordPlace => {
      const line = batch.pieces[3 * piece + 2] as number;
      return { index: this.pieces + piece, file, line, nonce, tool, time };
    };
    for (const entry of entries) {
      const end = entry.piece + entry.count;
      if (this.takeFolded(entry, placeOf(entry, end - 1), batch)) continue;
      // Folded records are authentic, and each seals the one before it, so a quick look at them is enough.
      const singles = entry.trail
        ? this.checker.inspect(batch, { quick: true, fold: false }, entry.piece, end)
        : [entry];
      for (const single of singles) this.take(single, placeOf(single, single.piece), batch);
    }
    this.pieces += batch.pieces.length / 3;
  }

  /** Takes folded records at once, if they simply continue a segment. `place` is that of the last. */
  private takeFolded(entry: CheckedRecord, place: RecordPlace, batch: RecordBatch): boolean {
    const { trail, traits, piece, count } = entry;
    const segment = trail && this.linker.extend(entry, trail, place);
    const last = segment && traits ? parseRecord(pieceBytes(batch, piece + count - 1).toString()).record : undefined;
    if (segment && last) this.notes.readChanges(last.signedRecord, count, { segment, seq: segment.end.seq, place });
    return segment !== undefined;
  }

  private take(entry: CheckedRecord, place: RecordPlace, batch: RecordBatch): void {
    const text = (): string => pieceBytes(batch, entry.piece).toString();
    const bytes = (batch.pieces[3 * entry.piece + 1] as number) - (batch.pieces[3 * entry.piece] as number);
    const earlier = entry.authentic ? this.linker.earlierLine(entry, place) : undefined;
    let fault = entry.flaw && this.noteFlaw(entry, entry.flaw, place);
    if (earlier !== undefined) {
      const message = `The record is a copy of the one on line ${earlier}: it has the same nonce.`;
      this.faults.push(faultAt(place, "replayed", message, { key: entry.key }));
      fault ??= "replayed";
    }
    if (fault && (!entry.authentic || earlier !== undefined)) {
      this.list(entry, place, () => parseRecord(text()).record?.signedRecord, {
        status: fault,
        approval: "none",
        bytes,
      });
      return;
    }

    let parsed: SignedRecord | undefined;
    const signedRecord = (): SignedRecord => (parsed ??= JSON.parse(text()) as SignedRecord);
    const upkeep = isUpkeep(entry) ? parseRecord(text()).record : undefined;
    const segment = this.linker.add(entry, place, upkeep && successorOf(upkeep));
    const { seq } = segment.end;
    if (entry.link) segment.profile ??= asText(valueAt(signedRecord().args_redacted, ["_jc", "profile"]) ?? "");
    const source = { segment, seq, place };
    if (upkeep?.link) this.notes.read(upkeep.signedRecord, source);
    else if (entry.traits) this.notes.readChanges(signedRecord(), 1, source);

    const isChecked = entry.hasApproval || this.attention.requireApproval;
    const { status = "none", binds, fault: untrue } = isChecked ? this.attention.checkApproval(signedRecord()) : {};
    if (untrue) {
      this.approvalFaults.push({ ...source, fault: faultAt(place, "approval", untrue, { key: entry.key }) });
      fault ??= "approval";
    } else if (status !== "none") {
      for (const caveat of this.attention.doubtApproval?.(signedRecord(), status) ?? [])
        this.notes.doubt(caveat, source);
    }
    if (isUpkeep(entry)) segment.trail.tagLast(NO_CHANGE);
    else if (status !== "none") {
      const approver = asText(valueAt(signedRecord().args_redacted, ["_jc", "approval", "approver"]) ?? "");
      const manner = { status: untrue ? ("faulty" as const) : status, approver, argumentsOnly: binds === "arguments" };
      segment.trail.tagLast(this.approvals.tagFor(manner));
    }
    if (fault) segment.flawed++;
    const inSegment: RecordFindings["inSegment"] = [segment.id, seq];
    this.list(entry, place, signedRecord, { status: fault ?? "verified", approval: status, binds, inSegment, bytes });
  }

  private noteFlaw(entry: CheckedRecord, flaw: NonNullable<CheckedRecord["flaw"]>, place: RecordPlace): FaultKind {
    const kind = KIND_OF_FLAW[flaw.kind];
    if (flaw.kind === "plain" || flaw.kind === "newer") this.flaws[flaw.kind]++;
    if (!entry.key) this.flaws.unreadable++;
    const subject = entry.key || entry.tool ? "The record" : "What stands here";
    const fault = faultAt(place, kind, `${subject} ${flaw.reason}.`, { key: entry.key || undefined });
    const previous = this.faults.at(-1);
    // One damaged line can fall into several pieces, and the whole plain log needs naming only once.
    const isSamePlace = previous?.file === place.file && previous.line === place.line && !entry.key;
    if (flaw.kind === "plain" && previous?.message === fault.message) previous.count = (previous.count ?? 1) + 1;
    else if (!isSamePlace || previous.index !== place.index - 1 || this.damaged.at(-1) !== previous) {
      this.faults.push(fault);
      if (!entry.authentic && (entry.key || entry.tool || entry.nonce || !flaw.reason.startsWith("is stray")))
        this.damaged.push(fault);
    } else previous.index = place.index;
    return kind;
  }

  private list(
    entry: CheckedRecord,
    place: RecordPlace,
    signedRecord: () => SignedRecord | undefined,
    found: RecordFindings,
  ): void {
    if (!this.attention.keep) return;
    const { target = "", signature, args_redacted: { _jc, ...args } = {} } = signedRecord() ?? {};
    const provenance = isRow(_jc) ? _jc : {};
    const record = { ...place, key: entry.key, seq: entry.link?.seq, target, args, provenance, signature, ...found };
    if (this.attention.keep(record)) this.kept.push(record);
  }
}
