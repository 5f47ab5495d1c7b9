// The settings that say when and how a person approves.

import { isSecure } from "./base-url.ts";
import { splitPatterns } from "./config-access.ts";
import type { Section } from "./config-section.ts";

export const AUTHENTICATORS = ["auto", "tty", "elicitation", "webhook", "passkey", "touchid"] as const;

/** When and how a person approves. */
export interface ApprovalSettings {
  required: boolean;
  authenticator: (typeof AUTHENTICATORS)[number];
  /** Whether the file itself demands approval through `auto`, whatever the flags have since changed. */
  demandsAuto: boolean;
  /** Empty means every change. */
  tools: string[];
  timeoutMs: number;
  /** How long an MCP call waits for the answer before it returns as pending. Undefined to wait for as long as it takes. */
  waitMs: number | undefined;
  distinct: boolean;
  /** Either may be a reference to a secret. */
  webhookUrl: string | undefined;
  webhookSecret: string | undefined;
  /** Where callbacks and pages are served. Port 0 means any. */
  address: { host: string; port: number };
  /** What a proxy in front of that address is called, without a final slash: for callbacks, and for passkey pages. */
  callbackUrl: string | undefined;
  origin: string | undefined;
}

const DEFAULT_TIMEOUT_MS = 5 * 60_000;

function readAddress(mcp: Section, key: string): ApprovalSettings["address"] {
  const [, bracketed, plain, port] =
    /^(?:\[([\da-f:.]+)\]|([\w.-]*)):(\d{1,5})$/i.exec(mcp.text(key) ?? "127.0.0.1:0") ?? [];
  if (!(Number(port) <= 65_535)) throw mcp.invalid(key, "a host and port, such as 127.0.0.1:8765");
  return { host: bracketed ?? (plain || "0.0.0.0"), port: Number(port) };
}

function readBase(mcp: Section, key: string, expected: string, fits: (url: URL) => boolean): string | undefined {
  const text = mcp.text(key);
  if (text === undefined) return undefined;
  const url = URL.parse(text);
  if (!url || !isSecure(url) || url.href !== url.origin + url.pathname || !fits(url)) throw mcp.invalid(key, expected);
  return url.href.replace(/\/+$/, "");
}

/** A passkey belongs to a host name, never to an address. */
function isSite({ hostname, pathname }: URL): boolean {
  return pathname === "/" && !/^([\d.]+|\[.*)$/.test(hostname);
}

/** Reads the approval settings under `mcp`. */
export function readApproval(mcp: Section): ApprovalSettings {
  const required = mcp.boolean("require_step_up_for_destructive") ?? false;
  const authenticator = mcp.choice("step_up_authenticator", AUTHENTICATORS) ?? "auto";
  return {
    required,
    authenticator,
    demandsAuto: required && authenticator === "auto",
    tools: splitPatterns(mcp.list("step_up_tools")),
    timeoutMs: mcp.duration("approval_timeout") ?? DEFAULT_TIMEOUT_MS,
    waitMs: mcp.duration("approval_wait"),
    distinct: mcp.boolean("require_distinct_approver") ?? false,
    webhookUrl: mcp.text("approval_webhook_url"),
    webhookSecret: mcp.text("approval_webhook_secret"),
    address: readAddress(mcp, "approval_callback_addr"),
    callbackUrl: readBase(mcp, "approval_callback_url", "an https URL without a query or password", () => true),
    origin: readBase(mcp, "approval_origin", "https:// and a host name, without a path", isSite),
  };
}
