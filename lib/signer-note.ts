// Signs the records that are not changes: unknown outcomes, denials, settings, access and timestamps.

import { LogFile } from "./audit-file.ts";
import { appendRecord, newRecord } from "./audit-log.ts";
import type { AuditRecord } from "./audit-record.ts";
import { signedLogPath } from "./audit-record.ts";
import { messageOf } from "./base-errors.ts";
import { valueAt } from "./base-json.ts";
import { namesKey } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Caller, Via } from "./record-caller.ts";
import type { Draft, Provenance, SignedRecord } from "./record-format.ts";
import { isSentChange, NOT_CHANGES, SETTINGS_TOOL, SIGNING_SETTING, UNKNOWN_TOOL } from "./record-format.ts";
import { parseRecord } from "./record-parse.ts";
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
  return namesKey(readKeyStore(workspace, profile).profile) || workspace.config.mcp.sign;
}

function unsigned({ tool, args, provenance }: Draft, error: string, at: Date): AuditRecord {
  const { actor, via, request_id, profile, org_id } = provenance;
  const event = { at, tool, error, parameters: args, requestId: request_id, via: via as Via };
  const caller = { ...actor, roles: [] } as Caller;
  return { ...newRecord({ ...event, caller, type: "admin", outcome: "failed" }), profile, org_id };
}

/** How much of the end of the signed log is searched for the note that signing is off. */
const SEARCHED_BYTES = 1024 * 1024;

function* recordsAfter(
  { config }: Workspace,
  offset: (size: number) => number,
  holding: string,
): Generator<SignedRecord> {
  using log = LogFile.open(signedLogPath(config.folder));
  for (const lines of log?.batches(offset(log.size)) ?? []) {
    for (const { text } of lines) {
      const record = text.includes(holding) ? parseRecord(text).record : undefined;
      if (record) yield record.signedRecord;
    }
  }
}

/** Signs that a profile is about to make an unsigned change: once, until it signs a change again. */
export async function noteSigningOff(workspace: Workspace, profile: string, of: Provenance): Promise<void> {
  let said = false;
  for (const { tool, args_redacted: args } of recordsAfter(
    workspace,
    (size) => Math.max(0, size - SEARCHED_BYTES),
    "_jc",
  )) {
    const ours = valueAt(args, ["_jc", "profile"]) === profile;
    if (ours && (tool === SETTINGS_TOOL || !NOT_CHANGES.has(tool)))
      said = tool === SETTINGS_TOOL && args.why === "unsigned_change";
  }
  if (said) return;
  const { org_id, via, actor, request_id } = of;
  const args = { why: "unsigned_change", before: { [SIGNING_SETTING]: true }, after: { [SIGNING_SETTING]: false } };
  await signNote(workspace, profile, {
    tool: SETTINGS_TOOL,
    args,
    target: "",
    provenance: { profile, org_id, via, actor, request_id },
  });
}

/**
 * Signs the unknown outcome of a change that a crash interrupted, unless its record is in the log after `offset`. True
 * if that record says that the change was made.
 */
export async function signInterrupted(workspace: Workspace, draft: Draft, offset: number): Promise<boolean> {
  const { request_id, profile = "" } = draft.provenance;
  // A log that has been archived since is searched from its start.
  for (const { tool, args_redacted: args } of recordsAfter(
    workspace,
    (size) => (offset <= size ? offset : 0),
    request_id,
  )) {
    if (isSentChange({ tool }) && valueAt(args, ["_jc", "request_id"]) === request_id) return tool !== UNKNOWN_TOOL;
  }
  await signNote(workspace, profile, draft);
  return false;
}
