// Says what a job's steps give together. The impact of each step counts only the members and links that exist today.

import { counted, listInWords } from "./base-text.ts";
import { described } from "./define-plan.ts";
import type { Ref } from "./directory-effect.ts";
import type { Change } from "./gate-plan.ts";
import { isGroupOf, sudoIn } from "./jumpcloud-graph.ts";
import { isYetToBeMade } from "./record-plan.ts";

const MOST_GROUPS = 20;
const GROUPS = ["user_group", "device_group"];

/** A sentence for each existing group that gains members and is bound to something in the one job. */
export function joinedAndBound(changes: Change[]): string[] {
  const groups = new Map<string, { name: string; members: string[]; links: string[] }>();
  for (const { plan, touched } of changes) {
    const inWords = ({ type, id }: Ref): string =>
      described([plan.subject, ...touched].find((each) => each.id === id) ?? { type, id, name: id, data: {} });
    for (const effect of plan.request ? plan.effects : []) {
      if (effect.is !== "link") continue;
      const add = (group: Ref, other: Ref): void => {
        if (!GROUPS.includes(group.type) || isYetToBeMade(group.id)) return;
        const gains = groups.getOrInsertComputed(group.id, () => ({ name: inWords(group), members: [], links: [] }));
        if (isGroupOf(group.type, other.type)) gains.members.push(inWords(other));
        else gains.links.push(inWords(other) + (sudoIn(effect.attributes).enabled ? " with sudo" : ""));
      };
      add(effect.target, effect.other);
      add(effect.other, effect.target);
    }
  }
  const both = [...groups.values()].filter(({ members, links }) => members.length > 0 && links.length > 0);
  const rest = both.length - MOST_GROUPS;
  return both
    .slice(0, MOST_GROUPS)
    .map(
      ({ name, members, links }) =>
        `This job binds ${name} to ${listInWords(links)}. That also applies to the members whom it adds: ${listInWords(members)}.`,
    )
    .concat(rest > 0 ? `The same holds for ${counted(rest, "more group")}.` : []);
}
