// What `jc doctor` says of each audit sink.

import { type DoctorFinding, ok, warn } from "./cmd-doctor-finding.ts";
import type { Workspace } from "./config-workspace.ts";
import { LOSS_REMEDY, lossText, sinkStatus } from "./sink-shipping.ts";

/** One finding for each sink. */
export async function sinkFindings(workspace: Workspace): Promise<DoctorFinding[]> {
  return (await sinkStatus(workspace)).map(({ name, lagRecords, rejected, lastError, losses }): DoctorFinding => {
    if (lagRecords === undefined || rejected === undefined || losses === undefined) {
      const remedy = "Fix that, then run jc audit ship.";
      return { check: `sink ${name}`, ...warn(`what it lacks is not known: ${lastError}`, remedy) };
    }
    const detail = [
      `${lagRecords} record(s) behind`,
      rejected > 0 && `${rejected} rejected`,
      lastError && `last error: ${lastError}`,
      losses.length > 0 && lossText(losses),
    ];
    const text = detail.filter(Boolean).join(", ");
    if (losses.length > 0) return { check: `sink ${name}`, status: "fail", detail: text, remedy: LOSS_REMEDY };
    const remedy =
      rejected > 0
        ? "Fix the cause, then run jc audit ship --retry-rejected. To give up on those records, use --dismiss-rejected."
        : `${lastError ? "Fix what the sink reports, then run" : "Run"} jc audit ship.`;
    const well = lagRecords === 0 && rejected === 0 && !lastError;
    return { check: `sink ${name}`, ...(well ? ok(text) : warn(text, remedy)) };
  });
}
