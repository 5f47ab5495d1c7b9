// Serves the pages and callbacks of the requests that wait in the store. Any process that shares it takes an answer.

import { readApprovers } from "./approval-approvers.ts";
import {
  assertedApprovals,
  challengeFor,
  earliestUse,
  needsAfter,
  type PasskeyAnswer,
  passkeyAnswer,
  passkeysThatCount,
  provenApprovals,
  stillEnrolled,
  type Voters,
  whyNotCounted,
} from "./approval-ballot.ts";
import { gone, type Handler, type SecretLink } from "./approval-listener.ts";
import { webhookOf } from "./approval-notify.ts";
import { type Ceremony, pageHandler, relyingParty } from "./approval-page.ts";
import { askingFor } from "./approval-passkey.ts";
import type { RequestState } from "./approval-request.ts";
import { ballotFor, questionOf } from "./approval-stored-question.ts";
import { heardFrom, readCallback } from "./approval-webhook.ts";
import { JcError } from "./base-errors.ts";
import { isRow } from "./base-json.ts";
import { quoted } from "./base-text.ts";
import { timestamp } from "./base-time.ts";
import type { Stage } from "./browser-status.ts";
import type { Workspace } from "./config-workspace.ts";
import { countByStatus, statusOfOrder } from "./job-json.ts";
import type { JobStatus, JobStore, Order, Request as Question } from "./job-stored.ts";
import { isWaiting, released } from "./job-waiting.ts";
import type { Approval } from "./record-format.ts";
import { type Answered, needsInWords } from "./record-quorum.ts";

const STAGES: Record<JobStatus, Stage> = {
  waiting: "waiting",
  scheduled: "approved",
  running: "running",
  done: "done",
  stopped: "stopped",
  denied: "denied",
  expired: "expired",
  cancelled: "withdrawn",
  stale: "stopped",
};

/** What the inbox's link is made from, in place of a job's ID. */
export const INBOX = "inbox";

type Open = Order & { request: Question };

