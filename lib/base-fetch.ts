// Sends a request to another service, and reads its reply within a limit.

import { JcError } from "./base-errors.ts";
import { PROXY_REFUSED } from "./base-fetch-failure.ts";
import { readUpTo } from "./base-stream.ts";

let systemTrusted: Promise<void> | undefined;

/**
 * The binary and the first line of `jc.ts` give the runtime `--use-system-ca`, which costs nothing until TLS is used.
 * `bun jc.ts` skips that line, so there the system's authorities are added before the first https request.
 */
async function trustSystem(): Promise<void> {
  if (process.execArgv.some((flag) => /^--use-\w+-ca$/.test(flag))) return;
  const { getCACertificates, setDefaultCACertificates } = await import("node:tls");
  setDefaultCACertificates([...getCACertificates("default"), ...getCACertificates("system")]);
}

/**
 * `fetch` that follows no redirect, so that a secret goes only to the URL given. A proxy's 407 is thrown, as it is for
 * a tunnel. `fetchFailure` words whatever this throws.
 */
export async function fetchOnce(url: URL | string, init: BunFetchRequestInit): Promise<Response> {
  if (String(url).startsWith("https:")) {
    systemTrusted ??= trustSystem();
    await systemTrusted;
  }
  const response = await fetch(url, { ...init, redirect: "manual" });
  if (response.status !== 407) return response;
  void response.body?.cancel().catch(() => {});
  throw Object.assign(new Error("the proxy answered HTTP 407"), { code: PROXY_REFUSED, status: 407 });
}

/** A reply's body, or undefined as soon as it has more than `most` bytes, counted after decompression. */
export async function replyBytes({ body, headers }: Response, most: number): Promise<Buffer | undefined> {
  if (!body) return Buffer.alloc(0);
  if (Number(headers.get("content-length")) <= most || !headers.has("content-length")) return readUpTo(body, most);
  void body.cancel().catch(() => {});
  return undefined;
}

/** As `replyBytes`, for UTF-8 text. */
export async function replyText(response: Response, most: number): Promise<string | undefined> {
  const bytes = await replyBytes(response, most);
  return bytes && new TextDecoder().decode(bytes);
}

/** Refuses text that cannot stand in a header, without repeating it: the runtime's own error would. */
export function headerValue(text: string, what: string): string {
  if (/^[\x21-\x7e]+$/.test(text)) return text;
  throw new JcError("AUTH_FAILED", `${what} holds a space, line break or non-ASCII character`, "Copy it again.");
}
