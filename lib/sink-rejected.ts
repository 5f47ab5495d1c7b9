// Offers a sink the records that it rejected again, or gives them up.

import { LOG_KINDS, LogFile, logPath } from "./audit-file.ts";
import { folderKey } from "./audit-key.ts";
import { rotatedCopies } from "./audit-rotation.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { REQUEST_TIMEOUT_MS, Refusal } from "./sink.ts";
import { freshCursor, readCursor, withShippingPaused, writeCursor } from "./sink-cursor.ts";
import { digestOf, freshMemory, type Item, itemOf } from "./sink-item.ts";
import { openSink } from "./sink-open.ts";

/** The records with these digests, wherever rotation has put them. The log comes last. */
function* itemsWith(digests: Set<string>, folder: string, key: string): Generator<Item> {
  for (const log of LOG_KINDS) {
    const memory = freshMemory();
    for (const path of [...rotatedCopies(logPath(folder, log)), logPath(folder, log)]) {
      using file = LogFile.open(path);
      for (const { text } of file ?? []) {
        const item = itemOf(log, text, memory, key);
        if (item && digests.has(digestOf(text))) yield item;
      }
    }
  }
}

/** Offers a sink the records that it rejected, one by one. Returns how many it took. */
export function retryRejected(workspace: Workspace, settings: SinkSettings): Promise<number> {
  const { folder } = workspace.config;
  return withShippingPaused(workspace, async () => {
    const cursor = readCursor(folder, settings);
    const waiting = new Set(cursor.rejected.map(({ digest }) => digest));
    if (waiting.size === 0) return 0;
    const [sink, key] = [await openSink(workspace, settings), await folderKey(folder)];
    const before = cursor.rejected.length;
    try {
      for (const item of itemsWith(waiting, folder, key)) {
        const at = cursor.rejected.findIndex(({ digest }) => digest === digestOf(item.text));
        if (at < 0) continue;
        try {
          await sink.send([item], AbortSignal.timeout(REQUEST_TIMEOUT_MS));
          cursor.rejected.splice(at, 1);
        } catch (error) {
          if (!(error instanceof Refusal)) throw error;
        }
      }
    } finally {
      sink.close?.();
      writeCursor(folder, settings, cursor);
    }
    return before - cursor.rejected.length;
  });
}

/** Gives up on what a sink rejected, which lets retention reach those records. */
export function dismissRejected(workspace: Workspace, sink: SinkSettings): Promise<void> {
  const { folder } = workspace.config;
  return withShippingPaused(workspace, async () =>
    writeCursor(folder, sink, { ...readCursor(folder, sink), rejected: [], unreadable: 0 }),
  );
}

/** Puts a sink's cursor back at the start of both logs. */
export function rewind(workspace: Workspace, sink: SinkSettings): Promise<void> {
  return withShippingPaused(workspace, async () => writeCursor(workspace.config.folder, sink, freshCursor()));
}
