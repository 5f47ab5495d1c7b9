// The client. It sends one request, and retries only where that is safe.

import { asJcError, JcError } from "./base-errors.ts";
import { fetchOnce, headerValue, replyText } from "./base-fetch.ts";
import { fetchFailure } from "./base-fetch-failure.ts";
import { tryParse } from "./base-json.ts";
import { REDACTED } from "./base-redact.ts";
import { quoted } from "./base-text.ts";
import { pause, retryAfterMs } from "./base-time.ts";
import { VERSION } from "./base-version.ts";
import type { Credential } from "./jumpcloud-credentials.ts";
import { foreignReply } from "./jumpcloud-foreign-reply.ts";
import type { Hosts } from "./jumpcloud-hosts.ts";
import { apiError, unknownOutcome } from "./jumpcloud-reply.ts";
import {
  type ApiReply,
  type ApiRequest,
  encodedPath,
  isRepeatable,
  onlyReads,
  RETRIES,
  type Reader,
} from "./jumpcloud-request.ts";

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

const RETRIES_WHEN_THROTTLED = 5;
const FIRST_BACKOFF_MS = 500;
const LONGEST_WAIT_MS = 60_000;
const MOST_REDIRECTS = 3;
/** The largest pages, of 10,000 events or System Insights rows, leave room for 6 KB a row. */
const MOST_REPLY_MIB = 64;
const PASSING_STATUSES = [408, 429, 500, 502, 503, 504];

/** A request's URL. Each segment is encoded, and those that a URL parser would fold away are refused. */
export function urlOf(request: ApiRequest, hosts: Hosts): URL {
  const odd = request.path.find((segment) => /^\.{0,2}$/.test(segment));
  if (odd !== undefined) throw new JcError("INVALID_INPUT", `${quoted(odd)} is not a name or ID`, "Give a real one.");
  return new URL(hosts[request.api] + encodedPath(request));
}

/** The organization routes name the org themselves, and answer 403 to the header. */
function takesOrgHeader({ api, path }: ApiRequest): boolean {
  return !(api === "v1" && path[0] === "organizations");
}

/** An attempt that did not succeed. */
interface Failed {
  error: JcError;
  /** Whether JumpCloud may have acted on the request all the same. */
  reached: boolean;
  /** Whether another attempt could go better. */
  passing: boolean;
  headers?: Headers;
}

type Attempt = { reply: Omit<ApiReply, "throttled"> } | Failed;

/** Whether a status, if it is JumpCloud's, says that all is as the request wants it. */
const succeeds = (request: ApiRequest, status: number): boolean => status < 300 || !!request.accept?.includes(status);

/** What a reply comes to. `text` is undefined for one that is too large, and `mask` hides the credential in it. */
function judge(
  request: ApiRequest,
  endpoint: string,
  { status, headers }: Response,
  text: string | undefined,
  mask: (text: string) => string,
): Attempt {
  const { method } = request;
  // A redirect may lead to a sign-in page, or to the result of a change that was made.
  const reached = succeeds(request, status) || status < 400 || status >= 500 || status === 408;
  const failed = (error: JcError): Failed => ({ error, reached, passing: PASSING_STATUSES.includes(status), headers });
  if (text === undefined && (succeeds(request, status) || status === 404)) {
    const message = `the reply to ${method} ${endpoint} is larger than ${MOST_REPLY_MIB} MiB, the most that jc reads`;
    const remedy = "Ask for fewer rows or fields, and check any proxy and JC_API_* overrides.";
    return failed(new JcError("API_ERROR", message, remedy, { status, endpoint }));
  }
  const body = tryParse(text ?? "");
  const foreign = foreignReply(request, { status, headers, text: text ?? "", body });
  if (!foreign && succeeds(request, status)) return { reply: { status, headers, body } };
  return failed(apiError(method, endpoint, status, mask(text ?? ""), foreign));
}

