// Adds or removes an approver, once an existing approver has agreed.

import { activePasskeys, changePasskeys, passkeyFingerprint } from "./approval-approvers.ts";
import { Asker } from "./approval-ask.ts";
import type { Operation } from "./approval-channel.ts";
import { Denial } from "./approval-channel.ts";
import type { ApprovalListener } from "./approval-listener.ts";
import { relyingParty } from "./approval-page.ts";
import { approved, deniedDraft } from "./approval-record.ts";
import { type LiveRequest, requestBehind } from "./approval-request.ts";
import { asJcError } from "./base-errors.ts";
import type { Row } from "./base-json.ts";
import { redactorFor } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import { asksAnyone } from "./config-approval.ts";
import type { Workspace } from "./config-workspace.ts";
import { sealed } from "./define-plan-signed.ts";
import { viewOf } from "./define-plan-view.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Passkey } from "./record-approvers.ts";
import type { Caller } from "./record-caller.ts";
import type { Approval, Draft, Provenance } from "./record-format.ts";
import { ACCESS_TOOL } from "./record-format.ts";
import { signNote } from "./signer-note.ts";

/** An enrolment or a removal. */
export interface ApproversChange {
  action: "add" | "remove";
  name: string;
  caller: Caller;
  org: Org;
  provenance: Provenance;
  /** What is approved and logged. The passkeys' IDs are added once they are known. */
  parameters: Row;
  /** Gets the passkeys concerned. `vetted` says whether an approver will then be asked. */
  prepare(listener: ApprovalListener, vetted: boolean): Promise<Passkey[]>;
}

/** The change as it is approved, which is also how it is signed. */
function operationOf({ action, name, provenance }: ApproversChange, passkeys: Passkey[]): Operation {
  const notes = passkeys.map((passkey) => {
    const also =
      passkey.callers.length > 0
        ? ` Its owner also calls as ${passkey.callers.map((id) => quoted(id)).join(", ")}.`
        : "";
    return `The passkey ${passkeyFingerprint(passkey)} will ${action === "add" ? "" : "no longer "}be able to approve changes.${also}`;
  });
  const subject = { type: "approver", id: "", name, data: {} };
  const seal = sealed({ action, resource: "approver", target: name, subject, notes }, [], redactorFor({}));
  const args = { action, kind: "passkey", name, fingerprints: passkeys.map(passkeyFingerprint) };
  return {
    draft: { tool: ACCESS_TOOL, args, target: name, provenance: { ...provenance, plan: seal.plan } },
    view: viewOf(`approvers_${action}`, name, seal),
  };
}

/**
 * Changes who can approve. While approval is required and someone can give it, one of them must agree
 * with their passkey, whatever channel other changes use. Returns the passkeys concerned, and that approval.
 */
export async function changeApprovers(
  change: ApproversChange,
  workspace: Workspace,
): Promise<{ passkeys: Passkey[]; approval?: Approval }> {
  const { config, now } = workspace;
  const { action, caller, org, parameters } = change;
  const approval = { ...config.approval, authenticator: "passkey" } as const;
  const asker = new Asker({ ...workspace, config: { ...config, approval } });
  const isVetted = (): boolean =>
    asksAnyone(approval) && activePasskeys(config.folder, relyingParty(approval)).length > 0;
  // Approvers are no one profile's, so every chain hears of them.
  const note = async (draft: Draft): Promise<void> => {
    await signNote(workspace, org.profile.name, draft);
    // A passkey's proof counts once, so the other chains only name who agreed.
    const { approval: given, ...provenance } = draft.provenance;
    const copy = { ...draft, args: { ...draft.args, approved_by: given?.approver }, provenance };
    for (const profile of config.profiles.keys())
      if (profile !== org.profile.name) await signNote(workspace, profile, copy);
  };
  let agreed: Approval | undefined;
  // The pages of the new approver, and of the one who agrees, both learn how it ended.
  const following: LiveRequest[] = [];
  const follow = (answer: object | undefined): void => {
    const request = requestBehind(answer);
    request?.start();
    if (request) following.push(request);
  };
  let isMade = false;
  let problems: string[] = [];
  try {
    const passkeys = await change.prepare(asker.listener, isVetted());
    follow(passkeys[0]);
    parameters.passkeys = passkeys.map(passkeyFingerprint);
    const operation = operationOf(change, passkeys);
    if (isVetted()) {
      const door = { via: "cli", caller, signal: workspace.interruption() } as const;
      [agreed] = await asker.approve([operation], door, org).catch(async (error: unknown) => {
        if (error instanceof Denial) await note(deniedDraft([operation], error));
        throw error;
      });
      follow(agreed);
    }
    const concerned = new Set(passkeys.map(({ credential_id }) => credential_id));
    const retire = (passkey: Passkey): Passkey =>
      concerned.has(passkey.credential_id) ? { removed: timestamp(now()), ...passkey } : passkey;
    await changePasskeys(config.folder, (all) => (action === "add" ? [...all, ...passkeys] : all.map(retire)));
    isMade = true;
    await note(approved(operation.draft, agreed));
    return { passkeys, approval: agreed };
  } catch (error) {
    problems = [asJcError(error).message];
    throw error;
  } finally {
    const detail = `${quoted(change.name)} can ${action === "add" ? "now" : "no longer"} approve with that passkey.`;
    for (const request of following) {
      const isTold = isMade && request.state().about === "change";
      request.end(isMade ? "done" : "stopped", { problems, ...(isTold && { detail }) });
    }
    await asker.close();
  }
}
