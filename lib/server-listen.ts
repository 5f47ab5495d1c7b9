// Listens on an address, with TLS where a certificate is given.

import { createPrivateKey, X509Certificate } from "node:crypto";
import { readTextFile } from "./base-decode.ts";
import { JcError, messageOf, systemCode } from "./base-errors.ts";
import { HttpError } from "./base-http.ts";
import { quoted } from "./base-text.ts";
import { pause } from "./base-time.ts";
import { parseHost } from "./server-guard.ts";

/** How long a connection may be silent while jc is not working on a request of its. */
const IDLE_SECONDS = 120;
/** How long the last replies get to leave. */
const DRAIN_MS = 5000;

/** Where to listen. An IPv6 host is in brackets. */
export interface Address {
  host: string;
  port: number | undefined;
}

/** A certificate chain and its key, in PEM. */
export interface Tls {
  cert: string;
  key: string;
}

/** A request's connection. */
export interface Socket {
  address: string;
  /** Lifts the idle time-out, for a request that may rightly take minutes. */
  keepOpen(): void;
}

/** A listening server. */
interface Listener {
  origin: string;
  /** Takes no more connections, awaits `finish`, lets the replies leave, and closes. */
  stop(finish: () => Promise<void>): Promise<void>;
}

/** Reads `HOST`, `HOST:PORT` or `:PORT`, which as in Go means every interface. */
export function parseAddress(text: string): Address {
  const bracketed = /^[^[]*:.*:/.test(text) ? `[${text}]` : text;
  const [, name, port] = /^(.*?)(?::(\d{1,5}))?$/.exec(bracketed) ?? [];
  const host = name === "" && port ? "0.0.0.0" : parseHost(name ?? null)?.hostname;
  if (host && Number(port ?? 0) <= 65_535) return { host, port: port ? Number(port) : undefined };
  const remedy = "Give a host, such as 127.0.0.1 or 0.0.0.0, with or without a port.";
  throw new JcError("USAGE_ERROR", `--addr ${quoted(text)} is not an address`, remedy);
}

/** Reads a certificate and its key, and checks that they are a pair. */
export function readTls(certPath: string, keyPath: string): Tls {
  const tls = { cert: readTextFile(certPath), key: readTextFile(keyPath) };
  const parsed = <T>(path: string, what: string, parse: () => T): T => {
    try {
      return parse();
    } catch {
      throw new JcError("INVALID_INPUT", `${path} is not ${what} in PEM form`, "Check --tls-cert and --tls-key.");
    }
  };
  const certificate = parsed(certPath, "a certificate", () => new X509Certificate(tls.cert));
  const key = parsed(keyPath, "an unencrypted private key", () => createPrivateKey(tls.key));
  if (certificate.checkPrivateKey(key)) return tls;
  throw new JcError("INVALID_INPUT", `${keyPath} is not the key of ${certPath}`, "Give the certificate's own key.");
}

/** Listens, and answers each request with `handle`. `warn` hears of a failure that `handle` did not expect. */
export function listen(
  { host, port, tls }: Address & { tls: Tls | undefined },
  handle: (request: Request, socket: Socket) => Promise<Response>,
  warn: (message: string) => void,
): Listener {
  let server: Bun.Server<undefined>;
  try {
    server = Bun.serve({
      hostname: host.replace(/^\[|\]$/g, ""),
      port,
      tls,
      development: false,
      reusePort: false,
      idleTimeout: IDLE_SECONDS,
      fetch: (request, self) =>
        handle(request, { address: self.requestIP(request)?.address ?? "", keepOpen: () => self.timeout(request, 0) }),
      error(error) {
        if (error.name !== "AbortError") warn(`a request failed: ${messageOf(error)}`);
        return new HttpError(500, "internal error").response();
      },
    });
  } catch (error) {
    const why = systemCode(error) === "EADDRINUSE" ? "the port is in use, or the address is not this machine's" : "";
    const message = `cannot listen on ${host}:${port}: ${why || messageOf(error)}`;
    throw new JcError("GENERAL_ERROR", message, "Choose another with --addr or --port.");
  }
  return {
    origin: `${tls ? "https" : "http"}://${host}:${server.port}`,
    async stop(finish) {
      const drained = new AbortController();
      void server.stop().then(() => drained.abort());
      await finish();
      await pause(DRAIN_MS, drained.signal);
      void server.stop(true);
    },
  };
}
