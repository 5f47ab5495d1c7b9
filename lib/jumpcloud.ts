// The client. It sends one request, and retries only where that is safe.

import { asJcError, JcError, messageOf, systemCode } from "./base-errors.ts";
import { tryParse } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { pause, retryAfterMs } from "./base-time.ts";
import { VERSION } from "./base-version.ts";
import { type Credential, headerValue } from "./jumpcloud-credentials.ts";
import type { Hosts } from "./jumpcloud-hosts.ts";
import { apiError, unknownOutcome } from "./jumpcloud-reply.ts";
import { type ApiReply, type ApiRequest, onlyReads, type Reader } from "./jumpcloud-request.ts";

/** Where and how requests are sent. */
export interface Connection {
  hosts: Hosts;
  credential: Credential;
  orgId: string | undefined;
  /** For each attempt. */
  timeoutMs: number;
  /** Gets a line for each attempt, with no header or body in it. */
  trace?(line: string): void;
}

const RETRIES = 3;
const RETRIES_WHEN_THROTTLED = 5;
const FIRST_BACKOFF_MS = 500;
const LONGEST_WAIT_MS = 60_000;
const MOST_REDIRECTS = 3;
/** The codes of failures that come before the request is sent. An unreachable host is not one: a route can go later. */
const NEVER_SENT = /ConnectionRefused|ECONNREFUSED|FailedToOpenSocket|ENOTFOUND|EAI_AGAIN|CERT|UNABLE_TO_/;

/** A request's URL. Each segment is encoded, and those that a URL parser would fold away are refused. */
export function urlOf({ api, path, query = [] }: ApiRequest, hosts: Hosts): URL {
  const encode = (text: string): string => encodeURIComponent(text.toWellFormed());
  const odd = path.find((segment) => /^\.{0,2}$/.test(segment));
  if (odd !== undefined) throw new JcError("INVALID_INPUT", `${quoted(odd)} is not a name or ID`, "Give a real one.");
  const search = query.map(([name, value]) => `${encode(name)}=${encode(value)}`).join("&");
  return new URL(`${hosts[api]}/${path.map(encode).join("/")}${search && `?${search}`}`);
}

/** The organization routes name the org themselves, and answer 403 to the header. */
function takesOrgHeader({ api, path }: ApiRequest): boolean {
  return !(api === "v1" && path[0] === "organizations");
}

/** What one attempt came to. `reached` is whether JumpCloud may have acted on a request that then failed. */
type Attempt = { reply: Omit<ApiReply, "throttled"> } | { error: JcError; reached: boolean; headers?: Headers };

async function attempt(
  { orgId, timeoutMs, trace, credential }: Connection,
  request: ApiRequest,
  url: URL,
  [authName, authValue]: [string, string],
  signal: AbortSignal | undefined,
): Promise<Attempt> {
  const { method } = request;
  const headers = new Headers({ accept: "application/json", "content-type": "application/json" });
  headers.set("user-agent", `jc/${VERSION}`);
  for (const [name, value] of Object.entries(request.headers ?? {})) headers.set(name, value);
  headers.set(authName, authValue);
  if (orgId && takesOrgHeader(request)) headers.set("x-org-id", headerValue(orgId, "the org ID"));
  const started = performance.now();
  const note = (result: unknown): void =>
    trace?.(
      `${method} ${url} (${authName}: ${REDACTED}) -> ${result} in ${Math.round(performance.now() - started)} ms`,
    );
  const deadline = AbortSignal.timeout(timeoutMs);
  let response: Response | undefined;
  let text = "";
  try {
    response = await fetch(url, {
      method,
      headers,
      body: request.body === undefined ? undefined : JSON.stringify(request.body),
      redirect: "manual",
      // A change gets a connection of its own: the runtime may resend a request whose pooled connection breaks.
      keepalive: onlyReads(request),
      signal: signal ? AbortSignal.any([signal, deadline]) : deadline,
    });
    text = await response.text();
  } catch (error) {
    // A change's status line is its answer, even when the body is then lost.
    if (!response || onlyReads(request)) {
      const why = deadline.aborted ? `no reply within ${timeoutMs / 1000} s` : (systemCode(error) ?? messageOf(error));
      note(why);
      const message = `${method} ${url.origin}${url.pathname} failed: ${why}`;
      const failure = new JcError("API_ERROR", message, "Check the network and region, or raise --timeout.");
      return { error: failure, reached: deadline.aborted || !NEVER_SENT.test(systemCode(error) ?? "") };
    }
  }
  const { status } = response;
  note(status);
  if (response.ok || request.accept?.includes(status)) {
    return { reply: { status, headers: response.headers, body: tryParse(text) } };
  }
  const masked = text.replaceAll(credential.secret, REDACTED).replaceAll(authValue.replace(/^Bearer /, ""), REDACTED);
  const reached = status >= 500 || status === 303 || status === 408;
  return { error: apiError(method, url.pathname, status, masked), reached, headers: response.headers };
}

/**
 * Sends a request, with retries. A POST that changes something is never resent once it may have been acted on, and any
 * change that fails after such a doubt throws OUTCOME_UNKNOWN. Only a read follows a redirect, within its own origin.
 */
export async function send(connection: Connection, request: ApiRequest, signal?: AbortSignal): Promise<ApiReply> {
  const reads = onlyReads(request);
  let url = urlOf(request, connection.hosts);
  let [retries, redirects, throttled, inDoubt] = [0, 0, false, false];
  let rejected: string | undefined;
  try {
    for (;;) {
      const auth = await connection.credential.header(rejected);
      const result = await attempt(connection, request, url, auth, signal);
      if ("reply" in result) return { ...result.reply, throttled };
      if (signal?.aborted) throw new JcError("INTERRUPTED", "the call was cancelled");
      const status = result.error.http?.status;
      inDoubt ||= result.reached && !reads;
      throttled ||= status === 429;

      if (status === 401 && auth[0] === "authorization" && rejected === undefined) {
        rejected = auth[1];
        continue;
      }
      const next = URL.parse(result.headers?.get("location") ?? "invalid:", url.href);
      if (reads && status && status < 400 && next?.origin === url.origin && redirects++ < MOST_REDIRECTS) {
        url = next;
        continue;
      }
      const passing = status === undefined || [408, 429, 500, 502, 503, 504].includes(status);
      const repeatable = !inDoubt || request.method !== "POST";
      const backoff = FIRST_BACKOFF_MS * 2 ** retries * (0.5 + Math.random() / 2);
      const wait = retryAfterMs(result.headers?.get("retry-after") ?? null) ?? backoff;
      const spent = retries++ >= (status === 429 ? RETRIES_WHEN_THROTTLED : RETRIES);
      if (!passing || !repeatable || spent || wait > LONGEST_WAIT_MS) throw result.error;
      await pause(wait, signal);
    }
  } catch (error) {
    throw inDoubt ? unknownOutcome(asJcError(error)) : error;
  }
}

/** The client that tools get. It connects on first use, and refuses whatever could change the directory. */
export function readerOf(connect: () => Promise<Connection>, signal?: AbortSignal): Reader {
  return async (request) => {
    if (!onlyReads(request)) throw new JcError("GENERAL_ERROR", "a tool tried to write without passing the gate");
    return send(await connect(), request, signal);
  };
}
