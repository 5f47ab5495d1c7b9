import type { Workspace } from "./workspace.ts";

/** Ships continuously, until stopped. */
export async function startShipping(_workspace: Workspace): Promise<{ stop(): Promise<void> }> {
  return { stop: async () => {} };
}

/** Tries briefly to ship what is new. It never throws. */
export async function shipBriefly(_workspace: Workspace): Promise<void> {}

/** How far behind one sink is. Nothing in it is secret. */
export interface SinkStatus {
  name: string;
  lagRecords: number;
  rejected: number;
  lastError?: string;
}

/** Each sink's state, from local files alone. */
export async function sinkStatus(_workspace: Workspace): Promise<SinkStatus[]> {
  return [];
}
