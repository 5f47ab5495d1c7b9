// Gives out the links of the requests that wait in the store, and holds the listener that serves them.

import { activePasskeys } from "./approval-approvers.ts";
import type { RequestPage } from "./approval-channel.ts";
import { inboxHandler } from "./approval-inbox.ts";
import { ApprovalListener, type SecretLink } from "./approval-listener.ts";
import { notify, notifyEnd, webhookOf } from "./approval-notify.ts";
import { originOf, relyingParty } from "./approval-page.ts";
import { endedPages } from "./approval-page-live.ts";
import { INBOX, StoredRequests } from "./approval-stored.ts";
import { questionOf } from "./approval-stored-question.ts";
import { JcError, messageOf } from "./base-errors.ts";
import { pause } from "./base-time.ts";
import type { Workspace } from "./config-workspace.ts";
import { jobStore } from "./job-store.ts";
import type { JobStore, Order } from "./job-stored.ts";

const ANNOUNCE_MS = 30_000;
/** How long a page gets to ask how its job has ended. A browser slows the timers of a tab that is busy or hidden. */
const LINGER_MS = 4000;
const REPLY_MS = 200;

export class StoredLinks {
  readonly listener: ApprovalListener;
  private readonly store: JobStore;
  private readonly requests: StoredRequests;

  constructor(private readonly workspace: Workspace) {
    this.store = jobStore(workspace);
    this.requests = new StoredRequests(workspace, this.store);
    const inbox = inboxHandler(workspace, this.store.orders, this.requests, endedPages(workspace));
    this.listener = new ApprovalListener(workspace, this.requests.handler(inbox));
  }

  private async placeOf(id: string): Promise<SecretLink> {
    return this.listener.placeOf(await this.store.orders.tokenOf(id));
  }

  serve(): void {
    if (this.workspace.config.approval.address.port !== 0) this.listener.open();
  }

  /** Where pages are on localhost, no link is sent: an approver runs `jc jobs approve`. */
  async announce(order: Order, cancelled: AbortSignal): Promise<void> {
    const { config, now } = this.workspace;
    const { origin, callbackUrl } = config.approval;
    const isCallback = order.request?.method === "webhook";
    if (!isCallback && !origin) return;
    const { token, path, address } = await this.placeOf(order.job.id);
    const answering = isCallback
      ? { token, callback_url: `${callbackUrl ?? `http://${address}`}${path}` }
      : { approval_url: origin + path };
    const question = questionOf(order, AbortSignal.any([cancelled, AbortSignal.timeout(ANNOUNCE_MS)]));
    await notify(await webhookOf(this.workspace), question, answering, now());
  }

  async tellEnd(order: Order, status: string, why: string): Promise<void> {
    const { config, now, warn } = this.workspace;
    try {
      if (config.approval.webhookUrl) await notifyEnd(await webhookOf(this.workspace), order, status, why, now());
    } catch (error) {
      warn(`nobody was told how job ${order.job.id} has ended: ${messageOf(error)}`);
    }
  }

  private async urlOf(id: string): Promise<string> {
    const { approval } = this.workspace.config;
    if (!approval.origin) this.listener.open();
    const place = await this.placeOf(id);
    return originOf(approval, place) + place.path;
  }

  async pageOf(id: string | undefined): Promise<RequestPage> {
    const { folder, approval } = this.workspace.config;
    const linger = async (): Promise<void> => {
      if (approval.origin) return;
      const { looks } = this.requests;
      for (let waited = 0; waited < LINGER_MS && this.requests.looks === looks; waited += REPLY_MS)
        await pause(REPLY_MS);
      await pause(REPLY_MS);
    };
    if (id === undefined && activePasskeys(folder, relyingParty(approval)).length === 0)
      throw new JcError(
        "CONFIG_ERROR",
        "nobody has a passkey to sign in with",
        "Enrol one with jc approvers add NAME.",
      );
    if (id === undefined) return { url: await this.urlOf(INBOX), isAnswered: async () => false, linger };
    const order = await this.store.orders.get(id);
    if (!this.requests.isOpen(order))
      throw new JcError("INVALID_INPUT", `job ${id} is not waiting for approval`, `See jc jobs show ${id}.`);
    // Whoever has a callback's link can answer in anyone's name.
    if (order.request.method !== "passkey")
      throw new JcError("INVALID_INPUT", `job ${id} is answered through the webhook`, "Answer where it was posted.");
    return {
      url: await this.urlOf(id),
      isAnswered: async () => {
        const now = await this.store.orders.get(id);
        return !this.requests.isOpen(now) || now.revision !== order.revision;
      },
      linger,
    };
  }

  async close(): Promise<void> {
    await this.listener.close();
    await this.store.close();
  }
}
