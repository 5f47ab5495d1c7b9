// Sends requests to the OpenID provider, and finds its endpoints.

import { JcError } from "./base-errors.ts";
import { fetchOnce, replyText } from "./base-fetch.ts";
import { fetchFailure } from "./base-fetch-failure.ts";
import { asText, isRow, type Row, tryParse } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { secureUrl } from "./base-url.ts";

const TIMEOUT_MS = 10_000;
const MOST_REPLY_BYTES = 1024 * 1024;
/** What an issuer says when it does not find the client where it looks for it. */
const UNKNOWN_CLIENT: unknown[] = ["invalid_client", "invalid_request"];
/** A provider that failed, or lacked a token's key, is asked again, but no more often than this. */
export const REFETCH_MS = 2000;

/** The error for an OpenID provider that cannot be used just now. */
export function issuerTrouble(what: string, remedy = "Check mcp.auth.oidc.issuer and the network."): JcError {
  return new JcError("API_ERROR", `the OIDC issuer ${what}`, remedy);
}

/** Sends a request to the provider, following no redirect. A reply that is no JSON object reads as empty. */
export async function askIssuer(url: URL, init: RequestInit = {}): Promise<{ status: number; body: Row }> {
  let status: number;
  let text: string | undefined;
  try {
    const response = await fetchOnce(url, { ...init, signal: AbortSignal.timeout(TIMEOUT_MS) });
    status = response.status;
    text = await replyText(response, MOST_REPLY_BYTES);
  } catch (error) {
    const { cause, remedy } = fetchFailure(error, url);
    throw issuerTrouble(`cannot be reached at ${url.origin}: ${cause}`, remedy);
  }
  if (text === undefined) throw issuerTrouble("sent a reply of over 1 MiB");
  const body = tryParse(text);
  return { status, body: isRow(body) ? body : {} };
}

/** The fields of a POST. */
export type Form = Record<string, string>;

/**
 * Posts forms as one client, and gives each reply, which holds `error` where the issuer said no. A secret goes in the
 * header, which every issuer should take (RFC 6749, section 2.3.1). Where that is refused it goes in the form, as
 * Google wants it. Discovery cannot decide this: it lists the issuer's ways, not this client's.
 */
export function clientPoster(
  clientId: string,
  secret: string | undefined,
): (url: URL, endpoint: string, form: Form) => Promise<Row> {
  async function postAs(url: URL, endpoint: string, form: Form, inHeader: boolean): Promise<Row> {
    const basic = inHeader && secret && btoa(`${encodeURIComponent(clientId)}:${encodeURIComponent(secret)}`);
    const client = { client_id: clientId, ...(secret && { client_secret: secret }) };
    const { status, body } = await askIssuer(url, {
      method: "POST",
      headers: { accept: "application/json", ...(basic && { authorization: `Basic ${basic}` }) },
      // A client names itself once (RFC 8628, section 3.1): Okta refuses an ID in the body beside the header.
      body: new URLSearchParams(basic ? form : { ...client, ...form }),
    });
    // Google says no with 403 and 428 as well as with 400, and in `error_code` when a client has asked too often.
    const error = body.error ?? body.error_code;
    if (status === 200 || (status < 500 && error)) return { ...body, error };
    throw issuerTrouble(`answered HTTP ${status} at its ${endpoint}`);
  }

  let inHeader = Boolean(secret);
  return async (url, endpoint, form) => {
    const triesHeader = inHeader;
    const reply = await postAs(url, endpoint, form, triesHeader);
    if (!triesHeader || !UNKNOWN_CLIENT.includes(reply.error)) return reply;
    const second = await postAs(url, endpoint, form, false);
    if (UNKNOWN_CLIENT.includes(second.error)) return reply;
    inHeader = false;
    return second;
  };
}

/** Finds something out from the provider on first use, and keeps it. A failure is kept for a moment only. */
export function foundOnce<T>(find: () => Promise<T>): () => Promise<T> {
  let found: Promise<T> | undefined;
  const forget = (): void => {
    found = undefined;
  };
  return () => {
    found ??= find().catch((error: unknown) => {
      setTimeout(forget, REFETCH_MS).unref();
      throw error;
    });
    return found;
  };
}

/** A provider's endpoints, by their names in its discovery document. Each is fit to be sent secrets. */
interface Endpoints {
  has(name: string): boolean;
  url(name: string): URL;
}

/** Reads the provider's discovery document, which must be about this very issuer (OIDC Discovery, section 4.3). */
export async function discover(issuer: string): Promise<Endpoints> {
  const base = secureUrl(issuer, "mcp.auth.oidc.issuer").href.replace(/\/$/, "");
  const { status, body } = await askIssuer(new URL(`${base}/.well-known/openid-configuration`));
  if (status !== 200 || typeof body.issuer !== "string")
    throw issuerTrouble(`gave no discovery document (HTTP ${status})`);
  if (body.issuer !== issuer) throw issuerTrouble(`calls itself ${quoted(body.issuer)}, not ${quoted(issuer)}`);
  const has = (name: string): boolean => typeof body[name] === "string";
  return {
    has,
    url(name) {
      if (!has(name)) throw issuerTrouble(`offers no ${name}`);
      return secureUrl(asText(body[name]), `the OIDC issuer's ${name}`);
    },
  };
}
