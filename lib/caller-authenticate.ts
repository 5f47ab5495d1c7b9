// Tells who sent a request to a shared server, from its key or token.

import { asJcError, JcError } from "./base-errors.ts";
import { HttpError } from "./base-http.ts";
import { type Row, tryParse, valueAt } from "./base-json.ts";
import { rateLimiter } from "./base-rate-limit.ts";
import { quoted } from "./base-text.ts";
import { secureUrl } from "./base-url.ts";
import { failureLog } from "./caller-failures.ts";
import { introspectionVerifier } from "./caller-introspection.ts";
import { KEY_PREFIX, keyRing, liveKeyRing } from "./caller-keys.ts";
import { callerFrom, issuerVerifier, scopesIn, secretVerifier, type Verifier } from "./caller-tokens.ts";
import type { AuthSettings, KeyEntry, OidcSettings } from "./config-auth.ts";
import type { Workspace } from "./config-workspace.ts";
import { resolveSecret } from "./keychain-secret.ts";
import type { Caller, Via } from "./record-caller.ts";

/** RFC 9728's description of a protected resource. */
interface ResourceMetadata {
  resource: string;
  resource_name: string;
  authorization_servers: string[];
  bearer_methods_supported: string[];
  scopes_supported?: string[];
}

/** Why a request has no caller. */
export type Unknown = "missing" | "invalid" | "insufficient_scope";

/** Tells who sent a request. The credential goes no further than this, and than its own issuer. */
export interface Authenticator {
  /** The caller, or what is wrong with their token. Throws 503 when it cannot be checked. Failures are logged. */
  identify(headers: Headers, clientIp: string): Promise<Caller | Unknown>;
  /** Where MCP clients can log in, if anywhere. `url` is the endpoint as clients reach it. */
  metadata(url: string): ResourceMetadata | undefined;
  /** What a client should ask for, where any scope is required. */
  scopes: string[];
  /** Throws if callers' keys cannot be checked. */
  check(): Promise<void>;
  /** Goes on with the last keys that the config file held, if it is broken. */
  keepKeys(): void;
  close(): Promise<void>;
}

/** At Entra a client asks for `api://APP/name`, and the token then says `name`. */
function scopesToAskFor(auth: AuthSettings | undefined): string[] {
  const listed = auth?.oidc?.scopes ?? [];
  const isListed = (scope: string): boolean => listed.some((name) => name === scope || name.endsWith(`/${scope}`));
  return [...listed, ...(auth?.requiredScopes ?? []).filter((scope) => !isListed(scope))];
}

/** Clients compare the resource with the address that they called, so an audience counts only if it is such an address. */
function metadataOf(
  { issuer, audience }: OidcSettings,
  scopes: string[],
  url: string,
  isSaid: boolean,
): ResourceMetadata {
  return {
    resource: !isSaid && /^https?:\/\//.test(audience) && URL.canParse(audience) ? audience : url,
    resource_name: "jc",
    authorization_servers: [issuer],
    bearer_methods_supported: ["header"],
    ...(scopes.length > 0 && { scopes_supported: scopes }),
  };
}

/** What a JWT says its algorithm is. That only picks the verifier, each of which pins its own. */
function claimedAlgorithm(token: string): unknown {
  const header = /^([\w-]+)\.[\w-]*\.[\w-]*$/.exec(token)?.[1];
  return header && valueAt(tryParse(Buffer.from(header, "base64url").toString()), ["alg"]);
}

type Verifiers = Partial<Record<"jwt" | "oidc" | "opaque", Verifier>>;

async function verifiersFor(workspace: Workspace, { jwt, oidc, toleranceS }: AuthSettings): Promise<Verifiers> {
  const { now } = workspace;
  const verifiers: Verifiers = {};
  if (jwt) {
    const secret = await resolveSecret(jwt.secret, "mcp.auth.jwt.secret", workspace);
    verifiers.jwt = await secretVerifier(secret, { ...jwt, toleranceS }, now);
  }
  if (oidc) {
    secureUrl(oidc.issuer, "mcp.auth.oidc.issuer");
    verifiers.oidc = issuerVerifier({ ...oidc, toleranceS }, now);
  }
  if (oidc?.introspection) {
    const { introspection } = oidc;
    const setting = "mcp.auth.oidc.introspection.client_secret";
    const secret = await resolveSecret(introspection.clientSecret, setting, workspace);
    verifiers.opaque = introspectionVerifier({ ...oidc, toleranceS }, introspection, secret, now);
  }
  return verifiers;
}

