// The settings by which a shared server knows who is calling.

import { parseDuration } from "./base-time.ts";
import type { Section } from "./config-section.ts";

/** A caller's API key, of which only the hash is kept. */
export interface KeyEntry {
  id: string;
  /** In lower-case hex. */
  sha256: string;
  roles: string[];
  tenant: string | undefined;
  email: string | undefined;
}

/** The client as which the server asks about opaque tokens. Without a `url`, discovery finds where. */
export interface IntrospectionSettings {
  url: string | undefined;
  clientId: string;
  clientSecret: string;
  cacheMs: number;
}

/** The OpenID provider. The client is the one that operators sign in through. */
export interface OidcSettings {
  issuer: string;
  audience: string;
  clientId: string;
  clientSecret: string | undefined;
  scopes: string[];
  introspection: IntrospectionSettings | undefined;
}

/** How a shared server knows who is calling. At least one of the three methods is set. */
export interface AuthSettings {
  /** An empty list admits nobody. */
  keys: KeyEntry[] | undefined;
  jwt: { secret: string; issuer: string; audience: string } | undefined;
  oidc: OidcSettings | undefined;
  /** A token must have all of these. */
  requiredScopes: string[];
  /** How far an issuer's clock may be from ours, in seconds. */
  toleranceS: number;
  rolesClaim: string;
  tenantClaim: string;
}

const METHODS = ["api_keys", "jwt", "oidc"];
const MOST_MINUTES = 10;

function strictly<T>(section: Section, read: (section: Section) => T): T {
  const value = read(section);
  section.refuseUnknownKeys();
  return value;
}

function readKeys(auth: Section): KeyEntry[] {
  const seen = new Set<string>();
  const readKey = (section: Section): KeyEntry => {
    const key = {
      id: section.requiredText("id"),
      sha256: section.requiredText("sha256").toLowerCase(),
      roles: section.list("roles") ?? [],
      tenant: section.text("tenant"),
      email: section.text("email"),
    };
    if (!/^[\da-f]{64}$/.test(key.sha256)) throw section.invalid("sha256", "the key's SHA-256, as 64 hex digits");
    for (const field of ["id", "sha256"] as const) {
      if (seen.has(field + key[field])) throw section.invalid(field, "unlike every other key's");
      seen.add(field + key[field]);
    }
    return key;
  };
  return auth.sections("api_keys").map((section) => strictly(section, readKey));
}

function readJwt(jwt: Section): AuthSettings["jwt"] {
  return {
    secret: jwt.requiredText("secret"),
    issuer: jwt.requiredText("issuer"),
    audience: jwt.requiredText("audience"),
  };
}

/** In milliseconds. It lengthens the life of a token that has ended, so it has a limit, and may be zero. */
function readLeeway(section: Section, key: string, usualMs: number): number {
  const text = section.text(key);
  const ms = text === undefined ? usualMs : /^0+[a-z]*$/.test(text) ? 0 : parseDuration(text);
  if (ms !== undefined && ms <= MOST_MINUTES * 60_000) return ms;
  throw section.invalid(key, `a duration with its unit, from 0s to ${MOST_MINUTES}m`);
}

/** The characters are those of RFC 6749, section 3.3, so a scope is safe in a header. */
function readScopes(section: Section, key: string): string[] {
  const scopes = (section.list(key) ?? []).flatMap((scope) => scope.split(/[\s,]+/)).filter(Boolean);
  if (scopes.every((scope) => /^[!#-[\]-~]+$/.test(scope))) return scopes;
  throw section.invalid(key, "a list of scopes, in ASCII and without quotes or backslashes");
}

function readIntrospection(section: Section): IntrospectionSettings {
  return {
    url: section.text("url"),
    clientId: section.requiredText("client_id"),
    clientSecret: section.requiredText("client_secret"),
    cacheMs: readLeeway(section, "cache", 30_000),
  };
}

function readOidc(oidc: Section): OidcSettings {
  const introspection = oidc.section("introspection");
  return {
    issuer: oidc.requiredText("issuer"),
    audience: oidc.requiredText("audience"),
    clientId: oidc.text("client_id") ?? "jc",
    clientSecret: oidc.text("client_secret"),
    scopes: readScopes(oidc, "scopes"),
    introspection: oidc.has("introspection") ? strictly(introspection, readIntrospection) : undefined,
  };
}

/** Reads `mcp.auth`, where nothing unknown or empty is passed over. Undefined when it is absent. */
export function readAuth(mcp: Section): AuthSettings | undefined {
  const auth = mcp.section("auth");
  if (!mcp.has("auth")) return undefined;
  const keys = readKeys(auth);
  const jwt = auth.section("jwt");
  const oidc = auth.section("oidc");
  const settings = strictly(auth, () => ({
    keys: auth.has("api_keys") ? keys : undefined,
    jwt: auth.has("jwt") ? strictly(jwt, readJwt) : undefined,
    oidc: auth.has("oidc") ? strictly(oidc, readOidc) : undefined,
    requiredScopes: readScopes(auth, "required_scopes"),
    toleranceS: readLeeway(auth, "clock_tolerance", 60_000) / 1000,
    rolesClaim: auth.text("roles_claim") ?? "roles",
    tenantClaim: auth.text("tenant_claim") ?? "tenant_id",
  }));
  if (!METHODS.some((method) => auth.has(method))) throw mcp.invalid("auth", "a mapping with api_keys, jwt or oidc");
  if (auth.has("required_scopes") && settings.requiredScopes.length === 0)
    throw auth.invalid("required_scopes", "a list of at least one scope, or left out");
  return settings;
}
