// Prepares a question that approval rules bear on: whether anybody could satisfy them, and on what terms it is asked.

import { type Ballot, ballotOf, newTerms } from "./approval-ballot.ts";
import { OTHER_WAYS, type Question, unusable } from "./approval-channel.ts";
import type { JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import type { Passkey } from "./record-approvers.ts";
import type { RuleTerms } from "./record-plan.ts";
import { LONGEST_GAP_MS } from "./record-proof.ts";
import { countsFor, distinctPeople, mayTakeSeveral, needsNames, requiredBy } from "./record-quorum.ts";
import { type Answerer, isListed, isRequester, type Requester } from "./record-same-person.ts";

/** How people are asked. `passkeys` are those for this site, the removed ones included. */
export interface AskingSetup {
  method: string;
  passkeys: readonly Passkey[];
  distinct: boolean;
}

/** For a check that is about no one call. */
const NOBODY: Requester = { id: "", auth: "none" };

function peopleWith(passkeys: readonly Passkey[]): Answerer[] {
  const byName = Map.groupBy(passkeys, ({ name }) => name);
  const active = [...byName].filter(([, own]) => own.some(({ removed }) => !removed));
  return active.map(([name, own]) => ({ name, callers: own.flatMap(({ callers }) => callers) }));
}

/** Throws if a rule could not be satisfied even if everyone said yes. */
export function checkSatisfiable(
  rule: RuleTerms,
  { method, passkeys, distinct }: AskingSetup,
  requester = NOBODY,
): void {
  const { name, approvals, from } = rule;
  const refuse = (why: string, remedy: string): JcError =>
    unusable(`nobody could satisfy the rule ${quoted(name)}: ${why}`, remedy);
  if (!needsNames([rule])) return;
  if (method !== "passkey" && method !== "webhook")
    throw refuse("it needs passkeys or a webhook, which can tell who answered", OTHER_WAYS);
  const stranger = method === "passkey" && from?.find((each) => !passkeys.some((passkey) => isListed(passkey, [each])));
  if (stranger)
    throw refuse(`${quoted(stranger)} in its from is no approver`, "Correct the name, or run jc approvers add NAME.");
  const known = method === "passkey" ? peopleWith(passkeys) : from?.map((each) => ({ name: each }));
  if (!known) return;
  const able = known.filter((each) => countsFor(rule, each, requester) && !(distinct && isRequester(each, requester)));
  const { length } = distinctPeople(able);
  if (length >= approvals) return;
  const besides = known.some((each) => isRequester(each, requester)) ? " besides whoever asks" : "";
  const remedy = method === "passkey" ? "Enrol another with jc approvers add NAME." : "Add someone to its from.";
  throw refuse(`it needs ${approvals} to approve, and ${length || "none"} could${besides}`, remedy);
}

/** The ballot for a question that is open now. Several people's yes may be used for as long as one person's. */
export function liveBallot({ operations, expires, door }: Question, now: Date): Ballot {
  const drafts = operations.map(({ draft, signedAs }) => signedAs ?? draft);
  const window = { from: now, until: new Date(expires.getTime() + LONGEST_GAP_MS) };
  return ballotOf(drafts, newTerms(door.window ?? (mayTakeSeveral(requiredBy(drafts)) ? window : undefined)));
}
