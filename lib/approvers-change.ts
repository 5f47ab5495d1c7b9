import { Desk } from "./approval-desk.ts";
import type { Listener } from "./approval-listener.ts";
import { relyingParty } from "./approval-page.ts";
import type { Passkey } from "./approvers-format.ts";
import { activePasskeys, changePasskeys, fingerprintOf } from "./approvers-store.ts";
import { appendRecord, checkWritable, newRecord, newRequestId } from "./audit-log.ts";
import type { Outcome } from "./audit-record.ts";
import type { Caller } from "./caller.ts";
import { asJcError, type JcError, messageOf } from "./errors.ts";
import type { Operation } from "./gate-call.ts";
import { defined, type Row } from "./json.ts";
import type { Approval } from "./manifest.ts";
import type { Org } from "./org.ts";
import { quoted } from "./text-safe.ts";
import { timestamp } from "./time.ts";
import type { Workspace } from "./workspace.ts";

/** An enrolment or a removal. */
export interface RosterChange {
  action: "add" | "remove";
  name: string;
  caller: Caller;
  org: Org;
  /** Gets the passkeys concerned. `vetted` says whether an approver will then be asked. */
  prepare(listener: Listener, vetted: boolean): Promise<Passkey[]>;
}

function operationOf({ action, name, caller }: RosterChange, passkeys: Passkey[], args: Row, id: string): Operation {
  const tool = `approvers_${action}`;
  const effects = passkeys.map((passkey) => {
    const also =
      passkey.callers.length > 0
        ? ` Its owner also calls as ${passkey.callers.map((id) => quoted(id)).join(", ")}.`
        : "";
    return `The passkey ${fingerprintOf(passkey)} will ${action === "add" ? "" : "no longer "}be able to approve changes.${also}`;
  });
  const provenance = {
    via: "cli",
    actor: defined({ id: caller.id, auth: caller.auth, email: caller.email }),
    request_id: id,
  };
  const target = { target: name, targetName: name, targetId: "" };
  return {
    draft: { tool, args, target: name, provenance },
    view: { tool, action, resource: "approver", ...target, changes: [], effects, irreversible: false },
  };
}

/**
 * Changes who can approve, and logs that. While approval is required and someone can give it, one of them must agree
 * with their passkey, whatever channel other changes use. Returns the passkeys concerned.
 */
export async function changeRoster(change: RosterChange, workspace: Workspace): Promise<Passkey[]> {
  const { config, now } = workspace;
  const { action, name, caller, org } = change;
  const approval = { ...config.approval, authenticator: "passkey" } as const;
  const desk = new Desk(Object.assign(Object.create(workspace) as Workspace, { config: { ...config, approval } }));
  const isVetted = (): boolean => approval.required && activePasskeys(config.folder, relyingParty(approval)).length > 0;
  const [parameters, requestId]: [Row, string] = [{ name }, newRequestId()];
  let agreed: Approval | undefined;
  const log = async (outcome: Outcome, error?: JcError): Promise<void> => {
    if (!config.mcp.auditLog) return;
    const event = {
      at: now(),
      tool: `approvers_${action}`,
      parameters,
      outcome,
      caller,
      requestId,
      error: error?.message,
    };
    const record = {
      ...newRecord({ ...event, type: "admin", via: "cli" }),
      error_code: error?.code,
      approval: agreed && { method: agreed.method, approver: agreed.approver, time: agreed.time },
    };
    await appendRecord(config.folder, record, true).catch((trouble) => workspace.warn(messageOf(trouble)));
  };

  if (config.mcp.auditLog) checkWritable(config.folder);
  try {
    const passkeys = await change.prepare(desk.listener, isVetted());
    parameters.passkeys = passkeys.map(fingerprintOf);
    if (isVetted()) {
      const door = { via: "cli", caller, signal: workspace.interruption() } as const;
      [agreed] = await desk.approve([operationOf(change, passkeys, parameters, requestId)], door, org);
    }
    const concerned = new Set(passkeys.map(({ credential_id }) => credential_id));
    const retire = (passkey: Passkey): Passkey =>
      concerned.has(passkey.credential_id) ? { removed: timestamp(now()), ...passkey } : passkey;
    await changePasskeys(config.folder, (all) => (action === "add" ? [...all, ...passkeys] : all.map(retire)));
    await log("done");
    return passkeys;
  } catch (thrown) {
    const error = asJcError(thrown);
    await log(["NOT_APPROVED", "NOT_CONFIRMED", "INTERRUPTED"].includes(error.code) ? "denied" : "failed", error);
    throw error;
  } finally {
    await desk.listener.close();
  }
}
