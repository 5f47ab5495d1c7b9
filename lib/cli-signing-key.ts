// What the commands about a profile's signing key have in common.

import type { Row } from "./base-json.ts";
import type { Command, Flag, Given } from "./cli-command.ts";
import { printerFor } from "./cli-output.ts";
import { openWorkspace, profileInUse } from "./cli-workspace.ts";
import type { Profile } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import { type Checkpoint, formatCheckpoint } from "./record-checkpoint.ts";

export const PROFILE: Flag = { type: "string", value: "NAME", help: "The profile whose key this is about." };

export type Action = (given: Given, workspace: Workspace, profile: Profile) => Promise<number>;

export function withProfile(action: Action): Command["run"] {
  return async (given, host) => {
    const workspace = openWorkspace(given, host);
    return action(given, workspace, profileInUse(given, workspace));
  };
}

/** Prints bare text, which a script can pass straight on, unless a flag asks for a format. */
export async function show(given: Given, workspace: Workspace, text: string, fields: Row): Promise<void> {
  const printer = printerFor(given, workspace, workspace.config.defaults);
  await (printer.explicit ? printer.item(fields) : printer.message(text));
}

export function stateFields(profile: Profile, state: Checkpoint): Row {
  return { profile: profile.name, pubkey: state.key, seq: state.seq, checkpoint: formatCheckpoint(state) };
}
