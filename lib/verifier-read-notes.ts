// Reads what the records say of other chains, of jobs, of time, and of what the log may lack.

import type { X509Certificate } from "node:crypto";
import { unlessItThrows } from "./base-errors.ts";
import { valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { type Checkpoint, formatCheckpoint, parseCheckpoint } from "./record-checkpoint.ts";
import {
  ARCHIVE_TOOL,
  happenedAt,
  JOB_TOOL,
  RESTART_TOOL,
  SETTINGS_TOOL,
  SIGNING_SETTING,
  type SignedRecord,
  TIMESTAMP_TOOL,
  UNKNOWN_TOOL,
  WAIT_TOOL,
} from "./record-format.ts";
import { checkStamp } from "./record-timestamp.ts";
import { Caveats } from "./verifier-caveats.ts";
import { OriginTally } from "./verifier-count-destinations.ts";
import { Jobs } from "./verifier-follow-jobs.ts";
import type { Linker, RecordPosition, Segment } from "./verifier-link-records.ts";
import { Trail } from "./verifier-trail.ts";
import { type Caveat, textAt } from "./verifier-verdict.ts";

/** An `audit_timestamp` record. */
export interface StampRecord extends RecordPosition {
  /** Undefined where its checkpoint is not one. */
  state: Checkpoint | undefined;
  /** Undefined where it holds no reply, or no authority was named to check it against. */
  token: ReturnType<typeof checkStamp> | undefined;
}

/** A record's word on the states of chains. */
export interface ChainClaim extends RecordPosition {
  /** A `peer` writes elsewhere, and a `neighbour` to the same file. */
  as: "lost" | "archived" | "peer" | "neighbour";
  /** For those two, the furthest state named. */
  states: Checkpoint[];
  /** For those two, every state named: its head, its `seq` in place of a time, and the naming record's line as the tag. */
  seen?: Trail;
}

function stateIn(text: unknown): Checkpoint | undefined {
  return typeof text === "string" ? unlessItThrows(() => parseCheckpoint(text)) : undefined;
}

/** The caveat of a change that may or may not have been made. `name` is its target's, or empty. */
export function unknownOutcome(tool: string, name: string, time: string, advice: string): Caveat {
  const what = `${tool.slice(0, 80) || "a change"}${name && ` on ${quoted(name, 80)}`} at ${time.slice(0, 40)}`;
  return { kind: "unknown_outcome", message: `The outcome of ${what} is unknown: ${advice}.` };
}

function placed(caveat: Caveat, { segment, seq, place: { file, line } }: RecordPosition): Caveat {
  return { ...caveat, key: segment.key, file, line, seq: [seq, seq] };
}

/** What the chained records of a log say, gathered as they stream past. */
export class Notes {
  /** Those that have a token, or a state that is still to be confirmed. */
  readonly stamps: StampRecord[] = [];
  /** How many replies of an authority each segment has. */
  readonly replies = new Map<Segment, number>();
  readonly claims: ChainClaim[] = [];
  /** A long log names its peers very often, so a segment has one claim for each, in each file. */
  private readonly peers = new Map<string, ChainClaim & { seen: Trail }>();
  readonly caveats = new Map<Segment, Caveats>();
  readonly jobs = new Jobs();
  readonly origins = new OriginTally();
  /** For each call of `awaited` that has an `audit_unknown` record, where that is. */
  readonly signedUnknown = new Map<string, Segment>();

  constructor(
    private readonly linker: Linker,
    private readonly authorities: X509Certificate[] | undefined,
    /** The request IDs of the calls whose outcome is known from elsewhere to be unknown. */
    private readonly awaited: Set<string | undefined>,
    /** Whether the examiner gave approvers, and so expects every change to have an approval. */
    private readonly expectsApproval: boolean,
  ) {}

  /** Takes in `count` changes that have the same traits, by the last of them. */
  readChanges({ args_redacted: { _jc: jc } }: SignedRecord, count: number, source: RecordPosition): void {
    this.origins.add(jc, count, source.segment);
    this.jobs.steps(valueAt(jc, ["set"]), count, source);
    this.claim("neighbour", valueAt(jc, ["peers"]) ?? valueAt(jc, ["result", "peers"]) ?? [], source);
  }

  /** Takes in a record that is no change. */
  read({ tool, args_redacted: args, target, timestamp }: SignedRecord, source: RecordPosition): void {
    const set = valueAt(args, ["_jc", "set"]);
    this.claim("neighbour", valueAt(args, ["_jc", "peers"]) ?? [], source);
    if (tool === JOB_TOOL) this.jobs.end(set, args, source);
    else if (tool === WAIT_TOOL) this.jobs.wait(set, args, source);
    else if (tool === ARCHIVE_TOOL) this.claim("archived", args.after, source);
    else if (tool === RESTART_TOOL) {
      for (const last of this.claim("lost", args.last_checkpoint, source))
        this.linker.declareLost(source.segment, last);
    } else if (tool === TIMESTAMP_TOOL) {
      this.stamp(args.checkpoint, args.reply, source);
      this.claim("peer", args.peers ?? [], source);
    } else if (tool === UNKNOWN_TOOL) {
      const name = textAt(args, "_jc", "plan", "target", "name") || (target ?? "");
      const request_id = textAt(args, "_jc", "request_id");
      const advice = "see in JumpCloud whether it happened";
      const caveat = unknownOutcome(textAt(args, "tool"), name, happenedAt({ tool, time: timestamp, args }), advice);
      // It is not counted among the changes, so nothing else would show that it had no approval.
      const stands = this.expectsApproval && valueAt(args, ["_jc", "approval"]) === undefined;
      this.jobs.unknown(set, placed({ ...caveat, request_id }, source), stands, source);
      this.origins.add(args._jc, 1, source.segment);
      if (this.awaited.has(request_id)) this.signedUnknown.set(request_id, source.segment);
    } else if (tool === SETTINGS_TOOL && valueAt(args, ["after", SIGNING_SETTING]) === false) {
      const who = quoted(textAt(args, "_jc", "actor", "id"), 80);
      const cause =
        args.why === "reloaded"
          ? `A server that runs as ${who} reloaded a config with signing off`
          : `${who} set signing to off`;
      const message =
        args.why === "unsigned_change"
          ? `${who} was about to make an unsigned change at ${timestamp}. This log lacks that change and any unsigned ones after it: look for them with jc audit log.`
          : `${cause} at ${timestamp}. Any change made while it was off is not in this log.`;
      this.doubt({ kind: "signing_off", message, from: timestamp }, source);
    }
  }

  /** Raises a caveat at a record. It counts if that record turns out to be trusted. */
  doubt(caveat: Caveat, source: RecordPosition): void {
    this.caveats.getOrInsertComputed(source.segment, () => new Caveats()).add(placed(caveat, source));
  }

  private claim(as: ChainClaim["as"], texts: unknown, source: RecordPosition): Checkpoint[] {
    const read = [texts].flat().map(stateIn);
    const states = read.filter((state) => state !== undefined);
    if (as === "peer" || as === "neighbour") for (const state of states) this.peer(as, state, source);
    else if (states.length > 0) this.claims.push({ ...source, as, states });
    if (states.length < read.length) {
      const message = `The record names a chain (${as}) by something that this jc cannot read as a checkpoint.`;
      this.doubt({ kind: "not_at_hand", message }, source);
    }
    return states;
  }

  private peer(as: ChainClaim["as"], state: Checkpoint, source: RecordPosition): void {
    const id = `${as} ${source.segment.id} ${source.place.file} ${state.key}`;
    const claim = this.peers.getOrInsertComputed(id, () => {
      const first = { ...source, as, states: [state], seen: new Trail() };
      this.claims.push(first);
      return first;
    });
    claim.seen.add(state.head, state.seq);
    claim.seen.tagLast(source.place.line);
    if (claim.states.every(({ seq }) => seq < state.seq)) Object.assign(claim, source, { states: [state] });
  }

  private stamp(text: unknown, reply: unknown, source: RecordPosition): void {
    const read = stateIn(text);
    // The authority saw the hash of this very text, so no other spelling will do.
    const state = read && formatCheckpoint(read) === text ? read : undefined;
    const hasReply = reply !== undefined;
    const bytes = Buffer.from(typeof reply === "string" ? reply : "", "base64");
    const { authorities } = this;
    const token =
      state && hasReply && authorities ? checkStamp(bytes, formatCheckpoint(state), authorities) : undefined;
    const { segment, seq } = source;
    if (hasReply) this.replies.set(segment, (this.replies.get(segment) ?? 0) + 1);
    const isBorneOut = state?.key === segment.key && state.seq < seq && this.linker.hasPassed(state);
    if (token || !isBorneOut) this.stamps.push({ ...source, state, token });
  }
}
