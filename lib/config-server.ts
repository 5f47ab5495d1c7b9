import type { Section } from "./config-section.ts";

/** How a shared server listens, and how it knows who is calling. */
export interface ServerSettings {
  port: number;
}

/** Reads the server settings under `mcp`. */
export function readServer(mcp: Section): ServerSettings {
  return { port: mcp.integer("sse_port", 65_535) ?? 8080 };
}
