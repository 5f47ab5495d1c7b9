// Checks a record's passkey proof against the approvers' keys.

import { asText, isRow, type Row, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { parseDate } from "./base-time.ts";
import type { Approvers } from "./record-approvers.ts";
import { challengeOf, leafOf, PROOF_VERSION, rootOf } from "./record-challenge.ts";
import { happenedAt, type Manifest, NOT_CHANGES, UNKNOWN_TOOL } from "./record-manifest.ts";
import { type Assertion, assertionOf, authenticatorTrouble, originAnswering, signedBy } from "./record-webauthn.ts";

/** What is known of a record's approval. `asserted` is the signer's word alone. `fault` is a whole sentence. */
interface ApprovalCheck {
  status: "none" | "asserted" | "proven";
  fault?: string;
  /** What a passkey's proof covers: the whole plan, or in version 1 only the call's arguments. */
  binds?: "plan" | "arguments";
}

/** An approval that was never used, or whose record has been archived, cannot be spent on a much later day. */
const LONGEST_GAP_MS = 24 * 3_600_000;

/** A passkey's answer that is to this very operation. Whose passkey it is has yet to be checked. */
interface Bound {
  leaf: string;
  assertion: Assertion;
  origin: string;
  time: Date;
}

/** The call that was approved. The record of an unknown outcome holds it inside its own arguments. */
function approvedCall({ tool, args_redacted: args }: Manifest): { tool: string; args: Row } {
  if (tool !== UNKNOWN_TOOL || !isRow(args.arguments)) return { tool, args };
  return { tool: asText(args.tool), args: { ...args.arguments, _jc: args._jc } };
}

function bind(manifest: Manifest, approval: Row, proof: Row): Bound | string {
  const { v, path, ...parts } = proof;
  const { tool, args } = approvedCall(manifest);
  const leaf = leafOf(tool, args, manifest.target, v === 1 ? 1 : PROOF_VERSION);
  const known = v === 1 || (v === PROOF_VERSION && isRow(valueAt(args, ["_jc", "plan"])));
  const [root, assertion] = [rootOf(leaf, path), assertionOf(parts)];
  const time = typeof approval.time === "string" ? parseDate(approval.time) : undefined;
  if (!known || !root || !assertion || !time || Object.keys(parts).length > Object.keys(assertion).length) {
    return "The approval's proof is malformed.";
  }
  const origin = originAnswering(assertion.client_data, "get", challengeOf(root, String(approval.time)));
  if (origin === undefined) return "The approval was given for another operation, or at another time, than this one.";
  const spentAt = happenedAt({ tool: manifest.tool, time: manifest.timestamp, args: manifest.args_redacted });
  if (!(Math.abs(Date.parse(spentAt) - time.getTime()) <= LONGEST_GAP_MS)) {
    return "The record is dated more than a day away from its approval.";
  }
  return { leaf: leaf.toString("latin1"), assertion, origin, time };
}

function keyFault({ assertion, origin, time }: Bound, approver: unknown, approvers: Approvers): string | undefined {
  const named = quoted(asText(approver), 128);
  const enrolled = approvers.get(assertion.credential_id);
  if (!enrolled) return `The approval in the name of ${named} is by a passkey that is not in the approvers file.`;
  const { name, rp_id, removed } = enrolled.passkey;
  if (!signedBy(assertion, enrolled.key)) return `The approval was not signed by the passkey of ${quoted(name)}.`;
  if (typeof approver !== "string" || approver.normalize() !== name.normalize())
    return `The approval names ${named}, but the passkey belongs to ${quoted(name)}.`;
  const trouble = authenticatorTrouble(Buffer.from(assertion.authenticator_data, "base64url"), origin, rp_id);
  if (trouble) return `The approval by ${named} does not count: ${trouble}.`;
  const ended = removed === undefined ? undefined : parseDate(removed);
  return ended && time > ended ? `The approval was given after the passkey of ${named} was removed.` : undefined;
}

/**
 * Checks each record's approval, in log order. Only the keys in `approvers` make one proven, never anything that the
 * log says. With `required`, a change without a proven approval is a fault.
 */
export function approvalChecker(
  approvers: Approvers | undefined,
  required: boolean,
): (manifest: Manifest) => ApprovalCheck {
  const spent = new Set<string>();
  const unproven = (status: "none" | "asserted", why: string): ApprovalCheck =>
    required ? { status, fault: why } : { status };
  const faulty = (fault: string): ApprovalCheck => ({ status: "asserted", fault });

  return (manifest) => {
    const approval = valueAt(manifest.args_redacted, ["_jc", "approval"]);
    if (approval === undefined) {
      return NOT_CHANGES.has(manifest.tool) ? { status: "none" } : unproven("none", "The change has no approval.");
    }
    if (!isRow(approval) || approval.method !== "passkey") {
      return unproven("asserted", "The approval is only the signer's word: it has no passkey proof.");
    }
    const { proof } = approval;
    if (!isRow(proof)) return faulty("The approval claims a passkey, but holds no proof.");
    if (typeof proof.v === "number" && proof.v > PROOF_VERSION) {
      const newer = `The approval's proof is in version ${proof.v} of the format, and this jc reads up to version ${PROOF_VERSION}.`;
      return approvers ? faulty(newer) : unproven("asserted", newer);
    }
    const bound = bind(manifest, approval, proof);
    if (typeof bound === "string") return faulty(bound);
    const fault = approvers && keyFault(bound, approval.approver, approvers);
    if (fault) return faulty(fault);
    if (spent.has(bound.leaf)) return faulty("The approval was already used by an earlier record.");
    spent.add(bound.leaf);
    const binds = proof.v === 1 ? "arguments" : "plan";
    return approvers
      ? { status: "proven", binds }
      : unproven("asserted", "No approvers file was given to prove the approval.");
  };
}
