// The format of a line of the plain log, and where both logs are kept.

import { join } from "node:path";
import { isRow, type Row, tryParse, valueAt } from "./base-json.ts";
import type { Via } from "./record-caller.ts";

export const OUTCOMES = ["read", "planned", "pending", "done", "denied", "failed", "unknown"] as const;
export type Outcome = (typeof OUTCOMES)[number];
/** The outcomes that a search shows, and can be asked for. */
export const SHOWN_OUTCOMES = [...OUTCOMES, "unchanged"];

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
  user: {
    id: string;
    auth: string;
    email?: string;
    names?: string[];
    roles: string[];
    tenant_id?: string;
    client?: string;
  };
  request: { id: string; via: Via; client_ip?: string };
  resources: { type: string; id: string; name: string }[];
  /** For a step of a job, and without `step` for the call that asked for the job. */
  set?: { id: string; step?: number; of: number };
  approval?: { method: string; approver: string; time: string };
  /** The approval rules with `per` that count this change. */
  counted_by?: string[];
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

/** The Go jc's tools that changed nothing without `execute`. */
const GO_PLANS_FIRST =
  /(_(update|delete|(un)?lock|reset_\w+|restart|erase|member|run|(en|dis)able|license|(un)?bind|revoke)|(domain|emails)_create)$/;

/** The record on a line. Undefined for anything but a JSON object whose time, tool and outcome can be shown as text. */
export function recordIn(text: string): Row | undefined {
  const record = tryParse(text);
  if (!isRow(record)) return undefined;
  return [record.timestamp, record.tool, record.outcome].some((value) => value instanceof Object) ? undefined : record;
}

/** A record's time in milliseconds, or undefined if it has none that can be read. */
export function timeOf(record: Row): number | undefined {
  const { timestamp } = record;
  const time = typeof timestamp === "string" && /^[12]\d{3}-/.test(timestamp) ? Date.parse(timestamp) : Number.NaN;
  return Number.isNaN(time) ? undefined : time;
}

/** Every name by which a plain record knows its caller. */
export function callerNamesIn({ user }: Row): unknown[] {
  return ["id", "email", "names"].flatMap((field) => valueAt(user, [field]));
}

/** A plain record's outcome. The Go jc wrote none, so for its lines this is what `success` and `execute` imply. */
export function outcomeOf(record: Row): Outcome {
  if (typeof record.outcome === "string") return record.outcome as Outcome;
  if (record.success !== true) return "failed";
  const tool = String(record.tool);
  if (GO_PLANS_FIRST.test(tool)) return valueAt(record, ["parameters", "execute"]) === true ? "done" : "planned";
  return /_(create|add|trigger)$/.test(tool) ? "done" : "read";
}
