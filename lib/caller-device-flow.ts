// Signs an operator in at the OpenID provider by the device flow, and renews that sign-in.

import { JcError } from "./base-errors.ts";
import { headerValue } from "./base-fetch.ts";
import { asText, type Row } from "./base-json.ts";
import { printable, quoted } from "./base-text.ts";
import { pause } from "./base-time.ts";
import { askIssuer, clientPoster, discover, type Form, issuerTrouble } from "./caller-issuer.ts";
import { callerFrom, issuerVerifier } from "./caller-tokens.ts";
import type { AuthSettings, OidcSettings } from "./config-auth.ts";
import type { Workspace } from "./config-workspace.ts";
import { resolveSecret } from "./keychain-secret.ts";
import type { Caller } from "./record-caller.ts";

const SCOPES = ["openid", "email", "profile"];
const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
/** RFC 8628: the default time between polls, and what `slow_down` adds to it. */
const POLL_STEP_S = 5;
const ASSUMED_LIFETIME_S = 600;
/** However long its tokens last, the issuer is asked this often whether the person still stands. */
const LONGEST_LIFETIME_S = 3600;

/** A person as the issuer vouched for them. */
export interface SignIn {
  caller: Caller;
  /** In milliseconds since the epoch. */
  expires: number;
  refreshToken?: string;
}

/** Signs operators in at the OIDC issuer. A refusal of the issuer's throws AUTH_FAILED. */
export interface IssuerClient {
  /** The device flow of RFC 8628. */
  signIn(): Promise<SignIn>;
  renew(refreshToken: string, person: Caller): Promise<SignIn>;
  revoke(refreshToken: string): Promise<void>;
}

const seconds = (value: unknown, otherwise: number): number => (Number(value) > 0 ? Number(value) : otherwise);

const REMEDIES = new Map<unknown, string>([
  ["access_denied", "Run jc auth login --operator again."],
  ["expired_token", "Run jc auth login --operator again."],
  ["invalid_scope", "Check mcp.auth.oidc.scopes, and the scopes that the client may ask for."],
  ["rate_limit_exceeded", "Wait a few minutes, then try again."],
]);

function refusal({ error, error_description: detail }: Row): JcError {
  const why = typeof detail === "string" ? `${asText(error)}: ${detail}` : asText(error);
  const remedy =
    REMEDIES.get(error) ??
    "Check that mcp.auth.oidc.client_id names a client that may use the device flow, and its client_secret if it has one.";
  return new JcError("AUTH_FAILED", `the OIDC issuer refused (${quoted(why)})`, remedy);
}

/** The client that `mcp.auth.oidc` describes. */
export async function issuerClient(
  workspace: Workspace,
  auth: AuthSettings,
  oidc: OidcSettings,
): Promise<IssuerClient> {
  const { now } = workspace;
  const endpoints = await discover(oidc.issuer);
  const secret =
    oidc.clientSecret && (await resolveSecret(oidc.clientSecret, "mcp.auth.oidc.client_secret", workspace));
  const postTo = clientPoster(oidc.clientId, secret);
  const post = async (endpoint: string, form: Form): Promise<Row> => postTo(endpoints.url(endpoint), endpoint, form);

  /** Google refuses the scope `offline_access`, and gives a refresh token without it. */
  async function deviceGrant(): Promise<Row> {
    const ask = (scopes: string[]): Promise<Row> =>
      post("device_authorization_endpoint", { scope: [...new Set([...scopes, ...oidc.scopes])].join(" ") });
    const grant = await ask([...SCOPES, "offline_access"]);
    return grant.error === "invalid_scope" ? ask(SCOPES) : grant;
  }

  /** Issuers may keep the email and groups out of the ID token, and give them here. */
  async function userInfo(accessToken: unknown): Promise<Row | undefined> {
    if (typeof accessToken !== "string" || !endpoints.has("userinfo_endpoint")) return undefined;
    const headers = { authorization: `Bearer ${headerValue(accessToken, "the access token")}` };
    const { status, body } = await askIssuer(endpoints.url("userinfo_endpoint"), { headers });
    return status === 200 && body.sub !== undefined ? body : undefined;
  }

  /** A renewal need not bring an ID token (OIDC Core, section 12.2), but must be about the same person. */
  async function signInFrom(tokens: Row, person?: Caller): Promise<SignIn> {
    if (tokens.error) throw refusal(tokens);
    const verify = issuerVerifier({ issuer: oidc.issuer, audience: oidc.clientId, toleranceS: auth.toleranceS }, now);
    const signed = typeof tokens.id_token === "string" ? await verify(tokens.id_token) : undefined;
    const info = await userInfo(tokens.access_token);
    if (!signed && !(person && info)) throw new JcError("AUTH_FAILED", "the OIDC issuer gave no ID token");
    const subjects = new Set([signed?.sub, info?.sub, person?.id].filter((sub) => sub !== undefined));
    if (subjects.size > 1) throw new JcError("AUTH_FAILED", "the OIDC issuer's answers name different people");
    const lifetime = Math.min(seconds(tokens.expires_in, ASSUMED_LIFETIME_S), LONGEST_LIFETIME_S);
    return {
      caller: callerFrom({ ...info, ...signed }, "oidc", auth),
      expires: now().getTime() + lifetime * 1000,
      refreshToken: typeof tokens.refresh_token === "string" ? tokens.refresh_token : undefined,
    };
  }

  return {
    async signIn() {
      const grant = await deviceGrant();
      if (grant.error) throw refusal(grant);
      const link = grant.verification_uri_complete ?? grant.verification_uri ?? grant.verification_url;
      const code = grant.user_code;
      if (typeof link !== "string" || typeof code !== "string" || typeof grant.device_code !== "string") {
        throw issuerTrouble("gave no device code");
      }
      await workspace.stderr.write(
        `To sign in, open ${printable(link)}\nand enter or confirm the code ${printable(code)}\n`,
      );
      const deadline = now().getTime() + seconds(grant.expires_in, ASSUMED_LIFETIME_S) * 1000;
      for (let interval = seconds(grant.interval, POLL_STEP_S); now().getTime() < deadline; ) {
        await pause(interval * 1000);
        const tokens = await post("token_endpoint", { grant_type: DEVICE_GRANT, device_code: grant.device_code });
        if (tokens.error === "slow_down") interval += POLL_STEP_S;
        else if (tokens.error !== "authorization_pending") return signInFrom(tokens);
      }
      throw refusal({ error: "expired_token" });
    },
    async renew(refreshToken, person) {
      const tokens = await post("token_endpoint", { grant_type: "refresh_token", refresh_token: refreshToken });
      return signInFrom({ refresh_token: refreshToken, ...tokens }, person);
    },
    async revoke(token) {
      if (!endpoints.has("revocation_endpoint")) return;
      const reply = await post("revocation_endpoint", { token, token_type_hint: "refresh_token" });
      if (reply.error) throw refusal(reply);
    },
  };
}
