// Turns people's answers into approvals, with no live question, so that a job that waits in the store can use it too.
// `ballotOf` says what is voted on, from drafts and `newTerms`. `challengeFor` is what a passkey signs for it.
// `passkeyAnswer` and `whyNotCounted` take one answer. `provenApprovals` and `assertedApprovals` check stored answers
// again and give each draft's approval. What the rules require, and whether that is met, is in record-quorum.ts.

import { randomBytes } from "node:crypto";
import { notApproved } from "./approval-channel.ts";
import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { parseDate, timestamp } from "./base-time.ts";
import type { Approvers, Passkey } from "./record-approvers.ts";
import { challengeOf, leafOf, PROOF_VERSION, QUORUM_VERSION, treeOf } from "./record-challenge.ts";
import type { Approval, Draft } from "./record-format.ts";
import type { RuleTerms } from "./record-plan.ts";
import { answerFault, approvalChecker } from "./record-proof.ts";
import {
  type Answered,
  answererOf,
  countsFor,
  type Need,
  needsInWords,
  requiredBy,
  stillNeeded,
  summedUp,
} from "./record-quorum.ts";
import { isRequester, isSamePerson, type Requester } from "./record-same-person.ts";
import { type Assertion, assertionOf, originAnswering } from "./record-webauthn.ts";

/** What a ballot has besides its drafts. It is plain data and no secret, and the same terms give the same ballot. */
export interface BallotTerms {
  seed: string;
  /** When the job may run, as two timestamps. It makes the proof version 3, which takes several answers. */
  window?: { from: string; until: string };
}

/** What people answer to. */
export interface Ballot {
  drafts: readonly Draft[];
  terms: BallotTerms;
  rules: RuleTerms[];
  requester: Requester;
  root: Buffer;
  /** For each draft, the part of its approval that its leaf covers, and that leaf's path. */
  leaves: { asked: Row; path: string[] }[];
}

/** One person's yes, as version 3 of the proof holds it. */
export type PasskeyAnswer = Answered & Assertion;

/** Who may answer now. `distinct` is `mcp.require_distinct_approver`. A webhook's people have no `approvers`. */
export interface Voters {
  distinct: boolean;
  approvers?: Approvers;
}

export function newTerms(window?: { from: Date; until: Date }): BallotTerms {
  const seed = randomBytes(32).toString("base64url");
  return window ? { seed, window: { from: timestamp(window.from), until: timestamp(window.until) } } : { seed };
}

/** `args_redacted` as it will be signed, but for the place in the chain. */
const recorded = ({ args, provenance }: Draft, approval: Row): Row => ({ ...args, _jc: { ...provenance, approval } });

export function ballotOf(drafts: readonly Draft[], terms: BallotTerms): Ballot {
  const { seed, window } = terms;
  const rules = requiredBy(drafts);
  const asked = drafts.map(({ provenance }, index) => ({
    method: "passkey",
    nonce: Bun.CryptoHasher.hash("sha256", `${seed} ${index}`, "base64url"),
    target_name: provenance.plan?.target.name,
    ...(drafts.length > 1 && { batch: drafts.length }),
    ...(window && { rules, window }),
  }));
  const version = window ? QUORUM_VERSION : PROOF_VERSION;
  const { root, paths } = treeOf(
    drafts.map((draft, at) => leafOf(draft.tool, recorded(draft, asked[at] ?? {}), draft.target, version)),
  );
  const leaves = asked.map((each, at) => ({ asked: each, path: paths[at] ?? [] }));
  return { drafts, terms, rules, requester: (drafts[0] as Draft).provenance.actor, root, leaves };
}

/** The first moment, from now on, at which a ballot's approvals may be used. */
export function earliestUse({ terms }: Ballot, now: Date): Date {
  const from = parseDate(terms.window?.from ?? "");
  return from && from > now ? from : now;
}

/** In base64url, for someone who answers at `time`. */
export const challengeFor = ({ root }: Ballot, time: string): string => challengeOf(root, time).toString("base64url");

/** What these answers leave to be done. With no rules that is nothing, though one answer is still needed. */
export function needsAfter(ballot: Ballot, answers: readonly Answered[], { approvers }: Voters): Need[] {
  const people = answers.map((each) => answererOf(each, approvers));
  return stillNeeded(ballot.rules, people, ballot.requester);
}

/** Why one more yes would bring the job no closer to being approved, if it would not. */
export function whyNotCounted(
  ballot: Ballot,
  earlier: readonly Answered[],
  next: Answered,
  voters: Voters,
): string | undefined {
  const { rules, requester, terms } = ballot;
  const person = answererOf(next, voters.approvers);
  const name = quoted(person.name, 128);
  if (earlier.some((each) => isSamePerson(answererOf(each, voters.approvers), person)))
    return `${name} has approved already`;
  if (voters.distinct && isRequester(person, requester))
    return "it is by the person who asked, and a second person must approve";
  const needs = needsAfter(ballot, earlier, voters);
  const barred = needs.filter(({ rule }) => !countsFor(rule, person, requester));
  // Without a window there is room for one answer, which must do for every rule.
  if (rules.length === 0 || (terms.window ? barred.length < needs.length : barred.length === 0)) return undefined;
  return needsInWords(barred) || "it has all the approvals that it needs";
}

