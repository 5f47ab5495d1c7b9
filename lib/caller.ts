import { hostname, userInfo } from "node:os";

/** The door that a call came through. */
export type Via = "cli" | "stdio" | "http" | "sse";

/** Who is calling. */
export interface Caller {
  id: string;
  /** How well `id` is known: `os` is the local account, unproven, and `none` is anyone at all. */
  auth: "os" | "none" | "api_key" | "jwt" | "oidc";
  email?: string;
  tenant?: string;
  roles: string[];
  /** What the MCP client calls itself, which proves nothing. */
  client?: string;
}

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
