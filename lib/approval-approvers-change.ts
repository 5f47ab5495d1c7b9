// Adds or removes an approver, once an existing approver has agreed.

import { activePasskeys, changePasskeys, passkeyFingerprint } from "./approval-approvers.ts";
import { Asker } from "./approval-ask.ts";
import type { Operation } from "./approval-channel.ts";
import type { Listener } from "./approval-listener.ts";
import { relyingParty } from "./approval-page.ts";
import type { Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Org } from "./jumpcloud-org.ts";
import type { Passkey } from "./record-approvers.ts";
import type { Caller } from "./record-caller.ts";
import type { Approval, Provenance } from "./record-manifest.ts";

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
  prepare(listener: Listener, vetted: boolean): Promise<Passkey[]>;
}

function operationOf({ action, name, provenance, parameters }: ApproversChange, passkeys: Passkey[]): Operation {
  const tool = `approvers_${action}`;
  const effects = passkeys.map((passkey) => {
    const also =
      passkey.callers.length > 0
        ? ` Its owner also calls as ${passkey.callers.map((id) => quoted(id)).join(", ")}.`
        : "";
    return `The passkey ${passkeyFingerprint(passkey)} will ${action === "add" ? "" : "no longer "}be able to approve changes.${also}`;
  });
  const target = { target: name, targetName: name, targetId: "" };
  return {
    draft: { tool, args: parameters, target: name, provenance },
    view: { tool, action, resource: "approver", ...target, changes: [], effects, irreversible: false },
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
  const isVetted = (): boolean => approval.required && activePasskeys(config.folder, relyingParty(approval)).length > 0;
  let agreed: Approval | undefined;
  try {
    const passkeys = await change.prepare(asker.listener, isVetted());
    parameters.passkeys = passkeys.map(passkeyFingerprint);
    if (isVetted()) {
      const door = { via: "cli", caller, signal: workspace.interruption() } as const;
      [agreed] = await asker.approve([operationOf(change, passkeys)], door, org);
    }
    const concerned = new Set(passkeys.map(({ credential_id }) => credential_id));
    const retire = (passkey: Passkey): Passkey =>
      concerned.has(passkey.credential_id) ? { removed: timestamp(now()), ...passkey } : passkey;
    await changePasskeys(config.folder, (all) => (action === "add" ? [...all, ...passkeys] : all.map(retire)));
    return { passkeys, approval: agreed };
  } finally {
    await asker.listener.close();
  }
}
