// `jc sync` makes the directory match a folder of files, as one job.

import type { Command } from "./cli-command.ts";
import { JOB_FLAGS, SAFETY_FLAGS } from "./cli-flags.ts";
import { PER_PROFILE } from "./cmd-export.ts";

export const commands: Command[] = [
  {
    name: "sync",
    summary: "Make the directory match the files of jc export, as one job.",
    details: "What the files do not mention is left alone. A plan prints a digest, for --expect.",
    operands: ["<folder>"],
    flags: {
      check: { type: "boolean", help: "Only list the differences. Exit 10 if there are any, and 0 if not." },
      prune: { type: "boolean", help: "Delete what has no file, of the kinds that have any." },
      "max-removals": {
        type: "integer",
        help: "How many may go from one kind or one list of members or links. By default, a quarter.",
      },
      expect: { type: "list", value: "DIGEST", help: "Refuse any plan but this one. Give several for several orgs." },
      "per-profile": PER_PROFILE,
      ...(JOB_FLAGS.reason && { reason: JOB_FLAGS.reason }),
      ...SAFETY_FLAGS,
    },
    readsOnlyWith: "check",
    example: "jc sync jumpcloud --plan\njc sync jumpcloud --check\njc sync jumpcloud --prune --reason 'Ticket 4711'",
    run: async (given, host) => (await import("./cmd-sync-run.ts")).runSync(given, host),
  },
];
