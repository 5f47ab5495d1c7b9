// Sends requests to the OpenID provider, and finds its endpoints.

import { JcError } from "./base-errors.ts";
import { fetchOnce, replyText } from "./base-fetch.ts";
import { fetchFailure } from "./base-fetch-failure.ts";
import { asText, isRow, type Row, tryParse } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { secureUrl } from "./base-url.ts";

const TIMEOUT_MS = 10_000;
const MOST_REPLY_BYTES = 1024 * 1024;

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
    [status, text] = [response.status, await replyText(response, MOST_REPLY_BYTES)];
  } catch (error) {
    const { cause, remedy } = fetchFailure(error, url);
    throw issuerTrouble(`cannot be reached at ${url.origin}: ${cause}`, remedy);
  }
  if (text === undefined) throw issuerTrouble("sent a reply of over 1 MiB");
  const body = tryParse(text);
  return { status, body: isRow(body) ? body : {} };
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
