// What a caller may know of the server: their own tools, profile and limits, and nobody else's.

import type { Tool } from "./define-tool.ts";
import { listedTools } from "./gate-compact.ts";
import type { Rules } from "./gate-rules.ts";
import type { Caller } from "./record-caller.ts";

/** Where one caller stands. */
export interface Standing {
  /** The tools that they can reach, and those of them that they are shown. */
  reached: Tool[];
  listed: Tool[];
  /** Undefined for a caller whose tenant the server does not know. */
  profile: string | undefined;
  /** The profiles whose names they may see. */
  profiles: string[];
  readOnly: boolean;
  rateLimit: number;
}

/** A caller's standing under the rules in force. `served` is the profile of whoever no tenant gives another. */
export function standingOf(caller: Caller, { admission, workspace }: Rules, served: string): Standing {
  const { access, profiles, mcp } = workspace.config;
  const local = caller.auth === "os";
  const ofTenant = caller.tenant === undefined ? undefined : access.tenants?.get(caller.tenant);
  const profile = access.tenants && !local ? ofTenant : served;
  const own = profile === undefined ? [] : [profile];
  const reached = admission.toolsFor(caller);
  return {
    reached,
    listed: listedTools(reached, access),
    profile,
    // A profile's name may be a customer's. Only the account that owns the config, bound by no role, sees the others.
    profiles: local && !access.roles ? [...new Set([...profiles.keys(), ...own])].sort() : own,
    readOnly: access.readOnly || own.some((name) => profiles.get(name)?.readOnly),
    rateLimit: mcp.rateLimit,
  };
}
