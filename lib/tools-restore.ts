// The tool that brings objects back as a snapshot has them.

import { JcError } from "./base-errors.ts";
import { arg } from "./define-args.ts";
import { type Tool, tool } from "./define-tool.ts";
import { kindOf } from "./jumpcloud-kinds.ts";
import { KNOWN_KINDS, RESTORE_TOOL_NAME } from "./sync-kinds.ts";

export const RESTORE_TOOL: Tool = tool({
  name: RESTORE_TOOL_NAME,
  description:
    "Bring back deleted or changed objects and their links from a snapshot. It only adds and sets, and says first what cannot come back, such as passwords. For what jc itself deleted, use changes_undo.",
  command: "restore",
  toolset: "snapshots",
  subjectType: "association",
  sensitivity: "personal",
  kind: "change",
  lists: true,
  input: {
    kind: arg.string("What sort of object to restore.", {
      operand: "kind",
      choices: KNOWN_KINDS.flatMap(({ type, settings }) => (settings ? type : [])),
    }),
    names: arg.strings("The names or IDs that they have in the snapshot.", { operand: "name..." }),
    all: arg.boolean("Restore everything, but for people whose access has been ended since."),
    from: arg.string("A snapshot's ID, or a time. By default, the latest snapshot that has the names."),
    adopt: arg.boolean("Take an object that was made since under a deleted one's name for that one."),
  },
  example: "user_group Sales",
  async job({ kind, names = [], all, from, adopt }, context) {
    if (all ? kind !== undefined || names.length > 0 : kind === undefined || names.length === 0) {
      const remedy = "Write it like jc restore user_group Sales, or jc restore --all.";
      throw new JcError("USAGE_ERROR", "a restore needs either a kind and names, or all", remedy);
    }
    const asked = { kind: kindOf(kind), names, from, adopts: adopt === true };
    return (await import("./sync-restore-job.ts")).restoreJob(asked, context);
  },
});
