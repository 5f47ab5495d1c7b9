// Reads the settings that say where to listen, and what the outside world calls that place.

import { isSecure } from "./base-url.ts";
import type { Section } from "./config-section.ts";

/** Where to listen. Port 0 means any. */
export interface ListenAddress {
  host: string;
  port: number;
}

/** Reads `HOST:PORT`, or `:PORT` for every IPv4 interface. */
export function readAddress(mcp: Section, key: string): ListenAddress | undefined {
  const text = mcp.text(key);
  if (text === undefined) return undefined;
  const [, bracketed, plain, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]*)):(\d{1,5})$/i.exec(text) ?? [];
  if (!(Number(port) <= 65_535)) throw mcp.invalid(key, "a host and port, such as 127.0.0.1:8765");
  return { host: bracketed ?? (plain || "0.0.0.0"), port: Number(port) };
}

/** Reads a secure URL that has no query or password, and gives it without a final slash. */
export function readBase(
  mcp: Section,
  key: string,
  expected = "an https URL without a query or password",
  fits = (_url: URL): boolean => true,
): string | undefined {
  const text = mcp.text(key);
  if (text === undefined) return undefined;
  const url = URL.parse(text);
  if (!url || !isSecure(url) || url.href !== url.origin + url.pathname || !fits(url)) throw mcp.invalid(key, expected);
  return url.href.replace(/\/+$/, "");
}
