// What a job's rules require (`requiredBy`), and whether some answers satisfy that (`stillNeeded`). It needs no live question.

import { isRow } from "./base-json.ts";
import { counted, quoted } from "./base-text.ts";
import type { Draft } from "./record-manifest.ts";
import { type Answerer, isListed, isRequester, isSamePerson, type Requester } from "./record-people.ts";
import type { RuleTerms } from "./record-plan.ts";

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

/** Whether one more person's yes would bring a job closer to being approved. */
export function wouldCount(
  rules: readonly RuleTerms[],
  answered: readonly Answerer[],
  next: Answerer,
  requester: Requester,
): boolean {
  if (answered.some((each) => isSamePerson(each, next))) return false;
  if (rules.length === 0) return answered.length === 0;
  return stillNeeded(rules, answered, requester).some(({ rule }) => countsFor(rule, next, requester));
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

/** Whether a value in a record is a list of rules. */
export function areRuleTerms(value: unknown): value is RuleTerms[] {
  const isNames = (from: unknown): boolean => Array.isArray(from) && from.every((name) => typeof name === "string");
  const isRule = (rule: unknown): boolean =>
    isRow(rule) &&
    typeof rule.name === "string" &&
    Number.isInteger(rule.approvals) &&
    (rule.from === undefined || isNames(rule.from));
  return Array.isArray(value) && value.every(isRule);
}
