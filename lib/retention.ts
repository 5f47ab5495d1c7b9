// Applies a prune or an erasure to every place where plain records are kept.

import { LogFile } from "./audit-file.ts";
import { signedLogPath } from "./audit-record.ts";
import { asJcError } from "./base-errors.ts";
import type { Workspace } from "./config-workspace.ts";
import { logStore, type PlainRecordStore, type RetentionEdit, type Tally } from "./retention-log.ts";
import { type ErasedPerson, withoutAnyone } from "./retention-pseudonym.ts";
import { sqlStore } from "./retention-sql.ts";

/** Each pass over the records can tie more identifiers to those that the one before it found. */
const MOST_PASSES = 4;

/** What an edit did, or would do, in one place. */
export type EditResult = Tally & { place: string; error?: string };

/** The plain log, then each SQL sink. */
export function storesOf(workspace: Workspace, key: string): PlainRecordStore[] {
  const databases = workspace.config.audit.sinks.filter(({ type }) => type === "sql");
  return [logStore(workspace, key), ...databases.map((sink) => sqlStore(workspace, sink))];
}

/** Applies an edit everywhere, or with `really` false only counts. One place failing does not stop the others. */
export async function applyEverywhere(
  stores: PlainRecordStore[],
  edit: RetentionEdit,
  really: boolean,
): Promise<EditResult[]> {
  const effects: EditResult[] = [];
  for (const store of stores) {
    const failed = (error: unknown): Omit<EditResult, "place"> => ({
      records: 0,
      unshipped: 0,
      error: asJcError(error).sentence,
    });
    effects.push({ place: store.name, ...(await store.apply(edit, really).catch(failed)) });
    store.close();
  }
  return effects;
}

/** Lets a subject learn its other identifiers from every place that can be read. */
export async function findIdentifiers(
  stores: Pick<PlainRecordStore, "records" | "close">[],
  subject: ErasedPerson,
): Promise<void> {
  const readable = new Set(stores);
  for (let pass = 0, known = 0; pass < MOST_PASSES && known < subject.known; pass++) {
    known = subject.known;
    for (const store of readable) {
      try {
        for await (const records of store.records()) for (const record of records) subject.learn(record);
      } catch {
        // Applying the edit meets the same trouble, and reports it.
        readable.delete(store);
      }
      store.close();
    }
  }
}

/** The edit that removes one person, or with no subject everyone. */
export function anonymizing(key: string, subject: ErasedPerson | undefined, before: number | undefined): RetentionEdit {
  if (!subject) return { before, change: (record) => withoutAnyone(record, key) };
  return {
    before,
    change: (record) => subject.removedFrom(record),
    changeText: (text) => String(subject.removedFrom({ error: text }).error),
  };
}

/** How many records of the signed log name a person. Those cannot be edited. */
export function signedMentions({ config }: Workspace, subject: ErasedPerson): number {
  using file = LogFile.open(signedLogPath(config.folder));
  return (
    file?.batches().reduce((count, lines) => count + lines.filter(({ text }) => subject.isIn(text)).length, 0) ?? 0
  );
}
