// The settings by which a shared server knows who is calling.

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

/** The OpenID provider. The client is the one that operators sign in through. */
export interface OidcSettings {
  issuer: string;
  audience: string;
  clientId: string;
  clientSecret: string | undefined;
  scopes: string[];
}

/** How a shared server knows who is calling. At least one of the three methods is set. */
export interface AuthSettings {
  /** An empty list admits nobody. */
  keys: KeyEntry[] | undefined;
  jwt: { secret: string; issuer: string; audience: string } | undefined;
  oidc: OidcSettings | undefined;
  rolesClaim: string;
  tenantClaim: string;
}

const METHODS = ["api_keys", "jwt", "oidc"];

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

function readOidc(oidc: Section): OidcSettings {
  return {
    issuer: oidc.requiredText("issuer"),
    audience: oidc.requiredText("audience"),
    clientId: oidc.text("client_id") ?? "jc",
    clientSecret: oidc.text("client_secret"),
    scopes: (oidc.list("scopes") ?? []).flatMap((scope) => scope.split(/\s+/)),
  };
}

/** Reads `mcp.auth`, where nothing unknown or empty is passed over. Undefined when it is absent. */
export function readAuth(mcp: Section): AuthSettings | undefined {
  const auth = mcp.section("auth");
  if (!mcp.has("auth")) return undefined;
  const [keys, jwt, oidc] = [readKeys(auth), auth.section("jwt"), auth.section("oidc")];
  const settings = strictly(auth, () => ({
    keys: auth.has("api_keys") ? keys : undefined,
    jwt: auth.has("jwt") ? strictly(jwt, readJwt) : undefined,
    oidc: auth.has("oidc") ? strictly(oidc, readOidc) : undefined,
    rolesClaim: auth.text("roles_claim") ?? "roles",
    tenantClaim: auth.text("tenant_claim") ?? "tenant_id",
  }));
  if (!METHODS.some((method) => auth.has(method))) throw mcp.invalid("auth", "a mapping with api_keys, jwt or oidc");
  return settings;
}
