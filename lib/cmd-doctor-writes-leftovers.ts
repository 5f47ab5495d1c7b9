// Finds what `jc doctor --writes` has made and not yet removed. The job store says so, and never a name alone.

import { asText } from "./base-json.ts";
import { SOURCE } from "./cmd-doctor-writes-steps.ts";
import type { Directory } from "./directory.ts";
import type { Effect } from "./directory-effect.ts";
import { fingerprintOf, isInOrg } from "./gate-find-stored-job.ts";
import { settled } from "./job-steps.ts";
import type { JobStore } from "./job-stored.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import type { Org } from "./jumpcloud-org.ts";
import { sideBySide } from "./jumpcloud-parallel.ts";
import type { Caller } from "./record-caller.ts";
import { isYetToBeMade } from "./record-plan.ts";

/** The name that a create gave. */
export function nameGiven({ target, fields }: Effect & { is: "create" }): string {
  return asText(fields[kindOf(target.type)?.nameField ?? "name"]);
}

/** Whether an object still has the name that a create gave, or the one that the trial renames it to. */
export function isAsMade(object: Subject, create: Effect & { is: "create" }): boolean {
  return nameGiven(create) !== "" && object.name.toLowerCase().startsWith(nameGiven(create));
}

/**
 * What the caller's trials made, and still exists. A create that got no answer is settled by looking, as in any job.
 * `unsure` counts what may be a trial's and is left alone: somebody has changed it, or JumpCloud gave another's ID.
 */
export async function stillThere(
  store: JobStore,
  org: Org,
  caller: Caller,
  directory: Directory,
): Promise<{ own: Subject[]; unsure: number }> {
  const fingerprint = fingerprintOf(caller, "job", SOURCE);
  const { jobs } = await store.list({ profile: org.profile.name, fingerprint, limit: 0 });
  const own: Subject[] = [];
  let unsure = 0;
  for (const job of jobs) {
    if (job.status === "running" || !(await isInOrg(job, org))) continue;
    const sent = (await store.steps(job.id)).filter(({ sentAt, effects }) => sentAt && effects[0]?.is === "create");
    await sideBySide(await settled(sent, directory), async ({ effects: [create] }) => {
      const kind = create && kindOf(create.target.type);
      if (!kind || create.is !== "create") return;
      const { id } = create.target;
      const object = id && !isYetToBeMade(id) ? await directory.get(create.target) : undefined;
      if (object && isAsMade(object, create)) own.push(object);
      else if (object || (await directory.find(kind, nameGiven(create), true)).length > 0) unsure++;
    });
  }
  return { own, unsure };
}
