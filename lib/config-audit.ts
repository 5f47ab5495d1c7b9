import type { Section } from "./config-section.ts";

/** What the audit trail demands, how long it is kept, and where it is sent. */
export interface AuditSettings {
  requireReason: boolean;
}

/** Reads `audit`. */
export function readAudit(audit: Section): AuditSettings {
  return { requireReason: audit.boolean("require_reason") ?? false };
}
