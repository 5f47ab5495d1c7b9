// Who made a call and how it came in, as both logs record it.

/** The door that a call came through. */
export type Via = "cli" | "stdio" | "http" | "sse";

/** Who is calling. */
export interface Caller {
  id: string;
  /** How well `id` is known: `os` is the local account, unproven, and `none` is anyone at all. */
  auth: "os" | "none" | "api_key" | "jwt" | "oidc";
  email?: string;
  /** Every other name that their token gives them, such as `preferred_username` and `upn`. */
  names?: string[];
  tenant?: string;
  roles: string[];
  /** What the MCP client calls itself, which proves nothing. */
  client?: string;
}

/** Whether a record's actor is this caller. It decides both who may see a record and who may undo it. */
export function isSameCaller(actor: { id?: unknown; auth?: unknown; tenant?: unknown }, caller: Caller): boolean {
  return actor.id === caller.id && actor.auth === caller.auth && actor.tenant === caller.tenant;
}
