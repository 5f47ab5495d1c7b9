import { join } from "node:path";
import type { Row } from "./base-json.ts";
import type { Via } from "./record-caller.ts";

export const OUTCOMES = ["read", "planned", "done", "denied", "failed", "unknown"] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** One line of the plain log. The first five fields are the Go jc's, whose own lines have no others. */
export interface AuditRecord {
  timestamp: string;
  tool: string;
  parameters: Row;
  success: boolean;
  error?: string;
  v: 1;
  /** `read` and `change` are tool calls; `auth` is a failed sign-in; `admin` is upkeep of jc itself. */
  event_type: "read" | "change" | "auth" | "admin";
  outcome: Outcome;
  error_code?: string;
  sensitivity?: "ordinary" | "personal" | "secret";
  reason?: string;
  profile?: string;
  org_id?: string;
  user: { id: string; auth: string; email?: string; roles: string[]; tenant_id?: string; client?: string };
  request: { id: string; via: Via; client_ip?: string };
  resources: { type: string; id: string; name: string }[];
  approval?: { method: string; approver: string; time: string };
  response: { result_count?: number; duration_ms: number };
  checkpoint?: string;
}

/** The plain log of a config folder. */
export function plainLogPath(folder: string): string {
  return join(folder, "mcp-audit.log");
}

/** The signed log of a config folder. */
export function signedLogPath(folder: string): string {
  return join(folder, "mcp-audit-signed.log");
}
