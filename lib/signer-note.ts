// Signs the records that are not changes: unknown outcomes, denials, settings, access and timestamps.

import { appendRecord, newRecord } from "./audit-log.ts";
import type { AuditRecord } from "./audit-record.ts";
import { messageOf } from "./base-errors.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Caller, Via } from "./record-caller.ts";
import type { Draft } from "./record-manifest.ts";
import type { Signer } from "./signer.ts";
import { createSigner } from "./signer.ts";
import { readKeyStore } from "./signer-key-store.ts";

/**
 * Signs a note if the profile has a signing key, whether or not signing is on, and gives its checkpoint. It never
 * throws, since a note must not block what would have worked without it: one that cannot be signed draws a warning,
 * and goes to the plain log. `signer` is the profile's, for a caller that has one already.
 */
export async function signNote(
  workspace: Workspace,
  profile: string,
  draft: Draft,
  signer: Signer = createSigner(workspace, profile),
): Promise<string | undefined> {
  try {
    if (!hasSigningKey(workspace, profile)) return undefined;
    return (await signer.sign(draft)).checkpoint;
  } catch (thrown) {
    const error = `${draft.tool} could not be signed: ${messageOf(thrown)}`;
    workspace.warn(error);
    await appendRecord(workspace.config.folder, unsigned(draft, error, workspace.now()), true).catch(() => {});
    return undefined;
  }
}

/** Whether a profile signs, or has signed. With signing off, only the config is asked, so that no keychain is opened. */
export function hasSigningKey(workspace: Workspace, profile: string): boolean {
  const { signingPubkey, signingKey } = readKeyStore(workspace, profile).profile;
  return workspace.config.mcp.sign || signingPubkey !== undefined || signingKey !== undefined;
}

function unsigned({ tool, args, provenance }: Draft, error: string, at: Date): AuditRecord {
  const { actor, via, request_id, profile, org_id } = provenance;
  const event = { at, tool, error, parameters: args, requestId: request_id, via: via as Via };
  const caller = { ...actor, roles: [] } as Caller;
  return { ...newRecord({ ...event, caller, type: "admin", outcome: "failed" }), profile, org_id };
}
