// Plans, confirms and logs the commands that change jc itself: its logs, keys, callers and approvers.

import { noteIntent } from "./audit-intent.ts";
import { appendRecord, checkWritable, newRecord, newRequestId } from "./audit-log.ts";
import type { AuditRecord, Outcome } from "./audit-record.ts";
import { asJcError, EXIT, JcError, messageOf } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { identified, localCaller } from "./caller.ts";
import { currentCaller } from "./caller-operator.ts";
import type { Flags, Given } from "./cli-command.ts";
import { confirm } from "./cli-confirm.ts";
import type { Note } from "./cli-signed-note.ts";
import { provenanceOf, signForEach } from "./cli-signed-note.ts";
import { profileInUse } from "./cli-workspace.ts";
import { unsafeRefusal } from "./config.ts";
import { reasonRefusal } from "./config-audit.ts";
import type { Profile } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { recoverChanges } from "./gate-recorder.ts";
import type { Caller } from "./record-caller.ts";
import type { Approval, Provenance } from "./record-format.ts";
import { shipBriefly } from "./sink-shipping.ts";

const LONGEST_TEXT = 2000;
/** A slip in the config must never stand in the way of shutting someone out. */
const REVOKING = ["mcp_keys_remove", "approvers_remove"];
const GRANTING = ["mcp_keys_add", "approvers_add"];

/** The flag that `audit.require_reason` makes mandatory. */
export const REASON_FLAG: Flags = { reason: { type: "string", value: "TEXT", help: "Why, for the audit log." } };

/** What a piece of upkeep did, or would do. */
export interface UpkeepReport {
  /** How many records are concerned. */
  count?: number;
  /** What to ask about, in words. With none, nothing is asked. */
  lines?: string[];
  print?(): Promise<void>;
  /** Why it is not whole. */
  shortfall?: JcError;
  checkpoint?: string;
  approval?: Approval;
  /** Signed once the work is done: for the profile in use, or with `anyProfile` for each. */
  note?: Note;
}

/** Who is acting. */
export interface Actor {
  caller: Caller;
  provenance: Provenance;
}

/** A command that changes jc itself: its audit trail, its keys, or who may call and approve. */
interface Upkeep {
  tool: string;
  parameters: Row;
  /** Set where the change is no profile's, so that a read-only one cannot stand in the way of revoking access. */
  anyProfile?: boolean;
  /** Set where it only adds proof, and runs with nobody there. No safeguard, nor a lapsed sign-in, stands in its way. */
  unattended?: boolean;
  /** Checks that it can be done, and says what would happen. */
  plan?(operator: Actor): Promise<UpkeepReport>;
  carryOut(operator: Actor): Promise<UpkeepReport>;
  /** Has the last word on the line that is logged. */
  censor?(record: Row): Row;
}

function refuseUnlessAllowed(given: Given, { config }: Workspace, tool: string, profile: Profile | undefined): void {
  const doubt = unsafeRefusal(config);
  if (doubt && !REVOKING.includes(tool)) throw doubt;
  if (profile?.readOnly) {
    const remedy = "This can be done once its auth_profile_role is no longer read_only.";
    throw new JcError("FORBIDDEN", `profile ${quoted(profile.name)} is read-only`, remedy);
  }
  const unexplained = !given.boolean("plan") && reasonRefusal(config.audit, given.string("reason"), "cli");
  if (unexplained) throw unexplained;
}

/** A server's key file must be able to sign that access was granted. A keychain may be locked in this session alone. */
async function requireKeyFiles(workspace: Workspace): Promise<void> {
  const { mcp, profiles } = workspace.config;
  for (const { name, signingKey } of mcp.sign ? profiles.values() : []) {
    if (signingKey?.startsWith("file://")) await (await import("./signer.ts")).createSigner(workspace, name).ready([]);
  }
}

function outcomeOf({ code }: JcError, hasBegun: boolean): Outcome {
  if (code === "NOT_APPROVED" || code === "INTERRUPTED") return "denied";
  return hasBegun || code === "RESOURCE_NOT_FOUND" ? "failed" : "denied";
}

/** Plans, asks, acts, prints and ships. Every way out is logged, a crash too, even with the plain log turned off. */
export async function runUpkeep(given: Given, workspace: Workspace, upkeep: Upkeep): Promise<number> {
  const { folder } = workspace.config;
  const profile = upkeep.anyProfile ? undefined : profileInUse(given, workspace);
  const requestId = newRequestId();
  const started = performance.now();
  // The local account is named only in the refusal of a sign-in that has lapsed.
  let caller = localCaller();
  const record = (
    outcome: Outcome,
    error?: JcError,
    { count, checkpoint, approval }: UpkeepReport = {},
  ): AuditRecord => {
    const { tool, parameters, censor = (row) => row } = upkeep;
    const event = { at: workspace.now(), tool, parameters, outcome, caller, requestId };
    return censor({
      ...newRecord({ ...event, error: error?.message.slice(0, LONGEST_TEXT), type: "admin", via: "cli" }),
      error_code: error?.code,
      reason: given.string("reason")?.slice(0, LONGEST_TEXT),
      profile: profile?.name,
      org_id: profile?.orgId,
      approval: approval && { method: approval.method, approver: approval.approver, time: approval.time },
      response: { result_count: count, duration_ms: Math.round(performance.now() - started) },
      checkpoint,
    }) as unknown as AuditRecord;
  };
  let intent: { settle(): void; abandon(): void } | undefined;
  // What was done must still be shown, a new key above all. The intent that is left behind is logged later.
  const log = (line: AuditRecord): Promise<void> =>
    appendRecord(folder, line, true).then(intent?.settle, (error: unknown) => {
      intent?.abandon();
      workspace.warn(messageOf(error));
    });
  const act = async (): Promise<UpkeepReport> => {
    const known = await identified(currentCaller(workspace));
    if (known.lapsed && !upkeep.unattended) throw known.lapsed;
    caller = known.caller;
    if (!upkeep.unattended) refuseUnlessAllowed(given, workspace, upkeep.tool, profile);
    await recoverChanges(workspace);
    const provenance = { ...provenanceOf(caller, requestId), profile: profile?.name, org_id: profile?.orgId };
    const operator = { caller, provenance };
    const planned = (await upkeep.plan?.(operator)) ?? {};
    if (given.boolean("plan")) return planned;
    if (GRANTING.includes(upkeep.tool)) await requireKeyFiles(workspace);
    if (planned.lines) await confirm(given, workspace, planned.lines);
    intent = await noteIntent(folder, record("unknown", new JcError("OUTCOME_UNKNOWN", "jc stopped part of the way")));
    const report = await upkeep.carryOut(operator);
    if (!report.note) return report;
    const profiles = profile ? [profile] : workspace.config.profiles.values();
    const signed = await signForEach(workspace, profiles, report.note, provenance);
    return { checkpoint: signed[0], ...report };
  };

  checkWritable(folder);
  try {
    const report = await act().catch(async (thrown: unknown) => {
      const error = asJcError(thrown);
      await log(record(outcomeOf(error, intent !== undefined), error));
      throw error;
    });
    const shortfall = intent && report.shortfall;
    await log(record(shortfall ? "failed" : intent ? "done" : "planned", shortfall, report));
    await report.print?.();
    if (shortfall) throw shortfall;
    return intent ? EXIT.ok : EXIT.plan;
  } finally {
    if (!given.boolean("plan")) await shipBriefly(workspace);
  }
}
