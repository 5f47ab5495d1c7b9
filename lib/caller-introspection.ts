// Asks the OpenID provider about a token that only it can read (RFC 7662), and remembers the answer briefly.

import { JcError } from "./base-errors.ts";
import { asText, isRow, type Row } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { secureUrl } from "./base-url.ts";
import { clientPoster, discover, foundOnce, issuerTrouble } from "./caller-issuer.ts";
import { hashKey } from "./caller-keys.ts";
import { namesIn, type TokenRules, type Verifier } from "./caller-tokens.ts";
import type { IntrospectionSettings } from "./config-auth.ts";

const SETTING = "mcp.auth.oidc.introspection";
const MOST_REMEMBERED = 10_000;
/** Anyone can make the server ask, so a flood of made-up tokens must not become one for the provider. */
const MOST_AT_ONCE = 32;
/** RFC 6750, section 2.1. */
const TOKEN = /^[\w.~+/-]{1,8192}=*$/;
/** What tells one person from another, the most lasting first. */
const SUBJECT_CLAIMS = ["username", "user_name", "user_id", "uid", "oid", "upn", "preferred_username", "email"];

const refusal = (why: string): JcError => new JcError("AUTH_FAILED", why);

/** The claims in a provider's answer, if it is about an access token that is for this server and valid now. */
export function claimsIn(answer: Row, { issuer, audience, toleranceS }: TokenRules, now: Date): Row {
  if (answer.active !== true) throw refusal("the issuer says that the token is not active");
  // Providers answer for refresh and ID tokens too, and each has a field of its own for the kind.
  const kinds = [answer.token_type, answer.token_use, answer.typ].map((kind) => asText(kind ?? ""));
  if (kinds.some((kind) => /refresh|offline|^id|dpop/i.test(kind)))
    throw refusal("the token is no bearer access token");
  if (answer.iss !== undefined && answer.iss !== issuer) throw refusal("the token's iss claim is wrong");
  const audiences = [answer.aud ?? []].flat();
  // A token without an audience is for the client that it was issued to.
  const isAccess = kinds.some((kind) => /^(bearer|access)/i.test(kind));
  if (!(audiences.length === 0 && isAccess ? [answer.client_id] : audiences).includes(audience)) {
    throw refusal(`the token's aud claim is ${audiences.length === 0 ? "missing" : "wrong"}`);
  }
  const seconds = now.getTime() / 1000;
  if (!(Number(answer.exp ?? seconds + 1) > seconds - toleranceS)) throw refusal("the token has expired");
  if (!(Number(answer.nbf ?? 0) <= seconds + toleranceS)) throw refusal("the token's nbf claim is wrong");
  // Ory Hydra keeps a person's claims under `ext`.
  const claims = { ...(isRow(answer.ext) && answer.ext), ...answer };
  // Only a token that names nobody but its client is the client's own, since many people share one.
  const isPersons = (name: unknown): boolean => !["", answer.client_id].includes(asText(name ?? "").split("@")[0]);
  const subject = claims.sub || SUBJECT_CLAIMS.map((claim) => claims[claim]).find(isPersons);
  if (subject === undefined && namesIn(claims).some(isPersons)) throw refusal("the token's sub claim is missing");
  return { ...claims, sub: Number.isSafeInteger(subject) ? String(subject) : (subject ?? answer.client_id) };
}

/** Verifies tokens by asking their issuer. `secret` is the resolved `client_secret`. */
export function introspectionVerifier(
  expected: TokenRules,
  { url, clientId, cacheMs }: IntrospectionSettings,
  secret: string,
  now: () => Date,
): Verifier {
  const named = url === undefined ? undefined : secureUrl(url, `${SETTING}.url`);
  const endpoint = foundOnce(async () => named ?? (await discover(expected.issuer)).url("introspection_endpoint"));
  const post = clientPoster(clientId, secret);
  const remembered = new Map<string, { answer: Promise<Row>; at: number }>();
  let asking = 0;

  async function ask(token: string): Promise<Row> {
    asking++;
    try {
      const answer = await post(await endpoint(), "introspection_endpoint", { token, token_type_hint: "access_token" });
      if (typeof answer.active === "boolean") return answer;
      const why = answer.error ? ` (${quoted(asText(answer.error).replaceAll(token, "…"), 60)})` : "";
      throw issuerTrouble(`would not say whether a token is active${why}`, `Check the client under ${SETTING}.`);
    } finally {
      asking--;
    }
  }

  function answerFor(token: string): Promise<Row> {
    const key = hashKey(token);
    const at = now().getTime();
    const known = remembered.get(key);
    if (known && at >= known.at && at - known.at < cacheMs) return known.answer;
    if (asking >= MOST_AT_ONCE) throw issuerTrouble(`is being asked about ${MOST_AT_ONCE} tokens already`);
    remembered.delete(key);
    for (const [oldest, entry] of remembered) {
      if (remembered.size < MOST_REMEMBERED && at - entry.at < cacheMs) break;
      remembered.delete(oldest);
    }
    const answer = ask(token);
    remembered.set(key, { answer, at });
    answer.catch(() => remembered.delete(key));
    return answer;
  }

  return async (token) => {
    if (!TOKEN.test(token)) throw refusal("the token is malformed");
    return claimsIn(await answerFor(token), expected, now());
  };
}