export class StoredRequests {
  /** How many times a page has asked how its job stands. */
  looks = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly store: JobStore,
  ) {}

  /** Answers for the link of a stored request, and leaves any other to `otherwise`. */
  handler(otherwise: Handler): Handler {
    return async (request, action, link) => {
      const order = await this.store.orders.byToken(link.token).catch((error: unknown) => {
        if (error instanceof JcError && error.code === "CONFIG_ERROR") return undefined;
        throw error;
      });
      if (!order?.request) return otherwise(request, action, link);
      if (order.request.method === "webhook") return action ? gone() : this.callback(order, request, link);
      const ceremony =
        order.drafts.length > 0 ? this.ceremonyOf(order as Open, await this.store.orders.tokenOf(INBOX)) : undefined;
      return pageHandler(this.workspace, { state: () => this.stateOf(order.job.id), ceremony })(request, action, link);
    };
  }

  isOpen(order: Order | undefined): order is Open {
    return !!order && isWaiting(order) && this.workspace.now().getTime() < (order.request?.expiresAt ?? 0);
  }

  /** The approvers as they are now, and the answers that they still stand behind. */
  votersOn({ request }: Open): { voters: Required<Voters>; answers: PasskeyAnswer[] } {
    const { folder, approval } = this.workspace.config;
    const approvers = readApprovers(folder);
    const answers = stillEnrolled(request.answers as PasskeyAnswer[], approvers);
    return { voters: { approvers, distinct: approval.distinct }, answers };
  }

  private async stateOf(id: string): Promise<RequestState> {
    this.looks++;
    const order = (await this.store.orders.get(id)) as Open;
    const job = await this.store.get(id);
    const { request, approvals } = order;
    const [first] = approvals ?? [];
    const isLate = isWaiting(order) && !this.isOpen(order);
    const stage = isLate ? "expired" : STAGES[job?.status ?? "cancelled"];
    const hasRun = ["running", "done", "stopped"].includes(job?.status ?? "");
    const iso = (at: number): string => new Date(at).toISOString();
    const times = { waiting: iso(order.job.createdAt), ...(first && { approved: first.time }) };
    return {
      about: "change",
      stage,
      times: { [stage]: iso(isLate ? request.expiresAt : (job?.updatedAt ?? 0)), ...times },
      expires: iso(request.expiresAt),
      approvers: request.answers.map(({ approver }) => approver),
      detail: isLate || (stage === "waiting" && request.answers.length === 0) ? undefined : job?.why,
      counts: hasRun ? countByStatus(await this.store.steps(id)) : undefined,
    };
  }

  /** Stores what an answer makes of a request. Of two that arrive together, the later is judged again after the first. */
  private async answer(id: string, change: (order: Open) => Order): Promise<Order | undefined> {
    for (;;) {
      const order = await this.store.orders.get(id);
      if (!this.isOpen(order)) return undefined;
      const next = change(order);
      if (await this.store.orders.put(next, statusOfOrder(next, this.workspace.config))) return next;
    }
  }

  private denied(order: Open, why: string): Order {
    return { ...order, request: { ...order.request, denied: why }, dueAt: this.workspace.now().getTime() };
  }

  private withAnswers(order: Open, answers: Answered[], approvals: Approval[] | undefined): Order {
    const next = { ...order, request: { ...order.request, answers }, approvals };
    return approvals ? released(next, this.workspace.now().getTime()) : next;
  }

  private ceremonyOf(shown: Open, inbox: string): Ceremony {
    const { config, now, interruption } = this.workspace;
    const ballot = ballotFor(shown);
    const store = async (change: (order: Open) => Order): Promise<void> => {
      if (!(await this.answer(shown.job.id, change))) throw new JcError("NOT_APPROVED", "This request is over.");
    };
    const asking = askingFor(questionOf(shown, interruption()), config.approval.distinct);
    return {
      ...asking,
      body: `${asking.body}<p class="small"><a href="${inbox}">See all that waits for you</a></p>`,
      options: () => {
        const { voters, answers } = this.votersOn(shown);
        const time = timestamp(now());
        const rpId = relyingParty(config.approval);
        const passkeys = passkeysThatCount(ballot, answers, voters, { rpId, now: now() });
        const credentials = passkeys.map(({ credential_id }) => credential_id);
        return { time, challenge: challengeFor(ballot, time), rp_id: rpId, credentials };
      },
      accept: (sent, origin) =>
        store((order) => {
          const { voters, answers } = this.votersOn(order);
          const since = new Date(order.job.createdAt);
          const all = [...answers, passkeyAnswer(ballot, answers, voters, { sent, origin, since, now: now() })];
          const isEnough = needsAfter(ballot, all, voters).length === 0;
          const approvals = isEnough ? provenApprovals(ballot, all, voters, earliestUse(ballot, now())) : undefined;
          return this.withAnswers(order, all, approvals);
        }),
      refuse: (why) =>
        store((order) => this.denied(order, `denied on the approval page${why && `: ${quoted(why, 500)}`}`)),
    };
  }

  private async callback(order: Order, request: Request, { token }: SecretLink): Promise<Response> {
    if (!this.isOpen(order)) return gone();
    const { config, now } = this.workspace;
    const sent = await readCallback(request, token, (await webhookOf(this.workspace)).secret);
    if (sent instanceof Response) return sent;
    const stillOpen = (message: string, status: number): Response =>
      Response.json({ approved: false, waiting: true, message }, { status });
    if (!isRow(sent.answer)) return stillOpen("This answer was not counted: it is not a JSON object.", 400);
    const { name, denial } = heardFrom(sent.answer, token);
    const ballot = ballotFor(order);
    const voters = { distinct: config.approval.distinct };
    try {
      const next = await this.answer(order.job.id, (open) => {
        if (denial) return this.denied(open, denial);
        const { answers } = open.request;
        const own = { approver: name, time: timestamp(now()) };
        const why = name ? whyNotCounted(ballot, answers, own, voters) : "it does not say who approved";
        if (why) throw new JcError("NOT_APPROVED", why);
        const all = [...answers, own];
        const isEnough = needsAfter(ballot, all, voters).length === 0;
        const approvals = isEnough ? assertedApprovals(ballot, all, voters, earliestUse(ballot, now())) : undefined;
        return this.withAnswers(open, all, approvals);
      });
      if (!next) return gone();
      if (denial) return Response.json({ approved: false, message: `not approved: ${denial}` });
      if (next.approvals) return Response.json({ approved: true });
      const needs = needsAfter(ballot, next.request?.answers ?? [], voters);
      return stillOpen(`This answer was counted, and ${needsInWords(needs)}.`, 202);
    } catch (error) {
      if (!(error instanceof JcError) || error.code !== "NOT_APPROVED") throw error;
      return stillOpen(`This answer was not counted: ${error.message}.`, 409);
    }
  }
}
