// Finds the steps that differ from the others of their kind, field by field.

import { asText } from "./base-json.ts";
import { deedOf, otherOf, type PlanView } from "./define-plan-view.ts";

/** How a step stands out. */
export interface Oddity {
  /** The fields in which it does. There are none if it is the target that differs. */
  fields: string[];
  /** How many steps stand out in the same respect. The fewer, the odder. */
  among: number;
}

/** What a new value is compared by: itself, its domain if it is an address, and whether it is empty. */
const TRAITS: ((value: unknown) => unknown)[] = [
  (value) => JSON.stringify(value),
  (value) => /@([^@\s]+)$/.exec(asText(value))?.[1]?.toLowerCase(),
  (value) => value === null || value === "",
];

/** The items whose trait is rare, where most items share theirs with at least three times as many. */
function rareOnes<T>(items: readonly T[], trait: (item: T) => unknown): T[] {
  const classes = [...Map.groupBy(items, trait).values()];
  const bySize = [...Map.groupBy(classes, ({ length }) => length)];
  const inClassesOf = (least: number): number =>
    bySize.reduce((sum, [size, { length }]) => sum + (size >= least ? size * length : 0), 0);
  const isRare = (size: number): boolean =>
    size <= Math.max(2, items.length / 20) && inClassesOf(size === 2 ? 3 : 3 * size) > items.length / 2;
  return bySize.flatMap(([size, some]) => (isRare(size) ? some.flat() : []));
}

/** The plans that set a field which few others do, give one a rare value, or have a rare target. */
export function odditiesOf(views: readonly PlanView[]): Map<PlanView, Oddity> {
  const oddities = new Map<PlanView, Oddity>();
  const mark = (odd: PlanView[], ...fields: string[]): void => {
    for (const view of odd) {
      const known = oddities.get(view) ?? { fields: [], among: odd.length };
      const among = Math.min(known.among, odd.length);
      oddities.set(view, { fields: [...new Set([...known.fields, ...fields])], among });
    }
  };
  for (const alike of Map.groupBy(views, deedOf).values()) {
    mark(rareOnes(alike, ({ targetId }) => targetId));
    mark(rareOnes(alike, (view) => otherOf(view)?.id));
    const changes = alike.flatMap((view) => view.changes.map(({ field, after }) => ({ view, field, after })));
    for (const [field, setting] of Map.groupBy(changes, (change) => change.field)) {
      const setters = new Set(setting.map(({ view }) => view));
      mark(
        rareOnes(alike, (view) => setters.has(view)).filter((view) => setters.has(view)),
        field,
      );
      for (const trait of TRAITS)
        mark(
          rareOnes(setting, ({ after }) => trait(after)).map(({ view }) => view),
          field,
        );
    }
  }
  return oddities;
}