/** The passkeys for this site whose yes would count now. */
export function passkeysThatCount(
  ballot: Ballot,
  earlier: readonly Answered[],
  voters: Required<Voters>,
  { rpId, now }: { rpId: string; now: Date },
): Passkey[] {
  const all = [...voters.approvers.values()].map(({ passkey }) => passkey);
  const counts = ({ name }: Passkey): boolean =>
    whyNotCounted(ballot, earlier, { approver: name, time: timestamp(now) }, voters) === undefined;
  return all.filter((passkey) => !passkey.removed && passkey.rp_id === rpId && counts(passkey));
}

function approvalsWith({ leaves, terms }: Ballot, answers: readonly PasskeyAnswer[]): Approval[] {
  const { approver: _who, time: _when, ...assertion } = answers[0] as PasskeyAnswer;
  const proof = terms.window ? { v: QUORUM_VERSION, answers } : { v: PROOF_VERSION, ...assertion };
  return leaves.map(({ asked, path }) => ({
    method: "passkey",
    ...asked,
    ...summedUp(answers),
    proof: { ...proof, path },
  }));
}

/** What a page posted, as an answer that counts. Throws NOT_APPROVED, in words for that person, if it is none. */
export function passkeyAnswer(
  ballot: Ballot,
  earlier: readonly PasskeyAnswer[],
  voters: Required<Voters>,
  { sent, origin, since, now }: { sent: Row; origin: string; since: Date; now: Date },
): PasskeyAnswer {
  const refuse = (why: string): JcError => new JcError("NOT_APPROVED", why);
  const assertion = assertionOf(sent);
  const time = String(sent.time);
  const moment = parseDate(time);
  const isTimely = moment && timestamp(moment) === time && timestamp(since) <= time && time <= timestamp(now);
  if (
    !assertion ||
    !isTimely ||
    originAnswering(assertion.client_data, "get", challengeOf(ballot.root, time)) !== origin
  )
    throw refuse("That is not a passkey's answer to this request.");
  const enrolled = voters.approvers.get(assertion.credential_id);
  if (!enrolled || enrolled.passkey.removed)
    throw refuse("That passkey may not approve this request: it is not enrolled, or has been removed.");
  const answer = { approver: enrolled.passkey.name, time, ...assertion };
  const fault = answerFault(answer, ballot.root, voters.approvers);
  if (fault) throw refuse(fault);
  const why = whyNotCounted(ballot, earlier, answer, voters);
  if (why) throw refuse(`That passkey may not approve this request: ${why}.`);
  return answer;
}

/** The answers that count, in their order. Throws NOT_APPROVED unless they are enough. */
function enough<T extends Answered>(ballot: Ballot, answers: readonly T[], voters: Voters): T[] {
  const counted: T[] = [];
  for (const answer of answers) if (!whyNotCounted(ballot, counted, answer, voters)) counted.push(answer);
  const needs = needsAfter(ballot, counted, voters);
  if (counted.length > 0 && needs.length === 0) return counted;
  throw notApproved(needsInWords(needs) || "nobody who may approve it has done so");
}

/** The answers whose passkeys are still enrolled. */
export function stillEnrolled(answers: readonly PasskeyAnswer[], approvers: Approvers): PasskeyAnswer[] {
  return answers.filter(({ credential_id }) => {
    const passkey = approvers.get(credential_id)?.passkey;
    return passkey && !passkey.removed;
  });
}

/** The examiner's own check decides, so that nothing is done on answers which would fail there. */
export function examined(
  ballot: Pick<Ballot, "drafts">,
  approvals: Approval[],
  approvers: Approvers | undefined,
  now: Date,
): Approval[] {
  const [draft] = ballot.drafts as [Draft];
  const unsigned = { timestamp: timestamp(now), nonce: "", operator_pubkey: "", signature: "" };
  const record = { tool: draft.tool, target: draft.target, args_redacted: recorded(draft, approvals[0] ?? {}) };
  const { fault } = approvalChecker(approvers, approvers !== undefined)({ ...record, ...unsigned });
  if (fault) throw notApproved(fault.charAt(0).toLowerCase() + fault.slice(1, -1));
  return approvals;
}

/**
 * Each draft's approval, for a job that runs `now`. Nothing about the answers is taken on trust. Throws NOT_APPROVED
 * unless those whose passkeys are still enrolled are genuine, satisfy every rule, and `now` is in the window.
 */
export function provenApprovals(
  ballot: Ballot,
  answers: readonly PasskeyAnswer[],
  voters: Required<Voters>,
  now: Date,
): Approval[] {
  const counted = enough(ballot, stillEnrolled(answers, voters.approvers), voters);
  return examined(ballot, approvalsWith(ballot, counted), voters.approvers, now);
}

/** The same for a webhook's answers, which are only its word. Whoever stores them must see that they are genuine. */
export function assertedApprovals(ballot: Ballot, answers: readonly Answered[], voters: Voters, now: Date): Approval[] {
  const { drafts, rules, terms } = ballot;
  const { window } = terms;
  const counted = enough(ballot, answers, voters).map(({ approver, time }) => ({ approver, time }));
  const approval = { method: "webhook", ...summedUp(counted), ...(window && { rules, window, answers: counted }) };
  return examined(
    ballot,
    drafts.map(() => approval),
    undefined,
    now,
  );
}
