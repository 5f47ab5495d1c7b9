// Runs the rules of the sandbox's dynamic groups.

import { asText, isRow, type Row, rowsIn } from "./base-json.ts";
import { reader } from "./sandbox-filter.ts";
import { idOf, removeWhere, type SandboxOrg } from "./sandbox-org.ts";

type RuleOperator = (held: string, wanted: string) => boolean;

const equals: RuleOperator = (held, wanted) => held === wanted;
const differs: RuleOperator = (held, wanted) => held !== wanted;

/** The operators of both forms of a rule. */
const COMPARISONS = new Map<unknown, RuleOperator>([
  ["eq", equals],
  ["equals", equals],
  ["ne", differs],
  ["not_equals", differs],
  ["in", (held, wanted) => wanted.split("|").includes(held)],
  ["contains", (held, wanted) => held.includes(wanted)],
  ["starts_with", (held, wanted) => held.startsWith(wanted)],
  ["ends_with", (held, wanted) => held.endsWith(wanted)],
]);

function meets(row: Row, { field, operator, operation, value }: Row): boolean {
  const held = reader(asText(field).replace(/^(user|system)\./, ""))(row);
  return COMPARISONS.get(operator ?? operation)?.(asText(held ?? ""), [value].flat().map(asText).join("|")) ?? false;
}

/** Whether a group's rule, and nobody else, decides if this one is a member. */
export function ruleDecides(group: Row, memberId: string): boolean {
  const isExempt = rowsIn(group.memberQueryExemptions).some(({ id }) => id === memberId);
  return group.membershipMethod === "DYNAMIC_AUTOMATED" && !isExempt;
}

/** Puts these users or devices in each of these groups whose rule they meet, and takes them out of the others. */
export function runRules(org: SandboxOrg, groups: Row[], candidates: Row[]): void {
  for (const group of groups) {
    if (group.membershipMethod !== "DYNAMIC_AUTOMATED" || !isRow(group.memberQuery)) continue;
    const groupId = idOf(group);
    const filters = rowsIn(group.memberQuery.filters);
    const decided = candidates.filter((row) => ruleDecides(group, idOf(row)));
    const ids = new Set<string | null>(decided.map(idOf));
    removeWhere(org.memberships, (link) => link.groupId === groupId && ids.has(link.memberId));
    for (const row of decided)
      if (filters.length > 0 && filters.every((filter) => meets(row, filter)))
        org.memberships.push({ groupId, memberId: idOf(row) });
  }
}
