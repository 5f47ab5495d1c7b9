// Words a request that got no reply: its cause, its remedy, and whether it can have arrived.

import { messageOf, systemCode } from "./base-errors.ts";
import type { Env } from "./base-host.ts";
import { type ProxyInUse, proxyFor } from "./base-proxy.ts";

/** The runtime's code for a proxy that answers CONNECT with anything but success. The error has the `status`. */
export const PROXY_REFUSED = "ERR_PROXY_TUNNEL";

/** Why a request got no reply. Neither text holds any part of its URL, or a proxy's user or password. */
export interface FetchFailure {
  /** A clause in lower case, to follow "cannot reach X: ". */
  cause: string;
  remedy: string;
  /** Set only where it is certain that the service got none of the request. */
  neverSent: boolean;
  /** Whether it will fail in the same way until someone mends something. */
  lasting: boolean;
}

const TRUST_THE_CA =
  "If your company inspects TLS or has its own certificate authority, add that authority to the system's store, or name its PEM file in NODE_EXTRA_CA_CERTS.";

/** By the codes of OpenSSL's certificate checks. The first that matches counts. */
const CERTIFICATE_FAULTS: [code: RegExp, fault: string, remedy: string][] = [
  [
    /^CERT_HAS_EXPIRED$/,
    "has expired",
    "Check this machine's clock. If that is right, the certificate needs renewing.",
  ],
  [/^CERT_NOT_YET_VALID$/, "is not valid yet", "Check this machine's clock."],
  [/^CERT_REVOKED$/, "has been revoked", "Tell whoever runs the server."],
  [
    /ALTNAME_INVALID|HOSTNAME_MISMATCH/,
    "is for another host name",
    "Check the address, and whether this network wants you to sign in first.",
  ],
  [/SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)|^CERT_UNTRUSTED$/, "is not from a trusted authority", TRUST_THE_CA],
  [/CERT|^UNABLE_TO_|^INVALID_(CA|PURPOSE)$|^PATH_LENGTH_EXCEEDED$/, "was not accepted", TRUST_THE_CA],
];

const UNKNOWN_NAME = /^(ENOTFOUND|EAI_\w+)$/;
/** An unreachable host is not among these: a route can also go after the request has left. */
const NOT_CONNECTED = /^(ConnectionRefused|ECONNREFUSED|FailedToOpenSocket)$/;

const mustBeMended = (cause: string, remedy: string): FetchFailure => ({
  cause,
  remedy,
  neverSent: true,
  lasting: true,
});

const named = (proxy: ProxyInUse | undefined): string =>
  proxy?.address ? `the proxy at ${proxy.address}` : "the proxy";

function proxyRefusal(status: number, proxy: ProxyInUse | undefined, variable: string): FetchFailure {
  // Some proxies answer a wrong password with 401.
  if (status === 407 || status === 401) {
    return mustBeMended(
      `${named(proxy)} wants a valid user name and password (HTTP ${status})`,
      `Put them in ${variable}, as http://USER:PASSWORD@HOST:PORT, with any punctuation percent-encoded.`,
    );
  }
  if (status >= 500 || status === 408 || status === 429) {
    const cause = `${named(proxy)} could not connect to the server (HTTP ${status})`;
    return { cause, remedy: "Check the address, or try again shortly.", neverSent: true, lasting: false };
  }
  return mustBeMended(
    `${named(proxy)} refused to connect to the server (HTTP ${status})`,
    "Have the host and port allowed on the proxy, or list the host in NO_PROXY.",
  );
}

/**
 * Words what `fetch`, or the reading of its reply, threw. The runtime's own message is never repeated, since it may
 * quote the URL. `env` is the process's own because that is where `fetch` finds its proxy.
 */
export function fetchFailure(error: unknown, url: URL | string, env: Env = process.env): FetchFailure {
  const code = systemCode(error)?.match(/^\w{1,60}$/)?.[0] ?? "";
  const proxy = proxyFor(new URL(url), env);
  const variable = proxy?.variable ?? (new URL(url).protocol === "http:" ? "HTTP_PROXY" : "HTTPS_PROXY");
  if (code === PROXY_REFUSED) return proxyRefusal(Number((error as { status?: unknown }).status), proxy, variable);

  const [, fault, mend] = CERTIFICATE_FAULTS.find(([pattern]) => pattern.test(code)) ?? [];
  if (mend) return mustBeMended(`the server's TLS certificate ${fault} (${code})`, mend);
  if (code === "EPROTO" && /handshake/i.test(messageOf(error))) {
    const remedy =
      "Check that the address and port are for https, and whether this network wants you to sign in first.";
    return mustBeMended("the TLS handshake failed", remedy);
  }

  const neverSent = UNKNOWN_NAME.test(code) || NOT_CONNECTED.test(code) || code === "UnsupportedProxyProtocol";
  if (proxy && !proxy.address && neverSent) {
    return mustBeMended(
      `${proxy.variable} is not the URL of an http or https proxy`,
      "Write it as http://HOST:PORT or http://USER:PASSWORD@HOST:PORT, with any punctuation in the password percent-encoded.",
    );
  }
  const remedy = proxy
    ? `Check the network and ${proxy.variable}.`
    : `Check the address and the network. If this network needs a proxy, set ${variable}.`;
  const passing = (cause: string): FetchFailure => ({ cause, remedy, neverSent, lasting: false });
  if (UNKNOWN_NAME.test(code)) return passing(`DNS cannot find ${proxy ? named(proxy) : "the host name"} (${code})`);
  if (neverSent) return passing(`${proxy ? named(proxy) : "the server"} does not accept connections (${code})`);
  const through = proxy ? ` through ${named(proxy)}` : "";
  if (error instanceof Error && error.name === "TimeoutError") return passing(`no reply came in time${through}`);
  return passing(`the connection${through} failed${code && ` (${code})`}`);
}
