// Counts the changes by where they were sent, and finds the orgs whose changes went to more than one place.

import { counted, quoted } from "./base-text.ts";
import { isTrusted, type Segment } from "./verifier-link-records.ts";
import { type Caveat, clipped, type Destination, textAt } from "./verifier-verdict.ts";

/** Past this many, further origins are counted together, so that a log cannot fill the memory with them. */
const MOST_ORIGINS = 1000;
const MOST_NAMED = 5;

/** Whether an origin is one of JumpCloud's own. */
export const isJumpCloud = (origin: string): boolean => /^https:\/\/(?:[a-z0-9-]+\.)+jumpcloud\.com$/.test(origin);

/** The origins that the records of changes name. */
export class OriginTally {
  private readonly seen = new Map<Segment, Map<string, Destination>>();

  /** Takes in `count` records that have the origin and org of this `_jc`. */
  add(jc: unknown, count: number, segment: Segment): void {
    const named = clipped(textAt(jc, "origin"), 300);
    if (!named) return;
    const own = this.seen.getOrInsertComputed(segment, () => new Map());
    const org_id = clipped(textAt(jc, "org_id"));
    const hasRoom = own.size < MOST_ORIGINS || own.has(`${org_id} ${named}`);
    const entry = hasRoom ? { origin: named, org_id, changes: 0 } : { origin: "(others)", org_id: "", changes: 0 };
    own.getOrInsert(`${entry.org_id} ${entry.origin}`, entry).changes += count;
  }

  /** What the trusted records come to, once the whole log is read. */
  conclude(): { origins: Destination[]; caveats: Caveat[] } {
    const total = new Map<string, Destination>();
    for (const [segment, own] of this.seen) {
      for (const [id, entry] of isTrusted(segment) ? own : [])
        total.getOrInsert(id, { ...entry, changes: 0 }).changes += entry.changes;
    }
    const origins = [...total.values()];
    const caveats = [...Map.groupBy(origins, ({ org_id }) => org_id)].flatMap(([org, own]): Caveat[] => {
      if (!org || own.length < 2) return [];
      const names = own
        .slice(0, MOST_NAMED)
        .map(({ origin, changes }) => `${quoted(origin)} (${counted(changes, "request")})`);
      const message = `The changes of org ${quoted(org)} went to ${own.length} origins, so some may never have reached it: ${names.join(", ")}.`;
      return [{ kind: "several_origins", message }];
    });
    return { origins, caveats };
  }
}
