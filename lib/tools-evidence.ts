// The tools that answer an auditor: who has access, and when leavers lost theirs.

import { arg, jsonArg } from "./define-args.ts";
import { type Tool, tool } from "./define-tool.ts";

const COMMON = {
  toolset: "answers",
  command: null,
  kind: "read",
  subjectType: "user",
  sensitivity: "personal",
} as const;

const WINDOW = {
  limit: arg.integer("The most rows to return: 100 if left out, and never over 40 KB."),
  skip: arg.integer("Rows to skip, to go on from an earlier call."),
};

export const EVIDENCE_TOOLS: Tool[] = [
  tool({
    ...COMMON,
    name: "access_report",
    description:
      "Report who has access to what across the org, for an audit or an access review. There is a row for each person, resource and path, with sudo, MFA and manager, and for each administrator. Each call reads the whole directory, which can take minutes, so narrow it or give as_of.",
    asOf: true,
    input: {
      application: arg.string("Only access to this application."),
      group: arg.string("Only access through this user group."),
      device_group: arg.string("Only access through this device group."),
      device: arg.string("Only access to this device."),
      privileged: arg.boolean("Only sudo and the administrators."),
      ...WINDOW,
    },
    read: async (args, context) => ({ json: await (await import("./evidence-report.ts")).accessReport(args, context) }),
  }),
  tool({
    ...COMMON,
    name: "audit_leavers",
    description:
      "Check that leavers lost their access in time. For each person on HR's list, it says when their access ended, the record or event that shows it, and what they still have. Those who need attention come first.",
    example: `--people '[{"username": "bob", "exit": "2026-03-31"}]' --roster`,
    input: {
      people: {
        ...jsonArg(
          'A JSON list like [{"email": "bob@example.com", "exit": "2026-03-31"}]. Each has a username, email or employee_id. A rehire has a later start as well.',
        ),
        required: true,
      },
      within: arg.string("How long after the exit access must have ended; 24h by default."),
      roster: arg.boolean("The list is everyone who is employed. Also list the active accounts that are not in it."),
      ...WINDOW,
    },
    read: async (args, context) => ({
      json: await (await import("./evidence-leavers.ts")).checkLeavers(args, context),
    }),
  }),
];
