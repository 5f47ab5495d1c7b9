// Offers a sink again what it rejected or lost, or gives that up.

import { LOG_KINDS, logPath } from "./audit-file.ts";
import { folderKey } from "./audit-key.ts";
import { copiesOf } from "./audit-rotation.ts";
import { openCopy } from "./audit-unpack.ts";
import type { SinkSettings } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { REQUEST_TIMEOUT_MS, Refusal } from "./sink.ts";
import { noteBacklog } from "./sink-backlog.ts";
import {
  type Cursor,
  type Loss,
  lossesOf,
  readCursor,
  rewound,
  withShippingPaused,
  writeCursor,
} from "./sink-cursor.ts";
import { digestOf, freshMemory, itemOf, type SinkItem } from "./sink-item.ts";
import { openSink } from "./sink-open.ts";

/** The records with these digests, wherever rotation has put them. The log comes last. */
async function* itemsWith(
  digests: Set<string>,
  folder: string,
  { folders }: Cursor,
  key: string,
): AsyncGenerator<SinkItem> {
  for (const log of LOG_KINDS) {
    const memory = freshMemory();
    for (const path of [...copiesOf(logPath(folder, log), folders).map((copy) => copy.path), logPath(folder, log)]) {
      using opened = await openCopy(path);
      for (const { text } of opened.file ?? []) {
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
    const sink = await openSink(workspace, settings);
    const key = await folderKey(folder);
    const before = cursor.rejected.length;
    try {
      for await (const item of itemsWith(waiting, folder, cursor, key)) {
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

/** What a sink has rejected: each record's digest, and how many lines were not records. */
export interface Rejections {
  digests: string[];
  unreadable: number;
}

/** What a sink has rejected so far. */
export function rejectionsOf(workspace: Workspace, sink: SinkSettings): Rejections {
  const { rejected, unreadable } = readCursor(workspace.config.folder, sink);
  return { digests: rejected.map(({ digest }) => digest), unreadable };
}

/** Gives up on these rejections, and no others, which lets retention reach those records. */
export function dismissRejected(workspace: Workspace, sink: SinkSettings, confirmed: Rejections): Promise<void> {
  const { folder } = workspace.config;
  return withShippingPaused(workspace, async () => {
    const cursor = readCursor(folder, sink);
    // Two lines can be alike, so each digest stands for one rejection.
    for (const digest of confirmed.digests) {
      const at = cursor.rejected.findIndex((each) => each.digest === digest);
      if (at >= 0) cursor.rejected.splice(at, 1);
    }
    writeCursor(folder, sink, { ...cursor, unreadable: Math.max(0, cursor.unreadable - confirmed.unreadable) });
  });
}

/** Looks once more for the files that a sink lost, and from now on in one more folder too. */
export async function seekLost(workspace: Workspace, sink: SinkSettings, folder: string | undefined): Promise<void> {
  if (!folder && lossesOf(readCursor(workspace.config.folder, sink)).length === 0) return;
  await withShippingPaused(workspace, () => noteBacklog(workspace, sink, { again: true, folder }));
}

/** Stops reporting these losses, and no others. A lost file that turns up later is still sent. */
export function acknowledgeLosses(workspace: Workspace, sink: SinkSettings, losses: Loss[]): Promise<void> {
  return withShippingPaused(workspace, async () => {
    const { cursor } = await noteBacklog(workspace, sink);
    const entries = LOG_KINDS.flatMap((log) => cursor[log].rotated ?? []);
    for (const { why } of losses) {
      const entry = entries.find(({ lost }) => lost?.why === why);
      if (entry) Object.assign(entry, { lost: undefined, finished: entry.stamp ?? "acknowledged" });
    }
    writeCursor(workspace.config.folder, sink, cursor);
  });
}

/** Puts a sink's cursor back at the start of both logs and their rotated copies. */
export function rewind(workspace: Workspace, sink: SinkSettings): Promise<void> {
  return withShippingPaused(workspace, async () =>
    writeCursor(workspace.config.folder, sink, rewound((await noteBacklog(workspace, sink)).cursor)),
  );
}
