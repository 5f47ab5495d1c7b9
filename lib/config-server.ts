// The settings that say how a shared server listens.

import { type ListenAddress, readAddress, readBase } from "./config-address.ts";
import { type AuthSettings, readAuth } from "./config-auth.ts";
import type { Section } from "./config-section.ts";

/** How a shared server listens, and how it knows who is calling. */
export interface ServerSettings {
  port: number;
  /** Addresses and CIDR ranges whose forwarding headers are believed. */
  trustedProxies: string[];
  /** What clients call the server, with or without the endpoint's own path. */
  publicUrl: string | undefined;
  metricsAddress: ListenAddress | undefined;
  auth: AuthSettings | undefined;
}

/** Reads the server settings under `mcp`. */
export function readServer(mcp: Section): ServerSettings {
  return {
    port: mcp.integer("sse_port", 65_535) ?? 8080,
    trustedProxies: mcp.list("trusted_proxies") ?? [],
    publicUrl: readBase(mcp, "public_url"),
    metricsAddress: readAddress(mcp, "metrics_addr"),
    auth: readAuth(mcp),
  };
}
