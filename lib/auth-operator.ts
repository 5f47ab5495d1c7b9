import { type Caller, localCaller } from "./caller.ts";
import type { Workspace } from "./workspace.ts";

/** Who is at the command line, or behind a stdio client. */
export async function currentCaller(_workspace: Workspace): Promise<Caller> {
  return localCaller();
}

/** Signs a person in at the OIDC issuer by device flow, with the instructions on standard error. */
export async function loginOperator(_workspace: Workspace): Promise<Caller> {
  throw new Error("operator sign-in is not available");
}

/** Ends the sign-in. False if there was none. */
export async function logoutOperator(_workspace: Workspace): Promise<boolean> {
  return false;
}
