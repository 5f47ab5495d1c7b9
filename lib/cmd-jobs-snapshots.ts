// Has a runner take the snapshots that `snapshots.every` asks for.

import { newRequestId } from "./audit-log.ts";
import { asJcError } from "./base-errors.ts";
import { pause } from "./base-time.ts";
import { localCaller } from "./caller.ts";
import type { Given } from "./cli-command.ts";
import { provenanceOf } from "./cli-signed-note.ts";
import { orgOptions, servedProfiles } from "./cli-workspace.ts";
import { profileNamed } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { localOrg, profileOrg } from "./jumpcloud-org.ts";
import type { Via } from "./record-caller.ts";

const LOOK_EVERY_MS = 5 * 60_000;

/** Takes each that is due, once or until the signal. False if the last round failed, which draws a warning. */
export async function takeSnapshots(
  given: Given,
  workspace: Workspace,
  via: Via,
  signal: AbortSignal,
  watches: boolean,
): Promise<boolean> {
  const { config } = workspace;
  if (config.snapshots.everyMs === undefined) return true;
  const { takeSnapshotIfDue } = await import("./snapshot-take.ts");
  const orgOf = config.access.tenants && via !== "cli" ? profileOrg : localOrg;
  for (;;) {
    let isTaken = true;
    for (const name of servedProfiles(given, workspace, via)) {
      try {
        const org = orgOf(workspace, profileNamed(config, name), orgOptions(given, workspace));
        const provenance = { ...provenanceOf(localCaller(), newRequestId()), via, profile: name, org_id: org.id };
        await takeSnapshotIfDue(workspace, org, { provenance, signal });
      } catch (error) {
        isTaken = false;
        if (!signal.aborted) workspace.warn(`the snapshot that is due was not taken: ${asJcError(error).sentence}`);
      }
    }
    if (watches) await pause(LOOK_EVERY_MS, signal);
    if (!watches || signal.aborted) return isTaken;
  }
}
