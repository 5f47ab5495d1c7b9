// Starts shipping for a command or a server. The rest loads only where there is a sink.

import type { Workspace } from "./config-workspace.ts";
import type { Loss } from "./sink-cursor.ts";
import type { SinkStatus } from "./sink-drain.ts";

/** Ships continuously, until stopped. Stopping takes a moment, to send what is left. */
export async function startShipping(workspace: Workspace): Promise<{ stop(): Promise<void> }> {
  const stop = new AbortController();
  const running = workspace.config.audit.sinks.map(async (sink) =>
    (await import("./sink-drain.ts")).follow(workspace, sink, stop.signal),
  );
  return {
    async stop() {
      stop.abort();
      await Promise.all(running);
    },
  };
}

/** Tries briefly to ship what is new. It never throws. */
export async function shipBriefly(workspace: Workspace): Promise<void> {
  const { sinks } = workspace.config.audit;
  await Promise.all(sinks.map(async (sink) => (await import("./sink-drain.ts")).drainBriefly(workspace, sink)));
}

/** Each sink's state, from local files alone. */
export function sinkStatus(workspace: Workspace): Promise<SinkStatus[]> {
  const { sinks } = workspace.config.audit;
  return Promise.all(sinks.map(async (sink) => (await import("./sink-drain.ts")).statusOf(workspace, sink)));
}

/** What to do about a sink's losses. */
export const LOSS_REMEDY =
  "If the copies are in another folder, run jc audit ship --rotated-in FOLDER. If they are gone, run jc audit ship --acknowledge-loss.";

/** A sink's losses in words. */
export function lossText(losses: Loss[]): string {
  return `records may be lost: ${[...new Set(losses.map(({ why }) => why))].join("; ")}`;
}
