// Works out from a snapshot's direct links all that an object reaches, as JumpCloud's routes for that would list it.

import type { Row } from "./base-json.ts";
import type { Link } from "./directory.ts";
import type { Ref } from "./directory-effect.ts";
import { isGroupOf, sudoIn, theirs } from "./jumpcloud-graph.ts";
import type { Snapshot } from "./snapshot-directory.ts";
import { linkPartOf } from "./snapshot-parts.ts";

export const nodeOf = ({ type, id }: Ref): Row => ({ type: theirs(type), id });

/** Each way from an object to one type: up into a group or not, along one link, and down to a member or not. */
function waysFrom(snapshot: Snapshot, from: Ref, type: string): Link[][] {
  const groupOf = (member: string): string[] => (linkPartOf(`${member}_group`, member) ? [`${member}_group`] : []);
  const groups = groupOf(from.type).flatMap((group) => snapshot.linksOf(from, group));
  return [[], ...groups.map((group) => [group])].flatMap((up) => {
    const near = up[0] ?? from;
    const fars = [type, ...groupOf(type)].filter((far) => !isGroupOf(far, near.type) && !isGroupOf(near.type, far));
    return fars.flatMap((far) =>
      snapshot.linksOf(near, far).flatMap((link) => {
        if (far === type) return [[...up, link]];
        return snapshot.linksOf(link, type).map((member) => [...up, link, member]);
      }),
    );
  });
}

/** The rows of ways that have been found, one for each object at their end. */
export async function rowsOfWays(snapshot: Snapshot, from: Ref, ways: Link[][]): Promise<Row[]> {
  const ofGroup = new Map<string, unknown>();
  for (const steps of ways) {
    const nodes = [from, ...steps];
    // A user group's own sudo covers all the devices that it is bound to.
    for (const node of nodes.some(({ type }) => type.startsWith("device")) ? nodes : [])
      if (node.type === "user_group" && !ofGroup.has(node.id))
        ofGroup.set(node.id, (await snapshot.get(node))?.data.attributes);
  }
  return [...Map.groupBy(ways, (way) => way.at(-1)?.id).values()].map((same) => {
    const rights = [from, ...same.flat()].flatMap((step: Link) => [
      sudoIn(step.attributes),
      sudoIn(ofGroup.get(step.id)),
    ]);
    const sudo = { enabled: true, withoutPassword: rights.some(({ withoutPassword }) => withoutPassword) };
    const stepOf = (to: Link, index: number, way: Link[]): Row => ({
      attributes: to.attributes ?? null,
      from: nodeOf(way[index - 1] ?? from),
      to: nodeOf(to),
    });
    return {
      ...nodeOf(same[0]?.at(-1) as Link),
      compiledAttributes: rights.some(({ enabled }) => enabled) ? { sudo } : {},
      paths: same.map((way) => way.map(stepOf)),
    };
  });
}

/** All of these types that an object reaches, directly or through groups. */
export function reachedFrom(snapshot: Snapshot, from: Ref, types: string[]): Promise<Row[]> {
  return rowsOfWays(
    snapshot,
    from,
    types.flatMap((type) => waysFrom(snapshot, from, type)),
  );
}
