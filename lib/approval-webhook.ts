// The channel in which a receiver, such as a chat bot, relays a person's answer.

import { assertedApprovals, earliestUse, needsAfter, whyNotCounted } from "./approval-ballot.ts";
import { asserted, type Channel, notApproved, type Question, unusable } from "./approval-channel.ts";
import { type ApprovalListener, gone } from "./approval-listener.ts";
import { notify, SIGNATURE_HEADER, signatureOf, webhookOf } from "./approval-notify.ts";
import { liveBallot } from "./approval-rules-satisfiable.ts";
import { JcError } from "./base-errors.ts";
import { isRow, type Row, tryParse } from "./base-json.ts";
import { printable, quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Workspace } from "./config-workspace.ts";
import { sameSecret } from "./keychain-secret.ts";
import type { Approval } from "./record-format.ts";
import { type Answered, needsInWords, needsNames, requiredBy } from "./record-quorum.ts";
import { isCaller } from "./record-same-person.ts";

const isYes = ({ decision }: Row): boolean => typeof decision === "string" && /^approve$/i.test(decision);

/** Who has answered, as the receiver has it and as a record does, and for a no how that is told. */
export function heardFrom(answer: Row, token: string): { approver: string; name: string; denial?: string } {
  const text = (value: unknown): string => (typeof value === "string" ? value.replaceAll(token, "…").trim() : "");
  const approver = text(answer.approver);
  const reason = text(answer.reason);
  const by = approver ? `by ${quoted(approver, 128)}` : "through the webhook";
  const denial = isYes(answer) ? undefined : `denied ${by}${reason && `: ${quoted(reason, 500)}`}`;
  return { approver, name: printable(approver.slice(0, 128).toWellFormed()), denial };
}

/** What was posted to a callback, or the reply to a request that is no answer. */
export async function readCallback(
  request: Request,
  token: string,
  secret: string | undefined,
): Promise<{ answer: unknown } | Response> {
  // A chat program that previews the link must not use it up.
  if (request.method !== "POST") return new Response("Use POST.\n", { status: 405, headers: { allow: "POST" } });
  const body = Buffer.from(await request.arrayBuffer());
  // The token is signed too, so that one yes cannot be replayed to another link.
  const expected = secret && signatureOf(secret, Buffer.concat([Buffer.from(`${token}.`), body]));
  if (expected && !sameSecret(request.headers.get(SIGNATURE_HEADER) ?? "", expected))
    return new Response(`${SIGNATURE_HEADER} is missing or wrong.\n`, { status: 401 });
  return { answer: tryParse(body.toString().replace(/^\uFEFF/, "")) };
}

/** Asks a receiver, which answers on a link that works until the question is decided. Who approved is the receiver's word. */
export function webhookChannel(workspace: Workspace, listener: ApprovalListener): Channel {
  const { callbackUrl, distinct, address, webhookFormat } = workspace.config.approval;

  /** Takes the answers to one question, each in turn. */
  function tally(question: Question, token: () => string): (answer: Row) => Approval[] | JcError | Response {
    const rules = requiredBy(question.operations.map(({ draft }) => draft));
    const ballot = needsNames(rules) ? liveBallot(question, workspace.now()) : undefined;
    const answers: Answered[] = [];
    const stillOpen = (message: string, status: number): Response =>
      Response.json({ approved: false, waiting: true, message }, { status });

    return (answer) => {
      const { approver, name, denial } = heardFrom(answer, token());
      if (denial) return notApproved(denial);
      const now = workspace.now();
      if (ballot) {
        const next = { approver: name, time: timestamp(now) };
        const why = name ? whyNotCounted(ballot, answers, next, { distinct }) : "it does not say who approved";
        if (why) return stillOpen(`This answer was not counted: ${why}.`, 409);
        answers.push(next);
        const needs = needsAfter(ballot, answers, { distinct });
        if (needs.length === 0) return assertedApprovals(ballot, answers, { distinct }, earliestUse(ballot, now));
        question.door.progress?.(`${name} has approved, and ${needsInWords(needs)}.`);
        return stillOpen(`This answer was counted, and ${needsInWords(needs)}.`, 202);
      }
      if (distinct && (!approver || isCaller([approver], question.door.caller))) {
        const who = approver ? `${quoted(approver, 128)} is the caller` : "the receiver did not say who approved";
        return notApproved(`${who}, and mcp.require_distinct_approver asks for a second person`);
      }
      return asserted(question, "webhook", name || "unknown", now);
    };
  }

  return {
    async check() {
      await webhookOf(workspace);
      if (webhookFormat !== "json") {
        throw unusable(
          `an incoming webhook of ${webhookFormat} cannot send an answer back, so approvers need passkeys`,
          "Set mcp.approval_origin, enrol one with jc approvers add NAME, and set mcp.step_up_authenticator to passkey.",
        );
      }
      if (callbackUrl && address.port === 0) {
        throw unusable("mcp.approval_callback_url leads to no fixed port", "Set mcp.approval_callback_addr too.");
      }
      await listener.check();
    },
    async ask(question) {
      const webhook = await webhookOf(workspace);
      question.signal.throwIfAborted();
      const { promise, resolve, reject } = Promise.withResolvers<Approval[]>();
      let answered = false;
      const verdictOn = tally(question, () => link.token);
      const link = listener.publish(async (request, action) => {
        if (action) return gone();
        const sent = await readCallback(request, link.token, webhook.secret);
        if (answered || question.signal.aborted) return gone();
        if (sent instanceof Response) return sent;
        const { answer } = sent;
        const verdict = isRow(answer) ? verdictOn(answer) : notApproved("the receiver's answer was not a JSON object");
        if (verdict instanceof Response) return verdict;
        answered = true;
        link.withdraw();
        if (!(verdict instanceof JcError)) {
          resolve(verdict);
          return Response.json({ approved: true });
        }
        reject(verdict);
        const status = !isRow(answer) ? 400 : isYes(answer) ? 403 : 200;
        return Response.json({ approved: false, message: verdict.message }, { status });
      });
      question.signal.addEventListener("abort", link.withdraw);
      const callback_url = `${callbackUrl ?? `http://${link.address}`}${link.path}`;
      notify(webhook, question, { token: link.token, callback_url }, workspace.now()).catch(reject);
      return promise;
    },
  };
}
