import { LOG_KINDS, LogFile, logPath } from "./audit-file.ts";
import { digestOf, freshMemory, itemOf } from "./audit-item.ts";
import { folderKey } from "./audit-key.ts";
import { freshCursor, readCursor, withShippingPaused, writeCursor } from "./audit-ship-cursor.ts";
import type { SinkSettings } from "./config-audit.ts";
import { REQUEST_TIMEOUT_MS, Refusal } from "./sink.ts";
import { openSink } from "./sink-open.ts";
import type { Workspace } from "./workspace.ts";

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
      for (const log of LOG_KINDS) {
        using file = LogFile.open(logPath(folder, log));
        const memory = freshMemory();
        for (const { text } of file ?? []) {
          const [item, digest] = [itemOf(log, text, memory, key), digestOf(text)];
          if (!item || !waiting.has(digest)) continue;
          try {
            await sink.send([item], AbortSignal.timeout(REQUEST_TIMEOUT_MS));
            cursor.rejected = cursor.rejected.filter((rejected) => rejected.digest !== digest);
          } catch (error) {
            if (!(error instanceof Refusal)) throw error;
          }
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
