// The flags that many commands share.

import type { Flags } from "./cli-command.ts";
import { AUTHENTICATORS } from "./config-approval.ts";
import { FORMATS } from "./config-formats.ts";
import { REGIONS } from "./config-profile.ts";

/** The flags that every command accepts. A command's own flag of the same name takes its place. */
export const GLOBAL_FLAGS: Flags = {
  output: { type: "string", short: "o", choices: FORMATS, value: "FORMAT", help: "The output format." },
  table: { type: "boolean", short: "t", help: "Short for --output table." },
  fields: { type: "list", value: "A,B", help: "Show only these fields." },
  exclude: { type: "list", value: "A,B", help: "Leave these fields out." },
  all: { type: "boolean", help: "Show every field in a table, not only the usual ones." },
  brief: { type: "boolean", help: "Show the first two usual fields, one object a line." },
  ids: { type: "boolean", help: "Show only IDs, one a line." },
  query: { type: "string", value: "EXPR", help: "Pick from the result with a JMESPath expression." },
  quiet: { type: "boolean", short: "q", help: "Show no results: the exit code tells." },
  plan: { type: "boolean", alias: "dry-run", help: "Show what a change would do, and exit 10." },
  force: {
    type: "boolean",
    short: "f",
    alias: "non-interactive",
    help: "Skip the y/N question, but never an approval.",
  },
  org: { type: "string", value: "PROFILE", help: "Use this profile." },
  region: { type: "string", choices: REGIONS, value: "REGION", help: "The org's JumpCloud region." },
  timeout: { type: "string", value: "TIME", help: "How long to wait for each request (30s); 0 for no limit." },
  verbose: { type: "boolean", short: "v", alias: "debug", help: "Show each request, secrets masked." },
  "no-color": { type: "boolean", help: "Use no colour." },
  help: { type: "boolean", short: "h", help: "Show help." },
  version: { type: "boolean", short: "V", help: "Show the version." },
  "api-key": { type: "string", hidden: true, help: "Shows the key to other processes; use JC_API_KEY." },
  "no-cache": { type: "boolean", hidden: true, help: "Changes nothing, since nothing is cached." },
};

/** The flags that tighten the gate, for each command that can make a change. */
export const SAFETY_FLAGS: Flags = {
  "sign-destructive": { type: "boolean", help: "Sign each change into the signed log." },
  "require-step-up": { type: "boolean", help: "Have a person approve each change." },
  "step-up-authenticator": { type: "string", choices: AUTHENTICATORS, value: "HOW", help: "How they approve." },
};

/** The items of a list flag whose values may also be separated by commas. */
export function commaList(items: string[]): string[] {
  return items.flatMap((item) => item.split(",").map((part) => part.trim())).filter(Boolean);
}

/** The flags that put a change off, or limit it in time. */
export const TIMING_FLAGS = {
  request: { type: "boolean", help: "Ask the approvers and return at once. It runs when it is approved." },
  at: {
    type: "string",
    once: true,
    value: "TIME",
    help: 'Approve it now, and run it then: "friday 17:00", or YYYY-MM-DDTHH:MM.',
  },
  for: {
    type: "string",
    once: true,
    value: "DURATION",
    help: "Take the access back after this long, such as 8h or 14d.",
  },
} satisfies Flags;

/** The flags of a command that puts a job together, whose steps may be of any tool. */
export const JOB_FLAGS: Flags = {
  reason: { type: "string", value: "TEXT", help: "Why, for the approver and the audit log." },
  again: { type: "boolean", help: "Plan it afresh, as if this job had never run before." },
  "confirm-erase": { type: "boolean", help: "Say that you mean it, where a step erases a device." },
  ...TIMING_FLAGS,
  ...SAFETY_FLAGS,
};
