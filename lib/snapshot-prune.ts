// Deletes snapshots, and erases a person from those that are kept.

import { asJcError, JcError } from "./base-errors.ts";
import { asText, type Row, tryParse } from "./base-json.ts";
import { namesOf } from "./jumpcloud-kind.ts";
import { ADMIN, USER } from "./jumpcloud-kinds-plain.ts";
import type { PlainRecordStore } from "./retention-log.ts";
import type { ErasedPerson } from "./retention-pseudonym.ts";
import { pieceOf, piecesIn, unreadIn, unseal } from "./snapshot-format.ts";
import { SnapshotStore, type StoredSnapshot } from "./snapshot-store.ts";

const PEOPLE = [USER, ADMIN];
const IDS = /"[0-9a-f]{24}"/g;

/** The IDs of those that ended before a time. The latest is never among them, nor the latest of which no part was refused. */
export function snapshotsBefore(latestFirst: StoredSnapshot[], before: number): string[] {
  const whole = latestFirst.find(({ header }) => unreadIn(unseal(header).header, false).length === 0);
  return latestFirst.slice(1).flatMap((each) => (each !== whole && Date.parse(each.ended) < before ? each.id : []));
}

/** The pieces of these snapshots, each once. */
function* piecesOfAll(
  store: SnapshotStore,
  snapshots: StoredSnapshot[],
  seen = new Set<string>(),
): ReturnType<typeof piecesIn> {
  for (const { id, header } of snapshots) {
    try {
      yield* piecesIn(store, unseal(header).header, seen);
    } catch (error) {
      const { code, message } = asJcError(error);
      throw new JcError(code, `${id}: ${message}`, `To give that snapshot up, run jc snapshot prune ${id}.`);
    }
  }
}

function neededBy(store: SnapshotStore, snapshots: StoredSnapshot[]): Set<string> {
  return new Set(piecesOfAll(store, snapshots).map(({ hash }) => hash));
}

/** Deletes snapshots, and then every piece that no other needs. The caller holds the store's lock. */
export function pruneSnapshots(store: SnapshotStore, ids: string[]): void {
  const kept = store.all().filter(({ id }) => !ids.includes(id));
  const needed = neededBy(store, kept);
  store.drop(ids);
  store.keepOnly(needed);
}

/** A person's own object, or any other that has their name or address. An ID alone, such as a manager's, names nobody. */
function isAbout(subject: ErasedPerson, part: string, text: string): boolean {
  if (!subject.isIn(text)) return false;
  const kind = PEOPLE.find(({ type }) => type === part);
  if (!kind) return subject.isIn(text.replace(IDS, ""));
  // Someone else may have a first name that is this person's username.
  const row = tryParse(text) as Row;
  const addresses = text.match(/[^\s",;<>]+@[^\s",;<>]+/g) ?? [];
  const names = [asText(row._id), ...namesOf(kind, row), ...addresses];
  return names.some((name) => subject.identifiers.has(name.normalize().toLowerCase()));
}

/**
 * Erases the objects that name a person, or with no subject all objects, and gives how many. With `before`, those
 * that a later snapshot also has are left. With `really` false it only counts. Undefined if there is no store.
 */
export async function eraseFromSnapshots(
  folder: string,
  subject: ErasedPerson | undefined,
  before: number | undefined,
  really: boolean,
): Promise<{ erased: number; error?: JcError } | undefined> {
  using store = new SnapshotStore(folder);
  if (!store.exists) return undefined;
  const erase = (): { erased: number } => {
    const all = store.all();
    const later = all.filter(({ ended }) => Date.parse(ended) >= (before ?? Number.POSITIVE_INFINITY));
    const seen = neededBy(store, later);
    const hashes: string[] = [];
    for (const { hash, part, id } of piecesOfAll(store, all, seen)) {
      const text = id !== undefined && store.raw(hash);
      if (text && (!subject || isAbout(subject, part, text))) hashes.push(hash);
    }
    if (really) {
      store.erase(hashes);
      // An interrupted take may have left pieces that no snapshot has.
      store.keepOnly(seen);
    }
    return { erased: hashes.length };
  };
  try {
    return really ? await store.alone(erase) : erase();
  } catch (error) {
    return { erased: 0, error: asJcError(error) };
  }
}

/** The people in the snapshots who may be this one, in the shape of plain records, which tie a name to an ID and an address. */
export function snapshotRecords(folder: string, subject: ErasedPerson): Pick<PlainRecordStore, "records" | "close"> {
  return {
    async *records() {
      using store = new SnapshotStore(folder);
      for (const { hash, part, id } of piecesOfAll(store, store.all())) {
        const kind = PEOPLE.find(({ type }) => type === part);
        const text = kind && id !== undefined && pieceOf(store, hash);
        if (text && subject.isIn(text))
          yield [{ resources: namesOf(kind, JSON.parse(text)).map((name) => ({ type: part, id, name })) }];
      }
    },
    close() {},
  };
}
