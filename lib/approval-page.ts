// Serves a page on which a person says yes with a passkey, or no.

import { unusable } from "./approval-channel.ts";
import { gone, type Listener } from "./approval-listener.ts";
import { SCRIPT, STYLE } from "./approval-page-assets.ts";
import { JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse, valueAt } from "./base-json.ts";
import { html, printable } from "./base-text.ts";
import { isLoopback } from "./base-url.ts";
import type { ApprovalSettings } from "./config-approval.ts";

/** A page on which a person says yes with a passkey, or no. */
export interface Ceremony<T> {
  title: string;
  /** HTML, with everyone's text already escaped. */
  body: string;
  buttons: { yes: string; no: string };
  /** Whether a yes does something that cannot be undone, or that carries a warning. */
  grave?: boolean;
  /** Whether a no may come with a reason. */
  asksWhy?: boolean;
  /** What the browser needs to call the passkey. */
  options(): Row;
  /** Checks the passkey's answer. A `JcError` is shown to the person, who may try again. */
  accept(answer: Row, origin: string): { value: T; message: string };
  /** What a no ends in, and what the person is told. */
  refusal(why: string): { error: JcError; message: string };
}

const digest = (text: string): string => `'sha256-${Bun.CryptoHasher.hash("sha256", text, "base64")}'`;

const HEADERS = {
  "content-security-policy":
    `default-src 'none'; script-src ${digest(SCRIPT)}; style-src ${digest(STYLE)}; connect-src 'self'; ` +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "cache-control": "no-store",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
};

/** The host name that passkeys belong to under these settings. */
export function relyingParty({ origin }: ApprovalSettings): string {
  return origin ? new URL(origin).hostname : "localhost";
}

/** Throws unless a browser could reach the pages. */
export function checkReachable({ origin, address: { host, port } }: ApprovalSettings): void {
  if (origin && port === 0)
    throw unusable("mcp.approval_origin leads to no fixed port", "Set mcp.approval_callback_addr too.");
  if (origin || (isLoopback(host) && !/^127\.(?!0\.0\.1$)/.test(host)) || host === "0.0.0.0" || host === "::") return;
  throw unusable("passkey pages are on localhost, and mcp.approval_callback_addr is not", "Set mcp.approval_origin.");
}

function documentOf({ title, body, buttons, grave, asksWhy }: Ceremony<unknown>, expires: Date): string {
  const until = `${expires.toISOString().slice(0, 19).replace("T", " ")} UTC`;
  const why = '<label>If you deny, you can say why <input id="why" maxlength="500" autocomplete="off"></label>';
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex"><title>${html(title)} · jc</title><style>${STYLE}</style></head>
<body><header><div><b id="state">Waiting for you</b><span id="left" data-ms="${expires.getTime() - Date.now()}"></span></div></header>
<main><h1>${html(printable(title))}</h1>${body}</main>
<footer><div>${asksWhy ? why : ""}<button id="yes"${grave ? ' class="grave"' : ""}>${html(buttons.yes)}</button><button id="no">${html(buttons.no)}</button>
<p id="status" role="status">Open until ${until}. No answer means no.</p>
<noscript>This page needs JavaScript to reach your passkey.</noscript></div></footer>
<script>${SCRIPT}</script></body></html>`;
}

/**
 * Serves a ceremony's page until it is answered or `signal` aborts. Only the page itself can post to it: another
 * site's Origin, or a Host that was rebound to this machine, gets 403.
 */
export function servePage<T>(
  listener: Listener,
  settings: ApprovalSettings,
  ceremony: Ceremony<T>,
  { signal, expires }: { signal: AbortSignal; expires: Date },
): { url: string; outcome: Promise<T>; visited(): boolean } {
  signal.throwIfAborted();
  const { promise, resolve, reject } = Promise.withResolvers<T>();
  const reply = (body: Row, status = 200): Response => Response.json(body, { status, headers: HEADERS });
  let [visited, over] = [false, false];
  const finish = (): void => {
    over = true;
    link.withdraw();
  };
  const link = listener.publish(async (request, action) => {
    // A proxy may name the listener in place of the site.
    const hosts = [new URL(origin).host, ...(settings.origin ? [link.address, `localhost:${link.port}`] : [])];
    const foreign = request.method === "POST" && request.headers.get("origin") !== origin;
    if (foreign || !hosts.includes(request.headers.get("host")?.toLowerCase() ?? "")) {
      return reply({ message: `This page works only at ${origin}.` }, 403);
    }
    // Link previews and mail scanners only ever read, which decides nothing.
    if (request.method === "HEAD" && action === "") return new Response(null, { headers: HEADERS });
    if (request.method === "GET" && action === "waiting") return reply({});
    if (request.method === "GET" && action === "") {
      visited = true;
      return new Response(documentOf(ceremony, expires), {
        headers: { ...HEADERS, "content-type": "text/html; charset=utf-8" },
      });
    }
    const answer = tryParse(await request.text());
    if (over || request.method !== "POST" || !["options", "yes", "no"].includes(action)) return gone();
    if (action === "no") {
      finish();
      const why = valueAt(answer, ["reason"]);
      const { error, message } = ceremony.refusal(
        typeof why === "string" ? why.replaceAll(link.token, "…").trim() : "",
      );
      reject(error);
      return reply({ message });
    }
    try {
      if (action === "options") return reply(ceremony.options());
      const { value, message } = ceremony.accept(isRow(answer) ? answer : {}, origin);
      finish();
      resolve(value);
      return reply({ message });
    } catch (error) {
      if (error instanceof JcError) return reply({ message: error.sentence }, 403);
      throw error;
    }
  });
  const origin = settings.origin ?? new URL(`http://localhost:${link.port}`).origin;
  signal.addEventListener("abort", () => {
    finish();
    reject(signal.reason);
  });
  return { url: origin + link.path, outcome: promise, visited: () => visited };
}
