// Decides from their effects which steps of a job may run side by side, and stops the job when one is not done.

import { JcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { type Effect, idsIn, type Ref, takesAccessAway } from "./directory-effect.ts";
import { TOPICS } from "./directory-writes.ts";
import type { Change } from "./gate-plan.ts";
import type { JobRun } from "./gate-run.ts";
import { uniqueFields } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";

/** So many steps go one at a time, so that a short job keeps its order and a doomed one stops at its first step. */
const ONE_AT_A_TIME = 10;
/** A step spends about half of its time being stored and signed, so fewer than these are at JumpCloud at once. */
const MOST_UNDER_WAY = 16;

/** The earlier steps that must have ended before a step, and those of them that must also be done. */
interface Prerequisites {
  after: Change[];
  needs: Change[];
}

const textsIn = (values: unknown[]): string[] =>
  values.filter((value): value is string => typeof value === "string" && value !== "");

/** Whether a step is one of those that go on past a failure, because stopping would leave access in place. */
function takesAway({ entry, plan }: Change): boolean {
  return entry.takesAway === true || plan.effects.every(takesAccessAway);
}

/** What a step alters: a link, or else the objects that its effects are on. */
function alteredBy({ plan: { subject, effects } }: Change): string[] {
  return effects.flatMap((effect) =>
    "other" in effect ? TOPICS.link(effect.target.id, effect.other.id) : [...idsIn(effect), ...textsIn([subject.id])],
  );
}

/** The IDs that a step names, and any that it writes over, as a handover does the former manager's. */
function namedBy({ plan: { effects }, touched }: Change): string[] {
  const replaced = effects.flatMap((effect) => (effect.is === "set" ? effect.changes.map(({ before }) => before) : []));
  return [...effects.flatMap(idsIn), ...touched.map(({ id }) => id), ...textsIn(replaced)];
}

/** The values that only one object may have, which an effect gives up or takes. */
function uniqueValues(effect: Effect, side: "before" | "after"): string[] {
  const kind = kindOf(effect.target.type, effect.target.owner);
  const changed =
    effect.is === "set" && Object.fromEntries(effect.changes.map((change) => [change.field, change[side]]));
  const whole = side === "before" ? effect.is === "delete" && effect.was : effect.is === "create" && effect.fields;
  const values: Row = changed || whole || {};
  return textsIn(kind ? uniqueFields(kind).map((field) => values[field]) : []).map((value) =>
    TOPICS.value(effect.target.type, value),
  );
}

/** Whether a step changes which devices a script may reach. */
function relinksDevices({ plan: { effects } }: Change): boolean {
  const isOfDevices = ({ type }: Ref): boolean => ["device", "device_group", "command"].includes(type);
  return effects.some((effect) => "other" in effect && [effect.target, effect.other].every(isOfDevices));
}

/**
 * A step needs the earlier ones that alter what it names, name what it alters, or free a name that it takes. One that
 * takes access away only waits for them, unless they make what it names or it cannot be undone.
 */
function waitsOf(changes: Change[]): Prerequisites[] {
  const lastAltered = new Map<string, Change>();
  const namedSince = new Map<string, Change[]>();
  const freed = new Map<string, Change>();
  const scripts: Change[] = [];
  const relinks: Change[] = [];
  return changes.map((change) => {
    const { effects, irreversible } = change.plan;
    const altered = new Set(alteredBy(change));
    const named = new Set([...altered, ...namedBy(change)]);
    const earlier = [
      ...[...named].flatMap((id) => lastAltered.get(id) ?? []),
      ...[...altered].flatMap((id) => namedSince.get(id) ?? []),
      ...effects.flatMap((effect) => uniqueValues(effect, "after")).flatMap((value) => freed.get(value) ?? []),
      ...(change.plan.scripts ? relinks : []),
    ];
    const after = [...earlier, ...(relinksDevices(change) ? scripts : [])];
    for (const id of named) namedSince.getOrInsert(id, []).push(change);
    for (const id of altered) {
      lastAltered.set(id, change);
      namedSince.delete(id);
    }
    for (const value of effects.flatMap((effect) => uniqueValues(effect, "before"))) freed.set(value, change);
    if (change.plan.scripts) scripts.push(change);
    if (relinksDevices(change)) relinks.push(change);
    const goesOn = takesAway(change) && !irreversible;
    return { after, needs: goesOn ? earlier.filter(({ plan }) => plan.effects[0]?.is === "create") : earlier };
  });
}

/** Makes the changes, each after those that it waits for, and ends every one of them. */
export async function inOrder<T extends Change>(
  run: JobRun,
  changes: T[],
  make: (change: T, slowDown: () => void) => Promise<void>,
): Promise<void> {
  const waits = waitsOf(changes);
  const ended = new Map<Change, Promise<void>>();
  const isDone = ({ entry }: Change): boolean => entry.result?.kind === "answer";
  /** The step that has stopped the job, and the first step that it holds up. */
  let stop: { at: Change; from: number } | undefined;

  async function take(change: T, index: number, slowDown: () => void): Promise<void> {
    const { after = [], needs = [] } = waits[index] ?? {};
    await Promise.all(after.map((each) => ended.get(each)));
    const missing = stop && index >= stop.from ? stop.at : needs.find((each) => !isDone(each));
    await run.attempt(change.entry, () => {
      if (missing) throw new JcError("NOT_RUN", `not run, because ${missing.entry.label} was not done`);
      return make(change, slowDown);
    });
    // No step can be sent without the store, and each would wait for it in turn.
    const { result } = change.entry;
    if (result?.kind === "error" && result.error.code === "STORE_UNAVAILABLE") stop = { at: change, from: 0 };
    if (isDone(change) || run.form === "batch" || run.job?.keepGoing || change.entry.keepGoing) return;
    const next = takesAway(change) ? changes.findIndex((each, at) => at > index && !takesAway(each)) : 0;
    if (next >= 0 && next < (stop?.from ?? changes.length)) stop = { at: change, from: next };
  }

  const begin = ([index, change]: [number, T], slowDown: () => void): Promise<void> => {
    const ending = take(change, index, slowDown);
    ended.set(change, ending);
    return ending;
  };
  const numbered = [...changes.entries()];
  for (const each of numbered.splice(0, ONE_AT_A_TIME)) await begin(each, () => {});
  await sideBySide(numbered, begin, MOST_UNDER_WAY);
}
