// `jc export` writes the configuration to a folder, one object a file.

import type { Command } from "./cli-command.ts";

export const PER_PROFILE = { type: "boolean", help: "Use the folder below it that is named for the profile." } as const;

export const commands: Command[] = [
  {
    name: "export",
    summary: "Write groups, policies, commands and sign-in rules as YAML files.",
    details: "Each object has a file, with names in place of IDs and no secret. jc sync makes an org match them.",
    operands: ["<folder>"],
    flags: { "per-profile": PER_PROFILE },
    readsOnly: true,
    unplannable: true,
    underMulti: ["--per-profile"],
    example: "jc export jumpcloud",
    run: async (given, host) => (await import("./cmd-export-run.ts")).runExport(given, host),
  },
];