/** The holder of a verified token, if it is a bearer token with every scope that is required. */
function holderOf(claims: Row, method: "jwt" | "oidc", auth: AuthSettings): Caller {
  // Such a token is good only with proof of a key (RFC 9449, RFC 8705). Taking it without would make a stolen one work.
  if (claims.cnf !== undefined && claims.cnf !== null)
    throw new JcError("AUTH_FAILED", "the token is bound to its sender, and jc takes bearer tokens only");
  const caller = callerFrom(claims, method, auth);
  const held = scopesIn(claims);
  const lacking = auth.requiredScopes.filter((scope) => !held.includes(scope));
  if (lacking.length > 0)
    throw new JcError("FORBIDDEN", `the token of ${quoted(caller.id, 128)} lacks the scope ${lacking.join(" ")}`);
  return caller;
}

/** What the client is told of each failure, and the log too. */
export const REFUSALS: Record<Unknown, string> = {
  missing: "unauthorized: missing token",
  invalid: "unauthorized: invalid token",
  insufficient_scope: "forbidden: insufficient scope",
};

const WARNINGS_A_MINUTE = 1;

/** The authenticator for `mcp.auth`, or without that for the one key that `--require-auth` stands for. */
export async function createAuthenticator(workspace: Workspace, via: Via, onlyKey?: KeyEntry): Promise<Authenticator> {
  const { path, server } = workspace.config;
  const { auth } = server;
  const verifiers = auth ? await verifiersFor(workspace, auth) : {};
  const live = onlyKey ? undefined : liveKeyRing(path);
  const failures = failureLog(workspace, via);
  const warnings = rateLimiter(WARNINGS_A_MINUTE, workspace.now);
  const scopes = scopesToAskFor(auth);

  async function callerWith(credential: string, bearer: boolean): Promise<Caller> {
    const algorithm = bearer && claimedAlgorithm(credential);
    const method = verifiers.jwt && (algorithm === "HS256" || !verifiers.oidc) ? "jwt" : "oidc";
    const verify = verifiers[method];
    if (auth && algorithm && verify) return holderOf(await verify(credential), method, auth);
    // One of our own keys is never shown to the issuer, even after it has been removed.
    const introspect = bearer && !credential.startsWith(KEY_PREFIX) ? verifiers.opaque : undefined;
    const ring = onlyKey ? keyRing([onlyKey]) : introspect && !auth?.keys ? undefined : await live?.current();
    const holder = ring?.(credential);
    if (holder) return holder;
    if (auth && introspect) return holderOf(await introspect(credential), "oidc", auth);
    throw new JcError("AUTH_FAILED", "no such key");
  }

  return {
    async identify(headers, clientIp) {
      const key = headers.get("x-api-key");
      const credential = key || /^Bearer +(.+)$/i.exec(headers.get("authorization") ?? "")?.[1];
      if (!credential) {
        await failures.note(REFUSALS.missing, "no x-api-key or bearer token", clientIp);
        return "missing";
      }
      try {
        return await callerWith(credential, !key);
      } catch (thrown) {
        const { code, message, sentence } = asJcError(thrown);
        const why = code === "AUTH_FAILED" ? "invalid" : code === "FORBIDDEN" ? "insufficient_scope" : undefined;
        const error = why ? REFUSALS[why] : "the token cannot be checked just now";
        await failures.note(error, message, clientIp);
        if (why) return why;
        if (warnings("") === 0) workspace.warn(`callers are turned away, because ${error}: ${sentence}`);
        // A 401 would make clients throw away a token that may be good.
        throw new HttpError(503, error, { "retry-after": "5" });
      }
    },
    metadata: (url) => auth?.oidc && metadataOf(auth.oidc, scopes, url, server.publicUrl !== undefined),
    scopes: auth?.requiredScopes.length ? scopes : [],
    check: async () => void (auth?.keys && (await live?.current())),
    keepKeys: () => live?.keep(),
    close() {
      live?.close();
      return failures.close();
    },
  };
}
