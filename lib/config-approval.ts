// The settings that say when and how a person approves.

import { splitPatterns } from "./config-access.ts";
import { type ListenAddress, readAddress, readBase } from "./config-address.ts";
import { type ApprovalRule, readApprovalRules } from "./config-approval-rules.ts";
import type { Section } from "./config-section.ts";

export const AUTHENTICATORS = ["auto", "tty", "elicitation", "webhook", "passkey", "touchid"] as const;

/** How much a yes is worth. `auto` is the strongest channel that is set up, which may be a weak one. */
export const STRENGTH = { tty: 0, elicitation: 0, auto: 1, webhook: 2, passkey: 3, touchid: 3 };

const WEBHOOK_FORMATS = ["json", "slack", "teams"] as const;

/** When and how a person approves. */
export interface ApprovalSettings {
  required: boolean;
  authenticator: (typeof AUTHENTICATORS)[number];
  /** Whether the file itself demands approval through `auto`, whatever the flags have since changed. */
  demandsAuto: boolean;
  /** Empty means every change. */
  tools: string[];
  /** They only add to the above, and hold whether or not approval is `required`. */
  rules: ApprovalRule[];
  /** What is wrong with the rules that could not be read, and so why changes are refused. */
  ruleFaults: string[];
  timeoutMs: number;
  /** How long an MCP call waits for the answer before it returns as pending. Undefined to wait for as long as it takes. */
  waitMs: number | undefined;
  distinct: boolean;
  /** Either may be a reference to a secret. */
  webhookUrl: string | undefined;
  webhookSecret: string | undefined;
  /** `json` is for a receiver of one's own. The others can only show the link of a passkey page. */
  webhookFormat: (typeof WEBHOOK_FORMATS)[number];
  /** Where callbacks and pages are served. */
  address: ListenAddress;
  /** What a proxy in front of that address is called, without a final slash: for callbacks, and for passkey pages. */
  callbackUrl: string | undefined;
  origin: string | undefined;
}

const DEFAULT_TIMEOUT_MS = 5 * 60_000;

/** A passkey belongs to a host name, never to an address. */
function isSite({ hostname, pathname }: URL): boolean {
  return pathname === "/" && !/^([\d.]+|\[.*)$/.test(hostname);
}

/** Whether any change is put to a person. */
export function asksAnyone({ required, rules }: Pick<ApprovalSettings, "required" | "rules">): boolean {
  return required || rules.some(({ refuse }) => !refuse);
}

/** Reads the approval settings under `mcp`. */
export function readApproval(mcp: Section): ApprovalSettings {
  const { rules, faults: ruleFaults } = readApprovalRules(mcp);
  const required = mcp.boolean("require_step_up_for_destructive") ?? false;
  const authenticator = mcp.choice("step_up_authenticator", AUTHENTICATORS) ?? "auto";
  return {
    required,
    authenticator,
    demandsAuto: asksAnyone({ required, rules }) && authenticator === "auto",
    rules,
    ruleFaults,
    tools: splitPatterns(mcp.list("step_up_tools")),
    timeoutMs: mcp.duration("approval_timeout") ?? DEFAULT_TIMEOUT_MS,
    waitMs: mcp.duration("approval_wait"),
    distinct: mcp.boolean("require_distinct_approver") ?? false,
    webhookUrl: mcp.text("approval_webhook_url"),
    webhookSecret: mcp.text("approval_webhook_secret"),
    webhookFormat: mcp.choice("approval_webhook_format", WEBHOOK_FORMATS) ?? "json",
    address: readAddress(mcp, "approval_callback_addr") ?? { host: "127.0.0.1", port: 0 },
    callbackUrl: readBase(mcp, "approval_callback_url"),
    origin: readBase(mcp, "approval_origin", "https:// and a host name, without a path", isSite),
  };
}
