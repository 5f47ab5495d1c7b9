// Compares two snapshots by ID. Only the pages that differ are read, and a part that either lacks is not compared.

import { isRow, type Row, rowsIn, valueAt } from "./base-json.ts";
import { isSame } from "./directory-values.ts";
import type { Kind, Subject } from "./jumpcloud-kind.ts";
import type { Reader } from "./jumpcloud-request.ts";
import { isDigest } from "./record-plan.ts";
import type { Snapshot } from "./snapshot-directory.ts";
import { entriesIn, keyOfEntry, type PageItem, unreadIn } from "./snapshot-format.ts";
import { readInMemory } from "./snapshot-live.ts";
import { digestOf } from "./snapshot-objects.ts";
import { LINK_PARTS, SNAPSHOT_KINDS } from "./snapshot-parts.ts";

export const ERASED = "(erased)";

/** One object that came or went, one field of one, or one link. */
export interface Difference {
  change: "added" | "removed" | "changed" | "linked" | "unlinked" | "relinked";
  /** As it is afterwards, or as it was if it has gone. */
  subject: Subject;
  /** For a changed object, as it was. */
  was?: Subject;
  other?: Subject;
  field?: string;
  /** The field's values, or the link's attributes. */
  before?: unknown;
  after?: unknown;
}

export interface Comparison {
  differences: Difference[];
  /** The parts that either lacks. `skipped` is set where that is on purpose. */
  notCompared: { part: string; why: string; skipped?: true }[];
  /** How many objects differ in ways that erasure has hidden. */
  erased: number;
}

/** The directory as it is now, read as `base` was. What differs from that is held in memory, and nothing is stored. */
export function liveSnapshot(api: Reader, { header, pieces }: Snapshot, now: () => Date): Promise<Snapshot> {
  return readInMemory(api, header, { skipped: new Map(unreadIn(header, true)), now, stored: pieces });
}

/** The entries of a part that are not the same in both, in order. */
function changedEntries(name: string, from: Snapshot, to: Snapshot): [PageItem | undefined, PageItem | undefined][] {
  const earlier = new Set(from.pages(name));
  const later = new Set(to.pages(name));
  const byKey = ({ pieces }: Snapshot, pages: Set<string>): Map<string, PageItem> =>
    new Map([...pages].flatMap((page) => entriesIn(pieces, page)).map((entry) => [keyOfEntry(name, entry), entry]));
  const before = byKey(from, earlier.difference(later));
  const after = byKey(to, later.difference(earlier));
  return [...new Set([...before.keys(), ...after.keys()])]
    .sort()
    .map((key): [PageItem | undefined, PageItem | undefined] => [before.get(key), after.get(key)])
    .filter(([one, other]) => !Bun.deepEquals(one, other));
}

/** A list whose entries go by a label as an object, so that each is compared by itself. */
function byLabel(kind: Kind, field: string, value: unknown): unknown {
  const keys = kind.labelled && Object.hasOwn(kind.labelled, field) && kind.labelled[field];
  if (!keys || !Array.isArray(value)) return value;
  const labelled = Object.fromEntries(rowsIn(value).map((entry) => [String(entry[keys.label]), entry[keys.value]]));
  return Object.keys(labelled).length === value.length ? labelled : value;
}

function* changedFields(
  kind: Kind,
  before: Row,
  after: Row,
  above = "",
): Generator<Omit<Difference, "change" | "subject">> {
  for (const key of Object.keys({ ...before, ...after }).sort()) {
    const field = above + key;
    const was = byLabel(kind, field, valueAt(before, [key]));
    const is = byLabel(kind, field, valueAt(after, [key]));
    if (kind.reported?.test(field) || isSame(was, is)) continue;
    if (isDigest(was) || isDigest(is)) {
      if (!isSame(digestOf(was), digestOf(is))) yield { field, before: was, after: is };
    } else if (isRow(was) && isRow(is) && !kind.opaque?.test(field)) yield* changedFields(kind, was, is, `${field}.`);
    else yield { field, before: was, after: is };
  }
}

/** What differs between two snapshots of one org. */
export function compareSnapshots(from: Snapshot, to: Snapshot): Comparison {
  const comparison: Comparison = { differences: [], notCompared: [], erased: 0 };
  const { differences } = comparison;
  const entriesOf = (part: string): ReturnType<typeof changedEntries> => {
    const lacking = [from, to].map(({ header }) => header.parts[part] ?? { unread: "it is from an earlier jc" });
    const unread = lacking.find((each) => "unread" in each);
    if (!unread) return changedEntries(part, from, to);
    comparison.notCompared.push({ part, why: unread.unread, ...("skipped" in unread && { skipped: true }) });
    return [];
  };

  for (const kind of SNAPSHOT_KINDS) {
    const { type } = kind;
    for (const [before, after] of entriesOf(type)) {
      const [id] = (after ?? before) as PageItem;
      const was = before && from.objectIn(type, id, before[1]);
      const subject = after && to.objectIn(type, id, after[1]);
      if (!before || !after) {
        const known = subject ?? was ?? { type, id, name: ERASED, data: {} };
        differences.push({ change: after ? "added" : "removed", subject: known });
      } else if (was && subject) {
        for (const field of changedFields(kind, was.data, subject.data))
          differences.push({ change: "changed", subject, was, ...field });
      } else comparison.erased++;
    }
  }

  const ends = new Map<string, Subject>();
  const endOf = (type: string, id: string): Subject =>
    ends.getOrInsertComputed(`${type} ${id}`, () => {
      const holder = [to, from].find((each) => !each.whyUnread(type) && each.index(type).has(id));
      const subject = holder?.objectIn(type, id, holder.index(type).get(id) as string);
      return subject ?? { type, id, name: holder ? ERASED : id, data: {} };
    });
  for (const part of LINK_PARTS) {
    for (const [before, after] of entriesOf(part.name)) {
      const [id, far] = (after ?? before) as PageItem;
      const change = !before ? "linked" : after ? "relinked" : "unlinked";
      const both = { subject: endOf(part.from.type, id), other: endOf(part.to, far) };
      differences.push({ change, ...both, before: before?.[2], after: after?.[2] });
    }
  }
  return comparison;
}
