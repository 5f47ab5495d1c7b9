// Step 5 of verifying: links records that follow each other into unbroken runs, called segments.

import type { Checkpoint } from "./record-checkpoint.ts";
import { FIRST_HEAD, nextHead } from "./record-format.ts";
import type { CheckedRecord } from "./verifier-check-signatures.ts";
import { Trail } from "./verifier-trail.ts";
import type { FaultKind, RecordPlace } from "./verifier-verdict.ts";

/** A point in a chain. */
export interface ChainState {
  seq: number;
  head: string;
}

/** Authentic records of one key, each following the one before it both in the file and in the chain. */
export interface Segment {
  /** Its position among the linker's segments. */
  id: number;
  key: string;
  profile: string | undefined;
  /** The state before its first record, and after its last. */
  start: ChainState;
  end: ChainState;
  /** The state after its last chained record, or `start`. Past that, the places of unchained records are a guess. */
  sealed: ChainState;
  first: RecordPlace;
  last: RecordPlace;
  unchained: number;
  /** Its records that have a fault of their own. */
  flawed: number;
  trail: Trail;
  /** The key that its last record hands the chain to. */
  successor?: string;
  /** The last states of keys that its records declare lost. */
  lost?: Checkpoint[];
  /** Set once the whole log is read: what is wrong with its records up to a `seq`, and with the rest. */
  repeats?: { upTo: number; kind: FaultKind };
  status?: FaultKind | "ignored";
}

/** Where an authentic record stands. What it says counts only if its segment turns out to be trusted. */
export interface RecordPosition {
  segment: Segment;
  seq: number;
  place: RecordPlace;
}

/**
 * Boils a log's authentic records down to segments as they stream past. An intact chain is one segment for each key,
 * so there is little to keep. Trust is no concern here.
 */
export class Linker {
  /** In the order in which they begin. */
  readonly segments: Segment[] = [];
  /** The checkpoints whose state the log passes through, and where. */
  readonly reached = new Map<Checkpoint, Segment>();
  private readonly open = new Map<string, Segment>();
  /** Where a key's next record belongs, if it is unchained and follows no segment. */
  private readonly starts = new Map<string, ChainState>();
  private readonly unchainedNonces = new Map<string, number>();

  constructor(
    private readonly checkpoints: Checkpoint[],
    starts: Checkpoint[],
  ) {
    for (const start of starts) this.starts.set(start.key, start);
  }

  /** Adds folded records at once if they simply continue a segment, and gives that. Otherwise they must be added one by one. */
  extend(
    { key, link, count, headOrLine: head }: CheckedRecord,
    trail: Uint8Array,
    last: RecordPlace,
  ): Segment | undefined {
    const segment = this.open.get(key);
    // A segment's profile is read from its first chained record.
    if (!link || segment?.profile === undefined) return undefined;
    if (segment.end.seq + 1 !== link.seq || segment.end.head !== link.prev) return undefined;
    const seq = segment.end.seq + count;
    if (this.checkpoints.some((checkpoint) => checkpoint.seq >= link.seq && checkpoint.seq <= seq)) return undefined;
    segment.sealed = segment.end = { seq, head };
    segment.last = last;
    segment.trail.append(trail);
    return segment;
  }

  /** The line on which an unchained record was seen before, if it was. A chained record's `seq` tells instead. */
  earlierLine({ key, nonce, link }: CheckedRecord, place: RecordPlace): number | undefined {
    if (link) return undefined;
    const id = Bun.SHA256.hash(Buffer.from(key + nonce), "base64");
    const line = this.unchainedNonces.get(id);
    if (line === undefined) this.unchainedNonces.set(id, place.line);
    return line;
  }

  /** Adds one record, which may hand the chain to a `successor`. */
  add({ key, link, headOrLine, at }: CheckedRecord, place: RecordPlace, successor?: string): Segment {
    let segment = this.open.get(key);
    if (!segment || (link && (segment.end.seq + 1 !== link.seq || segment.end.head !== link.prev))) {
      const start = link
        ? { seq: link.seq - 1, head: link.prev }
        : (this.starts.get(key) ?? { seq: 0, head: FIRST_HEAD });
      const empty = { id: this.segments.length, profile: undefined, unchained: 0, flawed: 0, trail: new Trail() };
      segment = { key, start, end: start, sealed: start, first: place, last: place, ...empty };
      this.segments.push(segment);
      this.open.set(key, segment);
      if (link) this.noteState(key, start, segment);
    }
    segment.end = { seq: segment.end.seq + 1, head: link ? headOrLine : nextHead(segment.end.head, headOrLine) };
    segment.last = place;
    segment.trail.add(segment.end.head, at);
    if (link) segment.sealed = segment.end;
    else segment.unchained++;
    if (successor) {
      segment.successor = successor;
      this.open.delete(key);
      this.starts.set(key, segment.end).set(successor, segment.end);
    }
    this.noteState(successor ?? key, segment.end, segment);
    return segment;
  }

  /** Whether the records that a key is now adding to have led through a state. */
  hasPassed(state: Checkpoint): boolean {
    const segment = this.open.get(state.key);
    return !!segment && state.seq >= segment.start.seq && state.seq <= segment.sealed.seq && hasState(segment, state);
  }

  /** Notes that a record of `by` declares a key lost. Whatever that key signs from here on is a segment apart. */
  declareLost(by: Segment, last: Checkpoint): void {
    by.lost ??= [];
    by.lost.push(last);
    const segment = this.open.get(last.key);
    if (!segment) return;
    this.open.delete(last.key);
    this.starts.set(last.key, segment.end);
  }

  private noteState(key: string, { seq, head }: ChainState, segment: Segment): void {
    for (const checkpoint of this.checkpoints) {
      const matches = checkpoint.seq === seq && checkpoint.head === head && checkpoint.key === key;
      if (matches && !this.reached.has(checkpoint)) this.reached.set(checkpoint, segment);
    }
  }
}

/** Whether a segment's key is trusted. That is known once the whole log is read. */
export const isTrusted = ({ status }: Segment): boolean => status !== "ignored" && status !== "untrusted_key";

/** The position in a segment's trail of the record with this `seq`. */
export const offsetOf = ({ start }: Segment, seq: number): number => seq - start.seq - 1;

/** Whether a segment has a head, or its mark, at a `seq` from that of its start to that of its end. */
export function hasState(segment: Segment, { seq, head }: ChainState): boolean {
  const { start, trail } = segment;
  return seq === start.seq ? start.head.startsWith(head) : head.startsWith(trail.markAt(offsetOf(segment, seq)));
}
