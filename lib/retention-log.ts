// Prunes or anonymizes the records of the plain log, and says what any such store must offer.

import { LogFile, logPath } from "./audit-file.ts";
import { plainLogPath, recordIn, timeOf } from "./audit-record.ts";
import type { Row } from "./base-json.ts";
import type { Workspace } from "./config-workspace.ts";
import { replaceStart, shippedPart, waitingInCopies } from "./retention-rewrite.ts";
import { freshMemory, itemOf, type SinkItem } from "./sink-item.ts";

/** What retention does to the plain records. */
export interface RetentionEdit {
  /** Only records from before this time, in milliseconds, are concerned. */
  before?: number;
  /** The record as it should be. With no such function, the records are deleted. */
  change?(record: Row): Row;
  /** The same for a line that is no record, and has no time. */
  changeText?(text: string): string;
}

/** How many records an edit reaches, and how many it must leave because a sink still lacks them. */
export interface Tally {
  records: number;
  unshipped: number;
}

/** A place where plain records are kept and can be edited: the log, or a database. */
export interface PlainRecordStore {
  name: string;
  /** Every plain record, in batches. */
  records(): Iterable<Row[]> | AsyncIterable<Row[]>;
  /** Carries out an edit, or with `really` false only counts. */
  apply(edit: RetentionEdit, really: boolean): Promise<Tally>;
  close(): void;
}

/** A record's new line, or undefined when the change leaves it as it is. */
export function changedText(record: Row, change: (record: Row) => Row, more?: Row): string | undefined {
  const changed = change(record);
  return JSON.stringify(changed) === JSON.stringify(record) ? undefined : JSON.stringify({ ...changed, ...more });
}

/** The new text of a line: empty to delete it, undefined to keep it. */
function edited(
  { before, change, changeText }: RetentionEdit,
  text: string,
  item: SinkItem | undefined,
): string | undefined {
  if (!item) {
    const changed = changeText?.(text);
    return changed === text ? undefined : changed;
  }
  if (before !== undefined && (timeOf(item.record) ?? before) >= before) return undefined;
  // A Go line's ID comes from its text, so it is written down before the text changes.
  return change ? changedText(item.record, change, item.record.request ? {} : { record_id: item.id }) : "";
}

/** The plain log. To really apply an edit, shipping must be paused. */
export function logStore(workspace: Workspace, key: string): PlainRecordStore {
  const { folder } = workspace.config;
  return {
    name: plainLogPath(folder),
    close() {},
    *records() {
      using file = LogFile.open(logPath(folder, "plain"));
      for (const lines of file?.batches() ?? []) yield lines.map(({ text }) => recordIn(text) ?? {});
    },
    async apply(edit, really) {
      const isDue = (text: string): boolean =>
        edited(edit, text, itemOf("plain", text, freshMemory(), key)) !== undefined;
      const tally = { records: 0, unshipped: await waitingInCopies(workspace, isDue) };
      using file = LogFile.open(logPath(folder, "plain"));
      if (!file) return tally;
      const shipped = shippedPart(workspace, "plain", file);
      const memory = freshMemory();
      let end = 0;
      for (const line of file) {
        if (edited(edit, line.text, itemOf("plain", line.text, memory, key)) === undefined) continue;
        if (line.end > shipped.end || shipped.isRejected(line.text)) tally.unshipped++;
        else [end, tally.records] = [line.end, tally.records + 1];
      }
      if (!really || end === 0) return tally;
      const again = freshMemory();
      const start = file.batches(0, end).map((lines) => {
        const kept = lines.map(({ bytes, text }) => {
          const changed = edited(edit, text, itemOf("plain", text, again, key));
          return changed === undefined || shipped.isRejected(text) ? bytes : Buffer.from(changed && `${changed}\n`);
        });
        return Buffer.concat(kept);
      });
      await replaceStart(workspace, "plain", file, { end, start });
      return tally;
    },
  };
}
