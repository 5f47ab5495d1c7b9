// Takes a snapshot: reads the directory, signs its hash, and stores it. A take that was interrupted is carried on.

import { JcError } from "./base-errors.ts";
import { didYouMean } from "./base-suggest.ts";
import { quoted } from "./base-text.ts";
import type { Workspace } from "./config-workspace.ts";
import { readerOf } from "./jumpcloud.ts";
import { type Org, originOf } from "./jumpcloud-org.ts";
import { canonical, type Provenance, SNAPSHOT_TOOL } from "./record-format.ts";
import { createSigner } from "./signer.ts";
import { hasSigningKey } from "./signer-note.ts";
import { FORMAT_VERSION, type HashedHeader, type Header, hashOf, unreadIn, unseal } from "./snapshot-format.ts";
import { PART_NAMES } from "./snapshot-parts.ts";
import { pruneSnapshots, snapshotsBefore } from "./snapshot-prune.ts";
import { readDirectory, type Shelf } from "./snapshot-read.ts";
import { SnapshotStore } from "./snapshot-store.ts";

/** What an interrupted take has read is used for so long after it began. */
const CARRIED_ON_MS = 6 * 3_600_000;
/** No more than this much reading is lost to a kill. */
const NOTED_EVERY_MS = 500;
const STARTED = "started";

export interface TakeOptions {
  /** Who is taking it, for the signed record. */
  provenance: Provenance;
  signal?: AbortSignal;
  onProgress?(done: number, total: number): void;
}

export interface Taken extends HashedHeader {
  /** Undefined where the profile does not sign. */
  checkpoint: string | undefined;
  carriedOn: boolean;
}

function skippedBy(skip: string[]): Map<string, string> {
  const stranger = skip.find((name) => !PART_NAMES.includes(name));
  if (stranger === undefined) return new Map(skip.map((name) => [name, "snapshots.skip leaves it out"]));
  const remedy = `${didYouMean(stranger, PART_NAMES)}The parts are ${PART_NAMES.join(", ")}.`;
  throw new JcError("CONFIG_ERROR", `snapshots.skip names ${quoted(stranger)}, which is no part of a snapshot`, remedy);
}

function shelfOf(store: SnapshotStore, take: string, draft: Map<string, string>): Shelf & { flush(): void } {
  const waiting: [string, string][] = [];
  let notedAt = performance.now();
  const flush = (): void => {
    notedAt = performance.now();
    store.addToDraft(take, waiting.splice(0));
  };
  return {
    flush,
    put: (texts) => store.put(texts),
    recall: (unit) => JSON.parse(draft.get(unit) ?? "null") ?? undefined,
    note(unit, entries) {
      waiting.push([unit, JSON.stringify(entries)]);
      if (performance.now() - notedAt > NOTED_EVERY_MS) flush();
    },
  };
}

async function take(workspace: Workspace, org: Org, store: SnapshotStore, options: TakeOptions): Promise<Taken> {
  const { keepScripts, skip } = workspace.config.snapshots;
  const skipped = skippedBy(skip);
  const profile = org.profile.name;
  const origin = await originOf(org);
  const signer = hasSigningKey(workspace, profile) ? createSigner(workspace, profile) : undefined;
  await signer?.ready([]);
  const identity = await org.identify();
  const orgId = org.id ?? identity?.id;
  const about = { profile, org_id: orgId, origin, keep_scripts: keepScripts };

  const key = hashOf(canonical(about));
  const draft = store.draft(key);
  const age = workspace.now().getTime() - Date.parse(draft.get(STARTED) ?? "");
  // Without the org's ID, nothing shows that the same org is being read.
  const carriedOn = age >= 0 && age < CARRIED_ON_MS && orgId !== undefined;
  if (!carriedOn) {
    store.dropDraft(key);
    draft.clear();
    draft.set(STARTED, workspace.now().toISOString());
    store.addToDraft(key, [...draft]);
  }
  const shelf = shelfOf(store, key, draft);
  const api = readerOf(org.connect, options.signal);
  const parts = await readDirectory(api, shelf, { keepScripts, skipped, onProgress: options.onProgress }).catch(
    (error: unknown) => {
      shelf.flush();
      throw error;
    },
  );

  const times = { started: draft.get(STARTED) as string, ended: workspace.now().toISOString() };
  const header: Header = { v: FORMAT_VERSION, ...about, org_name: identity?.name || undefined, ...times, parts };
  const sealed = unseal(canonical(header));
  // It is signed first, since a snapshot that lacks its record is never used.
  const signed = await signer?.sign({
    tool: SNAPSHOT_TOOL,
    args: { id: sealed.id, sha256: sealed.sha256, ...times, not_read: unreadIn(header, true).map(([name]) => name) },
    target: sealed.id,
    provenance: { ...options.provenance, profile, org_id: orgId },
  });
  store.add(sealed, key);
  return { ...sealed, checkpoint: signed?.checkpoint, carriedOn };
}

/** Takes a snapshot of an org. Some parts of it may be unread: see `unreadIn`. */
export async function takeSnapshot(workspace: Workspace, org: Org, options: TakeOptions): Promise<Taken> {
  using store = new SnapshotStore(workspace.config.folder);
  return await store.alone(() => take(workspace, org, store, options));
}

/**
 * Takes a snapshot if `snapshots.every` has passed since the latest one began, and then prunes by
 * `snapshots.retention_days`. When none is due, it sends no request.
 */
export async function takeSnapshotIfDue(
  workspace: Workspace,
  org: Org,
  options: TakeOptions,
): Promise<Taken | undefined> {
  const { everyMs, retentionDays } = workspace.config.snapshots;
  if (everyMs === undefined) return undefined;
  using store = new SnapshotStore(workspace.config.folder);
  const own = () => store.of(org.profile.name, org.id);
  const isDue = (): boolean => {
    const now = workspace.now();
    // One from the future, taken while the clock was wrong, must not put off all others.
    const latest = own().find(({ ended }) => ended <= now.toISOString());
    return !latest || now.getTime() - Date.parse(unseal(latest.header).header.started) >= everyMs;
  };
  if (!isDue()) return undefined;
  return await store.alone(async () => {
    if (!isDue()) return undefined;
    const taken = await take(workspace, org, store, options);
    if (retentionDays === undefined) return taken;
    const old = snapshotsBefore(own(), workspace.now().getTime() - retentionDays * 86_400_000);
    if (old.length > 0) pruneSnapshots(store, old);
    return taken;
  });
}
