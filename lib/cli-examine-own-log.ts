// Gathers what this machine knows of its own signed log: its keys, remembered heads and archives.

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { approversPath } from "./approval-approvers.ts";
import { LogFile } from "./audit-file.ts";
import { pendingIntents } from "./audit-intent.ts";
import { plainLogPath, signedLogPath } from "./audit-record.ts";
import { JcError, messageOf } from "./base-errors.ts";
import type { Host } from "./base-host.ts";
import { asText, isRow, type Row, rowsIn, tryParse, valueAt } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import type { Given } from "./cli-command.ts";
import { openWorkspace } from "./cli-workspace.ts";
import { profileNamed, publicKeysOf } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { type Checkpoint, parseCheckpoint } from "./record-checkpoint.ts";
import { isPublicKey } from "./record-signature.ts";
import { readArchiveNote } from "./retention-archive-note.ts";
import { stillBegins } from "./retention-archive-plan.ts";
import { rememberedHead } from "./signer-head.ts";
import type { Examination } from "./verifier.ts";
import { unknownOutcome } from "./verifier-read-notes.ts";
import type { Caveat } from "./verifier-verdict.ts";

/** What this machine knows about its own signed log. */
interface LocalKnowledge {
  examination: Examination;
  profiles: Map<string, string>;
  approversFile: string | undefined;
  warnings: string[];
  workspace: Workspace;
}

/** The changes of one profile, or of all, that may have happened though nothing was signed for them. */
function unknownOutcomes(folder: string, profile: string | undefined): Caveat[] {
  const log = plainLogPath(folder);
  const found = new Map<string, Caveat>();
  const note = (call: Row, advice: string): void => {
    // Upkeep of jc itself never reaches JumpCloud.
    if (call.event_type === "admin" || (profile !== undefined && (call.profile ?? profile) !== profile)) return;
    const caveat = unknownOutcome(
      asText(call.tool),
      asText(rowsIn(call.resources)[0]?.name ?? ""),
      asText(call.timestamp),
      advice,
    );
    const id = valueAt(call, ["request", "id"]);
    const request_id = typeof id === "string" ? id : undefined;
    found.getOrInsert(JSON.stringify([id, call.tool, call.timestamp, call.resources]), { ...caveat, request_id });
  };
  const advice = "if no signed record has it, see in JumpCloud whether it happened";
  try {
    using file = LogFile.open(log);
    for (const { text } of file ?? []) {
      const call = text.includes('"unknown"') ? tryParse(text) : undefined;
      if (isRow(call) && call.outcome === "unknown") note(call, advice);
    }
    for (const record of pendingIntents(folder)) note({ ...record }, `jc was interrupted, so ${advice}`);
  } catch (error) {
    const message = `Changes of unknown outcome could not be looked for in ${log}: ${messageOf(error)}.`;
    return [...found.values(), { kind: "unknown_outcome", message }];
  }
  return [...found.values()];
}

/** The archives that come before the log, when all are at hand. The note that lists them is unsigned, and proves nothing. */
function archivesOf(folder: string, warnings: string[]): { files?: string[]; after?: Checkpoint[] } {
  try {
    const note = readArchiveNote(folder);
    const files = note.archives.map(({ file }) => resolve(folder, file));
    const after = note.after.length > 0 ? note.after.map(parseCheckpoint) : undefined;
    if (!files.every((file) => existsSync(file))) return { after };
    const last = note.archives.at(-1);
    using log = last && LogFile.open(signedLogPath(folder));
    return { files: last && log && stillBegins(log, last) ? files.slice(0, -1) : files, after };
  } catch (error) {
    warnings.push(`cannot use the archives: ${messageOf(error)}`);
    return { files: [] };
  }
}

/** Trusts the config's keys and the signer's remembered heads. Call it before reading the log, which may be growing. */
export async function ownLog(given: Given, host: Host): Promise<LocalKnowledge> {
  const workspace = openWorkspace(given, host);
  const { config } = workspace;
  const name = given.string("profile") ?? given.string("org");
  const all = [...config.profiles.values()];
  const chosen = name === undefined ? all : [profileNamed(config, name)];
  const signing = chosen.filter((profile) => publicKeysOf(profile).length > 0);
  const malformed = signing.find((profile) => !publicKeysOf(profile).every(isPublicKey));
  if (malformed) {
    const cause = `a public key of profile ${quoted(malformed.name)} in ${config.path} is not the base64 of a sound Ed25519 key`;
    throw new JcError("CANNOT_CHECK", cause, "Correct it, or pass the key with --pubkey.");
  }
  if (signing.length === 0 && given.list("after").length === 0) {
    throw new JcError(
      "CANNOT_CHECK",
      `no signing public key ${name === undefined ? "" : `for profile ${quoted(name)} `}in ${config.path}`,
      config.mcp.sign
        ? "Signing is on, and nothing has been signed yet. Make a change, and then verify. To check a copy, pass --pubkey or --checkpoint."
        : "Nothing has been signed on this machine yet. Run jc setup to start signing. To check a copy, pass --pubkey or --checkpoint.",
    );
  }

  const warnings: string[] = [];
  const checkpoints: Checkpoint[] = [];
  const profiles = new Map(signing.flatMap((profile) => publicKeysOf(profile).map((key) => [key, profile.name])));
  for (const { name, signingPubkey } of signing) {
    try {
      const head = await rememberedHead(workspace, name);
      if (head) checkpoints.push(head);
      if (head) profiles.set(head.key, name);
      else if (signingPubkey) {
        warnings.push(
          `profile ${quoted(name)} has a signing key but no saved checkpoint, so records cut from the end of the log would not be noticed`,
        );
      }
    } catch (error) {
      warnings.push(`cannot read the saved checkpoint of profile ${quoted(name)}: ${messageOf(error)}`);
    }
  }

  const log = signedLogPath(config.folder);
  const { files, after } = archivesOf(config.folder, warnings);
  // A log that is gone, though the signer remembers it, is a cut like any other.
  const isGone = !existsSync(log) && checkpoints.length > 0;
  if (isGone && checkpoints.some(({ seq }) => seq > 0)) warnings.push(`${log} does not exist`);
  const empty = { name: log, bytes: new Blob([]).stream() };
  const named = given.list("log").length;
  const approversFile = approversPath(config.folder);
  return {
    examination: {
      logs: [...(files ?? []), isGone ? empty : log],
      keys: signing.flatMap(({ signingPubkey }) => signingPubkey ?? []),
      retiredKeys: signing.flatMap(({ retiredPubkeys }) => retiredPubkeys),
      checkpoints,
      remembered: true,
      caveats: unknownOutcomes(config.folder, name === undefined ? undefined : chosen[0]?.name),
      claimedAfter: !files || named === 1 ? after : undefined,
      ignore: all.flatMap(publicKeysOf),
    },
    profiles,
    approversFile: existsSync(approversFile) ? approversFile : undefined,
    warnings,
    workspace,
  };
}
