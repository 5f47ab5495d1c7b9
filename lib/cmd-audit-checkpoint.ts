// `jc audit checkpoint` and `jc audit pubkey` print what an examiner needs to be given.

import { EXIT, JcError } from "./base-errors.ts";
import { quoted } from "./base-text.ts";
import type { Command } from "./cli-command.ts";
import { PROFILE, show, stateFields, withProfile } from "./cli-signing-key.ts";
import type { Profile } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { type Checkpoint, formatCheckpoint } from "./record-checkpoint.ts";
import { openChain, surveyChain, withSignedLog } from "./signer-chain.ts";

/** With signing on, asking for the key counts as its first use, so an auditor can hold it before any change. */
function currentState(workspace: Workspace, profile: Profile): Promise<Checkpoint> {
  const signs = (workspace.config.mcp.sign || profile.signingKey !== undefined) && !profile.readOnly;
  if (!profile.signingPubkey && !signs) {
    throw new JcError(
      "SIGNING_UNAVAILABLE",
      `no signing public key for profile ${quoted(profile.name)}`,
      "Turn signing on with jc config set mcp.sign_destructive_ops true, or name another profile with --profile.",
    );
  }
  return withSignedLog(workspace, async () => {
    const { head, named, elsewhere } = await surveyChain(workspace, profile.name);
    const sound = head && head.key === named && !elsewhere && profile.signingPubkey;
    return sound ? head : (await openChain(workspace, profile.name)).head;
  });
}

export const commands: Command[] = [
  {
    name: "audit checkpoint",
    summary: "Print the signed log's current checkpoint.",
    details:
      "A checkpoint is one line that says how far the log has got. Keep it away from this machine. Later, jc audit verify --checkpoint fails if any record up to that point was removed or changed.",
    flags: { profile: PROFILE },
    unplannable: true,
    readsOnly: true,
    example: "jc audit checkpoint",
    run: withProfile(async (given, workspace, profile) => {
      const state = await currentState(workspace, profile);
      await show(given, workspace, formatCheckpoint(state), stateFields(profile, state));
      return EXIT.ok;
    }),
  },
  {
    name: "audit pubkey",
    summary: "Print the public key that signs a profile's changes.",
    flags: { profile: PROFILE },
    unplannable: true,
    readsOnly: true,
    example: "jc audit pubkey",
    run: withProfile(async (given, workspace, profile) => {
      const pubkey = profile.signingPubkey ?? (await currentState(workspace, profile)).key;
      await show(given, workspace, pubkey, { profile: profile.name, pubkey, retired: profile.retiredPubkeys });
      return EXIT.ok;
    }),
  },
];
