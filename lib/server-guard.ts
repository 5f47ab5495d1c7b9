// Keeps web pages from driving a server, by checking each request's origin and host.

import { JcError } from "./base-errors.ts";
import { HttpError } from "./base-http.ts";
import { quoted } from "./base-text.ts";
import { isLoopback } from "./base-url.ts";

/** Which web pages and host names may reach a server. */
interface GuardSettings {
  origins: string[];
  /** Names, besides loopback's, that mean this server. */
  hosts: string[];
  authenticated: boolean;
}

const PREFLIGHT = {
  "access-control-allow-methods": "GET, POST",
  "access-control-allow-headers":
    "authorization, content-type, last-event-id, mcp-method, mcp-name, mcp-protocol-version, x-api-key",
  "access-control-max-age": "600",
};

/** A `Host` header as a URL, if it holds a host and port and nothing else. */
export function parseHost(host: string | null): URL | undefined {
  return (host && /^([\w.-]+|\[[\da-f:.]+\])(:\d+)?$/i.test(host) && URL.parse(`http://${host}`)) || undefined;
}

function originNamed(text: string, authenticated: boolean): string {
  if (text === "*" && authenticated) return text;
  if (text === "*") {
    const message = "--cors-origin * would let every web page use a server that has no authentication";
    throw new JcError("USAGE_ERROR", message, "Name the origin, or set up mcp.auth.");
  }
  const url = URL.parse(text);
  if (url?.host && !url.host.includes("*") && url.pathname.length <= 1) return `${url.protocol}//${url.host}`;
  const remedy = "Give a scheme and a host, such as https://app.example.com.";
  throw new JcError("USAGE_ERROR", `--cors-origin ${quoted(text)} is not an origin`, remedy);
}

function hostNamed(text: string): string {
  const url = parseHost(text);
  if (url) return url.hostname;
  throw new JcError("USAGE_ERROR", `${quoted(text)} is not a host name`, "Give one such as jc.example.com.");
}

/** Keeps web pages from driving a server. */
export interface Guard {
  /** Throws 403 for a foreign origin, and gives the CORS headers that an allowed one needs. */
  checkOrigin(request: Request): Record<string, string>;
  /** Throws 403 for a foreign host, by which a page reaches a local server through DNS rebinding. */
  checkHost(request: Request): void;
}

/** The guard for these settings, which it checks. */
export function createGuard({ origins, hosts, authenticated }: GuardSettings): Guard {
  const allowed = new Set(origins.map((origin) => originNamed(origin, authenticated)));
  const named = new Set(hosts.map(hostNamed));
  const ours = (url: URL | undefined): boolean => !!url && (isLoopback(url.hostname) || named.has(url.hostname));
  return {
    checkOrigin({ headers, method }) {
      const origin = headers.get("origin");
      if (origin !== null && (allowed.has(origin) || allowed.has("*"))) {
        return {
          "access-control-allow-origin": origin,
          "access-control-expose-headers": "www-authenticate",
          vary: "origin",
          ...(method === "OPTIONS" && PREFLIGHT),
        };
      }
      // A page's <img> or <iframe> sends no origin, but the browser still says whose request it is.
      if (origin === null && !headers.get("sec-fetch-site")?.endsWith("-site")) return {};
      const host = headers.get("host");
      if (ours(parseHost(host)) && [`http://${host}`, `https://${host}`].includes(origin ?? "")) return {};
      throw new HttpError(403, "forbidden: this origin is not allowed; the server's --cors-origin can name it");
    },
    checkHost({ headers }) {
      if (authenticated || ours(parseHost(headers.get("host")))) return;
      throw new HttpError(403, "forbidden: this host name is not allowed; the server's --allowed-host can name it");
    },
  };
}
