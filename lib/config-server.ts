// The settings that say how a shared server listens.

import { type AuthSettings, readAuth } from "./config-auth.ts";
import type { Section } from "./config-section.ts";

/** How a shared server listens, and how it knows who is calling. */
export interface ServerSettings {
  port: number;
  /** Addresses and CIDR ranges whose forwarding headers are believed. */
  trustedProxies: string[];
  auth: AuthSettings | undefined;
}

/** Reads the server settings under `mcp`. */
export function readServer(mcp: Section): ServerSettings {
  return {
    port: mcp.integer("sse_port", 65_535) ?? 8080,
    trustedProxies: mcp.list("trusted_proxies") ?? [],
    auth: readAuth(mcp),
  };
}
