// Serves the inbox, where an approver signs in with their passkey and sees every request that waits for them.

import { activePasskeys, readApprovers } from "./approval-approvers.ts";
import { needsAfter, whyNotCounted } from "./approval-ballot.ts";
import { gone, type Handler } from "./approval-listener.ts";
import { headOf, relyingParty, visitTo } from "./approval-page.ts";
import { INBOX, type StoredRequests } from "./approval-stored.ts";
import { ballotFor, operationsOf } from "./approval-stored-question.ts";
import { browserScript } from "./base-bundle.ts";
import { isRow, tryParse } from "./base-json.ts";
import { printable } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Inbox } from "./browser-status.ts";
import type { Workspace } from "./config-workspace.ts";
import { jobSentence } from "./define-plan-summary.ts";
import type { Orders } from "./job-stored.ts";
import { challengeOf } from "./record-challenge.ts";
import { answerFault } from "./record-proof.ts";
import { needsInWords } from "./record-quorum.ts";
import { assertionOf } from "./record-webauthn.ts";

/** How long a passkey may take to answer. No sign-in is kept beyond that. */
const SIGN_IN_MS = 120_000;
const LONGEST_REASON = 300;

const documentOf = (script: string): string => `${headOf("Waiting for you")}
<body><main><h1>Waiting for you</h1>
<div id="answer"><button id="yes">Sign in with passkey</button></div>
<p id="status" role="status">Signing in approves nothing.</p><div id="requests"></div>
<noscript>This page needs JavaScript to reach your passkey.</noscript></main>
<script>${script}</script></body></html>`;

/** Answers for the inbox's link, and leaves any other to `otherwise`. */
export function inboxHandler(
  workspace: Workspace,
  orders: Orders,
  stored: StoredRequests,
  otherwise: Handler,
): Handler {
  const { folder, approval } = workspace.config;

  /** The approver whose passkey has just signed this challenge, if any has. */
  function signedIn(sent: unknown, root: Buffer): string | undefined {
    const assertion = isRow(sent) && assertionOf(sent);
    const approvers = readApprovers(folder);
    const passkey = assertion && approvers.get(assertion.credential_id)?.passkey;
    if (!isRow(sent) || !passkey || passkey.removed) return undefined;
    const isFresh = Math.abs(workspace.now().getTime() - Date.parse(String(sent.time))) <= SIGN_IN_MS;
    const answer = { ...assertion, approver: passkey.name, time: sent.time };
    return isFresh && !answerFault(answer, root, approvers) ? passkey.name : undefined;
  }

  async function inboxOf(approver: string): Promise<Inbox> {
    const requests: Inbox["requests"] = [];
    for (const order of await orders.waiting()) {
      if (!stored.isOpen(order) || order.request.method !== "passkey") continue;
      const [ballot, { voters, answers }] = [ballotFor(order), stored.votersOn(order)];
      if (whyNotCounted(ballot, answers, { approver, time: timestamp(workspace.now()) }, voters)) continue;
      const views = operationsOf(order).map(({ view }) => view);
      const { reason } = order.drafts[0]?.args ?? {};
      const needs = needsInWords(needsAfter(ballot, answers, voters));
      requests.push({
        title: printable(jobSentence(views, order.drafts[0]?.provenance.set)),
        caller: printable(order.caller.email ?? order.caller.id),
        reason: typeof reason === "string" ? printable(reason.slice(0, LONGEST_REASON)) : undefined,
        needs: needs ? printable(`T${needs.slice(1)}.`) : "It needs one approval.",
        expires: new Date(order.request.expiresAt).toISOString(),
        link: await orders.tokenOf(order.job.id),
      });
    }
    return { approver, requests };
  }

  return async (request, action, link) => {
    if (!(await orders.isTokenOf(INBOX, link.token))) return otherwise(request, action, link);
    const script = await browserScript("browser-inbox.ts");
    const { headers, reply, refusal } = visitTo(approval, request, link, script);
    if (refusal) return refusal;
    if (request.method === "GET" && action === "")
      return new Response(documentOf(script), { headers: { ...headers, "content-type": "text/html; charset=utf-8" } });
    // It is the root of no job, so a sign-in cannot pass for an approval.
    const root = Bun.CryptoHasher.hash("sha256", `jc-inbox-v1\n${link.token}`);
    if (request.method === "POST" && action === "options") {
      const time = timestamp(workspace.now());
      const rp_id = relyingParty(approval);
      const credentials = activePasskeys(folder, rp_id).map(({ credential_id }) => credential_id);
      return reply({ time, rp_id, credentials, challenge: challengeOf(root, time).toString("base64url") });
    }
    if (request.method !== "POST" || action !== "list") return gone();
    const approver = signedIn(tryParse(await request.text()), root);
    if (approver === undefined)
      return reply({ message: "That is not an approver's passkey, or it took too long." }, 403);
    return reply(await inboxOf(approver));
  };
}
