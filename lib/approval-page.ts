// Serves the page of a request: a person says yes there with a passkey, or no, and sees what came of it.

import { unusable } from "./approval-channel.ts";
import { gone, type Handler, type SecretLink } from "./approval-listener.ts";
import { pageStatus } from "./approval-page-status.ts";
import { STYLE } from "./approval-page-style.ts";
import { isOver, type RequestState } from "./approval-request.ts";
import { browserScript } from "./base-bundle.ts";
import { JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse, valueAt } from "./base-json.ts";
import { html, printable } from "./base-text.ts";
import { isLoopback } from "./base-url.ts";
import type { Status } from "./browser-status.ts";
import type { ApprovalSettings } from "./config-approval.ts";
import type { Workspace } from "./config-workspace.ts";

/** What a person is asked on a page, and what takes their answer. */
export interface Ceremony {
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
  /** Checks the passkey's answer, and takes it. A `JcError` is shown to the person, who may try again. */
  accept(answer: Row, origin: string): void | Promise<void>;
  /** Takes a no. */
  refuse(why: string): void | Promise<void>;
}

/** What a page is drawn from. */
export interface PageSource {
  /** Asked for each visit. Only a request that is `waiting` is given an answer. */
  state(): RequestState | Promise<RequestState>;
  /** Not needed once the request is over. */
  ceremony?: Ceremony;
  /** Hears of each state that is sent to a browser, and whether the page's own script asked for it. */
  onShown?(state: RequestState, isPolled: boolean): void;
}

const digest = (text: string): string => `'sha256-${Bun.CryptoHasher.hash("sha256", text, "base64")}'`;

const policyFor = (script: string): string =>
  `default-src 'none'; script-src ${digest(script)}; style-src ${digest(STYLE)}; connect-src 'self'; ` +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const HEADERS = {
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

/** Where a link's page is opened. */
export function originOf(settings: ApprovalSettings, { port }: SecretLink): string {
  return settings.origin ?? new URL(`http://localhost:${port}`).origin;
}

/** How to reply to a visit to a page with this script. `refusal` is set if it comes from another site, or to another host. */
export function visitTo(settings: ApprovalSettings, request: Request, link: SecretLink, script: string) {
  const headers = { ...HEADERS, "content-security-policy": policyFor(script) };
  const reply = (body: object, status = 200): Response => Response.json(body, { status, headers });
  const origin = originOf(settings, link);
  // A proxy may name the listener in place of the site.
  const hosts = [new URL(origin).host, ...(settings.origin ? [link.address, `localhost:${link.port}`] : [])];
  const isForeign = request.method === "POST" && request.headers.get("origin") !== origin;
  const isRefused = isForeign || !hosts.includes(request.headers.get("host")?.toLowerCase() ?? "");
  return {
    headers,
    reply,
    origin,
    refusal: isRefused && reply({ message: `This page works only at ${origin}.` }, 403),
  };
}

/** A page's beginning, up to its body. */
export function headOf(title: string): string {
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="robots" content="noindex"><title>${html(title)} · jc</title><style>${STYLE}</style></head>`;
}

function answerHtml({ buttons, grave, asksWhy }: Ceremony): string {
  const why = '<label>If you deny, you can say why <input id="why" maxlength="500" autocomplete="off"></label>';
  const yes = `<button id="yes"${grave ? ' class="grave"' : ""}>${html(buttons.yes)}</button>`;
  return `<div id="answer">${asksWhy ? why : ""}${yes}<button id="no">${html(buttons.no)}</button></div>`;
}

function documentOf(status: Status, ceremony: Ceremony | undefined, script: string): string {
  const title = ceremony?.title ?? "This request is over";
  return `${headOf(title)}
<body><header><div><b id="state">${html(status.headline)}</b><span id="left"></span></div></header>
<main><h1>${html(printable(title))}</h1>${ceremony?.body ?? ""}</main>
<footer><div>${ceremony && status.stage === "waiting" ? answerHtml(ceremony) : ""}
<div id="outcome" tabindex="-1" data-status="${html(JSON.stringify(status))}">
<p id="status" role="status">${html(status.message)}</p><ul id="problems"></ul><ul id="history" class="soft small"></ul></div>
<p id="contact" role="alert"></p>
<noscript>This page needs JavaScript to reach your passkey.</noscript></div></footer>
<script>${script}</script></body></html>`;
}

/**
 * Answers the requests for a page's link. Only the page itself can post to it: another site's Origin, or a Host that
 * was rebound to this machine, gets 403. Once the request is over the link is 404, and no longer shows the plan.
 */
export function pageHandler({ config, now }: Workspace, source: PageSource): Handler {
  const { ceremony } = source;
  const shown = async (isPolled: boolean): Promise<Status> => {
    const state = await source.state();
    source.onShown?.(state, isPolled);
    return pageStatus(state, now());
  };
  const respond = async (request: Request, action: string, link: SecretLink, sent: unknown): Promise<Response> => {
    const script = await browserScript("browser-approval.ts");
    const { headers, reply, origin, refusal } = visitTo(config.approval, request, link, script);
    if (refusal) return refusal;
    // Link previews and mail scanners only ever read, which decides nothing.
    if (request.method === "GET" && action === "state") return reply(await shown(true));
    if (request.method === "GET" && action === "") {
      const status = await shown(false);
      return new Response(documentOf(status, status.isOver ? undefined : ceremony, script), {
        status: status.isOver ? 404 : 200,
        headers: { ...headers, "content-type": "text/html; charset=utf-8" },
      });
    }
    const state = await source.state();
    if (request.method === "HEAD" && action === "" && !isOver(state)) return new Response(null, { headers });
    if (state.stage !== "waiting" || !ceremony) return gone();
    if (request.method === "GET" && action === "waiting") return reply({});
    if (request.method !== "POST" || !["options", "yes", "no"].includes(action)) return gone();
    try {
      if (action === "options") return reply(ceremony.options());
      const why = valueAt(sent, ["reason"]);
      if (action === "yes") await ceremony.accept(isRow(sent) ? sent : {}, origin);
      else await ceremony.refuse(typeof why === "string" ? why.replaceAll(link.token, "…").trim() : "");
      const status = await shown(false);
      return reply({ message: status.message, status });
    } catch (error) {
      if (error instanceof JcError) return reply({ message: error.sentence }, 403);
      throw error;
    }
  };
  // Answers take turns, so that of two which arrive together only the first finds the request waiting.
  let last: Promise<unknown> = Promise.resolve();
  return async (request, action, link) => {
    if (request.method !== "POST") return respond(request, action, link, undefined);
    const sent = tryParse(await request.text());
    const response = last.then(() => respond(request, action, link, sent));
    last = response.catch(() => {});
    return response;
  };
}
