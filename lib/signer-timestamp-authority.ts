// Asks a timestamp authority to stamp a checkpoint (RFC 3161, section 3.4).

import { randomBytes } from "node:crypto";
import querystring from "node:querystring";
import { JcError } from "./base-errors.ts";
import { fetchOnce, replyBytes } from "./base-fetch.ts";
import { fetchFailure } from "./base-fetch-failure.ts";
import { VERSION } from "./base-version.ts";
import { authorityUrlDemand } from "./config-audit.ts";
import type { Workspace } from "./config-workspace.ts";
import { resolveSecret } from "./keychain-secret.ts";
import { MAX_DER_BYTES } from "./record-der.ts";
import { checkAnswer, type Stamp, stampRequest } from "./record-timestamp.ts";

const SETTING = "audit.timestamp.url";
const CHECK_URL = `Check that ${SETTING} is the authority's address for RFC 3161 requests.`;

/** No error holds any part of the address, which may be a secret. */
const failed = (clause: string, remedy: string): JcError =>
  new JcError("AUDIT_UNAVAILABLE", `the timestamp authority ${clause}`, remedy);

function remedyFor(status: number): string {
  if (status >= 300 && status < 400) return `That is a redirect, so put the final address in ${SETTING}.`;
  if (status === 401 || status === 403) return `Check the user and password in ${SETTING}, and your account there.`;
  if (status === 429) return "It limits how often it may be asked, so stamp less often.";
  return status >= 500 ? "Try again later, or use another authority." : CHECK_URL;
}

/** The address, and apart from it the header for the user and password that it held. */
async function addressOf(workspace: Workspace, written: string): Promise<{ url: URL; login?: Record<string, string> }> {
  const text = await resolveSecret(written, SETTING, workspace);
  const demand = authorityUrlDemand(text);
  if (demand) throw new JcError("CONFIG_ERROR", `${SETTING} must be ${demand}`, `Correct what ${written} holds.`);
  const url = new URL(text);
  if (!url.username && !url.password) return { url };
  const authorization = `Basic ${Buffer.from(querystring.unescape(`${url.username}:${url.password}`)).toString("base64")}`;
  url.username = "";
  url.password = "";
  return { url, login: { authorization } };
}

/** The authority's whole reply, once it has passed every check but that of whether the authority is trusted. */
export async function askAuthority(
  workspace: Workspace,
  written: string,
  checkpoint: string,
  signal: AbortSignal,
): Promise<{ reply: Buffer; stamp: Stamp }> {
  const { url, login } = await addressOf(workspace, written);
  const nonce = randomBytes(8);
  const headers = { "content-type": "application/timestamp-query", "user-agent": `jc/${VERSION}`, ...login };
  const unreachable = (error: unknown): never => {
    const { cause, remedy } = fetchFailure(error, url);
    throw failed(`cannot be reached: ${cause}`, remedy);
  };
  const body = stampRequest(checkpoint, nonce);
  const response = await fetchOnce(url, { method: "POST", headers, body, signal }).catch(unreachable);
  const reply = await replyBytes(response, MAX_DER_BYTES).catch(unreachable);
  if (!response.ok) throw failed(`answered HTTP ${response.status}`, remedyFor(response.status));
  if (!reply) throw failed(`answered with more than ${MAX_DER_BYTES / 1024} KiB`, CHECK_URL);
  if (/^\s*</.test(reply.toString())) throw failed("answered with a web page", CHECK_URL);
  const stamp = checkAnswer(reply, checkpoint, nonce);
  if (!("trouble" in stamp)) return { reply, stamp };
  throw failed(`gave a reply that cannot be used, because ${stamp.trouble}`, `${CHECK_URL} If it is, use another.`);
}
