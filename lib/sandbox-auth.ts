// Checks the sandbox's API key, tokens and org header, as JumpCloud does.

import { isRow } from "./base-json.ts";
import { ApiRefusal, reply } from "./sandbox-http.ts";
import { idOf, type SandboxOrg } from "./sandbox-org.ts";

/** The credentials that the stand-in API accepts. */
export interface Credentials {
  apiKey: string;
  clientId: string;
  clientSecret: string;
}

/** The OAuth token endpoint: client credentials in HTTP Basic, and a form naming the grant and scope. */
export function issueToken(
  org: SandboxOrg,
  { clientId, clientSecret }: Credentials,
  headers: Headers,
  form: unknown,
): Response {
  if (headers.get("authorization") !== `Basic ${btoa(`${clientId}:${clientSecret}`)}`) {
    return reply(401, {
      error: "invalid_client",
      error_description: "Client authentication failed.",
    });
  }
  if (!isRow(form) || !headers.get("content-type")?.startsWith("application/x-www-form-urlencoded")) {
    return reply(400, { error: "invalid_request" });
  }
  if (form.grant_type !== "client_credentials") return reply(400, { error: "unsupported_grant_type" });
  if (form.scope !== "api") return reply(400, { error: "invalid_scope" });
  const token = `sandbox-token-${crypto.randomUUID()}`;
  org.accessTokens.set(token, Date.now() + org.tokenLifetimeSeconds * 1000);
  return reply(200, {
    access_token: token,
    token_type: "bearer",
    expires_in: org.tokenLifetimeSeconds,
    scope: "api",
  });
}

/** Refuses a request that has neither the API key nor a live access token. */
export function authenticate(org: SandboxOrg, { apiKey }: Credentials, headers: Headers): void {
  const token = /^Bearer (.+)$/.exec(headers.get("authorization") ?? "")?.[1] ?? "";
  if (headers.get("x-api-key") === apiKey || (org.accessTokens.get(token) ?? 0) > Date.now()) return;
  throw new ApiRefusal(401, "Unauthorized");
}

/** Applies JumpCloud's rules for `x-org-id`. The list of organizations is the route that does not take it. */
export function checkOrgHeader(org: SandboxOrg, path: string, header: string | null): void {
  const listsOrganizations = path === "/api/organizations";
  if (header === null) {
    if (org.multiTenant && !listsOrganizations)
      throw new ApiRefusal(401, "x-org-id is required of a multi-tenant administrator");
    return;
  }
  if (!/^[0-9a-f]{24}$/i.test(header)) throw new ApiRefusal(400, "x-org-id is malformed");
  if (listsOrganizations) throw new ApiRefusal(403, "x-org-id is not supported on this route");
  const inPath = /^\/api\/organizations\/([^/]+)/.exec(path)?.[1];
  if (inPath && inPath !== header) throw new ApiRefusal(400, "x-org-id and the organization in the path do not match");
  if (!org.organizations.some((known) => idOf(known) === header)) throw new ApiRefusal(404, "organization not found");
}
