import { noteIntent, recoverIntents } from "./audit-intent.ts";
import { appendRecord, checkWritable, newRecord, newRequestId } from "./audit-log.ts";
import type { AuditRecord, Outcome } from "./audit-record.ts";
import { shipBriefly } from "./audit-ship.ts";
import { currentCaller } from "./auth-operator.ts";
import type { Flags, Given } from "./cli-command.ts";
import { confirm } from "./cli-confirm.ts";
import { chosenProfile } from "./cli-workspace.ts";
import { type Profile, profileNamed } from "./config-profile.ts";
import { asJcError, EXIT, JcError } from "./errors.ts";
import { defined, type Row } from "./json.ts";
import type { Provenance } from "./manifest.ts";
import { quoted } from "./text-safe.ts";
import type { Workspace } from "./workspace.ts";

/** The flag that `audit.require_reason` makes mandatory. */
export const REASON_FLAG: Flags = { reason: { type: "string", value: "TEXT", help: "Why, for the audit log." } };

/** What a piece of upkeep did, or would do. */
export interface Report {
  /** How many records are concerned. */
  count: number;
  /** What to ask about, in words. */
  lines: string[];
  print(): Promise<void>;
  /** Why it is not whole. */
  shortfall?: JcError;
  checkpoint?: string;
}

/** Who is acting. */
export interface Operator {
  profile: Profile;
  provenance: Provenance;
}

/** A command that alters the audit trail itself. */
interface Upkeep {
  tool: string;
  parameters: Row;
  plan(operator: Operator): Promise<Report>;
  carryOut(operator: Operator): Promise<Report>;
  /** Has the last word on the line that is logged. */
  censor?(record: Row): Row;
}

function refuseUnlessAllowed(given: Given, { config }: Workspace, profile: Profile): void {
  if (profile.readOnly) {
    throw new JcError("FORBIDDEN", `profile ${quoted(profile.name)} is read-only`, "Use another profile for changes.");
  }
  if (config.audit.requireReason && !given.boolean("plan") && !given.string("reason")?.trim()) {
    throw new JcError("FORBIDDEN", "a reason is required (audit.require_reason)", "Say why with --reason.");
  }
}

/** Plans, asks and acts. Every way out is logged, a crash too, even with the plain log turned off. */
export async function runUpkeep(given: Given, workspace: Workspace, upkeep: Upkeep): Promise<number> {
  const { folder } = workspace.config;
  const profile = profileNamed(workspace.config, chosenProfile(given, workspace));
  const [caller, requestId, started] = [await currentCaller(workspace), newRequestId(), performance.now()];
  const actor = defined({ id: caller.id, auth: caller.auth, email: caller.email });
  const provenance = { profile: profile.name, org_id: profile.orgId, via: "cli", actor, request_id: requestId };
  const record = (outcome: Outcome, error?: JcError, report?: Report): AuditRecord => {
    const { tool, parameters, censor = (row) => row } = upkeep;
    const event = { at: workspace.now(), tool, parameters, outcome, caller, requestId, error: error?.message };
    return censor({
      ...newRecord({ ...event, type: "admin", via: "cli" }),
      error_code: error?.code,
      reason: given.string("reason")?.slice(0, 2000),
      profile: profile.name,
      response: { result_count: report?.count, duration_ms: Math.round(performance.now() - started) },
      checkpoint: report?.checkpoint,
    }) as unknown as AuditRecord;
  };
  checkWritable(folder);
  let intent: { settle(): void } | undefined;
  let report: Report;
  const log = async (line: AuditRecord): Promise<void> => {
    await appendRecord(folder, line, true);
    intent?.settle();
    if (intent) await shipBriefly(workspace);
  };
  try {
    refuseUnlessAllowed(given, workspace, profile);
    await recoverIntents(folder);
    report = await upkeep.plan({ profile, provenance });
    if (!given.boolean("plan")) {
      await confirm(given, workspace, report.lines);
      intent = await noteIntent(
        folder,
        record("unknown", new JcError("OUTCOME_UNKNOWN", "jc stopped part of the way")),
      );
      report = await upkeep.carryOut({ profile, provenance });
    }
  } catch (thrown) {
    const error = asJcError(thrown);
    await log(record(["FORBIDDEN", "NOT_CONFIRMED", "INTERRUPTED"].includes(error.code) ? "denied" : "failed", error));
    throw error;
  }
  const { shortfall } = report;
  await log(intent ? record(shortfall ? "failed" : "done", shortfall, report) : record("planned", undefined, report));
  await report.print();
  if (shortfall && intent) throw shortfall;
  return intent ? EXIT.ok : EXIT.plan;
}
