import { type Caller, localCaller } from "./caller.ts";
import type { Workspace } from "./workspace.ts";

/** Who is at the command line, or behind a stdio client. */
export async function currentCaller(_workspace: Workspace): Promise<Caller> {
  return localCaller();
}
