// Tells the approval webhook that a question is waiting, and how a job that waited has ended.

import { randomBytes } from "node:crypto";
import { type ShownQuestion, unusable } from "./approval-channel.ts";
import { chatMessage, chatNotice, wasPosted } from "./approval-chat.ts";
import { linesOf } from "./approval-text.ts";
import { fetchOnce, replyText } from "./base-fetch.ts";
import { fetchFailure } from "./base-fetch-failure.ts";
import type { Row } from "./base-json.ts";
import { pause, retryAfterMs, timestamp } from "./base-time.ts";
import { secureUrl } from "./base-url.ts";
import type { ApprovalSettings } from "./config-approval.ts";
import type { Workspace } from "./config-workspace.ts";
import type { Order } from "./job-stored.ts";
import { resolveSecret } from "./keychain-secret.ts";
import { requiredBy } from "./record-quorum.ts";

/** The receiver of approval requests. Its URL may itself be a secret, and is never shown. */
interface Webhook {
  url: URL;
  secret: string | undefined;
  format: ApprovalSettings["webhookFormat"];
}

/** Slack takes about one message a second, and Teams four. */
const CHAT_TRIES = 5;
const NOTICE_MS = 10_000;
const MOST_REPLY_BYTES = 64 * 1024;

export const SIGNATURE_HEADER = "x-jc-signature";

/** The value of the signature header for these bytes. */
export function signatureOf(secret: string, signed: string | Uint8Array): string {
  return `sha256=${new Bun.CryptoHasher("sha256", secret).update(signed).digest("hex")}`;
}

/** The webhook that the settings name. */
export async function webhookOf(workspace: Workspace): Promise<Webhook> {
  const { webhookUrl, webhookSecret, webhookFormat } = workspace.config.approval;
  const setting = "mcp.approval_webhook_url";
  if (!webhookUrl) throw unusable(`${setting} is not set`, "Set it to the receiver that reaches your approvers.");
  return {
    url: secureUrl(await resolveSecret(webhookUrl, setting, workspace), setting),
    secret: webhookSecret && (await resolveSecret(webhookSecret, "mcp.approval_webhook_secret", workspace)),
    format: webhookFormat,
  };
}

/** The question for a receiver of one's own. */
function requestFor(question: ShownQuestion, answering: Row, now: Date): Row {
  const { operations, expires } = question;
  const [{ draft, view }] = operations;
  const rules = requiredBy(operations.map((operation) => operation.draft));
  const single = operations.length === 1;
  return {
    tool: view.tool,
    // A receiver that knows only these first fields must still show the whole of a batch.
    target: operations.map((operation) => operation.draft.target).join(", "),
    args_redacted: single ? draft.args : { batch: operations.map((operation) => operation.draft.args) },
    timestamp: timestamp(now),
    nonce: randomBytes(32).toString("base64"),
    ...answering,
    profile: draft.provenance.profile,
    v: 1,
    org_id: draft.provenance.org_id,
    caller: draft.provenance.actor,
    via: draft.provenance.via,
    plan: operations.map(({ view: { plan: _plan, scripts: _scripts, targetName, targetId, ...view } }) => ({
      ...view,
      target_name: targetName,
      target_id: targetId,
    })),
    set: draft.provenance.set && { ...draft.provenance.set, step: undefined },
    rules: rules.length > 0 ? rules : undefined,
    org_name: draft.provenance.org_name,
    summary: linesOf(question).join("\n"),
    expires: timestamp(expires),
  };
}

/** Tells the receiver of a question; `answering` says where the answer goes. Throws unless it replies with 2xx. */
export async function notify(webhook: Webhook, question: ShownQuestion, answering: Row, now: Date): Promise<void> {
  const { format } = webhook;
  const message =
    format === "json"
      ? requestFor(question, answering, now)
      : chatMessage(format, question, String(answering.approval_url));
  await post(webhook, message, question.signal, question.expires.getTime() - now.getTime());
}

/** Tells the receiver how a job has ended that nobody was waiting for. */
export async function notifyEnd(
  webhook: Webhook,
  { job }: Order,
  status: string,
  why: string,
  now: Date,
): Promise<void> {
  const { id: set_id, profile, caller, about } = job;
  const summary = `Job ${set_id} of ${caller.id}, ${about.title}: ${status}.`;
  const message =
    webhook.format === "json"
      ? {
          v: 1,
          event: "ended",
          set_id,
          status,
          why,
          title: about.title,
          caller,
          profile,
          summary,
          nonce: randomBytes(32).toString("base64"),
          timestamp: timestamp(now),
        }
      : chatNotice(webhook.format, [summary, why]);
  await post(webhook, message, AbortSignal.timeout(NOTICE_MS), NOTICE_MS);
}

async function post(
  { url, secret, format }: Webhook,
  message: Row,
  signal: AbortSignal,
  leftMs: number,
): Promise<void> {
  const body = JSON.stringify(message);
  const headers = {
    "content-type": "application/json",
    ...(secret && { [SIGNATURE_HEADER]: signatureOf(secret, body) }),
  };
  const remedy = "Nothing was done. Check the receiver at mcp.approval_webhook_url.";
  for (let tries = format === "json" ? 1 : CHAT_TRIES; ; ) {
    const response = await fetchOnce(url, { method: "POST", headers, body, signal }).catch((error) => {
      const { cause, remedy: mend } = fetchFailure(error, url);
      throw unusable(`the approval webhook cannot be reached: ${cause}`, `${remedy} ${mend}`);
    });
    // The reply is never shown: it could repeat the link.
    if (response.ok && format !== "json") {
      const text = await replyText(response, MOST_REPLY_BYTES).catch(() => undefined);
      if (text !== undefined && wasPosted(text)) return;
      const chat = format === "slack" ? "Slack" : "Teams";
      throw unusable(
        `the approval webhook answered HTTP ${response.status}, but not that ${chat} posted the message`,
        remedy,
      );
    }
    void response.body?.cancel().catch(() => {});
    if (response.ok) return;
    const waitMs = retryAfterMs(response.headers.get("retry-after")) ?? 1000;
    if (response.status !== 429 || --tries === 0 || waitMs > leftMs)
      throw unusable(`the approval webhook answered HTTP ${response.status}`, remedy);
    await pause(waitMs, signal);
  }
}
