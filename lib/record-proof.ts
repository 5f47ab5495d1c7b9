// Checks a record's passkey proof against the approvers' keys, and its approvers against the rules that it names.

import { asText, isRow, type Row, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { parseDate } from "./base-time.ts";
import type { Approvers } from "./record-approvers.ts";
import { challengeOf, leafOf, PROOF_VERSION, QUORUM_VERSION, rootOf } from "./record-challenge.ts";
import { happenedAt, NOT_CHANGES, type SignedRecord, UNKNOWN_TOOL } from "./record-format.ts";
import { type Answered, answererOf, quorumFault, summedUp } from "./record-quorum.ts";
import { type Assertion, assertionOf, authenticatorTrouble, originAnswering, signedBy } from "./record-webauthn.ts";

/** What is known of a record's approval. `asserted` is the signer's word alone. `fault` is a whole sentence. */
interface ApprovalCheck {
  status: "none" | "asserted" | "proven";
  fault?: string;
  /** What a passkey's proof covers: the whole plan, or in version 1 only the call's arguments. */
  binds?: "plan" | "arguments";
}

/** An approval that was never used, or whose record has been archived, cannot be spent on a much later day. */
export const LONGEST_GAP_MS = 24 * 3_600_000;
/** One replica may take an answer, and another sign the record. */
const CLOCK_SKEW_MS = 5 * 60_000;
const MOST_ANSWERS = 100;
const MALFORMED = "The approval's proof is malformed.";

/** A passkey's answer that is to this very operation. Whose passkey it is has yet to be checked. */
interface BoundAssertion {
  approver: unknown;
  assertion: Assertion;
  origin: string;
  time: Date;
}

const dateOf = (value: unknown): Date | undefined => (typeof value === "string" ? parseDate(value) : undefined);

/** The call that was approved. The record of an unknown outcome holds it inside its own arguments. */
function approvedCall({ tool, args_redacted: args }: SignedRecord): { tool: string; args: Row } {
  if (tool !== UNKNOWN_TOOL || !isRow(args.arguments)) return { tool, args };
  return { tool: asText(args.tool), args: { ...args.arguments, _jc: args._jc } };
}

/** The answers of a proof, each with its approver and time. Undefined if it has a field that its version does not. */
function answersIn({ approver, time }: Row, { v, path: _path, ...parts }: Row): Row[] | undefined {
  if (v !== QUORUM_VERSION) return "approver" in parts || "time" in parts ? undefined : [{ ...parts, approver, time }];
  const { answers, ...others } = parts;
  const isList = Array.isArray(answers) && answers.length > 0 && answers.length <= MOST_ANSWERS && answers.every(isRow);
  return isList && Object.keys(others).length === 0 ? answers : undefined;
}

function bind({ approver, time: text, ...parts }: Row, root: Buffer): BoundAssertion | string {
  const assertion = assertionOf(parts);
  const time = dateOf(text);
  if (!assertion || !time || Object.keys(parts).length > Object.keys(assertion).length) return MALFORMED;
  const origin = originAnswering(assertion.client_data, "get", challengeOf(root, String(text)));
  if (origin === undefined) return "The approval was given for another operation, or at another time, than this one.";
  return { approver, assertion, origin, time };
}

/** Why a record is not dated when its approval allows, if it is not. Only version 3 has a window. */
function timeFault(
  signedRecord: SignedRecord,
  window: unknown,
  version: unknown,
  answers: BoundAssertion[],
): string | undefined {
  const spentAt = Date.parse(
    happenedAt({ tool: signedRecord.tool, time: signedRecord.timestamp, args: signedRecord.args_redacted }),
  );
  if (version !== QUORUM_VERSION) {
    const isNear = answers.every(({ time }) => Math.abs(spentAt - time.getTime()) <= LONGEST_GAP_MS);
    return isNear ? undefined : "The record is dated more than a day away from its approval.";
  }
  const from = dateOf(valueAt(window, ["from"]));
  const until = dateOf(valueAt(window, ["until"]));
  if (!from || !until) return MALFORMED;
  if (!(from.getTime() <= spentAt && spentAt <= until.getTime()))
    return "The record is dated outside the window in which its approval let it run.";
  const isLate = answers.some(({ time }) => time.getTime() > spentAt + CLOCK_SKEW_MS);
  return isLate ? "The record is dated before one of its approvals was given." : undefined;
}

function keyFault({ approver, assertion, origin, time }: BoundAssertion, approvers: Approvers): string | undefined {
  const named = quoted(asText(approver), 128);
  const enrolled = approvers.get(assertion.credential_id);
  if (!enrolled) return `The approval in the name of ${named} is by a passkey that is not in the approvers file.`;
  const { name, rp_id, removed } = enrolled.passkey;
  if (!signedBy(assertion, enrolled.key)) return `The approval was not signed by the passkey of ${quoted(name)}.`;
  if (typeof approver !== "string" || approver.normalize() !== name.normalize())
    return `The approval names ${named}, but the passkey belongs to ${quoted(name)}.`;
  const trouble = authenticatorTrouble(Buffer.from(assertion.authenticator_data, "base64url"), origin, rp_id);
  if (trouble) return `The approval by ${named} does not count: ${trouble}.`;
  const ended = dateOf(removed);
  return ended && time > ended ? `The approval was given after the passkey of ${named} was removed.` : undefined;
}

/** Why one answer is not its approver's yes to the changes with this root, if it is not. */
export function answerFault(answer: Row, root: Buffer, approvers: Approvers): string | undefined {
  const bound = bind(answer, root);
  return typeof bound === "string" ? bound : keyFault(bound, approvers);
}

/** Why these answers fall short of the rules that a record names, or are not the ones that its approval sums up. */
function peopleFault(
  signedRecord: SignedRecord,
  approval: Row,
  answers: unknown,
  approvers?: Approvers,
): string | undefined {
  const jc = signedRecord.args_redacted._jc;
  const rules = [approval.rules, valueAt(jc, ["plan", "rules"])].flatMap((some) => some ?? []);
  if (rules.length === 0 && answers === undefined) return undefined;
  const listed = answers ?? [approval];
  const isAnswer = (each: unknown): each is Answered =>
    isRow(each) && typeof each.approver === "string" && dateOf(each.time) !== undefined;
  if (!Array.isArray(listed) || listed.length === 0 || listed.length > MOST_ANSWERS || !listed.every(isAnswer))
    return "The approval's answers are malformed.";
  const { approver, time } = summedUp(listed);
  if (approval.approver !== approver || approval.time !== time)
    return "The approval names other people, or another time, than its answers do.";
  const keys = new Set(listed.map((each, at) => valueAt(each, ["credential_id"]) ?? at));
  if (keys.size < listed.length) return "The approval counts one passkey twice.";
  const people = listed.map((each) => answererOf(each, approvers));
  return quorumFault(rules, people, valueAt(jc, ["actor"]));
}

/** Even the signer's own word may show that an approval fell short. */
function assertedFault(signedRecord: SignedRecord, approval: Row): string | undefined {
  const { window, answers } = approval;
  const untimely = window === undefined ? undefined : timeFault(signedRecord, window, QUORUM_VERSION, []);
  return untimely ?? peopleFault(signedRecord, approval, answers);
}

/** The leaf of a record whose proof holds, or else why it does not. */
function leafOrFault(
  signedRecord: SignedRecord,
  approval: Row,
  proof: Row,
  approvers: Approvers | undefined,
): Buffer | string {
  const { v } = proof;
  const { tool, args } = approvedCall(signedRecord);
  const hasPlan = isRow(valueAt(args, ["_jc", "plan"]));
  if (v !== 1 && !(hasPlan && (v === PROOF_VERSION || v === QUORUM_VERSION))) return MALFORMED;
  const leaf = leafOf(tool, args, signedRecord.target, v);
  const root = rootOf(leaf, proof.path);
  const answers = answersIn(approval, proof);
  if (!root || !answers || (v === QUORUM_VERSION && !Array.isArray(approval.rules))) return MALFORMED;
  const bound: BoundAssertion[] = [];
  for (const answer of answers) {
    const one = bind(answer, root);
    if (typeof one === "string") return one;
    bound.push(one);
  }
  return (
    timeFault(signedRecord, approval.window, v, bound) ??
    (approvers && bound.map((each) => keyFault(each, approvers)).find(Boolean)) ??
    peopleFault(signedRecord, approval, proof.answers, approvers) ??
    leaf
  );
}

/**
 * Checks each record's approval, in log order. Only the keys in `approvers` make one proven, never anything that the
 * log says. With `required`, a change without a proven approval is a fault.
 */
export function approvalChecker(
  approvers: Approvers | undefined,
  required: boolean,
): (signedRecord: SignedRecord) => ApprovalCheck {
  const spent = new Set<string>();
  const unproven = (status: "none" | "asserted", why: string): ApprovalCheck =>
    required ? { status, fault: why } : { status };
  const faulty = (fault: string): ApprovalCheck => ({ status: "asserted", fault });

  return (signedRecord) => {
    const approval = valueAt(signedRecord.args_redacted, ["_jc", "approval"]);
    if (approval === undefined) {
      return NOT_CHANGES.has(signedRecord.tool) ? { status: "none" } : unproven("none", "The change has no approval.");
    }
    if (!isRow(approval) || approval.method !== "passkey") {
      const short = isRow(approval) && assertedFault(signedRecord, approval);
      if (short) return faulty(short);
      return unproven("asserted", "The approval is only the signer's word: it has no passkey proof.");
    }
    const { proof } = approval;
    if (!isRow(proof)) return faulty("The approval claims a passkey, but holds no proof.");
    if (typeof proof.v === "number" && proof.v > QUORUM_VERSION) {
      const newer = `The approval's proof is in version ${proof.v} of the format, and this jc reads up to version ${QUORUM_VERSION}.`;
      return approvers ? faulty(newer) : unproven("asserted", newer);
    }
    const leaf = leafOrFault(signedRecord, approval, proof, approvers);
    if (typeof leaf === "string") return faulty(leaf);
    // A job that has waited sends a step again, under the same approval, once it finds that the step was not made.
    const isTry = signedRecord.tool === UNKNOWN_TOOL && proof.v === QUORUM_VERSION;
    if (!isTry && spent.has(leaf.toString("latin1")))
      return faulty("The approval was already used by an earlier record.");
    if (!isTry) spent.add(leaf.toString("latin1"));
    const binds = proof.v === 1 ? "arguments" : "plan";
    return approvers
      ? { status: "proven", binds }
      : unproven("asserted", "No approvers file was given to prove the approval.");
  };
}
