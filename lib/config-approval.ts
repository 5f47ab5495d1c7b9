import type { Section } from "./config-section.ts";

export const AUTHENTICATORS = ["auto", "tty", "elicitation", "webhook", "passkey", "touchid"] as const;

/** When and how a person approves. */
export interface ApprovalSettings {
  required: boolean;
  authenticator: (typeof AUTHENTICATORS)[number];
}

/** Reads the approval settings under `mcp`. */
export function readApproval(mcp: Section): ApprovalSettings {
  return {
    required: mcp.boolean("require_step_up_for_destructive") ?? false,
    authenticator: mcp.choice("step_up_authenticator", AUTHENTICATORS) ?? "auto",
  };
}
