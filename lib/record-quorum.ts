// What a job's rules require (`requiredBy`), and whether some answers satisfy that (`stillNeeded`). It needs no live question.

import { asText, isRow } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import type { Approvers } from "./record-approvers.ts";
import type { Draft } from "./record-format.ts";
import type { RuleTerms } from "./record-plan.ts";
import { type Answerer, isListed, isRequester, isSamePerson, type Requester } from "./record-same-person.ts";

/** One person's yes. */
export type Answered = { approver: string; time: string };

/** A rule that is not satisfied, and how many more people it takes. */
export interface Need {
  rule: RuleTerms;
  more: number;
}

/** The rules that the plans of these drafts name, each once. With none, any one approver's yes is enough. */
export function requiredBy(drafts: readonly Draft[]): RuleTerms[] {
  const all = drafts.flatMap(({ provenance }) => provenance.plan?.rules ?? []);
  return [...new Map(all.map((rule) => [JSON.stringify(rule), rule])).values()];
}

/** Whether it matters who answers, so that a terminal or a client's dialog will not do. */
export const needsNames = (rules: readonly RuleTerms[]): boolean =>
  rules.some(({ approvals, from }) => approvals > 1 || from);

/** Whether a person's yes counts for a rule. */
export function countsFor({ approvals, from }: RuleTerms, answerer: Answerer, requester: Requester): boolean {
  return (!from || isListed(answerer, from)) && (approvals < 2 || !isRequester(answerer, requester));
}

/** Those who are nobody who comes before them. */
export function distinctPeople<T extends Answerer>(answerers: readonly T[]): T[] {
  return answerers.filter((each, at) => !answerers.slice(0, at).some((earlier) => isSamePerson(each, earlier)));
}

/** The rules that a yes from each of these people leaves unsatisfied. */
export function stillNeeded(rules: readonly RuleTerms[], answerers: readonly Answerer[], requester: Requester): Need[] {
  return rules.flatMap((rule) => {
    const { length } = distinctPeople(answerers.filter((each) => countsFor(rule, each, requester)));
    return length < rule.approvals || rule.refuse ? { rule, more: Math.max(rule.approvals - length, 1) } : [];
  });
}

/** Whether one person's yes may not be enough. It is, if whoever is on the narrowest `from` is on all the others. */
export function mayTakeSeveral(rules: readonly RuleTerms[]): boolean {
  const lists = rules.flatMap(({ from }) => (from ? [from] : []));
  const isWithinAll = (own: string[]): boolean => own.every((name) => lists.every((list) => isListed({ name }, list)));
  return rules.some(({ approvals }) => approvals > 1) || (lists.length > 0 && !lists.some(isWithinAll));
}

/** Whose an answer is, with the IDs that the approvers file had for them by then. */
export function answererOf({ approver, time }: Answered, approvers: Approvers | undefined): Answerer {
  const own = [...(approvers?.values() ?? [])].filter(
    ({ passkey: { name, added } }) =>
      name.normalize() === approver.normalize() && !(Date.parse(added) > Date.parse(time)),
  );
  return { name: approver, callers: own.flatMap(({ passkey }) => passkey.callers) };
}

/** The `approver` and `time` of an approval: all the names, and the time of the last answer. */
export function summedUp(answers: readonly Answered[]): Answered {
  return { approver: answers.map(({ approver }) => approver).join(", "), time: answers.at(-1)?.time ?? "" };
}

const peopleIn = (count: number, more = ""): string => `${count} ${more}${count === 1 ? "person" : "people"}`;

function whoCounts({ approvals, from }: RuleTerms): string {
  return `${from ? ` among ${from.join(", ")}` : ""}${approvals > 1 ? ", not counting whoever asked" : ""}`;
}

/** What a rule says of a change that matches it, as a sentence. */
export function ruleInWords(rule: RuleTerms): string {
  const { name, over, per, approvals, refuse } = rule;
  const limit = over ? ` (over ${counted(over, "such change")} ${per ? `in ${per}` : "in one job"})` : "";
  const demand = refuse ? "refuses this" : `needs the approval of ${peopleIn(approvals)}${whoCounts(rule)}`;
  return `The rule ${quoted(name, 128)}${limit} ${demand}.`;
}

/** `the rule "Wipes" needs 1 more person among ana, bo`. */
export function needsInWords(needs: readonly Need[]): string {
  const inWords = ({ rule, more }: Need): string => {
    const people = peopleIn(more, more < rule.approvals ? "more " : "");
    return `the rule ${quoted(rule.name, 128)} ${rule.refuse ? "refuses it" : `needs ${people}${whoCounts(rule)}`}`;
  };
  return needs.map(inWords).join(", and ");
}

function isRule(rule: unknown): rule is RuleTerms {
  if (!isRow(rule) || typeof rule.name !== "string" || !Number.isInteger(rule.approvals)) return false;
  return rule.from === undefined || (Array.isArray(rule.from) && rule.from.every((name) => typeof name === "string"));
}

/** Why the people who approved a record do not satisfy its rules, if they do not. `rules` and `actor` are as it has them. */
export function quorumFault(rules: unknown[], people: Answerer[], actor: unknown): string | undefined {
  if (!rules.every(isRule) || !isRow(actor)) return "The approval's rules are malformed.";
  const twice = people.find((each, at) => people.slice(0, at).some((earlier) => isSamePerson(each, earlier)));
  if (twice) return `The approval counts ${quoted(twice.name, 128)} twice.`;
  const [id, auth, email] = [actor.id, actor.auth, actor.email].map((text) => asText(text ?? "")) as [
    string,
    string,
    string,
  ];
  const [need] = stillNeeded(rules, people, { id, auth, email, names: [actor.names ?? []].flat().map(asText) });
  return need && `The approval is short: ${needsInWords([need]).slice(0, 1000)}.`;
}
