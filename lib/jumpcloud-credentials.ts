// Proves who sends a request, with an API key or a service account's token.

import { JcError } from "./base-errors.ts";
import { fetchOnce, headerValue, replyText } from "./base-fetch.ts";
import { fetchFailure } from "./base-fetch-failure.ts";
import { isRow, tryParse } from "./base-json.ts";
import { retryAfterMs } from "./base-time.ts";
import { isWebPage } from "./base-web-page.ts";
import { SOMETHING_BETWEEN } from "./jumpcloud-reply.ts";
import { RETRIES } from "./jumpcloud-request.ts";

/** How requests to JumpCloud prove who sends them. */
export interface Credential {
  /** The API key or client secret. */
  secret: string;
  /** The header that authenticates a request. `rejected` is a value that just drew a 401, and is not to be reused. */
  header(rejected?: string): Promise<[name: string, value: string]>;
}

const RENEW_EARLY_MS = 30_000;
const ASSUMED_LIFETIME_S = 3600;
const FIRST_BACKOFF_MS = 250;
const LONGEST_WAIT_MS = 60_000;
const MOST_REPLY_BYTES = 1024 * 1024;

/** An administrator's API key. */
export function apiKeyCredential(key: string): Credential {
  headerValue(key, "the API key");
  return { secret: key, header: async () => ["x-api-key", key] };
}

interface ServiceAccount {
  clientId: string;
  clientSecret: string;
  tokenUrl: string;
  timeoutMs: number;
  now(): Date;
}

/** A failure to get a token that another try may not meet. */
class PassingFailure extends JcError {
  waitMs: number | undefined;
}

async function fetchToken(account: ServiceAccount): Promise<{ value: string; renewAt: number }> {
  const asked = account.now().getTime();
  let status: number;
  let text: string | undefined;
  let waitMs: number | undefined;
  try {
    const response = await fetchOnce(account.tokenUrl, {
      method: "POST",
      headers: {
        authorization: `Basic ${Buffer.from(`${account.clientId}:${account.clientSecret}`).toString("base64")}`,
      },
      body: new URLSearchParams({ grant_type: "client_credentials", scope: "api" }),
      signal: AbortSignal.timeout(account.timeoutMs),
    });
    status = response.status;
    waitMs = retryAfterMs(response.headers.get("retry-after"));
    text = await replyText(response, MOST_REPLY_BYTES);
  } catch (error) {
    const { cause, remedy, lasting } = fetchFailure(error, account.tokenUrl);
    throw new (lasting ? JcError : PassingFailure)("API_ERROR", `cannot reach ${account.tokenUrl}: ${cause}`, remedy);
  }
  const reply = tryParse(text ?? "");
  if (status === 200 && isRow(reply) && typeof reply.access_token === "string") {
    const lifetime = Number(reply.expires_in) > 0 ? Number(reply.expires_in) : ASSUMED_LIFETIME_S;
    const value = `Bearer ${headerValue(reply.access_token, "the access token")}`;
    return { value, renewAt: asked + lifetime * 1000 - RENEW_EARLY_MS };
  }
  const http = { status, endpoint: new URL(account.tokenUrl).pathname };
  if (text === undefined || (isWebPage(text) && status < 500 && status !== 429)) {
    const what = text === undefined ? "a reply of over 1 MiB" : "a web page";
    throw new JcError("API_ERROR", `${account.tokenUrl} answered HTTP ${status} with ${what}`, SOMETHING_BETWEEN, http);
  }
  if ([400, 401, 403].includes(status)) {
    const remedy = "Check the client ID, secret and region, then run jc auth login --service-account.";
    throw new JcError("AUTH_FAILED", `JumpCloud refused the service account (HTTP ${status})`, remedy, http);
  }
  const code = status === 429 ? "RATE_LIMITED" : "API_ERROR";
  const message = `JumpCloud gave no access token (HTTP ${status})`;
  const mayPass = (status === 429 || status >= 500) && (waitMs ?? 0) <= LONGEST_WAIT_MS;
  if (!mayPass) throw new JcError(code, message, "Try again shortly.", http);
  throw Object.assign(new PassingFailure(code, message, "Try again shortly.", http), { waitMs });
}

/** Asking for a token changes nothing, so a failure that may pass is tried again. */
async function tokenWithRetries(account: ServiceAccount): ReturnType<typeof fetchToken> {
  for (let retries = 0; ; retries++) {
    try {
      return await fetchToken(account);
    } catch (error) {
      if (!(error instanceof PassingFailure) || retries >= RETRIES) throw error;
      await Bun.sleep(error.waitMs ?? FIRST_BACKOFF_MS * 2 ** retries);
    }
  }
}

/** A service account. Its token lives in memory only, and callers who need a new one share a single renewal. */
export function serviceAccountCredential(account: ServiceAccount): Credential {
  let token: { value: string; renewAt: number } | undefined;
  let renewal: ReturnType<typeof fetchToken> | undefined;
  return {
    secret: account.clientSecret,
    async header(rejected) {
      if (!token || token.value === rejected || account.now().getTime() >= token.renewAt) {
        renewal ??= tokenWithRetries(account).finally(() => {
          renewal = undefined;
        });
        token = await renewal;
      }
      return ["authorization", token.value];
    },
  };
}

/**
 * A credential that is read again when JumpCloud refuses it, since the secret behind a reference may have been replaced.
 * `vet` sees a new one before anything else is sent with it, and may throw.
 */
export async function rereadCredential(
  read: () => Promise<Credential>,
  vet: (fresh: Credential) => Promise<void>,
): Promise<Credential> {
  let current = await read();
  const isReplaced = async (refused: Credential): Promise<boolean> => {
    const fresh = await read().catch(() => refused);
    if (fresh.secret === refused.secret) return false;
    await vet(fresh);
    current = fresh;
    return true;
  };
  return {
    get secret() {
      return current.secret;
    },
    async header(rejected) {
      const used = current;
      try {
        const header = await used.header(rejected);
        if (header[1] !== rejected) return header;
        if (!(await isReplaced(used))) return header;
      } catch (error) {
        if (!(error instanceof JcError && error.code === "AUTH_FAILED" && (await isReplaced(used)))) throw error;
      }
      return current.header();
    },
  };
}
