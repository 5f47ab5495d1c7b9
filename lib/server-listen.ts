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
/** A certificate is changed once no request has come for so long, or else when the longest wait for that is over. */
const LULL_MS = 150;
const LONGEST_WAIT_FOR_LULL_MS = 1500;

/** Where to listen. An IPv6 host is in brackets. */
export interface Binding {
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

type BunServer = Bun.Server<undefined>;

/** A listening server. */
export interface Listener {
  origin: string;
  /** Serves new connections with another certificate. Requests under way go on, and idle connections are closed. */
  renew(tls: Tls): Promise<void>;
  /** Takes no more connections, awaits `finish`, lets the replies leave, and closes. */
  stop(finish: () => Promise<void>): Promise<void>;
}

/** Reads `HOST`, `HOST:PORT` or `:PORT`, which as in Go means every interface. */
export function parseAddress(text: string): Binding {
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

/**
 * Listens, and answers each request with `handle`. `warn` hears of a failure that `handle` did not expect, and
 * `chosenBy` names what gave the address.
 */
export function listen(
  { host, port, tls }: Binding & { tls: Tls | undefined },
  handle: (request: Request, socket: Socket) => Promise<Response>,
  warn: (message: string) => void,
  chosenBy = "--addr or --port",
): Listener {
  let lastArrival = 0;
  let stopped = false;
  let renewing: Promise<void> | undefined;

  /** While a renewal waits, so do the replies: a client that is waiting for one sends nothing that could be cut off. */
  async function answer(request: Request, self: BunServer): Promise<Response> {
    lastArrival = performance.now();
    const address = self.requestIP(request)?.address ?? "";
    const response = await handle(request, { address, keepOpen: () => self.timeout(request, 0) });
    if (renewing) await renewing.catch(() => {});
    if (self !== server) response.headers.set("connection", "close");
    return response;
  }

  function open(at: number | undefined, pair: Tls | undefined): BunServer {
    try {
      return Bun.serve({
        hostname: host.replace(/^\[|\]$/g, ""),
        port: at,
        tls: pair,
        development: false,
        reusePort: false,
        idleTimeout: IDLE_SECONDS,
        fetch: answer,
        error(error) {
          if (error.name !== "AbortError") warn(`a request failed: ${messageOf(error)}`);
          return new HttpError(500, "internal error").response();
        },
      });
    } catch (error) {
      const why = systemCode(error) === "EADDRINUSE" ? "the port is in use, or the address is not this machine's" : "";
      const message = `cannot listen on ${host}:${at}: ${why || messageOf(error)}`;
      const remedy = message.includes("SSL routines")
        ? "Give --tls-cert a certificate that was issued for a server."
        : `Choose another with ${chosenBy}.`;
      throw new JcError("GENERAL_ERROR", message, remedy);
    }
  }

  let server = open(port, tls);
  let inUse = tls;
  const bound = server.port;
  /** The servers that take no more connections, until their last request has its reply. */
  const draining = new Map<BunServer, Promise<unknown>>();
  const retire = (old: BunServer): void =>
    void draining.set(
      old,
      old.stop().then(() => draining.delete(old)),
    );

  /** The runtime cannot change a listener's certificate, so another takes its port within the same turn. */
  async function replace(pair: Tls): Promise<void> {
    const deadline = performance.now() + LONGEST_WAIT_FOR_LULL_MS;
    do await pause(LULL_MS);
    while (performance.now() < Math.min(lastArrival + LULL_MS, deadline));
    if (stopped) return;
    retire(server);
    try {
      server = open(bound, pair);
      inUse = pair;
    } catch (error) {
      server = open(bound, inUse);
      throw error;
    }
  }

  return {
    origin: `${tls ? "https" : "http"}://${host}:${bound}`,
    async renew(pair) {
      if (Bun.deepEquals(pair, inUse)) return;
      renewing = replace(pair).finally(() => {
        renewing = undefined;
      });
      await renewing;
    },
    async stop(finish) {
      stopped = true;
      const drained = new AbortController();
      retire(server);
      const all = [...draining.keys()];
      void Promise.all(draining.values()).then(() => drained.abort());
      await finish();
      await pause(DRAIN_MS, drained.signal);
      for (const each of all) void each.stop(true);
    },
  };
}
