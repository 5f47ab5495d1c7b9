// What `jc doctor` says of the stamps, from how the last ones went. It asks the authority nothing.

import { shellWord } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import { type Diagnosis, type DoctorFinding, ok, warn } from "./cmd-doctor-finding.ts";
import type { TimestampSettings } from "./config-audit.ts";
import type { Profile } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Org } from "./jumpcloud-org.ts";
import { canStamp, nothingToStamp } from "./signer-timestamp.ts";
import { readStampState, stampAgeMs } from "./signer-timestamp-state.ts";

const MOST_DRIFT_MS = 60_000;

const dated = (ms: number): string => timestamp(new Date(ms));

function verdictOn(workspace: Workspace, profile: Profile, { url, everyMs }: TimestampSettings): Diagnosis {
  if (!canStamp(workspace, profile, true)) {
    const { message, suggestion = "" } = nothingToStamp(profile);
    return warn(message, suggestion);
  }
  const { last, failure } = readStampState(workspace, profile.name);
  const overdue = (stampAgeMs(workspace, profile.name) ?? Number.POSITIVE_INFINITY) > 2 * everyMs;
  const by = last?.authority === undefined ? "with no authority" : `by ${last.authority}`;
  const detail = last ? `last stamped at ${dated(last.at)}, ${by}${overdue ? "; overdue" : ""}` : "no stamp yet";
  const command = `jc audit stamp --profile ${shellWord(profile.name)}`;
  if (failure) {
    const remedy = `${failure.remedy ?? "Mend that."} Then run ${command}`;
    const failed = `${detail}; the try at ${dated(failure.at)} failed: ${failure.error}`;
    return { status: overdue ? "fail" : "warn", detail: failed, remedy };
  }
  if (!last || overdue) return warn(detail, `Keep jc mcp serve running, or have cron run ${command}`);
  if (url && last.time !== undefined && Math.abs(last.time - last.at) > MOST_DRIFT_MS) {
    return warn(
      `${detail}, whose clock said ${dated(last.time)}`,
      "Set this machine's clock, or check the authority's.",
    );
  }
  return ok(detail);
}

/** With `audit.timestamp` set, one finding for the profile in use, and one for each other that has a signing key. */
export async function timestampFindings(workspace: Workspace, { profile }: Org): Promise<DoctorFinding[]> {
  const { audit, profiles } = workspace.config;
  const settings = audit.timestamp;
  if (!settings) return [];
  const others = [...profiles.values()].filter(
    (other) => other.name !== profile.name && canStamp(workspace, other, false),
  );
  return [profile, ...others].map((each) => ({
    check: each === profile ? "timestamps" : `timestamps ${each.name}`,
    ...verdictOn(workspace, each, settings),
  }));
}
