import { hostname, userInfo } from "node:os";
import type { Caller } from "./record-caller.ts";
/** The local account, as `user@host`. */
export function localCaller(): Caller {
  let user = `uid-${process.getuid?.() ?? "unknown"}`;
  try {
    user = userInfo().username;
  } catch {
    // A container's user may have no name.
  }
  return { id: `${user}@${hostname()}`, auth: "os", roles: [] };
}

/** What tells one caller from another. Without authentication, only the address can. */
export function identityOf({ caller, clientIp }: { caller: Caller; clientIp?: string }): string {
  return JSON.stringify([caller.auth, caller.tenant, caller.id, caller.auth === "none" && clientIp]);
}
