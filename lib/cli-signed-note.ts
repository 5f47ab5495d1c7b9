// Signs a command's note, such as that a caller's key was added, for each profile that has a signing key.

import { defined } from "./base-json.ts";
import type { Profile } from "./config-profile.ts";
import { namesKey } from "./config-profile.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Caller } from "./record-caller.ts";
import type { Draft, Provenance } from "./record-format.ts";

/** A signed record that is no change to the directory, in a shape that `record-format.ts` gives. */
export type Note = Omit<Draft, "provenance">;

/** What a signed record says of a person at the command line. */
export function provenanceOf({ id, auth, email, names }: Caller, requestId: string): Provenance {
  return { via: "cli", actor: defined({ id, auth, email, names }), request_id: requestId };
}

/** Signs a note for each of the profiles that has a key, and gives the checkpoints of those that could. It never throws. */
export async function signForEach(
  workspace: Workspace,
  profiles: Iterable<Profile>,
  note: Note,
  provenance: Provenance,
): Promise<string[]> {
  const checkpoints: string[] = [];
  for (const { name, orgId } of [...profiles].filter(namesKey)) {
    const { signNote } = await import("./signer-note.ts");
    const draft = { ...note, provenance: defined({ ...provenance, profile: name, org_id: orgId }) };
    const checkpoint = await signNote(workspace, name, draft);
    if (checkpoint) checkpoints.push(checkpoint);
  }
  return checkpoints;
}
