// Keeps files that are out of date from quietly giving back access that jc has taken away.

import { Problems } from "./base-errors.ts";
import { listInWords } from "./base-text.ts";
import { described } from "./define-plan.ts";
import type { ToolContext } from "./define-tool.ts";
import { type Effect, idsIn, type Ref, takesAccessAway } from "./directory-effect.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { USER } from "./jumpcloud-kinds-plain.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import type { Drift } from "./sync-job.ts";
import { endedSince } from "./sync-recreated-ids.ts";

const pairOf = (effect: Effect): string => idsIn(effect).sort().join(" ");

/** Throws if a drift would link someone who was offboarded and is still suspended. Warns of other access that it returns. */
export async function returnedAccess(
  { effects, placeOf }: Drift,
  { directory, home, catalogue }: Pick<ToolContext, "directory" | "home" | "catalogue">,
): Promise<string[]> {
  const links = effects.flatMap((effect) => (effect.is === "link" ? effect : []));
  if (links.length === 0) return [];
  const whole = async (ref: Ref): Promise<Subject> => (await directory.get(ref)) ?? { ...ref, name: ref.id, data: {} };

  const { offboarded } = await endedSince(home, catalogue, 0);
  const leavers = await sideBySide(links, async (link) => {
    const end = [link.target, link.other].find(({ type, id }) => type === USER.type && offboarded.has(id));
    const user = end && (await whole(end));
    return user?.data.state === "SUSPENDED" ? `${placeOf(link)}: ${described(user)} has been offboarded` : [];
  });
  if (leavers.flat().length > 0) {
    const remedy = "Take them out of the files, or export again. To rehire someone, first run jc users activate.";
    throw new Problems(
      "INVALID_INPUT",
      "nothing was changed, because a leaver would regain access",
      leavers.flat(),
      remedy,
    );
  }

  const taken = new Set<string>();
  for (const effect of (await home.jobs.written(home.profile, 0)).flatMap((written) => written.effects)) {
    if (effect.is === "link") taken.delete(pairOf(effect));
    else if (effect.is === "unlink" && takesAccessAway(effect)) taken.add(pairOf(effect));
  }
  const returned = await sideBySide(
    links.filter((link) => taken.has(pairOf(link))),
    async ({ target, other }) => `${described(await whole(other))} with ${described(await whole(target))}`,
  );
  if (returned.length === 0) return [];
  return [`WARNING: This links again what jc has unlinked, so the files may be out of date: ${listInWords(returned)}.`];
}
