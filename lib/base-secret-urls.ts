// Finds the secrets in a URL's user, password and path.

import type { Span } from "./base-secret-search.ts";

const HOST = /^(?:[\w.,-]*|\[[\da-f:.]*\])(?::\d*)?$/i;
const PUBLIC_HOST = /^(?:localhost\b|\[|[\w-]+\.[\w-])/i;
/** SQL Server's JDBC strings put their settings straight after the host. */
const HOST_AND_SETTINGS = /^[\w.\\-]*(?::\d+)?;[\w ]{1,40}=/;
const PARAMETER = /[?&;][\w.-]{1,40}=/;
/** What services ask for as the password when the user is the token. */
const NO_PASSWORD = /^(?:x|x-oauth-basic|api_token|)$/i;
/** Whoever knows the rest of such an address can post to it. */
const WEBHOOK_SERVICE =
  /^(?:hooks\.slack(?:-gov)?\.com\/\w+\/|(?:\w+\.)?discord(?:app)?\.com\/api\/(?:v\d+\/)?webhooks\/|[\w.-]+\.office(?:365)?\.com\/webhook\w*\/|hooks\.zapier\.com\/hooks\/|api\.telegram\.org\/bot|events\.(?:eu\.)?pagerduty\.com\/integration\/|maker\.ifttt\.com\/trigger\/|hc-ping\.com\/)/i;
const WEBHOOK_LIKE = /^(?:web)?hooks?\.[^/]*\/|\/(?:incoming-?)?(?:web)?hooks?\//i;
const CLOSERS: Record<string, string> = { '"': '"', "'": "'", "<": ">", "`": "`" };

const isToken = (text: string): boolean =>
  text.length >= 16 && /^[\w-]+$/.test(text) && /\d|[a-z][A-Z]/.test(text) && /[a-z]/i.test(text);

/**
 * Where the `@` before the host is, or -1. People paste passwords without escaping them, so one may hold `/`, `?`, `#`
 * or `@`. It is `doubtful` where a client would find another host than a person does.
 */
function hostSign(rest: string, isWeb: boolean): { at: number; doubtful?: boolean } {
  if (HOST_AND_SETTINGS.test(rest)) return { at: -1 };
  const authority = /^[^/?#]*/.exec(rest)?.[0] ?? "";
  const strict = authority.lastIndexOf("@");
  const host = authority.slice(strict + 1);
  const isHost = HOST.test(host);
  if (!authority.includes(":") || (isWeb && isHost && PUBLIC_HOST.test(host))) return { at: strict };
  const from = isHost && host ? authority.length : Math.max(rest.indexOf("@", authority.length), 0);
  const query = rest.slice(from).search(PARAMETER);
  const at = rest.lastIndexOf("@", query < 0 ? rest.length : from + query);
  return { at, doubtful: isHost && at !== strict };
}

function* credentials(userInfo: string, isWeb: boolean): Generator<[number, number]> {
  const colon = userInfo.indexOf(":");
  const [user, password] = colon < 0 ? [userInfo, ""] : [userInfo.slice(0, colon), userInfo.slice(colon + 1)];
  const standsAlone = isWeb && NO_PASSWORD.test(password) && !/^[a-z._-]{0,12}$|@|%40/.test(user);
  if (standsAlone || (isToken(user) && (isWeb || !password))) yield [0, user.length];
  if (password) yield [colon + 1, userInfo.length];
}

function webhookSecret(address: string, isWebhook: boolean): [number, number] | undefined {
  const path = /^[^?#]*/.exec(address)?.[0] ?? "";
  if (isWebhook && path.includes("/")) return [path.indexOf("/") + 1, path.length];
  const service = WEBHOOK_SERVICE.exec(path);
  const found = service ?? WEBHOOK_LIKE.exec(path);
  if (!found) return undefined;
  const start = found.index + found[0].length;
  const secret = /^[\w/@:-]*/.exec(path.slice(start))?.[0] ?? "";
  return service || secret.split("/").some(isToken) ? [start, start + secret.length] : undefined;
}

/** The secrets of every URL in a text, but for those in a query. `isWebhook` says that any path is one. */
export function* secretsInUrls(text: string, isWebhook: boolean): Generator<Span> {
  for (let sign = text.indexOf("://"), next = 0; sign >= 0; sign = next) {
    const start = sign + 3;
    next = text.indexOf("://", start);
    const [, opener = "", scheme = ""] = /(.?)\b([\w+:-]*)$/.exec(text.slice(Math.max(0, sign - 24), sign)) ?? [];
    const word = /^\S*/.exec(text.slice(start, next < 0 ? undefined : next))?.[0] ?? "";
    const rest = word.split(CLOSERS[opener] ?? " ", 1)[0] ?? "";
    const isWeb = /(?:http|ws)s?$/i.test(scheme);
    const { at, doubtful } = hostSign(rest, isWeb);
    for (const [from, to] of at < 0 ? [] : credentials(rest.slice(0, at), isWeb)) {
      yield { start: start + from, end: start + to, form: doubtful ? "doubtful" : "url" };
    }
    const hook = isWeb ? webhookSecret(rest.slice(at + 1), isWebhook) : undefined;
    if (hook) yield { start: start + at + 1 + hook[0], end: start + at + 1 + hook[1], form: "url" };
  }
}
