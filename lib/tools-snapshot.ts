// The tools that list, show and compare snapshots.

import { arg } from "./define-args.ts";
import { type Tool, tool } from "./define-tool.ts";
import { windowOf } from "./jumpcloud-pages.ts";
import { summaryOf, unseal } from "./snapshot-format.ts";
import { SNAPSHOT_KINDS } from "./snapshot-parts.ts";

const COMMON = { toolset: "snapshots", sensitivity: "ordinary" } as const;
const WHICH = "A snapshot's ID, latest (the default), or a time such as 2026-03-31 or 7d for the last one by then.";

export const DIFF_TOOL: Tool = tool({
  ...COMMON,
  name: "snapshot_diff",
  command: null,
  description:
    "Say what changed in the directory between two snapshots, or since one. Each difference names the signed record that explains it, or is outside jc.",
  kind: "read",
  subjectType: "user",
  sensitivity: "personal",
  input: {
    from: arg.string(WHICH),
    to: arg.string("The later snapshot. If left out, the live directory is read, which can take minutes."),
    type: arg.string("Only this kind, and its links.", { choices: SNAPSHOT_KINDS.map(({ type }) => type) }),
    outside: arg.boolean("List only the changes that no signed record explains."),
    events: arg.boolean("Set to false not to look up JumpCloud's events of outside changes."),
    limit: arg.integer("The most differences to return: 100 if left out, and never over 40 KB."),
    skip: arg.integer("Differences to skip, to go on from an earlier call."),
  },
  read: async (args, context) => ({ json: await (await import("./tools-snapshot-diff.ts")).diffReport(args, context) }),
});

export const SNAPSHOT_TOOLS: Tool[] = [
  DIFF_TOOL,
  tool({
    ...COMMON,
    name: "snapshot_list",
    command: "snapshot list",
    description:
      "List the snapshots of the directory, the latest first. To ask about the past, give a list, get or access tool as_of.",
    kind: "list",
    rowType: "snapshot",
    input: {},
    example: "-t",
    columns: ["id", "ended", "objects", "links", "not_read"],
    async list(_, context, window) {
      const all = await (await import("./snapshot.ts")).storedSnapshots(context);
      const page = windowOf(
        all.map((stored) => ({ ...stored })),
        window,
      );
      return { ...page, rows: page.rows.map(({ header }) => summaryOf(unseal(String(header)))) };
    },
  }),
  tool({
    ...COMMON,
    name: "snapshot_show",
    command: "snapshot show",
    description: "Show what a snapshot holds of each kind, and what it could not read.",
    kind: "read",
    input: { snapshot: arg.string(WHICH, { operand: "id-or-time" }) },
    example: "latest -t",
    rowsAt: "parts",
    columns: ["part", "count", "erased", "not_read"],
    async read(args, context) {
      const snapshot = await (await import("./snapshot.ts")).openSnapshot(context, args.snapshot);
      const { origin, keep_scripts } = snapshot.header;
      const parts = Object.entries(snapshot.header.parts).map(([part, held]) => {
        if ("unread" in held) return { part, not_read: held.unread };
        return { part, count: held.count, erased: snapshot.erasedIds(part).length || undefined };
      });
      return { json: { ...summaryOf(snapshot.sealed), signed: snapshot.signed, origin, keep_scripts, parts } };
    },
  }),
];
