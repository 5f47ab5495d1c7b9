// Tells which groups JumpCloud may put a user or a device into, by their rules, because of an effect.

import { isRow, type Row } from "./base-json.ts";
import { folded } from "./base-name-match.ts";
import type { Directory } from "./directory.ts";
import type { Effect } from "./directory-effect.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";

/** The fields of a group that decide who is in it. */
export const RULE_FIELDS = ["memberQuery", "membershipMethod", "memberQueryExemptions"];

const wordsIn = (value: unknown): string[] =>
  JSON.stringify(value ?? "")
    .toLowerCase()
    .split(/\W+/);

/** The comparisons of a rule, however they are nested. */
export function termsIn(query: unknown): Row[] {
  if (isRow(query) && "field" in query) return [query];
  return typeof query === "object" && query !== null ? Object.values(query).flatMap(termsIn) : [];
}

/** It errs towards yes: a field that the rule names counts, unless the rule only asks for it to equal another text. */
function mayComeToHold(query: unknown, field: string, after: unknown): boolean {
  const word = field.replace(/\..*/, "").toLowerCase();
  const words = wordsIn(query);
  if (!words.includes(word)) return false;
  const terms = termsIn(query).filter((term) => wordsIn(term.field).includes(word));
  const wantsOther = ({ operator, value }: Row): boolean =>
    operator === "eq" && typeof value === "string" && typeof after === "string" && folded(value) !== folded(after);
  return terms.length === 0 || words.includes("not") || !terms.every(wantsOther);
}

function valuesGiven(effect: Effect): [field: string, after: unknown][] {
  if (effect.is === "create") return Object.entries(effect.fields);
  const changes = effect.is === "set" ? effect.changes : [];
  return changes
    .filter(({ before, after }) => !Bun.deepEquals(before, after))
    .map(({ field, after }) => [field, after]);
}

/** The groups into which a rule puts objects of a type. */
async function ruledGroups(directory: Directory, type: string): Promise<Subject[]> {
  const kind = (type === "user" || type === "device") && kindOf(`${type}_group`);
  const groups = kind ? await directory.list(kind) : [];
  return groups.filter(({ data }) => data.membershipMethod === "DYNAMIC_AUTOMATED");
}

/** Whether any group's rule names a field of a user or a device, such as `description` or `attributes.team`. */
export async function isReadByRule(directory: Directory, type: string, field: string): Promise<boolean> {
  const words = wordsIn(field).filter(Boolean);
  const rules = (await ruledGroups(directory, type)).map(({ data }) => wordsIn(data.memberQuery));
  return rules.some((rule) => words.every((word) => rule.includes(word)));
}

/** Gives, for an effect, the groups that its target may join by it. It reads each kind of group once. */
export function joinedByRule(directory: Directory): (effect: Effect) => Promise<Subject[]> {
  const byType = new Map<string, Promise<Subject[]>>();
  return async (effect) => {
    const { type } = effect.target;
    const given = valuesGiven(effect);
    if (given.length === 0) return [];
    const groups = await byType.getOrInsertComputed(type, () => ruledGroups(directory, type));
    return groups.filter(({ data }) => given.some(([field, after]) => mayComeToHold(data.memberQuery, field, after)));
  };
}
