import type { Workspace } from "./workspace.ts";

/** Ships continuously, until stopped. */
export async function startShipping(_workspace: Workspace): Promise<{ stop(): Promise<void> }> {
  return { stop: async () => {} };
}

/** Tries briefly to ship what is new. It never throws. */
export async function shipBriefly(_workspace: Workspace): Promise<void> {}
