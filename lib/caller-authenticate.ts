// Tells who sent a request to a shared server, from its key or token.

import { asJcError, JcError } from "./base-errors.ts";
import { HttpError } from "./base-http.ts";
import { tryParse, valueAt } from "./base-json.ts";
import { secureUrl } from "./base-url.ts";
import { failureLog } from "./caller-failures.ts";
import { keyRing, liveKeyRing } from "./caller-keys.ts";
import { callerFrom, issuerVerifier, secretVerifier, type Verifier } from "./caller-tokens.ts";
import type { KeyEntry, OidcSettings } from "./config-auth.ts";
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

/** Tells who sent a request. The credential goes no further than this. */
export interface Authenticator {
  /** The caller, or what is wrong with their token. Throws 503 when it cannot be checked. Failures are logged. */
  identify(headers: Headers, clientIp: string): Promise<Caller | "missing" | "invalid">;
  /** Where MCP clients can log in, if anywhere. `url` is the endpoint as the request names it. */
  metadata(url: string): ResourceMetadata | undefined;
  close(): Promise<void>;
}

function metadataOf({ issuer, audience, scopes }: OidcSettings, url: string): ResourceMetadata {
  return {
    resource: /^https?:\/\//.test(audience) && URL.canParse(audience) ? audience : url,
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

/** The authenticator for `mcp.auth`, or without that for the one key that `--require-auth` stands for. */
export async function createAuthenticator(workspace: Workspace, via: Via, onlyKey?: KeyEntry): Promise<Authenticator> {
  const { config, now } = workspace;
  const { auth } = config.server;
  const ring = onlyKey ? async () => keyRing([onlyKey]) : liveKeyRing(config.path);
  const failures = failureLog(workspace, via);
  const verifiers: { jwt?: Verifier; oidc?: Verifier } = {};
  if (auth?.jwt) {
    const secret = await resolveSecret(auth.jwt.secret, "mcp.auth.jwt.secret", workspace);
    verifiers.jwt = await secretVerifier(secret, auth.jwt, now);
  }
  if (auth?.oidc) {
    secureUrl(auth.oidc.issuer, "mcp.auth.oidc.issuer");
    verifiers.oidc = issuerVerifier(auth.oidc, now);
  }

  async function callerWith(credential: string, bearer: boolean): Promise<Caller> {
    const algorithm = bearer && claimedAlgorithm(credential);
    const method = verifiers.jwt && (algorithm === "HS256" || !verifiers.oidc) ? "jwt" : "oidc";
    const verify = verifiers[method];
    if (auth && algorithm && verify) return callerFrom(await verify(credential), method, auth);
    const holder = (await ring())(credential);
    if (holder) return holder;
    throw new JcError("AUTH_FAILED", "no such key");
  }

  return {
    async identify(headers, clientIp) {
      const key = headers.get("x-api-key");
      const credential = key || /^Bearer +(.+)$/i.exec(headers.get("authorization") ?? "")?.[1];
      if (!credential) {
        await failures.note("unauthorized: missing token", "no x-api-key or bearer token", clientIp);
        return "missing";
      }
      try {
        return await callerWith(credential, !key);
      } catch (thrown) {
        const { code, message } = asJcError(thrown);
        const error = code === "AUTH_FAILED" ? "unauthorized: invalid token" : "the token cannot be checked just now";
        await failures.note(error, message, clientIp);
        if (code === "AUTH_FAILED") return "invalid";
        // A 401 would make clients throw away a token that may be good.
        throw new HttpError(503, error, { "retry-after": "5" });
      }
    },
    metadata: (url) => auth?.oidc && metadataOf(auth.oidc, url),
    close: failures.close,
  };
}
