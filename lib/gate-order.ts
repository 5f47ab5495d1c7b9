// Decides which steps of a set may run side by side, and stops the set when one is not done.

import { JcError } from "./base-errors.ts";
import { sparingMemory } from "./base-memory.ts";
import { folded } from "./base-name-match.ts";
import { described } from "./define-plan.ts";
import type { Change } from "./gate-plan.ts";
import type { Result } from "./gate-result.ts";
import type { ChangeSet } from "./gate-set.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import type { Subject } from "./jumpcloud-resolve.ts";
import { madeInStep } from "./record-plan.ts";

/** So many steps go one at a time, so that a short job keeps its order and a doomed one stops at its first step. */
const ONE_AT_A_TIME = 10;

const targetOf = ({ entry, plan }: Change): string => plan.subject.id || madeInStep(entry.step ?? 0);

/** The IDs of all that a step names. */
function idsOf(change: Change): string[] {
  return [...new Set([targetOf(change), ...change.touched.map(({ id }) => id)])].sort();
}

/** Whether a step only makes or breaks a link between resources, and leaves each of them as it is. */
function isLink(change: Change): boolean {
  const { subject, request, changes = [] } = change.plan;
  return subject.id !== "" && request?.method === "POST" && changes.length === 0 && idsOf(change).length > 1;
}

/**
 * A check for the plans of one set. Two spellings of one name must not restart or erase a device twice, and a link
 * cannot be planned on top of an earlier step that makes or breaks it.
 */
export function refuseRepeats(): (change: Change) => void {
  const seen = new Set<string>();
  return (change) => {
    const { subject, request } = change.plan;
    // A link that seems to need nothing may be the very one that an earlier step changes.
    const key =
      isLink(change) || !request ? idsOf(change).join(" ") : Bun.hash(JSON.stringify([subject.id, request])).toString();
    if (seen.has(key)) {
      throw new JcError(
        "INVALID_INPUT",
        `an earlier ${change.entry.word} names the same target`,
        "List each target once.",
      );
    }
    if (request) seen.add(key);
  };
}

/** A check for the plans of one set. A step is not left out on account of something that an earlier step changes. */
export function refuseStaleSkips(): (change: Change) => void {
  const changed = new Set<string>();
  return ({ plan: { subject, request, others = [], restsOn = [] } }) => {
    if (restsOn.some((id) => changed.has(id))) throw stale("what this would make or set");
    if (request) for (const { id } of [subject, ...others]) changed.add(id);
  };
}

/** The IDs whose links a step changes. Running a script changes none. */
function relinkedBy(change: Change): string[] {
  return isLink(change) && !change.plan.scripts ? idsOf(change) : [];
}

/**
 * A check for the plans of one set. Links are read as they are now, so a script cannot be planned on top of an earlier
 * step that changes whom it reaches.
 */
export function refuseStaleReach(): (change: Change) => void {
  const relinked = new Set<string>();
  return (change) => {
    if (change.plan.scripts && change.readBelow.some((id) => relinked.has(id)))
      throw stale("the devices that it reaches");
    for (const id of relinkedBy(change)) relinked.add(id);
  };
}

/**
 * A check for the jobs among these steps. It throws if one of the first `after` steps changes the links of a job's
 * target, or makes it someone's manager.
 */
export function refuseStaleJobs(planned: Change[]): (target: Subject | undefined, after: number) => void {
  const firstStep = new Map<unknown, number>();
  for (const change of planned) {
    const written = change.plan.changes?.map(({ after }) => after) ?? [];
    for (const id of [...relinkedBy(change), ...written]) firstStep.getOrInsert(id, change.entry.step ?? 0);
  }
  return (target, after) => {
    if (target && (firstStep.get(target.id) ?? after + 1) <= after) throw stale(`the links of ${described(target)}`);
  };
}

function stale(what: string): JcError {
  return new JcError(
    "INVALID_INPUT",
    `an earlier step changes ${what}, so this cannot be planned yet`,
    "Unless it only repeats that step, run it as a job of its own, afterwards.",
  );
}

/**
 * For each step, the earlier steps that must have ended first, however they end. One that takes a name waits for the
 * step that frees it, and a change of links waits for the scripts whose reach it could widen.
 */
function precedence(changes: Change[]): Change[][] {
  const [freed, scripts] = [new Map<string, Change>(), [] as Change[]];
  const spare = sparingMemory();
  return changes.map((change) => {
    spare();
    const { subject, request, changes: fields = [] } = change.plan;
    const keys = (values: unknown[]): string[] =>
      values.flatMap((value) => (typeof value === "string" && value ? `${subject.type} ${folded(value)}` : []));
    const waits = keys(fields.map(({ after }) => after)).flatMap((key) => freed.get(key) ?? []);
    const frees =
      request?.method === "DELETE" ? [subject.name, subject.data.email] : fields.map(({ before }) => before);
    for (const key of keys(frees)) freed.set(key, change);
    if (change.plan.scripts) scripts.push(change);
    return relinkedBy(change).length > 0 ? [...waits, ...scripts] : waits;
  });
}

/** For each step, the earlier steps that must be done first: those that alter what it names, or name what it alters. */
function dependencies(changes: Change[]): Change[][] {
  const [lastAltered, namedSince] = [new Map<string, Change>(), new Map<string, Change[]>()];
  const spare = sparingMemory();
  return changes.map((change) => {
    spare();
    const altered = isLink(change) ? idsOf(change).join(" ") : targetOf(change);
    const named = new Set([altered, ...idsOf(change)]);
    const before = [...[...named].flatMap((id) => lastAltered.get(id) ?? []), ...(namedSince.get(altered) ?? [])];
    for (const id of named)
      namedSince
        .set(id, namedSince.get(id) ?? [])
        .get(id)
        ?.push(change);
    lastAltered.set(altered, change);
    namedSince.delete(altered);
    return before;
  });
}

/** Makes the changes, each after those that it depends on, and ends every one of them. */
export async function inOrder<T extends Change>(
  set: ChangeSet,
  changes: T[],
  make: (change: T, slowDown: () => void) => Promise<Result>,
): Promise<void> {
  const [before, first] = [dependencies(changes), precedence(changes)];
  const ended = new Map<Change, Promise<void>>();
  const isDone = ({ entry }: Change): boolean => entry.result?.kind === "answer";
  let stopper: Change | undefined;

  async function take(change: T, index: number, slowDown: () => void): Promise<void> {
    const needed = before[index] ?? [];
    await Promise.all([...needed, ...(first[index] ?? [])].map((each) => ended.get(each)));
    const result = await set.attempt(change.entry, () => {
      const missing = stopper ?? needed.find((each) => !isDone(each));
      if (missing) throw new JcError("NOT_RUN", `not run, because ${missing.entry.label} was not done`);
      return make(change, slowDown);
    });
    if (result?.kind !== "answer" && !set.lenient && !set.job?.keepGoing && !change.entry.keepGoing) stopper ??= change;
    if (result) await set.end(change.entry, result);
  }

  const begin = ([index, change]: [number, T], slowDown: () => void): Promise<void> => {
    const ending = take(change, index, slowDown);
    ended.set(change, ending);
    return ending;
  };
  const numbered = [...changes.entries()];
  for (const each of numbered.splice(0, ONE_AT_A_TIME)) await begin(each, () => {});
  await sideBySide(numbered, begin);
}
