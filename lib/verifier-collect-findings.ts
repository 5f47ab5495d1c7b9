// Step 4 of verifying: takes the checked records in order, and notes their faults and approvals.

import { asText, isRow, valueAt } from "./base-json.ts";
import { type Checkpoint, parseCheckpoint } from "./record-checkpoint.ts";
import { ARCHIVE_TOOL, type Manifest, RESTART_TOOL } from "./record-manifest.ts";
import { type ParsedRecord, parseRecord, successorOf } from "./record-parse.ts";
import { type BatchChecker, type CheckedRecord, isUpkeep } from "./verifier-check-signatures.ts";
import type { Linker, Segment } from "./verifier-link-records.ts";
import { pieceBytes, type RecordBatch } from "./verifier-split-records.ts";
import {
  type ApprovalStatus,
  type Fault,
  type FaultKind,
  faultAt,
  type Listed,
  type RecordPlace,
} from "./verifier-verdict.ts";

/** What to do with each record besides placing it in its chain. */
interface Attention {
  checkApproval(manifest: Manifest): { status: ApprovalStatus; fault?: string };
  /** Whether records with no approval are to be checked too. */
  requireApproval: boolean;
  keep: ((record: Listed) => boolean) | undefined;
}

/** Something found in an authentic record, which counts only if that record turns out to be trusted. */
interface Finding<T> {
  segment: Segment;
  seq: number;
  value: T;
}

const KIND_OF_FLAW = {
  altered: "altered",
  unsigned: "unsigned_content",
  unreadable: "unreadable",
  newer: "unreadable",
  plain: "unreadable",
} as const;

/** The checkpoints in an argument of a chained record of this tool. */
function statesIn({ manifest, link }: ParsedRecord, tool: string, argument: string): Checkpoint[] {
  if (manifest.tool !== tool || !link) return [];
  return [manifest.args_redacted[argument]].flat().flatMap((text) => {
    try {
      return typeof text === "string" ? [parseCheckpoint(text)] : [];
    } catch {
      return [];
    }
  });
}

/** Takes inspected batches in the order of the log, feeds the linker, and notes what single records show. */
export class Collector {
  /** Faults of single records. */
  readonly faults: Fault[] = [];
  /** Those among them whose record is in no segment, and may stand where a chain has a gap. */
  readonly damaged: Fault[] = [];
  readonly approvalFaults: Finding<Fault>[] = [];
  readonly approvals = new Map<Segment, Record<ApprovalStatus, number>>();
  readonly archived: Finding<Checkpoint[]>[] = [];
  readonly kept: (Finding<Listed> | { segment?: undefined; value: Listed })[] = [];
  /** How many pieces were no record at all, were entries of the plain log, and were authentic but of a newer format. */
  readonly flaws = { unreadable: 0, plain: 0, newer: 0 };
  pieces = 0;

  constructor(
    private readonly linker: Linker,
    private readonly checker: BatchChecker,
    private readonly attention: Attention,
  ) {}

  read(file: string, batch: RecordBatch, entries: CheckedRecord[]): void {
    const placeOf = ({ nonce, tool, time }: CheckedRecord, piece: number): RecordPlace => {
      const line = batch.pieces[3 * piece + 2] as number;
      return { index: this.pieces + piece, file, line, nonce, tool, time };
    };
    for (const entry of entries) {
      const end = entry.piece + (entry.marks?.length ?? 1);
      if (entry.marks && this.linker.extend(entry, placeOf(entry, end - 1))) continue;
      // Folded records are authentic, and each seals the one before it, so a quick look at them is enough.
      const singles = entry.marks
        ? this.checker.inspect(batch, { quick: true, fold: false }, entry.piece, end)
        : [entry];
      for (const single of singles) this.take(single, placeOf(single, single.piece), batch);
    }
    this.pieces += batch.pieces.length / 3;
  }

  private take(entry: CheckedRecord, place: RecordPlace, batch: RecordBatch): void {
    const text = (): string => pieceBytes(batch, entry.piece).toString();
    const earlier = entry.authentic ? this.linker.earlierLine(entry, place) : undefined;
    let fault = entry.flaw && this.noteFlaw(entry, entry.flaw, place);
    if (earlier !== undefined) {
      const message = `The record is a copy of the one on line ${earlier}: it has the same nonce.`;
      this.faults.push(faultAt(place, "replayed", message, { key: entry.key }));
      fault ??= "replayed";
    }
    if (fault && (!entry.authentic || earlier !== undefined)) {
      const value = this.listed(entry, place, () => parseRecord(text()).record?.manifest, fault, "none");
      if (value) this.kept.push({ value });
      return;
    }

    let parsed: Manifest | undefined;
    const manifest = (): Manifest => (parsed ??= JSON.parse(text()) as Manifest);
    const upkeep = isUpkeep(entry) ? parseRecord(text()).record : undefined;
    const segment = this.linker.add(entry, place, upkeep && successorOf(upkeep));
    const { seq } = segment.end;
    if (entry.link) segment.profile ??= asText(valueAt(manifest().args_redacted, ["_jc", "profile"]) ?? "");
    if (upkeep) {
      const archived = statesIn(upkeep, ARCHIVE_TOOL, "after");
      if (archived.length > 0) this.archived.push({ segment, seq, value: archived });
      for (const last of statesIn(upkeep, RESTART_TOOL, "last_checkpoint")) this.linker.declareLost(segment, last);
    }

    let approval: ApprovalStatus = "none";
    if (entry.hasApproval || this.attention.requireApproval) {
      const result = this.attention.checkApproval(manifest());
      approval = result.status;
      const tally = this.approvals.getOrInsert(segment, { none: 0, asserted: 0, proven: 0 });
      if (result.fault) {
        this.approvalFaults.push({ segment, seq, value: faultAt(place, "approval", result.fault, { key: entry.key }) });
        fault ??= "approval";
      } else tally[approval]++;
    }
    if (fault) segment.flawed++;
    const value = this.listed(entry, place, manifest, fault ?? "verified", approval);
    if (value) this.kept.push({ segment, seq, value });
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

  private listed(
    entry: CheckedRecord,
    place: RecordPlace,
    manifest: () => Manifest | undefined,
    status: Listed["status"],
    approval: ApprovalStatus,
  ): Listed | undefined {
    if (!this.attention.keep) return undefined;
    const { target = "", args_redacted: { _jc, ...args } = {} } = manifest() ?? {};
    const provenance = isRow(_jc) ? _jc : {};
    const record = { ...place, status, key: entry.key, seq: entry.link?.seq, target, args, provenance, approval };
    return this.attention.keep(record) ? record : undefined;
  }
}
