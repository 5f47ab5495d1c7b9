// Step 9 of verifying: says what the chains at hand leave unproven, and holds them to what the log says of them.

import { counted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Checkpoint } from "./record-checkpoint.ts";
import { NO_CHANGE } from "./verifier-count-approvals.ts";
import { offsetOf, type Segment } from "./verifier-link-records.ts";
import { type ChainJudgement, passesThrough } from "./verifier-match-checkpoints.ts";
import type { ChainClaim } from "./verifier-read-notes.ts";
import { type Caveat, chainName, type Fault, faultAt, keyName, seqRange } from "./verifier-verdict.ts";

const NAMED_AS = { lost: "lost", archived: "archived", peer: "another writer's" };

/** Why a chain's end is not proven; undefined if it is, or if it is cut short, which is a fault. */
function endTrouble(
  { chain, faults, missed }: ChainJudgement,
  isLost: boolean,
  remembered: boolean,
): string | undefined {
  const { confirmed, end } = chain;
  if (confirmed === end.seq || faults.some(({ kind }) => kind === "cut_short")) return undefined;
  const whose = chainName(chain);
  const witness = remembered ? "the last checkpoint that this machine saved" : "the checkpoint";
  if (missed) {
    return `The end of the chain of ${whose} is not proven: because of the faults, its records do not lead to ${witness}, at seq ${missed.seq}.`;
  }
  if (confirmed !== undefined) {
    return `The chain of ${whose} has grown by ${counted(end.seq - confirmed)} since ${witness}, at seq ${confirmed}. Whether more followed cannot be known.`;
  }
  const unknown = `Whether records were cut from the end of the chain of ${whose} cannot be known`;
  if (isLost) {
    return `${unknown}. The key was declared lost, and where it stopped is only the new key's word: give a checkpoint that was kept from before.`;
  }
  return remembered
    ? `${unknown}: the key has signed, but this machine has no saved checkpoint for it. Give a checkpoint (--checkpoint).`
    : `${unknown} without a checkpoint (--checkpoint).`;
}

/** What a chain leaves unproven of its own start and end. `remembered` says that the checkpoints are the signer's heads. */
export function endCaveats(judgement: ChainJudgement, lost: Checkpoint[], remembered: boolean): Caveat[] {
  const { chain, segments, faults } = judgement;
  const { keys, end, confirmed, notAtHand: count } = chain;
  const { key } = end;
  if (end.seq === 0 && segments.length === 0) {
    const message = `The log has no record by ${keyName(key)}, which is trusted. Either it never signed, or its records were left out. A checkpoint for that key would tell which.`;
    return confirmed === 0 || faults.length > 0 ? [] : [{ kind: "no_records", message, key }];
  }
  const caveats: Caveat[] = [];
  const isLost = lost.some((last) => keys.includes(last.key));
  const trouble = endTrouble(judgement, isLost, remembered);
  if (trouble) caveats.push({ kind: "end_not_proven", message: trouble, key });
  if (count > 0) {
    const message = `This check leaves out ${counted(count, "earlier, archived record")} of ${chainName(chain)}. To include the archive, give it as the first --log.`;
    caveats.push({ kind: "not_at_hand", message, key, seq: [1, count], count });
  }
  return caveats;
}

/** The caveat that signing was off, with when the chain next has a signed change. */
export function withResumption(caveat: Caveat, judgement: ChainJudgement | undefined): Caveat {
  if (caveat.kind !== "signing_off" || !caveat.seq) return caveat;
  for (const segment of judgement?.kept ?? []) {
    const { trail } = segment;
    for (let offset = Math.max(0, offsetOf(segment, caveat.seq[0] + 1)); offset < trail.length; offset++) {
      if (trail.tagAt(offset) === NO_CHANGE || Number.isNaN(trail.timeAt(offset))) continue;
      const to = timestamp(new Date(trail.timeAt(offset)));
      return { ...caveat, message: `${caveat.message} The next signed change is dated ${to}.`, to };
    }
  }
  return caveat;
}

/** One state that a record names. */
interface NamedState {
  claim: ChainClaim;
  state: Checkpoint;
}

/** How many records a named chain has at least. A neighbour whose records are unchained is named by its key alone. */
const lengthOf = ({ claim, state }: NamedState): number => Math.max(state.seq, claim.as === "neighbour" ? 1 : 0);

