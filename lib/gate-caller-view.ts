// What a caller may know of the server: their own tools, profile and limits, and nobody else's.

import type { Tool } from "./define-tool.ts";
import { listedTools } from "./gate-compact.ts";
import type { Rules } from "./gate-safeguards.ts";
import type { Caller } from "./record-caller.ts";

/** Where one caller stands. */
export interface CallerView {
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

/** What a caller may use and know under the rules in force. */
export function viewOfCaller(caller: Caller, { admission, workspace }: Rules): CallerView {
  const { access, profiles, mcp } = workspace.config;
  const profile = admission.orgOf(caller)?.profile.name;
  const own = profile === undefined ? [] : [profile];
  const reached = admission.toolsFor(caller);
  return {
    reached,
    listed: listedTools(reached, access),
    profile,
    // A profile's name may be a customer's. Only the account that owns the config, bound by no role, sees the others.
    profiles: caller.auth === "os" && !access.roles ? [...new Set([...profiles.keys(), ...own])].sort() : own,
    readOnly: access.readOnly || own.some((name) => profiles.get(name)?.readOnly),
    rateLimit: mcp.rateLimit,
  };
}
