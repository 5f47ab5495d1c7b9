// The sink for any collector of JSON lines, with the posting that the other web sinks share.

import { fetchOnce } from "./base-fetch.ts";
import { fetchFailure } from "./base-fetch-failure.ts";
import { retryAfterMs } from "./base-time.ts";
import { VERSION } from "./base-version.ts";
import { isWebPage } from "./base-web-page.ts";
import { Outage, Refusal, type Sink } from "./sink.ts";

const LONGEST_REPLY = 16 * 1024;
const LONGEST_WAIT_MS = 3_600_000;
/** After a failure that only a person can mend, such as a certificate that is not trusted. */
const WAIT_FOR_REPAIR_MS = 60_000;

/** What a sink answered. */
export interface Reply {
  status: number;
  /** The start of the body. */
  text: string;
  /** What `Retry-After` asked for. */
  waitMs: number;
}

/** Posts one batch. A redirect is not followed, so neither token nor records go anywhere but to the URL given. */
export async function post(url: URL, own: Record<string, string>, body: string, signal: AbortSignal): Promise<Reply> {
  try {
    const headers = { "content-type": "application/json", "user-agent": `jc/${VERSION}`, ...own };
    const response = await fetchOnce(url, { method: "POST", headers, body, signal });
    let text = "";
    for await (const chunk of response.body ?? []) {
      text += Buffer.from(chunk).toString();
      if (text.length > LONGEST_REPLY) break;
    }
    const waitMs = Math.min(retryAfterMs(response.headers.get("retry-after")) ?? 0, LONGEST_WAIT_MS);
    return { status: response.status, text, waitMs };
  } catch (error) {
    if (signal.aborted) throw new Outage("no answer in time");
    const { cause, remedy, lasting } = fetchFailure(error, url);
    throw new Outage(`cannot be reached: ${cause}. ${remedy.slice(0, -1)}`, lasting ? WAIT_FOR_REPAIR_MS : 0);
  }
}

/** The outage that a status means. */
export function outageOf({ status, waitMs }: Reply): Outage {
  if (status === 401 || status === 403) return new Outage(`HTTP ${status}: the token was not accepted`);
  if (status >= 300 && status < 400) return new Outage(`HTTP ${status}: a redirect, so put the final address in url`);
  return new Outage(`HTTP ${status}${status === 404 || status === 405 ? ": check its url" : ""}`, waitMs);
}

/** Returns for a 2xx that is no web page. Otherwise throws, blaming the records only for a status that is about the body. */
export function checkStatus(reply: Reply): void {
  const { status, text } = reply;
  // A sign-in page answers 200 to anything and keeps nothing, and a proxy's own 400 says nothing of the records.
  if (isWebPage(text) && (status < 300 || status === 400 || status === 422)) {
    throw new Outage(`HTTP ${status}: a web page, not the answer of a collector, so check its url`);
  }
  if (status >= 300) throw [400, 413, 422].includes(status) ? new Refusal(`HTTP ${status}`) : outageOf(reply);
}

/** A service's endpoint under a base URL, unless the URL already is that endpoint. */
export function endpoint(base: URL, path: string, alreadyThere: RegExp): URL {
  const url = new URL(base);
  url.pathname = url.pathname.replace(/\/+$/, "").replace(alreadyThere, "") + path;
  return url;
}

/** Any collector of JSON lines. Each is `{v, id, log, record}`, with the record exactly as the log has it. */
export function httpSink(url: URL, token: string | undefined): Sink {
  const headers = { "content-type": "application/x-ndjson", ...(token && { authorization: `Bearer ${token}` }) };
  return {
    limits: { records: 1000, bytes: 900_000 },
    async send(items, signal) {
      const lines = items.map(({ id, log, text }) => `{"v":1,"id":"${id}","log":"${log}","record":${text}}\n`);
      checkStatus(await post(url, headers, lines.join(""), signal));
    },
  };
}