/** A signal that aborts after a time, or with `outer`. Unlike `AbortSignal.timeout`, it holds nothing once it is done with. */
function timeLimit(ms: number, outer: AbortSignal | undefined): Disposable & { signal: AbortSignal; passed: boolean } {
  const stop = new AbortController();
  const cancel = (): void => stop.abort();
  const timer = setTimeout(() => {
    limit.passed = true;
    stop.abort(new DOMException("timed out", "TimeoutError"));
  }, ms);
  if (outer?.aborted) cancel();
  outer?.addEventListener("abort", cancel);
  const limit = {
    signal: stop.signal,
    passed: false,
    [Symbol.dispose](): void {
      clearTimeout(timer);
      outer?.removeEventListener("abort", cancel);
    },
  };
  return limit;
}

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
  using deadline = timeLimit(timeoutMs, signal);
  let response: Response | undefined;
  let text: string | undefined = "";
  try {
    response = await fetchOnce(url, {
      method,
      headers,
      body: request.body === undefined ? undefined : JSON.stringify(request.body),
      // A change gets a connection of its own: the runtime may resend a request whose pooled connection breaks.
      keepalive: onlyReads(request),
      signal: deadline.signal,
    });
    text = await replyText(response, MOST_REPLY_MIB * 1024 * 1024);
  } catch (error) {
    // A change's refusal stands on its status line, even when the body is then lost. A success does not.
    if (!response || onlyReads(request) || succeeds(request, response.status)) {
      const { cause, remedy, neverSent, lasting } = fetchFailure(error, url);
      const why = deadline.passed ? `${cause} (the limit is ${timeoutMs / 1000} s)` : cause;
      note(why);
      const message = `${method} ${url.origin}${url.pathname} failed: ${why}`;
      const failure = new JcError("API_ERROR", message, deadline.passed ? `${remedy} Or raise --timeout.` : remedy);
      return { error: failure, reached: response !== undefined || !neverSent, passing: !lasting };
    }
  }
  note(response.status);
  const token = authValue.replace(/^Bearer /, "");
  const mask = (words: string): string => words.replaceAll(credential.secret, REDACTED).replaceAll(token, REDACTED);
  return judge(request, url.pathname, response, text, mask);
}

/** What bears on the later tries of a request. */
interface Retrying {
  signal?: AbortSignal;
  /** Gives the request for the same route anew after a wait, during which what it carries may have changed. */
  renew?(): Promise<ApiRequest>;
}

/**
 * Sends a request, with retries. A POST that changes something is never resent once it may have been acted on, and any
 * change that fails after such a doubt throws OUTCOME_UNKNOWN. Only a read follows a redirect, within its own origin.
 */
export async function send(
  connection: Connection,
  first: ApiRequest,
  { signal, renew }: Retrying = {},
): Promise<ApiReply> {
  let request = first;
  const reads = onlyReads(request);
  let url = urlOf(request, connection.hosts);
  let retries = 0;
  let redirects = 0;
  let throttled = false;
  let inDoubt = false;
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

      if (status === 401 && rejected === undefined) {
        rejected = auth[1];
        // A token is asked for anew. A key is sent again only if it has been replaced.
        if (auth[0] === "authorization" || (await connection.credential.header(rejected))[1] !== rejected) continue;
      }
      const next = URL.parse(result.headers?.get("location") ?? "invalid:", url.href);
      if (
        reads &&
        status &&
        status >= 300 &&
        status < 400 &&
        next?.origin === url.origin &&
        redirects++ < MOST_REDIRECTS
      ) {
        url = next;
        continue;
      }
      const repeatable = !inDoubt || isRepeatable(request);
      const backoff = FIRST_BACKOFF_MS * 2 ** retries * (0.5 + Math.random() / 2);
      const wait = retryAfterMs(result.headers?.get("retry-after") ?? null) ?? backoff;
      const spent = retries++ >= (status === 429 ? RETRIES_WHEN_THROTTLED : RETRIES);
      if (!result.passing || !repeatable || spent || wait > LONGEST_WAIT_MS) throw result.error;
      await pause(wait, signal);
      request = (await renew?.()) ?? request;
    }
  } catch (error) {
    throw inDoubt ? unknownOutcome(asJcError(error)) : error;
  }
}

/** The client that tools get. It connects on first use, and refuses whatever could change the directory. */
export function readerOf(connect: () => Promise<Connection>, signal?: AbortSignal): Reader {
  return async (request) => {
    if (!onlyReads(request)) throw new JcError("GENERAL_ERROR", "a tool tried to write without passing the gate");
    return send(await connect(), request, { signal });
  };
}
