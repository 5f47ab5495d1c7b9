// Turns a signed record into a row that people can read.

import { type Row, valueAt } from "./base-json.ts";
import type { Listed } from "./verifier-verdict.ts";

/** A signed record as people read it. Only `status` and `approval` are findings; the rest is the record's own word. */
export interface RecordRow extends Row {
  line: number;
  seq: number | null;
  status: Listed["status"];
  timestamp: string;
  actor: string;
  actor_auth: string;
  tool: string;
  target: string;
  target_id: string;
  approval: string;
  approver: string;
}

/** The text at a path in a record's `_jc`; empty when there is none. */
export function provenanceText({ provenance }: Listed, ...path: string[]): string {
  const value = valueAt(provenance, path);
  return typeof value === "string" ? value : "";
}

/** A record's row. An approval in a record that cannot be believed is at most claimed. */
export function recordRow(record: Listed): RecordRow {
  const text = (...path: string[]): string => provenanceText(record, ...path);
  const isBelieved = ["verified", "unsealed", "reordered"].includes(record.status);
  const claimed = record.provenance.approval === undefined ? "none" : "claimed";
  return {
    line: record.line,
    seq: record.seq ?? null,
    status: record.status,
    timestamp: record.time,
    actor: text("actor", "id"),
    actor_auth: text("actor", "auth"),
    tool: record.tool,
    target: record.target,
    target_id: text("target_id"),
    approval: isBelieved ? record.approval : claimed,
    approver: text("approval", "approver"),
    approval_method: text("approval", "method"),
    profile: text("profile"),
    via: text("via"),
    request_id: text("request_id"),
    args: record.args,
    nonce: record.nonce,
    key: record.key,
    file: record.file,
  };
}
