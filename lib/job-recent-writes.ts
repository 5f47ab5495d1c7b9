// Gives JumpCloud as it is now, whether or not its lists show yet what the store's jobs have written.

import type { Directory } from "./directory.ts";
import { LiveDirectory } from "./directory-live.ts";
import { JustWritten } from "./directory-overlay.ts";
import { Writes } from "./directory-writes.ts";
import type { JobStore } from "./job-stored.ts";
import type { Reader } from "./jumpcloud-request.ts";
import { isYetToBeMade } from "./record-plan.ts";

/** For so long after jc has written something, JumpCloud's lists may not show it. */
export const LAG_MS = 5 * 60_000;

/** `steps` says how many steps there are to read for. */
export async function presentDirectory(
  store: Pick<JobStore, "written">,
  profile: string,
  api: Reader,
  now: Date,
  steps?: () => number,
): Promise<Directory> {
  const written = await store.written(profile, now.getTime() - LAG_MS);
  const effects = written.flatMap((each) => each.effects).filter(({ target }) => !isYetToBeMade(target.id));
  return new JustWritten(new LiveDirectory(api, steps), new Writes(effects));
}
