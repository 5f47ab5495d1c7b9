// Brings back, within an undo, what its job deleted, from what the job store kept of that.

import type { PastRecord } from "./audit-history.ts";
import type { Home } from "./define-tool.ts";
import type { Undoing } from "./define-undo.ts";
import type { Directory } from "./directory.ts";
import { type FieldChange, type Ref, refTo } from "./directory-effect.ts";
import { Overlay } from "./directory-overlay.ts";
import { Writes } from "./directory-writes.ts";
import type { Kept } from "./job-stored.ts";
import type { Subject } from "./jumpcloud-kind.ts";
import { compare } from "./sync-compare.ts";
import { KEPT_VERSION, pastOf } from "./sync-kept-before-delete.ts";
import { Lineage } from "./sync-recreated-ids.ts";
import { type Past, Restoration } from "./sync-restore.ts";
import { stepsFor } from "./sync-steps.ts";

export class Reviving {
  /** The directory with the fields that have been put back so far, and what has been brought back, each under its alias. */
  readonly directory: Directory;
  private readonly writes = new Writes();
  private readonly lineage: Lineage;
  /** By a deleted object's ID: its ID now, or its alias. */
  private readonly ids = new Map<string, string>();
  private readonly kept = new Map<PastRecord, Kept>();
  private past: Past = pastOf([]);

  constructor(
    present: Directory,
    private readonly home: Home,
  ) {
    this.directory = new Overlay(present, this.writes);
    this.lineage = new Lineage(home);
  }

  /** Finds what was kept of each record. It counts only for the object that the record itself names. */
  async recall(records: PastRecord[]): Promise<void> {
    const deletions = records.filter(({ provenance }) => provenance.plan?.request?.method === "DELETE");
    for (const [id, own] of Map.groupBy(deletions, ({ provenance }) => provenance.set?.id ?? provenance.request_id)) {
      const steps = await this.home.jobs.steps(id ?? "");
      const byId = new Map(
        steps.flatMap(({ kept }) => (kept?.version === KEPT_VERSION ? [[kept.object.id, kept]] : [])),
      );
      for (const record of own) {
        const kept = byId.get(record.provenance.plan?.target.id ?? "");
        if (kept) this.kept.set(record, kept);
      }
    }
    this.past = pastOf([...this.kept.values()]);
  }

  has(record: PastRecord): boolean {
    return this.kept.has(record);
  }

  /** What has been brought back before for an object that is gone, if anything. It stands for that one from now on. */
  async follow(gone: Ref): Promise<Subject | undefined> {
    const now = await this.lineage.find(this.directory, gone);
    if (now) this.ids.set(gone.id, now.id);
    return now;
  }

  /** Notes fields that the undo sets back. Earlier records are undone, and references repaired, on top of that. */
  putBack(target: Ref, changes: FieldChange[]): void {
    const reversed = changes.map(({ field, before, after }) => ({ field, before: after, after: before }));
    if (reversed.length > 0) this.writes.add({ is: "set", target: refTo(target), changes: reversed });
  }

  /** A value in which each ID of a deleted object is that of the one that stands for it. */
  renumbered<T>(value: T): T {
    if (this.ids.size === 0 || value === undefined) return value;
    return JSON.parse(JSON.stringify(value), (_, item) => (typeof item === "string" && this.ids.get(item)) || item);
  }

  /** The undoing of a deletion, if anything was kept of it. The `freed` will by then have given up their names. */
  async undoing(record: PastRecord, freed: ReadonlySet<string>): Promise<Undoing | undefined> {
    const kept = this.kept.get(record);
    if (!kept) return undefined;
    this.kept.delete(record);
    const { object } = kept;
    if (this.ids.has(object.id)) return {};
    const { directory, past, lineage } = this;
    const leftOut = new Set([...this.kept.values()].map((later) => later.object.id));
    const restoration = new Restoration([object], { past, directory, lineage, freed, leftOut });
    const { effects } = await compare(await restoration.wanted(), directory, [], freed);
    for (const [old, id] of restoration.ids) await lineage.join(old, this.ids.getOrInsert(old, id));
    for (const effect of effects) this.writes.add(effect.is === "create" ? { ...effect, madeFor: undefined } : effect);
    const unseen = kept.unread.includes("others")
      ? ["Cannot repair all that referred to what was deleted: some of that could not be read."]
      : [];
    return {
      steps: effects.flatMap(stepsFor),
      cannot: [...[...restoration.cannot].sort(), ...unseen, ...[...restoration.notes].sort()],
    };
  }
}
