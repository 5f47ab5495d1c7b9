// Decides which steps of a set may run side by side, and stops the set when one is not done.

import { JcError } from "./base-errors.ts";
import { madeInStep } from "./define-job.ts";
import type { Change } from "./gate-plan.ts";
import type { Result } from "./gate-result.ts";
import type { ChangeSet } from "./gate-set.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";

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

/** For each step, the earlier steps that must be done first: those that alter what it names, or name what it alters. */
function dependencies(changes: Change[]): Change[][] {
  const [lastAltered, namedSince] = [new Map<string, Change>(), new Map<string, Change[]>()];
  return changes.map((change) => {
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
  const before = dependencies(changes);
  const ended = new Map<Change, Promise<void>>();
  const isDone = ({ entry }: Change): boolean => entry.result?.kind === "answer";
  let stopper: Change | undefined;

  async function take(change: T, needed: Change[], slowDown: () => void): Promise<void> {
    await Promise.all(needed.map((each) => ended.get(each)));
    const result = await set.attempt(change.entry, () => {
      const missing = stopper ?? needed.find((each) => !isDone(each));
      if (missing) throw new JcError("NOT_RUN", `not run, because ${missing.entry.label} was not done`);
      return make(change, slowDown);
    });
    if (result?.kind !== "answer" && !set.lenient && !set.job?.keepGoing && !change.entry.keepGoing) stopper ??= change;
    if (result) await set.end(change.entry, result);
  }

  const begin = ([index, change]: [number, T], slowDown: () => void): Promise<void> => {
    const ending = take(change, before[index] ?? [], slowDown);
    ended.set(change, ending);
    return ending;
  };
  const numbered = [...changes.entries()];
  for (const each of numbered.splice(0, ONE_AT_A_TIME)) await begin(each, () => {});
  await sideBySide(numbered, begin);
}
