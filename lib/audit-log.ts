// Appends records to the plain log.

import { closeSync, openSync } from "node:fs";
import { type AuditRecord, type Outcome, plainLogPath } from "./audit-record.ts";
import { fileTrouble, JcError } from "./base-errors.ts";
import { appendLine, makePrivateFolder } from "./base-files.ts";
import type { Row } from "./base-json.ts";
import { Lock, lockOf, withLock } from "./base-lock.ts";
import { oncePerTurn, timestamp } from "./base-time.ts";
import type { Caller, Via } from "./record-caller.ts";

/** What every record needs. `parameters` must already be redacted. */
interface Event {
  at: Date;
  tool: string;
  parameters: Row;
  type: AuditRecord["event_type"];
  outcome: Outcome;
  error?: string;
  caller: Caller;
  via: Via;
  clientIp?: string;
  requestId?: string;
}

/** An ID that ties a call's plain record to its signed one. */
export function newRequestId(): string {
  return Buffer.from(crypto.getRandomValues(new Uint8Array(12))).toString("hex");
}

/** A record with the fields that all have. Spread it to add the others. */
export function newRecord(event: Event): AuditRecord {
  const { id, auth, email, names, roles, tenant, client } = event.caller;
  return {
    timestamp: timestamp(event.at),
    tool: event.tool,
    parameters: event.parameters,
    success: ["read", "planned", "done"].includes(event.outcome),
    error: event.error,
    v: 1,
    event_type: event.type,
    outcome: event.outcome,
    user: { id, auth, email, names, roles, tenant_id: tenant, client },
    request: { id: event.requestId ?? newRequestId(), via: event.via, client_ip: event.clientIp },
    resources: [],
    response: { duration_ms: 0 },
  };
}

function unwritable(path: string, error: unknown): JcError {
  const message = `cannot write the audit log ${path}: ${fileTrouble(error)}`;
  return new JcError("AUDIT_UNAVAILABLE", message, "Make it writable: jc does nothing that it cannot record.");
}

/** Throws unless the plain log can be opened for appending. */
export function checkWritable(folder: string): void {
  try {
    makePrivateFolder(folder);
    closeSync(openSync(plainLogPath(folder), "a", 0o600));
  } catch (error) {
    throw unwritable(plainLogPath(folder), error);
  }
}

/** Appends a record, or several, to the plain log under its lock. `sync` waits for the disk. */
export async function appendRecord(
  folder: string,
  records: AuditRecord | AuditRecord[],
  sync: boolean,
  lock?: Lock,
): Promise<void> {
  const path = plainLogPath(folder);
  const lines = [records].flat().map((record) => JSON.stringify(record));
  try {
    await withLock(lock ?? lockOf(path), () => appendLine(path, lines.join("\n"), sync));
  } catch (error) {
    throw unwritable(path, error);
  }
}

/** Appends records, with one lock and one sync for all that come in one turn of the event loop. Each waits for its write. */
export function groupAppender(folder: string): (record: AuditRecord, sync?: boolean) => Promise<void> {
  const lock = new Lock(lockOf(plainLogPath(folder)));
  let group = { records: [] as AuditRecord[], sync: false };
  const write = oncePerTurn(() => {
    const { records, sync } = group;
    group = { records: [], sync: false };
    return appendRecord(folder, records, sync, lock);
  });
  return (record, sync = false) => {
    group.records.push(record);
    group.sync ||= sync;
    return write();
  };
}