function lackCaveat(named: NamedState, held: ChainJudgement | undefined): Caveat {
  const { claim } = named;
  const { key } = named.state;
  const seq = lengthOf(named);
  const have = held?.chain.end.seq ?? 0;
  const { file, line } = claim.place;
  const lack: Partial<Caveat> = { key, file, line, seq: [have + 1, seq], count: seq - have };
  if (claim.as === "neighbour") {
    const left = have > 0 ? `that chain now ends at seq ${have}` : "they are not here";
    const message = `The record says that ${held ? chainName(held.chain) : keyName(key)} had written ${counted(seq)} to this log, but ${left}. Get a copy of the whole file.`;
    return { kind: "missing_chain", message, ...lack };
  }
  const message =
    held && have > 0
      ? `The record says that the chain of ${chainName(held.chain)} had reached seq ${seq}, but the copy that you gave ends at seq ${have}. Get a later copy of that chain.`
      : `The record names the chain of ${keyName(key)} as ${NAMED_AS[claim.as]}, with ${counted(seq)}. That chain or its key was not given, so it was not checked.`;
  return { kind: "not_at_hand", message, ...lack };
}

function archiveCutFault({ claim, state }: NamedState, { chain }: ChainJudgement): Fault {
  const seq: [number, number] = [chain.end.seq + 1, state.seq];
  const message = `The record says that the chain of ${chainName(chain)} was archived up to seq ${state.seq}, but the log lacks ${seqRange(...seq)}.`;
  return faultAt(claim.place, "cut_short", message, { key: state.key, seq, count: state.seq - chain.end.seq });
}

/** The fault at the first record that names a state which the chain at hand did not have. */
function contradiction({ claim: { place, seen }, state }: NamedState, held: ChainJudgement): Fault | undefined {
  for (let at = 0; at < (seen?.length ?? 1); at++) {
    const { seq, head } = seen ? { seq: seen.timeAt(at), head: seen.markAt(at) } : state;
    if (passesThrough(held, { seq, head }) !== false) continue;
    const line = seen?.tagAt(at) ?? place.line;
    const message = `The record holds a checkpoint of the chain of ${chainName(held.chain)} at seq ${seq}, but up to there that chain holds other records: it was forked or rewritten.`;
    const where = line === place.line ? place : { ...place, line, nonce: "", time: "" };
    return faultAt(where, "rewritten", message, { key: state.key, seq: [seq, seq] });
  }
  return undefined;
}

/**
 * Holds the chains at hand to the states that trusted records name. Such a state is only its signer's word, so it
 * confirms nothing. `isLacking` says that a chain, or its end, is not at hand.
 */
export function weighClaims(
  claims: ChainClaim[],
  chainOf: Map<string, ChainJudgement>,
  segments: Segment[],
): { faults: Fault[]; caveats: Caveat[]; isLacking: boolean } {
  const contradicted = new Map<ChainJudgement, Fault>();
  const furthest = new Map<ChainJudgement | string, NamedState>();
  const ends = new Map<string, number>();
  for (const { key, successor = key, end } of segments)
    for (const each of [key, successor]) ends.set(each, Math.max(end.seq, ends.get(each) ?? 0));
  for (const claim of claims) {
    for (const state of claim.states) {
      const held = chainOf.get(state.key);
      // A lost chain whose key is trusted has been held to that state already.
      if (held && claim.as === "lost") continue;
      const length = lengthOf({ claim, state });
      // A neighbour that the examiner chose to skip is not missing.
      if (!held && claim.as === "neighbour" && length <= (ends.get(state.key) ?? 0)) continue;
      const known = furthest.get(held ?? state.key);
      if (length > (known ? lengthOf(known) : (held?.chain.end.seq ?? 0)))
        furthest.set(held ?? state.key, { claim, state });
      const fault = held && !contradicted.has(held) && contradiction({ claim, state }, held);
      if (held && fault) contradicted.set(held, fault);
    }
  }
  const faults: Fault[] = [...contradicted.values()];
  const caveats: Caveat[] = [];
  for (const named of furthest.values()) {
    const held = chainOf.get(named.state.key);
    const isArchive = named.claim.as === "archived";
    // A gap or a cut is a fault already. An archive whose chain has records here, and too few, is contradicted.
    if (held && held.faults.length > 0) continue;
    if (held && isArchive && held.segments.length > 0) faults.push(archiveCutFault(named, held));
    else caveats.push(lackCaveat(named, held));
  }
  return { faults, caveats, isLacking: caveats.length > 0 };
}
