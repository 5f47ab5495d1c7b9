// Reads from the plain log what a rule has counted, so that losing or editing the job store gives no caller a fresh start.

import { LogFile } from "./audit-file.ts";
import { type AuditRecord, plainLogPath, recordIn, timeOf } from "./audit-record.ts";
import { type Caller, isSameCaller } from "./record-caller.ts";

const FIRST_WINDOW_BYTES = 256 * 1024;

/** Whose changes are counted, under which rule, and over what time. */
export interface Counted {
  profile: string;
  caller: Pick<Caller, "id" | "auth" | "tenant">;
  rule: string;
  periodMs: number;
}

/** An offset before which all is older than `since`. */
function startOf(log: LogFile, since: number): number {
  const { size } = log;
  for (let window = FIRST_WINDOW_BYTES; window < size; window *= 2) {
    const times = log
      .lines(size - window, size, undefined, 20)
      .flatMap(({ text }) => timeOf(recordIn(text) ?? {}) ?? []);
    if (times.length > 0 && times.every((time) => time <= since)) return size - window;
  }
  return 0;
}

/** By job, how many changes were made, or may have been. */
export function countedInLog(folder: string, counted: Counted, now: Date): Map<string, number> {
  using log = LogFile.open(plainLogPath(folder));
  const since = now.getTime() - counted.periodMs;
  const steps = new Map<string, Set<unknown>>();
  for (const lines of log?.batches(startOf(log, since)) ?? []) {
    for (const { text } of lines) {
      const row = text.includes('"counted_by"') && recordIn(text);
      if (!row || (timeOf(row) ?? 0) <= since) continue;
      const { counted_by, outcome, profile, user, set, request } = row as Partial<AuditRecord>;
      const isOwn = isSameCaller({ ...user, tenant: user?.tenant_id }, { ...counted.caller, roles: [] });
      const isCounted = profile === counted.profile && [counted_by].flat().includes(counted.rule);
      if (isOwn && isCounted && (outcome === "done" || outcome === "unknown"))
        steps.getOrInsert(String(set?.id ?? request?.id), new Set()).add(set?.step);
    }
  }
  return new Map([...steps].map(([job, { size }]) => [job, size]));
}
