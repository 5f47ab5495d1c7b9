// Verifies bearer tokens, and reads the caller from their claims.

import { createRemoteJWKSet, customFetch, errors, type JWTVerifyGetKey, jwtVerify } from "jose";
import { JcError, messageOf } from "./base-errors.ts";
import { asText, defined, fieldOf, type Row } from "./base-json.ts";
import { askIssuer, discover, foundOnce, issuerTrouble, REFETCH_MS } from "./caller-issuer.ts";
import type { AuthSettings } from "./config-auth.ts";
import type { Caller } from "./record-caller.ts";

const PUBLIC_KEY_ALGORITHMS = "RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519".split(" ");
/** RFC 7518, section 3.2: anyone holding one token can guess at a shorter secret offline. */
const SHORTEST_SECRET_BYTES = 32;
const LONGEST_CLAIM = 256;
const MOST_NAMES = 50;
const NAME_CLAIMS =
  `email preferred_username upn unique_name username oid uid user_id user_name login nickname name mail
  emailaddress emails verified_primary_email verified_secondary_email samaccountname`.split(/\s+/);

/** Gives a token's verified claims. Throws AUTH_FAILED, with a reason that quotes nothing of it, for a bad token. */
export type Verifier = (token: string) => Promise<Row>;

/** Whose tokens count, for whom, and how many seconds the clocks may differ. */
export interface TokenRules {
  issuer: string;
  audience: string;
  toleranceS: number;
}

function reasonFor(error: unknown): string {
  if (error instanceof errors.JWTExpired) return "the token has expired";
  if (error instanceof errors.JWTClaimValidationFailed) {
    return `the token's ${error.claim} claim is ${error.reason === "missing" ? "missing" : "wrong"}`;
  }
  if (error instanceof errors.JOSEAlgNotAllowed) return "the token's algorithm is not allowed";
  if (error instanceof errors.JWKSNoMatchingKey) return "the token's key is not one of the issuer's";
  if (error instanceof errors.JWSSignatureVerificationFailed) return "the token's signature is wrong";
  return "the token is malformed";
}

function verifier(key: JWTVerifyGetKey, algorithms: string[], expected: TokenRules, now: () => Date): Verifier {
  const { issuer, audience, toleranceS } = expected;
  const rules = { algorithms, issuer, audience, requiredClaims: ["sub", "exp"], clockTolerance: toleranceS };
  return async (token) => {
    try {
      return (await jwtVerify(token, key, { ...rules, currentDate: now() })).payload;
    } catch (error) {
      throw error instanceof JcError ? error : new JcError("AUTH_FAILED", reasonFor(error));
    }
  };
}

/** Verifies tokens signed with a shared secret, by HS256 alone. */
export async function secretVerifier(secret: string, expected: TokenRules, now: () => Date): Promise<Verifier> {
  const bytes = Buffer.from(secret);
  if (bytes.length < SHORTEST_SECRET_BYTES) {
    const message = `mcp.auth.jwt.secret is shorter than ${SHORTEST_SECRET_BYTES} bytes`;
    throw new JcError("CONFIG_ERROR", message, "Make one with: openssl rand -base64 32");
  }
  const key = await crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["verify"]);
  return verifier(() => key, ["HS256"], expected, now);
}

async function fetchKeys(url: URL): Promise<Response> {
  const { status, body } = await askIssuer(url, { headers: { accept: "application/json, application/jwk-set+json" } });
  if (status !== 200) throw issuerTrouble(`gave no signing keys (HTTP ${status})`);
  return Response.json(body);
}

/** Verifies tokens signed by an OpenID provider, whose keys are found on first use and cached for ten minutes. */
export function issuerVerifier(expected: TokenRules, now: () => Date): Verifier {
  const keys = foundOnce(async () => {
    const url = (await discover(expected.issuer)).url("jwks_uri");
    return createRemoteJWKSet(url, { cooldownDuration: REFETCH_MS, [customFetch]: () => fetchKeys(url) });
  });
  const key: JWTVerifyGetKey = async (header, token) => {
    const lookUp = await keys();
    try {
      return await lookUp(header, token);
    } catch (error) {
      if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
      throw error instanceof JcError ? error : issuerTrouble(`gave no signing keys: ${messageOf(error)}`);
    }
  };
  return verifier(key, PUBLIC_KEY_ALGORITHMS, expected, now);
}

/** A token's scopes: in `scope` by RFC 9068, and in `scp` at Entra and Okta, as one string or as a list. */
export function scopesIn({ scope, scp }: Row): string[] {
  return [scope, scp].flat().flatMap((names) => (typeof names === "string" ? names.split(" ") : []));
}

function text(value: unknown): string | undefined {
  return typeof value === "string" && value !== "" && value.length <= LONGEST_CLAIM ? value : undefined;
}

/**
 * The other names that a token gives its holder, by any of which an approver might be the same person. They only ever
 * rule approvers out, so an unverified one counts too.
 */
export function namesIn(claims: Row): string[] {
  // Auth0 and others put such a claim under a URL, and Cognito under a prefix.
  const prefixed = Object.keys(claims).filter((claim) => NAME_CLAIMS.includes(/[/:](\w+)$/.exec(claim)?.[1] ?? ""));
  return [...NAME_CLAIMS, ...prefixed].flatMap((claim) => [claims[claim]].flat().flatMap((name) => text(name) ?? []));
}

/** A caller with more names, each once and none that they have as their ID or email. */
export function withNames(caller: Caller, more: string[]): Caller {
  const names = [...new Set([...(caller.names ?? []), ...more])].filter(
    (name) => name !== caller.id && name !== caller.email,
  );
  return names.length > 0 ? { ...caller, names: names.slice(0, MOST_NAMES) } : caller;
}

/** The caller that verified claims describe. An email that the issuer marks unverified is only one of their names. */
export function callerFrom(claims: Row, auth: "jwt" | "oidc", settings: AuthSettings): Caller {
  const id = text(claims.sub);
  if (!id) throw new JcError("AUTH_FAILED", "the token's sub claim is wrong");
  const tenant = fieldOf(claims, settings.tenantClaim);
  const caller = defined({
    id,
    auth,
    email: asText(claims.email_verified) === "false" ? undefined : text(claims.email),
    tenant: Number.isSafeInteger(tenant) ? String(tenant) : text(tenant),
    roles: [fieldOf(claims, settings.rolesClaim)].flat().flatMap((role) => text(role) ?? []),
  });
  return withNames(caller, namesIn(claims));
}
