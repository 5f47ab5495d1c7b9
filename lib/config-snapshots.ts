// The settings of snapshots: how often one is taken, what it holds, and how long it is kept.

import type { Section } from "./config-section.ts";

const SHORTEST_INTERVAL_MS = 15 * 60_000;
const LONGEST_RETENTION_DAYS = 36_500;

export interface SnapshotSettings {
  /** How old the latest snapshot may be before the runner of jobs takes another. Undefined where it takes none. */
  everyMs: number | undefined;
  retentionDays: number | undefined;
  /** Whether the fields that may hide a secret are kept, and not only their hashes. */
  keepScripts: boolean;
  /** The kinds and links that are left unread on purpose. */
  skip: string[];
}

/** Reads `snapshots`. */
export function readSnapshots(snapshots: Section): SnapshotSettings {
  const everyMs = snapshots.duration("every");
  if (everyMs !== undefined && everyMs < SHORTEST_INTERVAL_MS) throw snapshots.invalid("every", "at least 15min");
  const retentionDays = snapshots.integer("retention_days", LONGEST_RETENTION_DAYS);
  if (retentionDays === 0) throw snapshots.invalid("retention_days", "at least 1");
  const keepScripts = snapshots.boolean("keep_scripts") ?? false;
  return { everyMs, retentionDays, keepScripts, skip: snapshots.list("skip") ?? [] };
}
